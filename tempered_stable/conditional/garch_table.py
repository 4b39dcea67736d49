"""The volatility model of a table: each column is filtered, and the residuals share one law.

The two steps are those of Bollerslev, "Modelling the Coherence in Short-Run Nominal Exchange Rates"
(1990), with the law of Kim and others, "Measuring Financial Risk and Portfolio Optimization with a
Non-Gaussian Multivariate Model" (2012).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common import Array, checked, labels
from .._common.progress import Progress
from ..distributions import nts_std
from ..fitting.data.tables import Table, prepare_rows
from ..fitting.diagnostics import Diagnostics
from ..fitting.model.parameters import Parameter, by_name
from ..fitting.notes import Note
from ..fitting.residuals import Ties
from ..inference.checks.plots import panels
from ..inference.results import report
from ..inference.results.base import reported, stored
from ..inference.results.named import Named
from ..laws import law_of
from ..multivariate import multivariate_nts, normal_fit
from ..multivariate.normal_errors import clock_errors
from ..multivariate.normal_likelihood import CLOCK
from ..multivariate.normal_plots import distance_panels
from . import garch_fit
from .checks import plots
from .data import returns
from .data.rows import Rows, framed, in_order_of, laws_for, with_columns
from .garch_result import Garch
from .model import volatility
from .model.arguments import Choices
from .model.errors import Errors, covariance
from .model.objective import Trial
from .model.space import Values

PARAMETERS = by_name(*CLOCK) | volatility.PARAMETERS


def _prepared(rows: Rows) -> tuple[Table, list[Note]]:
    """Check a table as any joint fit does, and word the notes for this one."""
    notes = returns.notes_on_values(rows)
    table, others = prepare_rows(rows.values, rows.names, treated=True, has_prior=True)
    if share := sum(table.point_masses.values()):
        text = (
            f"{share:.1%} of the rows are repeats, such as the zeros of holidays, and were left "
            "out of the joint law; they still lower the volatility, so drop them if nothing traded"
        )
        notes.append(Note("point_mass", text))
    return table, notes + [note for note in others if note.code not in ("point_mass", "outlier")]


def _columns(
    rows: Rows, choices: Choices, starts: Mapping[str, Values], shown: bool | None
) -> list[tuple[Trial, Diagnostics]]:
    """Fit each column on its own, with residuals of the family that the joint law gives it."""
    own = choices.among(volatility.PARAMETERS)
    fits = []
    with Progress("columns", shown) as progress:
        for name, column in zip(rows.names, rows.values.T, strict=True):
            series = garch_fit.Series(column.copy(), Ties.of(column))
            fits.append(garch_fit.solve(nts_std._chart, series, own, starts.get(name)))
            progress.step()
    return fits


def _together(joint: Diagnostics, columns: list[Diagnostics]) -> Diagnostics:
    """Say how all the searches ended. A column's own shapes are no part of the result."""
    on_bound = {
        name: end
        for column in columns
        for name, end in column.on_bound.items()
        if name in volatility.PARAMETERS
    }
    everyone = joint, *columns
    return replace(
        joint,
        converged=all(one.converged for one in everyone),
        on_bound=joint.on_bound | on_bound,
        predicted_gain=max(one.predicted_gain for one in everyone),
        evaluations=sum(one.evaluations for one in everyone),
    )


def _standardised(solution: normal_fit.Solution) -> multivariate_nts:
    """Return the fitted law with mean 0 and variances 1. The recursions have set both already."""
    alpha, nu, theta, shape, _ = solution.arguments
    sd = np.sqrt(shape.diagonal() + nu * theta**2)
    law = multivariate_nts(alpha, nu, theta / sd, shape / np.outer(sd, sd))
    return law._labelled(solution.table.columns)


