"""Fit seeded small, rounded, tied, censored and one-sided samples, and count what goes wrong.

python -m benchmarks.awkward_fits [--fits N]
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.support.awkward import MARGIN, case, outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    seeds, rows = range(options.first, options.first + options.fits), defaultdict(list)
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, out in zip(seeds, pool.map(outcome, seeds), strict=True):
            faults = (
                out["raised"],
                out["unconverged"],
                out["truth"] > MARGIN,
                out["nested"][0] > MARGIN,
            )
            rows[out["kind"]].append([1, *map(bool, faults), out.get("seconds", 0)])
            if any(faults):
                print(f"seed {seed}, {case(seed).family.name}: {out}", flush=True)
    print(
        "| sample | fits | raised | unconverged | below the truth | below a nested fit | seconds |"
    )
    print("|---" + "|--:" * 6 + "|")
    for kind, row in rows.items():
        counts = " | ".join(f"{count:.0f}" for count in np.sum(row, axis=0)[:-1])
        print(f"| {kind} | {counts} | {np.median(row, axis=0)[-1]:.2f} |")


if __name__ == "__main__":
    main()
