"""A few hundred atoms with the same cumulant function as very many, to rounding.

With the longest tempering length as the unit, an atom sees z through q + 1 - z, where
q = 1 / ell - 1. Wherever a contour goes, 1 - z is within 135 degrees of the positive axis. So the
atom is analytic in log q on a strip that no z narrows, and a Gauss rule replaces the atoms of each
short panel of log q: Golub and Welsch, "Calculation of Gauss Quadrature Rules" (1969).
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._common import Array

_NODES = 8
_PANEL = 0.4  # of log q. The strip then gives the rule the error 8^-16
_OF_POWER = 1.6  # over |alpha|, the longest panel: an atom can also vary like q^alpha


def _gauss_rules(x: Array, weight: Array, starts: Array) -> tuple[Array, Array]:
    """Return the nodes and the weights for each run of points, by Lanczos' recurrence."""
    counts = np.diff(starts, append=len(x))
    total = np.add.reduceat(weight, starts)
    jacobi = np.zeros((len(starts), _NODES + 1, _NODES))
    before, vector = 0 * x, np.sqrt(weight / total.repeat(counts))
    for order in range(_NODES):
        onward = x * vector - before
        jacobi[:, order, order] = centre = np.add.reduceat(onward * vector, starts)
        onward -= centre.repeat(counts) * vector
        jacobi[:, order + 1, order] = norm = np.sqrt(np.add.reduceat(onward**2, starts))
        norm = np.maximum(norm, 1e-300).repeat(counts)
        before, vector = norm * vector, onward / norm
    nodes, vectors = np.linalg.eigh(jacobi[:, :-1])
    return nodes.clip(0, 1), total[:, None] * vectors[:, 0] ** 2


def thinned(alpha: Array, size: Array, ell: Array) -> tuple[Array, Array, Array]:
    """Thin atoms that are sorted by alpha and then by ell, of which the longest is 1."""
    width = np.minimum(_PANEL, _OF_POWER / np.abs(alpha))
    place = (np.log1p(-ell) - np.log(ell)) / width
    panel = np.floor(place)
    is_new = np.append(True, (np.diff(alpha) != 0) | (np.diff(panel) != 0))
    counts = np.diff(np.flatnonzero(is_new), append=len(ell))
    crowded = (counts > 2 * _NODES).repeat(counts)
    if not crowded.any():
        return alpha, size, ell
    nodes, weights = _gauss_rules(
        (place - panel)[crowded], size[crowded], np.flatnonzero(is_new[crowded])
    )
    first = (is_new & crowded).nonzero()[0][:, None]
    lengths = special.expit(-(panel[first] + nodes) * width[first])
    new = alpha[first] + 0 * nodes, weights, lengths
    kept = (
        np.append(old[~crowded], own[weights > 0])
        for old, own in zip((alpha, size, ell), new, strict=True)
    )
    alpha, size, ell = kept
    return alpha, size, ell
