"""Which hyperbolas to share among the points of one law, or of many laws.

A hyperbola through any z0 near a point's saddle loses only the factor exp(H(z0) - H(saddle)). So K
is surveyed once on a fixed *ladder* of real z, and no root is solved. The sorted points are cut
into a few *runs* for each law, and each run takes the rung that suits both of its ends. See "Shared
contours" in docs/methods.md.
"""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from ...laws import Law
from .paths import LEAN
from .saddle import TO_BRANCH

# The v of `saddle` at which K is surveyed: out to bases of e^-12, or to 24 standard deviations.
_SURVEY = 0.35 * np.arange(-36, 37)
# In units of 1 / sd. No |cf| is negligible below the first.
_FREQUENCIES = 1j * 2.0 ** np.r_[3:9, 10:17:2, 20:41:4]
_LOG_FREQUENCIES = np.log(_FREQUENCIES.imag / 8)
# The span of a run's saddles, in tilted standard deviations: the loss is at most exp(1.4^2 / 2).
_SPACING = 1.4
# A run also ends once its distance to a branch point has fallen by e^5, which lengthens a path.
_BARRIER_SHARE = (_SPACING / 5) ** 2
_MARGIN = 1.2  # on a path's planned depth and radius, as it leans away from the surveyed axis
_SHORTEST = 3.5  # in t: a Gaussian's length
LONGEST = 30.0  # and 1e-12 from a sharp peak
# Runs share their points' factors if their first points are within this many times 1 / unit. Those
# factors then stay above exp(-400) on paths of up to this length. A longer path has less reach.
_REACH = 4.0
_SHARED_LENGTH = 6.2


class Ladder(NamedTuple):
    """The survey of one law, or of a flat array of them. The rungs are on the last axis.

    Offsets y are measured from `anchor`: the drift or the mean.
    """

    law: Law
    from_drift: bool
    depth: float  # the log of the ratio beyond which a term is dropped
    anchor: Array
    z: Array
    height: Array  # K(z) - anchor z
    barrier: Array  # the price of the length that nearness to a branch point adds to a path
    unit: Array  # the b of a hyperbola through z
    served: Array  # the offset whose saddle is at z
    is_edge: Array  # whether a run ends at that offset
    divide: Array  # the offset beyond which a hyperbola leans right
    top: Array  # a frequency at which |cf| is negligible, or inf
    centre: Array  # the offset at which the integrand does not oscillate at that frequency


class Runs(NamedTuple):
    """Stretches of the sorted points, each with a law and a hyperbola."""

    law: Array  # its row in the ladder
    start: Array
    stop: Array
    z: Array
    unit: Array  # negative if the hyperbola leans left
    first: Array  # the point whose integrand decays most slowly
    length: Array  # in t

    def select(self, rows: Any) -> Runs:
        """Keep some of the runs."""
        return Runs(*(field[rows] for field in self))


def from_drift(law: Law) -> Any:
    """Say which laws are best measured from their drifts."""
    return ~law.needs_centring(law.k).any(axis=0)


