"""The coordinates in which a posterior is sampled, and its modes in them."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._common import Array
from ...fitting.model import peaks
from ...fitting.model.chart import Chart
from ...fitting.model.constraints import Values
from ...fitting.model.terms import unconstrained
from ...fitting.objective import Iterate
from ...fitting.problem import Problem
from ...fitting.search import restarts
from ...fitting.search.ascent import ascend

_INSIDE = 1e-6  # of its range, by which a mode on a bound is moved in
_FLATTEST = 1e-14  # a smaller eigenvalue, as a share of the largest, is rounding
_WIDEST = 2.0  # the first standard deviation of a coordinate that the data leave open
_NEGLIGIBLE = 12.0  # a mode that is this much lower in the log has no mass, however wide it is
_ROUGH_GAIN = 0.1  # at which a climb is near enough to its top to propose from
_STEP = 1e-4  # in standard deviations, for the slope of the ridge
_SAME_MODE = 1.0  # in squared standard deviations


def _covariance(here: Iterate) -> Array:
    return np.linalg.inv(here.information + np.eye(len(here.point)) / _WIDEST**2)


def _plateau(problem: Problem, chart: Chart, top: Iterate) -> list[Iterate]:
    """Return the best law whose tails are too long for the data to tell them from untempered ones.

    The likelihood is flat from there on. That arm has no mode, and may be too narrow to be found by
    chance, but it can hold the few percent of the mass that set the upper end of a risk figure.
    """
    ells = chart.marks(*chart.ells)
    if not ells.any():
        return []
    start = problem.objective(chart, np.where(ells, chart.stretch(chart.far), chart.point(top.law)))
    if not start.feasible:
        return []
    low, high = (np.where(ells, start.point, end) for end in chart.bounds)
    end, _ = ascend(problem.objective, start, (low, high), _ROUGH_GAIN, lambda *_: None)
    return [end] if end.value > top.value - _NEGLIGIBLE else []


def _modes(problem: Problem, values: Values) -> list[Iterate]:
    """Return the fit and any other modes, in one chart that holds all of the posterior."""
    top = problem.at_maximum(values)
    found = restarts.other_maxima(problem.objective, problem.chart, top)
    others = [mode for mode in found if mode.value > top.value - _NEGLIGIBLE]
    chart = top.chart
    reach = (top.point + 4 * np.sqrt(_covariance(top).diagonal()))[chart.marks(*chart.alphas)]
    if reach.max(initial=0) > peaks.SMOOTH_ALPHA or not all(m.chart.by_drift for m in others):
        chart = problem.chart
    modes: list[Iterate] = []
    for mode in (top, *others, *_plateau(problem, chart, top)):
        if mode.chart.by_drift != chart.by_drift:
            mode = problem.objective(chart, chart.point(mode.law))
        gaps = (mode.point - known.point for known in modes)
        precision = np.linalg.inv(_covariance(mode))
        if all(gap @ precision @ gap > _SAME_MODE for gap in gaps):
            modes.append(mode)
    return modes


class Unbounded:
    """Coordinates with no bounds, in which the posterior is roughly standard normal about the fit.

    A bounded coordinate of the chart is taken by its logit, a ridge is straightened, and then all
    are whitened.
    """

    def __init__(self, problem: Problem, values: Values) -> None:
        top, *others = _modes(problem, values)
        self.chart = top.chart
        self.low, self.high = self.chart.bounds
        self.width = self.high - self.low
        self.bounded = np.isfinite(self.width)
        self.mode = top.point
        self.centre, self.root = self._laplace(top)
        self.other_modes = []  # each with its covariance
        for centre, root in map(self._laplace, others):
            white = np.linalg.solve(self.root, np.column_stack([centre - self.centre, root]))
            self.other_modes.append((white[:, 0], white[:, 1:] @ white[:, 1:].T))

    def _laplace(self, mode: Iterate) -> tuple[Array, Array]:
        """Return a mode before the whitening, and a root of its rough covariance."""
        cov = _covariance(mode)
        margin = np.where(self.bounded, _INSIDE * self.width, 0)
        point = mode.point.clip(self.low + margin, self.high - margin)
        centre, log_slopes = np.array(list(map(unconstrained, point, self.low, self.high))).T
        unit = np.maximum(np.exp(log_slopes), np.sqrt(cov.diagonal()) / _WIDEST)
        values, vectors = np.linalg.eigh(cov / np.outer(unit, unit))
        root = vectors * np.sqrt(values.clip(_FLATTEST * values[-1]))
        rows = centre + _STEP * np.vstack([0 * centre, root.T])
        straight = rows - self._ridge(rows)
        return straight[0], (straight[1:] - straight[0]).T / _STEP

    def _within_bounds(self, v: Array) -> Array:
        return np.where(self.bounded, self.low + self.width * special.expit(v), v)

    def _ridge(self, v: Array) -> Array:
        """Return how far the coordinate of ell must move to keep the mean of a positive law.

        With `loc` fixed, ell is the variance over 1 - alpha times the mean. Data with little spread
        pin the mean, so that is a thin, curved ridge. The move depends on the other coordinates
        alone, so it has the Jacobian 1.
        """
        chart = self.chart
        ell = chart.marks(*chart.ells)
        if not (chart.model.bounded and ell.any() and not chart.native):
            return np.zeros(v.shape)
        u = dict(zip(chart.free, self._within_bounds(v).T, strict=True))
        at_mode = dict(zip(chart.free, self.mode, strict=True))
        growth = np.exp(u["scale"] - at_mode["scale"]) * (1 - at_mode["alpha"]) / (1 - u["alpha"])
        length = np.abs(chart.law(self.mode).ell[0]) * growth
        low, high = self.low[ell][0], self.high[ell][0]
        place = chart.stretch(length).clip(low + _INSIDE, high - _INSIDE)
        return np.outer(unconstrained(place, low, high)[0], ell)

    def points(self, rows: Array) -> tuple[Array, Array]:
        """Return points of the chart as columns, and the log of the Jacobian of that map."""
        v = self.centre + rows @ self.root.T
        v += self._ridge(v)
        log_slopes = special.log_expit(v) + special.log_expit(-v)
        return self._within_bounds(v).T, log_slopes[:, self.bounded].sum(axis=1)
