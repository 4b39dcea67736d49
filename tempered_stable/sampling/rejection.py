"""The batched rejection loop, and the random numbers that it runs on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import BLOCK, Array

Random = np.random.Generator | np.random.RandomState
Seed = int | np.random.SeedSequence | np.random.BitGenerator | Random | None

# Maps the rows that need a draw to one proposal each, and the logs of their acceptance ratios.
Rows = Any  # an array of indices; None asks for one proposal as a scalar, which is much quicker
Proposal = Callable[[Rows, Random], tuple[Array, Array]]

_COARSE, _DEEP = 2.0**-16, -11.0
_HOPELESS = "these parameters are too extreme to sample in double precision"
_PATIENCE = 2000  # a valid sampler fails for this many times its expected work with odds e^-2000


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


def fine_uniform(random: Random, count: int | None) -> Any:
    """Return uniforms on (0, 1] that keep their precision near 0, so no tail is cut at 2^-53."""
    if count is None:
        value = 1 - random.random()
        return value if value > _COARSE else _COARSE * fine_uniform(random, None)
    values = 1 - random.random(count)
    if count and values.min() <= _COARSE:
        small = np.flatnonzero(values <= _COARSE)
        values[small] = _COARSE * fine_uniform(random, len(small))
    return values


def log_uniform(random: Random, count: int | None) -> Any:
    """Return logs of uniforms, with no lower limit. numpy's exponential draws have an upper one."""
    if count is None:
        return np.log(fine_uniform(random, None))
    values = -random.standard_exponential(count)
    if count and values.min() < _DEEP:
        deep = np.flatnonzero(values < _DEEP)
        values[deep] = _DEEP + log_uniform(random, len(deep))  # the law has no memory
    return values


def accept(log_ratio: Array, random: Random) -> Array:
    """Accept each proposal with probability exp(log_ratio); never if that is nan."""
    return log_uniform(random, len(log_ratio)) <= log_ratio


def sample(propose: Proposal, count: int | None, cost: float, random: Random, alike: bool) -> Array:
    """Return `count` accepted proposals, where a draw takes about `cost` of them.

    If the rows are `alike`, any accepted proposal serves any row. A count of None gives a scalar.
    """
    if count is None:
        for _ in range(int(_PATIENCE * cost)):
            value, log_ratio = propose(None, random)
            if log_uniform(random, None) <= log_ratio:
                return value
        raise ValueError(_HOPELESS)
    out, filled, barren = np.empty(count), 0, 0
    pending = np.arange(0 if alike else count)
    while filled < count:
        if alike:
            wanted = count - filled
            rows = np.zeros(min(BLOCK, int(cost * (wanted + 3 * wanted**0.5) + 4)), np.intp)
        else:
            # A small batch costs no less than a larger one, so the last rows get several tries.
            rows = pending.repeat(min(8, 1 + 512 // len(pending)))
        values, log_ratio = propose(rows, random)
        accepted = np.flatnonzero(accept(log_ratio, random))[: count - filled if alike else None]
        if alike:
            out[filled : filled + len(accepted)] = values[accepted]
            filled += len(accepted)
        else:
            out[rows[accepted]] = values[accepted]
            waiting = np.ones(count, bool)
            waiting[rows[accepted]] = False
            pending = pending[waiting[pending]]
            filled = count - len(pending)
        barren = 0 if len(accepted) else barren + len(rows)
        if barren > _PATIENCE * cost * (1 if alike else len(pending)):
            raise ValueError(_HOPELESS)
    return out
