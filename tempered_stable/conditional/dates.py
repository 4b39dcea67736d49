"""The dates among the labels of a pandas object, however they are written."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .._common import Array
from .._common.alerts import ignored_in_this_thread

_TIMES = "datetime64", "datetime", "date", "period"
_DIGITS = {6: "%Y%m", 8: "%Y%m%d"}
_CENTURIES = "18", "19", "20", "21"  # other numbers are taken as no dates


def _parsed(index: Any, **options: Any) -> Array:
    with ignored_in_this_thread():
        times = sys.modules["pandas"].to_datetime(index, errors="coerce", utc=True, **options)
    return times.tz_localize(None).to_numpy()


def _readings(index: Any) -> list[Array]:
    """Parse text or integers in each way that could be meant."""
    first = str(index[0])
    if not first.isdigit():
        is_text = index.inferred_type == "string"
        return [_parsed(index, dayfirst=day) for day in (False, True)] if is_text else []
    if len(first) in _DIGITS and first.startswith(_CENTURIES):
        return [_parsed(index.astype(str), format=_DIGITS[len(first)])]
    return []


def of_index(index: Any) -> Array | None:
    """Return the dates of an index, or of its first level that has any, or None."""
    if index is None or not len(index):
        return None
    if index.nlevels > 1:
        levels = (of_index(index.get_level_values(level)) for level in range(index.nlevels))
        return next((dates for dates in levels if dates is not None), None)
    if index.inferred_type in _TIMES:
        return _parsed(index.to_timestamp() if index.inferred_type == "period" else index)
    whole = [dates for dates in _readings(index) if not np.isnat(dates).any()]
    # Text such as 01/02/2020 has two readings, and either may be the one that rises.
    return min(whole, key=lambda dates: (dates[1:] < dates[:-1]).sum(), default=None)


def rising(name: str, index: Any) -> Array | None:
    """Like `of_index`, but raise if a date is missing or out of order."""
    dates = of_index(index)
    if dates is None:
        return None
    if np.isnat(dates).any():
        raise ValueError(f"{name} has a missing date, in row {np.isnat(dates).argmax()}")
    if (back := np.flatnonzero(dates[1:] < dates[:-1])).size:
        raise ValueError(
            f"the dates of {name} are not sorted from the oldest to the newest: "
            f"{index[back[0] + 1]} comes after {index[back[0]]}; convert any text by "
            "pd.to_datetime, and sort the prices by sort_index() before you take their returns"
        )
    return dates


def in_sequence(earlier: Any, later: Any) -> Array | None:
    """Return the dates of two indexes, if both have any. Raise unless the second follows."""
    if earlier is None or later is None or not len(later):
        return None
    first = of_index(earlier)
    second = of_index(later)
    if first is None or second is None:
        return None
    # A few dates in text can only be read along with the others.
    joined = of_index(earlier.append(later)) if earlier.dtype == later.dtype else None
    dates = np.append(first, second) if joined is None else joined
    if not dates[len(earlier)] > dates[len(earlier) - 1]:
        raise ValueError(
            f"later must begin after the fitted returns, which end at {earlier[-1]}; got "
            f"{later[0]}; for the days of the fit itself, see its volatility"
        )
    return dates
