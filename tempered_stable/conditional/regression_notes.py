"""What a regression tells the user of its data and its residuals."""

from __future__ import annotations

import numpy as np
from scipy import stats

from .._common import Array
from ..fitting.data import outliers
from ..fitting.data.preparation import looks_like_prices
from ..fitting.data.reading import column_name
from ..fitting.notes import Note
from ..fitting.residuals import Ties
from .data.rows import Rows

_MOST_LEVERAGE = 0.25  # a slope then rests on about four rows
_LEAST_ROWS = 10  # for each coefficient: a 95% interval then covers 92%, and with half as many 82%
_MOST_CORRELATION = 0.2  # of successive residuals: it can make an error a fifth too small
_MOST_TREND = 0.1  # the correlation of their sizes with a column: the spread then changes by half
_FALSE_ALARM = 1e-3

_SPURIOUS = Note(
    "prices",
    "successive residuals are nearly equal, as in a regression of prices on prices, but the fit "
    "takes them as independent; regress changes on changes, or add the last value of y as a column",
)


def _ranks(values: Array) -> Array:
    """Return standardised ranks, whose mean product is Spearman's correlation."""
    ranks = stats.rankdata(values, axis=0) - (len(values) + 1) / 2
    return np.nan_to_num(ranks / ranks.std(axis=0))


def _by_chance(count: int, tests: int = 1) -> float:
    """Return the rank correlation that independent values hardly reach."""
    return float(stats.norm.isf(_FALSE_ALARM / tests / 2) / np.sqrt(count))


def _on_spread(table: Rows, errors: Array) -> list[Note]:
    trends = _ranks(np.abs(errors - np.median(errors))) @ _ranks(table.values) / len(errors)
    worst = np.abs(trends).argmax()
    if abs(trends[worst]) < max(_MOST_TREND, _by_chance(len(errors), len(trends))):
        return []
    text = (
        f"the spread of the residuals {'grows' if trends[worst] > 0 else 'shrinks'} with "
        f"{column_name(table.names[worst])}, but a prediction has one spread for all rows, and if "
        "the errors are also skewed, the slopes follow their bulk and not their mean; take logs, "
        "or divide y and exog by a measure of the spread"
    )
    return [Note("unequal_spread", text)]


def on_data(table: Rows, errors: Array, ties: Ties) -> list[Note]:
    """Point out what makes the slopes or the predictions misleading."""
    notes = ties.notes() + outliers.of_table(errors[:, None], ["the residuals"])
    notes += outliers.of_table(table.values, list(map(column_name, table.names)), "slopes")
    if looks_like_prices(errors):
        notes.append(_SPURIOUS)
    # The residuals of censored values follow the columns even if the model is right.
    return notes if ties.limit.any() else notes + _on_spread(table, errors)


def on_errors(errors: Array, leverage: Array) -> list[Note]:
    """Give the reasons why the errors of the slopes may not hold."""
    facts = []
    if leverage.mean() > 1 / _LEAST_ROWS:  # the leverages add up to the number of coefficients
        facts.append(
            f"there are under {_LEAST_ROWS} rows for each coefficient, so the errors are too small"
        )
    if leverage.max() > _MOST_LEVERAGE:
        facts.append(
            f"row {leverage.argmax()} has a leverage of {leverage.max():.2f}, so a slope rests on "
            "very few rows"
        )
    ranks = _ranks(errors)
    correlation = np.mean(ranks[1:] * ranks[:-1])
    if abs(correlation) > max(_MOST_CORRELATION, _by_chance(len(errors))):
        facts.append(
            f"successive residuals have a rank correlation of {correlation:.2f}, but the errors "
            "take the rows as independent"
        )
    return [Note("doubtful_errors", fact) for fact in facts]
