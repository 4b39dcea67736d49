"""Checks of arguments, with errors that name them."""

from __future__ import annotations

import operator
import reprlib
from datetime import date, timedelta
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

Size = int | tuple[int, ...] | None
SCALAR = (float, int, np.floating, np.integer)


def _not_real(value: Any) -> str:
    """Describe what is no number in a value, briefly however large that is."""
    entries = np.array(value, dtype=object).ravel()
    timed = getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")
    for index, entry in enumerate(entries):
        if timed or isinstance(entry, date | timedelta):
            return "dates or spans of time, so divide by a unit, such as np.timedelta64(1, 'D')"
        try:
            complex(entry)
        except (TypeError, ValueError):
            return reprlib.repr(entry) + (f" at index {index}" if len(entries) > 1 else "")
    return reprlib.repr(value)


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
        got = _not_real(value)
        raise ValueError(f"{name} must be real and lie in {interval}; got {got}") from None
    valid = (array >= low if ends[0] == "[" else array > low) & (
        array <= high if ends[1] == "]" else array < high
    )
    if not valid.all():
        index = valid.argmin()
        place = f" at index {index}" if array.ndim == 1 and array.size > 1 else ""
        raise ValueError(f"{name} must lie in {interval}; got {array.flat[index]}{place}")
    return array


def checked_scalar(
    name: str, value: ArrayLike, low: float = -np.inf, high: float = np.inf, ends: str = "()"
) -> float:
    """Return one number as a float, or raise if it is not within the interval."""
    array = checked(name, value, low, high, ends)
    if array.ndim:
        raise ValueError(f"{name} must be one number; got an array of shape {array.shape}")
    return float(array) + 0.0  # -0.0 becomes 0.0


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


def is_continuous_variable(law: Any) -> bool:
    """Recognise the newer laws of scipy, such as `stats.Normal`, whose base is not public."""
    if isinstance(law, type) or not hasattr(law, "icdf"):
        return False
    return "DiscreteDistribution" not in [base.__name__ for base in type(law).__mro__]


def doubt(cause: str) -> NoReturn:
    """Refuse an input by a judgement, which the user can overrule."""
    raise ValueError(f"{cause}. If the input is right as it is, pass check_input=False")
