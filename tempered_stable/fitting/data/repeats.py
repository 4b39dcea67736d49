"""What repeated values mean: rounding, a point mass, or nothing. docs/fitting.md states the rules.

It is decided from the data alone, before any search, so that every model sees the same likelihood.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from . import lattice
from .observations import Observations
from .weighted import spread

_FINEST = 1e-6  # of the spread: the probability of a narrower cell is its density, to rounding
# m repeats gain about m in log-likelihood under a spike, which costs the others more as n grows.
_LEAST_REPEATS = 4
_REPEATS_PER_ROOT = 0.2
_MOST_MASSES = 3  # more values of a like count are heaps on round numbers, which the cap tames
_OVER_PEERS = 3  # so a point mass has this many times the repeats of the next commonest value


class Edge(NamedTuple):
    """Where a fixed `loc` ends the support of a one-sided law with alpha < 1."""

    side: int  # the direction in which the law lies from it
    place: float
    certain: bool  # whether alpha is known to be below 1


def are_treated(ties: Any) -> bool:
    """Check the user's `ties`, and say whether it asks for repeated values to be explained."""
    if not (isinstance(ties, str) and ties in ("auto", "keep")):
        raise ValueError(f'ties must be "auto" or "keep"; got {ties!r}')
    return ties == "auto"


def _least_point_mass(size: float) -> float:
    """Return the fewest repeats that matter among so many observations."""
    return max(_LEAST_REPEATS, _REPEATS_PER_ROOT * np.sqrt(size))


def _outstanding(counts: Array, least: float) -> Array:
    """Return the indices of the few counts that are at least `least`, and far above the rest."""
    top = np.argsort(-counts, kind="stable")[: _MOST_MASSES + 1]
    peer = counts[top[-1]] if len(top) > _MOST_MASSES else 0
    return top[:-1][counts[top[:-1]] >= max(least, _OVER_PEERS * peer)]


def _point_masses(values: Array, counts: Array, step: float) -> tuple[dict[float, float], float]:
    """Return the weight to set aside at each value, and any step that a gap about one shows."""
    if len(values) <= 2 or counts.max() <= 1:
        return {}, 0.0
    least = _least_point_mass(counts.sum())
    excess = counts
    if step:  # a cell stands out by what it holds beyond the two beside it
        beside = np.diff(values) < 1.5 * step
        left = np.append(0, counts[:-1] * beside)
        right = np.append(counts[1:] * beside, 0)
        excess = counts - (left + right) / 2
    masses = {}
    tick = 0.0
    for row in _outstanding(excess, least):
        width, explained = lattice.gap_around(values, counts, values[row])
        most = explained + lattice.SCORE * np.sqrt(2 * explained)
        if width > 2 * step:
            tick = max(tick, width)
        elif step:
            explained, most = lattice.cell_level(values, counts, values[row], step)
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


def treat(data: Observations, resolution: float, edge: Edge | None) -> Observations:
    """Set point masses aside, and take rounded values as cells. A `resolution` of 0 is unknown."""
    values, counts = data.distinct
    if len(values) < 2:
        return data
    if not np.isfinite(values[-1] - values[0]):
        return rounded(data, resolution)
    step = resolution or lattice.step_of(values, counts)
    at_edge = counts[values == edge.place].sum() if edge else 0
    if edge and at_edge:  # no value can lie exactly there, unless it was rounded to it
        coarse = step and (resolution or lattice.is_coarse(values, counts, step))
        if not coarse or at_edge > lattice.cell_level(values, counts, edge.place, step)[1]:
            return treat(_without(data, {edge.place: float(at_edge)}), resolution, None)
    masses, tick = _point_masses(values, counts, step)
    data = _without(data, masses)
    if resolution:
        return rounded(data, resolution)
    step = tick or step
    values, counts = data.distinct
    if step and len(values) > 1 and lattice.is_coarse(values, counts, step):
        return rounded(data, step)
    return data


def repeated_rows(rows: Array) -> Array:
    """Return the rows of a table that are point masses."""
    count, dim = rows.shape
    # Equal rows have equal projections, and others all but never do.
    keys = (rows * np.sqrt(np.arange(2, dim + 2) + np.pi)).sum(axis=1)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    # A spike gains in every dimension, so fewer repeats matter.
    return rows[first[_outstanding(counts, max(_least_point_mass(count) / dim, 3))]]


def point_mass_note(count: float, place: str, share: float, explained: float = 0) -> str:
    """Say that repeats were set aside."""
    beyond = f", beyond the {explained:g} that rounding explains" if explained else ""
    return (
        f"{count:g} ties at {place} ({share:.1%} of the data{beyond}) were set aside as a point "
        "mass, and the law is that of the other values; mix the share back in, or pass "
        'ties="keep" if they are ordinary values'
    )


def describe(data: Observations, given: bool) -> list[str]:
    """Say what `treat` did. A resolution that the user has `given` needs no note."""
    notes = []
    for value, weight in data.set_aside:
        explained = data.weight[data.value == value].sum()
        note = point_mass_note(weight, f"{value:g}", data.point_masses[value], explained)
        notes.append(f"{note}, or CensoredData if they mark a limit")
    if data.resolution and not given:
        notes.append(
            f"ties show that the values are rounded to about {data.resolution:.4g}, so each was "
            "fitted by the probability of its interval; pass resolution= to confirm the step, or "
            'ties="keep" to take them as exact'
        )
    return notes
