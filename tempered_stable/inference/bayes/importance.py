"""Adaptive multiple importance sampling, which checks its own effective size.

Each round draws from a multivariate t law that is fitted to the weighted draws so far, and all the
draws are weighted against the mixture of all the rounds: Cornuet, Marin, Mira and Robert, "Adaptive
Multiple Importance Sampling" (2012). The largest weights are then cut down, as in Ionides,
"Truncated Importance Sampling" (2008).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ..._common import Array

_DF = 5  # the proposal's tails must be heavier than the target's
_WIDER = 1.2  # than the Laplace approximation, in the first round
_LEAST_ROUND = 200
_LEAST_ROUNDS = 3  # one weight may be far out of line only once the proposal has spread
_MOST_ROUNDS = 24
_PRIOR_DRAWS = 20  # the weight of the last proposal's shape in the next, as an effective size


class Draws(NamedTuple):
    """Points as rows, with weights that add up to 1."""

    points: Array
    weights: Array
    effective_size: float  # before any weight was cut down


def _effective_size(weights: Array) -> float:
    return float(weights.sum() ** 2 / (weights @ weights))


def _truncated(weights: Array) -> Array:
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
    return weights / weights.sum()


def _refitted(proposal: Any, points: Array, weights: Array) -> Any:
    size = _effective_size(weights)
    share = size / (size + _PRIOR_DRAWS)
    mean = weights @ points
    centred = points - mean
    cov = (centred.T * weights) @ centred
    shape = share * cov + (1 - share) * proposal.shape
    return _student(share * mean + (1 - share) * proposal.loc, shape)


def _student(mean: Array, shape: Array) -> Any:
    return stats.multivariate_t(mean, shape, df=_DF)


def sample(log_density: Callable[[Array], Array], dim: int, wanted: float, random: Any) -> Draws:
    """Draw until the effective size is `wanted`, or the rounds run out.

    The density is of rows of points, and should be roughly the standard normal one.
    """
    count = max(_LEAST_ROUND, int(0.8 * wanted))
    proposals = [_student(np.zeros(dim), _WIDER**2 * np.eye(dim))]
    points = np.empty((0, dim))
    logs = np.empty(0)
    while True:
        new = proposals[-1].rvs(count, random).reshape(count, dim)
        points = np.vstack([points, new])
        logs = np.append(logs, np.fmax(log_density(new), -np.inf))
        mixture = special.logsumexp([law.logpdf(points) for law in proposals], axis=0)
        if np.isneginf(logs).all():
            raise ValueError(
                "no draw near the fit was possible; if a prior is very narrow, fix that parameter"
            )
        weights = special.softmax(logs - mixture)
        size = _effective_size(weights)
        enough = size >= wanted and len(proposals) >= _LEAST_ROUNDS
        if enough or len(proposals) == _MOST_ROUNDS:
            return Draws(points, _truncated(weights), size)
        proposals.append(_refitted(proposals[-1], points, _truncated(weights)))


def resampled(weights: Array, size: int, random: Any) -> Array:
    """Return indices in random order that follow the weights, by systematic resampling."""
    levels = (random.random() + np.arange(size)) / size
    index = weights.cumsum().searchsorted(levels * weights.sum())
    return random.permutation(np.minimum(index, len(weights) - 1))
