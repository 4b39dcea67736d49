"""The search for the maximum likelihood: from which starts to climb, and when to stop."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._common import Array
from ...laws import Law
from ..data.observations import quantiles
from ..data.sample import Sample
from ..model.chart import Chart
from ..model.constraints import Model
from ..objective import Evaluation, Likelihood
from . import cusps
from .ascent import ascend
from .starts import first_guesses

CONVERGED = 1e-3  # the most log-likelihood that a converged search may leave unclaimed
FINE, COARSE = 3e-7, 5e-4  # the predicted gains at which a final climb and a trial climb stop
_HIGHER = 1e-5  # a smaller lead is noise
_BUDGET = 80  # evaluations of one ascent
_ROUGH_GAIN = 1.0  # among cusps, the gradient is followed only while it predicts more than this
_CUSP_GAIN = 0.003  # a cusp that cannot gain this much is not tried
_NEAR_MISS = (
    1.0  # in a small sample, a nested maximum this far below the best may still lead higher
)
_MOST_CUSPS = 12
_UNDER_CAP = 4.0  # with |cf| above exp(-4) at the frequency sqrt(n), a peak may reach the cap
_SAME_HILL = 1.0  # in squared standard errors: a step that ends this near a maximum is bound for it
_SKEWED, FEW = 0.25, 150  # data more skewed or fewer than this may be those of a one-sided law


class Found(NamedTuple):
    """A point of a chart, and the log-likelihood that the search thinks is still to be had."""

    chart: Chart
    here: Evaluation
    predicted_gain: float = np.inf

    @property
    def point(self) -> Array:
        """The coordinates."""
        return self.here.point

    @property
    def law(self) -> Law:
        """The standardised law."""
        return self.here.law

    @property
    def value(self) -> float:
        """The log-likelihood."""
        return self.here.value

    @property
    def on_bound(self) -> Array:
        """As in `Chart.on_bound`."""
        return self.chart.on_bound(self.point)


def place(likelihood: Likelihood, chart: Chart, law: Law) -> Found:
    """Evaluate the likelihood at a law, in the chart that suits it."""
    chart = chart.suited_to(law)
    return Found(chart, likelihood(chart, chart.point(law)))


def is_rough(sample: Sample, found: Found) -> bool:
    """As in `cusps.is_rough`."""
    return cusps.is_rough(sample, found.chart, found.law)


def is_under_cap(sample: Sample, found: Found) -> bool:
    """Say whether the peak is so sharp that it may reach the cap."""
    return is_rough(sample, found) and found.law.depth(np.sqrt(sample.size)) < _UNDER_CAP


def _bound_for(rival: Found, chart: Chart, here: Evaluation, step: Array, gain: float) -> bool:
    """Say whether a climb is heading for the rival's maximum, or for the cusps around it."""
    if gain > 1 or not set(chart.free) <= set(rival.chart.free):
        return False
    same = rival.chart.free == chart.free and rival.chart.by_drift == chart.by_drift
    if not same and (
        rival.law.k.shape != here.law.k.shape or chart.by_drift != rival.chart.by_drift
    ):
        return False
    gap = (rival.point if same else chart.point(rival.law)) - (here.point + step)
    if chart.by_drift and len(here.law.k) > 1:  # the scores of the drift are those of its cusps
        near = np.abs(gap[chart.marks("loc")]).sum() * np.sqrt(here.weights.sum()) < 1
        gap = np.where(chart.marks("loc") & near, 0, gap)
    return bool(gap @ here.information @ gap < _SAME_HILL and np.abs(gap).max() < 0.3)


def _ascend(
    likelihood: Likelihood, found: Found, tolerance: float, rival: Found | None, hold: bool
) -> Found | None:
    """Climb, changing chart on the way, or return None if that leads to the rival's maximum.

    `hold` keeps the location where it is. Otherwise the climb stops where cusps hinder it.
    """
    merged = False

    def leave(here: Evaluation, step: Array, gain: float, cut: bool) -> bool:
        nonlocal merged
        if rival and here.value < rival.value:
            # Near a maximum the model is right to a factor of 20, even along a curved ridge.
            if gain < 0.05 and here.value + 20 * gain + 0.02 < rival.value:
                return True
            if merged := not hold and _bound_for(rival, chart, here, step, gain):
                return True
        hindered = cut and gain < _ROUGH_GAIN and not hold and "loc" in chart.free
        if hindered and likelihood.has_cusps and cusps.is_rough(likelihood.sample, chart, here.law):
            return True
        return chart.suited_to(here.law) is not chart

    for _ in range(6):  # changes of chart; if they run out, the predicted gain says so
        chart, (low, high) = found.chart, found.chart.bounds
        if hold:
            low, high = (np.where(chart.marks("loc"), found.point, end) for end in (low, high))
        evaluate = partial(likelihood, chart)
        found = Found(chart, *ascend(evaluate, found.here, (low, high), tolerance, leave, _BUDGET))
        if merged or chart.suited_to(found.law) is chart:
            break
        moved = place(likelihood, chart, found.law)
        if not np.isfinite(moved.value):
            break
        found, hold = moved, False
    return None if merged else found


