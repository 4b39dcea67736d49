"""What a Tweedie fit tells the user of the data, and of a law that plainly misses them."""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...density.tweedie import evaluate
from ..data import lattice, limits, outliers
from ..data.weighted import tally
from ..model.parameters import TWEEDIE
from ..notes import Note
from .search import TweedieFit
from .totals import Totals, Values

_LOOKED_AT = 2000  # rows: so many of the greatest show a cap, and so many of any show the law
_LEAST_STEPS = 5  # so many distinct values are hardly on a lattice by chance
_MOST_STEPS = 30  # the error of a gap in single precision does not add up over so many
# Times the root of the number of positive values. Rounding so many to 0 moves p by about its error.
_LOST = 0.2
_COARSE = 0.25  # in standard deviations: such a step adds 0.5% to the variance
SCORE = 4.0  # standard errors: a right law is so far out once in 16,000 fits
# In a large sample, a smaller miss is significant but of no consequence.
_MOST_MISS = 0.1


def _on_a_cap(y: Array, weight: Array) -> list[Note]:
    rows = np.argpartition(-y, min(_LOOKED_AT, len(y) - 1))[:_LOOKED_AT]
    values, counts = tally(y[rows], weight[rows])
    # One row with a large weight is a cell of a table, and no tie.
    tied = np.count_nonzero(y == values[-1]) >= limits.LEAST_TIES
    if not (tied and len(values) > 2 and limits.tower_over_neighbours(counts[::-1])):
        return []
    text = (
        f"{counts[-1]:g} ties at the greatest value, {values[-1]:g}, look like a limit, and were "
        "taken as exact, so the tail comes out too light; this fit cannot censor them"
    )
    return [Note("taken_as_exact", text)]


def _step(y: Array) -> float:
    """Return the least gap among 0 and the least values, if they are all its multiples, or 0."""
    least = np.unique(y[:: len(y) // (10 * _LOOKED_AT) + 1])[:_MOST_STEPS]
    if len(least) < _LEAST_STEPS:
        return 0.0
    gaps = np.diff(least, prepend=0)
    step = gaps[gaps > 1e-6 * gaps.mean()].min()  # the rest are one value, computed two ways
    near = least[-1] < 1e6 * step  # far beyond, every double is a multiple
    return float(step) if near and lattice.holds(least, np.ones(len(least)), step) else 0.0


def _on_rounding(totals: Totals, values: Values) -> list[Note]:
    """Point out a step that turns many small values into zeros, or is coarse beside the spread."""
    if not (step := _step(totals.y[totals.y > 0])):
        return []
    some, own = totals.rows(slice(None, None, len(totals.y) // _LOOKED_AT + 1), values)
    laws = some.laws(own)
    lost = some.weight @ (evaluate("cdf", laws, np.array(step / 2)) - np.exp(-laws.jumps))
    is_coarse = step > _COARSE * np.median(laws.mean * np.sqrt(laws.cv2))
    if (
        lost * totals.size / some.size < _LOST * np.sqrt(totals.size - totals.zeros)
        and not is_coarse
    ):
        return []
    text = (
        f"the values are rounded to about {step:.4g} but were taken as exact, which can move p by "
        "more than its error, mostly down, and makes the tail too light; use finer values, or "
        "totals over longer periods"
    )
    return [Note("taken_as_exact", text)]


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


def of_fit(totals: Totals, fixed: Values, solution: TweedieFit) -> list[Note]:
    """Return the notes on the data and on the law, for rows that are all used."""
    values = solution.values
    notes = on_data(totals, values["mu"] * totals.duration)
    notes += _on_rounding(totals, values)
    if "mu" in fixed:
        notes += _on_means(totals, values)
    return notes + _on_zeros(totals, values) + solution.diagnostics.notes(TWEEDIE, ())
