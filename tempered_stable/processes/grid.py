"""A grid of times: its checks, and the filling of paths with independent noise, tile by tile."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, blocks, checked
from ..sampling.rejection import Random, Seed, as_random
from ..sampling.selector import OWN_SET_UP

TILE = 1 << 18  # values in a piece of work
_FEW_STEPS = 8
_OWN_TABLE = 50_000  # values of one step that repay a table, against sharing those of other steps

# Maps (steps, count, repeats) to `count` values of the noise. `steps` is one length, or one for
# each value. The whole job takes `repeats` times as many values with such steps.
Noise = Callable[[Array, int, float], Array]


def checked_times(times: ArrayLike, each_path: bool = False) -> Array:
    """Return the times as floats, or raise if they are not sorted lists from 0 on."""
    times = checked("times", times, 0, ends="[)")
    if times.ndim != 1 and not (each_path and times.ndim):
        raise ValueError(f"times must be one-dimensional; got the shape {times.shape}")
    if (falls := times[..., 1:] < times[..., :-1]).any():
        first, second = times[..., :-1][falls][0], times[..., 1:][falls][0]
        raise ValueError(f"times must be sorted in increasing order; got {first} before {second}")
    return times


def random_of(frozen: Any, random_state: Seed) -> Random:
    """Return the source of randomness: the argument, or else that of the frozen law."""
    return as_random(
        getattr(frozen, "random_state", None) if random_state is None else random_state
    )


def checked_start(x0: ArrayLike, shape: tuple[int, ...]) -> Array:
    """Return the starting values, broadcast to one for each path."""
    x0 = checked("x0", x0)
    try:
        return np.broadcast_to(x0, shape)
    except ValueError:
        raise ValueError(f"x0 must broadcast to the shape {shape}; got {x0.shape}") from None


def stretches(times: Array) -> Iterator[tuple[slice, Array]]:
    """Cover the grid with (columns, their steps). Steps that differ by rounding are made equal."""
    for columns in blocks(len(times), TILE):
        ends = times[columns]
        steps = np.diff(ends, prepend=times[columns.start - 1] if columns.start else 0)
        order = np.argsort(steps, kind="stable")
        ranked = steps[order]
        # Runs of steps that agree to 1e-7 are candidates; their spread must be rounding alone.
        first = np.flatnonzero(np.diff(ranked, prepend=-1) > 1e-7 * ranked)
        count = np.diff(first, append=len(order))
        spread = ranked[first + count - 1] - ranked[first]
        alike = spread <= 4 * np.spacing(np.maximum.reduceat(ends[order], first))
        steps[order] = np.where(
            alike.repeat(count), ranked[first + count // 2].repeat(count), ranked
        )
        yield columns, steps


def _groups(steps: Array, paths: int) -> Iterator[tuple[Array, Array]]:
    """Yield (columns, one step) for each frequent step, and (columns, steps) for the rest."""
    order = np.argsort(steps, kind="stable")
    order = order[steps[order] > 0]
    lengths, first, count = np.unique(steps[order], return_index=True, return_counts=True)
    # Many different steps share tables more cheaply than they would each get their own.
    least = OWN_SET_UP if len(lengths) <= _FEW_STEPS else _OWN_TABLE
    frequent = (count * paths >= least) | (len(lengths) == 1)
    for index in np.flatnonzero(frequent):
        yield order[first[index] : first[index] + count[index]], lengths[index]
    if len(rest := order[~frequent.repeat(count)]):
        yield rest, steps[rest]


def add_noise(out: Array, steps: Array, noise: Noise) -> None:
    """Add the noise of each step to `out`, of shape (paths, steps) or (paths, steps, d)."""
    most = max(1, min(TILE, 8 * TILE // math.prod(out.shape[2:])))
    for columns, lengths in _groups(steps, len(out)):
        for part in blocks(len(columns), most):
            chosen = columns[part]
            where = slice(chosen[0], chosen[-1] + 1) if (np.diff(chosen) == 1).all() else chosen
            for rows in blocks(len(out), (most // 2 if lengths.ndim else most) // len(chosen) or 1):
                height = rows.stop - rows.start
                each = np.tile(lengths[part], height) if lengths.ndim else lengths
                count = height * len(chosen)
                values = noise(each, count, len(out) * len(columns) / count)
                out[rows, where] += values.reshape(height, len(chosen), *out.shape[2:])


def add_noise_by_path(out: Array, steps: Array, noise: Noise) -> None:
    """Add noise to `out`, of shape (values,) or (values, d), with one step for each value."""
    moving = np.count_nonzero(steps)
    for block in blocks(len(steps), max(1, min(TILE, 8 * TILE // math.prod(out.shape[1:])))):
        if len(rows := block.start + np.flatnonzero(steps[block])):
            out[rows] += noise(steps[rows], len(rows), moving / len(rows))
