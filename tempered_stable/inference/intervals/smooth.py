"""Profile-likelihood intervals for any model whose objective is smooth near its maximum.

An end is the extreme of a function over the points that a likelihood-ratio test would not reject,
as in Wu and Neale, "Adjusted Confidence Intervals for a Bounded Parameter" (2012). SLSQP finds it
in a few steps, in coordinates in which that region is nearly a ball.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._common import Array, FitWarning, warn
from ..._common.alerts import ignored_in_this_thread
from ...fitting.model.parameters import Parameter
from .dependence import root_of

_STEP = 1e-5  # of the differences, in standard errors. A user's function may err by 1e-11
_TOLERANCE = 1e-3  # of an end, in standard errors
_MISS = 0.05  # an end whose signed root is further from the cut was not found
_HALVINGS = 20  # of a start that the likelihood all but rules out
_MOST_STEPS = 30  # of SLSQP, which mostly takes under 6
_MOST_BOXES = 12
_FAR = 1e4  # the fall at an impossible point: SLSQP backs away from this, but not from inf
_MOST_FOR_ARRAYS = 50  # coordinates: with more, only the scalar parameters are profiled
_MOST_COORDINATES = 1000  # each step of SLSQP costs their cube
# A design effect up to this lowers the cut. A larger one would also thin out the prior, and let in
# absurd laws, so the delta method takes over.
MOST_EFFECT = 2.0

Function = Callable[[Array], float]


class Surface(NamedTuple):
    """What a model supplies for its intervals: its objective around the estimate."""

    point: Array  # the estimate, with a coordinate for each free parameter
    bounds: tuple[Array, Array]
    values: Callable[[Array], Any]  # the parameters at a point, by name
    cov: Array  # about the inverse of the objective's curvature
    height: Callable[[Array], tuple[float, Array]]  # the objective and its gradient
    robust: Array | None = None  # a covariance that holds where the model's does not


def require_few(count: int) -> None:
    """Raise if a model has too many parameters for a profile."""
    if count > _MOST_COORDINATES:
        raise ValueError(
            f"a likelihood interval takes at most {_MOST_COORDINATES} parameters; this fit has "
            f"{count}, so fit the columns or the portfolio that you need"
        )


def design_effect(slope: Array, cov: Array, robust: Array | None) -> float:
    """Return the factor by which the true variance of a quantity exceeds that of the model."""
    return (
        1.0 if robust is None else float(np.fmax(slope @ robust @ slope / (slope @ cov @ slope), 1))
    )


def slopes_at(
    function: Callable[[Array], Any], point: Array, bounds: tuple[Array, Array], cov: Array
) -> Array:
    """Differentiate along each coordinate, which becomes the last axis."""
    steps = _STEP * np.sqrt(cov.diagonal())
    steps = np.where(point + steps < bounds[1], steps, -steps)
    here = function(point)
    rises = np.array([function(point + step) - here for step in np.diag(steps)])
    return np.moveaxis(rises, 0, -1) / np.where(steps, steps, 1)


def is_constant(value: float, slope: Array, cov: Array) -> bool:
    """Say whether a user's function has no error, or raise if it is not finite."""
    if not np.isfinite(value + slope.sum()):
        raise ValueError(f"function must be finite at and near the fitted law; got {value}")
    return not (cov @ slope).any()


def by_delta_method(
    function: Function,
    point: Array,
    bounds: tuple[Array, Array],
    slope: Array,
    cov: Array,
    z: float,
) -> tuple[float, float]:
    """Go z standard errors of a function each way, along the shortest path in the coordinates.

    Each end is then a value that the function can have, and no ill determined shape is led to an
    absurd law on the way.
    """
    step = z * np.sqrt(slope @ cov @ slope) * slope / (slope @ slope)
    values = [function((point + share * step).clip(*bounds)) for share in (-1, -0.5, 0, 0.5, 1)]
    return float(np.nanmin(values)), float(np.nanmax(values))


