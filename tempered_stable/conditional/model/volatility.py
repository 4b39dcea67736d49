"""The threshold GARCH recursion and its prior. docs/forecasting.md gives the reasons for both.

J.-M. Zakoian, "Threshold Heteroskedastic Models" (1994). With e_t the return less its mean, it runs
on the expected size h_t = E|e_t|, which the data determine well however long the tails are:

    h_(t+1) = (1 - p) level + p ((1 - w) h_t + w (|e_t| - leverage e_t))

for the persistence p and the reaction w. The volatility is h_t / E|Z|. Each e_t is first cut at a
multiple of h_t, as in Muler and Yohai, "Robust Estimates for GARCH Models" (2008).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from ..._common import Array
from ...density import plan
from ...density.request import LOG_STOP_LOSS
from ...fitting.model.parameters import SCALE, Parameter, by_name
from ...fitting.model.terms import Student
from ...laws import Law

_CLOSED = True, True
# Of the logit within each range, and of loc and log(level) in units of `usual_size`.
PRIOR = {
    "loc": Student(0.04, 0.06, 2),
    "level": Student(0, 0.5, 2),
    "persistence": Student(4.2, 0.45, 2),
    "reaction": Student(-2.5, 0.35, 2),
    "leverage": Student(0.7, 0.7, 2),
}
PARAMETERS = by_name(
    Parameter("loc", prior=PRIOR["loc"]),
    replace(SCALE, name="level", prior=PRIOR["level"]),
    Parameter(
        "persistence",
        endpoints=(0, 1),
        inclusive=_CLOSED,
        prior=PRIOR["persistence"],
        meanings=("the volatility has no memory", "the volatility never returns to its level"),
    ),
    Parameter(
        "reaction",
        endpoints=(0, 1),
        inclusive=_CLOSED,
        prior=PRIOR["reaction"],
        meanings=("the volatility is constant", "only the last return sets the volatility"),
    ),
    Parameter(
        "leverage",
        endpoints=(-1, 1),
        inclusive=_CLOSED,
        prior=PRIOR["leverage"],
        meanings=("only rises raise the volatility", "only falls raise the volatility"),
    ),
)

CUT = 6.0  # in expected sizes. About one return in 600 is larger
_LEAD_IN = 100  # returns: the usual weights have then fallen to a thousandth
_OVER_USUAL = 6.0  # a stock index's expected size rose to so many times its median in 2008
_OVER_NEXT = 1.5  # one return at the cut raises it by about this factor
_MOST_SIZE = 20.0  # in median sizes: twenty years of a stock index stay within it
# The trapezoid rule in log t. For the normal law its error is exp(-pi^2 / (2 step)), or 1e-7.
_STEP = 0.3
_FREQUENCIES = np.exp(np.arange(-9, 13, _STEP))


class Recursion(NamedTuple):
    """The coefficients, for one series."""

    level: float
    persistence: float
    reaction: float
    leverage: float
    cut: float = CUT

    @property
    def _floor(self) -> float:
        return (1 - self.persistence) * self.level

    @property
    def _memory(self) -> float:
        return self.persistence * (1 - self.reaction)

    @property
    def _gain(self) -> float:
        return self.persistence * self.reaction

    def _news(self, shocks: Array) -> Array:
        return np.abs(shocks) - self.leverage * shocks

    def _solved(self, size: float, shocks: Array) -> tuple[Array, Array, Array]:
        """Return every h, which shocks were cut, and the factor from each h to the next.

        Given which are cut, the recursion is linear. A cut lowers all the later h, so a few passes
        find every other.
        """
        is_cut = np.zeros(len(shocks), bool)
        factors = np.full(len(shocks), self._memory)
        inputs = np.append(size, self._floor + self._gain * self._news(shocks))
        while True:
            sizes = filtered(factors, inputs[None])[0]
            more = np.flatnonzero((np.abs(shocks) > self.cut * sizes[:-1]) & ~is_cut)
            if not more.size:
                return sizes, is_cut, factors
            is_cut[more] = True
            factors[more] += self._gain * self.cut * self._news(np.sign(shocks[more]))
            inputs[more + 1] = self._floor

    def onward(self, size: float, shocks: Array) -> Array:
        """Return h for each e and for the next one, given that of the first."""
        return self._solved(size, shocks)[0]

    def sizes(self, shocks: Array) -> Array:
        """Return h for each e of a whole series, and for the next one."""
        return self.onward(self.level, _with_lead_in(shocks))[-len(shocks) - 1 :]

    def sizes_and_slopes(self, shocks: Array, columns: Array) -> tuple[Array, Array]:
        """Return h for each e, and its derivatives, given those of the mean as `columns`.

        They are in the mean's first coefficient, in the four of the recursion, and in its others.
        """
        earlier = _with_lead_in(shocks)[:-1]
        sizes, is_cut, factors = self._solved(self.level, earlier)
        earlier = self.bounded(sizes[:-1], earlier)
        surprise = self._news(earlier) - sizes[:-1]
        by_shock = self._gain * (self.leverage - np.sign(earlier)) * ~is_cut
        by_mean = by_shock * _with_lead_in(columns)[:, :-1]
        inputs = np.zeros((4 + len(columns), len(sizes)))
        inputs[1, 0] = 1
        inputs[0, 1:] = by_mean[0]
        inputs[1, 1:] = 1 - self.persistence
        inputs[2, 1:] = sizes[:-1] - self.level + self.reaction * surprise
        inputs[3, 1:] = self.persistence * surprise
        inputs[4, 1:] = -self._gain * earlier
        inputs[5:, 1:] = by_mean[1:]
        return sizes[-len(shocks) :], filtered(factors, inputs)[:, -len(shocks) :]

    def bounded(self, sizes: Array, shocks: Array) -> Array:
        """Return shocks as the recursion sees them."""
        return shocks.clip(-self.cut * sizes, self.cut * sizes)

    def after(self, sizes: Array, shocks: Array) -> Array:
        """Take one step. The coefficients may have an entry for each of several series."""
        news = self._news(self.bounded(sizes, shocks))
        return self._floor + self._memory * sizes + self._gain * news

    def simulated(self, size: float, noise: Array, ceiling: Any = np.inf) -> Array:
        """Return paths of e along the last axis, given the first h and draws of Z / E|Z|."""
        # Each h is the one before it times a factor, plus the floor, up to a ceiling. Such maps are
        # composed in pairs, then fours, and so on: Hillis and Steele, "Data Parallel Algorithms".
        news = self._news(noise.clip(-self.cut, self.cut))
        factors = np.roll(self._memory + self._gain * news, 1, axis=-1)
        maps = np.array([np.full(noise.shape, self._floor), np.full(noise.shape, ceiling)])
        maps[..., :1] = size
        sizes, ceilings = maps
        reach = 1
        while reach < noise.shape[-1]:
            through = sizes[..., reach:] + factors[..., reach:] * maps[..., :-reach]
            sizes[..., reach:] = through[0]
            np.fmin(ceilings[..., reach:], through[1], out=ceilings[..., reach:])
            factors[..., reach:] *= factors[..., :-reach]
            reach *= 2
        return np.fmin(sizes, ceilings) * noise


def filtered(factors: Array, inputs: Array) -> Array:
    """Solve x[t + 1] = factors[t] x[t] + inputs[t + 1] along each row, as a banded system."""
    band = np.zeros((inputs.shape[1], 2))
    band[:-1, 1] = -factors
    return lapack.dtbtrs(band.T, inputs.T, uplo="L", diag="U")[0].T


def recursion_at(values: Mapping[str, Any], cut: float) -> Recursion:
    """Pick the coefficients from all the parameters."""
    return Recursion(*(values[name] for name in Recursion._fields[:-1]), cut)  # type: ignore[call-arg]


def usual_recursion(shocks: Array) -> Recursion:
    """Return the recursion at the centre of the prior."""
    share = {name: special.expit(term.centre) for name, term in PRIOR.items()}
    leverage = 2 * share["leverage"] - 1
    return Recursion(usual_size(shocks), share["persistence"], share["reaction"], leverage)


def ceiling_of(sizes: Array) -> Array:
    """Return the most that a simulated h may be, given those of the data and last the next.

    With a persistence near 1, the far tail of h after months is set by coefficients that no data
    can check, and can be absurd.
    """
    candidates = sizes.max(axis=0), _OVER_USUAL * np.median(sizes, axis=0), _OVER_NEXT * sizes[-1]
    return np.max(candidates, axis=0)


def without_effect(fixed: Mapping[str, float]) -> set[str]:
    """Name the free coefficients that the fixed ones leave with no effect on the likelihood."""
    is_constant = 0 in (fixed.get("persistence"), fixed.get("reaction"))
    return {"persistence", "reaction", "leverage"}.difference(fixed) if is_constant else set()


def _with_lead_in(values: Array) -> Array:
    """Put the early days in front, backward, so that the recursion has settled by the first."""
    return np.concatenate([values[..., _LEAD_IN:0:-1], values], axis=-1)


def on_every_day(sizes: Array, kept: Array) -> Array:
    """Give a day that was passed over the h of the next, given h for the others and one more."""
    return sizes[np.append(0, kept.cumsum())]


def usual_size(returns: Array) -> float:
    """Return the mean distance from the median, in which no gross outlier counts in full."""
    sizes = np.abs(returns - np.median(returns))
    return float(np.minimum(sizes, _MOST_SIZE * np.median(sizes[sizes > 0])).mean())


def mean_size(law: Law) -> Array:
    """Return E|Z| for one law with mean 0, or for a flat array of them."""
    zeros = np.zeros(law.shape or 1)
    return 2 * np.exp(plan.values(LOG_STOP_LOSS, law, zeros)[0]).reshape(law.shape)


def quick_mean_size(laws: Law) -> Array:
    """Return about E|Z| for laws with variance 1, smoothly and ten times as fast as exactly.

    E|Z| is 2 / pi times the integral of (1 - Re cf(t)) / t^2 over t > 0. That of the normal law is
    taken out, so that the rest dies quickly at both ends.
    """
    t = _FREQUENCIES
    cf = np.exp(laws.cgf_at(False, 1j * t[None])).real
    return np.sqrt(2 / np.pi) + 2 / np.pi * (np.exp(-t * t / 2) - cf) @ (_STEP / t)
