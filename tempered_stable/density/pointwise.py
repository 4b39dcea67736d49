"""The density and the tails by quadrature, one integral a point. Each point may have its own law.

A tail travels as the logit log(cdf / sf), which holds both tails to full relative accuracy.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..law import Law
from . import contour, zolotarev
from .paths import Request


def _inside(law: Law, x: Array) -> Array:
    low, high = law.support()
    return np.flatnonzero((low < x) & (x < high))


def _logpdf_at_edge(law: Law) -> Array:
    """Return the limit at the edge of a one-sided support. It is -inf unless the law is gamma."""
    shape = law.k.sum(axis=0)
    exponential = -(law.k * np.log(np.abs(law.ell))).sum(axis=0)
    gamma = np.where(shape == 1, exponential, np.where(shape < 1, np.inf, -np.inf))
    return np.where(law.alpha == 0, gamma, -np.inf)


def logpdf(law: Law, x: Array) -> Array:
    """Return the log density, for laws with no absent atom."""
    return _logpdf(law, x, len(law.k) == 1)


def logpdf_by_contour(law: Law, x: Array) -> Array:
    """Like `logpdf`. For the wide range of an interpolant, one method is quicker than two."""
    return _logpdf(law, x, False)


def _logpdf(law: Law, x: Array, by_zolotarev: bool) -> Array:
    out = np.full(len(x), -np.inf)
    rows = _inside(law, x)
    if len(rows) < len(x):
        out = np.where(x == law.drift, _logpdf_at_edge(law), out)
    if by_zolotarev:
        out[rows] = zolotarev.logpdf(law[rows], x[rows])
        rows = rows[np.isnan(out[rows])]
    if len(rows):
        out[rows] = contour.invert(law[rows], x[rows], Request())[0]
    return out


def logpdf_and_logit(law: Law, x: Array) -> Array:
    """Return the log density and the logit as two rows, for laws with no absent atom."""
    out = np.full((2, len(x)), -np.inf)
    out[1, x >= law.support()[1]] = np.inf
    rows = _inside(law, x)
    if len(rows):
        out[:, rows] = contour.invert(law[rows], x[rows], Request(order=1))
    return out


def logit(law: Law, x: Array) -> Array:
    """Return log(cdf / sf), for laws with no absent atom."""
    return logpdf_and_logit(law, x)[1]


def log_stop_loss(law: Law, x: Array) -> Array:
    """Return the log of the smaller of E max(X - x, 0) and E max(x - X, 0)."""
    out = np.full(len(x), -np.inf)
    rows = _inside(law, x)
    # The integral may not converge at the drift itself, but its value is continuous there.
    peak = (x == law.drift) & (law.alpha < 1)
    nudge = np.where(peak, 1e-18 * (np.minimum(law.k, 1) * np.abs(law.ell)).min(axis=0), 0)
    if len(rows):
        moved = law.flat(x.shape).affine(loc=np.where(peak, -x, 0))
        points = np.where(peak, nudge, x)
        out[rows] = contour.invert(moved[rows], points[rows], Request(order=2))[1]
    return out
