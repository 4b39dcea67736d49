"""The log posterior of y_t = m_t + s_t Z_t, where the Z_t share one law with mean 0 and variance 1.

One call of the density, at the standardised values, gives the scores of the shapes, of m_t and of
log s_t. The `Design` supplies the rest of the chain rule. See "A law for each observation" in
docs/methods.md.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._common import Array
from ...fitting import residuals
from ...fitting.densities import FastDensity
from ...fitting.diagnostics import Diagnostics
from ...fitting.likelihood import Terms
from ...fitting.model import peaks
from ...fitting.model.chart import slopes
from ...fitting.model.family import Parametrisation
from ...fitting.objective import natural_slopes
from ...fitting.search.ascent import ascend
from ...inference.intervals.smooth import Surface
from ...inference.intervals.uncertainty import inverse
from ...laws import Law
from .design import Design
from .space import Space, Values

# A search rounds a sharp peak off within this many standard deviations over n, which is about the
# gap between two observations there. A narrower peak could be placed on one of them.
_LEAST_DISTANCE = 3.0
_TOLERANCE = 1e-4  # in the log posterior: a hundredth or two of a standard error
_CONVERGED = 0.02  # kinks stop a search sooner; this is a fifth of a standard error


class Trial(NamedTuple):
    """The log posterior at a point."""

    chart: Space
    point: Array
    value: float
    gradient: Array
    information: Array
    scores: Array  # of each observation, as columns
    predicted_gain: float = np.inf

    @property
    def values(self) -> Values:
        """The parameters."""
        return {name: float(value) for name, value in self.chart.values(self.point).items()}

    @property
    def law(self) -> Law:
        """The law of the Z_t."""
        return law_at(self.chart.family, self.values)


def law_at(family: type[Parametrisation], values: Values) -> Law:
    """Return the law of the Z_t, or an array of them."""
    return family.standard_law(*(values[shape.name] for shape in family.shapes()))


def _information(scores: Array, by_location: Array, by_scale: Array) -> Array:
    """Return the expected information, given each observation's scores in the shapes, m and log s.

    The Z_t share one law, so the mean product of those scores serves for all of them. That is far
    steadier than each observation's own, above all for a coefficient that only a few depend on.
    """
    # einsum, unlike BLAS, rounds a long sum alike with any number of threads.
    products = np.einsum("in,jn->ij", scores, scores)
    chain = np.array([by_location, by_scale])
    mean = products / scores.shape[1]
    cross = mean[:-2, -2:] @ chain.sum(axis=2)
    own = np.einsum("apn,aqn->pq", chain, np.einsum("ab,bqn->aqn", mean[-2:, -2:], chain))
    return np.block([[products[:-2, :-2], cross], [cross.T, own]])


@dataclass
class LogPosterior:
    """The function to maximise for a design. It counts its own evaluations."""

    design: Design
    evaluations: int = 0
    tolerance: float = _TOLERANCE

    def terms(self, law: Law, z: Array, sd: Array) -> tuple[Terms, bool]:
        """Return the terms of standardised values, and whether their location is the drift."""
        density = FastDensity(law, pinned=bool(law.max_alpha <= peaks.SMOOTH_ALPHA))
        least = _LEAST_DISTANCE / len(z)
        return residuals.standard_terms(density, z, sd, self.design.ties, least), density.from_drift

    def __call__(self, space: Space, point: Array, /) -> Trial:
        """Evaluate at a point. The value is -inf wherever anything fails."""
        self.evaluations += 1
        failed = Trial(space, point, -np.inf, 0 * point, np.eye(len(point)), np.empty(0))
        count = len(space.family.shapes())
        around = space.around(point)
        nearby = space.values(around)
        values = space.values(point)
        laws = law_at(space.family, nearby).broadcast(around.shape[1:])
        log_unit = self.design.log_unit(laws)
        placed = self.design.place(values, space.slopes(values)[count:])
        scale = placed.scale * np.exp(log_unit[0])
        z = placed.residuals / scale
        if not np.isfinite(z.sum()):
            return failed
        terms, from_drift = self.terms(laws[0].pruned(), z, scale)

        by_location, by_scale = terms.slopes[-2:]
        natural = natural_slopes(laws.pruned(), from_drift, np.zeros(len(point), bool))
        shapes = slice(space.is_free[:count].sum())
        by_shape = natural.T[shapes] @ terms.slopes[:-1] + slopes(log_unit)[shapes, None] * by_scale
        free = space.is_free[count:]
        location_slopes = placed.location_slopes[free] / scale
        scale_slopes = placed.scale_slopes[free]
        by_coefficient = location_slopes * by_location + scale_slopes * by_scale
        scores = np.vstack([by_shape, by_coefficient])

        prior = space.prior(around, nearby)
        value = float(terms.values.sum() + prior.value)
        gradient = scores.sum(axis=1) + prior.gradient
        of_law = np.vstack([by_shape, by_location, by_scale])
        information = _information(of_law, location_slopes, scale_slopes) + prior.curvature
        if not np.isfinite(value + gradient.sum() + information.sum()):
            return failed
        return Trial(space, point, value, gradient, information, scores)

    def climb(self, space: Space, starts: Iterable[Values]) -> Trial:
        """Climb from the highest of some starts, each also at the medians of the user's priors."""
        starts = list(starts)
        if medians := {name: user.median for name, user in space.users.items()}:
            starts += [start | medians for start in starts]
        here = max((self(space, space.point(start)) for start in starts), key=lambda t: t.value)
        if here.value == -np.inf:
            raise ValueError(
                "the data lie outside the support of the law with these fixed parameters, or too "
                "far out in its tails; check the fixed values, any prior, and the units of the data"
            )
        if not space.free:
            return here._replace(predicted_gain=0.0)
        return ascend(self, here, space.bounds, self.tolerance, lambda *_: None)[0]

    def surface(self, space: Space, values: Values) -> Surface:
        """Return the objective around the parameters of a finished fit."""
        top = self(space, space.point(values))

        def height(point: Array) -> tuple[float, Array]:
            trial = self(space, point)
            return trial.value, trial.gradient

        return Surface(top.point, space.bounds, space.values, inverse(top.information), height)

    def diagnostics(self, end: Trial) -> Diagnostics:
        """Say how a climb ended."""
        return Diagnostics(
            converged=end.predicted_gain <= _CONVERGED,
            on_bound=end.chart.on_bound(end.point),
            predicted_gain=end.predicted_gain,
            evaluations=self.evaluations,
        )
