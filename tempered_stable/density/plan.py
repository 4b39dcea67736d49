"""The one choice of how a call is served. See "The plan" in docs/methods.md.

The choice depends on the arguments alone, so no cache changes a result. All but `by_tilts` take any
request. An arrangement may decline any entry, which then goes the way of `in_pairs`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._common import Array
from ..laws import Law
from .arrangements import pointwise, tilts
from .arrangements.grid import on_grid
from .arrangements.nodes import on_nodes
from .arrangements.one_law import interpolated, point_by_point, together
from .arrangements.times import at_times
from .call import Call, Tile
from .request import Request

Arrangement = Callable[[Request, Call], Iterator[Tile]]

MANY_POINTS = 1200  # of one law: an interpolant then costs less than the integrals that it saves
LEAST_GRID = 3  # with fewer points a law, its survey costs more than a saddle for each
MOST_GRID = 50_000  # with more, an interpolant for each law is cheaper however many laws there are
LEAST_LAWS, LEAST_OWN = 10, 16  # laws, and points of each, that repay a grid of nodes
FREQUENT = 50  # from here on the points of one law are cheaper apart from those of others


def choose(request: Request, call: Call, visits: int = 1) -> Arrangement:
    """Pick the arrangement, by the first row that fits. A search `visits` each point often."""
    laws, points = call.shape
    if call.time is not None:
        return time_by_time
    if laws == 1 and points == 1:
        return point_by_point
    if laws == 1 and points * visits < MANY_POINTS:
        return together
    if laws == 1:
        return interpolated
    if call.is_grid and LEAST_GRID <= points <= min(MANY_POINTS * math.sqrt(laws), MOST_GRID):
        return on_grid
    if points < MANY_POINTS and tilts.suit(request, call):
        return tilts.by_tilts
    if laws >= LEAST_LAWS and LEAST_OWN <= points <= MOST_GRID:
        return on_nodes
    if points >= FREQUENT:
        return law_by_law
    return in_pairs


def tiles(request: Request, call: Call, arrangement: Arrangement | None = None) -> Iterator[Tile]:
    """Yield the values at every entry of a call, in blocks. A test may force the arrangement."""
    if 0 in call.shape:
        return
    # No arrangement takes an absent branch point, or an array that has only one law.
    if not call.law.is_whole or call.law.shape == (1,):
        for group, _ in call.law.groups():
            yield from _of_rows(request, call, np.arange(call.shape[0])[group], arrangement)
        return
    kept = request.kept(call.law)
    for rows, columns, found, good in (arrangement or choose(request, call))(request, call):
        found = found[-kept:]
        if good is not None and not good.all():
            declined = (np.broadcast_to(index, good.shape)[~good] for index in (rows, columns))
            found[:, ~good] = _of_pairs(request, *call.entries(*declined))
        yield Tile(rows, columns, found)


def table(request: Request, call: Call) -> Array:
    """Return the values of the standard laws, by (row, law, point)."""
    out = np.empty((request.kept(call.law), *call.shape))
    for rows, columns, found, _ in tiles(request, call):
        out[:, rows, columns] = found
    return out


def values(request: Request, law: Law, x: Array, time: Array | None = None) -> Array:
    """Return the rows at flat points in any order: of one law, or of a flat array with one each."""
    out = table(request, Call(law, x[:, None] if law.shape else x[None], time=time))
    return out.reshape(len(out), -1)


def _of_rows(request: Request, call: Call, rows: Array, way: Arrangement | None) -> Iterator[Tile]:
    for tile in tiles(request, call.of_rows(rows), way):
        yield tile._replace(rows=rows[tile.rows])


def law_by_law(request: Request, call: Call) -> Iterator[Tile]:
    """Plan each law's points on their own."""
    for rows in np.arange(call.shape[0])[:, None]:
        yield from _of_rows(request, call, rows, None)


def time_by_time(request: Request, call: Call) -> Iterator[Tile]:
    """Plan the points of a time that has many on their own. The others share their hyperbolas."""
    assert call.time is not None
    times, label, counts = np.unique(call.time, return_inverse=True, return_counts=True)
    often = counts >= MANY_POINTS
    for index in np.flatnonzero(often):
        columns = np.flatnonzero(label == index)
        law = call.law.at_time(times[index])
        yield Tile(0, columns, values(request, law, call.standardised(0, columns)))
    yield from at_times(request, call, np.flatnonzero(~often[label]))


def in_pairs(request: Request, call: Call) -> Iterator[Tile]:
    """Give each entry a path of its own, unless its law recurs."""
    rows, columns = np.indices(call.shape).reshape(2, -1)
    yield Tile(rows, columns, _of_pairs(request, *call.entries(rows, columns)))


def _of_pairs(request: Request, law: Law, x: Array) -> Array:
    out = np.empty((request.kept(law), len(x)))
    for rows, part in law.flat(x.shape).by_frequency(FREQUENT):
        way = pointwise.apart if part.shape else values
        out[:, rows] = way(request, part, x[rows])[-len(out) :]
    return out
