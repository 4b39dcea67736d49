"""Inversion on a path for each point: a hyperbola through its saddle, and then the branch cuts.

Every sum reports how much it has lost, and a point goes on to the next path while that is too much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._common import AccuracyWarning, Array, blocks, warn
from ...laws import Law
from ..request import Request
from . import peak
from .cut import along_cut
from .exponent import Exponent
from .paths import Sums, along_hyperbola, interpret, loss_of
from .saddle import exponent_at_saddle

_WARNING_LOSS = 1e6  # six digits
_LOG_NEAR = np.log(0.5)  # a saddle is near a branch point once it is past halfway to it
_VALUES_PER_BLOCK = 8192  # points times branch points


class OwnPaths(NamedTuple):
    """The rows of a request, and their relative errors over EPS."""

    value: Array
    loss: Array
    near: Array  # the side of the branch point that each path came near, or 0


def _interpret(
    request: Request, exponent: Exponent, sums: Sums, offsets: Array, step: float | None
) -> tuple[Array, Array]:
    value, losses = interpret(exponent, sums.value, loss_of(sums), offsets, request.order, step)
    loss = np.array(losses + losses[:1] * (len(value) - len(losses)))  # derivatives have the first
    return value, np.where((loss > 0) & ~np.isnan(value), loss, np.inf)


def _own_paths(request: Request, law: Law, x: Array) -> OwnPaths:
    exponent = exponent_at_saddle(law, x, request.accuracy.quiet)
    near = np.sign((exponent.side * (exponent.log_base < _LOG_NEAR)).sum(axis=0))
    exponent, sums, offsets = along_hyperbola(exponent, request)
    best = OwnPaths(*_interpret(request, exponent, sums, offsets, request.accuracy.own_step), near)
    if best.loss.max() <= request.accuracy.tolerance:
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
        rows = np.flatnonzero(best.loss.max(axis=0) > request.accuracy.tolerance)
        if not len(rows):
            break
        part = exponent[rows].mirrored(side)
        value, loss = _interpret(request, part, *along_cut(part, request), None)
        better = loss < best.loss[:, rows]
        best.value[:, rows] = np.where(better, value, best.value[:, rows])
        best.loss[:, rows] = np.where(better, loss, best.loss[:, rows])
        best.near[rows] = np.where(better[0], part.turn, best.near[rows])
    return best


def own_paths(request: Request, law: Law, x: Array) -> OwnPaths:
    """Integrate along a path of its own for each point. The laws broadcast to flat x."""
    parts = [
        _own_paths(request, law[rows].flat(x[rows].shape), x[rows])
        for rows in blocks(len(x), max(1, _VALUES_PER_BLOCK // len(law.k)))
    ]
    return OwnPaths(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def warn_of_loss(request: Request, value: Array, loss: Array) -> None:
    """Warn if an integral has lost too many digits."""
    most = max(_WARNING_LOSS, request.accuracy.tolerance) * np.fmax(1, np.abs(value))
    if not request.accuracy.quiet and ((loss > most) | np.isnan(value)).any():
        warn("the inversion integral lost accuracy for this law and point", AccuracyWarning)
