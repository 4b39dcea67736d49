"""The search of a Tweedie fit: a walk along p on some of the rows, and then Newton's method.

Below p = 1.2 a law can have a mode for each number of jumps. The likelihood then has a local
maximum at each phi that puts modes on many values, which only the walk can tell apart.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..._common import Array
from ...laws.tweedie import half_deviance
from ..diagnostics import Diagnostics
from ..model.parameters import POWER
from ..model.terms import unconstrained
from ..search.ascent import ascend, best_step
from .likelihood import TweedieLikelihood
from .objective import Trial, TweedieObjective
from .totals import Point, Totals

# The walk goes along these from the middle.
_BELOW = POWER.limits[0], 1.02, 1.05, 1.1, 1.2, 1.35, 1.5, 1.7, 1.85
_WITH_ZEROS = (*_BELOW, 1.95, 1.99, 1.999)
_WITHOUT = (*_BELOW, 2.1, 2.5, 3.0, 4.0, 6.0, 10.0, POWER.limits[1])
# In the log-likelihood. A walk goes on through any shallower valley. A peak beyond one has to be so
# much higher, as by chance some phi puts the modes of a p near 1 on a few values and gains up to 6.
_VALLEY = 10.0
MODES = 1.2
_SCAN = 0.8  # in log(phi), on each side: it reaches from one jump for each value to two
_MOST_SCANS = 5
_LEAST_RIPPLE = 0.01  # in the log-likelihood: a lower one makes no second maximum
_FEW_JUMPS = 0.5, 2.0  # of the starts for data in which no zero could be seen
_RIVAL = 4.0  # a maximum that is lower by more has under 2% of the odds
_PILOT = 1000  # zeros, and as many other rows: they place p to about 0.02
_TOLERANCE = 1e-4  # in the log-likelihood. One more step of Newton's method then squares the error
_CONVERGED = 0.01
_LAST_STEP = 0.1  # a longer one is along a direction that the data leave flat


class Rung(NamedTuple):
    """The best phi at one p."""

    value: float
    point: Point


def _pilot(totals: Totals) -> Totals:
    """Thin the zeros and the other rows each evenly, and keep their shares."""
    data = totals.data
    kinds = [np.flatnonzero((data.value == 0) == is_zero) for is_zero in (False, True)]
    strides = [len(rows) // _PILOT + 1 for rows in kinds]
    kept = [rows[::stride] for rows, stride in zip(kinds, strides, strict=True)]
    factors = np.repeat(np.divide(strides, strides[0]), list(map(len, kept)))
    some = data.rows(np.concatenate(kept))
    return replace(totals, data=replace(some, weight=some.weight * factors))


class _Walk:
    """The likelihood as a function of p, at a fixed phi or else at the best one."""

    def __init__(self, objective: TweedieObjective) -> None:
        self.objective = objective
        self.totals = _pilot(objective.totals)
        self.likelihood = TweedieLikelihood(self.totals)
        data = self.totals.data
        self.amounts = np.maximum(data.typical, data.resolution / 4)
        self.counts = data.weight * (self.amounts > 0)

    def _climb(self, point: Point, step: float) -> Rung:
        """Find the nearest maximum in s. Brent's tolerance is relative, so the start is at 1."""

        def loss(x: float) -> float:
            return min(-self.likelihood(point._replace(s=point.s + x - 1)), 1e300)

        found = optimize.minimize_scalar(loss, (1, 1 - step), options={"xtol": step / 100})
        return Rung(-found.fun, point._replace(s=point.s + found.x - 1))

    def _among_modes(self, best: Rung) -> Rung:
        """Scan around a maximum for a higher one, in steps that no mode is narrower than."""
        p = best.point.p
        for _ in range(_MOST_SCANS):
            laws = self.totals.laws(best.point)
            jumps = laws.jumps * (self.amounts / laws.mean) ** (2 - p)
            # The first harmonic of a lattice that is blurred by the spread of that many jumps.
            if not self.counts @ np.exp(-2 * np.pi**2 * (p - 1) * jumps) >= _LEAST_RIPPLE:
                break
            # A quarter of the gap between two modes. With more jumps than this, they have merged.
            step = 0.25 / np.clip(jumps.max(), 1, 0.5 / (p - 1))
            grid = best.point.s + np.arange(-_SCAN, _SCAN, step)
            s = grid[self.likelihood.at(best.point, grid).argmax()]
            if abs(s - best.point.s) < step:
                break
            if not (other := self._climb(best.point._replace(s=s), step / 4)).value > best.value:
                break
            best = other
        return best

    def _of_saddle_point(self, point: Point) -> Point:
        """Move s to the maximum of the saddle-point approximation."""
        laws = self.totals.laws(point)
        ratio, log_ratio = laws.ratio(self.amounts)
        deviances = np.where(ratio > 0, half_deviance(point.p, ratio, log_ratio), 1 / (2 - laws.p))
        total = self.totals.data.weight @ (deviances / laws.cv2)
        return point._replace(s=np.log(2 * total / self.counts.sum()))

    def at(self, p: float) -> Rung:
        """Return the rung at one p. Its value leaves out any prior."""
        held = self.objective.held
        values = {"mu": self.totals.unit, "phi": 1.0, "phi_power": 0.0} | held
        point = self.totals.point(values | {"p": np.float64(p)})
        if "phi" in held:
            return Rung(self.likelihood(point), point)
        point = self._of_saddle_point(point._replace(s=0.0))
        if not np.isfinite(point.s):
            return Rung(-np.inf, point)
        best = self._climb(point, 0.2)
        return self._among_modes(best) if p < MODES else best

    def _with_prior(self, p: float) -> Rung:
        value, point = self.at(p)
        if self.objective.prior:
            value += self.objective.p_term(unconstrained(p, *self.objective.free["p"].endpoints)[0])
        return Rung(value, point)

    def maximum(self) -> Point:
        """Return the peak that is uphill from the middle of the ladder, or a far higher one."""
        ladder = _WITH_ZEROS if self.totals.zero.any() else _WITHOUT
        middle = ladder.index(1.5 if (self.totals.data.value == 0).any() else 2.1)
        best = self._with_prior(ladder[middle])
        for rungs in ladder[middle + 1 :], ladder[middle - 1 :: -1]:
            margin = 0.0
            for rung in map(self._with_prior, rungs):
                if rung.value > best.value + margin:
                    best = rung
                    margin = 0.0
                elif rung.value > best.value - _VALLEY:
                    margin = _VALLEY * (rung.point.p < ladder[middle])
                else:
                    break
        return best.point


