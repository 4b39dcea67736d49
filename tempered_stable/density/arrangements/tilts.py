"""The log density of many one-sided laws with one alpha, from the interpolants of a few."""

from __future__ import annotations

import numpy as np

from ..._common import Array, blocks
from ...laws import AtomSum, Law, knots
from ...laws.special import phi
from ..axis import axis_of
from .interpolant import LOGPDF, Span, interpolant

_SPACING = 2.5  # a law's bulk then lies within about exp(-6) of its knot's peak
_LEAST_POINTS = 300  # in a cell, to repay its interpolant
_MOST_LOSS = 16.0  # the factor by which the tilt may magnify the interpolant's relative error


def logpdf(law: Law, x: Array) -> Array:
    """Return the log density for a flat array of laws, or nan where this method is of no use."""
    out = np.full(len(x), np.nan)
    if len(x) < _LEAST_POINTS or not isinstance(law, AtomSum) or len((law := law.pruned()).k) > 1:
        return out
    alpha, k, ell = law.alpha[0, 0], law.k[0], law.ell[0]
    if alpha < knots.LEAST_ALPHA or (law.alpha != alpha).any():
        return out
    for rows, cell in knots.cells(float(alpha), k, _SPACING, _LEAST_POINTS):
        # The knot is the less tempered law, so that the tilt does not cancel against its tail.
        log_lam, knot = np.log(k[rows] / cell.low) / alpha, cell.atom(cell.low)
        y = (x[rows] - (law.mean if cell.centred else law.drift)[rows]) / ell[rows]
        y = y * np.exp(-log_lam) + cell.shift(cell.low, log_lam)
        if cell.centred and alpha < 1:  # measured from the mean, the gap to the edge is rounded
            gap = (x[rows] - law.drift[rows]) / (law.mean[rows] - law.drift[rows])
            y[gap < 1 / _MOST_LOSS] = np.nan
        table = interpolant(knot, LOGPDF, Span.around(axis_of(knot), [y]))
        for block in blocks(len(rows)):
            base, w = table.at_points(y[block]), np.expm1(log_lam[block])
            norm = cell.low * phi(alpha, w, log_lam[block], np.bool_(cell.centred))
            value = base - log_lam[block] - w * y[block] - norm - np.log(np.abs(ell[rows[block]]))
            good = np.abs(base) + np.abs(norm) <= _MOST_LOSS * (1 + np.abs(value))
            out[rows[block]] = np.where(good & np.isfinite(value), value, np.nan)
    return out
