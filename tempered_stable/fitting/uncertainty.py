"""The large-sample covariance of a fit."""

from __future__ import annotations

import numpy as np

from .._common import Array
from .chart import BETA, ELL_MINUS, ELL_PLUS, LOC, SCALE, Model, slopes
from .data import Sample
from .likelihood import height
from .search import Found, is_rough
from .solver import Solution

LOGGED = np.isin(np.arange(6), [ELL_PLUS, ELL_MINUS, SCALE])


def _inverse_information(sample: Sample, found: Found, moving: Array) -> tuple[Array, bool]:
    """Invert the observed information. Say whether it was positive and smooth enough to use.

    Otherwise the outer product of the scores stands in for it. The gradient is differenced along
    that product's axes, where a flat ridge does not drown in the rounding of the steep directions.
    """
    here, (low, high) = found.height, found.chart.bounds
    outer = here.information[np.ix_(moving, moving)]
    unit = np.sqrt(np.diag(outer) + 1e-300)
    values, vectors = np.linalg.eigh(outer / np.outer(unit, unit))
    axes = vectors / np.sqrt(np.maximum(values, 1e-14)) / unit[:, None]
    if is_rough(sample, found):
        return axes @ axes.T, False
    room = np.minimum(np.minimum(here.point - low, high - here.point), 0.01)[moving]
    hessian = []
    for axis in axes.T:
        length, step = min(0.05, (room / np.abs(axis)).min()), np.zeros(len(moving))
        step[moving] = length * axis
        ahead, behind = (height(sample, found.chart, here.point + s * step) for s in (1, -1))
        fall = (behind.gradient - ahead.gradient)[moving] @ axes / (2 * length)
        hessian.append(fall if np.isfinite(ahead.value + behind.value) else fall * np.nan)
    observed = (np.array(hessian) + np.array(hessian).T) / 2
    if not np.isfinite(observed).all() or np.linalg.eigvalsh(observed)[0] < 0.01:
        return axes @ axes.T, False
    return axes @ np.linalg.solve(observed, axes.T), True


@np.errstate(all="ignore")
def covariance(model: Model, solution: Solution) -> tuple[Array, bool]:
    """Return the covariance of the six parameters, and whether the usual theory applies.

    The ells and the scale enter by their logs, and loc in units of the sample's spread, so nothing
    overflows. A parameter on a bound is held there, and its entries are nan.
    """
    end = solution.end
    if end is None:
        return np.zeros((6, 6)), True
    chart = end.chart
    unknown = (solution.on_bound != 0) | np.isin(np.arange(6), chart.free, invert=True)
    if solution.on_bound[BETA]:  # a side with no jumps has no tempering length
        unknown[ELL_PLUS if solution.on_bound[BETA] < 0 else ELL_MINUS] = True
    moving = ~unknown[chart.free]
    if not moving.any():
        inner, regular = np.zeros((0, 0)), True
    elif isinstance(end, Found):
        inner, regular = _inverse_information(solution.sample, end, moving)
    else:
        inner, regular = end.covariance(moving), True
    shapes = chart.model.shapes(chart.around(end.point))
    jacobian = slopes(np.where(LOGGED[:, None], np.log(shapes), shapes))[:, moving]
    jacobian[~np.isnan(model.fixed) | unknown] = 0
    unknown &= np.isnan(model.fixed)
    return np.where(unknown | unknown[:, None], np.nan, jacobian @ inner @ jacobian.T), regular


def units(solution: Solution) -> Array:
    """Return the factors that take `covariance` to the parameters' own units."""
    plain = np.where(np.arange(6) == LOC, solution.sample.unit, 1)
    return np.where(LOGGED, solution.shapes, plain)
