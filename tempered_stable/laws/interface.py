"""What the engines may know of a law.

The cumulant function K(z) = log E exp(z X) of every law here is analytic but for cuts along the
real axis, which start at the branch points z = 1 / ell. It depends on z through the *bases*
1 - ell z alone. They are passed as `w` = -ell z and `log_base` = log(1 + w), with one row for each
branch point, because either can be accurate where the other has overflowed or rounded.

`Law` holds the arrays and the operations that are the same for every kind of law. Its abstract
methods are all that a new kind has to supply: docs/architecture.md is the guide.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from .._common import BLOCK, Array, blocks
from .special import log_one_plus

# Maps (log_base, |ell| / base * dz/dv) to K', K'' dz/dv and K''' (dz/dv)^2, for any variable v.
Derivatives = Callable[[Array, Array], tuple[Array, Array, Array]]

# Below this exponent, the drift may be split from the jumps at a loss of 1 / (1 - 0.98) = 50.
SEPARABLE = 0.98


@dataclass(frozen=True)
class Tilt(ABC):
    """The curved part of K for laws that are tilted to a real point. The last axis is the law's."""

    alpha: Array
    log_k: Array  # of the tilted laws, whose k may be beyond the range of a double
    centred: Array

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(*(field[..., rows] for field in vars(self).values()))

    @abstractmethod
    def __call__(self, w: Array, base: Array, log_base: Array) -> Array:
        """Evaluate at the tilted laws' complex bases, of shape (branches, laws, nodes)."""

    @abstractmethod
    def log_variance(self, log_length: Array) -> Array:
        """Return the log of the variance, given log |ell| of the tilted laws."""

    @abstractmethod
    def log_phase(self, log_modulus: Array, passed: Array) -> Array:
        """Return log Im K just above a cut, given log |base| and which bases are negative."""


