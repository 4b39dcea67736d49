"""The large-sample covariance of a multivariate fit, from the outer product of the scores."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import linalg

from .._common import EPS, Array
from .normal_fit import Constraints, SetUp
from .normal_likelihood import CLOCK, Arguments

_MOST_SCORES = 2e7  # parameters times rows: 160 MB of scores
_STEP = 1e-6  # in standard errors, for the derivatives of the arguments


def held_by(constraints: Constraints, on_bound: Collection[str] = ()) -> set[str]:
    """Name the parameters that have no error."""
    return {*constraints.fixed, *on_bound, *(["theta"] if constraints.symmetric else [])}


def _inverse_root(scores: Array, prior: Array) -> Array | None:
    """Return R, where R R' is the inverse of the information, if it has one."""
    outer = scores @ scores.T + np.diag(prior)
    if not np.isfinite(outer).all():
        return None
    values, vectors = linalg.eigh(outer)
    return vectors / np.sqrt(values) if values[0] > EPS * values[-1] else None


def covariance_root(
    rows: Array, law: Arguments, constraints: Constraints, on_bound: Collection[str]
) -> Array | None:
    """Return R, where R R' is the covariance of `Arguments.flat`, if there are rows enough."""
    count = len(law.flat())
    if len(rows) < 2 * count or len(rows) * count > _MOST_SCORES:
        return None
    held = held_by(constraints, on_bound)
    with np.errstate(all="ignore"):
        likelihood = SetUp.of(rows, constraints).likelihood(law)
        moving = np.ones(count, bool)
        moving[: len(CLOCK)] = [parameter.name not in held for parameter in CLOCK]
        moving[len(CLOCK) :][: likelihood.dim] = "theta" not in held
        prior = likelihood.prior_information() * likelihood.unit**2
        root = _inverse_root(likelihood.scores(likelihood.origin)[moving], prior[moving])
        if root is None:
            return None
        steps = np.zeros((len(root), count))
        steps[:, moving] = _STEP * root.T
        centre = likelihood.arguments(likelihood.origin).flat()
        moved = [likelihood.arguments(likelihood.origin + step).flat() for step in steps]
        return (np.array(moved) - centre).T / _STEP


def clock_errors(
    rows: Array, law: Arguments, constraints: Constraints, on_bound: Collection[str]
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
        root = _inverse_root(scores[moving], prior[moving])
    errors[free] = np.nan if root is None else linalg.norm(root[: free.sum()], axis=1)
    return errors * [2 - law.alpha, law.nu]  # their slopes in the clock's coordinates


def unflattened(values: Array, dim: int) -> Arguments:
    """Invert `Arguments.flat`."""
    shape = np.zeros((dim, dim))
    shape[np.tril_indices(dim)] = values[2 + dim : -dim]
    shape += np.tril(shape, -1).T
    return Arguments(float(values[0]), float(values[1]), values[2 : 2 + dim], shape, values[-dim:])
