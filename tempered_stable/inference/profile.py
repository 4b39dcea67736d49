"""Profile-likelihood intervals: the range of a quantity over the laws that fit almost as well.

An end is where the signed root sqrt(2 (maximum - profile)) reaches the normal quantile. That root
is nearly linear in the quantity, so a secant search needs two or three constrained fits. See Venzon
and Moolgavkar, "A Method for Computing Profile-Likelihood-Based Confidence Intervals" (1988).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import stats

from .._common import Array, FitWarning, warn
from ..fitting import solver
from ..fitting.data.observations import Observations
from ..fitting.model.chart import Chart, slopes
from ..fitting.model.constraints import Model, Values, is_size
from ..fitting.objective import Evaluation, Likelihood
from ..fitting.search import restarts as search
from ..fitting.search.restarts import Found
from ..fitting.search.starts import first_guess
from ..laws import Law

_CLOSE = 0.03  # in the signed root; a last secant step then leaves about its square
_MOST_FITS = 40  # for one end
_GROWTH = 3.0  # the most that one step multiplies the distance from the estimate
_SLACK = 0.15  # the standard errors within which a penalty holds a function to its target
_ROUGH = 10 * search.COARSE  # the gain left by a climb that calls a function: 0.003 in the root
_MIDDLE_ALPHA = 1.1  # of a second start, from which a climb can go either way
_DIFFERENCE = 1e-5  # the step for a user's function, whose own error may be 1e-11
# An ell in standard deviations. Beyond these, no sample tells it from 0 or inf.
_STANDARD_SIZES = 1e-4, 1e4
_ONE_SIDED = 0.99  # a side with less weight gives a gradient too little to follow
_ANY_SIZES = 1e-243, 1e243  # as far as a fit itself goes


class Point(NamedTuple):
    """A point of a profile."""

    quantity: float
    root: float
    found: Found | None


# Maps a target, the point to start from and whether to search afresh too, to a point near the
# target.
Refit = Callable[[float, Point, bool], Point]


def _end(
    refit: Refit, top: Point, inside: Point, step: float, limit: float, z: float, doubt: bool
) -> float:
    """Search on from a point `inside` the interval, in the direction of `step`.

    Return the limit if it is not ruled out. With `doubt`, the end is checked by a fresh search.
    """

    def gone(quantity: float) -> float:
        return (quantity - top.quantity) / step

    outside, previous = None, inside
    # A point that is near the cut may still be near the estimate, if it lies on a ridge.
    reached = gone(inside.quantity)
    stride = max(z - reached, z - inside.root, 0.1 * reached)
    target = inside.quantity + step * stride
    for _ in range(_MOST_FITS):
        target = limit if gone(target) > gone(limit) else target
        point = refit(target, inside, False)
        if point.root < z:
            stuck = gone(point.quantity) - gone(inside.quantity) < 1e-3 * (
                gone(target) - gone(inside.quantity)
            )
            if point.quantity == limit or stuck:  # the quantity can go no farther
                return point.quantity
            inside = point
            outside = outside if outside and gone(outside.quantity) > gone(point.quantity) else None
        else:
            outside = point
        slope = (point.root - previous.root) / (point.quantity - previous.quantity)
        target, previous = (
            point.quantity + (z - point.root) / slope,
            point if point.found else inside,
        )
        # A bracket of 0.3% of the way that has not met the cut holds a jump between two hills.
        jump = outside and gone(outside.quantity) - gone(inside.quantity) < 0.003 * max(
            gone(outside.quantity) - reached, min(stride, gone(outside.quantity))
        )
        if abs(point.root - z) < _CLOSE or jump:
            trusted = not jump and abs(gone(target) / gone(point.quantity) - 1) < 0.05
            target = target if trusted else point.quantity
            if not doubt or (point := refit(target, inside, True)).root > z - 2 * _CLOSE:
                return target
            # Another hill is higher here, and the interval goes on along it.
            inside, outside, previous = point, None, point
            target = top.quantity + step * gone(target) * min(z / point.root, 1.5)
        elif outside:
            share = (target - inside.quantity) / (outside.quantity - inside.quantity)
            # A far secant can creep along an end.
            margin = 0.0 if abs(point.root - z) < 0.2 else 0.03
            share = share if margin < share < 1 - margin else 0.5
            target = inside.quantity + share * (outside.quantity - inside.quantity)
        else:
            growth = gone(target) / gone(inside.quantity)
            target = top.quantity + step * gone(inside.quantity) * (
                min(growth, _GROWTH) if growth > 1 else _GROWTH
            )
    if outside is None:  # it has gone 3^40 steps
        return limit
    warn("the search for an end of the interval did not converge; it is an outer bound", FitWarning)
    return outside.quantity


@dataclass(frozen=True)
class _Penalised(Likelihood):
    """The log-likelihood less ((function - target) / width)^2 / 2. It peaks on the profile."""

    function: Callable[[Law], float]
    target: float
    width: float
    has_cusps: ClassVar[bool] = False

    def __call__(self, chart: Chart, point: Array) -> Evaluation:
        here = super().__call__(chart, point)
        if not np.isfinite(here.value):
            return here
        value, slope = _with_slope(self.function, chart, point)
        miss, slope = (value - self.target) / self.width, slope / self.width
        if not np.isfinite(miss + slope.sum()):
            return here._replace(value=-np.inf)
        return here._replace(
            value=here.value - miss * miss / 2,
            gradient=here.gradient - miss * slope,
            information=here.information + np.outer(slope, slope),
        )


def _with_slope(
    function: Callable[[Law], float], chart: Chart, point: Array
) -> tuple[float, Array]:
    steps = np.where(point + _DIFFERENCE < chart.bounds[1], _DIFFERENCE, -_DIFFERENCE)
    laws = chart.law(point[:, None] + np.hstack([np.zeros((len(point), 1)), np.diag(steps)]))
    value, *others = (function(laws[column]) for column in range(len(point) + 1))
    return value, (np.array(others) - value) / steps


class Profile:
    """The likelihood of a fit, set up again to be searched under a constraint."""

    def __init__(self, data: Observations, model: Model, values: Values, z: float) -> None:
        self.model, self.values = model, values
        summit = solver.Summit.of(data, model, values)
        self.sample, self.chart, self.top = summit
        self.likelihood = Likelihood(self.sample)
        if not np.isfinite(self.top.value):
            raise ValueError("the likelihood cannot be profiled at this fit; fix a parameter")
        if summit.chose_a_cusp:
            # That choice is worth about one more degree of freedom, in whatever moves with alpha.
            # Without it, alpha and an ell are covered 84% and 89% of the time at alpha = 0.3 and
            # n = 250.
            z = np.sqrt(stats.chi2.isf(stats.chi2.sf(z * z, 1), 2))
        self.z = z
        self.doubt = search.in_doubt(self.sample, self.top._replace(predicted_gain=0.0))
        # The unit ridge stands for the width of the coordinates' useful range.
        self.cov = np.linalg.inv(self.top.here.information + np.eye(len(self.top.point)))

        self.inside: list[Point] = []  # every law met so far that is not ruled out

    def _point(self, quantity: float, found: Found | None, value: float) -> Point:
        point = Point(np.float64(quantity), np.sqrt(2 * max(self.top.value - value, 0)), found)
        self.inside += [point] * bool(point.root < self.z)
        return point

    def _farthest(self, origin: Point, quantity: Callable[[Law], float]) -> list[Point]:
        """Return the known points at which a quantity is least and greatest, to search on from."""
        points = [
            p._replace(quantity=np.float64(quantity(p.found.law)))
            for p in self.inside
            if p.found and self.doubt
        ]
        points = [origin, *(point for point in points if np.isfinite(point.quantity))]
        return [pick(points, key=lambda point: point.quantity) for pick in (min, max)]

    def _ahead(self, start: Point, target: float, origin: Point, slope: Array) -> Law:
        """Predict the law at a target, along the quadratic model's profile or the path so far."""
        chart, top = self.top.chart, self.top
        assert start.found
        if start is origin:
            step = self.cov @ slope / (slope @ self.cov @ slope) * (target - origin.quantity)
            return chart.law((top.point + step / max(1, np.abs(step).max())).clip(*chart.bounds))
        if start.found.law.max_alpha >= 0.75 and chart.by_drift:
            return start.found.law
        point = chart.point(start.found.law)
        step = (point - top.point) * (target - start.quantity) / (start.quantity - origin.quantity)
        return chart.law((point + step / max(1, 2 * np.abs(step).max())).clip(*chart.bounds))

    def _may_hide_a_hill(self, name: str) -> bool:
        """Say whether the ends of a parameter need a fresh search.

        Most hills lie along alpha, and the laws met there lead the other parameters to them. But
        another cusp shows in `loc` alone, and a rare long jump on an empty side in `scale` alone.
        """
        one_sided = abs(self.values.get("beta", 0)) > _ONE_SIDED and "beta" in self.model.free
        own = name in (*self.model.family.alphas, "loc") or (name == "scale" and one_sided)
        return self.doubt and (own or self.sample.size < search.FEW)

    def of_parameter(self, name: str) -> tuple[float, float]:
        """Return the interval of a free parameter."""
        sample, family, logged = self.sample, self.model.family, is_size(name)
        unit = sample.unit if name == "scale" else 1.0

        def there(value: Any) -> Any:
            # The log of the paper's scale or ell grows like 1 / alpha, and passes 500.
            return np.arcsinh(np.log(value) - np.log(unit)) if logged else value

        def back(quantity: float) -> float:
            return float(np.exp(np.sinh(quantity) + np.log(unit)) if logged else quantity)

        laws = self.top.chart.around(self.top.point).affine(sample.unit).at_time(1 / sample.time)
        around = self.model.values(laws)[name]
        slope = np.nan_to_num(slopes(there(around)), posinf=0, neginf=0)
        origin = Point(np.float64(there(self.values[name])), 0.0, self.top)

        def refit(target: float, start: Point, thorough: bool) -> Point:
            model = self.model.fixing({name: back(target)})
            chart = self.chart.for_model(model.moved(sample.centre / sample.time, sample.unit))
            assert start.found
            laws = [start.found.law] + (
                [self._ahead(start, target, origin, slope)] if slope.any() else []
            )
            placed = [search.place(self.likelihood, chart, laws.pop())]
            if laws and not placed[0].value > self.top.value - self.z**2:  # the prediction was poor
                placed.append(search.place(self.likelihood, chart, laws.pop()))
            found: Found | None = max(placed, key=lambda f: f.value)
            found = (
                search.climb(self.likelihood, found, search.COARSE)
                if found and np.isfinite(found.value)
                else None
            )
            if chart.free and (thorough or not found or found.predicted_gain > 0.05):
                fresh = search.maximise(self.likelihood, chart, None, found)
                found = fresh if fresh and not (found and found.value > fresh.value) else found
            point = self._point(target, found, found.value if found else -np.inf)
            if found and point.root < self.z and target > origin.quantity:
                # The paper's ell is a ratio to the scale, so only the law shows that it is endless.
                signs = (s for s, ell in zip(family.signs, family.ells, strict=True) if ell == name)
                if any(chart.is_untempered(found.law, sign) for sign in signs):
                    return point._replace(quantity=limits[1])
            return point

        limits, ends = (-np.inf, np.inf), (-np.inf, np.inf)
        if name in family.alphas:
            limits, ends = (family.lowest_alpha, 2 - 1e-6), (0, 2)
        elif name == "beta":
            limits = ends = -1, 1
        elif logged:
            plain = name != "scale" and not family.loc_is_drift
            limits, ends = tuple(there(_STANDARD_SIZES if plain else _ANY_SIZES)), (0, np.inf)
        step = np.sqrt(slope @ self.cov @ slope) or 1.0
        step = min(step, (limits[1] - limits[0]) / 8)
        doubt, out = self._may_hide_a_hill(name), []
        firsts = self._farthest(
            origin,
            lambda law: np.clip(there(self.model.values(sample.restore(law))[name]), *limits),
        )
        for sign, limit, end, first in zip((-1, 1), limits, ends, firsts, strict=True):
            found = limit
            if sign * (limit - first.quantity) > 1e-8:
                found = _end(refit, origin, first, sign * step, limit, self.z, doubt)
            out.append(float(end if sign * (found - limit) >= 0 else back(found)))
        if name in family.alphas and 0 in out:  # a plateau, which the curvature did not show
            self.doubt = True
        return out[0], out[1]

    def of_parameters(self) -> dict[str, tuple[float, float]]:
        """Return the interval of each free parameter. The alphas lead the others."""
        out: dict[str, tuple[float, float]] = {}
        for name in self.model.free:
            # As alpha passes 1, the paper's loc runs through every value.
            low, high = out.get("alpha", (0, 0))
            if (
                name == "loc"
                and self.chart.loc_is_drift
                and low < 1 < high
                and self.model.fixed.get("beta") != 0
            ):
                out[name] = -np.inf, np.inf
            else:
                out[name] = self.of_parameter(name)
        return out

    def of_function(self, function: Callable[[Law], float]) -> tuple[float, float]:
        """Return the interval of a function of the law in the data's units."""

        def standard(law: Law) -> float:
            return function(self.sample.restore(law))

        value, slope = _with_slope(standard, self.top.chart, self.top.point)
        step, origin = np.sqrt(slope @ self.cov @ slope), Point(np.float64(value), 0.0, self.top)
        if not np.isfinite(step):
            raise ValueError(f"function must be finite at and near the fitted law; got {value}")
        if step == 0:
            return value, value

        def refit(target: float, start: Point, thorough: bool) -> Point:
            # The profile's slope pulls the maximum back from the target, by about this factor.
            width = _SLACK * abs(target - value) / self.z
            penalised = _Penalised(
                self.sample, standard, value + (target - value) * (1 + _SLACK**2), width
            )
            found = search.place(penalised, self.chart, self._ahead(start, target, origin, slope))
            if start.found and not found.value > self.top.value - 10 * self.z**2:
                other = search.place(penalised, self.chart, start.found.law)
                found = other if other.value > found.value else found
            if not np.isfinite(found.value):
                return self._point(target, None, -np.inf)
            found = search.climb(penalised, found, _ROUGH)
            for law in others if thorough else ():
                found = search.challenge(penalised, self.chart, law, found, _ROUGH)
            reached = standard(found.law)
            return self._point(
                reached, found, found.value + ((reached - penalised.target) / width) ** 2 / 2
            )

        for name in self.model.free_alphas if self.doubt else ():
            self.of_parameter(name)  # other hills lie along alpha, and this finds laws on them
        # A fit with an empty or normal side feels no pull from it, and this law has ample tails.
        others = [first_guess(self.sample, self.chart, _MIDDLE_ALPHA)] if self.doubt else []
        ends = []
        for sign, far in zip((-1, 1), self._farthest(origin, standard), strict=True):
            onward = sign * step, sign * np.inf, self.z
            end = _end(refit, origin, origin, *onward, self.doubt)
            if sign * (far.quantity - end) > 0:
                end = _end(refit, origin, far, *onward, False)
            ends.append(end)
        return float(min(ends[0], value)), float(max(ends[1], value))
