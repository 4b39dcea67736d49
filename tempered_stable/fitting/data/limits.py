"""Signs of a limit that has cut values back: ties at an extreme, or a crowd next to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._common import Array
from . import lattice
from .observations import Observations
from .weighted import median, spread

_OVER_PEERS = 3  # the ties at a limit are this many times those of the values next to it
LEAST_TIES = 3  # a pair can be a duplicated record
_NEIGHBOURS = 10  # distinct values, at least, whose counts those at a limit are set against
# A normal tail has so many distinct values within this many spreads of its extreme once in 500.
_LEAST_CROWD = 8
_PILE = 2.5  # standard errors: a flat tail passes it once in 160, and a falling one less often
_CROWD_WIDTH = 0.15
_IN_TAIL = 1.5  # spreads from the median; the peak at the edge of a positive law is nearer


def tower_over_neighbours(counts: Array) -> bool:
    """Say whether the first count, at an extreme, is far above those of the values next to it."""
    as_many = counts[1:].cumsum().searchsorted(counts[0]) + 1
    nearby = counts[1 : 1 + max(as_many, _NEIGHBOURS)]
    # Among values that hardly ever repeat, a few that do are other limits, and no measure of it.
    peer = nearby.min() if np.mean(nearby == nearby.min()) >= 0.75 else nearby.max()
    return bool(counts[0] >= max(LEAST_TIES, _OVER_PEERS * peer))


def crowd_at_extreme(values: Array, counts: Array, side: int) -> tuple[float, float]:
    """Count the observations next to an extreme, if it is in a tail and they are many.

    Also return the mean count of three more such stretches, going inward. A price limit that is
    blurred by ticks leaves a crowd, where the last values of a true tail lie far apart.
    """
    unit = spread(values, counts)
    counts = counts / np.median(counts)  # weights that all are large are no more evidence
    extreme = values[::-side][0]
    inward = np.abs(values - extreme) / (_CROWD_WIDTH * unit)
    crowd = counts[inward <= 1]
    if len(crowd) < _LEAST_CROWD or abs(extreme - median(values, counts)) < _IN_TAIL * unit:
        return 0.0, 0.0
    return float(crowd.sum()), float(counts[(inward > 1) & (inward <= 4)].sum() / 3)


def _piles_up(values: Array, counts: Array, side: int) -> bool:
    """Say whether the last cell of a tail holds clearly more than the cell before it."""
    last, before = counts[::-side][:2]
    distance = abs(values[::-side][0] - median(values, counts))
    in_tail = distance > _IN_TAIL * spread(values, counts)
    return bool(in_tail and last - before > _PILE * np.sqrt(last + before))


def marks_a_limit(data: Observations, side: int, step: float) -> bool:
    """Say whether the greatest (1) or the least (-1) value has too many ties to be ordinary."""
    values, counts = data.distinct
    inward = counts[::-side]
    value = values[::-side][0]
    if len(values) <= 2 or inward[0] < LEAST_TIES:
        return False
    beyond = data.low[data.censored] >= value if side > 0 else data.high[data.censored] <= value
    # Nothing beyond the truncation could have been seen, so nothing was cut back to it.
    if beyond.any() or (data.windows[data.value == value] == value).any():
        return False
    if step:
        most = lattice.cell_level(values, counts, value, step)[1]
        return bool(inward[0] > most) or _piles_up(values, counts, side)
    return tower_over_neighbours(inward)


def censored_at(data: Observations, value: float, side: int, step: float) -> Observations:
    """Take the ties at an extreme as values that lie there or beyond."""
    tied = data.value == value
    limit = value - side * step / 2
    low, high = (limit, np.inf) if side > 0 else (-np.inf, limit)
    return replace(
        data,
        value=np.where(tied, np.nan, data.value),
        low=np.where(tied, low, data.low),
        high=np.where(tied, high, data.high),
    )
