"""Panels for series, forecasts and regressions. Each draws on the axes that it is given."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ..._common import Array, dates, labels, optional
from ...inference.checks.plots import DATA, LAW
from ..data.rows import Rows

_MOST_LAGS = 50
_MOST_NAMED = 10  # matplotlib has as many colours
_GREY = "#8a8a8a"


def _times(axes: Any, rows: Rows) -> Array:
    """Label the axis of time, and return the place of each row on it."""
    times = dates.of_index(rows.index)
    if times is None:
        axes.set_xlabel("row")
        return np.arange(len(rows.values))
    module = optional("matplotlib.dates", "plot")
    locator = module.AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=module.ConciseDateFormatter(locator))
    return times


def _plain(label: str) -> str:
    """Keep matplotlib from reading a name as a formula."""
    return labels.printable(label).replace("$", r"\$")


def among_quantiles(
    axes: Any, rows: Rows, quantiles: Array, title: str, marked: Array | None = None
) -> None:
    """Draw a series with one or two quantiles for each of its values."""
    times = _times(axes, rows)
    axes.plot(times, rows.values, ".", ms=2, color=DATA)
    axes.plot(times, quantiles, lw=0.7, color=LAW)
    if marked is not None:
        axes.plot(times[marked], rows.values[marked], "o", ms=3, color="black", label="breaches")
        axes.legend(frameon=False, loc="upper right")
    axes.set_title(title)


def volatilities(axes: Any, rows: Rows, sd: Array) -> None:
    """Draw the volatility of each column."""
    lines = axes.semilogy(_times(axes, rows), sd, lw=0.7)
    if len(lines) <= _MOST_NAMED:
        axes.legend(lines, list(map(_plain, rows.names)), frameon=False, ncols=2, fontsize="small")
    axes.set_title("Volatilities")


def clustering(axes: Any, shocks: Array, residuals: Array) -> None:
    """Draw the autocorrelations of the sizes before and after the filter, averaged over columns."""
    lags = np.arange(1, min(_MOST_LAGS, len(shocks) // 4) + 1)
    reach = stats.norm.isf(0.025) / np.sqrt(len(shocks))
    axes.axhspan(-reach, reach, color=LAW, alpha=0.15, lw=0, label="95% band for none")
    for values, color, label in ((shocks, _GREY, "returns"), (residuals, DATA, "residuals")):
        ranks = stats.zscore(stats.rankdata(np.abs(values), axis=0))
        correlations = [np.mean(ranks[lag:] * ranks[:-lag]) for lag in lags]
        axes.plot(lags, correlations, "o", ms=3, color=color, label=label)
    axes.set(title="Clustering of the sizes", xlabel="lag", ylabel="rank autocorrelation")
    axes.legend(frameon=False, loc="upper right")


def running_count(axes: Any, rows: Rows, breached: Array, level: float) -> None:
    """Draw the breaches so far, against those of right forecasts."""
    times = _times(axes, rows)
    days = np.arange(1, len(breached) + 1)
    band = stats.binom.interval(0.95, days, level)
    axes.fill_between(times, *band, color=LAW, alpha=0.15, lw=0, label="95% pointwise band")
    axes.plot(times, level * days, color=LAW, label="expected")
    axes.step(times, breached.cumsum(), where="post", color=DATA, label="seen")
    axes.set_title("Breaches so far")
    axes.legend(frameon=False, loc="upper left")


def against_fitted(axes: Any, fitted: Array, residuals: Array, quantiles: Array) -> None:
    """Draw the residuals of a regression, between two quantiles of their law."""
    axes.plot(fitted, residuals, ".", ms=3, color=DATA)
    for quantile in quantiles:
        axes.axhline(quantile, lw=0.7, color=LAW)
    axes.set(title="Residuals, and their 5% and 95% quantiles", xlabel="fitted mean")
