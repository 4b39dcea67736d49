"""The maximum over p of the maximum over phi. The best mu is the same for all of those."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._common import Array
from ..diagnostics import Diagnostics
from ..model.parameters import POWER
from .likelihood import AtPower, TweedieLikelihood
from .totals import Totals, Values

# The search walks along these from the middle, and then refines between two of them.
_BELOW = POWER.limits[0], 1.02, 1.05, 1.1, 1.2, 1.35, 1.5, 1.7, 1.85
_WITH_ZEROS = (*_BELOW, 1.95, 1.99, 1.999, 2 - 1e-6)
_WITHOUT = (*_BELOW, 2.1, 2.5, 3.0, 4.0, 6.0, 10.0, POWER.limits[1])
# In the log-likelihood. A walk goes on through any shallower valley. A peak beyond one has to be so
# much higher, as by chance some phi puts the modes of a p near 1 on a few values and gains up to 6.
_VALLEY = 10.0
_TOLERANCE = 1e-4  # of p, in standard errors
# Below this p a law can have a mode for each number of jumps, and then the likelihood has a local
# maximum at each phi that puts modes on many values.
_MODES = 1.2
_SCAN = 0.8  # in log(phi), on each side: it reaches from one jump for each value to two
_MOST_SCANS = 5
_LEAST_RIPPLE = 0.01  # in the log-likelihood: a lower one makes no second maximum
_STEP = 1e-3  # in log(phi), for the curvature


class Evaluation(NamedTuple):
    """A log-likelihood, less its constant."""

    value: float
    p: float
    s: float


def _climb(loglik: AtPower, start: float, step: float) -> Evaluation:
    """Find the nearest maximum in s. Brent's tolerance is relative, so the start is moved to 1."""
    found = optimize.minimize_scalar(
        lambda x: -loglik(start + x - 1), (1, 1 - step), options={"xtol": 1e-7}
    )
    return Evaluation(-found.fun, loglik.p, start + found.x - 1)


def _among_modes(loglik: AtPower, best: Evaluation) -> Evaluation:
    """Scan around a maximum for a higher one, in steps that no mode is narrower than."""
    p = loglik.p
    for _ in range(_MOST_SCANS):
        jumps = np.exp(-loglik.nodes - best.s) / (2 - p)
        # The first harmonic of a lattice that is blurred by the spread of that many jumps.
        if loglik.counts @ np.exp(-2 * np.pi**2 * (p - 1) * jumps) < _LEAST_RIPPLE:
            break
        # A quarter of the gap between two modes. With more jumps than this, they have merged.
        step = 0.25 / np.clip(jumps.max(), 1, 0.5 / (p - 1))
        grid = best.s + np.arange(-_SCAN, _SCAN, step)
        s = grid[loglik.at(grid).argmax()]
        if abs(s - best.s) < step or not (other := _climb(loglik, s, step / 4)).value > best.value:
            break
        best = other
    return best


