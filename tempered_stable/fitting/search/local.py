"""The local search: from one start to the maximum above it, through changes of chart and cusps.

The *incumbent* is the best maximum found so far. A climb that cannot beat it is abandoned early.
"""

from __future__ import annotations

from enum import Enum, auto
from functools import partial

import numpy as np

from ..._common import Array
from ..objective import Iterate, Objective
from . import cusps
from .ascent import ascend

# The predicted gains at which a final climb and a trial climb stop.
FINE = 3e-7
COARSE = 5e-4
NOISE = 1e-5  # a smaller lead in the log-likelihood is no lead
_MOST_CHARTS = 6  # in one climb; if they run out, the predicted gain says so
_SAME_BASIN = 1.0  # in squared standard errors: a step that ends this near a maximum leads to it
_SAME_CUSP = 0.5  # in typical gaps between observations, which are 1 / n near a peak
_ROUGH_GAIN = 1.0  # among cusps, the gradient is followed only while it predicts more than this
_CUSP_GAIN = 0.003  # a cusp that cannot gain this much is not tried
_MOST_CUSPS = 12  # tried in one climb


class Stop(Enum):
    """Why an ascent was interrupted."""

    TOO_LOW = auto()
    SAME_BASIN = auto()
    CUSPS = auto()
    OTHER_CHART = auto()


def _cannot_catch_up(here: Iterate, incumbent: Iterate) -> bool:
    # Near a maximum the predicted gain is right to a factor of 20, even along a curved ridge.
    gain = here.predicted_gain
    return gain < 0.05 and here.value + 20 * gain + 0.02 < incumbent.value


def _in_basin(objective: Objective, here: Iterate, step: Array, incumbent: Iterate) -> bool:
    """Say whether a step leads to the incumbent's maximum, or to the cusps around it."""
    chart = here.chart
    if chart.by_drift != incumbent.chart.by_drift:
        return False
    if chart.free == incumbent.chart.free:
        target = incumbent.point
    elif set(chart.free) < set(incumbent.chart.free) and len(here.law.k) == len(incumbent.law.k):
        target = chart.point(incumbent.law)
    else:
        return False
    gap = target - (here.point + step)
    if chart.by_drift and len(here.law.k) > 1:  # the scores of the drift are those of its cusps
        location = chart.marks("loc")
        if np.abs(gap[location]).sum() * np.sqrt(objective.sample.size) < 1:
            gap[location] = 0
    # The errors of a flat likelihood are wider than its quadratic model reaches.
    return bool(gap @ here.information @ gap < _SAME_BASIN and np.abs(gap).max() < 0.3)


def _on_same_cusp(objective: Objective, here: Iterate, incumbent: Iterate) -> bool:
    """Say whether a climb has come to the incumbent's own cusp, whose neighbours were all tried."""
    gaps = abs(here.law.drift - incumbent.law.drift) * objective.sample.size
    if gaps > _SAME_CUSP or here.value > incumbent.value + NOISE:
        return False
    return _in_basin(objective, here, np.zeros(len(here.point)), incumbent)


def _meets_cusps(objective: Objective, here: Iterate) -> bool:
    # Cusps are ranked by the likelihood alone, which misleads under a constraint.
    moves = objective.constraint is None and "loc" in here.chart.free
    return moves and cusps.is_rough(objective.sample, here)


def _reason_to_stop(
    objective: Objective,
    incumbent: Iterate | None,
    hold: bool,
    here: Iterate,
    step: Array,
    was_cut: bool,
) -> Stop | None:
    gain = here.predicted_gain
    if incumbent and here.value < incumbent.value:
        if _cannot_catch_up(here, incumbent):
            return Stop.TOO_LOW
        if not hold and gain <= 1 and _in_basin(objective, here, step, incumbent):
            return Stop.SAME_BASIN
    if not hold and was_cut and gain < _ROUGH_GAIN and _meets_cusps(objective, here):
        return Stop.CUSPS
    if here.chart.suited_to(here.law) is not here.chart:
        return Stop.OTHER_CHART
    return None


