"""The user's data, checked, and the one log-likelihood that every fit maximises and reports."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, MappingView, Set
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ... import density
from ..._common import Array, checked
from ...laws import Law
from .cap import SHARP_ALPHA, capped, kept_apart, least_distance, log_peak

_MOST_WEIGHT = 1e12  # beyond it, rounding in the log-likelihood exceeds the search's tolerance


def as_values(data: Any) -> Array:
    """Return the data as a new flat array of finite floats, or raise an error that says why not."""
    if isinstance(data, Iterator | Set | Mapping | MappingView):
        raise ValueError(
            f"data must be an array or a list, not a {type(data).__name__}; pass its values"
        )
    try:
        array = data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError:
        raise ValueError("data must be one column of numbers; got ragged rows") from None
    if sum(length > 1 for length in array.shape) > 1:
        raise ValueError(
            f"data must be one column, but has the shape {array.shape}; fit several columns one "
            "at a time"
        )
    array = np.ma.compressed(array)
    kind = array.dtype.kind
    if kind in "SUT" or (kind == "O" and any(isinstance(item, str | bytes) for item in array)):
        raise ValueError("data must be numeric, but holds text; convert it to numbers first")
    if kind == "b" or (kind == "O" and any(isinstance(item, bool | np.bool_) for item in array)):
        raise ValueError(
            "data holds booleans, which no continuous law fits; was it meant as a mask?"
        )
    try:
        if kind not in "iufO":
            raise TypeError
        values = array.astype(float)
    except (TypeError, ValueError):
        raise ValueError(
            f"data must be real numbers with no missing values; got the dtype {array.dtype}"
        ) from None
    for test, name in ((np.isnan, "NaN"), (np.isinf, "infinite (inf)")):
        if (bad := np.flatnonzero(test(values))).size:
            raise ValueError(
                f"data contains non-finite values: {bad.size} {name}, the first at index {bad[0]}; "
                "drop them before fitting"
            )
    return values


def _rows(data: Any) -> tuple[Array, Array, Array]:
    """Return each observation's value, which is nan if it is censored, and its two ends."""
    if not isinstance(data, stats.CensoredData):
        values = as_values(data)
        return values, values, values
    # CensoredData has no public way to read its values.
    exact, left, right, between = (
        as_values(data._uncensored),
        data._left,
        data._right,
        data._interval,
    )
    low = np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]])
    high = np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]])
    return np.where(low == high, low, np.nan), low, high


def _column(name: str, values: Any, data: Any, count: int, ends: str) -> Array:
    """Check an argument that has one number for each observation."""
    masked = np.ma.isMaskedArray(data)
    if masked and np.size(values) == data.size:
        values = np.ravel(values)[~np.ma.getmaskarray(data).ravel()]
    column = checked(name, values, 0, ends=ends)
    if (column.size != count and column.ndim) or sum(length > 1 for length in column.shape) > 1:
        raise ValueError(
            f"{name} must have one value for each of the {count} observations; got the shape "
            f"{column.shape}"
        )
    return column.ravel() + np.zeros(count)


