"""Piecewise Chebyshev interpolants of a request's rows, for many points of one law.

Pieces are intervals of the position on the law's `Axis`. A log is interpolated as
asinh(value / COMPRESSION), which is close to linear in both an exponential and a light tail. A
derivative takes |y| + pad as its unit of length, in which it is as smooth as the logs next to a
peak. An interpolant depends on the law, the request and its `Span` alone.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._common import EPS, Array, chebyshev
from ...laws import Law
from ..axis import Axis, axis_of
from ..request import Request
from . import pointwise

COMPRESSION = 64.0  # values of the bulk pass almost unchanged, and keep their absolute accuracy
_DEGREE = 16  # a higher one needs fewer pieces, but costs every point one more gather
GRAIN = 1 / 8  # nodes much beyond the points could need the costly paths, which those do not
_SHORTEST = 2.0**-9  # a piece that fails at this length is left to quadrature
_MOST_PIECES = 4096  # twice the octaves that the doubles span on one side
_ABSOLUTE, _RELATIVE = 3e-14, 1.5e-15  # the tolerance: a little over the quadrature's own error
_OF_DERIVATIVES = 1e-12  # and theirs, which leaves room for a Jacobian's cancellation
ROUNDINGS = 16  # so many roundings of a node are within the test for noise
_DEEP_PEAK = 20  # the octaves by which a peak is finer than the bulk, to count as costly


class Span(NamedTuple):
    """The positions p to cover: low <= p <= high and |p| >= inner."""

    low: float  # a multiple of GRAIN, as `high` is
    high: float
    inner: int
    most: int = _MOST_PIECES  # to try, before the rest is left to quadrature
    dense: tuple[float, float] = -np.inf, np.inf  # beyond, too few points would repay a halving

    @classmethod
    def around(cls, axis: Axis, chunks: Iterable[Array]) -> Span:
        """Return the span of the finite points in some arrays."""
        low, high, inner, count = np.inf, -np.inf, np.inf, 0
        first, last = np.inf, -np.inf
        # The depths of a sharp peak are costly, so they are covered only as far as the points go.
        hollow = (
            axis.unresolved or axis.log_pad < np.log2(abs(axis.centre) + axis.width) - _DEEP_PEAK
        )
        for x in chunks:
            y, count = x - axis.anchor, count + len(x)
            if not np.isfinite(y.sum()):
                y = y[np.isfinite(y)]
            low, high = y.min(initial=low), y.max(initial=high)
            some = y[_DEGREE:-_DEGREE:_DEGREE]  # each end of these has about so many beyond it
            first, last = some.min(initial=first), some.max(initial=last)
            inner = np.abs(y).min(initial=inner, where=y != 0) if hollow else 0.0
        if not low <= high or inner == np.inf:
            return cls(0, 0, 0)
        # Rounding lets similar calls share. The last round of halving may treble the pieces,
        # and their nodes are then still fewer than the points.
        ends = np.floor(axis.position(np.array([low, high, inner, first, last])) / GRAIN) * GRAIN
        low, high, inner, first, last = ends.tolist()
        most = min(2 ** int(np.log2(count)) // 64, _MOST_PIECES)
        inner = max(int(inner), int(axis.unresolved))
        return cls(low, high + GRAIN, inner, most, (first, last + GRAIN))

    def roots(self, stretch: float) -> tuple[Array, Array]:
        """Return the starts and lengths of the first pieces. None straddles the anchor."""
        pieces: list[tuple[float, float]] = []
        for sign, near, far in ((-1, -self.high, -self.low), (1, self.low, self.high)):
            near = max(near, self.inner)
            if far - near > 128:  # deep in a peak the function is smooth, and pieces may double
                inner = far - np.exp2(np.arange(3, np.log2(far - near) - 0.5))
            elif near < far:  # 8 to 16 pieces, of at least half an octave
                stride = stretch * 2.0 ** max(-1, int(math.log2(far - near)) - 3)
                inner = np.arange(near + stride, far, stride)
            else:
                continue
            pieces += pairwise(sorted(sign * edge for edge in (near, *inner.tolist(), far)))
        starts, stops = np.reshape(pieces, (-1, 2)).T
        return starts, stops - starts


@dataclass(frozen=True)
class Interpolant:
    """Polynomials in u = log2((|y| + pad) / middle) / half, on pieces sorted by position.

    y, the pad and `middle` are multiplied by `gain`, a power of 2 that keeps them normal numbers.
    """

    given: Law
    law: Law  # the same, moved so that its anchor is 0
    request: Request
    axis: Axis
    gain: float
    start: Array
    middle: Array
    half: Array  # signed, so that u rises with y
    coefficients: Array  # by (row, power, piece); the last piece is nan, and stands for none
    first_cell: int
    cells_per_unit: float
    cells: Array  # the piece of each cell of a uniform grid of positions

    @property
    def pad(self) -> float:
        """The pad of the axis, times the gain."""
        return float(np.exp2(self.axis.log_pad) * self.gain)

    @cached_property
    def _at_anchor(self) -> Array:
        """The rows at the anchor, to which most draws of a sharply peaked law round."""
        return _integrals(self.request, self.law, np.zeros(1))

    def on_pieces(self, index: Array, u: Array) -> Array:
        """Return the rows at the local coordinates `u` of the pieces `index`."""
        if len(self.coefficients) == 1:
            out = chebyshev.horner(self.coefficients[0], index, u)[None]
        else:
            out = chebyshev.by_products(self.coefficients, index, u)
        logs = out[: self.request.logs]
        np.sinh(logs, out=logs)
        logs *= COMPRESSION
        return out

    def __call__(self, y: Array) -> Array:
        """Return the first row at offsets from the anchor."""
        return self._evaluate(y, self.law, y)[0]

    def at_points(self, x: Array) -> Array:
        """Return the rows at points. Their offsets would round away the gap to a distant edge."""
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
        u = np.log2(size / self.middle.take(index))
        u /= self.half.take(index)
        out = self.on_pieces(index, u)
        if self.request.derivatives:
            self.request.derivatives.unscale(law, out, self.gain / size)
            out[:, y == 0] = np.nan  # on a peak they need more care
        missing = np.flatnonzero(np.isnan(out[0]))
        if not len(missing):
            return out
        if not y[missing].all():
            out[:, missing[y[missing] == 0]] = self._at_anchor
        missing = missing[np.abs(y[missing]) > 0]
        if len(missing):
            points, copies = np.unique(x[missing], return_inverse=True)
            out[:, missing] = _integrals(self.request, law, points)[:, copies]
        return out


def _integrals(request: Request, law: Law, x: Array) -> Array:
    return pointwise.together(request, law, x)[-request.kept(law) :]


def coefficients_of(request: Request, law: Law, values: Array, blur: Array) -> tuple[Array, Array]:
    """Return the power coefficients of values by (row, piece, node), and the pieces that are done.

    An inaccurate piece gets nan. `blur` is the rounding of each piece's nodes, over its length.
    """
    degree = values.shape[-1] - 1
    rule = chebyshev.rule(degree)
    logs, slopes = values[: request.logs], values[request.logs :]
    tolerance = ((_ABSOLUTE + _RELATIVE * np.abs(logs)) / np.hypot(COMPRESSION, logs)).min(axis=2)
    if request.derivatives:
        # The smaller end of a piece bears the error. A weak side's rows are as small as its k.
        ends = np.minimum(np.abs(slopes[..., :5]).max(axis=2), np.abs(slopes[..., -5:]).max(axis=2))
        tolerance = np.concatenate([tolerance, _OF_DERIVATIVES * (ends + min(law.k.min(), 1))])
    values = np.concatenate([np.arcsinh(logs / COMPRESSION), slopes])
    tolerance += blur * np.abs(values[..., -1] - values[..., 0])
    level = values[..., degree // 2, None]
    series = (values - level) @ rule.to_series
    sizes = np.abs(series[..., -7:])
    error = sizes[..., -3:].max(axis=2)
    powers = series @ rule.to_powers
    done = error <= request.accuracy.slack * tolerance
    if not done.all():
        # Coefficients that have stopped falling are the quadrature's noise: halving won't cure it.
        done |= (sizes[..., :-3].max(axis=2) < 6 * error) & (error < 100 * tolerance)
        vanished = (np.isinf(level) & (values == level)).all(axis=2)  # beyond the support
        powers[vanished] = 0
        powers[:, ~(done | vanished).all(axis=0)] = np.nan
        done |= vanished[0]
    powers[..., :1] += level
    return powers.transpose(1, 0, 2), done.all(axis=0)


@lru_cache(maxsize=64)
def interpolant(given: Law, request: Request, span: Span) -> Interpolant:
    """Build the interpolant of a request for one law."""
    axis = axis_of(given)
    law = given.affine(loc=-axis.anchor)
    # 2^80 lifts the least subnormal number, and the nodes around it, among the normal ones.
    gain = 2.0**80 if axis.log_pad < -960 and law.longest < 1e250 else 1.0
    scaled, log_pad = law.affine(gain), int(axis.log_pad + np.log2(gain))
    # Away from the drift the integrals measure a point from the mean, which can round it coarsely.
    lever = abs(scaled.mean) / ROUNDINGS if scaled.drift != 0 else 0.0

    def halves_and_middles(start: Array, length: Array) -> tuple[Array, Array]:
        centre = start + length / 2
        return np.copysign(length / 2, centre), np.exp2(np.abs(centre) + log_pad)

    def fit(start: Array, length: Array) -> tuple[Array, Array]:
        half, middle = halves_and_middles(start, length)
        size = middle[:, None] * np.exp2(half[:, None] * chebyshev.rule(_DEGREE).nodes)
        # A node on the anchor stays within a rounding of it, on the side of its piece.
        y = np.copysign(np.maximum(size - 2.0**log_pad, 2.0 ** (log_pad - 53)), half[:, None])
        values = pointwise.together(request, scaled, y.ravel())
        request.unscale(law, values, gain)
        if request.derivatives:
            request.derivatives.unscale(law, values, size.ravel() / gain)
        values = values[-request.kept(law) :].reshape(request.kept(law), *y.shape)
        values = np.where(np.isfinite(y), values, np.nan)
        blur = EPS * np.maximum(1, lever / middle) / np.abs(half)
        powers, done = coefficients_of(request, law, values, blur)
        sparse = (start + length <= span.dense[0]) | (start >= span.dense[1])
        return powers, done | sparse | np.isinf(y).all(axis=1)

    # Derivatives that still fail on a short piece are noise, from a sum that has cancelled.
    shortest = GRAIN if request.derivatives else _SHORTEST
    pieces = chebyshev.refine(fit, *span.roots(request.accuracy.stretch), shortest, span.most)
    keep = ~np.isnan(pieces.coefficients[:, 0, 0])
    start, length = np.append(pieces.start[keep], np.inf), np.append(pieces.length[keep], 2.0)
    half, middle = halves_and_middles(start, length)
    middle[-1], powers = 1.0, np.full((request.kept(law), _DEGREE + 1, len(start)), np.nan)
    powers[..., :-1] = pieces.coefficients[keep].transpose(1, 2, 0)
    density = max(1 / GRAIN, 1 / length.min())
    first_cell = int(span.low * density) - 1
    centres = (np.arange(first_cell, span.high * density + 1) + 0.5) / density
    cells = np.searchsorted(start, centres) - 1
    cells[(cells < 0) | (centres > (start + length)[cells])] = len(start) - 1
    return Interpolant(
        given, law, request, axis, gain, start, middle, half, powers, first_cell, density,
        cells.astype(np.int16),
    )  # fmt: skip
