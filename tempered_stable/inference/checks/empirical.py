"""The distribution of the observations with no model, for plots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._common import Array
from ...fitting.data.observations import Observations
from ...fitting.data.weighted import tally

# Of the iteration to self-consistency. A picture needs no more.
_MOST_ROUNDS = 2000
_SETTLED = 1e-7


class Empirical(NamedTuple):
    """Masses at finite places in rising order. Censoring can leave some below or above them all."""

    low: Array
    high: Array  # equal to `low` for a value, and otherwise the end of an interval
    mass: Array
    below: float

    @property
    def place(self) -> Array:
        """The middle of each mass."""
        return self.low / 2 + self.high / 2

    @property
    def level(self) -> Array:
        """The cdf at the middle of each mass."""
        return self.below + self.mass.cumsum() - self.mass / 2


def _turnbull(low: Array, high: Array, weight: Array) -> Empirical:
    """Return the estimate of Turnbull (1976), which has its mass on the innermost intervals."""
    ends = np.append(np.where(low < high, np.nextafter(low, np.inf), low), high)
    opens = np.arange(len(ends)) < len(low)
    order = np.lexsort((~opens, ends))
    inner = np.flatnonzero(opens[order][:-1] & ~opens[order][1:])
    starts = ends[order][inner]
    stops = ends[order][inner + 1]
    first = starts.searchsorted(ends[opens])
    last = stops.searchsorted(high, "right")
    mass = np.full(len(starts), 1 / len(starts))
    for _ in range(_MOST_ROUNDS):
        total = np.append(0, mass.cumsum())
        pull = weight / weight.sum() / np.maximum(total[last] - total[first], 1e-300)
        gain = (np.bincount(first, pull, len(total)) - np.bincount(last, pull, len(total))).cumsum()
        before = mass
        mass = mass * gain[:-1]
        if np.abs(mass - before).max() < _SETTLED:
            break
    finite = (starts > -1e308) & (stops < np.inf)
    seen = finite & (mass > _SETTLED * 10)
    return Empirical(starts[seen], stops[seen], mass[seen], float(mass[starts < -1e308].sum()))


def empirical(data: Observations) -> Empirical:
    """Return the empirical law: Kaplan-Meier's for right-censored data, Turnbull's for others."""
    censored = data.censored
    if not censored.any():
        values, weights = tally(data.value, data.weight)
        return Empirical(values, values, weights / data.size, 0.0)
    if np.isposinf(data.high[censored]).all() and (data.weight == 1).all():
        curve = stats.ecdf(stats.CensoredData(data.value[~censored], right=data.low[censored])).cdf
        mass = np.diff(curve.probabilities, prepend=0)
        return Empirical(curve.quantiles[mass > 0], curve.quantiles[mass > 0], mass[mass > 0], 0.0)
    low, high = (np.where(censored, end, data.value) for end in data.ends)
    return _turnbull(low, high, data.weight)
