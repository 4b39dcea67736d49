"""The posterior mode of a regression, in steps that hold under a sharp peak.

A law with a cusp gives the likelihood a local maximum wherever a plane passes through a few
observations, and no curvature that an error could rest on. In a short sample any law can be bent
to do the same. So there are three steps:

1. The slopes are fitted under a smooth working law, or by least squares if those miss the mean.
2. The family is fitted to those residuals, by the search of `estimate`, which knows cusps.
3. All the parameters climb together, unless that law has cusps, the rows are few, or the slopes
   are those of least squares.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from ..distributions import cts_std
from ..fitting import solver
from ..fitting.data.observations import Observations
from ..fitting.diagnostics import Diagnostics
from ..fitting.model import peaks
from ..fitting.model.constraints import Model
from ..fitting.notes import Note
from ..inference.intervals import dependence, uncertainty
from ..inference.intervals.smooth import Surface
from ..inference.intervals.uncertainty import inverse
from . import slopes
from .model.arguments import Choices
from .model.design import Design
from .model.errors import CUSP, covariance, doubts, errors_at
from .model.objective import LogPosterior, Trial
from .model.space import Space, Values
from .slopes import Linear

# Its peak is a third of a standard deviation wide, so that the score's slope can be estimated. Its
# beta is free, so that loc is still about the mean.
_WORKING_LAW = {"alpha": 1.0, "ell_plus": 5.0, "ell_minus": 5.0}
_LEAST_ROWS = 15  # for each coefficient: with fewer, robust errors alone cover under 93%


class Regression(NamedTuple):
    """A fit, with the reasons not to trust the errors of its law."""

    values: Values
    stderr: Array
    cov: Array
    diagnostics: Diagnostics
    doubts: list[Note]
    leverage: Array  # of each row
    days: Array | None  # of the rows, if they depend on each other
    in_two_steps: bool = False


def _law_of_residuals(
    dist: Any, design: Design, choices: Choices, working: Values, days: Array | None
) -> solver.Solution:
    """Fit the family to y less the effects of the columns."""
    low = design.residuals(working | {"loc": 0.0})
    high = low.copy()
    cells = design.ties.cells(np.full(len(low), working["scale"]))
    low[cells.rows] -= cells.below * working["scale"]
    high[cells.rows] += cells.above * working["scale"]
    own = choices.among(dist._chart.parameters)
    data = Observations.of(low, upper=high, days=days)
    return solver.solve(data, Model(dist._chart, own.fixed), "map", prior=own.prior)


def _joint_covariance(end: Trial, linear: Linear, days: Array | None) -> Array:
    """Return the covariance of the coordinates, with the robust one for the mean's."""
    space = end.chart
    modelled = covariance(end)
    cov = modelled.copy()
    own = np.ix_(*[[space.free.index(name) for name in linear.values]] * 2)
    units = np.array([space.axes[name].unit for name in linear.values])
    places = np.ix_(*[[list(space.axes).index(name) for name in linear.values]] * 2)
    cov[places] += linear.cov / np.outer(units, units) - inverse(end.information[own])
    if days is None:
        return cov
    influence = modelled[:, space.is_free] @ end.scores
    return dependence.at_least(cov, influence @ dependence.waves(days))


def _errors_of_two_steps(
    design: Design, linear: Linear, law: solver.Solution, fixed: Values
) -> tuple[Array, Array]:
    """Return the errors and the covariance of the law of the residuals, and then of the slopes."""
    of_law = uncertainty.of_fit(law)
    names = design.names[1:]
    choice = np.equal.outer(np.array(names), np.array([*linear.values], str))
    # The error of the fitted mean at the mean of exog is independent of the slopes'.
    effects = np.vstack([np.zeros((len(law.values), len(linear.values))), choice])
    if "loc" in law.problem.model.free:
        effects[list(law.values).index("loc")] = -design.rows[1:].mean(axis=1) @ choice
    cov = effects @ linear.cov @ effects.T
    cov[: len(law.values), : len(law.values)] += of_law.cov
    on_bound = [name not in fixed and name not in linear.values for name in names]
    unknown = np.append(np.isnan(of_law.stderr), on_bound)
    return np.where(unknown, np.nan, np.sqrt(cov.diagonal())), cov


