"""What repeated values mean: rounding, a point mass, or nothing. docs/fitting.md states the rules.

It is decided from the data alone, before any search, so that every model sees the same likelihood.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._common import Array
from .observations import Observations, quantiles, spread, tally

# A step of 1/20 of the spread puts 2% of a normal sample in its fullest cell, and adds 2e-4 to its
# variance. A finer lattice matters only if a peak fills a cell more than that.
_COARSE, _FULL_CELL, _FULL_COUNT = 0.05, 0.025, 10
_FINEST = 1e-6  # of the spread: the probability of a narrower cell is its density, to rounding
_REPEATED = 0.1  # the least share of repeats that shows rounding, and not a grid of design points
_ON_LATTICE, _SLACK = 0.9, 0.01  # the share of values that must be this near a lattice, in steps
# m repeats gain about m in log-likelihood under a spike, which costs the others more as n grows.
_LEAST_REPEATS, _REPEATS_PER_ROOT = 4, 0.2
_MOST_MASSES = 3  # more values of a like count are heaps on round numbers, which the cap tames
_SCORE = 3.5  # standard errors by which a count must stand out
_RING = 100  # observations in a ring of cells about a value: its level is then known to 10%


def _lattice_step(values: Array, counts: Array) -> float:
    """Return the step of a lattice that holds nearly all of the values, or 0."""
    rest = counts.sum() - counts.max()
    if rest - (len(values) - 1) < _REPEATED * rest:
        return 0.0
    # The commonest value may be a point mass, on the lattice or off it.
    others = np.arange(len(values)) != counts.argmax() if len(values) > 4 else slice(None)
    values, counts = values[others], counts[others]
    gaps = np.diff(values)
    gaps = np.sort(gaps[gaps > 1e-6 * gaps.mean()])  # the rest are one value, computed two ways
    offsets = values - values[counts.argmax()]
    for step in (gaps[len(gaps) // 2], *(gaps[0] / np.arange(1, 5))):
        for farthest in (30, 1000, np.inf):  # the step is refined outward, before its error adds up
            index = np.round(offsets / step)
            near = (np.abs(offsets / step - index) < 10 * _SLACK) & (np.abs(index) < farthest)
            if index[near].any():
                step = index[near] @ offsets[near] / (index[near] @ index[near])
        on = np.abs(offsets / step - np.round(offsets / step)) < _SLACK
        if counts[on].sum() >= _ON_LATTICE * counts.sum():
            return float(f"{step:.10g}")
    return 0.0


def _cell_level(values: Array, counts: Array, value: float, step: float) -> tuple[float, float]:
    """Return the count that a cell's neighbours suggest, and the most that they can explain."""
    distance, total = np.round(np.abs(values - value) / step), counts.sum()
    order = np.argsort(distance)
    distance, within = distance[order], counts[order].cumsum()
    own, sides = (
        within[distance.searchsorted(0, "right") - 1],
        int(value > values[0]) + int(value < values[-1]),
    )

    def rings(least: float) -> tuple[float, float, float]:
        """Return the cells in a ring that holds `least`, its count, and that of the next ring."""
        cells = max(distance[min(within.searchsorted(own + least), len(within) - 1)], 1)
        first, both = within[distance.searchsorted([cells, 2 * cells], "right") - 1]
        return cells, max(first - own, 1), max(both - first, 1)

    cells, first, second = rings(min(_RING, (total - own) / 4))
    wide_cells, wide_first, wide_second = rings((total - own) / 4)
    level = first / (cells * sides)
    # An exponential flank goes on at its rate over the bulk. A power peak, whose first two rings
    # differ by a ratio, rises by about its cube; that ratio is believed only beyond its error.
    expected = level * max(wide_first / wide_second, 1) ** ((cells + 1) / (2 * wide_cells))
    ratio = first / second * np.exp(-1.5 * np.sqrt(1 / first + 1 / second))
    most = 1.1 * max(expected, level * ratio**3)
    return expected, most + _SCORE * np.sqrt(most + most * most / first)


def _gap_around(values: Array, counts: Array, value: float) -> tuple[float, float]:
    """Return the width of a hole about a value, and the count that is missing from it.

    Returns of prices that move by ticks lie on no lattice, but none is between 0 and one tick.
    Within a radius r of the value there are then fewer others than between r and 2 r, on each side.
    """
    below, above = values < value, values > value
    flanks = (
        (value - values[below][::-1], counts[below][::-1]),
        (values[above] - value, counts[above]),
    )
    if not (below.any() and above.any()):
        return 0.0, 0.0
    radii = np.geomspace(1e-3, 1, 120) * spread(values[below | above], counts[below | above])
    inner, both = (
        np.array(
            [np.append(0, n.cumsum())[gaps.searchsorted(factor * radii)] for gaps, n in flanks]
        )
        for factor in (1, 2)
    )
    missing = both - 2 * inner
    clear = ((missing > _SCORE * np.sqrt(both)) & (3 * inner < both)).all(axis=0)
    if not clear.any():
        return 0.0, 0.0
    best = np.where(clear, missing.sum(axis=0), 0).argmax()
    count = missing[:, best].sum()
    # The width is what the density in the ring needs to hold that count. If the ring is one tight
    # cluster, it is at most the distance to it: cells that overlapped would count a peak twice.
    radius, ring = radii[best], (both - inner)[:, best].sum()
    distances, weights = tally(np.abs(values - value), counts)
    within = (distances >= radius) & (distances <= 2 * radius)
    cluster = quantiles(distances[within], weights[within], 0.5)
    return float(min(2 * radius * count / ring, cluster)), float(count)


