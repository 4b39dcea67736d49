"""The one rule by which labelled arguments are matched. docs/labels.md states it for users.

Labels match if they are equal. The labels 0, 1, 2, ... are those that pandas gives where the user
gave none, so they may also mean positions. Where both readings are possible, it is an error.
"""

from __future__ import annotations

import reprlib
from typing import Any, NoReturn

import numpy as np

from .arrays import Array

_REMEDY = "give both the same labels, or pass an array to match them by position"
_BRIEF = reprlib.Repr()
_BRIEF.maxother = 70  # room for a time with its zone


def are_positions(labels: Any) -> bool:
    """Say whether labels are those that pandas gives where the user gave none."""
    return all(str(label) == str(place) for place, label in enumerate(labels))


def _are_same(first: Any, second: Any) -> bool:
    first, second = map(_as_times, (first, second))
    return first.equals(second) if hasattr(first, "equals") else first == second


def _as_times(labels: Any) -> Any:
    """Turn Python's dates into pandas' own, which they do not equal."""
    are_dates = getattr(labels, "inferred_type", "") == "date"
    return labels.astype("datetime64[s]") if are_dates else labels


def _places(given: Any, wanted: Any) -> Array:
    """Return where each wanted label is among those given, or -1 unless it is there once."""
    given, wanted = map(_as_times, (given, wanted))
    dtype = getattr(given, "dtype", None)
    # pandas is quicker, but for other types it also finds, say, a number within an interval.
    plain = isinstance(dtype, np.dtype) and dtype.kind != "O" and dtype == wanted.dtype
    if plain and given.is_unique:
        return given.get_indexer(wanted)
    places: dict[Any, int] = {}
    for place, label in enumerate(given):
        places[label] = -1 if label in places else place
    return np.array([places.get(label, -1) for label in wanted], dtype=int)


def _fault(given: Any, wanted: Any, places: Array, lead: str) -> str:
    """Say why labels do not match."""
    faults = []
    if (places < 0).any():
        label = wanted[places.argmin()]
        if label in set(given):
            return f"cannot be aligned with {lead}, as its labels are repeated"
        faults.append(f"lacks the label {_BRIEF.repr(label)} of {lead}")
    known = set(wanted)
    if unknown := [label for label in given if label not in known]:
        faults.append(f"has the unknown label {_BRIEF.repr(unknown[0])}")
    return ", and ".join(faults) or f"cannot be aligned with {lead}, as labels are repeated"


def _refuse(fault: str) -> NoReturn:
    raise ValueError(f"{fault}; {_REMEDY}")


def _by_default_labels(name: str, size: int, wanted: Any, places: Array, lead: str) -> Array | None:
    """Read the labels 0 to size - 1, among which are all the wanted ones."""
    if size == len(places) > len(np.unique(places)):
        # `pd.concat` leaves labels that count up from 0, and start again with each table.
        if ((places == 0) | (np.diff(places, prepend=places[0]) == 1)).all():
            return None
        _refuse(
            f"{name} has the default index, and {lead} has repeated labels, so they could go by "
            "label, as for a resample, or by position, as for tables that were stacked"
        )
    if size > len(places) and are_positions(wanted):
        _refuse(
            f"{name} is longer than {lead}, and both have the default index, so its first "
            f"{len(places)} entries could be meant, or others if an index was reset after filtering"
        )
    return places


def matched(name: str, given: Any, wanted: Any, lead: str, spare: bool = True) -> Array | None:
    """Return the place among `given` of each label of `lead`, or None to go by position.

    Labels that do not match are an error. `spare` allows labels that are not wanted.
    """
    if _are_same(given, wanted):
        return None
    places = _places(given, wanted)
    as_long = len(given) == len(wanted)
    if (places >= 0).all() and (spare or (as_long and len(set(wanted)) == len(wanted))):
        if are_positions(given):
            return _by_default_labels(name, len(given), wanted, places, lead)
        return places
    if not (as_long and are_positions(given)):
        _refuse(f"{name} {_fault(given, wanted, places, lead)}")
    return None


def _axes(value: Any) -> dict[int, Any]:
    """Return the labels of a pandas object by axis, from the last. One entry just broadcasts."""
    axes = value.axes if hasattr(value, "iloc") else []
    return {axis - len(axes): index for axis, index in enumerate(axes) if len(index) != 1}


def _fit(given: Any, wanted: Any) -> int:
    """Rank an axis for a Series: by its own labels, then by position, then by default labels."""
    found = _are_same(given, wanted) or (_places(given, wanted) >= 0).all()
    if not are_positions(given):
        return 3 if found else 0
    return 2 if len(given) == len(wanted) else int(found)


def _along_its_axis(name: str, value: Any, table: Any, lead: str) -> Any:
    """Turn a Series to the axis of a table that it belongs to. An Index may be its own labels."""
    series = value.to_series() if hasattr(value, "get_indexer") else value
    if list(_axes(series)) != [-1] or series.ndim != 1:
        return value
    by_rows, by_columns = (_fit(series.index, labels) for labels in table.axes)
    if not (by_rows or by_columns) and series is not value:
        return value
    if by_rows > by_columns:
        return series.to_frame()
    if by_rows == by_columns and len(table.index) == len(table.columns):
        raise ValueError(
            f"{name} could belong to the rows or to the columns of {lead}; pass a DataFrame, or "
            "an array of two dimensions: a column for the rows, or a row for the columns"
        )
    return series


def _refuse_plain(named: dict[str, Any], axis: int, moved: str, lead: str) -> None:
    """Raise if an array stays as it is, while another argument is put in a new order."""
    for name, value in named.items():
        shape = getattr(value, "shape", None)
        if shape is None:
            shape = np.shape(np.array(value, dtype=object))
        if not hasattr(value, "iloc") and len(shape) >= -axis and shape[axis] > 1:
            _refuse(
                f"{moved} is in another order than {lead}, and {name} has no labels, so it could "
                "be in either order"
            )


def aligned(named: dict[str, Any], outer: bool = False) -> tuple[dict[str, Any], dict[int, Any]]:
    """Put arguments that broadcast in one order. Also return the labels of each axis that has any.

    The first DataFrame, or else the first Series, gives an axis its order. With `outer`, a table
    of one column beside a Series means every pair of them, as it does in numpy.
    """
    tables = [name for name, value in named.items() if -2 in _axes(value)]
    out = dict(named)
    if guides := [name for name in tables if not outer or -1 in _axes(named[name])]:
        lead = guides[0]
        out = {name: _along_its_axis(name, out[name], named[lead], lead) for name in named}
    axes = {}
    for axis in (-2, -1):
        names = [name for name in dict.fromkeys([*tables, *out]) if axis in _axes(out[name])]
        if not names:
            continue
        lead, *others = names
        wanted = axes[axis] = _axes(out[lead])[axis]
        moved = ""
        for name in others:
            value = out[name]
            given = _axes(value)[axis]
            places = matched(name, given, wanted, lead)
            if places is not None:
                out[name] = value.take(places, axis=value.ndim + axis)
                moved = name if len(given) == len(wanted) else moved
        if moved:
            _refuse_plain(out, axis, moved, lead)
    for value in out.values():  # an axis of one entry has labels too, unless it is broadcast
        for axis, index in enumerate(value.axes if hasattr(value, "iloc") else ()):
            axes.setdefault(axis - value.ndim, index)
    return out, axes
