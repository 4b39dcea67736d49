"""`backtest`: forecasts against what happened."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array, TemperedStableWarning, checked_scalar, warn
from ..fitting.residuals import Ties
from ..inference.checks.plots import panels
from ..inference.results import notebook
from . import coverage, dates, plots
from .coverage import CoverageTest
from .rows import Rows, in_order_of, index_of

_TESTS = "kupiec", "christoffersen", "shortfall"
_HEADER = "", "statistic", "p-value", "exact p-value"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """The result of `backtest`.

    Each test has a ``statistic``, its large-sample ``pvalue``, and an ``exact_pvalue``. Use the
    last if under about 25 breaches are expected. A small one rejects the forecasts.

    Attributes
    ----------
    level : float
        The probability of a breach.
    nobs : int
        The number of outcomes.
    breaches : int
        The number of those below their forecast's quantile.
    expected : float
        The number that right forecasts would have on average.
    log_score : float
        The mean log density of the outcomes. Higher is better, among forecasts of the same ones.
    kupiec : named tuple
        The test that the share of breaches is `level`.
    christoffersen : named tuple
        The test of that, and at once that a breach does not make one on the next day more likely.
    shortfall : named tuple
        The test of Du and Escanciano that the breaches are as deep as forecast. Its statistic is
        positive if the risk was understated.
    quantiles : ndarray or Series
        The forecast quantile for each outcome, with its label.

    Examples
    --------
    >>> from scipy import stats
    >>> from tempered_stable import backtest
    >>> tests = backtest(stats.norm(), [-3, 0.5, 1, -0.2], level=0.05)
    >>> tests.breaches, tests.expected
    (1, 0.2)
    """

    __module__ = "tempered_stable"

    level: float
    nobs: int
    breaches: int
    expected: float
    log_score: float
    kupiec: CoverageTest
    christoffersen: CoverageTest
    shortfall: CoverageTest
    _rows: dict[str, Any]  # the arguments of `Rows`, for the outcomes
    _quantiles: Array
    _breached: Array

    @property
    def quantiles(self) -> Any:
        """The forecast quantile for each outcome."""
        return Rows(**self._rows).labelled(self._quantiles)

    def _heading(self) -> list[str]:
        return [
            f"{self.nobs} forecasts of the {100 * self.level:g}% quantile",
            f"breaches {self.breaches}   expected {self.expected:.1f}   "
            f"log score {self.log_score:.4f}",
        ]

    def _cells(self) -> list[list[str]]:
        return [[name, *(f"{figure:.3f}" for figure in getattr(self, name))] for name in _TESTS]

    def summary(self) -> str:
        """Return the counts and a table of the tests.

        Returns
        -------
        str
        """
        table = [_HEADER, *self._cells()]
        lines = [f"{name:15}" + "".join(cell.rjust(15) for cell in cells) for name, *cells in table]
        return "\n".join([*self._heading(), "", *lines])

    def to_frame(self) -> Any:
        """Return the tests as a DataFrame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each test, with its ``statistic``, ``pvalue`` and ``exact_pvalue``.
        """
        figures = zip(*(getattr(self, name) for name in _TESTS), strict=True)
        columns = dict(zip(CoverageTest._fields, figures, strict=True))
        return notebook.frame({"test": _TESTS, **columns}, "test")

    def plot(self, axes: Any = None) -> Any:
        """Draw the outcomes with their quantiles, and the running count of breaches.

        Parameters
        ----------
        axes : array_like of two matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        series, count = panels(axes, 1, 2)
        rows = Rows(**self._rows)
        title = f"Outcomes, and their {100 * self.level:g}% quantiles"
        plots.among_quantiles(series, rows, self._quantiles, title, self._breached)
        plots.running_count(count, rows, self._breached, self.level)
        return series.figure

    def _repr_html_(self) -> str:
        table = notebook.table(_HEADER, self._cells())
        return notebook.page(notebook.paragraph(self._heading()), table)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Backtest: {self.breaches} breaches, {self.expected:.1f} expected>"


