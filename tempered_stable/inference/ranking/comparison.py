"""The choice of a model: our families and scipy's, fitted and scored by one likelihood."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ..._common import checked_scalar
from ..._common.labels import printable
from ...distributions.masses import continuous_part
from ...fitting import solver
from ...fitting.data import exposure
from ...fitting.data.observations import Observations
from ...fitting.data.preparation import prepare, weight_beyond
from ...fitting.data.repeats import Edge
from ...fitting.diagnostics import warn_of
from ...fitting.model.constraints import Model
from ...fitting.prior import PriorChoice
from ...fitting.tweedie.reading import require_nonnegative
from ..base import criteria
from ..plain import is_ours, is_tweedie, law_of_fit
from ..results import notebook
from . import scipy_families, zeros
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

    @property
    def continuous(self) -> Any:
        """The member of the family. It is `dist` itself, unless that has a point mass."""
        return continuous_part(self.dist)


class Comparison(tuple[Candidate, ...]):
    """The rows of `compare`, best AIC first. It prints as a table."""

    __slots__ = ()

    def _cells(self) -> list[list[str]]:
        cells = [["family", "free", "loglik", "AIC", "over best", "BIC"]]
        for row in self:
            figures = [f"{row.loglik:.3f}"]
            figures += [f"{value:.2f}" for value in (row.aic, row.aic - self[0].aic, row.bic)]
            cells.append(
                [printable(str(row.name)), str(row.unknowns), *(figures if row.dist else [])]
            )
        return cells

    def to_frame(self) -> Any:
        """Return the table as a DataFrame, with the frozen laws in its last column."""
        names = "unknowns", "loglik", "aic", "bic", "note", "dist"
        columns = {name: [getattr(row, name) for row in self] for name in names}
        frame = notebook.frame({"family": [row.name for row in self], **columns}, "family")
        frame.insert(3, "over_best", frame.aic - self[0].aic)
        return frame

    def _repr_html_(self) -> str:
        header, *rows = self._cells()
        for cells, row in zip(rows, self, strict=True):
            cells += [""] * (len(header) - len(cells)) + [printable(row.note)]
        return notebook.page(notebook.table([*header, "note"], rows))

    def __repr__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip_longest(*cells, fillvalue="")]
        lines = []
        for (name, *numbers), note in zip(cells, ["", *(row.note for row in self)], strict=True):
            aligned = map(str.rjust, numbers, widths[1:])
            lines.append("   ".join([name.ljust(widths[0]), *aligned, printable(note)]).rstrip())
        return "\n".join(lines)


class _Given(NamedTuple):
    """The user's observations before their repeats were read, and the other options."""

    data: Observations
    resolution: float | None
    ties: str
    progress: bool | None


def _fit_ours(family: Any, model: Model, data: Observations, given: _Given) -> Fit:
    """Return the law that `estimate` gives, and the maximum of the likelihood that all share."""
    maximum = solver.solve(data, model, "mle")
    own, _ = prepare(given.data, model.edge, given.resolution, given.ties)
    mode = solver.solve(own, model, "map", prior=PriorChoice({}))
    remarks = [caveat.label for caveat in mode.caveats]
    if maximum.diagnostics.capped:
        remarks.append("the peak of its maximum is capped")
    if not (mode.diagnostics.converged and maximum.diagnostics.converged):
        remarks.append("did not converge")
    return Fit(law_of_fit(family, mode), maximum.loglik, remarks)


def _own(family: Any, fixed: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in fixed.items() if name in names_of(family)}


def _candidate(
    family: Any, data: Observations, fixed: Mapping[str, float], given: _Given
) -> Candidate:
    fixed = _own(family, fixed)
    unknowns = len(names_of(family)) - len(fixed)
    try:
        if is_tweedie(family):
            unknowns = len(family._shapes) - len(fixed.keys() - {"loc", "scale"})
            require_nonnegative(given.data)
            fit = zeros.fit_tweedie(data, fixed)
        elif is_ours(family):
            model = Model.of(family, fixed)
            unknowns = len(model.free)
            fit = _fit_ours(family, model, data, given)
        else:
            fit = scipy_families.fit(family, data, fixed, given.progress)
    except Exception as error:  # any failure of one family is reported in its row
        return Candidate(family.name, None, np.nan, np.nan, np.nan, unknowns, f"failed: {error}")
    aic, bic = criteria(fit.loglik, unknowns, data.size)
    return Candidate(family.name, fit.dist, fit.loglik, aic, bic, unknowns, ", ".join(fit.remarks))


