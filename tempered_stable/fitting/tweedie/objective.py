"""The coordinates of a Tweedie fit, its prior in them, and the function that a search climbs.

Each free parameter has an unconstrained coordinate: the logit of p - 1 if the data have zeros and
else its log, log(mu), log(phi) in the unit of the mean, and phi_power. docs/tweedie.md gives the
reasons for the prior.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from ..data.observations import Observations
from ..model.parameters import POWER, TWEEDIE, Parameter
from ..model.terms import LogitOfBeta, Student, constrained, unconstrained
from ..prior import PriorChoice, checked_priors
from .likelihood import TweedieLikelihood
from .totals import Point, Totals

NAMES = "p", "mu", "phi", "phi_power"
# A result stores the name of its default prior, so a change to these needs a new name.
_P_WITH_ZEROS = LogitOfBeta(2, 1)
_P_WITHOUT = LogitOfBeta(2, 3)
_PHI_POWER = Student(0, 0.4, 4)
# Of log(mu) about the mean that was seen. It matters only if truncation hides most of the law.
_MU = Student(0, 2, 4)

_BELOW_TWO = 2 - 1e-6
# The reach of each coordinate. Beyond it a mean or a dispersion is as good as 0 or inf.
_REACH = {"p": 14.0, "mu": 30.0, "phi": 600.0, "phi_power": 20.0}
_STEP = 1e-3  # of the differences: they move a maximum by 2e-7, and keep the bins' noise at 1e-4
_FLATTEST = 1e-10  # of the curvature, scaled to a unit diagonal


def power_of(data: Observations) -> Parameter:
    """Describe p, which exact zeros hold below 2."""
    if data.high.all():
        return POWER
    return replace(POWER, endpoints=(1, 2), limits=(POWER.limits[0], _BELOW_TWO))


class Trial(NamedTuple):
    """The objective and its derivatives at some coordinates."""

    chart: None
    point: Array
    value: float
    gradient: Array
    information: Array
    predicted_gain: float = np.inf


class TweedieObjective:
    """The log-likelihood, with any prior and any allowance for the coefficients of the means."""

    def __init__(
        self,
        totals: Totals,
        held: dict[str, float],
        prior: PriorChoice | None,
        ddof: float,
        visits: float = 10,
    ) -> None:
        self.totals = totals
        self.held = held
        self.prior = prior
        self.ddof = ddof
        self.evaluations = 0
        self.likelihood = TweedieLikelihood(totals, visits)
        described = TWEEDIE | {"p": power_of(totals.data)}
        self.free = {name: described[name] for name in NAMES if name not in held}
        self.users = checked_priors(self.free.values(), prior.given) if prior else {}
        self.ranges = {name: parameter.endpoints for name, parameter in self.free.items()}
        self.ranges |= {name: (user.low, user.high) for name, user in self.users.items()}
        self.p_term = _P_WITH_ZEROS if totals.zero.any() else _P_WITHOUT
        self.bounds = self._bounds()

    def _bounds(self) -> tuple[Array, Array]:
        high = np.array([_REACH["phi" if name in self.users else name] for name in self.free])
        low = -high
        if "p" in self.free:
            limits = np.clip(self.free["p"].limits, *self.ranges["p"])
            low[0], high[0] = unconstrained(limits, *self.ranges["p"])[0].clip(low[0], high[0])
        return low, high

    def point(self, u: Array) -> Point:
        """Return the parameters at some coordinates."""
        own = dict(zip(self.free, u, strict=True))
        given = self.held | {
            n: constrained(own[n], *self.ranges[n]) for n in own if self._is_plain(n)
        }
        p = given["p"]
        log_unit = np.log(self.totals.unit)
        log_mu = np.log(given["mu"] / self.totals.unit) if "mu" in given else own["mu"]
        s = np.log(given["phi"]) + (p - 2) * log_unit if "phi" in given else own["phi"]
        return Point(float(p), float(log_mu), float(s), float(given["phi_power"]))

    def values(self, u: Array) -> dict[str, float]:
        """Return the parameters at some coordinates, in the data's unit."""
        values = self.totals.values(self.point(u)) | self.held
        return {name: float(value) for name, value in values.items()}

    def _is_plain(self, name: str) -> bool:
        """Say whether a coordinate is of the parameter itself, and not in the unit of the mean."""
        return name in self.users or name in ("p", "phi_power")

    def coordinates(self, point: Point) -> Array:
        """Invert `point`. What is outside the range of a user's prior gives nan."""
        values = self.totals.values(point)
        u = [
            unconstrained(np.float64(values[name]), *self.ranges[name])[0]
            if self._is_plain(name)
            else point[NAMES.index(name)]
            for name in self.free
        ]
        return np.clip(u, *self.bounds)

    def _log_prior(self, u: Array) -> float:
        defaults: dict[str, Any] = {"p": self.p_term, "mu": _MU, "phi_power": _PHI_POWER}
        total: Any = 0.0
        for name, own in zip(self.free, u, strict=True):
            if name in self.users:
                total += self.users[name].factor(constrained(own, *self.ranges[name])).value
            elif name in defaults:
                total += defaults[name](own)
        return total

    def adjustment(self, point: Point) -> float:
        """Return what the means' coefficients add, which turns n into n - ddof in the estimate.

        It is -log det / 2 of their information, if the rows have equal leverages: Cox and Reid,
        "Parameter Orthogonality and Approximate Conditional Inference" (1987).
        """
        return self.ddof * point.s / 2

    def value(self, u: Array) -> float:
        """Return the objective, which is -inf wherever anything fails."""
        point = self.point(u)
        rest = self.adjustment(point) + (self._log_prior(u) if self.prior else 0)
        return self.likelihood(point) + rest if np.isfinite(rest + sum(point)) else -np.inf

    def steps(self, u: Array) -> Array:
        """Return a small step in each coordinate."""
        cv = np.exp(self.point(u).s / 2) / np.sqrt(np.max(self.totals.precision))
        # At a given phi, p moves the dispersion of the data by the log of their unit.
        lever = abs(np.log(self.totals.unit)) * ("phi" in self.held or "phi" in self.users)
        sizes = {"p": 1 / (1 + lever), "mu": min(cv, 1)}
        return _STEP * np.array([sizes.get(name, 1) for name in self.free])

    def _around(self, u: Array) -> tuple[float, Array, Array, Array]:
        """Return the objective, the steps, and the objective after each step and before it."""
        steps = self.steps(u)
        sides = ([self.value(u + sign * step) for step in np.diag(steps)] for sign in (1, -1))
        ahead, behind = map(np.array, sides)
        return self.value(u), steps, ahead, behind

    def height(self, u: Array) -> tuple[float, Array]:
        """Return the objective and its gradient."""
        here, steps, ahead, behind = self._around(u)
        return here, (ahead - behind) / (2 * steps)

    def __call__(self, chart: None, u: Array) -> Trial:
        """Add the curvature, which is turned round in any direction in which it is not positive."""
        self.evaluations += 1
        here, steps, ahead, behind = self._around(u)
        falls = np.diag(2 * here - ahead - behind)
        for i, j in combinations(range(len(u)), 2):
            both = steps * np.isin(range(len(u)), [i, j])
            fall = 2 * here - self.value(u + both) - self.value(u - both)
            falls[i, j] = falls[j, i] = (fall - falls[i, i] - falls[j, j]) / 2
        if not np.isfinite(falls.sum() + here):
            return Trial(None, u, -np.inf, 0 * u, np.eye(len(u)))
        unit = np.sqrt(np.abs(falls.diagonal()) + 1e-300)
        sizes, vectors = np.linalg.eigh(falls / np.outer(unit, unit))
        root = vectors * np.sqrt(np.maximum(np.abs(sizes), _FLATTEST)) * (unit / steps)[:, None]
        return Trial(None, u, here, (ahead - behind) / (2 * steps), root @ root.T)
