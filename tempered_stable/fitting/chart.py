"""Coordinates for the optimiser, in which a standardised law is smooth through alpha = 0 and 1.

There is one coordinate for each of alpha, beta, ell_plus, ell_minus, loc and scale, and fixing a
parameter removes its coordinate. With a side's *weight* k ell^2 (1 + ell^2)^(alpha / 2 - 1), which
is its variance under strong tempering and a power of its stable scale under weak tempering, they
are:

    alpha, the skew of the two weights, a stretched log of each ell,
    the mean without the long jumps (or the drift, where that is in the bulk), log(total weight).

Where scale or an ell is fixed, the second and the last are beta and log(scale) themselves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import parameters
from .._common import Array
from ..law import Law, box_cox

NAMES = parameters.Shapes._fields
ALPHA, BETA, ELL_PLUS, ELL_MINUS, LOC, SCALE = range(6)
SHORTEST = 1e-4  # at this ell, in units of the data's spread, a side is as good as normal
_KNEE = 0.05  # the coordinate of ell is linear below this, so that the lower bound is in reach
_STEP = 1e-6


class Model(NamedTuple):
    """A family with some parameters fixed."""

    standard: bool  # the parameters are those of `cts_std`, not of `cts`
    fixed: Array  # the six parameters, with nan for the free ones

    @property
    def sides(self) -> Array:
        """Whether the law may jump up, and whether down."""
        return self.fixed[BETA] != np.array([-1, 1])

    @property
    def free(self) -> Array:
        """The indices of the parameters to estimate."""
        return np.flatnonzero(np.isnan(self.fixed) & [True, True, *self.sides, True, True])

    @property
    def walled(self) -> bool:
        """Whether the model breaks at alpha = 1, as the paper's parameters do with loc fixed."""
        return bool(not self.standard and np.isnan(self.fixed[ALPHA]) > np.isnan(self.fixed[LOC]))

    def moved(self, centre: float, unit: float) -> Model:
        """Return the model for (x - centre) / unit."""
        return self._replace(
            fixed=(self.fixed - [0, 0, 0, 0, centre, 0]) / [1, 1, 1, 1, unit, unit]
        )

    def shapes(self, law: Law) -> Array:
        """Return the family's six parameters of a law."""
        return np.array((parameters.to_std if self.standard else parameters.to_cts)(law))

    def law(self, shapes: Array) -> Law:
        """Invert `shapes`."""
        build = parameters.std_law if self.standard else parameters.cts_law
        return build(*shapes[:4]).affine(shapes[SCALE], shapes[LOC])


def _weight_per_k(alpha: Array, length: Array) -> Array:
    return length**2 * (1 + length**2) ** (alpha / 2 - 1)


def _long_jumps(alpha: Array, k: Array, ell: Array) -> Array:
    """Return the part of the mean that comes from jumps longer than about 1."""
    return (k * ell * box_cox(alpha - 1, np.log1p(ell**2) / 2)).sum(axis=0)


