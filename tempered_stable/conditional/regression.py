"""`regress`, and its result."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._common import Array, dates
from ..distributions.masses import WithMasses, with_masses
from ..fitting import residuals
from ..fitting.data.repeats import MANY_TIES
from ..inference.checks.plots import panels, tail_panels
from ..inference.intervals import dependence
from ..inference.intervals.smooth import Surface
from ..inference.intervals.uncertainty import inverse
from ..inference.results import report
from ..inference.results.named import frozen_at
from ..laws import law_of
from . import regression_fit, regression_notes, result
from .checks import plots
from .column import OneColumn
from .data import exog as columns_of
from .data import returns
from .data.rows import Rows, laws_for
from .model.arguments import Choices, check_family
from .model.design import Design, parameters_of
from .model.objective import law_at
from .model.space import Space, Values

# Of the likelihood ratio. A smaller robust statistic shows that the model's errors are too small.
_LEAST_AGREEMENT = 0.8


def _refit(family: Any, choices: Choices, design: Design) -> Values:
    return regression_fit.solve(family, design, choices).values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RegressionResult(OneColumn):
    """The result of `regress`.

    Attributes
    ----------
    params : tuple
        The shapes, the intercept `loc`, the standard deviation `scale` of the errors, and a slope
        for each column, by position or by name. Columns with no names are x0, x1 and so on.
    dist : frozen distribution
        The law of y where every column is 0. It has any point mass of 13% or more.
    continuous : frozen distribution
        The member of the family at `params`.
    residuals : ndarray or Series
        Each y less its fitted mean, with its label.
    columns : tuple of str
        The names of the columns.
    stderr, cov
        Large-sample standard errors and their covariance, as in `FitResult`. Those of the slopes
        also hold if the law is wrong, or if its spread is not constant. All allow for dated rows
        that depend on each other.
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

    _residuals: Array
    _in_two_steps: bool = False

    _changing = False

    @property
    def residuals(self) -> Any:
        """Each y less its fitted mean."""
        return Rows(**self._rows).labelled(self._residuals)

    def _table(self) -> report.Summary:
        return report.Summary(
            f"regression with {self._family.name}", self._kinds(), self._scalar_rows()
        )

    def _refitter(self) -> Callable[[Design], Values]:
        return partial(_refit, self._family, self._choices())

    def _surface(self, design: Design, space: Space) -> Surface:
        surface = super()._surface(design, space)
        if not self._in_two_steps:
            return surface
        surface = regression_fit.in_two_steps(surface, design, space)
        return surface if self._is_dependent else surface._replace(robust=None)

    def _referred(self, statistic: float, restricted: Any) -> tuple[float, float]:
        """Test the mean's coefficients by their own errors, where the likelihood's do not hold."""
        held = self._held_by(restricted)
        names = [name for name in ("loc", *self._slopes) if name in held and name not in self.fixed]
        if len(names) == self._unknowns - restricted._unknowns:
            places = [self.params._fields.index(name) for name in names]
            gaps = np.array([self.params[name] - held[name] for name in names])
            wald = float(gaps @ inverse(self.cov[np.ix_(places, places)]) @ gaps)
            in_steps = self._in_two_steps or restricted._in_two_steps
            if in_steps or self._is_dependent or wald < _LEAST_AGREEMENT * statistic:
                return wald, self._freedom
        return super()._referred(statistic, restricted)

    def _predicted(self, rows: Array, index: Any, values: Values) -> Any:
        loc = self._means(values, rows)
        laws = laws_for(index, self._family, self._shapes(values), loc, values["scale"])
        return with_masses(laws, self.dist.masses if isinstance(self.dist, WithMasses) else {})

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Values], Any]]:
        rows = (np.zeros(len(self.columns)), None) if exog is None else self._new_rows(exog)
        law_at = partial(self._predicted, rows[0], rows[1])
        return law_at(dict(self.params)), law_at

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
        return self._predicted(*self._new_rows(exog), dict(self.params))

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
        law = self._family(*self.continuous.args, scale=self.params.scale)
        fitted = self._rows["values"] - self._residuals
        plots.against_fitted(scatter, fitted, self._residuals, law.ppf([0.05, 0.95]))
        tail_panels(qq, tails, law_of(law), self._residuals)
        return scatter.figure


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
    `estimate`, which is flat in the slopes. If the law has a cusp or the rows are few, the slopes
    are those under a smooth working law, so that their errors hold. If they would miss the mean, as
    where skewed errors change their spread, they are those of least squares.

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
    target, table = columns_of.beside(Rows.of_column("y", y), "y", exog)
    slopes = columns_of.slope_names(table.names, dist._chart.parameters)
    parameters = parameters_of(dist._chart, slopes, changing=False)
    choices = Choices.of(parameters.values(), fixed, prior, "general")
    with np.errstate(all="ignore"):
        design = Design.of(target.values, False, table.values, slopes)
        returns.require_spread("y", target.values)
        columns_of.check_rank(table, design, choices.fixed)
        days = dates.ranks(target.index)
        found = regression_fit.solve(
            dist, design, choices, None if days is None else days[design.kept]
        )

        values = found.values
        errors = target.values - values["loc"] - table.values @ [values[name] for name in slopes]
        notes = regression_notes.on_data(table, design, errors)
        notes += found.diagnostics.notes(parameters, ())
        notes += found.doubts + regression_notes.on_errors(design, errors, found, days is not None)
        law = law_at(dist._chart, values).pruned()
        terms = residuals.terms(law, errors[design.kept], design.scales(values, law), design.ties)
        member = frozen_at(dist, [values[name] for name in dist._chart.parameters])
        # A small mass is the zeros of holidays, and the law is then that of the data with none.
        masses = design.masses if sum(design.masses.values()) >= MANY_TIES else {}
        spare = len(design.y) - len(set(design.names) - set(choices.fixed))
        fit = RegressionResult(
            **result.fields_of(values, found.stderr, found.cov, found.diagnostics, choices),
            dist=with_masses(member, masses),
            nobs=len(design.y),
            loglik=float(terms.sum()),
            notes=tuple(notes),
            columns=table.names,
            _rows=target._asdict(),
            _exog=table.values,
            _residuals=errors,
            _freedom=min(spare, dependence.freedom(found.days)),
            _in_two_steps=found.in_two_steps,
        )
    fit._warn()
    return fit
