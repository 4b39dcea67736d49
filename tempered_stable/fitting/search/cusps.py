"""The ranking of the cusps that a sharp peak gives the likelihood, one at each observation.

A gradient cannot cross the cusps, so the drift is chosen among candidates next to observations.
See "Cusps" in docs/methods.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._common import Array
from ...density.axis import Axis
from ...laws import Law
from ..data.cap import capped, kept_apart, least_distance
from ..data.contributions import Contributions
from ..data.sample import Sample
from ..densities import FastDensity
from ..model import peaks
from ..objective import Iterate

_NEIGHBOURS = 16  # on each side of the drift, every one of these observations is a candidate
_MOST_PAIRS = 200_000  # of a candidate and an observation
# Under the cap, or with alpha > 0, a cusp has a round top that lies beside its observation. So the
# gaps next to the drift are searched too, at these shares of their widths.
_SHARES = np.array([0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98])
_CLOSE = 3  # such gaps on each side: the top of a tight cluster can lie beyond its first member
_NODES = 36  # of the table of scores, for each root of an octave: its error is then about 1e-4
_MODEL_ERROR = 0.1  # of the part of a gain that the other coordinates are predicted to add
_FARTHEST = 8.0  # a larger such part is beyond the reach of a quadratic model


class Cusp(NamedTuple):
    """A drift to try, and the most that it may gain."""

    drift: float
    most_gain: float


def is_rough(sample: Sample, here: Iterate) -> bool:
    """Say whether the likelihood is too rough in the location for the gradient to be of use."""
    exact = sample.contributions.exact
    if not (here.chart.by_drift and len(exact) > 1 and len(here.law.k) > 1):
        return False
    return peaks.has_cusps(here.law, sample.size, np.min(exact.times))


def is_under_cap(sample: Sample, here: Iterate) -> bool:
    """Say whether the peak is so sharp that it may reach the cap."""
    return is_rough(sample, here) and peaks.may_reach_cap(here.law, sample.size)


def _candidates(sample: Sample, drift: Array) -> Array:
    """Return drifts next to the observations within two standard errors of the drift's rank."""
    data = sample.contributions
    x, inverse = np.unique(data.rates, return_inverse=True)
    if len(x) < 2:
        return np.array([drift])
    weights = np.bincount(inverse, data.exact.weight)
    ranks = np.cumsum(weights) - weights / 2
    count = int(np.clip(_MOST_PAIRS / len(x), 20, 130))
    wanted = np.interp(float(drift), x, ranks) + np.linspace(-2, 2, count) * np.sqrt(sample.size)
    near = x.searchsorted(drift) + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    index = np.union1d(np.interp(wanted, ranks, np.arange(len(x))).round().astype(int), near)
    index = index[(index >= 0) & (index < len(x))]

    distance = np.zeros(len(x))
    distance[inverse] = data.nearest / data.exact.times
    distance = np.maximum(distance * 0.999, np.spacing(abs(x)))  # just inside the flat top
    nearest = int(np.abs(x - drift).argmin())
    close = slice(max(nearest - _CLOSE, 0), nearest + _CLOSE + 1)
    within = x[close][:-1] + np.outer(_SHARES, np.diff(x[close]))
    beside = x[close] + np.outer([-1, 1], distance[close])
    facing = x[index] - np.sign(x[index] - drift) * distance[index]
    return np.concatenate([facing, within.ravel(), beside.ravel()])


