"""Checks of the vector arguments that the multivariate laws take. Labelled ones are aligned."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, checked, labels
from .._common.alignment import are_positions
from .._common.labels import LabelledVector, Labels


def first_labels(*values: Any) -> Labels | None:
    """Return the labels of the first of a constructor's arguments that has some of its own."""
    for value in values:
        found = labels.of_components(value) or ()
        positions = set(map(str, range(len(found))))
        # Positions in another order are put back in theirs, but a fit has kept that of its table.
        if found and (isinstance(value, LabelledVector) or set(found) != positions):
            return found
    return None


def as_vector(
    name: str, value: ArrayLike, length: int, low: float = -np.inf, columns: Labels | None = None
) -> Array:
    """Return one finite number, or `length` of them, as a vector."""
    array = checked(name, labels.in_order(name, value, columns), low)
    if array.shape not in ((), (length,)):
        raise ValueError(
            f"{name} must be one number or have the shape ({length},); got {array.shape}"
        )
    return array + np.zeros(length)


def as_square(name: str, value: Any, columns: Labels | None) -> Array:
    """Return a square matrix."""
    matrix = np.atleast_2d(checked(name, labels.in_order(name, value, columns)))
    if matrix.ndim != 2 or not 0 < len(matrix) == len(matrix.T):
        raise ValueError(f"{name} must be a square matrix; got the shape {matrix.shape}")
    if (rows := labels.row_index(value)) is None:
        return matrix
    if are_positions(rows):  # the rows then go as the columns do
        rows = labels.of_components(value)
    return matrix[labels.order(name, tuple(map(str, rows)), columns)]


def as_weights(weights: ArrayLike, law: Any) -> Array:
    """Return the weights of a portfolio."""
    if np.ma.is_masked(weights):
        raise ValueError("weights must not be masked; give 0 to leave a component out")
    weights = np.atleast_1d(checked("weights", labels.in_order("weights", weights, law.columns)))
    if weights.shape != (law.dim,):
        raise ValueError(f"weights must have the shape ({law.dim},); got {weights.shape}")
    return weights


def as_points(name: str, value: ArrayLike, law: Any) -> Array:
    """Return real or complex points, which lie along the last axis."""
    if np.ma.is_masked(value):
        value = np.ma.filled(np.ma.asarray(value) * 1.0, np.nan)
    points = np.asarray(labels.in_order(name, value, law.columns))
    if points.dtype.kind not in "biufc" or (points.shape or (1,))[-1] != law.dim:
        raise ValueError(
            f"{name} must hold numbers, with a last axis of length {law.dim}; got the shape "
            f"{points.shape} and the dtype {points.dtype}"
        )
    return np.atleast_1d(points).astype(complex if points.dtype.kind == "c" else float, copy=False)


def by_column(values: Array, law: Any, rows: Any = None) -> Any:
    """Give the last axis of values the labels of a law, and one before it any labels of rows."""
    if law.columns is None or values.ndim == 1:
        return labels.labelled(values, law.columns)
    return labels.labelled(values, rows, law.columns)


def by_row(values: Any, points: Any) -> Any:
    """Give a value for each row of a DataFrame the labels of those."""
    return labels.labelled(values, labels.row_index(points)) if np.ndim(values) else values
