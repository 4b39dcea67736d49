"""Types, warning classes and argument checks that every layer uses."""

from __future__ import annotations

import importlib
import operator
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
Size = int | tuple[int, ...] | None

EPS = float(np.finfo(float).eps)
BLOCK = 16_384  # elements per vectorised step: a few such arrays fit in the L2 cache


class TemperedStableWarning(RuntimeWarning):
    """Base class of every warning that this package gives.

    Examples
    --------
    >>> import warnings
    >>> from tempered_stable import TemperedStableWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", TemperedStableWarning)
    """

    __module__ = "tempered_stable"


class AccuracyWarning(TemperedStableWarning):
    """A value may be less accurate than documented.

    Examples
    --------
    >>> from tempered_stable import AccuracyWarning, TemperedStableWarning
    >>> issubclass(AccuracyWarning, TemperedStableWarning)
    True
    """

    __module__ = "tempered_stable"


class FitWarning(TemperedStableWarning):
    """A fit ended on a bound, was driven by ties, or did not converge. It is still usable.

    Examples
    --------
    >>> from tempered_stable import FitWarning, TemperedStableWarning
    >>> issubclass(FitWarning, TemperedStableWarning)
    True
    """

    __module__ = "tempered_stable"


def optional(module: str, extra: str) -> Any:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}: run `python -m pip install {package}`, or "
            f'`python -m pip install ".[{extra}]"` in a clone of tempered_stable'
        ) from error


def warn(message: str, category: type[Warning]) -> None:
    """Give a warning that points at the first caller outside this package and scipy."""
    frame, level = sys._getframe(), 1
    inside = ("tempered_stable", "scipy", "numpy")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in inside:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def checked(
    name: str, value: ArrayLike, low: float = -np.inf, high: float = np.inf, ends: str = "()"
) -> Array:
    """Return `value` as floats, or raise if it is not within the interval written by `ends`."""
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


def checked_count(name: str, value: Any, least: int) -> int:
    """Return `value` as an int, or raise if it is not a whole number of at least `least`."""
    try:
        count = int(value) if isinstance(value, float) and value % 1 == 0 else operator.index(value)
    except TypeError:
        count = least - 1
    if count < least:
        raise ValueError(f"{name} must be an integer >= {least}; got {value!r}")
    return count


def checked_shape(size: Size) -> tuple[int, ...]:
    """Return numpy's `size` argument as a tuple."""
    sizes: Any = () if size is None else size if np.iterable(size) else (size,)
    return tuple(checked_count("size", length, 0) for length in sizes)


def choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Act like `np.where`, but take a scalar condition at the speed of an `if`, unbroadcast."""
    if isinstance(condition, np.ndarray) and condition.ndim:
        return np.where(condition, if_true, if_false)
    return if_true if condition else if_false


def blocks(count: int, length: int = BLOCK) -> Iterator[slice]:
    """Cover ``range(count)`` with slices of at most `length`."""
    return (slice(start, min(start + length, count)) for start in range(0, count, length))
