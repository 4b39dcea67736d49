"""The posterior of a Tweedie fit, and its predictive law."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._common import Array
from ..._common.progress import Progress
from ...density.tweedie import evaluate, integrals, quantiles, tails
from ...fitting import caveats
from ...fitting.tweedie import notes, search
from ...fitting.tweedie.objective import Trial, TweedieObjective
from ...fitting.tweedie.reading import STANDARD
from ...fitting.tweedie.totals import Point
from ...laws.tweedie import TweedieLaw
from ...sampling.tweedie import draw
from ..bayes.predictive import Predictive
from ..intervals.uncertainty import inverse_root

_WIDEST = 2.0  # the first standard deviation of a coordinate that the data leave open


class TweediePredictive(Predictive):
    """A mixture of Tweedie laws. As for those, `pdf` at 0 is its probability."""

    def _members(self) -> TweedieLaw:
        return TweedieLaw.of(self._components.args)

    def _each(self, name: str, x: Array) -> Array:
        return evaluate(name, self._members(), x[:, None])

    def _draw(self, index: Array, random: Any) -> Array:
        return draw(self._members().rows(index), index.shape, random)

    def _at_levels(self, side: int, q: Array) -> Array:
        laws = self._members()
        log_positive = tails.log_positive(laws)
        positive = self._log_mean(log_positive[None])[0]
        zero = self._log_mean(-laws.jumps[None])[0]

        def logpdf_and_logit(_: Any, y: Array) -> Array:
            logit = self._each("positive_logit", y)
            below, above = (log_positive + special.log_expit(sign * logit) for sign in (1, -1))
            logpdf = self._log_mean(self._each("logpdf", y)) - positive
            return np.array([logpdf, self._log_mean(below) - self._log_mean(above)])

        typical = TweedieLaw(*map(np.median, laws))
        jumps = -np.log1p(-np.exp(positive)) if zero > positive else -zero
        return quantiles.of_any(side, jumps, logpdf_and_logit, typical, q)

    def ppf(self, q: ArrayLike) -> Any:
        """Return the least value that has the probability `q` at it or below it."""
        return self._map(lambda levels: self._at_levels(1, levels), q)

    def isf(self, q: ArrayLike) -> Any:
        """Return the least value that has at most the probability `q` above it."""
        return self._map(lambda levels: self._at_levels(-1, levels), q)

    def _shortfall(self, sign: int, q: Array) -> Any:
        def tail_means(levels: Array) -> Array:
            x = self._at_levels(sign, levels)
            own = self._each("cdf" if sign > 0 else "sf", x)
            parts = np.where(own > 0, own * integrals.shortfall(sign, self._members(), own), 0)
            return np.where(levels > 0, parts @ self._shares / levels, x)

        return self._map(tail_means, q)


def _root(mode: Trial) -> Array:
    """Return a root of the rough covariance about a mode."""
    return inverse_root(mode.information + np.eye(len(mode.point)) / _WIDEST**2)


class TweedieTarget:
    """A `Target` around the coordinates of a finished fit."""

    predictive = TweediePredictive

    def __init__(self, objective: TweedieObjective, u: Array) -> None:
        self.objective = objective
        self.data = objective.totals.data
        self.dim = len(u)
        self._centre = u
        self._root = _root(objective(None, u))
        self.other_modes = []
        for rival in search.solve(objective).rivals if objective.totals.hides_zeros else ():
            white = np.linalg.solve(self._root, np.column_stack([rival.point - u, _root(rival)]))
            self.other_modes.append((white[:, 0], white[:, 1:] @ white[:, 1:].T))

    def _coordinates(self, rows: Array) -> Array:
        return self._centre + rows @ self._root.T

    def _points(self, rows: Array) -> Any:
        """Return one `Point`, whose fields have an entry for each row."""
        return Point(*np.transpose([self.objective.point(u) for u in self._coordinates(rows)]))

    def log_density(self, rows: Array, progress: Progress) -> Array:
        """Return the log density, up to a constant."""
        low, high = self.objective.bounds
        logs = []
        for u in self._coordinates(rows):
            logs.append(self.objective.value(u) if ((low <= u) & (u <= high)).all() else -np.inf)
            progress.step()
        return np.array(logs)

    def risk(self, rows: Array) -> Array:
        """Return the log of the variance."""
        p, log_mu, s, _ = self._points(rows)
        return s + p * log_mu

    def parameters(self, rows: Array) -> dict[str, Any]:
        """Return the parameters in the data's unit."""
        values = self.objective.totals.values(self._points(rows)) | self.objective.held
        power = {"phi_power": values.pop("phi_power")}
        return values | STANDARD | ({} if self.objective.totals.means is None else power)

    def extrapolation(self, rows: Array) -> caveats.Caveat | None:
        """Point out that the laws lie mostly where nothing was seen."""
        p, mean, cv2 = TweedieLaw.of(list(self.parameters(rows).values())[:3])
        time = np.median(self.objective.totals.time)
        return notes.extrapolation(TweedieLaw(p, mean * time, cv2 / time), self.data)
