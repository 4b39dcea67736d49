"""The labels of pandas and polars objects, read without importing either."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

Labels = tuple[str, ...]  # they are compared as text


def row_index(value: Any) -> Any:
    """Return the index of a pandas Series or DataFrame, or None."""
    return value.index if hasattr(value, "iloc") else None


def are_positions(labels: Any) -> bool:
    """Say whether labels are those that pandas gives where the user gave none."""
    return all(str(label) == str(place) for place, label in enumerate(labels))


def printable(label: str) -> str:
    """Escape what would break a line of text or command a terminal."""
    return label if label.isprintable() else repr(label)[1:-1]


def of_components(value: Any) -> Labels | None:
    """Return the labels of a vector's components or of a table's columns, if it has any."""
    for attribute in ("column_names", "columns"):  # Arrow's `columns` are not their names
        if hasattr(type(value), attribute) and getattr(value, attribute) is not None:
            return tuple(map(str, getattr(value, attribute)))
    return tuple(map(str, value.keys())) if hasattr(value, "keys") else None


def columns_of(table: Any) -> list[Any]:
    """Return the columns of a labelled table, each in its own type."""
    if hasattr(table, "iloc"):
        return [column for _, column in table.items()]
    return [table[name] for name in of_components(table) or ()]


def _numbers(value: Any) -> Any:
    if isinstance(value, Mapping):
        return np.stack(np.broadcast_arrays(*value.values()), axis=-1)
    array = np.asarray(value)
    if array.dtype.kind == "O" and hasattr(value, "iloc"):  # pandas' nullable types
        with suppress(TypeError, ValueError):
            return value.to_numpy(dtype=float, na_value=np.nan)
    return array


def in_order(name: str, value: Any, columns: Labels | None) -> Any:
    """Put the last axis of a labelled value in the order of a law's columns.

    A law with no labels has its positions for labels. Any others are then taken in their order.
    """
    given = of_components(value)
    return value if given is None else _numbers(value)[..., order(name, given, columns)]


def order(name: str, given: Labels, columns: Labels | None) -> list[int] | slice:
    """Return the index that does the work of `in_order`."""
    known = columns or tuple(map(str, range(len(given))))
    if given == known:
        return slice(None)
    places = {label: place for place, label in enumerate(given)}
    if places.keys() == set(known) and len(given) == len(known) == len(places):
        return [places[label] for label in known]
    if columns is None or are_positions(given):
        return slice(None)
    if unknown := [label for label in given if label not in known]:
        fault = f"has the unknown label {unknown[0]!r}"
    elif missing := [label for label in known if label not in places]:
        fault = f"lacks the label {missing[0]!r}"
    else:
        fault = "cannot be aligned, as labels are repeated"
    raise ValueError(f"{name} {fault}; the law's columns are {reprlib.repr(list(known))}")


class LabelledVector(np.ndarray):
    """An array that hands the labels of a fit on to a law. All that is made from it is plain."""

    columns: Labels | None = None

    @classmethod
    def of(cls, vector: np.ndarray, columns: Labels) -> LabelledVector:
        """Label a vector."""
        self = vector.view(cls)
        self.columns = columns
        return self

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)
