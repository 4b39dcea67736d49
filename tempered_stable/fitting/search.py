"""The search for the maximum likelihood: from which starts to climb, and when to stop."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..law import Law
from . import cusps
from .ascent import ascend
from .chart import ALPHA, LOC, Chart
from .data import Sample
from .likelihood import Height, height

CONVERGED = 1e-3  # the most log-likelihood that a converged search may leave unclaimed
_FINE, _COARSE = 1e-7, 2e-4


class Found(NamedTuple):
    """A point of a chart, and the log-likelihood that the search thinks is still to be had."""

    chart: Chart
    height: Height
    promise: float = np.inf

    @property
    def point(self) -> Array:
        """The coordinates."""
        return self.height.point

    @property
    def law(self) -> Law:
        """The standardised law."""
        return self.chart.law(self.point)

    @property
    def on_bound(self) -> Array:
        """As in `Chart.on_bound`."""
        return self.chart.on_bound(self.point)


def place(sample: Sample, chart: Chart, law: Law) -> Found:
    """Evaluate the likelihood at a law, in the chart that suits it."""
    chart = chart.suited_to(law)
    return Found(chart, height(sample, chart, chart.point(law)))


def is_rough(sample: Sample, found: Found) -> bool:
    """As in `cusps.is_rough`."""
    return cusps.is_rough(sample, found.chart, found.point)


def _ascend(sample: Sample, found: Found, tolerance: float, rival: float, hold: bool) -> Found:
    """Climb, changing chart on the way. `hold` keeps the location where it is."""
    for _ in range(6):
        chart, (low, high) = found.chart, found.chart.bounds
        if hold:
            held = chart.free == LOC
            low, high = (np.where(held, found.height.point, end) for end in (low, high))

        def leave(here: Height, promise: float, chart: Chart = chart) -> bool:
            hopeless = promise < 0.05 and here.value + 20 * promise + 0.02 < rival
            return hopeless or chart.suited_to(chart.law(here.point)) is not chart

        budget = 25 if is_rough(sample, found) and not hold else 80
        evaluate = partial(height, sample, chart)
        found = Found(chart, *ascend(evaluate, found.height, (low, high), tolerance, leave, budget))
        if chart.suited_to(found.law) is chart:
            break
        moved = place(sample, chart, found.law)
        if not np.isfinite(moved.height.value):
            break
        found, hold = moved, False
    return found


def climb(sample: Sample, found: Found, tolerance: float = _FINE, rival: float = -np.inf) -> Found:
    """Climb to a local maximum, unless it is clearly below the log-likelihood `rival`."""
    found = _ascend(sample, found, tolerance, rival, hold=False)
    if LOC not in found.chart.free or found.height.value < rival - 3:
        return found
    if found.promise > CONVERGED and found.height.value > rival - 1 and is_rough(sample, found):
        found = _ascend(sample, found, tolerance, rival, hold=True)
    for _ in range(5):
        if not is_rough(sample, found):
            break
        point = cusps.best_cusp(sample, found.chart, found.height)
        if np.array_equal(point, found.height.point):
            break
        other = Found(found.chart, height(sample, found.chart, point))
        if np.isfinite(other.height.value):
            other = _ascend(sample, other, tolerance, max(rival, found.height.value), hold=True)
        if not other.height.value > found.height.value + _COARSE:
            break
        found = other
    return found


def _in_doubt(found: Found) -> bool:
    """Say whether another maximum is likely: the search is stuck, on a bound, or on a plateau."""
    if found.promise > CONVERGED or found.on_bound.any():
        return True
    information = found.height.information
    variances = np.diag(np.linalg.pinv(information + 1e-9 * np.diag(np.diag(information)), 0, True))
    return bool((variances > np.where(found.chart.free == ALPHA, 0.2, 1.0) ** 2).any())


def maximise(sample: Sample, chart: Chart, starts: list[Law]) -> Found | None:
    """Climb from the best start, and from the others while in doubt. None if none is feasible."""
    placed = sorted((place(sample, chart, law) for law in starts), key=lambda f: -f.height.value)
    placed = [found for found in placed if np.isfinite(found.height.value)]
    if not placed:
        return None
    best = climb(sample, placed[0])
    for start in placed[1:]:
        beyond_wall = chart.model.walled and (start.law.alpha < 1) != (best.law.alpha < 1)
        if beyond_wall or not np.isnan(sample.spike) or _in_doubt(best):
            other = climb(sample, start, rival=best.height.value)
            best = other if other.height.value > best.height.value + 1e-5 else best
    for _ in range(3):
        if best.promise > CONVERGED:
            best = climb(sample, best)
    return best


def challenge(sample: Sample, chart: Chart, law: Law, best: Found) -> Found | None:
    """Climb from one more law. Return where that ends, if it is higher than the best so far."""
    found = place(sample, chart, law)
    if np.isfinite(found.height.value):
        found = climb(sample, found, rival=best.height.value)
    return found if found.height.value > best.height.value + 1e-5 else None


def resume(sample: Sample, chart: Chart, law: Law) -> Found | None:
    """Climb once from a law that is known to be near, to the accuracy that a test needs."""
    found = place(sample, replace(chart, by_drift=False), law)
    return climb(sample, found, 10 * _COARSE) if np.isfinite(found.height.value) else None
