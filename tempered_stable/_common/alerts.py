"""The package's warnings, and its error for a missing extra."""

from __future__ import annotations

import importlib
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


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
    """A fit met repeated values, ended on a bound, or did not converge. It is still usable.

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


@contextmanager
def ignored_in_this_thread() -> Iterator[None]:
    """Ignore another library's warnings, and leave those of other threads alone.

    `warnings.catch_warnings` swaps the filters of the whole process, and two threads that overlap
    in it put back the wrong ones. So this adds one filter, for a category that holds every warning
    in this thread and none in others, and then takes that very filter away.
    """
    owners = {threading.get_ident()}

    class Own(type):
        def __subclasscheck__(cls, _: type) -> bool:
            return threading.get_ident() in owners

    category: Any = Own("InThisThread", (Warning,), {})
    warnings.simplefilter("ignore", category)
    filters: Any = warnings.filters
    try:
        yield
    finally:
        owners.clear()  # a copy that another thread has taken of the filter then does nothing
        with suppress(ValueError):
            filters.remove(("ignore", None, category, None, 0))
