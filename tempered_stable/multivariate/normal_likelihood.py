"""The likelihood of the multivariate normal tempered stable law, with its gradient.

The gradient in every parameter comes from E[T | x], E[1 / T | x] and the clock's mean scores given
x, which are what the EM algorithm of McNeil, Frey and Embrechts (2005, section 3.2.4) uses.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from .._common import Array
from ..fitting.likelihood import NOTABLE_LOSS
from ..fitting.model.parameters import ALPHA, SCALE, Parameter, by_name
from ..fitting.model.terms import Student
from .normal_prior import JointPrior
from .radial import Radial

_SIMPLER = ("fix it there, or compare with a simpler family",) * 2
# Beyond the limits of these two, no sample can tell the law from a simpler one.
INDEX = replace(ALPHA, limits=(0.0, 1.999), meanings=_SIMPLER)
NU = replace(
    SCALE,
    name="nu",
    endpoints=(1e-12, 1e12),
    inclusive=(True, True),
    limits=(1e-4, 1e3),
    prior=Student(0, 1, 4),
    meanings=_SIMPLER,
)
CLOCK = INDEX, NU  # the parameters that a user may fix
PARAMETERS = by_name(*CLOCK, Parameter("theta"), Parameter("shape"), Parameter("loc"))

# With few rows, the likelihood can rise without end as the shape turns singular along theta. That
# is measured by `skewness_ratio`. A penalty stops it at the first of these, and trial points beyond
# the second are refused.
MOST_RATIO = 1e4
_ABSURD_RATIO = 1e8
_STEP = 1e-7  # of the differences of the clock's prior
_MOST_LOG = 30.0  # of the factor by which a trial point may stretch a column


class Arguments(NamedTuple):
    """Those of `multivariate_nts`."""

    alpha: float
    nu: float
    theta: Array
    shape: Array
    loc: Array

    def flat(self) -> Array:
        """Return the distinct numbers, with the lower triangle of `shape` row by row."""
        triangle = self.shape[np.tril_indices(len(self.loc))]
        return np.concatenate([[self.alpha, self.nu], self.theta, triangle, self.loc])

    def skewness_ratio(self) -> float:
        """Return the variance that the clock gives along theta, over that of the normal part."""
        skew = linalg.solve_triangular(
            linalg.cholesky(self.shape, lower=True), self.theta, lower=True
        )
        return float(self.nu * skew @ skew)


class _White(NamedTuple):
    """The arguments in whitened units, with the inverse factor of `shape`."""

    alpha: float
    nu: float
    theta: Array
    loc: Array
    factor: Array


class _Rows(NamedTuple):
    """A column for each row of the data."""

    terms: Array  # of the log-likelihood
    q: Array  # the squared distance from the peak
    y: Array  # the offset from it
    z: Array  # that offset times the inverse factor
    expectations: Array  # the other rows of `Radial`


def clock_coordinates(alpha: Any, nu: Any) -> Array:
    """Return the coordinates of alpha and nu."""
    return np.array([-np.log1p(-alpha / 2), np.log(nu)])


class JointLikelihood:
    """The likelihood of rows that are whitened by the `loc` and the `shape` of a nearby law.

    A point is the `clock_coordinates`, theta, loc, and the lower triangle of the inverse factor of
    shape with its diagonal in logs. Each is scaled so that a row has about unit information on it.

    With a small alpha the density is unbounded at one point. So the squared distance of a row from
    it is bent, smoothly, to stay above the `floor`.
    """

    def __init__(
        self, rows: Array, near: Arguments, floor: float, prior: JointPrior | None
    ) -> None:
        self.dim = dim = len(near.loc)
        self.loc = near.loc
        self.root = linalg.cholesky(near.shape, lower=True)
        self.white = linalg.solve_triangular(self.root, (rows - near.loc).T, lower=True)
        self.lower = np.tril_indices(dim)
        self.floor = floor
        self.prior = prior
        if prior:
            self.white_target = linalg.solve_triangular(self.root, prior.target_root, lower=True)

        on_clock = np.sqrt(min(dim, 10) / 10) * np.array([0.5, 0.7])
        on_theta = np.full(dim, np.sqrt(near.nu / (1 + near.nu) * dim / (dim + 2 / near.nu)))
        on_factor = np.where(self.lower[0] == self.lower[1], 1.3, 1.0)
        self.unit = 1 / np.concatenate([on_clock, on_theta, np.ones(dim), on_factor])

        skew = linalg.solve_triangular(self.root, near.theta, lower=True)
        if prior:  # so that the unit is still that of the whole objective's curvature
            share = prior.of_skew(skew)[1] / len(rows)
            self.unit[2 : 2 + dim] = 1 / np.sqrt(on_theta**2 + share)
            self.unit[2 + 2 * dim :] /= np.sqrt(1 + prior.rows / len(rows))

        self.origin = np.zeros(len(self.unit))  # the point of the nearby law
        self.origin[:2] = clock_coordinates(near.alpha, near.nu)
        self.origin[2 : 2 + dim] = skew
        self.origin /= self.unit

    def _split(self, point: Array) -> _White:
        clock, theta, loc, triangle = np.split(point * self.unit, 2 + self.dim * np.arange(3))
        factor = np.zeros((self.dim, self.dim))
        factor[self.lower] = triangle
        np.fill_diagonal(factor, np.exp(factor.diagonal()))
        return _White(-2 * np.expm1(-clock[0]), np.exp(clock[1]), theta, loc, factor)

    def arguments(self, point: Array) -> Arguments:
        """Return the law at a point, in the data's units."""
        law = self._split(point)
        root = linalg.solve_triangular(law.factor, self.root.T, lower=True, trans="T").T
        loc = self.loc + self.root @ law.loc
        return Arguments(float(law.alpha), float(law.nu), self.root @ law.theta, root @ root.T, loc)

    def _radial(self, law: _White, slopes: bool) -> Radial:
        skew = law.factor @ law.theta
        a = law.alpha / 2
        return Radial(a, (1 - a) / law.nu, self.dim, skew @ skew, slopes)

    def _floored(self, q: Array) -> Array:
        return q + self.floor * np.exp(-q / self.floor)

    def _rows(self, law: _White, slopes: bool) -> _Rows:
        y = self.white - (law.loc - law.theta)[:, None]
        z = law.factor @ y
        q = np.einsum("ij,ij->j", z, z)
        skew = law.factor @ law.theta
        values = self._radial(law, slopes)(self._floored(q))
        log_determinant = np.log(law.factor.diagonal() / self.root.diagonal()).sum()
        constant = log_determinant - self.dim / 2 * np.log(2 * np.pi)
        return _Rows(values[0] + skew @ z + constant, q, y, z, values[1:])

    def _slopes(self, law: _White, rows: _Rows) -> tuple[Array, Array, Array]:
        """Differentiate each row's term by the clock's coordinates, z and the white theta."""
        log_clock, log_inverse, by_a, by_k = rows.expectations
        skew = (law.factor @ law.theta)[:, None]
        by_clock = np.array([by_a * (1 - law.alpha / 2) - by_k, -by_k])
        by_z = skew + np.exp(log_inverse) * np.expm1(-rows.q / self.floor) * rows.z
        by_skew = rows.z - np.exp(log_clock) * skew
        return by_clock, by_z, by_skew

    def loglik(self, point: Array) -> tuple[float, int]:
        """Return the accurate log-likelihood, and the number of rows that the floor lowers."""
        law = self._split(point)
        rows = self._rows(law, slopes=False)
        near = rows.q[rows.q < self.floor]
        if not len(near):
            return float(rows.terms.sum()), 0
        radial = self._radial(law, slopes=False)
        lost = radial(near)[0] - radial(self._floored(near))[0]
        return float(rows.terms.sum()), int((lost > NOTABLE_LOSS).sum())

    def _clock_prior(self, law: _White) -> tuple[float, Array, Array]:
        """Return the log prior of alpha and nu, with its gradient and curvature in the point."""
        assert self.prior
        centre = clock_coordinates(law.alpha, law.nu)[:, None]
        first, second = centre + _STEP * np.array([0, 1, -1])
        around = {INDEX: -2 * np.expm1(-first), NU: np.exp(second)}
        value = 0.0
        gradient = np.zeros(len(CLOCK))
        curvature = np.zeros(len(CLOCK))
        for parameter in self.prior.free:
            factor = self.prior.factor(parameter, around[parameter])
            index = CLOCK.index(parameter)
            value += factor.value[0]
            gradient[index] = (factor.value[1] - factor.value[2]) / (2 * _STEP)
            slope = (factor.coordinate[1] - factor.coordinate[2]) / (2 * _STEP)
            curvature[index] = factor.curvature * slope**2
        return value, gradient, curvature

    def prior_information(self) -> Array:
        """Return roughly the prior's curvature at the origin, for each coordinate, unscaled."""
        if not self.prior:
            return np.zeros(len(self.unit))
        law = self._split(self.origin)
        on_clock = self._clock_prior(law)[2]
        on_theta = np.full(self.dim, self.prior.of_skew(law.theta)[1])
        on_factor = self.prior.rows * np.where(self.lower[0] == self.lower[1], 2 - 2 / self.dim, 1)
        return np.concatenate([on_clock, on_theta, np.zeros(self.dim), on_factor])

    def loss(self, point: Array) -> tuple[float, Array]:
        """Return minus the mean log-likelihood with the penalty and any prior, and its gradient."""
        law = self._split(point)
        skew = law.factor @ law.theta
        ratio = law.nu * skew @ skew
        refused = 1e10, np.zeros(len(point))  # L-BFGS-B backs away from this, but not from inf
        if not (ratio < _ABSURD_RATIO and np.abs(np.log(law.factor.diagonal())).max() < _MOST_LOG):
            return refused
        rows = self._rows(law, slopes=True)
        by_clock, by_z, by_skew = self._slopes(law, rows)
        mean_clock = by_clock.mean(axis=1)
        mean_z = by_z.mean(axis=1)
        mean_skew = by_skew.mean(axis=1)
        value = rows.terms.mean()
        if ratio > MOST_RATIO:
            excess = np.log(ratio / MOST_RATIO)
            value -= excess**2 / 2
            mean_clock[1] -= excess
            mean_skew -= 2 * excess * skew / (skew @ skew)
        count = len(rows.q)
        by_factor = by_z @ rows.y.T / count
        if self.prior:
            of_clock, clock_slope, _ = self._clock_prior(law)
            of_shape, shape_slope = self.prior.of_shape(law.factor, self.white_target)
            of_skew, precision = self.prior.of_skew(skew)
            value += (of_clock + of_shape + of_skew) / count
            mean_clock += clock_slope / count
            mean_skew -= precision * skew / count
            by_factor += shape_slope / count
        by_factor += np.outer(mean_skew, law.theta)
        np.fill_diagonal(by_factor, by_factor.diagonal() * law.factor.diagonal() + 1)
        by_theta = (mean_z + mean_skew) @ law.factor
        by_loc = -mean_z @ law.factor
        gradient = np.concatenate([mean_clock, by_theta, by_loc, by_factor[self.lower]])
        gradient *= self.unit
        return (-value, -gradient) if np.isfinite(value + gradient.sum()) else refused

    def scores(self, point: Array) -> Array:
        """Return each row's gradient, as the columns of a matrix."""
        law = self._split(point)
        rows = self._rows(law, slopes=True)
        by_clock, by_z, by_skew = self._slopes(law, rows)
        i, j = self.lower
        by_factor = by_z[i] * rows.y[j] + by_skew[i] * law.theta[j, None]
        by_factor[i == j] = by_factor[i == j] * law.factor.diagonal()[:, None] + 1
        by_theta = law.factor.T @ (by_z + by_skew)
        by_loc = -law.factor.T @ by_z
        return np.vstack([by_clock, by_theta, by_loc, by_factor]) * self.unit[:, None]

    def invariant_scores(self, skewed: bool) -> Array:
        """Return the scores at the origin that no rotation about theta changes, the clock's first.

        The law has that symmetry too, so the information has no terms between these and the rest.
        """
        law = self._split(self.origin)
        rows = self._rows(law, slopes=True)
        by_clock, by_z, by_skew = self._slopes(law, rows)
        by_size = (by_z * rows.y).sum(axis=0) + law.theta @ by_skew + self.dim
        if not (skewed and law.theta.any()):
            return np.vstack([by_clock, by_size])
        length = linalg.norm(law.theta)
        z, skew, y = (law.theta @ values / length for values in (by_z, by_skew, rows.y))
        by_length = [z * y + skew * length + 1] if self.dim > 1 else []
        return np.vstack([by_clock, by_size, z + skew, z, *by_length])
