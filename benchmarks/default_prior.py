"""The default fit beside maximum likelihood: python -m benchmarks.default_prior [--runs N].

None of these laws had a say in the prior. The log score is the mean log density under the true law,
with each value counted as -50 at worst. A breach rate is the true chance beyond a fitted quantile.
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import special, stats

import tempered_stable as ts
from benchmarks.forecasts import SURPRISE, mean_and_error

POSITIVE = {"loc": 0}
# The true law, and the family and the fixed parameters of its fit.
CASES: dict[str, tuple[Any, Any, Any]] = {
    "peaked": (ts.cts_std(0.3, 0.1, 0.8, 1.1), ts.cts_std, None),
    "spiked": (ts.cts_std(0.35, -0.1, 2.5, 3.5), ts.cts_std, None),
    "skewed": (ts.cts_std(0.7, 0.75, 1.8, 0.6), ts.cts_std, None),
    "one-sided": (ts.cts_std(1.1, -1, 1.5, 1.5), ts.cts_std, None),
    "nearly normal": (ts.cts_std(1.85, 0.2, 0.6, 0.6), ts.cts_std, None),
    "long-tailed": (ts.cts_std(1.4, -0.2, 7, 12), ts.cts_std, None),
    "normal mixture": (ts.nts_std(0.9, 0.7, 1.6), ts.nts_std, None),
    "positive": (ts.ts_plus(0.6, 8), ts.ts_plus, POSITIVE),
    "free edge": (ts.ts_minus(0.75, 3), ts.ts_minus, None),
    "gamma(2)": (stats.gamma(2), ts.ts_plus, POSITIVE),
    "lognormal(0.5)": (stats.lognorm(0.5), ts.cts_std, None),
    "t(3)": (stats.t(3), ts.cts_std, None),
}
SIZES = 60, 250, 1000
LEVEL = 0.01
LEVELS = special.expit(np.linspace(-11, 11, 301))  # of the nodes of the log score's integral


@cache
def nodes(name: str) -> np.ndarray:
    return CASES[name][0].ppf(LEVELS)


def log_score(name: str, law: Any) -> float:
    return np.average(np.fmax(law.logpdf(nodes(name)), SURPRISE), weights=LEVELS * (1 - LEVELS))


def one_sample(name: str, size: int, rivals: int, seed: int) -> list[float]:
    truth, family, fixed = CASES[name]
    data = truth.rvs(size, np.random.default_rng([2027, size, seed]))
    warnings.simplefilter("ignore", ts.FitWarning)
    fit = ts.estimate(family, data, fixed=fixed)
    law = fit.dist
    is_cornered = fit.at_bounds or any(note.code == "edge" for note in fit.notes)
    low, high = fit.conf_int().alpha
    covered = low <= truth.args[0] <= high if truth.dist.name == family.name else np.nan
    gain = rival_is_cornered = np.nan
    if seed < rivals:
        rival = ts.estimate(family, data, "mle", fixed)
        gain = log_score(name, law) - log_score(name, rival.dist)
        rival_is_cornered = bool(rival.at_bounds)
    breaches = truth.cdf(law.ppf(LEVEL)), truth.sf(law.isf(LEVEL))
    return [bool(is_cornered), rival_is_cornered, gain, covered, *breaches]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150, help="samples in each row")
    parser.add_argument("--rivals", type=int, default=50, help='how many are fitted by "mle" too')
    parser.add_argument("--sizes", type=int, nargs="*", default=SIZES)
    parser.add_argument("--laws", nargs="*", default=list(CASES))
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    print(
        '| law | n | on a bound | "mle" on a bound | log score less that of "mle" '
        "| coverage of alpha | breach below | breach above |\n|---" + "|--:" * 7 + "|"
    )
    with ProcessPoolExecutor(options.workers) as pool:
        for name in options.laws:
            for size in options.sizes:
                task = partial(one_sample, name, size, options.rivals)
                rows = np.array(list(pool.map(task, range(options.runs))), dtype=float)
                cornered, _, _, covered, *breaches = rows.mean(axis=0)
                rival, gain = rows[: options.rivals, 1:3].T
                cells = [name, str(size), f"{cornered:.1%}", f"{rival.mean():.0%}"]
                cells += [mean_and_error(gain, 4), "" if np.isnan(covered) else f"{covered:.0%}"]
                cells += [f"{rate:.2%}" for rate in breaches]
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
