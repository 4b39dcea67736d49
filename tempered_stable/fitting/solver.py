"""From data and a model to six finite, usable parameters, and what the user should know of them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from ..law import Law
from . import moments, search
from .chart import ALPHA, BETA, ELL_MINUS, ELL_PLUS, LOC, SCALE, Chart, Model
from .data import Sample
from .likelihood import accurate_terms, capped
from .moments import Match
from .search import Found
from .starts import first_guesses

METHODS = ("mle", "cumulants", "ecf")
_LEAST_ALPHA = 0.01  # in the paper's parameters
_MOST_LOG = 560.0  # of a scale or an ell; this leaves room for the user's own arithmetic
_SIZES = [ELL_PLUS, ELL_MINUS, SCALE]


class Solution(NamedTuple):
    """A fit in the data's own units."""

    sample: Sample
    end: Found | Match | None  # where the search ended; None if nothing was left to search for
    shapes: Array
    loglik: float
    converged: bool
    on_bound: Array  # for each of the six parameters, -1, 0 or 1
    notes: list[str]


def chart_for(sample: Sample, model: Model) -> Chart:
    """Return the chart of the standardised sample."""
    least = 0.0 if model.standard else _LEAST_ALPHA
    return Chart(model.moved(sample.centre, sample.unit), 10 * np.ptp(sample.guide), least)


def run(sample: Sample, chart: Chart, method: str, starts: list[Law]) -> Found | Match:
    """Search from the starts, by a method."""
    if method != "mle":
        return (moments.by_ecf if method == "ecf" else moments.by_cumulants)(sample, chart, starts)
    found = search.maximise(sample, chart, starts)
    if found is None:
        raise ValueError(
            "the data lie outside the support of every law with these fixed parameters, or too "
            "far out in its tails; check the fixed values, the sign and the units of the data"
        )
    if chart.model.walled:  # alpha = 1 is then a member on its own, which no path reaches
        fixed = np.where(np.arange(6) == ALPHA, 1.0, chart.model.fixed)
        apart = replace(chart, model=chart.model._replace(fixed=fixed))
        if len(apart.free):
            law = first_guesses(sample, apart)[0]
            found = search.challenge(sample, apart, law, found) or found
    return found


def _shapes(sample: Sample, model: Model, law: Law) -> Array:
    """Return the parameters of a standardised law in the data's units. Fixed ones are exact."""
    if abs(law.alpha - 1) < 1e-7 and np.isnan(model.fixed[[ALPHA, LOC]]).all():
        law = Law.from_mean(1.0, law.k, law.ell, law.mean)  # loc would be too large to place it
    shapes = model.shapes(law)
    shapes[LOC:] = sample.centre + sample.unit * shapes[LOC], sample.unit * shapes[SCALE]
    if not model.sides.all():
        shapes[ELL_PLUS:LOC] = shapes[ELL_PLUS:LOC][model.sides]
    return np.where(np.isnan(model.fixed), shapes, model.fixed)


def _held(sample: Sample, model: Model, method: str, end: Found | Match) -> Found | Match:
    """Raise the least alpha until doubles can hold the paper's scale, a power 1 / alpha."""
    for _ in range(12):
        law = end.chart.law(end.point)
        size = np.abs(np.log(_shapes(sample, model, law)[_SIZES])).max()
        if size <= _MOST_LOG or model.standard or ALPHA not in model.free:
            break
        least = float(law.alpha) * np.clip(np.nan_to_num(size / _MOST_LOG, nan=2), 1.1, 1.6)
        end = run(sample, replace(end.chart, least_alpha=least, by_drift=False), method, [law])
    return end


def _usable(sample: Sample, model: Model, shapes: Array) -> Array:
    """Check the parameters, and keep rounding from moving the edge of the support past the data."""
    if not (np.isfinite(shapes).all() and (shapes[_SIZES] > 0).all()):
        raise ValueError(
            "the fitted scale is beyond the range of a double at this alpha; fit cts_std instead"
        )
    if len(sample.values) and LOC in model.free and abs(shapes[BETA]) == 1 and shapes[ALPHA] < 1:
        side, edge = shapes[BETA], model.law(shapes).drift
        rounding = 8 * np.spacing(abs(edge) + abs(shapes[LOC]))
        gap = (side * sample.values).min() - side * edge
        shapes[LOC] -= side * 2 * rounding * (abs(gap) < rounding)
    return shapes


def _on_bound(end: Found | Match) -> Array:
    out = np.zeros(6, int)
    out[end.chart.free] = end.chart.on_bound(end.point)
    return out


def _tie_drives(sample: Sample, found: Found) -> bool:
    """Say whether the most repeated value moves the fit by more than a standard error."""
    value, excess = sample.tie
    if not excess:
        return False
    here, moving = found.height, found.on_bound == 0
    index = min(int(sample.points.searchsorted(value)), len(sample.points) - 1)
    if (
        search.is_rough(sample, found)
        and abs(sample.points.searchsorted(found.law.drift) - index) <= 2
    ):
        return True
    pull = excess * here.scores[moving, index]
    return bool(pull @ np.linalg.pinv(here.information[np.ix_(moving, moving)], 1e-12) @ pull > 1)


