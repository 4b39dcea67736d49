"""What `estimate_garch` returns for a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array, checked, labels
from ..distributions import nts_std
from ..fitting.model.parameters import Parameter
from ..inference.checks.plots import panels
from ..inference.results import report
from ..laws import law_of
from ..multivariate import multivariate_nts
from ..multivariate.normal_plots import distance_panels
from ..sampling.rejection import Random
from . import table_fit
from .checks import plots
from .data import tables
from .data.rows import Rows, framed, in_order_of, laws_for, with_columns
from .garch_result import Garch
from .model import dependence, volatility
from .model.market import Market
from .model.space import Values
from .table_fit import PARAMETERS
from .table_profile import TableProfile

_FLAT = 1e-15  # of the largest weight


def checked_weights(weights: Any, days: Rows, lead: str) -> Array:
    """Return weights in the order of some returns: one row, or one for each of those."""
    if weights is None:
        raise ValueError(
            "a table needs weights here, as each day then has the law of one portfolio; for one "
            "column, give it the weight 1 and the others 0"
        )
    weights = framed(weights)
    if np.ma.is_masked(weights) or (hasattr(weights, "isna") and weights.isna().any(axis=None)):
        raise ValueError("weights must not be NaN or masked; give 0 to what is not held")
    if np.ndim(weights) == 2:
        weights = in_order_of(days.index, lead, "weights", weights)
    array = checked("weights", labels.weights_in_order(weights, labels.of_names(days.names)))
    if array.shape not in (days.values.shape, days.values.shape[-1:]):
        shapes = " or ".join(map(str, dict.fromkeys([days.values.shape[-1:], days.values.shape])))
        raise ValueError(f"weights must have the shape {shapes}; got {array.shape}")
    if not array.any():
        raise ValueError("weights must not all be 0")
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
        The law of the residuals, with means 0 and variances 1. Its correlations are the usual
        ones, about which each day's move.
    correlation_reaction : float
        The weight of the last day in those.
    columns : tuple of str
        The names of the table's columns.
    volatility, residuals : ndarray or DataFrame
        As in `GarchResult`, with the table's shape and labels.
    point_masses : dict
        Any row of zeros, as on holidays, with its share. Those rows are gaps.
    method, fixed, nobs, loglik, aic, bic, notes
        As in `FitResult`. `nobs` and `loglik` leave out the gaps.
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
    _market: dict[str, Any] | None = None  # the arguments of `Market`

    @property
    def correlation_reaction(self) -> float:
        """The weight of the last day in the correlations."""
        return self._own_market().reaction

    def _starts(self) -> dict[str, Values]:
        own = {name: self.params[name] for name in volatility.PARAMETERS}
        return {
            column: {name: values[place] for name, values in own.items()}
            for place, column in enumerate(self.columns)
        }

    def _own_market(self) -> Market:
        if self._market:
            return Market(**self._market)
        # Up to format 9 the correlations were constant, and there was no lead.
        coefficients = volatility.recursion_at(dict(self.params), np.inf)[:-1]
        sizes = np.vstack([*coefficients, self._volatility[-1] * self._mean_size, self._mean_size])
        *rows, sizes, mean_sizes = np.column_stack([sizes, sizes[:, 0]])
        fields = np.array(rows), np.inf, sizes, np.inf * sizes, mean_sizes, self._mean_size
        return Market(self.params.loc, *fields, None, 0.0, self.dist.cov())

    def _risky(self) -> Array:
        return tables.at_risk(self._rows["values"])

    def _profile(self, level: float) -> TableProfile:
        # A result keeps neither the columns' own shapes nor the joint law's own location and size.
        rows = tables.traded(Rows(**self._rows), self._risky())
        steps = table_fit.solve(rows, self._choices(), {}, False, self._cut)
        own = self._own_market(), self._risky()
        return TableProfile(steps, *own, self._free_parameters(), self._quantile(level))

    def _joint_forecast(self, law: multivariate_nts, market: Market) -> Any:
        ((_, (cov,), (skew,)),) = market.onward(law, np.full((1, law.dim), np.nan))
        shape = cov - law.nu * np.outer(skew, skew)
        return multivariate_nts(law.alpha, law.nu, skew, shape, market.loc)._labelled(self.columns)

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Any], Any]]:
        self._refuse_exog(exog)
        return self.forecast(), lambda parts: self._joint_forecast(*parts)

    def _paths(self, count: int, steps: int, random: Random, exog: Any) -> Array:
        self._refuse_exog(exog)
        return self._own_market().simulated(self.dist, count, steps, random)

    def _parameters(self) -> Mapping[str, Parameter]:
        return PARAMETERS

    def _table(self) -> report.Summary:
        rows = self._scalar_rows()
        intervals = self._wald_intervals(0.95)
        for index, (column, is_risky) in enumerate(zip(self.columns, self._risky(), strict=True)):
            for name in volatility.PARAMETERS:
                low, high = intervals[name]
                figures = self.params[name][index], self.stderr[name][index]
                row = self._row(name, f"{name}[{column}]", *figures, (low[index], high[index]))
                if is_risky or name == "loc":
                    rows.append(row if is_risky else row._replace(word="cash"))
        return report.Summary("GARCH with multivariate_nts", [], rows)

    def _shocks(self, later: Rows) -> Array:
        """Return later returns less their means, with nan for a gap and for cash."""
        risky = self._risky()
        new, old = (tables.traded(rows, risky).values for rows in (later, Rows(**self._rows)))
        new = new if self._market else later.values  # up to format 9, a row of zeros was no gap
        kept = [
            self._traded(column, new[:, column], old[:, column]) for column in range(risky.sum())
        ]
        traded = np.where(np.transpose(kept), new, np.nan)
        return table_fit.widened(traded, risky, np.nan) - self.params.loc

    def _forecast(self, later: Rows | None, weights: Array) -> Any:
        law = self.dist
        skews, variances = np.empty((2, len(later.values) if later else 1))
        with np.errstate(all="ignore"):
            shocks = self._shocks(later) if later else np.full((1, law.dim), np.nan)
            held = np.broadcast_to(weights, shocks.shape)
            if later:
                tables.require_cash_stays(Rows(**self._rows), later, np.any(held, axis=0))
            # A day on which nothing is held has no risk, but a law needs some.
            held = np.where(
                held.any(axis=1, keepdims=True), held, _FLAT * np.abs(held).max(initial=1)
            )
            for days, cov, skew in self._own_market().onward(law, shocks):
                skews[days] = np.einsum("ti,ti->t", skew, held[days])
                variances[days] = (held[days, None] @ cov @ held[days, :, None]).ravel()
        rows = slice(None) if later else 0
        sigma = np.sqrt(variances - law.nu * skews**2)
        books = law_of(nts_std.from_mixture(law.alpha, law.nu, skews[rows], sigma[rows]))
        *shapes, _, scale = nts_std._chart.arguments(books)
        return laws_for(later and later.index, nts_std, shapes, weights @ self.params.loc, scale)

    def forecast(self, later: Any = None, *, weights: Any = None, check_input: bool = True) -> Any:
        """Return the joint law of the next returns, or the law of a portfolio's return.

        Parameters
        ----------
        later : array_like or DataFrame, optional
            The rows that followed the fitted ones, as for `GarchResult.forecast`. They need
            `weights`.
        weights : array_like, Series or DataFrame, optional
            The weight of each column. With `later`, there may be a row of them for each of its
            rows: the weights that are held over that period. Labels are aligned, and a column that
            they do not name is not held.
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
            return self._joint_forecast(self.dist, self._own_market())
        if later is None:
            tomorrow = Rows(self.params.loc, names=self.columns)
            return self._forecast(None, checked_weights(weights, tomorrow, "later"))
        rows = self._checked(with_columns("later", later, self.columns, gaps=True), check_input)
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
        risky = self._risky()
        rows = tables.traded(rows, risky)
        sd = self._volatility[:-1, risky]
        plots.volatilities(series, rows, sd)
        shocks = rows.values - self.params.loc[risky]
        traded = np.isfinite(shocks).any(axis=1)
        law = self.dist.marginal(np.flatnonzero(risky)) if not risky.all() else self.dist
        z = dependence.imputed((shocks / sd)[traded], law.cov())
        plots.clustering(memory, z * sd[traded], z)
        return distance_panels(law, z, [], distances)
