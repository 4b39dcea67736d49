"""A chain of quotes as a calibration uses it: what is kept, and what a user is told of the rest."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..fitting.notes import Finding, Note, merged
from .contracts import Contracts

_MOST_BLUR = 1e-7  # of a volatility, by the rounding of a price that is nearly all intrinsic value
_MANY = 0.25  # this share of impossible prices points to a wrong argument, and not to stale quotes
# Days that are taken for years shrink a volatility 19 times, and few markets are quieter than the
# first of these. Whole numbers over 10 are seldom years, and need only the second.
_QUIET = 0.03
_FAIRLY_QUIET = 0.1
_LONGEST = 50.0  # years
_LEAST_COUNT = 6  # of quotes, or of neighbouring strikes, to judge them as a group
_POOR = 0.2  # of the typical volatility: the right inputs leave a far smaller error
_VISIBLE = 0.005  # a smaller error in a volatility is within any market's spread
_NOISIER = 2.0  # the ratio of the errors in and out of the money that is worth a note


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


def _is_proper(volatility: Array) -> Array:
    return (volatility > 0) & (volatility < np.inf)


def _looks_like_days(contracts: Contracts, price: Array, volatility: Array) -> bool:
    maturity = contracts.maturity[contracts.maturity > 0]
    if not len(maturity) or maturity.max() < 1:
        return False
    proper = _is_proper(volatility)
    # Over so many years, a rate takes many prices beyond their bounds.
    as_days = contracts._replace(maturity=contracts.maturity / 365).volatility(price)
    if maturity.max() > _LONGEST or (1 - _MANY) * _is_proper(as_days).sum() > proper.sum():
        return True
    whole = maturity.max() > 10 and not (maturity % 1).any()
    least = _FAIRLY_QUIET if whole else _QUIET
    return bool(proper.any() and np.median(volatility[proper]) < least)


def _doubts(contracts: Contracts, price: Array, volatility: Array, impossible: float) -> list[Note]:
    """Name the arguments that may be in the wrong units."""
    doubts = []
    if _looks_like_days(contracts, price, volatility):
        text = (
            f"maturity looks like days, as it is up to {np.nanmax(contracts.maturity):g}; it must "
            "be in years, so if it is days, divide by 365"
        )
        doubts.append(Note("days", text))
    doubts += merged(
        Finding("percentage", f"{name} looks like a percentage", advice=("write 5% as 0.05",))
        for name, values in (("rate", contracts.rate), ("dividend", contracts.dividend))
        if (np.abs(values) >= 1).any()
    )
    if impossible > _MANY and not doubts:
        text = (
            f"{impossible:.0%} of the prices allow arbitrage; check kind, which is a call unless "
            "given, and spot, rate and dividend"
        )
        doubts.append(Note("arbitrage", text))
    return doubts


def read(
    contracts: Contracts, price: Array, weight: Array, unknowns: int
) -> tuple[Quotes, list[Note], list[Note]]:
    """Return the usable quotes, a note that counts the others, and any doubts on the arguments."""
    if ((weight < 0) | np.isinf(weight)).any():
        raise ValueError(f"weights must lie in [0, inf); got {np.nanmin(weight)} to {weight.max()}")
    volatility = contracts.volatility(price)
    wanted = weight != 0
    usable = wanted.copy()
    counts = {}
    for reason, found in {
        "with a missing value": np.isnan([price, weight, *contracts[:6]]).any(axis=0),
        "with a price of zero": price == 0,
        "expired, or with a strike of zero": (contracts.maturity <= 0) | (contracts.strike == 0),
        "outside the bounds of no arbitrage": np.isnan(volatility) | np.isinf(volatility),
        "with no time value": ~(contracts.blur(price, volatility) < _MOST_BLUR),
    }.items():
        counts[reason] = np.count_nonzero(usable & found)
        usable &= ~found
    reasons = ", ".join(f"{count} {reason}" for reason, count in counts.items() if count)
    left_out = f"{sum(counts.values())} of {wanted.sum()} quotes were left out: {reasons}"
    notes = [Note("left_out", left_out)] if reasons else []
    impossible = counts["outside the bounds of no arbitrage"]
    doubts = _doubts(contracts, price, volatility, impossible / max(impossible + usable.sum(), 1))

    index = np.flatnonzero(usable)
    moneyness = contracts.moneyness
    index = index[np.lexsort((volatility[index], moneyness[index], contracts.maturity[index]))]
    distinct = len(np.unique(contracts.maturity[index] + 1j * moneyness[index]))
    if distinct < unknowns:
        few = (
            f"too few quotes: {unknowns} free parameters need as many usable ones with different "
            f"strikes or maturities, and there are {distinct}"
        )
        raise ValueError("; ".join([few, *notes, *doubts]))
    shares = weight[index] / weight[index].max()
    columns = contracts.strike, contracts.maturity, moneyness, volatility, contracts.intrinsic > 0
    quotes = Quotes._make([index, *(column[index] for column in columns), shares / shares.sum()])
    return quotes, notes, doubts or _disorder(quotes, (price - contracts.intrinsic)[index])


def _disorder(quotes: Quotes, time_value: Array) -> list[Note]:
    """Point out prices that do not fall away from the forward, as those of any law do."""
    outward = np.sign(quotes.moneyness)
    pairs = (np.diff(quotes.maturity) == 0) & (np.diff(outward) == 0) & (np.diff(quotes.strike) > 0)
    wrong = (outward[1:] * np.diff(time_value) > 0)[pairs]
    if len(wrong) < _LEAST_COUNT or wrong.mean() <= _MANY:
        return []
    text = (
        f"at {wrong.mean():.0%} of the strikes the time value rises away from the forward; check "
        "that price holds prices and not volatilities, and that it has the shape of strike"
    )
    return [Note("disorder", text)]


def misfits(quotes: Quotes, errors: Array) -> list[Note]:
    """Point out errors so large that the quotes are a likelier cause than the family."""
    squares = quotes.weight * errors**2
    notes = []
    if np.sqrt(squares.sum()) > _POOR * np.median(quotes.volatility):
        worst = squares.argmax()
        text = (
            f"the law fits poorly, and worst at the strike {quotes.strike[worst]:g} and the "
            f"maturity {quotes.maturity[worst]:.4g}; look at plot() for stale quotes, or for calls "
            "and puts that disagree, as they do with a wrong forward"
        )
        notes.append(Note("poor_fit", text))
    inside = quotes.in_money
    if min(inside.sum(), (~inside).sum()) >= _LEAST_COUNT and np.abs(errors).max() > _VISIBLE:
        ratio = np.sqrt(
            np.average(errors[inside] ** 2, weights=quotes.weight[inside])
            / np.average(errors[~inside] ** 2, weights=quotes.weight[~inside])
        )
        if ratio > _NOISIER:
            text = (
                f"quotes in the money have {ratio:.3g} times the error of the others, which "
                "rounding or early exercise can cause; leave them out"
            )
            notes.append(Note("in_the_money", text))
    return notes
