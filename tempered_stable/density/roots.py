"""The points at which the logit log(cdf / sf) takes given values, by safeguarded iteration."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from .._common import EPS, AccuracyWarning, Array, warn
from ..laws import Law
from . import plan
from .axis import Axis, axis_of
from .contours import ladder
from .request import FULL, LOGIT, LOGPDF_AND_LOGIT, Accuracy, Derivatives, Request

_CLOSE = 1e-7  # after a Newton step this short, the error is about its square
_SHORT = 5e-4  # and after a plain step, about its fourth power
_NEAR = 0.1  # after a smaller miss in the logit, a step is a better start than any guess
_PLAIN_STEPS, _FREE_STEPS, _MOST_STEPS = 8, 12, 200  # after the second, every other step bisects
_WORTH_A_SCAN, _OCTAVES = 5, 36  # targets with no start, and how far into the peak it looks
_SAMPLES = 9  # of the targets, at which a typical law is solved to give the others their starts


class _InLocation(Derivatives):
    """The rows -f' / f and f'' / f."""

    in_location = 2

    def powers(self, law: Law) -> list[int]:
        return [1, 2]

    def factors(self, law: Law, z: Array, log_base: Array) -> Array:
        return np.array([z, z * z])

    def mend(self, law: Law, x: Array, values: Array, near: Array) -> None:
        """Neither factor is singular."""


_WITH_SLOPE = Request(order=1, derivatives=_InLocation())
# The first step of many laws only has to come within `_SHORT`, so a third of the nodes do.
_FIRST_OF_MANY = _WITH_SLOPE._replace(accuracy=Accuracy(1e12, own_step=1 / 6, quiet=True))


