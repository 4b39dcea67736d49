"""The posterior mode of the mean, the volatility and the law of one series, together."""

from __future__ import annotations

import numpy as np

from ..fitting.diagnostics import Diagnostics
from ..fitting.model.family import Parametrisation
from .model import volatility
from .model.arguments import Choices
from .model.design import Design
from .model.objective import LogPosterior, Trial
from .model.space import Space, Values

_FIRST_ELL = 1.2  # with alpha = 1, it gives the kurtosis of usual residuals
_MOST_LENGTHS = 20.0  # a return that is further out in the tail would swamp the information
# Where the data show no long memory, the posterior can have a second mode, beyond a valley.
_SHORT_MEMORY = {"persistence": 0.6, "reaction": 0.3}
_WORTH_A_CLIMB = 10.0  # in the log posterior: such a mode is seldom further above that start


def _usual_start(space: Space, design: Design) -> Values:
    start = {name: space.axes[name].value(term.centre) for name, term in volatility.PRIOR.items()}
    start |= {name: space.fixed.get(name, space.axes[name].origin) for name in design.names}
    start["loc"] += np.median(design.residuals(start))
    ell = max(_FIRST_ELL, np.abs(design.residuals(start)).max() / start["level"] / _MOST_LENGTHS)
    shapes = dict.fromkeys(space.family.alphas, 1.0) | dict.fromkeys(space.family.ells, ell)
    return start | shapes | {"beta": 0.0}


def solve(
    family: type[Parametrisation], design: Design, choices: Choices, start: Values | None = None
) -> tuple[Trial, Diagnostics]:
    """Fit a series. The search begins at `start` if that is higher than the usual one."""
    space = design.space(family, choices)
    usual = _usual_start(space, design)
    objective = LogPosterior(design)
    end = objective.climb(space, [usual, usual | start] if start else [usual])
    other = objective(space, space.point(end.values | _SHORT_MEMORY))
    if other.value > end.value - _WORTH_A_CLIMB:
        end = max(end, objective.climb(space, [other.values]), key=lambda trial: trial.value)
    return end, objective.diagnostics(end)