class PowerProfile:
    """The log-likelihood as a function of p, at a fixed phi or else at the best one."""

    def __init__(self, likelihood: TweedieLikelihood, phi: float | None) -> None:
        self.likelihood = likelihood
        self.phi = phi
        self.points: dict[float, Evaluation] = {}
        self.ladder = _WITH_ZEROS if likelihood.has_zeros else _WITHOUT

    def __call__(self, p: float) -> Evaluation:
        """Return the log-likelihood at one p."""
        if p not in self.points:
            self.points[p] = self._at(self.likelihood.at_power(float(p)))
        return self.points[p]

    def _at(self, loglik: AtPower) -> Evaluation:
        if not 0 <= loglik.deviance < np.inf:
            return Evaluation(-np.inf, loglik.p, np.nan)
        if self.phi is not None:
            s = self.likelihood.coordinate(loglik.p, self.phi)
            return Evaluation(loglik(s), loglik.p, s)
        # The start is the maximum of the saddle-point approximation.
        best = _climb(loglik, np.log(2 * loglik.deviance / loglik.counts.sum()), 0.2)
        return _among_modes(loglik, best) if loglik.p < _MODES else best

    def unit(self, p: float) -> float:
        """Return about the standard error of p, in a sample that is informative for its size."""
        room = min(p - 1, 2 - p) if self.likelihood.has_zeros else p - 1
        return room / np.sqrt(self.likelihood.size + 100)

    def maximum(self) -> Evaluation:
        """Return the peak that is uphill from the middle of the ladder, or a far higher one."""
        middle = self.ladder.index(1.5 if self.likelihood.has_zeros else 2.1)
        best = self(self.ladder[middle])
        for rungs in self.ladder[middle + 1 :], self.ladder[middle - 1 :: -1]:
            margin = 0.0
            for point in map(self, rungs):
                if point.value > best.value + margin:
                    best = point
                    margin = 0.0
                elif point.value > best.value - _VALLEY:
                    margin = _VALLEY
                else:
                    break
        return self._refined(best)

    def _refined(self, best: Evaluation) -> Evaluation:
        """Return the maximum between the neighbours of a rung."""
        rung = self.ladder.index(best.p)
        low, high = self.ladder[max(rung - 1, 0)], self.ladder[min(rung + 1, len(self.ladder) - 1)]
        tolerance = _TOLERANCE * self.unit((low + high) / 2)
        # Brent's search would take a long time to close in on an end.
        inward = best.p + 100 * tolerance * ((best.p == low) - (best.p == high))
        if inward != best.p and self(inward).value <= best.value:
            return best
        options = {"xatol": tolerance}
        found = optimize.minimize_scalar(
            lambda p: -self(p).value, None, (low, high), options=options
        )
        return max(best, self(found.x))


class TweedieFit(NamedTuple):
    """A maximum."""

    values: Values
    point: Evaluation
    profile: PowerProfile
    diagnostics: Diagnostics


def solve(totals: Totals, fixed: Values) -> TweedieFit:
    """Fit rows that are all used."""
    totals.check(fixed)
    mu = fixed.get("mu", totals.mean)
    profile = PowerProfile(TweedieLikelihood(totals, mu), fixed.get("phi"))
    best = profile(fixed["p"]) if "p" in fixed else profile.maximum()
    phi = fixed.get("phi", profile.likelihood.dispersion(best.p, best.s))
    if not (np.isfinite(best.value) and 0 < phi < np.inf):
        raise ValueError(
            "the data are too far from any law with these fixed parameters, or phi is beyond the "
            "range of a double; check the fixed values, and the unit of the data"
        )
    ends = {profile.ladder[0]: -1, profile.ladder[-1]: 1}
    on_bound = {"p": ends[best.p]} if best.p in ends and "p" not in fixed else {}
    diagnostics = Diagnostics(on_bound=on_bound, evaluations=len(profile.points))
    return TweedieFit({"p": best.p, "mu": mu, "phi": phi}, best, profile, diagnostics)


def _bend(before: float, at: float, after: float, step: float) -> float:
    """Return the variance that the curvature at a maximum gives, or nan if it is none."""
    fall = 2 * at - before - after
    return step**2 / fall if fall > 0 else np.nan


def covariance(totals: Totals, fixed: Values, solution: TweedieFit) -> Array:
    """Return the covariance of p, log(mu) and log(phi), from the observed information.

    The mean is orthogonal to the others. As p moves, the best log(phi) moves along the profile. A p
    on a bound is taken as known.
    """
    values, best, profile, diagnostics = solution
    cov = np.zeros((3, 3))
    if "mu" not in fixed:
        cv2 = totals.laws(values).cv2[0] * totals.duration[0]
        cov[1, 1] = cv2 / (totals.weight @ totals.duration)
    if "phi" not in fixed:
        loglik = profile.likelihood.at_power(best.p)
        step = _STEP * min(1, 10 * (best.p - 1))
        cov[2, 2] = _bend(loglik(best.s - step), best.value, loglik(best.s + step), step)
    if "p" not in fixed and not diagnostics.on_bound:
        # A shorter step would drown in the rounding of a log-likelihood with huge weights.
        step = profile.unit(best.p) * max(0.5, np.sqrt(totals.size) / 1000)
        before, after = profile(best.p - step), profile(best.p + step)
        slope = (after.s - before.s) / (2 * step) - profile.likelihood.log_unit
        along = np.array([1, 0, slope * ("phi" not in fixed)])
        cov += np.outer(along, along) * _bend(before.value, best.value, after.value, step)
    return cov