def _quantiles(laws: Any, level: float) -> Array:
    """Return the quantiles of a frozen law, or of one of scipy's newer kind."""
    method = getattr(laws, "ppf", None) or getattr(laws, "icdf", None)
    discrete = hasattr(getattr(laws, "dist", None), "pmf")
    if callable(laws) or discrete or not (method and hasattr(laws, "logpdf")):
        raise ValueError(
            "laws must be one frozen continuous distribution, whose parameters may have an entry "
            "for each outcome, such as the result of rolling_forecasts or of a fit's forecast; "
            f"got {type(laws).__name__}"
        )
    return np.asarray(method(level), dtype=float)


def _doubt_a_floor(outcomes: Array, quantiles: Array) -> None:
    """Warn if a price limit keeps outcomes from breaching quantiles that lie beyond it."""
    floor = outcomes.min()
    if (Ties.of(outcomes).limit < 0).any() and (quantiles < floor).any():
        text = (
            f"ties at {floor:g} look like a price limit, and {np.mean(quantiles < floor):.0%} of "
            "the quantiles lie below it, where no outcome can breach them; the tests and the log "
            "score take no account of that, so they may reject right forecasts"
        )
        warn(text, TemperedStableWarning)


def backtest(laws: Any, outcomes: Any, level: float = 0.01) -> Backtest:
    """Judge forecasts of one period ahead, by their breaches and their log score.

    Parameters
    ----------
    laws : frozen distribution
        Any frozen continuous law of scipy's or of this package, whose parameters have one entry or
        one for each outcome.
    outcomes : array_like or Series
        What happened, from the oldest to the newest. If a parameter of `laws` is a Series, as in
        the forecasts of this package, labelled outcomes are aligned with it, and both are put in
        the order of any dates.
    level : float, default: 0.01
        The probability of the lower tail, at most 0.5. A breach is an outcome below that quantile.

    Returns
    -------
    Backtest

    Warns
    -----
    TemperedStableWarning
        If ties at the lowest outcome, as at a price limit, lie above some of the quantiles.

    References
    ----------
    Kupiec, P., "Techniques for Verifying the Accuracy of Risk Measurement Models" (1995).

    Christoffersen, P., "Evaluating Interval Forecasts" (1998).

    Du, Z. and J. C. Escanciano, "Backtesting Expected Shortfall: Accounting for Tail Risk" (2017).

    Examples
    --------
    >>> from scipy import stats
    >>> from tempered_stable import backtest, nts_std
    >>> outcomes = nts_std(0.5, 2, 2).rvs(5000, random_state=1)
    >>> backtest(stats.norm(), outcomes).shortfall.pvalue < 0.001  # its tails are too light
    True
    """
    level = checked_scalar("level", level, 0, 1)
    if level > 0.5:
        raise ValueError(
            f"level is the probability of the lower tail, at most 0.5; for a value at risk of "
            f"{100 * level:g}%, pass {1 - level:g}"
        )
    quantiles = _quantiles(laws, level)
    index = index_of(laws)
    rows = Rows.of_column("outcomes", in_order_of(index, "laws", "outcomes", outcomes))
    days = len(rows.values)
    if not days or quantiles.shape not in ((), (1,), (days,)):
        raise ValueError(
            f"laws must have one entry, or one for each outcome; got the shape {quantiles.shape} "
            f"for {days} outcomes; rolling_forecasts goes with returns[window:]"
        )
    cdf = np.asarray(laws.cdf(rows.values))
    if np.isnan(cdf).any():
        raise ValueError(
            f"laws has invalid parameters, such as NaN, first at index {np.isnan(cdf).argmax()}; "
            "drop those days from the laws and from the outcomes"
        )
    # Labelled laws are tied to their days, so both can be sorted. Others may be in either order.
    times = dates.rising("outcomes", rows.index) if index is None else dates.of_index(rows.index)
    order = slice(None) if times is None else times.argsort(kind="stable")
    breached = cdf[order] < level
    in_time = rows if times is None else Rows(rows.values[order], rows.index[order])
    with np.errstate(all="ignore"):
        _doubt_a_floor(rows.values, quantiles)
        return Backtest(
            level=level,
            nobs=days,
            breaches=int(breached.sum()),
            expected=days * level,
            log_score=float(np.mean(laws.logpdf(rows.values))),
            kupiec=coverage.kupiec(breached, level),
            christoffersen=coverage.christoffersen(breached, level),
            shortfall=coverage.shortfall(cdf, level),
            _rows=in_time._asdict(),
            _quantiles=(quantiles + np.zeros(days))[order],
            _breached=breached,
        )
