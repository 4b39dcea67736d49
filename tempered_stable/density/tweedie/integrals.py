"""Integrals against the Tweedie law: its shortfall, its entropy, and what `expect` needs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._common import EPS, AccuracyWarning, Array, chebyshev, warn
from ...laws.tweedie import TweedieLaw
from .. import integrals
from ..arrangements.interpolant import Span
from ..axis import Axis
from ..expectation import LEAST_LOG_PAD
from . import densities, quantiles, series, tails
from .methods import by_power, inside

_NARROW = 1e-3  # with a smaller cv2, 0 is 30 standard deviations below the mean
_LOGITS = np.array([-45, -20, -8, -3, 0, 3, 8, 20, 45.0])  # the tails beyond add under 1e-17
_DEGREE = 24
_TOLERANCE = 1e-13  # of the last coefficients on a piece, as shares of the positive part
_MOST_PIECES = 20_000  # a law has up to two modes for each unit of 1 / (p - 1)


def _tail_means(sign: int, law: TweedieLaw, q: Array) -> Array:
    if np.all(law.p >= 2):
        atoms = law.unit_atom().affine(sign)
        return sign * law.mean * integrals.mean_below_quantile(atoms, q)
    y = quantiles.at_levels(sign, law, q)
    out = np.where(y == 0, (sign < 0) * law.mean / q, np.where(q == 0, y, law.mean))
    out[(y == 0) & (q == 0)] = 0
    rows = np.flatnonzero((y > 0) & (y < np.inf))
    law = law.rows(rows)
    # Over the tail's own probability by the same series, and not q, the rounding of y cancels.
    level, sized = (series.log_tail(sign < 0, law, y[rows], biased) for biased in (False, True))
    out[rows] = law.mean * np.exp(sized - (np.logaddexp(level, -law.jumps) if sign > 0 else level))
    return out


def shortfall(sign: int, law: TweedieLaw, q: Array) -> Array:
    """Return the means of the lower (1) or the upper (-1) tails of the probabilities q.

    A tail that ends at 0 takes as much of the mass there as it needs.
    """
    out = np.empty(np.broadcast_shapes(*map(np.shape, (*law, q))))
    for block, laws, levels in law.in_blocks(out.shape, q):
        values = out.reshape(-1)[block]
        levels = levels + np.zeros(len(values))
        for rows, group in by_power(laws):
            values[rows] = _tail_means(sign, group, levels[rows])
    return out


def _edges(law: TweedieLaw) -> Array:
    """Return values of log(y / mean) that divide the positive part, for one law with p < 2."""
    unit = law._replace(mean=1.0)
    ratios = quantiles.search(partial(quantiles.positive_part, unit), unit, _LOGITS)
    edges = np.unique(np.log(ratios.clip(1e-300)))
    # With a small jump shape, much of the mass can lie below any double.
    while edges[0] < -600:
        lowest = densities.log_density_of_log(law, np.exp(edges[:1]), edges[:1])[0]
        if lowest + np.log(-edges[0]) - tails.log_positive(law) < _LOGITS[0]:
            break
        edges = np.append(2 * edges[0], edges)
    return edges


def entropy(law: TweedieLaw) -> float:
    """Return -E logpdf(Y) for one law, in which the mass at 0 counts by its log."""
    if law.p >= 2:
        return integrals.entropy(law.unit_atom()) + float(np.log(law.mean))
    rule = chebyshev.rule(_DEGREE)
    log_positive = tails.log_positive(law)

    def fit(start: Array, length: Array) -> tuple[Array, Array]:
        at = start[:, None] + length[:, None] * (1 + rule.nodes) / 2
        ratio = np.exp(at.ravel())
        at = np.where(ratio > 1e-300, np.log(ratio), at.ravel()).reshape(at.shape)
        logs = densities.log_density_of_log(law, ratio, at.ravel()).reshape(at.shape)
        mass = np.exp(logs - log_positive) * length[:, None] / 2
        found = np.array([mass, mass * (at - logs)]) @ rule.to_series
        tolerance = _TOLERANCE * max(1, 0.01 / np.sqrt(law.cv2))  # the points are rounded
        return (found @ rule.integrals).T, np.abs(found[0, :, -3:]).max(axis=1) < tolerance

    edges = _edges(law)
    pieces = chebyshev.refine(fit, edges[:-1], np.diff(edges), 0.0, _MOST_PIECES)
    mass, total = pieces.coefficients.sum(axis=0)
    if not abs(mass - 1) < 1e-10:
        warn("the entropy is approximate: the quadrature missed some mass", AccuracyWarning)
    of_positive = np.exp(log_positive) * (total + np.log(law.mean))
    return float(law.jumps * np.exp(-law.jumps) + of_positive)


class WithMass(NamedTuple):
    """The law of edge + Y as a `Measure`, for any Y >= 0 with the mass exp(-jumps) at 0."""

    positive: quantiles.Positive
    like: TweedieLaw  # it has the same mean, variance and mass
    jumps: float
    edge: float

    @classmethod
    def of(cls, law: TweedieLaw, edge: float) -> WithMass:
        """Return that of one Tweedie law with p < 2."""
        return cls(partial(quantiles.positive_part, law), law, float(law.jumps), edge)

    def _rows(self, y: Array) -> Array:
        """Return the log density and the logit of the positive part, at any points."""
        out = np.array([np.full(len(y), -np.inf), np.where(y > 0, np.inf, -np.inf)])
        rows = np.arange(len(y))[inside(self.like, y)]
        out[:, rows] = self.positive(rows, y[rows])
        return out

    @property
    def _anchor(self) -> float:
        """The anchor less the edge. A narrow law is resolved better from its mean."""
        return float(self.like.mean) if self.like.cv2 < _NARROW else 0.0

    @property
    def axis(self) -> Axis:
        """The coordinate in which to integrate."""
        if not self._anchor:
            return Axis(*map(np.asarray, (self.edge, LEAST_LOG_PAD, True, 0.0, 0.0)))
        log_pad = np.floor(np.log2(self.like.mean * np.sqrt(self.like.cv2)))
        return Axis(*map(np.asarray, (self.edge + self._anchor, log_pad, False, 0.0, 0.0)))

    def logits(self, low: float, high: float) -> Array:
        """Return the logits of P(X < low) and of P(X <= high)."""
        return self._rows(np.array([low, high]) - self.edge)[1]

    def quantiles(self, logits: Array) -> Array:
        """Return the points at finite logits."""
        return self.edge + quantiles.search(self.positive, self.like, logits)

    def logpdf(self, x: Array) -> Array:
        """Return the log density at a few points."""
        return self._rows(x - self.edge)[0]

    def table(self, span: Span) -> Callable[[Array], Array]:
        """Return the log density as a function of the offsets within a span."""
        return lambda offset: self._rows(offset + self._anchor)[0]

    def mass_at_anchor(self, low: float, high: float) -> float:
        """Return the part of P(low <= X <= high) that is too near the anchor to integrate."""
        ends = np.minimum([low - self.edge, high - self.edge], 2**LEAST_LOG_PAD)
        before, within = special.expit(self._rows(ends)[1])
        return float(within - before) if within - before > EPS and not self._anchor else 0.0
