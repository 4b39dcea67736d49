"""Errors against the mpmath oracle, beyond what the rounding of x itself explains."""

from __future__ import annotations

from typing import Any

import mpmath
import numpy as np

import tempered_stable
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
    """Return the errors by (path, method, row). The paths are one point, many, and many laws."""
    x, expected = rows[:, 0], rows[:, 1:4].T
    crowd = np.concatenate([x, np.linspace(x.min(), x.max(), 1300)])
    methods = [getattr(law, name) for name in METHODS]
    # The law is the first of several that are near each other, and so share hyperbolas.
    *others, last = law.args
    if others and others[0]:
        others[0] *= np.array([[1], [0.999], [0.99], [1], [1]])
    ensemble = law.dist(*others, last * np.array([[1], [1], [1], [0.8], [1.3]]), **law.kwds)
    few = np.resize(x, max(len(x), 3))
    got = np.array(
        [
            [[f(v) for v in x] for f in methods],
            [f(crowd)[: len(x)] for f in methods],
            [getattr(ensemble, name)(few)[0, : len(x)] for name in METHODS],
        ]
    )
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


def oracle_gradient(name: str, shapes: tuple[float, ...], x: float) -> list[float]:
    """Return the derivatives of the log density in the shapes, `loc` and `scale`, at 0 and 1.

    They are one-sided differences with a step of 1e-20, so they also hold on a bound.
    """

    def logpdf(shapes: Any, x: Any) -> Any:
        return getattr(reference, name)(*shapes, digits=32).logpdf(x)

    with mpmath.workdps(80):
        given, point = [mpmath.mpf(value) for value in shapes], mpmath.mpf(x)
        centre = logpdf(given, point)
        slopes = []
        for index, value in enumerate(given):
            step = mpmath.mpf("-1e-20") * value if value else mpmath.mpf("1e-20")
            moved = [*given[:index], value + step, *given[index + 1 :]]
            slopes.append((logpdf(moved, point) - centre) / step)
        step = mpmath.mpf("1e-20") * (abs(point) or 1)
        by_loc = (logpdf(given, point - step) - centre) / step
        return [float(slope) for slope in (*slopes, by_loc, by_loc * point - 1)]


def gradient_error(name: str, shapes: Any, x: float, expected: list[float]) -> float:
    """Return the peak error over max(1, |derivative|), for one law and among several."""
    family = getattr(tempered_stable, name)
    alone = family.logpdf_and_grad(x, *shapes)[1]
    lengths = shapes[-1] * np.array([[1], [1.1]])
    among = family.logpdf_and_grad([x] * 3, *shapes[:-1], lengths)[1][:, 0, 0]
    gaps = np.abs([alone, among] - np.array(expected)) / np.maximum(1, np.abs(expected))
    return float(np.nan_to_num(gaps, nan=np.inf).max())
