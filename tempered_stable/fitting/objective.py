"""What a search maximises: the log-likelihood on the fast path, plus any log prior, in a chart."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..laws import Law
from . import likelihood
from .data.sample import Sample
from .densities import FastDensity
from .model.chart import Chart, slopes

_K_RANGE = 1e-60, 1e20  # beyond, the scores have no digits left
_MOST_SCORE = 1e140  # so that its square is finite


class LogPrior(NamedTuple):
    """The log of a prior at a point of a chart."""

    value: float
    gradient: Array
    curvature: Array  # minus the Hessian, or a positive semidefinite matrix near that


# Maps a point of a chart, and the laws `Chart.around` it, to a term of the objective.
Penalty = Callable[[Chart, Array, Law], LogPrior]


class Iterate(NamedTuple):
    """The objective at a point of a chart. Its values leave out the sample's constant."""

    chart: Chart
    point: Array
    law: Law
    value: float
    loglik: float  # the value without the prior
    gradient: Array
    # The outer product of the scores estimates minus the Hessian: Berndt, Hall, Hall and Hausman,
    # "Estimation and Inference in Nonlinear Structural Models" (1974).
    information: Array
    scores: Array  # of each distinct observation, the exact ones first
    jacobian: Array  # of the law's own parameters
    constraint: float = 0.0  # the part of the value that is due to one
    predicted_gain: float = np.inf  # what was still to be had, if an ascent ended here

    @property
    def feasible(self) -> bool:
        """Whether the data are possible under the law, and their scores could be computed."""
        return self.value > -np.inf

    @property
    def on_bound(self) -> Array:
        """For each coordinate, -1 on its lower bound, 1 on its upper, and otherwise 0."""
        return self.chart.on_bound(self.point)


def is_computable(law: Law) -> Array:
    """Say which laws have an intensity that data could have. Absurd fixed values break it."""
    k = law.k.max(axis=0)
    return (_K_RANGE[0] < k) & (k < _K_RANGE[1])


def natural_slopes(laws: Law, from_drift: bool, beta: Array) -> Array:
    """Differentiate the parameters that the scores refer to, given the laws of `Chart.around`.

    `beta` marks that coordinate. A step past its bound makes k negative, but k is linear in it.
    Along the others the logs are taken: for a long tail, their errors then cancel in the scores.
    """
    sizes = np.concatenate([laws.k, laws.ell])
    sizes = sizes / sizes[..., :1]
    logs = np.where(np.concatenate([[False], beta, beta]), sizes, np.log(sizes))
    location = laws.location(from_drift)
    return slopes(np.concatenate([laws.alpha, logs, location[None]]))


@dataclass
class Objective:
    """The function to maximise for a sample. It counts its own evaluations."""

    sample: Sample
    prior: Penalty | None = None
    constraint: Penalty | None = None  # a narrow prior, by which a profile holds a function
    evaluations: int = 0

    def __call__(self, chart: Chart, point: Array) -> Iterate:
        """Evaluate at a point. The value is -inf wherever anything fails."""
        self.evaluations += 1
        laws = chart.around(point)
        here = self._loglik(chart, point, laws)
        for penalty in filter(None, (self.prior, self.constraint)):
            if not here.feasible:
                break
            term = penalty(chart, point, laws)
            if not np.isfinite(term.value + term.gradient.sum() + term.curvature.sum()):
                return here._replace(value=-np.inf)
            here = here._replace(
                value=here.value + term.value,
                constraint=term.value if penalty is self.constraint else 0.0,
                gradient=here.gradient + term.gradient,
                information=here.information + term.curvature,
            )
        return here

    def at(self, chart: Chart, law: Law) -> Iterate:
        """Evaluate at a law, or one of the model that is near it, in the chart that suits it."""
        chart = chart.suited_to(law)
        return self(chart, chart.point(law))

    def _loglik(self, chart: Chart, point: Array, laws: Law) -> Iterate:
        data = self.sample.contributions
        law = laws[0]
        density = FastDensity(law, pinned=chart.by_drift)
        jacobian = natural_slopes(laws, density.from_drift, chart.marks("beta"))
        terms = None
        if np.isfinite(jacobian.sum()) and is_computable(law):
            terms = likelihood.terms(data, density)
        if terms is not None:
            value = float((data.weights * terms.values).sum())
            scores = jacobian.T @ terms.slopes
            if np.isfinite(value) and np.abs(scores).max(initial=0) < _MOST_SCORE:
                weighted = scores * data.weights
                gradient = weighted.sum(axis=1)
                # einsum, unlike BLAS, rounds a long sum alike with any number of threads.
                outer = np.einsum("in,jn->ij", weighted, scores)
                return Iterate(chart, point, law, value, value, gradient, outer, scores, jacobian)
        zeros = np.zeros((len(point), len(data.weights)))
        unit = np.eye(len(point))
        return Iterate(chart, point, law, -np.inf, -np.inf, 0 * point, unit, zeros, jacobian)
