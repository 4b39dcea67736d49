"""The integrals at each point: on hyperbolas that one law's points share, or on paths of their own.

Every arrangement ends here for what it declines, so the guards for the ends of the support and for
the drift are here alone. The laws have no absent branch point.
"""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...laws import Law
from ..contours import own, shared
from ..request import Request

_KINK = 2.0  # up to this total k, the density of gamma jumps has no slope at the drift


def _inside(law: Law, x: Array) -> Array:
    if not law.shape and law.ell[0] * law.ell[-1] < 0:  # two-sided, which is quicker to see
        return np.isfinite(x)
    low, high = law.support()
    return (low < x) & (x < high)


def together(request: Request, law: Law, x: Array) -> Array:
    """Return the rows of one law, at flat points."""
    good = _inside(law, x)
    if request.derivatives and law.max_alpha < 1:
        good &= x != law.drift  # its path may never end, which would spoil its whole run
    out = np.empty((request.count(law), len(x)))
    if good.any():
        tried = slice(None) if good.all() else good.nonzero()[0]
        values, accepted = shared.invert(request, law, x[tried])
        out[:, tried], good[tried] = values[:, 0], accepted[0]
    if not good.all():
        out[:, ~good] = apart(request, law, x[~good])
    return out


def apart(request: Request, law: Law, x: Array) -> Array:
    """Return the rows of laws that broadcast to flat points, with a path for each."""
    inside = _inside(law, x)
    way = _with_derivatives if request.derivatives else _without_derivatives
    if inside.all():
        return way(request, law, x)
    out = np.full((request.count(law), len(x)), np.nan)
    out[0] = np.where(x == law.drift, law.logpdf_at_edge(), -np.inf)
    if request.order:
        out[1] = np.where((request.order == 1) & (x >= law.support()[1]), np.inf, -np.inf)
    out[:, np.isnan(x)] = np.nan
    if inside.any():
        out[:, inside] = way(request, law[inside], x[inside])
    return out


def _without_derivatives(request: Request, law: Law, x: Array) -> Array:
    # A stop-loss integral may not converge at the drift itself, but its value is continuous there,
    # and a step of 1e-18 times its own size changes no digit.
    if request.order == 2 and (on_peak := (x == law.drift) & (law.max_alpha < 1)).any():
        nudge = 1e-18 * (np.minimum(law.k, 1) * np.abs(law.ell)).min(axis=0)
        law = law.flat(x.shape).affine(loc=np.where(on_peak, -x, 0))
        x = np.where(on_peak, nudge, x)
    found = own.own_paths(request, law, x)
    own.warn_of_loss(request, found.value, found.loss)
    return found.value


def _with_derivatives(request: Request, law: Law, x: Array) -> Array:
    """Return the rows inside the support. Derivatives that do not exist are nan."""
    assert request.derivatives
    out = np.full((request.count(law), len(x)), np.nan)
    on_peak = (x == law.drift) & (law.max_alpha < 1)
    kink = on_peak & (law.max_alpha == 0) & (law.k.sum(axis=0) <= _KINK)
    # On the peak of a symmetric law the slope is 0. Its integral would be the rounding of terms as
    # large as one over the peak's width.
    flat = on_peak & ~kink & law.is_symmetric() & (not request.derivatives.of_tail)
    for rows, growth in ((~kink & ~flat, request.growth), (flat, 0)):
        if rows.any():
            found = own.own_paths(request._replace(growth=growth), law[rows], x[rows])
            found.value[-1, flat[rows]] = 0
            request.derivatives.mend(law[rows], x[rows], found.value, found.near)
            promised = found.value if request.growth else found.value[: request.logs]
            own.warn_of_loss(request, promised, found.loss[: request.logs])
            out[:, rows] = found.value
    lost = np.isnan(out).any(axis=0)
    out[request.logs :, lost | (out[0] == -np.inf)] = np.nan
    if lost.any():  # the values alone need a shorter path
        plain = Request(request.order, request.accuracy)
        out[: request.logs, lost] = _without_derivatives(plain, law[lost], x[lost])
    return out
