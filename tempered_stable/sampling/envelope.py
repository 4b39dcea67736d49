"""The envelope of the direct sampler, and its acceptance ratio. docs/sampling.md has the proof.

Valid for 0 <= alpha < 2 and any intensity k. With c = alpha - 1, B(a, t) = expm1(a t) / a and
kappa = k exp(c t), an atom that jumps downward is

    X = mean + k ell [exp(c t) d(u) + B(c, t)],

where (t, u) has the density (k / pi) exp(alpha t + k [B(c, t) - B(alpha, t)] + kappa d(u)) and d is
in `angle`. As d(u) <= cos(u) - 1, the angle is proposed from a von Mises law. What is left for t is
bounded by A k^(1 - r) exp(L), with

    L = k [B(c, t) - B(alpha, t)] + m t,    m = alpha - gamma - r c,    gamma = max(c, 0),

which is concave in s = B(gamma, t) and is covered by a flat top and two tangents.

Each formula stands once, for arrays and for plain floats: `xp` is numpy or `scalar.MATH`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..laws.special import nonzero
from .angle import split_d

SERIES_K = 1e5  # beyond this k, L needs its series near t = 0, or rounding could pierce _MARGIN
_BESSEL_BOUND = 0.46883  # A for r = 1/2: the maximum of sqrt(kappa) i0e(kappa), rounded up
_MARGIN = 1e-11  # lifts the envelope above its own rounding error
_MISS = 0.15  # in the log of the mode's equation; the envelope's mass then moves by under 1%


class Envelope(NamedTuple):
    """The hat over L(s): `top` on [left, right], and exponential tails of the given lengths."""

    alpha: Any
    c: Any
    k: Any
    r: Any
    m: Any
    top: Any
    left: Any
    right: Any
    left_tail: Any
    right_tail: Any

    @property
    def cost(self) -> Any:
        """The mass under the envelope, which is the expected number of proposals a draw."""
        length = self.left_tail + (self.right - self.left) + self.right_tail
        return self.k * (_BESSEL_BOUND**2 / self.k) ** self.r * np.exp(self.top) * length


def _level(alpha: Any, c: Any, k: Any, m: Any, t: Any, xp: Any) -> tuple[Any, Any, Any]:
    """Return L, its derivative in t, and expm1(c t)."""
    slow, fast = xp.expm1(c * t), xp.expm1(alpha * t)
    gap = slow / c - fast / alpha
    if xp.any(k > SERIES_K):
        first, second, series = t, t, 0 * t
        for order in range(2, 8):  # exact to rounding for |t| < 0.01
            first, second = first * t * (c / order), second * t * (alpha / order)
            series = series + (first - second)
        gap = xp.where(abs(t) < 0.01, series, gap)
    return k * gap + m * t, k * (slow - fast) + m, slow


def envelope(alpha: Any, k: Any, xp: Any = np) -> Envelope:
    """Build the hat. Any tangents are valid, so the searches need only come close."""
    alpha, c = nonzero(alpha), nonzero(alpha - 1)
    # The threshold is near where the two bounds cost the same.
    r = 0.5 * (k > 0.22 - 0.06 * c + 0.6 * xp.minimum(c, 0) ** 2)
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

    def tangent_at(t: Any) -> tuple[Any, Any, Any]:
        """Return s, L and dL/ds."""
        level, slope, slow = _level(alpha, c, k, m, t, xp)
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
        level, slope, _ = _level(alpha, c, k, m, mode + distance, xp)
        drop = peak - level
        distance = distance * xp.exp(xp.log(drop) * drop / (slope * distance))
        return tangent_at(mode + xp.maximum(distance, -cliff))

    s0, level0, slope0 = touch(-left)
    s1, level1, slope1 = touch(xp.minimum(xp.log1p(first + root) / alpha, right))
    # By concavity, the tangent at the mode as found bounds L between the two points.
    top = peak + xp.maximum(tilt * (s0 - centre), tilt * (s1 - centre))
    ends = s0 + (top - level0) / slope0, s1 + (top - level1) / slope1
    return Envelope(alpha, c, k, r, m, top + _MARGIN, *ends, 1 / slope0, -1 / slope1)


def propose_t(hat: Envelope, uniform: Any, log_uniform: Any, xp: Any) -> tuple[Any, Any, Any]:
    """Turn two random numbers into a proposal. Return c t, kappa, and the log ratio so far."""
    alpha, c, k, r, m, top, left, right, left_tail, right_tail = hat
    flat = right - left
    place = uniform * (left_tail + flat + right_tail) - left_tail
    before, after = place < 0, place > flat
    depth = log_uniform * (before | after)
    inside = xp.maximum(xp.minimum(place, flat), 0)
    s = left + (inside + depth * (before * left_tail - after * right_tail))
    t = xp.where(c > 0, xp.log1p(xp.maximum(c, 0) * s) / c, s)
    log_ratio = _level(alpha, c, k, m, t, xp)[0] - (top + depth)
    possible = log_ratio > -800  # the rest underflow, and may have an infinite kappa
    log_v = xp.where(possible, c * t, 0.0)
    kappa = k * xp.exp(log_v)
    bessel = special.i0e(kappa) * xp.where(r > 0, xp.sqrt(kappa) / _BESSEL_BOUND, 1.0)
    return log_v, kappa, xp.where(possible, log_ratio + xp.log(bessel), -math.inf)


def propose_angle(kappa: Any, uniform: Any, xp: Any) -> tuple[Any, Any]:
    """Propose tan(u / 2), for |u| von Mises with concentration `kappa`, from a wrapped Cauchy law.

    numpy's own von Mises sampler is approximate for very small and very large kappa, and an angle
    in place of the tangent would lose the heavy tail, which comes from u next to pi.
    """
    kappa = 4 * kappa
    cotangent = xp.tan(math.pi / 2 * uniform) * xp.sqrt(1 + kappa)
    pull, peak = kappa / (1 + cotangent * cotangent), xp.minimum(kappa, 1)
    return 1 / cotangent, xp.log((1 + pull) / (1 + peak)) + (peak - pull) / 2


def complete(
    hat: Envelope, centred: Any, log_v: Any, kappa: Any, tangent: Any, xp: Any
) -> tuple[Any, Any]:
    """Return the draw of an atom with ell = 1, from its mean or drift, and its log ratio."""
    log_b, d = split_d(hat.alpha, tangent, xp)
    shift = hat.k * xp.exp(log_v + log_b) * d
    # The whole exponential can underflow where its product with a long ell does not.
    value = xp.where(centred, -shift - hat.k * xp.expm1(log_v) / hat.c, log_v + log_b)
    return value, shift + 2 * kappa / (1 + 1 / (tangent * tangent))


def in_units(hat: Envelope, centred: Any, value: Any, ell: Any, xp: Any) -> Any:
    """Scale what `complete` returns, which is a log for an atom that is not centred."""
    half = xp.exp(xp.where(centred, 0.0, value / 2))
    return xp.where(centred, ell * value, hat.k * ell / -hat.c * half * half)