def _starts(law: Law, target: Array) -> Array:
    """Guess the quantiles. Many laws follow a typical one, about their own centres and widths."""
    if law.shape:
        log_width = -law.log_frequency(1.0)
        centre, width = law.centre(log_width)[0], np.exp(log_width)
        typical = law.max_alpha.argsort()[len(target) // 2]
        levels = np.unique(np.quantile(target, np.linspace(0, 1, _SAMPLES)))
        standard = (solve(law[typical], levels) - centre[typical]) / width[typical]
        return centre + width * np.interp(target, levels, standard)
    # The saddle-point approximation holds far out in a tail. Where a tail is still a power, it is
    # much too far out, and the normal quantile is nearer.
    saddle = ladder.rough_quantiles(ladder.survey_one(law, FULL.depth), target)
    normal = -law.sd() * np.sign(target) * special.ndtri(special.expit(-np.abs(target)))
    return np.where(np.abs(normal) < np.abs(saddle - law.mean), law.mean + normal, saddle)


def _step(rows: Array, target: Array) -> tuple[Array, Array]:
    """Return a step of fourth order from the rows of `_WITH_SLOPE`, and a measure of its length.

    It solves the model a + b log(x - c), with the logit's own slope and curvature. That is exact in
    a power tail, and stays inside an edge. The next term of the series corrects it.
    """
    logpdf, logit, fall, second = rows
    slope = np.exp(logpdf + np.logaddexp(0, logit) + np.logaddexp(0, -logit))
    miss, lead = target - logit, np.tanh(logit / 2)
    newton = miss / slope
    # The first two derivatives of log(slope), in units of Newton's step.
    bend = miss * lead - newton * fall
    rate = newton**2 * (second - fall**2) + miss * (lead * bend + miss * (1 - lead**2) / 2)
    correction = (bend**2 - rate) / 6
    step = newton * (special.exprel(np.minimum(-bend, 2)) + correction / (1 + 5 * abs(correction)))
    return step, np.sqrt(miss**2 + bend**2 + abs(rate))


def solve(law: Law, target: Array) -> Array:
    """Return the x at which the logit is `target` (finite), for one law or for one each."""
    if not len(target):
        return target
    x, rows = _starts(law, target), np.arange(len(target))
    done, size = np.zeros(len(x), bool), np.full(len(x), np.inf)
    for iteration in range(_PLAIN_STEPS):
        part, point = law[rows], x[rows]
        request = _FIRST_OF_MANY if law.shape and not iteration else _WITH_SLOPE
        values = plan.values(request, part, point)
        step, length = _step(values, target[rows])
        x[rows] = point + step
        miss = np.abs(target[rows] - values[1])
        gaining, size[rows] = miss < size[rows] / 2, miss
        # Next to the drift the logit need not be smooth, so there only its value is trusted.
        smooth = np.abs(step) <= _SHORT**0.5 * np.abs(point - part.drift)
        close = length < np.where(smooth, _SHORT, 64 * EPS)
        if request is _WITH_SLOPE:
            done[rows] = close
        rows = rows[gaining & ~done[rows]]
        if not len(rows):
            break
    if not done.all():
        x[~done] = _in_brackets(law[~done], target[~done], np.where(size < _NEAR, x, np.nan)[~done])
    return x


def _in_brackets(law: Law, target: Array, start: Array) -> Array:
    axis = Axis.of(law) if law.shape else axis_of(law)
    law = law.affine(loc=-axis.anchor)

    def function(rows: Array, y: Array) -> Array:
        return plan.values(LOGPDF_AND_LOGIT, law[rows], y)

    start = start - axis.anchor
    if not law.shape and np.isnan(start).sum() >= _WORTH_A_SCAN:
        start = np.where(np.isnan(start), _by_scan(law, axis, target), start)
    return axis.anchor + bracketed(function, axis, law.support(), target, start)


def _by_scan(law: Law, axis: Axis, target: Array) -> Array:
    """Guess the offsets of quantiles within a sharp peak, from the logit at each octave of it."""
    top = float(axis.position(law.sd()))
    positions = np.linspace(max(top - _OCTAVES, 1), top, _OCTAVES)
    positions = np.append(-positions[::-1], positions)
    logits = plan.values(LOGIT, law, axis.offset(positions))[0]
    return axis.offset(np.interp(target, logits, positions, np.nan, np.nan))


def _first_offsets(axis: Axis, low: Array, high: Array, target: Array, start: Array) -> Array:
    """Return a point within the support for each target: its `start`, or else a normal law's."""
    pad = np.exp2(axis.log_pad)
    # A normal law's quantile is about 0.6 times its logit.
    normal = axis.centre + np.maximum(axis.width, pad) * np.clip(0.6 * target, -3, 3)
    y = np.where(np.isfinite(start), start, normal)
    inward = np.where(low == 0, 1, -1) * np.maximum(np.abs(axis.centre) / 2, pad)
    return np.select([(low < y) & (y < high), axis.unresolved], [y, inward], 0)


def _newton(
    axis: Axis, point: Array, goal: Array, logpdf: Array, logit: Array, limit: float
) -> tuple[Array, Array]:
    """Return the next offset, and the step to it in the log of the distance from the anchor."""
    miss = goal - logit
    size = np.abs(point) + np.exp2(axis.log_pad)
    sign = np.where(point == 0, np.sign(miss), np.sign(point))
    log_slope = logpdf + np.log(size) + np.logaddexp(0, logit) + np.logaddexp(0, -logit)
    rise = (np.arcsinh(goal / 4) - np.arcsinh(logit / 4)) * np.hypot(4, logit)
    rise = np.where(np.abs(miss) < 10 * _CLOSE, miss, rise)
    step = np.clip(rise * np.exp(-log_slope), -limit, limit)
    # Beyond a logit of 1e13, the slope is the difference of two logs with no digits left.
    step = np.where(np.isnan(step) | (np.abs(logit) > 1e13), np.sign(miss) * limit, step)
    # A short step on one side of the anchor keeps the digits that a position would round away.
    near = point + sign * size * np.expm1(sign * step)
    far = axis.offset(axis.position(point) + step / np.log(2))
    return np.where((np.abs(step) < 1) & (near * point >= 0), near, far), step


def _middle(axis: Axis, left: Array, right: Array) -> Array:
    """Bisect a wide bracket on the axis, and a narrow one in the offset itself."""
    first, last = axis.position(left.clip(-1e308)), axis.position(right.clip(None, 1e308))
    return np.where(last - first < 1, (left + right) / 2, axis.offset((first + last) / 2))


def bracketed(
    function: Callable, axis: Axis, support: tuple[Array, Array], target: Array, start: Array
) -> Array:
    """Solve for offsets from the anchor, in a bracket that is bisected whenever Newton leaves it.

    Newton's method runs on asinh(logit / 4) against the position on the axis, which are close to
    proportional. A `start` is used where it is not nan. `function(rows, offsets)` returns the log
    density and the logit for some of the targets.
    """
    axis = Axis(*(np.broadcast_to(field, target.shape) for field in axis))
    pad = np.exp2(axis.log_pad)
    low, high = (np.full(target.shape, end) for end in support)
    y = _first_offsets(axis, low, high, target, start)
    rows = np.arange(len(y))
    for iteration in range(_MOST_STEPS):
        part, point, goal = Axis(*(field[rows] for field in axis)), y[rows], target[rows]
        logpdf, logit = function(rows, point)
        miss = goal - logit
        left = low[rows] = np.where(miss > 0, point, low[rows])
        right = high[rows] = np.where(miss < 0, point, high[rows])
        limit = 3.0 * 2 ** min(iteration, _FREE_STEPS)  # at last, wider than the doubles
        new, step = _newton(part, point, goal, logpdf, logit, limit)
        middle = _middle(part, left, right)

        settled = np.abs(miss) <= 4 * EPS * (1 + np.abs(goal))
        close = (abs(miss) < _CLOSE) & (abs(step) < _CLOSE) | (abs(step) < EPS) & (step != 0)
        stalled = iteration > _FREE_STEPS and iteration % 2
        trusted = (left < new) & (new < right) & (not stalled or np.isinf(right - left))
        tight = (middle <= left) | (middle >= right)
        # Nothing separates the anchor from the next doubles: a quantile between them is the anchor.
        hole = part.unresolved & (left >= -pad[rows]) & (right <= pad[rows])
        y[rows] = np.select([hole, settled | tight, trusted | close], [0, point, new], middle)
        rows = rows[~(settled | close | tight | hole)]
        if not len(rows):
            break
    else:
        warn("the search for a quantile did not converge", AccuracyWarning)
    return y
