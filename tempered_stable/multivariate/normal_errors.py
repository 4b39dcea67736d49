"""The large-sample covariance of a multivariate fit, from the outer product of the scores."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import linalg

from .._common import EPS, Array
from .normal_fit import floor_of, starting_law
from .normal_likelihood import CLOCK, Arguments, Likelihood

_MOST_SCORES = 2e7  # parameters times rows: 160 MB of scores
_STEP = 1e-6  # in standard errors, for the derivatives of the arguments


def _at_fit(rows: Array, law: Arguments) -> Likelihood:
    return Likelihood(rows, law, floor_of(rows, starting_law(rows)))


def _inverse_root(scores: Array) -> Array | None:
    """Return R, where R R' is the inverse of the scores' outer product, if it has one."""
    outer = scores @ scores.T
    if not np.isfinite(outer).all():
        return None
    values, vectors = linalg.eigh(outer)
    return vectors / np.sqrt(values) if values[0] > EPS * values[-1] else None


def covariance_root(rows: Array, law: Arguments, held: Collection[str]) -> Array | None:
    """Return R, where R R' is the covariance of `Arguments.flat`, if there are rows enough."""
    count = len(law.flat())
    if len(rows) < 2 * count or len(rows) * count > _MOST_SCORES:
        return None
    with np.errstate(all="ignore"):
        likelihood = _at_fit(rows, law)
        moving = np.ones(count, bool)
        moving[: len(CLOCK)] = [parameter.name not in held for parameter in CLOCK]
        moving[len(CLOCK) :][: likelihood.dim] = "theta" not in held
        root = _inverse_root(likelihood.scores(likelihood.origin)[moving])
        if root is None:
            return None
        steps = np.zeros((len(root), count))
        steps[:, moving] = _STEP * root.T
        centre = likelihood.arguments(likelihood.origin).flat()
        moved = [likelihood.arguments(likelihood.origin + step).flat() for step in steps]
        return (np.array(moved) - centre).T / _STEP


def clock_errors(rows: Array, law: Arguments, held: Collection[str]) -> Array:
    """Return the standard errors of alpha and nu, which need no more rows as the columns grow."""
    free = np.array([parameter.name not in held for parameter in CLOCK])
    errors = np.zeros(len(CLOCK))
    with np.errstate(all="ignore"):
        scores = _at_fit(rows, law).invariant_scores(skewed="theta" not in held)
        root = _inverse_root(np.delete(scores, np.flatnonzero(~free), axis=0))
    errors[free] = np.nan if root is None else linalg.norm(root[: free.sum()], axis=1)
    return errors * [2 - law.alpha, law.nu]  # their slopes in the clock's coordinates


def unflattened(values: Array, dim: int) -> Arguments:
    """Invert `Arguments.flat`."""
    shape = np.zeros((dim, dim))
    shape[np.tril_indices(dim)] = values[2 + dim : -dim]
    shape += np.tril(shape, -1).T
    return Arguments(float(values[0]), float(values[1]), values[2 : 2 + dim], shape, values[-dim:])
