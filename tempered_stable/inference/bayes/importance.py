"""Adaptive multiple importance sampling, which judges its own weights.

Each round draws from a mixture of multivariate t laws that is fitted to the weighted draws so far,
and all the draws are weighted against the mixture of all the rounds: Cornuet, Marin, Mira and
Robert, "Adaptive Multiple Importance Sampling" (2012). The mixture starts with a component on each
mode. While the weights have a heavy tail, it gains one on the heaviest draw, as in Raftery and Bao,
"Estimating and Projecting Trends in HIV/AIDS Generalized Epidemics Using Incremental Mixture
Importance Sampling" (2010). The largest weights are then cut down, as in Ionides, "Truncated
Importance Sampling" (2008).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ..._common import Array
from . import quality

_DF = 5  # the proposal's tails must be heavier than the target's
_WIDER = 1.2  # than the Laplace approximation, in the first round
_LEAST_ROUND = 200
_LEAST_ROUNDS = 3  # one weight may be far out of line only once the proposal has spread
_MOST_ROUNDS = 24
_PRIOR_DRAWS = 20  # the weight of a component's last shape in its next, as an effective size
_EM_STEPS = 3  # in a round: they cost far less than its likelihoods, and save a tenth of those
_MOST_COMPONENTS = 8  # each needs some tens of effective draws to find its shape
_LEAST_SHARE = 0.3  # of a round, which is spread evenly, so that a light component can still grow
# The ends of an interval rest on few draws, so the tails get more, and must be worth more.
_TAIL_FAVOUR = 8
_MORE_IN_TAILS = 3
_FINITE_VARIANCE = 0.5  # weights have it if their Pareto k is below this


class Draws(NamedTuple):
    """Points as rows, with weights that add up to 1."""

    points: Array
    weights: Array
    effective_size: float  # before any weight was cut down
    pareto_k: float = 0.0


def _truncated(weights: Array) -> Array:
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
    return weights / weights.sum()


def _student(mean: Array, shape: Array) -> Any:
    return stats.multivariate_t(mean, shape, df=_DF)


def _refitted(component: Any, points: Array, weights: Array) -> Any:
    """Move a component toward its own weighted draws, the further the more they are worth."""
    size = quality.effective_size(weights)
    share = size / (size + _PRIOR_DRAWS)
    weights = weights / weights.sum()
    mean = weights @ points
    centred = points - mean
    cov = (centred.T * weights) @ centred
    shape = share * cov + (1 - share) * component.shape
    return _student(share * mean + (1 - share) * component.loc, shape)


class _Mixture(NamedTuple):
    components: list[Any]
    masses: Array

    def shares(self) -> Array:
        """Return each component's share of a round."""
        return (1 - _LEAST_SHARE) * self.masses + _LEAST_SHARE / len(self.masses)

    def memberships(self, points: Array) -> Array:
        """Return the probability that each point is of each component, which has a row."""
        logs = np.array([law.logpdf(points) for law in self.components])
        return special.softmax(logs + np.log(self.shares())[:, None], axis=0)

    def refitted(self, points: Array, weights: Array) -> _Mixture:
        """Take one step of the EM algorithm."""
        parts = self.memberships(points) * weights + 1e-100  # so that none is empty
        pairs = zip(self.components, parts, strict=True)
        return _Mixture([_refitted(law, points, part) for law, part in pairs], parts.sum(axis=1))

    def with_component(self, points: Array, heaviest: int) -> _Mixture:
        """Add a copy of the component that is nearest to a draw, centred on that."""
        nearest = self.components[self.memberships(points)[:, heaviest].argmax()]
        components = [*self.components, _student(points[heaviest], nearest.shape)]
        return _Mixture(components, np.append(self.masses, 0))


def sample(
    log_density: Callable[[Array], Array],
    dim: int,
    wanted: float,
    random: Any,
    other_modes: Sequence[tuple[Array, Array]] = (),
    key: Callable[[Array], Array] = lambda rows: rows[:, 0],
) -> Draws:
    """Draw until the effective size is `wanted` and the weights are sound, or the rounds run out.

    The density is of rows of points. About one mode it should be roughly the standard normal one,
    and each other mode comes with its covariance. The draws are sorted by their `key`, whose tails
    get a larger effective size.
    """
    modes = [(np.zeros(dim), np.eye(dim)), *other_modes]
    components = [_student(mean, _WIDER**2 * cov) for mean, cov in modes]
    mixture = _Mixture(components, np.full(len(modes), 1 / len(modes)))
    used: list[tuple[Any, int]] = []  # each component so far, with its number of draws
    points = np.empty((0, dim))
    logs = keys = proposed = np.empty(0)
    for rounds in range(1, _MOST_ROUNDS + 1):
        counts = np.ceil(max(_LEAST_ROUND, 0.8 * wanted) * mixture.shares()).astype(int)
        latest = list(zip(mixture.components, counts, strict=True))
        new = np.vstack([law.rvs(count, random).reshape(count, dim) for law, count in latest])
        used += latest
        if len(points):
            proposed = np.logaddexp(proposed, _log_proposal(latest, points))
        proposed = np.append(proposed, _log_proposal(used, new))
        points = np.vstack([points, new])
        logs = np.append(logs, np.fmax(log_density(new), -np.inf))
        keys = np.append(keys, key(new))
        if np.isneginf(logs).all():
            raise ValueError(
                "no draw near the fit was possible; if a prior is very narrow, fix that parameter"
            )
        weights = special.softmax(logs - proposed)
        in_tails = quality.tail_size(weights, keys)
        size = min(quality.effective_size(weights), in_tails)
        pareto_k = quality.pareto_k(weights)
        enough = size >= wanted and in_tails >= _MORE_IN_TAILS * wanted
        if enough and pareto_k < _FINITE_VARIANCE and rounds >= _LEAST_ROUNDS:
            break
        aimed = _aimed(_truncated(weights), keys)
        for _ in range(_EM_STEPS):
            mixture = mixture.refitted(points, aimed)
        # The first round's weights only show that the Laplace approximation is off.
        if rounds > 1 and pareto_k > _FINITE_VARIANCE and len(mixture.masses) < _MOST_COMPONENTS:
            mixture = mixture.with_component(points, int(weights.argmax()))
    order = np.argsort(keys)
    return Draws(points[order], _truncated(weights)[order], size, pareto_k)


def _aimed(weights: Array, keys: Array) -> Array:
    """Return the weights of the law to propose from, which favours the tails."""
    weights = weights * np.where(quality.in_tails(weights, keys).any(axis=0), _TAIL_FAVOUR, 1)
    return weights / weights.sum()


def _log_proposal(components: list[tuple[Any, int]], points: Array) -> Array:
    logs = [law.logpdf(points) + np.log(count) for law, count in components]
    return special.logsumexp(logs, axis=0)


def resampled(weights: Array, size: int, random: Any) -> Array:
    """Return indices in random order that follow the weights, by systematic resampling.

    Whatever the draws are sorted by has the same quantiles before and after, to one part in `size`.
    """
    levels = (random.random() + np.arange(size)) / size
    index = weights.cumsum().searchsorted(levels * weights.sum())
    return random.permutation(np.minimum(index, len(weights) - 1))
