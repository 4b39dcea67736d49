"""Starting laws, matched to the sample's variance and characteristic function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize

from ..._common import Array
from ...density import quantile
from ...laws import AtomSum, Law
from ..data.observations import quantiles
from ..data.sample import Sample
from ..model.chart import Chart, slopes
from ..objective import K_RANGE

_ALPHAS = 0.4, 1.1, 1.7
_MORE_ALPHAS = 0.15, 0.4, 1.1, 1.7
_ALPHAS_APART = 0.2, 0.5, 0.8, 1.08, 1.3, 1.7  # where no path leads across alpha = 1
_PINNED_STEPS = 100  # alphas 4% apart, so that the nearest gives k within about 25%
_FREQUENCIES = np.array([[0.4], [1.2]])  # one sees the shoulders, and the other the bulk
_MOST_SKEW = 0.9  # a side that starts with no weight gets no pull from the data
_PULL, _WEAK_PULL = 0.05, 0.01  # toward the first point, in directions that the match leaves open


def _features(log_variance: Array, log_cf: Array) -> Array:
    phase = np.arcsinh(log_cf.imag / _FREQUENCIES)
    return np.vstack([log_variance / 2, np.log(1e-9 - log_cf.real), 2 * phase])


def _matched(
    chart: Chart, start: Array, low: Array, high: Array, target: Array, middle: float
) -> Array:
    """Move a point until its law has about the sample's `_features`."""
    moving = low < high
    pull = np.where(chart.marks("loc"), 0, _PULL if "loc" in chart.free else _WEAK_PULL)[moving]
    point, latest = start.clip(low, high), {}

    def residual(free: Array) -> Array:
        point[moving] = free
        laws = chart.around(point).affine(loc=-middle)
        features = _features(np.log(laws.cumulant(2)), laws.cgf(1j * _FREQUENCIES))
        latest["jacobian"] = np.vstack([np.nan_to_num(slopes(features))[:, moving], np.diag(pull)])
        miss = np.append(features[:, 0] - target, pull * (free - start[moving]))
        return np.nan_to_num(miss, nan=1e50).clip(-1e50, 1e50)

    if moving.any():
        found = optimize.least_squares(
            residual, point[moving], lambda _: latest["jacobian"].clip(-1e50, 1e50),
            (low[moving], high[moving]), method="dogbox",
            ftol=0.05, xtol=None, gtol=1e-3, max_nfev=40,
        )  # fmt: skip
        point[moving] = found.x
    return point


def first_guess(sample: Sample, chart: Chart, alpha: float) -> Law:
    """Return a law of the model with this alpha that is near the sample, with ample tails."""
    (x, weights, _), model = sample.guide, chart.model
    middle, variance = float(quantiles(x, weights, 0.5)), weights @ (x - weights @ x) ** 2
    log_cf = np.log(np.exp(1j * _FREQUENCIES * (x - middle)) @ weights)[:, None]

    # The weight is about -2 log |cf(1)|, and the variance is (1 + ell^2)^(1 - alpha / 2) times it.
    weight = np.clip(-2 * log_cf[1, 0].real / _FREQUENCIES[1, 0] ** 1.6, 0.1, variance)
    length = np.sqrt(np.expm1(min(np.log(variance / weight) / (1 - alpha / 2), 20)))
    # A tail that is too light is far worse to start from than one that is too heavy.
    extents = np.array([x[-1] - middle, middle - x[0]])
    least = extents / (2.5 * np.log(sample.size)) + 0.05
    lengths = np.clip(length * np.sqrt(extents / extents.mean()), 1.5 * least, 8 * least)
    sides = [int(chart.signs[side] < 0) for side in model.sides]
    names = [chart.ells[side] for side in model.sides]
    u = dict.fromkeys(chart.alphas, alpha) | dict(
        zip(names, chart.stretch(lengths[sides]), strict=True)
    )
    u |= {
        "beta": 0.0,
        "loc": middle + log_cf[1, 0].imag / _FREQUENCIES[1, 0],
        "scale": np.log(weight),
    }
    # The same model with only its alphas and sides fixed holds these coordinates as they are.
    kept = {
        k: v
        for k, v in model.fixed.items()
        if k in chart.alphas or (k == "beta" and len(sides) == 1)
    }
    plain = chart.for_model(replace(model, fixed=kept))
    law = plain.law(np.array([u[name] for name in plain.free]).clip(*plain.bounds))
    if len(kept) < len(model.fixed) or len(sides) == 1:
        point, (low, high) = chart.point(law), (bound.copy() for bound in chart.bounds)
        alphas, skew = chart.marks(*chart.alphas), chart.marks("beta")
        low[alphas] = high[alphas] = point[alphas]
        low[skew], high[skew] = -_MOST_SKEW, _MOST_SKEW
        for name, side in zip(names, sides, strict=True):
            low[chart.marks(name)] = chart.stretch(least[side])
            if name in model.fixed:  # then the scale sets that side's length
                log_scale, scale = np.log(least[side] / model.fixed[name]), chart.marks("scale")
                point[scale] = point[scale].clip(log_scale, log_scale + 12)
        target = _features(np.log([variance]), log_cf)[:, 0]
        law = chart.law(_matched(chart, point, low, high, target, middle))
    return _beyond_the_data(sample, law) if len(sides) == 1 and "loc" in chart.free else law


