"""A map over numbered tasks: in this process, in a pool, or through the user's own function."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import uuid
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from ..._common import checked_count
from ..._common.progress import Progress

Workers = int | Callable[..., Any]

_MOST_WORKERS = 1024
_WORKER_DIED = (
    "a worker process died: each runs the script anew, so put its work under "
    '`if __name__ == "__main__":`, or pass workers=1'
)


def usable_cores() -> int:
    """Return the number of cores on which this process may run."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _processes(workers: Any) -> int:
    return usable_cores() if workers == -1 else checked_count("workers", workers, 1, _MOST_WORKERS)


def _call(function: Callable[[int], Any], _token: str, index: int) -> Any:
    return function(index)


def _in_pool(function: Callable[[int], Any], count: int, size: int) -> Generator[Any, None, None]:
    """Yield the results of a pool of so many processes."""
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    if getattr(multiprocessing.current_process(), "_inheriting", False):
        sys.exit(1)  # this is a worker that is running an unguarded script, and its parent says so
    # Ctrl-C reaches the whole process group, and only the parent should act on it.
    ignore = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(size, initializer=ignore)
    try:
        yield from pool.map(function, range(count))
    except (BrokenExecutor, ConnectionError, EOFError):
        raise RuntimeError(_WORKER_DIED) from None
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def mapped(
    function: Callable[[int], Any], count: int, workers: Workers
) -> Generator[Any, None, None]:
    """Yield the results in order. Closing the iterator cancels the work that has not started."""
    with ExitStack() as stack:
        if callable(workers):
            # Dask names a task by its arguments, and would hand back the futures of an earlier
            # call.
            results = workers(partial(_call, function, uuid.uuid4().hex), list(range(count)))
        elif (size := min(count, _processes(workers))) == 1:
            results = map(function, range(count))
        else:
            results = stack.enter_context(closing(_in_pool(function, count, size)))
        if isinstance(results, list) and hasattr(results[0], "result"):  # Dask returns futures
            for future in results:
                stack.callback(future.cancel)
            results = (future.result() for future in results)
        yield from results


def collected(
    function: Callable[[int], Any], count: int, workers: Workers, bar: Progress, size: int = 1
) -> list[Any]:
    """Return the results of `mapped`, each of which is up to `size` steps of a progress bar."""
    found = []
    with bar, closing(mapped(function, count, workers)) as results:
        for result in results:
            found.append(result)
            bar.step(min(size, (bar.total or count) - bar.steps))
    return found
