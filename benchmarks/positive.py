"""Forecasts and intervals from short samples of positive data: python -m benchmarks.positive.

The prior was chosen on other samples. `--real file.npz name ...` adds real series, from which
the samples are drawn, and whose other values score them.
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import tempered_stable as ts
from benchmarks.forecasts import SURPRISE, mean_and_error

LAWS = {
    "exponential": stats.expon(),
    "gamma(3)": stats.gamma(3),
    "inverse Gaussian(1)": stats.invgauss(1),
    "lognormal(1)": stats.lognorm(1),
    "Lomax(4)": stats.lomax(4),
}
LEVEL = 0.99
NEW_VALUES = 2000


def one_sample(source: Any, size: int, seed: int) -> list[float]:
    """Return three log scores less that of a gamma law, the coverage, and two breach rates."""
    random = np.random.default_rng([2027, size, seed])
    if isinstance(source, np.ndarray):
        data, rest = np.split(random.permutation(source), [size])
        new = rest[:NEW_VALUES]
        truth = np.quantile(source, LEVEL)
        beyond = stats.ecdf(rest).sf.evaluate
    else:
        data = source.rvs(size, random)
        new = source.ppf((np.arange(NEW_VALUES) + 0.5) / NEW_VALUES)
        truth = source.ppf(LEVEL)
        beyond = source.sf
    warnings.simplefilter("ignore", ts.FitWarning)
    result = ts.estimate(ts.ts_plus, data, "map", {"loc": 0})
    families = ts.ts_plus, stats.lognorm, stats.gamma
    laws = [result.dist, *(family(*family.fit(data, floc=0)) for family in families)]
    *scores, baseline = (np.fmax(law.logpdf(new), SURPRISE).mean() for law in laws)
    posterior = result.posterior(1000, random, progress=False)
    low, high = posterior.interval(lambda law: law.ppf(LEVEL))
    breaches = beyond([result.dist.ppf(LEVEL), posterior.predictive.ppf(LEVEL)])
    return [*(np.array(scores) - baseline), low <= truth <= high, *breaches]


def print_row(size: int, name: str, rows: np.ndarray) -> None:
    scores = [mean_and_error(column, 3) for column in rows.T[:3]]
    covered, *breaches = rows.mean(axis=0)[3:]
    cells = [str(size), name, *scores, f"{covered:.1%}", *(f"{rate:.1%}" for rate in breaches)]
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=150, help="samples in each row")
    parser.add_argument("--sizes", type=int, nargs="*", default=(20, 50))
    parser.add_argument("--real", nargs="+", default=[], help="a file, and names in it")
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    sources: dict[str, Any] = dict(LAWS)
    for name in options.real[1:]:
        series = np.load(options.real[0])[name]
        sources[name] = series[series > 0]
    print('| n | data | "map" | "mle" | `lognorm` | coverage | breach | of the predictive law |')
    print("|--:|---" + "|--:" * 6 + "|")
    with ProcessPoolExecutor(options.workers) as pool:
        for size in options.sizes:
            tables = []
            for index, (name, source) in enumerate(sources.items()):
                seeds = range(index * options.runs, (index + 1) * options.runs)
                tables.append(np.array(list(pool.map(partial(one_sample, source, size), seeds))))
                print_row(size, name, tables[-1])
            print_row(size, "all", np.vstack(tables))


if __name__ == "__main__":
    main()
