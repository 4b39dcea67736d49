"""The rows of a Tweedie fit, and the law of each at a point of the search."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from ...laws.tweedie import TweedieLaw
from ..data.observations import Observations
from .reading import Values

_ALIKE = 1e-6  # values or means with less relative spread differ by rounding alone


class Point(NamedTuple):
    """The parameters, in a form that no change of unit moves."""

    p: float
    log_mu: float  # in the unit of the `Totals`
    s: Any  # log(phi) in that unit. It may be a column of values
    power: float  # phi_power


def _geometric_mean(data: Observations, column: Array) -> float:
    return float(np.exp(np.average(np.log(column[data.row]), weights=data.weight)))


@dataclass(frozen=True, eq=False)
class Totals:
    """Each observation is a total over its duration.

    Row i has the mean ``mu * means[i]`` and the dispersion
    ``phi * dispersions[i] * means[i]**phi_power``, so that every parameter is one number.
    """

    data: Observations
    unit: float  # mu if that is fixed, and otherwise the data's mean
    means: Array | None = None  # for each of the user's rows, with the geometric mean 1
    dispersions: Array | None = None

    @classmethod
    def of(cls, data: Observations, fixed: Values) -> tuple[Totals, dict[str, float]]:
        """Return the rows, and the number at which each parameter that is not free is held."""
        data.check_size(0)
        held = {name: value for name, value in fixed.items() if not np.ndim(value)}
        factors = {}
        for name in fixed.keys() - held:
            held[name] = _geometric_mean(data, fixed[name])
            factors[name] = fixed[name] / held[name]
        self = cls(data, 1.0, factors.get("mu"), factors.get("phi"))
        if "phi" in factors or np.ptp(self.growth) < _ALIKE:
            held.setdefault("phi_power", 0.0)
        return replace(self, unit=held.get("mu", self.mean)), held

    def rows(self, keep: Any) -> Totals:
        """Select rows."""
        return replace(self, data=self.data.rows(keep))

    @property
    def are_alike(self) -> bool:
        """Whether the laws differ by their durations alone."""
        return self.means is None and self.dispersions is None

    @property
    def time(self) -> Any:
        """The duration of each row, or 1 for all."""
        return 1.0 if self.data.duration is None else self.data.duration

    @cached_property
    def growth(self) -> Any:
        """The log of each row's mean over mu, or 0 for all."""
        return 0.0 if self.means is None else np.log(self.means[self.data.row])

    @cached_property
    def precision(self) -> Any:
        """The factor by which each row's duration and any given dispersion divide its cv2."""
        return self.time / (1 if self.dispersions is None else self.dispersions[self.data.row])

    @cached_property
    def zero(self) -> Array:
        """Which rows are exactly 0."""
        return self.data.high == 0

    @cached_property
    def is_exact(self) -> bool:
        """Whether no row is rounded, censored or truncated."""
        return bool((self.data.exact | self.zero).all()) and not self.data.truncated

    @property
    def hides_zeros(self) -> bool:
        """Whether no row could have shown a zero."""
        return self.data.hull[0] >= 0

    @cached_property
    def mean(self) -> float:
        """The total over all the time. For exact rows it is the best mu, whatever p and phi are."""
        exposure = self.data.weight * self.precision
        return float(exposure @ (self.data.typical / self.time) / exposure.sum())

    def laws(self, point: Point) -> TweedieLaw:
        """Return the law of each total."""
        p, log_mu, s, power = point
        mean = self.unit * np.exp(log_mu + self.growth) * self.time
        log_cv2 = s + (p - 2) * log_mu + (p - 2 + power) * self.growth
        return TweedieLaw(p, mean, np.exp(log_cv2) / self.precision)

    def values(self, point: Point) -> dict[str, float]:
        """Return the parameters in the data's unit."""
        p, log_mu, s, power = point
        phi = np.exp(s + (2 - p) * np.log(self.unit))
        return {"p": p, "mu": self.unit * np.exp(log_mu), "phi": phi, "phi_power": power}

    def point(self, values: dict[str, float]) -> Point:
        """Invert `values`."""
        p = values["p"]
        s = np.log(values["phi"]) + (p - 2) * np.log(self.unit)
        return Point(p, np.log(values["mu"] / self.unit), s, values["phi_power"])

    def check(self, held: dict[str, float], ddof: float) -> None:
        """Raise if the free parameters cannot be fitted to these rows."""
        data = self.data
        unknowns = len(Point._fields) - len(held)
        data.check_size(unknowns + int(ddof))
        positive = data.weight @ (data.value != 0)
        if unknowns and not positive:
            raise ValueError("the data are all 0, so they say nothing of the positive values")
        if ddof and ddof >= positive:
            raise ValueError(f"ddof must be below the {positive:g} positive values; got {ddof:g}")
        if held.get("p", 1) >= 2 and (zeros := data.weight @ self.zero):
            raise ValueError(
                f"the data have {zeros:g} zeros, which need p < 2; got p={held['p']:g}"
            )
        rates = data.typical / self.laws(Point(2, 0, 0, 0)).mean
        if not np.isfinite(rates.sum()) and unknowns:
            raise ValueError("the data, or their ratios to mu, overflow; use another unit")
        if not self.is_exact:
            data.check_intervals(unknowns)
        if "phi" not in held and np.abs(rates - 1).max() < _ALIKE:
            what = "mu" if "mu" in held else "their mean"
            raise ValueError(f"the data are constant, or all equal {what}, so phi would be 0")
