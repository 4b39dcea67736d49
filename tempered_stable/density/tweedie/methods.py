"""scipy's methods of points and of levels for the Tweedie law, for any arguments that broadcast."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from ..._common import Array
from ...laws.tweedie import TweedieLaw
from .. import methods as contours
from . import densities, quantiles, tails

_DENSITIES = "pdf", "logpdf"
# A method of our own: log P(0 < Y <= y) - log P(Y > y), in which a large mass costs no digits.
_OF_POSITIVE = "positive_logit"
FREQUENT = 250  # from here on the points of one p are cheaper apart from those of others


def by_power(law: TweedieLaw) -> Iterator[tuple[Any, TweedieLaw]]:
    """Split flat laws into those of each frequent p, the others below 2, and the others."""
    if not np.ndim(law.p):
        yield slice(None), law
        return
    powers, labels, counts = np.unique(law.p, return_inverse=True, return_counts=True)
    often = counts >= FREQUENT
    for label in np.flatnonzero(often):
        rows = np.flatnonzero(labels == label)
        yield rows, law.rows(rows)._replace(p=powers[label])
    for kind in law.p < 2, law.p >= 2:
        if (rows := np.flatnonzero(kind & ~often[labels])).size:
            yield rows, law.rows(rows)


def inside(law: TweedieLaw, y: Array) -> Any:
    """Select the positive points, but for those so far out that even a log would overflow."""
    within = (y > 0) & (y / law.mean / np.minimum(law.cv2 * (law.p - 1), 1) < 1e305)
    return slice(None) if within.all() else np.flatnonzero(within)


def _logpdf(law: TweedieLaw, y: Array) -> Array:
    """Return the log density, or the log of the mass at 0."""
    at_zero = -law.jumps
    if np.any(law.p == 2):
        limit = special.xlogy(1 / law.cv2 - 1, 0) - np.log(law.mean)
        at_zero = np.where(law.p == 2, limit, at_zero)
    out = np.where(y == 0, at_zero, np.where(np.isnan(y), np.nan, -np.inf))
    rows = inside(law, y)
    out[rows] = densities.logpdf(law.rows(rows), y[rows])
    return out


def _tail(name: str, law: TweedieLaw, y: Array) -> Array:
    logit = np.where(y > 0, np.inf, np.where(y <= 0, -np.inf, np.nan))
    rows = inside(law, y)
    logit[rows] = tails.logit(law.rows(rows), y[rows], exact_sf=name != "cdf")
    return logit if name == _OF_POSITIVE else with_mass(name, law.jumps, logit, y)


def with_mass(name: str, jumps: Any, logit: Array, y: Array) -> Array:
    """Return a tail, such as "logsf", given the logit of a law's positive part and its mass."""
    # Each is exactly the mass, or its complement, at 0.
    positive = -np.expm1(-jumps)
    if name == "sf":
        return np.where(y < 0, 1, positive * special.expit(-logit))
    if name == "cdf":
        upward = np.exp(-jumps) + positive * special.expit(logit)
        downward = 1 - positive * special.expit(-logit)
        return np.where(y < 0, 0, np.where(logit < 0, np.minimum(upward, 1), downward))
    logsf = np.log(positive) + special.log_expit(-logit)
    logcdf = np.logaddexp(-jumps, np.log(positive) + special.log_expit(logit))
    # The larger tail's log is near 0, and follows from the smaller to its last digit.
    logcdf = np.where((logsf < logcdf) & (y > 0), np.log1p(-np.exp(logsf)), logcdf)
    logsf = np.where(logcdf < logsf, np.log1p(-np.exp(logcdf)), logsf)
    if name == "logsf":
        return np.where(y < 0, 0, logsf)
    return np.where(y < 0, -np.inf, logcdf - logsf if name == "logit" else logcdf)


def _by_contours(name: str, law: TweedieLaw, x: Array, loc: Any) -> Array:
    own = "logit" if name == _OF_POSITIVE else name
    return contours.evaluate(own, law.unit_atom(), x, loc, law.mean)


def _of_group(name: str, law: TweedieLaw, x: Array) -> Array:
    """Evaluate at flat points, for laws that are all on one side of p = 2."""
    if name in _DENSITIES:
        return _logpdf(law, x) if name == "logpdf" else np.exp(_logpdf(law, x))
    if np.all(law.p >= 2):
        return _by_contours(name, law, x, 0.0)
    if name in contours.OF_LEVELS:
        return quantiles.at_levels(contours.OF_LEVELS[name], law, x)
    return _tail(name, law, x)


def evaluate(name: str, law: TweedieLaw, x: Array, loc: Any = 0.0) -> Array:
    """Apply a method, such as "logcdf", of the law of loc + Y. All three broadcast."""
    if np.all(law.p >= 2) and not (name in _DENSITIES and np.ndim(law.cv2)):
        return _by_contours(name, law, x, loc)
    out = np.empty(np.broadcast_shapes(*map(np.shape, (*law, x, loc))))
    for block, laws, points, shift in law.in_blocks(out.shape, x, loc):
        values = out.reshape(-1)[block]
        before, after = (0.0, shift) if name in contours.OF_LEVELS else (shift, 0.0)
        points = points + np.zeros(len(values)) - before
        for rows, group in by_power(laws):
            values[rows] = _of_group(name, group, points[rows])
        values += after
    return out