def in_two_steps(joint: Surface, design: Design, space: Space) -> Surface:
    """Turn the joint objective into that of the law of the residuals, with normal slopes."""
    assert joint.robust is not None
    of_law = joint.height
    places = [space.free.index(name) for name in design.names[1:] if name in space.free]
    precision = np.zeros(joint.cov.shape)
    precision[np.ix_(places, places)] = inverse(joint.robust[np.ix_(places, places)])
    # The law is judged at the estimated slopes, and at the same mean for the mean of exog.
    held = np.eye(len(precision))
    held[places] = 0
    for name, column in zip(design.names[1:], design.rows[1:], strict=True):
        if {"loc", name} <= set(space.free):
            ratio = space.axes[name].unit / space.axes["loc"].unit
            held[space.free.index("loc"), space.free.index(name)] = column.mean() * ratio

    def height(point: Array) -> tuple[float, Array]:
        step = point - joint.point
        value, gradient = of_law(joint.point + held @ step)
        return value - step @ precision @ step / 2, gradient @ held - precision @ step

    cov = inverse(held.T @ inverse(joint.cov) @ held + precision)
    return joint._replace(cov=cov, height=height)


def solve(dist: Any, design: Design, choices: Choices, days: Array | None = None) -> Regression:
    """Fit a regression. `days` has the rank of each row's date, if there are dates."""
    start = design.start(choices.fixed)
    objective = LogPosterior(design)
    of_mean = choices.among(design.names)
    # The prior of returns keeps the working law's beta near 0, and so its peak wide.
    working = Choices(of_mean.fixed | _WORKING_LAW, of_mean.users, "returns")
    begin = start.values | {"scale": start.scale, "beta": 0.0}
    end = objective.climb(design.space(cts_std._chart, working, start), [begin])
    first = objective.diagnostics(end)
    linear = slopes.of_likelihood(objective, end, start.leverage)
    days = dependence.evident(days, design.residuals(end.values))

    # Least squares knows neither censoring nor a prior.
    is_plain = bool(linear.values) and not (of_mean.users or design.ties.limit.any())
    by_least_squares = is_plain and slopes.misses_the_mean(design, choices.fixed, linear)
    is_short = len(design.y) < _LEAST_ROWS * len(linear.values)
    robust = linear.values
    if by_least_squares:
        linear = slopes.least_squares(design, choices.fixed, start.leverage)
    if is_short and is_plain:
        linear = slopes.of_few_rows(design, choices.fixed, linear, robust)
    values = end.values | linear.values
    law = _law_of_residuals(dist, design, choices, values, days)
    objective.evaluations += law.diagnostics.evaluations
    standard = law.problem.model.standard_law(law.values).pruned()
    has_cusps = standard.max_alpha < peaks.SMOOTH_ALPHA and peaks.has_cusps(
        standard, len(design.y), 1.0
    )

    if not (has_cusps or is_short or by_least_squares):
        end = objective.climb(design.space(dist._chart, choices, start), [values | law.values])
        linear = slopes.of_likelihood(objective, end, start.leverage)
        errors = errors_at(end, _joint_covariance(end, linear, days))
        found = objective.diagnostics(end), doubts(end, len(design.y))
        return Regression(end.values, *errors, *found, start.leverage, days)

    if days is not None and linear.values:
        cov = dependence.at_least(linear.cov, linear.influence @ dependence.waves(days))
        linear = linear._replace(cov=cov)
    diagnostics = replace(
        law.diagnostics,
        converged=first.converged and law.diagnostics.converged,
        on_bound=law.diagnostics.on_bound
        | {name: side for name, side in first.on_bound.items() if name in design.names[1:]},
        evaluations=objective.evaluations,
    )
    errors = _errors_of_two_steps(design, linear, law, choices.fixed)
    values = law.values | {name: values[name] for name in design.names[1:]}
    return Regression(
        values, *errors, diagnostics, [CUSP] if has_cusps else [], start.leverage, days, True
    )