def survey(law: Law, depth: float) -> Ladder:
    """Survey one law with no absent branch point, or a flat array that agrees in `from_drift`."""
    by_drift = bool(from_drift(law).all())
    up = np.maximum(law.ell.max(axis=0), 0)
    down = np.maximum(-law.ell.min(axis=0), 0)
    sd = law.sd()
    # Here the laws are on the last axis, so that one law's numbers are scalars, which are quick.
    v = np.multiply.outer(_SURVEY, np.minimum(1.0, 2 * (up + down) / sd))
    z = np.expm1(v) / (down + up * np.exp(v))
    waves = np.multiply.outer(_FREQUENCIES, 1 / sd)
    if law.shape:  # real arithmetic then saves more than a second call costs
        height, log_cf = (law.cgf_at(by_drift, points.T.copy()).T for points in (z, waves))
    else:
        values = law.cgf_at(by_drift, np.concatenate([z, waves]))
        height, log_cf = values[: len(z)].real, values[len(z) :]
    top, centre = _decay(log_cf, waves.imag, depth)
    if by_drift:  # below alpha = 2/3, the jumps' part of K decays in the whole strip
        centre = centre * (law.max_alpha >= 2 / 3)
    divide = centre
    one_sided = np.minimum(up, down) == 0
    if one_sided.any():  # a lean toward the only cut always decays
        divide = np.where(one_sided, (down - up) * np.inf, divide)[()]

    steps = z[1:] - z[:-1]
    slope = (height[1:] - height[:-1]) / steps
    z = z[1:-1]
    run = (steps[1:] + steps[:-1]) / 2
    curvature = np.abs(slope[1:] - slope[:-1]) / run
    upper = 1 - up * z
    lower = 1 + down * z
    pull_up = up / upper
    pull_down = down / lower
    wall = pull_up * pull_up + pull_down * pull_down
    distance = (np.sqrt(curvature + _BARRIER_SHARE * wall) * run).cumsum(axis=0)
    band = np.trunc((distance - distance[len(z) // 2]) / _SPACING)
    band[0] = band[-1] = np.nan  # points beyond the ladder have runs of their own
    served = slope[:-1] + curvature * steps[:-1] / 2 + (pull_up - pull_down)
    return Ladder(
        law=law,
        from_drift=by_drift,
        depth=depth,
        anchor=law.drift if by_drift else law.mean,
        z=z.T,
        height=height[1:-1].T,
        barrier=-np.log(upper * lower).T,
        unit=TO_BRANCH / np.sqrt(curvature + wall).T,
        served=served.T,
        is_edge=(band[1:] != band[:-1]).T,
        divide=divide,
        top=top,
        centre=centre,
    )


def _decay(log_cf: Array, waves: Array, depth: float) -> tuple[Array, Array]:
    """Return a ladder's `top` and `centre`."""
    level = (log_cf.real.T + _LOG_FREQUENCIES).T  # with the growth of |dz/dt|
    dead = (level[:-1] > -_MARGIN * depth).sum(axis=0), *map(np.arange, waves.shape[1:])
    # No log |cf| falls faster than a Gaussian's, so this much less is still deep enough.
    excess = level[dead] / (-_MARGIN * depth)
    top = waves[dead] / np.sqrt(np.abs(excess) * (excess >= 1))
    return top, log_cf[dead].imag / waves[dead]


survey_one = lru_cache(maxsize=32)(survey)


def runs(ladder: Ladder, x: Array) -> Runs:
    """Cut the sorted points into runs, for each law in turn."""
    count = len(x)
    divide = ladder.anchor + ladder.divide
    *laws, rungs = ladder.is_edge.nonzero()
    edges = x.searchsorted(ladder.anchor[*laws] + ladder.served[*laws, rungs])
    if laws:  # the laws' copies of the points follow one another
        each = np.arange(len(divide) + 1) * count
        edges = np.concatenate([each, edges + each[*laws], x.searchsorted(divide) + each[:-1]])
    else:
        edges = np.concatenate([(0, count, x.searchsorted(divide)), edges])
    edges.sort()
    sizes = edges[1:] - edges[:-1]
    used = sizes.nonzero()
    law, start = np.divmod(edges[used], count)
    stop = start + sizes[used]

    row = (law,) if laws else ()
    anchor = ladder.anchor[row]
    ends = x[np.array([start, stop - 1])]
    levels = ladder.height[row] - ladder.z[row] * (ends - anchor)[..., None]
    levels -= levels.min(axis=2, keepdims=True)
    rung = *row, (np.maximum(*levels) + ladder.barrier[row]).argmin(axis=1)
    unit = ladder.unit[rung]
    if laws:  # the hyperbolas of neighbouring laws then differ only by a shift
        unit = np.exp2(np.floor(np.log2(unit)))

    rightward = ends[0] >= divide[row]
    first = np.where(rightward, *ends)
    unit = np.where(rightward, unit, -unit)
    # The path ends where either exp(-z y) or the characteristic function has died.
    by_point = (first - (anchor + ladder.centre[row])) * unit * (np.sin(LEAN) / ladder.depth)
    by_law = np.abs(unit) / ladder.top[row]
    length = np.log(2 * _MARGIN / np.maximum(by_point, by_law))
    length = np.fmin(np.maximum(length, _SHORTEST), LONGEST)
    return Runs(law, start, stop, ladder.z[rung], unit, first, length)


def _keys(found: Runs) -> Array:
    """Return rows in which runs agree if they can share their points' factors."""
    longer = np.maximum(np.ceil((found.length - _SHARED_LENGTH) / np.log(8)), 0)
    place = np.round(found.first * found.unit / _REACH * 8**longer)
    return np.array([place, longer, found.unit])


def by_hyperbola(found: Runs) -> Runs:
    """Sort runs into the groups that can share their points' factors, and those by length."""
    return found.select(np.lexsort([found.length, *_keys(found)]))


def groups(found: Runs) -> Array:
    """Return the edges of those groups among sorted runs."""
    keys = _keys(found)
    return np.flatnonzero(np.r_[True, (keys[:, 1:] != keys[:, :-1]).any(axis=0), True])


def rough_quantiles(ladder: Ladder, logit: Array) -> Array:
    """Return starting points for one law, from the saddle-point approximation of its tails."""
    z, unit, y = ladder.z, ladder.unit, ladder.served
    # Mills' ratio turns the Chernoff bound into a tail: it is 1/2 at 0, and 1 / (2.5 z sd) far out.
    tail = np.exp(np.minimum(ladder.height - z * y, 0)) / (2 + 2.5 * TO_BRANCH * abs(z) / unit)
    return ladder.anchor + np.interp(logit, np.sign(z) * np.log(1 / tail - 1), y)
