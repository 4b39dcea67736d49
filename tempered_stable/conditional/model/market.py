"""A table's fitted model on one day, from which every forecast and every path is made.

A row is ``loc + theta (T - 1) + sqrt(T) N``, as in `multivariate_nts`, with the covariance H of
`dependence`. The skew theta is H times a fixed *tilt*, at a fixed length in the metric of H. So the
law is as skewed on every day, and its shape H - nu theta theta' stays positive definite.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._common import BLOCK, Array, blocks
from ...multivariate import multivariate_nts
from ...sampling import selector
from ...sampling.rejection import Random
from . import volatility
from .dependence import PERSISTENCE, UNREST_MEMORY, Dependence, clocks_of
from .volatility import Recursion

_TINY = 1e-300  # in place of the square of a tilt of 0
_MOST_SHOCKS = 24  # that a path keeps apart, before it adds them to a matrix of its own


class Market(NamedTuple):
    """Plain data, which a result stores. An array of sizes has the lead's after the columns'."""

    loc: Array
    coefficients: Array  # a row for each of those of a `Recursion`
    cut: float
    sizes: Array  # the next h
    ceilings: Array  # on a simulated h
    mean_sizes: Array  # E|Z|
    units: Array  # the standard deviation of each column's e / h, after the cut
    lead: Array | None  # its weights
    reaction: float  # of the correlations
    state: Array  # their next Q
    unrest: tuple[float, float, float] = 0, 0, 0  # as in `Dependence`

    def _recursion(self, columns: Any = slice(None)) -> Recursion:
        return Recursion(*self.coefficients[:, columns], self.cut)  # type: ignore[call-arg]

    def _sizes(self, column: int, shocks: Array) -> Array:
        kept = ~np.isnan(shocks)
        sizes = self._recursion(column).onward(self.sizes[column], shocks[kept])
        return volatility.on_every_day(sizes, kept)[:-1]

    def onward(self, law: multivariate_nts, shocks: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield blocks of later days with the covariance and the skew of each, given the shocks."""
        sizes = np.transpose([self._sizes(*pair) for pair in enumerate(shocks.T)])
        residuals = (shocks / sizes).clip(-self.cut, self.cut) / self.units
        dependence = Dependence(law.cov(), self.reaction, self.state, self.unrest)
        of_lead = np.full(len(shocks), np.nan)
        if self.lead is not None:
            of_lead = dependence.of_lead(self.lead, residuals, sizes * self.units)
        sd = np.column_stack([sizes, self._sizes(-1, of_lead)]) / self.mean_sizes
        return daily_laws(law, dependence, self.lead, residuals, sd)

    def simulated(self, law: multivariate_nts, paths: int, steps: int, random: Random) -> Array:
        """Return paths of the rows, with the shape (paths, steps, columns)."""
        out = np.empty((paths, steps, law.dim))
        for block in blocks(paths, 4 * BLOCK // (law.dim + _MOST_SHOCKS) + 1):
            self._simulate(law, out[block], random)
        out += self.loc
        return out

    def _simulate(self, law: multivariate_nts, out: Array, random: Random) -> None:
        """Fill in the shocks of some paths. No covariance is formed, but only its products."""
        count, steps, _ = out.shape
        clocks = selector.draw(law._radial().clock, (steps, count, 1), random)
        tilt, length = tilt_of(law)
        recursion = self._recursion()
        sizes = np.tile(self.sizes, (count, 1))
        state = _State(law.cov(), self.state, self.reaction, count)
        lead = np.zeros(law.dim) if self.lead is None else self.lead
        share, centre, log_unrest = np.multiply.outer(self.unrest, np.ones((count, 1)))
        at_risk = np.flatnonzero(lead)
        usual = law.cov()[np.ix_(at_risk, at_risk)]
        for step, clock in enumerate(clocks):
            sd = sizes / self.mean_sizes
            factors = sd[:, :-1] * np.sqrt(np.exp(log_unrest) / state.diagonal)
            own_tilt = tilt / sd[:, :-1]
            along, skew = factors * state.times(factors * np.array([lead + 0 * factors, own_tilt]))
            normal = factors * state.drawn(random)
            if self.lead is not None:
                variance = along @ lead[:, None]
                growth = sd[:, -1:] ** 2 / variance
                normal += along * (normal @ lead[:, None]) * (np.sqrt(growth) - 1) / variance
                skew += along * _dot(along, own_tilt) * (growth - 1) / variance
            # The skew brings part of the variance along the tilt, so the normal part has less.
            spread = np.sqrt(_dot(skew, own_tilt) + _TINY)
            normal -= (
                skew * _dot(normal, own_tilt) / spread**2 * (1 - np.sqrt(1 - law.nu * length**2))
            )
            out[:, step] = shocks = skew * (length / spread * (clock - 1)) + np.sqrt(clock) * normal

            bounded = recursion.bounded(sizes[:, :-1], shocks)
            residuals = bounded / (sizes[:, :-1] * self.units)
            state.add(residuals)
            if self.unrest[0]:
                distances = clocks_of(residuals[:, at_risk], residuals[:, at_risk], usual)
                excess = np.log(distances[:, None]) - centre
                log_unrest += (1 - UNREST_MEMORY) * (share * excess - log_unrest)
                # Unrest loosens a path's correlations, which then looks like more unrest. So its
                # centre keeps pace with them.
                centre += (1 - PERSISTENCE + self.reaction) * excess
            sizes = recursion.after(sizes, np.column_stack([bounded, bounded @ lead]))
            np.minimum(sizes, self.ceilings, out=sizes)


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)[..., None]


