"""How well the default intervals and tests hold: python -m benchmarks.coverage [section ...].

Every interval is at 95%, and every test at 5%. The volatility model is the one that is fitted to
twenty years of the S&P 500, and its true figures come from one path of four million days.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from arch.data import sp500

import tempered_stable as ts

Mean = Callable[..., np.ndarray]  # of a function of a generator, over the runs
LAW = ts.cts_std(0.8, -0.2, 1, 1.5)
ERRORS = {
    "normal": lambda x, random: random.normal(size=len(x)),
    "long-tailed": lambda x, random: LAW.rvs(len(x), random),
    "skewed, with a spread that grows": lambda x, random: (
        (random.gamma(2, size=len(x)) - 2) * np.exp(0.3 * x)
    ),
}


@cache
def market() -> Any:
    prices = sp500.load()["Adj Close"].to_numpy()
    return ts.estimate_garch(ts.cts_std, 100 * np.diff(np.log(prices)))


@cache
def long_run() -> np.ndarray:
    path = market().simulate(4_000_000, random_state=0)
    return np.array([path.std(), np.quantile(path, 0.01)])


def days(count: int, random: np.random.Generator) -> np.ndarray:
    return market().simulate(1000 + count, random_state=random)[1000:]


def figures(law: Any) -> list[float]:
    return [law.std(), law.ppf(0.01)]


def holds(ends: Any, truth: Any) -> np.ndarray:
    return (ends[0] < truth) & (truth < ends[1])


def with_and_without_dates(dependent: bool, random: np.random.Generator) -> list[float]:
    x = days(2500, random) if dependent else LAW.rvs(2500, random)
    truth = long_run() if dependent else figures(LAW)
    dated = pd.Series(x, pd.bdate_range("2000", periods=len(x)))
    ours, plain = (ts.estimate(ts.cts_std, data).interval(figures) for data in (dated, x))
    return [*holds(ours, truth), *holds(plain, truth), np.mean(np.ptp(ours, 0) / np.ptp(plain, 0))]


def dependence(mean: Mean) -> None:
    print("| 2,500 rows | dated: sd | quantile | undated: sd | quantile | ratio of the widths |")
    for name, dependent in ("GARCH", True), ("independent", False):
        *shares, ratio = mean(partial(with_and_without_dates, dependent))
        print(f"| {name} | " + " | ".join(f"{share:.0%}" for share in shares) + f" | {ratio:.2f} |")


def rejections(alpha: float, random: np.random.Generator) -> list[bool]:
    x = ts.cts_std(alpha, 0, 1.2, 1.2).rvs(250, random)
    result = ts.estimate(ts.cts_std, x)
    nulls = {"symmetric": True}, {"fixed": {"alpha": alpha}}
    return [result.lr_test(ts.estimate(ts.cts_std, x, **null)).pvalue < 0.05 for null in nulls]


def tests(mean: Mean) -> None:
    print("| alpha | true symmetry rejected, from 250 values | true alpha |")
    for alpha in 0.3, 0.8, 1.5:
        print("| {} | {:.1%} | {:.1%} |".format(alpha, *mean(partial(rejections, alpha), 3)))


def three_slopes(count: int, errors: str, random: np.random.Generator) -> list[bool]:
    exog = random.normal(size=(count, 3))
    fit = ts.regress(ts.cts_std, ERRORS[errors](exog[:, 0], random), exog)
    return [*(holds(ends, 0) for ends in fit.conf_int()[-3:]), fit.converged]


def slopes(mean: Mean) -> None:
    print("| errors | rows | each of three slopes covered | converged |")
    for errors in ERRORS:
        for count in 15, 30, 100, 500:
            row = "| {} | {} | {:.0%} {:.0%} {:.0%} | {:.1%} |"
            print(row.format(errors, count, *mean(partial(three_slopes, count, errors))))


def value_at_risk(random: np.random.Generator) -> bool:
    x = days(1000, random)
    truth = ts.estimate_garch(ts.cts_std, x, dict(market().params)).forecast().ppf(0.01)
    return holds(ts.estimate_garch(ts.cts_std, x).interval(lambda law: law.ppf(0.01)), truth)


def tomorrow(mean: Mean) -> None:
    print(f"tomorrow's 1% quantile is covered, from 1,000 days: {mean(value_at_risk):.1%}")


def _seeded(function: Callable[[np.random.Generator], Any], seed: int) -> Any:
    warnings.simplefilter("ignore", ts.FitWarning)
    return function(np.random.default_rng([7, seed]))


SECTIONS = {section.__name__: section for section in (dependence, tests, slopes, tomorrow)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=SECTIONS, help=", ".join(SECTIONS))
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:

        def mean(function: Callable[[np.random.Generator], Any], times: int = 1) -> np.ndarray:
            seeds = range(times * options.runs)
            return np.mean(list(pool.map(partial(_seeded, function), seeds, chunksize=4)), axis=0)

        for name in options.sections:
            SECTIONS[name](mean)


if __name__ == "__main__":
    main()
