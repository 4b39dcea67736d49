"""Observations as a search sees them: standardised, and reduced to sorted points with weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from ...laws import Law
from .cap import least_distance
from .observations import Observations, quantiles, spread, tally

_MOST_POINTS = 12_000  # more distinct values than this are binned
_BINS = 2500
_SPIKE = 40.0  # a density in standard units; chance gives a normal sample of 1e6 about 12
_NEAR = 3.0  # units: a special point this near the median serves as the centre


def _spike(points: Array, size: float, unit: float) -> float:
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


class Rows(NamedTuple):
    """Distinct observations of one kind, sorted by their time and then by their place."""

    place: Array  # points, or rows of (low, high)
    weight: Array
    time: Array | None  # over the sample's own time


def _distinct(columns: list[Array], weight: Array, time: Array | None) -> tuple[Rows, Array]:
    """Merge equal rows. Also return the index of one original row for each."""
    table = np.column_stack([np.ones(len(weight)) if time is None else time, *columns])
    table, first, index = np.unique(table, axis=0, return_index=True, return_inverse=True)
    total = np.bincount(index.ravel(), weight, len(table))
    place = table[:, 1] if len(columns) == 1 else table[:, 1:]
    return Rows(place, total, None if time is None else table[:, 0]), first


@dataclass(frozen=True)
class Sample:
    """The data in the units (x - centre t) / unit, where t is the duration over `time`."""

    centre: float
    unit: float
    time: float  # a typical duration
    size: float
    exact: Rows
    intervals: Rows
    truncation: Rows | None  # the range that could be seen, for each distinct time
    log_peak: Any  # the cap at the exact points
    constant: float  # what the log-likelihood in the data's units has beyond that in these
    guide: Rows  # a point for every observation, with weights that add up to 1, to start from
    step: float  # the resolution
    spike: float  # as in `_spike`

    @classmethod
    def of(cls, data: Observations, origin: float = np.nan) -> Sample:
        """Standardise data. A fixed location `origin` near their middle is kept exact."""
        time, t, typical = 1.0, None, data.typical
        if data.duration is not None:
            time = float(quantiles(*tally(data.duration, data.weight), 0.5))
            t = data.duration / time if (data.duration != time).any() else None
        plain = t is None and not data.censored.any()
        rates, counts = (
            data.distinct if plain else tally(typical / (1 if t is None else t), data.weight)
        )
        centre, points = float(quantiles(rates, counts, 0.5)), rates
        if t is not None:
            points, counts = tally(centre + (typical - centre * t) / np.sqrt(t), data.weight)
        unit = spread(points, counts)
        # Values may crowd against one point more finely than their gap to the median shows.
        spike = _spike(rates, data.size, unit)
        centre = next(v for v in (origin * time, spike, centre) if abs(v - centre) < _NEAR * unit)
        points, counts = tally((points - centre) / unit, counts)
        if len(points) > _MOST_POINTS:
            points, counts = _binned(points, counts)

        def standard(rows: Array, *columns: Array) -> tuple[Rows, Array]:
            shift = centre if t is None else centre * t[rows]
            places = [(column[rows] - shift) / unit for column in columns]
            return _distinct(places, data.weight[rows], None if t is None else t[rows])

        peak: Any
        exact, peak, intervals = (
            Rows(points, counts, None),
            0.0,
            Rows(np.empty((0, 2)), counts[:0], None),
        )
        if data.exact.any():
            peak = data.log_peak + np.log(unit)
        if not (plain and data.exact.all()):
            exact, first = standard(data.exact, data.value)
            peak = np.asarray(peak)[first] if np.ndim(peak) else peak
            intervals = standard(~data.exact, *data.window)[0]
            if t is None and len(exact.place) > _MOST_POINTS:
                exact = Rows(*_binned(exact.place, exact.weight), None)
        if t is None:
            peak = np.max(peak)  # any durations are equal
        window = None
        if data.truncated:
            times = np.ones(1) if t is None else np.unique(t)
            ends = (np.array(data.truncation) - centre * times[:, None]) / unit
            window = Rows(ends, 0 * times, None if t is None else times)
        rounded = data.weight[~data.exact & ~data.censored].sum()
        constant = -exact.weight.sum() * np.log(unit) - rounded * np.log(data.resolution or 1.0)
        guide, step = Rows(points, counts / counts.sum(), None), data.resolution / unit
        return cls(
            centre, unit, time, data.size, exact, intervals, window, peak, constant, guide, step,
            (spike - centre) / unit,
        )  # fmt: skip

    @cached_property
    def rates(self) -> Array:
        """The drifts that would put each exact point at the peak or the edge of its law."""
        return self.exact.place if self.exact.time is None else self.exact.place / self.exact.time

    @property
    def extremes(self) -> tuple[float, float]:
        """The least upper end and the greatest lower end of the observations, over their times."""
        ends = self.intervals.place / (
            1 if self.intervals.time is None else self.intervals.time[:, None]
        )
        low, high = np.append(self.rates, ends[:, 1]).min(), np.append(self.rates, ends[:, 0]).max()
        return float(min(low, self.guide.place[-1])), float(max(high, self.guide.place[0]))

    @cached_property
    def nearest(self) -> Any:
        """The least distance at which each exact point counts from the drift."""
        return (
            least_distance(self.log_peak, self.exact.weight.sum())
            if len(self.exact.place)
            else 1e-12
        )

    def standardise(self, law: Law) -> Law:
        """Take a law at time 1 in the data's units to these units."""
        return law.at_time(self.time).affine(loc=-self.centre).affine(1 / self.unit)

    def restore(self, law: Law) -> Law:
        """Invert `standardise`."""
        return law.affine(self.unit, self.centre).at_time(1 / self.time)
