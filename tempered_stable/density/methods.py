"""scipy's methods of points and of levels, for any arguments that broadcast."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import Array
from ..laws import Law
from . import plan, quantile
from .call import folded, pick
from .request import FULL, LOGIT, LOGPDF, Accuracy, Request


def _probability(logit: Array) -> Array:
    return np.exp(np.minimum(logit, 0)) / (1 + np.exp(-np.abs(logit)))


def _log_probability(logit: Array) -> Array:
    return np.minimum(logit, 0) - np.log1p(np.exp(-np.abs(logit)))


# What each asks of the standard law, and what it makes of that value and the scale.
OF_POINTS: dict[str, tuple[Request, Callable[[Array, Any], Array]]] = {
    "logpdf": (LOGPDF, lambda value, scale: value - np.log(scale)),
    "pdf": (LOGPDF, lambda value, scale: np.exp(value - np.log(scale))),
    "logit": (LOGIT, lambda value, _: value),
    "cdf": (LOGIT, lambda value, _: _probability(value)),
    "sf": (LOGIT, lambda value, _: _probability(-value)),
    "logcdf": (LOGIT, lambda value, _: _log_probability(value)),
    "logsf": (LOGIT, lambda value, _: _log_probability(-value)),
}
OF_LEVELS = {"ppf": 1, "isf": -1}  # the sign of the logit of the level


def evaluate(
    name: str, law: Law, x: Array, loc: Any = 0.0, scale: Any = 1.0, accuracy: Accuracy = FULL
) -> Array:
    """Apply a method, such as "logcdf", of the law of loc + scale X. All four broadcast."""
    if name in OF_LEVELS:
        out = quantile.at_levels(OF_LEVELS[name], law, x)
        if np.ndim(loc) or np.ndim(scale):
            return out * scale + loc
        out *= scale
        out += loc
        return out
    request, finish = OF_POINTS[name]
    if accuracy is not FULL:
        request = request._replace(accuracy=accuracy)
    call, layout = folded(law.pruned(), x, loc, scale)
    out = np.empty(call.shape)
    for rows, columns, values, _ in plan.tiles(request, call):
        out[rows, columns] = finish(values[0], pick(call.scale, rows, columns))
    return layout.unfold(out)