def _smooth_climb(
    objective: Objective,
    start: Iterate,
    tolerance: float,
    incumbent: Iterate | None = None,
    hold: bool = False,
) -> tuple[Iterate, Stop | None]:
    """Follow the gradient, changing chart on the way. `hold` keeps the drift where it is.

    A climb into the incumbent's basin has found nothing new, and returns its start.
    """
    here = start
    for _ in range(_MOST_CHARTS):
        low, high = here.chart.bounds
        if hold:
            low = np.where(here.chart.marks("loc"), here.point, low)
            high = np.where(here.chart.marks("loc"), here.point, high)
        interrupt = partial(_reason_to_stop, objective, incumbent, hold)
        here, stop = ascend(objective, here, (low, high), tolerance, interrupt)
        if stop is Stop.SAME_BASIN:
            return start, stop
        if here.chart.suited_to(here.law) is here.chart:
            break
        moved = objective.at(here.chart, here.law)
        if not moved.feasible:
            break
        here = moved
        hold = False
    return here, stop


def _at_cusp(objective: Objective, best: Iterate, drift: float) -> Iterate:
    """Move the drift, and fit the other coordinates there."""
    start = objective(best.chart, np.where(best.chart.marks("loc"), drift, best.point))
    if not start.feasible:
        return start
    return _smooth_climb(objective, start, COARSE, best, hold=True)[0]


def _among_cusps(
    objective: Objective, start: Iterate, tolerance: float, incumbent: Iterate | None
) -> Iterate:
    """Try the cusps that could be higher, and move to each one that is."""
    sample = objective.sample
    on_smooth_top = start.predicted_gain <= 10 * tolerance
    best = start
    if not on_smooth_top:
        best, _ = _smooth_climb(objective, start, COARSE, incumbent, hold=True)
    tried = {float(start.law.drift)}
    queue = None
    for _ in range(_MOST_CUSPS):
        if queue is None:
            if not cusps.is_rough(sample, best):  # the peak has become blunt, so no cusp is left
                return _smooth_climb(objective, best, tolerance, incumbent)[0]
            if incumbent and _on_same_cusp(objective, best, incumbent):
                return best
            queue = cusps.ranked(sample, best)
        # A climb that is behind the incumbent walks on, but only by steps that could catch up.
        behind = max(incumbent.value - best.value, 0) if incumbent else 0
        least_gain = _CUSP_GAIN + behind / 3
        queue = [cusp for cusp in queue if cusp.drift not in tried and cusp.most_gain > least_gain]
        if not queue:
            break
        drift = queue[0].drift
        tried.add(drift)
        other = _at_cusp(objective, best, drift)
        if other.value <= best.value + NOISE:
            # Its neighbours share its error, and were predicted to be lower.
            reach = abs(drift - best.law.drift) / 4
            queue = [cusp for cusp in queue if abs(cusp.drift - drift) > reach]
            continue
        best = other
        queue = None

    if on_smooth_top and best is start:
        return best
    if incumbent and best.value < incumbent.value - 10 * COARSE:  # a loser needs no polish
        return best
    if cusps.is_under_cap(sample, best):  # the cap makes a smooth top to climb
        best, _ = _smooth_climb(objective, best, COARSE)
    return _smooth_climb(objective, best, tolerance, hold=True)[0]


def climb(
    objective: Objective, start: Iterate, tolerance: float = FINE, incumbent: Iterate | None = None
) -> Iterate:
    """Climb to a local maximum, unless it is clearly below the incumbent or is the same one."""
    if not start.feasible:
        return start
    if not start.chart.free:
        return start._replace(predicted_gain=0.0)
    end, stop = _smooth_climb(objective, start, tolerance, incumbent)
    if stop is not Stop.SAME_BASIN and _meets_cusps(objective, end):
        return _among_cusps(objective, end, tolerance, incumbent)
    return end
