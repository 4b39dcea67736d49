"""Write the tables in tests/data from the mpmath oracle: python -m tests.make_reference.

The package only suggests the points. Every value comes from `tempered_stable.reference`.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tempered_stable as ts
from tempered_stable import reference
from tests.support.oracle import oracle_gradient, oracle_row

TAILS = [1e-300, 1e-100, 1e-20, 1e-8, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.15, 0.3, 0.45]
LAWS = [
    *(("ts_minus", (a, ell)) for a in (0.05, 0.5, 0.9, 1, 1.1, 1.5, 1.9) for ell in (0.01, 5, 1e6)),
    ("ts_minus", (0.999, 1)),
    ("ts_minus", (1.001, 1)),
    ("ts_minus", (1.999999, 100)),
    ("ts_plus", (0.01, 1e-6)),
    ("ts_plus", (1.3, 1e-6)),
    ("ts_plus", (0.7, 1e8)),
    ("cts", (0.2, 0.4, 3, 50)),
    ("cts", (0.6, -0.5, 1e4, 0.1)),
    ("cts", (1, 0.3, 2, 7)),
    ("cts", (1.01, 0, 1e5, 1e5)),
    ("cts", (1.5, 0.999, 1, 1e8)),
    ("cts", (1.8, -0.2, 1e-3, 1e4)),
    ("cts_std", (0, 0.2, 0.5, 0.8)),
    ("cts_std", (0, 0.9, 0.05, 0.4)),
    ("cts_std", (0.04, -0.3, 1, 1.2)),
    ("cts_std", (0.55, -0.2, 1.5, 2)),
    ("cts_std", (1 - 2**-53, 0.5, 1, 3)),
    ("cts_std", (1 + 2**-52, -1, 100, 100)),
    ("cts_std", (1.7, 0.1, 1e-4, 100)),
    ("gts_std", (0.6, 1.3, 0.2, 0.7, 1.5)),
    ("gts_std", (0, 1, 0.99, 2, 0.1)),
    ("gts_std", (0.4, 0.05, -0.3, 1, 3)),
    ("nts_std", (0, 0.5, 0.8)),
    ("nts_std", (0.6, 3, 1)),
    ("nts_std", (1.4, 0.01, 0.03)),
    ("nts_std", (1.95, 0.05, 20)),
]
# Alpha at 0 and 1, beta on a bound, a short and a long ell, and each form of the location.
GRADIENT_LAWS = [
    ("cts_std", (1, 0.2, 1, 1.5)),
    ("cts_std", (0, 0.2, 0.6, 1.5)),
    ("cts_std", (0.13, 0.7, 1.1, 7)),
    ("cts_std", (0.4, 1, 1, 1.5)),
    ("cts_std", (1.5, -1, 1, 0.5)),
    ("cts_std", (0, 1, 0.5, 2)),
    ("cts_std", (0.9995, 0.3, 1e-4, 2e-4)),
    ("cts", (1, 0, 2, 5)),
    ("cts", (0.6, 1, 2, 5)),
    ("cts", (1.003, 0.4, 2, 5)),
    ("cts", (1.7, 0.3, 1e6, 5)),
    ("ts_plus", (0.99, 3)),
    ("ts_minus", (0.5, 3)),
    ("ts_minus", (1.4, 0.1)),
    ("gts_std", (0, 1, 0.1, 1, 2)),
    ("gts_std", (0.3, 1.6, 1, 1, 2)),
    ("nts_std", (0, 1, 2)),
    ("nts_std", (1, 0.3, 0.2)),
    ("nts_std", (1.9, 3, 1)),
]


def gradient_entry(name, shapes):
    points = [float(f"{x:.10g}") for x in getattr(ts, name).ppf([1e-7, 0.4, 1 - 1e-5], *shapes)]
    rows = [[x, *oracle_gradient(name, shapes, x)] for x in points]
    return json.dumps({"name": name, "shapes": shapes, "rows": rows})


def entry(name, shapes):
    law, oracle = getattr(ts, name)(*shapes), getattr(reference, name)(*shapes, digits=22)
    points = sorted({float(f"{x:.10g}") for x in (*law.ppf(TAILS), *law.isf(TAILS))} - {0})
    cumulants = [float(oracle.cumulant(order)) for order in range(1, 9)]
    rows = [oracle_row(oracle, x) for x in points]
    return json.dumps({"name": name, "shapes": shapes, "cumulants": cumulants, "rows": rows})


def write(name, function, laws):
    with ProcessPoolExecutor() as pool:
        lines = ",\n".join(pool.map(function, *zip(*laws, strict=True)))
    (Path(__file__).parent / "data" / f"{name}.json").write_text(f"[\n{lines}\n]\n")


if __name__ == "__main__":
    write("reference", entry, LAWS)
    write("gradients", gradient_entry, GRADIENT_LAWS)