def tally(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the distinct values in rising order, and the total weight of each."""
    if (weights == 1).all():
        distinct, counts = np.unique(values, return_counts=True)
        return distinct, counts.astype(float)
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, weights, len(distinct))


def quantiles(points: Array, weights: Array, levels: Any) -> Array:
    """Return quantiles of sorted points with weights."""
    total = weights.cumsum()
    low, high = (
        total.searchsorted(np.multiply(levels, total[-1] * (1 + nudge)))
        for nudge in (-1e-12, 1e-12)
    )
    return (points[low] + points[np.minimum(high, len(points) - 1)]) / 2


def spread(points: Array, weights: Array) -> float:
    """Return a robust standard deviation of sorted points with weights."""
    low, middle, high = quantiles(points, weights, [0.25, 0.5, 0.75])
    # A normal law's quartiles are 1.35 standard deviations apart.
    value = (high - low) / 1.35 or weights @ np.abs(points - middle) / weights.sum()
    return float(max(value, 1e-30 * (points[-1] - points[0])))


def log_between(low: Array, high: Array) -> Array:
    """Return the log probability of intervals, from the logits of the cdf at their ends."""
    value = special.log_expit(high) + special.log_expit(-low) + np.log(-np.expm1(low - high))
    return np.where(low < high, value, -np.inf)


class Curves(NamedTuple):
    """A law as the likelihood sees it: functions of the points and of their durations, or None."""

    logpdf: Callable[[Array, Array | None], Array]
    logit: Callable[[Array, Array | None], Array]  # log(cdf / sf)
    peak: float | None = None  # the drift, if the density can be sharp there

    @classmethod
    def of(cls, law: Law) -> Curves:
        """Return the curves of a law of this package."""

        def curve(name: str) -> Callable[[Array, Array | None], Array]:
            return lambda x, t: density.evaluate(name, law if t is None else law.at_time(t), x)

        return cls(
            curve("logpdf"),
            curve("logit"),
            float(law.drift) if law.max_alpha <= SHARP_ALPHA else None,
        )


@dataclass(frozen=True, eq=False)
class Observations:
    """Each row is exact (low = value = high), rounded (low < value < high) or censored (nan)."""

    value: Array
    low: Array
    high: Array
    weight: Array
    duration: Array | None = None
    truncation: tuple[float, float] = (-np.inf, np.inf)
    resolution: float = 0.0
    set_aside: tuple[tuple[float, float], ...] = ()  # the value and the weight of each point mass

    @classmethod
    def of(
        cls, data: Any, weights: Any = None, truncation: Any = None, durations: Any = None
    ) -> Observations:
        """Check the arguments of `estimate` that describe the data."""
        value, low, high = _rows(data)
        weight, duration, window = np.ones(len(value)), None, (-np.inf, np.inf)
        if weights is not None:
            weight = _column("weights", weights, data, len(value), "[)")
            checked("the sum of the weights", weight.sum(), 0, _MOST_WEIGHT, "[]")
        if durations is not None:
            duration = _column("durations", durations, data, len(value), "()")
        if truncation is not None:
            ends = checked("truncation", truncation, ends="[]")
            if ends.shape != (2,) or not ends[0] < ends[1]:
                raise ValueError(
                    "truncation must be two numbers (low, high) with low < high, either of which "
                    f"may be infinite; got {truncation!r}"
                )
            window = float(ends[0]), float(ends[1])
        self = cls(value, low, high, weight, duration, window)
        informative = (weight > 0) & (np.isfinite(low) | np.isfinite(high))
        return self if informative.all() else self.rows(informative)

    def check(self, unknowns: int) -> None:
        """Raise if a model with so many free parameters cannot be fitted to these data."""
        if self.size <= unknowns:
            aside = " after the repeats of one value were set aside" * bool(self.set_aside)
            raise ValueError(
                f"too few data points: fitting {unknowns} parameters needs at least {unknowns + 1} "
                f"observations (weights count as frequencies); got {self.size:g}{aside}"
            )
        typical = self.typical
        if not np.isfinite(np.ptp(typical)):
            raise ValueError("data contains non-finite values, or its range overflows")
        if typical.min() == typical.max():
            raise ValueError(f"data is constant: every value is {typical[0]}, so it has no scale")
        low, high = self.window
        if (outside := (low > high) | (low == high) & ~self.exact).any():
            raise ValueError(
                f"data must lie within the truncation {self.truncation}, but {outside.sum()} "
                f"observations do not, such as {typical[outside][0]}"
            )

    def rows(self, keep: Array) -> Observations:
        """Select observations."""
        columns = {f.name: getattr(self, f.name) for f in fields(self)[:5]}
        kept: dict[str, Any] = {k: v if v is None else v[keep] for k, v in columns.items()}
        return replace(self, **kept)

    def same_as(self, other: Observations) -> bool:
        """Say whether two sets of observations have the same likelihood."""

        def table(data: Observations) -> Array:
            times = np.ones(len(data.low)) if data.duration is None else data.duration
            rows, index = np.unique(
                np.column_stack([data.low, data.high, times]), axis=0, return_inverse=True
            )
            return np.column_stack([rows, np.bincount(index.ravel(), data.weight)])

        ours, theirs = table(self), table(other)
        alike = (self.truncation, self.resolution, ours.shape) == (
            other.truncation,
            other.resolution,
            theirs.shape,
        )
        return (
            alike
            and np.array_equal(ours[:, :3], theirs[:, :3])
            and np.allclose(ours[:, 3], theirs[:, 3], 1e-12, 0)
        )

    def kinds(self) -> list[str]:
        """Say in a few words each how the observations differ from a plain sample."""
        total = self.size + sum(weight for _, weight in self.set_aside)
        kinds = [
            f"point mass of {w / total:.1%} at {value:g} set aside" for value, w in self.set_aside
        ]
        kinds += [f"rounded to {self.resolution:.4g}"] * bool(self.resolution)
        kinds += [f"{self.weight[self.censored].sum():g} censored"] * bool(self.censored.any())
        kinds += ["truncated to [{:g}, {:g}]".format(*self.truncation)] * self.truncated
        return kinds + ["each with its own duration"] * (self.duration is not None)

    def plain(self) -> dict[str, Any]:
        """Return the arguments of the constructor, which are plain data."""
        return {f.name: getattr(self, f.name) for f in fields(self)}

    @cached_property
    def size(self) -> float:
        """The number of observations."""
        return float(self.weight.sum())

    @cached_property
    def exact(self) -> Array:
        """Which observations enter by their density."""
        return self.low == self.high

    @cached_property
    def censored(self) -> Array:
        """Which observations have no value."""
        return np.isnan(self.value)

    @property
    def truncated(self) -> bool:
        """Whether some values could not have been seen."""
        return bool(np.isfinite(self.truncation).any())

    @cached_property
    def window(self) -> tuple[Array, Array]:
        """The ends of each observation, within the truncation."""
        if not self.truncated:
            return self.low, self.high
        return np.maximum(self.low, self.truncation[0]), np.minimum(self.high, self.truncation[1])

    @cached_property
    def typical(self) -> Array:
        """A finite value for each observation: its own, its one finite end, or its middle."""
        if not self.censored.any():
            return self.value
        low, high = self.low, self.high
        middle = np.where(np.isinf(low), high, low) / 2 + np.where(np.isinf(high), low, high) / 2
        return np.where(self.censored, middle, self.value)

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The `tally` of the values that are not censored."""
        return tally(self.value[~self.censored], self.weight[~self.censored])

    @cached_property
    def log_peak(self) -> Any:
        """The cap on the log density of the exact values: one number, or one for each."""
        exact = self.exact
        if exact.sum() < 3:  # too few for a histogram of their own
            return log_peak(*tally(self.typical, self.weight))
        values, weights = self.value[exact], self.weight[exact]
        pooled = log_peak(*(tally(values, weights) if self.resolution else self.distinct))
        if self.duration is None:
            return pooled
        # A peak is highest for the shortest durations, which are only a share of the pool. It lies
        # at the drift times the duration, so it shows best among the values over their durations.
        duration = self.duration[exact]
        lengths, counts = tally(duration, weights)
        share = counts.cumsum()[lengths.searchsorted(duration)] / counts.sum()
        rates = log_peak(*tally(values / duration, weights)) - np.log(duration)
        return np.maximum(pooled, rates) - np.log(share)

    def log_terms(self, curves: Curves) -> tuple[Array, Array]:
        """Return each observation's log-likelihood before the cap, and after it."""
        exact, (low, high), terms = self.exact, self.window, np.empty(len(self.value))

        def log_mass(low: Array, high: Array, duration: Array | None) -> Array:
            twice = None if duration is None else np.append(duration, duration)
            return log_between(*curves.logit(np.append(low, high), twice).reshape(2, -1))

        def durations(rows: Array) -> Array | None:
            return None if self.duration is None else self.duration[rows]

        x, time = self.value[exact], durations(exact)
        terms[exact] = curves.logpdf(x, time)
        gained = np.zeros(len(x))  # by lying nearer to the peak than the least distance
        if curves.peak is not None and len(x):
            drift = curves.peak * (1 if time is None else time)
            moved, near = kept_apart(
                x, drift, least_distance(self.log_peak, self.weight[exact].sum())
            )
            near &= terms[exact] > -np.inf
            outer = curves.logpdf(moved[near], None if time is None else time[near])
            gained[near] = terms[exact][near] - outer
            terms[np.flatnonzero(exact)[near]] = outer
        if not exact.all():
            per_width = np.where(self.censored, 0, np.log(self.resolution or 1.0))
            terms[~exact] = (
                log_mass(low[~exact], high[~exact], durations(~exact)) - per_width[~exact]
            )
        if self.truncated:
            ones = np.ones(1 if self.duration is None else len(terms))
            terms -= log_mass(self.truncation[0] * ones, self.truncation[1] * ones, self.duration)
        limited = terms.copy()
        if exact.any():
            limited[exact] = capped(terms[exact], self.log_peak)[0]
            terms[exact] += gained
        return terms, limited

    def loglik(self, curves: Curves) -> float:
        """Return the log-likelihood."""
        return float(np.fmax((self.weight * self.log_terms(curves)[1]).sum(), -np.inf))

    def for_scipy(self, intervals: bool) -> Any:
        """Return data with whole weights as scipy's own `fit` takes them."""
        counts = np.ceil(self.weight).astype(int)
        if self.exact.all() or not (intervals or self.censored.any()):
            return self.value.repeat(counts)
        return stats.CensoredData(interval=np.column_stack([self.low, self.high]).repeat(counts, 0))
