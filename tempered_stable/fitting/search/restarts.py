"""The global search: the one policy for where to climb from, and when to start again.

1. A warm start is climbed first. That is all, unless it stalls or the caller is `thorough`, as a
   profile is at its ends. A user's fit is thorough if the maximum may be local, or is among cusps.
2. A cold search climbs from the best of the usual starts. While its maximum `may_be_local`, it
   climbs from the other starts too. A climb that stalls is resumed a few times.
3. While the maximum may still be local, it searches each nested model in the same way. If that
   ends higher, it climbs on from there with the model's constraint lifted.
4. With `loc` fixed, the stable parameters *break* at alpha = 1, and no climb crosses that. Each
   side of it is then searched, and so is alpha = 1 itself.

With a prior, step 3 is another: where the data have pulled the two tails far apart against the
prior, it climbs from laws with other tails.

The *incumbent* is the best maximum of any model so far. A climb that cannot beat it is abandoned,
and so is a nested model whose first maximum is far below it.
Every rule has a sample that needs it: in tests/fitting/search/test_restarts.py, or for a prior in
tests/inference/bayes/test_posterior.py.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...laws import Law
from ..data.sample import Sample
from ..data.weighted import quantiles
from ..model.chart import Chart
from ..model.constraints import Model
from ..objective import Iterate, Objective
from . import cusps
from .local import COARSE, FINE, NOISE, climb
from .starts import starting_laws, with_other_tails

CONVERGED = 1e-3  # the most log-likelihood that a converged search may leave unclaimed
_SMALL = 150  # a sample with fewer observations has many maxima
_SKEWED = 0.25  # a one-sided law can fit data whose outer quantiles are more skewed than this
_NEAR_MISS = 1.0  # in a small sample, a nested maximum this far below the best may lead higher
_FAR_BEHIND = 1.0  # a stalled climb that is this far below the incumbent is not resumed
_HOPELESS = 5.0  # the maxima of one model differ by less, so one this far behind ends its search
_LOPSIDED = 5.0  # a ratio of the tails' lengths that is four of the default prior's scales
_SETTLED = 0.05  # a climb that predicts a smaller gain is near its maximum
_MOST_RESUMES = 3  # of a climb that stalls; if they run out, the predicted gain says so


class Policy(NamedTuple):
    """How exact a search from a warm start has to be."""

    tolerance: float  # the predicted gain at which its climb stops
    stalled: float  # if that leaves a larger one, a cold search follows
    prunes: bool = False  # whether that search abandons climbs that cannot beat the warm one
    cautious: bool = False  # whether it also follows a maximum that may be local


FIT = Policy(FINE, CONVERGED, cautious=True)
CONTINUATION = Policy(FINE, CONVERGED)  # of a finished search, whose bounds have moved
RESAMPLE = Policy(COARSE, 10 * COARSE)
# An end of a profile is good to 0.03 in the signed root, which is 0.06 in the log-likelihood.
PARAMETER_PROFILE = Policy(COARSE, 0.05, prunes=True)
# Each evaluation calls the user's function several times, and no usual start is near its target.
FUNCTION_PROFILE = Policy(10 * COARSE, np.inf)


def maximise(
    objective: Objective,
    chart: Chart,
    warm: Iterate | None = None,
    policy: Policy = FIT,
    thorough: bool = False,
) -> Iterate:
    """Return the highest maximum that is found, or an iterate that is not feasible.

    It may lie in the chart of a nested model.
    """
    if warm is None:
        return _cold_search(objective, chart, set())
    warm = climb(objective, warm, policy.tolerance)
    if policy.cautious and warm.feasible:
        sample = objective.sample
        thorough = thorough or may_be_local(objective, warm) or cusps.is_rough(sample, warm)
    if not chart.free or (warm.predicted_gain <= policy.stalled and not thorough):
        return warm
    incumbent = warm if policy.prunes and warm.feasible else None
    cold = _cold_search(objective, chart, set(), incumbent)
    return cold if cold.value > warm.value else warm


def restart_from(
    objective: Objective, chart: Chart, law: Law, best: Iterate, policy: Policy = FIT
) -> Iterate:
    """Climb from one more law, such as a user's guess, and return the higher maximum."""
    return _higher(best, climb(objective, objective.at(chart, law), policy.tolerance, best))


