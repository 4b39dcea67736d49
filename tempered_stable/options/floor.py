"""Prices on a floor: the least tick, or half the ask of an option that has no bid.

The time value of any law falls away from the forward, so a wing that ends flat is not a price of
risk. Its implied volatilities rise without end, and would set the whole fit.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from .contracts import Contracts

_LEAST_RUN = 3  # strikes: two equal prices are often just rounded
_SMALL = 0.1  # of the greatest time value: a wing that is flat above this has another cause
_TICKS = 4  # asks with no bid differ by up to so many times
_NEXT_TICK = 3.01  # times half a tick is the mid of a bid of one tick, which is off by up to half
_STEEP_FALL = 3.0  # from a tick and a half to half a tick
_SAME = 1e-6  # a time value has the rounding of the intrinsic value


def _has_stopped(values: Array, distances: Array, place: int) -> bool:
    """Say whether a wing is flat from a place on, over as far as it fell steeply before that.

    Rounded prices also repeat for a few strikes while they fall slowly.
    """
    before = np.interp(2 * distances[place] - distances[-1], distances, values)
    return bool(before * (1 + _SAME) >= _STEEP_FALL * values[place:].min())


def _start_of_floor(values: Array, distances: Array, most: float, spread: float) -> int:
    """Return the place from which a wing's values, in their order outward, no longer fall."""
    later = np.maximum.accumulate(values[::-1])[::-1][1:]
    stalled = values[:-1] <= np.minimum(later * (1 + _SAME), most)
    for place in np.flatnonzero(stalled[: max(len(values) - _LEAST_RUN + 1, 0)]):
        low, high = np.quantile(values[place:], [0.25, 0.75])
        # A stale low quote is not above the later ones either, but they are far above it.
        is_flat = values[place] <= low * (1 + _SAME) and high <= spread * values[place]
        if is_flat and _has_stopped(values, distances, int(place)):
            return int(place)
    return len(values)


def on_floor(contracts: Contracts, price: Array, usable: Array) -> Array:
    """Mark the usable quotes that lie on a floor."""
    intrinsic = contracts.intrinsic
    value = price - intrinsic
    moneyness = contracts.moneyness
    marked = np.zeros(len(price), bool)
    least = value[usable & (intrinsic == 0)].min(initial=np.inf)
    rows = np.flatnonzero(usable)
    rows = rows[np.lexsort((np.abs(moneyness[rows]), contracts.maturity[rows]))]
    for smile in np.split(rows, np.flatnonzero(np.diff(contracts.maturity[rows])) + 1):
        wings = 2 * (moneyness[smile] > 0) + (contracts.sign[smile] > 0)
        for wing in (smile[wings == kind] for kind in np.unique(wings)):
            distances = np.abs(moneyness[wing])
            distinct = wing[np.diff(distances, prepend=-1) > 0]
            # In the money there is a bid, so only equal time values show a floor.
            spread = 1 + _SAME if intrinsic[wing[-1]] else _TICKS
            most = _SMALL * value[smile].max()
            start = _start_of_floor(value[distinct], np.abs(moneyness[distinct]), most, spread)
            if start < len(distinct):
                marked[wing[distances >= abs(moneyness[distinct[start]])]] = True
                # The next tick is no better, and other wings may have too few strikes to show the
                # floor. Other maturities share it, unless some price is below it.
                level = value[distinct[start:]].min()
                alike = rows if level <= least * (1 + _SAME) else smile
                marked[alike[value[alike] <= _NEXT_TICK * level]] = True
    return marked
