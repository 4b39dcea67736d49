"""The large-sample covariance of a multivariate fit, from the outer product of the scores."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from scipy import linalg

from .._common import Array
from .normal_likelihood import CLOCK, Arguments, Likelihood

_MOST_SCORES = 2e7  # parameters times rows: 160 MB of scores
_STEP = 1e-6  # in standard errors, for the derivatives of the arguments


def covariance_root(
    rows: Array, law: Arguments, held: Collection[str], floor: float | None
) -> Array | None:
    """Return R, where R R' is the covariance of `Arguments.flat`, if there are rows enough."""
    centre = law.flat()
    if len(rows) < 2 * len(centre) or len(rows) * len(centre) > _MOST_SCORES:
        return None
    with np.errstate(all="ignore"):
        likelihood = Likelihood(rows, law, floor)
        moving = np.ones(len(centre), bool)
        moving[: len(CLOCK)] = [parameter.name not in held for parameter in CLOCK]
        scores = likelihood.scores(likelihood.origin)[moving]
        values, vectors = linalg.eigh(scores @ scores.T)
        if not values[0] > 0:
            return None
        steps = np.zeros((len(values), len(centre)))
        steps[:, moving] = _STEP * (vectors / np.sqrt(values)).T
        centre = likelihood.arguments(likelihood.origin).flat()
        moved = [likelihood.arguments(likelihood.origin + step).flat() for step in steps]
        return (np.array(moved) - centre).T / _STEP


def unflattened(values: Array, dim: int) -> Arguments:
    """Invert `Arguments.flat`."""
    shape = np.zeros((dim, dim))
    shape[np.tril_indices(dim)] = values[2 + dim : -dim]
    shape += np.tril(shape, -1).T
    return Arguments(float(values[0]), float(values[1]), values[2 : 2 + dim], shape, values[-dim:])
