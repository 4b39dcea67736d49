"""How far weighted draws, and the ends of an interval that is taken from draws, can be trusted."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._common import Array

_TAIL = 0.025  # at each end of the usual interval
_LEAST_EXCESSES = 5


def effective_size(weights: Array) -> float:
    """Return the number of independent draws that would give a mean as precisely."""
    return float(weights.sum() ** 2 / (weights @ weights))


def in_tails(weights: Array, values: Array) -> Array:
    """Mark the draws in the lower tail of some values, and in a second row those in the upper.

    The weights add up to 1.
    """
    order = np.argsort(values)
    below = np.empty(len(values))
    below[order] = weights[order].cumsum()
    return np.array([below - weights < _TAIL, below > 1 - _TAIL])


def tail_size(weights: Array, values: Array) -> float:
    """Return the number of independent draws that would place both those tails as precisely."""
    variances = (in_tails(weights, values) - _TAIL) ** 2 @ weights**2
    return float(_TAIL * (1 - _TAIL) / variances.max())


def pareto_k(weights: Array) -> float:
    """Return the shape of a generalised Pareto law that is fitted to the largest weights.

    Weights have moments of the orders below 1 / k. The effective size assumes the second, and can
    be large by luck without it: Vehtari and others, "Pareto Smoothed Importance Sampling" (2024).
    The fit is that of Zhang and Stephens, "A New and Efficient Estimation Method for the
    Generalized Pareto Distribution" (2009), a posterior mean over a grid of theta = -k / scale.
    """
    count = int(min(len(weights) / 5, 3 * np.sqrt(len(weights))))
    largest = np.sort(weights)[-count - 1 :]
    excess = largest[largest > largest[0]] - largest[0]
    if len(excess) < _LEAST_EXCESSES:
        return np.inf
    nodes = 20 + int(np.sqrt(len(excess)))
    steps = 1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))
    theta = 1 / excess[-1] + steps / (3 * excess[len(excess) // 4])
    shapes = np.log1p(-np.outer(theta, excess)).mean(axis=1)
    profile = len(excess) * (np.log(-theta / shapes) - shapes - 1)
    return float(np.log1p(-(special.softmax(profile) @ theta) * excess).mean())


def error_of_ends(values: Array, tail: float, size: float) -> Array:
    """Return the standard error of an interval's less certain end, as a share of its width.

    The draws are along the last axis, and are worth `size` independent ones. The error is half the
    way between the quantiles that are a binomial standard error to either side.
    """
    step = np.sqrt(tail * (1 - tail) / size)
    levels = np.clip([tail - step, tail, tail + step], 0, 1)
    low = np.quantile(values, levels, axis=-1, method="lower")
    high = np.quantile(values, 1 - levels, axis=-1, method="higher")
    return np.maximum(low[2] - low[0], high[0] - high[2]) / 2 / (high[1] - low[1])