@dataclass(frozen=True)
class Chart:
    """The map from the free coordinates to laws with an upward and a downward atom."""

    model: Model
    reach: float  # the coordinate of ell is linear in 1 / ell beyond this
    least_alpha: float
    by_drift: bool = False

    @cached_property
    def free(self) -> Array:
        """The indices of the free parameters."""
        return self.model.free

    @cached_property
    def _native(self) -> bool:
        return not np.isnan(self.model.fixed[[ELL_PLUS, ELL_MINUS, SCALE]]).all()

    def stretch(self, length: Array) -> Array:
        """Return the coordinate of a tempering length."""
        return np.log(length + _KNEE) - np.log1p(length / self.reach)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The box of the free coordinates."""
        short, long = self.stretch(np.array([SHORTEST, 1e3 * self.reach]))
        # A side of weight 0 has no score, so beta stops just short of -1 and 1.
        low = np.array(
            [self.least_alpha, -1 + 1e-9, short, short, -np.inf, -600 if self._native else -30]
        )
        high = np.array(
            [0.8 if self.by_drift else 2 - 1e-6, 1 - 1e-9, long, long, np.inf, -low[SCALE]]
        )
        return low[self.free], high[self.free]

    def on_bound(self, point: Array) -> Array:
        """Return, for each coordinate, -1 on its lower bound, 1 on its upper, and otherwise 0."""
        low, high = self.bounds
        return (point > high - 1e-9) * 1 - (point < low + 1e-9)

    def suited_to(self, law: Law) -> Chart:
        """Locate a law by its drift if that is in the bulk: a peak or an edge there pins it."""
        alpha, gap = (0.75, 10) if self.by_drift else (0.6, 5)
        distance = (law.k * np.abs(law.ell) * (1 + law.ell**2) ** (law.alpha / 2 - 0.5)).sum()
        by_drift = bool(law.alpha < alpha and distance < gap * (1 - law.alpha))
        return self if by_drift == self.by_drift else replace(self, by_drift=by_drift)

    def law(self, point: Array) -> Law:
        """Return the law at a point, or the laws at each column of points."""
        standard, fixed = self.model
        column = (-1,) + (1,) * (point.ndim - 1)
        u = np.nan_to_num(fixed).reshape(column) + np.zeros(point.shape[1:])
        u[SCALE] = np.log(fixed[SCALE])
        u[self.free] = point
        alpha, sign = u[ALPHA], np.array([1.0, -1.0]).reshape(column)
        share, grown = (1 + sign * u[BETA]) / 2, np.exp(u[ELL_PLUS:LOC])
        given = fixed[ELL_PLUS:LOC].reshape(column)
        length = np.where(
            np.isnan(given), (grown - _KNEE) / (1 - grown / self.reach), given * np.exp(u[SCALE])
        )
        power = 2 if standard else alpha
        if self._native:
            factor = 1 if standard else parameters.stable_factor(alpha)
            k = factor * share * np.exp(power * (u[SCALE] - np.log(length)))
        else:
            per_k = _weight_per_k(alpha, length)
            k = share / (per_k if np.isnan(fixed[BETA]) else length**power)
            k *= np.exp(u[SCALE]) / (k * per_k).sum(axis=0)
        ell = sign * length
        if np.isnan(fixed[LOC]):
            if self.by_drift:
                return parameters.located(alpha, k, ell, u[LOC])
            return Law.from_mean(alpha, k, ell, u[LOC] + _long_jumps(alpha, k, ell))
        if standard:
            return Law.from_mean(alpha, k, ell, u[LOC])
        sigma = np.pi / 2 * k * ell  # signed, at alpha = 1
        shift = 2 / np.pi * sigma.sum(axis=0) * np.log(np.abs(sigma).sum(axis=0))
        return parameters.located(alpha, k, ell, u[LOC] - np.where(alpha == 1, shift, 0))

    def point(self, law: Law) -> Array:
        """Invert `law`. A law that is not in the model gives a point nearby."""
        length = np.abs(law.ell)
        up, down = law.k * _weight_per_k(law.alpha, length)
        loc = law.drift if self.by_drift else law.mean - _long_jumps(law.alpha, law.k, law.ell)
        u = np.array(
            [law.alpha, (up - down) / (up + down), *self.stretch(length), loc, np.log(up + down)]
        )
        if self._native:
            shapes = self.model.shapes(law)
            u[BETA], u[SCALE] = shapes[BETA], np.log(shapes[SCALE])
        return u[self.free].clip(*self.bounds)

    def around(self, point: Array) -> Law:
        """Return the laws at the point and a small step either way along each coordinate."""
        steps = _STEP * np.eye(len(point))
        return self.law(point[:, None] + np.hstack([np.zeros((len(point), 1)), steps, -steps]))


def slopes(values: Array) -> Array:
    """Differentiate values at the laws of `Chart.around`, which lie along the last axis."""
    count = values.shape[-1] // 2
    return (values[..., 1 : count + 1] - values[..., count + 1 :]) / (2 * _STEP)
