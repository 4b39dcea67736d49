"""Many laws, each at points of its own, by interpolants whose nodes are one grid for them all.

Each law is moved to its anchor and scaled by its width. Each octave of the distance from there is a
piece. There is no halving: a piece that is not accurate for a law is declined.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..._common import BLOCK, EPS, Array, blocks, chebyshev
from ...laws import Law
from ..axis import Axis
from ..call import Call, Tile
from ..request import Request
from .grid import SIDE, on_grid
from .interpolant import COMPRESSION, ROUNDINGS, coefficients_of

_DEGREE = 32  # a higher one declines hardly less, and its powers lose digits
_ROUGH_DEGREE = 16  # for about half the digits
_OCTAVES = 40  # on each side of the anchor
_WORTH = 0.3  # points of each law in a piece, whose own paths cost about as much as its nodes
_LEAST_SMOOTH = 0.7  # from this alpha on, the drift lies out in a tail, or its cusp is faint
# Log2 of the pad, over the width. Few points are nearer to a cusp than that.
_SMOOTH, _PEAKED = -1, -8
_ENTRIES = 16 * BLOCK  # of a tile, whose declined entries share their set-up


def on_nodes(request: Request, call: Call) -> Iterator[Tile]:
    """Serve many laws in groups that are alike in their peaks."""
    axis = Axis.of(call.law)
    log_width = np.floor(np.log2(np.maximum(axis.width, call.law.sd() / 4)))
    is_peaked = (call.law.max_alpha < _LEAST_SMOOTH) & (axis.log_pad < log_width - 2)
    anchor = axis.anchor + axis.centre * ~is_peaked
    for depth, alike in ((_PEAKED, is_peaked), (_SMOOTH, ~is_peaked)):
        group = np.flatnonzero(alike)
        for rows in (group[block] for block in blocks(len(group), SIDE // request.kept(call.law))):
            yield from _of_laws(request, call, rows, anchor[rows], np.exp2(log_width[rows] + depth))


def _of_laws(
    request: Request, call: Call, rows: Array, anchor: Array, pad: Array
) -> Iterator[Tile]:
    def placed(columns: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield blocks of laws, each entry's piece or 0 for none, and its mantissa in that."""
        for part in blocks(len(rows), BLOCK // len(columns) + 1):
            y = call.standardised(rows[part, None], columns) - anchor[part, None]
            mantissa, octave = np.frexp(np.abs(y) / pad[part, None] + 1)
            is_inside = (octave <= _OCTAVES) & np.isfinite(mantissa) & (y != 0)
            yield part, (2 * octave - (y < 0)) * is_inside, mantissa

    tiles = [
        np.r_[block]
        for block in blocks(
            call.shape[1], min(_ENTRIES // (len(rows) * request.kept(call.law)), BLOCK)
        )
    ]
    size = 2 * _OCTAVES + 1
    counts = np.zeros(size)
    for _, piece, _ in chain.from_iterable(map(placed, tiles)):
        counts += np.bincount(piece.ravel(), minlength=size)
    used = 1 + np.flatnonzero(counts[1:] > _WORTH * len(rows))
    powers = _powers(request, call.law[rows].affine(loc=-anchor), pad, used)
    slots = np.full(size, len(used))
    slots[used] = np.arange(len(used))
    firsts = (len(used) + 1) * np.arange(len(rows))[:, None]
    for columns in tiles:
        values = np.empty((len(powers), len(rows), len(columns)))
        for part, piece, mantissa in placed(columns):
            index, u = firsts[part] + slots.take(piece), 1 + 2 * np.log2(mantissa)
            values[:, part] = [chebyshev.horner(row, index, u) for row in powers]
        values[: request.logs] = COMPRESSION * np.sinh(values[: request.logs])
        yield Tile(rows[:, None], columns, values, ~np.isnan(values[0]))


def _powers(request: Request, law: Law, pad: Array, pieces: Array) -> Array:
    """Return coefficients by (row, power, law and piece). A law's last piece is nan."""
    octave, side = (pieces + 1) // 2, 1 - 2 * (pieces % 2)
    degree = _DEGREE if request.accuracy.stretch == 1 else _ROUGH_DEGREE
    sizes = np.exp2(octave[:, None] + (chebyshev.rule(degree).nodes - 1) / 2)
    y = side[:, None] * np.maximum(sizes - 1, EPS)  # a node stays on its side of the anchor
    values = np.full((request.kept(law), len(pad), y.size + degree + 1), np.nan)
    call = Call(law, y.reshape(1, -1), 0.0, 1 / pad[:, None])
    for rows, columns, found, good in on_grid(request, call):
        assert good is not None
        values[:, rows, columns] = np.where(good, found[-len(values) :], np.nan)
    lever = np.where(law.drift != 0, np.abs(law.mean) / pad / ROUNDINGS, 0)
    blur = 2 * EPS * np.maximum(1, lever[:, None] / np.exp2(np.append(octave, 0) - 0.5))
    values = values.reshape(len(values), -1, degree + 1)
    return np.ascontiguousarray(
        coefficients_of(request, law, values, blur.ravel())[0].transpose(1, 2, 0)
    )
