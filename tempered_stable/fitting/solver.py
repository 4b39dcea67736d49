"""From data and a model to finite, usable parameters, scored by the accurate density."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..laws import Law
from . import caveats, edges, likelihood, moments
from .caveats import Caveat
from .data.observations import Observations
from .densities import AccurateDensity
from .diagnostics import Diagnostics
from .model.constraints import Model, Values
from .notes import Note
from .objective import Iterate
from .prior import PriorChoice
from .problem import End, Problem
from .search import restarts

_MATCHED = 1e-2  # in standard errors: a smaller misfit of the cumulants is the solver's own


class Solution(NamedTuple):
    """A fit in the data's own units."""

    problem: Problem
    end: End | None  # None if nothing was left to search for
    values: Values
    loglik: float
    diagnostics: Diagnostics
    caveats: tuple[Caveat, ...] = ()

    @property
    def notes(self) -> list[Note]:
        """The caveats on the law, and then the notes on the search."""
        findings = (caveat.finding for caveat in self.caveats)
        return self.diagnostics.notes(self.problem.model.parameters, findings)


def solve(
    data: Observations,
    model: Model,
    method: str,
    start: Law | None = None,
    guess: Mapping[str, float] | None = None,
    prior: PriorChoice | None = None,
) -> Solution:
    """Fit a model. A `start` comes before the usual ones, and a partial `guess` after them."""
    if method in moments.METHODS:
        moments.check(data)
    with np.errstate(all="ignore"):
        whole = Problem(data, model, prior)
        if not model.free:
            return _with_nothing_free(whole)
        problem = edges.within(whole)
        end = problem.search(method, problem.sample.standardise(start) if start else None)
        if guess and isinstance(end, Iterate):
            end = _with_guess(problem, end, guess)
        fits_poorly = problem is not whole and edges.is_beaten_beyond(whole, end)
        return _finish(problem, problem.within_doubles(method, end), fits_poorly)


def _with_nothing_free(problem: Problem) -> Solution:
    """Return the one law of a model whose only open parameters belong to a side with no jumps."""
    model = problem.model
    values = {name: model.fixed[model.idle.get(name, name)] for name in model.names}
    loglik = likelihood.loglik(problem.contributions, AccurateDensity(model.law(values)))
    return Solution(problem, None, values, loglik, Diagnostics())


def _with_guess(problem: Problem, best: Iterate, guess: Mapping[str, float]) -> Iterate:
    """Complete a guess from the best fit and climb from it. A bad guess is ignored."""
    model = problem.model
    values = problem.values(best.law) | {name: guess[name] for name in model.free if name in guess}
    if not model.holds(values):
        return best
    law = problem.law(values)
    if not all(np.isfinite(field).all() for field in law.fields):
        return best
    return restarts.restart_from(problem.objective, problem.chart, law, best)


def _on_bound(model: Model, end: End) -> dict[str, int]:
    """Name the parameters on a bound, with those that a nested model holds at one."""
    inner = end.chart.model
    ends = dict(zip(end.chart.free, end.chart.on_bound(end.point).tolist(), strict=True))
    for name in model.free:
        if name in inner.fixed:
            ends[name] = model.parameters[name].nearer_end(inner.fixed[name])
        elif name in inner.same:
            ends[name] = ends[inner.same[name]]
    # A side with no jumps has no parameters to be on a bound.
    idle = model.fixing({"beta": ends["beta"]}).idle if ends.get("beta") else {}
    return {name: ends[name] for name in model.free if ends.get(name) and name not in idle}


class _Scored(NamedTuple):
    values: Values
    density: AccurateDensity
    terms: likelihood.Terms | None
    loglik: float


def _scored(problem: Problem, values: Values) -> _Scored:
    if not problem.model.holds(values):
        raise ValueError(
            "the fitted scale is beyond the range of a double at this alpha; fit cts_std instead"
        )
    values = edges.clear_of_data(problem, values)
    density = AccurateDensity(problem.model.law(values))
    terms = likelihood.terms(problem.contributions, density)
    return _Scored(values, density, terms, likelihood.total(problem.contributions, terms))


def _finish(problem: Problem, end: End, fits_poorly: bool) -> Solution:
    """Score the parameters as they are returned, and check the search against that."""
    on_bound = _on_bound(problem.model, end)
    values = problem.values(end.law)
    fit = _scored(problem, values)
    if "beta" in on_bound and abs(values["beta"]) < 1:  # the search stops just short of one side
        one_sided = _scored(problem, values | {"beta": float(on_bound["beta"])})
        if one_sided.loglik >= fit.loglik - 1e-6:
            fit = one_sided

    if isinstance(end, Iterate):
        slack = 1e-3 + 1e-5 * problem.sample.size  # binning changes the sum a little
        confirmed = fit.loglik > end.loglik + problem.sample.contributions.constant - slack
        lost = likelihood.lost_to_cap(problem.contributions, fit.density, fit.terms)
        capped = problem.contributions.exact.weight[lost > likelihood.NOTABLE_LOSS]
        diagnostics = Diagnostics(
            converged=bool(end.predicted_gain <= restarts.CONVERGED and confirmed),
            on_bound=on_bound,
            predicted_gain=end.predicted_gain,
            evaluations=problem.objective.evaluations,
            capped=float(capped.sum()),
            capped_ties=bool((capped >= 2).any()),
        )
    else:
        diagnostics = Diagnostics(
            converged=end.converged,
            on_bound=on_bound,
            evaluations=end.evaluations,
            unmatched=end.conditions.solvable and end.misfit > _MATCHED,
            impossible=fit.loglik == -np.inf,
        )
    found = caveats.of_law(fit.density.law, problem, bool(on_bound), fits_poorly)
    return Solution(problem, end, fit.values, fit.loglik, diagnostics, found)
