"""The saddle point of H(z) = K(z) - z x, where a contour crosses the real axis.

See "The saddle point" in docs/methods.md. With `up` and `down` the lengths of the two tails, the
strip is mapped to the whole line by v = log[(1 + down z) / (1 - up z)].
"""

from __future__ import annotations

import numpy as np

from ..._common import EPS, AccuracyWarning, Array, warn
from ...laws import Law
from ...laws.interface import SEPARABLE
from ...laws.special import nonzero
from .exponent import Exponent

_V_LIMIT = 3000.0  # beyond this H(z0) overflows, for every alpha
_LOG_MISS = -3.0  # a z0 this near the saddle, in squared standard deviations, costs 2.5% in size
_FREE_STEPS, _MOST_STEPS = 12, 200  # after the first, every other step bisects
# The strip that the trapezoid rule needs reaches 0.38 b along the real axis. So b is at most these
# multiples of the distance to a branch point, and of the width 1 / sd of a Gaussian integrand.
TO_BRANCH, _TO_WIDTH = 1.7, 4.0


def exponent_at_saddle(law: Law, x: Array, quiet: bool = False) -> Exponent:
    """Expand H about the minimum of H(z) - log(distance to each branch point).

    The logs keep z0 about one decay length from the branch points, where H alone would run into
    them. That widens the strip in which the integrand is analytic, and raises it by a factor ~ e.
    """
    up, down = law.tail_length(1), law.tail_length(-1)
    log_span = np.log(up + down)
    # In v, each base is a ratio of two positive sums. The extra row, with ell = 0, is the divisor.
    ell = np.concatenate([law.ell, np.zeros((1, len(x)))])
    log_low, log_high = np.log(down + ell) - log_span, np.log(up - ell) - log_span
    v, converged = _solve(law, x, up, down, log_low, log_high)
    if not (converged or quiet):
        # Any z0 gives the same integral. One that is far off shows as cancellation in the sum.
        warn("the search for a saddle point did not converge", AccuracyWarning)

    side, log_decay = np.sign(v), -np.abs(v)
    near, far = np.where(v > 0, (up, down), (down, up))
    shrink = -np.expm1(log_decay)
    z = side * shrink / (near + far * np.exp(log_decay))
    log_z = np.log(shrink) - np.logaddexp(np.log(near), np.log(far) + log_decay)
    w = -law.ell * z
    sums = np.logaddexp(log_low - np.maximum(v, 0), log_high + np.minimum(v, 0))
    log_base = np.where((w > -0.5) & (w < np.inf), np.log1p(w), sums[:-1] - sums[-1])

    curved, slope = law.split_cgf(w, log_base, x)
    in_logs = np.sign(v * slope) * np.exp(log_z + np.log(np.abs(slope)))
    # z is not accurate once exp(log_decay) is subnormal.
    height = curved + np.where(np.isfinite(z) & (log_decay > -700), slope * z, in_logs)
    height = np.where((log_decay > 1 - _V_LIMIT) & (height < np.inf), height, -np.inf)

    tilt, slope = law.tilt(log_base, x)
    log_length = np.log(np.abs(law.ell)) - log_base
    log_sd = tilt.log_variance(log_length) / 2
    log_unit = np.minimum(np.log(TO_BRANCH) - log_length.max(axis=0), np.log(_TO_WIDTH) - log_sd)
    # Where one rounding of H is over 20 and the tilted law is normal (k' > e^30), the slope is
    # rounding error, and its effect is below one ulp of H.
    if height.min() < -1e17:
        slope = np.where(
            (height < -1e17) & (2 * (log_sd - log_length.max(axis=0)) > 30), 0.0, slope
        )
    gap = x - law.mean
    return Exponent(
        height=height,
        log_unit=log_unit,
        origin=side * np.exp(np.minimum(log_z - log_unit, 700)),  # kept finite
        excess=np.sign(gap) * np.exp(np.log(np.abs(gap)) + log_unit),
        turn=np.ones(len(x)),
        slope_sign=np.sign(slope),
        log_slope=np.log(np.abs(slope)) + log_unit,
        side=np.sign(law.ell),
        log_rate=log_length + log_unit,
        log_base=log_base,
        tilt=tilt,
        law=law,
    )


def _solve(
    law: Law, x: Array, up: Array, down: Array, log_low: Array, log_high: Array
) -> tuple[Array, bool]:
    """Find the v at which G = H' + (the slope of the barrier) vanishes. G rises with v.

    Each step solves a local model, constant + exponential, which is exact far out in either tail.
    Also say whether the search converged.
    """
    side, to_mean, to_drift = np.sign(law.ell), x - law.mean, x - law.drift
    from_drift = (law.exponent < SEPARABLE).all(axis=0) & (np.abs(to_drift) < np.abs(to_mean) / 2)
    target = np.where(from_drift, to_drift, to_mean)
    one_sided = np.minimum(up, down) == 0
    unit = np.where(from_drift & one_sided, np.abs(target), np.maximum(np.abs(target), up + down))
    target, log_unit, log_span = target / unit, np.log(unit), np.log(up + down)
    derivatives, log_length = law.derivatives(from_drift, log_unit), np.log(np.abs(law.ell))
    log_barrier = np.where((law.ell == up) | (law.ell == -down), log_length - log_unit, -np.inf)
    log_length, log_unit = log_length - log_span, log_unit - log_span

    v = np.zeros(len(x))
    low, high = v - _V_LIMIT, v + _V_LIMIT
    for iteration in range(_MOST_STEPS):
        sums = np.logaddexp(log_low, log_high + v)
        log_base = sums[:-1] - sums[-1]
        log_speed = v - 2 * sums[-1]  # dz/dv, in units of 1 / (up + down)
        barrier, rate = np.exp(log_barrier - log_base), np.exp(log_length + log_speed - log_base)
        value, first, second = derivatives(log_base, rate)
        value = value + (side * barrier).sum(axis=0) - target
        barrier *= rate
        first = first + barrier.sum(axis=0)
        # The squared distance to the root, in standard deviations of the tilted law.
        log_miss = 2 * np.log(np.abs(value)) - np.log(first) + log_speed + log_unit
        spacing = 4 * EPS * np.abs(v)
        done = (log_miss < _LOG_MISS) & (first < np.inf) | (high - low <= spacing)
        if done.all():
            return v, True
        second = second + 2 * (barrier * rate * side).sum(axis=0)
        growth = nonzero(second / first + 1 - 2 * np.exp(log_high[-1] + v - sums[-1]))
        low, high = np.where(value < 0, v, low), np.where(value > 0, v, high)
        ratio = -growth * value / first
        # If the model has no root, go 90% of the way to its asymptote, and later all the way.
        floor = -1 + 0.1 * (iteration < 2) * (ratio < -1) + EPS
        step = np.log1p(np.maximum(ratio, floor)) / growth
        settled = (np.abs(step) <= spacing) & np.isfinite(second)
        new = v + step
        inside = (new > low) & (new < high) & (iteration < _FREE_STEPS or iteration % 2 == 0)
        if not inside.all():
            # Halving in asinh(v) finds the magnitude quickly, but cannot split the last few ulps.
            middle = np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2)
            middle = np.where((middle > low) & (middle < high), middle, (low + high) / 2)
            new = np.where(inside, new, middle)
        low, high = np.where(settled, v, low), np.where(settled, v, high)
        v = np.where(done | settled, v, new)
    return v, False
