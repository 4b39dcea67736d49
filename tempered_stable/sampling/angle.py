"""The angular function of Zolotarev's representation, without cancellation.

With S(u) = sin(u) / u, c = alpha - 1 and g = c / alpha, for u in (0, pi),

    b(u) = S(alpha u) / (S(u)^(1/alpha) S(c u)^g),      d(u) = (b(u) - 1) / c.

Both are computed from b = (1 + gamma A) exp(gamma B / (1 + gamma)), which holds for gamma = c, and
in which A and B stay finite as gamma -> 0. Since alpha log b is symmetric in alpha and 1 - alpha,
gamma = -alpha serves for alpha < 1/2. The angle comes with `rest` = pi - u, as both ends matter.

The source is V. M. Zolotarev, "One-dimensional Stable Distributions" (1986), section 2.2. `xp` is
numpy, or `scalar.MATH` for plain floats.
"""

from __future__ import annotations

import math
from typing import Any

from ..laws.special import nonzero

_SINC = [(-1) ** j / math.factorial(2 * j + 1) for j in range(9, 0, -1)]  # exact for u < 1


def _sinc(u: Any, tangent: Any, xp: Any) -> tuple[Any, Any, Any]:
    """Return S(u), S(u) - 1 and 1 - cos(u), given tan(u / 2)."""
    sine, square = 2 / (tangent + 1 / tangent), u * u
    series = square * _SINC[0]
    for coefficient in _SINC[1:]:
        series += coefficient
        series *= square
    value = sine / u
    return value, xp.where(u < 1, series, value - 1), sine * tangent


def split_d(alpha: Any, tangent: Any, xp: Any) -> tuple[Any, Any]:
    """Return (p, q) with d(u) = exp(p) q, given tan(u / 2).

    For alpha < 1, p is log b(u), as b itself can overflow. Otherwise it is 0.
    """
    nearer = 2 * xp.arctan(xp.minimum(tangent, 1 / tangent))
    u, rest = abs(math.pi * (tangent >= 1) - nearer), abs(math.pi * (tangent < 1) - nearer)
    c, low = nonzero(alpha - 1), alpha < 1
    gamma = xp.where(alpha < 0.5, -nonzero(alpha), c)
    narrow = abs(gamma) * u
    narrow_rest = (1 - abs(gamma)) * math.pi + abs(gamma) * rest
    half = xp.tan(0.5 * xp.minimum(narrow, narrow_rest))
    whole, whole_less, whole_versine = _sinc(u, tangent, xp)
    part, part_less, part_versine = _sinc(
        narrow, xp.where(narrow < narrow_rest, half, 1 / half), xp
    )
    cotangent = -(whole_versine + whole_less) / whole  # u cot u - 1
    first = (cotangent * part + part_less - part_versine / gamma) / (1 + gamma)
    second = xp.log1p(xp.where(u < 1, part_less - whole_less, part - whole) / whole) / (-1 - gamma)
    log_b = (xp.log1p(first * (low * gamma)) / gamma + second) * (low * c)
    grown = xp.expm1(xp.where(low, -log_b, gamma * second))
    return log_b, xp.where(low, grown / -c, first * (1 + grown) + grown / gamma)
