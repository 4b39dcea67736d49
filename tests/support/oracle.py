"""Errors against the mpmath oracle, beyond what the rounding of x itself explains."""

from __future__ import annotations

from typing import Any

import numpy as np

from tempered_stable import reference

METHODS = ("logpdf", "logcdf", "logsf")


EPS = np.finfo(float).eps


def oracle_row(oracle: reference.ReferenceLaw, x: float) -> list[float]:
    """Return x, the three logs, and the change in the log density for a relative change in x."""
    values = oracle.evaluate(x)
    near = x * (1 + 8 * EPS) if abs(x) > 1e-300 else x
    low, high = oracle.support()
    change = abs(oracle.logpdf(near) - values.logpdf) if low < near < high else np.inf
    return [x, *map(float, values[:3]), float(change) / (8 * EPS)]


def errors(law: Any, rows: np.ndarray) -> np.ndarray:
    """Return the errors by (path, method, row). The paths are one point, and many at once."""
    x, expected = rows[:, 0], rows[:, 1:4].T
    crowd = np.concatenate([x, np.linspace(x.min(), x.max(), 1300)])
    methods = [getattr(law, name) for name in METHODS]
    got = np.array([[[f(v) for v in x] for f in methods], [f(crowd)[: len(x)] for f in methods]])
    with np.errstate(all="ignore"):
        moved = np.vstack([rows[:, 4], np.exp(np.log(abs(x)) + expected[0] - expected[1:])])
        excess = np.maximum(abs(got - expected) - 16 * EPS * moved, 0)
        return np.nan_to_num(excess / np.maximum(1, abs(expected)), nan=np.inf)


def inversion_error(law: Any, q: float, upper: bool) -> float:
    """Return the relative gap from q to the probabilities of the doubles around its quantile."""
    quantile, log_tail = (law.isf, law.logsf) if upper else (law.ppf, law.logcdf)
    x = np.array([quantile(q), quantile(np.full(900, q))[0]])
    ends = log_tail(x + np.outer([-2, 2], np.spacing(abs(x))))
    return float(np.max([ends.min(axis=0) - np.log(q), np.log(q) - ends.max(axis=0)]).clip(0))
