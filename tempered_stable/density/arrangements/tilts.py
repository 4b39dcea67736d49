"""The log density of many one-sided laws with one alpha, from the interpolants of a few.

A tilt multiplies the density by an exponential, and has no such rule for a tail.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._common import blocks
from ...laws import AtomSum, knots
from ...laws.special import phi
from ..axis import axis_of
from ..call import Call, Tile
from ..request import LOGPDF, Request
from .interpolant import Span, interpolant

LEAST_POINTS = 300  # in a cell, to repay its interpolant
_SPACING = 2.5  # a law's bulk then lies within about exp(-6) of its knot's peak
_MOST_LOSS = 16.0  # the factor by which the tilt may magnify the interpolant's relative error


def suit(request: Request, call: Call) -> bool:
    """Say whether tilts can serve a call of many laws."""
    law, (laws, points) = call.law, call.shape
    one_atom = isinstance(law, AtomSum) and len(law.k) == 1
    if not (request.count(law) == 1 and one_atom and laws * points >= LEAST_POINTS):
        return False
    return bool(knots.LEAST_ALPHA <= law.alpha.min() == law.alpha.max())


def by_tilts(request: Request, call: Call) -> Iterator[Tile]:
    """Serve a call that they `suit`, but for the entries at which a tilt would lose digits."""
    entries = np.indices(call.shape).reshape(2, -1)
    law, x = call.entries(*entries)
    alpha, k, ell = law.alpha[0, 0], law.k[0], law.ell[0]
    out = np.full(len(x), np.nan)
    for rows, cell in knots.cells(float(alpha), k, _SPACING, LEAST_POINTS):
        # The knot is the less tempered law, so that the tilt does not cancel against its tail.
        log_lam, knot = np.log(k[rows] / cell.low) / alpha, cell.atom(cell.low)
        y = (x[rows] - law.location(not cell.centred)[rows]) / ell[rows]
        y = y * np.exp(-log_lam) + cell.shift(cell.low, log_lam)
        if cell.centred and alpha < 1:  # measured from the mean, the gap to the edge is rounded
            gap = (x[rows] - law.drift[rows]) / (law.mean[rows] - law.drift[rows])
            y[gap < 1 / _MOST_LOSS] = np.nan
        table = interpolant(knot, LOGPDF, Span.around(axis_of(knot), [y]))
        for block in blocks(len(rows)):
            base, w = table.at_points(y[block])[0], np.expm1(log_lam[block])
            norm = cell.low * phi(alpha, w, log_lam[block], np.bool_(cell.centred))
            value = base - log_lam[block] - w * y[block] - norm - np.log(np.abs(ell[rows[block]]))
            good = np.abs(base) + np.abs(norm) <= _MOST_LOSS * (1 + np.abs(value))
            out[rows[block]] = np.where(good, value, np.nan)
    yield Tile(entries[0], entries[1], out[None], np.isfinite(out))
