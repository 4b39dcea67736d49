"""The angular function of Zolotarev's representation, without cancellation.

With S(u) = sin(u) / u, c = alpha - 1 and g = c / alpha, for u in (0, pi),

    b(u) = S(alpha u) / (S(u)^(1/alpha) S(c u)^g),      d(u) = (b(u) - 1) / c.

Both are computed from b = (1 + gamma A) exp(gamma B / (1 + gamma)), which holds for gamma = c, and
in which A and B stay finite as gamma -> 0. Since alpha log b is symmetric in alpha and 1 - alpha,
gamma = -alpha serves for alpha < 1/2. The angle comes with `rest` = pi - u, as both ends matter.
"""

from __future__ import annotations

import numpy as np

from ._common import Array
from .law import nonzero


def _sinc(u: Array, rest: Array) -> tuple[Array, Array, Array]:
    """Return S(u), S(u) - 1 and 1 - cos(u)."""
    tangent = np.tan(np.minimum(u, rest) / 2)
    sine = tangent / (0.5 + 0.5 * tangent * tangent)
    square = u * u
    series = 1 - square / 342
    for divisor in (272, 210, 156, 110, 72, 42, 20):
        series = 1 - series * square * (1 / divisor)
    series *= square * (-1 / 6)
    value = np.where(u < 1, 1 + series, sine / u)
    versine = sine * tangent
    return value, np.where(u < 1, series, value - 1), np.where(u < rest, versine, 2 - versine)


def _parts(alpha: Array, u: Array, rest: Array) -> tuple[Array, Array, Array]:
    """Return gamma, A and B / (1 + gamma)."""
    gamma = nonzero(np.where(alpha < 0.5, -alpha, alpha - 1))
    size = np.abs(gamma)
    whole, whole_less, whole_versine = _sinc(u, rest)
    part, part_less, part_versine = _sinc(size * u, (1 - size) * np.pi + size * rest)
    cotangent = -(whole_versine + whole_less) / whole  # u cot u - 1
    first = (cotangent * part + part_less - part_versine / gamma) / (1 + gamma)
    second = np.where(u < 1, np.log1p((whole_less - part_less) / part), np.log(whole / part))
    return gamma, first, second / (1 + gamma)


def log_b_over_c(alpha: Array, u: Array, rest: Array) -> Array:
    """Return log|b(u)| / c."""
    gamma, first, second = _parts(alpha, u, rest)
    product = gamma * first
    return np.where(product > -1, np.log1p(product), np.log(-1 - product)) / gamma + second


def split_d(alpha: Array, u: Array, rest: Array) -> tuple[Array, Array]:
    """Return (p, q) with d(u) = exp(p) q. For alpha < 1, p is log b(u): b itself can overflow."""
    gamma, first, second = _parts(alpha, u, rest)
    c, low = nonzero(alpha - 1), alpha < 1
    log_b = np.where(low, c * (np.log1p(gamma * first) / gamma + second), 0)
    grown = np.expm1(gamma * second)
    return log_b, np.where(low, -np.expm1(-log_b) / c, first * (1 + grown) + grown / gamma)
