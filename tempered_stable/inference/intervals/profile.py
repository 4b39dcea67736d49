"""Profile-likelihood intervals: the range of a quantity over the laws that fit almost as well.

For a fit with a prior, the likelihood includes it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from ..._common import Array
from ...fitting.model import peaks
from ...fitting.model.chart import Chart, slopes
from ...fitting.model.constraints import Values
from ...fitting.model.parameters import LOC, SCALE, Parameter
from ...fitting.objective import Iterate, LogPrior, Objective
from ...fitting.problem import Problem
from ...fitting.search import restarts
from ...fitting.search.starts import starting_law
from ...laws import Law
from . import uncertainty
from .endpoint import Endpoint, Point
from .smooth import MOST_EFFECT, by_delta_method, design_effect, is_constant

_SLACK = 0.15  # the standard errors within which a penalty holds a function to its target
_MIDDLE_ALPHA = 1.1  # of a second start, from which a climb can go either way
_DIFFERENCE = 1e-5  # the step for a user's function, whose own error may be 1e-11
_ONE_SIDED = 0.99  # a side with less weight gives a gradient too little to follow
_VANISHED = 1e-15  # an intensity at which the likelihood has reached its limit

Function = Callable[[Law], float]


def _with_slope(function: Function, chart: Chart, point: Array) -> tuple[float, Array]:
    steps = np.where(point + _DIFFERENCE < chart.bounds[1], _DIFFERENCE, -_DIFFERENCE)
    laws = chart.law(point[:, None] + np.hstack([np.zeros((len(point), 1)), np.diag(steps)]))
    value, *others = (function(laws[column]) for column in range(len(point) + 1))
    return value, (np.array(others) - value) / steps


def _penalty(
    function: Function, target: float, width: float, chart: Chart, point: Array, _: Law
) -> LogPrior:
    """Return a narrow normal prior on a function. The objective then peaks on its profile."""
    value, slope = _with_slope(function, chart, point)
    miss = (value - target) / width
    slope = slope / width
    return LogPrior(-miss * miss / 2, -miss * slope, np.outer(slope, slope))


@dataclass(frozen=True)
class _Axis:
    """The scale on which the profile of a parameter is close to a parabola."""

    parameter: Parameter
    unit: float

    def quantity(self, value: Any) -> Any:
        # The log of the paper's scale or ell grows like 1 / alpha, and passes 500.
        return np.arcsinh(np.log(value) - np.log(self.unit)) if self.parameter.logged else value

    def value(self, quantity: float) -> float:
        logged = self.parameter.logged
        return float(np.exp(np.sinh(quantity) + np.log(self.unit)) if logged else quantity)

    @property
    def limits(self) -> Array:
        return self.quantity(np.array(self.parameter.limits))


class ThoroughProfile:
    """The likelihood of a fit to one column, whose cusps and local maxima need its own search.

    A `SmoothProfile` stays on one maximum. From 60 values by "mle", its interval held alpha in 14
    of 25 samples, where this one did in 24.
    """

    def __init__(self, problem: Problem, values: Values, z: float) -> None:
        self.problem = problem
        self.model = problem.model
        self.sample = problem.sample
        self.values = values
        self.top = problem.at_maximum(values)
        if not self.top.feasible:
            raise ValueError("the likelihood cannot be profiled at this fit; fix a parameter")
        if problem.chose_a_cusp(self.top):
            # That choice is worth about one more degree of freedom, in whatever moves with alpha.
            # Without it, alpha and an ell are covered 84% and 89% of the time at alpha = 0.3 and
            # n = 250.
            z = np.sqrt(stats.chi2.isf(stats.chi2.sf(z * z, 1), 2))
        self.z = self.plain_z = z
        self.multimodal = restarts.may_be_local(problem.objective, self.top)
        # The unit ridge stands for the width of the coordinates' useful range.
        self.cov = np.linalg.inv(self.top.information + np.eye(len(self.top.point)))
        self.accepted: list[tuple[float, Iterate]] = []  # each fit within the cut, with its root
        self.modelled = self.cov
        self.robust = None
        if problem.data.day is not None:
            if not self.top.on_bound.any():
                self.modelled = uncertainty.chart_covariance(
                    problem, self.top, self.top.on_bound == 0
                )[0]
            self.robust = uncertainty.with_dependence(problem, self.top, self.modelled)

    def _cut_for(self, slope: Array) -> bool:
        """Lower the cut for a quantity by its design effect. Say whether that is small enough."""
        effect = design_effect(slope, self.modelled, self.robust)
        self.z = self.plain_z * np.sqrt(effect)
        return effect <= MOST_EFFECT

    def effect_against(self, law: Law) -> float:
        """Return the design effect of the constraint that a restricted fit with this law has."""
        chart = self.top.chart
        there = self.problem.objective(chart, chart.point(self.sample.standardise(law)))
        return design_effect(there.gradient, self.modelled, self.robust)  # it is normal to that

    def _point(self, quantity: float, fit: Iterate) -> Point:
        if not fit.feasible:
            return Point(np.float64(quantity), np.inf, None)
        root = np.sqrt(2 * max(self.top.value - (fit.value - fit.constraint), 0))
        if root < self.z:
            self.accepted.append((root, fit))
        return Point(np.float64(quantity), root, fit)

    def _extremes(self, origin: Point, quantity: Function) -> list[Point]:
        """Return the known points at which a quantity is least and greatest, to search on from."""
        points = [origin]
        for root, fit in self.accepted if self.multimodal else ():
            if root < self.z and np.isfinite(value := np.float64(quantity(fit.law))):
                points.append(Point(value, root, fit))
        return [pick(points, key=lambda point: point.quantity) for pick in (min, max)]

    def _predicted(self, start: Point, target: float, origin: Point, slope: Array) -> Law:
        """Predict the law at a target, along the quadratic model's profile or the path so far."""
        chart = self.top.chart
        assert start.fit
        if start is origin:
            step = self.cov @ slope / (slope @ self.cov @ slope) * (target - origin.quantity)
            step /= max(1, np.abs(step).max())
            return chart.law((self.top.point + step).clip(*chart.bounds))
        if chart.by_drift and start.fit.law.max_alpha >= peaks.LEAVE.alpha:
            return start.fit.law  # it has left the chart
        point = chart.point(start.fit.law)
        path = point - self.top.point
        step = path * (target - start.quantity) / (start.quantity - origin.quantity)
        step /= max(1, 2 * np.abs(step).max())
        return chart.law((point + step).clip(*chart.bounds))

    def _needs_verifying(self, parameter: Parameter) -> bool:
        """Say whether the ends of a parameter need a thorough search.

        Most maxima lie along alpha, and the laws met there lead the other parameters to them. But
        another cusp shows in `loc` alone, and a rare long jump on an empty side in `scale` alone.
        """
        if not self.multimodal:
            return False
        if (
            parameter is SCALE
            and "beta" in self.model.free
            and abs(self.values["beta"]) > _ONE_SIDED
        ):
            return True
        leads = parameter.name in self.model.free_alphas or parameter is LOC
        return leads or restarts.is_small(self.sample)

    def _refit_parameter(
        self, axis: _Axis, origin: Point, slope: Array, target: float, start: Point, thorough: bool
    ) -> Point:
        objective = self.problem.objective
        name = axis.parameter.name
        chart = self.problem.chart_of(self.model.fixing({name: axis.value(target)}))
        assert start.fit
        law = self._predicted(start, target, origin, slope) if slope.any() else start.fit.law
        warm = objective.at(chart, law)
        if slope.any() and not warm.value > self.top.value - self.z**2:  # the prediction was poor
            warm = max(warm, objective.at(chart, start.fit.law), key=lambda at: at.value)
        fit = restarts.maximise(objective, chart, warm, restarts.PARAMETER_PROFILE, thorough)
        point = self._point(target, fit)
        if axis.parameter.logged and point.root < self.z and fit.law.k.max() < _VANISHED:
            # Truncation shows only the shape of the jumps, however rare they become.
            return point._replace(quantity=axis.limits[int(target > origin.quantity)])
        if name in chart.ells and point.root < self.z and target > origin.quantity:
            # The paper's ell is a ratio to the scale, so only the law shows that it is endless.
            sign = chart.signs[chart.ells.index(name)]
            if chart.is_untempered(fit.law, sign):
                return point._replace(quantity=axis.limits[1])
        return point

    def of_parameter(self, name: str) -> tuple[float, float] | None:
        """Return the interval of a free parameter, or None if its Wald interval has to serve."""
        sample = self.sample
        parameter = self.model.parameters[name]
        axis = _Axis(parameter, sample.unit if parameter is SCALE else 1.0)
        laws = self.top.chart.around(self.top.point).affine(sample.unit).at_time(1 / sample.time)
        slope = slopes(axis.quantity(self.model.values(laws)[name]))
        slope = np.nan_to_num(slope, posinf=0, neginf=0)
        if not self._cut_for(slope):
            return None
        step = min(np.sqrt(slope @ self.cov @ slope) or 1.0, np.ptp(axis.limits) / 8)
        origin = Point(np.float64(axis.quantity(self.values[name])), 0.0, self.top)
        refit = partial(self._refit_parameter, axis, origin, slope)
        verify = self._needs_verifying(parameter)

        def quantity(law: Law) -> float:
            value = self.model.values(sample.restore(law))[name]
            return np.clip(axis.quantity(value), *axis.limits)

        ends = [float(end) for end in parameter.endpoints]
        for side, first in enumerate(self._extremes(origin, quantity)):
            sign = (-1, 1)[side]
            limit = axis.limits[side]
            if sign * (limit - first.quantity) > 1e-8:
                endpoint = Endpoint(refit, origin.quantity, sign * step, limit, self.z)
                end = endpoint.search(first, verify)
                if not sign * (end - limit) >= 0:
                    ends[side] = axis.value(end)
        if name in self.model.free_alphas and ends[0] == 0:
            self.multimodal = True  # it is a plateau, which the curvature did not show
        return ends[0], ends[1]

    def of_parameters(self) -> dict[str, tuple[float, float]]:
        """Return the interval of each free parameter. The alphas come first, and lead the rest."""
        intervals: dict[str, tuple[float, float]] = {}
        skewed = self.model.family.loc_is_drift and self.model.fixed.get("beta") != 0
        for name in self.model.free:
            low, high = intervals.get("alpha", (0, 0))
            if self.model.parameters[name] is LOC and skewed and low < 1 < high:
                # As alpha passes 1, the paper's loc runs through every value.
                intervals[name] = LOC.endpoints
            elif ends := self.of_parameter(name):
                intervals[name] = ends
        same = self.model.same.items()
        return intervals | {name: intervals[other] for name, other in same if other in intervals}

    def _refit_function(
        self,
        function: Function,
        origin: Point,
        slope: Array,
        target: float,
        start: Point,
        thorough: bool,
    ) -> Point:
        chart = self.problem.chart
        policy = restarts.FUNCTION_PROFILE
        # The profile's slope pulls the maximum back from the target, by about this factor.
        centre = origin.quantity + (target - origin.quantity) * (1 + _SLACK**2)
        width = _SLACK * abs(target - origin.quantity) / self.z
        penalty = partial(_penalty, function, centre, width)
        objective = Objective(self.sample, self.problem.prior, penalty)
        warm = objective.at(chart, self._predicted(start, target, origin, slope))
        if start.fit and not warm.value > self.top.value - 10 * self.z**2:
            warm = max(warm, objective.at(chart, start.fit.law), key=lambda at: at.value)
        fit = restarts.maximise(objective, chart, warm, policy)
        if not fit.feasible:
            return self._point(target, fit)
        if thorough:
            # A fit with an empty or normal side feels no pull from it. This law has ample tails.
            law = starting_law(self.sample, chart, _MIDDLE_ALPHA)
            fit = restarts.restart_from(objective, chart, law, fit, policy)
        return self._point(function(fit.law), fit)

    def of_function(self, function: Function) -> tuple[float, float]:
        """Return the interval of a function of the law in the data's units."""

        def standard(law: Law) -> float:
            return function(self.sample.restore(law))

        value, slope = _with_slope(standard, self.top.chart, self.top.point)
        if is_constant(value, slope, self.cov):
            return value, value
        step = np.sqrt(slope @ self.cov @ slope)
        if self.robust is not None and not self._cut_for(slope):
            chart = self.top.chart
            around = self.top.point, chart.bounds, slope, self.robust, self.plain_z
            return by_delta_method(lambda point: standard(chart.law(point)), *around)
        if self.multimodal:  # other maxima lie along alpha, and this finds laws on them
            for name in self.model.free_alphas:
                self.of_parameter(name)
        self._cut_for(slope)
        origin = Point(np.float64(value), 0.0, self.top)
        refit = partial(self._refit_function, standard, origin, slope)
        ends = []
        for sign, farthest in zip((-1, 1), self._extremes(origin, standard), strict=True):
            endpoint = Endpoint(refit, origin.quantity, sign * step, sign * np.inf, self.z)
            end = endpoint.search(origin, verify=self.multimodal)
            if sign * (farthest.quantity - end) > 0:
                end = endpoint.search(farthest, verify=False)
            ends.append(end)
        return float(min(ends[0], value)), float(max(ends[1], value))
