"""The density for every p, from a function of one variable and the deviance.

With g(v) the log density at 1 of the law with the mean 1 and the variance exp(v),

    log f(y) = -log y + g(log cv2 + (p - 2) log(y / mean)) - half_deviance(y / mean) / cv2.

This is the rescaling of Dunn and Smyth, "Evaluation of Tweedie Exponential Dispersion Model
Densities by Fourier Inversion" (2008). So one table of g serves all the laws of one p.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyvander

from ..._common import Array, chebyshev
from ...laws.tweedie import TweedieLaw, half_deviance
from .. import plan
from ..request import LOGPDF
from . import series
from .poisson import LOG_TWO_PI

NORMAL = -45.0  # below this v, the saddle-point formula is within p^2 exp(v) / 24, or rounding
_WIDEST = 200.0  # beyond this v, a law with p >= 2 is outside the contours' range
_MOST_LOG = 690.0  # of a double, with room for a factor
_SEGMENT = 8.0  # of v, one of them about 0. Each has a table, which no other point can change
_SEGMENTS = 100  # on each side of 0: further out, points are too few for tables
REPAID = 250  # so many points in a segment cost as much as its table
_RIPPLED = 0.2  # for a smaller p - 1, that cost grows with the number of modes, as 1 / (p - 1)
DEGREE = 12
_TOLERANCE = 5e-13  # of the last coefficients, over max(1, |g|)
_SHORTEST = 2.0**-9  # it resolves the closest modes at p = 1.01
_CELLS = round(_SEGMENT / _SHORTEST)
_MOST_PIECES = 1000
_PATCH_DEGREE = 20
_PATCH_REPAID = 570  # points, against its 441 nodes and the chance that it fails


def within_range(p: Array, v: Array) -> tuple[Array, Array]:
    """Share a huge v between a variance and a point beyond the mean. Return it, and log y."""
    log_y = np.where(v > _WIDEST, np.minimum((v - _WIDEST) / (p - 2), _MOST_LOG), 0)
    return np.exp(np.minimum(v - (p - 2) * log_y, _MOST_LOG)), log_y


def _by_contours(p: Array, v: Array) -> Array:
    """Return g for p >= 2."""
    cv2, log_y = within_range(p, v)
    y = np.exp(log_y)
    logpdf = plan.values(LOGPDF, TweedieLaw(p, 1.0, cv2).atom(), y)[0]
    return logpdf + log_y + half_deviance(p, y, log_y) / cv2


def _directly(p: Any, v: Array) -> Array:
    """Return g by the series, or by the contour integrals if p >= 2."""
    out = -(v + LOG_TWO_PI) / 2
    p = p + np.zeros(len(v))
    if (rows := np.flatnonzero((v > NORMAL) & (p < 2))).size:
        out[rows] = series.log_density_at_mean(p[rows], v[rows])
    if (rows := np.flatnonzero((v > NORMAL) & (p >= 2))).size:
        out[rows] = _by_contours(p[rows], v[rows])
    return out


@lru_cache(maxsize=256)
def table(p: float, segment: int) -> tuple[Array, chebyshev.Pieces]:
    """Return the piece of each cell of a segment, and the pieces. One that failed gives nan."""
    rule = chebyshev.rule(DEGREE)

    def fit(start: Array, length: Array) -> tuple[Array, Array]:
        v = start[:, None] + length[:, None] * (1 + rule.nodes) / 2
        values = _directly(p, v.ravel()).reshape(v.shape)
        middle = values[:, DEGREE // 2]
        found = (values - middle[:, None]) @ rule.to_series
        accurate = np.abs(found[:, -2:]).max(axis=1) < _TOLERANCE * np.maximum(np.abs(middle), 1)
        powers = found @ rule.to_powers
        powers[:, 0] += np.where(accurate, middle, np.nan)
        return powers, accurate

    starts = (segment - 0.5) * _SEGMENT + np.arange(_SEGMENT)
    pieces = chebyshev.refine(fit, starts, np.ones(len(starts)), _SHORTEST, _MOST_PIECES)
    cells = np.arange(len(pieces.start)).repeat((pieces.length / _SHORTEST).astype(int))
    return cells, pieces._replace(coefficients=np.ascontiguousarray(pieces.coefficients.T))


def located(p: float, segment: int, v: Array) -> tuple[Array, Array]:
    """Return the piece of a table that each v is in, and its place from -1 to 1 there."""
    cells, pieces = table(p, segment)
    index = cells.take((v / _SHORTEST - (segment - 0.5) * _CELLS).astype(int), mode="clip")
    return index, (v - pieces.start.take(index)) * (2 / pieces.length).take(index) - 1


def crowded_segments(p: Any, v: Array, visits: float = 1) -> Iterator[tuple[int, Array]]:
    """Yield each segment whose table some of the v repay, with their places."""
    if np.ndim(p) or len(v) < (repaid := REPAID * max(1, _RIPPLED / (p - 1)) / visits):
        return
    segments = np.rint(v / _SEGMENT).clip(-_SEGMENTS, _SEGMENTS).astype(int)
    least = segments.min()
    for number in np.flatnonzero(np.bincount(segments - least) >= repaid) + least:
        if abs(number) < _SEGMENTS:
            yield int(number), np.flatnonzero(segments == number)


def _patch_length(p: Any) -> Any:
    """Return that in v, which the ripples of few jumps shorten. A patch has an octave of p - 1."""
    return np.where(p < 2, 1.0, 3.0)


@lru_cache(maxsize=256)
def patch(column: int, row: int) -> Array:
    """Return the powers of g in log2(p - 1) and v over one patch, or nan if they are inaccurate."""
    rule = chebyshev.rule(_PATCH_DEGREE)
    shares = (1 + rule.nodes) / 2
    p, v = np.meshgrid(
        1 + np.exp2(column + shares), _patch_length(2.0**column + 1) * (row + shares), indexing="ij"
    )
    values = _directly(p.ravel(), v.ravel()).reshape(p.shape)
    found = rule.to_series.T @ values @ rule.to_series
    error = max(np.abs(found[-2:]).max(), np.abs(found[:, -2:]).max())
    accurate = error < _TOLERANCE / 2 * max(abs(found[0, 0]), 1)
    return rule.to_powers.T @ found @ rule.to_powers + (0 if accurate else np.nan)


def _from_patches(p: Array, v: Array, out: Array) -> None:
    """Fill in g where many points, each with its own p, lie in one patch of p and v."""
    places = np.array([np.log2(p - 1), v.clip(-_WIDEST, _WIDEST) / _patch_length(p)])
    corners = np.floor(places)
    labels = np.where(np.abs(v) < _WIDEST, corners[0] * _WIDEST * 4 + corners[1], np.nan)
    for label, count in zip(*np.unique(labels, return_counts=True), strict=True):
        if count >= _PATCH_REPAID and not np.isnan(label):
            rows = np.flatnonzero(labels == label)
            by_p, by_v = polyvander(2 * (places[:, rows] - corners[:, rows]) - 1, _PATCH_DEGREE)
            out[rows] = np.einsum("ni,ni->n", by_p @ patch(*corners[:, rows[0]].tolist()), by_v)


def log_density_at_mean(p: Any, v: Array, visits: float = 1) -> Array:
    """Return g at flat, finite v. A search, which `visits` such points often, repays a table."""
    out = np.full(len(v), np.nan)
    for segment, rows in crowded_segments(p, v, visits):
        coefficients = table(float(p), segment)[1].coefficients
        out[rows] = chebyshev.horner(coefficients, *located(float(p), segment, v[rows]))
    if np.ndim(p) and len(v) >= _PATCH_REPAID:
        _from_patches(p, v, out)
    if (rest := np.flatnonzero(np.isnan(out))).size:
        out[rest] = _directly(p[rest] if np.ndim(p) else p, v[rest])
    return out


def log_density_of_log(law: TweedieLaw, ratio: Array, log_ratio: Array) -> Array:
    """Return log(y f(y)), which is the log density of log Y, given y / mean and its log."""
    v = np.log(law.cv2) + (law.p - 2) * log_ratio
    return log_density_at_mean(law.p, v) - half_deviance(law.p, ratio, log_ratio) / law.cv2


def logpdf(law: TweedieLaw, y: Array) -> Array:
    """Return the log density at flat y > 0 whose ratios to the means are finite."""
    return log_density_of_log(law, *law.ratio(y)) - np.log(y)
