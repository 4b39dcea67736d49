"""What the intervals of a Tweedie fit rest on: its likelihood, and the scores of its rows."""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...density.tweedie import evaluate
from ...fitting.tweedie import search
from ...fitting.tweedie.likelihood import TweedieLikelihood
from ...fitting.tweedie.totals import Totals, Values
from ..intervals import dependence
from ..intervals.smooth import Surface, with_differences

_MOST_LOG = 200.0  # so far from its estimate, mu or phi is as good as 0 or inf
_STEP = 1e-3  # of the likelihood's differences, in standard errors: far above the noise of the bins
_NUDGE = 1e-7  # of p and of the logs, for the differences of the accurate density


def dependent_days(totals: Totals, values: Values, days: Array | None) -> Array | None:
    """Return the days of rows that are all used, if their Pearson residuals have a memory."""
    if days is None:
        return None
    _, mean, cv2 = totals.laws(values)
    residuals = (totals.y / mean - 1) / np.sqrt(cv2)
    return days if dependence.is_evident(days, residuals[None]) else None


def scores(totals: Totals, values: Values, logs: Array) -> Array:
    """Differentiate the log density of each row, `logs`, in p, log(mu) and log(phi)."""
    p, mu, phi = values.values()
    moved = {"p": p - _NUDGE}, {"mu": mu * (1 - _NUDGE)}, {"phi": phi * (1 - _NUDGE)}
    below = [evaluate("logpdf", totals.laws(values | one), totals.y) for one in moved]
    return totals.weight * (logs - below) / _NUDGE


def surface(totals: Totals, fixed: Values, robust: Array | None) -> Surface:
    """Return the likelihood of rows that are all used, in the free ones of p, log(mu) and s.

    `robust` is any wider covariance of p, log(mu) and log(phi).
    """
    best = search.solve(totals, fixed)
    likelihood = best.profile.likelihood
    free = np.array([name not in fixed for name in best.values])
    to_s = np.array([[1, 0, 0], [0, 1, 0], [likelihood.log_unit, 0, 1]])[free]
    cov = np.nan_to_num(to_s @ search.covariance(totals, fixed, best) @ to_s.T)
    cov += np.diag(cov.diagonal() == 0) * best.profile.unit(best.point.p) ** 2  # as on a bound
    centre = np.array([best.point.p, 0, best.point.s])
    low, high = centre + np.array([[-_MOST_LOG], [_MOST_LOG]])
    low[0], high[0] = best.profile.ladder[0], best.profile.ladder[-1]

    def values(point: Array) -> Values:
        whole = centre.copy()
        whole[free] = point
        p, log_mu, s = whole
        mu = best.values["mu"] * np.exp(log_mu)
        return {"p": p, "mu": mu, "phi": fixed.get("phi", likelihood.dispersion(p, s))}

    def loglik(point: Array) -> float:
        p, mu, phi = values(point).values()
        own = likelihood if "mu" in fixed else TweedieLikelihood(totals, mu)
        return own.at_power(p)(own.coordinate(p, phi))

    height = with_differences(loglik, _STEP * np.sqrt(cov.diagonal()))
    robust = None if robust is None else to_s @ robust @ to_s.T
    return Surface(centre[free], (low[free], high[free]), values, cov, height, robust)
