"""The log density and its derivatives in a law's own parameters, from one contour integral.

The parameters are alpha, each log k, each log |ell|, and the mean or the drift. The derivative of
the density is the integral with the derivative of the cumulant function as a factor; that of a
tail has the same factor over z, which has no pole.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial import chebyshev

from .._common import Array
from ..density import contour
from ..density.axis import Axis
from ..density.paths import Request, unit_phase
from ..law import Law
from .chart import slopes

_NODES = 14
_OCTAVES = 3.0  # the length of the first panels
_TOLERANCE = 1e-7  # for the last coefficients of a panel
_LOSS = 1e5  # the search can afford to lose five digits of the density


def natural_slopes(laws: Law, by_drift: bool) -> Array:
    """Differentiate the parameters that the scores refer to, given the laws of `Chart.around`."""
    # A step past beta = 1 makes k negative, so its log is not taken.
    sizes = np.concatenate([laws.k, laws.ell])
    location = laws.drift if by_drift else laws.mean
    return slopes(np.array([laws.alpha, *(sizes / sizes[:, :1]), location]))


def _factors(law: Law, by_drift: bool, over_z: bool, z: Array, log_base: Array) -> Array:
    """Return the derivatives of the cumulant function."""
    alpha, k = float(law.alpha), law.k[:, None, None]
    c, w = alpha - 1, -law.ell[:, None, None] * z
    by_c = alpha >= 0.5 and not by_drift  # as in `law.phi`
    rate = c if by_c else alpha
    if abs(rate) < 1e-4:
        t = rate * log_base
        box = log_base * (1 + t * (1 / 2 + t * (1 / 6 + t / 24)))
        box_slope, power = log_base**2 * (1 / 2 + t * (1 / 3 + t / 8)), 1 + rate * box
    else:
        turn = unit_phase(rate * log_base.imag)
        half = unit_phase(rate / 2 * log_base.imag)
        less_one = np.expm1(rate * log_base.real) * turn + 2j * half.imag * half
        box, power = less_one * (1 / rate), less_one + 1
        box_slope = (log_base * power - box) * (1 / rate)
    base = 1 + w
    if by_c:
        phi = (base * box - w) * (1 / alpha)
        by_alpha, by_ell = (base * box_slope - phi) * (1 / alpha), w * box
    else:
        phi = (box if by_drift else box - w) * (1 / c)
        by_alpha = (box_slope - phi) * (1 / c)
        by_ell = w * ((power if by_drift else rate * box - w) / base) * (1 / c)
    factors = np.concatenate([(k * by_alpha).sum(axis=0)[None], k * phi, k * by_ell, z[None]])
    return factors / z if over_z else factors


def scores(law: Law, by_drift: bool, tails: bool, x: Array) -> Array:
    """Return the rows logpdf and its derivatives, at points inside the support.

    With `tails` the rows are logpdf, the logit, and the derivatives of sf over the density.
    """
    request = Request(int(tails), partial(_factors, law, by_drift, tails), _LOSS)
    values = contour.invert(law, x, request, quiet=True)
    # The factor for ell is singular at its own branch point, which the path may touch. As scaling
    # every ell scales the law, that derivative follows from the others.
    offset, by_ell = x - (law.drift if by_drift else law.mean), values[-1 - len(law.k) : -1]
    total = offset if tails else offset * values[-1] - 1
    if len(law.k) == 1:
        by_ell[0] = total
    elif law.alpha < 1:
        above = x > (law.drift if by_drift else law.centre(np.zeros(()))[0])
        by_ell[:] = np.where(above, [total - by_ell[1], by_ell[1]], [by_ell[0], total - by_ell[0]])
    return values


@lru_cache(maxsize=1)
def _rule() -> tuple[Array, Array]:
    nodes = chebyshev.chebpts1(_NODES)
    return nodes, np.linalg.inv(chebyshev.chebvander(nodes, _NODES - 1)).T


def through_panels(function: Callable[[Array], Array], axis: Axis, y: Array) -> Array:
    """Return function(y), rows by points, to about 1e-8, for sorted offsets from the axis's anchor.

    A panel of many points is interpolated, and split until its first row is resolved. A panel of
    few points, as in the tails and next to a peak, is evaluated point by point.
    """
    nodes, to_chebyshev = _rule()
    position = axis.position(y)
    size = np.abs(position)
    label = np.sign(y) * (1 + np.floor(size / _OCTAVES))
    start = np.flatnonzero(np.diff(label, prepend=np.nan))
    stop = np.append(start[1:], len(y))
    out, local, fitted = None, np.zeros(len(y)), []
    for rounds_left in range(6, -1, -1):
        few = stop - start <= _NODES
        single = np.concatenate([np.arange(0), *map(np.arange, start[few], stop[few])])
        start, stop = start[~few], stop[~few]
        middle = (position[stop - 1] + position[start]) / 2
        half = np.maximum(position[stop - 1] - middle, 1e-12)
        values = function(
            np.append(y[single], axis.offset(middle[:, None] + half[:, None] * nodes))
        )
        out = np.empty((len(values), len(y))) if out is None else out
        out[:, single] = values[:, : len(single)]
        series = values[:, len(single) :].reshape(len(values), -1, _NODES) @ to_chebyshev
        error = np.abs(series[0, :, -2:]).max(axis=1) / (1 + np.abs(series[0, :, 0]))
        split = (error > _TOLERANCE) & (rounds_left > 0)
        for panel in np.flatnonzero(~split):
            rows = slice(start[panel], stop[panel])
            local[rows] = (position[rows] - middle[panel]) / half[panel]
            fitted.append((rows, series[:, panel]))
        if not split.any():
            break
        cut = position.searchsorted(middle[split])
        start, stop = np.append(start[split], cut), np.append(cut, stop[split])
    basis = chebyshev.chebvander(local, _NODES - 1).T
    assert out is not None
    for rows, coefficients in fitted:
        out[:, rows] = coefficients @ basis[:, rows]
    return out