def least_point_mass(size: float) -> float:
    """Return the fewest repeats that matter among so many observations."""
    return max(_LEAST_REPEATS, _REPEATS_PER_ROOT * np.sqrt(size))


def _point_masses(values: Array, counts: Array, step: float) -> tuple[dict[float, float], float]:
    """Return the weight to set aside at each value, and any step that a hole about one shows."""
    least, excess = least_point_mass(counts.sum()), counts
    if step:  # a cell stands out by what it holds beyond the two beside it
        beside = np.diff(values) < 1.5 * step
        excess = (
            counts - (np.append(0, counts[:-1] * beside) + np.append(counts[1:] * beside, 0)) / 2
        )
    top = np.argsort(-excess, kind="stable")[: _MOST_MASSES + 1]
    masses, tick, peer = {}, 0.0, excess[top[-1]] if len(top) > _MOST_MASSES else 0
    for row in top[:-1][excess[top[:-1]] >= max(least, 3 * peer)] if len(values) > 2 else ():
        width, explained = _gap_around(values, counts, values[row])
        most = explained + _SCORE * np.sqrt(2 * explained)
        if width > 2 * step:
            tick = max(tick, width)
        elif step:
            explained, most = _cell_level(values, counts, values[row], step)
        if counts[row] > most and counts[row] - explained >= least:
            masses[float(values[row])] = float(counts[row] - np.floor(explained))
    return masses, tick


def _without(data: Observations, masses: dict[float, float]) -> Observations:
    """Take a weight away from each value, from its last rows."""
    if not masses:
        return data
    weight = data.weight.copy()
    for value, mass in masses.items():
        rows = np.flatnonzero(data.value == value)
        kept = weight[rows].sum() - mass
        weight[rows] = np.diff(np.minimum(weight[rows].cumsum(), max(kept, 0)), prepend=0)
    aside = (*data.set_aside, *masses.items())
    return replace(data, weight=weight, set_aside=aside).rows(weight > 1e-9 * data.weight)


def rounded(data: Observations, step: float) -> Observations:
    """Take each value that is not censored as the middle of a cell."""
    if not step or data.censored.all() or step < _FINEST * spread(*data.distinct):
        return data
    # Neighbouring cells get the very same end, which is then evaluated once.
    start = data.distinct[0][0]
    index = (data.value - start) / step
    index = np.where(np.abs(index - index.round()) < 1e-9, index.round(), index)
    low = np.where(data.censored, data.low, start + (index - 0.5) * step)
    high = np.where(data.censored, data.high, start + (index + 0.5) * step)
    return replace(data, low=low, high=high, resolution=step)


def _is_coarse(data: Observations, step: float) -> bool:
    values, counts = data.distinct
    full = counts.max() >= max(_FULL_COUNT, _FULL_CELL * counts.sum())
    return bool(full or step > _COARSE * spread(values, counts))


def treat(data: Observations, resolution: float | None, edge: float | None) -> Observations:
    """Set point masses aside, and take rounded values as cells.

    `edge` is where a fixed `loc` ends the support, if it does: no value can lie exactly there.
    """
    values, counts = data.distinct
    if len(values) < 2 or not np.isfinite(values[-1] - values[0]):
        return rounded(data, resolution or 0.0) if len(values) > 1 else data
    step = (
        _lattice_step(values, counts)
        if resolution is None and counts.max() > 1
        else resolution or 0.0
    )
    if edge is not None and (at_edge := counts[values == edge].sum()):
        coarse = step and (resolution or _is_coarse(data, step))
        if not coarse or at_edge > _cell_level(values, counts, edge, step)[1]:
            return treat(_without(data, {edge: float(at_edge)}), resolution, None)
    masses, tick = _point_masses(values, counts, step) if counts.max() > 1 else ({}, 0.0)
    data = _without(data, masses)
    step = resolution or tick or step
    if resolution is None and not (step and len(data.distinct[0]) > 1 and _is_coarse(data, step)):
        step = 0.0
    return rounded(data, step)


def describe(data: Observations, given: bool) -> list[str]:
    """Say what `treat` did. A resolution that the user has `given` needs no note."""
    notes, total = [], data.size + sum(weight for _, weight in data.set_aside)
    for value, weight in data.set_aside:
        kept = data.weight[data.value == value].sum()
        rest = f", beyond the {kept:g} that rounding explains" if kept else ""
        notes.append(
            f"{weight:g} ties at {value:g} ({weight / total:.1%} of the data{rest}) were set aside "
            "as a point mass, and the law is that of the other values; mix the share back in, or "
            'pass ties="keep" if they are ordinary values, or CensoredData if they mark a limit'
        )
    if data.resolution and not given:
        notes.append(
            f"ties show that the values are rounded to about {data.resolution:.4g}, so each was "
            "fitted by the probability of its interval; pass resolution= to confirm the step, or "
            'ties="keep" to take them as exact'
        )
    return notes
