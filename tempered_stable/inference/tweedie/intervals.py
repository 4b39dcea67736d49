"""Profile-likelihood intervals for the parameters of a Tweedie fit."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import optimize

from ...fitting.model.parameters import TWEEDIE
from ...fitting.tweedie import search
from ...fitting.tweedie.totals import Totals, Values

_TOLERANCE = 1e-3  # of an end, as a share of its distance from the estimate
_MOST_LOG = 200.0  # so far from its estimate, mu or phi is as good as 0 or inf


def _end(excess: Callable[[float], float], start: float, step: float, limit: float) -> float:
    """Go out from a point until `excess` turns positive, and return where it does, or the limit."""
    inner = start
    while inner != limit:
        outer = start + step if abs(step) < abs(limit - start) else limit
        if excess(outer) > 0:
            return optimize.brentq(excess, inner, outer, xtol=_TOLERANCE * abs(outer - start))
        inner = outer
        step *= 2
    return limit


def _interval(
    name: str, totals: Totals, fixed: Values, best: search.Solution, error: float, z: float
) -> tuple[float, float]:
    parameter = TWEEDIE[name]
    start = parameter.coordinate(best.values[name])

    @cache
    def excess(coordinate: float) -> float:
        """Return the root of the likelihood-ratio statistic, which is nearly linear, less z."""
        if name == "p":
            value = best.profile(coordinate).value
        else:
            try:
                value = search.solve(totals, fixed | {name: np.exp(coordinate)}).point.value
            except ValueError:  # the likelihood has underflowed
                value = -np.inf
        return min(np.sqrt(2 * max(best.point.value - value, 0)), 10 * z) - z

    step = 1.1 * z * error / parameter.per_coordinate(best.values[name])
    if not step > 0:
        step = z * best.profile.unit(best.point.p)
    limits = start - _MOST_LOG, start + _MOST_LOG
    if name == "p":
        limits = best.profile.ladder[0], best.profile.ladder[-1]
    ends = np.array([_end(excess, start, side * step, limits[side > 0]) for side in (-1, 1)])
    # An interval that reaches a limit of the search goes on to the end of the range.
    low, high = np.where(ends == limits, parameter.endpoints, np.exp(ends) if name != "p" else ends)
    return float(low), float(high)


def profile(
    totals: Totals, fixed: Values, errors: Values, z: float
) -> dict[str, tuple[float, float]]:
    """Return the interval of each free parameter, for rows that are all used."""
    best = search.solve(totals, fixed)
    free = (name for name in best.values if name not in fixed)
    return {name: _interval(name, totals, fixed, best, errors[name], z) for name in free}
