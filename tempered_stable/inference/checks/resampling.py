"""Draws from a fitted law, observed as the data were: truncated, rounded and censored.

Random censoring is redrawn by the conditional bootstrap of Davison and Hinkley, "Bootstrap Methods
and their Application" (1997), algorithm 3.1.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ... import density
from ..._common import Array
from ...fitting.data import lattice, repeats
from ...fitting.data.observations import Observations
from ...fitting.likelihood import log_between
from ...sampling import selector

_MOST_DRAWS = 20_000_000  # in one resample, which then needs about 2 GB
_LEAST_SEEN = 0.02  # of a law's mass; with less, inverting its cdf is cheaper than rejecting


class Limits(NamedTuple):
    """The law of the limit at which an observation is censored on the right."""

    limits: Array  # ending in inf
    hazard: Array  # cumulative, before each: that of the Kaplan-Meier curve with the roles swapped
    first: Array  # for each observation, the index of the least limit that it allows
    known: Array  # whether that one is its own

    @classmethod
    def of(cls, entry: Any, reached: Array, censored: Array) -> Limits:
        """Estimate it from where each observation enters, and how far it is known to reach."""
        limits, counts = np.unique(reached[censored], return_counts=True)
        entered = np.sort(np.broadcast_to(entry, len(reached))).searchsorted(limits, "right")
        at_risk = np.maximum(entered - np.sort(reached).searchsorted(limits, "right"), 0) + counts
        # With late entry the curve can reach 0 early, and has to go on for those who enter later.
        hazard = -np.log1p(-np.minimum(counts / at_risk, 1 - 1e-12)).cumsum()
        first = limits.searchsorted(reached)
        return cls(np.append(limits, np.inf), np.append(0, hazard), first, censored)

    def draw(self, random: np.random.Generator) -> Array:
        """Draw a limit for each observation, given what it showed."""
        level = self.hazard[self.first] + random.standard_exponential(len(self.first))
        index = self.hazard.searchsorted(level, "right") - 1
        return self.limits[np.where(self.known, self.first, index)]


class Engine(NamedTuple):
    """The functions for one kind of law. The defaults are those of a `Law`."""

    evaluate: Callable[[str, Any, Array], Array] = density.evaluate
    draw: Callable[[Any, tuple[int, ...], Any], Array] = selector.draw
    select: Callable[[Any, Array], Any] = operator.getitem


_OF_LAWS = Engine()


def _draw_between(
    law: Any, data: Observations, engine: Engine, random: np.random.Generator
) -> Array:
    """Draw a value for each observation, from one law or its own, given that it could be seen."""
    evaluate, draw, select = engine
    count = len(data.value)
    if not data.truncated:
        return draw(law, (count,), random)
    logits = [evaluate("logit", law, np.asarray(end)) for end in data.truncation]
    first, last = (np.broadcast_to(end, count) for end in data.truncation)
    out = np.full(count, np.nan)
    rows = np.flatnonzero(np.broadcast_to(np.exp(log_between(*logits)) > _LEAST_SEEN, count))
    while len(rows) > 10:
        draws = draw(select(law, rows), rows.shape, random)
        seen = (first[rows] < draws) & (draws <= last[rows])
        out[rows[seen]] = draws[seen]
        rows = rows[~seen]
    low, high = (np.broadcast_to(logit, count) for logit in logits)
    for sign, method in ((1, "ppf"), (-1, "isf")):  # each is inverted from its smaller tail
        rows = np.flatnonzero(np.isnan(out) & ((low > 0) == (sign < 0)))
        share = random.random(len(rows))
        level = share * special.expit(sign * low[rows])
        level += (1 - share) * special.expit(sign * high[rows])
        out[rows] = evaluate(method, select(law, rows), level).clip(first[rows], last[rows])
    return out


def _whole_counts(weight: Array) -> Array:
    """Return how often each observation has to be drawn, or raise if that cannot be done."""
    counts = np.round(weight)
    if np.abs(counts - weight).max() > 1e-9 * counts.max() or not counts.all():
        raise ValueError(
            "goodness_of_fit needs whole weights: a resample has as many observations as the "
            "weights add up to, and a fraction of one cannot be drawn"
        )
    if counts.sum() > _MOST_DRAWS:
        raise ValueError(f"goodness_of_fit takes at most {_MOST_DRAWS:,} observations")
    return counts.astype(int)


def rounded_like(values: Array, counts: Array, step: float, x: Array) -> Array:
    """Round to the lattice of some data. With none, only their commonest value is a tick."""
    anchor = values[counts.argmax()]
    on_lattice = lattice.holds(values - anchor, counts, step)
    index = np.round((x - anchor) / step)
    return np.where(on_lattice | (index == 0), anchor + index * step, x)


class Scheme:
    """How some data were observed. It raises if that cannot be known well enough to repeat."""

    def __init__(self, data: Observations, engine: Engine = _OF_LAWS) -> None:
        self.engine = engine
        counts = _whole_counts(data.weight)
        if (counts != 1).any():
            data = data.rows(np.arange(len(counts)).repeat(counts))
            data = replace(data, weight=np.ones(len(data.value)))
        self.data = data
        self.bins = np.empty((0, 2))
        censored = data.censored
        if (censored & np.isfinite(data.high - data.low)).any():
            self.bins = self._bins(data)
        elif censored.any():
            first, last = data.truncation
            upward = np.where(censored, data.low, data.value)
            downward = -np.where(censored, data.high, data.value)
            self.right = Limits.of(first, upward, np.isposinf(data.high))
            self.left = Limits.of(-last, downward, np.isneginf(data.low))

    @staticmethod
    def _bins(data: Observations) -> Array:
        """Return the bins of grouped data. An empty bin is inferred from the gaps."""
        bins = np.unique(np.column_stack([data.low, data.high])[data.censored], axis=0)
        values = data.distinct[0]
        slack = 1e-9 * np.ptp(data.typical)
        inside = values.searchsorted(bins[:, 1] - slack) > values.searchsorted(bins[:, 0] + slack)
        if inside.any() or (bins[1:, 0] < bins[:-1, 1] - slack).any():
            raise ValueError(
                "no valid test exists for intervals that overlap each other or the exact values: "
                "the data do not say which intervals a resample would have been seen in. Use plot"
            )
        if len(values):
            return bins
        edges = np.unique(np.append(bins, [-np.inf, np.inf]))
        return np.column_stack([edges[:-1], edges[1:]])

    def draw(self, law: Any, random: np.random.Generator) -> Observations:
        """Return a resample, given one law or one for each row of `data`."""
        data = self.data
        x = _draw_between(law, data, self.engine, random)
        low = high = value = (
            rounded_like(*data.distinct, data.resolution, x) if data.resolution else x
        )
        if len(self.bins):
            ends = self.bins[np.minimum(self.bins[:, 1].searchsorted(x), len(self.bins) - 1)].T
            low, high = np.where((ends[0] < x) & (x <= ends[1]), ends, value)
        elif data.censored.any():
            right = self.right.draw(random)
            left = -self.left.draw(random)
            low = np.where(x > right, right, np.where(x < left, -np.inf, value))
            high = np.where(x > right, np.inf, np.where(x < left, left, value))
        if low is not high:
            value = np.where(low == high, value, np.nan)
        new = replace(data, value=value, low=low, high=high, resolution=0.0)
        for gone, _ in data.set_aside:  # a value that was set aside whole is set aside again
            if not (data.value == gone).any():
                new = new.rows(~(np.abs(new.value - gone) <= data.resolution / 4))
        return repeats.rounded(new, data.resolution)
