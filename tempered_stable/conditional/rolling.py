"""Forecasts of one period ahead, from fits to a moving window."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, checked_count
from .._common.progress import Progress
from ..distributions import nts_std
from ..fitting.diagnostics import warn_of
from ..fitting.notes import Note
from ..inference.checks.parallel import Workers, collected
from . import garch_estimation
from .data import exog as columns_of
from .data import returns as checks
from .data.rows import Rows, laws_for
from .garch_table import checked_weights


class _Job(NamedTuple):
    dist: Any
    rows: Rows  # with no labels, which a worker has no use for
    window: int
    step: int
    firsts: Array  # the first row of each fit
    weights: Array | None  # a row for each forecast
    exog: Rows | None  # a row for each return
    fixed: Any
    prior: Any


def _refit(job: _Job, number: int) -> tuple[Array, list[Note]]:
    """Return the parameters of one fit's forecasts, with a column for each day, and its notes."""
    days = slice(number * job.step, (number + 1) * job.step)
    fitted = slice(job.firsts[number], days.start + job.window)
    earlier = job.rows._replace(values=job.rows.values[fitted])
    later = job.rows._replace(values=job.rows.values[job.window :][days])
    exog = job.exog and job.exog._replace(values=job.exog.values[fitted])
    of_days = job.exog.values[job.window :] if job.exog else job.weights
    of_days = None if of_days is None else of_days[days]
    if job.weights is not None:  # an asset that is not held need not have been listed yet
        counts = np.count_nonzero(np.nan_to_num(earlier.values), axis=0)
        used = (counts >= checks.LEAST_RETURNS) | job.weights[days].any(axis=0)
        earlier, later, of_days = (
            earlier.columns(used),
            later.columns(used),
            job.weights[days, used],
        )
    try:
        # Each fit has the usual start, so it is the same whichever worker makes it.
        fit = garch_estimation.fit(job.dist, earlier, job.fixed, job.prior, exog=exog)
    except ValueError as error:
        hint = "; give an asset the weight 0 until a window has its returns" * (
            job.weights is not None and "too short" in str(error)
        )
        raise ValueError(f"in rows {fitted.start} to {fitted.stop - 1}, {error}{hint}") from None
    laws = fit._forecast(later, of_days)
    parameters = np.broadcast_arrays(*laws.args, laws.kwds["loc"], laws.kwds["scale"])
    # The notes on single rows are given once, for the whole series and by its own labels.
    notes = [n for n in fit.notes if n.section != "errors" and n.code not in ("stale", "outlier")]
    return np.array(parameters), notes


def _firsts(values: Array, window: int, step: int) -> Array:
    """Return the row at which each window begins. It reaches back over any rows of NaN."""
    seen = np.flatnonzero(~np.isnan(values.reshape(len(values), -1)).all(axis=1))
    counts = seen.searchsorted(np.arange(window, len(values), step))
    return np.where(counts >= window, seen.take(counts - window, mode="clip"), 0)


def _summarised(notes: list[list[Note]], starts: Array) -> list[str]:
    """Give the first note of each kind, with the number of the windows that have one."""
    counts = Counter(code for own in notes for code in {note.code for note in own})
    firsts: dict[str, str] = {}
    for number, own in enumerate(notes):
        for note in own:
            where = f"in {counts[note.code]} of {len(notes)} windows"
            firsts.setdefault(
                note.code, f"{where}, first in that from row {starts[number]}: {note}"
            )
    return list(firsts.values())


def rolling_forecasts(
    dist: Any,
    returns: Any,
    window: int = 1000,
    step: int = 20,
    *,
    exog: Any = None,
    weights: Any = None,
    workers: Workers = 1,
    progress: bool = False,
    fixed: Mapping[str, float] | None = None,
    prior: Mapping[str, Any] | None = None,
    check_input: bool = True,
) -> Any:
    """Forecast each return from those before it, with `estimate_garch` on a moving window.

    Parameters
    ----------
    dist : {cts_std, gts_std, nts_std, multivariate_nts}
        The family of the residuals.
    returns : array_like, Series or DataFrame
        As for `estimate_garch`.
    window : int, default: 1000
        The number of rows in each fit. Rows of NaN, and the zeros of dated weekends, do not count.
    step : int, default: 20
        The number of returns between fits. The volatility moves on with every return.
    exog : array_like, Series or DataFrame, optional
        For one series, columns with a row for each return, on which its mean depends.
    weights : array_like, Series or DataFrame, optional
        For a table, which needs them: the weight of each column. There may be a row of them for
        each of ``returns[window:]``.
    workers : int or map-like callable, default: 1
        The number of processes (-1 for all cores), or a function like `map`. The result does not
        depend on it.
    progress : bool, default: False
        Whether to show a progress bar. This needs tqdm.
    fixed, prior, check_input
        As for `estimate_garch`.

    Returns
    -------
    frozen distribution
        It has an entry for each of ``returns[window:]``, and none has seen its own return or a
        later one. Their labels are on ``kwds["loc"]``, where `backtest` finds them.

    Warns
    -----
    FitWarning
        Once, with each kind of note that the fits have, and how many have it.

    Examples
    --------
    >>> from tempered_stable import backtest, nts_std, rolling_forecasts
    >>> returns = nts_std(1, 1, 1).rvs(450, random_state=1)
    >>> laws = rolling_forecasts(nts_std, returns, window=250, step=100)
    >>> laws.ppf(0.01).shape
    (200,)
    >>> backtest(laws, returns[250:], level=0.05).expected
    10.0
    """
    rows = garch_estimation.read(dist, returns)
    window = checked_count("window", window, checks.LEAST_RETURNS)
    step = checked_count("step", step, 1)
    if len(rows.values) <= window:
        raise ValueError(
            f"the series is too short: window={window} leaves none of its {len(rows.values)} "
            "returns to forecast"
        )
    with np.errstate(all="ignore"):
        checks.check(rows, check_input)
        on_rows = checks.notes_on_values(checks.without_cash(rows, rows))
    index = None if rows.index is None else rows.index[window:]
    days = rows._replace(values=rows.values[window:], index=index)
    if rows.values.ndim == 1 and weights is not None:
        raise ValueError("weights go with multivariate_nts and a table")
    if rows.values.ndim == 2:
        weights = checked_weights(weights, days, "returns[window:]") + np.zeros(days.values.shape)

    table = None if exog is None else columns_of.beside(rows, "returns", exog)[1]
    columns = table and Rows(table.values, names=table.names)
    plain, firsts = Rows(rows.values, names=rows.names), _firsts(rows.values, window, step)
    job = _Job(dist, plain, window, step, firsts, weights, columns, fixed, prior)
    found = collected(
        partial(_refit, job), len(firsts), workers, Progress("refits", progress, len(firsts))
    )
    warn_of(on_rows + _summarised([notes for _, notes in found], firsts))
    *shapes, loc, scale = np.hstack([parameters for parameters, _ in found])
    return laws_for(index, dist if weights is None else nts_std, shapes, loc, scale)
