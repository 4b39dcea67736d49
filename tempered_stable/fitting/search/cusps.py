"""The location of a peak that is so sharp that the likelihood has a cusp at each observation.

A gradient cannot cross the cusps, so the drift is chosen among candidates next to observations.
See "Cusps" in docs/methods.md.
"""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...density.axis import Axis
from ...density.score import scores
from ...laws import Law
from ..data.cap import capped, kept_apart, least_distance
from ..data.sample import Sample
from ..model.chart import Chart
from ..objective import Evaluation

_NEIGHBOURS = 16  # on each side of the drift, every one of these observations is a candidate
_MOST_PAIRS = 200_000  # of a candidate and an observation
# Under the cap, or with alpha > 0, a cusp has a round top that lies beside its observation. So the
# gaps next to the drift are searched too, at these shares of their widths.
_SHARES = np.array([0.02, 0.08, 0.2, 0.35, 0.5, 0.65, 0.8, 0.92, 0.98])
_CLOSE = 3  # such gaps on each side: the top of a tight cluster can lie beyond its first member
_NODES = 36  # of the table of scores, for each root of an octave: its error is then about 1e-4
_MODEL_ERROR = 0.1  # of the part of a gain that the other coordinates are predicted to add
_FARTHEST = 8.0  # a larger such part is beyond the reach of a quadratic model


def is_rough(sample: Sample, chart: Chart, law: Law) -> bool:
    """Say whether the likelihood is too rough in the location for the gradient to be of use."""
    if not (chart.by_drift and len(sample.exact.place) > 1 and len(law.k) > 1):
        return False
    n = sample.size
    # Detail as fine as the standard error of the location, 1 / sqrt(n), shows in a sum of n terms.
    least = 1.0 if sample.exact.time is None else sample.exact.time.min()
    return bool(least * law.depth(np.sqrt(n)) < np.log(n) + 1)


def _candidates(sample: Sample, law: Law) -> Array:
    """Return drifts next to the observations within two standard errors of the median rank."""
    x, inverse = np.unique(sample.rates, return_inverse=True)
    if len(x) < 2:
        return np.array([law.drift])
    weights = np.bincount(inverse, sample.exact.weight)
    ranks, count = np.cumsum(weights) - weights / 2, int(np.clip(_MOST_PAIRS / len(x), 20, 130))
    wanted = np.interp(float(law.drift), x, ranks) + np.linspace(-2, 2, count) * np.sqrt(
        sample.size
    )
    near = x.searchsorted(law.drift) + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    index = np.union1d(np.interp(wanted, ranks, np.arange(len(x))).round().astype(int), near)
    index = index[(index >= 0) & (index < len(x))]
    distance = np.zeros(len(x))
    distance[inverse] = sample.nearest / (1 if sample.exact.time is None else sample.exact.time)
    distance = np.maximum(distance * 0.999, np.spacing(abs(x)))  # just inside the flat top
    nearest = int(np.abs(x - law.drift).argmin())
    close = slice(max(nearest - _CLOSE, 0), nearest + _CLOSE + 1)
    within = x[close][:-1] + np.outer(_SHARES, np.diff(x[close]))
    beside = x[close] + np.outer([-1, 1], distance[close])
    facing = x[index] - np.sign(x[index] - law.drift) * distance[index]
    return np.concatenate([facing, within.ravel(), beside.ravel()])


def _sums(law: Law, y: Array, weights: Array, cap: float, nearest: float) -> Array:
    """Sum the capped log density and its scores over each row of offsets from the drift.

    Each offset is shared between the two nearest nodes of a table in log |y|.
    """
    law, y = law.affine(loc=-law.drift), kept_apart(y, 0.0, nearest)[0]
    pad, index = np.exp2(Axis.of(law).log_pad), np.zeros(y.shape)
    nodes: list[Array] = []
    position = np.log2(np.abs(y) + pad)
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
    table = scores(law, True, False, np.concatenate(nodes), None)
    table[0], slope = capped(table[0], cap)
    table[1:] *= slope
    count, low = table.shape[1], np.minimum(index.astype(np.intp), table.shape[1] - 2)
    upper, low = (index - low) * weights, (low + count * np.arange(len(y))[:, None]).ravel()
    shares = np.bincount(low, (weights - upper).ravel(), len(y) * count)
    shares[1:] += np.bincount(low, upper.ravel(), len(y) * count)[:-1]
    return (
        np.nan_to_num(table, nan=-1e100, neginf=-1e100, posinf=1e100) @ shares.reshape(len(y), -1).T
    )


def best_cusps(sample: Sample, chart: Chart, here: Evaluation) -> list[tuple[float, float]]:
    """Return each candidate drift with the most that it may gain, the likeliest first."""
    law, exact = here.law, sample.exact
    drifts = np.append(_candidates(sample, law), law.drift)
    if exact.time is None:
        sums = _sums(
            law, exact.place - drifts[:, None], exact.weight, sample.log_peak, sample.nearest
        )
    else:  # durations within a quarter of an octave share a law, which is enough to rank by
        bands, sums = np.round(4 * np.log2(exact.time)), np.zeros(())
        for rows in (bands == band for band in np.unique(bands)):
            time, cap = exact.time[rows], np.broadcast_to(sample.log_peak, len(rows))[rows].mean()
            y = exact.place[rows] - drifts[:, None] * time
            sums = sums + _sums(
                law.at_time(time.mean()),
                y,
                exact.weight[rows],
                cap,
                least_distance(cap, exact.weight.sum()),
            )
    sums, shift = sums[:, :-1] - sums[:, -1:], drifts[:-1] - law.drift
    gain, gradient = sums[0], here.jacobian.T @ sums[1:]

    # The censored observations are smooth in the drift.
    moving, count = chart.marks("loc"), len(exact.place)
    pull = here.scores[moving][0, count:] * here.weights[count:]
    coupling = here.scores[:, count:] @ pull
    gain += shift * pull.sum() - shift**2 * coupling[moving] / 2
    gradient -= coupling[:, None] * shift

    # The other coordinates would then follow the drift.
    others = ~moving & (chart.on_bound(here.point) == 0)
    information = here.information[np.ix_(others, others)]
    follow = np.linalg.solve(information + 0.1 * np.eye(others.sum()), gradient[others])
    regained = (follow * gradient[others]).sum(axis=0) / 2
    gain = np.where(regained < _FARTHEST, gain + regained, gain + _FARTHEST / 2)
    order = np.argsort(-np.fmax(gain, -np.inf))
    most = gain + _MODEL_ERROR * np.minimum(regained, _FARTHEST)
    return list(zip(drifts[order].tolist(), most[order].tolist(), strict=True))
