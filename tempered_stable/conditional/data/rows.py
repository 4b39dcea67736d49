"""Rows that each get a law: read with their labels, and results that carry those."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array, dates, labels
from ..._common.alignment import matched
from ..._common.labels import Labels
from ...distributions.masses import continuous_part
from ...fitting.data import reading

_WEEKEND = 0.1  # the least share of zeros: one day in seven
_WEEKS = 4  # ticks seldom give a zero on the same day of so many


class Rows(NamedTuple):
    """One column or a table, with any labels that pandas gave it."""

    values: Array
    index: Any = None
    names: Labels = ()  # of a table's columns, as text
    heading: Any = None  # the same as pandas has them, or the name of a Series

    @classmethod
    def of_column(cls, name: str, data: Any, gaps: bool = False) -> Rows:
        """Read one column. With `gaps`, an entry may be NaN or masked."""
        values = reading.column(_unmasked(name, data, gaps), name, gaps)
        index = labels.row_index(data)
        if index is None or len(index) != len(values):  # a table of one row has no labels for it
            return cls(values)
        values = _without_weekends(values, index) if gaps else values
        return cls(values, index, heading=data.name if data.ndim == 1 else data.columns[0])

    @classmethod
    def of_table(cls, name: str, data: Any, flags: bool = False, gaps: bool = False) -> Rows:
        """Read a table, as `reading.table` does."""
        data = framed(data)
        values, names = reading.table(_unmasked(name, data, gaps), name, flags, gaps)
        if repeated := [label for label in names if names.count(label) > 1]:
            raise ValueError(f"{name} has {reading.column_name(repeated[0])} twice; rename one")
        index = labels.row_index(data)
        values = _without_weekends(values, index) if gaps else values
        return cls(values, index, names, None if index is None else data.columns)

    def columns(self, kept: Array) -> Rows:
        """Select columns of a table."""
        names = tuple(name for name, is_kept in zip(self.names, kept, strict=True) if is_kept)
        return Rows(self.values[:, kept], self.index, names)

    def name_of(self, row: int) -> str:
        """Name a row in a message, by its label if it has one."""
        return f"row {row if self.index is None else labels.printable(str(self.index[row]))}"

    def labelled(self, values: Array) -> Any:
        """Return a copy of values of the same shape, with these labels."""
        if self.index is None:
            return values.copy()
        if values.ndim == 1:
            return labels.labelled(values.copy(), self.index).rename(self.heading)
        return labels.labelled(values.copy(), self.index, self.heading)


def _without_weekends(values: Array, index: Any) -> Array:
    """Put NaN for the zeros on a day of the week on which a column of returns never moves."""
    zero = values == 0
    if (
        not np.any(zero.sum(axis=0) > _WEEKEND * len(zero))
        or (times := dates.of_index(index)) is None
    ):
        return values
    weekdays = np.eye(7)[
        np.nan_to_num((times - times[0]) / np.timedelta64(1, "D")).round().astype(int) % 7
    ]
    moves = np.nan_to_num(values) != 0
    closed = (weekdays.T @ moves == 0) & (weekdays.T @ zero >= _WEEKS) & (values < 0).any(axis=0)
    return np.where(weekdays @ closed > 0, np.nan, values)


def _unmasked(name: str, data: Any, gaps: bool) -> Any:
    if not np.ma.is_masked(data):
        return data
    if not gaps:
        raise ValueError(
            f"{name} has masked entries, but each row gets a law of its own; drop those rows"
        )
    return data.astype(float).filled(np.nan)


def framed(value: Any) -> Any:
    """Make a DataFrame of a dict that holds any Series, so that their rows are aligned."""
    if isinstance(value, Mapping) and any(labels.row_index(v) is not None for v in value.values()):
        return sys.modules["pandas"].DataFrame(value)
    return value


def with_columns(name: str, value: Any, names: Labels, gaps: bool = False) -> Rows:
    """Read more rows of a fit's table. Labelled columns are aligned, and there may be others."""
    value = framed(value)
    given = labels.of_components(value)
    known = labels.of_names(names)
    if known and given and set(known) < set(given) and len(getattr(value, "shape", ())) == 2:
        kept = [place for place, label in enumerate(given) if label in known]
        # The second is for polars and Arrow.
        value = value.iloc[:, kept] if hasattr(value, "iloc") else value.select(list(known))
    rows = Rows.of_table(name, value, True, gaps)
    order = labels.order(name, rows.names, known) if given else slice(None)
    values = rows.values[:, order]
    if values.shape[1] != len(names):
        raise ValueError(f"{name} must have {len(names)} columns; got {values.shape[1]}")
    return Rows(values, rows.index, names)


def in_order_of(index: Any, lead: str, name: str, value: Any) -> Any:
    """Put the rows of an argument in the order of another's labels, if both have any."""
    value = framed(value)
    given = labels.row_index(value)
    places = None if index is None or given is None else matched(name, given, index, lead)
    return value if places is None else value.iloc[places]


def laws_for(index: Any, family: Any, shapes: Any, loc: Any, scale: Any) -> Any:
    """Freeze a law with an entry for each row. Its `loc` carries any labels of those."""
    if index is not None:
        loc = Rows(np.empty(0), index).labelled(loc + np.zeros(len(index)))
    return family(*shapes, loc=loc, scale=scale)


def index_of(laws: Any) -> Any:
    """Return the labels of the first parameter of a frozen law that is a Series, or None."""
    laws = continuous_part(laws)
    parameters = *getattr(laws, "args", ()), *getattr(laws, "kwds", {}).values()
    indexes = (labels.row_index(value) for value in parameters if np.ndim(value) == 1)
    return next((index for index in indexes if index is not None), None)
