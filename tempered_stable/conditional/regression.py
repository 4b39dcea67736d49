"""`regress`, and its result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array, labels
from ..fitting import residuals
from ..fitting.model.parameters import Parameter
from ..inference.checks.plots import panels, tail_panels
from ..inference.results import report
from ..inference.results.named import frozen_at
from ..laws import law_of
from . import regression_fit, regression_notes, result
from .checks import plots
from .data import exog as columns_of
from .data import returns
from .data.rows import Rows, in_order_of, laws_for
from .model.arguments import Choices, check_family
from .model.objective import law_at
from .regression_fit import Design

_SPARE_ROWS = 10  # beyond one for each coefficient: with fewer, the fit can pass through most


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionResult(result.Conditional):
    """The result of `regress`.

    Attributes
    ----------
    params : tuple
        The shapes, the intercept `loc`, the standard deviation `scale` of the errors, and a slope
        for each column, by position or by name. Columns with no names are x0, x1 and so on.
    dist : frozen distribution
        The law of y where every column is 0.
    residuals : ndarray or Series
        Each y less its fitted mean, with its label.
    columns : tuple of str
        The names of the columns.
    stderr, cov
        Large-sample standard errors and their covariance, as in `FitResult`. Those of the slopes
        also hold if the law is wrong, or if the spread of symmetric errors is not constant.
    method, fixed, nobs, loglik, aic, bic, notes
        As in `FitResult`.
    converged, at_bounds, predicted_gain, evaluations
        How the search ended, as in `FitResult`.

    Examples
    --------
    >>> import numpy as np
    >>> from tempered_stable import nts_std, regress
    >>> x = np.linspace(0, 1, 200)
    >>> fit = regress(nts_std, 2 * x + nts_std(1, 1, 1).rvs(200, random_state=1), x)
    >>> fit.params._fields
    ('alpha', 'ell_plus', 'ell_minus', 'loc', 'scale', 'x0')
    """

    __module__ = "tempered_stable"

    cov: Array
    columns: tuple[str, ...]
    _residuals: Array

    @property
    def residuals(self) -> Any:
        """Each y less its fitted mean."""
        return Rows(**self._rows).labelled(self._residuals)

    def _parameters(self) -> Mapping[str, Parameter]:
        slopes = self.params._fields[-len(self.columns) :]
        return regression_fit.parameters_of(self.dist.dist._chart, slopes)

    def _table(self) -> report.Table:
        rows = [row._replace(name=labels.printable(row.name)) for row in self._scalar_rows()]
        return report.Table(f"regression with {self.dist.dist.name}", [], rows)

    def predict(self, exog: Any) -> Any:
        """Return the law of y for each new row, at the estimated parameters.

        Parameters
        ----------
        exog : array_like, Series or DataFrame
            Rows as in the fit, or one row. Labelled columns are aligned, and a DataFrame may have
            others.

        Returns
        -------
        frozen distribution
            It has an entry for each row. Their labels are on ``kwds["loc"]``, where `backtest`
            finds them.

        Examples
        --------
        >>> import numpy as np
        >>> from tempered_stable import nts_std, regress
        >>> x = np.linspace(0, 1, 200)
        >>> fit = regress(nts_std, 2 * x + nts_std(1, 1, 1).rvs(200, random_state=1), x)
        >>> fit.predict([0.5, 1, 1.5]).ppf(0.05).shape
        (3,)
        """
        values, index = columns_of.for_prediction(exog, self.columns)
        loc = self.params.loc + values @ np.array(self.params[-len(self.columns) :])
        return laws_for(index, self.dist.dist, self.dist.args, loc, self.params.scale)

    def plot(self, axes: Any = None) -> Any:
        """Draw the residuals against the fitted means, and their Q-Q and tail panels.

        Parameters
        ----------
        axes : array_like of three matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        scatter, qq, tails = panels(axes, 1, 3)
        law = self.dist.dist(*self.dist.args, scale=self.params.scale)
        fitted = self._rows["values"] - self._residuals
        plots.against_fitted(scatter, fitted, self._residuals, law.ppf([0.05, 0.95]))
        tail_panels(qq, tails, law_of(law), self._residuals)
        return scatter.figure


