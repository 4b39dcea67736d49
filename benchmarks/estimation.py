"""A seeded study of `estimate` and its test of fit: python -m benchmarks.estimation [--runs N]."""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tempered_stable import FitWarning, cts_std, estimate

ALPHAS, SIZES, REST = (0.3, 0.8, 1, 1.5, 1.9), (250, 5000), (-0.2, 1.0, 1.5, 0.0, 1.0)


def one_fit(alpha: float, size: int, seed: int) -> list[float]:
    """Return the errors in alpha and scale, whether their intervals cover, and three failures."""
    warnings.simplefilter("ignore", FitWarning)
    truth = cts_std(alpha, *REST)
    data = truth.rvs(size, np.random.default_rng([round(10 * alpha), size, seed]))
    try:
        result = estimate(cts_std, data)
    except Exception:
        return [np.nan] * 5 + [0, 0, 1]
    ends, true = result.conf_int(), {"alpha": alpha, "scale": 1}
    covers = [
        np.nan if np.isnan(ends[k][0]) else ends[k][0] <= v <= ends[k][1] for k, v in true.items()
    ]
    below = result.loglik < truth.logpdf(data).sum()
    errors = [result.params[name] - value for name, value in true.items()]
    return [*errors, *covers, bool(result.at_bounds), not result.converged, below, 0]


def one_test(seed: int) -> list[float]:
    """Return the p-values of a true model. With 19 resamples, 0.05 is an exact level."""
    warnings.simplefilter("ignore", FitWarning)
    random = np.random.default_rng(seed)
    result = estimate(cts_std, cts_std(0.8, *REST).rvs(1000, random))
    return [test.pvalue for test in result.goodness_of_fit(19, random_state=random)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    seeds = range(parser.parse_args().runs)
    print(
        "| alpha | n | bias of alpha | RMSE | coverage | median error of scale | coverage "
        "| on a bound | unconverged | below truth | raised |\n" + "|--:" * 11 + "|"
    )
    with ProcessPoolExecutor() as pool:
        for alpha in ALPHAS:
            for size in SIZES:
                rows = np.array(list(pool.map(partial(one_fit, alpha, size), seeds)), dtype=float)
                bias, _, first, second, bound = np.nanmean(rows[:, :5], axis=0)
                rmse, scale = np.sqrt(np.nanmean(rows[:, 0] ** 2)), np.nanmedian(abs(rows[:, 1]))
                failures = " | ".join(f"{count:.0f}" for count in rows[:, 5:].sum(axis=0))
                print(
                    f"| {alpha} | {size:,} | {bias:.3f} | {rmse:.3f} | {first:.0%} | {scale:.3f} | "
                    f"{second:.0%} | {bound:.0%} | {failures} |",
                    flush=True,
                )
        ad, cvm, ks = (np.array(list(pool.map(one_test, seeds))) <= 0.05).mean(axis=0)
    print(f"\nA true model is rejected at the 5% level by AD {ad:.1%}, CvM {cvm:.1%}, KS {ks:.1%}.")


if __name__ == "__main__":
    main()
