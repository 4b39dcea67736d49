"""What `estimate` does for one column and a family that has a chart."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._common import Array
from ..distributions import tweedie
from ..distributions.masses import continuous_part, with_masses
from ..fitting import caveats, solver
from ..fitting.data.observations import Observations
from ..fitting.densities import AccurateDensity
from ..fitting.model.constraints import Model
from ..fitting.notes import Note
from ..fitting.prior import PriorChoice
from ..laws import Law, law_of
from .base import reported, stored
from .intervals import dependence, uncertainty
from .result import FitResult
from .results import masses
from .results.base import Result
from .results.named import Named, frozen_at


def is_ours(dist: Any) -> bool:
    """Say whether an object is a univariate family of this package that can be fitted."""
    return hasattr(dist, "_chart") and not isinstance(dist, type)


def is_tweedie(dist: Any) -> bool:
    """Say whether an object is that family, which has a fit of its own."""
    return isinstance(dist, type(tweedie))


def checked_start(dist: Any, start: Any) -> Law | None:
    """Return the law of an earlier result or of a frozen distribution, if it suits the family."""
    if start is None:
        return None
    law = law_of(
        continuous_part(start.dist if isinstance(start, Result) else start), "start", single=True
    )
    member = dist._chart.standard_law(*[0.5] * len(dist._shapes))
    if type(law) is not type(member) or len(law.k) > 2:
        raise ValueError(
            f"start must be a result or a frozen law of the kind of {dist.name}; got {start!r}"
        )
    return law


def law_of_fit(family: Any, solution: solver.Solution) -> Any:
    """Return the law of all the data of a fit."""
    member = frozen_at(family, list(solution.values.values()))
    return with_masses(
        member, masses.fitted(solution.problem.data, AccurateDensity(law_of(member)))
    )


def _dependent_days(data: Observations) -> Array | None:
    """Return the days of the rows, if those depend on each other."""
    if data.day is None or not data.size:
        return None
    time = 1.0 if data.duration is None else data.duration
    drift = np.median(data.typical / time) * time
    return dependence.evident(data.day, (data.typical - drift) / np.sqrt(time))


def fit(
    dist: Any,
    observations: Observations,
    data_notes: list[Note],
    fixed: Mapping[str, Any],
    symmetric: bool,
    method: str,
    start: Any,
    choice: PriorChoice | None,
) -> FitResult:
    """Fit observations whose repeats have been read, and give no warning of the notes."""
    model = Model.of(dist, fixed, symmetric)
    with np.errstate(all="ignore"):
        observations = replace(observations, day=_dependent_days(observations))
    solution = solver.solve(observations, model, method, checked_start(dist, start), prior=choice)
    with np.errstate(all="ignore"):
        errors = uncertainty.of_fit(solution)
        is_default = choice and not (choice.given or symmetric or fixed.keys() - {"loc"})
        law = model.law(solution.values)
        misfit = caveats.notes_on_misfit(law, observations) if is_default else []
    params = Named(model.names, solution.values.values())
    size = observations.size
    return FitResult(
        params=params,
        dist=law_of_fit(dist, solution),
        method=method,
        fixed={name: params[name] for name in fixed},
        symmetric=symmetric,
        nobs=int(size) if size.is_integer() else size,
        loglik=solution.loglik,
        stderr=Named(model.names, errors.stderr.tolist()),
        cov=errors.cov,
        notes=(*data_notes, *solution.notes, *misfit, *errors.doubts),
        **reported(solution.diagnostics),
        _unknowns=len(model.free),
        _freedom=dependence.freedom(observations.day),
        _data=observations.plain(),
        **stored(choice),
        # The Tweedie p of the positive values alone is not that of the data.
        _readable={} if observations.set_aside else errors.readable,
    )
