"""A law as the likelihood sees it: accurately, or quickly and with derivatives."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .. import density
from .._common import Array
from ..density.score import scores
from ..laws import Law
from .model import peaks


class Tails(NamedTuple):
    """The tails at some points. The derivatives of sf are ``slopes * exp(log_unit)``."""

    logit: Array  # log(cdf / sf)
    log_unit: Array
    slopes: Array

    @classmethod
    def without_slopes(cls, logit: Array) -> Tails:
        """Return the tails of a density that has no derivatives."""
        return cls(logit, np.zeros(logit.shape), np.empty((0, *logit.shape)))


class Density(Protocol):
    """Functions of points that are sorted by their time, if they have one, and then by place.

    A density of several laws has an axis for them, before that of the points.
    """

    support: tuple[Array, Array]  # at time 1
    peak: Array | None  # the drift, if the density can be sharp there

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """Return the log density as a row, above any derivatives. The last is in the location."""

    def tails(self, x: Array, time: Array | None) -> Tails:
        """Return the tails, at points that may be outside the support."""


class AccurateDensity:
    """The values that a distribution's own methods give."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.support = law.support()
        self.peak = law.drift if law.max_alpha <= peaks.SMOOTH_ALPHA else None

    def _evaluate(self, name: str, x: Array, time: Array | None) -> Array:
        if time is None or not len(x):
            return density.evaluate(name, self.law, x)
        return density.at_times(name, self.law, x, time)

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """As in `Density`."""
        return self._evaluate("logpdf", x, time)[None]

    def tails(self, x: Array, time: Array | None) -> Tails:
        """As in `Density`. The points need no order."""
        return Tails.without_slopes(self._evaluate("logit", x, time))


class EnsembleDensity:
    """The values of a flat array of laws, to about 1e-7, for the weights of a posterior."""

    def __init__(self, laws: Law) -> None:
        self.laws = laws
        self.support = laws.support()
        sharp = laws.max_alpha <= peaks.SMOOTH_ALPHA
        self.peak: Array | None = np.where(sharp, laws.drift, np.inf)[:, None]

    def _evaluate(self, name: str, x: Array, time: Array | None) -> Array:
        laws = self.laws
        own = np.broadcast_to(x, (*laws.shape, x.shape[-1]))
        if time is not None and x.size:
            each = (density.at_times(name, laws[i], y, time, rough=True) for i, y in enumerate(own))
            return np.array(list(each))
        # A point that is next to a law's peak has been moved for that law alone.
        common = x if x.ndim == 1 else np.median(x, axis=0)
        values = density.roughly(name, laws, common)
        rows, columns = np.nonzero(own != common)
        values[rows, columns] = density.evaluate(name, laws[rows], own[rows, columns])
        return values

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """As in `Density`."""
        return self._evaluate("logpdf", x, time)[None]

    def tails(self, x: Array, time: Array | None) -> Tails:
        """As in `Density`."""
        return Tails.without_slopes(self._evaluate("logit", x, time))


class FastDensity:
    """Values to about 1e-7, with the derivatives in the law's own parameters, for a search."""

    def __init__(self, law: Law, by_drift: bool) -> None:
        self.law = law
        self.by_drift = by_drift
        self.support = law.support()
        self.peak = law.drift if by_drift else None

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """As in `Density`."""
        return scores(self.law, self.by_drift, False, x, time)

    def tails(self, x: Array, time: Array | None) -> Tails:
        """As in `Density`."""
        low, high = (end * (1 if time is None else time) for end in self.support)
        inside = (low < x) & (x < high)
        values = np.zeros((3 + 3 * len(self.law.k), len(x)))
        values[0] = -np.inf
        values[1] = np.where(x <= low, -np.inf, np.inf)
        if inside.any():
            time = None if time is None else time[inside]
            values[:, inside] = scores(self.law, self.by_drift, True, x[inside], time)
        return Tails(values[1], values[0], values[2:])