def _tabulated_sums(law: Law, y: Array, weights: Array, cap: float, nearest: float) -> Array:
    """Sum the capped log density and its scores over each row of offsets from the drift.

    Each offset is shared between the two nearest nodes of a table in log |y|.
    """
    law = law.affine(loc=-law.drift)
    y = kept_apart(y, 0.0, nearest)[0]
    pad = np.exp2(Axis.of(law).log_pad)
    position = np.log2(np.abs(y) + pad)
    index = np.zeros(y.shape)
    nodes: list[Array] = []
    for sign, rows in ((-1, y < 0), (1, y >= 0)):
        if rows.any():
            # The log density is nearly linear deep in the peak, so the nodes crowd outward.
            high = position[rows].max()
            depth = _NODES * np.sqrt(high - position[rows])
            grid = high - (np.arange(int(depth.max()) + 2) / _NODES) ** 2
            grid = np.maximum(np.exp2(grid) - pad, 1e-9 * pad + 1e-300)
            start = sum(len(part) for part in nodes)
            index[rows] = start + (depth if sign < 0 else len(grid) - 1 - depth)
            nodes.append(sign * grid[::-sign])
    table = FastDensity(law, pinned=True).logpdf(np.concatenate(nodes), None)
    table[0], slope = capped(table[0], cap)
    table[1:] *= slope
    table = np.nan_to_num(table, nan=-1e100, neginf=-1e100, posinf=1e100)

    count = table.shape[1]
    lower = np.minimum(index.astype(np.intp), count - 2)
    upper_share = (index - lower) * weights
    cell = (lower + count * np.arange(len(y))[:, None]).ravel()
    shares = np.bincount(cell, (weights - upper_share).ravel(), len(y) * count)
    shares[1:] += np.bincount(cell, upper_share.ravel(), len(y) * count)[:-1]
    return table @ shares.reshape(len(y), -1).T


def _sums(data: Contributions, law: Law, drifts: Array) -> Array:
    """Return roughly the exact values' log-likelihood and its derivatives, at each drift."""
    exact = data.exact
    if exact.time is None:
        offsets = exact.place - drifts[:, None]
        # Where each window has a cap of its own, the highest is enough to rank by.
        return _tabulated_sums(law, offsets, exact.weight, np.max(data.cap), np.min(data.nearest))
    # Durations within a quarter of an octave share a law, which is enough to rank by.
    bands = np.round(4 * np.log2(exact.time))
    sums = np.zeros(())
    for band in np.unique(bands):
        rows = bands == band
        time = exact.time[rows]
        cap = np.broadcast_to(data.cap, len(rows))[rows].mean()
        nearest = least_distance(cap, exact.weight.sum())
        offsets = exact.place[rows] - drifts[:, None] * time
        typical = law.at_time(time.mean())
        sums = sums + _tabulated_sums(typical, offsets, exact.weight[rows], cap, nearest)
    return sums


def ranked(sample: Sample, here: Iterate) -> list[Cusp]:
    """Return the cusps near an iterate, the likeliest to be higher first."""
    data = sample.contributions
    drifts = _candidates(sample, here.law.drift)
    sums = _sums(data, here.law, np.append(drifts, here.law.drift))
    changes = sums[:, :-1] - sums[:, -1:]
    gain = changes[0]
    gradient = here.jacobian.T @ changes[1:]

    # The censored observations are smooth in the drift.
    shift = drifts - here.law.drift
    location = here.chart.marks("loc")
    interval_scores = here.scores[:, len(data.exact) :]
    pull = interval_scores[location][0] * data.intervals.weight
    coupling = interval_scores @ pull
    gain += shift * pull.sum() - shift**2 * coupling[location] / 2
    gradient -= coupling[:, None] * shift

    # The other coordinates would then follow the drift.
    others = ~location & (here.on_bound == 0)
    information = here.information[np.ix_(others, others)]
    follow = np.linalg.solve(information + 0.1 * np.eye(others.sum()), gradient[others])
    regained = (follow * gradient[others]).sum(axis=0) / 2
    gain = np.where(regained < _FARTHEST, gain + regained, gain + _FARTHEST / 2)
    order = np.argsort(-np.fmax(gain, -np.inf))
    most = gain + _MODEL_ERROR * np.minimum(regained, _FARTHEST)
    return list(map(Cusp, drifts[order].tolist(), most[order].tolist()))
