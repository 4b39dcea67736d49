"""One column of data, with all that is known of how it was observed."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ..._common import Array, checked
from . import reading
from .weighted import tally

_MOST_WEIGHT = 1e12  # beyond it, rounding in the log-likelihood exceeds the search's tolerance


def _checked_truncation(truncation: Any) -> tuple[float, float]:
    ends = checked("truncation", truncation, ends="[]")
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise ValueError(
            "truncation must be two numbers (low, high) with low < high, either of which "
            f"may be infinite; got {truncation!r}"
        )
    return float(ends[0]), float(ends[1])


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
    truncation: tuple[float, float] = (-np.inf, np.inf)
    resolution: float = 0.0
    set_aside: tuple[tuple[float, float], ...] = ()  # the value and the weight of each point mass

    @classmethod
    def of(
        cls, data: Any, weights: Any = None, truncation: Any = None, durations: Any = None
    ) -> Observations:
        """Check the arguments of `estimate` that describe the data."""
        low, high = reading.intervals(data)
        value = low if low is high else np.where(low == high, low, np.nan)
        self = cls(value, low, high, np.ones(len(value)))
        if weights is not None:
            weight = reading.for_each("weights", weights, data, len(value), "[)")
            checked("the sum of the weights", weight.sum(), 0, _MOST_WEIGHT, "[]")
            self = replace(self, weight=weight)
        if durations is not None:
            duration = reading.for_each("durations", durations, data, len(value), "()")
            self = replace(self, duration=duration)
        if truncation is not None:
            self = replace(self, truncation=_checked_truncation(truncation))
        informative = (self.weight > 0) & (np.isfinite(low) | np.isfinite(high))
        return self if informative.all() else self.rows(informative)

    def check(self, unknowns: int) -> None:
        """Raise if a model with so many free parameters cannot be fitted to these data."""
        if self.size <= unknowns:
            aside = " after the repeats of one value were set aside" if self.set_aside else ""
            raise ValueError(
                f"too few data points: fitting {unknowns} parameters needs at least {unknowns + 1} "
                f"observations (weights count as frequencies); got {self.size:g}{aside}"
            )
        typical = self.typical
        if not np.isfinite(np.ptp(typical)):
            raise ValueError("data contains non-finite values, or its range overflows")
        if typical.min() == typical.max():
            raise ValueError(f"data is constant: every value is {typical[0]}, so it has no scale")
        low, high = self.ends
        outside = (low > high) | ((low == high) & ~self.exact)
        if outside.any():
            raise ValueError(
                f"data must lie within the truncation {self.truncation}, but {outside.sum()} "
                f"observations do not, such as {typical[outside][0]}"
            )

    def rows(self, keep: Array) -> Observations:
        """Select observations."""
        return replace(
            self,
            value=self.value[keep],
            low=self.low[keep],
            high=self.high[keep],
            weight=self.weight[keep],
            duration=None if self.duration is None else self.duration[keep],
        )

    def shifted(self, shift: float) -> Observations:
        """Subtract a location from data with no durations."""
        return replace(
            self,
            value=self.value - shift,
            low=self.low - shift,
            high=self.high - shift,
            truncation=(self.truncation[0] - shift, self.truncation[1] - shift),
            set_aside=tuple((value - shift, weight) for value, weight in self.set_aside),
        )

    def _merged(self) -> tuple[Array, Array]:
        """Return the distinct observations as the rows of a table, and their weights."""
        times = np.ones(len(self.low)) if self.duration is None else self.duration
        table = np.column_stack([self.low, self.high, times])
        table, index = np.unique(table, axis=0, return_inverse=True)
        return table, np.bincount(index.ravel(), self.weight)

    def same_as(self, other: Observations) -> bool:
        """Say whether two sets of observations have the same likelihood."""
        our_rows, our_weights = self._merged()
        their_rows, their_weights = other._merged()
        return (
            self.truncation == other.truncation
            and self.resolution == other.resolution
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
        if self.truncated:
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
        return bool(np.isfinite(self.truncation).any())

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
        return tally(self.value[~self.censored], self.weight[~self.censored])
