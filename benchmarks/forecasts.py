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
FITS = {
    "`norminvgauss`": (stats.norminvgauss, "MLE"),
    '`cts_std`, "mle"': (ts.cts_std, "MLE"),
    '`cts_std`, "map"': (ts.cts_std, "MAP"),
    '`nts_std`, "map"': (ts.nts_std, "MAP"),
    '`gts_std`, "map"': (ts.gts_std, "MAP"),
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


def score_column(pair: tuple[np.ndarray, np.ndarray]) -> list[tuple[float, bool, bool]]:
    """Return each fit's gain on Student's t, whether it was surprised, and whether it warned."""
    window, later = pair
    baseline = stats.t.logpdf(later, *stats.t.fit(window)).mean()
    rows = []
    for family, method in FITS.values():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ts.FitWarning)
            logs = family.logpdf(later, *family.fit(window, method=method))
        # One impossible day would otherwise be the whole mean.
        gain = np.fmax(logs, SURPRISE).mean() - baseline
        rows.append((gain, not logs.min() > SURPRISE, bool(caught)))
    return rows


def fit_multivariate_t(rows: np.ndarray) -> Any:
    """Maximise the likelihood by the ECME algorithm of Liu and Rubin (1995)."""
    dim = rows.shape[1]
    weights = np.ones(len(rows))
    for _ in range(50):
        loc = weights @ rows / weights.sum()
        centred = rows - loc
        shape = (centred.T * weights) @ centred / weights.sum()
        df = optimize.minimize_scalar(
            lambda df, loc=loc, shape=shape: (
                -stats.multivariate_t(loc, shape, df).logpdf(rows).sum()
            ),
            bounds=(2, 200),
        ).x
        weights = (df + dim) / (df + (centred * np.linalg.solve(shape, centred.T).T).sum(axis=1))
    return stats.multivariate_t(loc, shape, df)


def score_table(pair: tuple[np.ndarray, np.ndarray]) -> list[float]:
    window, later = pair
    warnings.simplefilter("ignore", ts.FitWarning)
    baseline = fit_multivariate_t(window).logpdf(later).mean()
    laws = (ts.estimate(ts.multivariate_nts, window, method).dist for method in ("mle", "map"))
    return [law.logpdf(later).mean() - baseline for law in laws]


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
    with ProcessPoolExecutor(options.workers) as pool:
        print("| days | fit | windows | log score less t's | surprised | warned |")
        print("|--:|---" + "|--:" * 4 + "|")
        for size in options.sizes:
            pairs = [p for series in daily_returns() for p in windows(series, size, options.step)]
            table = np.array(list(pool.map(score_column, pairs))).transpose(1, 2, 0)
            for name, (gains, surprised, warned) in zip(FITS, table, strict=True):
                counts = f"{surprised.sum():.0f} | {warned.sum():.0f}"
                print(f"| {size} | {name} | {len(pairs)} | {mean_and_error(gains, 3)} | {counts} |")
        print_breaches(pool)
        if (stocks := stock_returns()) is None:
            return
        print("\n| days | method | windows | log score less t's | median | worst |")
        print("|--:|---" + "|--:" * 4 + "|")
        for size in (60, 250):
            pairs = windows(stocks, size, options.step)
            table = np.array(list(pool.map(score_table, pairs))).T
            for method, gains in zip(("mle", "map"), table, strict=True):
                figures = (
                    f"{mean_and_error(gains, 2)} | {np.median(gains):+.2f} | {gains.min():+.2f}"
                )
                print(f'| {size} | "{method}" | {len(pairs)} | {figures} |', flush=True)


if __name__ == "__main__":
    main()
