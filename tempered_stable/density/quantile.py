"""Quantiles, as the points at which the logit log(cdf / sf) takes given values."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from .._common import EPS, AccuracyWarning, Array, warn
from ..laws import Law
from .arrangements import pointwise
from .arrangements.interpolant import COMPRESSION, LOGIT, Interpolant, Span, interpolant
from .axis import Axis, axis_of
from .chebyshev import horner
from .contours import ladder, shared
from .contours.paths import Request

_CELLS, _DEGREE = 32, 7  # on 1/32 of a piece, the inverse has a low degree to rounding error
_CHECKS = [0.02, 0.5, 0.98]  # the places in a cell at which the inverse is checked
_TOLERANCE = 1e-12  # of the logit at those places
_FLAT = 2e-15  # a rise of the compressed logit that is rounding error
_CLOSE = 1e-7  # after a Newton step this short, the error is about its square
_NEAR = 0.1  # after a smaller miss in the logit, a Newton step is a better start than any guess
_PLAIN_STEPS, _FREE_STEPS, _MOST_STEPS = 8, 12, 200  # after the second, every other step bisects


def _starts(law: Law, target: Array) -> tuple[Array, Array, Array]:
    """Return the better of two starts, with the rows of `shared.invert` there.

    The saddle-point approximation holds far out in a tail. Where a tail is still a power, it is
    much too far out, and the normal quantile is nearer.
    """
    low, high = law.support()
    saddle = ladder.rough_quantiles(ladder.survey_one(law, shared.FULL.depth), target)
    normal = law.mean - law.sd() * np.sign(target) * special.ndtri(special.expit(-np.abs(target)))
    x = np.append(saddle, np.where((low < normal) & (normal < high), normal, saddle))
    values, good = shared.invert(law, x, Request(order=1))
    first, second = np.fmin(np.abs(target - values[1].reshape(2, -1)), np.inf)
    rows = np.arange(len(target)) + len(target) * (second < first)
    return x[rows], values[:, rows], good[rows]


def solve(law: Law, target: Array) -> Array:
    """Return the x at which the logit is `target` (finite), by quadrature at every step.

    For one law, plain Newton steps on the shared contours mostly suffice.
    """
    if not len(target):
        return target
    if law.shape:
        return _bracketed(law, target, np.full(len(target), np.nan))
    x, values, good = _starts(law, target)
    rows, done, size = np.arange(len(x)), np.zeros(len(x), bool), np.full(len(x), np.inf)
    for iteration in range(_PLAIN_STEPS):
        if iteration:
            values, good = shared.invert(law, x[rows], Request(order=1))
        logpdf, logit = values
        miss = target[rows] - logit
        step = miss * np.exp(-logpdf - np.logaddexp(0, logit) - np.logaddexp(0, -logit))
        x[rows] += step
        gaining, size[rows] = np.abs(miss) < size[rows], np.abs(miss)
        close = (size[rows] < _CLOSE) & (abs(step) <= _CLOSE**0.5 * abs(x[rows] - law.drift))
        done[rows] = close & good
        rows = rows[gaining & ~close]
        if not len(rows):
            break
    if not done.all():
        x[~done] = _bracketed(law, target[~done], np.where(size < _NEAR, x, np.nan)[~done])
    return x


def _bracketed(law: Law, target: Array, start: Array) -> Array:
    """Solve for any laws, inside a bracket that bisection narrows whenever Newton leaves it.

    Newton's method runs on asinh(logit / 4) against the position on the law's axis, which are
    close to proportional. A `start` is used where it is not nan.
    """
    law = law.flat(target.shape)
    axis = Axis.of(law)
    law = law.affine(loc=-axis.anchor)
    pad = np.exp2(axis.log_pad)
    low, high = law.support()
    # A normal law's quantile is about 0.6 times its logit.
    y = axis.centre + np.maximum(axis.width, pad) * np.clip(0.6 * target, -3, 3)
    y = np.where(np.isfinite(start), start - axis.anchor, y)
    inward = np.where(low == 0, 1, -1) * np.maximum(np.abs(axis.centre) / 2, pad)
    y = np.where((low < y) & (y < high), y, np.where(axis.unresolved, inward, 0))
    rows = np.arange(len(y))
    for iteration in range(_MOST_STEPS):
        part, point, goal = Axis(*(field[rows] for field in axis)), y[rows], target[rows]
        logpdf, logit = pointwise.logpdf_and_logit(law[rows], point)
        miss = goal - logit
        left = low[rows] = np.where(miss > 0, point, low[rows])
        right = high[rows] = np.where(miss < 0, point, high[rows])

        size, sign = np.abs(point) + pad[rows], np.where(point == 0, np.sign(miss), np.sign(point))
        log_slope = logpdf + np.log(size) + np.logaddexp(0, logit) + np.logaddexp(0, -logit)
        rise = (np.arcsinh(goal / 4) - np.arcsinh(logit / 4)) * np.hypot(4, logit)
        rise = np.where(np.abs(miss) < 10 * _CLOSE, miss, rise)
        limit = 3.0 * 2 ** min(iteration, _FREE_STEPS)  # at last, wider than the doubles
        step = np.clip(rise * np.exp(-log_slope), -limit, limit)
        # Beyond a logit of 1e13, the slope is the difference of two logs with no digits left.
        step = np.where(np.isnan(step) | (np.abs(logit) > 1e13), np.sign(miss) * limit, step)
        new = point + sign * size * np.expm1(sign * step)
        far = part.offset(part.position(point) + step / np.log(2))
        new = np.where((np.abs(step) < 1) & (new * point >= 0), new, far)

        settled = np.abs(miss) <= 4 * EPS * (1 + np.abs(goal))
        close = (abs(miss) < _CLOSE) & (abs(step) < _CLOSE) | (abs(step) < EPS) & (step != 0)
        ends = part.position(left.clip(-1e308)), part.position(right.clip(None, 1e308))
        middle = np.where(ends[1] - ends[0] < 1, (left + right) / 2, part.offset(np.add(*ends) / 2))
        stalled = iteration > _FREE_STEPS and iteration % 2
        trusted = (left < new) & (new < right) & (not stalled or np.isinf(right - left))
        tight = (middle <= left) | (middle >= right)
        y[rows] = np.where(settled | tight, point, np.where(trusted | close, new, middle))
        # Nothing separates the anchor from the next doubles: a quantile between them is the anchor.
        hole = part.unresolved & (left >= -pad[rows]) & (right <= pad[rows])
        y[rows[hole]] = 0
        rows = rows[~(settled | close | tight | hole)]
        if not len(rows):
            break
    else:
        warn("the search for a quantile did not converge", AccuracyWarning)
    return axis.anchor + y


def _power_coefficients(nodes: Array, values: Array) -> Array:
    """Interpolate each column, by divided differences. Return the lowest power first."""
    out = values.copy()
    for order in range(1, len(nodes)):
        out[order:] = (out[order:] - out[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    for order in range(len(nodes) - 2, -1, -1):
        out[order:-1] = out[order:-1] - nodes[order] * out[order + 1 :]
    return out


@dataclass(frozen=True)
class Inverse:
    """The logit's interpolant turned round: in each small cell, u as a polynomial in the logit."""

    law: Law
    forward: Interpolant
    left: Array  # the compressed logit at the start of each cell
    length: Array
    middle: Array  # signed by the side of the anchor
    coefficients: Array  # of log2((|y| + pad) / middle)
    hole: tuple[float, float]  # the logits whose quantile is the anchor

    def __call__(self, target: Array) -> Array:
        """Return the quantiles at finite logits."""
        level = np.arcsinh(target / COMPRESSION)
        index = np.searchsorted(self.left, level) - 1
        level -= self.left.take(index)
        length, middle = self.length.take(index), self.middle.take(index)
        covered = (level >= 0) & (level <= length + _FLAT)
        out = np.exp2(horner(self.coefficients, index, np.minimum(level / length, 1))) * middle
        out -= np.copysign(self.forward.pad, middle)
        out /= self.forward.gain
        out += self.forward.axis.anchor
        missing = np.flatnonzero(~covered | np.isnan(out))
        out[missing] = self.forward.axis.anchor
        missing = missing[(target[missing] < self.hole[0]) | (target[missing] > self.hole[1])]
        if len(missing):
            points, copies = np.unique(target[missing], return_inverse=True)
            out[missing] = solve(self.law, points)[copies]
        return out


