"""The posterior mode of a regression, and errors of its slopes that hold under a sharp peak.

A law with a cusp gives the likelihood a local maximum wherever a plane passes through a few
observations, and no curvature that an error could rest on. So there are three steps:

1. The slopes are fitted under a smooth working law.
2. The family is fitted to those residuals, by the search of `estimate`, which knows cusps.
3. Unless that law has cusps, all the parameters climb together.

Either way the slopes are M-estimates, whose errors do not need the law to be right: Huber, "Robust
Regression: Asymptotics, Conjectures and Monte Carlo" (1973).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common import EPS, Array
from ..distributions import cts_std
from ..fitting import solver
from ..fitting.data.observations import Observations
from ..fitting.diagnostics import Diagnostics
from ..fitting.model import peaks
from ..fitting.model.constraints import Model
from ..fitting.model.family import Parametrisation
from ..fitting.model.parameters import LOC, SCALE, Parameter, by_name
from ..fitting.notes import Note
from ..fitting.residuals import Ties
from ..inference.intervals import uncertainty
from ..laws import Law
from .model.arguments import Choices, shapes_of
from .model.errors import CUSP, Errors, covariance, doubts, inverse
from .model.objective import Objective, Placement, Trial
from .model.space import Axis, Space, Values

# Its peak is a third of a standard deviation wide, so that the score's slope can be estimated. Its
# beta is free, so that loc is still about the mean.
_WORKING_LAW = {"alpha": 1.0, "ell_plus": 5.0, "ell_minus": 5.0}
_HUBER_STEPS = 12  # each shrinks the pull of an outlier by about the number of rows
_HUBER_LEVEL = 0.9  # this quantile of the residuals' sizes is about 1.6 standard deviations
_EXACT = 1000 * EPS  # of the values' size: smaller residuals are the rounding of a perfect fit
# Of the modelled curvature. A few far rows, where the score falls, can cancel that of the rest.
_LEAST_BEND = 0.1
# In errors of a fitted mean. A whole one blurs the sharpest peaks, whose intervals then cover 98%.
_REACH = 0.4
_UNITS = "check that y is not a function of exog, and the fixed values"


def parameters_of(family: type[Parametrisation], names: tuple[str, ...]) -> dict[str, Parameter]:
    """Return the descriptors of a regression on columns with these names."""
    own = (replace(parameter, meanings=(_UNITS, _UNITS)) for parameter in (LOC, SCALE))
    return by_name(*shapes_of(family), *own, *map(Parameter, names))


class Design(NamedTuple):
    """A regression as an `objective.Model`."""

    y: Array
    rows: Array  # a row of ones, and then one for each column of exog
    names: tuple[str, ...]  # of their coefficients: "loc" and the slopes
    ties: Ties

    def residuals(self, values: Values) -> Array:
        """Return y less its mean."""
        return self.y - np.array([values[name] for name in self.names]) @ self.rows

    def place(self, values: Values, slopes: Array) -> Placement:
        """As in `Model`. The scale comes second, between loc and the slopes."""
        location_slopes = slopes[:, None] * np.insert(self.rows, 1, 0, axis=0)
        scale_slopes = np.zeros(location_slopes.shape)
        scale_slopes[1] = slopes[1] / values["scale"]
        scale = np.full(len(self.y), values["scale"])
        return Placement(self.residuals(values), scale, location_slopes, scale_slopes)

    def log_unit(self, laws: Law) -> Array:
        """As in `Model`."""
        return np.zeros(laws.shape)


class Solution(NamedTuple):
    """A fit, with the reasons not to trust the errors of its law."""

    values: Values
    errors: Errors
    diagnostics: Diagnostics
    doubts: list[Note]
    leverage: Array  # of each row


def _huber_start(design: Design, fixed: Values) -> tuple[Values, dict[str, float], Array]:
    """Return a robust start, a unit for each free coefficient, and the leverage of each row."""
    free = [name for name in design.names if name not in fixed]
    target = design.residuals(dict.fromkeys(design.names, 0.0) | fixed)
    columns = design.rows[[name in free for name in design.names]].T
    sizes = np.abs(columns).max(axis=0, initial=0)
    basis, triangle = np.linalg.qr(columns / sizes)
    weights = np.ones(len(target))
    for _ in range(_HUBER_STEPS):
        weighted = basis.T * weights
        coefficients = np.linalg.solve(weighted @ basis, weighted @ target)
        misses = np.abs(target - basis @ coefficients)
        reach = np.quantile(misses, _HUBER_LEVEL)
        if not reach > _EXACT * np.quantile(np.abs(design.y), _HUBER_LEVEL):
            raise ValueError("y is an exact linear function of exog, so the errors have no law")
        weights = reach / np.maximum(misses, reach)
    scale = reach / 1.6
    back = np.linalg.inv(triangle)
    # sqrt(n) times the error of least squares, so that 1 is a long way for every coefficient.
    units = scale * np.sqrt(len(target)) * np.linalg.norm(back, axis=1) / sizes
    start = dict(zip(free, back @ coefficients / sizes, strict=True)) | {"scale": scale}
    return start, dict(zip(free, units, strict=True)), (basis**2).sum(axis=1)


def _sandwich(objective: Objective, design: Design, end: Trial, leverage: Array) -> Errors:
    """Return the errors, with those of the mean's coefficients made robust.

    They then hold for any law of the errors, and if its spread is not constant: White, "A
    Heteroskedasticity-Consistent Covariance Matrix Estimator" (1980).
    """
    space = end.chart
    values = end.values
    cov = covariance(end)
    on_bound = space.on_bound(end.point)
    names = [name for name in design.names if name in space.free and name not in on_bound]
    if not names:
        return Errors.of(end, cov)
    units = np.array([space.axes[name].unit for name in names]) / values["scale"]
    rows = units[:, None] * design.rows[[name in names for name in design.names]]
    z = design.residuals(values) / values["scale"]

    def scores(shift: Array | float) -> Array:
        return objective.terms(end.law.pruned(), z + shift)[0].slopes[-1]

    squares = scores(0.0) ** 2
    # The slope of the score is taken on the scale of each fitted mean's error, as in Brown and
    # Wang, "Standard Errors and Covariance Matrices for Smoothed Rank Estimators" (2005).
    reach = _REACH * np.sqrt(np.maximum(leverage, 1 / len(z)) / squares.mean())
    bends = (scores(reach) - scores(-reach)) / (2 * reach)
    own = np.ix_(*[[space.free.index(name) for name in names]] * 2)
    modelled = end.information[own]
    prior = modelled - squares.mean() * rows @ rows.T
    # A row has fitted away the share of its residual that is its leverage, and the mean of all
    # rows stands in for that. The factors on the squares correct for a short sample, as those of
    # MacKinnon and White (1985) do: without them, intervals from 250 rows cover under 94%.
    bread = (rows * ((1 - leverage) * bends + leverage * bends.mean())) @ rows.T + prior
    if not np.linalg.eigvals(inverse(modelled) @ bread).real.min() > _LEAST_BEND:
        bread = modelled
    squares = (1 + leverage) * squares + leverage * squares.mean()
    meat = (1 + len(space.free) / len(z)) * (rows * squares) @ rows.T + prior
    places = np.ix_(*[[list(space.axes).index(name) for name in names]] * 2)
    cov[places] += inverse(bread) @ meat @ inverse(bread) - inverse(modelled)
    return Errors.of(end, cov)


def _law_of_residuals(
    dist: Any, design: Design, choices: Choices, working: Values
) -> solver.Solution:
    """Fit the family to y less the effects of the columns."""
    low = design.residuals(working | {"loc": 0.0})
    high = low.copy()
    tied, below, above = design.ties.cells
    low[tied] -= below * working["scale"]
    high[tied] += above * working["scale"]
    own = choices.among(dist._chart.parameters)
    data = Observations.of(low, upper=high)
    return solver.solve(data, Model(dist._chart, own.fixed), "map", prior=own.prior)


def _in_two_steps(design: Design, first: Solution, law: solver.Solution) -> Solution:
    """Join the slopes of the working law and the law of their residuals."""
    of_law = uncertainty.of_fit(law)
    count = len(design.names) - 1
    # The error of the fitted mean at the mean of exog is independent of the slopes'.
    effects = np.vstack([np.zeros((len(law.values), count)), np.eye(count)])
    if "loc" in law.problem.model.free:
        effects[list(law.values).index("loc")] = -design.rows[1:].mean(axis=1)
    cov = effects @ first.errors.cov[-count:, -count:] @ effects.T
    cov[:-count, :-count] += of_law.cov
    unknown = np.isnan(np.append(of_law.stderr, first.errors.stderr[-count:]))
    on_bound = {n: end for n, end in first.diagnostics.on_bound.items() if n in design.names[1:]}
    diagnostics = replace(
        law.diagnostics,
        converged=first.diagnostics.converged and law.diagnostics.converged,
        on_bound=law.diagnostics.on_bound | on_bound,
        evaluations=first.diagnostics.evaluations + law.diagnostics.evaluations,
    )
    values = law.values | {name: first.values[name] for name in design.names[1:]}
    errors = Errors(np.where(unknown, np.nan, np.sqrt(cov.diagonal())), cov)
    return Solution(values, errors, diagnostics, [CUSP], first.leverage)


def solve(dist: Any, design: Design, choices: Choices) -> Solution:
    """Fit a regression."""
    start, units, leverage = _huber_start(design, choices.fixed)
    objective = Objective(design)

    def climb(family: type[Parametrisation], choices: Choices, values: Values) -> Solution:
        parameters = parameters_of(family, design.names[1:])
        axes = {name: Axis(parameter) for name, parameter in parameters.items()}
        axes |= {name: Axis(parameters[name], unit, start[name]) for name, unit in units.items()}
        axes["scale"] = Axis(parameters["scale"], start["scale"])
        end = objective.climb(Space(family, axes, *choices), [values])
        diagnostics = objective.diagnostics(end)
        errors = _sandwich(objective, design, end, leverage)
        return Solution(end.values, errors, diagnostics, doubts(end, len(design.y)), leverage)

    of_mean = choices.among(design.names)
    # The prior of returns keeps the working law's beta near 0, and so its peak wide.
    working = Choices(of_mean.fixed | _WORKING_LAW, of_mean.users, "returns")
    first = climb(cts_std._chart, working, start | {"beta": 0.0})
    law = _law_of_residuals(dist, design, choices, first.values)
    standard = law.problem.model.standard_law(law.values).pruned()
    if standard.max_alpha < peaks.SMOOTH_ALPHA and peaks.has_cusps(standard, len(design.y), 1.0):
        return _in_two_steps(design, first, law)
    objective.evaluations += law.diagnostics.evaluations
    return climb(dist._chart, choices, first.values | law.values)
