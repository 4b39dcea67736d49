"""The cap that gives the likelihood a maximum.

A law with a small alpha can put an unbounded peak on one observation. So the log density is
flattened above the highest value that the data give any reason to believe in. The cap depends on
the data alone, and so does the least distance at which an observation counts from the peak. So
every model is scored alike. See "Cusps" in docs/methods.md.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._common import Array, blocks
from .observations import Observations
from .weighted import tally

_HEADROOM = 0.2  # how far the capped log density can rise above the cap
_BAR = 6  # observations in a bar of the histogram: the highest is then about twice the density
# A density like |x|^-0.1 would need a distance of 1e-20 to reach the cap, which no parameters can
# hold. This many observations, at the cap's density, span the least distance: 1% of a typical gap.
_LEAST_GAP = 0.04


def least_distance(cap: Any, count: float) -> Any:
    """Return the distance from the drift within which an observation gains nothing more."""
    return _LEAST_GAP * np.exp(-cap) / count


def kept_apart(x: Array, drift: Any, distance: Any) -> tuple[Array, Array]:
    """Move the points that are too near the drift out to that distance, and say which they are."""
    near = np.abs(x - drift) < distance
    if not near.any():
        return x, near
    step = np.copysign(np.maximum(distance, np.spacing(np.abs(drift))), x - drift)
    return np.where(near, drift + step, x), near


def capped(logpdf: Array, cap: Any) -> tuple[Array, Any]:
    """Flatten a log density smoothly above the cap. Return it and its slope."""
    if not (logpdf > cap).any():
        return logpdf, 1.0
    over = np.tanh(np.maximum(logpdf - cap, 0) / _HEADROOM)
    return np.minimum(logpdf, cap) + _HEADROOM * over, 1 - over * over


def _of_values(points: Array, counts: Array) -> float:
    """Return the cap for distinct sorted points with these weights.

    It is a multiple of the highest histogram bar that holds _BAR observations, and three times as
    many as the largest tie.
    """
    if len(points) < 3:
        return float(1 - np.log(np.ptp(points)))
    counts = counts / min(1.0, counts.mean())  # weights below 1 still stand for whole observations
    total = counts.sum()
    tie = counts.max()
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    below = np.append(0, np.cumsum(counts))

    def log_highest_bar(least: float) -> float:
        highest = 0.0
        for block in blocks(len(points)):
            stop = below.searchsorted(below[block] + min(least, total / 3))
            start = block.start + np.flatnonzero(stop <= len(points))
            stop = stop[: len(start)]
            width = np.maximum(edges[stop] - edges[start], 1e-290)
            highest = ((below[stop] - below[start]) / width).max(initial=highest)
        return float(np.log(highest / total))

    least = max(_BAR, 3 * tie)
    height = log_highest_bar(least)
    if tie <= 2:
        # By chance a bar is up to twice as high as one four times as full. Any more is a true power
        # peak, which goes on rising as far again for the two or three observations nearest to it.
        height += 2 * max(height - log_highest_bar(4 * least) - np.log(2), 0)
    return float(height + np.log(1.3 + 3 / tie))


def cap_of(data: Observations, time: Array | None) -> Any:
    """Return the cap on the log density of exact values: one number, or one for each duration."""
    exact = data.exact
    if exact.sum() < 3:  # too few for a histogram of their own
        return _of_values(*tally(data.typical, data.weight))
    pooled = _of_values(*data.distinct_exact)
    if data.duration is None or time is None:
        return pooled
    # A peak is highest for the shortest durations, which are only a share of the pool. It lies
    # at the drift times the duration, so it shows best among the values over their durations.
    values = data.value[exact]
    weights = data.weight[exact]
    durations, counts = tally(data.duration[exact], weights)
    share = counts.cumsum()[durations.searchsorted(time)] / counts.sum()
    by_rate = _of_values(*tally(values / data.duration[exact], weights)) - np.log(time)
    return np.maximum(pooled, by_rate) - np.log(share)
