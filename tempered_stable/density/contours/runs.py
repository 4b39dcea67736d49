"""Step 2 of "Shared contours" in docs/methods.md: cut the points into runs, each on a hyperbola."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from .ladder import MARGIN, Ladder
from .paths import SINE

_SHORTEST = 3.5  # in t: a Gaussian's length
LONGEST = 30.0  # enough for a point that is 1e-12 standard deviations from a sharp peak
# Runs share their points' factors if their slowest points are within this many times 1 / b. Those
# factors then stay above exp(-400) on paths of up to this length. A longer path has less reach.
# One that is lengthened may overflow, and its entries then fail their check.
_REACH = 4.0
_SHARED_LENGTH = 6.2


class Runs(NamedTuple):
    """Stretches x[start:stop] of the sorted points, each with a law and a hyperbola."""

    law: Array  # its row in the ladder
    start: Array
    stop: Array
    z: Array  # where the hyperbola crosses the real axis
    unit: Array  # its b, negative if it leans left
    slowest: Array  # the point at the end of the run whose integrand decays most slowly
    length: Array  # of the path in t, which that point needs

    def select(self, rows: Any) -> Runs:
        """Keep some of the runs."""
        return Runs(*(field[rows] for field in self))


def cut(ladder: Ladder, x: Array) -> Runs:
    """Cut the sorted points into runs, for each law in turn."""
    # The laws' copies of the points follow one another, and `edges` are indices among them all.
    copies = np.arange(len(ladder.z) + 1) * len(x)
    row, rung = ladder.ends_run.nonzero()
    by_rung = copies[row] + x.searchsorted(ladder.point[row, rung])
    by_lean = copies[:-1] + x.searchsorted(ladder.divide)
    edges = np.concatenate([copies, by_rung, by_lean])
    edges.sort()
    sizes = edges[1:] - edges[:-1]
    used = sizes.nonzero()
    row, start = np.divmod(edges[used], len(x))
    return with_hyperbolas(ladder, x, row, start, start + sizes[used])


def with_hyperbolas(ladder: Ladder, x: Array, row: Array, start: Array, stop: Array) -> Runs:
    """Give each stretch of points the rung, the lean and the length that suit both of its ends."""
    ends = x[np.array([start, stop - 1])]
    # An end loses the amount by which H at the rung is above its least value.
    loss = ladder.height[row] - ladder.z[row] * (ends - ladder.location[row])[..., None]
    loss -= loss.min(axis=2, keepdims=True)
    rung = (np.maximum(*loss) + ladder.barrier[row]).argmin(axis=1)

    rightward = ends[0] >= ladder.divide[row]
    slowest = np.where(rightward, *ends)
    size = ladder.unit[row, rung]
    unit = np.where(rightward, size, -size)
    # The path ends at the radius where either exp(-z x) or the characteristic function has died.
    by_point = (slowest - ladder.still[row]) * unit * (SINE / ladder.depth)
    by_law = size / ladder.cutoff[row]
    length = np.log(2 * MARGIN / np.maximum(by_point, by_law))
    length = np.fmin(np.maximum(length, _SHORTEST), LONGEST)
    return Runs(row, start, stop, ladder.z[row, rung], unit, slowest, length)


def _keys(runs: Runs) -> Array:
    """Return rows in which runs agree if they can share their points' factors."""
    longer = np.maximum(np.ceil((runs.length - _SHARED_LENGTH) / np.log(8)), 0)
    place = np.round(runs.slowest * runs.unit / _REACH * 8**longer)
    return np.array([place, longer, runs.unit])


def by_group(runs: Runs) -> Runs:
    """Sort runs into the groups that can share their points' factors, and those by length."""
    return runs.select(np.lexsort([runs.length, *_keys(runs)]))


def group_edges(runs: Runs) -> Array:
    """Return the edges of those groups among sorted runs."""
    keys = _keys(runs)
    return np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0), True])
