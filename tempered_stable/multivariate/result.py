"""What `estimate` returns for several columns of data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._common import Array, labels
from ..fitting.data.tables import Columns
from ..fitting.model.parameters import Parameter
from ..fitting.notes import Finding, Note, listed, merged
from ..inference.base import Estimate, reported, stored
from ..inference.checks import likelihood_ratio
from ..inference.intervals import dependence
from ..inference.intervals.smooth import SmoothProfile
from ..inference.results import report
from ..inference.results.named import Named
from .masses import MultivariateWithMasses
from .normal import multivariate_nts
from .normal_errors import clock_errors, covariance_root, held_by, surface, unflattened
from .normal_fit import Constraints, JointFit, solve
from .normal_likelihood import CLOCK, INDEX, PARAMETERS, Arguments
from .normal_plots import distance_panels

_WIDE = 0.5  # of a variance: with a larger error, 0 is within two of them


def _standard_errors(solution: JointFit, days: Array | None) -> Arguments:
    rows = solution.table.rows
    law = solution.arguments
    on_bound = solution.diagnostics.on_bound
    root = covariance_root(rows, law, solution.constraints, on_bound, days)
    if root is None:
        errors = np.full(len(law.flat()), np.nan)
        errors[: len(CLOCK)] = clock_errors(rows, law, solution.constraints, on_bound, days)
    else:
        errors = np.linalg.norm(root, axis=1)
    errors[: len(CLOCK)][[parameter.name in on_bound for parameter in CLOCK]] = np.nan
    shaped = unflattened(errors, len(law.loc))
    return shaped._replace(theta=0 * law.theta) if solution.constraints.symmetric else shaped


def _doubts(solution: JointFit, errors: Arguments) -> list[Note]:
    """Give the reasons why the standard errors may not hold."""
    law = solution.arguments
    advice = ('use interval, or conf_int(method="profile")',)
    doubts = []
    if np.isnan(errors.loc).any():
        fact = (
            "there are too many parameters for these rows to give more than the errors of alpha "
            "and nu"
        )
        doubts.append(Finding("doubtful_errors", fact, advice=advice))
    if len(solution.table.rows) < 2 * len(law.loc):
        fact = "with under two rows for each column, the fitted shape makes every row look ordinary"
        effect = "alpha and nu are far less certain than their errors say"
        doubts.append(Finding("few_rows_for_errors", fact, effect))
    if solution.diagnostics.on_bound:
        fact = "the other errors are conditional on the bound"
        doubts.append(Finding("doubtful_errors", fact, advice=advice))
    is_wide = {
        "alpha": errors.alpha > INDEX.wide_error,
        "nu": errors.nu > _WIDE * law.nu,
        "shape": (errors.shape.diagonal() > _WIDE * law.shape.diagonal()).any(),
    }
    if wide := [name for name in is_wide if is_wide[name]]:
        fact = f"the data determine {listed(wide)} too poorly for a standard error"
        doubts.append(Finding("doubtful_errors", fact, advice=(*advice, "a fixed alpha may help")))
    return merged(doubts)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultivariateFitResult(Estimate):
    """The result of ``estimate(multivariate_nts, data)``.

    Attributes
    ----------
    params : tuple
        alpha, nu, theta, shape and loc, by position or by name.
    stderr : tuple
        Their large-sample standard errors, in the same shapes: 0 for a fixed parameter, and nan
        for one on a bound. With under two rows for each parameter, or over 2e7 rows times
        parameters, only alpha and nu have errors.
    cov : ndarray
        The covariance matrix of alpha, nu, theta, the lower triangle of shape row by row, and loc.
        The row and the column of a parameter that is fixed or on a bound are 0. It is nan
        if only alpha and nu have errors.
    dist : multivariate_nts or MultivariateWithMasses
        The fitted law of all the rows, with any point masses.
    continuous : multivariate_nts
        The law at `params`. It is `dist` itself, unless there is a point mass.
    columns : tuple of str
        The names of the data's columns.
    point_masses : dict
        Each row whose repeats were set aside, with their share of all the data.
    method, fixed, symmetric, nobs, loglik, aic, bic, notes
        As in `FitResult`.
    converged, at_bounds, predicted_gain, evaluations, capped
        How the search ended, as in `FitResult`.

    Examples
    --------
    >>> from tempered_stable import estimate, multivariate_nts
    >>> law = multivariate_nts(1, 0.5, [-0.2, 0], [[1, 0.5], [0.5, 2]])
    >>> result = estimate(multivariate_nts, law.rvs(5000, random_state=1))
    >>> result.stderr.shape.shape, result.cov.shape
    ((2, 2), (9, 9))
    """

    __module__ = "tempered_stable"

    columns: tuple[str, ...]
    point_masses: dict[tuple[float, ...], float]
    _rows: Array
    _days: Array | None = None  # the ranks of their dates, if they depend on each other

    @classmethod
    def _of(
        cls, dist: Any, solution: JointFit, data_notes: list[Note], days: Array | None
    ) -> MultivariateFitResult:
        """Complete a solution with its errors."""
        table = solution.table
        fixed, symmetric, prior = solution.constraints
        errors = _standard_errors(solution, days)
        unknowns = len(solution.arguments.flat()) - len(fixed) - symmetric * dist.dim
        return cls(
            params=Named(PARAMETERS, solution.arguments),
            dist=dist,
            method="mle" if prior is None else "map",
            fixed=dict(fixed),
            symmetric=symmetric,
            nobs=len(table.rows),
            loglik=solution.loglik,
            stderr=Named(PARAMETERS, errors),
            notes=(*data_notes, *solution.notes, *_doubts(solution, errors)),
            **reported(solution.diagnostics),
            columns=table.columns,
            point_masses=table.point_masses,
            _unknowns=unknowns,
            _rows=table.rows,
            _days=days,
            _freedom=dependence.freedom(days),
            **stored(prior),
        )

    def __post_init__(self) -> None:
        super().__post_init__()
        # A law that is built from the parameters then has the labels too.
        loc = labels.LabelledVector.of(self.params.loc, self.columns)
        vars(self)["params"] = self.params._replace(loc=loc)

    @cached_property
    def cov(self) -> Array:
        """The covariance matrix. Its size grows like d^4, so it is computed on first use."""
        law = Arguments(*self.params)
        root = covariance_root(self._rows, law, self._constraints(), self.at_bounds, self._days)
        if root is None:
            return np.broadcast_to(np.nan, (len(law.flat()),) * 2)
        return root @ root.T

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _constraints(self) -> Constraints:
        return Constraints(self.fixed, self.symmetric, self._prior_choice())

    def _parameters(self) -> Mapping[str, Parameter]:
        return PARAMETERS

    def _wald_intervals(self, level: float) -> dict[str, Any]:
        intervals = super()._wald_intervals(level)
        low, _ = intervals["shape"]
        np.fill_diagonal(low, np.maximum(low.diagonal(), 0))  # these are variances
        return intervals

    def _free_parameters(self) -> dict[str, Parameter]:
        held = held_by(self._constraints())
        return {name: own for name, own in PARAMETERS.items() if name not in held}

    def _profile(self, level: float) -> SmoothProfile:
        around = surface(self._rows, Arguments(*self.params), self._constraints(), self._days)[0]
        return SmoothProfile(around, self._free_parameters(), self._quantile(level))

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Any], Any]]:
        self._refuse_exog(exog)

        def law_at(values: dict[str, Any]) -> Any:
            law = multivariate_nts(*values.values())._labelled(self.columns)
            return MultivariateWithMasses(law, self.point_masses) if self.point_masses else law

        return self.dist, law_at

    def _held_by(self, restricted: MultivariateFitResult) -> dict[str, Any]:
        return restricted.fixed | ({"theta": 0.0} if restricted.symmetric else {})

    def _null(self, restricted: MultivariateFitResult) -> likelihood_ratio.Boundary:
        likelihood_ratio.require_nested(self.symmetric <= restricted.symmetric)
        return super()._null(restricted)

    def _climbed_from(self, restricted: MultivariateFitResult) -> float:
        start = restricted.continuous._as_start(self.columns)
        return solve(Columns(self._rows, self.columns, {}), self._constraints(), start).loglik

    def _has_data_of(self, other: MultivariateFitResult) -> bool:
        ours = self._rows[:, np.argsort(self.columns)]
        theirs = other._rows[:, np.argsort(other.columns)]
        return np.array_equal(self._rows, other._rows) or np.array_equal(ours, theirs)

    def _table(self) -> report.Summary:
        """Label the rows by the columns' names. Of `shape`, only the diagonal is shown."""
        held = held_by(self._constraints())
        rows = []
        for name, ends in self._wald_intervals(0.95).items():
            value = self.params[name]
            error = self.stderr[name]
            if not np.ndim(value):
                word = "fixed" if name in held else ""
                word = "on a bound" if name in self.at_bounds else word
                rows.append(report.Row(name, value, error, ends, word))
                continue
            for index, column in enumerate(self.columns):
                at = (index,) * np.ndim(value)
                interval = ends[0][at], ends[1][at]
                word = "fixed" if name in held else ""
                label = f"{name}[{labels.printable(column)}]"
                rows.append(report.Row(label, value[at], error[at], interval, word))
        return report.Summary("multivariate_nts", self._kinds(), rows)

    def _kinds(self) -> list[str]:
        return [f"point mass of {share:.1%} set aside" for share in self.point_masses.values()]

    def plot(self, axes: Any = None) -> Any:
        """Draw the Mahalanobis distances against their law, as Q-Q and tail panels.

        Parameters
        ----------
        axes : array_like of two matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return distance_panels(self.continuous, self._rows, self._kinds(), axes)
