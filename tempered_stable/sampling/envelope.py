"""The envelope of the direct sampler, and its acceptance ratio. docs/sampling.md has the proof.

Valid for 0 <= alpha < 2 and any intensity k. With c = alpha - 1, B(a, t) = expm1(a t) / a and
kappa = k exp(c t), an atom that jumps downward is

    X = mean + k ell [exp(c t) d(u) + B(c, t)],

where (t, u) has the density (k / pi) exp(alpha t + k [B(c, t) - B(alpha, t)] + kappa d(u)) and d is
in `angle`. As d(u) <= cos(u) - 1, a wrapped Cauchy law covers the angle, with a mass M(kappa) whose
log is concave in t. With its tangent in place of that, what is left for t is a constant and

    L = k [B(c, t) - B(alpha, t)] + m t,    m = alpha - gamma - r c,    gamma = max(c, 0),

which is concave in s = B(gamma, t) and is covered by a flat top and two tangents.

Each formula stands once, for arrays and for plain floats: `xp` is numpy or `scalar.MATH`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..laws.special import nonzero
from .angle import split_d

SERIES_K = 1e3  # beyond this k, L and d need their series, or rounding could pierce _MARGIN
_MARGIN = 1e-11  # lifts the envelope above its own rounding error
_MISS = 0.15  # in the log of the mode's equation; the envelope's mass then moves by under 1%


class Envelope(NamedTuple):
    """The hat in s: `top` from `left` on over a `flat` length, and tails of the given lengths."""

    alpha: Any
    c: Any
    k: Any
    top: Any
    left: Any
    flat: Any
    left_tail: Any
    length: Any  # of all three

    @property
    def cost(self) -> Any:
        """The mass under the envelope, which is the expected number of proposals a draw."""
        return np.exp(self.top) * self.k * self.length


def _gap(alpha: Any, c: Any, t: Any, fine: bool, xp: Any) -> tuple[Any, Any, Any]:
    """Return B(c, t) - B(alpha, t), expm1(c t) and expm1(alpha t)."""
    slow, fast = xp.expm1(c * t), xp.expm1(alpha * t)
    gap = slow / c - fast / alpha
    if fine:
        first, second, series = t, t, 0 * t
        for order in range(2, 8):  # exact to rounding for |t| < 0.01
            first, second = first * t * (c / order), second * t * (alpha / order)
            series = series + (first - second)
        gap = xp.where(abs(t) < 0.01, series, gap)
    return gap, slow, fast


def _angle_bound(alpha: Any, c: Any, k: Any, xp: Any) -> tuple[Any, Any]:
    """Return r and a, with log M(kappa) <= a - r c t. They touch near the usual kappa."""
    log_v = c / xp.maximum(alpha, 1) * xp.log1p(1 / k)
    y = 4 * k * xp.exp(log_v)
    p = xp.minimum(y, 1)
    r = p * y / (2 + 2 * y)
    return r, xp.log((1 + p) / xp.sqrt(1 + y)) - p / 2 + r * log_v


def envelope(alpha: Any, k: Any, xp: Any = np) -> Envelope:
    """Build the hat. Any tangents are valid, so the searches need only come close."""
    alpha, c = nonzero(alpha), nonzero(alpha - 1)
    r, lift = _angle_bound(alpha, c, k, xp)
    fine = xp.any(k > SERIES_K)
    m, rising = xp.minimum(alpha, 1) - r * c, c > 0

    # The mode solves alpha t + log(1 - exp(-t)) = log(m / k). Newton's method runs on log t.
    goal = xp.log(m / k)
    mode = xp.maximum(xp.log1p(alpha * m / k), goal) / alpha
    for _ in range(40):
        rise = -xp.expm1(-mode)
        miss = alpha * mode + xp.log(rise) - goal
        mode = mode * xp.exp(-xp.maximum(miss / (mode * (alpha + (1 - rise) / rise)), -2))
        if not xp.any(abs(miss) > _MISS):
            break
    else:
        raise ValueError("the envelope of this law is beyond double precision")

    def level_at(t: Any) -> tuple[Any, Any, Any]:
        """Return L, its derivative in t, and expm1(c t)."""
        gap, slow, fast = _gap(alpha, c, t, fine, xp)
        return k * gap + m * t, k * (slow - fast) + m, slow

    def tangent_at(t: Any) -> tuple[Any, Any, Any]:
        """Return s, L and dL/ds."""
        level, slope, slow = level_at(t)
        return xp.where(rising, slow / c, t), level, slope / (1 + slow * rising)

    centre, peak, tilt = tangent_at(mode)

    # Each exponential in L, alone, would take L down by 1 at these distances from the mode.
    log_falling = xp.log(k) + c * mode
    first = alpha * alpha / (alpha * k * xp.exp(alpha * mode) - rising * c * xp.exp(log_falling))
    log_second = xp.where(rising, 1e300, xp.log(abs(c)) - log_falling)  # or else it is in `first`
    root, second_root = xp.sqrt(2 * first), xp.exp(xp.minimum(log_second / 2, 300))  # kept finite
    lesser = xp.minimum(second_root, 1 / second_root)
    cliff = (xp.maximum(log_second, 0) + xp.log1p(lesser * (lesser + 2**0.5))) / abs(c)
    left = xp.minimum((first + root / (1 + root / 2)) / alpha, cliff)
    right = (second_root * second_root + 1 / (0.5**0.5 / second_root + 0.5)) / abs(c)

    def touch(distance: Any) -> tuple[Any, Any, Any]:
        """Take one Newton step in logs toward a fall of 1, and return the tangent there."""
        level, slope, _ = level_at(mode + distance)
        drop = peak - level
        distance = distance * xp.exp(xp.log(drop) * drop / (slope * distance))
        return tangent_at(mode + xp.maximum(distance, -cliff))

    s0, level0, slope0 = touch(-left)
    s1, level1, slope1 = touch(xp.minimum(xp.log1p(first + root) / alpha, right))
    # By concavity, the tangent at the mode as found bounds L between the two points.
    top = peak + xp.maximum(tilt * (s0 - centre), tilt * (s1 - centre))
    left, right = s0 + (top - level0) / slope0, s1 + (top - level1) / slope1
    length = 1 / slope0 + (right - left) - 1 / slope1
    return Envelope(alpha, c, k, top + lift + _MARGIN, left, right - left, 1 / slope0, length)


def propose(
    hat: Envelope, uniforms: tuple[Any, Any, Any], fine: bool, xp: Any
) -> tuple[Any, Any, Any]:
    """Return c t, cot(u / 2), and the log ratio that they would have if d were cos(u) - 1.

    Of the three uniforms, the second comes as its log, and the third is precise near 0. An angle in
    place of the cotangent would lose the heavy tail, which comes from u next to pi.
    """
    alpha, c, k, top, left, flat, left_tail, length = hat
    place = uniforms[0] * length - left_tail
    inside = xp.maximum(xp.minimum(place, flat), 0)
    depth = uniforms[1] * (place != inside)
    s = left + (inside + depth * xp.where(place < 0, left_tail, left_tail + flat - length))
    t = xp.where(c > 0, xp.log1p(xp.maximum(c, 0) * s) / c, s)
    log_ratio = k * _gap(alpha, c, t, fine, xp)[0] + xp.minimum(alpha, 1) * t - (top + depth)

    log_v = c * t
    y = 4 * k * xp.exp(log_v)
    root = xp.sqrt(1 + y)
    cotangent = xp.tan(math.pi / 2 * uniforms[2]) * root
    pull = y / (1 + cotangent * cotangent)
    return log_v, cotangent, log_ratio + (xp.log((1 + pull) / root) - pull / 2)


def complete(
    alpha: Any, k: Any, centred: Any, log_v: Any, cotangent: Any, fine: bool, xp: Any
) -> tuple[Any, Any]:
    """Return the draw of an atom with ell = 1, from its mean or drift, and the ratio's rest."""
    c = nonzero(alpha - 1)
    log_b, d = split_d(alpha, c, cotangent, fine, xp)
    log_both = log_v + log_b
    shift = k * xp.exp(log_both) * d
    # The whole exponential can underflow where its product with a long ell does not.
    value = xp.where(centred, -shift - k * xp.expm1(log_v) / c, log_both)
    return value, shift + 2 * k * xp.exp(log_v) / (1 + cotangent * cotangent)


def in_units(c: Any, k: Any, centred: Any, value: Any, ell: Any, xp: Any) -> Any:
    """Scale what `complete` returns, which is a log for an atom that is not centred."""
    half = xp.exp(value * xp.where(centred, 0.0, 0.5))
    return xp.where(centred, ell * value, k * ell / -c * half * half)
