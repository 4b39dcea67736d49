"""The covariance of a Tweedie fit: in the coordinates of its search, and in its parameters."""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...fitting.tweedie.likelihood import terms
from ...fitting.tweedie.objective import TweedieObjective
from ..intervals import dependence

_NUDGE = 1e-3  # of the search's own steps: the accurate likelihood has the digits for it


def with_dependence(objective: TweedieObjective, u: Array, cov: Array, days: Array | None) -> Array:
    """Widen the covariance of the coordinates, given the days of any rows that depend."""
    if days is None or not len(u):
        return cov
    totals = objective.totals
    steps = _NUDGE * objective.steps(u)
    here, *moved = (terms(totals, objective.point(v)) for v in (u, *(u + np.diag(steps))))
    scores = totals.data.weight * (moved - here) / steps[:, None]
    return dependence.covariance(cov, scores @ dependence.waves(days))


def of_parameters(objective: TweedieObjective, u: Array, cov: Array) -> tuple[Array, Array]:
    """Return the errors and the covariance of p, mu, phi and phi_power."""

    def values(v: Array) -> Array:
        return np.array([*objective.values(v).values()])

    # In relative terms, as the variance of a mean can overflow where its error does not.
    units = np.where([False, True, True, False], values(u), 1)
    steps = _NUDGE * objective.steps(u)
    rises = [(values(u + step) - values(u - step)) / units for step in np.diag(steps)]
    jacobian = np.reshape(rises, (-1, len(units))).T / (2 * steps)
    cov = jacobian @ cov @ jacobian.T
    return np.sqrt(cov.diagonal()) * units, units[:, None] * cov * units
