"""The labels of pandas and polars objects, read without importing either, and put on results."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import numpy as np

from .alignment import are_positions, matched

Labels = tuple[str, ...]  # they are compared as text


class Label(str):
    """The text of a label of another type, such as a number, which a result gets back."""

    original: Any

    @classmethod
    def of(cls, label: Any) -> str:
        """Return a label as text."""
        if isinstance(label, str):
            return label if isinstance(label, cls) else str(label)
        self = cls(label)
        self.original = label
        return self


def labelled(values: Any, *axes: Any) -> Any:
    """Return a Series or a DataFrame, given the labels of each axis, or None for one with none.

    The values stay as they are with no labels, with more axes, or if pandas is not installed.
    """
    if np.ndim(values) > 2 or all(axis is None for axis in axes) or not find_spec("pandas"):
        return values
    import pandas

    def index(axis: Any) -> Any:
        if not isinstance(axis, tuple):
            return axis
        return pandas.Index([getattr(label, "original", label) for label in axis])

    return (pandas.Series if len(axes) == 1 else pandas.DataFrame)(values, *map(index, axes))


def row_index(value: Any) -> Any:
    """Return the index of a pandas Series or DataFrame, or None."""
    return value.index if hasattr(value, "iloc") else None


def printable(label: str) -> str:
    """Escape what would break a line of text or command a terminal."""
    return label if label.isprintable() else repr(label)[1:-1]


def of_components(value: Any) -> Labels | None:
    """Return the labels of a vector's components or of a table's columns, if it has any."""
    for attribute in ("column_names", "columns"):  # Arrow's `columns` are not their names
        if hasattr(type(value), attribute) and getattr(value, attribute) is not None:
            return tuple(map(Label.of, getattr(value, attribute)))
    return tuple(map(Label.of, value.keys())) if hasattr(value, "keys") else None


def of_names(names: Labels) -> Labels | None:
    """Return the labels of a table whose columns have these names. Positions are no labels."""
    return None if are_positions(names) else names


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
    """Put the last axis of a labelled value in the order of a law's columns."""
    given = of_components(value)
    return value if given is None else _numbers(value)[..., order(name, given, columns)]


def weights_in_order(weights: Any, columns: Labels | None) -> Any:
    """Put weights in the order of a law's columns. One that they do not name is not held."""
    given = of_components(weights)
    if not (given and columns and len(given) < len(columns)):
        return in_order("weights", weights, columns)
    others = tuple(label for label in columns if label not in given)
    named = _numbers(weights)
    whole = np.concatenate([named, np.zeros((*named.shape[:-1], len(others)))], axis=-1)
    return whole[..., order("weights", given + others, columns)]


def order(name: str, given: Labels, columns: Labels | None) -> Any:
    """Return the index that does the work of `in_order`.

    A law with no labels has its positions for labels, and takes no others.
    """
    known = columns or tuple(map(str, range(len(given))))
    if columns is None and set(given) != set(known):
        if len(given) > 1:
            raise ValueError(
                f"{name} has labels, but the law has none to match them with; fit or build it "
                "from labelled data, or pass an array to go by position"
            )
        return slice(None)
    places = matched(name, given, known, "the law", spare=False)
    return slice(None) if places is None else places


def positions(chosen: Any, columns: Labels | None, count: int) -> np.ndarray:
    """Return the position of a component, or of each of several, given positions or labels.

    Integers that are all within range are positions, unless they are also the labels of others.
    """
    known = columns or ()
    one = isinstance(chosen, str) or not np.iterable(chosen) or str(chosen) in known
    items = [chosen] if one else list(chosen)
    by_label = [known.index(str(item)) for item in items if known.count(str(item)) == 1]
    by_position = [int(item) % count for item in items if _is_position(item, count)]
    found = by_position if len(by_position) == len(items) else by_label
    if not 0 < len(items) == len(set(found)):
        raise ValueError(
            f"indices must be distinct labels, or integers below {count}; got {chosen!r}"
        )
    if len(by_label) == len(items) and found != by_label:
        raise ValueError(
            f"{chosen!r} could be a position or a label; pass the label as text, such as "
            f"{str(items[0])!r}, or for the position {known[found[0]]!r}"
        )
    return np.array(found[0] if one else found)


def _is_position(item: Any, count: int) -> bool:
    return np.asarray(item).dtype.kind in "iu" and not np.ndim(item) and -count <= item < count


class LabelledVector(np.ndarray):
    """An array that hands the labels of a fit on to a law. All that is made from it is plain."""

    columns: Labels | None = None

    @classmethod
    def of(cls, vector: np.ndarray, columns: Labels) -> np.ndarray:
        """Label a vector. Positions are no labels."""
        if are_positions(columns):
            return vector
        self = vector.view(cls)
        self.columns = columns
        return self

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)
