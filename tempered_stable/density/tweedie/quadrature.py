"""The smaller tail of many laws with one p < 2 and many jumps, by integrating the density."""

from __future__ import annotations

import numpy as np

from ..._common import BLOCK, EPS, Array, blocks, chebyshev
from ...laws.tweedie import TweedieLaw, half_deviance
from .densities import log_density_at_mean

_DEPTH = 36.0  # the log of the integrand falls by about this much over the range
_FINE = chebyshev.rule(40)  # it resolves half a normal density, down to that depth
_COARSE = chebyshev.rule(14)  # for the density at the mean, which with many jumps is nearly linear
_TO_FINE = np.polynomial.chebyshev.chebvander(_FINE.nodes, len(_COARSE.nodes) - 1)
_TOLERANCE = 1e-12  # of the last coarse coefficients, and of the last value over the first
# The error is a thousandth of the last coefficients, as a high polynomial has a small integral.
_FINE_TOLERANCE = 1e-10
_NOISE = 16 * EPS


def _length(law: TweedieLaw, ratio: Array, log_ratio: Array, side: Array) -> Array:
    """Return about the step in log y over which the deviance takes the density down by `_DEPTH`."""
    power = np.exp((2 - law.p) * log_ratio)
    slope = side * (ratio - power) / (law.p - 1)
    curvature = np.maximum(power + side * slope, 0)
    rise = _DEPTH * law.cv2
    step = side * 2 * rise / (slope + np.sqrt(slope**2 + 2 * rise * curvature))
    # One step of Newton's method corrects that parabola.
    there = log_ratio + step
    ends = np.exp(there)
    miss = half_deviance(law.p, ends, there) - half_deviance(law.p, ratio, log_ratio) - rise
    return step - miss * (law.p - 1) / (ends - np.exp((2 - law.p) * there))


def _log_integrals(law: TweedieLaw, y: Array) -> Array:
    ratio, log_ratio = law.ratio(y)
    length = _length(law, ratio, log_ratio, np.where(ratio > 1, 1, -1))
    length = np.where(np.abs(length) < _DEPTH, length, 0)  # a longer one would not be resolved
    v = np.log(law.cv2) + (law.p - 2) * (log_ratio + np.outer((1 + _COARSE.nodes) / 2, length))
    at_mean = log_density_at_mean(law.p, v.ravel()).reshape(v.shape)
    of_mean = _COARSE.to_series.T @ (at_mean - at_mean[0])
    points = ratio * np.exp(np.outer((1 + _FINE.nodes) / 2, length))
    deviances = half_deviance(law.p, points, np.log(points)) / law.cv2
    values = np.exp(_TO_FINE @ of_mean - (deviances - deviances[0]))
    found = _FINE.to_series.T @ values
    noise = _NOISE * (deviances[0] + _DEPTH / np.abs(length))  # from the rounding of the points
    good = np.abs(found[-3:]).max(axis=0) < _FINE_TOLERANCE + noise
    good &= np.maximum(np.abs(of_mean[-2:]).max(axis=0), values[-1]) < _TOLERANCE
    integrals = _FINE.integrals @ found * np.abs(length) / 2
    return np.where(good, at_mean[0] - deviances[0] + np.log(integrals), np.nan)


def log_outer_tail(law: TweedieLaw, y: Array) -> Array:
    """Return the log of P(Y > y) above the mean, and else of P(0 < Y <= y), or nan if it fails."""
    out = np.empty(len(y))
    for block in blocks(len(y), BLOCK // len(_FINE.nodes)):
        out[block] = _log_integrals(law.rows(block), y[block])
    return out
