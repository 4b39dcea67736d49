"""The batched rejection loop, and the random numbers that it runs on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import BLOCK, Array, blocks

Random = np.random.Generator | np.random.RandomState
Seed = int | np.random.SeedSequence | np.random.BitGenerator | Random | None

# Maps the rows that need a draw to one proposal each, and the logs of their acceptance ratios.
Proposal = Callable[[Array, Random], tuple[Array, Array]]
# Maps those rows to the rows of the accepted proposals, in order, and their values.
Attempt = Callable[[Array, Random], tuple[Array, Array]]

COARSE = 2.0**-16  # a uniform below this has lost 16 of its 53 bits, and is drawn again
_DEEP = -11.0  # the same, in the log
HOPELESS = "these parameters are too extreme to sample in double precision"
_ROUND = 1500  # proposals, which take as long as the numpy calls of a round
_MOST_TRIES = 16 * BLOCK  # in one round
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


def tested(propose: Proposal) -> Attempt:
    """Add the test of acceptance to a proposal."""

    def attempt(rows: Array, random: Random) -> tuple[Array, Array]:
        values, log_ratio = propose(rows, random)
        accepted = np.flatnonzero(accept(log_ratio, random))
        return rows[accepted], values[accepted]

    return attempt


def _ranges(lengths: Array, *starts: Array) -> list[Array]:
    """Join ranges of these lengths into one array, for each array of their starts."""
    ends = lengths.cumsum()
    return [np.arange(ends[-1]) + (start + lengths - ends).repeat(lengths) for start in starts]


def sample(attempt: Attempt, cost: Array, count: int, random: Random, most: int = BLOCK) -> Array:
    """Return a row of `count` draws for each law, where a draw takes about `cost` proposals.

    An attempt gets at `most` so many rows.
    """
    out = np.empty((len(cost), count))
    pending, wanted, barren = np.arange(len(cost) * bool(count)), np.full(len(cost), count), 0
    while len(pending):
        # Three standard deviations more make a round the last. That pays unless the laws are many.
        tries, rows = np.fmax(cost, 1) * wanted, pending
        if len(pending) < _ROUND:
            tries += np.fmin(cost * (3 * np.sqrt(wanted) + 3), _ROUND / len(pending))
        if tries.max() >= 2:
            rows = pending.repeat(np.minimum(tries, _MOST_TRIES / len(pending) + 1).astype(int))
        parts = [attempt(rows[block], random) for block in blocks(len(rows), most)]
        accepted, values = map(np.concatenate, zip(*parts, strict=True))

        got = np.bincount(accepted, minlength=len(out)).take(pending)
        if count == 1:
            out.reshape(-1)[accepted] = values
        else:
            sources, places = _ranges(
                np.minimum(got, wanted), got.cumsum() - got, (pending + 1) * count - wanted
            )
            out.reshape(-1)[places] = values.take(sources)

        barren = 0 if len(accepted) else barren + len(rows)
        if barren and not barren <= PATIENCE * cost.sum():  # an envelope that overflowed has nan
            raise ValueError(HOPELESS)
        (short,) = (got < wanted).nonzero()
        pending, wanted, cost = pending[short], wanted[short] - got[short], cost[short]
    return out
