"""The log density and its derivatives in a law's own parameters, from one contour integral.

The parameters are each alpha, log k and log |ell|, and the mean or the drift. The derivative of the
density is the integral with the derivative of the cumulant function as a factor; that of a tail has
the same factor over z, which has no pole.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev as polynomials

from .._common import Array
from ..laws import Law
from . import chebyshev
from .arrangements import pointwise
from .axis import Axis
from .contours import own as contour
from .contours import shared
from .contours.paths import Request

_DEGREE = 20
_OCTAVES = 2.0  # the length of the first pieces
_SHORTEST = _OCTAVES / 64
_FEW_POINTS = 500  # up to here, integrals at the points cost less than an interpolant
_NUDGE = 1e-7  # of the gap from the drift to the next point: within a search's accuracy
# The loss of the integrals and the tolerance of the pieces: for densities, and for tails, which
# need more because a narrow cell's probability is a difference of two.
_ACCURACY = {False: (shared.ROUGH, 1e-7), True: (1e5, 1e-9)}


def _request(by_drift: bool, tails: bool) -> Request:
    def factors(law: Law, z: Array, log_base: Array) -> Array:
        gradient = law.cgf_gradient(by_drift, z, log_base)
        return gradient / z if tails else gradient

    return Request(int(tails), factors, _ACCURACY[tails][0])


def mend_lengths(
    law: Law, by_drift: Any, x: Array, found: contour.OwnPaths, tails: bool = False
) -> Array:
    """Return the values of the factors `Law.cgf_gradient`, with the rows of the ells made right.

    The factor for an ell is singular at its own branch point, which a path in that tail comes near,
    and a cut touches. But to scale every ell is to scale the law about its drift or its mean, so
    that derivative follows from the others.
    """
    values = found.value
    by_ell = values[-1 - len(law.k) : -1]
    near = law.flat(x.shape).ell * found.near > 0
    offset = x - np.where(by_drift, law.drift, law.mean)
    total = offset if tails else offset * values[-1] - 1
    by_ell[:] = np.where(near, total - by_ell.sum(axis=0, where=~near), by_ell)
    return values


def _by_saddle(law: Law, by_drift: bool, tails: bool, x: Array) -> Array:
    """Return the scores with a path for each point."""
    found = contour.own_paths(law, x, _request(by_drift, tails), quiet=True)
    return mend_lengths(law, by_drift, x, found, tails)


def _at_points(law: Law, by_drift: bool, tails: bool, x: Array) -> Array:
    values, good = shared.invert(law, x, _request(by_drift, tails))
    if not good.all():
        values[:, ~good] = _by_saddle(law, by_drift, tails, x[~good])
    return values


def _at_times(law: Law, by_drift: bool, tails: bool, x: Array, time: Array) -> Array:
    values, good = shared.invert_at_times(law, x, time, _request(by_drift, tails))
    values[1 + tails :] *= time  # K is in proportion to it
    if not good.all():
        values[:, ~good] = _by_saddle(law.at_time(time[~good]), by_drift, tails, x[~good])
        values[-1, ~good] *= time[~good]
    return values


def _interpolated(law: Law, by_drift: bool, tails: bool, x: Array) -> Array:
    """Interpolate the pieces that hold many of the sorted points, and integrate at the others."""
    axis = Axis.of(law)
    rule = chebyshev.rule(_DEGREE)
    # Nodes beside a peak need the doubles around 0. From the bulk, the gap to an edge is rounded.
    origin = axis.anchor if axis.anchor == law.drift else 0.0
    y = x - origin
    function = partial(_at_points, law.affine(loc=-origin), by_drift, tails)
    # Next to a peak, points can be closer than their positions can tell; they share a piece.
    position = np.maximum.accumulate(axis.position(x - axis.anchor))
    out = np.empty((2 + tails + 3 * len(law.k), len(x)))
    local = np.zeros(len(x))
    fitted = []

    def fit(start: Array, length: Array) -> tuple[Array, Array]:
        first, last = position.searchsorted(start), position.searchsorted(start + length)
        few = (last - first <= _DEGREE + 1) | (length < 2 * _SHORTEST)
        single = np.concatenate([np.arange(0), *map(np.arange, first[few], last[few])])
        first, last = first[~few], last[~few]
        middle = (position[last - 1] + position[first]) / 2
        half = np.maximum(position[last - 1] - middle, 1e-12)
        nodes = axis.offset(middle[:, None] + half[:, None] * rule.nodes) + (axis.anchor - origin)
        nodes[:, 0], nodes[:, -1] = y[first], y[last - 1]
        values = function(np.append(y[single], nodes)) if len(single) or len(first) else out[:, :0]
        out[:, single] = values[:, : len(single)]
        at_nodes = values[:, len(single) :].reshape(len(out), -1, _DEGREE + 1)
        series = at_nodes @ rule.to_series
        # The error is spread over the piece, so its least value has to bear it.
        least = np.abs(at_nodes[0]).min(axis=1)
        error = np.abs(series[int(tails), :, -2:]).max(axis=1) / (1 + least)
        good = error <= _ACCURACY[tails][1]
        for piece in np.flatnonzero(good):
            rows = slice(first[piece], last[piece])
            local[rows] = (position[rows] - middle[piece]) / half[piece]
            fitted.append((rows, series[:, piece]))
        few[~few] = good
        return start, few

    start = _OCTAVES * np.unique(np.floor(position / _OCTAVES))
    chebyshev.refine(fit, start, np.full(len(start), _OCTAVES), _SHORTEST / 2, len(x) * 64)
    basis = polynomials.chebvander(local, _DEGREE).T
    for rows, coefficients in fitted:
        out[:, rows] = coefficients @ basis[:, rows]
    return out


def _of_one_law(law: Law, by_drift: bool, tails: bool, x: Array) -> Array:
    return (_at_points if len(x) <= _FEW_POINTS else _interpolated)(law, by_drift, tails, x)


def scores(law: Law, by_drift: bool, tails: bool, x: Array, time: Array | None) -> Array:
    """Return the rows logpdf and its derivatives, at points inside the support.

    The points are sorted by their time, and then by x. With `tails` the rows are logpdf, the logit,
    and the derivatives of sf over the density.
    """
    drift = law.drift if time is None else law.drift * time
    at_drift = x == drift
    if law.max_alpha >= 1 or not at_drift.any():
        return _off_the_drift(law, by_drift, tails, x, time)
    # There the derivatives may not exist, so they are taken beside it. The value is not: under a
    # sharp peak, even that step passes much of the mass.
    nudge = _NUDGE * np.abs(x - drift)[~at_drift].min(initial=1)
    beside = np.where(at_drift, np.maximum(x + nudge, np.nextafter(x, np.inf)), x)
    out = _off_the_drift(law, by_drift, tails, beside, time)
    laws = law if time is None else law.at_time(time[at_drift])
    function = pointwise.logit if tails else pointwise.logpdf
    out[int(tails), at_drift] = function(laws, x[at_drift])
    return out


def _off_the_drift(law: Law, by_drift: bool, tails: bool, x: Array, time: Array | None) -> Array:
    if time is None:
        return _of_one_law(law, by_drift, tails, x)
    out = np.empty((2 + tails + 3 * len(law.k), len(x)))
    times, first, counts = np.unique(time, return_index=True, return_counts=True)
    often = counts > _FEW_POINTS
    for t, start, count in zip(times[often], first[often], counts[often], strict=True):
        rows = slice(start, start + count)
        out[:, rows] = _of_one_law(law.at_time(t), by_drift, tails, x[rows])
        out[-1, rows] *= t
    if len(rest := np.flatnonzero(~often.repeat(counts))):
        out[:, rest] = _at_times(law, by_drift, tails, x[rest], time[rest])
    return out
