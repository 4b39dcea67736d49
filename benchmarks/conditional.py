"""The figures of forecasts and regressions in docs/: python -m benchmarks.conditional.

No series here had a say in the prior. They come with arch, but for the 20 stocks, which come with
skfolio and are left out if that is not installed.
"""

from __future__ import annotations

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import arch
import numpy as np
from arch.data import frenchdata, nasdaq, sp500, vix, wti
from scipy import stats

import tempered_stable as ts

from . import peers
from .forecasts import AHEAD, SURPRISE, mean_and_error, stock_returns, windows
from .timing import machine, seconds

Map = Callable[..., Iterator[Any]]

BASELINE = "arch's GJR-GARCH, t"
UNFILTERED = "`estimate(cts_std, returns)`, with no volatility"
STUDENT = "our volatility and prior, t with a prior"
OURS = "`estimate_garch(cts_std, returns)`"
MODELS = {
    BASELINE: partial(peers.gjr, "t"),
    "the same, skewed t": partial(peers.gjr, "skewt"),
    "its residuals as the law (filtered historical simulation)": peers.historical,
    "exponential weights of 0.94, t with 5 degrees of freedom": peers.exponential,
    UNFILTERED: peers.unfiltered,
    STUDENT: peers.ours_with_student,
    OURS: partial(peers.ours, ts.cts_std),
    "`estimate_garch(nts_std, returns)`": partial(peers.ours, ts.nts_std),
    "`estimate_garch(gts_std, returns)`": partial(peers.ours, ts.gts_std),
}
# The shapes of cts_std for the errors of a regression, and a law whose spread changes with x.
ERRORS = [(0, 0, 1, 1), (0, -0.2, 2, 2.5), (0.2, 0, 1.5, 1.5), (0.5, -0.2, 1, 1.5), (1, 0, 2, 2)]
ERRORS += [(1.5, 0.3, 3, 3), (1.9, 0, 1, 1), None]


def daily() -> dict[str, list[np.ndarray]]:
    prices = {
        "2 stock indices": [module.load()["Adj Close"] for module in (sp500, nasdaq)],
        "crude oil and the VIX": [module.load().iloc[:, 0].dropna() for module in (wti, vix)],
    }
    groups = {name: [np.diff(np.log(p.to_numpy())) for p in prices[name]] for name in prices}
    stocks = stock_returns()
    return groups if stocks is None else groups | {"20 stocks": list(stocks.T)}


def score(names: list[str], pair: tuple[np.ndarray, np.ndarray]) -> list[list[float]]:
    """Return each model's log score, loss of Fissler and Ziegel, and share of breaches."""
    warnings.simplefilter("ignore")
    later = pair[1]
    rows = []
    for name in names:
        logpdf, quantile, shortfall = MODELS[name](*pair)
        # In the form of Patton, Ziegel and Chen (2019). A forecast of no loss counts as a tiny one.
        shortfall = np.minimum(shortfall, -0.01)
        depth = np.maximum(quantile - later, 0) / peers.LEVEL
        loss = (quantile - depth) / shortfall + np.log(-shortfall) - 1
        rows.append([np.maximum(logpdf, SURPRISE).mean(), loss.mean(), np.mean(later < quantile)])
    return rows


def forecasts(mapped: Map, runs: int) -> None:
    groups = daily()
    ours, student = map(list(MODELS).index, (OURS, STUDENT))
    for size in (250, 1000):
        tables = {}
        for group, members in groups.items():
            pairs = [pair for series in members for pair in windows(series, size, AHEAD)][:runs]
            tables[group] = np.array(list(mapped(partial(score, list(MODELS)), pairs)))
        table = np.concatenate(list(tables.values()))
        print(f"\n| from {size} days, {len(table)} windows | log score | median | FZ | breached |")
        for index, name in enumerate(MODELS):
            gain, loss, _ = (table[:, index] - table[:, 0]).T
            figures = f"{mean_and_error(gain, 4)} | {np.median(gain):+.4f} | {loss.mean():+.3f}"
            print(f"| {name} | {figures} | {table[:, index, 2].mean():.2%} |")
        for group, part in tables.items():
            gain = mean_and_error(part[:, ours, 0] - part[:, 0, 0], 4)
            print(f"cts_std on {group}: {gain}, {part[:, ours, 2].mean():.2%} breached")
        family = (mean_and_error(table[:, ours, k] - table[:, student, k], 4) for k in (0, 1))
        print("cts_std less our own t: log score {}, FZ {}".format(*family), flush=True)


