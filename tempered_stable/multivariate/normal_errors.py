"""The large-sample covariance of a multivariate fit, from the outer product of the scores."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy import linalg

from .._common import EPS, Array
from ..inference.intervals import dependence
from ..inference.intervals.smooth import Surface, require_few
from .normal_fit import Constraints, SetUp, bounds_of
from .normal_likelihood import CLOCK, Arguments

_MOST_SCORES = 2e7  # parameters times rows: 160 MB of scores
_STEP = 1e-6  # in standard errors, for the derivatives of the arguments


def held_by(constraints: Constraints, on_bound: Collection[str] = ()) -> set[str]:
    """Name the parameters that have no error."""
    return {*constraints.fixed, *on_bound, *(["theta"] if constraints.symmetric else [])}


def _inverse_root(scores: Array, prior: Array, days: Array | None) -> Array | None:
    """Return R, where R R' is any inverse of the information, widened if there are `days`."""
    outer = scores @ scores.T + np.diag(prior)
    if not np.isfinite(outer).all():
        return None
    values, vectors = linalg.eigh(outer)
    if not values[0] > EPS * values[-1]:
        return None
    root = vectors / np.sqrt(values)
    return root if days is None else dependence.widened(root, scores @ dependence.waves(days))


def _moving(count: int, dim: int, held: Collection[str]) -> Array:
    """Mark the coordinates of a `JointLikelihood` that are not held."""
    moving = np.ones(count, bool)
    moving[: len(CLOCK)] = [parameter.name not in held for parameter in CLOCK]
    moving[len(CLOCK) :][:dim] = "theta" not in held
    return moving


def covariance_root(
    rows: Array,
    law: Arguments,
    constraints: Constraints,
    on_bound: Collection[str],
    days: Array | None = None,
) -> Array | None:
    """Return R, where R R' is the covariance of `Arguments.flat`, if there are rows enough."""
    count = len(law.flat())
    if len(rows) < 2 * count or len(rows) * count > _MOST_SCORES:
        return None
    held = held_by(constraints, on_bound)
    with np.errstate(all="ignore"):
        likelihood = SetUp.of(rows, constraints).likelihood(law)
        moving = _moving(count, likelihood.dim, held)
        prior = likelihood.prior_information() * likelihood.unit**2
        root = _inverse_root(likelihood.scores(likelihood.origin)[moving], prior[moving], days)
        if root is None:
            return None
        steps = np.zeros((len(root), count))
        steps[:, moving] = _STEP * root.T
        centre = likelihood.arguments(likelihood.origin).flat()
        moved = [likelihood.arguments(likelihood.origin + step).flat() for step in steps]
        return (np.array(moved) - centre).T / _STEP


def clock_errors(
    rows: Array,
    law: Arguments,
    constraints: Constraints,
    on_bound: Collection[str],
    days: Array | None = None,
) -> Array:
    """Return the standard errors of alpha and nu, which need no more rows as the columns grow."""
    held = held_by(constraints, on_bound)
    free = np.array([parameter.name not in held for parameter in CLOCK])
    errors = np.zeros(len(CLOCK))
    with np.errstate(all="ignore"):
        likelihood = SetUp.of(rows, constraints).likelihood(law)
        scores = likelihood.invariant_scores(skewed="theta" not in held)
        prior = np.zeros(len(scores))
        prior[: len(CLOCK)] = likelihood.prior_information()[: len(CLOCK)]
        moving = np.append(free, np.ones(len(scores) - len(CLOCK), bool))
        root = _inverse_root(scores[moving], prior[moving], days)
    errors[free] = np.nan if root is None else linalg.norm(root[: free.sum()], axis=1)
    return errors * [2 - law.alpha, law.nu]  # their slopes in the clock's coordinates


def surface(
    rows: Array, law: Arguments, constraints: Constraints, days: Array | None = None
) -> tuple[Surface, Array]:
    """Return the objective around a fit, and the scores of the rows in its coordinates."""
    require_few(len(law.flat()))
    likelihood = SetUp.of(rows, constraints).likelihood(law)
    origin = likelihood.origin
    moving = _moving(len(origin), likelihood.dim, held_by(constraints))
    scores = likelihood.scores(origin)[moving]
    # A row has about unit information here, which fills in what few rows leave open.
    count = len(scores)
    outer = (scores @ scores.T + count * np.eye(count)) * len(rows) / (len(rows) + count)
    prior = likelihood.prior_information() * likelihood.unit**2
    cov = linalg.inv(outer + np.diag(prior[moving]))

    def whole(point: Array) -> Array:
        out = origin.copy()
        out[moving] = point
        return out

    def values(point: Array) -> dict[str, Any]:
        return likelihood.arguments(whole(point))._asdict() | dict(constraints.fixed)

    def height(point: Array) -> tuple[float, Array]:
        loss, slope = likelihood.loss(whole(point))
        return -len(rows) * loss, -len(rows) * slope[moving]

    low, high = bounds_of(likelihood, constraints)[moving].T
    robust = None if days is None else dependence.covariance(cov, scores @ dependence.waves(days))
    return Surface(origin[moving].clip(low, high), (low, high), values, cov, height, robust), scores


def unflattened(values: Array, dim: int) -> Arguments:
    """Invert `Arguments.flat`."""
    shape = np.zeros((dim, dim))
    shape[np.tril_indices(dim)] = values[2 + dim : -dim]
    shape += np.tril(shape, -1).T
    return Arguments(float(values[0]), float(values[1]), values[2 : 2 + dim], shape, values[-dim:])