def checked_weights(weights: Any, days: Rows, lead: str) -> Array:
    """Return weights in the order of some returns: one row, or one for each of those."""
    if weights is None:
        raise ValueError(
            "a table needs weights here, as each day then has the law of one portfolio; for one "
            "column, give it the weight 1 and the others 0"
        )
    weights = framed(weights)
    if np.ma.is_masked(weights):
        raise ValueError("weights must not be masked; give 0 to leave a column out")
    if np.ndim(weights) == 2:
        weights = in_order_of(days.index, lead, "weights", weights)
    array = checked("weights", labels.in_order("weights", weights, labels.of_names(days.names)))
    if array.shape not in (days.values.shape, days.values.shape[-1:]):
        shapes = " or ".join(map(str, dict.fromkeys([days.values.shape[-1:], days.values.shape])))
        raise ValueError(f"weights must have the shape {shapes}; got {array.shape}")
    if not (held := array.any(axis=-1)).all():
        place = f", as they are in row {held.argmin()}" if held.ndim else ""
        raise ValueError(f"weights must not all be 0{place}")
    return array


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultivariateGarchResult(Garch):
    """The result of ``estimate_garch(multivariate_nts, table)``.

    Attributes
    ----------
    params : tuple
        `alpha` and `nu` of the joint law, then `loc`, `level`, `persistence`, `reaction` and
        `leverage`, each with an entry for each column.
    stderr : tuple
        Their large-sample standard errors, in the same shapes. Those of `alpha` and `nu` take the
        residuals as known.
    dist : multivariate_nts
        The law of the residuals, with means 0 and variances 1. It has the skewness `theta` and the
        dependence `shape`.
    columns : tuple of str
        The names of the table's columns.
    volatility, residuals : ndarray or DataFrame
        As in `GarchResult`, with the table's shape and labels.
    point_masses : dict
        Each repeated row, such as the zeros of holidays, with its share. Those rows move the
        volatility, but are left out of the joint law, `nobs` and `loglik`.
    method, fixed, nobs, loglik, aic, bic, notes
        As in `FitResult`.
    converged, at_bounds, predicted_gain, evaluations
        How the searches ended, all taken together.

    Examples
    --------
    >>> from tempered_stable import estimate_garch, multivariate_nts
    >>> table = multivariate_nts(1, 0.5, 0, [[1, 0.5], [0.5, 2]]).rvs(300, random_state=1)
    >>> fit = estimate_garch(multivariate_nts, table)
    >>> fit.volatility.shape, fit.dist.cov().diagonal().round(9).tolist()
    ((300, 2), [1.0, 1.0])
    """

    __module__ = "tempered_stable"

    columns: tuple[str, ...]
    point_masses: dict[tuple[float, ...], float]

    @classmethod
    def _of(
        cls,
        rows: Rows,
        choices: Choices,
        start: MultivariateGarchResult | None,
        progress: bool | None,
    ) -> MultivariateGarchResult:
        """Fit a table that has passed `returns.check`."""
        table, notes = _prepared(rows)
        fits = _columns(rows, choices, start._starts() if start else {}, progress)
        recursions = [garch_fit.recursion_at(end.values) for end, _ in fits]
        sizes = np.transpose(list(map(volatility.Recursion.sizes, recursions, rows.values.T)))
        coefficients = volatility.Recursion(*np.transpose(recursions))
        traded = _outside(rows.values, table.point_masses)
        # In expected sizes, so that the joint law decides what those are in standard deviations.
        shocks = ((rows.values - coefficients.loc) / sizes[:-1])[traded]

        clock = choices.among(parameter.name for parameter in CLOCK)
        constraints = normal_fit.Constraints(clock.fixed, prior=clock.prior)
        joint = normal_fit.solve(Table(shocks, rows.names, {}), constraints, shown=progress)
        law = _standardised(joint)
        mean_size = volatility.mean_size(law_of(law._portfolios(np.eye(law.dim))))
        sd = sizes / mean_size

        on_bound = joint.diagnostics.on_bound
        of_clock = clock_errors(shocks, joint.arguments, constraints, on_bound)
        of_clock[[parameter.name in on_bound for parameter in CLOCK]] = np.nan
        errors = np.transpose([Errors.of(end, covariance(end)).stderr for end, _ in fits])
        of_columns = errors[-len(volatility.PARAMETERS) :]
        diagnostics = _together(joint.diagnostics, [own for _, own in fits])
        notes += diagnostics.notes(PARAMETERS, joint.caveats + joint.shortness)
        free = len(
            volatility.PARAMETERS.keys() - choices.fixed - volatility.without_effect(choices.fixed)
        )
        return cls(
            params=Named(PARAMETERS, [law.alpha, law.nu, *coefficients]),
            stderr=Named(PARAMETERS, [*of_clock.tolist(), *of_columns]),
            dist=law,
            fixed=choices.fixed,
            nobs=len(shocks),
            loglik=float(law.logpdf(shocks * mean_size).sum() - np.log(sd[:-1][traded]).sum()),
            notes=tuple(notes),
            **reported(diagnostics),
            columns=rows.names,
            point_masses=table.point_masses,
            # Besides the clock, each column has its theta and each pair its correlation.
            _unknowns=len(CLOCK) - len(clock.fixed) + law.dim * (2 * free + law.dim + 1) // 2,
            **stored(choices.prior),
            _rows=rows._asdict(),
            _volatility=sd,
            _mean_size=mean_size,
        )

    def _starts(self) -> dict[str, Values]:
        recursions = (recursion._asdict() for recursion, *_ in self._recursions())
        return dict(zip(self.columns, recursions, strict=True))

    def _parameters(self) -> Mapping[str, Parameter]:
        return PARAMETERS

    def _table(self) -> report.Table:
        rows = self._scalar_rows()
        intervals = self._wald_intervals(0.95)
        for index, column in enumerate(map(labels.printable, self.columns)):
            for name in volatility.PARAMETERS:
                low, high = intervals[name]
                figures = self.params[name][index], self.stderr[name][index]
                rows.append(
                    self._row(name, f"{name}[{column}]", *figures, (low[index], high[index]))
                )
        return report.Table("GARCH with multivariate_nts", [], rows)

    def _forecast(self, later: Rows | None, weights: Array) -> Any:
        sd = self._onward(later)
        books = law_of(self.dist._portfolios(weights * sd.values))
        *shapes, _, scale = nts_std._chart.arguments(books)
        return laws_for(sd.index, nts_std, shapes, weights @ self.params.loc, scale)

    def forecast(self, later: Any = None, *, weights: Any = None, check_input: bool = True) -> Any:
        """Return the joint law of the next returns, or the law of a portfolio's return.

        Parameters
        ----------
        later : array_like or DataFrame, optional
            The rows that followed the fitted ones, as for `GarchResult.forecast`. They need
            `weights`.
        weights : array_like, Series or DataFrame, optional
            The weight of each column. With `later`, there may be a row of them for each of its
            rows: the weights that are held over that period. Labels are aligned.
        check_input : bool, default: True
            As for `GarchResult.forecast`.

        Returns
        -------
        multivariate_nts or frozen nts_std
            The second is for `weights`, and has an entry for each row of any `later`.

        Examples
        --------
        >>> from tempered_stable import estimate_garch, multivariate_nts
        >>> table = multivariate_nts(1, 0.5, 0, [[1, 0.5], [0.5, 2]]).rvs(350, random_state=1)
        >>> fit = estimate_garch(multivariate_nts, table[:300])
        >>> fit.forecast().dim
        2
        >>> fit.forecast(table[300:], weights=[0.6, 0.4]).ppf(0.01).shape
        (50,)
        """
        if later is None and weights is None:
            law = self.dist
            sd = self._volatility[-1]
            scaled = law.theta * sd, law.shape * np.outer(sd, sd), self.params.loc
            return multivariate_nts(law.alpha, law.nu, *scaled)._labelled(law.columns)
        if later is None:
            return self._forecast(None, checked_weights(weights, self._onward(None), "later"))
        rows = self._checked(with_columns("later", later, self.columns), check_input)
        held = checked_weights(weights, rows, "later")
        given = labels.of_names(labels.of_components(later) or ()) or self.columns
        is_moved = tuple(name for name in given if name in self.columns) != self.columns
        if is_moved and labels.of_components(weights) is None:
            raise ValueError(
                "the columns of later are in another order than those of the fit, and weights has "
                "no labels, so it could be in either order; label it, or reorder the columns"
            )
        return self._forecast(rows, held)

    def plot(self, axes: Any = None) -> Any:
        """Draw the volatilities, and three checks of the residuals.

        Parameters
        ----------
        axes : array_like of four matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        series, memory, *distances = panels(axes, 2, 2)
        rows = Rows(**self._rows)
        z = np.asarray(self.residuals)
        plots.volatilities(series, rows, self._volatility[:-1])
        plots.clustering(memory, rows.values - self.params.loc, z)
        return distance_panels(
            self.dist, z[_outside(rows.values, self.point_masses)], [], distances
        )


def _outside(rows: Array, point_masses: Mapping[tuple[float, ...], float]) -> Array:
    """Mark the rows that are none of the point masses."""
    kept = np.ones(len(rows), bool)
    for row in point_masses:
        kept &= (rows != row).any(axis=1)
    return kept
