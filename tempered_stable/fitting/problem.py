"""A model and its data, set up for a search: the bridge between the user's units and the chart."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from .._common import EPS
from ..laws import Law
from . import moments
from .data.contributions import Contributions
from .data.observations import Observations
from .data.sample import Sample
from .model.chart import Chart
from .model.constraints import MOST_RAISES, Model, Values
from .objective import Iterate, Objective, is_computable
from .prior import Prior, PriorChoice
from .search import cusps, restarts
from .search.starts import starting_laws

METHODS = ("mle", "map", *moments.METHODS)
_FAR = 10  # ranges of the data: a tail that is longer is as good as untempered within them

End = Iterate | moments.Match  # of a search


class Problem:
    """Laws are standardised here, and `Values` are in the data's units."""

    def __init__(self, data: Observations, model: Model, prior: PriorChoice | None = None) -> None:
        data.check(len(model.free))
        self.data = data
        self.model = model
        self.contributions = Contributions.of(data)
        self.sample = Sample.of(data, self.contributions, model.fixed.get("loc", np.nan))
        self.prior = None if prior is None else Prior(model, self.sample, prior)
        self.objective = Objective(self.sample, self.prior)
        self.chart = self.chart_of(model)

    def for_model(self, model: Model) -> Problem:
        """Return the problem of another model with the same free parameters."""
        other = copy.copy(self)
        other.model = model
        other.prior = self.prior and Prior(model, self.sample, self.prior.choice)
        other.objective = Objective(self.sample, other.prior)
        other.chart = self.chart_of(model)
        return other

    def chart_of(self, model: Model) -> Chart:
        """Return the chart of any model of the family."""
        sample = self.sample
        return Chart.of(
            model.moved(sample.centre / sample.time, sample.unit),
            far=_FAR * np.ptp(sample.points),
            extremes=sample.extremes,
            nearest=np.min(sample.contributions.nearest),
            time=sample.time,
        )

    def law(self, values: Values) -> Law:
        """Return the standardised law of some parameters."""
        return self.sample.standardise(self.model.law(values))

    def values(self, law: Law) -> Values:
        """Invert `law`."""
        law = self.sample.restore(self.chart.representable(law))
        if abs(law.drift) < 4 * EPS * abs(law.mean) and not self.chart.loc_is_drift:
            law = law.affine(loc=-law.drift)  # the parameters hold a drift of 0, but none so near
        return self.model.values(law)

    def at_maximum(self, values: Values) -> Iterate:
        """Evaluate the objective at the parameters of a finished fit."""
        return self.objective.at(self.chart, self.law(values))._replace(predicted_gain=0.0)

    def chose_a_cusp(self, maximum: Iterate) -> bool:
        """Say whether a fit has also chosen among sharp cusps, which a larger alpha lacks."""
        return bool(self.model.free_alphas) and cusps.is_under_cap(self.sample, maximum)

    def rough_values(self) -> Values:
        """Return parameters to start another optimiser from."""
        return self.values(starting_laws(self.sample, self.chart)[-1])

    def _starts_within_priors(self, chart: Chart) -> list[Law]:
        """Return starts at the medians of the user's priors, which may rule the usual ones out."""
        if not (self.prior and self.prior.users):
            return []
        medians = {name: prior.median for name, prior in self.prior.users.items()}
        inner = self.chart_of(self.model.fixing(medians))
        if not inner.free:
            return [inner.law(np.zeros(0))]
        return starting_laws(self.sample, replace(inner, least_alpha=chart.least_alpha))

    def search(
        self,
        method: str,
        start: Law | None = None,
        policy: restarts.Policy = restarts.FIT,
        chart: Chart | None = None,
    ) -> End:
        """Fit by one of the `METHODS`, from any warm start."""
        chart = chart or self.chart
        if method in moments.METHODS:
            laws = ([start] if start else []) + starting_laws(self.sample, chart)
            # At most alphas, an extreme fixed size gives an absurd law, which may even overflow.
            laws = [law for law in laws if is_computable(law)]
            if laws:
                return moments.METHODS[method](self.sample, chart, laws)
        else:
            warm = self.objective.at(chart, start) if start else None
            best = restarts.maximise(self.objective, chart, warm, policy)
            if not (warm and best.feasible):
                for law in self._starts_within_priors(chart):
                    best = restarts.restart_from(self.objective, chart, law, best, policy)
            if best.feasible:
                return best
        raise ValueError(
            "the data lie outside the support of every law with these fixed parameters, or too "
            "far out in its tails; check the fixed values, any prior, and the sign and the units "
            "of the data"
        )

    def within_doubles(self, method: str, end: End) -> End:
        """Search on from an end at higher alphas, until doubles can hold its parameters."""
        for _ in range(MOST_RAISES):
            if (least := self.model.raised_alpha(self.values(end.law))) is None:
                break
            chart = replace(self.chart, least_alpha=least)
            end = self.search(method, end.law, restarts.CONTINUATION, chart)
        return end
