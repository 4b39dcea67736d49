"""Errors that hold for dated rows which depend on each other, as daily returns do.

The scores of the rows, in the order of time, are projected on the first few cosines. The mean
square of those projections estimates the long-run variance, with as many degrees of freedom as
there are cosines: Lazarus, Lewis, Stock and Watson, "HAR Inference: Recommendations for Practice"
(2018). That costs about half an interval's width again, so it is done only where a test finds
dependence. Only dates say that the order of the rows is time: sorted data would look dependent.
"""

from __future__ import annotations

import numpy as np
from scipy import fft, special, stats

from ..._common import Array

# Volatility remembers for years. On 2,500 days, 8 cosines cover its level 3 to 7 points less often.
COSINES = 4
_FALSE_ALARM = 0.005
_LEAST_DAYS = 30  # fewer cannot show dependence, and would leave the cosines far from orthogonal


def is_evident(days: Array, series: Array) -> bool:
    """Test whether any row of `series`, which has mean 0, moves more slowly than chance allows.

    `days` is the rank of each observation's date. The slowest sqrt(n) cosines see a memory of a
    day as well as one of a year.
    """
    sums = np.array([np.bincount(days, row) for row in series])[:, np.bincount(days) > 0]
    if sums.shape[1] < _LEAST_DAYS:
        return False
    power = fft.dct(sums, axis=1)[:, 1:] ** 2
    slow = int(np.sqrt(power.shape[1]))
    ratios = power[:, :slow].mean(axis=1) / power[:, slow:].mean(axis=1)
    return bool(
        (special.fdtrc(slow, power.shape[1] - slow, ratios) < _FALSE_ALARM / len(sums)).any()
    )


def evident(days: Array | None, *columns: Array) -> Array | None:
    """Return the days if the level or the spread of any column has a memory, and else None."""
    if days is None:
        return None
    sizes = [np.abs(column - np.median(column)) for column in columns]
    ranks = stats.rankdata([*columns, *sizes], axis=1) - (len(days) + 1) / 2
    return days if is_evident(days, ranks) else None


def waves(days: Array) -> Array:
    """Return a column for each cosine, so that the squares in a row add up to about 1."""
    time = (days - days.min() + 0.5) / (np.ptp(days) + 1)
    return np.sqrt(2 / COSINES) * np.cos(np.pi * np.outer(time, np.arange(1, COSINES + 1)))


def root_of(cov: Array) -> Array:
    """Return R with R R' a covariance, whose rows may be 0 or differ widely in size."""
    unit = np.sqrt(np.abs(cov.diagonal()))
    values, vectors = np.linalg.eigh(cov / np.outer(*[np.where(unit > 0, unit, 1)] * 2))
    return unit[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def widened(root: Array, projections: Array) -> Array:
    """Return the root of a covariance that allows for dependence, and is nowhere the smaller.

    `root` is that of the inverse information, and `projections` are the scores times the `waves`.
    """
    directions, sizes, _ = np.linalg.svd(root.T @ projections, full_matrices=False)
    return root + root @ directions * np.maximum(sizes - 1, 0) @ directions.T


def covariance(cov: Array, projections: Array) -> Array:
    """Return the covariance that `widened` gives, from the inverse information itself."""
    root = widened(root_of(cov), projections)
    return root @ root.T


def at_least(cov: Array, root: Array) -> Array:
    """Raise a covariance to that with another root, in the directions in which it is smaller."""
    unit = np.sqrt(np.where(cov.diagonal() > 0, cov.diagonal(), np.inf))[:, None]
    precision = np.linalg.pinv(cov / unit / unit.T, hermitian=True)
    return covariance(cov, precision @ (root / unit) / unit)


def freedom(days: Array | None) -> float:
    """Return the degrees of freedom of the errors, given the days of any rows that depend."""
    return np.inf if days is None else COSINES
