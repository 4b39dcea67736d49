"""Steps 4 and 5 of "Shared contours" in docs/methods.md: the sums, and the check of each entry.

The sums of all the runs and points that share a b are one matrix product of the laws' factors and
the points' factors. The same product on the terms' sizes bounds each entry's error.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._common import BLOCK, EPS, Array, blocks
from . import paths
from .exponent import Frame
from .hyperbolas import Factors, Job, nodes

_LEAST_GROWTH = 10.0  # an integrand grows so across its strip, which shrinks the squared error


def sums(job: Job, factors: Factors, group: slice, points: slice, lag: Array) -> Array:
    """Return rows of sums, then of sizes, for each run of a group in turn at all the points.

    The factor of a point is exp(lag zeta), where its `lag` is b (r - x).
    """
    floor = np.minimum.reduce(factors.floor[group])
    zeta = nodes(job.request.accuracy.step, len(floor)).zeta
    # Im(term E) = Re term Im E + Im term Re E, so a real product does.
    terms = factors.terms[:, group].reshape(-1, len(floor)).view(float)
    sizes = factors.sizes[:, group].reshape(-1, len(floor))
    out = np.empty((len(terms) + len(sizes), len(lag)))
    for block in blocks(len(lag), BLOCK // len(floor)):
        # The nodes beyond `count` are dead even for the block's slowest point.
        level = zeta.real * max(lag[block.start], lag[block.stop - 1])
        if job.share is not None:
            share = job.share[points][block, None]
            level = (level + factors.exponent.real[group.start]) * share.min()
        count = len(floor) - int((level > floor)[::-1].argmax())
        real = np.multiply.outer(lag[block], zeta.real[:count])
        angle = np.multiply.outer(lag[block], zeta.imag[:count])
        if job.share is not None:
            real = (real + factors.exponent.real[group, :count]) * share
            angle = (angle + factors.exponent.imag[group, :count]) * share
        size, parts = _exponentials(real, angle, real > floor[:count])
        np.matmul(terms[:, : 2 * count], parts.T, out=out[: len(terms), block])
        np.matmul(sizes[:, :count], size.T, out=out[len(terms) :, block])
    return out.reshape(len(factors.terms) + len(factors.sizes), -1)


def _exponentials(real: Array, angle: Array, live: Array) -> tuple[Array, Array]:
    """Return |E|, and Im E and Re E in turn along each row, for E = exp(real + i angle) where live.

    One tangent is far cheaper than a sine and a cosine.
    """
    size = np.exp(real, out=np.zeros(live.shape), where=live)
    tangent = np.tan(angle / 2, out=np.zeros(live.shape), where=live)
    doubled = size / (0.5 + 0.5 * tangent * tangent)
    parts = np.empty((len(size), 2 * size.shape[1]))
    np.multiply(doubled, tangent, out=parts[:, ::2])
    np.subtract(doubled, size, out=parts[:, 1::2])
    return size, parts


def _error_of_rule(job: Job, turn: Any, alternating: Any) -> Any:
    """Bound what an entry loses to the step and to the end of its path, over its terms' sizes.

    `turn` is the rate in t at which its phase turns as the path sets out, and `alternating` is its
    alternating sum, over those sizes too.
    """
    accuracy = job.request.accuracy
    # On the edge of the strip the integrand is exp(turn sin LEAN) times as large. No sum can show
    # that: a phase that turns by 2 pi between nodes looks to them like one that stands still.
    at_start = np.exp(turn * paths.SINE - 2 * np.pi * paths.LEAN / accuracy.step)
    # Further out, the alternating sum is the error of twice the step. Halving that squares it.
    further_out = alternating * alternating / _LEAST_GROWTH
    return at_start + further_out + np.exp(-accuracy.depth)


def checked(job: Job, by_run: Any, x: Any, share: Any, totals: Array) -> tuple[Array, Any]:
    """Turn `sums` into the request's rows, and say which entries are good.

    The other arguments have a value for each entry, or are the numbers of one entry.
    """
    request = job.request
    height, slope, location, mean, z, unit = by_run
    offset, size = x - location, abs(unit)
    count = len(totals) - 1 - request.logs
    alternating, error = totals[count], totals[count + 1 :]
    rate = abs(offset - slope)
    if job.less_one:  # the 1 has a phase of its own, which the nodes must follow too
        rate = np.maximum(rate, abs(offset))
    error *= 1 + _error_of_rule(job, share * rate * size, alternating / error[0]) / EPS

    height = share * (height - z * offset)
    excess = share * unit * (x - mean) if request.order == 2 else unit  # no other order reads it
    frame = Frame(height, np.log(size), z / unit, excess, unit / size)
    step = None if job.less_one else request.accuracy.step  # exp(K) - 1 cancels the pole
    values, losses = paths.interpret(frame, totals[:count], error, (0, 0), request.order, step)
    # An error is measured against max(1, |log density|), and may grow with it in a tail.
    allowed = request.accuracy.tolerance * (1 + np.minimum(abs(values[0]), 1e3) / 6)
    good = np.True_
    for loss in losses:
        good = good & (loss > 0) & (loss <= allowed)
    if request.derivatives:  # on a peak they need more care
        good &= ~np.isnan(values).any(axis=0) & ((offset != 0) | (not job.ladder.from_drift))
    return values, good
