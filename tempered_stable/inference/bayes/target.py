"""The posterior of a family that has a chart, as the sampler sees it."""

from __future__ import annotations

import numpy as np

from ..._common import Array, blocks
from ..._common.progress import Progress
from ...fitting import caveats, likelihood
from ...fitting.data.weighted import quantiles
from ...fitting.densities import EnsembleDensity
from ...fitting.model.chart import Chart, slopes
from ...fitting.model.constraints import Values
from ...fitting.objective import is_computable
from ...fitting.problem import Problem
from ...laws import Law
from .predictive import Predictive
from .space import Unbounded

_TERMS_AT_ONCE = 1 << 19  # of laws times observations, which bounds the memory


def _log_posterior(problem: Problem, chart: Chart, points: Array, progress: Progress) -> Array:
    """Return the log density at columns of points, in the coordinates of the chart."""
    assert problem.prior
    laws = chart.around(points)
    coordinates, values, _ = map(np.array, zip(*problem.prior.factors(laws), strict=True))
    jacobians = np.nan_to_num(slopes(coordinates)).transpose(1, 0, 2)
    logs = values[..., 0].sum(axis=0) + np.linalg.slogdet(jacobians)[1]
    laws = chart.law(points)
    # A family's own parameters may be unable to hold a law that is far out in the prior's tails.
    logs[~problem.model.holds(problem.model.values(problem.sample.restore(laws)))] = -np.inf
    data = problem.sample.contributions
    logs[~(is_computable(laws) & likelihood.is_inside(data, laws.support()))] = -np.inf
    possible = np.flatnonzero(np.isfinite(logs))
    for block in blocks(len(possible), _TERMS_AT_ONCE // len(data.weights) + 1):
        rows = possible[block]
        logs[rows] += likelihood.loglik(data, EnsembleDensity(laws[rows]))
        progress.step(len(rows))
    return logs


class ChartTarget:
    """A `Target` around the parameters of a finished fit."""

    predictive = Predictive

    def __init__(self, problem: Problem, values: Values) -> None:
        self.problem = problem
        self.data = problem.data
        self.space = Unbounded(problem, values)
        self.dim = len(self.space.chart.free)
        self.other_modes = self.space.other_modes

    def _standard_laws(self, rows: Array) -> Law:
        return self.space.chart.law(self.space.points(rows)[0])

    def log_density(self, rows: Array, progress: Progress) -> Array:
        """Return the log density, up to a constant."""
        points, log_jacobian = self.space.points(rows)
        return _log_posterior(self.problem, self.space.chart, points, progress) + log_jacobian

    def risk(self, rows: Array) -> Array:
        """Return -log |cf| at one over the distance of the data's outer percent."""
        sample = self.problem.sample
        reach = np.abs(quantiles(sample.points, sample.shares, [0.005, 0.995])).max(initial=1)
        return -self._standard_laws(rows).cgf(np.array(1j / reach)).real

    def parameters(self, rows: Array) -> dict[str, Array]:
        """Return the parameters in the data's units."""
        return self.problem.model.values(self.problem.sample.restore(self._standard_laws(rows)))

    def extrapolation(self, rows: Array) -> caveats.Caveat | None:
        """Point out that the laws lie mostly where nothing was seen."""
        sample = self.problem.sample
        laws = sample.restore(self._standard_laws(rows))
        return caveats.extrapolation(laws.at_time(sample.time), self.data)
