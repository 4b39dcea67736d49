"""Gross outliers: a few values that are too far beyond the rest even for a tail like a power.

Let d_1 > d_2 > ... be the distances from the median. In a power tail, the spacings
k log(d_k / d_(k+1)) are independent and exponential with one mean, which Hill's estimator takes
from them. A lighter tail makes the first ones smaller still. So each of the first few is tested
against the mean of the next ones, and the ratio follows an F law.
"""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ..notes import Note, listed
from .observations import Observations
from .weighted import median, tally

_MOST = 5  # values: more are a second population, which a test of fit shows
_MOST_SHARE = 0.15  # of the weight: as much is no slip, however far away it is
_MOST_SPACINGS = 30  # further in, the spacings are those of the bulk
_LEAST_SPACINGS = 3
_OUTER = 10_000  # the farthest values: even with ties they hold all those spacings
# A short sample says little of its tail, so its spacings are pooled with so many of this mean,
# which is that of daily returns.
_USUAL_SPACINGS = 10
_USUAL_SPACING = 0.33
_FALSE_ALARM = 0.02  # of one outlier in an exact power tail; k of them get 1 / k^2 of it
_LEAST_RATIO = 5.0  # the crash of 1987 was about twice as large as any other day's move


def _gap(distances: Array, weights: Array, false_alarm: float) -> tuple[float, float] | None:
    """Return the least distance of any outliers, and its ratio to the greatest of the rest."""
    most_weight = _MOST_SHARE * weights.sum()
    outer = np.argpartition(-distances, min(_OUTER, len(distances) - 1))[:_OUTER]
    distances, weights = (column[::-1] for column in tally(distances[outer], weights[outer]))
    spacings = min(len(distances) // 3, _MOST_SPACINGS)
    if spacings < _LEAST_SPACINGS:
        return None
    most = min(_MOST, spacings)
    gaps = -np.diff(np.log(distances[: most + spacings + 1]))
    scaled = gaps * np.arange(1, len(gaps) + 1)
    for count in range(most, 0, -1):
        ratio = np.exp(gaps[count - 1])
        others = scaled[count : count + spacings].sum() + _USUAL_SPACINGS * _USUAL_SPACING
        pvalue = (1 + scaled[count - 1] / others) ** -(spacings + _USUAL_SPACINGS)
        few = weights[:count].sum() <= most_weight
        if few and ratio > _LEAST_RATIO and pvalue < false_alarm / count**2:
            return distances[count - 1], ratio
    return None


def _fact(values: Array, distances: Array, weights: Array, columns: int = 1) -> str:
    """Describe any outliers in one of so many columns."""
    if not (gap := _gap(distances, weights, _FALSE_ALARM / columns)):
        return ""
    far = np.unique(values[distances >= gap[0]])[:_MOST]
    what = "the value {} is" if len(far) == 1 else "the values {} are at least"
    what = what.format(listed(f"{value:g}" for value in far))
    return f"{what} {gap[1]:.3g} times as far from the median as any other"


def _notes(facts: list[str], what: str = "tails") -> list[Note]:
    text = (
        f"{', and '.join(facts)}, so the fitted {what} rest on such a gross outlier; if it is "
        "a slip of units or a code for a missing value, correct it or drop it"
    )
    return [Note("outlier", text)] if any(facts) else []


def of_column(data: Observations) -> list[Note]:
    """Point out any outliers. Each observation counts as near to the middle as it may be."""
    if not len(data.weight):
        return []
    if data.duration is None and not data.censored.any():
        values, weights = data.distinct
        return _notes([_fact(values, np.abs(values - median(values, weights)), weights)])
    time = np.ones(len(data.weight)) if data.duration is None else data.duration
    middle = median(*tally(data.typical / time, data.weight)) * time
    nearest = np.where(data.censored, np.clip(middle, data.low, data.high), data.value)
    # A longer time has larger values. A shorter one has not smaller jumps, only fewer.
    distances = np.abs(nearest - middle) / np.maximum(time / median(*tally(time, data.weight)), 1)
    return _notes([_fact(nearest, distances, data.weight)])


def of_sizes(values: Array, means: Array, weights: Array) -> list[Note]:
    """Point out any outliers among positive values, each of which has its own mean."""
    growth = means / np.median(means)
    distances = np.abs(values - np.median(values / growth) * growth) / np.maximum(growth, 1)
    return _notes([_fact(values, distances, weights)])


def of_table(rows: Array, names: list[str], what: str = "tails") -> list[Note]:
    """Point out the outliers of the first few columns that have any, and `what` they spoil."""
    facts = []
    for name, column in zip(names, rows.T, strict=True):
        distances = np.abs(column - np.median(column))
        if fact := _fact(column, distances, np.ones(len(rows)), len(names)):
            facts.append(f"in {name} {fact}")
    return _notes(facts[:_MOST], what)
