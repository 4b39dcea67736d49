"""What `estimate_garch` returns for one series, and the base that it shares with a table's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import BLOCK, Array, Size, blocks, checked_count, checked_shape
from ..fitting import residuals
from ..fitting.diagnostics import warn_of
from ..fitting.model.parameters import Parameter
from ..inference.checks.plots import panels, tail_panels
from ..inference.results import report
from ..laws import law_of
from ..sampling.rejection import Seed, as_random
from . import garch_fit, result
from .checks import plots
from .data import returns
from .data.rows import Rows, laws_for
from .model import volatility
from .model.arguments import Choices
from .model.errors import Errors, covariance, doubts
from .model.volatility import Recursion


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Garch(result.Conditional):
    """A fitted volatility model. For a table, its arrays have a last axis over the columns."""

    _volatility: Array  # of each return, and last of the next one
    _mean_size: Any  # E|Z|

    @property
    def volatility(self) -> Any:
        """The standard deviation of each return, given those before it."""
        return Rows(**self._rows).labelled(self._volatility[:-1])

    @property
    def residuals(self) -> Any:
        """Each return less `loc`, over its volatility."""
        rows = Rows(**self._rows)
        return rows.labelled((rows.values - self.params.loc) / self._volatility[:-1])

    def _recursions(self) -> list[tuple[Recursion, float, float]]:
        """Return the coefficients, the next expected size and E|Z|, for each column."""
        coefficients = garch_fit.recursion_at(dict(self.params))
        table = np.column_stack([*coefficients, self._volatility[-1], self._mean_size])
        return [(Recursion(*row), sd * size, size) for *row, sd, size in table.tolist()]

    def _checked(self, later: Rows, check_input: bool) -> Rows:
        """Check the returns that follow the fit."""
        with np.errstate(all="ignore"):
            returns.check_later(later, Rows(**self._rows), check_input)
            warn_of(returns.notes_on_later(later, Rows(**self._rows)))
        return later

    def _onward(self, later: Rows | None) -> Rows:
        """Return the volatility of each later return, with their labels. None means the next."""
        if later is None:
            return Rows(self._volatility[-1].copy(), names=self._rows["names"])
        columns = zip(self._recursions(), np.atleast_2d(later.values.T), strict=True)
        with np.errstate(all="ignore"):
            sd = [own.onward(size, column)[:-1] / mean for (own, size, mean), column in columns]
        return later._replace(values=np.transpose(sd).reshape(later.values.shape))

    def simulate(self, steps: int, size: Size = None, random_state: Seed = None) -> Array:
        """Draw paths of the returns that follow the fitted ones.

        Each drawn return moves the volatility of the next. The parameters are held at their
        estimates. Sum log returns over the steps to get the return of the whole period.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        size : int or tuple of int, optional
            The number of paths. By default there is one, with no axis of its own.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        ndarray of shape ``(*size, steps)``
            For a table, there is a last axis over its columns.

        Examples
        --------
        >>> from tempered_stable import estimate_garch, nts_std
        >>> fit = estimate_garch(nts_std, nts_std(1, 1, 1).rvs(300, random_state=1))
        >>> fit.simulate(10, 1000, random_state=2).sum(axis=-1).shape
        (1000,)
        """
        steps = checked_count("steps", steps, 1)
        shape = checked_shape(size)
        recursions = self._recursions()
        draws = self.dist.rvs((math.prod(shape), steps), random_state=as_random(random_state))
        paths = draws.reshape(len(draws), steps, len(recursions))
        with np.errstate(all="ignore"):
            for block in blocks(len(paths), BLOCK // steps + 1):
                for column, (recursion, first, mean_size) in enumerate(recursions):
                    noise = paths[block, :, column] / mean_size
                    paths[block, :, column] = recursion.simulated(first, noise)
        return paths.reshape(*shape, *draws.shape[1:])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GarchResult(Garch):
    """The result of `estimate_garch` for one series.

    Attributes
    ----------
    params : tuple
        The shapes, then `loc`, `level`, `persistence`, `reaction` and `leverage`, by position or by
        name.
    dist : frozen distribution
        The law of the residuals, with mean 0 and variance 1.
    volatility, residuals : ndarray or Series
        For each return, with its labels: its standard deviation given the returns before it, and
        the return less `loc` over that.
    stderr, cov
        Large-sample standard errors and their covariance, as in `FitResult`. They include the
        prior, and take the model as true.
    method, fixed, nobs, loglik, aic, bic, notes
        As in `FitResult`.
    converged, at_bounds, predicted_gain, evaluations
        How the search ended, as in `FitResult`.

    Examples
    --------
    >>> from tempered_stable import cts_std, estimate_garch
    >>> fit = estimate_garch(cts_std, cts_std(1, 0, 1, 1).rvs(300, random_state=1))
    >>> fit.volatility.shape, round(float(fit.dist.var()), 9)
    ((300,), 1.0)
    """

    __module__ = "tempered_stable"

    cov: Array

    @classmethod
    def _of(cls, dist: Any, rows: Rows, choices: Choices, start: GarchResult | None) -> GarchResult:
        """Fit a series that has passed `returns.check`."""
        ties = residuals.Ties.of(rows.values)
        notes = returns.notes_on_values(rows)
        notes += returns.notes_on_ties(rows.values, ties)
        series = garch_fit.Series(rows.values, ties)
        warm = dict(start.params) if start else None
        end, diagnostics = garch_fit.solve(dist._chart, series, choices, warm)
        values = end.values
        law = end.law.pruned()
        mean_size = float(volatility.mean_size(law))
        sd = garch_fit.recursion_at(values).sizes(rows.values) / mean_size
        notes += diagnostics.notes(end.chart.parameters, ())
        notes += doubts(end, len(rows.values))
        fields = result.fields_of(values, Errors.of(end, covariance(end)), diagnostics, choices)
        fields["_unknowns"] -= len(volatility.without_effect(choices.fixed))
        return cls(
            **fields,
            dist=dist(*(values[shape.name] for shape in dist._shapes)),
            nobs=len(rows.values),
            loglik=float(residuals.terms(law, rows.values - values["loc"], sd[:-1], ties).sum()),
            notes=tuple(notes),
            _rows=rows._asdict(),
            _volatility=sd,
            _mean_size=mean_size,
        )

    def _parameters(self) -> Mapping[str, Parameter]:
        return garch_fit.parameters_of(self.dist.dist._chart)

    def _table(self) -> report.Table:
        return report.Table(f"GARCH with {self.dist.dist.name}", [], self._scalar_rows())

    def _forecast(self, later: Rows | None) -> Any:
        sd = self._onward(later)
        return laws_for(sd.index, self.dist.dist, self.dist.args, self.params.loc, sd.values)

    def forecast(self, later: Any = None, *, check_input: bool = True) -> Any:
        """Return the law of the next return, or that of each later return given those before it.

        Parameters
        ----------
        later : array_like or Series, optional
            The returns that followed the fitted ones, with none left out. The parameters are held,
            and the volatility moves on.
        check_input : bool, default: True
            Whether to refuse a `later` that `estimate_garch` would, that seems to be in another
            unit than the fitted returns, or that begins among those.

        Returns
        -------
        frozen distribution
            In the data's units. With `later` it has an entry for each of those returns, and none of
            them has seen its own. Their labels are on ``kwds["loc"]``, where `backtest` finds them.

        Warns
        -----
        FitWarning
            If `later` begins after a gap, or has stale prices or a gross outlier.

        Examples
        --------
        >>> from tempered_stable import cts_std, estimate_garch
        >>> returns = cts_std(1, 0, 1, 1).rvs(350, random_state=1)
        >>> fit = estimate_garch(cts_std, returns[:300])
        >>> tomorrow = fit.forecast()
        >>> bool(tomorrow.expected_shortfall(0.01) < tomorrow.ppf(0.01) < 0)
        True
        >>> fit.forecast(returns[300:]).ppf(0.01).shape
        (50,)
        """
        if later is None:
            return self._forecast(None)
        return self._forecast(self._checked(Rows.of_column("later", later), check_input))

    def plot(self, axes: Any = None) -> Any:
        """Draw the returns with their 1% and 99% quantiles, and three checks of the residuals.

        Parameters
        ----------
        axes : array_like of four matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        series, memory, qq, tails = panels(axes, 2, 2)
        rows = Rows(**self._rows)
        z = np.asarray(self.residuals)
        bands = self.params.loc + np.outer(self._volatility[:-1], self.dist.ppf([0.01, 0.99]))
        plots.among_quantiles(series, rows, bands, "Returns, and their 1% and 99% quantiles")
        plots.clustering(memory, rows.values - self.params.loc, z)
        tail_panels(qq, tails, law_of(self.dist), z)
        return series.figure
