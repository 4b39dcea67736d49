"""The total of a book: a sum of upward atoms with alpha < 1, of which any may have a mass at 0.

The Laplace transform of its positive part is inverted on a hyperbola through the saddle point, by
the trapezoid rule: Boyarchenko and Levendorskii, "Sinh-Acceleration" (2019). Jumps with the gamma
shape a make the integrand grow on a path that leans more than arcsin(1 / sqrt(a + 2)) from the
vertical, and on no other. So the path leans half as far, and the rest is the rule's strip.
"""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import BLOCK, AccuracyWarning, Array, blocks, warn
from ...laws import Law
from ...laws.special import box_cox, log_difference, log_one_plus, power_less_one
from ...laws.tweedie import TweedieLaw
from .. import methods as contours
from . import quantiles
from .integrals import WithMass
from .methods import inside, with_mass
from .thinning import thinned

_DEPTH = 40.0  # a term below exp(-_DEPTH) of the first is dropped
_STRIP = 0.85  # the share of the lean over which the integrand is trusted to be small
_CHUNK = 24  # nodes at a time
_FARTHEST = 300.0  # on the path's parameter, within which its squares are doubles
_RANGE = -120.0, 770.0  # of log |z|, or of its logit above 0, in which a saddle point is sought
_HALVINGS = 38  # of that: the point is then within its own width, out to a log density of -1e16
_FEWEST_JUMPS = -70.0  # in the log: with fewer, there is just one
_MOST_LOSS = 1e7  # the sum of the terms' sizes, over that of the terms


