"""The errors of a regression's slopes, and the slopes to take where a likelihood's miss the mean.

A long-tailed likelihood gives an M-estimate, whose errors do not need the law to be right: Huber,
"Robust Regression: Asymptotics, Conjectures and Monte Carlo" (1973). It follows the bulk of the
residuals. That is parallel to their mean only while their law is the same in every row, or is
symmetric. Least squares is less efficient, and needs neither.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._common import Array
from ..fitting.data import outliers
from ..inference.intervals.dependence import at_least, root_of
from ..inference.intervals.uncertainty import inverse
from .model.design import Design
from .model.objective import LogPosterior, Trial

# Of the modelled curvature. A few far rows, where the score falls, can cancel that of the rest.
_LEAST_BEND = 0.1
# In errors of a fitted mean. A whole one blurs the sharpest peaks, whose intervals then cover 98%.
_REACH = 0.4
_MOST_LEVERAGE = 0.9  # the residual of a row with more says nothing of its spread
_FALSE_ALARM = 0.005  # of Hausman's test, as a false alarm also spoils the interval
# Less evidence does where the stakes are high: where least squares is so many of the other
# estimate's errors away. A few crashes are all the evidence that there can be of a slope in those.
# It also does for a spread that changes, as a false alarm there costs only some efficiency.
_FAR_APART = 4.0
_LOOSE_ALARM = 0.05
_LEAST_TREND = 0.1  # the correlation of the sizes with a column: the spread then changes by half
_LEAST_FOR_TREND = 200  # fewer rows mostly hide a change that puts a slope two errors off
# A standard error of Kelly's skewness, by the deciles, times sqrt(n), for a long-tailed law.
_SKEWED = 1.2


class Linear(NamedTuple):
    """An estimate of the mean's free coefficients, in the data's units."""

    values: dict[str, float]
    cov: Array
    influence: Array  # what each row adds to the estimate, as columns


def of_likelihood(objective: LogPosterior, end: Trial, leverage: Array) -> Linear:
    """Return the estimate at the end of a climb, with errors that hold for any law or spread.

    White, "A Heteroskedasticity-Consistent Covariance Matrix Estimator" (1980).
    """
    design, space, values = objective.design, end.chart, end.values
    on_bound = space.on_bound(end.point)
    names = [name for name in design.names if name in space.free and name not in on_bound]
    units = np.array([space.axes[name].unit for name in names])
    rows = units[:, None] * design.rows[[name in names for name in design.names]] / values["scale"]
    sd = design.scales(values, end.law)
    z = design.residuals(values) / sd

    def scores(shift: Array | float) -> Array:
        return objective.terms(end.law.pruned(), z + shift, sd)[0].slopes[-2]

    own = scores(0.0)
    squares = own**2
    # The slope of the score is taken on the scale of each fitted mean's error, as in Brown and
    # Wang, "Standard Errors and Covariance Matrices for Smoothed Rank Estimators" (2005).
    reach = _REACH * np.sqrt(np.maximum(leverage, 1 / len(z)) / squares.mean())
    bends = (scores(reach) - scores(-reach)) / (2 * reach)
    modelled = end.information[np.ix_(*[[space.free.index(name) for name in names]] * 2)]
    prior = modelled - squares.mean() * rows @ rows.T
    # A row has fitted away the share of its residual that is its leverage, and the mean of all
    # rows stands in for that. The factors on the squares correct for a short sample, as those of
    # MacKinnon and White (1985) do: without them, intervals from 250 rows cover under 94%.
    bread = (rows * ((1 - leverage) * bends + leverage * bends.mean())) @ rows.T + prior
    if not (np.linalg.eigvals(inverse(modelled) @ bread).real > _LEAST_BEND).all():
        bread = modelled
    squares = (1 + leverage) * squares + leverage * squares.mean()
    meat = (1 + len(space.free) / len(z)) * (rows * squares) @ rows.T + prior
    back = units[:, None] * inverse(bread)
    return Linear({name: values[name] for name in names}, back @ meat @ back.T, back @ rows * own)


def _solver(columns: Array) -> Array:
    """Return the matrix that maps a target to its coefficients by least squares."""
    sizes = np.abs(columns).max(axis=0)
    return np.linalg.pinv(columns / sizes) / sizes[:, None]


def _classical_root(solver: Array, residuals: Array) -> Array:
    """Return a root of the covariance of least squares, if every row has the same spread."""
    variance = residuals @ residuals / (len(residuals) - len(solver))
    return root_of(variance * solver @ solver.T)


def of_few_rows(
    design: Design, fixed: Mapping[str, float], chosen: Linear, robust: Mapping[str, float]
) -> Linear:
    """Raise errors to those that normal residuals would give, which few rows cannot rule out.

    A `robust` estimate then errs as least squares does, and independently by its gap to that.
    """
    free, columns, target = design.linear(fixed)
    solver = _solver(columns)
    values = solver @ target
    gaps = values - [robust[name] for name in free]
    root = np.column_stack([_classical_root(solver, target - columns @ values), gaps])
    return chosen._replace(cov=at_least(chosen.cov, root))


def least_squares(design: Design, fixed: Mapping[str, float], leverage: Array) -> Linear:
    """Fit by least squares. The errors are the larger of the classical ones and HC3."""
    free, columns, target = design.linear(fixed)
    solver = _solver(columns)
    values = solver @ target
    residuals = target - columns @ values
    influence = solver * residuals / (1 - np.minimum(leverage, _MOST_LEVERAGE))
    cov = at_least(influence @ influence.T, _classical_root(solver, residuals))
    return Linear(dict(zip(free, values.tolist(), strict=True)), cov, influence)


def standard_ranks(values: Array) -> Array:
    """Return ranks with mean 0 and variance 1, whose mean product is Spearman's correlation."""
    ranks = stats.rankdata(values, axis=0) - (len(values) + 1) / 2
    return np.nan_to_num(ranks / ranks.std(axis=0))


