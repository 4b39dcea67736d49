"""The posterior mode of the volatility and the law of one series, together."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..fitting.diagnostics import Diagnostics
from ..fitting.model.family import Parametrisation
from ..fitting.model.parameters import Parameter, by_name
from ..fitting.residuals import Ties
from ..laws import Law
from .model import volatility
from .model.arguments import Choices, shapes_of
from .model.objective import Objective, Placement, Trial
from .model.space import Axis, Space, Values
from .model.volatility import Recursion

_FIRST_ELL = 1.2  # with alpha = 1, it gives the kurtosis of usual residuals
_MOST_LENGTHS = 20.0  # a return that is further out in the tail would swamp the information
# Where the data show no long memory, the posterior can have a second mode, beyond a valley.
_SHORT_MEMORY = {"persistence": 0.6, "reaction": 0.3}
_WORTH_A_CLIMB = 10.0  # in the log posterior: such a mode is seldom further above that start


def parameters_of(family: type[Parametrisation]) -> dict[str, Parameter]:
    """Return the descriptors of a model with residuals of this family."""
    return by_name(*shapes_of(family)) | volatility.PARAMETERS


def recursion_at(values: Mapping[str, float]) -> Recursion:
    """Pick the coefficients from all the parameters."""
    return Recursion(*(values[name] for name in Recursion._fields))


class Series(NamedTuple):
    """Returns as an `objective.Model`."""

    returns: Array
    ties: Ties

    def place(self, values: Values, slopes: Array) -> Placement:
        """As in `Model`."""
        sizes, by_coefficient = recursion_at(values).sizes_and_slopes(self.returns)
        location_slopes = np.zeros(by_coefficient.shape)
        location_slopes[0] = slopes[0]
        scale_slopes = slopes[:, None] * by_coefficient / sizes
        return Placement(self.returns - values["loc"], sizes, location_slopes, scale_slopes)

    def log_unit(self, laws: Law) -> Array:
        """As in `Model`."""
        return -np.log(volatility.quick_mean_size(laws))


def _space(family: type[Parametrisation], returns: Array, choices: Choices) -> Space:
    axes = {name: Axis(parameter) for name, parameter in parameters_of(family).items()}
    unit = volatility.usual_size(returns)
    axes |= {name: axes[name]._replace(unit=unit) for name in ("loc", "level")}
    return Space(family, axes, *choices)


def _usual_start(space: Space, returns: Array) -> Values:
    centres = {name: space.axes[name].value(term.centre) for name, term in volatility.PRIOR.items()}
    middle = np.median(returns)
    ell = max(_FIRST_ELL, np.abs(returns - middle).max() / centres["level"] / _MOST_LENGTHS)
    shapes = dict.fromkeys(space.family.alphas, 1.0) | dict.fromkeys(space.family.ells, ell)
    return centres | shapes | {"beta": 0.0, "loc": middle}


def solve(
    family: type[Parametrisation], series: Series, choices: Choices, start: Values | None = None
) -> tuple[Trial, Diagnostics]:
    """Fit a series. The search begins at `start` if that is higher than the usual one."""
    space = _space(family, series.returns, choices)
    usual = _usual_start(space, series.returns)
    objective = Objective(series)
    end = objective.climb(space, [usual, usual | start] if start else [usual])
    other = objective(space, space.point(end.values | _SHORT_MEMORY))
    if other.value > end.value - _WORTH_A_CLIMB:
        end = max(end, objective.climb(space, [other.values]), key=lambda trial: trial.value)
    return end, objective.diagnostics(end)
