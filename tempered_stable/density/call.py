"""A call's arguments, as a table with a row for each law and a column for each point."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from ..laws import Law


def pick(value: Any, rows: Any, columns: Any) -> Any:
    """Index a number, or a table that may have one row, or one column, for all."""
    if not isinstance(value, np.ndarray):
        return value
    return value[rows if value.shape[0] > 1 else 0, columns if value.shape[1] > 1 else 0]


class Tile(NamedTuple):
    """A request's values for the standard laws, at the entries [rows, columns] of a table."""

    rows: Any
    columns: Any
    values: Array
    good: Array | None = None  # where it is False, the arrangement has declined the entry


class Call(NamedTuple):
    """The laws of loc + scale X, at the points x. `pick` indexes x, loc and scale."""

    law: Law  # one law, or a flat array with one for each row
    x: Array  # it has every column
    loc: Any = 0.0
    scale: Any = 1.0
    time: Array | None = None  # for one law: the time of its process at each column

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of laws and of points."""
        return self.law.shape[0] if self.law.shape else 1, self.x.shape[1]

    @property
    def is_grid(self) -> bool:
        """Whether the laws share their points, either as given or once those are standardised."""
        rows, columns = np.broadcast_shapes(np.shape(self.loc), np.shape(self.scale), (1, 1))
        return len(self.x) == 1 and 1 in (rows, columns)

    def standardised(self, rows: Any, columns: Any) -> Any:
        """Return (x - loc) / scale at some entries."""
        x = self.x[rows if len(self.x) > 1 else 0, columns].astype(float, copy=False)
        return (x - pick(self.loc, rows, columns)) / pick(self.scale, rows, columns)

    def entries(self, rows: Array, columns: Array) -> tuple[Law, Array]:
        """Return a standard law and a standardised point for each of some entries."""
        law = self.law[rows] if self.time is None else self.law.at_time(self.time[columns])
        return law, self.standardised(rows, columns)

    def of_rows(self, rows: Array) -> Call:
        """Keep some of the laws, without the branch points that they all lack."""
        law = self.law[rows if len(rows) > 1 else rows[0]].pruned()
        x, loc, scale = (v[rows] if np.ndim(v) and len(v) > 1 else v for v in self[1:4])
        return Call(law, x, loc, scale, self.time)


class Layout(NamedTuple):
    """How arguments that broadcast are folded into tables, and a table of results is unfolded."""

    shape: tuple[int, ...]
    by_law: tuple[int, ...]  # the axes along which the law varies
    by_point: tuple[int, ...]

    def fold(self, value: Any) -> Any:
        """Return an argument as a number, or as a table that is no larger than it has to be."""
        if not np.ndim(value):
            return float(value)
        value = value.reshape((1,) * (len(self.shape) - value.ndim) + value.shape)
        shape, sizes = list(value.shape), []
        for axes in (self.by_law, self.by_point):
            if any(shape[axis] != 1 for axis in axes):
                shape = [self.shape[a] if a in axes else size for a, size in enumerate(shape)]
            sizes.append(math.prod(shape[axis] for axis in axes))
        return np.broadcast_to(value, shape).transpose(self.by_law + self.by_point).reshape(sizes)

    def unfold(self, table: Array) -> Array:
        """Give the last two axes the shape of the arguments."""
        lead, order = table.shape[:-2], self.by_law + self.by_point
        if not self.by_law:
            return table.reshape(lead + self.shape)
        table = table.reshape(*lead, *(self.shape[axis] for axis in order))
        return np.ascontiguousarray(
            table.transpose(*range(len(lead)), *np.argsort(order) + len(lead))
        )


def folded(law: Law, x: Array, loc: Any = 0.0, scale: Any = 1.0) -> tuple[Call, Layout]:
    """Return the call of arguments that broadcast."""
    if not law.shape and isinstance(loc, float) and isinstance(scale, float):
        return Call(law, x.reshape(1, -1), loc, scale), Layout(x.shape, (), tuple(range(x.ndim)))
    shape = np.broadcast_shapes(law.shape, x.shape, np.shape(loc), np.shape(scale))
    sizes = (1,) * (len(shape) - len(law.shape)) + law.shape
    by_law = tuple(axis for axis, size in enumerate(sizes) if size != 1)
    layout = Layout(shape, by_law, tuple(axis for axis, size in enumerate(sizes) if size == 1))
    points = np.atleast_2d(layout.fold(x))
    columns = math.prod(shape[axis] for axis in layout.by_point)
    points = np.broadcast_to(points, (len(points), columns))
    law = law.flat(law.shape)
    return Call(law if by_law else law[0], points, layout.fold(loc), layout.fold(scale)), layout
