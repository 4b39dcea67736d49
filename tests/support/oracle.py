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


def _with_grid(x: np.ndarray, size: int) -> np.ndarray:
    """Return the points, followed by a plotting grid over their range."""
    return np.concatenate([x, np.linspace(x.min(), x.max(), size)])


def _neighbours(law: Any, factors: np.ndarray) -> Any:
    """Return laws near this one, which is the first of them if the first factor is 1."""
    *others, last = law.args
    if others:
        others[0] = others[0] * factors**0.01
    return law.dist(*others, last * factors, **law.kwds)


def errors(law: Any, rows: np.ndarray, copies: int = 1) -> np.ndarray:
    """Return the errors by (path, method, row).

    The points are taken alone, together in so many copies, in a plotting grid, in a crowd that gets
    an interpolant, in a grid of laws, and with a law for each point.
    """
    x, expected = rows[:, 0], rows[:, 1:4].T
    column = _neighbours(law, np.array([[1], [0.9], [0.5]]))
    each = _neighbours(law, np.append(np.ones(len(x)), 0.9))
    paths = (
        lambda name: [getattr(law, name)(point) for point in x],
        lambda name: getattr(law, name)(np.tile(x, copies)),
        lambda name: getattr(law, name)(_with_grid(x, 100)),
        lambda name: getattr(law, name)(_with_grid(x, 1300)),
        lambda name: getattr(column, name)(_with_grid(x, 20))[0],
        lambda name: getattr(each, name)(np.append(x, x[0])),
    )
    got = np.array([[path(name)[: len(x)] for name in METHODS] for path in paths])
    with np.errstate(all="ignore"):
        moved = np.vstack([rows[:, 4], np.exp(np.log(abs(x)) + expected[0] - expected[1:])])
        excess = np.maximum(abs(got - expected) - 16 * EPS * moved, 0)
        return np.nan_to_num(excess / np.maximum(1, abs(expected)), nan=np.inf)


def inversion_error(law: Any, q: float, upper: bool) -> float:
    """Return the relative gap from q to the probabilities of the doubles around its quantile."""
    quantile, log_tail = (law.isf, law.logsf) if upper else (law.ppf, law.logcdf)
    x = np.array([quantile(np.geomspace(q, 0.5, size))[0] for size in (1, 8, 900)])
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
    """Return the peak error over max(1, |derivative|), alone, in an array and among other laws."""
    family = getattr(tempered_stable, name)
    alone = family.logpdf_and_grad(x, *shapes)[1]
    lengths = shapes[-1] * np.array([[1], [1.1]])
    points = np.linspace(x, family.median(*shapes), 20, endpoint=False)
    in_array = family.logpdf_and_grad(points, *shapes)[1][:, 0]
    among = family.logpdf_and_grad(points, *shapes[:-1], lengths)[1][:, 0, 0]
    gaps = np.abs([alone, in_array, among] - np.array(expected)) / np.maximum(1, np.abs(expected))
    return float(np.nan_to_num(gaps, nan=np.inf).max())


def probe_tweedie(shapes: tuple[float, float, float], random: Any) -> list[tuple]:
    """Return (zone, error, inversion error) in the bulk and the tails of a law's positive part."""
    law = tempered_stable.tweedie(*shapes)
    oracle = reference.tweedie(*shapes, digits=18)
    found = []
    for zone, share, upper in (
        ("bulk", random.uniform(0.01, 0.5), random.random() < 0.5),
        ("tail", 10 ** -random.uniform(2, 15), False),
        ("tail", 10 ** -random.uniform(2, 15), True),
        ("far tail", 10 ** -random.uniform(15, 250), random.random() < 0.5),
    ):
        q = share * law.sf(0) + (0 if upper else law.cdf(0))
        x = float(law.isf(q) if upper else law.ppf(q))
        inversion = inversion_error(law, q, upper) if x > 1e-300 and q < 0.5 else 0.0
        # The doubles of a level cannot part a far lower tail from the mass at 0.
        x = x if 1e-300 < x < np.inf else share * shapes[1]
        error = errors(law, np.array([oracle_row(oracle, x)]), copies=300).max()
        found.append((zone, float(error), inversion))
    return found
