"""A law of scipy as the likelihood sees it.

Some families have no closed form for the cdf, and scipy runs a quadrature for each point. Rounded
or censored data would need thousands of those for every trial law. So their density is integrated
here, over all the cells between the points at once.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ..._common import Array
from ...fitting.densities import Tails

_BY_QUADRATURE = "genhyperbolic", "geninvgauss"  # though they have a cdf of their own
# Simpson's rule and Gauss's share the middle. If they agree to this, Gauss's is good to its square.
_AGREEMENT = 1e-4
_NODES = np.array([0, 0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5, 1])
_GAUSS = np.array([5, 8, 5]) / 18
_SIMPSON = np.array([1, 4, 1]) / 6
_PARTS = 4  # into which a cell is cut where they disagree
_MOST_CUTS = 15  # a pole is then within 1e-9 of its cell
_NEGLIGIBLE = 1e-9  # the share of a cell's mass with which a part needs no more cuts
_OUTWARD = np.exp2(np.arange(-6.0, 40))  # in scales: the edges of the cells of an infinite tail


class ScipyDensity:
    """A `Density` with no derivatives, and no law for other times."""

    peak: Array | None = None
    support = np.array(-np.inf), np.array(np.inf)  # its own methods know better

    def __init__(self, family: Any, values: Array) -> None:
        self.family = family
        self.values = values

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """Return the log density, with a first axis of length 1."""
        return self.family.logpdf(x, *self.values)[None]

    def tails(self, x: Array, time: Array | None) -> Tails:
        """Return the logit of the cdf, with no derivatives."""
        family = self.family
        if type(family)._cdf is stats.rv_continuous._cdf or family.name in _BY_QUADRATURE:
            return Tails.without_slopes(self._integrated_logit(x))
        return Tails.without_slopes(family.logcdf(x, *self.values) - family.logsf(x, *self.values))

    def _integrated_logit(self, x: Array) -> Array:
        low, high = self.family.support(*self.values)
        if not low < high:  # the values name no law
            return np.full(len(x), np.nan)
        loc, scale = self.values[-2:]
        finite = np.append(x[np.isfinite(x)], loc)
        beyond = finite.min() - scale * _OUTWARD, finite.max() + scale * _OUTWARD
        edges = np.unique(np.concatenate([finite, *beyond]).clip(low, high))
        masses = self._masses(edges[:-1], np.diff(edges))
        below = np.append(0, masses.cumsum())
        above = np.append(masses[::-1].cumsum()[::-1], 0)
        index = edges.searchsorted(x.clip(edges[0], edges[-1]))
        return np.log(below[index]) - np.log(above[index])

    def _masses(self, start: Array, width: Array) -> Array:
        """Integrate the density over cells, cutting up those on which it is not smooth."""
        masses = np.zeros(len(start))
        cell = np.arange(len(start))
        for cuts in range(_MOST_CUTS + 1):
            pdf = self.family.pdf(start[:, None] + width[:, None] * _NODES, *self.values)
            pdf = np.nan_to_num(pdf, posinf=0)  # at a pole, or where a formula overflows
            gauss = pdf[:, 1:-1] @ _GAUSS * width
            error = np.abs(pdf[:, ::2] @ _SIMPSON * width - gauss)
            floor = _NEGLIGIBLE * (masses + np.bincount(cell, gauss, len(masses)))[cell] + 1e-300
            done = (error <= _AGREEMENT * gauss + floor) | (cuts == _MOST_CUTS)
            masses += np.bincount(cell[done], gauss[done], len(masses))
            if done.all():
                break
            width = width[~done] / _PARTS
            start = (start[~done, None] + width[:, None] * np.arange(_PARTS)).ravel()
            width = width.repeat(_PARTS)
            cell = cell[~done].repeat(_PARTS)
        return masses