class _State:
    """The Q of many paths, as a sum of terms weight * M'M, of which the first ones are shared.

    A step then costs a path some products with vectors, and no factorisation.
    """

    def __init__(self, usual: Array, first: Array, reaction: float, count: int) -> None:
        self.reaction = reaction
        self.diagonal = np.tile(first.diagonal(), (count, 1))
        self.roots = [np.linalg.cholesky(usual).T, np.linalg.cholesky(first).T]
        self.weights = np.array([0.0, 1.0])
        self.shocks = np.empty((count, max(_MOST_SHOCKS, len(usual)), len(usual)))
        self.used = 0

    def _terms(self) -> Iterator[tuple[float, Array]]:
        """Yield each weight and root. The shocks are stored over the weight of the second."""
        yield from zip(self.weights, self.roots, strict=True)
        yield self.weights[1], self.shocks[:, : self.used]

    def times(self, vectors: Array) -> Array:
        """Return Q times a few vectors for each path, which are along the first axis."""
        total = np.zeros(vectors.shape)
        by_path = vectors.swapaxes(0, 1)
        for weight, root in self._terms():
            if root.ndim == 2:
                total += weight * (vectors @ (root.T @ root))
            else:
                total += weight * (by_path @ root.swapaxes(1, 2) @ root).swapaxes(0, 1)
        return total

    def drawn(self, random: Random) -> Array:
        """Return a normal draw with the covariance Q, for each path."""
        total = np.zeros(self.diagonal.shape)
        for weight, root in self._terms():
            noise = np.sqrt(weight) * random.standard_normal((len(total), root.shape[-2]))
            total += noise @ root if root.ndim == 2 else (noise[:, None] @ root)[:, 0]
        return total

    def add(self, residuals: Array) -> None:
        """Move on by a day."""
        memory = PERSISTENCE - self.reaction
        self.diagonal = 1 - PERSISTENCE + memory * self.diagonal + self.reaction * residuals**2
        self.weights = memory * self.weights + [1 - PERSISTENCE, 0]
        self.shocks[:, self.used] = np.sqrt(self.reaction / self.weights[1]) * residuals
        self.used += 1
        if self.used == self.shocks.shape[1]:
            whole = sum(root.swapaxes(-1, -2) @ root for root in (self.roots[1], self.shocks))
            self.roots[1] = np.linalg.cholesky(self.weights[1] * whole).swapaxes(1, 2)
            self.weights[1], self.used = 1, 0


def tilt_of(law: multivariate_nts) -> tuple[Array, float]:
    """Return the tilt of the residuals' law, and the length of its skew."""
    tilt = np.linalg.solve(law.cov(), law.theta)
    return tilt, float(np.sqrt(tilt @ law.theta))


def daily_laws(
    law: multivariate_nts, dependence: Dependence, lead: Array | None, residuals: Array, sd: Array
) -> Iterator[tuple[slice, Array, Array]]:
    """Yield blocks of days with the covariance and the skew of each, given the volatilities."""
    tilt, length = tilt_of(law)
    for days, cov in dependence.covariances(residuals, sd, lead):
        own_tilt = tilt / sd[days, :-1]
        skew = (cov @ own_tilt[..., None])[..., 0]
        yield days, cov, skew * (length / np.sqrt(_dot(skew, own_tilt) + _TINY))
