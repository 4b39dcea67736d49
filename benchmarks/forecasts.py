"""Log scores on the days after rolling windows: python -m benchmarks.forecasts.

The series come with arch, and none of them had a say in the prior. The 20 stocks come with skfolio,
and are left out if that is not installed. Days on which a series did not change are dropped.
"""

from __future__ import annotations

import argparse
import importlib.util
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500, vix, wti
from scipy import optimize, stats

import tempered_stable as ts

AHEAD = 250
SIZES = 100, 250
TABLES = (30, 20), (60, 20), (100, 20), (250, 20)
SURPRISE = -50  # a standardised log density below this makes a day as good as impossible
FAR = 0.001  # the level of the far quantiles, in each tail
LOG_DF = stats.norm(np.log(3.5), 0.3)  # the prior of Student's t. No series here had a say in it
# In rows for each column, the pulls of a multivariate t law toward equal correlations. The one that
# scores best is reported, which favours that law.
PULLS = 0.5, 1, 2, 4


def student_with_prior(window: np.ndarray) -> Any:
    """Return Student's t at the mode of its posterior, which is flat in loc and log(scale)."""

    def arguments(u: np.ndarray) -> tuple[float, float, float]:
        return np.exp(u[0]), u[1], np.exp(u[2])

    def loss(u: np.ndarray) -> float:
        return -stats.t.logpdf(window, *arguments(u)).sum() - LOG_DF.logpdf(u[0])

    start = LOG_DF.mean(), np.median(window), np.log(0.7 * window.std())
    return stats.t(*arguments(optimize.minimize(loss, start).x))


def by_fit(family: Any, method: str, window: np.ndarray) -> Any:
    return family(*family.fit(window, method=method))


FITS = {
    "Student's t with a prior": student_with_prior,
    "`t.fit`": partial(by_fit, stats.t, "MLE"),
    '`cts_std`, "mle"': partial(by_fit, ts.cts_std, "MLE"),
    '`cts_std`, "map"': partial(by_fit, ts.cts_std, "MAP"),
    '`nts_std`, "map"': partial(by_fit, ts.nts_std, "MAP"),
}


def daily_returns() -> list[np.ndarray]:
    prices = [module.load()["Adj Close"] for module in (sp500, nasdaq)]
    prices += [module.load().iloc[:, 0].dropna() for module in (wti, vix)]
    returns = (np.diff(np.log(series.to_numpy())) for series in prices)
    return [series[series != 0] for series in returns]


