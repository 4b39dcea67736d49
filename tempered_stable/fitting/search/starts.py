"""Starting laws, matched to the sample's variance and characteristic function."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize

from ..._common import Array
from ...density import roots
from ...laws import AtomSum, Law
from ..data.sample import Sample
from ..data.weighted import median
from ..model.chart import Chart, slopes
from ..objective import is_computable

_ALPHAS = 0.4, 1.1, 1.7
_MORE_ALPHAS = 0.15, *_ALPHAS
_ALPHAS_BOUNDED = 0.2, 0.5, 0.8
_CROWDED_ALPHA = 0.02  # with a larger one, values many decades from a fixed edge are impossible
_ALPHAS_APART = *_ALPHAS_BOUNDED, 1.08, 1.3, 1.7  # where no climb leads across alpha = 1
# With a larger alpha than the first, a density vanishes too fast to have its edge at a datum.
_PRESSED_BELOW = 0.3
_PRESSED_ALPHA = 0.1
_PINNED_STEPS = 100  # alphas 4% apart, so that the nearest gives k within about 25%
_FREQUENCIES = np.array([[0.4], [1.2]])  # one sees the shoulders, and the other the bulk
_MOST_SKEW = 0.9  # a side that starts with no weight gets no pull from the data
# Toward the first point, in directions that the match leaves open. With loc fixed, the match may
# lie far from that point.
_PULL = 0.05
_WEAK_PULL = 0.01
_HUGE = 1e50  # stands for a residual that has overflowed


def _features(log_variance: Array, log_cf: Array) -> Array:
    phase = np.arcsinh(log_cf.imag / _FREQUENCIES)
    return np.vstack([log_variance / 2, np.log(1e-9 - log_cf.real), 2 * phase])


def _matched(
    chart: Chart, start: Array, low: Array, high: Array, target: Array, middle: float
) -> Array:
    """Move a point until its law has about the sample's `_features`."""
    moving = low < high
    point = start.clip(low, high)
    if not moving.any():
        return point
    pull = np.where(chart.marks("loc"), 0, _PULL if "loc" in chart.free else _WEAK_PULL)[moving]
    jacobian = np.vstack([np.zeros((len(target), len(pull))), np.diag(pull)])

    def residual(free: Array) -> Array:
        """Also fill in the Jacobian, which is asked for next and comes from the same laws."""
        point[moving] = free
        laws = chart.around(point).affine(loc=-middle)
        features = _features(np.log(laws.cumulant(2)), laws.cgf(1j * _FREQUENCIES))
        jacobian[: len(target)] = np.nan_to_num(slopes(features))[:, moving]
        miss = np.append(features[:, 0] - target, pull * (free - start[moving]))
        return np.nan_to_num(miss, nan=_HUGE).clip(-_HUGE, _HUGE)

    found = optimize.least_squares(
        residual,
        point[moving],
        lambda _: jacobian.clip(-_HUGE, _HUGE),
        (low[moving], high[moving]),
        method="dogbox",
        ftol=0.05,
        xtol=None,
        gtol=1e-3,
        max_nfev=40,
    )
    point[moving] = found.x
    return point


def _unconstrained_law(
    chart: Chart, alpha: float, lengths: Array, place: float, weight: float
) -> tuple[Law, bool]:
    """Build a law with the model's alphas and sides. Say whether that is all that it fixes."""
    model = chart.model
    u = dict.fromkeys(chart.alphas, alpha) | {"beta": 0.0, "loc": place, "scale": np.log(weight)}
    for side in model.sides:
        u[chart.ells[side]] = chart.stretch(lengths[int(chart.signs[side] < 0)])
    names = (*chart.alphas, "beta") if len(model.sides) == 1 else chart.alphas
    kept = {name: value for name, value in model.fixed.items() if name in names}
    plain = chart.for_model(replace(model, fixed=kept))
    point = np.array([u[name] for name in plain.free]).clip(*plain.bounds)
    return plain.law(point), len(kept) == len(model.fixed)


def _box_of_match(chart: Chart, point: Array, least: Array) -> tuple[Array, Array, Array]:
    """Return the first point and the bounds of a match, which keeps alpha and ample tails."""
    model = chart.model
    low, high = (bound.copy() for bound in chart.bounds)
    alphas = chart.marks(*chart.alphas)
    low[alphas] = high[alphas] = point[alphas]
    low[chart.marks("beta")] = -_MOST_SKEW
    high[chart.marks("beta")] = _MOST_SKEW
    for side in model.sides:
        name = chart.ells[side]
        length = least[int(chart.signs[side] < 0)]
        low[chart.marks(name)] = chart.stretch(length)
        if name in model.fixed:  # then the scale sets that side's length
            log_scale = np.log(length / model.fixed[name])
            point = np.where(chart.marks("scale"), point.clip(log_scale, log_scale + 12), point)
    return point, low, high


def starting_law(sample: Sample, chart: Chart, alpha: float) -> Law:
    """Return a law of the model with this alpha that is near the sample, with ample tails."""
    x = sample.points
    middle = median(x, sample.shares)
    variance = sample.shares @ (x - sample.shares @ x) ** 2
    log_cf = np.log(np.exp(1j * _FREQUENCIES * (x - middle)) @ sample.shares)[:, None]

    # The weight is about -2 log |cf(1)|, and the variance is (1 + ell^2)^(1 - alpha / 2) times it.
    weight = np.clip(-2 * log_cf[1, 0].real / _FREQUENCIES[1, 0] ** 1.6, 0.1, variance)
    length = np.sqrt(np.expm1(min(np.log(variance / weight) / (1 - alpha / 2), 20)))
    # A tail that is too light is far worse to start from than one that is too heavy.
    extents = np.array([x[-1] - middle, middle - x[0]])
    least = extents / (2.5 * np.log(sample.size)) + 0.05
    lengths = np.clip(length * np.sqrt(extents / extents.mean()), 1.5 * least, 8 * least)
    place = middle + log_cf[1, 0].imag / _FREQUENCIES[1, 0]
    law, in_model = _unconstrained_law(chart, alpha, lengths, place, weight)

    one_sided = len(chart.model.sides) == 1
    if one_sided or not in_model:
        target = _features(np.log([variance]), log_cf)[:, 0]
        box = _box_of_match(chart, chart.point(law), least)
        law = chart.law(_matched(chart, *box, target, middle))
    return _beyond_the_data(sample, law) if one_sided and "loc" in chart.free else law


