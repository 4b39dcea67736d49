"""What a volatility model requires of its returns, and what it tells the user of them."""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..fitting import residuals
from ..fitting.data import outliers, reading
from ..fitting.data.preparation import looks_like_prices
from ..fitting.notes import Finding, Note, merged
from . import dates
from .rows import Rows

LEAST_RETURNS = 30  # with fewer, prices cannot be told from returns, and the prior is all there is
_STALE = 10  # equal returns in a row: the usual volatility has halved by then
_MOST_FINDINGS = 4  # in a wide table, the first few show the kind
_GAP = 2  # times the longest step among the fitted dates, which allows for a holiday
_OVERLAP = 8  # distinct returns in a row, which chance does not repeat
# A percentage is 100 times a fraction, and no market's usual move changes so much at once.
_OTHER_UNITS = 30.0
_LEAST_FOR_UNITS = 5
_RECENT = 50

_CROWD = Note(
    "crowd",
    "many values crowd against an extreme, as at a price limit, so that tail comes out too light; "
    "set those values to one number, and they are censored there",
)


def _columns(name: str, rows: Rows) -> list[tuple[str, Array]]:
    if rows.values.ndim == 1:
        return [(name, rows.values)]
    return list(zip(map(reading.column_name, rows.names), rows.values.T, strict=True))


def refuse_prices(name: str, rows: Rows) -> None:
    """Raise if a column looks like prices."""
    for label, column in _columns(name, rows):
        if looks_like_prices(column):
            raise ValueError(
                f"successive values of {label} are nearly equal, as prices are; pass their "
                "returns, such as np.diff(np.log(prices), axis=0)"
            )


def check(rows: Rows) -> None:
    """Raise unless each column could be a series of returns."""
    if len(rows.values) < LEAST_RETURNS:
        raise ValueError(
            f"the series is too short: a volatility model needs at least {LEAST_RETURNS} returns, "
            f"and better 250; got {len(rows.values)}"
        )
    for label, column in _columns("returns", rows):
        require_spread(label, column)
    refuse_prices("returns", rows)


def require_spread(name: str, values: Array) -> None:
    """Raise if a column has one value or two."""
    if ((values == values.min()) | (values == values.max())).all():
        fault = "has only two values" if np.ptp(values) else "is constant"
        raise ValueError(f"{name} {fault}, which no continuous law fits")


def _findings(label: str, column: Array) -> list[Finding]:
    found = []
    if (column > 0).all():
        advice = "if they are prices, or ratios of prices, pass the logs of those ratios"
        found.append(Finding("one_sign", f"every value of {label} is positive", advice=(advice,)))
    starts = np.flatnonzero(np.diff(column, prepend=np.nan, append=np.nan))
    lengths = np.diff(starts)
    if lengths.max() >= _STALE:
        fact = f"{label} has {lengths.max()} equal values from row {starts[lengths.argmax()]} on"
        effect = "the volatility there and soon after is too low, if prices were stale or filled in"
        found.append(Finding("stale", fact, effect, ("drop those rows",)))
    return found


def notes_on_values(rows: Rows) -> list[Note]:
    """Point out what would mislead the recursion, in a series or in a table."""
    columns = _columns("the series", rows)
    found = [finding for pair in columns for finding in _findings(*pair)]
    table = rows.values.reshape(len(rows.values), -1)
    return merged(found[:_MOST_FINDINGS]) + outliers.of_table(table, [name for name, _ in columns])


def notes_on_dates(name: str, rows: Rows) -> list[Note]:
    """Point out dates that are repeated. Raise if they are out of order."""
    times = dates.rising(name, rows.index)
    if times is None or not (twice := np.flatnonzero(times[1:] == times[:-1])).size:
        return []
    text = (
        f"{twice.size} dates are repeated, such as {rows.index[twice[0]]}; each row was taken as a "
        "period of its own, so drop any that are duplicates"
    )
    return [Note("repeated_dates", text)]


def notes_on_ties(values: Array, ties: residuals.Ties) -> list[Note]:
    """Point out the zeros and the limits of one series."""
    return ties.notes() + [_CROWD] * residuals.ends_abruptly(values, ties)


def _on_gaps(later: Rows, earlier: Rows) -> list[Note]:
    times = dates.in_sequence(earlier.index, later.index)
    if times is None:
        return []
    usual, steps = np.split(np.diff(times), [len(earlier.values) - 1])
    if not (gaps := np.flatnonzero(steps > _GAP * usual.max())).size:
        return []
    before = later.index[gaps[0] - 1] if gaps[0] else earlier.index[-1]
    text = (
        f"{later.index[gaps[0]]} in later comes long after {before}, the date before it, so the "
        "volatilities from there on are out of date; pass every return since the fit"
    )
    return [Note("gap", text)]


def _on_overlap(later: Rows, earlier: Rows) -> list[Note]:
    """Find the first later returns among the fitted ones, as no dates may show that."""
    first = later.values[:_OVERLAP]
    if len(np.unique(first, axis=0)) < _OVERLAP:  # coarse values can recur by chance
        return []
    starts = np.unique(np.nonzero(earlier.values == first[0])[0])
    found = [row for row in starts if np.array_equal(earlier.values[row : row + _OVERLAP], first)]
    if not found:
        return []
    text = (
        f"later begins with the fitted returns from row {found[0]} on, so those are no forecasts; "
        "pass only the returns that follow the fit"
    )
    return [Note("overlap", text)]


def _on_units(later: Rows, earlier: Rows) -> list[Note]:
    if len(later.values) < _LEAST_FOR_UNITS:
        return []
    found = []
    for (name, new), (_, old) in zip(_columns("later", later), _columns("", earlier), strict=True):
        ratio = np.median(np.abs(new)) / np.median(np.abs(old[-_RECENT:]))
        if 0 < ratio < np.inf and max(ratio, 1 / ratio) > _OTHER_UNITS:
            fact = f"the returns of {name} are {ratio:.2g} times the size of the last fitted ones"
            found.append(Finding("units", fact, advice=("check that both are in the same unit",)))
    return merged(found[:_MOST_FINDINGS])


def notes_on_later(later: Rows, earlier: Rows) -> list[Note]:
    """Point out what is new in the returns that follow those of a fit. Raise if they cannot."""
    refuse_prices("later", later)
    notes = notes_on_dates("later", later) + _on_gaps(later, earlier)
    notes += _on_overlap(later, earlier) + _on_units(later, earlier)
    known = notes_on_values(earlier)
    both = earlier._replace(values=np.concatenate([earlier.values, later.values]))
    return notes + [note for note in notes_on_values(both) if note not in known]