def windows(
    series: np.ndarray, size: int, step: int, ahead: int = AHEAD
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each window and the days after it, in the window's standard deviations."""
    pairs = []
    for first in range(0, len(series) - size - ahead + 1, step):
        window, later = np.split(series[first : first + size + ahead], [size])
        pairs.append((window / window.std(axis=0), later / window.std(axis=0)))
    return pairs


def score_column(pair: tuple[np.ndarray, np.ndarray]) -> list[tuple[float, float]]:
    """Return each fit's log score, and the pinball loss of its two far quantiles."""
    window, later = pair
    warnings.simplefilter("ignore")
    levels = np.array([FAR, 1 - FAR])
    rows = []
    for fit in FITS.values():
        law = fit(window)
        misses = later[:, None] - law.ppf(levels)
        # One impossible day would otherwise be the whole mean.
        score = np.fmax(law.logpdf(later), SURPRISE).mean()
        rows.append((score, np.mean(misses * (levels - (misses < 0)))))
    return rows


def print_scores(pool: ProcessPoolExecutor, title: str, pairs: list) -> None:
    scores, losses = np.array(list(pool.map(score_column, pairs))).transpose(2, 1, 0)
    print(f"\n{len(pairs)} windows of {title}: less the first row's log score, and over its loss")
    for name, score, loss in zip(FITS, scores, losses, strict=True):
        error = stats.sem(loss - losses[0]) / losses[0].mean()
        ratio = f"{loss.mean() / losses[0].mean():.2f} ± {error:.2f}"
        print(f"| {name} | {mean_and_error(score - scores[0], 3)} | {ratio} |", flush=True)


def fit_multivariate_t(rows: np.ndarray, pull: float = 0) -> Any:
    """Maximise the likelihood by the ECME algorithm of Liu and Rubin (1995).

    A `pull` adds so many rows for each column with equal correlations, and a prior on the degrees
    of freedom.
    """
    count, dim = rows.shape
    weights = np.ones(count)
    for _ in range(30):
        loc = weights @ rows / weights.sum()
        centred = rows - loc
        shape = (centred.T * weights) @ centred / weights.sum()
        sizes = np.sqrt(np.outer(shape.diagonal(), shape.diagonal()))
        common = (shape / sizes)[np.triu_indices(dim, 1)].mean()
        target = sizes * (common + (1 - common) * np.eye(dim))
        shape += (target - shape) * pull * dim / (count + pull * dim)

        def loss(df: float, loc: np.ndarray = loc, shape: np.ndarray = shape) -> float:
            prior = bool(pull) * LOG_DF.logpdf(np.log(df))
            return -stats.multivariate_t(loc, shape, df).logpdf(rows).sum() - prior

        df = optimize.minimize_scalar(loss, bounds=(2, 200), options={"xatol": 0.01}).x
        weights = (df + dim) / (df + (centred * np.linalg.solve(shape, centred.T).T).sum(axis=1))
    return stats.multivariate_t(loc, shape, df)


def score_table(pair: tuple[np.ndarray, np.ndarray]) -> list[float]:
    """Return the log scores of our two fits, of the plain t law, and of that with each pull."""
    window, later = pair
    warnings.simplefilter("ignore", ts.FitWarning)
    laws = [ts.estimate(ts.multivariate_nts, window, method).dist for method in ("mle", "map")]
    laws += [fit_multivariate_t(window, pull) for pull in (0, *PULLS)]
    return [law.logpdf(later).mean() for law in laws]


def print_tables(pool: ProcessPoolExecutor, stocks: np.ndarray, step: int) -> None:
    for size in (60, 250):
        pairs = windows(stocks, size, step)
        mle, mode, plain, *pulled = np.array(list(pool.map(score_table, pairs))).T
        best = max(pulled, key=np.mean)
        print(f"\n{len(pairs)} tables of {size} days: the log score less that of t with a prior")
        for name, score in ("t with no prior", plain), ('"mle"', mle), ('"map"', mode):
            print(f"| {name} | {mean_and_error(score - best, 2)} |", flush=True)


def breaches(shape: tuple[int, int], seed: int) -> list[float]:
    """Return the true probability below the fitted 1% quantile, for two portfolios of a model."""
    count, dim = shape
    random = np.random.default_rng([count, dim, seed])
    loadings = random.normal([0.8, 0, 0], 0.4, (dim, 3))
    theta = random.normal(-0.1, 0.05, dim)
    alpha, nu = random.uniform([0.3, 0.3], [1.5, 1.5])
    truth = ts.multivariate_nts(alpha, nu, theta, loadings @ loadings.T + np.eye(dim))
    warnings.simplefilter("ignore", ts.FitWarning)
    law = ts.estimate(ts.multivariate_nts, truth.rvs(count, random), "map").dist
    books = np.ones(dim), np.linalg.solve(law.cov(), np.ones(dim))
    return [truth.portfolio(weights).cdf(law.portfolio(weights).ppf(0.01)) for weights in books]


def print_breaches(pool: ProcessPoolExecutor) -> None:
    print("\n| rows | columns | equal weights | least variance |\n" + "|--:" * 4 + "|")
    for shape in TABLES:
        rates = 100 * np.array(list(pool.map(partial(breaches, shape), range(200))))
        cells = [f"{rate.mean():.2f}% ± {stats.sem(rate):.2f}" for rate in rates.T]
        print(f"| {shape[0]} | {shape[1]} | {' | '.join(cells)} |", flush=True)


def stock_returns() -> np.ndarray | None:
    spec = importlib.util.find_spec("skfolio")
    if not (spec and spec.origin):
        return None
    path = Path(spec.origin).parent / "datasets/data/sp500_dataset.csv.gz"
    prices = pd.read_csv(path, index_col=0).loc["2001":]  # earlier prices move by coarse ticks
    return np.diff(np.log(prices.to_numpy()), axis=0)


def mean_and_error(values: np.ndarray, digits: int) -> str:
    return f"{values.mean():+.{digits}f} ± {values.std() / np.sqrt(len(values)):.{digits}f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--step", type=int, default=125, help="days from one window to the next")
    parser.add_argument("--workers", type=int, default=None)
    parser.add_argument("--sizes", type=int, nargs="*", default=SIZES, help="of one series")
    options = parser.parse_args()
    stocks = stock_returns()
    groups = {"two indices, oil and the VIX": (daily_returns(), options.step)}
    if stocks is not None:
        groups["20 stocks"] = [column[column != 0] for column in stocks.T], 4 * options.step
    with ProcessPoolExecutor(options.workers) as pool:
        for size in options.sizes:
            for name, (group, step) in groups.items():
                pairs = [pair for series in group for pair in windows(series, size, step)]
                print_scores(pool, f"{size} days of {name}", pairs)
        if stocks is not None:
            print_tables(pool, stocks, options.step)
        print_breaches(pool)


if __name__ == "__main__":
    main()
