"""Piecewise Chebyshev interpolants of the log density or the logit, for many points of one law.

Pieces are intervals of the position on the law's `Axis`. What is interpolated is
asinh(value / COMPRESSION), which is close to linear in both an exponential and a light tail. An
interpolant depends on the law and on its `Span` alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ..._common import EPS, Array
from ...laws import Law
from .. import chebyshev
from ..axis import Axis, axis_of
from . import pointwise

COMPRESSION = 64.0  # values of the bulk pass almost unchanged, and keep their absolute accuracy
_DEGREE = 16  # a higher one needs fewer pieces, but costs every point one more gather
_SHORTEST = 2.0**-9  # a piece that fails at this length is left to quadrature
_MOST_PIECES = 4000  # twice the octaves that the doubles span on one side
_ABSOLUTE, _RELATIVE = 3e-14, 1.5e-15  # the tolerance: a little over the quadrature's own error
_ROUNDINGS = 16  # so many roundings of a node are within the test for noise
_DEEP_PEAK = 20  # the octaves by which a peak is finer than the bulk, to count as costly


@dataclass(frozen=True)
class Quantity:
    """What is interpolated. `slack` multiplies the tolerances, for a caller that needs less."""

    function: Callable[[Law, Array, float], Array]
    per_length: bool  # the log of an amount per unit of x, which a change of scale shifts
    slack: float = 1.0

    def __call__(self, law: Law, x: Array) -> Array:
        """Return the quantity by quadrature."""
        return self.function(law, x, self.slack)


LOGPDF, LOGIT = Quantity(pointwise.logpdf, True), Quantity(pointwise.logit, False)


class Span(NamedTuple):
    """The positions p to cover: low <= p <= high and |p| >= inner."""

    low: int
    high: int
    inner: int

    @classmethod
    def around(cls, axis: Axis, chunks: Iterable[Array]) -> Span:
        """Return the span of the finite points in some arrays."""
        low, high, inner = np.inf, -np.inf, np.inf
        # The depths of a sharp peak are costly, so they are covered only as far as the points go.
        hollow = (
            axis.unresolved or axis.log_pad < np.log2(abs(axis.centre) + axis.width) - _DEEP_PEAK
        )
        for x in chunks:
            y = x - axis.anchor
            if not np.isfinite(y.sum()):
                y = y[np.isfinite(y)]
            low, high = y.min(initial=low), y.max(initial=high)
            inner = np.abs(y).min(initial=inner, where=y != 0) if hollow else 0.0
        if not low <= high or inner == np.inf:
            return cls(0, 0, 0)
        ends = np.floor(axis.position(np.array([low, high, inner])))
        return cls(int(ends[0]), int(ends[1]) + 1, max(int(ends[2]), int(axis.unresolved)))

    def roots(self) -> tuple[Array, Array]:
        """Return the starts and lengths of the first pieces. None straddles the anchor."""
        edges = []
        for sign, near, far in ((1, self.low, self.high), (-1, -self.high, -self.low)):
            near = max(near, self.inner)
            if far - near > 128:  # deep in a peak the function is smooth, and pieces may double
                depths = np.append(0, np.exp2(np.arange(3, np.log2(far - near) - 0.5)))
                edges.append(np.sort(sign * np.append(near, far - depths)))
            elif near < far:  # 8 to 16 pieces, of at least half an octave
                stride = 2.0 ** max(-1, int(np.log2(far - near)) - 3)
                edges.append(np.sort(sign * np.append(np.arange(near, far, stride), far)))
        starts = np.concatenate([[], *(row[:-1] for row in edges[::-1])])
        return starts, np.concatenate([[], *(row[1:] - row[:-1] for row in edges[::-1])])


@dataclass(frozen=True)
class Interpolant:
    """Polynomials in u = log2((|y| + pad) / middle) / half, on pieces sorted by position.

    y, the pad and `middle` are multiplied by `gain`, a power of 2 that keeps them normal numbers.
    """

    given: Law
    law: Law  # the same, moved so that its anchor is 0
    quantity: Quantity
    axis: Axis
    gain: float
    start: Array
    middle: Array
    half: Array  # signed, so that u rises with y
    coefficients: Array  # the last column is nan, and stands for no piece
    first_cell: int
    cells_per_unit: float
    cells: Array  # the piece of each cell of a uniform grid of positions

    @property
    def pad(self) -> float:
        """The pad of the axis, times the gain."""
        return float(np.exp2(self.axis.log_pad) * self.gain)

    @cached_property
    def _at_anchor(self) -> float:
        """The quantity at the anchor, to which most draws of a sharply peaked law round."""
        return float(self.quantity(self.law, np.zeros(1))[0])

    def on_pieces(self, index: Array, u: Array) -> Array:
        """Return the quantity at the local coordinates `u` of the pieces `index`."""
        return COMPRESSION * np.sinh(chebyshev.horner(self.coefficients, index, u))

    def __call__(self, y: Array) -> Array:
        """Return the quantity at offsets from the anchor."""
        return self._evaluate(y, self.law, y)

    def at_points(self, x: Array) -> Array:
        """Return it at points. Their offsets would round away the gap to a distant edge."""
        return self._evaluate(x - self.axis.anchor, self.given, x)

    def _evaluate(self, y: Array, law: Law, x: Array) -> Array:
        """Interpolate at the offsets y. Where there is no piece, integrate for the law at x."""
        size = np.abs(y)
        size *= self.gain
        size += self.pad
        cell = np.log2(size)
        cell -= np.log2(self.pad)
        np.copysign(cell, y, out=cell)
        cell *= self.cells_per_unit
        cell -= self.first_cell
        index = self.cells.take(cell.astype(np.intp), mode="clip").astype(np.intp)
        size /= self.middle.take(index)
        u = np.log2(size, out=size)
        u /= self.half.take(index)
        out = self.on_pieces(index, u)
        missing = np.flatnonzero(np.isnan(out))
        if not len(missing):
            return out
        if not y[missing].all():
            out[missing[y[missing] == 0]] = self._at_anchor
        missing = missing[np.abs(y[missing]) > 0]
        if len(missing):
            points, copies = np.unique(x[missing], return_inverse=True)
            out[missing] = self.quantity(law, points)[copies]
        return out


def _coefficients(values: Array, blur: Array, slack: float) -> tuple[Array, Array]:
    """Return power coefficients for rows of values at the nodes, and which rows are accurate.

    `blur` is the rounding of each row's nodes, as a share of its length.
    """
    rule = chebyshev.rule(_DEGREE)
    compressed = np.arcsinh(values / COMPRESSION)
    level = compressed[:, _DEGREE // 2]
    series = (compressed - level[:, None]) @ rule.to_series
    sizes = np.abs(series[:, -7:])
    error = sizes[:, -3:].max(axis=1)
    tolerance = ((_ABSOLUTE + _RELATIVE * np.abs(values)) / np.hypot(COMPRESSION, values)).min(1)
    tolerance += blur * np.abs(compressed[:, -1] - compressed[:, 0])
    # Coefficients that have stopped falling are the quadrature's noise, which halving won't cure.
    noise = (sizes[:, :-3].max(axis=1) < 6 * error) & (error < 100 * tolerance)
    constant = np.isinf(level) & (compressed == level[:, None]).all(axis=1)
    powers = np.where(constant[:, None], 0, series @ rule.to_powers)
    powers[:, 0] += level
    return powers, (error <= slack * tolerance) | noise | constant


@lru_cache(maxsize=64)
def interpolant(given: Law, quantity: Quantity, span: Span) -> Interpolant:
    """Build the interpolant of a quantity for one law."""
    axis = axis_of(given)
    law = given.affine(loc=-axis.anchor)
    # 2^80 lifts the least subnormal number, and the nodes around it, among the normal ones.
    gain = 2.0**80 if axis.log_pad < -960 and law.longest < 1e250 else 1.0
    scaled, log_pad = law.affine(gain), int(axis.log_pad + np.log2(gain))
    jacobian = quantity.per_length * np.log(gain)
    # Away from the drift the integrals measure a point from the mean, which can round it coarsely.
    lever = abs(scaled.mean) / _ROUNDINGS if scaled.drift != 0 else 0.0

    def halves_and_middles(start: Array, length: Array) -> tuple[Array, Array]:
        centre = start + length / 2
        return np.copysign(length / 2, centre), np.exp2(np.abs(centre) + log_pad)

    def fit(start: Array, length: Array) -> tuple[Array, Array]:
        half, middle = halves_and_middles(start, length)
        y = middle[:, None] * np.exp2(half[:, None] * chebyshev.rule(_DEGREE).nodes) - 2.0**log_pad
        y = np.copysign(np.where(y < 2.0 ** (log_pad - 45), 0, y), half[:, None])  # 0 but rounding
        values = quantity(scaled, y.ravel()).reshape(y.shape) + jacobian
        values = np.where(np.isfinite(y), values, np.nan)
        blur = EPS * np.maximum(1, lever / middle) / np.abs(half)
        powers, accurate = _coefficients(values, blur, quantity.slack)
        return powers, accurate | np.isinf(y).all(axis=1)

    pieces = chebyshev.refine(fit, *span.roots(), _SHORTEST, _MOST_PIECES)
    keep = pieces.accurate & ~np.isnan(pieces.coefficients[:, 0])
    start, length = np.append(pieces.start[keep], np.inf), np.append(pieces.length[keep], 2.0)
    half, middle = halves_and_middles(start, length)
    middle[-1], powers = 1.0, np.full((_DEGREE + 1, len(start)), np.nan)
    powers[:, :-1] = pieces.coefficients[keep].T
    density = max(1.0, 1 / length.min())
    first_cell = int(span.low * density) - 1
    centres = (np.arange(first_cell, span.high * density + 1) + 0.5) / density
    cells = np.searchsorted(start, centres) - 1
    cells[(cells < 0) | (centres > (start + length)[cells])] = len(start) - 1
    return Interpolant(
        given, law, quantity, axis, gain, start, middle, half, powers, first_cell, density,
        cells.astype(np.int16),
    )  # fmt: skip
