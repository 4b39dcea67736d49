"""How often a judgement on returns fires: python -m benchmarks.refusals [--real file.npz name ...].

It should fire on no clean window, and on each spoilt one. Only the checks are run, on windows that
end on every day, so the first days of each crash are among them.
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from scipy import stats

from benchmarks.forecasts import daily_returns, stock_returns
from tempered_stable.conditional.checks.forecasts import Forecasts
from tempered_stable.conditional.data import returns as checks
from tempered_stable.conditional.data.rows import Rows

WINDOW = 250
SPOILT_EVERY = 25  # days


def of_fit(window: np.ndarray) -> None:
    checks.check(Rows(window), check_input=True)


def of_later(window: np.ndarray, days: int = 20) -> None:
    checks.check_later(Rows(window[-days:]), Rows(window[:-days]), check_input=True)


def of_backtest(window: np.ndarray) -> None:
    """Judge the last 50 days by one law of the days before them."""
    Forecasts.of(stats.t(4, scale=0.7 * window[:-50].std())).require_unit_of(window[-50:])


def scaled(days: int, factor: float) -> Callable[[np.ndarray], np.ndarray]:
    return lambda window: np.append(window[:-days], factor * window[-days:])


CASES = {
    "`estimate_garch`, clean": (of_fit, None),
    "`forecast(later)`, clean": (of_later, None),
    "`backtest`, clean": (of_backtest, None),
    "`estimate_garch`, the last 50 days over 100": (of_fit, scaled(50, 0.01)),
    "the same times 100": (of_fit, scaled(50, 100)),
    "`forecast(later)` of 20 days, over 100": (of_later, scaled(20, 0.01)),
    "the same, times 100": (of_later, scaled(20, 100)),
    "`backtest` of outcomes over 100": (of_backtest, scaled(50, 0.01)),
}


def count(series: np.ndarray) -> Counter[tuple[str, bool]]:
    counts: Counter[tuple[str, bool]] = Counter()
    size = min(WINDOW, len(series))
    for name, (check, spoil) in CASES.items():
        step = SPOILT_EVERY if spoil or check is of_backtest else 1
        for end in range(size, len(series) + 1, step):
            window = series[end - size : end]
            try:
                with np.errstate(all="ignore"):
                    check(spoil(window) if spoil else window)
                counts[name, False] += 1
            except ValueError:
                counts[name, True] += 1
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", nargs="+", default=[], help="a file, and returns in it")
    parser.add_argument("--series", type=int, default=None, help="the most to use")
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    series = daily_returns()
    tables = [stock_returns(), *(np.load(options.real[0])[name] for name in options.real[1:])]
    for table in tables:
        if table is not None:
            series += list(table.reshape(len(table), -1).T.astype(float))
    series = series[: options.series]
    with ProcessPoolExecutor(options.workers) as pool:
        counts = sum(pool.map(count, series), Counter())
    print(f"{len(series)} series\n\n| check | windows | refused |\n|---|--:|--:|")
    for name in CASES:
        total = counts[name, True] + counts[name, False]
        print(f"| {name} | {total:,} | {counts[name, True]:,} ({counts[name, True] / total:.1%}) |")


if __name__ == "__main__":
    main()
