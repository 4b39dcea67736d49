"""Black's formula and its inverse, in logs, for the option that is out of the money.

The notation is that of P. Jaeckel, "By Implication" (2006). With x = -|log(forward / strike)| and s
the volatility times the root of the maturity, the undiscounted price over sqrt(forward strike) is

    b = exp(x / 2) Phi(x / s + s / 2) - exp(-x / 2) Phi(x / s - s / 2).

It rises from 0 to exp(x / 2). With u = -x / s, t = s / 2 and Mills' ratio R, it is vega times
R(u - t) - R(u + t), and what it lacks of its limit is vega times R(t - u) + R(t + u).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import AccuracyWarning, Array, blocks, warn

_NARROW = 0.25  # below this t, a difference of two ratios cancels, and is taken as an integral
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(7)  # exact to rounding up to that t
_CLOSE = 1e-8  # after a Newton step this short, the error is about its square
_MOST_STEPS = 50  # no price in the doubles has been seen to need over 8


def _mills(u: Array) -> Array:
    return np.sqrt(np.pi / 2) * special.erfcx(u / np.sqrt(2))


def log_vega(x: Array, s: Array) -> Array:
    """Return the log of db / ds."""
    return -((x / s) ** 2 + s * s / 4 + np.log(2 * np.pi)) / 2


def _price_over_vega(x: Array, s: Array) -> Array:
    u, t = -x / s, s / 2
    out = _mills(u - t) - _mills(u + t)
    if (narrow := t < _NARROW).any():
        points = u[narrow, None] + t[narrow, None] * _NODES
        out[narrow] = t[narrow] * ((1 - points * _mills(points)) @ _WEIGHTS)  # of -R'
    return out


def _rest_over_vega(x: Array, s: Array) -> Array:
    return _mills(s / 2 + x / s) + _mills(s / 2 - x / s)


def _newton(x: Array, target: Array, s: Array, rising: bool) -> Array:
    """Find the s at which the log of b, or of what it lacks, is the target.

    The steps are taken in 1 / s^2 where the log falls like -x^2 / (2 s^2), and otherwise in log s.
    """
    for _ in range(_MOST_STEPS):
        ratio = _price_over_vega(x, s) if rising else _rest_over_vega(x, s)
        step = (target - log_vega(x, s) - np.log(ratio)) * ratio / (s if rising else -s)
        far = rising & (-x > s) & (np.abs(step) < 0.4)
        s = s * np.where(far, (1 - 2 * step) ** -0.5, np.exp(step))
        if not (np.abs(step) > _CLOSE).any():
            return s
    warn("the search for an implied volatility did not converge", AccuracyWarning)
    return s


def _from_below(x: Array, log_price: Array) -> Array:
    """Invert prices under half their limit, from a lower bound on s."""
    # The share of the limit is below Phi(x / s + s / 2), and below s / sqrt(2 pi).
    log_share = log_price - x / 2
    d = special.ndtri_exp(log_share)
    start = np.maximum(
        -2 * x / (np.sqrt(d * d - 2 * x) - d), np.sqrt(2 * np.pi) * np.exp(log_share)
    )
    return _newton(x, log_price, start, rising=True)


def _from_above(x: Array, log_rest: Array) -> Array:
    """Invert the others, from an upper bound on s."""
    # What the share lacks is below 2 Phi(-x / s - s / 2).
    d = -special.ndtri_exp(log_rest - x / 2 - np.log(2))
    return _newton(x, log_rest, d + np.sqrt(d * d - 2 * x), rising=False)


def total_volatility(x: Array, log_price: Array, log_rest: Array) -> Array:
    """Return s, given flat x and the logs of b and of what it lacks. It is nan where they are."""
    out = np.where(log_price == -np.inf, 0.0, np.where(log_rest == -np.inf, np.inf, np.nan))
    out[np.isnan(x + log_price + log_rest)] = np.nan
    inside = np.isfinite(x + log_price + log_rest)
    for invert, chosen, target in (
        (_from_below, log_price < log_rest, log_price),
        (_from_above, log_price >= log_rest, log_rest),
    ):
        index = np.flatnonzero(inside & chosen)
        for block in blocks(len(index)):
            rows = index[block]
            out[rows] = invert(x[rows], target[rows])
    return out
