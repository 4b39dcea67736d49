"""What `estimate_garch` returns for a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array, checked, labels
from ..distributions import nts_std
from ..fitting.data.tables import outside
from ..fitting.model.parameters import Parameter
from ..inference.checks.plots import panels
from ..inference.results import report
from ..laws import law_of
from ..multivariate import multivariate_nts
from ..multivariate.normal_plots import distance_panels
from . import table_fit
from .checks import plots
from .data.rows import Rows, framed, in_order_of, laws_for, with_columns
from .garch_result import Garch
from .model import volatility
from .model.space import Values
from .table_fit import PARAMETERS
from .table_profile import TableProfile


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
        Each repeated row, such as the zeros of holidays, with its share. Those rows
        are left out of the joint law, `nobs` and `loglik`.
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

    def _starts(self) -> dict[str, Values]:
        own = {name: self.params[name] for name in volatility.PARAMETERS}
        return {
            column: {name: values[place] for name, values in own.items()}
            for place, column in enumerate(self.columns)
        }

    def _profile(self, level: float) -> TableProfile:
        # A result keeps neither the columns' own shapes nor the joint law's own location and size.
        rows = Rows(**self._rows)
        steps = table_fit.solve(rows, self.point_masses, self._choices(), {}, False)
        return TableProfile(steps, self._free_parameters(), self._quantile(level))

    def _joint_forecast(self, law: Any, loc: Array, sd: Array) -> Any:
        scaled = law.theta * sd, law.shape * np.outer(sd, sd), loc
        return multivariate_nts(law.alpha, law.nu, *scaled)._labelled(self.columns)

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Any], Any]]:
        self._refuse_exog(exog)
        return self.forecast(), lambda parts: self._joint_forecast(*parts)

    def _parameters(self) -> Mapping[str, Parameter]:
        return PARAMETERS

    def _table(self) -> report.Summary:
        rows = self._scalar_rows()
        intervals = self._wald_intervals(0.95)
        for index, column in enumerate(self.columns):
            for name in volatility.PARAMETERS:
                low, high = intervals[name]
                figures = self.params[name][index], self.stderr[name][index]
                rows.append(
                    self._row(name, f"{name}[{column}]", *figures, (low[index], high[index]))
                )
        return report.Summary("GARCH with multivariate_nts", [], rows)

    def _forecast(self, later: Rows | None, weights: Array) -> Any:
        sd = self._onward(later, self.params.loc)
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
            return self._joint_forecast(self.dist, self.params.loc, self._volatility[-1])
        if later is None:
            return self._forecast(None, checked_weights(weights, self._onward(None, 0), "later"))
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
        return distance_panels(self.dist, z[outside(rows.values, self.point_masses)], [], distances)
