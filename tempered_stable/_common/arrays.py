"""Array types, and work in blocks that fit in the processor's cache."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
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


def _flat(value: Any, shape: tuple[int, ...]) -> Any:
    """Return a number, or what gives the entries of a slice with no copy of the rest."""
    if np.size(value) == 1:
        return np.ravel(value)[0]
    whole = np.broadcast_to(value, shape)
    return whole.reshape(-1) if whole.flags.c_contiguous else whole.flat


def flat_blocks(
    shape: tuple[int, ...], arrays: Iterable[Any], length: int = BLOCK
) -> Iterator[tuple[slice, list[Any]]]:
    """Yield flat slices of a shape, with the entries of arrays that broadcast to it, or numbers."""
    flats = [_flat(value, shape) for value in arrays]
    for block in blocks(math.prod(shape), length):
        yield block, [flat if np.isscalar(flat) else flat[block] for flat in flats]