def _log_sum(logs: Array) -> Array:
    """Sum along the last axis. A bisection takes dozens of these, so `logsumexp` is too slow."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]).sum(axis=-1))


class _Tilted(NamedTuple):
    """A book that is tilted to some real z, with a row for each."""

    z: Array
    log_base: Array  # of 1 - ell z, for each atom
    log_size: Array
    log_ell: Array
    log_jumps: Array  # their expected number
    log_positive: Array  # the chance of any

    def log_cumulant(self, order: int, factor: Any = 0.0) -> Array:
        """Return the log of the first or the second cumulant, over the chance of any jump."""
        return _log_sum(self.log_size + order * self.log_ell + factor) - self.log_positive


class Book:
    """Each atom adds size * (1 - (1 - ell z)^alpha) / alpha to the cumulant function."""

    def __init__(self, alpha: Array, size: Array, ell: Array) -> None:
        self.alpha = alpha
        self.size = size
        self.ell = ell  # the longest is 1
        self.jumps = float((size / np.maximum(-alpha, 0.0)).sum()) if alpha.max() < 0 else np.inf
        self._shape = max(-alpha.min(), 0)

    def at_time(self, time: float) -> Book:
        """Return the total over a time."""
        return Book(self.alpha, self.size * time, self.ell)

    @cached_property
    def like(self) -> TweedieLaw:
        """The Tweedie law with the same mean, variance and mass."""
        mean = self.size @ self.ell
        cv2 = self.size * (1 - self.alpha) @ (self.ell / mean) ** 2
        return TweedieLaw(2 - 1 / (cv2 * self.jumps), mean, cv2)

    def members(self, time: Any) -> TweedieLaw:
        """Return the law of each atom over some times, along a new last axis."""
        size = np.multiply.outer(time, self.size)
        p = (2 - self.alpha) / (1 - self.alpha)
        return TweedieLaw(p, size * self.ell, (1 - self.alpha) / size)

    def _tilted(self, v: Array, upper: Array) -> _Tilted:
        """Tilt to z = expit(v) for the upper tail, and to z = -exp(v) for the lower."""
        z = np.where(upper, special.expit(v), -np.exp(v))
        log_ell = np.log(self.ell)
        w = self.ell * z[:, None]
        # Next to the branch point, and far to the left, z itself has lost the digits.
        log_gap = np.where(upper, special.log_expit(-v), -special.log_expit(-v))[:, None]
        far = np.logaddexp(np.log1p(-self.ell), log_ell + log_gap)
        log_base = np.where(np.abs(w) < 0.5, np.log1p(-w), far)
        log_size = np.log(self.size) + self.alpha * log_base
        log_jumps = np.full(len(v), np.inf)
        if self.jumps < np.inf:
            log_jumps = _log_sum(log_size - np.log(-self.alpha))
        of_many = np.log(-np.expm1(-np.exp(log_jumps)))
        log_positive = np.where(log_jumps < _FEWEST_JUMPS, log_jumps, of_many)
        return _Tilted(z, log_base, log_size, log_ell - log_base, log_jumps, log_positive)

    def _at_saddle(self, y: Array, upper: Array) -> tuple[_Tilted, Array]:
        """Tilt to where the integrand of a tail is least along the real axis. Also give log |z|."""
        v = np.full(len(y), np.mean(_RANGE))
        for step in np.ptp(_RANGE) / 2.0 ** np.arange(2, _HALVINGS + 2):
            log_mean = self._tilted(v, upper).log_cumulant(1)
            # The pole at 0 adds -1 / z to the mean.
            is_beyond = np.where(
                upper,
                ~(log_mean < np.logaddexp(np.log(y), -special.log_expit(v))),
                np.logaddexp(log_mean, -v) < np.log(y),
            )
            v += np.where(is_beyond, -step, step)
        return self._tilted(v, upper), np.where(upper, special.log_expit(v), v)

    def _ratios(self, at: _Tilted, w: Array, fall: Array) -> tuple[Array, Array]:
        """Return the integrand over that at the saddle point, and the log of a bound on it.

        The axes are the rows, the nodes and, for w = ell (z - saddle), the atoms.
        """
        log_jumps = np.maximum(at.log_jumps, _FEWEST_JUMPS)[:, None]
        raised = np.where(at.log_jumps < _FEWEST_JUMPS, _FEWEST_JUMPS - at.log_jumps, 0)
        size = np.exp(at.log_size + raised[:, None])[..., None]
        log_base = log_one_plus(-w)
        each = -box_cox(self.alpha, log_base)
        # With few jumps of one size, the cf returns to its bound again and again.
        bounds = np.where(self.alpha < 0, -box_cox(self.alpha, log_base.real), each.real)
        rise = (each @ size)[..., 0]
        jumps = np.exp(log_jumps)
        positive = -np.expm1(-jumps)
        of_many = (np.exp(rise - fall) - np.exp(-jumps - fall)) / positive
        of_few = (1 + power_less_one(1.0, rise) / positive) * np.exp(-fall)
        return np.where(jumps > 1, of_many, of_few), (bounds @ size)[..., 0] - fall.real

    def _of_block(self, y: Array, upper: Array) -> Array:
        at, log_z = self._at_saddle(y, upper)
        # The path's width is within that of the integrand, and clear of its two singularities.
        log_sd = at.log_cumulant(2, np.log1p(-self.alpha)) / 2
        log_longest = at.log_ell.max(axis=1) + np.log(self._shape + 2)
        log_width = -np.maximum.reduce([log_sd, log_longest, np.log(2) - log_z])
        ell = np.exp(at.log_ell + log_width[:, None])
        speed = np.exp(np.log(y) + log_width)
        to_pole = np.where(upper, 1, -1) * np.exp(log_width - log_z)
        lean = np.arcsin((self._shape + 2) ** -0.5) / 2
        step = 2 * np.pi * _STRIP * lean / _DEPTH

        sums, sizes = np.zeros((2, 3, len(y)))
        rows = np.arange(len(y))
        for first in range(0, int(_FARTHEST / step), _CHUNK):
            u = step * np.arange(first, first + _CHUNK)
            path = np.cosh(u) - 1 + 1j * np.sinh(u) / np.tan(lean)
            slope = (np.sinh(u) + 1j * np.cosh(u) / np.tan(lean)) * np.where(u, 1, 0.5)
            part = _Tilted(*(field[rows] for field in at))
            w = ell[rows, None] * path[:, None]
            ratios, bound = self._ratios(part, w, speed[rows, None] * path)
            poles = (1 + to_pole[rows, None] * path) ** -np.arange(3)[:, None, None]
            terms = (ratios * slope * poles).imag
            sums[:, rows] += terms.sum(axis=-1)
            sizes[:, rows] += np.abs(terms).sum(axis=-1)
            if not len(rows := rows[bound[:, -1] + u[-1] > -_DEPTH]):
                break

        exponent = -box_cox(self.alpha, at.log_base) @ self.size + at.log_positive
        exponent -= np.where(upper, at.z * y, -np.exp(log_z + np.log(y)))
        if (~(sizes < _MOST_LOSS * sums) & (np.abs(exponent) < _MOST_LOSS**2)).any():
            warn(
                "some values are inaccurate, as the terms of their integral cancel", AccuracyWarning
            )
        logs = np.log(np.where(sums > 0, sums, 1) * step / np.pi)
        return logs + exponent + log_width - np.arange(3)[:, None] * log_z

    def _is_upper(self, y: Array) -> Array:
        return y * -np.expm1(-self.jumps) > self.like.mean

    def _integrals(self, y: Array) -> Array:
        """Return the logs of the density, the tail and the stop-loss mean of the positive part.

        The last two are on the side of y > 0 that is away from that part's mean.
        """
        out = np.empty((3, len(y)))
        for block in blocks(len(y), 2 * BLOCK // (_CHUNK * len(self.ell)) + 1):
            out[:, block] = self._of_block(y[block], self._is_upper(y[block]))
        return out

    def positive(self, _: Any, y: Array) -> Array:
        """Be the book's `quantiles.Positive`."""
        logpdf, tail, _ = self._integrals(y)
        total = np.log(-np.expm1(-self.jumps))
        logit = tail - log_difference(total, tail)
        return np.array([logpdf - total, np.where(self._is_upper(y), -logit, logit)])

    def measure(self, edge: float, unit: float) -> WithMass:
        """Return the law of edge + unit * Y, for `expect`."""

        def positive(rows: Array, y: Array) -> Array:
            return self.positive(rows, np.maximum(y / unit, np.nextafter(0, 1))) - [
                [np.log(unit)],
                [0],
            ]

        return WithMass(positive, self.like._replace(mean=self.like.mean * unit), self.jumps, edge)

    def evaluate(self, name: str, x: Array) -> Array:
        """Apply a method of points or of levels, such as "logcdf", to a flat array."""
        if name in contours.OF_LEVELS:
            side = contours.OF_LEVELS[name]
            return quantiles.of_any(side, self.jumps, self.positive, self.like, x)
        logpdf = np.where(x == 0, -self.jumps, np.where(np.isnan(x), np.nan, -np.inf))
        logit = np.where(x > 0, np.inf, np.where(x <= 0, -np.inf, np.nan))
        rows = inside(self.like, x)
        logpdf[rows], logit[rows] = self.positive(rows, x[rows])
        logpdf[rows] += np.log(-np.expm1(-self.jumps))
        if name in ("pdf", "logpdf"):
            return np.exp(logpdf) if name == "pdf" else logpdf
        return with_mass(name, self.jumps, logit, x)

    def shortfall(self, sign: int, q: Array) -> Array:
        """Return the means of the lower (1) or the upper (-1) tails of flat probabilities."""
        y = quantiles.of_any(sign, self.jumps, self.positive, self.like, q)
        mean = self.like.mean
        out = np.where(q == 0, y, np.where(y == 0, (sign < 0) * mean / q, mean))
        rows = np.flatnonzero((y > 0) & (y < np.inf))
        y, q = y[rows], q[rows]
        upper = self._is_upper(y)
        near = np.exp(self._integrals(y)[2] - np.log(q))
        # The positive part's two stop-loss means differ by its mean less y.
        gap = (mean - y * -np.expm1(-self.jumps)) / q
        if sign < 0:
            out[rows] = y + near + np.where(upper, 0, gap)
        else:
            out[rows] = y * -np.expm1(-self.jumps - np.log(q)) - near + np.where(upper, gap, 0)
        return out


@lru_cache(maxsize=8)
def book_of(law: Law) -> Book:
    """Return one sum of sorted atoms, less its drift and in the unit of its longest ell."""
    return Book(*thinned(law.alpha, law.k / (1 - law.alpha), law.ell / law.longest))
