"""The one way in for data: the user's containers as arrays of floats, or an error that says why."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, MappingView, Set
from typing import Any

import numpy as np
from scipy import stats

from ..._common import Array, checked, labels
from ..._common.alignment import aligned, are_positions

_MOST_COLUMNS = 2000  # a search then holds two million parameters sixty times, which is 1 GB


def column_name(label: str) -> str:
    """Name a column in a message."""
    return f"column {labels.printable(label)}"


def _as_array(data: Any, name: str = "data") -> Array:
    """Return an array of any type, which keeps a mask."""
    if isinstance(data, Iterator | Set | Mapping | MappingView):
        raise ValueError(
            f"{name} must be an array or a list, not a {type(data).__name__}; pass its values"
        )
    try:
        return data if np.ma.isMaskedArray(data) else np.asarray(data)
    except ValueError:
        raise ValueError(f"{name} must be an array of numbers; got ragged rows") from None


def _holds(array: Array, kinds: str, types: Any) -> bool:
    """Say whether an array has one of these kinds of dtype, or any object of these types."""
    if array.dtype.kind == "O":
        return any(isinstance(item, types) for item in array.flat)
    return array.dtype.kind in kinds


def _as_floats(array: Array, name: str = "data", flags: bool = False) -> Array:
    """Return a new array of floats. Text is refused, and so are booleans that are not `flags`."""
    if _holds(array, "SUT", str | bytes):
        raise ValueError(
            f"{name} must be real numbers, but holds text; convert it to a numeric type first"
        )
    if not flags and _holds(array, "b", bool | np.bool_):
        raise ValueError(
            f"{name} holds booleans, which no continuous law fits; was it meant as a mask?"
        )
    try:
        if array.dtype.kind not in "biufO":
            raise TypeError
        return array.astype(float)
    except (TypeError, ValueError):
        bins = any(hasattr(item, "left") for item in array.flat[:1])
        hint = "; for bins, pass their .left as the data and their .right as upper" if bins else ""
        raise ValueError(
            f"{name} must be real numbers with no missing values; got the dtype {array.dtype}{hint}"
        ) from None


def _require_finite(
    values: Array, columns: tuple[str, ...] = (), name: str = "data", gaps: bool = False
) -> None:
    for test, kind in [(np.isnan, "NaN")] * (not gaps) + [(np.isinf, "infinite (inf)")]:
        bad = np.argwhere(test(values))
        if len(bad):
            row = bad[0, 0]
            place = f"at index {row}"
            if columns:
                place = f"in row {row} of {column_name(columns[bad[0, 1]])}"
            raise ValueError(
                f"{name} contains non-finite values: {len(bad)} {kind}, the first {place}; "
                "drop those rows first"
            )


def _is_one_column(shape: tuple[int, ...]) -> bool:
    return sum(length > 1 for length in shape) <= 1


def _floats(data: Any, name: str = "data") -> Array:
    """Return one column of data as a new flat array of floats, less any masked entries."""
    array = _as_array(data, name)
    if not _is_one_column(array.shape):
        raise ValueError(
            f"{name} must be one column, but has the shape {array.shape}; fit several columns "
            "one at a time"
        )
    return _as_floats(np.ma.compressed(array), name)


def column(data: Any, name: str = "data", gaps: bool = False) -> Array:
    """Return one column as flat floats, or raise unless all are finite or, with `gaps`, NaN."""
    values = _floats(data, name)
    _require_finite(values, name=name, gaps=gaps)
    return values


def table(
    data: Any, name: str = "data", flags: bool = False, gaps: bool = False
) -> tuple[Array, tuple[str, ...]]:
    """Return a table as a new array of finite floats, and the names of its columns.

    A row with a masked entry is left out. With `flags`, booleans count as 0 and 1. With `gaps`,
    an entry may be NaN.
    """
    shape = getattr(data, "shape", None) or _as_array(data, name).shape
    if len(shape) != 2 or not shape[1]:
        raise ValueError(f"{name} must have the shape (observations, columns); got {shape}")
    if shape[1] > _MOST_COLUMNS:
        raise ValueError(
            f"{name} must have at most {_MOST_COLUMNS:,} columns; got the shape {shape}, in "
            "which each row should be an observation"
        )
    names = labels.of_components(data)
    # A table is read column by column, as its conversion would turn dates and flags into numbers.
    columns = labels.columns_of(data) if names else _as_array(data).T
    names = names or tuple(map(str, range(shape[1])))
    rows = np.empty(shape)
    for index, (label, values) in enumerate(zip(names, columns, strict=True)):
        floats = _as_floats(_as_array(values), column_name(label), flags)
        rows[:, index] = np.ma.filled(floats, np.nan)
    if np.ma.isMaskedArray(data):
        rows = rows[~np.ma.getmaskarray(data).any(axis=1)]
    _require_finite(rows, names, name, gaps)
    return rows, names


def _between(data: Any, upper: Any) -> tuple[Array, Array]:
    """Check the two ends of each observation. An upper end that is masked comes back as nan."""
    if isinstance(data, stats.CensoredData):
        raise ValueError("upper goes with plain data, which are the lower ends; got CensoredData")
    low = _floats(data)
    _require_finite(np.where(low == -np.inf, 0, low))
    high = for_each("upper", upper, data, len(low), -np.inf, "(]")
    if (wrong := np.flatnonzero(high < low)).size:
        raise ValueError(
            f"upper must not be below data, but is in {wrong.size} rows, such as "
            f"({low[wrong[0]]:g}, {high[wrong[0]]:g}) at index {wrong[0]}"
        )
    return low, high


def intervals(data: Any, upper: Any = None) -> tuple[Array, Array]:
    """Return the two ends of each observation, which are equal unless it is censored."""
    if upper is not None:
        return _between(data, upper)
    if not isinstance(data, stats.CensoredData):
        values = column(data)
        return values, values
    # CensoredData has no public way to read its values.
    exact = column(data._uncensored)
    left, right, between = data._left, data._right, data._interval
    low = np.concatenate([exact, np.full(len(left), -np.inf), right, between[:, 0]])
    high = np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]])
    return low, high


def require_row_order(data: Any, *columns: Any) -> None:
    """Raise if scipy has sorted the rows of the data by their kinds, and any column varies."""
    if not isinstance(data, stats.CensoredData):
        return
    groups = data._uncensored, data._left, data._right, data._interval
    varies = any(np.ndim(column) and (column != column[:1]).any() for column in columns)
    if varies and sum(len(group) > 0 for group in groups) > 1:
        raise ValueError(
            "CensoredData regroups its values by their kind, so weights, durations, means or "
            "truncation ends that differ by row could be in that order or in yours; pass the "
            "lower ends as the data, and the others as upper"
        )


def _refuse_other_order(name: str, value: Any, data: Any) -> None:
    """Raise if counts are labelled by the data's own values or bins, in another order."""
    index = labels.row_index(value)
    if index is None or are_positions(index):
        return
    try:
        values = np.asarray(data, dtype=float).ravel()
        bins = hasattr(index[0], "left")
        keys = np.array([label.left for label in index] if bins else index, dtype=float)
    except (TypeError, ValueError):  # other labels say nothing of the values
        return
    same = keys.shape == values.shape and (bins or (np.sort(keys) == np.sort(values)).all())
    if same and (np.diff(keys[values.argsort()]) < 0).any():
        raise ValueError(
            f"{name} is labelled by values or bins that are in another order than the data; to go "
            "by its labels, take the data from its index, and to go by position, pass an array"
        )


