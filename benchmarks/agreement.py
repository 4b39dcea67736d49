"""Is a value the same alone and in any company? python -m benchmarks.agreement [--arrays N].

This is the check of tests/density/test_agreement.py, on many more seeds. It prints each
disagreement with its seed, and exits with 1 if there is any.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tests.support.agreement import disagreement
from tests.support.company import CALLS_PER_LAW, calls, tweedie_calls


def probe(source: Callable, seed: int) -> list[str]:
    """Return the disagreements among the calls of one law."""
    found = []
    for index, call in enumerate(source(seed)):
        try:
            message = disagreement(call, np.random.default_rng([seed, index]))
        except Exception as error:  # the sweep goes on, and reports it
            message = f"{call.family.name}.{call.quantity} raises {error!r}"
        if message:
            found.append(f"seed {seed}, call {index}: {message}")
    return found


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arrays", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=None)
    parser.add_argument("--tweedie", action="store_true", help="check that family instead")
    options = parser.parse_args()
    source = tweedie_calls if options.tweedie else calls
    seeds = range(options.first, options.first + options.arrays // CALLS_PER_LAW)
    count = 0
    with ProcessPoolExecutor(options.workers) as pool:
        for found in pool.map(partial(probe, source), seeds, chunksize=10):
            count += len(found)
            for line in found:
                print(line, flush=True)
    print(f"{count} of {len(seeds) * CALLS_PER_LAW} arrays disagree")
    return count > 0


if __name__ == "__main__":
    sys.exit(main())
