"""What `estimate_garch` returns for one series, and the base that it shares with a table's."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._common import BLOCK, Array, Size, blocks, checked_count, checked_shape
from ..fitting.diagnostics import warn_of
from ..inference.checks.plots import panels, tail_panels
from ..inference.results import report
from ..laws import law_of
from ..sampling.rejection import Random, Seed, as_random
from .checks import plots
from .column import OneColumn
from .data import returns
from .data.rows import Rows, laws_for
from .model import volatility
from .model.arguments import Choices
from .model.design import Design
from .model.gaps import Gaps
from .model.objective import LogPosterior, law_at
from .model.space import Values
from .model.volatility import Recursion
from .result import Conditional

_OF_RESAMPLES = 2e-3  # the gain that a refit may leave, which moves its statistics by under 1%


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Garch(Conditional):
    """A fitted volatility model. For a table, its arrays have a last axis over the columns."""

    _volatility: Array  # of each return, and last of the next one
    _mean_size: Any  # E|Z|
    # For each column that is at risk, the fields of its `Gaps`.
    _gaps: tuple[tuple[float, ...], ...] = ()
    _halts: tuple[float, ...] = ()

    @abstractmethod
    def _paths(self, count: int, steps: int, random: Random, exog: Any) -> Array:
        """Return paths of the returns, with the shape (count, steps) before any columns."""

    def _fitted_means(self) -> Any:
        return self.params.loc

    @property
    def volatility(self) -> Any:
        """The standard deviation of each return, given those before it."""
        return Rows(**self._rows).labelled(self._volatility[:-1])

    @property
    def residuals(self) -> Any:
        """Each return less its mean, over its volatility."""
        rows = Rows(**self._rows)
        return rows.labelled((rows.values - self._fitted_means()) / self._volatility[:-1])

    def _checked(self, later: Rows, check_input: bool) -> Rows:
        """Check the returns that follow the fit."""
        with np.errstate(all="ignore"):
            returns.check_later(later, Rows(**self._rows), check_input)
            warn_of(returns.notes_on_later(later, Rows(**self._rows)))
        return later

    def _traded(self, column: int, later: Array, earlier: Array) -> Array:
        """Say which later rows of a column had a trade."""
        own = (field[column] for field in (self._gaps, self._halts) if field)
        return Gaps(*own).traded(later, earlier)  # type: ignore[arg-type]

    def simulate(
        self, steps: int, size: Size = None, random_state: Seed = None, *, exog: Any = None
    ) -> Array:
        """Draw paths of the returns that follow the fitted ones.

        Each drawn return moves the volatility of the next, up to a ceiling that keeps long paths
        plausible. The parameters are held at their estimates. Sum log returns over the steps to get
        the return of the whole period.

        Parameters
        ----------
        steps : int
            The number of periods ahead.
        size : int or tuple of int, optional
            The number of paths. By default there is one, with no axis of its own.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.
        exog : array_like, Series or DataFrame, optional
            For a fit that was made with `exog`, one row, or one for each step. It is the same on
            every path.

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
        with np.errstate(all="ignore"):
            paths = self._paths(math.prod(shape), steps, as_random(random_state), exog)
        return paths.reshape(*shape, *paths.shape[1:])


