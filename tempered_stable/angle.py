"""The angular function of Zolotarev's representation, without cancellation.

With S(u) = sin(u) / u, c = alpha - 1 and g = c / alpha, for u in (0, pi),

    b(u) = S(alpha u) / (S(u)^(1/alpha) S(c u)^g),      d(u) = (b(u) - 1) / c.

Both are computed from b = (1 + gamma A) exp(gamma B / (1 + gamma)), which holds for gamma = c, and
in which A and B stay finite as gamma -> 0. Since alpha log b is symmetric in alpha and 1 - alpha,
gamma = -alpha serves for alpha < 1/2. The angle comes with `rest` = pi - u, as both ends matter.
"""

from __future__ import annotations

import math

import numpy as np

from ._common import Array, choose
from .law import nonzero

_SINC = [(-1) ** j / math.factorial(2 * j + 1) for j in range(9, 0, -1)]  # for u < 1


def _sinc(u: Array, rest: Array) -> tuple[Array, Array, Array]:
    """Return S(u), S(u) - 1 and 1 - cos(u)."""
    acute, small, square = u < rest, u < 1, u * u
    tangent = np.tan(0.5 * choose(acute, u, rest))
    sine = tangent / (0.5 + 0.5 * tangent * tangent)
    series = square * _SINC[0]
    for coefficient in _SINC[1:]:
        series += coefficient
        series *= square
    value, versine = sine / u, sine * tangent
    return value, choose(small, series, value - 1), choose(acute, versine, 2 - versine)


def _parts(alpha: Array, u: Array, rest: Array) -> tuple[Array, Array, Array]:
    """Return gamma, A and B / (1 + gamma)."""
    gamma = nonzero(choose(alpha < 0.5, -alpha, alpha - 1))
    size = np.abs(gamma)
    whole, whole_less, whole_versine = _sinc(u, rest)
    part, part_less, part_versine = _sinc(size * u, (1 - size) * np.pi + size * rest)
    cotangent = -(whole_versine + whole_less) / whole  # u cot u - 1
    first = (cotangent * part + part_less - part_versine / gamma) / (1 + gamma)
    second = choose(u < 1, np.log1p((whole_less - part_less) / part), np.log(whole / part))
    return gamma, first, second / (1 + gamma)


def log_b_over_c(alpha: Array, u: Array, rest: Array) -> Array:
    """Return log|b(u)| / c."""
    gamma, first, second = _parts(alpha, u, rest)
    product = gamma * first
    return choose(product > -1, np.log1p(product), np.log(-1 - product)) / gamma + second


def plain_log_b_over_c(alpha: Array, u: Array, rest: Array) -> Array:
    """Return log|b(u)| / c by the literal formula, with an absolute error of a few EPS / |c|."""

    def log_sinc(angle: Array, nearer: Array) -> Array:
        tangent = np.tan(0.5 * nearer)
        return np.log(np.abs(tangent / ((0.5 + 0.5 * tangent * tangent) * angle)))

    c, wide, narrow = alpha - 1, alpha * u, (alpha - 1) * u
    below = log_sinc(u, np.minimum(u, rest)) + c * log_sinc(narrow, narrow)
    return (log_sinc(wide, wide) - below / alpha) / c


def split_d(alpha: Array, u: Array, rest: Array) -> tuple[Array, Array]:
    """Return (p, q) with d(u) = exp(p) q. For alpha < 1, p is log b(u): b itself can overflow."""
    gamma, first, second = _parts(alpha, u, rest)
    c, low = nonzero(alpha - 1), alpha < 1
    log_b = choose(low, c * (np.log1p(gamma * first) / gamma + second), 0)
    grown = np.expm1(gamma * second)
    return log_b, choose(low, -np.expm1(-log_b) / c, first * (1 + grown) + grown / gamma)
