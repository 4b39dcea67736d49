"""The large-sample covariance of a fit, and the reasons not to trust it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._common import Array
from ...fitting.data.contributions import term_of_each_row
from ...fitting.model.chart import Chart, slopes
from ...fitting.notes import Finding, Note, listed, merged
from ...fitting.objective import Iterate, Objective
from ...fitting.problem import End, Problem
from ...fitting.search.cusps import is_rough
from ...fitting.solver import Solution
from ...laws import Law
from . import dependence

_STEP = 0.004  # standard errors, for the Hessian: the bias and the noise are both about 0.1%
_LEAST_CURVATURE = 0.01  # of the observed information, against the outer product of the scores
_Z = 1.96
# A choice among cusps is worth one more degree of freedom, as in a profile. This is the ratio of
# the 95% points of the chi-square laws with two and with one.
_OF_A_CUSP = 1.56
# An end of a 95% interval is honest if the likelihood puts it at least this many standard errors
# out: it is then passed up to 7% of the time, while the other end, which is too far out, hardly
# ever is.
_HONEST_Z = 1.45
_MOST_REGAINED = 0.8  # of a fall in the likelihood: a quadratic model is not trusted with more


class Errors(NamedTuple):
    """Standard errors, which are nan for a parameter on a bound, and a finite covariance."""

    stderr: Array
    cov: Array
    readable: dict[str, tuple[float, float]]  # further parameters, each with its error
    doubts: list[Note]


def inverse_root(matrix: Array) -> Array:
    """Return R with R R' the inverse of a positive matrix, whose rows may differ widely in size.

    A direction with no information gets a huge error, where a pseudo-inverse would give it none.
    """
    unit = np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
    values, vectors = np.linalg.eigh(matrix / np.outer(unit, unit))
    return vectors / np.sqrt(np.maximum(values, 1e-14)) / unit[:, None]


def inverse(matrix: Array) -> Array:
    """Invert a positive definite matrix whose rows may be of very different sizes."""
    root = inverse_root(matrix)
    return root @ root.T


def _inverse_information(objective: Objective, top: Iterate, moving: Array) -> tuple[Array, bool]:
    """Invert the observed information. Say whether it was positive and smooth enough to use.

    Otherwise the outer product of the scores stands in for it. The gradient is differenced along
    that product's axes, where a flat ridge does not drown in the rounding of the steep directions.
    """
    outer = top.information[np.ix_(moving, moving)]
    axes = inverse_root(outer)
    if is_rough(objective.sample, top):
        return axes @ axes.T, False
    low, high = top.chart.bounds
    room = np.minimum(np.minimum(top.point - low, high - top.point), _STEP)[moving]
    hessian = np.empty(outer.shape)
    for row, axis in zip(hessian, axes.T, strict=True):
        length = min(_STEP, (room / np.abs(axis)).min())
        step = np.zeros(len(moving))
        step[moving] = length * axis
        ahead = objective(top.chart, top.point + step)
        row[:] = (
            (top.gradient - ahead.gradient)[moving] @ axes / length if ahead.feasible else np.nan
        )
    observed = (hessian + hessian.T) / 2
    if not np.isfinite(observed).all() or np.linalg.eigvalsh(observed)[0] < _LEAST_CURVATURE:
        return axes @ axes.T, False
    return axes @ np.linalg.solve(observed, axes.T), True


def _row_scores(problem: Problem, chart: Chart, point: Array) -> Array:
    """Return the score of each observation as a column. A search has merged or binned those."""
    sample = problem.sample
    whole = problem.contributions.standardised(sample.centre, sample.unit, sample.time)
    scores = Objective(replace(sample, contributions=whole))(chart, point).scores
    return scores[:, term_of_each_row(problem.data)] * problem.data.weight


def with_dependence(problem: Problem, end: End, cov: Array) -> Array:
    """Widen the covariance of the chart's coordinates, if the rows depend on each other."""
    if problem.data.day is None:
        return cov
    # The scores stand in for the influence of a row on an estimate by moments, too.
    scores = _row_scores(problem, end.chart, end.point)
    return dependence.covariance(cov, scores @ dependence.waves(problem.data.day))


def chart_covariance(problem: Problem, end: End, moving: Array) -> tuple[Array, bool]:
    """Return the covariance of the chart's coordinates, and whether the estimate is regular."""
    cov = np.zeros((len(moving), len(moving)))
    regular = True
    if not moving.any():
        return cov, regular
    if isinstance(end, Iterate):
        cov[np.ix_(moving, moving)], regular = _inverse_information(problem.objective, end, moving)
        if problem.chose_a_cusp(end):
            cov *= _OF_A_CUSP
    else:
        cov[np.ix_(moving, moving)] = end.covariance(moving)
    return cov, regular


def _coordinates(problem: Problem, laws: Law) -> Array:
    """Return each parameter's own coordinate for standardised laws, with `loc` less a shift."""
    sample = problem.sample
    values = problem.model.values(laws.affine(sample.unit).at_time(1 / sample.time))
    parameters = problem.model.parameters
    zeros = np.zeros(laws.shape)
    return np.array([parameters[name].coordinate(value) + zeros for name, value in values.items()])


