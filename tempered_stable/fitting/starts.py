"""Starting laws, matched to the sample's variance and characteristic function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._common import Array
from ..density import quantile
from ..law import Law
from .ascent import best_step
from .chart import ALPHA, BETA, ELL_MINUS, ELL_PLUS, LOC, SCALE, Chart, slopes
from .data import Sample

_FREQUENCIES = np.array([[0.4], [1.2]])


def _features(log_variance: Array, log_cf: Array) -> Array:
    phase = np.arcsinh(log_cf.imag / _FREQUENCIES)
    return np.vstack([log_variance / 2, np.log(1e-9 - log_cf.real), 2 * phase])


def first_guess(sample: Sample, chart: Chart, alpha: float) -> Law:
    """Return a law of the model with this alpha that is near the sample, with ample tails."""
    x, weights, free = sample.guide, sample.guide_weights, chart.free
    middle = (
        x[np.cumsum(weights).searchsorted(0.5)] / 2
        + x[np.cumsum(weights).searchsorted(0.5 + 1e-9)] / 2
    )
    variance = (weights * (x - (weights * x).sum()) ** 2).sum()
    log_cf = np.log((weights * np.exp(1j * _FREQUENCIES * (x - middle))).sum(axis=1, keepdims=True))
    target = _features(np.log([variance]), log_cf)[:, 0]

    # A tail that is too light is far worse to start from than one that is too heavy.
    least = np.array([x[-1] - middle, middle - x[0]]) / (2.5 * np.log(sample.size)) + 0.05
    sign = np.array([1.0, -1.0])
    ell = sign * 2 * least
    k = chart.model.sides / chart.model.sides.sum() * (1 + ell**2) ** (1 - alpha / 2) / ell**2
    start = point = chart.point(Law.from_mean(alpha, k, ell, middle))
    low, high = (bound.copy() for bound in chart.bounds)
    low[free == ALPHA] = high[free == ALPHA] = alpha
    # A side that starts with no weight gets no pull from the data.
    low[free == BETA], high[free == BETA] = -0.9, 0.9
    for index, length in zip((ELL_PLUS, ELL_MINUS), least, strict=True):
        low[free == index] = chart.stretch(length)
    given = chart.model.fixed[ELL_PLUS:LOC]
    if not np.isnan(given).all():  # then the scale sets that side's length
        log_scale = np.nanmax(np.log(least / given))
        point[free == SCALE] = point[free == SCALE].clip(log_scale, log_scale + 12)
    pull = np.where(free == LOC, 1e-6, 0.003 if np.isnan(chart.model.fixed[LOC]) else 1e-4)
    best, radius = (np.inf, point), 2.0
    for _ in range(40):
        laws = chart.around(point).affine(loc=-middle)
        features = _features(np.log(laws.cumulant(2)), laws.cgf(1j * _FREQUENCIES))
        miss, jacobian = target - features[:, 0], slopes(features)
        cost = miss @ miss + pull @ (point - start) ** 2
        if not (cost < best[0] and np.isfinite(jacobian).all()):
            point = (point + best[1]) / 2
            radius /= 2
            if radius < 0.01:
                break
            continue
        best = cost, point
        gradient, curvature = miss @ jacobian - pull * (point - start), jacobian.T @ jacobian
        box = (low - point).clip(-radius), (high - point).clip(None, radius)
        step, gain = best_step(gradient, curvature + np.diag(pull), *box)
        if gain < 1e-3:
            break
        point = point + step
    law = chart.law(best[1])

    if LOC in free and not chart.model.sides.all():
        # The light tail, or the edge of the support, has to lie beyond the data.
        side = 1 if chart.model.sides[0] else -1
        edge = quantile.solve(law.pruned(), np.array([-side * np.log(10.0 * sample.size)]))[0]
        ends = np.append(x, sample.intervals[np.isfinite(sample.intervals)])
        law = law.affine(loc=side * min((side * ends).min() - side * edge - 1e-9, 0))
    return law


def _nearly_normal(sample: Sample, chart: Chart, alpha: Array) -> Law:
    """Return the start for a one-sided model of data whose long tail is on the other side."""
    mean = sample.guide @ sample.guide_weights
    sd = np.sqrt((sample.guide - mean) ** 2 @ sample.guide_weights)
    k = 100.0 * sample.size
    law = Law.from_mean(alpha, k * chart.model.sides, np.array([sd, -sd]) / np.sqrt(k), mean)
    return chart.law(chart.point(law))


def _on_spike(sample: Sample, chart: Chart, law: Law) -> Law:
    """Move a law with alpha < 1 so that its drift, where it peaks, is at the sample's spike."""
    if LOC not in chart.free:
        return law
    x, (up, down) = sample.guide, chart.model.sides
    index = x.searchsorted(sample.spike).clip(0, len(x) - 1) if up and down else 0 if up else -1
    nudge = 1e-3 * np.diff(x).min() + np.spacing(abs(x[index]))
    return law.affine(loc=-law.drift).affine(loc=x[index] + (-nudge if up else nudge))


def first_guesses(sample: Sample, chart: Chart) -> list[Law]:
    """Return a starting law for each of a few values of alpha."""
    fixed, chart = chart.model.fixed, replace(chart, by_drift=False)
    alphas = [0.2, 0.5, 0.8, 1.08, 1.3, 1.7] if chart.model.walled else [0.4, 1.1, 1.7]
    laws = [first_guess(sample, chart, a) for a in (alphas if ALPHA in chart.free else fixed[:1])]
    if LOC in chart.free and not chart.model.sides.all():
        laws.insert(1, _nearly_normal(sample, chart, laws[-1].alpha))
    if not np.isnan(sample.spike) and laws[0].alpha < 0.7:
        sharp = first_guess(sample, chart, 0.1) if ALPHA in chart.free else laws[0]
        laws.insert(0, _on_spike(sample, chart, sharp))
    return laws