@dataclass(frozen=True, eq=False)
class Law(ABC):
    """One law, or an array of laws.

    `alpha`, `k` and `ell` have a leading axis over the branch points. Each has an index of
    stability, an intensity that grows in proportion to time, and a tempering length that is
    positive for the upper tail. A branch point with k = 0 is absent.

    `drift` is what remains of a draw without its jumps, if every alpha < 1, and so the edge of a
    one-sided support. It is stored beside `mean` because either one, computed from the other, can
    lose every digit.
    """

    alpha: Array
    k: Array
    ell: Array
    mean: Array
    drift: Array

    @abstractmethod
    def split_cgf(self, w: Array, log_base: Array, x: Any = 0.0) -> tuple[Array, Array]:
        """Return (a, b) with K(z) - z x = a + b z, chosen so that the two do not cancel."""

    @abstractmethod
    def cgf_about(self, from_drift: bool, w: Array, log_base: Array) -> Array:
        """Return K(z) less z times the drift or the mean, quickly. The nodes are on a last axis."""

    @abstractmethod
    def cgf_gradient(self, from_drift: Any, z: Array, log_base: Array) -> Array:
        """Differentiate K by each alpha, log k and log |ell|, and each law's drift or mean."""

    @abstractmethod
    def derivatives(self, from_drift: Array, log_unit: Array) -> Derivatives:
        """Return a function for K' less the drift or the mean, K'' and K''', over a unit."""

    @abstractmethod
    def tilt(self, log_base: Array, x: Array) -> tuple[Tilt, Array]:
        """Expand K(z) - z x about a real point: return its curved part and its linear slope."""

    @abstractmethod
    def log_frequency(self, depth: Array | float) -> Array:
        """Return roughly log y for the y at which |cf(y)| has fallen to exp(-depth)."""

    @abstractmethod
    def centre(self, log_width: Array) -> tuple[Array, Array]:
        """Return the mean without the jumps much longer than a width, and its gap to the drift."""

    @property
    @abstractmethod
    def exponent(self) -> Array:
        """The power to which K raises each base."""

    @abstractmethod
    def _series(self, orders: Array) -> Array:
        """Return the cumulants of `orders` n >= 2, over (n - 2)! and the longest |ell|^n."""

    def logpdf_at_edge(self) -> Array:
        """Return the limit of the log density at the edge of a one-sided support."""
        return np.full(self.shape, -np.inf)

    @property
    def fields(self) -> tuple[Array, Array, Array, Array, Array]:
        """The arguments of the constructor."""
        return self.alpha, self.k, self.ell, self.mean, self.drift

    @cached_property
    def _identity(self) -> tuple[object, ...]:
        return type(self), self.k.shape, *(np.asarray(field).tobytes() for field in self.fields)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.fields  # without what is cached

    def __hash__(self) -> int:
        return hash(self._identity)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Law) and self._identity == other._identity

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of the array of laws; () for one law."""
        return self.k.shape[1:]

    def __getitem__(self, rows: Any) -> Self:
        """Select from a flat array of laws. One law stands for every row."""
        if not self.shape:
            return self
        alpha, k, ell = self.alpha[:, rows], self.k[:, rows], self.ell[:, rows]
        return type(self)(alpha, k, ell, self.mean[rows], self.drift[rows])

    def broadcast(self, shape: tuple[int, ...]) -> Self:
        """Broadcast to an array of laws."""
        if shape == self.shape:
            return self
        padded = (len(self.k),) + (1,) * (len(shape) - len(self.shape)) + self.shape
        zeros = np.zeros(shape)
        alpha, k, ell = (field.reshape(padded) + zeros for field in self.fields[:3])
        return type(self)(alpha, k, ell, self.mean + zeros, self.drift + zeros)

    def flat(self, shape: tuple[int, ...]) -> Self:
        """Broadcast to `shape` and flatten."""
        alpha, k, ell, mean, drift = self.broadcast(shape).fields
        rows = len(k), math.prod(shape)
        alpha, k, ell = alpha.reshape(rows), k.reshape(rows), ell.reshape(rows)
        return type(self)(alpha, k, ell, np.reshape(mean, -1), np.reshape(drift, -1))

    def affine(self, scale: Any = 1.0, loc: Any = 0.0) -> Self:
        """Return the law of loc + scale X. Both broadcast to the laws' shape."""
        mean, drift = loc + scale * self.mean, loc + scale * self.drift
        return type(self)(self.alpha, self.k, self.ell * scale, mean, drift)

    def at_time(self, time: Any) -> Self:
        """Return the law at `time` of the Levy process that has this law at time 1."""
        law = self.broadcast(np.broadcast_shapes(self.shape, np.shape(time)))
        return type(self)(law.alpha, law.k * time, law.ell, law.mean * time, law.drift * time)

    def tilted(self, h: Array) -> Self:
        """Return the Esscher transform by `h`, which has the laws' shape and lies in the strip."""
        w = np.where(self.k > 0, -self.ell * h, 0)
        log_base, zeros = np.log1p(w), np.zeros(self.shape)
        k = np.exp(self.tilt(log_base, zeros)[0].log_k) + zeros * self.k
        mean, drift = self._tilted_location(log_base)
        return type(self)(self.alpha, k, self.ell / (1 + w), mean, drift)

    @abstractmethod
    def _tilted_location(self, log_base: Array) -> tuple[Array, Array]:
        """Return the mean and the drift after a tilt."""

    def select(self, branches: Any) -> Self:
        """Keep some of the branch points, and the mean and the drift as they are."""
        alpha, k, ell = self.alpha[branches], self.k[branches], self.ell[branches]
        return type(self)(alpha, k, ell, self.mean, self.drift)

    @cached_property
    def is_whole(self) -> bool:
        """Whether no branch point is absent."""
        return bool(self.k.all())

    def pruned(self) -> Self:
        """Drop the branch points that are absent from every law."""
        if self.is_whole:
            return self
        return self.select((self.k > 0).reshape(len(self.k), -1).any(axis=1))

    def groups(self) -> Iterator[tuple[Any, Self]]:
        """Split a flat array of laws into (rows, laws) with no absent branch point."""
        if not self.shape or self.is_whole:
            yield slice(None), self.pruned()
            return
        patterns, labels = np.unique(self.k > 0, axis=1, return_inverse=True)
        for label in range(patterns.shape[1]):
            rows = np.flatnonzero(labels == label)
            yield rows, self[rows].pruned()

    def by_frequency(self, least: int) -> Iterator[tuple[Any, Self]]:
        """Split a flat array into (rows, one law) for the frequent laws, and blocks of the rest."""
        rest = np.arange(self.shape[0])
        if len(rest) >= least:
            fields = np.vstack(self.fields)
            # A hash of their bits brings equal laws together, far sooner than a full sort.
            odd = np.arange(1, 2 * len(fields), 2, dtype=np.uint64)
            order = (odd @ fields.view(np.uint64)).argsort()
            starts = np.flatnonzero(np.append(True, np.diff(fields[:, order]).any(axis=0)))
            counts = np.diff(starts, append=len(order))
            often = counts >= least
            for start, count in zip(starts[often], counts[often], strict=True):
                yield order[start : start + count], self[order[start]]
            rest = order[~often.repeat(counts)]
        for block in blocks(len(rest)):
            yield rest[block], self[rest[block]]

    @cached_property
    def max_alpha(self) -> Array:
        """The largest index, which sets how smooth the density is."""
        return (self.alpha * (self.k > 0)).max(axis=0)

    def tail_length(self, side: int) -> Array:
        """Return the length of the upper (1) or the lower (-1) exponential tail; 0 for none.

        The strip in which K is finite ends at side / tail_length(side).
        """
        return np.maximum(side * self.ell * (self.k > 0), 0).max(axis=0)

    def support(self) -> tuple[Array, Array]:
        """Return the ends of the support."""
        bounded, signed = self.max_alpha < 1, self.ell * (self.k > 0)
        low = np.where(bounded & (signed.min(axis=0) >= 0), self.drift, -np.inf)
        return low, np.where(bounded & (signed.max(axis=0) <= 0), self.drift, np.inf)

    def needs_centring(self, k: Array | float) -> Array:
        """Say which branch points, at this intensity, are best measured from the mean.

        Centring loses digits if the bulk is far below the mean. Measuring from the drift loses
        about sqrt(k) / (1 - exponent) roundings, which is kept below 10.
        """
        return (self.exponent >= SEPARABLE) | (k > 100 * (1 - self.exponent) ** 2)

    def from_drift(self, pinned: bool = False) -> Array:
        """Say which laws are measured from their drifts, and not from their means.

        This is the one rule for integrals and derivatives. A caller whose own location is the drift
        has it `pinned`: by way of the mean, its derivatives next to an edge would cancel.
        """
        if pinned:
            return (self.exponent * (self.k > 0)).max(axis=0) < SEPARABLE
        return self._uncentred

    @cached_property
    def _uncentred(self) -> Any:
        return ~(self.needs_centring(self.k) & (self.k > 0)).any(axis=0)

    def location(self, from_drift: Any) -> Array:
        """Return the drifts, or else the means."""
        return self.drift if from_drift else self.mean

    def is_symmetric(self) -> Any:
        """Say which laws have their branch points in mirrored pairs, in order."""
        gaps = self.alpha - self.alpha[::-1], self.k - self.k[::-1], self.ell + self.ell[::-1]
        return ~np.any(gaps, axis=(0, 1))

    def bases(self, z: Array) -> tuple[Array, Array]:
        """Return w and the log bases, at points off the cuts that lie along a last axis."""
        w = self.ell[..., None] * -z
        return w, log_one_plus(w) if z.dtype.kind == "c" else np.log1p(w)

    def cgf_at(self, from_drift: bool, z: Array) -> Array:
        """Return `cgf_about` at such points, in blocks."""
        nodes = z.shape[-1]
        most = max(1, 2 * BLOCK * nodes // (len(self.k) * z.size))
        parts = [self.cgf_about(from_drift, *self.bases(z[..., b])) for b in blocks(nodes, most)]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)

    def depth(self, frequency: float) -> float:
        """Return -log |cf| at a frequency, for one law with every alpha below 1."""
        w = -1j * frequency * self.ell[:, None]
        return float(-self.cgf_about(True, w, np.log(1 + w))[0].real)

    def cgf(self, z: Array) -> Array:
        """Return K(z) for real or complex `z`: inf, or nan, where the expectation diverges."""
        shape = np.broadcast_shapes(self.shape, z.shape)
        laws, z = self.flat(shape) if self.shape else self, np.broadcast_to(z, shape).ravel()
        out = np.empty(len(z), complex if np.iscomplexobj(z) else float)
        for rows in blocks(len(z), max(1, 4 * BLOCK // len(self.k))):
            out[rows] = laws[rows].flat(z[rows].shape)._flat_cgf(z[rows])
        return out.reshape(shape)

    def _flat_cgf(self, z: Array) -> Array:
        w = np.where(self.k > 0, -self.ell * z, 0)
        # At a branch point, base^exponent is 0 and base^(exponent - 1) has to stay finite.
        floor = np.where(self.exponent < 0.5, -1e300, -700.0)
        curved, slope = self.split_cgf(w, np.where(w == -1, floor, special.log1p(w)))
        value = curved + np.where(slope == 0, 0, slope * z)
        if not np.iscomplexobj(z):
            # Far out on the light side the terms overflow. The limit has the sign of the growth.
            growth = np.where(self.max_alpha >= 1, 1, np.where(self.drift == 0, -1, self.drift * z))
            value = np.where(np.isnan(value) & ~np.isnan(z), np.sign(growth) * np.inf, value)
        diverges = ((w.real < -1) | (w == -1) & (self.alpha <= 0)).any(axis=0)
        return np.where(diverges, np.nan if np.iscomplexobj(z) else np.inf, value)

    @cached_property
    def longest(self) -> Array:
        """The longest tempering length. In this unit no cumulant overflows."""
        return (np.abs(self.ell) * (self.k > 0)).max(axis=0)

    def series(self, order: int) -> Array:
        """Return the cumulant of an order >= 2, over (order - 2)! and `longest` to that order."""
        return self._series(np.array([order]))[0]

    def sd(self) -> Array:
        """Return the standard deviation."""
        return self.longest * np.sqrt(self.series(2))

    def standardised_cumulant(self, order: int) -> Array:
        """Return the skewness for order 3, the excess kurtosis for order 4, and so on."""
        second, other = self._series(np.array([2, order]))
        return math.factorial(order - 2) * other / second ** (order / 2)

    def cumulant(self, order: int) -> Array:
        """Return the cumulant of an order >= 1."""
        if order == 1:
            return self.mean + 0
        series = self.series(order)
        power = self.longest**order
        value = series * special.gamma(order - 1) * power
        # A factor can leave the normal doubles though the product is within them.
        logs = np.log(np.abs(series)) + special.gammaln(order - 1) + order * np.log(self.longest)
        plain = np.isfinite(value) & (power > np.finfo(float).tiny)
        return np.where(plain, value, np.sign(series) * np.exp(logs))

    def moment(self, order: int) -> Array:
        """Return the raw moment of an order >= 0.

        The Taylor coefficients a_n of exp(K) follow n a_n = sum of j c_j a_(n - j), where c_j are
        those of K. Each is held as a mantissa and a power of 2, so only the result can overflow.
        """
        orders = np.arange(2, order + 1)
        weighted = self._series(orders) / (orders - 1).reshape((-1,) + (1,) * len(self.shape))
        left, left_power = np.frexp(np.concatenate([[self.mean / self.longest], weighted]))
        right = np.ones((order + 1, *self.shape))
        right_power = np.zeros(right.shape, int)
        unit, unit_power = np.frexp(self.longest)
        factor, factor_power = np.ones(self.shape), order * unit_power.astype(int)  # n! longest^n
        for n in range(1, order + 1):
            terms = left[:n] * right[n - 1 :: -1]
            powers = np.where(terms == 0, -(10**8), left_power[:n] + right_power[n - 1 :: -1])
            top = powers.max(axis=0)
            right[n], carry = np.frexp((terms * np.exp2(powers - top)).sum(axis=0) / n)
            right_power[n] = top + carry
            factor, carry = np.frexp(factor * n * unit)
            factor_power = factor_power + carry
        return np.ldexp(right[order] * factor, (right_power[order] + factor_power).astype(np.intc))


def law_of(frozen: Any, name: str = "frozen", single: bool = False, with_mass: bool = False) -> Law:
    """Return the law of a frozen distribution of this package, with its loc and scale.

    Only a caller that can take it `with_mass` gets one with a negative alpha.
    """
    if hasattr(frozen, "continuous"):
        raise ValueError(
            f"{name} must be a member of a family, but has a point mass; its `continuous`, which "
            "a result has too, is the law of the other values"
        )
    if not (hasattr(frozen, "_law") and hasattr(frozen, "dist")):
        raise ValueError(
            f"{name} must be a frozen univariate distribution of this package, such as "
            f"cts(1.5, 0, 1, 1); got {frozen!r}"
        )
    law: Law = frozen._law()
    if not with_mass and (law.alpha < 0).any():
        raise ValueError(f"{name} must have no mass at one point, which tweedie has for p < 2")
    if single and law.shape:
        raise ValueError(f"{name} must have scalar parameters; got the shape {law.shape}")
    return law
