"""A law as the likelihood sees it: accurately, or quickly and with derivatives."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .. import density
from .._common import Array
from ..density import plan
from ..density.request import FULL, LOGIT, ROUGH, Accuracy, Derivatives, Request
from ..laws import Law
from .model import peaks

# The accuracy of a search. Tails need more, as a narrow cell's probability is a difference of two.
SEARCH = ROUGH._replace(quiet=True)
_SEARCH_OF_TAILS = Accuracy(1e5, slack=3e4, stretch=2.0, quiet=True)
_NUDGE = 1e-7  # of the gap from the drift to the next point: within a search's accuracy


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
    """Functions of points in any order, each with a time or all without.

    A density of several laws has an axis for them, before that of the points.
    """

    support: tuple[Array, Array]  # at time 1
    peak: Array | None  # the drift, if the density can be sharp there

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """Return the log density as a row, above any derivatives. The last is in the location."""

    def tails(self, x: Array, time: Array | None) -> Tails:
        """Return the tails, at points that may be outside the support."""


class AccurateDensity:
    """The values that a distribution's own methods give. The density may have less `accuracy`."""

    def __init__(self, law: Law, accuracy: Accuracy = FULL) -> None:
        self.law = law
        self.request = Request(accuracy=accuracy)
        self.support = law.support()
        self.peak = law.drift if law.max_alpha <= peaks.SMOOTH_ALPHA else None

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """Return the log density, with a first axis of length 1."""
        return plan.values(self.request, self.law, x, time)

    def tails(self, x: Array, time: Array | None) -> Tails:
        """Return the logit of the cdf, with no derivatives."""
        logit = plan.values(LOGIT, self.law, x.ravel(), time)
        return Tails.without_slopes(logit.reshape(x.shape))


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
            request = density.OF_POINTS[name][0]._replace(accuracy=ROUGH)
            return np.vstack([plan.values(request, laws[i], y, time) for i, y in enumerate(own)])
        # A point that is next to a law's peak has been moved for that law alone.
        common = x if x.ndim == 1 else np.median(x, axis=0)
        values = density.evaluate(name, laws, common[:, None], accuracy=ROUGH).T
        rows, columns = np.nonzero(own != common)
        values[rows, columns] = density.evaluate(name, laws[rows], own[rows, columns])
        return values

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """Return the log density of each law, with a first axis of length 1."""
        return self._evaluate("logpdf", x, time)[None]

    def tails(self, x: Array, time: Array | None) -> Tails:
        """Return the logit of each law's cdf, with no derivatives."""
        return Tails.without_slopes(self._evaluate("logit", x, time))


class FastDensity:
    """Values to about 1e-7, with the derivatives in the law's own parameters, for a search.

    The law has no absent branch point. `pinned` says that the search locates it by its drift.
    """

    def __init__(self, law: Law, pinned: bool = False) -> None:
        self.law = law
        self.from_drift = bool(law.from_drift(pinned))
        self.support = law.support()
        self.peak = law.drift if pinned else None

    def logpdf(self, x: Array, time: Array | None) -> Array:
        """Return the log density as a row, above its derivatives."""
        return self._rows(Request(0, SEARCH, Derivatives(self.from_drift)), x, time)

    def tails(self, x: Array, time: Array | None) -> Tails:
        """Return the logit of the cdf, and the derivatives of the upper tail."""
        derivatives = Derivatives(self.from_drift, of_tail=True)
        rows = self._rows(Request(1, _SEARCH_OF_TAILS, derivatives), x, time)
        rows[2:, np.isinf(rows[1])] = 0  # beyond the support
        return Tails(rows[1], rows[0], rows[2:])

    def _rows(self, request: Request, x: Array, time: Array | None) -> Array:
        law, times = self.law, 1.0 if time is None else time
        gap = x - law.drift * times
        if law.max_alpha >= 1 or gap.all():
            rows = plan.values(request, law, x, time)
        else:
            # On the drift the derivatives may not exist, so they are taken beside it. The value is
            # not: under a sharp peak, even that step passes much of the mass.
            nudge = _NUDGE * np.abs(gap).min(initial=1, where=gap != 0)
            beside = np.where(gap == 0, np.maximum(x + nudge, np.nextafter(x, np.inf)), x)
            rows = plan.values(request, law, beside, time)
            plain = Request(request.order, request.accuracy, last_only=True)
            laws = law if time is None else law.at_time(time[gap == 0])
            rows[request.order, gap == 0] = plan.values(plain, laws, x[gap == 0])[0]
        rows[-1] *= times  # the location moves in proportion to the time
        return rows
