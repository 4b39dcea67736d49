"""The choice of a model: our families and scipy's, fitted and scored by one likelihood."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, stats

from .._common import Array
from ..fitting import solver
from ..fitting.data.observations import Curves, Observations, quantiles, spread, tally
from ..fitting.model.constraints import Model
from .estimation import is_ours

_START_POINTS = 20_000  # scipy's own fit only gives the start, and sees at most this many values
_EVALUATIONS = 400  # for each parameter, in each of at most three simplex searches
_SETTLED = 1e-4  # in the log-likelihood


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


def _names(family: Any) -> list[str]:
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _scipy_start(family: Any, data: Observations, fixed: Mapping[str, float]) -> list[Array]:
    """Return scipy's own fits to values that stand for the observations."""
    points, weights = tally(data.typical, data.weight)
    count = (
        int(np.clip(round(data.size), len(points), _START_POINTS))
        if len(points) < _START_POINTS
        else _START_POINTS
    )
    values = quantiles(points, weights, (np.arange(count) + 0.5) / count)
    if "loc" in fixed and data.resolution:  # a cell about the edge has its mass beyond it
        values = np.where(values == fixed["loc"], values + data.resolution / 4, values)
    options = {f"f{name}": value for name, value in fixed.items()}
    starts = [np.array(family.fit(values, **options), dtype=float)]
    # That search starts from shapes of 1 and can stall in small or large units, or put an edge on
    # an observation. So it also runs on standardised values, with the edge set back from them.
    if not {"loc", "scale"} & set(fixed):
        centre, unit = quantiles(points, weights, 0.5), spread(points, weights)
        try:
            *shapes, loc, scale = family.fit((values - centre) / unit, **options)
            starts.append(np.array([*shapes, centre + unit * loc, unit * scale]))
        except (ValueError, RuntimeError, ArithmeticError):
            pass
    return starts


def _fit_scipy(
    family: Any, data: Observations, fixed: Mapping[str, float]
) -> tuple[Any, float, str]:
    """Maximise our likelihood over one of scipy's families, from scipy's own fit."""
    names = _names(family)
    free = np.array([name not in fixed for name in names])
    unit = spread(*tally(data.typical, data.weight))

    def loglik(values: Array) -> float:
        def logit(x: Array, _: Any) -> Array:
            x, index = np.unique(x, return_inverse=True)
            return (family.logcdf(x, *values) - family.logsf(x, *values))[index]

        value = data.loglik(Curves(lambda x, _: family.logpdf(x, *values), logit))
        return value if value < np.inf else -np.inf

    starts = _scipy_start(family, data, fixed)
    if "loc" not in fixed:
        starts += [
            s + sign * unit / data.size * (np.array(names) == "loc")
            for s in starts
            for sign in (1, -1)
        ]
    best = max(starts, key=loglik)
    value, note = loglik(best), ""
    if not np.isfinite(value):
        raise ValueError("some of the data lie outside the support of its fit")
    for _ in range(3 * int(free.any())):
        steps = 0.05 * np.where(
            np.array(names) == "loc",
            unit,
            np.maximum(abs(best), 0.1 * (np.array(names) != "scale")),
        )

        def moved(u: Array, origin: Array = best, steps: Array = steps) -> Array:
            values = origin.copy()
            values[free] += steps[free] * u
            return values

        simplex = np.vstack([np.zeros(free.sum()), np.eye(free.sum())])
        options = {
            "initial_simplex": simplex,
            "xatol": 0.05,
            "fatol": _SETTLED / 10,
            "maxfev": _EVALUATIONS * free.sum(),
        }
        found = optimize.minimize(
            lambda u: -loglik(moved(u)), simplex[0], method="Nelder-Mead", options=options
        )
        best, gain, value = moved(found.x), -found.fun - value, -found.fun
        note = "" if gain < 100 * _SETTLED else "did not converge"
        if gain < _SETTLED:
            break
    return (
        family(*best[:-2].tolist(), loc=float(best[-2]), scale=float(best[-1])),
        float(value),
        note,
    )


def _fit_ours(family: Any, data: Observations, model: Model) -> tuple[Any, float, str]:
    solution = solver.solve(data, model, "mle")
    *shapes, loc, scale = solution.values.values()
    notes = [f"{name} on a bound" for name in solution.on_bound]
    notes += ["did not converge"] * (not solution.converged)
    return family(*shapes, loc=loc, scale=scale), solution.loglik, ", ".join(notes)


def _candidate(family: Any, data: Observations, fixed: Mapping[str, float]) -> Candidate:
    fixed = {name: value for name, value in fixed.items() if name in _names(family)}
    unknowns = len(_names(family)) - len(fixed)
    try:
        if is_ours(family):
            model = Model.of(family, fixed)
            unknowns = len(model.free)
            frozen, loglik, note = _fit_ours(family, data, model)
        elif data.duration is not None:
            raise ValueError("scipy's families have no law for each duration")
        else:
            data.check(unknowns)
            # Searches through scipy's densities stray where these warn; the row has the outcome.
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                frozen, loglik, note = _fit_scipy(family, data, fixed)
    except Exception as error:  # any failure of one family is reported in its row
        return Candidate(family.name, None, np.nan, np.nan, np.nan, unknowns, f"failed: {error}")
    aic, bic = (cost * unknowns - 2 * loglik for cost in (2, float(np.log(data.size))))
    return Candidate(family.name, frozen, loglik, aic, bic, unknowns, note)


def compare(
    data: Any,
    dists: Iterable[Any],
    *,
    fixed: Mapping[str, float] | None = None,
    weights: ArrayLike | None = None,
    truncation: tuple[float, float] | None = None,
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
    if unknown := set(fixed) - {name for family in families for name in _names(family)}:
        raise ValueError(f"fixed names {unknown.pop()!r}, which none of the families has")
    observations, edge = Observations.of(data, weights, truncation, durations), None
    if "loc" in fixed and (observations.high >= fixed["loc"]).all():
        edge = 1, float(fixed["loc"])
    observations, notes = solver.prepare(observations, None, resolution, ties, edge)
    observations.check(1)
    solver.warn_of(notes)
    rows = [_candidate(family, observations, fixed) for family in families]
    return Comparison(sorted(rows, key=lambda row: (row.dist is None, row.aic)))
