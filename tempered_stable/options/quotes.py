"""A chain of quotes as a calibration uses it: what is kept, and why the rest is not."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._common import EPS, Array
from ..fitting.notes import Note
from . import floor, parity
from .contracts import Contracts

_MOST_BLUR = 1e-7  # of a volatility, by the rounding of a price that is nearly all intrinsic value
_MOST_SHIFT = 0.001  # of a volatility in the money, by a small error that parity shows in the spot
_IMPOSSIBLE = "outside the bounds of no arbitrage"


class Quotes(NamedTuple):
    """The usable quotes, sorted by maturity and then by moneyness."""

    place: Array  # among the flat arguments
    strike: Array
    maturity: Array
    moneyness: Array  # the log of the strike over the forward
    volatility: Array
    in_money: Array
    weight: Array  # they add up to 1

    def by_maturity(self) -> list[slice]:
        """Return the rows of each maturity."""
        edges = np.flatnonzero(np.diff(self.maturity, prepend=0, append=np.inf))
        return [slice(start, stop) for start, stop in pairwise(edges.tolist())]


def _has_no_time_value(
    contracts: Contracts, price: Array, volatility: Array, gaps: list[parity.Gap]
) -> Array:
    """Mark the prices whose time value is lost in the error of their intrinsic value."""
    error = np.zeros(len(price))  # as a share of the asset
    for gap in gaps:
        error[contracts.maturity == gap.maturity] = 0 if gap.matters else abs(gap.share)
    error[contracts.intrinsic == 0] = 0
    blur = contracts.blur(price, volatility)
    hidden = np.abs(price - contracts.intrinsic) <= 2 * error * contracts.asset
    return hidden | (blur > _MOST_BLUR) | (error / EPS * blur * volatility > _MOST_SHIFT)


class Chain(NamedTuple):
    """All the quotes, in the order of the arguments."""

    contracts: Contracts
    price: Array
    weight: Array
    volatility: Array
    priced: Array  # which are whole, wanted, positive and alive
    usable: Array  # and which of those a law could match
    left_out: dict[str, int]  # the number for each reason
    moved: list[parity.Gap]  # the forwards that parity has corrected

    @classmethod
    def of(cls, contracts: Contracts, price: Array, weight: Array) -> Chain:
        """Judge each quote."""
        if ((weight < 0) | np.isinf(weight)).any():
            raise ValueError(
                f"weights must lie in [0, inf); got {np.nanmin(weight)} to {weight.max()}"
            )
        usable = weight != 0
        counts = {}

        def leave_out(reason: str, found: Any) -> None:
            counts[reason] = int(np.count_nonzero(usable & found))
            usable[found] = False

        leave_out("with a missing value", np.isnan([price, weight, *contracts[:6]]).any(axis=0))
        leave_out("with a price of zero", price == 0)
        void = (contracts.maturity <= 0) | (contracts.strike == 0)
        leave_out("expired, or with a strike of zero", void)
        priced = usable & (price > 0) & (price < np.inf)
        volatility = contracts.volatility(price)
        gaps = parity.gaps(contracts, price, priced, np.isfinite(volatility))
        if moved := [gap for gap in gaps if gap.matters]:
            contracts = parity.corrected(contracts, moved)
            volatility = contracts.volatility(price)
        bare = _has_no_time_value(contracts, price, volatility, gaps) | (volatility == 0)
        leave_out(_IMPOSSIBLE, ~(np.isfinite(volatility) | bare) | np.isinf(volatility))
        leave_out("with no time value", bare)
        leave_out("on a floor of prices, as with no bid", floor.on_floor(contracts, price, usable))
        return cls(contracts, price, weight, volatility, priced, usable, counts, moved)

    @property
    def impossible(self) -> float:
        """The share that allow arbitrage, among those and the usable ones."""
        count = self.left_out[_IMPOSSIBLE]
        return count / max(count + self.usable.sum(), 1)

    def without(self, reason: str, found: Array) -> Chain:
        """Leave more quotes out."""
        counts = self.left_out | {reason: int(np.count_nonzero(self.usable & found))}
        return self._replace(usable=self.usable & ~found, left_out=counts)

    def notes(self) -> list[Note]:
        """Count the quotes that were left out."""
        reasons = ", ".join(f"{count} {reason}" for reason, count in self.left_out.items() if count)
        total = sum(self.left_out.values())
        text = f"{total} of {total + self.usable.sum()} quotes were left out: {reasons}"
        return [Note("left_out", text)] if reasons else []

    def quotes(self, unknowns: int) -> Quotes:
        """Return the usable ones, or raise if they are too few."""
        contracts = self.contracts
        index = np.flatnonzero(self.usable)
        moneyness = contracts.moneyness
        keys = self.volatility[index], moneyness[index], contracts.maturity[index]
        index = index[np.lexsort(keys)]
        distinct = len(np.unique(contracts.maturity[index] + 1j * moneyness[index]))
        if distinct < unknowns:
            few = (
                f"too few quotes: {unknowns} free parameters need as many usable ones with "
                f"different strikes or maturities, and there are {distinct}"
            )
            raise ValueError("; ".join([few, *self.notes()]))
        shares = self.weight[index] / self.weight[index].max()
        in_money = contracts.intrinsic > 0
        columns = contracts.strike, contracts.maturity, moneyness, self.volatility, in_money
        return Quotes._make([index, *(column[index] for column in columns), shares / shares.sum()])
