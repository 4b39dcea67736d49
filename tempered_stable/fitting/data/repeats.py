"""What repeated values mean: rounding, a limit, a point mass, or nothing.

No reading may make the risk look smaller, so nothing in a tail is ever left out of the law.
docs/fitting.md states the rules. They are applied to the data alone, before any search, so that
every model sees the same likelihood.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from ..notes import Finding, Note, merged
from . import exposure, lattice, limits
from .observations import Observations
from .weighted import spread

_FINEST = 1e-6  # of the spread: the probability of a narrower cell is its density, to rounding
# m repeats gain about m in log-likelihood under a spike, which costs the others more as n grows.
LEAST_REPEATS = 4
_REPEATS_PER_ROOT = 0.2
_MOST_MASSES = 3  # more values of a like count are heaps on round numbers, which the cap tames
_OVER_PEERS = 3  # so a point mass has this many times the repeats of the next commonest value
MANY_TIES = 0.13  # with a larger share, ties that stay in shape the whole law
_BY_CHANCE = 25  # a short sample of rounded values can have so many ties, off 0, and no mass
TAIL = 0.15  # the share of the other observations, on each side, that is not the bulk
_CENTRAL = 0.3  # the share on each side of a value, such as a return of 0, that can show a tick
_OVER_USUAL = 5  # a heap has this many times the count that nine in ten values stay within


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


def least_point_mass(size: float) -> float:
    """Return the fewest repeats that matter among so many observations."""
    return max(LEAST_REPEATS, _REPEATS_PER_ROOT * np.sqrt(size))


def outstanding(counts: Array, least: float) -> Array:
    """Return the indices of the few counts that are at least `least`, and far above the rest."""
    top = np.argsort(-counts, kind="stable")[: _MOST_MASSES + 1]
    peer = counts[top[-1]] if len(top) > _MOST_MASSES else 0
    return top[:-1][counts[top[:-1]] >= max(least, _OVER_PEERS * peer)]


def _point_masses(values: Array, counts: Array, step: float) -> tuple[dict[float, float], float]:
    """Return the weight that nothing explains at each value, and any step that a gap shows."""
    if len(values) <= 2 or counts.max() <= 1:
        return {}, 0.0
    least = least_point_mass(counts.sum())
    masses = {}
    tick = 0.0
    for row in outstanding(lattice.excess(values, counts, step), least):
        width = explained = 0.0
        if _in_bulk(values, counts, values[row], _CENTRAL):
            width, explained = lattice.gap_around(values, counts, values[row])
        most = explained + lattice.SCORE * np.sqrt(2 * explained)
        if width > 2 * step:
            tick = max(tick, width)
        elif lattice.is_heap(values, counts, row, step):
            continue
        elif step:
            explained, most = lattice.cell_level(values, counts, values[row], step)
        if counts[row] > most and counts[row] - explained >= least:
            masses[float(values[row]) + 0.0] = float(counts[row] - np.floor(explained))
    return masses, tick


def _in_bulk(values: Array, weights: Array, value: float, tail: float = TAIL) -> bool:
    below = weights[values < value].sum()
    above = weights[values > value].sum()
    return bool(min(below, above) >= tail * (below + above))


def _kept_notes(data: Observations, step: float, has_floor: bool) -> list[Note]:
    """Point out the repeats and the crowds that stay in as they are, since they may be limits."""
    values, counts = data.distinct
    notes = []
    least = max(least_point_mass(data.size), _OVER_USUAL * np.quantile(counts, 0.9))
    over = lattice.excess(values, counts, step)
    heaps = np.flatnonzero((over >= least) & lattice.stands_out(counts, over))
    heaps = heaps if has_floor else heaps[heaps > 0]
    rows = [row for row in heaps if not _in_bulk(values, counts, values[row], _CENTRAL)]
    if rows:
        places = ", ".join(f"{value:g}" for value in values[rows[-4:]])
        text = (
            f"{counts[rows].sum():g} ties at {places}{' and elsewhere' if len(rows) > 4 else ''} "
            "were kept as ordinary values, which suits heaps on round numbers; if they mark "
            "limits, the tail comes out too light, so censor them by upper or CensoredData"
        )
        notes.append(Note("heaps", text))
    crowds = []
    for side in (1, -1) if not data.censored.any() else ():
        crowd, beside = limits.crowd_at_extreme(values, counts, side)
        if crowd > beside + lattice.SCORE * np.sqrt(1.5 * beside):  # a true tail thins out
            fact = f"many values crowd against {values[::-side][0]:g}, as at a price limit"
            advice = "if it is one, censor them by upper or CensoredData"
            crowds.append(Finding("crowd", fact, "the tail comes out too light", (advice,)))
    return notes + merged(crowds)


def _without(data: Observations, masses: dict[float, float]) -> Observations:
    """Take a weight away from each value, from rows that are spread evenly over its own."""
    if not masses:
        return data
    weight = data.weight.copy()
    durations = list(data.aside_durations)
    for value, mass in masses.items():
        rows = np.flatnonzero(data.value == value)
        kept = weight[rows].sum() - mass
        through = np.ceil(weight[rows].cumsum() * kept / weight[rows].sum() - 1e-9)
        weight[rows] = np.diff(through.clip(0, max(kept, 0)), prepend=0)
        if data.duration is not None:
            durations.append(float(np.average(data.duration[rows], weights=data.weight[rows])))
    aside = (*data.set_aside, *masses.items())
    rest = replace(data, weight=weight, set_aside=aside, aside_durations=tuple(durations))
    return rest.rows(weight > 1e-9 * data.weight)


def _without_extreme(data: Observations, value: float, count: float) -> Observations:
    """Set aside every tie at one end of the data."""
    rest = exposure.without_zeros(data) if value == 0 else None
    return rest or _without(data, {value: float(count)})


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


def _step(data: Observations, resolution: float) -> tuple[float, float]:
    """Return the step of any lattice, and the same again if it is coarse enough to matter."""
    step = resolution or lattice.step_of(*data.distinct)
    matters = resolution or (step and lattice.is_coarse(*data.distinct, step))
    return step, step if matters else 0.0


def _without_edge(data: Observations, resolution: float, edge: Edge) -> Observations:
    """Set aside the values at an edge, where none can lie unless it was rounded to it."""
    values, counts = data.distinct
    at_edge = counts[values == edge.place].sum()
    if not at_edge:
        return data
    coarse = _step(data, resolution)[1]
    if coarse and at_edge <= lattice.cell_level(values, counts, edge.place, coarse)[1]:
        return data
    return _without_extreme(data, edge.place, at_edge)


def _with_limits(
    data: Observations, resolution: float, edge: Edge | None, has_floor: bool
) -> tuple[Observations, list[Note]]:
    """Censor the ties at each extreme that marks a limit. Those at 0 are a point mass."""
    found = []
    for side, extreme in [(1, "greatest")] + [(-1, "least")] * has_floor:
        values, counts = (column[::-side] for column in data.distinct)
        if len(values) < 2 or counts[0] < limits.LEAST_TIES or (edge and values[0] == edge.place):
            continue
        coarse = _step(data, resolution)[1]
        if not limits.marks_a_limit(data, side, coarse):
            continue
        if values[0] == 0:  # no claim or no rain, and not a negative one that was cut back
            data = _without_extreme(data, 0.0, counts[0])
            continue
        data = limits.censored_at(data, values[0], side, coarse)
        ties = f"{counts[0]:g} ties at the {extreme} value, {values[0]:g}, look like a limit"
        effect = (
            "they were censored there, and the law is that of the values before the limit cut "
            "them back"
        )
        advice = (
            'pass ties="keep" if they are ordinary values, or fix loc there if the support of a '
            "one-sided law ends there"
        )
        found.append(Finding("limit", ties, effect, (advice,)))
    return data, merged(found)


def treat(
    data: Observations,
    resolution: float,
    edge: Edge | None,
    has_floor: bool = True,
    least_share: float = 0,
) -> tuple[Observations, list[Note]]:
    """Explain the repeats, and say how. A `resolution` of 0 is unknown.

    Data that go on below the least of these rows have no floor there. Repeats in the bulk with
    less than the `least_share` stay in.
    """
    if len(data.distinct[0]) < 2 or not np.isfinite(np.ptp(data.distinct[0])):
        return data, []
    if edge:
        data = _without_edge(data, resolution, edge)
    data, notes = _with_limits(data, resolution, edge, has_floor)
    if len(data.distinct[0]) < 2:
        return data, notes_on_masses(data) + notes
    step = _step(data, resolution)[0]
    masses, tick = _point_masses(*data.distinct, step)
    masses = {v: mass for v, mass in masses.items() if _in_bulk(data.typical, data.weight, v)}
    data = _without(data, masses if sum(masses.values()) >= least_share * data.size else {})
    if not tick:  # ticks leave repeats of their own
        notes += _kept_notes(data, step, has_floor)
    step = resolution or tick or step
    if resolution or (
        step and len(data.distinct[0]) > 1 and lattice.is_coarse(*data.distinct, step)
    ):
        data = rounded(data, step)
    if data.resolution and not resolution:
        notes.append(note_on_rounding(data.resolution))
    return data, notes_on_masses(data) + notes


def note_on_rounding(step: float) -> Note:
    """Say that a step was found."""
    text = (
        f"ties show that the values are rounded to about {step:.4g}, so each was fitted by the "
        "probability of its interval, and the law is that before the rounding; pass resolution= to "
        'confirm the step, or ties="keep" to take them as exact'
    )
    return Note("rounded", text)


def point_mass(count: float, place: str, share: float, explained: float = 0) -> Finding:
    """Say that repeats were set aside."""
    beyond = f", beyond the {explained:g} that rounding explains" if explained else ""
    noun, verb = ("value", "was") if count == 1 else ("ties", "were")
    fact = (
        f"{count:g} {noun} at {place} ({share:.1%} of the data{beyond}) {verb} set aside as a "
        "point mass"
    )
    return Finding("point_mass", fact, "the parameters are those of the other values")


def require_small(shares: Mapping[Any, float], others: float) -> None:
    """Raise unless point masses are so small that the tuple of a `fit` can do without them.

    The zeros of holidays are: the fit is then that of the same data with no holidays. `others` is
    the number of the observations that are left.
    """
    total = sum(shares.values())
    is_sure = not all(map(np.any, shares)) or others * total / (1 - total) > _BY_CHANCE
    if total >= MANY_TIES and is_sure:
        raise ValueError(
            f"{total:.0%} of the data are a point mass, which the parameters of a continuous law "
            "cannot hold; use estimate, whose dist has the mass too"
        )


def notes_on_masses(data: Observations) -> list[Note]:
    """Say which repeats were set aside."""
    found = []
    for value, weight in data.set_aside:
        explained = data.weight[data.value == value].sum()
        share = data.point_masses[value]
        advice = ("if it is the limit of some rows, censor those by upper",) * (value != 0)
        found.append(point_mass(weight, f"{value:g}", share, explained)._replace(advice=advice))
    return merged(found)
