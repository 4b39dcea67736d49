"""The choice of a model: our families and scipy's, fitted and scored by one likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..fitting import solver
from ..fitting.data.observations import Observations
from ..fitting.data.preparation import prepare, weight_beyond
from ..fitting.data.repeats import Edge
from ..fitting.diagnostics import warn_of
from ..fitting.model.constraints import Model
from . import scipy_families
from .base import criteria
from .estimation import is_ours
from .scipy_families import Fit, names_of


class Candidate(NamedTuple):
    """One family's fit. If it failed, `dist` is None, the figures are nan and `note` says why."""

    name: str
    dist: Any
    loglik: float
    aic: float
    bic: float
    unknowns: int
    note: str


class Comparison(tuple[Candidate, ...]):
    """The rows of `compare`, best AIC first. It prints as a table."""

    __slots__ = ()

    def __repr__(self) -> str:
        width = max([6, *(len(row.name) for row in self)])
        lines = [
            f"{'family':{width}}{'free':>6}{'loglik':>14}{'AIC':>13}{'over best':>11}{'BIC':>13}"
        ]
        for row in self:
            figures = (
                f"{row.loglik:14.3f}{row.aic:13.2f}{row.aic - self[0].aic:11.2f}{row.bic:13.2f}"
            )
            line = f"{row.name:{width}}{row.unknowns:6}{figures if row.dist else ''}  {row.note}"
            lines.append(line.rstrip())
        return "\n".join(lines)


def _fit_ours(family: Any, data: Observations, model: Model) -> Fit:
    solution = solver.solve(data, model, "mle")
    *shapes, loc, scale = solution.values.values()
    return Fit(family(*shapes, loc=loc, scale=scale), solution.loglik, solution.diagnostics)


def _candidate(family: Any, data: Observations, fixed: Mapping[str, float]) -> Candidate:
    fixed = {name: value for name, value in fixed.items() if name in names_of(family)}
    unknowns = len(names_of(family)) - len(fixed)
    try:
        if is_ours(family):
            model = Model.of(family, fixed)
            unknowns = len(model.free)
            fit = _fit_ours(family, data, model)
        else:
            fit = scipy_families.fit(family, data, fixed)
    except Exception as error:  # any failure of one family is reported in its row
        return Candidate(family.name, None, np.nan, np.nan, np.nan, unknowns, f"failed: {error}")
    notes = [f"{name} on a bound" for name in fit.diagnostics.on_bound]
    if not fit.diagnostics.converged:
        notes.append("did not converge")
    aic, bic = criteria(fit.loglik, unknowns, data.size)
    return Candidate(family.name, fit.dist, fit.loglik, aic, bic, unknowns, ", ".join(notes))


def _edge(data: Observations, fixed: Mapping[str, float]) -> Edge | None:
    """Return the fixed `loc` as an edge, if no data lie below it."""
    if "loc" not in fixed:
        return None
    edge = Edge(1, float(fixed["loc"]), certain=False)
    return None if weight_beyond(data, edge) else edge


def compare(
    data: Any,
    dists: Iterable[Any],
    *,
    fixed: Mapping[str, float] | None = None,
    weights: ArrayLike | None = None,
    truncation: tuple[ArrayLike, ArrayLike] | None = None,
    durations: ArrayLike | None = None,
    resolution: float | None = None,
    ties: str = "auto",
) -> Comparison:
    """Fit several families to the same observations by the same likelihood, and rank them.

    Parameters
    ----------
    data : array_like or scipy.stats.CensoredData
        As in `estimate`. Point masses and rounding are decided once, for all the families.
    dists : iterable of families
        Those of this package, and any continuous ones of `scipy.stats`.
    fixed : dict, optional
        Parameters to hold fixed in every family that has one of that name, such as ``{"loc": 0}``.
    weights, truncation, durations, resolution, ties
        As in `estimate`.

    Returns
    -------
    tuple
        One row for each family, best AIC first, with ``name``, the frozen ``dist``, ``loglik``,
        ``aic``, ``bic``, ``unknowns`` and ``note``. A family that could not be fitted comes last,
        with nan and the reason. It prints as a table.

    Examples
    --------
    >>> from scipy import stats
    >>> from tempered_stable import compare, nts_std
    >>> data = nts_std(0.5, 1, 1.5).rvs(2000, random_state=1)
    >>> [row.name for row in compare(data, [stats.norm, stats.logistic, nts_std])]
    ['nts_std', 'logistic', 'norm']
    """
    families = list(dists) if isinstance(dists, Iterable) else [None]
    if not families or not all(isinstance(family, stats.rv_continuous) for family in families):
        raise ValueError(
            "dists must be a list of continuous families, not frozen, such as "
            f"[cts_std, scipy.stats.t]; got {dists!r}"
        )
    fixed = dict(fixed or {})
    if unknown := set(fixed) - {name for family in families for name in names_of(family)}:
        raise ValueError(f"fixed names {unknown.pop()!r}, which none of the families has")
    observations = Observations.of(data, weights, truncation, durations)
    observations, notes = prepare(observations, _edge(observations, fixed), resolution, ties)
    observations.check(1)
    warn_of(notes)
    rows = [_candidate(family, observations, fixed) for family in families]
    return Comparison(sorted(rows, key=lambda row: (row.dist is None, row.aic)))