def _beyond_the_data(sample: Sample, law: Law) -> Law:
    """Move a one-sided law until its light tail, or the edge of its support, clears the data."""
    if not (is_computable(law) and np.isfinite(law.mean + law.sd())):
        return law  # absurd fixed values have made it, and the objective will refuse it
    side = np.sign(law.ell[0])
    edge = roots.solve(law, np.array([-side * np.log(10.0 * sample.size)]))[0]
    gap = (side * (sample.points - edge)).min()
    if law.max_alpha < 1:
        extreme = sample.extremes[int(side < 0)]
        gap = min(gap, side * (extreme - law.drift) - 1e-3 * abs(edge - law.drift))
    return law.affine(loc=side * min(gap - 1e-9, 0))


def _nearly_normal(sample: Sample, chart: Chart, like: Law) -> Law:
    """Return the start for a one-sided model of data whose long tail is on the other side."""
    mean = sample.points @ sample.shares
    k = np.array([100.0 * sample.size])  # no sample shows this little skewness
    ell = np.sign(like.ell) * np.sqrt((sample.points - mean) ** 2 @ sample.shares / k)
    return chart.law(chart.point(AtomSum.from_mean(like.alpha, k, ell, mean)))


def _pressed(sample: Sample, law: Law) -> Law:
    """Move a one-sided law with alpha < 1 so that its edge is just beyond the data."""
    x = np.unique(sample.contributions.rates)
    if len(x) < 2:
        return law
    side = np.sign(law.ell[0])
    extreme = x[0] if side > 0 else x[-1]
    gap = 1e-3 * np.diff(x).min() + 8 * np.spacing(abs(extreme))
    return law.affine(loc=-law.drift).affine(loc=extreme - side * gap)


def _pinned_alpha(sample: Sample, chart: Chart) -> float:
    """Return the small alpha at which the fixed sizes come nearest to giving the sample's k."""
    model = chart.model
    loose = replace(model, fixed={n: v for n, v in model.fixed.items() if n not in model.pinning})
    like = starting_law(sample, chart.for_model(loose), chart.least_alpha)
    alphas = np.geomspace(chart.least_alpha, _ALPHAS[0], _PINNED_STEPS)
    laws = AtomSum.from_mean(alphas, like.k[:, None], like.ell[:, None], like.mean)
    values = loose.values(laws.at_time(1 / chart.time))
    miss = sum(np.abs(np.log(values[name]) - np.log(v)) for name, v in model.pinning.items())
    return float(alphas[np.nan_to_num(miss, nan=np.inf).argmin()])


def _starting_alphas(sample: Sample, chart: Chart, more: bool) -> tuple[float, ...]:
    model = chart.model
    if not model.free_alphas:
        return (model.fixed.get(chart.alphas[model.sides[0]], 0.0),)
    alphas: tuple[float, ...] = _MORE_ALPHAS if more else _ALPHAS
    if model.breaks_at_one:
        alphas = _ALPHAS_APART
    if model.bounded:
        alphas = _CROWDED_ALPHA, *_ALPHAS_BOUNDED
    if model.pinning:  # a start with another small alpha has a k that is wrong by many decades
        alphas = (*dict.fromkeys((_pinned_alpha(sample, chart), chart.least_alpha)), *alphas)
    return alphas


def starting_laws(sample: Sample, chart: Chart, more: bool = False) -> list[Law]:
    """Return a starting law for each of a few values of alpha, or for `more` of them."""
    model = chart.model
    chart = chart.for_model(model)
    laws = [starting_law(sample, chart, alpha) for alpha in _starting_alphas(sample, chart, more)]
    if len(model.sides) > 1 or "loc" not in chart.free:
        return laws
    laws.insert(1, _nearly_normal(sample, chart, laws[-1]))
    # A small alpha can give a second maximum, whose edge is pressed against the data.
    if laws[0].max_alpha < _PRESSED_BELOW:
        sharp = laws[0]
        if model.free_alphas and not model.pinning:
            sharp = starting_law(sample, chart, _PRESSED_ALPHA)
        laws.insert(0, _pressed(sample, sharp))
    return laws


def with_other_tails(sample: Sample, chart: Chart, law: Law) -> list[Law]:
    """Return a law with both tails as long as the data, and with the lengths of its own swapped.

    A far value is either a jump of one long tail, or of two such tails that a prior keeps alike.
    """
    chart = chart.for_model(chart.model)
    ells = chart.marks(*chart.ells)
    if ells.sum() < 2:
        return []
    point = np.where(chart.marks("beta"), 0, chart.point(law))
    both = point.copy()
    both[ells] = max(point[ells].max(), chart.stretch(np.ptp(sample.points)))
    both[chart.marks(*chart.alphas)] = _ALPHAS[-1]
    point[ells] = point[ells][::-1]
    return [chart.law(start.clip(*chart.bounds)) for start in (both, point)]
