"""The derivatives of the log density, from those of g and of the deviance in `densities`."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from ..._common import Array, chebyshev
from ...laws.special import box_cox, box_cox_slope
from ...laws.tweedie import TweedieLaw, half_deviance
from .. import plan
from ..request import Derivatives, Request
from . import densities, series
from .methods import by_power, evaluate, inside

# The series' derivative in p loses 1e-15 / (2 - p). Nearer to 2, the straight line through two
# values from above is better: its error is about the square of the distance.
_NEAR_TWO = 1e-6


def _deviance_slope(p: Any, ratio: Array, log_ratio: Array, deviance: Array) -> Array:
    """Return the derivative of `half_deviance` in p, in the form that does not cancel at this p."""
    is_low = p <= 1.5
    rate = np.where(is_low, 1 - p, 2 - p)
    slope = box_cox_slope(rate, log_ratio, box_cox(rate, log_ratio))
    return (deviance - np.where(is_low, ratio, 1) * slope) / np.where(is_low, 2 - p, 1 - p)


def _by_contours(p: Array, v: Array) -> Array:
    """Return the derivatives of g for p >= 2, through those in an atom's alpha, k and ell."""
    cv2, log_y = densities.within_range(p, v)
    y = np.exp(log_y)
    law = TweedieLaw(p, 1.0, cv2).atom()
    found = np.empty((5, len(v)))
    for held in (True, False):  # the mean and the drift both stay, so either may be the location
        if (rows := np.flatnonzero(law.from_drift() == held)).size:
            request = Request(derivatives=Derivatives(held), growth=1)
            found[:, rows] = plan.values(request, law[rows], y[rows])
    _, by_alpha, by_k, by_ell, _ = found
    deviance = half_deviance(p, y, log_y)
    by_v = by_ell - by_k - deviance / cv2
    by_p = by_alpha / (p - 1) ** 2 + (by_ell - 2 * by_k) / (p - 1)
    return np.array([by_p - by_v * log_y + _deviance_slope(p, y, log_y, deviance) / cv2, by_v])


def _directly(p: Any, v: Array) -> Array:
    """Return the derivatives of g in p and in v, as rows."""
    out = np.array([[0], [-0.5]]) + np.zeros(len(v))
    p = p + np.zeros(len(v))
    is_far = v > densities.NORMAL
    if (rows := np.flatnonzero(is_far & (p < 2))).size:
        out[:, rows] = series.slopes_at_mean(p[rows], v[rows])
    if (rows := np.flatnonzero(is_far & (p >= 2))).size:
        out[:, rows] = _by_contours(p[rows], v[rows])
    if (rows := np.flatnonzero(is_far & (p < 2) & (p > 2 - _NEAR_TWO))).size:
        out[0, rows] = 2 * _directly(2.0, v[rows])[0] - _directly(4 - p[rows], v[rows])[0]
    return out


@lru_cache(maxsize=64)
def table(p: float, segment: int) -> Array:
    """Return the two derivatives on the pieces of the table of g. One that failed gives nan."""
    pieces = densities.table(p, segment)[1]
    rule = chebyshev.rule(densities.DEGREE)
    v = pieces.start[:, None] + pieces.length[:, None] * (1 + rule.nodes) / 2
    powers = _directly(p, v.ravel()).reshape(2, *v.shape) @ rule.to_series @ rule.to_powers
    return np.where(pieces.accurate, powers.transpose(0, 2, 1), np.nan).copy()


def _slopes_at_mean(p: Any, v: Array) -> Array:
    out = np.full((2, len(v)), np.nan)
    for segment, rows in densities.crowded_segments(p, v):
        place = densities.located(float(p), segment, v[rows])
        for row, coefficients in zip(out, table(float(p), segment), strict=True):
            row[rows] = chebyshev.horner(coefficients, *place)
    if (rest := np.flatnonzero(np.isnan(out[0]))).size:
        out[:, rest] = _directly(p[rest] if np.ndim(p) else p, v[rest])
    return out


def _of_group(law: TweedieLaw, y: Array) -> Array:
    out = np.full((4, len(y)), np.nan)
    if (rows := np.flatnonzero((y == 0) & (law.p < 2))).size:
        own = law.rows(rows)
        out[0, rows] = -own.jumps / (2 - own.p)
        out[1, rows] = -1 / own.cv2
        out[2, rows] = own.jumps
    rows = inside(law, y)
    p, _, cv2 = law = law.rows(rows)
    ratio, log_ratio = law.ratio(y[rows])
    by_p, by_v = _slopes_at_mean(p, np.log(cv2) + (p - 2) * log_ratio)
    deviance = half_deviance(p, ratio, log_ratio)
    out[0, rows] = by_p + by_v * log_ratio - _deviance_slope(p, ratio, log_ratio, deviance) / cv2
    out[1, rows] = (ratio - 1) / cv2
    out[2, rows] = by_v + deviance / cv2
    out[3, rows] = (p - 2) * by_v - 1 - (box_cox(2 - p, log_ratio) + deviance) / cv2
    return out


def logpdf_and_slopes(law: TweedieLaw, y: Array) -> Array:
    """Return the log density, above its derivatives in p, log(mean), log(phi) and log y.

    The first is at a fixed cv2, and the second at a fixed phi. All broadcast.
    """
    out = np.empty((5, *np.broadcast_shapes(*map(np.shape, (*law, y)))))
    out[0] = evaluate("logpdf", law, y)
    for block, laws, points in law.in_blocks(out.shape[1:], y):
        values = out.reshape(5, -1)[1:, block]
        points = points + np.zeros(values.shape[1])
        for rows, group in by_power(laws):
            values[:, rows] = _of_group(group, points[rows])
    return out
