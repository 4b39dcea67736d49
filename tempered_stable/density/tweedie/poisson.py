"""Poisson probabilities and incomplete gamma functions in logs, for arguments of any size.

The form of the first is that of Loader, "Fast and Accurate Computation of Binomial Probabilities"
(2000), in which nothing cancels however large the mean is.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ..._common import EPS, Array

LOG_TWO_PI = float(np.log(2 * np.pi))

_STIRLING = 1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188
_LEAST_FOR_STIRLING = 15.0  # the next term is then 2e-16
_NEAR = 0.1  # of (n - mean) / (n + mean): the closed form loses a digit here
_ATANH = 1 / np.arange(3, 19, 2)  # the series in its square then reaches rounding
# scipy's incomplete gamma function loses digits for a large shape, unless the point is within 4.5
# standard deviations of it.
_LARGE_SHAPE = 200.0
_FAR = 4.4
_LEAST = 1e-280  # a value or a point below this may have lost digits to underflow
_LAGUERRE = special.roots_laguerre(24)  # good to 1e-15 from that distance on


def stirling_error(n: Array) -> Array:
    """Return log(n!) less Stirling's formula, for real n > 0."""
    out = polyval(1 / (n * n), _STIRLING) / n
    if (small := n < _LEAST_FOR_STIRLING).any():
        few = n[small]
        out[small] = special.gammaln(few + 1) - (few + 0.5) * np.log(few) + few - LOG_TWO_PI / 2
    return out


_OF_COUNTS = stirling_error(np.arange(1.0, 1024))


def stirling_error_of_counts(n: Array) -> Array:
    """Return the same sooner, where most n are small whole numbers."""
    whole = n.clip(1, len(_OF_COUNTS)).astype(np.intp)
    out = _OF_COUNTS.take(whole - 1)
    if (others := np.flatnonzero(whole != n)).size:
        out[others] = stirling_error(n[others])
    return out


def stirling_slope(n: Array) -> Array:
    """Return the derivative of `stirling_error` in log n."""
    out = polyval(1 / (n * n), -np.arange(1, 2 * len(_STIRLING), 2) * _STIRLING) / n
    if (small := n < _LEAST_FOR_STIRLING).any():
        few = n[small]
        out[small] = few * (special.digamma(few + 1) - np.log(few)) - 0.5
    return out


def entropy_gap(n: Array, gap: Array, log_mean: Array) -> Array:
    """Return n log(n / mean) - n + mean, given the gap n - mean, which n may have rounded away."""
    v = gap / (2 * n - gap)
    series = v * (gap + 2 * n * v * v * polyval(v * v, _ATANH))
    return np.where(np.abs(v) < _NEAR, series, n * (np.log(n) - log_mean) - gap)


def log_poisson(n: Array, gap: Array, log_mean: Array) -> Array:
    """Return the log of exp(-mean) mean^n / n!, for real n > 0."""
    return -stirling_error(n) - entropy_gap(n, gap, log_mean) - (np.log(n) + LOG_TWO_PI) / 2


def _log_far_tail(upper: bool, shape: Array, z: Array, log_z: Array) -> Array:
    """Return the log of a tail of the gamma law, at a z that is far from its bulk or next to 0.

    With t = z exp(u), the integrand of the tail away from the bulk is exp(-(z - shape) u) times a
    slowly varying factor.
    """
    nodes, weights = _LAGUERRE
    gap = z - shape
    outer = log_poisson(shape, -gap, log_z) + np.log(shape / np.abs(gap))
    is_wanted = (gap > 0) == upper
    rows = np.flatnonzero((is_wanted | (outer > np.log(EPS))) & (z > _LEAST))
    u = nodes / gap[rows, None]
    outer[rows] += np.log(np.exp(z[rows, None] * (u - np.expm1(u))) @ weights)
    return np.where(is_wanted, outer, np.log(-np.expm1(outer)))


def log_gamma_tail(upper: bool, shape: Array, z: Array, log_z: Array) -> Array:
    """Return the log of the regularised incomplete gamma function Q, or else P. z may be 0."""
    distance = np.abs(z - shape) / np.sqrt(shape)
    far = (shape > _LARGE_SHAPE) & (distance > _FAR) | (z < _LEAST)
    values = np.zeros(len(shape))
    values[~far] = (special.gammaincc if upper else special.gammainc)(shape[~far], z[~far])
    out = np.log(values)
    if (rest := np.flatnonzero(values < _LEAST)).size:
        out[rest] = _log_far_tail(upper, shape[rest], z[rest], log_z[rest])
    return out
