"""Maximum likelihood for the multivariate normal tempered stable law.

L-BFGS climbs in whitened coordinates, which takes far fewer steps than the EM algorithm does.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from .._common import Array
from ..fitting.data.preparation import Table, prepare_table
from ..fitting.diagnostics import Diagnostics, warn_of
from ..fitting.model.parameters import checked_fixed
from .normal_likelihood import CLOCK, PARAMETERS, Arguments, Likelihood, clock_coordinates

_MOST_STEPS = 500
_LAST_STEPS = 10
_CONVERGED = 2e-3  # the log-likelihood that those may gain
_FIRST_ALPHA = 0.8
_STUDENT_DF = 5
_STUDENT_STEPS = 6


class Solution(NamedTuple):
    """A fit in the data's units."""

    table: Table
    fixed: dict[str, float]
    arguments: Arguments
    loglik: float
    floor: float  # that of the `Likelihood`
    diagnostics: Diagnostics
    data_notes: list[str]


def _starting_law(rows: Array) -> Arguments:
    """Return a symmetric law from a few EM steps for Student's t, which outliers cannot drag."""
    dim = rows.shape[1]
    weights = np.ones(len(rows))
    for _ in range(_STUDENT_STEPS):
        loc = weights @ rows / weights.sum()
        centred = (rows - loc).T
        shape = (centred * weights) @ centred.T / weights.sum()
        white = linalg.solve_triangular(linalg.cholesky(shape, lower=True), centred, lower=True)
        q = (white**2).sum(axis=0)
        weights = (_STUDENT_DF + dim) / (_STUDENT_DF + q)
    # Q is T times chi-square, whose log has a variance of about 2 / dim, and whose median is about
    # dim - 0.6. T is taken as lognormal.
    log_variance = np.var(np.log(q + 1e-3 * np.median(q))) - 2 / max(dim - 1, 0.5)
    log_variance = np.clip(log_variance, 0.1, 2.0)
    shape = shape * np.median(q) / max(dim - 0.6, 0.45) * np.exp(log_variance / 2)
    return Arguments(_FIRST_ALPHA, float(np.expm1(log_variance)), np.zeros(dim), shape, loc)


def _bounds(likelihood: Likelihood, fixed: Mapping[str, float]) -> Array:
    ranges = [(fixed[p.name],) * 2 if p.name in fixed else p.limits for p in CLOCK]
    bounds = np.full((len(likelihood.unit), 2), [-np.inf, np.inf])
    bounds[:2] = clock_coordinates(*np.array(ranges)) / likelihood.unit[:2, None]
    return bounds


def _maximise(
    likelihood: Likelihood, fixed: Mapping[str, float]
) -> tuple[Array, float, Diagnostics]:
    """Return the maximum's point and its log-likelihood."""
    count = likelihood.white.shape[1]
    bounds = _bounds(likelihood, fixed)
    losses = []
    found = optimize.minimize(
        likelihood.loss,
        likelihood.origin.clip(*bounds.T),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=lambda intermediate_result: losses.append(intermediate_result.fun),
        options={"maxiter": _MOST_STEPS, "maxcor": 30, "ftol": 0, "gtol": 2e-3 / np.sqrt(count)},
    )
    lately = losses[-_LAST_STEPS - 1] - losses[-1] if len(losses) > _LAST_STEPS else np.inf
    ends = (found.x == bounds[:, 1]) * 1 - (found.x == bounds[:, 0])
    gradient = np.where((found.x == bounds.T).any(axis=0), 0, found.jac)
    loglik, floored = likelihood.loglik(found.x)
    diagnostics = Diagnostics(
        converged=bool(found.success or count * lately < _CONVERGED),
        on_bound={p.name: int(end) for p, end in zip(CLOCK, ends, strict=False) if end},
        predicted_gain=float(count * gradient @ found.hess_inv.matvec(gradient) / 2),
        evaluations=found.nfev,
        capped=float(floored),
    )
    return found.x, loglik, diagnostics


def solve(data: Any, fixed: Mapping[str, Any], start: Arguments | None, ties: str) -> Solution:
    """Fit the law, and give one warning for all that was unusual."""
    fixed = checked_fixed(CLOCK, fixed)
    table, data_notes = prepare_table(data, ties)
    if start and len(start.loc) != len(table.columns):
        raise ValueError(f"start must have {len(table.columns)} dimensions; got {len(start.loc)}")
    with np.errstate(all="ignore"):
        likelihood = Likelihood(table.rows, start or _starting_law(table.rows))
        point, loglik, diagnostics = _maximise(likelihood, fixed)
        arguments = likelihood.arguments(point)._replace(**fixed)  # type: ignore[arg-type]
    warn_of(data_notes + diagnostics.notes(PARAMETERS))
    return Solution(table, fixed, arguments, loglik, likelihood.floor, diagnostics, data_notes)
