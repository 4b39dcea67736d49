"""One column of data, with all that is known of how it was observed."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ..._common import Array, checked
from . import reading
from .weighted import tally

_MOST_WEIGHT = 1e12  # beyond it, rounding in the log-likelihood exceeds the search's tolerance


Window = tuple[Any, Any]  # each end is a float, or an array with a value for each observation


def ends_of(truncation: Any) -> Window:
    """Unpack the user's `truncation`. With none, both ends are None."""
    if truncation is None:
        return None, None
    try:
        low, high = truncation
    except (TypeError, ValueError):
        raise ValueError(
            "truncation must be a pair (low, high) with low < high. Each end is a number, which "
            f"may be infinite, or has a value for each observation; got {reprlib.repr(truncation)}"
        ) from None
    return low, high


def _checked_truncation(ends: list[Any], data: Any, count: int) -> Window:
    low, high = (reading.for_each("truncation", end, data, count, -np.inf, "[]") for end in ends)
    if (empty := np.flatnonzero(low >= high)).size:
        raise ValueError(
            f"truncation must have low < high; got ({low[empty[0]]}, {high[empty[0]]})"
        )
    return low, high


def _checked_weights(weights: Any, data: Any, count: int) -> Array:
    """Return a frequency for each observation, which is nan where it is masked."""
    weight = reading.for_each("weights", weights, data, count, 0, "[)")
    checked("the sum of the weights", np.nansum(weight), 0, _MOST_WEIGHT, "[]")
    return weight


def _end_of_rows(end: Any, keep: Any) -> Any:
    """Select from an end of the truncation. One that is the same for all becomes a float."""
    if not np.ndim(end):
        return end
    end = end[keep]
    return float(end[0]) if len(end) and (end == end[0]).all() else end


