"""The search for the maximum likelihood: from which starts to climb, and when to stop."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..laws import Law
from . import cusps
from .ascent import ascend
from .chart import Chart
from .data import quantiles
from .likelihood import Evaluation, Likelihood
from .sample import Sample
from .starts import first_guesses

CONVERGED = 1e-3  # the most log-likelihood that a converged search may leave unclaimed
FINE, COARSE = 3e-7, 5e-4  # the predicted gains at which a final climb and a trial climb stop
_HIGHER = 1e-5  # a smaller lead is noise
_BUDGET, _ROUGH_BUDGET = 80, 12  # evaluations of one ascent; among cusps it soon stops paying
_CUSP_WINDOW = 3.0  # the most that a better cusp has been seen to add to a climb's log-likelihood
_CUSP_ERROR = 0.25  # of the gain that is predicted for a cusp
_MOST_CUSPS = 8
_SAME_HILL = 0.5  # in squared standard errors: a step that ends this near a maximum is bound for it
_SKEWED, _FEW = 0.25, 150  # data more skewed or fewer than this may be those of a one-sided law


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


def _ascend(
    likelihood: Likelihood, found: Found, tolerance: float, rival: Found | None, hold: bool
) -> Found:
    """Climb, changing chart on the way. `hold` keeps the location where it is."""
    sample = likelihood.sample
    for _ in range(6):  # changes of chart; if they run out, the predicted gain says so
        chart, (low, high) = found.chart, found.chart.bounds
        if hold:
            low, high = (np.where(chart.marks("loc"), found.point, end) for end in (low, high))
        # Scores next to a cusp overstate the curvature, so no hill is recognised by them.
        alike = rival and (rival.chart.free, rival.chart.by_drift) == (chart.free, chart.by_drift)
        hill = rival if alike and not hold else None

        def leave(
            here: Evaluation,
            step: Array,
            gain: float,
            chart: Chart = chart,
            hill: Found | None = hill,
        ) -> bool:
            if rival and here.value < rival.value:
                # Near a maximum the model is right to a factor of 20, even along a curved ridge.
                if gain < 0.05 and here.value + 20 * gain + 0.02 < rival.value:
                    return True
                gap = here.point + step - hill.point if hill else None
                if (
                    gap is not None
                    and gain < 1
                    and gap @ here.information @ gap < _SAME_HILL
                    and abs(gap).max() < 0.3
                ):
                    return True
            return chart.suited_to(here.law) is not chart

        budget = _ROUGH_BUDGET if not hold and is_rough(sample, found) else _BUDGET
        evaluate = partial(likelihood, chart)
        found = Found(chart, *ascend(evaluate, found.here, (low, high), tolerance, leave, budget))
        if chart.suited_to(found.law) is chart:
            break
        moved = place(likelihood, chart, found.law)
        if not np.isfinite(moved.value):
            break
        found, hold = moved, False
    return found


def _among_cusps(
    likelihood: Likelihood, found: Found, tolerance: float, rival: Found | None
) -> Found:
    """Try the cusps that could be higher, with the other coordinates fitted at each."""
    sample, tried = likelihood.sample, {float(found.law.drift)}
    if found.predicted_gain > CONVERGED:
        found = _ascend(likelihood, found, COARSE, rival, hold=True)
    queue: list[tuple[float, float]] = []
    ranked_at = None
    for _ in range(_MOST_CUSPS):
        if ranked_at is not found:
            if not is_rough(sample, found):
                break
            ranked_at, queue = (
                found,
                list(zip(*cusps.best_cusps(sample, found.chart, found.here), strict=True)),
            )
        bar = rival if rival and rival.value > found.value else found
        error = _CUSP_ERROR if len(found.law.k) > 1 else 0.0
        queue = [
            (d, gain)
            for d, gain in queue
            if d not in tried and gain + error > bar.value - found.value
        ]
        if not queue:
            break
        tried.add(drift := queue[0][0])
        point = np.where(found.chart.marks("loc"), drift, found.point)
        other = Found(found.chart, likelihood(found.chart, point))
        if np.isfinite(other.value):
            other = _ascend(likelihood, other, COARSE, bar, hold=True)
        found = other if other.value > found.value + _HIGHER else found
    if rival and found.value < rival.value - _CUSP_ERROR:
        return found
    # Under the cap, or with alpha > 0, a cusp has a round top that lies beside the observation.
    free = _ascend(likelihood, found, max(tolerance, COARSE / 10), None, hold=False)
    if free.predicted_gain <= tolerance or not is_rough(sample, free):
        return free
    return _ascend(likelihood, free, tolerance, None, hold=True)


def climb(
    likelihood: Likelihood,
    found: Found,
    tolerance: float = FINE,
    rival: Found | None = None,
    cusps: bool = True,
) -> Found:
    """Climb to a local maximum, unless it is clearly below the `rival` or is the same."""
    if not found.chart.free:
        return found._replace(predicted_gain=0.0)
    sample, locating = likelihood.sample, cusps and "loc" in found.chart.free
    found = _ascend(likelihood, found, tolerance, rival, hold=False)
    if (
        locating
        and is_rough(sample, found)
        and not (rival and found.value < rival.value - _CUSP_WINDOW)
    ):
        found = _among_cusps(likelihood, found, tolerance, rival)
    return found


def challenge(likelihood: Likelihood, chart: Chart, law: Law, best: Found) -> Found:
    """Climb from one more law. Return where that ends if it is higher, and else the best so far."""
    found = place(likelihood, chart, law)
    if np.isfinite(found.value):
        found = climb(likelihood, found, rival=best)
    return found if found.value > best.value + _HIGHER else best


def in_doubt(sample: Sample, found: Found) -> bool:
    """Say whether another maximum is likely: the search is stuck, on a bound, or on a plateau."""
    if found.predicted_gain > CONVERGED or found.on_bound.any() or not np.isnan(sample.spike):
        return True
    information = found.here.information
    ridge = np.diag(1e-9 * information.diagonal() + 1e-100)
    errors = np.sqrt(np.linalg.inv(information + ridge).diagonal())
    # With larger standard errors, the likelihood is far from quadratic within two of them.
    return not (errors < np.where(found.chart.marks(*found.chart.alphas), 0.2, 1.0)).all()


def _possible_sides(sample: Sample) -> tuple[int, ...]:
    """Return the directions of the one-sided laws that may fit as well as a two-sided one."""
    low, middle, high = quantiles(*sample.guide[:2], [0.02, 0.5, 0.98])
    skew = (high + low - 2 * middle) / (high - low)
    hidden = sample.truncation or np.isinf(sample.intervals.place).any()
    return tuple(
        s for s in (1, -1) if hidden or s * skew > (-_SKEWED if sample.size < _FEW else _SKEWED)
    )


def maximise(
    likelihood: Likelihood,
    chart: Chart,
    starts: list[Law] | None = None,
    rival: Found | None = None,
) -> Found | None:
    """Climb from the best start, and from others while in doubt. None if none is feasible.

    The result may lie in the chart of a nested model.
    """
    sample, model = likelihood.sample, chart.model
    laws = first_guesses(sample, chart) if starts is None else starts
    placed = sorted((place(likelihood, chart, law) for law in laws), key=lambda f: -f.value)
    if not (placed := [found for found in placed if np.isfinite(found.value)]):
        return None
    best = climb(likelihood, placed[0], rival=rival)

    def leader() -> Found:
        return rival if rival and rival.value > best.value else best

    apart = chart.breaks_at_one(model)
    for start in placed[1:]:
        if (apart and (start.law.max_alpha < 1) != (best.law.max_alpha < 1)) or in_doubt(
            sample, best
        ):
            other = climb(likelihood, start, rival=leader())
            best = other if other.value > best.value + _HIGHER else best
    for _ in range(3):
        if best.predicted_gain > CONVERGED and best is leader():
            best = climb(likelihood, best)

    sides = _possible_sides(sample)
    doubt = in_doubt(sample, best) or is_rough(sample, best) or (sides and "beta" in chart.free)
    for inner in [*(chart.nested(sides) if doubt else ()), *[model.fixing({"alpha": 1.0})] * apart]:
        if inner.free_alphas != model.free_alphas and _already_in(best, inner):
            continue
        found = maximise(likelihood, chart.for_model(inner), None, leader()) if inner.free else None
        if found and found.value > best.value + _HIGHER:
            best = found
            if not (apart and inner.fixed.get("alpha") == 1):  # no path leads on from there
                freed = place(likelihood, chart, found.law)
                freed = climb(likelihood, freed) if np.isfinite(freed.value) else freed
                best = (
                    freed
                    if (freed.value > found.value - _HIGHER and freed.predicted_gain <= CONVERGED)
                    or freed.value > found.value + COARSE
                    else found
                )
    return best


def _already_in(found: Found, inner: object) -> bool:
    return False
