"""The coordinates in which a conditional model is searched, and its prior in them.

Each free parameter has an unconstrained coordinate: a logit, a log, or the parameter itself in a
unit that the data give. The default prior is a density in those, as that of "map" is.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import Array
from ...fitting.model.chart import steps_around
from ...fitting.model.family import Parametrisation
from ...fitting.model.parameters import Parameter
from ...fitting.model.terms import unconstrained
from ...fitting.objective import LogPrior
from ...fitting.prior import DEFAULTS, UserPrior, default_factor, default_terms, log_prior

Values = dict[str, Any]  # a value for each parameter, in the data's units

_MOST_LOGIT = 12.0  # the parameter is then within 1e-5 of its end, where each prior is negligible
_MOST_LOG = 30.0  # of a scale, in its unit: a smaller one is at the rounding of the data
_MARGIN = 1e-5  # from the end of a user's prior: ten steps of the differences


class Coordinate(NamedTuple):
    """The coordinate of a parameter. With no upper end, it measures from `origin` in `unit`."""

    parameter: Parameter
    unit: float = 1.0
    origin: float = 0.0

    def coordinate(self, value: Any) -> Any:
        """Map the parameter onto the real line."""
        return unconstrained((value - self.origin) / self.unit, *self.parameter.endpoints)[0]

    def value(self, u: Any) -> Any:
        """Invert `coordinate`."""
        low, high = self.parameter.endpoints
        if np.isfinite(high):
            return low + (high - low) * special.expit(u)
        return self.origin + self.unit * (np.exp(u) if self.parameter.logged else u)

    def slope(self, value: float) -> float:
        """Return the derivative of the parameter in its coordinate."""
        low, high = self.parameter.endpoints
        if np.isfinite(high):
            return (value - low) * (high - value) / (high - low)
        return value if self.parameter.logged else self.unit

    def range(self, user: UserPrior | None) -> tuple[float, float]:
        """Return the coordinates to search, within which a user's prior is positive."""
        most = _MOST_LOG if self.parameter.logged else np.inf
        most = _MOST_LOGIT if np.isfinite(self.parameter.endpoints[1]) else most
        low, high = self.coordinate(np.clip(self.parameter.limits, *self.parameter.endpoints))
        if user:
            low = max(low, self.coordinate(np.float64(user.low)) + _MARGIN)
            high = min(high, self.coordinate(np.float64(user.high)) - _MARGIN)
        low = max(low, -most)
        high = min(high, most)
        if not low < high:
            raise ValueError(
                f"the prior of {self.parameter.name} is too narrow, or too far from the values "
                "that these data could have; fix that parameter, or check its units"
            )
        return low, high


@dataclass(frozen=True, eq=False)
class Space:
    """The parameters of a model: the shapes of a family first, and then its coefficients."""

    family: type[Parametrisation]
    axes: dict[str, Coordinate]
    fixed: Mapping[str, float]
    users: Mapping[str, UserPrior]
    default: str  # the name of the prior of the other shapes

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The descriptor of each parameter."""
        return {name: axis.parameter for name, axis in self.axes.items()}

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return tuple(name for name in self.axes if name not in self.fixed)

    @cached_property
    def is_free(self) -> Array:
        """Mark those among all the parameters."""
        return np.array([name not in self.fixed for name in self.axes])

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The box of the coordinates."""
        ranges = [self.axes[name].range(self.users.get(name)) for name in self.free]
        low, high = np.reshape(ranges, (-1, 2)).T
        return low, high

    def on_bound(self, point: Array) -> dict[str, int]:
        """Name the parameters that are on their lower (-1) or their upper (1) bound."""
        low, high = self.bounds
        ends = (point > high - _MARGIN) * 1 - (point < low + _MARGIN)
        return {name: int(end) for name, end in zip(self.free, ends, strict=True) if end}

    def values(self, point: Array) -> Values:
        """Return the parameters at a point, or at each column of points."""
        free = {name: self.axes[name].value(u) for name, u in zip(self.free, point, strict=True)}
        return {name: free[name] if name in free else self.fixed[name] for name in self.axes}

    def point(self, values: Values) -> Array:
        """Invert `values`. One that is out of the box gives the nearest point."""
        point = [self.axes[name].coordinate(np.float64(values[name])) for name in self.free]
        return np.clip(point, *self.bounds)

    def slopes(self, values: Values) -> Array:
        """Return the derivative of each parameter in its coordinate. It is 0 for a fixed one."""
        return self.is_free * [axis.slope(values[name]) for name, axis in self.axes.items()]

    def around(self, point: Array) -> Array:
        """Return a point and a small step either way along each coordinate, as columns."""
        return point[:, None] + steps_around(len(point))

    def prior(self, around: Array, values: Values) -> LogPrior:
        """Evaluate the log prior, given the points `around` one and their values."""
        if not self.free:
            return LogPrior(0.0, np.zeros(0), np.zeros((0, 0)))
        u = dict(zip(self.free, around, strict=True))
        factors = [self.users[name].factor(values[name]) for name in u if name in self.users]
        others = {name: u[name] for name in u if name not in self.users}
        terms = default_terms(DEFAULTS[self.default], self.family, self.parameters, others)
        for term, coordinate in terms:
            # Where the data overrule a term, it must not narrow the errors or shorten the steps.
            curvature = term.curvature_at(coordinate[0]) if term else 0.0
            factors.append(default_factor(term, coordinate)._replace(curvature=curvature))
        return log_prior(factors)
