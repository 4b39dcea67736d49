"""Maximum likelihood, or the posterior mode, for the multivariate normal tempered stable law.

L-BFGS climbs in whitened coordinates, which takes far fewer steps than the EM algorithm does.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from .._common import Array
from .._common.progress import Progress
from ..fitting.data.tables import Columns
from ..fitting.diagnostics import Diagnostics
from ..fitting.notes import Finding, Note
from ..fitting.prior import PriorChoice
from .normal_likelihood import CLOCK, PARAMETERS, Arguments, JointLikelihood, clock_coordinates
from .normal_prior import JointPrior, shrunk

_MOST_STEPS = 200  # of one climb
_MOST_CLIMBS = 3  # each whitens the rows anew, by the law at which the last one stalled
_CONVERGED = 0.01  # the log-likelihood that a converged search may leave unclaimed
_FIRST_ALPHA = 0.8
_STUDENT_DF = 5
_STUDENT_STEPS = 6
_NEAREST = 0.01  # the floor, as a share of the squared distance of the fifth nearest row
# Beyond this `skewness_ratio`, the law falls off so steeply against theta that it forecasts worse
# than a normal one, unless there are rows enough to place that edge.
_NEARLY_SINGULAR = 3.0
_COLLAPSED = 30.0  # and beyond this one, by many units of the log score
_ROWS_PER_COLUMN = 5  # with fewer, the least-variance portfolio is breached about twice too often
_ROWS_PER_PARAMETER = 10  # with fewer, the likelihood often has several maxima


class Constraints(NamedTuple):
    """What the user holds fixed, and any prior."""

    fixed: Mapping[str, float]
    symmetric: bool = False
    prior: PriorChoice | None = None


class JointFit(NamedTuple):
    """A fit in the data's units."""

    table: Columns
    constraints: Constraints
    arguments: Arguments
    loglik: float
    value: float  # of the objective
    diagnostics: Diagnostics
    collapsed: bool = False  # whether it is symmetric only because the skewed fit has collapsed

    @property
    def caveats(self) -> list[Finding]:
        """What the law claims beyond its data."""
        count, dim = self.table.rows.shape
        if self.collapsed:
            fact = (
                f"{count} rows are too few for the skewness of {dim} columns: the likelihood rises "
                "as the shape turns singular, toward a law that rules out most new rows, so theta "
                "was held at 0"
            )
            return [Finding("theta_held", fact)]
        ratio = self.arguments.skewness_ratio()
        # A prior lets only the data make it steep.
        if ratio <= (_COLLAPSED if self.constraints.prior else _NEARLY_SINGULAR):
            return []
        fact = (
            "the shape is nearly singular: in the direction of theta it has only "
            f"{1 / (1 + ratio):.2%} of the variance, so the law has an edge there; unless the data "
            f"really do, {count} rows are too few for the skewness of {dim} columns"
        )
        return [Finding("nearly_singular", fact)]

    @property
    def shortness(self) -> list[Finding]:
        """Whether the table has too few rows for its columns."""
        count, dim = self.table.rows.shape
        fact = f"{count} rows are few for the dependence of {dim} columns"
        effect = "a portfolio that is optimised on this fit is riskier than the fit says"
        advice = "use more rows, or weights that were chosen without these data"
        is_short = dim > 1 and count < _ROWS_PER_COLUMN * dim
        return [Finding("short_table", fact, effect, (advice,))] if is_short else []

    @property
    def notes(self) -> list[Note]:
        """The caveats on the law, and then the notes on the search."""
        return self.diagnostics.notes(PARAMETERS, self.caveats + self.shortness)


def _starting_law(rows: Array, shrink: bool) -> Arguments:
    """Return a symmetric law from a few EM steps for Student's t, which outliers cannot drag."""
    dim = rows.shape[1]
    weights = np.ones(len(rows))
    for _ in range(_STUDENT_STEPS):
        loc = weights @ rows / weights.sum()
        centred = (rows - loc).T
        shape = (centred * weights) @ centred.T / weights.sum()
        if shrink:
            shape = shrunk(shape, len(rows))
        white = linalg.solve_triangular(linalg.cholesky(shape, lower=True), centred, lower=True)
        q = (white**2).sum(axis=0)
        weights = (_STUDENT_DF + dim) / (_STUDENT_DF + q)
    # Q is T times chi-square, whose log has a variance of about 2 / dim, and whose median is about
    # dim - 0.6. T is taken as lognormal.
    log_variance = np.var(np.log(q + 1e-3 * np.median(q))) - 2 / max(dim - 1, 0.5)
    log_variance = np.clip(log_variance, 0.1, 2.0)
    shape = shape * np.median(q) / max(dim - 0.6, 0.45) * np.exp(log_variance / 2)
    return Arguments(_FIRST_ALPHA, float(np.expm1(log_variance)), np.zeros(dim), shape, loc)


