"""The data of a Tweedie fit, and the parameters that a user holds fixed."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from ...laws.tweedie import TweedieLaw
from ..data import reading
from ..data.observations import checked_weights
from ..model.parameters import TWEEDIE, checked_fixed

STANDARD = {"loc": 0.0, "scale": 1.0}  # mu and phi take the place of these
Values = dict[str, Any]  # p, mu and phi. A fixed mu may have an entry for each row


class Totals(NamedTuple):
    """Each y is a total over its duration. A row with the weight 0 is left out.

    A result stores these fields, so they are part of the format of its pickle.
    """

    y: Array
    weight: Array
    duration: Array

    @property
    def size(self) -> float:
        """The number of observations."""
        return float(self.weight.sum())

    @property
    def zeros(self) -> float:
        """The number of those that are 0."""
        return float(self.weight @ (self.y == 0))

    @property
    def mean(self) -> float:
        """The total over all the time, which is the best mu for any p and phi."""
        return float(self.weight @ self.y / (self.weight @ self.duration))

    def rows(self, keep: Any, values: Values) -> tuple[Totals, Values]:
        """Select rows, and those of any mean for each."""
        if np.ndim(values.get("mu", 0)):
            values = values | {"mu": values["mu"][keep]}
        return Totals(*(column[keep] for column in self)), values

    def used(self, values: Values) -> tuple[Totals, Values]:
        """Select the rows that have any weight, and those of any mean for each."""
        return (self, values) if self.weight.all() else self.rows(self.weight > 0, values)

    def laws(self, values: Values) -> TweedieLaw:
        """Return the law of each total."""
        p, mean, cv2 = TweedieLaw.of((values["p"], values["mu"], values["phi"]))
        return TweedieLaw(p, mean * self.duration, cv2 / self.duration)

    def check(self, fixed: Values) -> None:
        """Raise if the free parameters cannot be fitted to rows that are all used."""
        if self.size <= (unknowns := 3 - len(fixed)):
            raise ValueError(
                f"too few data points: fitting {unknowns} parameters needs at least {unknowns + 1} "
                f"observations (weights count as frequencies); got {self.size:g}"
            )
        if (negative := self.y[self.y < 0]).size:
            raise ValueError(
                f"a Tweedie law has no negative values, but the data have {negative.size}, such as "
                f"{negative[0]:g}; drop or correct any refunds and codes for missing values"
            )
        if unknowns and not self.y.any():
            raise ValueError("the data are all 0, so they say nothing of the positive values")
        if fixed.get("p", 1) >= 2 and self.zeros:
            raise ValueError(
                f"the data have {self.zeros:g} zeros, which need p < 2; got p={fixed['p']:g}"
            )
        rates = self.y / self.duration / fixed.get("mu", self.mean)
        if not np.isfinite(rates.sum()) and unknowns:
            raise ValueError("the data, or their ratios to mu, overflow; use another unit")
        # So little spread is outside the supported range, and is mostly rounding.
        if "phi" not in fixed and np.abs(rates - 1).max() < 1e-6:
            what = "mu" if "mu" in fixed else "their mean"
            raise ValueError(f"the data are constant, or all equal {what}, so phi would be 0")


def _checked_fixed(fixed: Mapping[str, Any]) -> Values:
    values = checked_fixed(TWEEDIE.values(), fixed)
    if moved := [name for name, value in STANDARD.items() if values.pop(name, value) != value]:
        raise ValueError(
            f"a Tweedie fit has loc=0 and scale=1, as mu and phi take their place; got "
            f"{moved[0]}={fixed[moved[0]]!r}; shift or divide the data yourself"
        )
    return values


def read(
    data: Any, fixed: Mapping[str, Any], weights: Any, durations: Any
) -> tuple[Totals, Values]:
    """Check the arguments of `estimate`. Whatever is masked in any of them gets the weight 0."""
    means = fixed["mu"] if np.ndim(fixed.get("mu", 0)) else None
    held = _checked_fixed({name: v for name, v in fixed.items() if means is None or name != "mu"})
    arguments = {"weights": weights, "durations": durations, "mu": means}
    weights, durations, means = reading.in_one_order(data, arguments)
    hidden = np.ma.getmaskarray(data).ravel() if np.ma.isMaskedArray(data) else False
    # Masked rows keep their places, so that the means and a prediction have one for each row.
    y, high = reading.intervals(data.filled(0) if np.ma.isMaskedArray(data) else data)
    if y is not high and (y != high).any():
        raise ValueError("the Tweedie fit takes no censored values; that of ts_plus does")
    weight = np.ones(len(y)) if weights is None else checked_weights(weights, y, len(y))
    duration = np.ones(len(y))
    if durations is not None:
        duration = reading.for_each("durations", durations, y, len(y), 0, "[)")
    if means is not None:
        held["mu"] = reading.for_each("mu", means, y, len(y), 0, "()")
    weight[hidden | np.isnan(weight + duration + held.get("mu", 0))] = 0
    if (wrong := np.flatnonzero((duration == 0) & (y * weight != 0))).size:
        raise ValueError(
            f"durations is 0 in {wrong.size} rows whose total is not, the first at position "
            f"{wrong[0]}; drop or correct those rows"
        )
    weight[duration == 0] = 0  # a total over no time says nothing
    return Totals(y, weight, duration), held
