"""Climbs of many like samples abreast, so that each step is one call for all their laws.

It is the method of `ascent`, for two-sided laws and a prior that keeps them off the bounds.
"""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...density import plan
from ...density.call import Call
from ...density.request import Derivatives, Request
from ...laws import Law
from ..densities import SEARCH
from ..model.chart import Chart
from ..objective import Penalty, natural_slopes

_SCORES = Request(0, SEARCH, Derivatives(from_drift=False))
_ROUNDS = 16  # the samples that are left by then are too few to repay a round
_RADIUS = 0.5  # as in `ascent`
_INSIDE = 0.9  # of the way to a bound, on which a law may lose a side
_RIDGE = 1e-9  # on a cusp one score swamps the others, and the matrix is singular to rounding


def _heights(chart: Chart, prior: Penalty, points: Array, x: Array) -> list[Array]:
    """Return the value, the gradient and the information, with a first axis for the samples."""
    laws = chart.around(points.T)
    rows = plan.table(_SCORES, Call(chart.law(points.T), x)).swapaxes(0, 1)
    jacobian = natural_slopes(laws, False, chart.marks("beta")).transpose(1, 2, 0)
    scores = jacobian @ rows[:, 1:]
    found = [rows[:, 0].sum(axis=1), scores.sum(axis=2), scores @ scores.swapaxes(1, 2)]
    return [own + term for own, term in zip(found, prior(chart, points.T, laws), strict=True)]


def _corrected(curvature: Array, step: Array, fall: Array) -> Array:
    """Apply Powell's damped BFGS update to each matrix."""
    image = np.einsum("sij,sj->si", curvature, step)
    modelled, seen = (np.einsum("si,si->s", step, other)[:, None] for other in (image, fall))
    fall = np.where(
        seen < 0.2 * modelled, image + 0.8 * modelled / (modelled - seen) * (fall - image), fall
    )
    gained = fall[:, None] * (fall / np.maximum(seen, 0.2 * modelled))[..., None]
    return curvature + np.nan_to_num(gained - image[:, None] * (image / modelled)[..., None])


def climb_abreast(
    chart: Chart, prior: Penalty, start: Law, x: Array, tolerance: float
) -> tuple[Law, Array]:
    """Climb for each row of exact values. Return the laws, and which have converged."""
    points = np.tile(chart.point(start), (len(x), 1))
    value, gradient, curvature = _heights(chart, prior, points, x)
    radius, converged = np.full(len(x), _RADIUS), np.zeros(len(x), bool)
    rows = np.flatnonzero(np.isfinite(value + gradient.sum(axis=1)))
    ridge = _RIDGE * np.eye(len(chart.free))
    for _ in range(_ROUNDS):
        matrices = curvature[rows] * (1 + ridge) + ridge
        step = np.linalg.solve(matrices, gradient[rows, :, None])[..., 0]
        gain = np.einsum("si,si->s", step, gradient[rows]) / 2
        converged[rows] = (gain >= 0) & (gain < tolerance)
        going = np.isfinite(gain) & (gain >= tolerance)
        rows, step = rows[going], step[going]
        if not len(rows):
            break
        step *= np.minimum(radius[rows] / np.abs(step).max(axis=1), 1)[:, None]
        step = step.clip(*(_INSIDE * (end - points[rows]) for end in chart.bounds))
        there = points[rows] + step
        new_value, new_gradient, _ = _heights(chart, prior, there, x[rows])
        is_valid = np.isfinite(new_value + new_gradient.sum(axis=1))
        fall = np.where(is_valid[:, None], gradient[rows] - new_gradient, np.nan)
        curvature[rows] = _corrected(curvature[rows], step, fall)
        higher = is_valid & (new_value > value[rows])
        radius[rows] = np.where(higher, _RADIUS, np.abs(step).max(axis=1) / 2)
        moved = rows[higher]
        points[moved], value[moved] = there[higher], new_value[higher]
        gradient[moved] = new_gradient[higher]
    return chart.law(points.T), converged
