"""What a volatility model requires of its returns, and what it tells the user of them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._common import Array, dates
from ..._common.checks import doubt
from ...fitting.data import reading, repeats
from ...fitting.data.preparation import looks_like_prices
from ...fitting.data.ties import Ties
from ...fitting.notes import Finding, Note, listed, merged
from ..model import volatility
from . import tables, units
from .rows import Rows

LEAST_RETURNS = 30  # with fewer, prices cannot be told from returns, and the prior is all there is
_STALE = 10  # equal returns in a row: the usual volatility has halved by then
_OUTLIER = 15.0  # expected sizes. One stock in twelve has such a day in four years
_OVER_USUAL = 25.0  # a crisis can hide a split, so a return of so many usual sizes is named
_IN_A_CRISIS = 4.0  # from this many expected ones on
_MOST_FINDINGS = 4  # in a wide table, the first few show the kind
_GAP = 2  # times the longest step among the fitted dates, which allows for a holiday
_OVERLAP = 8  # distinct returns in a row, which chance does not repeat
_LEAST_OVERLAP = 3  # nor so many at the very end of a series

_CROWD = Note(
    "crowd",
    "many values crowd against an extreme, as at a price limit, so that tail comes out too light; "
    "set those values to one number, and they are censored there",
)


def _columns(name: str, rows: Rows) -> list[tuple[str, Array]]:
    if rows.values.ndim == 1:
        return [(name, rows.values)]
    return list(zip(map(reading.column_name, rows.names), rows.values.T, strict=True))


def _seen(name: str, rows: Rows) -> list[tuple[str, Array]]:
    return [(label, column[~np.isnan(column)]) for label, column in _columns(name, rows)]


def without_cash(rows: Rows, like: Rows) -> Rows:
    """Return a series as it is, or the columns of a table that are at risk in another."""
    return rows if rows.values.ndim == 1 else tables.traded(rows, tables.at_risk(like.values))


def _refuse_prices(name: str, rows: Rows) -> None:
    """Raise if a column looks like prices, or like their ratios."""
    for label, column in _seen(name, rows):
        if looks_like_prices(column):
            doubt(
                f"successive values of {label} are nearly equal, as prices are; pass their "
                "returns, such as np.diff(np.log(prices), axis=0)"
            )
        if len(column) >= LEAST_RETURNS and (column > 0).all():
            doubt(
                f"every value of {label} is positive, as prices and their ratios are; pass the "
                "logs of those ratios"
            )


def _refuse_repeated_dates(name: str, rows: Rows, times: Array | None) -> None:
    if times is None:
        return
    again = times[1:] == times[:-1]
    if rows.index.nlevels > 1 and rows.index.levels[-1].inferred_type != "string":
        again &= rows.index.duplicated()[1:]  # the last level is a time of day, and not an asset
    if (twice := np.flatnonzero(again)).size:
        doubt(
            f"{twice.size} dates of {name} are repeated, such as {rows.index[twice[0]]}, so those "
            "rows could be duplicates, or periods of their own; drop any duplicates"
        )


def _refuse_change_of_unit(name: str, rows: Rows, first: int = 0) -> None:
    """Raise if a column seems to change its unit. Its rows are counted from the `first`."""
    for label, column in _columns(name, rows):
        if change := units.change_of_unit(np.nan_to_num(column)):
            doubt(
                f"from about row {max(change[0] - first, 0)} on, the returns of {label} are "
                f"{change[1]:.2g} times the size of those before, as where percentages meet "
                "fractions; put them all in the same unit"
            )


def check(rows: Rows, check_input: bool) -> None:
    """Raise unless each column could be a series of returns, in the order of time."""
    rows = without_cash(rows, rows)
    for label, column in _columns("the series", rows):
        if (count := np.isfinite(column).sum()) < LEAST_RETURNS:
            raise ValueError(
                f"{label} is too short: a volatility model needs at least {LEAST_RETURNS} returns, "
                f"and better 250; got {count}"
            )
        require_spread(label, column[~np.isnan(column)])
    times = dates.rising("returns", rows.index)
    if check_input:
        _refuse_prices("returns", rows)
        _refuse_repeated_dates("returns", rows, times)
        _refuse_change_of_unit("the series", rows)


def require_spread(name: str, values: Array) -> None:
    """Raise if a column has one value or two."""
    if ((values == values.min()) | (values == values.max())).all():
        fault = "has only two values" if np.ptp(values) else "is constant"
        raise ValueError(f"{name} {fault}, which no continuous law fits")


def _findings(label: str, column: Array, rows: Rows) -> Iterator[Finding]:
    """Yield what is odd in the last values of a column, which are those of some rows."""
    places = np.flatnonzero(np.nan_to_num(column))
    values = column[places]
    places -= len(column) - len(rows.values)
    if not len(values) or not np.ptp(values):
        return
    starts = np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan))
    lengths = np.diff(starts) * (places[starts[1:] - 1] >= 0)
    if lengths.max() >= _STALE:
        first = rows.name_of(max(places[starts[lengths.argmax()]], 0))
        effect = "the volatility there and soon after may be wrong, if returns were filled in"
        fact = f"{label} has {lengths.max()} equal values from {first} on"
        yield Finding("stale", fact, effect, ("set those rows to NaN",))
    shocks = values - np.median(values)
    recursion = volatility.usual_recursion(shocks)
    ratios = np.abs(shocks) / recursion.sizes(shocks)[:-1]
    least = np.where(np.abs(shocks) > _OVER_USUAL * recursion.level, _IN_A_CRISIS, _OUTLIER)
    for row in np.flatnonzero((ratios > least) & (places >= 0))[::-1][:_MOST_FINDINGS]:
        fact = (
            f"{label} has {values[row]:g} in {rows.name_of(places[row])}, which is "
            f"{ratios[row]:.0f} times its expected size"
        )
        effect = "it has a bounded effect on the volatility and on the tails"
        yield Finding("outlier", fact, effect, ("if it is a split or a slip, correct it",))


def notes_on_values(rows: Rows, earlier: Rows | None = None) -> list[Note]:
    """Point out what would mislead the recursion, in a series or a table that follows any other."""
    columns = _columns("the series", rows if earlier is None else _joined(earlier, rows))
    found = [finding for pair in columns for finding in _findings(*pair, rows)]
    kinds = ([one for one in found if one.code == code] for code in ("stale", "outlier"))
    return merged(finding for kind in kinds for finding in kind[:_MOST_FINDINGS])


def notes_on_ties(values: Array, ties: Ties) -> list[Note]:
    """Point out the repeats and the limits of the values that a fit has kept."""
    return ties.notes() + [_CROWD] * ties.miss_a_limit(values)


def notes_on_masses(label: str, masses: dict[float, float]) -> list[Note]:
    """Point out point masses that are more than the zeros of holidays."""
    if (share := sum(masses.values())) < repeats.MANY_TIES:
        return []
    text = (
        f"{share:.0%} of {label} are ties at {listed(f'{value:g}' for value in masses)}, which "
        "were set aside as a point mass, so the parameters are those of the other rows"
    )
    return [Note("point_mass", text)]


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


def _refuse_overlap(later: Rows, earlier: Rows) -> None:
    """Find the first later returns among the fitted ones, as no dates may show that."""
    for row in np.unique(np.nonzero(earlier.values == later.values[0])[0]):
        count = min(_OVERLAP, len(earlier.values) - row, len(later.values))
        shared = later.values[:count]
        least = _LEAST_OVERLAP if row + count == len(earlier.values) else _OVERLAP
        if len(np.unique(np.nan_to_num(shared), axis=0)) < max(count, least):
            continue  # coarse values can recur by chance
        if np.array_equal(earlier.values[row : row + count], shared, equal_nan=True):
            doubt(
                f"later begins with the fitted returns from row {row} on, so those would be no "
                "forecasts; pass only the returns that follow the fit"
            )


def _joined(earlier: Rows, later: Rows) -> Rows:
    return earlier._replace(values=np.concatenate([earlier.values, later.values]))


def check_later(later: Rows, earlier: Rows, check_input: bool) -> None:
    """Raise unless some returns could follow those of a fit."""
    later, earlier = without_cash(later, earlier), without_cash(earlier, earlier)
    times = dates.rising("later", later.index)
    if check_input and len(later.values):
        _refuse_prices("later", later)
        _refuse_repeated_dates("later", later, times)
        _refuse_overlap(later, earlier)
        _refuse_change_of_unit("later", _joined(earlier, later), len(earlier.values))


def notes_on_later(later: Rows, earlier: Rows) -> list[Note]:
    """Point out what is new in the returns that follow those of a fit."""
    own = notes_on_values(without_cash(later, earlier), without_cash(earlier, earlier))
    return _on_gaps(later, earlier) + own