class SmoothProfile:
    """The intervals of one fit. `z` is the signed root at which they end."""

    def __init__(self, surface: Surface, free: Mapping[str, Parameter], z: float) -> None:
        self.surface = surface
        self.free = free
        self.z = z
        self.root = root_of(surface.cov)
        self.top = surface.height(surface.point)[0]
        if not np.isfinite(self.top):
            raise ValueError("the likelihood cannot be profiled at this fit; fix a parameter")

    def _point(self, u: Array) -> Array:
        return (self.surface.point + self.root @ u).clip(*self.surface.bounds)

    def _slopes(self, function: Callable[[Array], Any], point: Array) -> Array:
        return slopes_at(function, point, self.surface.bounds, self.surface.cov)

    def _effect(self, slope: Array) -> float:
        return design_effect(slope, self.surface.cov, self.surface.robust)

    def _room(self, z: float, u: Array) -> tuple[float, Array]:
        """Return how far the objective may still fall, which is linear in the root past the cut."""
        value, gradient = self.surface.height(self._point(u))
        fall, slope = self.top - value, -gradient @ self.root
        if not np.isfinite(fall + slope.sum()):
            fall, slope = _FAR, _FAR * u
        if fall < z * z / 2:
            return z * z / 2 - fall, -slope
        root = np.sqrt(2 * fall)
        return z * (z - root), -z / root * slope

    def _in_box(self, function: Function, room: Any, start: Array, reach: float, z: float) -> Any:
        """Run SLSQP from a point of the region, with each coordinate within a reach of that."""
        slope = lru_cache(1)(lambda u: self._slopes(function, self._point(np.array(u))) @ self.root)
        # The loss is scaled so that the Lagrangian's Hessian is near 1, as SLSQP first assumes.
        centre, unit = function(self._point(start)), -np.linalg.norm(slope(tuple(start))) / z
        constraints: list[Any] = [
            {"type": "ineq", "fun": lambda u: room(tuple(u))[0], "jac": lambda u: room(tuple(u))[1]}
        ]
        low, high = np.subtract(self.surface.bounds, self.surface.point)
        errors = np.linalg.norm(self.root, axis=1)
        if (rows := np.isfinite(np.minimum(-low, high)) & (errors > 0)).any():
            ends = low[rows] / errors[rows], high[rows] / errors[rows]
            constraints.append(
                optimize.LinearConstraint(self.root[rows] / errors[rows, None], *ends)
            )
        return optimize.minimize(
            lambda u: (function(self._point(u)) - centre) / unit,
            start,
            method="SLSQP",
            jac=lambda u: slope(tuple(u)) / unit,
            bounds=optimize.Bounds(start - reach, start + reach),
            constraints=constraints,
            options={"ftol": _TOLERANCE * z, "maxiter": _MOST_STEPS},
        )

    def _greatest(self, function: Function, slope: Array) -> float:
        """Return a function's maximum over the region, given its slope at the estimate.

        A long ridge can lead SLSQP far out of the region. So it works in a box, which grows while
        that holds it back, and shrinks if it ends outside the region.
        """
        z = self.z * np.sqrt(self._effect(slope))
        room = lru_cache(1)(lambda u: self._room(z, np.array(u)))
        best, reach = np.zeros(len(slope)), z
        start = z * slope @ self.root / np.linalg.norm(slope @ self.root)
        for _ in range(_HALVINGS):
            if room(tuple(start))[0] > -z * z / 2 and np.isfinite(function(self._point(start))):
                break
            start = start / 2
        for _ in range(_MOST_BOXES):
            with ignored_in_this_thread():  # an old scipy warns as it clips a step to the box
                found = self._in_box(function, room, start, reach, z)
            left = room(tuple(found.x))[0] / z
            if left > -_MISS and function(self._point(found.x)) >= function(self._point(best)):
                best = found.x
                is_held = np.abs(best - start).max() > 0.99 * reach
                if not is_held and (found.success or left < _MISS):
                    break
                reach *= 2
            else:
                reach /= 3
            start = best
        else:
            warn(
                "the search for an end of the interval did not converge; it may be too near",
                FitWarning,
            )
        return function(self._point(best))

    def _range(self, function: Function, slope: Array) -> tuple[float, float]:
        value = function(self.surface.point)
        if is_constant(value, slope, self.surface.cov):
            return value, value
        surface = self.surface
        if (robust := surface.robust) is not None and self._effect(slope) > MOST_EFFECT:
            return by_delta_method(function, surface.point, surface.bounds, slope, robust, self.z)
        return -self._greatest(lambda x: -function(x), -slope), self._greatest(function, slope)

    def of_function(self, function: Callable[[Any], float]) -> tuple[float, float]:
        """Return the interval of a function of the parameters."""

        def of_point(point: Array) -> float:
            return function(self.surface.values(point))

        return self._range(of_point, self._slopes(of_point, self.surface.point))

    def _coordinate(self, name: str, entry: Any, point: Array) -> Any:
        return np.asarray(self.free[name].coordinate(self.surface.values(point)[name]))[entry]

    def of_parameter(self, name: str) -> tuple[Any, Any]:
        """Return the ends of a free parameter, each of its own shape."""
        parameter = self.free[name]
        slopes = self._slopes(partial(self._coordinate, name, ...), self.surface.point)
        ends = np.empty((2, *slopes.shape[:-1]))
        for entry in np.ndindex(slopes.shape[:-1]):
            if entry[::-1] < entry:  # a matrix is symmetric
                ends[:, *entry] = ends[:, *entry[::-1]]
            else:
                ends[:, *entry] = self._range(partial(self._coordinate, name, entry), slopes[entry])
        low, high = np.exp(ends) if parameter.logged else ends
        # An interval that reaches a limit of the search goes on to the end of the range.
        low, high = (
            np.where(
                np.isclose(end, parameter.limits[side], 1e-6, 0), parameter.endpoints[side], end
            )
            for side, end in enumerate((low, high))
        )
        return (low, high) if low.ndim else (float(low), float(high))

    def of_parameters(self) -> dict[str, tuple[Any, Any]]:
        """Return the interval of each free parameter, but of no array in a large model."""
        values = self.surface.values(self.surface.point)
        is_small = len(self.surface.point) <= _MOST_FOR_ARRAYS
        return {n: self.of_parameter(n) for n in self.free if is_small or not np.ndim(values[n])}

    def effect_on(self, names: Iterable[str]) -> float:
        """Return the mean design effect of some parameters, by which a test of them is scaled.

        Rao and Scott, "The Analysis of Categorical Data from Complex Sample Surveys" (1981).
        """
        point = self.surface.point
        slopes = [self._slopes(partial(self._coordinate, name, ...), point) for name in names]
        rows = np.vstack([slope.reshape(-1, len(point)) for slope in slopes])
        return float(np.mean([self._effect(row) for row in rows]))