def _beyond_the_data(sample: Sample, law: Law) -> Law:
    """Move a one-sided law until its light tail, or the edge of its support, clears the data."""
    if not (K_RANGE[0] < law.k[0] < K_RANGE[1] and np.isfinite(law.mean + law.sd())):
        return law  # absurd fixed values have made it, and the likelihood will refuse it
    side = np.sign(law.ell[0])
    edge = quantile.solve(law, np.array([-side * np.log(10.0 * sample.size)]))[0]
    gap = (side * (sample.guide.place - edge)).min()
    if law.max_alpha < 1:
        gap = min(
            gap, side * (sample.extremes[int(side < 0)] - law.drift) - 1e-3 * abs(edge - law.drift)
        )
    return law.affine(loc=side * min(gap - 1e-9, 0))


def _nearly_normal(sample: Sample, chart: Chart, like: Law) -> Law:
    """Return the start for a one-sided model of data whose long tail is on the other side."""
    x, weights, _ = sample.guide
    mean, k = x @ weights, np.array([100.0 * sample.size])  # no sample shows this little skewness
    ell = np.sign(like.ell) * np.sqrt((x - mean) ** 2 @ weights / k)
    return chart.law(chart.point(type(like).from_mean(like.alpha, k, ell, mean)))  # type: ignore[attr-defined]


def _on_spike(sample: Sample, chart: Chart, law: Law) -> Law:
    """Move a law with alpha < 1 so that it peaks at the sample's spike or edge."""
    x = np.unique(sample.rates)
    if "loc" not in chart.free or len(x) < 2:
        return law
    up = law.ell[0] > 0
    index = x.searchsorted(sample.spike).clip(0, len(x) - 1) if len(law.k) > 1 else 0 if up else -1
    nudge = 1e-3 * np.diff(x).min() + 8 * np.spacing(abs(x[index]))
    return law.affine(loc=-law.drift).affine(loc=x[index] + (-nudge if up else nudge))


def _pinned_alpha(sample: Sample, chart: Chart) -> float:
    """Return the small alpha at which the fixed sizes come nearest to giving the sample's k."""
    model = chart.model
    loose = replace(model, fixed={n: v for n, v in model.fixed.items() if n not in model.pinning})
    like = first_guess(sample, chart.for_model(loose), chart.least_alpha)
    alphas = np.geomspace(chart.least_alpha, _ALPHAS[0], _PINNED_STEPS)
    laws = AtomSum.from_mean(alphas, like.k[:, None], like.ell[:, None], like.mean)
    values = loose.values(laws.at_time(1 / chart.time))
    miss = sum(np.abs(np.log(values[name]) - np.log(v)) for name, v in model.pinning.items())
    return float(alphas[np.nan_to_num(miss, nan=np.inf).argmin()])


def first_guesses(sample: Sample, chart: Chart, more: bool = False) -> list[Law]:
    """Return a starting law for each of a few values of alpha, or for `more` of them."""
    model, chart = chart.model, chart.for_model(chart.model)
    alphas: tuple[float, ...]
    alphas = _ALPHAS_APART if chart.breaks_at_one(model) else _MORE_ALPHAS if more else _ALPHAS
    if model.pinning:  # a start with another small alpha has a k that is wrong by many decades
        alphas = (*dict.fromkeys((_pinned_alpha(sample, chart), chart.least_alpha)), *alphas)
    given = [model.fixed.get(chart.alphas[model.sides[0]], 0.0)]
    laws = [first_guess(sample, chart, alpha) for alpha in (alphas if model.free_alphas else given)]
    if "loc" in chart.free and len(model.sides) == 1:
        laws.insert(1, _nearly_normal(sample, chart, laws[-1]))
    # A one-sided law with a small alpha can have a second maximum, with its edge pressed to the
    # data.
    pressed = len(model.sides) == 1 and "loc" in chart.free and laws[0].max_alpha < 0.3
    if (pressed or not np.isnan(sample.spike)) and laws[0].max_alpha < 0.7:
        sharp = (
            first_guess(sample, chart, 0.1) if model.free_alphas and not model.pinning else laws[0]
        )
        laws.insert(0, _on_spike(sample, chart, sharp))
    return laws