def other_maxima(objective: Objective, chart: Chart, best: Iterate) -> list[Iterate]:
    """Climb from every start, and return the ends, but for those that led back to the best."""
    sample = objective.sample
    laws = starting_laws(sample, chart) + with_other_tails(sample, chart, best.law)
    if chart.model.breaks_at_one:  # the other side is another model
        laws = [law for law in laws if (law.max_alpha < 1) == (best.law.max_alpha < 1)]
    ends = (climb(objective, objective.at(chart, law), _SETTLED, best) for law in laws)
    return [end for end in ends if end.predicted_gain <= _SETTLED]


def is_small(sample: Sample) -> bool:
    """Say whether a sample is so small that it gets more starts, and no shortcuts."""
    return sample.size < _SMALL


def may_be_local(objective: Objective, best: Iterate) -> bool:
    """Say whether another maximum is likely: the sample is small, or its peak is unclear."""
    if best.predicted_gain > CONVERGED or best.on_bound.any():
        return True
    if objective.prior:  # it fills in the plateaus, and leaves few other maxima
        return (best.chart.by_drift and "loc" in best.chart.free) or _is_lopsided(best)
    if is_small(objective.sample):
        return True
    ridge = np.diag(1e-9 * best.information.diagonal() + 1e-100)  # it can be singular
    errors = np.sqrt(np.linalg.inv(best.information + ridge).diagonal())
    # With larger standard errors in the chart's coordinates, the likelihood is far from quadratic
    # within two of them, or alpha = 0 is within three.
    alphas = best.chart.marks(*best.chart.alphas)
    return not (errors < np.where(alphas, np.minimum(best.point / 3, 0.2), 1.0)).all()


def _is_lopsided(best: Iterate) -> bool:
    lengths = np.abs(best.law.ell)
    return bool(lengths.max() > _LOPSIDED * lengths.min())


def _higher(best: Iterate, other: Iterate) -> Iterate:
    return other if other.value > best.value + NOISE else best


def _leader(best: Iterate, incumbent: Iterate | None) -> Iterate:
    """Return the higher of this model's best maximum and that of the other models."""
    return incumbent if incumbent and incumbent.value > best.value else best


def _is_hopeless(best: Iterate, incumbent: Iterate | None) -> bool:
    """Say whether a model is not worth more starts. Across a break, its maxima differ by more."""
    if best.predicted_gain > _SETTLED or best.chart.model.breaks_at_one:
        return False
    return _leader(best, incumbent).value - best.value > _HOPELESS


def _cold_search(
    objective: Objective,
    chart: Chart,
    searched: set[object],
    incumbent: Iterate | None = None,
    extra: Law | None = None,
) -> Iterate:
    """Search a model from its usual starts and any `extra` one, and then the models within it."""
    small = is_small(objective.sample) and not objective.prior
    laws = starting_laws(objective.sample, chart, more=small)
    if extra:
        laws.append(extra)
    # In a small sample, a maximum below the incumbent is still needed for a near miss.
    best = _multistart(objective, chart, laws, None if small else incumbent)
    if not best.feasible:
        return best
    if objective.prior and _is_lopsided(best):
        for law in with_other_tails(objective.sample, chart, best.law):
            best = restart_from(objective, chart, law, best)
    if _is_hopeless(best, incumbent):
        return best
    for inner in _nested_models(objective, chart, best):
        if inner.key in searched or not inner.free:
            continue
        searched.add(inner.key)
        # The best law so far is a good start, unless the nested model lacks one of its sides.
        near = best.law if len(inner.sides) == len(best.chart.model.sides) else None
        leader = _leader(best, incumbent)
        nested = _cold_search(objective, chart.for_model(inner), searched, leader, near)
        if nested.value > best.value + NOISE - (_NEAR_MISS if small else 0):
            best = _higher(best, _released(objective, chart, inner, nested))
    return best if objective.prior else _without_empty_side(objective, best)


