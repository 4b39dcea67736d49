"""A seeded study of `estimate` and its intervals.

python -m benchmarks.estimation [--runs N] [--rows 0 3]
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import tempered_stable as ts
from tests.support.awkward import MARGIN

FEWEST = 20  # a coverage from fewer intervals has a standard error of over 5%


class Row(NamedTuple):
    """A true law and a sample size."""

    family: str
    shapes: tuple[float, ...]
    size: int

    def __str__(self) -> str:
        return f"`{self.family}({', '.join(map(str, self.shapes))})` | {self.size:,}"

    @property
    def truth(self) -> Any:
        return getattr(ts, self.family)(*self.shapes)


ROWS = [
    *(Row("cts_std", (a, -0.2, 1, 1.5), n) for a in (0.3, 0.8, 1, 1.5, 1.9) for n in (250, 5000)),
    Row("ts_plus", (1.6, 0.7), 1500),
    Row("ts_plus", (0.3, 50), 1000),
    Row("ts_plus", (0.6, 4), 5000),
    Row("nts_std", (1, 1, 1.5), 5000),
]


def fitted(row: Row, seed: int) -> tuple[Any, np.ndarray]:
    warnings.simplefilter("ignore", ts.FitWarning)
    data = row.truth.rvs(row.size, np.random.default_rng([ROWS.index(row), seed]))
    return ts.estimate(row.truth.dist, data, "mle"), data


def covers(row: Row, intervals: Any) -> list[float]:
    return [low <= v <= high for (low, high), v in zip(intervals, (*row.shapes, 0, 1), strict=True)]


def wald_covers(row: Row, seed: int, result: Any = None) -> list[float]:
    """Say whether each Wald interval covers, or give nan if the fit carries a note."""
    result = result or fitted(row, seed)[0]
    return [np.nan] * len(result.params) if result.notes else covers(row, result.conf_int())


def one_fit(row: Row, profiles: int, seed: int) -> dict[str, Any]:
    """Return what is to be counted of one fit. Only the first few seeds are profiled."""
    try:
        result, data = fitted(row, seed)
        restricted = {"alpha": row.shapes[0]}, {"alpha": 0 if row.family.endswith("std") else 0.05}
        nested = max(ts.estimate(row.truth.dist, data, "mle", f).loglik for f in restricted)
        out = {
            "error": result.params.alpha - row.shapes[0],
            "bound": bool(result.at_bounds),
            "wald": wald_covers(row, seed, result),
            "unconverged": not result.converged,
            "below": max(nested, row.truth.logpdf(data).sum()) > result.loglik + MARGIN,
        }
        if seed < profiles:
            low, high = result.interval(lambda law: law.ppf(0.01))
            out["quantile"] = low <= row.truth.ppf(0.01) <= high
            out["profile"] = covers(row, result.conf_int(method="profile"))
    except Exception as error:
        print(f"{row}, seed {seed}: {error!r}", flush=True)
        return {"raised": True}
    return out


def column(fits: list[dict[str, Any]], name: str) -> np.ndarray:
    return np.array([fit[name] for fit in fits if name in fit], dtype=float)


def without_notes(fits: list[dict[str, Any]]) -> np.ndarray:
    wald = column(fits, "wald")
    return wald[~np.isnan(wald[:, 0])]


def errors(fits: list[dict[str, Any]]) -> list[str]:
    error = column(fits, "error")
    return [
        f"{error.mean():.2f}",
        f"{np.sqrt((error**2).mean()):.2f}",
        f"{column(fits, 'bound').mean():.0%}",
        f"{len(without_notes(fits)) / len(fits):.0%}",
    ]


def coverages(fits: list[dict[str, Any]]) -> list[str]:
    def worst_and_mean(table: np.ndarray) -> list[str]:
        if len(table) < FEWEST:
            return ["", ""]
        return [f"{table.mean(axis=0).min():.0%}", f"{table.mean():.0%}"]

    quantile = worst_and_mean(column(fits, "quantile"))[1]
    profile, wald = column(fits, "profile"), without_notes(fits)
    return [*worst_and_mean(profile), quantile, *worst_and_mean(wald)]


def print_line(*cells: Any) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*names: str) -> None:
    print_line("law", "n", *names)
    print("|---" + "|--:" * (len(names) + 1) + "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="samples in each row")
    parser.add_argument("--profiles", type=int, default=100, help="of those, how many to profile")
    parser.add_argument("--rows", type=int, nargs="*", default=range(len(ROWS)))
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    print_header("bias of alpha", "RMSE of alpha", "on a bound", "with no note")
    fits = {}
    with ProcessPoolExecutor(options.workers) as pool:
        for row in (ROWS[index] for index in options.rows):
            fits[row] = list(pool.map(partial(one_fit, row, options.profiles), range(options.runs)))
            print_line(row, *errors(fits[row]))
    print("\nThe coverage of the 95% intervals:\n")
    print_header("profile, worst", "profile, mean", "1% quantile", "Wald, worst", "Wald, mean")
    for row, found in fits.items():
        print_line(row, *coverages(found))
    raised, unconverged, below = (
        sum(int(column(found, name).sum()) for found in fits.values())
        for name in ("raised", "unconverged", "below")
    )
    print(f"\n{raised} fits raised, {unconverged} did not converge, and {below} ended low.")


if __name__ == "__main__":
    main()
