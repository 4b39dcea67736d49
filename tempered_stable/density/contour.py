"""Bromwich inversion of the cumulant function: densities, tails and stop-loss means of any law.

Three paths are tried in turn, from the cheapest: a hyperbola that the points of one law share, a
hyperbola through each point's own saddle, and the branch cuts. Every sum reports how much it has
lost to cancellation, and a point goes on to the next path while that is too much.
"""

from __future__ import annotations

import numpy as np

from .._common import AccuracyWarning, Array, blocks, warn
from ..laws import Law
from . import ladder, peak
from .cut import along_cut
from .paths import STEP, Inversion, Request, along_hyperbola, interpret, loss_of
from .saddle import exponent_at_saddle

_WARNING_LOSS = 1e6  # six digits
_VALUES_PER_BLOCK = 8192  # points times branch points


def _by_saddle(law: Law, x: Array, request: Request, quiet: bool) -> Inversion:
    exponent, sums, offsets = along_hyperbola(exponent_at_saddle(law, x, quiet), request)
    best = interpret(exponent, sums.value, loss_of(sums), offsets, request.order, STEP)
    if best.loss.max() <= request.tolerance:
        return best

    vanished = exponent.height == -np.inf
    best.value[:, vanished], best.loss[:, vanished] = -np.inf, 1
    if request.order == 1:
        best.value[1, vanished] = np.inf * np.sign(x - law.mean)[vanished]
    endless = (x == law.drift) & (law.max_alpha < peak.MOST_ALPHA) & np.isinf(best.loss[0])
    for row in np.flatnonzero(endless):
        found = peak.at_drift(law[row])[: 1 + (request.order == 1)]
        best.value[: len(found), row], best.loss[: len(found), row] = found, 1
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
    return best


def by_saddle(law: Law, x: Array, request: Request, quiet: bool = False) -> Array:
    """Return `Inversion.value`, with a path of its own for each point."""
    values = []
    for rows in blocks(len(x), max(1, _VALUES_PER_BLOCK // len(law.k))):
        value, loss = _by_saddle(law[rows].flat(x[rows].shape), x[rows], request, quiet)
        values.append(value)
        doubt = (loss > _WARNING_LOSS * np.fmax(1, np.abs(value))) | np.isnan(value)
        if not quiet and doubt.any():
            warn("the inversion integral lost accuracy for this law and point", AccuracyWarning)
    return np.concatenate(values, axis=1)


def invert(law: Law, x: Array, request: Request, quiet: bool = False) -> Array:
    """Return `Inversion.value` inside the support, for laws with no absent branch point."""
    if law.shape:
        return by_saddle(law, x, request, quiet)
    values, good = ladder.invert(law, x, request)
    if not good.all():
        values[:, ~good] = by_saddle(law, x[~good], request, quiet)
    return values
