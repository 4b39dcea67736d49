"""The noise that an Ornstein-Uhlenbeck process gains in a step. docs/sampling.md derives it.

Put h = rate dt, a = exp(-h) and rho = 1 - a. In y = x / (a ell), each atom of the law gives the
noise the Levy density

    k / Gamma(2 - alpha) * sum over j >= 0 of W_j / j! * y^(j - 1 - alpha) exp(-y),

where the weights W_j depend on the kind of process, and W_(j+1) <= rho W_j for j >= 1. Term 0 is
tempered stable. So is term 1 if alpha >= 1, with the index alpha - 1. Every other term is a Poisson
number of Gamma(j - alpha) jumps, and their sum is one gamma draw.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._common import Array, blocks
from ..laws import AtomSum, Law
from ..laws.parameters import located
from ..laws.special import box_cox, phi
from ..sampling import selector
from ..sampling.rejection import Random, accept, log_uniform
from .grid import TILE

_SPARSE = 0.2  # with fewer jumps a value than this, placing them beats counting them
_LARGE_MEAN = 1e5  # numpy's Poisson test subtracts logs of this size, and keeps ten digits
_LONGEST = 800.0  # exp(-h) has underflowed
_ABSENT = 1e-200  # an intensity that gives a jump in no draw that will ever be made


def poisson(mean: Array, count: int, random: Random) -> Array:
    """Draw Poisson counts as floats.

    numpy's acceptance test loses digits as the mean grows. So a large mean is first spent on a
    known number of arrivals, which overrun it with a probability below 1e-300.
    """
    if mean.max() < _LARGE_MEAN:
        return random.poisson(mean, count).astype(float)
    arrivals = np.where(mean < _LARGE_MEAN, 0, np.floor(mean - 40 * np.sqrt(mean) - 1e-15 * mean))
    left = np.maximum(mean - random.standard_gamma(arrivals, count), 0)
    return arrivals + poisson(left, count, random)


@dataclass(frozen=True)
class Innovation:
    """The noise of one process. `law` has one alpha, and no absent atom."""

    law: Law  # stationary, or of the driver over the time 1 / rate
    rate: float
    driven: bool

    @property
    def alpha(self) -> float:
        """The index of every atom."""
        return float(self.law.alpha[0])

    def weight(self, j: Any, h: Array) -> Array:
        """Return W_j, for j >= 1."""
        alpha, rho = self.alpha, -np.expm1(-h)
        value = np.exp(alpha * h) * rho**j
        if self.driven:
            value = value * rho / (j + 1) * special.hyp2f1(1, j + 1 - alpha, j + 2, rho)
        return value

    def intensity(self, j: Any, h: Array) -> Array:
        """Return the mean number of jumps of term j, over k."""
        alpha = self.alpha
        ratio = special.gammaln(j - alpha) - special.gammaln(2 - alpha) - special.gammaln(j + 1)
        return self.weight(j, h) * np.exp(ratio)

    def leading_term(self, h: Array) -> Law:
        """Return term 0, with all of the noise's location: the other terms are pure jumps."""
        law = self.law.flat(h.shape) if h.ndim else self.law
        alpha, rho, ell = law.alpha[0], -np.expm1(-h), law.ell * np.exp(-h)
        k = law.k * box_cox(alpha, h) * (1 if self.driven else alpha)
        if self.alpha < 0.5:
            return located(alpha, k, ell, rho * law.drift)
        rest = phi(alpha, np.expm1(h), h) if self.driven else np.exp(h) * box_cox(alpha - 1, h)
        mean = rho * law.mean - rest * (law.k * ell).sum(axis=0)
        return AtomSum.of_one_alpha(alpha, k, ell, mean, rho * law.drift)

    def _add_jumps(self, out: Array, k: float, ell: float, h: Array, random: Random) -> None:
        """Add one atom's gamma and compound Poisson terms."""
        alpha, count, a = self.alpha, len(out), np.exp(-h)
        shape, j = k * self.weight(1, h) if alpha == 1 else np.zeros(()), 1 if alpha < 1 else 2
        while ((mean := k * self.intensity(j, h)) / a).max() > _SPARSE:
            shape = shape + (j - alpha) * poisson(mean, count, random)
            j += 1
        if shape.any():
            out += random.standard_gamma(shape, count) * (a * ell)

        # The terms from j on are thinned from the larger intensities mean * rho^extra.
        if h.ndim:
            rows = np.arange(count).repeat(random.poisson(mean / a))
            h, mean = h[rows], mean[rows]
        else:
            rows = (random.random(random.poisson(count * mean / a)) * count).astype(np.intp)
        log_rho = np.log(-np.expm1(-h))
        extra = np.floor(log_uniform(random, len(rows)) / log_rho)
        kept = accept(np.log(k * self.intensity(j + extra, h) / mean) - extra * log_rho, random)
        np.add.at(out, rows, kept * random.standard_gamma(j + extra - alpha) * np.exp(-h) * ell)

    def _short(self, h: Array, count: int, repeats: float, random: Random) -> Array:
        """Draw the noise of steps with h <= 1."""
        first, alpha = self.leading_term(h), self.alpha
        # For alpha < 1/2, an absent term's spread k^(1 / alpha) underflows too.
        present = (first.k.sum(axis=0) > _ABSENT) | (alpha >= 0.5)
        if present.all():
            out = selector.draw(first, (count,), random, repeats)
        else:
            out = first.drift + np.zeros(count)
            if present.any():
                out[present] = selector.draw(first[present], (int(present.sum()),), random)
        if alpha > 1:
            k = np.multiply.outer(self.law.k, self.weight(1, h)) * (2 - alpha)
            second = located(alpha - 1, np.maximum(k, _ABSENT), first.ell, 0.0)
            out += selector.draw(second, (count,), random, repeats)
        for k, ell in zip(self.law.k, self.law.ell, strict=True):
            self._add_jumps(out, k, ell, h, random)
        return out

    @cached_property
    def horizon(self) -> float:
        """The h by which noise has shrunk below the rounding of the law's finest detail."""
        size = np.log(max(self.law.sd(), np.abs(self.law.ell).max()))
        # e^-42 < eps / 100.
        return float(np.minimum(42 + size + self.law.log_frequency(40.0), _LONGEST))

    def __call__(self, random: Random, steps: Array, count: int, repeats: float) -> Array:
        """Draw as a `grid.Noise`. A long step is the discounted sum of equal short ones."""
        h = np.minimum(self.rate * steps, self.horizon)
        if h.max() <= 1:
            return self._short(h, count, repeats, random)
        forgotten = (h == self.horizon) & (not self.driven)
        if forgotten.all():
            return selector.draw(self.law, (count,), random, repeats)
        out, pieces = np.empty(count), np.ceil(h).astype(np.intp)
        # Steps of a like cost are drawn together, so a long one does not slow the short ones.
        cost = np.where(forgotten, -1, np.ceil(np.log2(np.maximum(pieces, 1))))
        if cost.min() < cost.max():
            for level in np.unique(cost):
                rows = np.flatnonzero(cost == level)
                out[rows] = self(random, steps[rows], len(rows), repeats)
            return out
        h, most = h / pieces, int(pieces.max())
        for block in blocks(count, TILE // (4 if h.ndim else 1) // most):
            counts = np.broadcast_to(pieces, count)[block]
            first = np.cumsum(counts) - counts
            age = np.arange(counts.sum()) - first.repeat(counts)
            each = h[block].repeat(counts) if h.ndim else h
            values = self._short(each, len(age), repeats * count * most / len(age), random)
            out[block] = np.add.reduceat(values * np.exp(-each * age), first)
        return out


def noises_of(law: Law, rate: float, driven: bool) -> list[Innovation]:
    """Split a sum of atoms by alpha. The noises of the parts are independent, and add up."""
    alphas = np.unique(law.alpha)
    if len(alphas) == 1:
        return [Innovation(law, rate, driven)]
    # Each part but the smoothest is measured from 0, and that one keeps the location.
    parts = [law.select(law.alpha == alpha) for alpha in alphas]
    parts = [AtomSum.from_mean(*part.fields[:3]) for part in parts]
    parts = [part.affine(loc=-part.drift) if part.max_alpha < 0.5 else part for part in parts]
    mean, drift = (sum(part.fields[index] for part in parts[:-1]) for index in (3, 4))
    parts[-1] = AtomSum(*parts[-1].fields[:3], law.mean - mean, law.drift - drift)
    return [Innovation(part, rate, driven) for part in parts]
