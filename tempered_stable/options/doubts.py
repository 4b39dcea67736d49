"""Notes on a calibration whose errors or moments need a word."""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..fitting.notes import Note
from ..laws import Law
from .parity import VISIBLE
from .quotes import Quotes

_LEAST_COUNT = 6  # of quotes, to judge them as a group
_POOR = 0.2  # of the typical volatility: the right inputs leave a far smaller error
_NOISIER = (
    2.0  # the ratio of the errors in and out of the money beyond which the first are left out
)
# One quote is an outlier if its error is over the first, and so many times the upper quartile.
_GROSS = 0.05
_OVER_QUARTILE = 8.0
_UNSEEN = 2.0  # a standard deviation of so many times every quoted volatility is mostly guessed


def is_noisy_in_the_money(quotes: Quotes, errors: Array) -> bool:
    """Say whether rounding or early exercise has spoilt the quotes in the money."""
    inside = quotes.in_money
    if min(inside.sum(), (~inside).sum()) < _LEAST_COUNT or np.abs(errors).max() <= VISIBLE:
        return False
    squares = [
        np.average(errors[own] ** 2, weights=quotes.weight[own]) for own in (inside, ~inside)
    ]
    return bool(squares[0] > _NOISIER**2 * squares[1])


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
