"""Checks of the vector arguments that the multivariate laws take."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, checked


def as_vector(name: str, value: ArrayLike, length: int, low: float = -np.inf) -> Array:
    """Return one finite number, or `length` of them, as a vector."""
    array = checked(name, value, low)
    if array.shape not in ((), (length,)):
        raise ValueError(
            f"{name} must be one number or have the shape ({length},); got {array.shape}"
        )
    return array + np.zeros(length)


def as_weights(weights: ArrayLike, dim: int) -> Array:
    """Return the weights of a portfolio."""
    weights = np.atleast_1d(checked("weights", weights))
    if weights.shape != (dim,):
        raise ValueError(f"weights must have the shape ({dim},); got {weights.shape}")
    return weights


def as_points(name: str, value: ArrayLike, dim: int) -> Array:
    """Return real or complex points, which lie along the last axis."""
    points = np.asarray(value)
    if points.dtype.kind not in "biufc" or (points.shape or (1,))[-1] != dim:
        raise ValueError(
            f"{name} must hold numbers, with a last axis of length {dim}; got the shape "
            f"{points.shape} and the dtype {points.dtype}"
        )
    return np.atleast_1d(points).astype(complex if points.dtype.kind == "c" else float, copy=False)
