"""The forward that calls and puts of the same strike imply."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from .._common import Array
from ..fitting.notes import Note
from .contracts import Contracts

_NEAREST = 9  # pairs: further from the money, a wrong rate or early exercise counts for more
_LEAST_PAIRS = 3  # with fewer, their scatter says nothing of the noise
_FALSE_ALARM = 0.002  # for a whole chain, if its quotes have independent noise
VISIBLE = 0.005  # a smaller error in a volatility is within any market's spread
# A wrong forward matters once it parts the volatilities of calls and puts at the money by more than
# that. Over years even a large one does not, but it still moves the whole law.
_LARGE = 0.003
_FEW_PAIRS_NEED = 6  # times those sizes, which then stand in for a test


class Gap(NamedTuple):
    """How far the forward of one maturity is from the one that the arguments give."""

    maturity: float
    forward: float  # that of the arguments
    share: float  # of that, by which parity's is higher
    matters: bool


def _pairs(contracts: Contracts, price: Array, rows: Array) -> tuple[Array, Array]:
    """Return a row for each strike that has both kinds, and the gap that each pair shows.

    By parity a call and its put have the same time value.
    """
    keys = contracts.maturity[rows] + 1j * contracts.strike[rows]
    _, first, pair = np.unique(keys, return_index=True, return_inverse=True)
    value = ((price - contracts.intrinsic) / contracts.asset)[rows]
    kinds = (contracts.sign[rows] == sign for sign in (1, -1))
    call, put = (np.bincount(pair, value * kind) / np.bincount(pair, kind) for kind in kinds)
    both = np.isfinite(call - put)
    return rows[first[both]], (call - put)[both]


def gaps(contracts: Contracts, price: Array, priced: Array, possible: Array) -> list[Gap]:
    """Return the gaps that noise does not explain, from the quotes that are marked as `priced`.

    A wrong forward makes some prices look impossible, so those count too, unless pairs are few.
    """
    rows, shares = _pairs(contracts, price, np.flatnonzero(priced))
    sound, _ = _pairs(contracts, price, np.flatnonzero(priced & possible))
    moneyness = contracts.moneyness[rows]
    times, starts = np.unique(contracts.maturity[rows], return_index=True)
    found = []
    for time, own in zip(times, np.split(np.arange(len(rows)), starts[1:]), strict=False):
        near = own[np.argsort(np.abs(moneyness[own]))[:_NEAREST]]
        share = shares[near].mean()
        least = min(VISIBLE * np.sqrt(time / (2 * np.pi)), _LARGE)
        if len(near) < _LEAST_PAIRS:
            noise = _FEW_PAIRS_NEED * least if np.isin(rows[near], sound).all() else np.inf
        else:
            score = stats.t.isf(_FALSE_ALARM / 2 / len(times), len(near) - 1)
            noise = score * shares[near].std(ddof=1) / np.sqrt(len(near))
        if abs(share) > noise:
            forward = contracts.strike[rows[near[0]]] * np.exp(-moneyness[near[0]])
            found.append(Gap(time, forward, share, abs(share) > least))
    return found


def corrected(contracts: Contracts, wrong: list[Gap]) -> Contracts:
    """Give some maturities the forwards that parity implies."""
    spot = contracts.spot.copy()
    for gap in wrong:
        spot[contracts.maturity == gap.maturity] *= 1 + gap.share
    return contracts._replace(spot=spot)


def notes(wrong: list[Gap]) -> list[Note]:
    """Say that it was done."""
    if not wrong:
        return []
    worst = max(wrong, key=lambda gap: abs(gap.share))
    others = f", and it differs at {len(wrong) - 1} more" if len(wrong) > 1 else ""
    text = (
        f"put-call parity implies a forward of {worst.forward * (1 + worst.share):.6g} at the "
        f"maturity {worst.maturity:.4g}, where spot, rate and dividend give {worst.forward:.6g}"
        f"{others}; the law was fitted with parity's, so price with that too"
    )
    return [Note("forward", text)]
