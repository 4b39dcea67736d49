"""Bromwich inversion of the cumulant function: densities, tails and stop-loss means of any law.

The first path is a hyperbola through the saddle point. Every sum reports how much it has lost to
cancellation, and where that is too much the branch cuts are tried and the best result is kept.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import AccuracyWarning, Array, blocks, warn
from ..law import Law
from .cut import along_cut, at_drift
from .paths import Request, Sums, along_hyperbola, loss_of, pole_correction
from .saddle import Exponent, exponent_at_saddle

_WARNING_LOSS = 1e6
_POINTS_PER_BLOCK = 4096


class Inversion(NamedTuple):
    """The rows of `value` follow the request, and `loss` is their relative error over EPS.

    The first row is the log density. Order 1 adds log(cdf / sf). Order 2 adds the log of the
    smaller of E max(X - x, 0) and E max(x - X, 0). Each factor g adds its integral over the
    density's.
    """

    value: Array
    loss: Array


def _interpret(
    exponent: Exponent, sums: Sums, offsets: Array, order: int, on_cut: bool
) -> Inversion:
    value, error = sums.value / sums.value[0], loss_of(sums)
    scale = exponent.height - np.log(np.pi)
    value[0] = scale + exponent.log_unit + offsets[0] + np.log(sums.value[0])
    loss = np.repeat(error[:1] / sums.value[0], len(value), axis=0)
    if order:
        # The path passes on this side of the pole, and gives the tail on this side of x.
        side = np.where((exponent.origin < 0) & (not on_cut), -1, 1)
        total = side**order * sums.value[1]
        scale = scale + offsets[1] - order * np.log(np.maximum(np.abs(exponent.origin), 1))
        if not on_cut:
            correction = pole_correction(exponent, order)
            total = total + np.where(correction != 0, correction * np.exp(-scale), 0)
        log_near = scale + np.log(total)
        if order == 1:
            log_far = np.log1p(-np.exp(log_near))
            value[1] = side * exponent.turn * (log_far - log_near)
        else:
            gap = np.minimum(side * exponent.excess, 0)
            log_far = log_near + np.log1p(np.where(gap < 0, gap * np.exp(-log_near), 0))
            value[1] = log_far - exponent.log_unit
        loss[1] = error[1] / total * np.exp(np.maximum(log_near - log_far, 0))
    return Inversion(value, np.where((loss > 0) & ~np.isnan(value), loss, np.inf))


def _invert_block(law: Law, x: Array, request: Request) -> Inversion:
    exponent = exponent_at_saddle(law, x)
    exponent, sums, offsets = along_hyperbola(exponent, request)
    best = _interpret(exponent, sums, offsets, request.order, on_cut=False)
    if best.loss.max() <= request.tolerance:
        return best

    vanished = exponent.height == -np.inf
    best.value[:, vanished], best.loss[:, vanished] = -np.inf, 1
    if request.order == 1:
        best.value[1, vanished] = np.inf * np.sign(x - law.mean)[vanished]
    endless = (x == law.drift) & (law.alpha < 0.45) & np.isinf(best.loss[0])
    for row in np.flatnonzero(endless):
        found = at_drift(law[row])[: 1 + (request.order == 1)]
        best.value[: len(found), row], best.loss[: len(found), row] = found, 1
    for side in (1, -1):
        rows = np.flatnonzero(best.loss.max(axis=0) > request.tolerance)
        if not len(rows):
            break
        part = exponent[rows].mirrored(side)
        other = _interpret(part, *along_cut(part, request), request.order, on_cut=True)
        better = other.loss < best.loss[:, rows]
        best.value[:, rows] = np.where(better, other.value, best.value[:, rows])
        best.loss[:, rows] = np.where(better, other.loss, best.loss[:, rows])
    return best


@np.errstate(all="ignore")
def invert(law: Law, x: Array, request: Request, quiet: bool = False) -> Array:
    """Return `Inversion.value` at points inside the support, for laws with no absent atom."""
    values = []
    for rows in blocks(len(x), _POINTS_PER_BLOCK):
        value, loss = _invert_block(law[rows].flat(x[rows].shape), x[rows], request)
        values.append(value)
        doubt = (loss > _WARNING_LOSS * np.fmax(1, np.abs(value))) | np.isnan(value)
        if not quiet and doubt.any():
            warn("the inversion integral lost accuracy for this law and point", AccuracyWarning)
    return np.concatenate(values, axis=1)
