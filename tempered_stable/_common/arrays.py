"""Array types, and work in blocks that fit in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EPS = float(np.finfo(float).eps)
BLOCK = 16_384  # elements per vectorised step: a few such arrays fit in the L2 cache


def as_complex(real: Array, imag: Array) -> Array:
    """Return real + 1j * imag without the complex product."""
    out = np.empty(real.shape, dtype=complex)
    out.real, out.imag = real, imag
    return out


def blocks(count: int, length: int = BLOCK) -> Iterator[slice]:
    """Cover ``range(count)`` with slices of at most `length`."""
    return (slice(start, min(start + length, count)) for start in range(0, count, length))
