"""Quantiles for p < 2, by the safeguarded search of `roots` on the positive part."""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._common import Array
from ...laws.tweedie import TweedieLaw
from ..axis import Axis
from ..roots import bracketed
from . import densities, tails

# Logarithmic down to the least double. A quantile below that is 0.
_FROM_ZERO = Axis(*map(np.asarray, (0.0, -1074.0, True, 1.0, 0.0)))
_MOST_SHAPE = 1e8  # beyond it scipy's gamma quantile is slow, and the normal one is as good


def _starts(law: TweedieLaw, target: Array) -> Array:
    """Return the quantiles of a gamma law with the positive part's moments, over the mean."""
    positive = -np.expm1(-law.jumps)
    shape = 1 / (law.cv2 * positive - np.exp(-law.jumps)) + np.zeros(len(target))
    bounded = shape.clip(1 / _MOST_SHAPE, _MOST_SHAPE)
    level = special.expit(-np.abs(target))
    ratio = np.empty(len(target))
    for rows, inverse in (target < 0, special.gammaincinv), (target >= 0, special.gammainccinv):
        ratio[rows] = inverse(bounded[rows], level[rows]) / bounded[rows]
    ratio = np.where(shape > bounded, 1 + (ratio - 1) * np.sqrt(bounded / shape), ratio)
    return ratio.clip(1e-300) / positive


def solve(law: TweedieLaw, target: Array) -> Array:
    """Return the y at which `tails.logit` is `target`, which is finite."""
    unit = law._replace(mean=1.0)

    def function(rows: Array, y: Array) -> Array:
        part = unit.rows(rows)
        y = y.clip(np.nextafter(0, 1), 1e300)
        return np.array(
            [densities.logpdf(part, y) - tails.log_positive(part), tails.logit(part, y)]
        )

    support = np.zeros(()), np.array(np.inf)
    return law.mean * bracketed(function, _FROM_ZERO, support, target, _starts(unit, target))


def at_levels(side: int, law: TweedieLaw, q: Array) -> Array:
    """Return the least points with the probability q at or below them (1), or above them (-1)."""
    zero = np.exp(-law.jumps)
    positive = -np.expm1(-law.jumps)
    below, above = (q, 1 - q)[::side]
    # The positive part's lower tail is a difference, and is taken between the smaller numbers.
    lower = np.where(zero < 0.5, below - zero, positive - above)
    at_zero = (q <= zero if side > 0 else q >= positive) | (lower <= 0)
    out = np.where(above == 0, np.inf, np.where(at_zero, 0, np.nan))
    out[~((q >= 0) & (q <= 1))] = np.nan
    if (rows := np.flatnonzero(~at_zero & (above > 0) & (below > 0))).size:
        out[rows] = solve(law.rows(rows), np.log(lower[rows]) - np.log(above[rows]))
    return out
