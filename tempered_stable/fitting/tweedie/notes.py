"""What a Tweedie fit tells the user of the data, and of a law that plainly misses them."""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ..data import limits, outliers
from ..data.weighted import tally
from ..model.parameters import TWEEDIE
from ..notes import Note
from .search import Solution
from .totals import Totals, Values

_GREATEST = 2000  # the values among which ties at a cap are looked for
SCORE = 4.0  # standard errors: a right law is so far out once in 16,000 fits
# In a large sample, a smaller miss is significant but of no consequence.
_MOST_MISS = 0.1


def _on_a_cap(y: Array, weight: Array) -> list[Note]:
    rows = np.argpartition(-y, min(_GREATEST, len(y) - 1))[:_GREATEST]
    values, counts = tally(y[rows], weight[rows])
    # One row with a large weight is a cell of a table, and no tie.
    tied = np.count_nonzero(y == values[-1]) >= limits.LEAST_TIES
    if not (tied and len(values) > 2 and limits.tower_over_neighbours(counts[::-1])):
        return []
    text = (
        f"{counts[-1]:g} ties at the greatest value, {values[-1]:g}, look like a limit, and were "
        "taken as exact, so the tail comes out too light; this fit cannot censor them"
    )
    return [Note("limit", text)]


def _on_zeros(totals: Totals, values: Values) -> list[Note]:
    mass = np.exp(-totals.laws(values).jumps)
    expected = totals.weight @ mass
    miss = abs(totals.zeros - expected)
    spread = np.sqrt(totals.weight @ (mass * (1 - mass)))
    if miss <= max(SCORE * spread + 1, _MOST_MISS * min(expected, totals.size - expected)):
        return []
    text = (
        f"the data have {totals.zeros:g} zeros where the fitted law expects {expected:.1f}, as one "
        "phi has to serve both the zeros and the spread of the rest; check the durations and any "
        "means, or model the zeros apart"
    )
    return [Note("zeros_missed", text)]


def _on_means(totals: Totals, values: Values) -> list[Note]:
    laws = totals.laws(values)
    expected = totals.weight @ laws.mean
    ratio = totals.weight @ totals.y / expected
    # Means that are far off inflate the fitted phi, so the spread is taken about their multiple.
    misses = (totals.y - ratio * laws.mean) / expected
    if abs(ratio - 1) <= max(SCORE * np.sqrt(totals.weight @ misses**2), _MOST_MISS):
        return []
    text = (
        f"the data add up to {ratio:.3g} times what mu predicts, which distorts p and phi; mu is "
        "the mean for one unit of any durations, in the data's unit and in their order"
    )
    return [Note("means_missed", text)]


def on_data(totals: Totals, means: Array) -> list[Note]:
    """Point out any outlier or cap among the positive values, given any multiple of the means."""
    if not (rows := np.flatnonzero(totals.y)).size:
        return []
    y = totals.y[rows]
    weight = totals.weight[rows]
    return outliers.of_sizes(y, means[rows], weight) + _on_a_cap(y, weight)


def of_fit(totals: Totals, fixed: Values, solution: Solution) -> list[Note]:
    """Return the notes on the data and on the law, for rows that are all used."""
    values = solution.values
    notes = on_data(totals, values["mu"] * totals.duration)
    if "mu" in fixed:
        notes += _on_means(totals, values)
    return notes + _on_zeros(totals, values) + solution.diagnostics.notes(TWEEDIE, ())
