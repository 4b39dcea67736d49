"""Write tests/data/reference.json from the mpmath oracle: python -m tests.make_reference.

The package only suggests the points. Every value comes from `tempered_stable.reference`.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tempered_stable as ts
from tempered_stable import reference
from tests.support.oracle import oracle_row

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


def entry(name, shapes):
    law, oracle = getattr(ts, name)(*shapes), getattr(reference, name)(*shapes, digits=22)
    points = sorted({float(f"{x:.10g}") for x in (*law.ppf(TAILS), *law.isf(TAILS))} - {0})
    cumulants = [float(oracle.cumulant(order)) for order in range(1, 9)]
    rows = [oracle_row(oracle, x) for x in points]
    return json.dumps({"name": name, "shapes": shapes, "cumulants": cumulants, "rows": rows})


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        lines = ",\n".join(pool.map(entry, *zip(*LAWS, strict=True)))
    (Path(__file__).parent / "data" / "reference.json").write_text(f"[\n{lines}\n]\n")
