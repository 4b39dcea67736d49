"""The one log-likelihood that every fit of a column maximises and reports.

It is written for any `Density`, and passes on whatever derivatives that has.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from .data.cap import capped, kept_apart
from .data.contributions import Contributions, Distinct
from .data.observations import Observations
from .densities import Density, Tails

NOTABLE_LOSS = 0.05  # a cap is worth a note once it takes this much from an observation's term


class Terms(NamedTuple):
    """The log-likelihood of each distinct observation, the exact ones first."""

    values: Array
    slopes: Array  # a row for each derivative of the density
    limited: bool = False  # whether the cap or its least distance has changed any


def log_between(low: Array, high: Array) -> Array:
    """Return the log probability of intervals, from the logits of the cdf at their ends."""
    value = special.log_expit(high) + special.log_expit(-low) + np.log(-np.expm1(low - high))
    return np.where(low < high, value, -np.inf)


def levels(data: Observations, logit: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return the logit of the cdf at both ends of each observation, given the truncation."""
    low = high = logit(data.ends[0])
    if not data.exact.all():
        high = np.where(data.exact, low, logit(np.where(data.exact, np.inf, data.ends[1])))
    if not data.truncated:
        return low, high
    ones = np.ones(len(low) if data.has_own_windows or data.duration is not None else 1)
    first, last = (logit(end * ones) for end in data.truncation)
    low, high = (log_between(first, end) - log_between(end, last) for end in (low, high))
    return low, high


def log_masses(tails: Tails, index: Array) -> Terms:
    """Return the terms of intervals. Each row of `index` has the places of two ends in `tails`."""
    logit = tails.logit[..., index]
    log_mass = log_between(logit[..., 0], logit[..., 1])
    slopes = tails.slopes[..., index] * np.exp(tails.log_unit[..., index] - log_mass[..., None])
    return Terms(log_mass, slopes[..., 0] - slopes[..., 1])


def _log_masses(intervals: Distinct, density: Density) -> Terms:
    ends, index = intervals.ends
    return log_masses(density.tails(ends.place, ends.time), index)


def _given_seen(terms: Terms, rows: Distinct, windows: Terms | None) -> Terms:
    """Condition each term on its observation's falling in the range that could be seen."""
    if windows is None:
        return terms
    own = slice(None) if rows.window is None else rows.window
    return Terms(terms.values - windows.values[..., own], terms.slopes - windows.slopes[..., own])


def _exact_terms(data: Contributions, density: Density, windows: Terms | None) -> Terms:
    exact = data.exact
    x = exact.place
    near = np.zeros(len(x), bool)
    if density.peak is not None:
        x, near = kept_apart(x, density.peak * exact.times, data.nearest)
    rows = density.logpdf(x, exact.time)
    slopes = rows[1:]
    if near.any():
        slopes[-1:, near] = 0  # such a point moves with the location
    values, slopes, _ = _given_seen(Terms(rows[0], slopes), exact, windows)
    flattened, factor = capped(values, data.cap)
    return Terms(flattened, slopes * factor, flattened is not values or bool(near.any()))


def is_inside(data: Contributions, support: tuple[Array, Array]) -> Array:
    """Say which laws have every exact value inside their support."""
    least, greatest = data.span
    return ~((least <= support[0]) | (greatest >= support[1]))


def terms(data: Contributions, density: Density) -> Terms | None:
    """Return the terms, or None if an exact value is not inside the support."""
    if not is_inside(data, density.support).all():
        return None
    windows = None if data.windows is None else _log_masses(data.windows, density)
    if not len(data.intervals):
        return _exact_terms(data, density, windows)
    intervals = _given_seen(_log_masses(data.intervals, density), data.intervals, windows)
    if not len(data.exact):
        return intervals
    exact = _exact_terms(data, density, windows)
    values = np.concatenate([exact.values, intervals.values], axis=-1)
    slopes = np.concatenate([exact.slopes, intervals.slopes], axis=-1)
    return Terms(values, slopes, exact.limited)


def total(data: Contributions, each: Terms | None) -> Any:
    """Add up the terms. A sum that is not a number counts as impossible."""
    if each is None:
        return -np.inf
    sums = np.fmax((data.weights * each.values).sum(axis=-1) + data.constant, -np.inf)
    return sums if sums.ndim else float(sums)


def loglik(data: Contributions, density: Density) -> Any:
    """Return the log-likelihood, or that of each of the density's laws."""
    return total(data, terms(data, density))


def lost_to_cap(data: Contributions, density: Density, each: Terms | None) -> Array:
    """Return what the term of each exact row would gain with no cap."""
    uncapped = terms(replace(data, cap=np.inf), density) if each and each.limited else None
    if each is None or uncapped is None:
        return np.zeros(len(data.exact))
    return (uncapped.values - each.values)[: len(data.exact)]
