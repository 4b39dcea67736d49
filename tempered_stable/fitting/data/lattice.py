"""Signs of rounding among distinct sorted values with counts: a lattice, heaps, or a gap."""

from __future__ import annotations

import numpy as np

from ..._common import Array
from .weighted import median, spread, tally

SCORE = 3.5  # standard errors by which a count must stand out
# A step of 1/20 of the spread puts 2% of a normal sample in its fullest cell, and adds 2e-4 to its
# variance. A finer lattice matters only if a peak fills a cell more than that.
_COARSE = 0.05
_FULL_SHARE = 0.025
_FULL_COUNT = 10
_REPEATED = 0.1  # the least share of repeats that shows rounding, and not a grid of design points
_ON_LATTICE = 0.9  # the share of the values that must lie on a lattice
_SLACK = 0.01  # in steps: a value this near lies on it
_RING = 100  # observations in a ring of cells about a value: its level is then known to 10%
_HEAPS = 8  # the commonest values, among which heaps are sought
_LEAST_HEAP = 0.1  # of a heap's count, which at least two other heaps have
_HEAP_STEPS = np.arange(1, 11)  # the nearest of those is so many round steps away


def holds(offsets: Array, counts: Array, step: float) -> bool:
    """Say whether nearly all of the offsets are multiples of a step."""
    on = np.abs(offsets / step - np.round(offsets / step)) < _SLACK
    return bool(counts[on].sum() >= _ON_LATTICE * counts.sum())


def step_of(values: Array, counts: Array) -> float:
    """Return the step of a lattice that holds nearly all of the values, or 0."""
    rest = counts.sum() - counts.max()
    if counts.max() <= 1 or rest - (len(values) - 1) < _REPEATED * rest:
        return 0.0
    if len(values) > 4:  # the commonest value may be a point mass, on the lattice or off it
        values = np.delete(values, counts.argmax())
        counts = np.delete(counts, counts.argmax())
    gaps = np.diff(values)
    gaps = np.sort(gaps[gaps > 1e-6 * gaps.mean()])  # the rest are one value, computed two ways
    offsets = values - values[counts.argmax()]
    for step in (gaps[len(gaps) // 2], *(gaps[0] / np.arange(1, 5))):
        for farthest in (30, 1000, np.inf):  # the step is refined outward, before its error adds up
            index = np.round(offsets / step)
            near = (np.abs(offsets / step - index) < 10 * _SLACK) & (np.abs(index) < farthest)
            if index[near].any():
                step = index[near] @ offsets[near] / (index[near] @ index[near])
        if holds(offsets, counts, step):
            return float(f"{step:.10g}")
    return 0.0


def is_coarse(values: Array, counts: Array, step: float) -> bool:
    """Say whether rounding to this step matters to a fit."""
    full = counts.max() >= max(_FULL_COUNT, _FULL_SHARE * counts.sum())
    return bool(full or step > _COARSE * spread(values, counts))


def excess(values: Array, counts: Array, step: float) -> Array:
    """Return what each value has beyond the mean of the two cells beside it."""
    if not step:
        return counts
    beside = np.diff(values) < 1.5 * step
    left = np.append(0, counts[:-1] * beside)
    right = np.append(counts[1:] * beside, 0)
    return counts - (left + right) / 2


def stands_out(counts: Array, over: Array) -> Array:
    """Say where an `excess` is beyond chance. The mean of two cells adds half the variance."""
    return over > SCORE * np.sqrt(1.5 * (counts - over))


def is_heap(values: Array, counts: Array, row: int, step: float) -> bool:
    """Say whether a repeated value is one of several on round numbers, as when some are rounded."""
    over = excess(values, counts, step)
    heaps = np.flatnonzero(stands_out(counts, over) & (over >= max(_LEAST_HEAP * over[row], 3)))
    heaps = heaps[np.argsort(-over[heaps], kind="stable")[:_HEAPS]]
    offsets = np.abs(values[heaps[heaps != row]] - values[row])
    if values[row] == 0:  # a price that goes up a tick and back gives two returns of one size
        offsets = offsets[np.unique(offsets.astype(np.float32), return_index=True)[1]]
    multiples = np.multiply.outer(_HEAP_STEPS, np.divide.outer(offsets, offsets))
    commensurate = (np.abs(multiples - multiples.round()) < 1e-6).any(axis=0)
    return bool(commensurate.sum() > len(offsets))  # each offset is so with itself


def cell_level(values: Array, counts: Array, value: float, step: float) -> tuple[float, float]:
    """Return the count that a cell's neighbours suggest, and the most that they can explain."""
    distance = np.round(np.abs(values - value) / step)
    order = np.argsort(distance)
    distance = distance[order]
    within = counts[order].cumsum()
    own = within[distance.searchsorted(0, "right") - 1]
    quarter = (counts.sum() - own) / 4
    sides = int(value > values[0]) + int(value < values[-1])

    def rings(least: float) -> tuple[float, float, float]:
        """Return the cells in a ring that holds `least`, its count, and that of the next ring."""
        cells = max(distance[min(within.searchsorted(own + least), len(within) - 1)], 1)
        first, both = within[distance.searchsorted([cells, 2 * cells], "right") - 1]
        return cells, max(first - own, 1), max(both - first, 1)

    cells, first, second = rings(min(_RING, quarter))
    wide_cells, wide_first, wide_second = rings(quarter)
    level = first / (cells * sides)
    # An exponential flank goes on at its rate over the bulk. A power peak, whose first two rings
    # differ by a ratio, rises by about its cube; that ratio is believed only beyond its error.
    expected = level * max(wide_first / wide_second, 1) ** ((cells + 1) / (2 * wide_cells))
    ratio = first / second * np.exp(-1.5 * np.sqrt(1 / first + 1 / second))
    most = 1.1 * max(expected, level * ratio**3)
    return expected, most + SCORE * np.sqrt(most + most * most / first)


def gap_around(values: Array, counts: Array, value: float) -> tuple[float, float]:
    """Return the width of an empty gap about a value, and the count that is missing from it.

    Returns of prices that move by ticks lie on no lattice, but none is between 0 and one tick.
    Within a radius r of the value there are then fewer others than between r and 2 r, on each side.
    """
    below = values < value
    above = values > value
    if not (below.any() and above.any()):
        return 0.0, 0.0

    def count_within(radii: Array) -> Array:
        """Return a row of counts for each side."""
        left = np.append(0, counts[below][::-1].cumsum())
        right = np.append(0, counts[above].cumsum())
        left = left[(value - values[below][::-1]).searchsorted(radii)]
        right = right[(values[above] - value).searchsorted(radii)]
        return np.array([left, right])

    radii = np.geomspace(1e-3, 1, 120) * spread(values[below | above], counts[below | above])
    inner = count_within(radii)
    both = count_within(2 * radii)
    missing = both - 2 * inner
    clear = ((missing > SCORE * np.sqrt(both)) & (3 * inner < both)).all(axis=0)
    if not clear.any():
        return 0.0, 0.0
    best = np.where(clear, missing.sum(axis=0), 0).argmax()
    count = missing[:, best].sum()
    # The width is what the density in the ring needs to hold that count. If the ring is one tight
    # cluster, it is at most the distance to it: cells that overlapped would count a peak twice.
    radius = radii[best]
    ring = (both - inner)[:, best].sum()
    distances, weights = tally(np.abs(values - value), counts)
    in_ring = (distances >= radius) & (distances <= 2 * radius)
    cluster = median(distances[in_ring], weights[in_ring])
    return float(min(2 * radius * count / ring, cluster)), float(count)
