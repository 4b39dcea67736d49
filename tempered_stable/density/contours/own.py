"""Bromwich inversion of the cumulant function: densities, tails and stop-loss means of any law.

Three paths are tried in turn, from the cheapest: a hyperbola that the points of one law share, a
hyperbola through each point's own saddle, and the branch cuts. Every sum reports how much it has
lost to cancellation, and a point goes on to the next path while that is too much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._common import AccuracyWarning, Array, blocks, warn
from ...laws import Law
from . import peak, shared
from .cut import along_cut
from .paths import STEP, Request, along_hyperbola, interpret, loss_of
from .saddle import exponent_at_saddle

_WARNING_LOSS = 1e6  # six digits
_LOG_NEAR = np.log(0.5)  # a saddle is near a branch point once it is past halfway to it
_VALUES_PER_BLOCK = 8192  # points times branch points


class OwnPaths(NamedTuple):
    """An `Inversion`, and the side of the branch point that each path came near: 0 for none."""

    value: Array
    loss: Array
    near: Array


def _own_paths(law: Law, x: Array, request: Request, quiet: bool) -> OwnPaths:
    exponent = exponent_at_saddle(law, x, quiet)
    near = np.sign((exponent.side * (exponent.log_base < _LOG_NEAR)).sum(axis=0))
    exponent, sums, offsets = along_hyperbola(exponent, request)
    first = interpret(exponent, sums.value, loss_of(sums), offsets, request.order, STEP)
    best = OwnPaths(*first, near)
    if best.loss.max() <= request.tolerance:
        return best

    vanished = exponent.height == -np.inf
    best.value[:, vanished], best.loss[:, vanished] = -np.inf, 1
    if request.order == 1:
        best.value[1, vanished] = np.inf * np.sign(x - law.mean)[vanished]
    endless = (x == law.drift) & (law.max_alpha < peak.CUT_DECAYS) & np.isinf(best.loss[0])
    for row in np.flatnonzero(endless):
        known = slice(1 + (request.order == 1))
        value, loss = peak.at_drift(law[row])
        best.value[known, row] = value[known]
        best.loss[known, row] = loss[known]
    for side in (1, -1):
        rows = np.flatnonzero(best.loss.max(axis=0) > request.tolerance)
        if not len(rows):
            break
        part = exponent[rows].mirrored(side)
        sums, offsets = along_cut(part, request)
        other = interpret(part, sums.value, loss_of(sums), offsets, request.order, None)
        better = other.loss < best.loss[:, rows]
        best.value[:, rows] = np.where(better, other.value, best.value[:, rows])
        best.loss[:, rows] = np.where(better, other.loss, best.loss[:, rows])
        best.near[rows] = np.where(better[0], part.turn, best.near[rows])
    return best


def own_paths(law: Law, x: Array, request: Request, quiet: bool = False) -> OwnPaths:
    """Integrate along a path of its own for each point. The laws broadcast to flat x."""
    parts = [
        _own_paths(law[rows].flat(x[rows].shape), x[rows], request, quiet)
        for rows in blocks(len(x), max(1, _VALUES_PER_BLOCK // len(law.k)))
    ]
    return OwnPaths(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def warn_of_loss(value: Array, loss: Array) -> None:
    """Warn if an integral has lost too many digits."""
    if ((loss > _WARNING_LOSS * np.fmax(1, np.abs(value))) | np.isnan(value)).any():
        warn("the inversion integral lost accuracy for this law and point", AccuracyWarning)


def by_saddle(law: Law, x: Array, request: Request) -> Array:
    """Return the values of `own_paths`, or warn."""
    value, loss, _ = own_paths(law, x, request)
    warn_of_loss(value, loss)
    return value


def invert(law: Law, x: Array, request: Request) -> Array:
    """Return `Inversion.value` inside the support, for laws with no absent branch point."""
    if law.shape:
        return by_saddle(law, x, request)
    values, good = shared.invert(law, x, request)
    if not good.all():
        values[:, ~good] = by_saddle(law, x[~good], request)
    return values
