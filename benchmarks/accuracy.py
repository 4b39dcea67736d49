"""Errors against the mpmath oracle, by region: python -m benchmarks.accuracy [--laws N].

Each random law is probed in the bulk, in both tails, and far out in one. The points are taken alone
and in arrays of each kind. An error is measured in units of max(1, |value|), after taking away what
16 roundings of x itself explain. With --gradients, it is `logpdf_and_grad` that is probed, at one
point of each law. With --tweedie, the laws are those of `tweedie`.
"""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import tempered_stable as ts
from tempered_stable import reference
from tests.support.oracle import (
    errors,
    gradient_error,
    inversion_error,
    oracle_gradient,
    oracle_row,
    probe_tweedie,
)
from tests.support.random_laws import random_law, random_tweedie


def probe(seed: int) -> list[tuple[str, str, float, float, int]]:
    """Return (region, zone, error, inversion error, seed) for each point of one law."""
    warnings.simplefilter("error")
    (name, shapes), random = random_law(seed), np.random.default_rng([1, seed])
    law, oracle = getattr(ts, name)(*shapes), getattr(reference, name)(*shapes, digits=18)
    alpha, probes = float(law._law().pruned().max_alpha), []  # of the sides that have jumps
    edges = {"0 to 0.1": 0.1, "0.1 to 0.99": 0.99, "0.99 to 1.01": 1.01, "1.01 to 1.99": 1.99}
    region = next((label for label, edge in edges.items() if alpha < edge), "1.99 to 2")
    # Nothing can be compared where the doubles are as coarse as the law's bulk, or as its peak.
    resolved = abs(alpha - 1) > 0.01 or min(law.std(), 1) > 64 * np.spacing(abs(law.median()))
    for zone, q, upper in (
        ("bulk", random.uniform(0.01, 0.5), random.random() < 0.5),
        ("tail", 10 ** -random.uniform(2, 15), False),
        ("tail", 10 ** -random.uniform(2, 15), True),
        ("far tail", 10 ** -random.uniform(15, 300), random.random() < 0.5),
    ):
        x = float(law.isf(q) if upper else law.ppf(q))
        if resolved and (alpha >= 1 or abs(x - law._law().drift) > 64 * np.spacing(abs(x))):
            probes.append((zone, oracle_row(oracle, x), inversion_error(law, q, upper)))
    if not probes:
        return []
    zones, rows, inversions = zip(*probes, strict=True)
    peaks = errors(law, np.array(rows)).max(axis=(0, 1)).tolist()
    return [(region, *found, seed) for found in zip(zones, peaks, inversions, strict=True)]


def probe_power(seed: int) -> list[tuple[str, str, float, float, int]]:
    """Do the same for a Tweedie law, whose region is that of p."""
    warnings.simplefilter("error")
    shapes = random_tweedie(seed)
    edges = {"1.001 to 1.1": 1.1, "1.1 to 1.99": 1.99, "1.99 to 2.01": 2.01}
    region = next((label for label, edge in edges.items() if shapes[0] < edge), "2.01 to 100")
    return [(region, *row, seed) for row in probe_tweedie(shapes, np.random.default_rng([1, seed]))]


def probe_gradient(seed: int) -> float:
    """Return the error of one law's gradient in its bulk or a tail, or nan if it has none."""
    warnings.simplefilter("error")
    (name, shapes), random = random_law(seed), np.random.default_rng([2, seed])
    law = getattr(ts, name)(*shapes)
    q = random.choice([random.uniform(0.01, 0.5), 10 ** -random.uniform(2, 15)])
    x = float(law.isf(q) if random.random() < 0.5 else law.ppf(q))
    # At alpha = 1 the stable parameters jump. Next to it, or to the drift, x is rounded too much.
    jumps = not name.endswith("std") and abs(shapes[0] - 1) < 1e-5
    gap = abs(x - law._law().drift)
    if jumps or gap <= 1e-6 * abs(x):
        return np.nan
    # These shapes move the peak, and the oracle's step of 1e-20 must be small beside that gap.
    if name.endswith("std") and gap < 1e-10:
        return np.nan
    return gradient_error(name, shapes, x, oracle_gradient(name, shapes, x))


def gradients(seeds: range, workers: int | None) -> None:
    with ProcessPoolExecutor(workers) as pool:
        found = np.array(list(pool.map(probe_gradient, seeds)))
    count = np.count_nonzero(~np.isnan(found))
    print(f"{count} gradients, with the median error {np.nanmedian(found):.0e}. The largest:")
    for index in np.argsort(-found)[: min(count, 5)]:  # nan sorts last
        print(f"seed {seeds[index]}: {found[index]:.0e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--laws", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=None)
    parser.add_argument("--gradients", action="store_true")
    parser.add_argument("--tweedie", action="store_true")
    options = parser.parse_args()
    cells, seeds = defaultdict(list), range(options.first, options.first + options.laws)
    if options.gradients:
        gradients(seeds, options.workers)
        return
    task, index = (probe_power, "p") if options.tweedie else (probe, "alpha")
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, job in [(seed, pool.submit(task, seed)) for seed in seeds]:
            if job.exception():
                print(f"seed {seed} failed: {job.exception()!r}", flush=True)
                continue
            for region, zone, *row in job.result():
                cells[region, zone].append(row)
                if max(row[:2]) > 1e-11:
                    print(f"seed {seed}, {zone}: errors {row[0]:.2g}, {row[1]:.2g}", flush=True)
    print(f"| {index} | zone | points | peak error | mean error | peak error of ppf and isf |")
    print("|---|---|--:|--:|--:|--:|")
    for (region, zone), rows in sorted(
        cells.items(), key=lambda c: (c[0][0], "btf".index(c[0][1][0]))
    ):
        error, inversion, _ = np.transpose(rows)
        figures = " | ".join(f"{v:.0e}" for v in (error.max(), error.mean(), inversion.max()))
        print(f"| {region} | {zone} | {len(rows)} | {figures} |")


if __name__ == "__main__":
    main()
