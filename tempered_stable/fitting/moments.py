"""Estimates that match the sample's cumulants, or its characteristic function, by least squares."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._common import Array
from ..laws import Law
from .data.sample import Sample
from .model.chart import Chart, slopes

_MOST_ORDERS = 8
_FREQUENCIES = 12
_RIDGE = 1e-3  # neighbouring frequencies are almost collinear


class Conditions(NamedTuple):
    """The equations whiten (features(law) - target) = 0."""

    features: Callable[[Law], Array]
    target: Array
    spread: Array  # the covariance of the target
    whiten: Array


class Match(NamedTuple):
    """The point of a chart that comes closest to meeting some conditions."""

    chart: Chart
    point: Array
    converged: bool
    misfit: float  # the length of the whitened residual
    conditions: Conditions

    @property
    def law(self) -> Law:
        """The standardised law."""
        return self.chart.law(self.point)

    def covariance(self, moving: Array) -> Array:
        """Return the sandwich covariance of the `moving` coordinates."""
        jacobian = _jacobian(self.conditions, self.chart, self.point)[:, moving]
        influence = np.linalg.pinv(jacobian, 1e-13) @ self.conditions.whiten
        return influence @ self.conditions.spread @ influence.T


def _spread(sample: Sample, influence: Array) -> Array:
    return np.einsum("in,jn->ij", influence * sample.guide.weight, influence) / sample.size


def _cumulants(count: int, laws: Law) -> Array:
    return np.array([laws.cumulant(order) for order in range(1, count + 1)])


def _cumulant_conditions(sample: Sample, count: int) -> Conditions:
    """Match `count` cumulants. If no law can, the higher ones give way."""
    share = sample.guide.weight
    mean = (share * sample.guide.place).sum()
    powers = (sample.guide.place - mean) ** np.arange(count + 1)[:, None]
    moments = (powers * share).sum(axis=1)
    # An observation x moves the cumulant function by exp(z x) / mgf(z) - 1.
    cumulants, influence = np.zeros(count + 1), powers.copy()
    for n in range(1, count + 1):
        lower = np.arange(n)
        known = special.comb(n - 1, lower - 1) * cumulants[:n] * moments[n - lower]
        cumulants[n] = moments[n] - known.sum()
        influence[n] -= (special.comb(n, lower) * moments[n - lower]) @ influence[:n]
    cumulants[1] = mean
    # Sheppard's corrections: rounding adds the cumulants of a uniform error.
    even = np.arange(2, count + 1, 2)
    cumulants[even] -= special.bernoulli(_MOST_ORDERS)[even] * sample.step**even / even
    spread, orders = _spread(sample, influence[1:]), np.arange(1, count + 1)
    error = np.sqrt(np.diag(spread) + moments[min(count, 2)] ** orders / sample.size / 100)
    # The mean and the variance are all but exact, and skewness and kurtosis come before the rest.
    priority = np.where(orders <= 2, 300, np.where(orders <= 4, 10, 1))
    return Conditions(partial(_cumulants, count), cumulants[1:], spread, np.diag(priority / error))


def _waves(frequencies: Array, laws: Law) -> Array:
    cf = np.exp(laws.cgf(1j * frequencies.reshape((-1,) + (1,) * len(laws.shape))))
    return np.concatenate([cf.real, cf.imag])


def _ecf_conditions(sample: Sample, pilot: Law | None) -> Conditions:
    """Match the characteristic function, with the weights that are efficient for the pilot law."""
    share = sample.guide.weight
    sd = np.sqrt((share * sample.guide.place**2).sum() - (share * sample.guide.place).sum() ** 2)
    # From the scale of the tails to where a normal law's cf is 3e-4, but below half of a lattice's
    # own frequency, where aliasing starts.
    top = min(4, 2 / (sample.step or 0.5))
    t = np.geomspace(top / 20 / np.clip(sd, 1, 100), top, _FREQUENCIES)
    angles = t[:, None] * sample.guide.place
    blur = np.sinc(t * sample.step / (2 * np.pi))[:, None]  # the cf of the error of rounding
    waves = np.concatenate([np.cos(angles) / blur, np.sin(angles) / blur])
    target = (waves * share).sum(axis=1)
    spread = weigh = _spread(sample, waves - target[:, None])
    if pilot is not None:
        plus, minus = (np.exp(pilot.cgf(1j * (t[:, None] + sign * t))) / 2 for sign in (1, -1))
        mixed, mean = (plus - minus).imag, _waves(t, pilot)
        products = np.block([[(plus + minus).real, mixed], [mixed.T, (minus - plus).real]])
        weigh = (products - np.outer(mean, mean)) / sample.size
    error = np.sqrt(np.abs(np.diag(weigh)) + 1e-12 / sample.size)
    values, vectors = np.linalg.eigh(weigh / np.outer(error, error))
    whiten = (vectors / np.sqrt(values.clip(0) + (1 if pilot is None else _RIDGE))).T / error
    return Conditions(partial(_waves, t), target, spread, whiten)


def _jacobian(conditions: Conditions, chart: Chart, point: Array) -> Array:
    slope = conditions.whiten @ slopes(conditions.features(chart.around(point)))
    return np.nan_to_num(slope).clip(-1e50, 1e50)


def _closest(conditions: Conditions, chart: Chart, starts: list[Law]) -> Match:
    def residual(point: Array) -> Array:
        miss = conditions.whiten @ (conditions.features(chart.law(point)) - conditions.target)
        return np.nan_to_num(miss, nan=1e50).clip(-1e50, 1e50)

    (low, high), matches = chart.bounds, []
    for start in starts:
        jacobian = partial(_jacobian, conditions, chart)
        first = np.nan_to_num(chart.point(start)).clip(low, high)  # nan if its size underflowed
        found = optimize.least_squares(
            residual, first, jacobian, (low, high), ftol=1e-7, max_nfev=300
        )
        # This method approaches a bound without reaching it.
        # It is put there if that costs under a hundredth of a standard error.
        edge = np.where(found.x < low + 1e-4, low, np.where(found.x > high - 1e-4, high, found.x))
        misfit = float(np.linalg.norm(found.fun))
        point = edge if np.linalg.norm(residual(edge)) < misfit + 1e-2 else found.x
        matches.append(Match(chart, point, found.status > 0, misfit, conditions))
        if misfit < 1e-6:
            break
    return min(matches, key=lambda match: match.misfit)


def by_cumulants(sample: Sample, chart: Chart, starts: list[Law]) -> Match:
    """Match the fewest leading cumulants that determine the free parameters."""
    # The rank is taken at a point with no symmetry, where it is largest.
    generic = (chart.point(starts[0]) + 0.01 * np.sqrt(2 + np.arange(len(chart.free)))).clip(
        *chart.bounds
    )
    slope = np.nan_to_num(
        slopes(_cumulants(_MOST_ORDERS, chart.around(generic))), posinf=0, neginf=0
    )
    sizes = (
        np.abs(_cumulants(_MOST_ORDERS, chart.law(generic)))[:, None]
        + np.abs(slope).sum(1)[:, None]
    )
    slope, count = np.nan_to_num(slope / sizes), len(chart.free)
    while count < _MOST_ORDERS and np.linalg.matrix_rank(slope[:count], 1e-8) < len(chart.free):
        count += 1
    return _closest(_cumulant_conditions(sample, count), chart, starts)


def by_ecf(sample: Sample, chart: Chart, starts: list[Law]) -> Match:
    """Match the empirical characteristic function, by two-step generalised moments."""
    pilot = chart.law(_closest(_ecf_conditions(sample, None), chart, starts[:1]).point)
    return _closest(_ecf_conditions(sample, pilot), chart, [pilot, *starts])
