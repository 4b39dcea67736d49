"""Step 1 of "Shared contours" in docs/methods.md: survey K on a ladder of real z.

A hyperbola that crosses the real axis near a point's saddle is nearly as good as one through it. So
K is evaluated at fixed *rungs*, and its differences stand in for its derivatives.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._common import Array
from ...laws import Law
from .saddle import TO_BRANCH

# The rungs, in the v of `saddle`: until 1 - ell z is e^-12, or, as v is shrunk for a nearly normal
# law, until z is 24 / sd. The first and the last serve only for the differences.
_RUNGS = 0.35 * np.arange(-36, 37)
# Where |cf| is probed, in units of 1 / sd. It is never negligible below the first.
_FREQUENCIES = 2.0 ** np.r_[3:9, 10:17:2, 20:41:4]
_LOG_SPEED = np.log(_FREQUENCIES / 8)  # |dz/dt| grows so along a path
# Runs end at the rungs nearest to multiples of this many tilted standard deviations from z = 0. A
# hyperbola in the middle of two such widths loses exp(1.4^2 / 2) at their ends.
_RUN_WIDTH = 1.4
# Nearness to a branch point lengthens a path, so the log of that distance is added in quadrature.
# With this weight, a fall of e^5 alone fills one run.
_WALL_SHARE = (_RUN_WIDTH / 5) ** 2
MARGIN = 1.2  # on a path's planned depth and radius, as it leans away from the surveyed axis


class Ladder(NamedTuple):
    """The survey. Arrays have a row for each law, and from `z` on a column for each rung."""

    law: Law  # one law, which has one row, or a flat array
    from_drift: bool
    depth: float  # a term below exp(-depth) of the largest is dropped
    location: Array  # the drift or the mean
    cutoff: Array  # a frequency at which |cf| is negligible, or inf
    still: Array  # the point whose integrand does not oscillate at that frequency
    divide: Array  # the point from which on a hyperbola leans right
    z: Array
    height: Array  # K(z) - location z
    barrier: Array  # the price of the length that nearness to a branch point adds to a path
    unit: Array  # the b of a hyperbola through z
    point: Array  # the x whose saddle is at z
    ends_run: Array  # whether a run ends at that point; it lacks the last rung


def survey(law: Law, depth: float) -> Ladder:
    """Survey one law, or a flat array that agrees in `from_drift`. No branch point is absent."""
    from_drift = bool(law.from_drift().all())
    location, sd = law.location(from_drift), law.sd()
    up = np.maximum(law.ell.max(axis=0), 0)
    down = np.maximum(-law.ell.min(axis=0), 0)
    # Until the end the laws are on the last axis, so that one law's numbers are quick scalars.
    grown = np.expm1(np.multiply.outer(_RUNGS, np.minimum(1.0, 2 * (up + down) / sd)))
    z = grown / (down + up + up * grown)
    frequency = np.multiply.outer(_FREQUENCIES, 1 / sd)
    height, log_cf = _cgf_on_both_axes(law, from_drift, z, frequency)

    cutoff, offset = _decay(log_cf, frequency, depth)
    if from_drift:  # if alpha 3 pi / 4 < pi / 2, exp(K) decays at every lean whatever its phase is
        offset = offset * (law.max_alpha >= 2 / 3)
    still = location + offset
    # With one side only, a lean toward its cut always decays.
    divide = np.where(np.minimum(up, down) == 0, np.copysign(np.inf, down - up), still)

    step = z[1:] - z[:-1]
    slope = (height[1:] - height[:-1]) / step
    z, height, width = z[1:-1], height[1:-1], (step[1:] + step[:-1]) / 2
    curvature = np.abs(slope[1:] - slope[:-1]) / width
    # The barrier is that of `saddle`. Its slope is `pull_up - pull_down`, and its curvature `wall`.
    upper, lower = 1 - up * z, 1 + down * z
    pull_up, pull_down = up / upper, down / lower
    wall = pull_up * pull_up + pull_down * pull_down
    barrier = -np.log(upper * lower)
    point = location + (slope[:-1] + curvature * step[:-1] / 2 + (pull_up - pull_down))
    unit = TO_BRANCH / np.sqrt(curvature + wall)  # this also keeps b well below 4 / sd
    ends_run = _ends_of_runs(np.sqrt(curvature + _WALL_SHARE * wall) * width)

    by_law = np.array([location, cutoff, still, divide]).reshape(4, -1)
    by_rung = (v.T.reshape(-1, len(v)) for v in (z, height, barrier, unit, point, ends_run))
    return Ladder(law, from_drift, depth, *by_law, *by_rung)


survey_one = lru_cache(maxsize=32)(survey)


def _cgf_on_both_axes(law: Law, from_drift: bool, z: Array, y: Array) -> tuple[Array, Array]:
    """Return K less its linear term, at the real z and at the imaginary i y."""
    if law.shape:  # real arithmetic then saves more than a second call costs
        return law.cgf_at(from_drift, z.T.copy()).T, law.cgf_at(from_drift, 1j * y.T).T
    values = law.cgf_at(from_drift, np.concatenate([z, 1j * y]))
    return values[: len(z)].real, values[len(z) :]


def _decay(log_cf: Array, frequency: Array, depth: float) -> tuple[Array, Array]:
    """Return the cutoff, and the offset that cancels the phase of the cf there."""
    deadness = (log_cf.real.T + _LOG_SPEED).T / (-MARGIN * depth)  # a term is dead from 1 on
    # As |cf| only falls, the number of live probes is the index of the first dead one, or the last.
    probe = (deadness[:-1] < 1).sum(axis=0), *map(np.arange, frequency.shape[1:])
    deadness, frequency = deadness[probe], frequency[probe]
    # No log |cf| falls faster than a Gaussian's, so this much less is still deep enough.
    cutoff = np.where(deadness >= 1, frequency / np.sqrt(deadness), np.inf)
    return cutoff, log_cf[probe].imag / frequency


def _ends_of_runs(widths: Array) -> Array:
    """Mark the rungs at which the distance from the middle passes a multiple of a run's width."""
    distance = widths.cumsum(axis=0)
    band = np.trunc((distance - distance[len(distance) // 2]) / _RUN_WIDTH)
    band[0] = band[-1] = np.nan  # points beyond the ladder have runs of their own
    return band[1:] != band[:-1]


def rough_quantiles(ladder: Ladder, logit: Array) -> Array:
    """Return starting points for one law, from the saddle-point approximation of its tails."""
    z, point = ladder.z[0], ladder.point[0]
    chernoff = np.exp(np.minimum(ladder.height[0] - z * (point - ladder.location), 0))
    # Mills' ratio turns that bound into a tail: it is 1/2 at 0, and 1 / (2.5 z sd) far out.
    tail = chernoff / (2 + 2.5 * TO_BRANCH * np.abs(z) / ladder.unit[0])
    return np.interp(logit, np.sign(z) * np.log(1 / tail - 1), point)