def _among_cusps(
    likelihood: Likelihood, found: Found, tolerance: float, rival: Found | None
) -> Found:
    """Try the cusps that could be higher, with the other coordinates fitted at each."""

    def held(start: Found, tolerance: float, rival: Found | None) -> Found:
        return _ascend(likelihood, start, tolerance, rival, hold=True) or start

    sample, tried, queue = likelihood.sample, {float(found.law.drift)}, None
    smooth_top = found if found.predicted_gain <= 10 * tolerance else None
    found = smooth_top or held(found, COARSE, rival)
    for _ in range(_MOST_CUSPS):
        if queue is None:
            if not is_rough(sample, found):  # the peak has become blunt
                return _ascend(likelihood, found, tolerance, rival, hold=False) or found
            queue = cusps.best_cusps(sample, found.chart, found.here)
        # A climb that is behind its rival still walks on, but only by steps that could catch up.
        behind = max(rival.value - found.value, 0) if rival else 0
        queue = [
            (d, most) for d, most in queue if d not in tried and most > _CUSP_GAIN + behind / 3
        ]
        if not queue:
            break
        tried.add(drift := queue[0][0])
        other = Found(
            found.chart,
            likelihood(found.chart, np.where(found.chart.marks("loc"), drift, found.point)),
        )
        other = held(other, COARSE, found) if np.isfinite(other.value) else other
        if other.value > found.value + _HIGHER:
            found, queue = other, None
            if (
                rival
                and found.value < rival.value + _CUSP_GAIN
                and _bound_for(rival, found.chart, found.here, 0 * found.point, 0)
            ):
                break
        else:  # its neighbours share its error, and were predicted to be lower
            queue = [
                (d, most) for d, most in queue if abs(d - drift) > abs(drift - found.law.drift) / 4
            ]
    if found is smooth_top or (rival and found.value < rival.value - 10 * COARSE):
        return found
    if is_under_cap(sample, found):  # the cap makes a smooth top to climb
        found = _ascend(likelihood, found, COARSE, None, hold=False) or found
    return held(found, tolerance, None)


def climb(
    likelihood: Likelihood, start: Found, tolerance: float = FINE, rival: Found | None = None
) -> Found:
    """Climb to a local maximum, unless it is clearly below the `rival` or is the same."""
    if not start.chart.free:
        return start._replace(predicted_gain=0.0)
    if not (found := _ascend(likelihood, start, tolerance, rival, hold=False)):
        return start
    if likelihood.has_cusps and "loc" in found.chart.free and is_rough(likelihood.sample, found):
        found = _among_cusps(likelihood, found, tolerance, rival)
    return found


def challenge(
    likelihood: Likelihood, chart: Chart, law: Law, best: Found, tolerance: float = FINE
) -> Found:
    """Climb from one more law. Return where that ends if it is higher, and else the best so far."""
    found = place(likelihood, chart, law)
    if np.isfinite(found.value):
        found = climb(likelihood, found, tolerance, best)
    return found if found.value > best.value + _HIGHER else best


def in_doubt(sample: Sample, found: Found) -> bool:
    """Say whether another maximum is likely: the search is stuck, on a bound, or on a plateau."""
    if found.predicted_gain > CONVERGED or found.on_bound.any():
        return True
    if sample.size < FEW or not np.isnan(sample.spike):
        return True
    information = found.here.information
    ridge = np.diag(1e-9 * information.diagonal() + 1e-100)
    errors = np.sqrt(np.linalg.inv(information + ridge).diagonal())
    # With larger standard errors, the likelihood is far from quadratic within two of them, or
    # alpha = 0 is within three.
    limits = np.where(found.chart.marks(*found.chart.alphas), np.minimum(found.point / 3, 0.2), 1.0)
    return not (errors < limits).all()


