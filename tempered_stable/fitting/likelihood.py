"""The log-likelihood of a standardised sample, with its gradient in a chart's coordinates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .. import density
from .._common import Array
from ..density.axis import Axis
from ..law import Law
from .chart import Chart, Model
from .data import Sample
from .score import natural_slopes, scores, through_panels

_HEADROOM = 0.2  # how far the capped log density can rise above the sample's limit


class Height(NamedTuple):
    """The log-likelihood at a point, and each distinct observation's score and weight."""

    point: Array
    value: float
    scores: Array
    weights: Array

    @property
    def gradient(self) -> Array:
        """The sum of the scores. einsum, unlike BLAS, rounds alike with any number of threads."""
        return np.einsum("in,n->i", self.scores, self.weights)

    @property
    def information(self) -> Array:
        """The outer product of the scores, which estimates minus the Hessian."""
        return np.einsum("in,jn->ij", self.scores * self.weights, self.scores)


def capped(logpdf: Array, log_peak: float) -> tuple[Array, Array]:
    """Flatten a log density smoothly above the sample's limit. Return it and its slope."""
    over = np.tanh(np.maximum(logpdf - log_peak, 0) / _HEADROOM)
    return np.minimum(logpdf, log_peak) + _HEADROOM * over, 1 - over * over


def _log_between(logit: Array) -> Array:
    """Return the log probability of intervals, from the logits at their ends (two columns)."""
    low, high = logit.T
    return special.log_expit(high) + special.log_expit(-low) + np.log(-np.expm1(low - high))


def _sorted_scores(law: Law, by_drift: bool, tails: bool, x: Array) -> Array:
    axis = Axis.of(law)
    y = x - axis.anchor
    if axis.anchor == law.drift and not y.all():  # at the drift itself the score may not exist
        y[y == 0] = 1e-7 * np.abs(y[y != 0]).min(initial=1)
    return through_panels(partial(scores, law.affine(loc=-axis.anchor), by_drift, tails), axis, y)


def _censored(law: Law, by_drift: bool, intervals: Array) -> tuple[Array, Array]:
    ends, index = np.unique(intervals.ravel(), return_inverse=True)
    low, high = law.support()
    inside = (low < ends) & (ends < high)
    values = np.zeros((4 + 2 * len(law.k), len(ends)))
    values[0], values[1] = -np.inf, np.where(ends <= low, -np.inf, np.inf)
    if inside.any():
        values[:, inside] = _sorted_scores(law, by_drift, True, ends[inside])
    values = values[:, index.reshape(-1, 2)]
    log_mass = _log_between(values[1])
    change = values[2:] * np.exp(values[0] - log_mass[:, None])
    return log_mass, change[..., 0] - change[..., 1]


def height(sample: Sample, chart: Chart, point: Array) -> Height:
    """Evaluate the capped log-likelihood on the fast path. It is -inf wherever anything fails."""
    weights = np.append(sample.weights, sample.interval_weights)
    failed = Height(point, -np.inf, np.zeros((len(point), len(weights))), weights)
    laws, sides = chart.around(point), chart.model.sides
    laws = replace(laws, k=laws.k[sides], ell=laws.ell[sides])
    jacobian, law = natural_slopes(laws, chart.by_drift), laws[0]
    low, high = law.support()
    if not np.isfinite(jacobian).all() or law.k.max() > 1e20 or law.k.sum() < 1e-60:
        return failed
    parts = []
    if len(sample.points):
        if not low < sample.points[0] <= sample.points[-1] < high:
            return failed
        values = _sorted_scores(law, chart.by_drift, False, sample.points)
        logpdf, slope = capped(values[0], sample.log_peak)
        parts.append((logpdf, values[1:] * slope))
    if len(sample.intervals):
        parts.append(_censored(law, chart.by_drift, sample.intervals))
    terms, derivatives = (np.concatenate(columns, axis=-1) for columns in zip(*parts, strict=True))
    value, projected = float((weights * terms).sum()), jacobian.T @ derivatives
    usable = np.isfinite(value) and np.abs(projected).max() < 1e140
    return Height(point, value, projected, weights) if usable else failed


def accurate_terms(sample: Sample, model: Model, shapes: Array) -> tuple[Array, float]:
    """Return the log density at the exact values and the censored part, as users compute them."""
    law = model.law(np.append(shapes[:4], [0, 1]))
    logit = density.evaluate("logit", law, sample.censored, *shapes[4:])
    logpdf = density.evaluate("logpdf", law, sample.values, *shapes[4:])
    return logpdf, float(_log_between(logit).sum())
