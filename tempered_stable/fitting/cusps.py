"""The location of a law whose peak is so sharp that the likelihood has a cusp at each observation.

A gradient cannot cross the cusps, so the drift is chosen among candidates next to observations.
See "Cusps" in docs/methods.md.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..density import contour, ladder
from ..density.axis import Axis
from ..density.paths import Request
from ..laws import Law
from .cap import capped
from .chart import Chart
from .likelihood import Evaluation
from .sample import Sample

_NEIGHBOURS = 16  # on each side of the drift, every one of these observations is a candidate
_MOST_PAIRS = 300_000  # of a candidate and an observation
_BESIDE = 1e-7  # of the gap to its neighbour: the density may be infinite at the drift itself
_PER_OCTAVE, _MOST_NODES = 10, 600  # of a table of the log density, whose error is then about 1e-4


def is_rough(sample: Sample, chart: Chart, law: Law) -> bool:
    """Say whether the likelihood is too rough in the location for the gradient to be of use."""
    if not (chart.by_drift and len(sample.exact.place) > 1):
        return False
    n = sample.size
    if len(law.k) == 1:
        # The one cusp is at the extreme observation, when the edge of the support is pressed to it.
        # A density like x^(k - 1) repels the edge, unless k is near 1 or below.
        gaps = np.partition(np.abs(sample.rates - law.drift), 1)
        return bool(gaps[0] < 0.02 * gaps[1] and law.k.sum() < 1.5)
    # Detail as fine as the standard error of the location, 1 / sqrt(n), shows in a sum of n terms.
    least = 1.0 if sample.exact.time is None else sample.exact.time.min()
    return bool(least * law.cgf_at(True, np.array([1j * np.sqrt(n)]))[0].real[0] > -np.log(n) - 1)


def _candidates(sample: Sample, law: Law) -> Array:
    """Return drifts next to the observations within two standard errors of the median rank."""
    x, index = np.unique(sample.rates, return_inverse=True)
    if len(x) < 2:
        return np.array([law.drift])
    if len(law.k) == 1:
        edge, inner = x[:2] if law.ell[0] > 0 else x[:-3:-1]
        gaps = abs(inner - edge) * np.geomspace(1e-12, 1, 37) + 2 * np.spacing(abs(edge))
        return edge - np.sign(law.ell[0]) * gaps
    weights = np.bincount(index, sample.exact.weight)
    ranks, count = np.cumsum(weights) - weights / 2, int(np.clip(_MOST_PAIRS / len(x), 20, 130))
    wanted = np.interp(float(law.drift), x, ranks) + np.linspace(-2, 2, count) * np.sqrt(
        sample.size
    )
    near = x.searchsorted(law.drift) + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    index = np.union1d(np.interp(wanted, ranks, np.arange(len(x))).round().astype(int), near)
    index = index[(index >= 0) & (index < len(x))]
    toward = np.where(x[index] < 0, index + 1, index - 1) % len(x)  # where the doubles are denser
    return x[index] + _BESIDE * (x[toward] - x[index])


def _logpdf(law: Law, y: Array) -> Array:
    """Return a rough log density at many offsets from the drift, from a table in log |y|."""
    out, request = np.full(y.shape, -np.inf), Request(tolerance=ladder.ROUGH)
    law, pad = law.affine(loc=-law.drift), np.exp2(Axis.of(law).log_pad)
    position, sides = np.log2(np.abs(y) + pad), []
    for sign in np.unique(np.sign(law.ell)):
        if (rows := sign * y > 0).any():
            low, high = (own := position[rows]).min(), own.max()
            # The log density is nearly linear deep in the peak, so the nodes crowd outward.
            share = np.linspace(
                0, 1, min(int(_PER_OCTAVE * np.sqrt(8 * (high - low))) + 2, _MOST_NODES)
            )
            sides.append((sign, rows, own, high - (high - low) * (1 - share) ** 2))
    nodes = [sign * np.maximum(np.exp2(grid) - pad, pad * 1e-9) for sign, _, _, grid in sides]
    values = contour.invert(law, np.concatenate(nodes), request, quiet=True)[0] if sides else y
    for _, rows, own, grid in sides:
        out[rows], values = np.interp(own, grid, values[: len(grid)]), values[len(grid) :]
    return out


def best_cusps(sample: Sample, chart: Chart, here: Evaluation) -> tuple[Array, Array]:
    """Return the candidate drifts, best first, and the gain that is predicted at each."""
    law, exact = here.law, sample.exact
    drifts = np.append(_candidates(sample, law), law.drift)
    if exact.time is None:
        logpdf = _logpdf(law, exact.place - drifts[:, None])
    else:  # durations within a quarter of an octave share a law, which is enough to rank by
        logpdf = np.empty((len(drifts), len(exact.place)))
        bands = np.round(4 * np.log2(exact.time))
        for band in np.unique(bands):
            time, x = exact.time[bands == band], exact.place[bands == band]
            logpdf[:, bands == band] = _logpdf(law.at_time(time.mean()), x - drifts[:, None] * time)
    shift, moving = drifts - law.drift, chart.marks("loc")
    values = (capped(logpdf, sample.log_peak)[0] * exact.weight).sum(axis=1)
    # The censored observations are smooth in the drift.
    pull, count = here.scores[moving][0], len(exact.place)
    values += shift * (pull[count:] @ here.weights[count:])
    values -= shift**2 * (pull[count:] ** 2 @ here.weights[count:]) / 2

    # The other coordinates follow the drift. The few largest scores would swamp that estimate.
    others = ~moving & (chart.on_bound(here.point) == 0)
    if np.isnan(sample.spike) and len(law.k) > 1:
        limit = np.sort(np.abs(pull))[int(0.98 * (len(pull) - 1))]
        coupling = np.einsum(
            "in,n->i", here.scores[others], pull.clip(-limit, limit) * here.weights
        )
        follow = np.linalg.pinv(here.information[np.ix_(others, others)], 1e-6, True) @ coupling
        values += shift**2 * (coupling @ follow) / 2
    gains = np.fmax(values[:-1] - values[-1], -np.inf)
    order = np.argsort(-gains)
    return drifts[order], gains[order]
