"""Arguments that broadcast to a grid of many laws by many points, which share their hyperbolas."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array, blocks
from ...laws import Law
from ..contours import ladder, shared
from ..contours.paths import Request

# With fewer points a law, its survey costs more than a saddle for each. With more than this times
# the root of the number of laws, an interpolant for each law is the cheaper.
_LEAST_POINTS = 3
_MANY_POINTS = 1200
_MOST_POINTS = 50_000
_SIDE = 1024  # of a tile: this many laws or points repay the work that is done once for the other

# Maps a flat array of standard laws, and a standardised point for each, to rows of values.
Paired = Callable[[Law, Array], Array]


class Tile(NamedTuple):
    """Values of the standard laws by (row, law, point), and where they belong in a `Grid`."""

    laws: Array
    points: Array
    values: Array


class Grid(NamedTuple):
    """The laws of loc + scale X, and the points. Each is flat, and has its own axes of a result."""

    law: Law
    loc: Array
    scale: Array
    x: Array
    law_shape: tuple[int, ...]
    point_shape: tuple[int, ...]

    @classmethod
    def of(cls, law: Law, x: Array, loc: Any, scale: Any) -> Grid | None:
        """Return the grid, or None if the arguments are not one that pays."""
        if not law.shape:
            return None
        ndim = max(len(law.shape), x.ndim, np.ndim(loc), np.ndim(scale))
        law_shape = np.broadcast_shapes(law.shape, np.shape(loc), np.shape(scale), (1,) * ndim)
        point_shape = np.broadcast_shapes(x.shape, (1,) * ndim)
        laws = math.prod(law_shape)
        if any(min(pair) != 1 for pair in zip(law_shape, point_shape, strict=True)):
            return None
        if not _LEAST_POINTS <= x.size <= min(_MANY_POINTS * math.sqrt(laws), _MOST_POINTS):
            return None
        loc, scale = (np.broadcast_to(value, law_shape).ravel() for value in (loc, scale))
        return cls(law.flat(law_shape), loc, scale, x.astype(float).ravel(), law_shape, point_shape)

    def tiles(self, request: Request, paired: Paired) -> Iterator[Tile]:
        """Yield the request's values. `paired` supplies those that fail their check."""
        order = self.x.argsort()
        for block in blocks(len(self.loc), _SIDE):
            for laws, law in _alike(self.law[block], np.arange(block.start, block.stop)):
                for part in blocks(len(order), _SIDE):
                    yield self._tile(laws, law, order[part], request, paired)

    def _tile(self, laws: Array, law: Law, points: Array, request: Request, paired: Paired) -> Tile:
        x, loc, scale = self.x[points], self.loc[laws], self.scale[laws]
        finite = np.isfinite(x)
        values, good = shared.invert(law.affine(scale, loc), np.where(finite, x, 0), request)
        values[0] += np.log(scale)[:, None]
        if request.factors:  # the last is the derivative in the location
            values[-1] *= scale[:, None]
            good &= x != (loc + scale * law.drift)[:, None]  # on a peak, that one needs more care
        rows, columns = np.nonzero(~(good & finite))
        if len(rows):
            values[:, rows, columns] = paired(law[rows], (x[columns] - loc[rows]) / scale[rows])
        return Tile(laws, points, values)

    def arranged(self, values: Array) -> Array:
        """Give the two last axes, of the laws and of the points, the shape of the arguments."""
        rows, ndim = values.shape[:-2], len(self.law_shape)
        values = values.reshape(-1, *self.law_shape, *self.point_shape)
        in_turn = 1 + np.arange(2 * ndim).reshape(2, ndim).T.ravel()
        shape = np.broadcast_shapes(self.law_shape, self.point_shape)
        return np.ascontiguousarray(values.transpose(0, *in_turn)).reshape(rows + shape)


def _alike(law: Law, index: Array) -> Iterator[tuple[Array, Law]]:
    """Split flat laws into those that can be surveyed together."""
    for rows, group in law.groups():
        by_drift = ladder.from_drift(group)
        for members in (by_drift, ~by_drift):
            if members.any():
                yield index[rows][members], group[members]
