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


def _sinc(u: Any, cotangent: Any, fine: bool, xp: Any) -> tuple[Any, Any, Any]:
    """Return S(u), S(u) - 1 and 1 - cos(u), given cot(u / 2). The second is precise if `fine`."""
    sine = 2 / (cotangent + 1 / cotangent)
    value = sine / u
    less = value - 1
    if fine:
        square = u * u
        series = square * _SINC[0]
        for coefficient in _SINC[1:]:
            series += coefficient
            series *= square
        less = xp.where(u < 1, series, less)
    return value, less, sine / cotangent


def split_d(alpha: Any, c: Any, cotangent: Any, fine: bool, xp: Any) -> tuple[Any, Any]:
    """Return (p, q) with d(u) = exp(p) q, given cot(u / 2).

    For alpha < 1, p is log b(u), as b itself can overflow. Otherwise it is 0. Next to u = 0, the
    error of d is relative if `fine`, and otherwise a few roundings of 1.
    """
    u, rest = 2 * xp.arctan(1 / cotangent), 2 * xp.arctan(cotangent)
    low, gamma = alpha < 1, xp.where(alpha < 0.5, -nonzero(alpha), c)
    size = abs(gamma)
    narrow, narrow_rest = size * u, (1 - size) * math.pi + size * rest
    half = xp.tan(0.5 * xp.minimum(narrow, narrow_rest))
    whole, whole_less, whole_versine = _sinc(u, cotangent, fine, xp)
    part, part_less, part_versine = _sinc(
        narrow, xp.where(narrow < narrow_rest, 1 / half, half), fine, xp
    )
    bend = (whole_versine + whole_less) / whole  # 1 - u cot u
    first = (part_less - bend * part - part_versine / gamma) / (1 + gamma)
    excess = xp.where(u < 1, part_less - whole_less, part - whole) if fine else part - whole
    second = xp.log1p(excess / whole) / (-1 - gamma)
    log_b = (xp.log1p(first * (low * gamma)) / gamma + second) * (low * c)
    power = xp.where(low, -log_b, gamma * second)
    grown = xp.expm1(power)
    return log_b, xp.where(low, grown / -c, first * xp.exp(power) + grown / gamma)
