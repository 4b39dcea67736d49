"""The log-likelihood of the Tweedie law: row by row, and as the quick sum that a search needs.

By the form of the density in `density.tweedie.densities`, with s = log(phi), the exact rows add

    sum over the positive y of g(s + node)  -  deviance / exp(s),

less the sum of their logs, which is left out. The nodes and the deviance depend on p and phi_power
alone, so one pass over the rows serves every s, and every mu.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._common import BLOCK, Array, blocks
from ...density.tweedie import evaluate, tails
from ...density.tweedie.densities import log_density_at_mean
from ...laws.tweedie import TweedieLaw, half_deviance
from ..data.contributions import Distinct
from ..data.weighted import spread
from ..likelihood import log_between
from .totals import Point, Totals

# Of a bin of g's argument, over p - 1, which is the scale of its finest detail. The error in a term
# is of the third order in that, and of either sign: about 1e-9.
_BIN = 0.01
# Of a rounded value and of the data's spread. The density in a narrower cell is its probability to
# 1e-9, which is more than a difference of tails would keep.
_NARROW = 1e-4
_LOST = -1e4  # the log of a probability that rounds away, between the modes of a p near 1


def log_probability(laws: TweedieLaw, low: Any, high: Any) -> Array:
    """Return log P(low < Y <= high)."""
    ends = (evaluate("positive_logit", laws, np.asarray(end)) for end in (low, high))
    positive = tails.log_positive(laws) + log_between(*ends)
    return np.where(low < 0, np.logaddexp(positive, -laws.jumps), positive)


def _by_density(totals: Totals) -> Array:
    """Say which rows enter by the density, or by the mass at 0."""
    data = totals.data
    exact = data.exact | totals.zero
    if not data.resolution:
        return exact
    is_narrow = data.resolution < _NARROW * np.minimum(data.value, spread(*data.distinct))
    return exact | is_narrow & (data.ends[0] == data.low) & (data.ends[1] == data.high)


def terms(totals: Totals, point: Point) -> Array:
    """Return each row's log-likelihood. That of a rounded amount is on the scale of a density."""
    data = totals.data
    laws = totals.laws(point)
    if totals.is_exact:
        return evaluate("logpdf", laws, data.value)
    out = np.empty(len(data.value))
    exact = _by_density(totals)
    out[exact] = evaluate("logpdf", laws.rows(exact), data.value[exact])
    out[totals.zero] = -laws.rows(totals.zero).jumps
    out[~exact] = log_probability(laws.rows(~exact), *(end[~exact] for end in data.ends))
    out[~exact & (data.value > 0)] -= np.log(data.resolution or 1)
    return out - log_probability(laws, *data.truncation) if data.truncated else out


def _binned(nodes: Array, counts: Array, width: float) -> tuple[Array, Array]:
    """Replace the points in each bin by two with their mean and variance, if those are fewer."""
    if not len(nodes) or 4 * (nodes.max() - (least := nodes.min())) / width >= len(nodes):
        return nodes, counts
    place = (nodes - least) / width
    index = place.astype(int)
    place -= index
    moment = counts * place
    total, first, second = (np.bincount(index, w) for w in (counts, moment, moment * place))
    used = np.flatnonzero(total)
    mean = first[used] / total[used]
    sd = np.sqrt(np.maximum(second[used] / total[used] - mean**2, 0))
    pairs = least + width * (used + mean + np.array([[-1], [1]]) * sd)
    return pairs.ravel(), np.tile(total[used] / 2, 2)


class _Cells(NamedTuple):
    """Distinct ranges, each with its law. A window has a negative weight."""

    totals: Totals
    low: Array
    high: Array
    weight: Array

    @classmethod
    def of(cls, totals: Totals, ends: Array, sign: int) -> _Cells:
        """Merge the equal ones of a row (low, high) for each observation, if laws are shared."""
        weight = totals.data.weight
        if totals.are_alike:
            cells, index = Distinct.merged(ends, weight, totals.data.duration)
            first = np.empty(len(cells), int)
            first[index] = np.arange(len(index))
            totals, ends, weight = totals.rows(first), cells.place, cells.weight
        return cls(totals, ends[:, 0], ends[:, 1], sign * weight)

    def loglik(self, point: Point) -> Array:
        """Return their sum, for each s in a column."""
        logs = log_probability(self.totals.laws(point), self.low, self.high)
        return np.einsum("ij,j->i", np.nan_to_num(logs, neginf=_LOST), self.weight)


