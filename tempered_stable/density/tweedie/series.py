"""The sums over the number of jumps, which give the density and the tails at any point for p < 2.

They are those of Dunn and Smyth, "Series Evaluation of Tweedie Exponential Dispersion Model
Densities" (2005), but at a bounded cost. Where the terms vary slowly, their sum is the integral
over a real count, which the trapezoid rule gives from a few dozen.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..._common import BLOCK, Array
from ...laws.tweedie import TweedieLaw
from .poisson import (
    LOG_TWO_PI,
    entropy_gap,
    log_gamma_tail,
    log_poisson,
    stirling_error,
    stirling_error_of_counts,
    stirling_slope,
)

DEPTH = 40.0  # a term below exp(-DEPTH) of the largest is dropped
# The trapezoid rule with so many nodes in a standard deviation has the error exp(-2 pi^2 1.4^2),
# or 2e-17. For terms like a Poisson law's, that holds from this mean on.
_NODES_PER_WIDTH = 1.4
_LEAST_MEAN = 100.0
_MOST_TERMS = 100_000  # of one sum. Only a p within 1e-7 of 1 needs more

# Maps the row of each term, its count, and that count less the row's centre, to the term's log. Any
# further rows are quantities to average, with the terms as weights.
Terms = Callable[[Array, Array, Array], Array]


def reach(mean: Array | float, sharpness: Array | float, side: int) -> Array:
    """Return how far from its mean a Poisson probability to the power `sharpness` is negligible.

    The bounds are those of Chernoff and of Bernstein.
    """
    return np.sqrt(2 * DEPTH * mean / sharpness) + (side > 0) * 2 * DEPTH / (3 * sharpness)


def _strides(centre: Array, sharpness: Array, below: Array) -> Array:
    """Return the step between the counts of a sum, which is above 1 if it is an integral."""
    step = np.sqrt(centre / sharpness) / _NODES_PER_WIDTH
    is_smooth = (step > 1) & (centre * sharpness >= _LEAST_MEAN) & (below + step < centre)
    return np.where(is_smooth, step, 1.0)


def _log_sum(
    terms: Terms, centre: Array, sharpness: Array, below: Array, above: Array, means: int = 0
) -> Array:
    """Sum over the counts from 1 that are within some distances of each centre.

    No feature of the terms is narrower than a Poisson law to the power `sharpness`. Given a number
    of `means`, it returns a row for each of those instead.
    """
    step = _strides(centre, sharpness, below)
    strided = step > 1
    least = np.maximum(np.floor(centre - below), 1)
    first = np.where(strided, -below, least - centre)
    counts = np.maximum(np.ceil((above - first) / step), 1) + 1
    if not counts.max(initial=0) <= _MOST_TERMS:
        raise ValueError("p is too near to 1 for a law with so many jumps; use scipy.stats.poisson")
    counts = counts.astype(int)
    ends = counts.cumsum()
    out = np.empty((1 + means, len(centre)))
    cuts = np.flatnonzero(np.diff(ends // (BLOCK // 2), prepend=-1, append=-1))
    for start, stop in pairwise(cuts if len(centre) else ()):
        own = counts[start:stop]
        starts = own.cumsum() - own
        rows = np.arange(start, stop).repeat(own)
        index = np.arange(len(rows)) - starts.repeat(own)
        offset = first[rows] + index * step[rows]
        n = np.where(strided[rows], centre[rows] + offset, least[rows] + index)
        logs, *quantities = np.atleast_2d(terms(rows, n, offset))
        top = np.maximum.reduceat(logs, starts).clip(-1e308)
        weights = np.exp(logs - top.repeat(own))
        total = np.add.reduceat(weights, starts)
        out[0, start:stop] = top + np.log(total)
        for row, quantity in zip(out[1:], quantities, strict=True):
            row[start:stop] = np.add.reduceat(weights * quantity, starts) / total
    return out[1:] if means else out[0] + np.log(step)


def log_density_at_mean(p: Array, log_cv2: Array) -> Array:
    """Return the log density at 1 of laws with the mean 1."""
    shape = (2 - p) / (p - 1) + np.zeros(len(log_cv2))
    sharpness = 1 + shape
    log_jumps = -log_cv2 - np.log(2 - p)
    jumps = np.exp(log_jumps)

    def terms(rows: Array, n: Array, offset: Array) -> Array:
        errors = stirling_error_of_counts(n) + stirling_error(n * shape[rows])
        return -errors - sharpness[rows] * entropy_gap(n, offset, log_jumps[rows])

    below, above = (reach(jumps, sharpness, side) for side in (-1, 1))
    # With few jumps that bound is loose. The terms' log is concave, so Newton's step gives another.
    log_ratio = np.log1p(above / jumps)
    first = np.where(jumps < 1, jumps - 1 - log_jumps, 0)
    spare = (jumps + above) * log_ratio - above - first - DEPTH / sharpness
    above -= np.where(jumps < _LEAST_MEAN, np.fmax(spare / log_ratio, 0), 0)
    return _log_sum(terms, jumps, sharpness, below, above) + np.log(shape) / 2 - LOG_TWO_PI


def slopes_at_mean(p: Array, log_cv2: Array) -> Array:
    """Return the derivatives of `log_density_at_mean` in p and in `log_cv2`, as rows."""
    shape = (2 - p) / (p - 1) + np.zeros(len(log_cv2))
    sharpness = 1 + shape
    log_jumps = -log_cv2 - np.log(2 - p)
    jumps = np.exp(log_jumps)
    below, above = (reach(jumps, sharpness, side) for side in (-1, 1))
    is_integral = _strides(jumps, sharpness, below) > 1

    def terms(rows: Array, n: Array, offset: Array) -> Array:
        total = n * shape[rows]
        gap = entropy_gap(n, offset, log_jumps[rows])
        logs = -stirling_error(n) - stirling_error(total) - sharpness[rows] * gap
        by_shape = 0.5 - stirling_slope(total) - shape[rows] * gap
        # The nodes of an integral may move with the jumps, and then nothing large cancels.
        moving = 1 - stirling_slope(n) - stirling_slope(total) - sharpness[rows] * gap
        return np.array(
            [logs, by_shape, np.where(is_integral[rows], moving, sharpness[rows] * offset)]
        )

    by_shape, by_jumps = _log_sum(terms, jumps, sharpness, below, above, means=2)  # in their logs
    return np.array([(by_jumps - by_shape / (p - 1)) / (2 - p), -by_jumps])


def log_tail(upper: bool, law: TweedieLaw, y: Array, biased: bool = False) -> Array:
    """Return the log of P(Y > y), or else of P(0 < Y <= y), at finite y > 0.

    If `biased`, each value counts by its size over the mean.
    """
    ratio, log_ratio = law.ratio(y)
    p, jumps, shape, _ = np.broadcast_arrays(law.p, law.jumps, law.jump_shape, y)
    log_jumps = np.log(jumps)
    z = shape * jumps * ratio
    log_z = np.log(shape * jumps) + log_ratio
    # In a small tail the terms peak where those of the density do, and in a large one the
    # incomplete gamma function is about 1 at the Poisson law's own peak.
    is_small = (ratio > 1) == upper
    centre = np.where(is_small, jumps * np.exp((2 - p) * log_ratio), jumps)

    def terms(rows: Array, n: Array, offset: Array) -> Array:
        weights = log_poisson(n, centre[rows] - jumps[rows] + offset, log_jumps[rows])
        if biased:
            weights += np.log(n) - log_jumps[rows]
        return weights + log_gamma_tail(upper, n * shape[rows] + biased, z[rows], log_z[rows])

    # On the side where that function falls, a small tail's terms fall as fast as the density's.
    steep = np.where(is_small, 1 + shape, 1.0)
    below = reach(centre, steep if upper else 1.0, -1) + 1
    above = reach(centre, 1.0 if upper else steep, 1) + 1
    return _log_sum(terms, centre, 1 + shape, below, above)
