"""The log-likelihood in phi at a given p, which sees the means only through one sum.

By the form of the density in `density.tweedie.densities`, with s = log(phi), it is

    sum over the positive y of g(s + (p - 2) log(y / t) - log t)  -  deviance / exp(s),

less the sum of their logs, which is left out. Everything is in units of the data's mean.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._common import BLOCK, Array, blocks
from ...density.tweedie.densities import log_density_at_mean
from ...laws.tweedie import half_deviance
from .totals import Totals

# Of a bin of g's argument, over p - 1, which is the scale of its finest detail. The error in a term
# is of the third order in that, and of either sign: about 1e-9.
_BIN = 0.01
_VISITS = 10  # the values of phi that a search tries


def _binned(nodes: Array, counts: Array, width: float) -> tuple[Array, Array]:
    """Replace the points in each bin by two with their mean and variance, if those are fewer."""
    least = nodes.min()
    if 4 * (nodes.max() - least) / width >= len(nodes):
        return nodes, counts
    place = (nodes - least) / width
    index = place.astype(int)
    place -= index
    total, first, second = (
        np.bincount(index, w) for w in (counts, counts * place, counts * place**2)
    )
    used = np.flatnonzero(total)
    mean = first[used] / total[used]
    spread = np.sqrt(np.maximum(second[used] / total[used] - mean**2, 0))
    pairs = least + width * (used + mean + np.array([[-1], [1]]) * spread)
    return pairs.ravel(), np.tile(total[used] / 2, 2)


class AtPower(NamedTuple):
    """The log-likelihood as a function of s."""

    p: float
    nodes: Array  # the arguments of g at s = 0
    counts: Array
    deviance: float  # half the usual one

    def at(self, s: Array) -> Array:
        """Return the log-likelihood at several values of s."""
        out = -self.deviance * np.exp(-s)
        for block in blocks(len(s), BLOCK // len(self.nodes) + 1):
            v = s[block, None] + self.nodes
            values = log_density_at_mean(self.p, v.ravel(), _VISITS).reshape(v.shape)
            # einsum, unlike BLAS, rounds a long sum alike with any number of threads.
            out[block] += np.einsum("ij,j->i", values, self.counts)
        return out

    def __call__(self, s: float) -> float:
        """Return the log-likelihood at one s."""
        return float(self.at(np.array([s]))[0])


class TweedieLikelihood:
    """What the likelihood needs of rows that are all used, given one mean or one for each."""

    def __init__(self, totals: Totals, mu: Any) -> None:
        y, weight, duration = totals
        self.log_unit = float(np.log(totals.mean if y.any() else np.mean(mu)))
        self.size = totals.size
        self.has_zeros = not y.all()
        exposure = weight * duration
        log_mean = np.log(mu) - self.log_unit + np.zeros(len(y))
        zeros = np.flatnonzero(y == 0)
        self._zeros = exposure[zeros], log_mean[zeros]
        if not np.ndim(mu):
            self._zeros = exposure[zeros].sum(keepdims=True), log_mean[:1]
        rows = np.flatnonzero(y)
        rate = y[rows] / duration[rows]
        ratio = rate / (mu[rows] if np.ndim(mu) else mu)
        self._positive = exposure[rows], log_mean[rows], ratio, np.log(ratio.clip(1e-300))
        self._log_rate = np.log(rate) - self.log_unit
        self._log_time = np.log(duration[rows])
        self._counts = weight[rows]

    def _deviance(self, p: float) -> float:
        total = 0.0
        for block in blocks(len(self._counts)):
            exposure, log_mean, *ratio = (column[block] for column in self._positive)
            total += (exposure * np.exp((2 - p) * log_mean) * half_deviance(p, *ratio)).sum()
        for block in blocks(len(self._zeros[0]) * self.has_zeros):
            exposure, log_mean = (column[block] for column in self._zeros)
            total += (exposure * np.exp((2 - p) * log_mean)).sum() / (2 - p)
        return total

    def at_power(self, p: float) -> AtPower:
        """Fix p, which is below 2 if there are zeros."""
        nodes = (p - 2) * self._log_rate - self._log_time
        return AtPower(p, *_binned(nodes, self._counts, _BIN * (p - 1)), self._deviance(p))

    def coordinate(self, p: float, phi: float) -> float:
        """Return s, given phi in the data's unit."""
        return float(np.log(phi) + (p - 2) * self.log_unit)

    def dispersion(self, p: float, s: float) -> float:
        """Invert `coordinate`."""
        return float(np.exp(s + (2 - p) * self.log_unit))
