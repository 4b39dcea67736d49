"""The user's data: checked, standardised, and reduced to sorted points with weights."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from .._common import Array

_MOST_POINTS = 12_000  # more distinct values than this are binned
_BINS = 2500
_SPIKE = 40.0  # a density in standard units; chance gives a normal sample of 1e6 about 12


def as_values(data: Any) -> Array:
    """Return the data as a new flat array of finite floats, or raise an error that says why not."""
    try:
        array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError:
        raise ValueError("data must be one column of numbers; got ragged rows") from None
    if sum(length > 1 for length in array.shape) > 1:
        raise ValueError(
            f"data must be one column, but has the shape {array.shape}; fit several columns one "
            "at a time"
        )
    array = np.ma.compressed(array)
    kind = array.dtype.kind
    if kind in "SUT" or (kind == "O" and any(isinstance(item, str | bytes) for item in array)):
        raise ValueError("data must be numeric, but holds text; convert it to numbers first")
    try:
        if kind not in "biufO":
            raise TypeError
        values = array.astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"data must be real numbers with no missing values; got the dtype {array.dtype}"
        ) from None
    for test, name in ((np.isnan, "NaN"), (np.isinf, "infinite (inf)")):
        if (bad := np.flatnonzero(test(values))).size:
            raise ValueError(
                f"data contains non-finite values: {bad.size} {name}, the first at index {bad[0]}; "
                "drop them before fitting"
            )
    return values


def _split(data: Any) -> tuple[Array, Array]:
    """Return the exact values, and the ends of the censored ones as two columns."""
    if not isinstance(data, stats.CensoredData):
        return as_values(data), np.empty((0, 2))
    # CensoredData has no public way to read its values.
    left, right = data._left, data._right
    rows = [
        np.column_stack([np.full(len(left), -np.inf), left]),
        np.column_stack([right, np.full(len(right), np.inf)]),
        data._interval,
    ]
    return as_values(data._uncensored), np.concatenate(rows).astype(float)


def _log_peak(points: Array, counts: Array) -> float:
    """Return the log of the highest density that the data give any reason to believe in.

    A law with a small alpha can put an unbounded peak on one value, so the likelihood has no
    maximum. The limit is a multiple of the highest histogram bar that holds six observations, and
    three times as many as the largest tie.
    """
    total, tie = counts.sum(), counts.max()
    if len(points) < 3:
        return 1.0
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    below = np.append(0, np.cumsum(counts))
    stop = below.searchsorted(below[:-1] + min(max(6, 3 * tie), total / 3))
    start = np.flatnonzero(stop <= len(points))
    width = np.maximum(edges[stop[start]] - edges[start], 1e-290)
    return float(
        np.log(((below[stop[start]] - below[start]) / width).max() / total * (1.3 + 3 / tie))
    )


def _spike(points: Array, size: int, unit: float) -> float:
    """Return the value around which distinct values crowd far beyond chance, or nan."""
    run = min(5, len(points) // 3)
    widths = points[run:] - points[: len(points) - run]
    first = int(widths.argmin())
    if run < 2 or widths[first] * size * _SPIKE > run * unit:
        return np.nan
    return float(points[first + np.diff(points[first : first + run + 1]).argmin()])


def _binned(points: Array, counts: Array) -> tuple[Array, Array]:
    """Replace each run of neighbours by the two-point Gauss rule with the same three moments."""
    count = len(points)
    ranks = np.geomspace(1, count / 8, 600).astype(int)  # runs shorten to single points outward
    tie = counts.argmax()
    evenly = np.arange(0, count / 2, count / _BINS).astype(int)
    starts = np.unique(np.concatenate([ranks, count - ranks, evenly, count - evenly]))
    starts = np.union1d(starts, [tie, tie + 1] if counts[tie] > 1 else starts)[:-1]
    weight = np.add.reduceat(counts, starts)
    mean = np.add.reduceat(counts * points, starts) / weight
    mean = mean.clip(points[starts], points[np.append(starts[1:], count) - 1])
    gap = points - mean.repeat(np.diff(starts, append=count))
    square = counts * gap * gap
    sd = np.sqrt(np.add.reduceat(square, starts) / weight)
    lean = np.nan_to_num(
        np.add.reduceat(square * gap, starts) / (2 * weight * sd**3), posinf=0, neginf=0
    )
    root = np.hypot(1, lean) * np.array([[-1], [1]])
    nodes, index = np.unique(mean + sd * (lean + root), return_inverse=True)
    return nodes, np.bincount(index.ravel(), (weight * (1 - lean / root) / 2).ravel())


@dataclass(frozen=True)
class Sample:
    """The data in the units (x - centre) / unit."""

    centre: float
    unit: float
    size: int
    values: Array  # the exact values and the censored ones, as given
    censored: Array
    points: Array  # the exact values: distinct and sorted
    weights: Array
    intervals: Array  # the censored values: distinct rows of (low, high)
    interval_weights: Array
    guide: Array  # a value for every observation, censored or not, to start a search from
    guide_weights: Array
    log_peak: float
    tie: tuple[float, int]  # the most repeated value, and its count beyond that of its neighbours
    spike: float  # as in `_spike`

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, data: Any, unknowns: int, origin: float = np.nan) -> Sample:
        """Check the data, for a model with so many free parameters and perhaps a fixed `origin`."""
        values, intervals = given = _split(data)
        finite = np.where(np.isinf(intervals), intervals[:, ::-1], intervals)
        guide = np.sort(np.append(values, finite.mean(axis=1)))
        if len(guide) <= unknowns:
            raise ValueError(
                f"too few data points: fitting {unknowns} parameters needs at least {unknowns + 1} "
                f"observations; got {len(guide)}"
            )
        if not np.isfinite(guide[-1] - guide[0]):
            raise ValueError("data contains non-finite values, or its range overflows")
        if guide[0] == guide[-1]:
            raise ValueError(f"data is constant: every value is {guide[0]}, so it has no scale")
        low, centre, high = np.quantile(guide, [0.25, 0.5, 0.75])
        unit = (high - low) / 1.35 or np.abs(guide - centre).mean()
        unit = max(unit, 1e-30 * (guide[-1] - guide[0]))
        # Values may crowd against one point more finely than their gap to the median shows.
        spike = _spike(guide[np.diff(guide, prepend=-np.inf) > 0], len(guide), unit)
        centre = next(v for v in (origin, spike, centre) if abs(v - centre) < 3 * unit)

        guide, guide_counts = np.unique((guide - centre) / unit, return_counts=True)
        points, counts = guide, guide_counts
        if len(intervals):
            points, counts = np.unique((values - centre) / unit, return_counts=True)
        intervals, interval_counts = np.unique(
            (intervals - centre) / unit, axis=0, return_counts=True
        )
        padded = np.pad(counts, (1, 2))
        excess = padded[1:-1] - np.maximum(padded[:-2], padded[2:])
        most = excess.argmax()
        stands_out = excess[most] > max(4, 0.7 * padded[most + 1])
        tie = (float(points[most]), int(excess[most])) if stands_out else (0.0, 0)
        log_peak = _log_peak(points, counts) if len(points) > 2 else _log_peak(guide, guide_counts)
        if len(points) > _MOST_POINTS:
            points, counts = _binned(points, counts)
        if not len(intervals):
            guide, guide_counts = points, counts
        size = len(values) + int(interval_counts.sum())
        exact, censored = (points, counts * 1.0), (intervals, interval_counts * 1.0)
        guides, spike = (guide, guide_counts / size), (spike - centre) / unit
        return cls(centre, unit, size, *given, *exact, *censored, *guides, log_peak, tie, spike)