def _beside_tweedie(
    family: Any, data: Observations, fixed: Mapping[str, float], given: _Given
) -> Candidate:
    """Score a family as `tweedie` is scored: by a probability at 0, and a density elsewhere."""
    if is_tweedie(family):
        return _candidate(family, data, fixed, given)
    row = _candidate(family, zeros.positive(data), fixed, given)
    if not zeros.share(data):
        return row
    rate, loglik = exposure.event_rate(data)
    if row.dist and not is_ours(family):  # ours have their mass already
        row = row._replace(dist=zeros.with_mass(row.dist, np.exp(-rate)))
    remarks = [f"with a mass of {np.exp(-rate):.1%} at 0"] * bool(row.dist) + [row.note] * bool(
        row.note
    )
    loglik += row.loglik
    figures = loglik, *criteria(loglik, row.unknowns + 1, data.size), row.unknowns + 1
    return Candidate(row.name, row.dist, *figures, ", ".join(remarks))


def _require_times(families: list[Any], data: Observations) -> None:
    """Raise if a family of scipy has no way to allow for the durations."""
    has_mass = 0 in data.point_masses or (zeros.share(data) and any(map(is_tweedie, families)))
    others = [family.name for family in families if not (is_ours(family) or is_tweedie(family))]
    if others and data.duration is not None and not has_mass:
        raise ValueError(
            f"{others[0]} has no law for each duration, so it cannot be ranked; a family of scipy "
            "takes durations only through the chance of a total of 0, and these data have no zeros"
        )


def _edge(families: list[Any], data: Observations, fixed: Mapping[str, float]) -> Edge | None:
    """Return an edge that a fixed `loc` gives some family: if possible, one the data respect."""
    edges = []
    for family in families:
        if not is_ours(family):
            edges.append(scipy_families.edge_of(family, fixed))
            continue
        with suppress(ValueError):  # the family's row will say what is wrong
            edges.append(Model.of(family, _own(family, fixed)).edge)
    ranked = sorted(filter(None, edges), key=lambda edge: (weight_beyond(data, edge), edge.certain))
    return ranked[0] if ranked else None


def compare(
    data: Any,
    dists: Iterable[Any],
    *,
    fixed: Mapping[str, float] | None = None,
    upper: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    truncation: tuple[ArrayLike, ArrayLike] | None = None,
    durations: ArrayLike | None = None,
    resolution: float | None = None,
    ties: str = "auto",
    progress: bool | None = None,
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
    upper, weights, truncation, durations, resolution, ties
        As in `estimate`.
    progress : bool, optional
        Whether a family of scipy shows a progress bar, which needs tqdm. By default, one appears
        after five seconds if that is installed.

    Returns
    -------
    tuple
        One row for each family, best AIC first, with ``name``, ``dist``, ``continuous``,
        ``loglik``, ``aic``, ``bic``, ``unknowns`` and ``note``. The figures are those of maximum
        likelihood. The laws are as in a `FitResult`, and for our families those that `estimate`
        gives. A family that could not be fitted comes last, with nan and the reason. It prints as
        a table, and its ``to_frame()`` gives a DataFrame.

    Notes
    -----
    A probability is never ranked against a density. Beside `tweedie`, each other family is fitted
    to the positive values and given the share of zeros as a mass at 0, which with `durations` is
    ``exp(-rate * duration)``. That counts as one more parameter. A family of scipy allows for
    `durations` by such a mass alone, and is refused if the data have none.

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
    fixed = {name: checked_scalar(name, value) for name, value in dict(fixed or {}).items()}
    if unknown := set(fixed) - {name for family in families for name in names_of(family)}:
        raise ValueError(f"fixed names {unknown.pop()!r}, which none of the families has")
    observations = Observations.of(data, weights, truncation, durations, upper)
    given = _Given(observations, resolution, ties, progress)
    if any(map(is_tweedie, families)) and (observations.high >= 0).all():
        observations, notes = zeros.prepared(observations, resolution, ties)
        score = _beside_tweedie
    else:
        edge = _edge(families, observations, fixed)
        observations, notes = prepare(observations, edge, resolution, ties)
        score = _candidate
    observations.check(1)
    _require_times(families, observations)
    warn_of(notes)
    rows = [score(family, observations, fixed, given) for family in families]
    return Comparison(sorted(rows, key=lambda row: (row.dist is None, row.aic)))