def span_between(law: Law, low: float, high: float) -> Span:
    """Return a span that holds the quantiles at the logits from `low` to `high`."""
    axis = axis_of(law)
    # Next to alpha = 1 the doubles around the anchor can be coarser than the law is wide.
    offsets = solve(law.affine(loc=-axis.anchor), np.array([low, high]))
    first, last = np.floor(axis.position(offsets))
    return Span(int(first) - 1 * bool(axis.unresolved), int(last) + 1, int(axis.unresolved))


@lru_cache(maxsize=32)
def inverse(law: Law, low: float, high: float) -> Inverse:
    """Build the quantile function of one law, for the logits from `low` to `high`."""
    forward = interpolant(law, LOGIT, span_between(law, low, high))
    piece = np.repeat(np.arange(len(forward.start)), _CELLS)
    nodes = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
    share = np.append(nodes, _CHECKS)[:, None]
    u = 2 * (np.arange(len(piece)) % _CELLS + share) / _CELLS - 1
    level = horner(forward.coefficients, np.broadcast_to(piece, u.shape), u)
    left, length = level[0], level[_DEGREE] - level[0]
    t, exponent = (level - left) / length, u * forward.half[piece]
    coefficients = _power_coefficients(t[:-3], exponent[:-3])

    cell = np.broadcast_to(np.arange(len(piece)), t[-3:].shape)
    miss = np.abs(horner(coefficients, cell, t[-3:]) - exponent[-3:]).max(axis=0)
    error = miss / np.abs(exponent[_DEGREE] - exponent[0]) * length * COMPRESSION * np.cosh(left)
    coefficients[:, ~((error < _TOLERANCE) | (miss < 8 * EPS))] = np.nan
    # Where the probability is flat to rounding error, any point of the cell is a quantile.
    flat = length < _FLAT
    coefficients[:, flat], length[flat] = 0, _FLAT
    coefficients[0, flat] = exponent[0, flat]
    keep = np.isfinite(left + length)
    keep[-1], left[-1] = True, np.inf

    hole = (np.inf, -np.inf)
    if forward.axis.unresolved:
        hole = tuple(
            pointwise.logit(forward.law, np.exp2(forward.axis.log_pad) * np.array([-1, 1]))
        )
    middle = np.copysign(forward.middle, forward.half)[piece]
    left = np.maximum.accumulate(left[keep])
    table = np.ascontiguousarray(coefficients[:, keep])
    return Inverse(law, forward, left, length[keep], middle[keep], table, hole)
