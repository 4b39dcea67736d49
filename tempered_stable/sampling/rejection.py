"""The batched rejection loop, and the random numbers that it runs on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import BLOCK, Array

Random = np.random.Generator | np.random.RandomState
Seed = int | np.random.SeedSequence | np.random.BitGenerator | Random | None

# Maps the rows that need a draw to one proposal each, and the logs of their acceptance ratios.
Proposal = Callable[[Array, Random], tuple[Array, Array]]

COARSE = 2.0**-16  # a uniform below this has lost 16 of its 53 bits, and is drawn again
_DEEP = -11.0  # the same, in the log
HOPELESS = "these parameters are too extreme to sample in double precision"
PATIENCE = 2000  # a valid sampler fails for this many times its expected work with odds e^-2000


def as_random(random_state: Any) -> Random:
    """Interpret `random_state` as scipy.stats does, and accept numpy's newer seeds too."""
    if random_state is None or random_state is np.random:
        return np.random.mtrand._rand
    if isinstance(random_state, Random):
        return random_state
    if isinstance(random_state, int | np.integer) and random_state >= 0:
        return np.random.RandomState(random_state)
    if isinstance(random_state, np.random.SeedSequence | np.random.BitGenerator):
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, an integer >= 0, or a numpy Generator, RandomState, "
        f"SeedSequence or BitGenerator; got {random_state!r}"
    )


def fine_uniform(random: Random, count: int) -> Array:
    """Return uniforms on (0, 1] that keep their precision near 0, so no tail is cut at 2^-53."""
    values = 1 - random.random(count)
    if count and values.min() <= COARSE:
        small = np.flatnonzero(values <= COARSE)
        values[small] = COARSE * fine_uniform(random, len(small))
    return values


def log_uniform(random: Random, count: int) -> Array:
    """Return logs of uniforms, with no lower limit. numpy's exponential draws have an upper one."""
    values = -random.standard_exponential(count)
    if count and values.min() < _DEEP:
        deep = np.flatnonzero(values < _DEEP)
        values[deep] = _DEEP + log_uniform(random, len(deep))  # the law has no memory
    return values


def accept(log_ratio: Array, random: Random) -> Array:
    """Accept each proposal with probability exp(log_ratio); never if that is nan."""
    return log_uniform(random, len(log_ratio)) <= log_ratio


def sample(propose: Proposal, count: int, cost: float, random: Random, alike: bool) -> Array:
    """Return `count` accepted proposals, where a draw takes about `cost` of them.

    If the rows are `alike`, any accepted proposal serves any row.
    """
    out, filled, barren = np.empty(count), 0, 0
    pending = np.arange(0 if alike else count)
    while filled < count:
        if alike:
            wanted = count - filled  # three standard deviations more make one batch enough
            rows = np.zeros(min(BLOCK, int(cost * (wanted + 3 * wanted**0.5) + 4)), np.intp)
        else:
            # A small batch costs no less than a larger one, so the last rows get several tries.
            tries = min(10, 1 + 1500 // len(pending)) if filled else 1
            rows = pending.repeat(tries) if tries > 1 else pending
        values, log_ratio = propose(rows, random)
        accepted = np.flatnonzero(accept(log_ratio, random))[: count - filled if alike else None]
        if alike:
            out[filled : filled + len(accepted)] = values[accepted]
            filled += len(accepted)
        else:
            out[rows[accepted]] = values[accepted]
            waiting = np.ones(len(pending), bool)
            waiting[accepted // tries] = False
            pending = pending[waiting]
            filled = count - len(pending)
        barren = 0 if len(accepted) else barren + len(rows)
        if barren > PATIENCE * cost * (1 if alike else len(pending)):
            raise ValueError(HOPELESS)
    return out
