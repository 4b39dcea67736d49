"""What a regression tells the user of its data and its residuals."""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..fitting.data import outliers
from ..fitting.data.preparation import looks_like_prices
from ..fitting.data.reading import column_name
from ..fitting.notes import Note
from .data import returns
from .data.rows import Rows
from .model.design import Design
from .regression_fit import Regression
from .slopes import beyond_chance, spread_trend, standard_ranks

_MOST_LEVERAGE = 0.25  # a slope then rests on about four rows
_MOST_CORRELATION = 0.2  # of successive residuals: it can make an error a fifth too small
_FALSE_ALARM = 1e-3

_SPURIOUS = Note(
    "prices",
    "successive residuals are nearly equal, as in a regression of prices on prices, but the fit "
    "takes them as independent; regress changes on changes, or add the last value of y as a column",
)


def _on_spread(table: Rows, design: Design, errors: Array) -> list[Note]:
    if not (trend := spread_trend(design.rows[1:].T, errors, _FALSE_ALARM)):
        return []
    text = (
        f"the spread of the residuals {'grows' if trend[1] else 'shrinks'} with "
        f"{column_name(table.names[trend[0]])}, but a prediction has one spread for all rows; take "
        "logs, or divide y and exog by a measure of the spread"
    )
    return [Note("unequal_spread", text)]


def on_data(table: Rows, design: Design, errors: Array) -> list[Note]:
    """Point out what makes the slopes or the predictions misleading."""
    notes = returns.notes_on_masses("y", design.masses) + design.ties.notes()
    notes += outliers.of_table(errors[:, None], ["the residuals"])
    notes += outliers.of_table(table.values, list(map(column_name, table.names)), "slopes")
    if looks_like_prices(errors):
        notes.append(_SPURIOUS)
    # The residuals of censored values follow the columns even if the model is right.
    return (
        notes if design.ties.limit.any() else notes + _on_spread(table, design, errors[design.kept])
    )


def on_errors(design: Design, errors: Array, fit: Regression, dated: bool) -> list[Note]:
    """Give the reasons why the errors of the slopes may not hold."""
    facts = []
    leverage = np.zeros(len(errors))
    leverage[design.kept] = fit.leverage
    if leverage.max() > _MOST_LEVERAGE:
        facts.append(
            f"row {leverage.argmax()} has a leverage of {leverage.max():.2f}, so a slope rests on "
            "very few rows"
        )
    ranks = standard_ranks(errors[design.kept])
    correlation = np.mean(ranks[1:] * ranks[:-1])
    least = max(_MOST_CORRELATION, beyond_chance(1, _FALSE_ALARM) / np.sqrt(len(ranks)))
    if not dated and abs(correlation) > least:
        facts.append(
            f"successive residuals have a rank correlation of {correlation:.2f}, but the errors "
            "take the rows as independent; label them by their dates"
        )
    return [Note("doubtful_errors", fact) for fact in facts]