def _likelihood_notes(sample: Sample, found: Found, logpdf: Array) -> list[str]:
    notes = []
    peaked = logpdf.max(initial=-np.inf) > sample.log_peak + 0.05
    if _tie_drives(sample, found) or (peaked and sample.tie[1]):
        notes.append(
            "ties drive the fit: one value is repeated far more often than a continuous law "
            "allows, and the result is a local maximum; drop the repeats if they are not real data"
        )
    elif peaked:
        notes.append(
            "the likelihood grows without bound as the density's peak sharpens on one "
            "observation; the result is the maximum with that peak's reward limited"
        )
    return notes


_BOUND_NOTES = {
    (ALPHA, -1): "alpha is on its lower bound: the data look like a (bilateral) gamma law",
    (ALPHA, 1): "alpha is on its upper bound: the bulk of the data looks normal",
    (BETA, -1): "beta is on its lower bound: the data show no upward jumps",
    (BETA, 1): "beta is on its upper bound: the data show no downward jumps",
    (ELL_PLUS, -1): "the upward ell is on its lower bound: that side looks normal",
    (ELL_PLUS, 1): "the upward ell is on its upper bound: that tail looks untempered",
    (ELL_MINUS, -1): "the downward ell is on its lower bound: that side looks normal",
    (ELL_MINUS, 1): "the downward ell is on its upper bound: that tail looks untempered",
    (SCALE, -1): "scale is on the lower bound of the search",
    (SCALE, 1): "scale is on the upper bound of the search",
}


def _guessed_law(sample: Sample, model: Model, shapes: Array, guess: Array) -> list[Law]:
    """Complete a guess from the first fit. A guess is only a hint, so a bad one is ignored."""
    shapes = np.where(np.isnan(guess) | ~np.isnan(model.fixed), shapes, guess)
    valid = 0 <= shapes[ALPHA] < 2 and abs(shapes[BETA]) <= 1 and (shapes[_SIZES] > 0).all()
    if np.isnan(guess[model.free]).all() or not (valid and np.isfinite(shapes).all()):
        return []
    law = model.law(shapes).affine(loc=-sample.centre).affine(1 / sample.unit)
    return [law] if np.isfinite(chart_for(sample, model).point(law)).all() else []


@np.errstate(all="ignore")
def first_shapes(data: Any, model: Model) -> Array:
    """Return rough parameters to start another optimiser from."""
    sample = Sample.of(data, len(model.free))
    return _shapes(sample, model, first_guesses(sample, chart_for(sample, model))[-1])


@np.errstate(all="ignore")
def solve(data: Any, model: Model, method: str, guess: Array | None = None) -> Solution:
    """Fit a model. `guess` holds six parameters, with nan for those not guessed."""
    sample = Sample.of(data, len(model.free), model.fixed[LOC])
    if len(sample.intervals) and method != "mle":
        raise ValueError("censored data can be fitted by maximum likelihood only")
    if not len(model.free):  # all that is left is the ell of a side with no jumps
        shapes = np.where(np.isnan(model.fixed), np.nanmax(model.fixed[ELL_PLUS:LOC]), model.fixed)
        logpdf, censored = accurate_terms(sample, model, shapes)
        return Solution(sample, None, shapes, logpdf.sum() + censored, True, np.zeros(6, int), [])

    chart = chart_for(sample, model)
    end = run(sample, chart, method, first_guesses(sample, chart))
    if guess is not None and isinstance(end, Found):
        for law in _guessed_law(sample, model, _shapes(sample, model, end.law), guess):
            end = search.challenge(sample, chart, law, end) or end
    end = _held(sample, model, method, end)
    on_bound = _on_bound(end)
    shapes = _usable(sample, model, _shapes(sample, model, end.chart.law(end.point)))
    logpdf, censored = accurate_terms(sample, model, shapes)
    if on_bound[BETA]:  # the search stops just short of a one-sided law
        edge = np.where(np.arange(6) == BETA, on_bound[BETA], shapes)
        terms = accurate_terms(sample, model, edge)
        if terms[0].sum() + terms[1] > logpdf.sum() + censored - 1e-6:
            shapes, (logpdf, censored) = edge, terms
    loglik = float(logpdf.sum() + censored)

    notes = [_BOUND_NOTES[index, end] for index, end in enumerate(on_bound) if end]
    if isinstance(end, Found):
        logpdf += np.log(sample.unit)
        confirmed = capped(logpdf, sample.log_peak)[0].sum() + censored
        # Binning, and rounding the data to standard units, change the sum a little.
        slack = 1e-3 + 1e-5 * sample.size
        converged = bool(end.promise <= search.CONVERGED and confirmed > end.height.value - slack)
        notes += _likelihood_notes(sample, end, logpdf)
    else:
        converged = end.converged
        if method == "cumulants" and end.misfit > 1e-2:
            notes.append("no law of the family has the sample's cumulants; this is the closest")
        if loglik == -np.inf:
            notes.append("some of the data lie outside the support of the fitted law")
    if not converged:
        notes.append("the search did not converge; the result is the best point that it found")
    return Solution(sample, end, shapes, loglik, converged, on_bound, notes)
