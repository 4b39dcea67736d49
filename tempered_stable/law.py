"""The one internal form of a tempered stable law.

A law is a sum of independent one-sided *atoms* that share the index alpha. With c = alpha - 1, an
atom of intensity k and signed tempering length ell (positive if it jumps upward) has the centred
cumulant function

    k phi(-ell z),      phi(w) = [(1 + w)^alpha - 1 - alpha w] / (alpha c),

which is continuous at alpha = 1 and at alpha = 0. Its variance is k ell^2.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ._common import Array

# Below this alpha, an atom's drift may be split from its jumps at a loss of at most 1 / |c| = 50.
SEPARABLE = 0.98
SERIES_RADIUS = 0.1
_NUDGE = np.float64(1e-100)  # lost in the rounding of any rate that matters


def nonzero(rate: Array) -> Array:
    """Replace a rate of 0 by one so small that expm1(rate x) / rate is x to the last bit."""
    return rate + _NUDGE


def box_cox(rate: Array, log_base: Array) -> Array:
    """Return (base^rate - 1) / rate, and its limit at rate = 0."""
    rate = nonzero(rate)
    return np.expm1(rate * log_base) / rate


def phi_series(alpha: Array, w: Array) -> Array:
    """Return phi(w) for |w| < SERIES_RADIUS, where the closed form cancels."""
    if w.size < 100:  # fewer numpy calls, on more numbers
        orders = np.arange(2, 17)
        terms = np.cumprod(w[..., None] * ((alpha[..., None] - orders) / (orders + 1)), axis=-1)
        return (1 + terms.sum(axis=-1)) * w * w / 2
    total = np.ones_like(w)
    for order in range(16, 1, -1):
        total = 1 + total * w * ((alpha - order) / (order + 1))
    return total * w * w / 2


def phi(alpha: Array, w: Array, log_base: Array) -> Array:
    """Return phi(w) to full relative accuracy, given log(1 + w) as well. `w` may be complex."""
    low = alpha < 0.5
    power = box_cox(np.where(low, alpha, alpha - 1), log_base)
    value = (np.where(low, power, np.exp(log_base) * power) - w) / np.where(low, alpha - 1, alpha)
    small = np.abs(w) < SERIES_RADIUS
    return np.where(small, phi_series(alpha, w), value) if small.any() else value


@dataclass(frozen=True, eq=False)
class Law:
    """One law, or an array of laws. `k` and `ell` have a leading axis over the atoms.

    `drift` is mean - sum(k ell) / (1 - alpha), and means nothing at alpha = 1. For alpha < 1 it is
    what remains of a draw without its jumps, and the edge of a one-sided support. It is stored
    beside `mean` because either one, computed from the other, can lose every digit. An atom with
    k = 0 is absent.
    """

    alpha: Array
    k: Array
    ell: Array
    mean: Array
    drift: Array

    @classmethod
    def from_mean(cls, alpha: Any, k: Any, ell: Any, mean: Any = 0.0) -> Law:
        """Build the law that has this mean."""
        alpha, k, ell = (np.asarray(value, dtype=float) for value in (alpha, k, ell))
        drift = mean - (k * ell).sum(axis=0) / np.where(alpha == 1, np.inf, 1 - alpha)
        return cls(alpha, k, ell, mean + np.zeros_like(drift), drift)

    def __hash__(self) -> int:
        return hash(self._identity())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._identity() == other._identity()

    def _identity(self) -> tuple[object, ...]:
        fields = self.alpha, self.k, self.ell, self.mean, self.drift
        return (self.k.shape, *(np.asarray(field).tobytes() for field in fields))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of laws; () for one law."""
        return self.k.shape[1:]

    def __getitem__(self, rows: Any) -> Law:
        """Select from a flat array of laws. One law stands for every row."""
        if not self.shape:
            return self
        return Law(
            self.alpha[rows], self.k[:, rows], self.ell[:, rows], self.mean[rows], self.drift[rows]
        )

    def flat(self, shape: tuple[int, ...]) -> Law:
        """Broadcast to `shape` and flatten."""
        count, atoms = math.prod(shape), len(self.k)
        padded = (atoms,) + (1,) * (len(shape) - len(self.shape)) + self.shape
        zeros = np.zeros(shape)
        alpha, mean, drift = ((v + zeros).ravel() for v in (self.alpha, self.mean, self.drift))
        k, ell = ((v.reshape(padded) + zeros).reshape(atoms, count) for v in (self.k, self.ell))
        return Law(alpha, k, ell, mean, drift)

    def reshape(self, shape: tuple[int, ...]) -> Law:
        """Give an array of laws another shape."""
        k, ell = (v.reshape(len(v), *shape) for v in (self.k, self.ell))
        alpha, mean, drift = (v.reshape(shape) for v in (self.alpha, self.mean, self.drift))
        return Law(alpha, k, ell, mean, drift)

    def affine(self, scale: Any = 1.0, loc: Any = 0.0) -> Law:
        """Return the law of loc + scale X."""
        mean, drift = loc + scale * self.mean, loc + scale * self.drift
        return Law(self.alpha, self.k, self.ell * scale, mean, drift)

    def at_time(self, time: Any) -> Law:
        """Return the law at `time` of the Levy process that has this law at time 1."""
        return Law(self.alpha, self.k * time, self.ell, self.mean * time, self.drift * time)

    def pruned(self) -> Law:
        """Drop the atoms that are absent from every law."""
        keep = (self.k > 0).reshape(len(self.k), -1).any(axis=1)
        if keep.all():
            return self
        return Law(self.alpha, self.k[keep], self.ell[keep], self.mean, self.drift)

    def groups(self) -> Iterator[tuple[Any, Law]]:
        """Split a flat array of laws into (rows, laws) with no absent atom."""
        present = self.k > 0
        if not self.shape or present.all():
            yield slice(None), self.pruned()
            return
        patterns, labels = np.unique(present, axis=1, return_inverse=True)
        for label in range(patterns.shape[1]):
            rows = np.flatnonzero(labels == label)
            yield rows, self[rows].pruned()

    def reach(self, side: int) -> Array:
        """Return the longest tempering length of the jumps up (1) or down (-1); 0 for none."""
        return np.maximum(side * self.ell * (self.k > 0), 0).max(axis=0)

    def support(self) -> tuple[Array, Array]:
        """Return the ends of the support."""
        bounded = self.alpha < 1
        signed = self.ell * (self.k > 0)
        low = np.where(bounded & (signed.min(axis=0) >= 0), self.drift, -np.inf)
        return low, np.where(bounded & (signed.max(axis=0) <= 0), self.drift, np.inf)

    def _unit(self) -> Array:
        return (np.abs(self.ell) * (self.k > 0)).max(axis=0)

    def _reduced_cumulant(self, order: int) -> Array:
        """Return a cumulant of order >= 2 in units of the longest ell, so it cannot overflow."""
        ratio = np.where(self.k > 0, self.ell, 0) / self._unit()
        return special.poch(2 - self.alpha, order - 2) * (self.k * ratio**order).sum(axis=0)

    def sd(self) -> Array:
        """Return the standard deviation."""
        return self._unit() * np.sqrt(self._reduced_cumulant(2))

    def standardised_cumulant(self, order: int) -> Array:
        """Return the skewness for order 3, the excess kurtosis for order 4, and so on."""
        return self._reduced_cumulant(order) / self._reduced_cumulant(2) ** (order / 2)

    @np.errstate(all="ignore")
    def cumulant(self, order: int) -> Array:
        """Return the cumulant of an order >= 1."""
        if order == 1:
            return self.mean
        value = self._reduced_cumulant(order) * self._unit() ** order
        if order < 100 and np.all((np.abs(value) > 1e-290) & np.isfinite(value)):
            return value
        # A factor left the range of a double, though the product may be within it.
        logs = np.log(self.k) + order * np.log(np.abs(self.ell))
        top = logs.max(axis=0)
        total = (np.sign(self.ell) ** order * np.exp(logs - top)).sum(axis=0)
        top = top + special.gammaln(order - self.alpha) - special.gammaln(2 - self.alpha)
        return np.sign(total) * np.exp(top + np.log(np.abs(total)))

    @np.errstate(all="ignore")
    def moment(self, order: int) -> Array:
        """Return the raw moment of an order >= 0, by the recursion on cumulants."""
        cumulants = np.array([self.cumulant(j) for j in range(1, order + 1)])
        moments = np.ones((order + 1, *self.shape))
        for n in range(1, order + 1):
            weights = special.comb(n - 1, np.arange(n)).reshape((n,) + (1,) * len(self.shape))
            left, right = cumulants[:n], moments[n - 1 :: -1]
            # The odd terms of a symmetric law are 0 even where the other factor has overflowed.
            moments[n] = np.where((left == 0) | (right == 0), 0, weights * left * right).sum(axis=0)
        return moments[order]

    def needs_centring(self, log_k: Array) -> Array:
        """Say which atoms, at this intensity, are best measured from the mean and not the drift.

        Centring loses digits if the atom's bulk is far below its mean, and not centring loses
        about sqrt(k) / |c|.
        """
        return (self.alpha >= SEPARABLE) | (log_k > np.log(100 * (self.alpha - 1) ** 2))

    def linear_term(self, kept: Array, x: Any = 0.0, log_base: Any = 0.0) -> Array:
        """Return the coefficient of z in cgf(z) - z x, if only the `kept` atoms are centred.

        With `log_base` = log(1 - ell z0), the expansion is about z0. The coefficient is reached
        from the mean or from the drift, whichever adds the smaller terms.
        """
        c = nonzero(self.alpha - 1)
        share = self.k * self.ell / c
        from_mean = share * np.where(kept, -np.expm1(c * log_base), 1.0)
        to_mean, to_drift = self.mean - x, self.drift - x
        if not (self.alpha < 1).any():
            return to_mean + from_mean.sum(axis=0)
        half = np.exp(c * log_base / 2)  # the whole power can underflow where the product does not
        from_drift = np.where(kept, -share * half * half, 0.0)
        by_drift = (self.alpha < 1) & (
            np.abs(to_drift) + np.abs(from_drift).sum(axis=0)
            <= np.abs(to_mean) + np.abs(from_mean).sum(axis=0)
        )
        return np.where(
            by_drift, to_drift + from_drift.sum(axis=0), to_mean + from_mean.sum(axis=0)
        )

    def split_cgf(self, w: Array, log_base: Array, x: Any = 0.0) -> tuple[Array, Array]:
        """Return (a, b) with cgf(z) - z x = a + b z, given w = -ell z and log(1 + w).

        For alpha < 1 and large w the linear part of phi outgrows the rest and would cancel against
        the mean. Such an atom is left uncentred.
        """
        c = self.alpha - 1
        kept = (self.alpha >= SEPARABLE) | (c * log_base.real > -0.5)
        terms = phi(self.alpha, w, log_base)
        if not kept.all():
            terms = np.where(kept, terms, box_cox(self.alpha, log_base) / c)
        return (self.k * terms).sum(axis=0), self.linear_term(kept, x)

    @np.errstate(all="ignore")
    def cgf(self, z: Array) -> Array:
        """Return log E exp(z X) for real or complex `z`: inf, or nan, where it diverges."""
        shape = np.broadcast_shapes(self.shape, z.shape)
        law, z = self.flat(shape), np.broadcast_to(z, shape).ravel()
        w = np.where(law.k > 0, -law.ell * z, 0)
        # At the branch point the law has a finite value unless alpha = 0.
        on_branch = w == -1
        curved, slope = law.split_cgf(w, np.where(on_branch, -1e300, special.log1p(w)))
        at_limit = on_branch & (law.alpha < 1e-100)
        if on_branch.any():
            rest = Law(law.alpha, law.k * ~on_branch, law.ell, law.mean, law.drift)
            inner = np.where(on_branch, 0, w)
            exact = (rest.k * phi(law.alpha, inner, special.log1p(inner))).sum(axis=0)
            exact = exact + (law.k * on_branch).sum(axis=0) / law.alpha
            touched = on_branch.any(axis=0)
            curved, slope = np.where(touched, exact, curved), np.where(touched, law.mean, slope)
        value = curved + slope * z
        if not np.iscomplexobj(z):
            # Far out on the light side the terms overflow. The limit has the sign of the growth.
            growth = np.where(law.alpha >= 1, 1, np.where(law.drift == 0, -1, law.drift * z))
            value = np.where(np.isnan(value) & ~np.isnan(z), np.sign(growth) * np.inf, value)
        diverges = ((w.real < -1) | at_limit).any(axis=0)
        return np.where(diverges, np.nan if np.iscomplexobj(z) else np.inf, value).reshape(shape)

    def log_frequency(self, depth: Array | float) -> Array:
        """Return roughly log y for the y at which |cf(y)| has fallen to exp(-depth)."""
        alpha, ratio = nonzero(self.alpha), depth / self.k
        reach = np.maximum(np.log(2 * ratio) / 2, np.log1p(alpha * ratio) / alpha)
        reach = np.where(ratio < 1, np.log(2 * ratio) / 2, reach)
        return (reach - np.log(np.abs(self.ell))).min(axis=0)

    def centre(self, log_width: Array) -> tuple[Array, Array]:
        """Return the mean without the jumps much longer than a width, and its gap to the drift."""
        log_base = np.logaddexp(0, np.log(np.abs(self.ell)) - log_width)
        c = nonzero(self.alpha - 1)
        gap = -(self.k * self.ell * np.exp(c * log_base)).sum(axis=0) / c
        # Tilting each atom against its own direction gives both sides the shorter length.
        return self.linear_term(np.array(True), 0.0, log_base), gap
