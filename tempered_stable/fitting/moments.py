"""Estimates that match the sample's cumulants, or its characteristic function, by least squares."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._common import Array
from ..laws import Law
from .data.observations import Observations
from .data.sample import Sample
from .model.chart import Chart, slopes

_MOST_ORDERS = 8
_FREQUENCIES = 12
_RIDGE = 1e-3  # neighbouring frequencies are almost collinear
_HUGE = 1e50  # stands for a residual that has overflowed


class Conditions(NamedTuple):
    """The moment conditions, whiten (features(law) - target) = 0."""

    features: Callable[[Law], Array]
    target: Array
    covariance: Array  # of the target
    whiten: Array
    solvable: bool  # whether they are few enough for a law to meet them all

    def residual(self, chart: Chart, point: Array) -> Array:
        """Return their left side."""
        miss = self.whiten @ (self.features(chart.law(point)) - self.target)
        return np.nan_to_num(miss, nan=_HUGE).clip(-_HUGE, _HUGE)

    def jacobian(self, chart: Chart, point: Array) -> Array:
        """Differentiate the residual."""
        slope = self.whiten @ slopes(self.features(chart.around(point)))
        return np.nan_to_num(slope).clip(-_HUGE, _HUGE)


class Match(NamedTuple):
    """The point of a chart that comes closest to meeting some conditions."""

    chart: Chart
    point: Array
    converged: bool
    misfit: float  # the length of the whitened residual
    conditions: Conditions
    evaluations: int

    @property
    def law(self) -> Law:
        """The standardised law."""
        return self.chart.law(self.point)

    def covariance(self, moving: Array) -> Array:
        """Return the sandwich covariance of the `moving` coordinates."""
        jacobian = self.conditions.jacobian(self.chart, self.point)[:, moving]
        influence = np.linalg.pinv(jacobian, 1e-13) @ self.conditions.whiten
        return influence @ self.conditions.covariance @ influence.T


def check(data: Observations) -> None:
    """Raise if the data have no moments to match."""
    for kind, present in (
        ('censored data, which ties at a limit are unless ties="keep",', data.censored.any()),
        ("truncated data", data.truncated),
        ("data with durations", data.duration is not None),
    ):
        if present:
            raise ValueError(f'{kind} can be fitted by maximum likelihood only; use "mle" or "map"')


def _covariance(sample: Sample, influence: Array) -> Array:
    return np.einsum("in,jn->ij", influence * sample.shares, influence) / sample.size


def _cumulants(count: int, laws: Law) -> Array:
    return np.array([laws.cumulant(order) for order in range(1, count + 1)])


def _cumulant_conditions(sample: Sample, count: int) -> Conditions:
    """Match `count` cumulants. If no law can, the higher ones give way."""
    mean = (sample.shares * sample.points).sum()
    powers = (sample.points - mean) ** np.arange(count + 1)[:, None]
    moments = (powers * sample.shares).sum(axis=1)
    cumulants = np.zeros(count + 1)
    # An observation x moves the cumulant function by exp(z x) / mgf(z) - 1.
    influence = powers.copy()
    for n in range(1, count + 1):
        lower = np.arange(n)
        known = special.comb(n - 1, lower - 1) * cumulants[:n] * moments[n - lower]
        cumulants[n] = moments[n] - known.sum()
        influence[n] -= (special.comb(n, lower) * moments[n - lower]) @ influence[:n]
    cumulants[1] = mean
    # Sheppard's corrections: rounding adds the cumulants of a uniform error.
    even = np.arange(2, count + 1, 2)
    cumulants[even] -= special.bernoulli(_MOST_ORDERS)[even] * sample.step**even / even

    covariance = _covariance(sample, influence[1:])
    orders = np.arange(1, count + 1)
    error = np.sqrt(np.diag(covariance) + moments[min(count, 2)] ** orders / sample.size / 100)
    # The mean and the variance are all but exact, and skewness and kurtosis come before the rest.
    priority = np.where(orders <= 2, 300, np.where(orders <= 4, 10, 1))
    whiten = np.diag(priority / error)
    return Conditions(partial(_cumulants, count), cumulants[1:], covariance, whiten, solvable=True)


def _waves(frequencies: Array, laws: Law) -> Array:
    cf = np.exp(laws.cgf(1j * frequencies.reshape((-1,) + (1,) * len(laws.shape))))
    return np.concatenate([cf.real, cf.imag])


def _covariance_of_waves(t: Array, law: Law) -> Array:
    """Return the covariance of the cosines and sines of t X."""
    plus = np.exp(law.cgf(1j * (t[:, None] + t))) / 2
    minus = np.exp(law.cgf(1j * (t[:, None] - t))) / 2
    mixed = (plus - minus).imag
    products = np.block([[(plus + minus).real, mixed], [mixed.T, (minus - plus).real]])
    mean = _waves(t, law)
    return products - np.outer(mean, mean)


def _ecf_conditions(sample: Sample, pilot: Law | None) -> Conditions:
    """Match the characteristic function, with the weights that are efficient for the pilot law."""
    x = sample.points
    sd = np.sqrt((sample.shares * x**2).sum() - (sample.shares * x).sum() ** 2)
    # From the scale of the tails to where a normal law's cf is 3e-4, but below half of a lattice's
    # own frequency, where aliasing starts.
    top = min(4, 2 / (sample.step or 0.5))
    t = np.geomspace(top / 20 / np.clip(sd, 1, 100), top, _FREQUENCIES)
    angles = t[:, None] * x
    blur = np.sinc(t * sample.step / (2 * np.pi))[:, None]  # the cf of the error of rounding
    waves = np.concatenate([np.cos(angles) / blur, np.sin(angles) / blur])
    target = (waves * sample.shares).sum(axis=1)
    covariance = _covariance(sample, waves - target[:, None])

    expected = covariance if pilot is None else _covariance_of_waves(t, pilot) / sample.size
    error = np.sqrt(np.abs(np.diag(expected)) + 1e-12 / sample.size)
    values, vectors = np.linalg.eigh(expected / np.outer(error, error))
    whiten = (vectors / np.sqrt(values.clip(0) + (1 if pilot is None else _RIDGE))).T / error
    return Conditions(partial(_waves, t), target, covariance, whiten, solvable=False)


def _closest(conditions: Conditions, chart: Chart, starts: list[Law]) -> Match:
    residual = partial(conditions.residual, chart)
    jacobian = partial(conditions.jacobian, chart)
    low, high = chart.bounds
    matches = []
    for start in starts:
        first = np.nan_to_num(chart.point(start)).clip(low, high)  # nan if its size underflowed
        found = optimize.least_squares(
            residual, first, jacobian, (low, high), ftol=1e-7, max_nfev=300
        )
        # This method approaches a bound without reaching it.
        # It is put there if that costs under a hundredth of a standard error.
        edge = np.where(found.x < low + 1e-4, low, np.where(found.x > high - 1e-4, high, found.x))
        misfit = float(np.linalg.norm(found.fun))
        point = edge if np.linalg.norm(residual(edge)) < misfit + 1e-2 else found.x
        matches.append(Match(chart, point, found.status > 0, misfit, conditions, found.nfev))
        if misfit < 1e-6:
            break
    best = min(matches, key=lambda match: match.misfit)
    return best._replace(evaluations=sum(match.evaluations for match in matches))


def by_cumulants(sample: Sample, chart: Chart, starts: list[Law]) -> Match:
    """Match the fewest leading cumulants that determine the free parameters."""
    unknowns = len(chart.free)
    # The rank is taken at a point with no symmetry, where it is largest.
    generic = chart.point(starts[0]) + 0.01 * np.sqrt(2 + np.arange(unknowns))
    generic = generic.clip(*chart.bounds)
    slope = slopes(_cumulants(_MOST_ORDERS, chart.around(generic)))
    slope = np.nan_to_num(slope, posinf=0, neginf=0)
    sizes = np.abs(_cumulants(_MOST_ORDERS, chart.law(generic))) + np.abs(slope).sum(axis=1)
    slope = np.nan_to_num(slope / sizes[:, None])
    count = unknowns
    while count < _MOST_ORDERS and np.linalg.matrix_rank(slope[:count], 1e-8) < unknowns:
        count += 1
    return _closest(_cumulant_conditions(sample, count), chart, starts)


def by_ecf(sample: Sample, chart: Chart, starts: list[Law]) -> Match:
    """Match the empirical characteristic function, by two-step generalised moments."""
    pilot = _closest(_ecf_conditions(sample, None), chart, starts[:1])
    match = _closest(_ecf_conditions(sample, pilot.law), chart, [pilot.law, *starts])
    return match._replace(evaluations=pilot.evaluations + match.evaluations)


METHODS = {"cumulants": by_cumulants, "ecf": by_ecf}