def _refit(family: Any, choices: Choices, start: Values, design: Design) -> Values:
    """Fit a resample. Its mode is the one near the parameters from which it was drawn."""
    objective = LogPosterior(design, tolerance=_OF_RESAMPLES)
    return objective.climb(design.space(family._chart, choices), [start]).values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GarchResult(Garch, OneColumn):
    """The result of `estimate_garch` for one series.

    Attributes
    ----------
    params : tuple
        The shapes, then `loc`, `level`, `persistence`, `reaction` and `leverage`, and a slope for
        each column of any `exog`, by position or by name.
    dist : frozen distribution
        The law of the residuals, with mean 0 and variance 1.
    volatility, residuals : ndarray or Series
        For each return, with its labels: its standard deviation given the returns before it, and
        the return less its mean over that.
    columns : tuple of str
        The names of the columns of `exog`.
    stderr, cov
        Large-sample standard errors and their covariance, as in `FitResult`. They include the
        prior, and take the model as true.
    method, fixed, nobs, loglik, aic, bic, notes
        As in `FitResult`. `nobs` and `loglik` leave out any days with no trade.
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

    _changing = True

    def _table(self) -> report.Summary:
        return report.Summary(f"GARCH with {self._family.name}", self._kinds(), self._scalar_rows())

    def _refitter(self) -> Callable[[Design], Values]:
        return partial(_refit, self._family, self._choices(), dict(self.params))

    def _fitted_means(self) -> Any:
        return self._means(dict(self.params), self._exog)

    def _exog_for(self, exog: Any, count: int | None, index: Any = None) -> Any:
        """Read the columns for so many new periods, or for the next one alone."""
        rows = self._new_rows(exog, index)[0]
        if rows is None:
            return None
        if len(np.atleast_2d(rows)) not in (1, count):
            wanted = "one row, for the next period" if count is None else f"{count} rows, or one"
            raise ValueError(f"exog must have {wanted}; got {len(np.atleast_2d(rows))}")
        return rows.ravel() if count is None else np.atleast_2d(rows)

    def _recursion(self) -> tuple[Recursion, Array]:
        """Return the coefficients, and the expected size of each return and of the next."""
        recursion = volatility.recursion_at(dict(self.params), self._cut)
        return recursion, self._volatility * self._mean_size

    def _paths(self, count: int, steps: int, random: Random, exog: Any) -> Array:
        means = self._means(dict(self.params), self._exog_for(exog, steps))
        recursion, sizes = self._recursion()
        ceiling = volatility.ceiling_of(sizes) if self._halts else np.inf
        paths = self.dist.rvs((count, steps), random_state=random)
        for block in blocks(count, BLOCK // steps + 1):
            paths[block] = recursion.simulated(sizes[-1], paths[block] / self._mean_size, ceiling)
        paths += means
        return paths

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Values], Any]]:
        row = self._exog_for(exog, None)
        design = self._design()

        def tomorrow(values: Values) -> Any:
            size = design.recursion(values).sizes(design.residuals(values))[-1]
            sd = size / volatility.mean_size(law_at(self._family._chart, values).pruned())
            return self._family(*self._shapes(values), loc=self._means(values, row), scale=sd)

        return self._forecast(None, row), tomorrow

    def _forecast(self, later: Rows | None, exog: Any = None) -> Any:
        means = self._means(dict(self.params), exog)
        if later is None:
            return laws_for(None, self._family, self.dist.args, means, self._volatility[-1])
        recursion, sizes = self._recursion()
        kept = self._traded(0, later.values, self._rows["values"])
        with np.errstate(all="ignore"):
            sizes = recursion.onward(sizes[-1], (later.values - means)[kept])
        sd = volatility.on_every_day(sizes, kept)[:-1] / self._mean_size
        return laws_for(later.index, self._family, self.dist.args, means, sd)

    def forecast(self, later: Any = None, exog: Any = None, *, check_input: bool = True) -> Any:
        """Return the law of the next return, or that of each later return given those before it.

        Parameters
        ----------
        later : array_like or Series, optional
            The returns that followed the fitted ones, with none left out. The parameters are held,
            and the volatility moves on.
        exog : array_like, Series or DataFrame, optional
            For a fit that was made with `exog`: a row for each of `later`, or one for the next
            return. Labels are aligned.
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
            If `later` begins long after the fit, or has repeated returns or a gross outlier.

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
            return self._forecast(None, self._exog_for(exog, None))
        rows = self._checked(Rows.of_column("later", later, gaps=True), check_input)
        return self._forecast(rows, self._exog_for(exog, len(rows.values), rows.index))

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
        kept = self._design().kept
        z = np.asarray(self.residuals)[kept]
        means = np.reshape(self._fitted_means(), (-1, 1))
        bands = means + np.outer(self._volatility[:-1], self.dist.ppf([0.01, 0.99]))
        plots.among_quantiles(series, rows, bands, "Returns, and their 1% and 99% quantiles")
        plots.clustering(memory, (rows.values - self._fitted_means())[kept], z)
        tail_panels(qq, tails, law_of(self.dist), z)
        return series.figure
