"""The cap that gives the likelihood a maximum.

A law with a small alpha can put an unbounded peak on one observation. So the log density is
flattened above the highest value that the data give any reason to believe in. The cap depends on
the data alone, and so does the least distance at which an observation counts from the peak. So
every model is scored alike. See "Cusps" in docs/methods.md.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._common import Array

_HEADROOM = 0.2  # how far the capped log density can rise above the cap
_BAR = 6  # observations in a bar of the histogram: the highest is then about twice the density
# A density like |x|^-0.1 would need a distance of 1e-20 to reach the cap, which no parameters can
# hold. This many observations, at the cap's density, span the least distance: 1% of a typical gap.
_LEAST_GAP = 0.04
SHARP_ALPHA = 0.8  # beyond it no law has a peak at its drift that so small a distance could show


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


def log_peak(points: Array, counts: Array) -> float:
    """Return the cap for distinct sorted points with these weights.

    It is a multiple of the highest histogram bar that holds _BAR observations, and three times as
    many as the largest tie.
    """
    if len(points) < 3:
        return float(1 - np.log(np.ptp(points)))
    counts = counts / min(1.0, counts.mean())  # weights below 1 still stand for whole observations
    total, tie = counts.sum(), counts.max()
    edges = np.concatenate([points[:1], (points[1:] + points[:-1]) / 2, points[-1:]])
    below = np.append(0, np.cumsum(counts))

    def log_highest_bar(least: float) -> float:
        stop = below.searchsorted(below[:-1] + min(least, total / 3))
        start = np.flatnonzero(stop <= len(points))
        width = np.maximum(edges[stop[start]] - edges[start], 1e-290)
        return float(np.log(((below[stop[start]] - below[start]) / width).max() / total))

    narrow, wide = (log_highest_bar(factor * max(_BAR, 3 * tie)) for factor in (1, 4))
    # By chance a bar is up to twice as high as one four times as full. Any more is a true power
    # peak, which goes on rising as far again for the two or three observations nearest to it.
    rise = 2 * max(narrow - wide - np.log(2), 0) * (tie <= 2)
    return float(narrow + rise + np.log(1.3 + 3 / tie))