def beyond_chance(tests: int, level: Any) -> Any:
    """Return the standard score that none of so many tests reaches by chance."""
    return -special.ndtri(level / tests / 2)


def spread_trend(columns: Array, residuals: Array, level: float) -> tuple[int, bool] | None:
    """Return any column with which the residuals' spread changes, and whether it grows."""
    sizes = standard_ranks(np.abs(residuals - np.median(residuals)))
    trends = sizes @ standard_ranks(columns) / len(sizes)
    worst = int(np.abs(trends).argmax())
    least = max(_LEAST_TREND, beyond_chance(len(trends), level) / np.sqrt(len(sizes)))
    return (worst, bool(trends[worst] > 0)) if abs(trends[worst]) >= least else None


def misses_the_mean(design: Design, fixed: Mapping[str, float], robust: Linear) -> bool:
    """Say whether least squares differs beyond chance, or skewed errors may change their spread.

    The first is the test of Hausman, "Specification Tests in Econometrics" (1978), which no few
    outliers can pass.
    """
    free, columns, target = design.linear(fixed)
    residuals = target - columns @ [robust.values[name] for name in free]
    pulls = _solver(columns) * residuals
    own = slice(int("loc" in free), None)
    gaps = np.abs(pulls.sum(axis=1))[own]
    if not len(gaps):
        return False
    levels = np.where(
        gaps**2 > _FAR_APART**2 * robust.cov.diagonal()[own], _LOOSE_ALARM, _FALSE_ALARM
    )
    errors = np.linalg.norm(pulls - robust.influence, axis=1)[own]
    low, middle, high = np.quantile(residuals, [0.1, 0.5, 0.9])
    is_skewed = abs(low + high - 2 * middle) > _SKEWED * (high - low) / np.sqrt(len(residuals))
    changes = (
        is_skewed
        and (
            len(residuals) < _LEAST_FOR_TREND
            or spread_trend(design.rows[1:].T, residuals, _LOOSE_ALARM)
        )
        and not outliers.of_table(residuals[:, None], ["the residuals"])
    )
    return bool(changes or (gaps > beyond_chance(len(gaps), levels) * errors).any())
