"""Arguments that seem to be in the wrong unit or of the wrong kind, which are refused.

`python -m benchmarks.diagnoses` measures how often each fires on clean chains, and on spoilt ones.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from .._common.checks import doubt
from ..laws import Law
from . import smile
from .contracts import Contracts
from .quotes import Chain, Quotes

_MANY = 0.25  # this share of impossible prices points to a wrong argument, and not to stale quotes
# Days that are taken for years shrink a volatility 19 times, and few markets are quieter than the
# first of these. Whole numbers over 10 are seldom years, and need only the second.
_QUIET = 0.03
_FAIRLY_QUIET = 0.1
_LONGEST = 50.0  # years
_QUIET_YEARS = 5.0  # options on the futures of rates are quieter still, and run no longer than this
_MOST_DAILY_RATE = 0.002  # it is over 60% a year
_STEEP_SMILE = 4.0  # wings over the middle: a small price lowers the middle, and hardly the wings
_STEEPEST = 1.2  # no price moves faster than its strike, and this leaves room for noise
_BEYOND_NOISE = 0.1  # of all the moves from strike to strike: those of a noisy wing are far smaller
_LEAST_STRIKES = 6  # to judge their order as a group
_WIDEST_DAY = 0.07  # the volatility of a wild coin's day, and of a quiet currency's year
_WILDEST = 3.0  # a year's volatility: a coin's is about 1, and in percent a quiet currency's is 5
_UNITS = "price must be in the units of spot and strike"


def _is_proper(volatility: Array) -> Array:
    return (volatility > 0) & (volatility < np.inf)


def _looks_like_days(contracts: Contracts, price: Array, volatility: Array) -> bool:
    maturity = contracts.maturity[contracts.maturity > 0]
    if not len(maturity) or maturity.max() <= 1:
        return False
    if maturity.max() > _LONGEST:
        return True
    proper = _is_proper(volatility)
    if proper.mean() < 1 - _MANY:  # over so many years, a rate takes prices beyond their bounds
        as_days = contracts._replace(maturity=contracts.maturity / 365).volatility(price)
        if (1 - _MANY) * _is_proper(as_days).sum() > proper.sum():
            return True
    whole = not (maturity % 1).any()
    if not whole and maturity.max() < _QUIET_YEARS:
        return False
    least = _FAIRLY_QUIET if whole and maturity.max() > 10 else _QUIET
    return bool(proper.any() and np.median(volatility[proper]) < least)


def _refuse_terms(contracts: Contracts, days: bool) -> None:
    """Raise if the maturity looks like `days`, or a rate like a percentage."""
    for name, values in (("rate", contracts.rate), ("dividend", contracts.dividend)):
        if (np.abs(values) >= 1).any():
            doubt(f"{name} looks like a percentage; write 5% as 0.05")
    if days:
        doubt(
            f"maturity looks like days, as {np.nanmax(contracts.maturity):g} years are too long "
            "for this volatility; it must be in years, so divide days by 365"
        )


def check_pricing(contracts: Contracts, law: Law) -> None:
    """Raise if the law or the terms seem to be in the wrong units. Time is in that of the law."""
    # For a normal law this is the variance. Unlike that, it hardly feels a long lower tail.
    volatility = np.sqrt(4 * law.cgf(np.array(1.0)) - 8 * law.cgf(np.array(0.5)))
    if min(volatility, law.sd()) > _WILDEST:
        doubt(
            f"the law has a standard deviation of {law.sd():.3g}, so it looks like that of returns "
            "in percent; it must be that of log returns, so fit the returns over 100"
        )
    days = volatility > _WIDEST_DAY and (contracts.maturity > _LONGEST).any()
    _refuse_terms(contracts, bool(days))
    daily = contracts.maturity > (_QUIET_YEARS if volatility < _QUIET else _LONGEST)
    rates = np.maximum(np.abs(contracts.rate), np.abs(contracts.dividend))
    if (daily & (rates > _MOST_DAILY_RATE)).any():
        doubt(
            "the law and maturity look like those of days, but rate or dividend like a year's; "
            "divide those by the number of days in a year"
        )


def check_volatilities(contracts: Contracts, price: Array, volatility: Array) -> None:
    """Raise if the terms seem to be in the wrong units, given prices and their volatilities."""
    _refuse_terms(contracts, _looks_like_days(contracts, price, volatility))


def _falls(chain: Chain, chosen: Array, apart: int) -> tuple[Array, Array]:
    """Return how far prices of one kind fall away from the money, and how far their strikes move.

    Each is compared with the one so many strikes on. Both are over the asset's value.
    """
    contracts = chain.contracts
    outward = contracts.sign * contracts.cash / contracts.asset
    rows = np.flatnonzero(chosen)
    rows = rows[np.lexsort((outward[rows], contracts.sign[rows], contracts.maturity[rows]))]
    near, far = rows[:-apart], rows[apart:]
    alike = contracts.maturity[near] == contracts.maturity[far]
    alike &= (contracts.sign[near] == contracts.sign[far]) & (outward[far] > outward[near])
    price = chain.price / contracts.asset
    return (price[near] - price[far])[alike], (outward[far] - outward[near])[alike]


def _refuse_dear_prices(chain: Chain) -> None:
    # One stale quote makes one such fall.
    falls, steps = _falls(chain, chain.priced & (chain.contracts.intrinsic == 0), 2)
    if np.count_nonzero(falls > _STEEPEST * steps) >= 2:
        doubt(
            f"the prices look too large, as they move faster than their strikes; {_UNITS}, so "
            "divide a price in cents, or for a whole contract, by its multiplier"
        )


def _refuse_disorder(chain: Chain) -> None:
    """Raise if calls rise with the strike, or puts fall, beyond any noise in a wing."""
    falls, _ = _falls(chain, chain.usable, 1)
    wrong = falls < 0
    if len(falls) < _LEAST_STRIKES or wrong.mean() <= _MANY:
        return
    if -falls[wrong].sum() > _BEYOND_NOISE * np.abs(falls).sum():
        doubt(
            f"at {wrong.mean():.0%} of the strikes the price rises away from the money; check that "
            "price holds prices and not volatilities, and that kind is right"
        )


def check_chain(chain: Chain) -> None:
    """Raise with the likeliest cause, if no law could have these prices."""
    contracts = chain.contracts
    check_volatilities(contracts, chain.price, chain.volatility)
    _refuse_dear_prices(chain)
    if chain.impossible > _MANY:
        doubt(
            f"{chain.impossible:.0%} of the prices allow arbitrage; check kind, which is a call "
            f"unless given, and spot, rate and dividend; {_UNITS}"
        )
    _refuse_disorder(chain)


def check_fit(quotes: Quotes, law: Law) -> None:
    """Raise if only a law with very few jumps fits the prices, as it can any small ones."""
    longest = quotes.by_maturity()[-1]
    middle = smile.volatilities(law, np.zeros(1), quotes.maturity[-1:])[0]
    if middle < min(_QUIET, quotes.volatility[longest].max() / _STEEP_SMILE):
        doubt(
            f"the prices look too small for their units, as the volatility at the money is only "
            f"{100 * middle:.2g}%; {_UNITS}, so multiply a premium in coin, or in any share of "
            "the asset, by spot"
        )