def _signed_root(
    objective: Objective, top: Iterate, point: Array, line: Array, cov: Array
) -> float:
    """Estimate the root of twice the profile's fall at a point of a line through the maximum."""
    there = objective(top.chart, point)
    fall = top.value - there.value
    # The other parameters would climb back by this much.
    slope = there.gradient @ line
    regained = (there.gradient @ cov @ there.gradient - slope * slope) / 2
    return np.sqrt(2 * max(fall - min(regained, _MOST_REGAINED * fall), 0))


def _skewed(problem: Problem, end: End, cov: Array, jacobian: Array) -> list[str]:
    """Name the parameters whose Wald interval stops short of where the likelihood would put it.

    Each end is visited along the line on which the quadratic model has its profile.
    """
    chart = end.chart
    errors = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, cov, jacobian))
    centre = _coordinates(problem, end.law)
    names = []
    for row, (name, parameter) in enumerate(problem.model.parameters.items()):
        if name not in chart.free or not errors[row] > 0:
            continue
        line = cov @ jacobian[row] / errors[row]
        for sign in (1, -1):
            point = (end.point + sign * _Z * line).clip(*chart.bounds)
            if chart.on_bound(point)[chart.free.index(name)] and not parameter.logged:
                continue  # the interval stops at the parameter's range
            wald = sign * (_coordinates(problem, chart.law(point)) - centre)[row] / errors[row]
            root = _Z
            if isinstance(end, Iterate):
                root = _signed_root(problem.objective, end, point, line, cov)
            if not root * _Z / wald >= _HONEST_Z:
                names.append(name)
                break
    return names


def _doubts(solution: Solution, end: End, cov: Array, jacobian: Array, regular: bool) -> list[Note]:
    """Give the reasons why the standard errors may not hold."""
    parameters = solution.problem.model.parameters
    errors = dict(zip(parameters, np.sqrt((jacobian @ cov @ jacobian.T).diagonal()), strict=True))
    chart = end.chart
    has_prior = solution.problem.prior is not None
    causes = []
    if on_bound := solution.diagnostics.on_bound:
        causes.append(f"the other errors are conditional on {listed(on_bound)} being on the bound")
    if not regular:
        causes.append("the log-likelihood is not smooth and concave at the estimate")
    wide = []
    if not has_prior:  # it keeps the estimate near normal, even where its own width sets the error
        wide = [name for name, error in errors.items() if not error <= parameters[name].wide_error]
        if not (wide or causes):
            wide = _skewed(solution.problem, end, cov, jacobian)
    remedy = 'use conf_int(method="profile")'
    if not isinstance(end, Iterate):
        remedy = 'use method="mle" and its profile intervals'
    doubts = [Finding("doubtful_errors", cause, advice=(remedy,)) for cause in causes]
    if wide:
        cause = f"the data determine {listed(wide)} too poorly for a standard error"
        free = solution.problem.model.free
        advice = [text for name, text in chart.advice.items() if name in free]
        doubts.append(Finding("doubtful_errors", cause, advice=(remedy, *advice)))
    notes = merged(doubts)
    alpha = chart.alphas[0]
    may_be_one = abs(solution.values[alpha] - 1) < 3 * errors[alpha]
    if chart.loc_is_drift and "loc" in chart.free and may_be_one:
        text = "alpha may be 1, where loc jumps in these parameters; fit cts_std, which has no jump"
        notes.append(Note("alpha_near_one", text))
    return notes


def of_fit(solution: Solution) -> Errors:
    """Return the errors of the parameters, given any that are on a bound."""
    problem = solution.problem
    model = problem.model
    end = solution.end
    if end is None:
        stderr = np.array([np.nan if name in model.idle else 0 for name in model.names])
        return Errors(stderr, np.zeros((len(stderr), len(stderr))), {}, [])
    chart = end.chart
    on_bound = solution.diagnostics.on_bound
    # A side with no jumps has no parameters of its own.
    idle = (model.fixing({"beta": on_bound["beta"]}) if "beta" in on_bound else model).idle
    moving = (chart.on_bound(end.point) == 0) & ~chart.marks(*idle)
    modelled, regular = chart_covariance(problem, end, moving)
    cov = with_dependence(problem, end, modelled)

    laws = chart.around(end.point)
    held = {*on_bound, *idle, *(set(chart.model.fixed) - set(model.fixed))}
    unknown = np.array([model.same.get(name, name) in held for name in model.names])
    jacobian = np.where(unknown[:, None] | ~moving, 0, slopes(_coordinates(problem, laws)))
    of_coordinates = jacobian @ cov @ jacobian.T
    units = np.array([model.parameters[n].per_coordinate(v) for n, v in solution.values.items()])
    stderr = np.where(unknown, np.nan, np.sqrt(of_coordinates.diagonal()) * units)

    readable = {}
    for name, values in chart.readable(problem.sample.restore(laws), model).items():
        slope = slopes(values)
        readable[name] = float(values[0]), float(np.sqrt(slope @ cov @ slope))
    doubts = _doubts(solution, end, modelled, jacobian, regular)
    return Errors(stderr, units[:, None] * of_coordinates * units, readable, doubts)
