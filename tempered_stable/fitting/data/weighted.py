"""Summaries of values that have frequency weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._common import Array

_QUARTILES_APART = 1.35  # standard deviations, in a normal law


def tally(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the distinct values in rising order, and the total weight of each."""
    if (weights == 1).all():
        distinct, counts = np.unique(values, return_counts=True)
        return distinct, counts.astype(float)
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, weights, len(distinct))


def quantiles(points: Array, weights: Array, levels: Any) -> Array:
    """Return quantiles of sorted points. A level between two of them gives their middle."""
    total = weights.cumsum()
    low = total.searchsorted(np.multiply(levels, total[-1] * (1 - 1e-12)))
    high = total.searchsorted(np.multiply(levels, total[-1] * (1 + 1e-12)))
    return (points[low] + points[np.minimum(high, len(points) - 1)]) / 2


def median(points: Array, weights: Array) -> float:
    """Return the median of sorted points."""
    return float(quantiles(points, weights, 0.5))


def spread(points: Array, weights: Array) -> float:
    """Return a robust standard deviation of sorted points."""
    low, middle, high = quantiles(points, weights, [0.25, 0.5, 0.75])
    value = (high - low) / _QUARTILES_APART
    if not value:
        value = weights @ np.abs(points - middle) / weights.sum()
    return float(max(value, 1e-30 * (points[-1] - points[0])))
