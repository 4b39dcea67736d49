"""The likely cause of a chain that no law fits, or of one that only an absurd law does.

`python -m benchmarks.diagnoses` measures how often each fires on clean chains, and on spoilt ones.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..fitting.notes import Finding, Note, merged
from ..laws import Law
from . import smile
from .contracts import Contracts
from .parity import VISIBLE, Gap
from .quotes import Chain, Quotes

_MANY = 0.25  # this share of impossible prices points to a wrong argument, and not to stale quotes
# Days that are taken for years shrink a volatility 19 times, and few markets are quieter than the
# first of these. Whole numbers over 10 are seldom years, and need only the second.
_QUIET = 0.03
_FAIRLY_QUIET = 0.1
_LONGEST = 50.0  # years
_STEEP_SMILE = 4.0  # wings over the middle: a small price lowers the middle, and hardly the wings
_STEEPEST = 1.2  # no price moves faster than its strike, and this leaves room for noise
_BEYOND_NOISE = 0.1  # of all the moves from strike to strike: those of a noisy wing are far smaller
_LEAST_COUNT = 6  # of quotes, or of neighbouring strikes, to judge them as a group
_POOR = 0.2  # of the typical volatility: the right inputs leave a far smaller error
_NOISIER = 2.0  # the ratio of the errors in and out of the money that is worth a note
# One quote is an outlier if its error is over the first, and so many times the upper quartile.
_GROSS = 0.05
_OVER_QUARTILE = 8.0
_UNSEEN = 2.0  # a standard deviation of so many times every quoted volatility is mostly guessed
_UNITS = "price must be in the units of spot and strike"


def _is_proper(volatility: Array) -> Array:
    return (volatility > 0) & (volatility < np.inf)


def _looks_like_days(contracts: Contracts, price: Array, volatility: Array) -> bool:
    maturity = contracts.maturity[contracts.maturity > 0]
    if not len(maturity) or maturity.max() < 1:
        return False
    if maturity.max() > _LONGEST:
        return True
    proper = _is_proper(volatility)
    if proper.mean() < 1 - _MANY:  # over so many years, a rate takes prices beyond their bounds
        as_days = contracts._replace(maturity=contracts.maturity / 365).volatility(price)
        if (1 - _MANY) * _is_proper(as_days).sum() > proper.sum():
            return True
    whole = maturity.max() > 10 and not (maturity % 1).any()
    least = _FAIRLY_QUIET if whole else _QUIET
    return bool(proper.any() and np.median(volatility[proper]) < least)


def _of_terms(contracts: Contracts, days: bool) -> list[Note]:
    """Name the rates that look like percentages, after the maturity if it looks like `days`."""
    found = []
    if days:
        fact = f"maturity looks like days, as it is up to {np.nanmax(contracts.maturity):g}"
        advice = "it must be in years, so if it is days, divide by 365"
        found.append(Finding("days", fact, advice=(advice,)))
    for name, values in (("rate", contracts.rate), ("dividend", contracts.dividend)):
        if (np.abs(values) >= 1).any():
            fact = f"{name} looks like a percentage"
            found.append(Finding("percentage", fact, advice=("write 5% as 0.05",)))
    return merged(found)


def of_pricing(contracts: Contracts, law: Law) -> list[Note]:
    """Name the terms that may be in the wrong units. The unit of time is that of the law."""
    # The returns of a day are seldom as wide as those of a quiet year.
    days = (contracts.maturity > _LONGEST).any() and law.sd() > _FAIRLY_QUIET
    return _of_terms(contracts, bool(days))


def of_volatilities(contracts: Contracts, price: Array, volatility: Array) -> list[Note]:
    """Do the same given prices. One unit of time may be of any length, as no law is fitted."""
    days = (contracts.maturity > 1).any() and _looks_like_days(contracts, price, volatility)
    return _of_terms(contracts, bool(days))


def _forward(gaps: list[Gap]) -> list[Note]:
    if not (wrong := [gap for gap in gaps if gap.matters]):
        return []
    worst = max(wrong, key=lambda gap: abs(gap.share))
    others = f", and it differs at {len(wrong) - 1} more" if len(wrong) > 1 else ""
    text = (
        f"put-call parity implies a forward of {worst.forward * (1 + worst.share):.6g} at the "
        f"maturity {worst.maturity:.4g}, where spot, rate and dividend give {worst.forward:.6g}"
        f"{others}; pass each forward as spot, with the rate as dividend too, or if the options "
        "are American, keep those out of the money"
    )
    return [Note("forward", text)]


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


def _too_dear(chain: Chain) -> list[Note]:
    # One stale quote makes one such fall.
    falls, steps = _falls(chain, chain.priced & (chain.contracts.intrinsic == 0), 2)
    if np.count_nonzero(falls > _STEEPEST * steps) < 2:
        return []
    text = (
        f"the prices look too large, as they move faster than their strikes; {_UNITS}, so divide "
        "a price in cents, or for a whole contract, by its multiplier"
    )
    return [Note("units", text)]


def _arbitrage(chain: Chain) -> list[Note]:
    if chain.impossible <= _MANY:
        return []
    text = (
        f"{chain.impossible:.0%} of the prices allow arbitrage; check kind, which is a call unless "
        f"given, and spot, rate and dividend; {_UNITS}"
    )
    return [Note("arbitrage", text)]


def _disorder(chain: Chain) -> list[Note]:
    """Point out calls that rise with the strike, or puts that fall, beyond any noise in a wing."""
    falls, _ = _falls(chain, chain.usable, 1)
    wrong = falls < 0
    if len(falls) < _LEAST_COUNT or wrong.mean() <= _MANY:
        return []
    if -falls[wrong].sum() <= _BEYOND_NOISE * np.abs(falls).sum():
        return []
    text = (
        f"at {wrong.mean():.0%} of the strikes the price rises away from the money; check that "
        "price holds prices and not volatilities"
    )
    return [Note("disorder", text)]


def of_chain(chain: Chain) -> list[Note]:
    """Name the likeliest wrong argument. Each one would also cause the signs of those after it."""
    days = _looks_like_days(chain.contracts, chain.price, chain.volatility)
    return (
        _of_terms(chain.contracts, days)
        or _too_dear(chain)
        or _forward(chain.gaps)
        or _arbitrage(chain)
        or _disorder(chain)
    )


def too_cheap(quotes: Quotes, law: Law) -> list[Note]:
    """Point out prices that only a law with very few jumps can fit, as it can any small ones."""
    longest = quotes.by_maturity()[-1]
    middle = smile.volatilities(law, np.zeros(1), quotes.maturity[-1:])[0]
    if not middle < min(_QUIET, quotes.volatility[longest].max() / _STEEP_SMILE):
        return []
    text = (
        f"the prices look too small for their units, as the volatility at the money is only "
        f"{100 * middle:.2g}%; {_UNITS}, so unless the market is that quiet, multiply a premium "
        "in coin, or in any share of the asset, by spot"
    )
    return [Note("units", text)]


def of_errors(quotes: Quotes, errors: Array) -> list[Note]:
    """Point out errors so large that the quotes are a likelier cause than the family."""
    sizes = np.abs(errors) * np.sqrt(quotes.weight * len(errors))
    worst = sizes.argmax()
    place = f"the strike {quotes.strike[worst]:g} and the maturity {quotes.maturity[worst]:.4g}"
    notes = []
    if np.sqrt(np.mean(sizes**2)) > _POOR * np.median(quotes.volatility):
        text = (
            f"the law fits poorly, and worst at {place}; look at plot() for stale quotes, or for "
            "calls and puts that disagree, as they do with a wrong forward"
        )
        notes.append(Note("poor_fit", text))
    inside = quotes.in_money
    if min(inside.sum(), (~inside).sum()) >= _LEAST_COUNT and np.abs(errors).max() > VISIBLE:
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
    if not notes and sizes[worst] > max(_GROSS, _OVER_QUARTILE * np.quantile(sizes, 0.75)):
        text = (
            f"the quote at {place} is a gross outlier, {100 * abs(errors[worst]):.3g} points of "
            "volatility from the fit; if it is stale, drop it"
        )
        notes.append(Note("outlier", text))
    return notes


def of_moments(quotes: Quotes, law: Law, has_no_end: bool) -> list[Note]:
    """Point out a law whose moments come from jumps that no quote has seen."""
    if not (has_no_end or law.sd() > _UNSEEN * quotes.volatility.max()):
        return []
    kurtosis = law.cumulant(4) / law.cumulant(2) ** 2
    text = (
        "the quotes do not fix the moments: with falls beyond every strike, a year's law has the "
        f"standard deviation {law.sd():.3g} and the excess kurtosis {kurtosis:.3g}; use it only "
        "for prices and probabilities within the strikes"
    )
    return [Note("moments", text)]