def _with_hidden_zeros(totals: Totals, seen: Point) -> Iterator[Point]:
    """Yield laws with few jumps, whose positive parts have the mean and the variance of one law."""
    precision = np.median(totals.precision)
    for jumps in _FEW_JUMPS:
        positive = -np.expm1(-jumps)
        cv2 = (np.exp(seen.s) / precision + 1) / positive - 1
        p = max(2 - 1 / (cv2 * jumps), MODES)
        log_mu = np.log(positive)
        yield Point(p, log_mu, np.log(cv2 * precision) + (2 - p) * log_mu, seen.power)


def _starts(objective: TweedieObjective, given: list[Array]) -> list[Array]:
    """Return the points to climb from. The first is the best of the walk's and of any given."""
    walk = _Walk(objective)
    point = walk.at(objective.held["p"]).point if "p" in objective.held else walk.maximum()
    starts = [objective.coordinates(point), *given]
    others = []
    if "mu" in objective.free and walk.totals.hides_zeros:
        # One jump looks like a gamma law, as very many do, so each can be a maximum.
        others = [objective.coordinates(one) for one in _with_hidden_zeros(walk.totals, point)]
    if users := objective.users:
        point = walk.at(users["p"].median).point if "p" in users else point
        medians = {name: user.median for name, user in users.items()}
        others.append(objective.coordinates(walk.totals.point(walk.totals.values(point) | medians)))
    return [max(starts, key=objective.value) if starts[1:] else starts[0], *others]


class TweedieFit(NamedTuple):
    """A maximum."""

    objective: TweedieObjective
    u: Array  # its coordinates
    information: Array  # in those
    diagnostics: Diagnostics
    rivals: tuple[Trial, ...]  # other maxima that the data do not rule out

    @property
    def point(self) -> Point:
        """Its parameters."""
        return self.objective.point(self.u)

    @property
    def values(self) -> dict[str, float]:
        """Its parameters in the data's unit."""
        return self.objective.values(self.u)


def _climbed(objective: TweedieObjective, start: Array) -> tuple[Array, Trial]:
    """Return the coordinates of the maximum, and the last trial before it."""
    totals = objective.totals
    low, high = (end.copy() for end in objective.bounds)
    if totals.is_exact and "mu" in objective.free.keys() - objective.users:
        place = list(objective.free).index("mu")
        start[place] = low[place] = high[place] = np.log(totals.mean / totals.unit)
    end = objective(None, start)
    if not len(start) or end.value == -np.inf:
        return start, end._replace(predicted_gain=0.0)
    end, _ = ascend(objective, end, (low, high), _TOLERANCE, lambda *_: None, memory=0)
    box = (np.clip(bound - end.point, -_LAST_STEP, _LAST_STEP) for bound in (low, high))
    step = best_step(end.gradient, end.information, *box)[0] * (end.predicted_gain < _CONVERGED)
    return (end.point + step).clip(low, high), end


def solve(
    objective: TweedieObjective, start: Point | None = None, walks: bool = True
) -> TweedieFit:
    """Climb from any `start`, or if the search `walks` from whatever that finds to be higher."""
    totals = objective.totals
    totals.check(objective.held, objective.ddof)
    given = [objective.coordinates(start)] if start else []
    climbs = (_climbed(objective, u) for u in (_starts(objective, given) if walks else given))
    (u, end), *others = sorted(climbs, key=lambda climb: -climb[1].value)
    if end.value == -np.inf or not 0 < objective.values(u)["phi"] < np.inf:
        raise ValueError(
            "the data are too far from any law with these fixed parameters, or phi is beyond the "
            "range of a double; check the fixed values, any prior, and the unit of the data"
        )
    ends = 1 * np.isclose(u, objective.bounds[1]) - np.isclose(u, objective.bounds[0])
    diagnostics = Diagnostics(
        converged=end.predicted_gain < _CONVERGED,
        on_bound={name: int(side) for name, side in zip(objective.free, ends, strict=True) if side},
        predicted_gain=end.predicted_gain,
        evaluations=objective.evaluations,
    )
    rivals = tuple(
        other
        for _, other in others
        if totals.hides_zeros
        and other.value > end.value - _RIVAL
        and (other.point - u) @ end.information @ (other.point - u) > 2 * _RIVAL
    )
    return TweedieFit(objective, u, end.information, diagnostics, rivals)