class SetUp(NamedTuple):
    """What a fit takes from its rows alone, so that all of its climbs are scored alike."""

    rows: Array
    usual_start: Arguments
    floor: float
    prior: JointPrior | None

    @classmethod
    def of(cls, rows: Array, constraints: Constraints) -> SetUp:
        """Set a fit up."""
        start = _starting_law(rows, shrink=constraints.prior is not None)
        root = linalg.cholesky(start.shape, lower=True)
        white = linalg.solve_triangular(root, (rows - start.loc).T, lower=True)
        distances = np.unique((white**2).sum(axis=0))
        floor = float(_NEAREST * distances[min(4, len(distances) - 1)])
        if constraints.prior is None:
            return cls(rows, start, floor, None)
        free = [parameter for parameter in CLOCK if parameter.name not in constraints.fixed]
        prior = JointPrior(free, constraints.prior, start.shape, len(rows))
        medians: dict[str, Any] = {name: user.median for name, user in prior.users.items()}
        return cls(rows, start._replace(**medians), floor, prior)

    def likelihood(self, near: Arguments) -> JointLikelihood:
        """Return the likelihood, whitened by a law."""
        return JointLikelihood(self.rows, near, self.floor, self.prior)


def bounds_of(likelihood: JointLikelihood, constraints: Constraints) -> Array:
    """Return a row (low, high) for each coordinate."""
    fixed = constraints.fixed
    ranges = [likelihood.prior.limits(p) if likelihood.prior else p.limits for p in CLOCK]
    ranges = [
        (fixed[p.name],) * 2 if p.name in fixed else r for p, r in zip(CLOCK, ranges, strict=True)
    ]
    bounds = np.full((len(likelihood.unit), 2), [-np.inf, np.inf])
    bounds[:2] = clock_coordinates(*np.array(ranges)) / likelihood.unit[:2, None]
    if constraints.symmetric:
        bounds[2 : 2 + likelihood.dim] = 0
    return bounds


class _Search:
    """The climbs of one fit."""

    def __init__(self, table: Columns, set_up: SetUp, progress: Progress) -> None:
        self.table = table
        self.set_up = set_up
        self.progress = progress

    def _loss(self, point: Array, likelihood: JointLikelihood) -> tuple[float, Array]:
        self.progress.step()
        return likelihood.loss(point)

    def _climb_once(self, start: Arguments, constraints: Constraints) -> JointFit:
        count = len(self.table.rows)
        likelihood = self.set_up.likelihood(start)
        bounds = bounds_of(likelihood, constraints)
        options = {"maxiter": _MOST_STEPS, "maxcor": 30, "ftol": 0, "gtol": 2e-3 / np.sqrt(count)}
        found = optimize.minimize(
            self._loss,
            likelihood.origin.clip(*bounds.T),
            (likelihood,),
            method="L-BFGS-B",
            jac=True,
            bounds=optimize.Bounds(*bounds.T),
            options=options,
        )
        ends = (found.x == bounds[:, 1]) * 1 - (found.x == bounds[:, 0])
        gradient = np.where((found.x == bounds.T).any(axis=0), 0, found.jac)
        gain = float(count * gradient @ found.hess_inv.matvec(gradient) / 2)
        loglik, floored = likelihood.loglik(found.x)
        diagnostics = Diagnostics(
            converged=gain < _CONVERGED,
            on_bound={p.name: int(end) for p, end in zip(CLOCK, ends, strict=False) if end},
            predicted_gain=gain,
            capped=float(floored),
        )
        arguments = likelihood.arguments(found.x)._replace(**constraints.fixed)  # type: ignore[arg-type]
        return JointFit(self.table, constraints, arguments, loglik, -count * found.fun, diagnostics)

    def climb(self, start: Arguments, constraints: Constraints) -> JointFit:
        """Climb to a local maximum."""
        for _ in range(_MOST_CLIMBS):
            end = self._climb_once(start, constraints)
            start = end.arguments
            if end.diagnostics.converged:
                break
        return end


def _has_few_rows(solution: JointFit) -> bool:
    return len(solution.table.rows) < _ROWS_PER_PARAMETER * len(solution.arguments.flat())


def _best(search: _Search, start: Arguments | None, constraints: Constraints) -> JointFit:
    """Climb from a warm start, and from the usual one if that maximum may be local."""
    usual = search.set_up.usual_start
    best = search.climb(start or usual, constraints)
    if start and (_has_few_rows(best) or best.notes):
        best = max(best, search.climb(usual, constraints), key=lambda end: end.value)
    unchecked = constraints.prior is None and _has_few_rows(best)
    if unchecked and best.arguments.skewness_ratio() > _COLLAPSED:
        symmetric = search.climb(usual, constraints._replace(symmetric=True))
        # A true edge gains more than this, which is twice what BIC asks of theta.
        count, dim = search.table.rows.shape
        if best.loglik - symmetric.loglik < dim * np.log(count):
            return symmetric._replace(collapsed=True)
    return best


def solve(
    table: Columns,
    constraints: Constraints,
    start: Arguments | None = None,
    shown: bool | None = None,
) -> JointFit:
    """Fit the law. `shown` is as for `Progress`."""
    try:
        with np.errstate(all="ignore"), Progress("multivariate_nts", shown) as progress:
            search = _Search(table, SetUp.of(table.rows, constraints), progress)
            best = _best(search, start, constraints)
    except linalg.LinAlgError:
        count, dim = table.rows.shape
        raise ValueError(
            f"the likelihood of these {count} rows has no maximum, as the shape turns singular: "
            f"too many of them lie in a plane of the {dim} columns; "
            'use more rows, or method="map"'
        ) from None
    return best._replace(diagnostics=replace(best.diagnostics, evaluations=progress.steps))