def _read(y: Any, exog: Any) -> tuple[Rows, Rows]:
    target = Rows.of_column("y", y)
    table = columns_of.read(in_order_of(target.index, "y", "exog", exog))
    count, dim = table.values.shape
    if count != len(target.values):
        raise ValueError(
            f"exog must have a row for each of the {len(target.values)} values of y; got the shape "
            f"{table.values.shape}"
        )
    if count <= dim + _SPARE_ROWS:
        raise ValueError(f"too few rows: {dim} columns need over {dim + _SPARE_ROWS}; got {count}")
    returns.require_spread("y", target.values)
    return target._replace(index=table.index) if target.index is None else target, table


def regress(
    dist: Any,
    y: Any,
    exog: Any,
    fixed: Mapping[str, float] | None = None,
    *,
    prior: Mapping[str, Any] | None = None,
) -> RegressionResult:
    """Fit a linear regression whose errors have a tempered stable law.

    The mean of each y is ``loc + exog @ slopes``. The fit is the posterior mode under the prior of
    `estimate`, which is flat in the slopes. If the law has a cusp, the slopes
    are those under a smooth working law, so that their errors hold.

    Parameters
    ----------
    dist : {cts_std, gts_std, nts_std}
        The family of the errors.
    y : array_like or Series
        One column of finite numbers.
    exog : array_like, Series or DataFrame
        A row for each value of `y`, with no constant column. Booleans count as 0 and 1. Labelled
        rows are aligned with those of `y`.
    fixed : dict, optional
        Parameters or slopes to hold fixed, by name. ``{"loc": 0}`` leaves the intercept out.
    prior : dict, optional
        A frozen law of scipy for any free parameter or slope, by name.

    Returns
    -------
    RegressionResult

    Raises
    ------
    ValueError
        If a column is constant, collinear, not numeric or not finite. The message names it.

    Warns
    -----
    FitWarning
        For many ties in `y`, ties at a limit, a gross outlier, residuals that look like prices or
        whose spread follows a column, or if the fit is on a bound or did not converge.

    Examples
    --------
    >>> import numpy as np
    >>> from tempered_stable import cts_std, regress
    >>> x = np.linspace(-1, 1, 300)
    >>> y = 1 + 2 * x + cts_std(0.5, 0, 1, 1).rvs(300, random_state=1)
    >>> low, high = regress(cts_std, y, x).conf_int(0.9999)["x0"]
    >>> low < 2 < high
    True
    """
    check_family(dist)
    target, table = _read(y, exog)
    slopes = columns_of.slope_names(table.names, dist._chart.parameters)
    parameters = regression_fit.parameters_of(dist._chart, slopes)
    choices = Choices.of(parameters.values(), fixed, prior, "general")
    with np.errstate(all="ignore"):
        free = np.array([name not in choices.fixed for name in slopes])
        ties = residuals.Ties.of(target.values)
        columns_of.check_rank(table, free, "loc" not in choices.fixed, ties.limit != 0)
        rows = np.vstack([np.ones(len(target.values)), table.values.T])
        design = Design(target.values, rows, ("loc", *slopes), ties)
        solution = regression_fit.solve(dist, design, choices)

        values = solution.values
        errors = design.residuals(values)
        notes = regression_notes.on_data(table, errors, ties)
        notes += solution.diagnostics.notes(parameters, ())
        notes += solution.doubts + regression_notes.on_errors(errors, solution.leverage)
        law = law_at(dist._chart, values).pruned()
        scale = np.full(len(errors), values["scale"])
        fit = RegressionResult(
            **result.fields_of(values, solution.errors, solution.diagnostics, choices),
            dist=frozen_at(dist, [values[name] for name in dist._chart.parameters]),
            nobs=len(errors),
            loglik=float(residuals.terms(law, errors, scale, ties).sum()),
            notes=tuple(notes),
            columns=table.names,
            _rows=target._asdict(),
            _residuals=errors,
        )
    fit._warn()
    return fit
