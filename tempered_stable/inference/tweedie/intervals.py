"""Profile-likelihood intervals of a Tweedie fit: for its parameters, and for any function."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import optimize

from ..._common import Array, FitWarning, warn
from ...fitting.model.parameters import TWEEDIE
from ...fitting.tweedie import search
from ...fitting.tweedie.likelihood import Likelihood
from ...fitting.tweedie.totals import Totals, Values

_TOLERANCE = 1e-3  # of an end, as a share of its distance from the estimate
_MOST_LOG = 200.0  # so far from its estimate, mu or phi is as good as 0 or inf
_STEP = 1e-3  # of the differences, in standard errors: far above the noise of the bins
_MOST_ERRORS = 30.0  # no search goes further from the estimate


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


def _units(totals: Totals, fixed: Values, best: search.Solution) -> Array:
    """Return about the standard errors of p, log(mu) and the likelihood's s, or 0 if fixed."""
    to_s = np.array([[1, 0, 0], [0, 1, 0], [best.profile.likelihood.log_unit, 0, 1]])
    errors = np.sqrt((to_s @ search.covariance(totals, fixed, best) @ to_s.T).diagonal())
    errors = np.where(errors > 0, errors, best.profile.unit(best.point.p))
    return errors * [name not in fixed for name in best.values]


def _slopes(function: Callable[[Array], float], u: Array) -> Array:
    """Return central differences. One-sided ones are too biased for the search to settle."""
    return np.array([function(u + h) - function(u - h) for h in _STEP * np.eye(len(u))]) / (
        2 * _STEP
    )


def of_function(
    totals: Totals, fixed: Values, function: Callable[[Values], float], z: float
) -> tuple[float, float]:
    """Return a function's range over the parameters whose likelihood ratio is within z^2."""
    best = search.solve(totals, fixed)
    units = _units(totals, fixed, best)
    centre = function(best.values)

    def moved(u: Array) -> Values:
        p, log_mu, s = units * u + [best.point.p, 0, best.point.s]
        phi = fixed.get("phi", best.profile.likelihood.dispersion(p, s))
        return {"p": p, "mu": best.values["mu"] * np.exp(log_mu), "phi": phi}

    def room(u: Array) -> float:
        p, mu, phi = moved(u).values()
        likelihood = Likelihood(totals, mu)
        return likelihood.at_power(p)(likelihood.coordinate(p, phi)) - best.point.value + z * z / 2

    # The search starts from the ends that a linear function and a normal estimate would have.
    slopes = _slopes(lambda u: function(moved(u)), np.zeros(3))
    if not (size := np.linalg.norm(slopes)):
        return centre, centre
    ends = (np.take(best.profile.ladder, [0, -1]) - best.point.p) / (units[0] or np.inf)
    bounds = np.clip([ends, *[[-np.inf, np.inf]] * 2], -_MOST_ERRORS, _MOST_ERRORS)

    def extreme(side: int) -> float:
        def loss(u: Array) -> float:
            return -side * (function(moved(u)) - centre) / size

        found = optimize.minimize(
            loss,
            np.clip(side * z * slopes / size, *bounds.T),
            method="SLSQP",
            bounds=bounds,
            jac=partial(_slopes, loss),
            constraints={"type": "ineq", "fun": room, "jac": partial(_slopes, room)},
            options={"ftol": _TOLERANCE},
        )
        if not found.success or np.abs(found.x).max() > _MOST_ERRORS - _STEP:
            warn("the search for an end of the interval did not converge", FitWarning)
        return function(moved(found.x))

    return extreme(-1), extreme(1)