def _possible_sides(sample: Sample) -> tuple[int, ...]:
    """Return the directions of the one-sided laws that may fit as well as a two-sided one."""
    low, middle, high = quantiles(*sample.guide[:2], [0.02, 0.5, 0.98])
    skew = (high + low - 2 * middle) / (high - low)
    hidden = sample.truncation or np.isinf(sample.intervals.place).any()
    return tuple(
        s for s in (1, -1) if hidden or s * skew > (-_SKEWED if sample.size < FEW else _SKEWED)
    )


def _best_of(
    likelihood: Likelihood, chart: Chart, laws: list[Law], rival: Found | None
) -> Found | None:
    """Climb from the best start, and from the others while in doubt. None if none is feasible."""
    placed = sorted((place(likelihood, chart, law) for law in laws), key=lambda f: -f.value)
    if not (placed := [found for found in placed if np.isfinite(found.value)]):
        return None
    best, apart = climb(likelihood, placed[0], rival=rival), chart.breaks_at_one(chart.model)
    for start in placed[1:]:
        beyond = apart and (start.law.max_alpha < 1) != (best.law.max_alpha < 1)
        if beyond or in_doubt(likelihood.sample, best):
            other = climb(
                likelihood, start, rival=rival if rival and rival.value > best.value else best
            )
            best = other if other.value > best.value + _HIGHER else best
    for _ in range(3):  # if these run out too, the predicted gain says so
        if best.predicted_gain > CONVERGED and not (rival and rival.value > best.value + 1):
            best = climb(likelihood, best, rival=rival)
    return best


def _freed(likelihood: Likelihood, chart: Chart, found: Found) -> Found:
    """Climb on from the maximum of a nested model. It stays there unless that gains."""
    freed = place(likelihood, chart, found.law)
    freed = climb(likelihood, freed) if np.isfinite(freed.value) else freed
    settled = freed.predicted_gain <= CONVERGED and freed.value > found.value - _HIGHER
    return freed if settled or freed.value > found.value + CONVERGED else found


def _inner_models(sample: Sample, chart: Chart, best: Found) -> list[Model]:
    """Return the nested models that could hold a higher maximum than the best so far."""
    model, sides, few = chart.model, _possible_sides(sample), sample.size < FEW
    on_bound = {name: end for name, end in zip(best.chart.free, best.on_bound, strict=True) if end}
    models = []
    if in_doubt(sample, best) or is_rough(sample, best) or (sides and "beta" in chart.free):
        for inner in chart.nested(sides):
            # A maximum on this bound of alpha, and on no other, was found by the same means.
            new = set(inner.fixed) - set(model.fixed)
            if few or not (new and new <= set(chart.alphas) and on_bound == dict.fromkeys(new, -1)):
                models.append(inner)
    if few and len(model.sides) == 2 and set(model.fixed) <= set(chart.alphas) and not model.same:
        with suppress(ValueError):  # two different alphas are fixed
            models.append(model.symmetric())
    if chart.breaks_at_one(model):  # alpha = 1 is then a member on its own, which no path reaches
        models.append(model.fixing({"alpha": 1.0}))
    return [inner for inner in models if inner.free]


def maximise(
    likelihood: Likelihood,
    chart: Chart,
    near: Law | None = None,
    rival: Found | None = None,
    seen: set[object] | None = None,
) -> Found | None:
    """Search a model, and while in doubt those nested in it. None if no start is feasible.

    The law `near` adds a start. `seen` has the models already searched. The result may lie in the
    chart of a nested model.
    """
    sample, model, seen = likelihood.sample, chart.model, set() if seen is None else seen
    few = sample.size < FEW  # such samples have many hills, and no search of them is cut short
    starts = first_guesses(sample, chart, few) + ([near] if near else [])
    if not (best := _best_of(likelihood, chart, starts, None if few else rival)):
        return None
    for inner in _inner_models(sample, chart, best):
        if (key := (frozenset(inner.fixed.items()), frozenset(inner.same.items()))) in seen:
            continue
        seen.add(key)
        leader = rival if rival and rival.value > best.value else best
        near = best.law if len(best.law.k) == len(inner.sides) else None
        found = maximise(likelihood, chart.for_model(inner), near, leader, seen)
        if found and found.value > best.value + _HIGHER - _NEAR_MISS * few:
            if not (chart.breaks_at_one(model) and inner.fixed.get("alpha") == 1):
                found = _freed(likelihood, chart, found)
            best = found if found.value > best.value + _HIGHER else best
    return best
