"""Both tails for p < 2, as the logit of the positive part: log P(0 < Y <= y) - log P(Y > y)."""

from __future__ import annotations

import numpy as np

from ..._common import EPS, Array
from ...laws.special import log_difference
from ...laws.tweedie import TweedieLaw
from . import products, quadrature, series

MANY_POINTS = 50  # of one p: from here on they repay the table that quadrature needs
_MOST_SHARE = np.log(0.9)  # of the positive part in one tail, for the other to be its complement
_TOLERANCE = 1e-11  # of an upper tail that is the complement of the products' lower one


def log_positive(law: TweedieLaw) -> Array:
    """Return log P(Y > 0)."""
    return np.log(-np.expm1(-law.jumps))


def _by_products(law: TweedieLaw, y: Array, total: Array, exact_sf: bool) -> Array:
    lower, roundings = products.log_lower(law, y)
    upper = log_difference(total, lower)
    if not exact_sf:
        return lower - np.maximum(upper, total + 2 * np.log(EPS))
    return np.where(np.exp(upper - total) * _TOLERANCE > EPS * roundings, lower - upper, np.nan)


def _by_quadrature(law: TweedieLaw, y: Array, total: Array) -> Array:
    tail = quadrature.log_outer_tail(law, y)
    logit = np.where(tail - total < _MOST_SHARE, tail - log_difference(total, tail), np.nan)
    return np.where(y / law.mean > 1, -logit, logit)


def _by_series(law: TweedieLaw, y: Array, total: Array) -> Array:
    tails = np.full((2, len(y)), np.nan)
    above = y / law.mean > 1
    wanted = np.array([~above, above])
    for _ in range(2):  # first the tail away from the mean, and then the other if that is small
        for upper in (False, True):
            if (rows := np.flatnonzero(wanted[int(upper)])).size:
                tails[int(upper), rows] = series.log_tail(upper, law.rows(rows), y[rows])
        wanted = tails[::-1] - total > _MOST_SHARE
    lower, higher = np.where(np.isnan(tails), log_difference(total, tails[::-1]), tails)
    return lower - higher


def logit(law: TweedieLaw, y: Array, exact_sf: bool = True) -> Array:
    """Return log(cdf / sf) at flat y > 0 whose ratios to the means are finite.

    Without `exact_sf`, a small upper tail may only be good to the rounding of 1.
    """
    total = log_positive(law) + np.zeros(len(y))
    if np.ndim(law.p) or len(y) < products.SIZES[0]:
        return _by_series(law, y, total)
    out = _by_products(law, y, total, exact_sf)
    if len(rest := np.flatnonzero(np.isnan(out))) >= MANY_POINTS:
        out[rest] = _by_quadrature(law.rows(rest), y[rest], total[rest])
    if len(rest := np.flatnonzero(np.isnan(out))):
        out[rest] = _by_series(law.rows(rest), y[rest], total[rest])
    return out