def in_one_order(data: Any, arguments: dict[str, Any]) -> list[Any]:
    """Put the arguments that go with each observation in the order of the data.

    If those have no labels, it is the order of the first argument that has.
    """
    if labels.row_index(data) is None:
        for name, value in arguments.items():
            _refuse_other_order(name, value, data)
    named = {"the data": data} | arguments
    for name, value in named.items():
        if labels.row_index(value) is not None and value.ndim > 1 and 1 in value.shape:
            named[name] = value.iloc[:, 0] if value.shape[1] == 1 else value.iloc[0]
    _, *values = aligned(named)[0].values()
    return values


def for_each(name: str, values: Any, data: Any, count: int, low: float, ends: str) -> Array:
    """Check an argument that has a number for each observation, or one for all.

    Its range is that of `checked`, from `low` up. An entry that is masked comes back as nan.
    """
    if np.ma.isMaskedArray(data) and np.size(values) == data.size:
        values = np.ma.ravel(np.ma.asarray(values))[~np.ma.getmaskarray(data).ravel()]
    if np.ma.isMaskedArray(values):
        array = np.full(values.shape, np.nan)
        array[~np.ma.getmaskarray(values)] = checked(name, values.compressed(), low, ends=ends)
    else:
        array = checked(name, values, low, ends=ends)
    if array.ndim and not (array.size == count and _is_one_column(array.shape)):
        raise ValueError(
            f"{name} must have one value for each of the {count} observations; got the shape "
            f"{array.shape}"
        )
    return array.ravel() + np.zeros(count)
