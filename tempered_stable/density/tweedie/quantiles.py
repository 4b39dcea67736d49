"""Quantiles for p < 2, by the safeguarded search of `roots` on the positive part."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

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

# Maps some rows, and a y > 0 for each, to the log density and the logit of the law given Y > 0.
Positive = Callable[[Array, Array], Array]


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


def search(positive: Positive, like: TweedieLaw, target: Array) -> Array:
    """Return the y at which a positive part has finite logits. A law that is `like` it starts."""

    def function(rows: Array, ratio: Array) -> Array:
        unit = like.rows(rows).mean
        logpdf, logit = positive(rows, (unit * ratio).clip(np.nextafter(0, 1), 1e300))
        return np.array([logpdf + np.log(unit), logit])

    support = np.zeros(()), np.array(np.inf)
    return like.mean * bracketed(function, _FROM_ZERO, support, target, _starts(like, target))


def positive_part(law: TweedieLaw, rows: Array, y: Array) -> Array:
    """Be the `Positive` of laws with p < 2."""
    part = law.rows(rows)
    return np.array([densities.logpdf(part, y) - tails.log_positive(part), tails.logit(part, y)])


def of_any(side: int, jumps: Any, positive: Positive, like: TweedieLaw, q: Array) -> Array:
    """Return the least points with the probability q at or below them (1), or above them (-1).

    The law is any that has the mass exp(-jumps) at 0, and a positive part.
    """
    zero = np.exp(-jumps)
    rest = -np.expm1(-jumps)
    below, above = (q, 1 - q)[::side]
    # The positive part's lower tail is a difference, and is taken between the smaller numbers.
    lower = np.where(zero < 0.5, below - zero, rest - above)
    at_zero = (q <= zero if side > 0 else q >= rest) | (lower <= 0)
    out = np.where(above == 0, np.inf, np.where(at_zero, 0, np.nan))
    out[~((q >= 0) & (q <= 1))] = np.nan
    if (rows := np.flatnonzero(~at_zero & (above > 0) & (below > 0))).size:
        target = np.log(lower[rows]) - np.log(above[rows])
        out[rows] = search(lambda some, y: positive(rows[some], y), like.rows(rows), target)
    return out


def at_levels(side: int, law: TweedieLaw, q: Array) -> Array:
    """Return the quantiles of Tweedie laws, from below (1) or from above (-1)."""
    unit = law._replace(mean=1.0)
    return law.mean * of_any(side, law.jumps, partial(positive_part, unit), unit, q)