@dataclass(frozen=True, eq=False)
class Observations:
    """Each row is exact (low = value = high), rounded (low < value < high) or censored (nan).

    A result stores these fields, so they are part of the format of its pickle.
    """

    value: Array
    low: Array
    high: Array
    weight: Array
    duration: Array | None = None
    truncation: Window = (-np.inf, np.inf)
    resolution: float = 0.0
    set_aside: tuple[tuple[float, float], ...] = ()  # the value and the weight of each point mass
    aside_durations: tuple[float, ...] = ()  # what each such observation counts for, if any
    day: Array | None = None  # the rank of each row's date, if their order may matter
    row: Array | None = None  # the place of each among the user's, if it has a law of its own

    @classmethod
    def of(
        cls,
        data: Any,
        weights: Any = None,
        truncation: Any = None,
        durations: Any = None,
        upper: Any = None,
        days: Array | None = None,
        numbered: bool = False,
    ) -> Observations:
        """Check the arguments of `estimate` that describe the data."""
        ends = ends_of(truncation)
        names = "upper", "weights", "durations", "truncation", "the upper end of truncation"
        arguments = dict(zip(names, (upper, weights, durations, *ends), strict=True))
        upper, weights, durations, *own_ends = reading.in_one_order(data, arguments)
        low, high = reading.intervals(data, upper)
        value = low if low is high else np.where(low == high, low, np.nan)
        count = len(value)
        is_column = days is not None and len(days) == count  # and not a table's one row
        row = np.arange(count) if numbered else None
        self = cls(value, low, high, np.ones(count), day=days if is_column else None, row=row)
        # Whatever is masked in any argument is nan here, and leaves its row out.
        keep = (np.isfinite(low) | np.isfinite(high)) & ~np.isnan(high)
        if weights is not None:
            weight = _checked_weights(weights, data, count)
            self = replace(self, weight=weight)
            keep &= weight > 0
        if durations is not None:
            duration = reading.for_each("durations", durations, data, count, 0, "()")
            self = replace(self, duration=duration)
            keep &= duration > 0
        if truncation is not None:
            window = _checked_truncation(own_ends, data, count)
            self = replace(self, truncation=window)
            keep &= window[0] < window[1]
        reading.require_row_order(data, self.weight, self.duration, *self.truncation)
        return self.rows(slice(None) if keep.all() else keep)

    def check(self, unknowns: int) -> None:
        """Raise if a model with so many free parameters cannot be fitted to these data."""
        self.check_size(unknowns)
        typical = self.typical
        if not np.isfinite(np.ptp(typical)):
            raise ValueError("data contains non-finite values, or its range overflows")
        if typical.min() == typical.max():
            raise ValueError(f"data is constant: every value is {typical[0]}, so it has no scale")
        if unknowns > 2 and self.exact.all() and len(self.distinct[0]) == 2:
            raise ValueError(
                f"too few distinct values: the data have only 2, which cannot determine {unknowns} "
                "parameters; fix some"
            )
        self.check_intervals(unknowns)

    def check_size(self, unknowns: int) -> None:
        """Raise unless there are more observations than free parameters."""
        if self.size <= unknowns:
            aside = " after the repeats of one value were set aside" if self.set_aside else ""
            raise ValueError(
                f"too few data points: fitting {unknowns} parameters needs at least {unknowns + 1} "
                f"observations (weights count as frequencies); got {self.size:g}{aside}"
            )

    def check_intervals(self, unknowns: int) -> None:
        """Raise if the data are outside their windows, or their intervals say too little."""
        if self.truncated:
            self._check_windows()
        if not self.exact.all():
            self._check_information(unknowns)

    def _check_windows(self) -> None:
        if any((self.typical == end).all() for end in self.truncation):
            raise ValueError(
                "the observations have no information: each lies on the end of its own truncation"
            )
        low, high = self.ends
        outside = np.flatnonzero((low > high) | ((low == high) & ~self.exact))
        if not outside.size:
            return
        first = self.rows(outside[:1])
        raise ValueError(
            f"data must lie within the truncation, but {outside.size} observations do not, such "
            f"as {first.typical[0]} in {tuple(map(float, first.truncation))}; if values beyond a "
            "limit were recorded as 0 or as that limit, censor them by upper instead"
        )

    def _check_information(self, unknowns: int) -> None:
        """Raise if the intervals leave the law open, however many they are."""
        time = 1.0 if self.duration is None else self.duration
        greatest_low = (self.low / time).max()
        least_high = (self.high / time).min()
        if greatest_low < least_high or (greatest_low == least_high and self.exact.any()):
            cause = "one value is consistent with all of them"
            if np.isinf(least_high) or np.isinf(greatest_low):
                cause = f"all are censored on the {'right' if np.isinf(least_high) else 'left'}"
            raise ValueError(f"the observations have no information on the law's spread: {cause}")
        if self.exact.any() or self.duration is not None or self.has_own_windows:
            return
        # Intervals show only the distribution function at their ends.
        ends = np.unique(np.append(self.low, self.high))
        if (count := np.isfinite(ends).sum()) < unknowns:
            raise ValueError(
                f"too few distinct values: the data are censored or rounded to intervals with only "
                f"{count} distinct ends, which cannot determine {unknowns} parameters; fix some"
            )

    def rows(self, keep: Array | slice) -> Observations:
        """Select observations."""
        return replace(
            self,
            value=self.value[keep],
            low=self.low[keep],
            high=self.high[keep],
            weight=self.weight[keep],
            duration=None if self.duration is None else self.duration[keep],
            day=None if self.day is None else self.day[keep],
            row=None if self.row is None else self.row[keep],
            truncation=(
                _end_of_rows(self.truncation[0], keep),
                _end_of_rows(self.truncation[1], keep),
            ),
        )

    def shifted(self, shift: float) -> Observations:
        """Subtract a location from data with no durations."""
        value = self.value - shift
        exact = self.exact.all()  # one array then serves as all three
        return replace(
            self,
            value=value,
            low=value if exact else self.low - shift,
            high=value if exact else self.high - shift,
            truncation=(self.truncation[0] - shift, self.truncation[1] - shift),
            set_aside=tuple((value - shift, weight) for value, weight in self.set_aside),
        )

    def _merged(self) -> tuple[Array, Array]:
        """Return the distinct observations as the rows of a table, and their weights."""
        times = np.ones(len(self.low)) if self.duration is None else self.duration
        table = np.column_stack([self.low, self.high, times, self.windows])
        table, index = np.unique(table, axis=0, return_inverse=True)
        return table, np.bincount(index.ravel(), self.weight)

    def same_as(self, other: Observations) -> bool:
        """Say whether two sets of observations have the same likelihood."""
        our_rows, our_weights = self._merged()
        their_rows, their_weights = other._merged()
        return (
            self.resolution == other.resolution
            and np.array_equal(our_rows, their_rows)
            and np.allclose(our_weights, their_weights, 1e-12, 0)
        )

    def kinds(self) -> list[str]:
        """Say in a few words each how the observations differ from a plain sample."""
        kinds = [
            f"point mass of {share:.1%} at {value:g} set aside"
            for value, share in self.point_masses.items()
        ]
        if self.resolution:
            kinds.append(f"rounded to {self.resolution:.4g}")
        if self.censored.any():
            kinds.append(f"{self.weight[self.censored].sum():g} censored")
        if self.has_own_windows:
            kinds.append("each with its own truncation")
        elif self.truncated:
            kinds.append("truncated to [{:g}, {:g}]".format(*self.truncation))
        if self.duration is not None:
            kinds.append("each with its own duration")
        return kinds

    def plain(self) -> dict[str, Any]:
        """Return the arguments of the constructor, which are plain data."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def for_scipy(self, intervals: bool) -> Any:
        """Return data with whole weights as scipy's own `fit` takes them."""
        counts = np.ceil(self.weight).astype(int)
        if self.exact.all() or not (intervals or self.censored.any()):
            return self.value.repeat(counts)
        return stats.CensoredData(interval=np.column_stack([self.low, self.high]).repeat(counts, 0))

    @cached_property
    def size(self) -> float:
        """The number of observations."""
        return float(self.weight.sum())

    @property
    def point_masses(self) -> dict[float, float]:
        """Each value whose repeats were set aside, with their share of all the data."""
        total = self.size + sum(weight for _, weight in self.set_aside)
        return {value: weight / total for value, weight in self.set_aside}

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
        return any(np.isfinite(end).any() for end in self.truncation)

    @property
    def has_own_windows(self) -> bool:
        """Whether the truncation differs between observations."""
        return any(np.ndim(end) for end in self.truncation)

    @property
    def windows(self) -> Array:
        """The truncation, as a row (low, high) for each observation."""
        return np.column_stack([np.broadcast_to(end, len(self.low)) for end in self.truncation])

    @property
    def hull(self) -> tuple[float, float]:
        """The range within which any observation could be seen."""
        return float(np.min(self.truncation[0])), float(np.max(self.truncation[1]))

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The ends of each observation, within the truncation."""
        if not self.truncated:
            return self.low, self.high
        return np.maximum(self.low, self.truncation[0]), np.minimum(self.high, self.truncation[1])

    @cached_property
    def typical(self) -> Array:
        """A finite value for each observation: its own, its one finite end, or its middle."""
        if not self.censored.any():
            return self.value
        low = np.where(np.isinf(self.low), self.high, self.low)
        high = np.where(np.isinf(self.high), self.low, self.high)
        return np.where(self.censored, low / 2 + high / 2, self.value)

    @cached_property
    def distinct(self) -> tuple[Array, Array]:
        """The `tally` of the values that are not censored."""
        keep = ~self.censored if self.censored.any() else slice(None)
        return tally(self.value[keep], self.weight[keep])

    @property
    def distinct_exact(self) -> tuple[Array, Array]:
        """The `tally` of the values that are neither censored nor rounded."""
        if not self.resolution:
            return self.distinct
        return tally(self.value[self.exact], self.weight[self.exact])
