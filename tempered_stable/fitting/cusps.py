"""The location of a law whose peak is so sharp that the likelihood has a cusp at each observation.

A gradient cannot cross the cusps, so the drift is chosen among candidates, with the rest held.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..density import pointwise
from ..density.axis import Axis
from ..law import Law
from .chart import LOC, Chart
from .data import Sample
from .likelihood import Height, capped
from .score import through_panels


def is_rough(sample: Sample, chart: Chart, point: Array) -> bool:
    """Say whether the likelihood is too rough in the location for the gradient to be of use."""
    if not (chart.by_drift and len(sample.points) > 1):
        return False
    law, n = chart.law(point), sample.size
    if not chart.model.sides.all():
        # The one cusp is at the extreme observation, when the edge of the support is pressed to it.
        gaps = np.sort(np.abs(sample.points - law.drift))
        return bool(gaps[0] < 0.02 * gaps[1] and law.k.sum() < 1.5)
    # Detail as fine as the standard error of the location, 1 / sqrt(n), shows in a sum of n terms.
    return bool(law.cgf(np.array(1j * np.sqrt(n))).real > -np.log(n) - 1)


def _candidates(sample: Sample, law: Law) -> Array:
    """Return drifts next to observations. The density may be infinite at the drift itself."""
    x = sample.points
    if len(law.k) == 1:
        edge, inner = x[:2] if law.ell[0] > 0 else x[:-3:-1]
        gaps = abs(inner - edge) * np.geomspace(1e-12, 1, 37) + 2 * np.spacing(abs(edge))
        return edge - np.sign(law.ell[0]) * gaps
    ranks = np.cumsum(sample.weights) - sample.weights / 2
    spread = np.concatenate([np.arange(-12, 13), np.linspace(-1, 1, 41) * np.sqrt(sample.size)])
    wanted = np.interp(float(law.drift), x, ranks) + spread
    index = np.unique(np.interp(wanted, ranks, np.arange(len(x))).round()).astype(int)
    return x[index] + 1e-7 * (x[np.where(x[index] < 0, index + 1, index - 1) % len(x)] - x[index])


def best_cusp(sample: Sample, chart: Chart, here: Height) -> Array:
    """Return the point with the drift at the candidate that promises the most."""
    law = chart.law(here.point).pruned()
    drifts = _candidates(sample, law)
    shift = drifts - law.drift
    offsets, copies = np.unique(sample.points - drifts[:, None], return_inverse=True)
    law = law.affine(loc=-law.drift)
    axis = Axis.of(law)
    law = law.affine(loc=-axis.anchor)
    logpdf = through_panels(lambda y: pointwise.logpdf(law, y)[None], axis, offsets - axis.anchor)
    terms = capped(logpdf[0], sample.log_peak)[0][copies.reshape(len(drifts), -1)]

    # The other coordinates follow the drift. The few largest scores would swamp that estimate.
    moving = chart.free == LOC
    others = ~moving & (chart.on_bound(here.point) == 0)
    pull = here.scores[moving][0]
    limit = np.quantile(np.abs(pull), 0.98 if len(law.k) > 1 else 0)
    coupling = np.einsum("in,n->i", here.scores[others], pull.clip(-limit, limit) * here.weights)
    follow = np.linalg.pinv(here.information[np.ix_(others, others)], 1e-6, True) @ coupling
    values = (terms * sample.weights).sum(axis=1)
    if np.isnan(sample.spike):
        values += shift**2 * (coupling @ follow) / 2
    point = here.point.copy()
    point[moving] = drifts[np.fmax(values, -np.inf).argmax()]
    return point
