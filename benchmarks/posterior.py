"""Coverage and breach rates on simulated laws: python -m benchmarks.posterior [--runs N].

A breach rate is the true probability below a fitted 1% quantile, averaged over the samples.
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import tempered_stable as ts

ALPHAS = 0, 0.5, 1, 1.5, 1.9
SIZES = 100, 250
LEVEL = 0.01


def one_sample(alpha: float, size: int, draws: int, seed: int) -> list[float]:
    random = np.random.default_rng([round(10 * alpha), size, seed])
    truth = ts.cts_std(alpha, -0.2, 1, 1.5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ts.estimate(ts.cts_std, truth.rvs(size, random), "map")
        posterior = result.posterior(draws, random)

    def figures(law: Any) -> np.ndarray:
        return np.array([law.ppf(LEVEL), law.expected_shortfall(LEVEL), law.args[0]])

    low, high = posterior.interval(figures)
    covered = (low <= figures(truth)) & (figures(truth) <= high)
    breaches = truth.cdf([result.dist.ppf(LEVEL), posterior.predictive.ppf(LEVEL)])
    return [*covered, *breaches, bool(caught)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100, help="samples in each row")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--draws", type=int, default=400)
    parser.add_argument("--sizes", type=int, nargs="*", default=SIZES)
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.runs)
    print(
        "| n | true alpha | coverage of the quantile | of the shortfall | of alpha "
        "| breach of the fitted law | of the predictive law | warned |"
    )
    print("|--:" * 8 + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        for size in options.sizes:
            breaches = []
            for alpha in ALPHAS:
                rows = np.array(
                    list(pool.map(partial(one_sample, alpha, size, options.draws), seeds))
                )
                means = rows.mean(axis=0)
                error = rows[:, 4].std() / np.sqrt(len(rows))
                cells = [size, alpha, *(f"{share:.0%}" for share in means[:3]), f"{means[3]:.2%}"]
                cells += [f"{means[4]:.2%} ± {100 * error:.2f}", f"{rows[:, 5].sum():.0f}"]
                print(f"| {' | '.join(map(str, cells))} |", flush=True)
                breaches.append(rows[:, 3:5])
            mode, predictive = np.vstack(breaches).T
            error = 100 * predictive.std() / np.sqrt(len(predictive))
            pooled = f"{mode.mean():.2%} | {predictive.mean():.2%} ± {error:.2f}"
            print(f"| {size} | all | | | | {pooled} | |", flush=True)


if __name__ == "__main__":
    main()