def other_data(mapped: Map, runs: int) -> None:
    random = np.random.default_rng(1)
    groups = {
        "monthly returns of 3 Fama-French factors": (frenchdata.load().to_numpy().T[:3], 240, 60),
        "independent t with 5 degrees of freedom": (random.standard_t(5, (60, 500)), 250, 250),
        "the same": (random.standard_t(5, (60, 1250)), 1000, 250),
    }
    names = [BASELINE, UNFILTERED, OURS]
    print("\n| data | window | windows | less arch's t | less no volatility | breached |")
    for group, (members, size, ahead) in groups.items():
        pairs = [pair for series in members for pair in windows(series, size, ahead, ahead)][:runs]
        table = np.array(list(mapped(partial(score, names), pairs)))
        gains = " | ".join(mean_and_error(table[:, 2, 0] - table[:, k, 0], 3) for k in (0, 1))
        print(f"| {group} | {size} | {len(pairs)} | {gains} | {table[:, 2, 2].mean():.2%} |")


def slope(shapes: tuple[float, ...] | None, seed: int) -> list[float]:
    """Say whether each interval holds its slope. Also return the misses, ours and by squares."""
    warnings.simplefilter("ignore", ts.FitWarning)
    random = np.random.default_rng([32, ERRORS.index(shapes), seed])
    exog = np.column_stack([random.normal(size=250), random.standard_t(4, 250)])
    if shapes:
        y = ts.cts_std(*shapes).rvs(250, random)
    else:
        y = random.standard_t(4, 250) * (0.5 + np.abs(exog[:, 0]))
    fit = ts.regress(ts.cts_std, y, exog)
    plain = np.linalg.lstsq(np.column_stack([exog, np.ones(250)]), y, rcond=None)[0]
    return [*(low < 0 < high for low, high in fit.conf_int()[-2:]), fit.params.x0, plain[0]]


def slopes(mapped: Map, runs: int) -> None:
    print("\n| errors | covered, normal x | covered, x from t | error over that of least squares |")
    for shapes in ERRORS:
        table = np.array(list(mapped(partial(slope, shapes), range(runs))))
        normal, heavy, ours, plain = (table**2).mean(axis=0)
        print(
            f"| {shapes} | {normal:.1%} | {heavy:.1%} | {np.sqrt(ours / plain):.2f} |", flush=True
        )


def rejections(level: float, seed: int) -> np.ndarray:
    tests = ts.backtest(stats.uniform(), np.random.default_rng(seed).random(250), level)
    return np.array([tests.kupiec[1:], tests.christoffersen[1:], tests.shortfall[1:]]) <= 0.05


def sizes(mapped: Map, runs: int) -> None:
    print("\n| level | p-value | Kupiec | Christoffersen | shortfall |")
    for level in (0.01, 0.025, 0.05):
        shares = np.mean(list(mapped(partial(rejections, level), range(10 * runs))), axis=0)
        for kind, row in zip(("exact", "large-sample"), shares.T, strict=True):
            print(f"| {level:.1%} | {kind} | " + " | ".join(f"{v:.1%}" for v in row) + " |")


def speed(_: Map, runs: int) -> None:
    warnings.simplefilter("ignore")
    print(f"\n{machine()}\n| days | family | series | median over arch's skewed t | most | ms |")
    members = [100 * series for group in daily().values() for series in group][:runs]
    for size in (250, 1000, 5000):
        chosen = [series[-size:] for series in members if len(series) >= size]
        families = ts.cts_std, ts.nts_std, ts.gts_std
        times = []
        for series in chosen:
            model = arch.arch_model(series, o=1, dist="skewt")
            fits = [partial(ts.estimate_garch, family, series) for family in families]
            times.append(seconds(partial(model.fit, disp="off"), *fits, budget=0.5))
        baseline, *others = np.transpose(times)
        for family, own in zip(families, others, strict=True):
            figures = f"{np.median(own / baseline):.1f} | {(own / baseline).max():.1f}"
            print(
                f"| {size} | {family.name} | {len(own)} | {figures} | {1e3 * np.median(own):.0f} |"
            )


def growth(_: Map, runs: int) -> None:
    warnings.simplefilter("ignore")
    fit = ts.estimate_garch(ts.cts_std, daily()["2 stock indices"][1])
    for size in (1000, 5000, 10_000, 50_000, 500_000)[:runs]:
        series = fit.simulate(size, random_state=size)
        print(f"{size} days: {seconds(partial(ts.estimate_garch, ts.cts_std, series))[0]:.3f} s")
    for dim in (10, 100)[:runs]:
        law = ts.multivariate_nts(1.2, 0.5, -0.1, 0.4 + 0.6 * np.eye(dim))
        table = law.rvs(1000, random_state=1) * fit.volatility[-1000:, None]
        start = time.perf_counter()
        converged = ts.estimate_garch(ts.multivariate_nts, table).converged
        print(f"1000 days of {dim} assets: {time.perf_counter() - start:.1f} s, {converged=}")


SECTIONS = forecasts, other_data, slopes, sizes, speed, growth


def main() -> None:
    names = [section.__name__ for section in SECTIONS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=names, help=f"any of {', '.join(names)}")
    parser.add_argument("--runs", type=int, default=1000, help="the most in one row")
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.workers) as pool:
        for name in options.sections:
            SECTIONS[names.index(name)](partial(pool.map, chunksize=4), options.runs)


if __name__ == "__main__":
    main()
