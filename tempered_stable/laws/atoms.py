"""Sums of independent one-sided tempered stable laws, which are called *atoms*.

With c = alpha - 1, an atom has the centred cumulant function k phi(-ell z) (see `special`) and the
variance k ell^2. Its mean lies k ell / (1 - alpha) beyond its drift. An atom with alpha = 1 has no
drift, and adds its mean to that of the sum.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from .._common import Array
from .interface import SEPARABLE, Derivatives, Law, Tilt
from .special import box_cox, box_cox_slope, nonzero, phi, phi_form, phi_of_form

# Without its series phi has an error of eps k |w|, where |w| matters up to a few 1 / sqrt(k).
LARGE_K = 50.0
_HUGE_K = 1e4  # the derivative in a short ell has an error of eps k, which up to here is harmless
# Next to alpha = 1, centring loses exp((1 - alpha) log base) roundings, and the other form about
# log base, which is at most 700. They meet near this value of that exponent.
_MOST_GROWTH = 5.0


@dataclass(frozen=True)
class AtomTilt(Tilt):
    """A tilted atom has k' = k base^alpha and ell' = ell / base."""

    form: Array

    def __call__(self, w: Array, base: Array, log_base: Array) -> Array:
        """Sum the atoms."""
        series = None
        if self.log_k.max() > np.log(LARGE_K):
            series = self.alpha[..., None], np.exp(self.log_k)[..., None]
        return phi_of_form(self.form[..., None], w, base, log_base, series).sum(axis=0)

    def log_variance(self, log_length: Array) -> Array:
        """Sum k ell^2."""
        return np.logaddexp.reduce(self.log_k + 2 * log_length, axis=0)

    def log_phase(self, log_modulus: Array, passed: Array) -> Array:
        """Sum k |base|^alpha sin(pi alpha) / (alpha (1 - alpha)) over the atoms passed."""
        used = np.flatnonzero(passed.any(axis=1))
        if not len(used):
            return np.full(log_modulus.shape[1:], -np.inf)
        alpha = self.alpha[used]
        factor = np.log(np.pi) - special.gammaln(1 + alpha) - special.gammaln(2 - alpha)
        terms = (self.log_k[used] + factor)[..., None] + alpha[..., None] * log_modulus[used]
        return np.logaddexp.reduce(np.where(passed[used, :, None], terms, -np.inf), axis=0)


@dataclass(frozen=True, eq=False)
class AtomSum(Law):
    """A sum of atoms, one for each branch point. Each has its own alpha and its own centring."""

    @classmethod
    def from_mean(cls, alpha: Any, k: Array, ell: Array, mean: Any = 0.0) -> Self:
        """Build the law that has this mean. `alpha` broadcasts to `k`."""
        alpha = alpha if np.shape(alpha) == k.shape else alpha + np.zeros(k.shape)
        drift = mean - (k * ell / np.where(alpha == 1, np.inf, 1 - alpha)).sum(axis=0)
        return cls(alpha, k, ell, mean + np.zeros(k.shape[1:]), drift)

    @classmethod
    def of_one_alpha(cls, alpha: Any, k: Array, ell: Array, mean: Any, drift: Any) -> Self:
        """Build a law whose atoms share alpha. At alpha = 1, `drift` is not used."""
        return cls(alpha + np.zeros(k.shape), k, ell, mean, np.where(alpha == 1, mean, drift))

    @property
    def exponent(self) -> Array:
        """Each atom's alpha."""
        return self.alpha

    def linear_term(self, centred: Any, x: Any = 0.0, log_base: Any = 0.0) -> Array:
        """Return the coefficient of z in K(z) - z x, if only some atoms are centred.

        With `log_base` = log(1 - ell z0), the expansion is about z0. The coefficient is reached
        from the mean or from the drift, whichever adds the smaller terms.
        """
        c = nonzero(self.alpha - 1)
        share = self.k * self.ell / c
        from_mean = share * np.where(centred, -np.expm1(c * log_base), 1.0)
        to_mean, to_drift = self.mean - x, self.drift - x
        has_drift = (self.alpha < 1).any(axis=0)
        if not has_drift.any():
            return to_mean + from_mean.sum(axis=0)
        half = np.exp(c * log_base / 2)  # the whole power can underflow where the product does not
        from_drift = np.where(centred, -share * half * half, 0.0)
        from_drift = np.where(self.alpha == 1, from_mean, from_drift)
        by_drift = has_drift & (
            np.abs(to_drift) + np.abs(from_drift).sum(axis=0)
            <= np.abs(to_mean) + np.abs(from_mean).sum(axis=0)
        )
        return np.where(
            by_drift, to_drift + from_drift.sum(axis=0), to_mean + from_mean.sum(axis=0)
        )

    def location_given(self, centred: Array) -> Array:
        """Return what is left of a draw without its atoms, of which some are centred."""
        if centred.all() or not centred.any():
            return self.mean if centred.all() else self.drift
        return self.linear_term(centred)

    def split_cgf(self, w: Array, log_base: Array, x: Any = 0.0) -> tuple[Array, Array]:
        """Leave an atom uncentred once the linear part of phi has outgrown the rest."""
        growth = np.where(self.alpha < SEPARABLE, 0.5, _MOST_GROWTH)
        centred = (self.alpha >= 1) | ((1 - self.alpha) * log_base.real < growth)
        centred &= self.alpha >= 0  # the series of phi needs that, and few jumps need no centring
        curved = (self.k * phi(self.alpha, w, log_base, centred)).sum(axis=0)
        return curved, self.linear_term(centred, x)

    @cached_property
    def _forms(self) -> dict[bool, Array]:
        """The atoms' `phi_form`, from the drift and from the mean, once each has been needed."""
        return {}

    def cgf_about(self, from_drift: bool, w: Array, log_base: Array) -> Array:
        """Sum the atoms, all uncentred or all centred."""
        if from_drift not in self._forms:
            centred = np.bool_(not from_drift)
            self._forms[from_drift] = phi_form(self.alpha, centred, self.k)[..., None]
        series = (self.alpha[..., None], self.k[..., None]) if self.k.max() > LARGE_K else None
        return phi_of_form(self._forms[from_drift], w, 1 + w, log_base, series).sum(axis=0)

    def cgf_gradient(self, from_drift: Any, z: Array, log_base: Array) -> Array:
        """Differentiate phi in the form that `special.phi_form` chooses."""
        alpha, k = self.alpha[..., None], self.k[..., None]
        w = self.ell[..., None] * -z
        base = 1 + w
        centred = ~np.asarray(from_drift)[..., None]
        by_c = (alpha >= 0.5) & centred
        rate = alpha - by_c
        scale = k / (alpha - ~by_c)
        box = box_cox(rate, log_base)
        factor = np.where(by_c, base, 1) * scale if by_c.any() else scale
        if self.k.max() > _HUGE_K:
            by_k = phi_of_form(phi_form(alpha, centred, k), w, base, log_base, (alpha, k))
        else:
            by_k = factor * box - (scale * centred) * w
        by_alpha = factor * box_cox_slope(rate, log_base, box) - by_k * (scale / k)
        # w phi'(w) is w B(c, log base), which is w (base^alpha - base) / (c base).
        by_ell = k * box
        if not by_c.all():
            power = rate * box + np.where(centred, -w, 1)
            by_ell = np.where(by_c, by_ell, scale * power / base)
        return np.concatenate([by_alpha, by_k, w * by_ell, z[None]])

    def derivatives(self, from_drift: Array, log_unit: Array) -> Derivatives:
        """Each atom adds -k ell B(c, log base) to K' - mean."""
        c, sign = nonzero(self.alpha - 1), np.sign(self.ell)
        log_weight = np.log(self.k) + np.log(np.abs(self.ell)) - log_unit
        weight = np.exp(log_weight)

        def evaluate(log_base: Array, rate: Array) -> tuple[Array, Array, Array]:
            tilted = np.exp(log_weight + c * log_base)  # k' |ell'| over the unit
            first = np.where(from_drift, tilted, weight * np.expm1(c * log_base)) * (-sign / c)
            second = tilted * rate
            third = (1 - c) * sign * second * rate
            return first.sum(axis=0), second.sum(axis=0), third.sum(axis=0)

        return evaluate

    def tilt(self, log_base: Array, x: Array) -> tuple[Tilt, Array]:
        """Centre the atoms that need it after the tilt."""
        log_k = np.log(self.k) + self.alpha * log_base
        centred = self.needs_centring(np.exp(log_k))
        form = phi_form(self.alpha, centred, np.exp(log_k))
        return AtomTilt(self.alpha, log_k, centred, form), self.linear_term(centred, x, log_base)

    def _tilted_location(self, log_base: Array) -> tuple[Array, Array]:
        shift = np.where(self.alpha == 1, -self.k * self.ell * log_base, 0).sum(axis=0)
        return self.linear_term(True, 0.0, log_base), self.drift + shift

    def log_frequency(self, depth: Array | float) -> Array:
        """Take the atom that decays first: like a Gaussian, and then like a stable law."""
        return (log_atom_frequency(self.alpha, depth / self.k) - np.log(np.abs(self.ell))).min(0)

    def centre(self, log_width: Array) -> tuple[Array, Array]:
        """Tilt each atom against its own direction, until its length is about the width."""
        log_base = np.logaddexp(0, np.log(np.abs(self.ell)) - log_width)
        c = nonzero(self.alpha - 1)
        gap = -(self.k * self.ell * np.exp(c * log_base) / c).sum(axis=0)
        return self.linear_term(True, 0.0, log_base), gap

    def sd(self) -> Array:
        """Sum k ell^2."""
        return np.hypot.reduce(np.sqrt(self.k) * np.abs(self.ell), axis=0)

    def logpdf_at_edge(self) -> Array:
        """Return -inf, unless the atoms are gamma laws whose shapes add up to at most 1."""
        shape = self.k.sum(axis=0)
        exponential = -(self.k * np.log(np.abs(self.ell))).sum(axis=0)
        gamma = np.where(shape == 1, exponential, np.where(shape < 1, np.inf, -np.inf))
        return np.where(self.max_alpha == 0, gamma, -np.inf)

    def _series(self, orders: Array) -> Array:
        """Sum k ell^n (2 - alpha) (3 - alpha) ... (n - 1 - alpha) / (n - 2)!."""
        n = orders.reshape((-1,) + (1,) * self.k.ndim)
        powers = self.k * (np.where(self.k > 0, self.ell, 0) / self.longest) ** n
        if orders.max(initial=2) > 2:
            # 2 - alpha stands apart, as it would round away inside the binomial coefficient.
            rising = (2 - self.alpha) / (n - 2) * special.binom(n - 1 - self.alpha, n - 3)
            powers = np.where(n > 2, powers * rising, powers)
        return powers.sum(axis=1)


def log_atom_frequency(alpha: Array, ratio: Array) -> Array:
    """Return roughly log |ell y| for the y at which an atom has |cf(y)| = exp(-k ratio)."""
    alpha, gaussian = nonzero(alpha), np.log(2 * ratio) / 2
    return np.where(ratio < 1, gaussian, np.maximum(gaussian, np.log1p(alpha * ratio) / alpha))