def _cells(totals: Totals, exact: Array) -> Iterator[_Cells]:
    data = totals.data
    if not exact.all():
        yield _Cells.of(totals.rows(~exact), np.column_stack(data.ends)[~exact], 1)
    if data.truncated:
        yield _Cells.of(totals, data.windows, -1)


class _AtPowers(NamedTuple):
    """What the exact rows add up to, at one p and one phi_power."""

    nodes: Array  # the arguments of g at s = 0
    counts: Array
    deviance: float  # half the usual one, of the positive rows about their own best mu
    of_zeros: float  # the expected number of jumps in the others, at mu = 1 and s = 0


class TweedieLikelihood:
    """The log-likelihood of some rows, less a constant. A search `visits` many s at each p."""

    def __init__(self, totals: Totals, visits: float = 10) -> None:
        self.totals = totals
        self._visits = visits
        exact = _by_density(totals)
        self._cells = list(_cells(totals, exact))
        zeros = totals.rows(np.flatnonzero(totals.zero))
        self._zeros = zeros.data.weight * zeros.precision, zeros.growth
        if totals.means is None:
            self._zeros = self._zeros[0].sum(keepdims=True), np.zeros(1)

        own = totals.rows(np.flatnonzero(exact & ~totals.zero))
        self._counts = own.data.weight
        exposure = self._counts * own.precision
        ratio = own.data.value / own.laws(Point(2, 0, 0, 0)).mean
        # A deviance is that about the mean, plus the mean's own. Given means leave mu no freedom.
        self._exposure = exposure.sum()
        is_shared = totals.means is None and self._exposure
        self._centre = exposure @ ratio / self._exposure if is_shared else 1.0
        log_ratio = np.log(own.data.value) - np.log(totals.unit * own.time) - own.growth
        self._nodes = log_ratio + own.growth, own.growth, -np.log(own.precision)
        ratio, log_ratio = ratio / self._centre, log_ratio - np.log(self._centre)
        self._positive = exposure, own.growth, ratio, log_ratio
        self._at_powers = lru_cache(16)(self._at_powers)  # type: ignore[method-assign]

    def _at_powers(self, p: float, power: float) -> _AtPowers:
        deviance = 0.0
        for block in blocks(len(self._counts)):
            exposure, growth, *ratio = (v[block] if np.ndim(v) else v for v in self._positive)
            weight = exposure * np.exp((2 - p - power) * growth)
            deviance += np.einsum("i,i", weight, half_deviance(p, *ratio))
        exposure, growth = self._zeros
        of_zeros = np.einsum("i,i", exposure, np.exp((2 - p - power) * growth))
        log_rate, growth, offset = self._nodes
        nodes = _binned(
            (p - 2) * log_rate + (power * growth + offset), self._counts, _BIN * (p - 1)
        )
        deviance *= self._centre ** (2 - p)
        return _AtPowers(*nodes, deviance, of_zeros / (2 - p) if of_zeros else 0.0)

    def at(self, point: Point, s: Array) -> Array:
        """Return the log-likelihood at a point, with each of some values in place of its s."""
        p, log_mu, _, power = point
        nodes, counts, deviance, of_zeros = self._at_powers(p, power)
        if gap := np.log(self._centre) - log_mu:
            of_zeros += self._exposure * half_deviance(p, np.exp([gap]), np.array([gap]))[0]
        out = -(deviance + of_zeros * np.exp((2 - p) * log_mu)) * np.exp(-s)
        for block in blocks(len(s) * bool(len(nodes)), BLOCK // (len(nodes) + 1) + 1):
            v = s[block, None] + nodes
            values = log_density_at_mean(p, v.ravel(), self._visits).reshape(v.shape)
            # einsum, unlike BLAS, rounds a long sum alike with any number of threads.
            out[block] += np.einsum("ij,j->i", values, counts)
        for cells in self._cells:
            out += cells.loglik(point._replace(s=s[:, None]))
        return np.fmax(out, -np.inf)

    def __call__(self, point: Point) -> float:
        """Return the log-likelihood at one point."""
        return float(self.at(point, np.array([point.s]))[0])
