"""Fit seeded GARCH series and tables with few rows, and count what goes wrong.

python -m benchmarks.awkward_models {garch,table} [--fits N]
"""

from __future__ import annotations

import argparse
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from tests.support.awkward_models import garch_outcome, table_outcome

OUTCOMES = {"garch": garch_outcome, "table": table_outcome}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", choices=OUTCOMES)
    parser.add_argument("--fits", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.fits)
    rows = defaultdict(list)
    with ProcessPoolExecutor(options.workers) as pool:
        for seed, out in zip(seeds, pool.map(OUTCOMES[options.model], seeds), strict=True):
            silent = (out["below"] or out["wrong"]) and not out["warned"]
            counted = bool(out["raised"]), out["refused"], out["warned"], out["below"], silent
            rows[out["kind"]].append([1, *counted])
            if out["raised"] or silent:
                print(f"seed {seed}: {out}", flush=True)
    print("| data | fits | crashed | refused | warned | ended low | low or wrong in silence |")
    print("|---" + "|--:" * 6 + "|")
    for kind, row in rows.items():
        print(f"| {kind} | {' | '.join(map(str, np.sum(row, axis=0)))} |")


if __name__ == "__main__":
    main()
