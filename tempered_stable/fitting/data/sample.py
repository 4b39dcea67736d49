"""Observations as a search sees them: standardised, and binned if they are many."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._common import Array
from ...laws import Law
from .contributions import Contributions, Distinct
from .observations import Observations
from .weighted import median, spread, tally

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
    if count <= _MOST_POINTS:
        return points, counts
    ranks = np.geomspace(1, count / 8, 600).astype(int)  # runs shorten to single points outward
    evenly = np.arange(0, count / 2, count / _BINS).astype(int)
    starts = np.unique(np.concatenate([ranks, count - ranks, evenly, count - evenly]))
    tie = counts.argmax()
    if counts[tie] > 1:  # it is a run of its own
        starts = np.union1d(starts, [tie, tie + 1])
    starts = starts[:-1]
    weight = np.add.reduceat(counts, starts)
    mean = np.add.reduceat(counts * points, starts) / weight
    mean = mean.clip(points[starts], points[np.append(starts[1:], count) - 1])
    gap = points - mean.repeat(np.diff(starts, append=count))
    square = counts * gap * gap
    sd = np.sqrt(np.add.reduceat(square, starts) / weight)
    half_skew = np.add.reduceat(square * gap, starts) / (2 * weight * sd**3)
    half_skew = np.nan_to_num(half_skew, posinf=0, neginf=0)
    root = np.hypot(1, half_skew) * np.array([[-1], [1]])
    nodes, index = np.unique(mean + sd * (half_skew + root), return_inverse=True)
    return nodes, np.bincount(index.ravel(), (weight * (1 - half_skew / root) / 2).ravel())


@dataclass(frozen=True)
class Sample:
    """The data in the units (x - centre t) / unit, where t is the duration over `time`."""

    centre: float
    unit: float
    time: float  # a typical duration
    size: float
    contributions: Contributions
    # The empirical law, with a point for every kind of observation. It serves starts and moments.
    points: Array
    shares: Array
    step: float  # the resolution

    @classmethod
    def of(cls, data: Observations, whole: Contributions, origin: float = np.nan) -> Sample:
        """Standardise data and their contributions. A fixed `origin` near the middle stays 0."""
        time = 1.0
        t = None
        if data.duration is not None:
            time = median(*tally(data.duration, data.weight))
            if (data.duration != time).any():
                t = data.duration / time
        plain = t is None and not data.censored.any()
        if plain:
            rates, counts = data.distinct
        else:
            rates, counts = tally(data.typical / (1 if t is None else t), data.weight)
        centre = median(rates, counts)
        points = rates
        if t is not None:
            points, counts = tally(centre + (data.typical - centre * t) / np.sqrt(t), data.weight)
        unit = spread(points, counts)
        # Values may crowd against one point more finely than their gap to the median shows.
        spike = _spike(rates, data.size, unit)
        centre = next(v for v in (origin * time, spike, centre) if abs(v - centre) < _NEAR * unit)
        points, counts = _binned(*tally((points - centre) / unit, counts))

        standard = whole.standardised(centre, unit, None if t is None else time)
        exact = standard.exact
        if plain and data.exact.all() and exact.window is None:
            exact = Distinct(points, counts)
        elif t is None and not data.has_own_windows and len(exact) > _MOST_POINTS:
            exact = Distinct(*_binned(exact.place, exact.weight))
        return cls(
            centre=centre,
            unit=unit,
            time=time,
            size=data.size,
            contributions=replace(standard, exact=exact),
            points=points,
            shares=counts / counts.sum(),
            step=data.resolution / unit,
        )

    @property
    def extremes(self) -> tuple[float, float]:
        """The least upper end and the greatest lower end of the observations, over their times."""
        intervals = self.contributions.intervals
        ends = intervals.place / intervals.times
        least, greatest = self.contributions.span
        low = min(ends[:, 1].min(initial=least), self.points[-1])
        high = max(ends[:, 0].max(initial=greatest), self.points[0])
        return float(low), float(high)

    def standardise(self, law: Law) -> Law:
        """Take a law at time 1 in the data's units to these units."""
        return law.at_time(self.time).affine(loc=-self.centre).affine(1 / self.unit)

    def restore(self, law: Law) -> Law:
        """Invert `standardise`."""
        return law.affine(self.unit, self.centre).at_time(1 / self.time)
