"""Observations arranged for the likelihood: by how they contribute, with equal ones merged."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._common import Array
from .cap import cap_of, least_distance
from .observations import Observations


@dataclass(frozen=True, eq=False)
class Distinct:
    """Distinct points or intervals, sorted by their time and then by their place."""

    place: Array  # points, or rows of (low, high)
    weight: Array
    time: Array | None = None
    window: Array | None = (
        None  # the index of the range in which each could be seen, if they differ
    )

    def __len__(self) -> int:
        return len(self.weight)

    @classmethod
    def merged(
        cls, place: Array, weight: Array, time: Array | None = None, window: Array | None = None
    ) -> tuple[Distinct, Array]:
        """Merge equal rows. Also return the new index of each of the old ones."""
        keys = [key for key in (time, *np.atleast_2d(place.T), window) if key is not None]
        order = np.lexsort(keys[::-1])
        is_new = np.arange(len(order)) == 0
        for key in keys:
            is_new[1:] |= key[order[1:]] != key[order[:-1]]
        index = np.empty(len(order), np.intp)
        index[order] = is_new.cumsum() - 1
        first = order[is_new]
        weight = np.bincount(index, weight, len(first))
        return cls(place[first], weight, _select(time, first), _select(window, first)), index

    @property
    def times(self) -> Any:
        """The time of each row, or 1 for all, in a shape that broadcasts with `place`."""
        if self.time is None:
            return 1.0
        return self.time if self.place.ndim == 1 else self.time[:, None]

    @cached_property
    def ends(self) -> tuple[Distinct, Array]:
        """The distinct ends of intervals, and the index of both ends of each among them."""
        time = None if self.time is None else self.time.repeat(2)
        ends, index = Distinct.merged(self.place.ravel(), self.weight.repeat(2), time)
        return ends, index.reshape(-1, 2)

    def standardised(self, centre: float, unit: float, time: float | None) -> Distinct:
        """Return the rows for (x - centre t) / unit, where t is their time over `time`, or 1."""
        rows = replace(self, time=None if self.time is None or time is None else self.time / time)
        return replace(rows, place=(self.place - centre * rows.times) / unit)


def _share_as_narrow(exact: Distinct, windows: Distinct) -> Array:
    """Return, for each value, the share of the windows that hold it and lie within its own.

    Those give it a density at least as high as its own window does. So its own density is at most
    that of the pooled data over this share, which for two-sided windows is a lower bound.
    """

    def between(ends: Array, low: Array, high: Array) -> Array:
        order = np.argsort(ends)
        below = np.append(0, windows.weight[order].cumsum())
        return below[ends[order].searchsorted(high, "right")] - below[ends[order].searchsorted(low)]

    lows, highs = windows.place.T
    total = windows.weight.sum()
    by_low = between(lows, lows[exact.window], exact.place)
    by_high = between(highs, exact.place, highs[exact.window])
    return np.maximum(by_low + by_high - total, windows.weight[exact.window]) / total


def _select(column: Array | None, rows: Array) -> Array | None:
    return None if column is None else column[rows]


def _merged(
    data: Observations, place: Array, keep: Array, window: Array | None
) -> tuple[Distinct, Array]:
    """Merge the equal ones of some rows, given their places and the index of every row's window."""
    others = _select(data.duration, keep), _select(window, keep)
    return Distinct.merged(place, data.weight[keep], *others)


@dataclass(frozen=True, eq=False)
class Contributions:
    """An exact value contributes its density, and any other the probability of its interval."""

    exact: Distinct
    intervals: Distinct
    windows: Distinct | None  # the ranges that could be seen, if the data are truncated
    cap: Any  # on the log density: one number, or one for each exact row
    constant: float  # the part of the log-likelihood that no law changes

    @classmethod
    def of(cls, data: Observations) -> Contributions:
        """Arrange observations, in their own units."""
        alike = data.duration is None and not data.has_own_windows
        windows = None
        window = None
        if data.truncated and alike:
            windows = Distinct(np.array([data.truncation]), np.array([data.size]))
        elif data.truncated:
            windows, window = Distinct.merged(data.windows, data.weight, data.duration)

        if alike:
            exact = Distinct(*data.distinct_exact)
        else:
            exact = _merged(data, data.value[data.exact], data.exact, window)[0]
        inexact = ~data.exact
        intervals = _merged(
            data, np.column_stack([end[inexact] for end in data.ends]), inexact, window
        )[0]
        cap = cap_of(data, exact.time) if len(exact) else 0.0
        if windows is not None and data.has_own_windows and len(exact):
            cap = cap - np.log(_share_as_narrow(exact, windows))
        # A rounded value counts by its probability over its width, which is on a density's scale.
        rounded = data.weight[inexact & ~data.censored].sum()
        return cls(exact, intervals, windows, cap, -rounded * np.log(data.resolution or 1.0))

    def standardised(self, centre: float, unit: float, time: float | None) -> Contributions:
        """Move to the units (x - centre t) / unit. Each law keeps its log-likelihood."""
        cap = self.cap + np.log(unit)
        return Contributions(
            self.exact.standardised(centre, unit, time),
            self.intervals.standardised(centre, unit, time),
            None if self.windows is None else self.windows.standardised(centre, unit, time),
            cap if np.ndim(cap) and np.ptp(cap) else np.max(cap),
            self.constant - self.exact.weight.sum() * np.log(unit),
        )

    @cached_property
    def weights(self) -> Array:
        """The weights of the exact rows, and then those of the intervals."""
        return np.append(self.exact.weight, self.intervals.weight)

    @cached_property
    def rates(self) -> Array:
        """The drifts that would put each exact value at the peak or the edge of its law."""
        return self.exact.place / self.exact.times

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest rate."""
        return self.rates.min(initial=np.inf), self.rates.max(initial=-np.inf)

    @cached_property
    def nearest(self) -> Any:
        """The least distance at which each exact value counts from the drift."""
        if not len(self.exact):
            return 1e-12  # an edge then only has to differ from the ends of the intervals
        return least_distance(self.cap, self.exact.weight.sum())


def term_of_each_row(data: Observations) -> Array:
    """Return the place of each observation among the `Contributions`, the exact ones first."""
    window = None
    if data.has_own_windows:
        window = Distinct.merged(data.windows, data.weight, data.duration)[1]
    places = np.empty(len(data.weight), np.intp)
    first = 0
    for place, keep in (data.value, data.exact), (np.column_stack(data.ends), ~data.exact):
        terms, index = _merged(data, place[keep], keep, window)
        places[keep] = first + index
        first += len(terms)
    return places