def _multistart(
    objective: Objective, chart: Chart, laws: list[Law], incumbent: Iterate | None
) -> Iterate:
    """Climb from the best start, and from the others while the maximum may be local."""
    first, *others = sorted((objective.at(chart, law) for law in laws), key=lambda at: -at.value)
    best = climb(objective, first, FINE, incumbent)
    for start in others:
        if _is_hopeless(best, incumbent):
            break
        # No climb crosses a break, so a start beyond it is always needed.
        beyond = (start.law.max_alpha < 1) != (best.law.max_alpha < 1)
        if (beyond and chart.model.breaks_at_one) or may_be_local(objective, best):
            best = _higher(best, climb(objective, start, FINE, _leader(best, incumbent)))
    for _ in range(_MOST_RESUMES):  # a climb along a long ridge can spend its budget
        behind = _leader(best, incumbent).value - best.value
        if best.predicted_gain > CONVERGED and behind <= _FAR_BEHIND:
            best = climb(objective, best, FINE, incumbent)
    return best


def _possible_sides(sample: Sample) -> tuple[int, ...]:
    """Return the directions of the one-sided laws that may fit as well as a two-sided one."""
    data = sample.contributions
    if data.windows is not None or np.isinf(data.intervals.place).any():
        return 1, -1  # a tail is hidden, and so is the skewness
    low, middle, high = quantiles(sample.points, sample.shares, [0.02, 0.5, 0.98])
    skew = (high + low - 2 * middle) / (high - low)
    return tuple(side for side in (1, -1) if side * skew > _SKEWED)


def _nested_models(objective: Objective, chart: Chart, best: Iterate) -> list[Model]:
    """Return the nested models that could hold a higher maximum than the best so far."""
    sample = objective.sample
    model = chart.model
    # Across a break, alpha = 1 is a member on its own, which no climb reaches.
    apart = [model.fixing({"alpha": 1.0})] if model.breaks_at_one else []
    if objective.prior:  # it vanishes on the others, or does not favour them
        return apart
    models: list[Model] = []
    if may_be_local(objective, best):
        models += chart.nested(_possible_sides(sample))
    if is_small(sample):
        models += _symmetric_models(model)
    else:
        models = [inner for inner in models if not _already_at_maximum(inner, model, best)]
    return models + apart


def _symmetric_models(model: Model) -> list[Model]:
    """Return the symmetric part of a two-sided model that fixes only alphas, if it has one."""
    if len(model.sides) < 2 or model.same or not set(model.fixed) <= set(model.family.alphas):
        return []
    return [model.symmetric()] if len(set(model.fixed.values())) < 2 else []


def _already_at_maximum(inner: Model, model: Model, best: Iterate) -> bool:
    """Say whether a model only fixes alphas at the bound on which the best maximum already is."""
    added = set(inner.fixed) - set(model.fixed)
    on_bound = {name: end for name, end in zip(best.chart.free, best.on_bound, strict=True) if end}
    only_alphas = set(on_bound) <= set(model.free_alphas) and 1 not in on_bound.values()
    return bool(added) and added <= set(on_bound) and only_alphas


def _without_empty_side(objective: Objective, best: Iterate) -> Iterate:
    """Restate a maximum on a bound of beta as one of the one-sided laws, whose errors it has."""
    side = best.on_bound[best.chart.marks("beta")].sum()
    if not side:
        return best
    chart = best.chart.for_model(best.chart.model.fixing({"beta": float(side)}))
    end = climb(objective, objective.at(chart, best.law.select(np.sign(best.law.ell) == side)))
    return end if end.value > best.value - CONVERGED else best


def _released(objective: Objective, chart: Chart, inner: Model, nested: Iterate) -> Iterate:
    """Climb on from a nested model's maximum, but keep that unless the climb converges or gains."""
    if chart.model.breaks_at_one and inner.fixed.get("alpha") == 1:
        return nested
    freed = climb(objective, objective.at(chart, nested.law))
    converged = freed.predicted_gain <= CONVERGED and freed.value > nested.value - NOISE
    return freed if converged or freed.value > nested.value + CONVERGED else nested
