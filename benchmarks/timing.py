"""Timing from a cold cache, peak memory, and the description of the machine."""

from __future__ import annotations

import os
import platform
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from tests.support.caches import forget

Work = Callable[[], Any]


def seconds(*works: Work, budget: float = 1.0) -> list[float]:
    """Return the best time of each piece of work, taking turns for about `budget` seconds."""
    best, start, rounds = [np.inf] * len(works), time.perf_counter(), 0
    while rounds < (3 if budget >= 0.5 else 1) or time.perf_counter() < start + budget:
        for index, work in enumerate(works):
            forget()
            before = time.perf_counter()
            work()
            best[index] = min(best[index], time.perf_counter() - before)
        rounds += 1
    return best


def peak_megabytes(work: Work) -> float:
    """Return the most memory that the work holds at once, its result included."""
    forget()
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def machine() -> str:
    """Describe the hardware and the versions."""
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    names = [line.partition(": ")[2] for line in text.splitlines() if "model name" in line]
    processor = (names or [platform.processor()])[0] + " with AVX-512" * ("avx512f" in text)
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}; Python "
        f"{platform.python_version()}, numpy {np.__version__}, scipy {scipy.__version__}"
    )
