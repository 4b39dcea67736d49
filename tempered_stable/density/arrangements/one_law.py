"""The arrangements for one law: a point at a time, points together, and an interpolant."""

from __future__ import annotations

from collections.abc import Iterator

from ..._common import blocks
from ..axis import axis_of
from ..call import Call, Tile
from ..contours import shared
from ..request import Request
from . import pointwise
from .interpolant import Span, interpolant


def point_by_point(request: Request, call: Call) -> Iterator[Tile]:
    """Take each point on the hyperbola of its cell, which is cached."""
    for column in range(call.shape[1]):
        x = call.standardised(0, column)
        values = shared.of_one_point(request, call.law, x)
        if values is None:
            values = pointwise.together(request, call.law, x[None])[:, 0]
        yield Tile(0, column, values)


def together(request: Request, call: Call) -> Iterator[Tile]:
    """Let the points share a few hyperbolas."""
    for columns in blocks(call.shape[1]):
        yield Tile(0, columns, pointwise.together(request, call.law, call.standardised(0, columns)))


def interpolated(request: Request, call: Call) -> Iterator[Tile]:
    """Integrate at the nodes of an interpolant that spans the points."""
    parts = list(blocks(call.shape[1]))
    span = Span.around(axis_of(call.law), (call.standardised(0, columns) for columns in parts))
    table = interpolant(call.law, request, span)
    for columns in parts:
        yield Tile(0, columns, table.at_points(call.standardised(0, columns)))
