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


def _half_tangent(u: Array, rest: Array) -> Array:
    """Return tan(u / 2), to full relative accuracy at both ends."""
    tangent = np.tan(0.5 * np.minimum(u, rest))
    return choose(u < rest, tangent, 1 / tangent)


def _sinc(u: Array, tangent: Array) -> tuple[Array, Array, Array]:
    """Return S(u), S(u) - 1 and 1 - cos(u), given tan(u / 2)."""
    sine, square = 2 / (tangent + 1 / tangent), u * u
    series = square * _SINC[0]
    for coefficient in _SINC[1:]:
        series += coefficient
        series *= square
    value = sine / u
    return value, choose(u < 1, series, value - 1), sine * tangent


def _parts(alpha: Array, u: Array, rest: Array, tangent: Array) -> tuple[Array, Array, Array]:
    """Return gamma, A and B / (1 + gamma)."""
    gamma = choose(alpha < 0.5, -nonzero(alpha), nonzero(alpha - 1))
    size = np.abs(gamma)
    narrow, narrow_rest = size * u, (1 - size) * np.pi + size * rest
    whole, whole_less, whole_versine = _sinc(u, tangent)
    part, part_less, part_versine = _sinc(narrow, _half_tangent(narrow, narrow_rest))
    cotangent = -(whole_versine + whole_less) / whole  # u cot u - 1
    first = (cotangent * part + part_less - part_versine / gamma) / (1 + gamma)
    second = -np.log1p(choose(u < 1, part_less - whole_less, part - whole) / whole)
    return gamma, first, second / (1 + gamma)


def log_b_over_c(alpha: Array, u: Array, rest: Array) -> Array:
    """Return log|b(u)| / c."""
    gamma, first, second = _parts(alpha, u, rest, _half_tangent(u, rest))
    product = gamma * first
    return np.log1p(np.maximum(product, -2 - product)) / gamma + second


def plain_log_b_over_c(alpha: Array, u: Array, rest: Array) -> Array:
    """Return log|b(u)| / c in fewer steps, with an absolute error of a few EPS / |alpha c|."""
    c = alpha - 1
    whole, part = _half_tangent(u, rest), np.tan(0.5 * c * u)
    sine, inverse = 2 / (part + 1 / part), 1 / whole  # sin(c u), and cot(u / 2)
    wide_over_whole = (1 + sine * (0.5 * (inverse - whole) - part)) / alpha
    part_over_whole = sine * (inverse + whole) * (0.5 / c)
    return np.log(np.abs(wide_over_whole)) / c - np.log(part_over_whole) / alpha


def split_d(alpha: Array, tangent: Array) -> tuple[Array, Array]:
    """Return (p, q) with d(u) = exp(p) q, given tan(u / 2).

    For alpha < 1, p is log b(u), as b itself can overflow. Otherwise it is 0.
    """
    acute, nearer = tangent < 1, 2 * np.arctan(np.minimum(tangent, 1 / tangent))
    u, rest = abs(np.pi * ~acute - nearer), abs(np.pi * acute - nearer)
    gamma, first, second = _parts(alpha, u, rest, tangent)
    c, low = nonzero(alpha - 1), alpha < 1
    log_b = low * c * (np.log1p(low * gamma * first) / gamma + second) if low.any() else 0 * c
    grown = np.expm1(choose(low, -log_b, gamma * second))
    return log_b, choose(low, -grown / c, first * (1 + grown) + grown / gamma)
