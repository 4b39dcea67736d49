"""Piecewise Chebyshev interpolants of the log density or the logit, for many points of one law.

Pieces are intervals of the position on the law's `Axis`, halved until their last coefficients pass
a tolerance. What is interpolated is asinh(value / SQUASH), which is close to linear in both an
exponential and a light tail. An interpolant depends on the law and on its `Span` alone.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._common import EPS, Array
from ..law import Law
from . import pointwise
from .axis import Axis

Quantity = Callable[[Law, Array], Array]

SQUASH = 64.0
_DEGREE = 16
_FINEST = 2.0**-9  # a piece that fails at this length is left to quadrature
_MOST_PIECES = 4000
_NODES = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)  # with the ends, so pieces join


@lru_cache(maxsize=1)
def _transforms() -> tuple[Array, Array]:
    """Return the matrices from values to Chebyshev coefficients, and from those to powers."""
    rows = [chebyshev.cheb2poly(row) for row in np.eye(_DEGREE + 1)]
    to_powers = np.array([np.pad(row, (0, _DEGREE + 1 - len(row))) for row in rows])
    return np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE)).T, to_powers


class Span(NamedTuple):
    """The positions p to cover: low <= p <= high and |p| >= inner."""

    low: int
    high: int
    inner: int

    @classmethod
    @np.errstate(all="ignore")
    def around(cls, axis: Axis, chunks: Iterable[Array]) -> Span:
        """Return the span of the finite points in some arrays."""
        low, high, inner = np.inf, -np.inf, np.inf
        # The depths of a sharp peak are dear, so they are covered only as far as the points go.
        hollow = axis.pinched or axis.log_pad < np.log2(np.abs(axis.centre) + axis.width) - 20
        for x in chunks:
            y = x - axis.anchor
            if not np.isfinite(y.sum()):
                y = y[np.isfinite(y)]
            low, high = y.min(initial=low), y.max(initial=high)
            inner = np.abs(y).min(initial=inner, where=y != 0) if hollow else 0.0
        if not low <= high or inner == np.inf:
            return cls(0, 0, 0)
        ends = np.floor(axis.position(np.array([low, high, inner])))
        return cls(int(ends[0]), int(ends[1]) + 1, max(int(ends[2]), int(axis.pinched)))

    def roots(self) -> tuple[Array, Array]:
        """Return the starts and lengths of the first pieces. None straddles the anchor."""
        edges = []
        for sign, near, far in ((1, self.low, self.high), (-1, -self.high, -self.low)):
            near = max(near, self.inner)
            if far - near > 128:  # deep in a peak the function is smooth and each point is dear
                depths = np.append(0, np.exp2(np.arange(3, np.log2(far - near) - 0.5)))
                edges.append(np.sort(sign * np.append(near, far - depths)))
            elif near < far:
                stride = 2 ** max(0, int(np.log2(far - near)) - 3)
                edges.append(np.sort(sign * np.append(np.arange(near, far, stride), far)))
        starts = np.concatenate([[], *(row[:-1] for row in edges)])
        return starts, np.concatenate([[], *(np.diff(row) for row in edges)])


def horner(coefficients: Array, index: Array, u: Array) -> Array:
    """Evaluate, at each u, the polynomial in its column of `coefficients` (lowest power first)."""
    total, term = coefficients[-1].take(index), np.empty(u.shape)
    for row in coefficients[-2::-1]:
        total *= u
        total += row.take(index, out=term, mode="wrap")  # the default mode would buffer `out`
    return total


@dataclass(frozen=True)
class Interpolant:
    """Polynomials in u = log2((|y| + pad) / middle) / half, on pieces sorted by position.

    y, the pad and `middle` are multiplied by `gain`, a power of 2 that keeps them normal numbers.
    """

    law: Law  # moved so that its anchor is 0
    quantity: Quantity
    axis: Axis
    gain: float
    start: Array
    middle: Array
    half: Array  # signed, so that u rises with y
    coefficients: Array  # nan for a piece that failed; the last column stands for no piece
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
        return SQUASH * np.sinh(horner(self.coefficients, *np.broadcast_arrays(index, u)))

    @np.errstate(all="ignore")
    def __call__(self, y: Array) -> Array:
        """Return the quantity at offsets from the anchor; by quadrature where there is no piece."""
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
        if len(missing) and not y[missing].all():
            out[missing[y[missing] == 0]] = self._at_anchor
        missing = missing[np.abs(y[missing]) > 0]
        if len(missing):
            points, copies = np.unique(y[missing], return_inverse=True)
            out[missing] = self.quantity(self.law, points)[copies]
        return out


def _fit(values: Array, half: Array) -> tuple[Array, Array]:
    """Return power coefficients for rows of values at the nodes, and which rows are accurate."""
    to_chebyshev, to_powers = _transforms()
    squashed = np.arcsinh(values / SQUASH)
    level = squashed[:, _DEGREE // 2]
    series = (squashed - level[:, None]) @ to_chebyshev
    error = np.abs(series[:, -3:]).max(axis=1)
    tolerance = ((3e-14 + 1.5e-15 * np.abs(values)) / np.hypot(SQUASH, values)).min(axis=1)
    tolerance += EPS * np.ptp(squashed, axis=1) / np.abs(half)  # from rounding the nodes
    # Coefficients that have stopped falling are the quadrature's noise, which halving won't cure.
    noise = (np.abs(series[:, -7:-3]).max(axis=1) < 6 * error) & (error < 100 * tolerance)
    constant = np.isinf(level) & (squashed == level[:, None]).all(axis=1)
    powers = np.where(constant[:, None], 0, series @ to_powers)
    powers[:, 0] += level
    return powers, (error <= tolerance) | noise | constant


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def interpolant(law: Law, quantity: Quantity, span: Span) -> Interpolant:
    """Build the interpolant of `pointwise.logpdf` or `pointwise.logit` for one law."""
    axis = Axis.of(law)
    law = law.affine(loc=-axis.anchor)
    gain = 2.0**80 if axis.log_pad < -960 and np.abs(law.ell).max() < 1e250 else 1.0
    scaled, log_pad = law.affine(gain), int(axis.log_pad + np.log2(gain))
    jacobian = 0.0
    if quantity is pointwise.logpdf:
        quantity, jacobian = pointwise.logpdf_by_contour, np.log(gain)

    start, length = span.roots()
    done = [(np.full(1, np.inf), np.ones(1), np.ones(1), np.full((1, _DEGREE + 1), np.nan))]
    pieces = 0
    while len(start):
        half = np.copysign(length / 2, start + length / 2)
        middle = np.exp2(np.abs(start + length / 2) + log_pad)
        y = (middle[:, None] * np.exp2(half[:, None] * _NODES) - 2.0**log_pad).clip(0)
        y = np.copysign(np.where(y < 2.0 ** (log_pad - 45), 0, y), half[:, None])
        points, copies = np.unique(y, return_inverse=True)
        values = np.where(np.isfinite(points), quantity(scaled, points) + jacobian, np.nan)
        powers, good = _fit(values[copies].reshape(y.shape), half)
        pieces += len(start)
        split = ~good & (length >= 2 * _FINEST) & (pieces < _MOST_PIECES)
        split &= np.isfinite(y).any(axis=1)
        done.append((start[good], middle[good], half[good], powers[good]))
        start, length = start[split], length[split]
        # The first part is a power of 2 long, so that every edge is on the grid of cells.
        part = np.exp2(np.ceil(np.log2(length)) - 1)
        start, length = np.append(start, start + part), np.append(part, length - part)

    start, middle, half, powers = (np.concatenate(column) for column in zip(*done, strict=True))
    order = np.argsort(start)
    start, middle, half, powers = start[order], middle[order], half[order], powers[order]
    density = max(1.0, 0.5 / np.abs(half).min())
    first_cell = int(span.low * density) - 1
    centres = (np.arange(first_cell, span.high * density + 1) + 0.5) / density
    cells = np.searchsorted(start, centres) - 1
    cells[(cells < 0) | (centres > (start + 2 * np.abs(half))[cells])] = len(start) - 1
    return Interpolant(
        law, quantity, axis, gain, start, middle, half, np.ascontiguousarray(powers.T),
        first_cell, density, cells.astype(np.int16),
    )  # fmt: skip
