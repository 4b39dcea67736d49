"""The dates among the labels of a pandas object, as pandas reads them."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from . import Array
from .alerts import ignored_in_this_thread

_TIMES = "datetime64", "datetime", "date"
_DAYS = 18000101, 21991231  # other numbers, such as those of rows, are no dates
_LEAST_UNIX = 1e8  # seconds, in 1973. Any finer unit keeps the order, and the gaps in proportion


def _written(index: Any) -> Any:
    """Return labels as pandas can read them, or None for numbers that are no dates or times."""
    index = index.astype(index.categories.dtype) if hasattr(index, "categories") else index
    if index.dtype.kind not in "iuf":
        return index.to_timestamp() if index.inferred_type == "period" else index
    if index.min() > _LEAST_UNIX:
        return sys.modules["pandas"].to_datetime(index, errors="coerce")
    days = index if index.min() >= _DAYS[0] else 100 * index + 1  # a month is like 202012
    return days.astype(int).astype(str) if ((days >= _DAYS[0]) & (days <= _DAYS[1])).all() else None


def of_index(index: Any) -> Array | None:
    """Return the dates of an index, or of its first level that has any, or None."""
    if index is None or not len(index):
        return None
    if index.nlevels > 1:
        levels = (of_index(index.get_level_values(level)) for level in range(index.nlevels))
        return next((dates for dates in levels if dates is not None), None)
    labels = _written(index)
    if labels is None or labels.inferred_type not in (*_TIMES, "string"):
        return None
    with ignored_in_this_thread():
        times = sys.modules["pandas"].to_datetime(labels, format="mixed", errors="coerce", utc=True)
    if labels.inferred_type == "string" and not (times.year >= _DAYS[0] // 10_000).all():
        return None
    return times.tz_localize(None).to_numpy()


def rising(name: str, index: Any) -> Array | None:
    """Return the dates of an index or None, but raise if one is missing or out of order."""
    dates = of_index(index)
    if dates is None:
        return None
    if np.isnat(dates).any():
        raise ValueError(f"{name} has a missing date, in row {np.isnat(dates).argmax()}")
    if (back := np.flatnonzero(dates[1:] < dates[:-1])).size:
        raise ValueError(
            f"the dates of {name} are not sorted from the oldest to the newest: "
            f"{index[back[0] + 1]} comes after {index[back[0]]}; convert any text by "
            "pd.to_datetime, with dayfirst=True if the day comes first, and sort the prices by "
            "sort_index() before you take their returns"
        )
    return dates


def in_sequence(earlier: Any, later: Any) -> Array | None:
    """Return the dates of two indexes, if both have any. Raise unless the second follows."""
    first = of_index(earlier)
    second = of_index(later)
    if first is None or second is None:
        return None
    if not second[0] > first[-1]:
        raise ValueError(
            f"later must begin after the fitted returns, which end at {earlier[-1]}; got "
            f"{later[0]}; for the days of the fit itself, see its volatility"
        )
    return np.append(first, second)


def ranks(index: Any) -> Array | None:
    """Return the rank of each row's date among the distinct ones, if every row has a date."""
    # Text that is no date takes long to rule out, so one label is tried first.
    times = None if index is None or of_index(index[:1]) is None else of_index(index)
    if times is None or np.isnat(times).any():
        return None
    return np.unique(times, return_inverse=True)[1]
