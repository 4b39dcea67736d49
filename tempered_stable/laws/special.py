"""The special functions of which every cumulant function here is made.

With c = alpha - 1, they are the Box-Cox transform B(a, t) = (exp(a t) - 1) / a and

    phi(w) = [(1 + w)^alpha - 1 - alpha w] / (alpha c),

which is continuous at alpha = 1 and at alpha = 0. Its *uncentred* form, for alpha < 1, leaves out
the linear term. Complex logs and powers are taken in real arithmetic, which numpy vectorises: on a
contour's nodes that is 3 to 10 times faster than its complex functions.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array, as_complex

SERIES_RADIUS = 0.1  # the closed form of phi loses 2 / |w| roundings: at most 20 outside this
_SERIES_ORDER = 16  # SERIES_RADIUS to this power is below rounding
_NUDGE = 1e-100  # lost in the rounding of any rate that matters
_SMALL_RATE = 0.01  # below this, a series to 1e-15 beats a difference that cancels
_SLOPE_SERIES = 1, 2 / 3, 1 / 4, 1 / 15, 1 / 72, 1 / 420


def nonzero(rate: Any) -> Any:
    """Replace a rate of 0 by one so small that expm1(rate x) / rate is x to the last bit."""
    return rate + _NUDGE


def unit_phase(angle: Array) -> Array:
    """Return exp(1j * angle). One tangent is far cheaper than a sine and a cosine."""
    tangent = np.tan(angle / 2)
    sine = tangent / (0.5 + 0.5 * tangent * tangent)
    return as_complex(1 - sine * tangent, sine)


def power_less_one(rate: Any, log_base: Any) -> Array:
    """Return base^rate - 1, for a real rate and a real or complex log of the base."""
    if np.asarray(log_base).dtype.kind != "c":
        return np.expm1(rate * log_base)
    grown, tangent = np.expm1(rate * log_base.real), np.tan(log_base.imag * (rate / 2))
    imag = (grown + 1) * tangent / (0.5 + 0.5 * tangent * tangent)
    return as_complex(grown - imag * tangent, imag)


def log_one_plus(w: Array) -> Array:
    """Return log(1 + w) for complex |w| < 1e150, accurately both near w = 0 and near w = -1."""
    real, imag = w.real, w.imag
    shifted, square = 1 + real, imag * imag
    twice = np.log1p(real * (1 + shifted) + square)
    angle = np.arctan(imag / shifted)  # at half the cost of arctan2
    if (near := real < -0.5).any():
        np.log(shifted * shifted + square, out=twice, where=near)
        angle += np.copysign(np.pi, imag) * (shifted < 0)
    return as_complex(0.5 * twice, angle)


def box_cox(rate: Any, log_base: Any) -> Array:
    """Return B(rate, log_base) = (base^rate - 1) / rate, and its limit at rate = 0."""
    rate = nonzero(rate)
    return power_less_one(rate, log_base) * (1 / rate)


def box_cox_slope(rate: Any, log_base: Array, value: Array) -> Array:
    """Return the derivative of B in the rate, given its `value`."""
    if not np.any(rate):
        return log_base * log_base / 2
    slope = (log_base * (1 + rate * value) - value) * (1 / nonzero(rate))
    if np.abs(rate).min() >= _SMALL_RATE:
        return slope
    series = log_base * log_base / 2
    small = rate == 0
    if (np.abs(rate) + small).min() < _SMALL_RATE:
        t = rate * log_base
        series *= np.polynomial.polynomial.polyval(t, _SLOPE_SERIES)
        small = np.abs(t) < _SMALL_RATE
    return np.where(small, series, slope)


def log_difference(larger: Array, smaller: Array) -> Array:
    """Return log(exp(larger) - exp(smaller)), or -inf if that is not positive."""
    return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


def log_sum(first: Array, second: Array) -> Array:
    """Return logaddexp of finite arguments, from functions that numpy vectorises."""
    return np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second)))


def phi_form(alpha: Array, centred: Any, weight: Any = 1.0) -> Array:
    """Return (rate, p, q, r) with weight phi(w) = [(1 + w)^rate - 1] [(1 + w) p + q] - r w.

    The rate is c or alpha, whichever keeps p, q and r from cancelling. Uncentred, r is 0.
    """
    by_c = centred & (alpha >= 0.5)
    rate, scale = nonzero(alpha - by_c), weight / (alpha - ~by_c)
    factor = scale / rate
    return np.array([rate, by_c * factor, ~by_c * factor, centred * scale])


def _phi_series(alpha: Array, w: Array) -> Array:
    """Return phi(w) for a flat array of |w| < SERIES_RADIUS."""
    if w.size < 100:  # fewer numpy calls, on more numbers
        orders = np.arange(2, _SERIES_ORDER + 1)
        terms = np.cumprod(w[:, None] * ((alpha[:, None] - orders) / (orders + 1)), axis=1)
        return (1 + terms.sum(axis=1)) * w * w / 2
    total = np.ones_like(w)
    for order in range(_SERIES_ORDER, 1, -1):
        total = 1 + total * w * ((alpha - order) / (order + 1))
    return total * w * w / 2


def phi_of_form(
    form: Array, w: Array, base: Array, log_base: Array, series: tuple[Any, Any] | None = None
) -> Array:
    """Evaluate a `phi_form`, given w, 1 + w and its log.

    The absolute error is about eps weight |w|. Where that matters, `series` gives (alpha, weight),
    and small w of the centred forms get full relative accuracy.
    """
    rate, moving, fixed, linear = form
    value = power_less_one(rate, log_base) * (base * moving + fixed) - w * linear
    if series and (small := (np.abs(w) < SERIES_RADIUS) & (linear != 0)).any():
        alpha, weight, w = (np.broadcast_to(v, small.shape)[small] for v in (*series, w))
        value = np.asarray(value)
        value[small] = weight * _phi_series(alpha, w)
    return value


def phi(alpha: Array, w: Array, log_base: Array, centred: Any = np.True_) -> Array:
    """Return phi(w) to full relative accuracy. An uncentred one needs only log(1 + w)."""
    form = phi_form(alpha, centred)
    # Far out, the base cancels against w, and its log has rounded away the digits that they share.
    base = np.where(w.real > 0, 1 + w, np.exp(log_base))
    base = np.where(form[1] != 0, base, 1)
    return phi_of_form(form, np.where(centred, w, 0), base, log_base, (alpha, 1.0))
