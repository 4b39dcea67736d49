"""Estimation: the likelihood and its search, moment methods, the result and goodness of fit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common import FitWarning, warn
from . import solver, uncertainty
from .chart import ALPHA, BETA, LOC, Model
from .result import FitResult, Named


def solve_and_warn(data: Any, model: Model, method: str, guess: Any = None) -> solver.Solution:
    """Fit a model, and give one warning for all that was unusual."""
    solution = solver.solve(data, model, method, guess)
    if solution.notes:
        warn(". Also, ".join(solution.notes), FitWarning)
    return solution


def _doubts(model: Model, solution: solver.Solution, errors: Any, regular: bool) -> list[str]:
    """Return the reasons, beyond the solver's notes, for which Wald intervals may not hold."""
    doubts = []
    if not regular:
        doubts.append("the log-likelihood is not smooth and concave at the estimate")
    if errors[ALPHA] > 0.3 or errors[BETA] > 0.3 or (errors[uncertainty.LOGGED] > 1).any():
        advice = "" if model.standard else "; those of cts_std are better determined"
        doubts.append(f"the data determine some parameters too poorly for a normal error{advice}")
    if (
        not model.standard
        and LOC in model.free
        and abs(solution.shapes[ALPHA] - 1) < 2 * errors[ALPHA]
    ):
        doubts.append("alpha may be 1, where loc jumps in these parameters; cts_std has no jump")
    return doubts


def estimate(
    dist: Any, data: Any, method: str = "mle", fixed: Mapping[str, float] | None = None
) -> FitResult:
    """Fit a distribution to data, with standard errors and diagnostics.

    Parameters
    ----------
    dist : {ts_minus, ts_plus, cts, cts_std}
        The family to fit. `cts_std` gives the best behaved standard errors.
    data : array_like or scipy.stats.CensoredData
        One column of finite numbers. Masked entries are left out.
    method : {"mle", "cumulants", "ecf"}, default: "mle"
        Maximum likelihood, matching the leading cumulants, or matching the empirical
        characteristic function. Only "mle" takes censored data.
    fixed : dict, optional
        Parameters to hold fixed, by name, such as ``{"beta": 0}``.

    Returns
    -------
    FitResult

    Warns
    -----
    FitWarning
        If the fit is on a bound, is driven by ties, or did not converge. It is still usable.

    Examples
    --------
    >>> from tempered_stable import cts_std, estimate
    >>> truth = cts_std(0.8, -0.2, 1, 1.5, loc=0.05)
    >>> data = truth.rvs(5000, random_state=1)
    >>> result = estimate(cts_std, data)
    >>> result.converged, bool(result.loglik >= truth.logpdf(data).sum())
    (True, True)
    """
    if not hasattr(dist, "_model"):
        raise ValueError(
            f"dist must be ts_minus, ts_plus, cts or cts_std, not frozen; got {dist!r}"
        )
    if not isinstance(method, str) or method.lower() not in solver.METHODS:
        raise ValueError(f"method must be one of {solver.METHODS}; got {method!r}")
    if not isinstance(fixed, Mapping | None):
        raise ValueError(f'fixed must map names to values, like {{"beta": 0}}; got {fixed!r}')
    model, method = dist._model(fixed or {}), method.lower()
    solution = solve_and_warn(data, model, method)
    names, columns = list(dist._columns), list(dist._columns.values())
    with np.errstate(all="ignore"):
        covariance, regular = uncertainty.covariance(model, solution)
        errors, units = np.sqrt(np.diag(covariance)), uncertainty.units(solution)
        covariance = (units[:, None] * covariance * units)[np.ix_(columns, columns)]
        notes = solution.notes + _doubts(model, solution, errors, regular)
        params, stderr = (
            Named(names, v[columns].tolist()) for v in (solution.shapes, errors * units)
        )
    return FitResult(
        params=params,
        dist=dist(*params[:-2], loc=params.loc, scale=params.scale),
        method=method,
        fixed={name: params[name] for name in fixed or {}},
        nobs=solution.sample.size,
        loglik=float(solution.loglik),
        stderr=stderr,
        cov=covariance,
        converged=solution.converged,
        at_bounds=tuple(
            name for name, column in dist._columns.items() if solution.on_bound[column]
        ),
        notes=tuple(notes),
        _unknowns=len(model.free),
        _values=solution.sample.values,
    )
