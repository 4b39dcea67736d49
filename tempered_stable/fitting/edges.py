"""The edge of a one-sided law: positive data keep a positive law, and all data lie within it."""

from __future__ import annotations

import numpy as np

from .data.preparation import is_within
from .model.constraints import Values
from .objective import Iterate
from .problem import End, Problem
from .search import restarts

_CLEARLY_REJECTED = 5.41  # the loss of log-likelihood at the 0.1% level, for one parameter


def within(problem: Problem) -> Problem:
    """Keep to the laws that do not pass a fixed `loc`, unless the data or a user's prior do."""
    model = problem.model.within_edge()
    if not (model and model.edge and is_within(problem.data, model.edge)):
        return problem
    own = problem.prior and problem.prior.users.get("alpha")
    return problem if own and own.median >= 1 else problem.for_model(model)


def is_beaten_beyond(whole: Problem, end: End) -> bool:
    """Say whether a law with alpha >= 1 fits clearly better than one within the edge.

    It can only if truncation or censoring hides all the mass that it has beyond its `loc`.
    """
    if not (isinstance(end, Iterate) and (whole.data.truncated or whole.data.censored.any())):
        return False
    best = restarts.maximise(whole.objective, whole.chart)
    return bool(best.law.max_alpha >= 1 and best.loglik > end.loglik + _CLEARLY_REJECTED)


def clear_of_data(problem: Problem, values: Values) -> Values:
    """Keep the rounding of the parameters from moving a free edge past the nearest observation."""
    model = problem.model
    data = problem.contributions
    law = model.law(values).pruned()
    if not (len(data.exact) and "loc" in model.free and len(law.k) == 1 and law.max_alpha < 1):
        return values
    side = np.sign(law.ell[0])
    rounding = 4 * np.spacing(abs(law.drift) + abs(values["loc"]))
    gap = (side * (data.rates - law.drift)).min()
    if -rounding < gap <= (0 if data.exact.time is None else rounding):
        return values | {"loc": float(values["loc"] - side * 2 * rounding)}
    return values
