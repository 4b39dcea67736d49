"""`backtest`: forecasts against what happened."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._common import Array, checked_scalar, dates
from ...distributions.transforms import sign_of_tail
from ...inference.checks.plots import panels
from ...inference.results import notebook
from ...sampling.rejection import Seed, as_random
from ..data.rows import Rows, in_order_of, index_of
from . import coverage, plots
from .coverage import BreachTest
from .forecasts import Forecasts

_TESTS = "kupiec", "christoffersen", "shortfall"
_HEADER = "", "statistic", "p-value", "large-sample"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backtest:
    """The result of `backtest`.

    Each test has a ``statistic`` and its ``pvalue``, of which a small one rejects the forecasts.
    That is the ``exact_pvalue`` for this many outcomes. ``asymptotic_pvalue`` is the large-sample
    one, which is usually published, and which serves for both beyond 2,000 expected breaches.

    Attributes
    ----------
    level : float
        The probability of a breach.
    tail : str
        The tail that was tested.
    nobs : int
        The number of outcomes, less any gaps.
    breaches : int
        The number of those beyond their forecast's quantile.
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
    kupiec: BreachTest
    christoffersen: BreachTest
    shortfall: BreachTest
    _rows: dict[str, Any]  # the arguments of `Rows`, for the outcomes
    _quantiles: Array
    _breached: Array
    tail: str = "lower"
    _kept: Array | None = None  # which rows are no gaps. `_breached` is of those

    @property
    def quantiles(self) -> Any:
        """The forecast quantile for each outcome."""
        return Rows(**self._rows).labelled(self._quantiles)

    @property
    def _percent(self) -> str:
        return f"{100 * (self.level if self.tail == 'lower' else 1 - self.level):g}%"

    def _heading(self) -> list[str]:
        return [
            f"{self.nobs} forecasts of the {self._percent} quantile",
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
            A row for each test, with its ``statistic`` and its p-values.
        """
        tests = [getattr(self, name) for name in _TESTS]
        names = *BreachTest._fields, "exact_pvalue"
        columns = {name: [getattr(test, name) for test in tests] for name in names}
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
        kept = slice(None) if self._kept is None else self._kept
        rows = Rows(rows.values[kept], None if rows.index is None else rows.index[kept])
        title = f"Outcomes, and their {self._percent} quantiles"
        plots.among_quantiles(series, rows, self._quantiles[kept], title, self._breached)
        plots.running_count(count, rows, self._breached, self.level)
        return series.figure

    def _repr_html_(self) -> str:
        table = notebook.table(_HEADER, self._cells())
        return notebook.page(notebook.paragraph(self._heading()), table)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Backtest: {self.breaches} breaches, {self.expected:.1f} expected>"


def backtest(
    laws: Any,
    outcomes: Any,
    level: float = 0.01,
    tail: str = "lower",
    random_state: Seed = None,
    *,
    check_input: bool = True,
) -> Backtest:
    """Judge forecasts of one period ahead, by their breaches and their log score.

    Parameters
    ----------
    laws : frozen distribution
        Any frozen law of scipy's or of this package that is not discrete, whose parameters have
        one entry or one for each outcome.
    outcomes : array_like or Series
        What happened, from the oldest to the newest. If a parameter of `laws` is a Series, as in
        the forecasts of this package, labelled outcomes are aligned with it, and both are put in
        the order of any dates. scipy's newer laws, such as `scipy.stats.Normal`, drop the labels
        of their parameters, and so go by position. A day with no trade is left out: a NaN, or a
        zero that neither ticks nor its law explain.
    level : float, default: 0.01
        The probability of the tail, at most 0.5. A breach is an outcome within that tail.
    tail : {"lower", "upper"}, default: "lower"
        The tail to test: "upper" for claims, or for a short position.
    random_state : int, Generator or RandomState, optional
        An outcome on a point mass of its law, or among ties at a limit, is spread at random over
        the probability of that. Other outcomes need no randomness.
    check_input : bool, default: True
        Whether to refuse outcomes that seem to be in another unit than the laws.

    Returns
    -------
    Backtest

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
            f"level is the probability of the tail, at most 0.5; for a value at risk of "
            f'{100 * level:g}%, pass {1 - level:g}, with tail="upper" if losses are positive'
        )
    sign = sign_of_tail(tail)
    forecasts = Forecasts.of(laws)
    quantiles = forecasts.quantiles(sign, level)
    index = index_of(laws)
    rows = Rows.of_column("outcomes", in_order_of(index, "laws", "outcomes", outcomes), gaps=True)
    days = len(rows.values)
    if days and np.isnan(rows.values).all():
        raise ValueError("every outcome is NaN; for a book, leave out the assets that are not held")
    if not days or quantiles.shape not in ((), (1,), (days,)):
        raise ValueError(
            f"laws must have one entry, or one for each outcome; got the shape {quantiles.shape} "
            f"for {days} outcomes; rolling_forecasts goes with returns[window:]"
        )
    with np.errstate(all="ignore"):
        kept = forecasts.traded(rows.values)
        depths, logs = forecasts.judged(sign, rows.values, kept, as_random(random_state))
        if check_input:
            forecasts.require_unit_of(rows.values)
        # Labelled laws are tied to their days, so both can be sorted. Others have no known order.
        times = (
            dates.rising("outcomes", rows.index) if index is None else dates.of_index(rows.index)
        )
        order = slice(None) if times is None else times.argsort(kind="stable")
        breached = depths[order][kept[order]] < level
        in_time = rows if times is None else Rows(rows.values[order], rows.index[order])
        return Backtest(
            level=level,
            tail=tail,
            nobs=len(breached),
            breaches=int(breached.sum()),
            expected=len(breached) * level,
            log_score=float(np.mean(logs[kept])),
            kupiec=coverage.kupiec(breached, level),
            christoffersen=coverage.christoffersen(breached, level),
            shortfall=coverage.shortfall(depths[kept], level),
            _rows=in_time._asdict(),
            _quantiles=(quantiles + np.zeros(days))[order],
            _breached=breached,
            _kept=kept[order],
        )
