"""Checks of arguments, with errors that name them."""

from __future__ import annotations

import operator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

Size = int | tuple[int, ...] | None
SCALAR = (float, int, np.floating, np.integer)


def checked(
    name: str, value: ArrayLike, low: float = -np.inf, high: float = np.inf, ends: str = "()"
) -> Array:
    """Return `value` as floats, or raise if it is not within the interval written by `ends`."""
    if type(value) in (float, int) and low < value < high:  # type: ignore[operator]
        return np.array(value, dtype=float)
    interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
    try:
        if np.asarray(value).dtype.kind not in "biufO" or value is None:
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real and lie in {interval}; got {value!r}") from None
    valid = (array >= low if ends[0] == "[" else array > low) & (
        array <= high if ends[1] == "]" else array < high
    )
    if not valid.all():
        raise ValueError(f"{name} must lie in {interval}; got {array[~valid].flat[0]}")
    return array


def checked_scalar(
    name: str, value: ArrayLike, low: float = -np.inf, high: float = np.inf, ends: str = "()"
) -> float:
    """Like `checked`, for an argument that cannot be an array."""
    array = checked(name, value, low, high, ends)
    if array.ndim:
        raise ValueError(f"{name} must be one number; got an array of shape {array.shape}")
    return float(array)


def checked_count(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """Return `value` as an int, or raise if it is not a whole number from `least` to `most`."""
    try:
        count = int(value) if isinstance(value, float) and value % 1 == 0 else operator.index(value)
    except TypeError:
        count = least - 1
    if count < least:
        raise ValueError(f"{name} must be an integer >= {least}; got {value!r}")
    if count > most:
        raise ValueError(f"{name} must be at most {most:,.0f}; got {value!r}")
    return count


def checked_shape(size: Size) -> tuple[int, ...]:
    """Return numpy's `size` argument as a tuple."""
    sizes: Any = () if size is None else size if np.iterable(size) else (size,)
    return tuple(checked_count("size", length, 0) for length in sizes)


class ShapeInfo(NamedTuple):
    """A shape parameter's range, in the form that `scipy.stats.fit` reads."""

    name: str
    endpoints: tuple[float, float]
    inclusive: tuple[bool, bool]
    integrality: bool = False

    @property
    def domain(self) -> list[float]:
        """The closed range."""
        pairs = zip(self.endpoints, self.inclusive, (np.inf, -np.inf), strict=True)
        return [
            end if closed or np.isinf(end) else np.nextafter(end, to) for end, closed, to in pairs
        ]

    def holds(self, value: Any) -> Any:
        """Say where a value is within the range."""
        (low, high), (low_closed, high_closed) = self.endpoints, self.inclusive
        return (value >= low if low_closed else value > low) & (
            value <= high if high_closed else value < high
        )

    def check(self, value: ArrayLike) -> Array:
        """Return the value as floats, or raise an error that names it."""
        ends = "(["[self.inclusive[0]] + ")]"[self.inclusive[1]]
        return checked(self.name, value, *self.endpoints, ends)
