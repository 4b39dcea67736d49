"""How often `goodness_of_fit` rejects a true model: python -m benchmarks.goodness [--samples N].

Each sample gets only a few resamples, and those of all the samples are pooled for the critical
value. This is the warp-speed method of Giacomini, Politis and White (Econometric Theory, 2013).
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import tempered_stable as ts

TRUTH = ts.cts_std(0.8, -0.2, 1, 1.5)
ROWS = (1000, {}), (1000, {"alpha": 0.8}), (5000, {})
RESAMPLES = 2
YEAR = 250


def two_humps(size: int, random: np.random.Generator) -> np.ndarray:
    return random.standard_normal(size) + 3 * (random.random(size) < 0.25)


def flat(size: int, random: np.random.Generator) -> np.ndarray:
    return random.beta(2, 2, size)


def true_model(size: int, random: np.random.Generator) -> np.ndarray:
    return TRUTH.rvs(size, random)


SOURCES = {"the true model": true_model, "two humps": two_humps, "beta(2, 2)": flat}


def one_year(source: str, seed: int) -> tuple[Any, ...]:
    warnings.simplefilter("ignore", ts.FitWarning)
    random = np.random.default_rng([YEAR, seed])
    result = ts.estimate(ts.cts_std, SOURCES[source](YEAR, random), "map")
    tests = result.goodness_of_fit(RESAMPLES, random_state=random)
    null = np.transpose([test.null_distribution for test in tests])
    return [test.statistic for test in tests], null, bool(result.at_bounds)


def rejected(seen: np.ndarray, null: np.ndarray) -> list[str]:
    shares = (seen > np.quantile(null, 0.95, axis=(0, 1))).mean(axis=0)
    return [f"{share:.1%}" for share in shares]


def study_of_a_year(pool: Any, samples: int) -> None:
    """Give the size and the power under "map". Power needs only a fifth of the samples."""
    print("| data | samples | AD | CvM | KS | on a bound |\n|---" + "|--:" * 5 + "|")
    for source, draw in SOURCES.items():
        count = samples if draw is true_model else max(samples // 5, 1)
        rows = pool.map(partial(one_year, source), range(count))
        seen, null, bound = map(np.array, zip(*rows, strict=True))
        cells = [source, f"{count:,}", *rejected(seen, null), str(bound.sum())]
        print(f"| {' | '.join(cells)} |", flush=True)


def anderson_darling(law: Any, data: np.ndarray) -> float:
    x, n = np.sort(data), len(data)
    return -n - np.arange(1, 2 * n, 2) @ (law.logcdf(x) + law.logsf(x)[::-1]) / n


def one_sample(size: int, fixed: dict[str, float], seed: int) -> tuple[Any, ...]:
    """Test one sample. Then refit one resample in the open, to see whether it ends on a bound."""
    warnings.simplefilter("ignore", ts.FitWarning)
    random = np.random.default_rng([size, seed])
    result = ts.estimate(ts.cts_std, TRUTH.rvs(size, random), "mle", fixed)
    tests = result.goodness_of_fit(RESAMPLES, random_state=random)
    resample = result.dist.rvs(size, random)
    refit = ts.estimate(ts.cts_std, resample, "mle", fixed, start=result)
    return (
        [test.statistic for test in tests],
        np.transpose([test.null_distribution for test in tests]),
        bool(result.at_bounds),
        bool(refit.at_bounds),
        anderson_darling(refit.dist, resample),
    )


def line(size: int, fixed: dict[str, float], samples: list[tuple[Any, ...]]) -> str:
    seen, null, bound, refit_bound, refit_ad = map(np.array, zip(*samples, strict=True))
    cells = [f"{size:,}", "fixed" if fixed else "fitted", *rejected(seen, null)]
    cells += [f"{bound.mean():.0%}", f"{refit_bound.mean():.0%}"]
    on, off = (refit_ad[rows] for rows in (refit_bound, ~refit_bound))
    cells += [f"{off.mean():.3f}", f"{on.mean():.3f}" if len(on) >= 30 else ""]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=None)
    parser.add_argument("--map", action="store_true", help='a year of data, fitted by "map"')
    options = parser.parse_args()
    if options.map:
        with ProcessPoolExecutor(options.workers) as pool:
            return study_of_a_year(pool, options.samples)
    print(
        "| n | alpha | AD | CvM | KS | samples on a bound | resamples on a bound "
        "| their mean AD off a bound | on a bound |\n|--:|---" + "|--:" * 7 + "|"
    )
    with ProcessPoolExecutor(options.workers) as pool:
        for size, fixed in ROWS:
            samples = pool.map(partial(one_sample, size, fixed), range(options.samples))
            print(line(size, fixed, list(samples)), flush=True)


if __name__ == "__main__":
    main()
