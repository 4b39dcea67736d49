"""The density and the tails by quadrature, one integral a point. Each point may have its own law.

A tail travels as the logit log(cdf / sf), which holds both tails to full relative accuracy.
"""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...laws import Law
from ..contours import own as contour
from ..contours.paths import Request


def _inside(law: Law, x: Array) -> Array:
    if not law.shape and law.ell[0] * law.ell[-1] < 0:  # two-sided, which is quicker to see
        return np.isfinite(x).nonzero()[0]
    low, high = law.support()
    return np.flatnonzero((low < x) & (x < high))


def _request(order: int, slack: float) -> Request:
    return Request(order, tolerance=slack * Request().tolerance)


def logpdf(law: Law, x: Array, slack: float = 1.0) -> Array:
    """Return the log density, for laws with no absent branch point. `slack` scales its error."""
    rows, request = _inside(law, x), _request(0, slack)
    if len(rows) == len(x) > 0:
        return contour.invert(law, x, request)[0]
    out = np.where(x == law.drift, law.logpdf_at_edge(), -np.inf)
    if len(rows):
        out[rows] = contour.invert(law[rows], x[rows], request)[0]
    return out


def logpdf_and_logit(law: Law, x: Array, slack: float = 1.0) -> Array:
    """Return the log density and the logit as two rows, for laws with no absent branch point."""
    rows, request = _inside(law, x), _request(1, slack)
    if len(rows) == len(x) > 0:
        return contour.invert(law, x, request)
    out = np.full((2, len(x)), -np.inf)
    out[1, x >= law.support()[1]] = np.inf
    if len(rows):
        out[:, rows] = contour.invert(law[rows], x[rows], request)
    return out


def logit(law: Law, x: Array, slack: float = 1.0) -> Array:
    """Return log(cdf / sf), for laws with no absent branch point."""
    return logpdf_and_logit(law, x, slack)[1]


def log_stop_loss(law: Law, x: Array) -> Array:
    """Return the log of the smaller of E max(X - x, 0) and E max(x - X, 0)."""
    out = np.full(len(x), -np.inf)
    rows = _inside(law, x)
    # The integral may not converge at the drift itself, but its value is continuous there, and
    # a step of 1e-18 times its own size changes no digit.
    if (peak := (x == law.drift) & (law.max_alpha < 1)).any():
        nudge = 1e-18 * (np.minimum(law.k, 1) * np.abs(law.ell)).min(axis=0)
        law = law.flat(x.shape).affine(loc=np.where(peak, -x, 0))
        x = np.where(peak, nudge, x)
    if len(rows):
        out[rows] = contour.invert(law[rows], x[rows], Request(order=2))[1]
    return out
