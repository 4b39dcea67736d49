"""Normal tempered stable laws: Brownian motion with drift, run for a tempered stable time.

With a = alpha / 2, d = ell_plus - ell_minus, p = ell_plus ell_minus and the product of the two
bases P = 1 - d z - p z^2, the cumulant function is

    K(z) = drift z - k B(a, log P) = mean z + k [(1 - a) phi_a(P - 1) + p z^2].

This is the law of drift + k d T + sqrt(2 k p T) Z, where Z is standard normal and the *clock* T is
a positive atom of index a with mean 1 and variance (1 - a) / k. The two branch points share alpha
and k.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._common import Array
from .atoms import AtomSum, log_atom_frequency
from .interface import SEPARABLE, Derivatives, Law, Tilt
from .special import box_cox, box_cox_slope, nonzero, phi


def _centred(a: Array, w: Array, log_product: Array) -> Array:
    """Return (K - mean z) / k. Far out, the two terms of the form with phi would cancel."""
    total, cross = w[0] + w[1], w[0] * w[1]
    near = (1 - a) * phi(a, total + cross, log_product) - cross
    return np.where((1 - a) * log_product.real < 0.5, near, total - box_cox(a, log_product))


@dataclass(frozen=True)
class MixtureTilt(Tilt):
    """A tilted law has k' = k P^a and ell' = ell / base."""

    def __call__(self, w: Array, base: Array, log_base: Array) -> Array:
        """Evaluate K less its linear term."""
        a, log_product = self.alpha[:, None] / 2, log_base[0] + log_base[1]
        value = -box_cox(a, log_product)
        if self.centred.any():
            value = np.where(self.centred[:, None], _centred(a, w, log_product), value)
        return np.exp(self.log_k)[:, None] * value

    def log_variance(self, log_length: Array) -> Array:
        """Return the log of k (2 p + (1 - a) d^2)."""
        ratio = np.exp(-np.abs(log_length[0] - log_length[1]))
        inner = 2 * ratio + (1 - self.alpha / 2) * (1 - ratio) ** 2
        return self.log_k + 2 * log_length.max(axis=0) + np.log(inner)

    def log_phase(self, log_modulus: Array, passed: Array) -> Array:
        """Return the log of k |P|^a sin(pi a) / a."""
        a = nonzero(self.alpha / 2)
        factor = self.log_k + np.log(np.sin(np.pi * np.minimum(a, 1 - a)) / a)
        value = factor[:, None] + a[:, None] * log_modulus.sum(axis=0)
        return np.where(np.asarray(passed.any(axis=0))[:, None], value, -np.inf)


@dataclass(frozen=True, eq=False)
class NormalMixture(Law):
    """A normal tempered stable law. Its two branch points lie on opposite sides, in any order."""

    @classmethod
    def from_mean(cls, alpha: Any, k: Any, ell: Array, mean: Any = 0.0) -> Self:
        """Build the law that has this mean. `alpha` and `k` broadcast to `ell`."""
        zeros = np.zeros(ell.shape)
        drift = mean - k * ell.sum(axis=0)
        return cls(alpha + zeros, k + zeros, ell, mean + zeros[0], drift)

    @property
    def exponent(self) -> Array:
        """Half of alpha."""
        return self.alpha / 2

    @property
    def skew(self) -> Array:
        """d, the excess of the upper tail's length over the lower one's."""
        return self.ell[0] + self.ell[1]

    @property
    def sigma(self) -> Array:
        """The standard deviation of the law given T = 1."""
        return np.sqrt(2 * self.k[0]) * np.sqrt(np.abs(self.ell)).prod(axis=0)

    def clock(self) -> AtomSum:
        """Return the law of T."""
        a, k, one = self.alpha[:1] / 2, self.k[:1], np.ones(self.shape)
        return AtomSum(a, k * (1 - a), 1 / k, one, 0 * one)

    def split_cgf(self, w: Array, log_base: Array, x: Any = 0.0) -> tuple[Array, Array]:
        """Leave the law uncentred once the linear part has outgrown the rest."""
        a, log_product = self.alpha[0] / 2, log_base[0] + log_base[1]
        centred = (a >= SEPARABLE) | ((1 - a) * log_product.real < 0.5)
        curved = np.where(centred, _centred(a, w, log_product), -box_cox(a, log_product))
        return self.k[0] * curved, np.where(centred, self.mean, self.drift) - x

    def cgf_about(self, from_drift: bool, w: Array, log_base: Array) -> Array:
        """Evaluate one of the two forms in the module's docstring."""
        a, k = self.alpha[0, ..., None] / 2, self.k[0, ..., None]
        log_product = log_base[0] + log_base[1]
        if from_drift:
            return -k * box_cox(a, log_product)
        return k * _centred(a, w, log_product)

    def cgf_gradient(self, from_drift: Any, z: Array, log_base: Array) -> Array:
        """The first branch point's rows carry the shared alpha and k."""
        a, k = self.alpha[0, ..., None] / 2, self.k[0, ..., None]
        w = self.ell[..., None] * -z
        log_product = log_base[0] + log_base[1]
        box, zeros = box_cox(a, log_product), np.zeros(z.shape)
        by_alpha = -k / 2 * box_cox_slope(a, log_product, box)
        centred = ~np.asarray(from_drift)[..., None]
        by_k = -k * box
        if centred.any():
            by_k = np.where(centred, self.cgf_about(False, w, log_base), by_k)
        by_ell = -k * w * ((a * box + np.where(centred, -w, 1)) / (1 + w))
        return np.array([by_alpha, zeros, by_k, zeros, *by_ell, z])

    def _mean_shift(self, log_base: Array) -> Array:
        """Return K'(z) - mean = k [d (P^(a - 1) - 1) + 2 p z P^(a - 1)] at a real z."""
        grown = np.expm1((self.alpha[0] / 2 - 1) * (log_base[0] + log_base[1]))
        (first, second), w = self.ell, np.expm1(log_base)
        return self.k[0] * (self.skew * grown + (first * w[1] + second * w[0]) * (1 + grown))

    def derivatives(self, from_drift: Array, log_unit: Array) -> Derivatives:
        """These are the first three cumulants of the tilted law."""
        a, sign = self.alpha[0] / 2, np.sign(self.ell)
        log_weight = np.log(self.k) + np.log(np.abs(self.ell)) - log_unit

        def evaluate(log_base: Array, rate: Array) -> tuple[Array, Array, Array]:
            tilted = np.exp(log_weight + a * log_base.sum(axis=0) - log_base)  # k' |ell'| / unit
            theta, d = (sign * tilted).sum(axis=0), (sign * rate).sum(axis=0)
            first = np.where(from_drift, theta, self._mean_shift(log_base) * np.exp(-log_unit))
            second = 2 * tilted[0] * rate[1] + (1 - a) * theta * d
            return first, second, (1 - a) * theta * ((2 - a) * d * d + 6 * rate[0] * rate[1])

        return evaluate

    def tilt(self, log_base: Array, x: Array) -> tuple[Tilt, Array]:
        """Centre the laws that need it after the tilt."""
        log_k = np.log(self.k[0]) + self.alpha[0] / 2 * log_base.sum(axis=0)
        centred = self.needs_centring(np.exp(log_k))[0]
        slope = np.where(centred, self.mean - x + self._mean_shift(log_base), self.drift - x)
        return MixtureTilt(self.alpha[0], log_k, centred), slope

    def _tilted_location(self, log_base: Array) -> tuple[Array, Array]:
        return self.mean + self._mean_shift(log_base), self.drift

    def log_frequency(self, depth: Array | float) -> Array:
        """Take the faster decay: that of the symmetric law with this p, or that of d T."""
        a, ratio, log_length = nonzero(self.alpha[0] / 2), depth / self.k[0], np.log(abs(self.ell))
        log_product = np.log1p(a * ratio) / a
        symmetric = (log_product + np.log(-np.expm1(-log_product)) - log_length.sum(axis=0)) / 2
        return np.minimum(
            symmetric, log_atom_frequency(a, ratio / (1 - a)) - np.log(abs(self.skew))
        )

    def centre(self, log_width: Array) -> tuple[Array, Array]:
        """Return Im K(i y) / y at y = 1 / width."""
        a, logs = nonzero(self.alpha[0] / 2), np.log(np.abs(self.ell)) - log_width
        log_real = np.logaddexp(0, logs.sum(axis=0))  # of P
        tangent = np.exp(np.log(np.abs(self.skew)) - log_width - log_real) + 1e-150
        size = np.exp(a * np.logaddexp(0, 2 * logs).sum(axis=0) / 2 - log_real)
        gap = self.k[0] * self.skew * size * np.sin(a * np.arctan(tangent)) / (a * tangent)
        return self.drift + gap, gap

    def _series(self, orders: Array) -> Array:
        """Run Gegenbauer's recurrence for the Taylor coefficients of -B(a, log P)."""
        first, second = self.ell / self.longest
        a, d, p = self.alpha[0] / 2, self.skew / self.longest, -first * second
        # The third is written out because the recurrence would cancel there as a tends to 1.
        terms = [p + (1 - a) * d * d / 2, (1 - a) * d * ((2 - a) * d * d + 6 * p) / 6]
        for n in range(3, orders.max(initial=3)):
            terms.append((d * (n - a) * terms[-1] + p * (n - 1 - 2 * a) * terms[-2]) / (n + 1))
        order = orders.reshape((-1,) + (1,) * len(self.shape))
        return self.k[0] * order * (order - 1) * np.array(terms)[orders - 2]
