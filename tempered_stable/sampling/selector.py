"""The choice of a sampler, from the arguments alone."""

from __future__ import annotations

import math

import numpy as np

from .._common import Array, blocks
from ..laws import AtomSum, Law, NormalMixture, knots
from . import direct, scalar, table, tilts
from .rejection import Random

# Each threshold is a number of draws at which two samplers take about the same time.
_FEW = 18  # plain floats, and arrays
_TABLE = 6500  # the direct sampler, and a table; this is divided by the number of atoms drawn
_LARGE_TABLE = 400_000
_KNOT = 8000  # in a cell: the direct sampler, and the tables of its knots
OWN_SET_UP = 3000  # from here on the draws of one law are cheaper apart from those of others
_CHEAP_OCTAVES = 16  # a law that spans more needs the saddle-point engine for its table
_LAWS_PER_BLOCK = 1 << 18


def _table_size(law: Law, count: float) -> table.Resolution | None:
    """Return the resolution of the table that `count` draws repay, if any."""
    atoms = len(law.k) if isinstance(law, AtomSum) else 1
    if count * min(atoms, 2) < _TABLE or law.k.sum() < table.LEAST_K:
        return None
    # The cost of a table grows with the octaves between the law's peak and its tail.
    octaves = (law.log_frequency(4.0) + np.log(law.longest)) / np.log(2)
    if count * min(atoms, 2) < _TABLE * np.clip(octaves / _CHEAP_OCTAVES * 4 - 3, 1, 100):
        return None
    return table.LARGE if count >= _LARGE_TABLE else table.SMALL


def _draw_one_law(law: Law, count: int, random: Random, repeats: float) -> Array:
    if count < _FEW and isinstance(law, AtomSum) and (few := scalar.draw(law, count, random)):
        return np.array(few)
    law = law.pruned()
    if resolution := _table_size(law, count * repeats):
        return table.draw(law, count, random, resolution)
    if isinstance(law, NormalMixture):
        return _mix(law, _draw_one_law(law.clock(), count, random, 0.0), random)
    assert isinstance(law, AtomSum)
    return direct.draw(law, count, random)


def _mix(law: NormalMixture, clock: Array, random: Random) -> Array:
    """Run Brownian motion with drift for the times `clock`."""
    noise = law.sigma * np.sqrt(clock) * random.standard_normal(clock.shape)
    return law.drift + (law.k[0] * law.skew * clock + noise)


def _draw_each(law: AtomSum, random: Random, repeats: float) -> Array:
    """Draw once from each of a flat array of laws with no absent atom."""
    centred, total = law.needs_centring(law.k), np.zeros(law.shape)
    for alpha, k, ell, kind in zip(law.alpha, law.k, law.ell, centred, strict=True):
        rest = np.ones(len(k), bool)
        if len(k) * repeats >= _KNOT and knots.LEAST_ALPHA <= alpha.min() == alpha.max():
            for rows, cell in knots.cells(float(alpha[0]), k, tilts.SPACING, _KNOT / repeats):
                total[rows] += ell[rows] * tilts.draw(cell, k[rows], random)
                kind[rows], rest[rows] = cell.centred, False
        rest = np.flatnonzero(rest)
        for block in blocks(len(rest)):
            rows = rest[block]
            total[rows] += direct.draw_atoms(alpha[rows], k[rows], ell[rows], kind[rows], random)
    return total + law.location_given(centred)


def draw(law: Law, shape: tuple[int, ...], random: Random, repeats: float = 1.0) -> Array:
    """Draw an array to which the laws broadcast.

    A caller that works in blocks gives as `repeats` the size of its whole job over that of this
    call, so that a set-up is weighed against all the draws that it will serve.
    """
    count, laws = math.prod(shape), math.prod(law.shape)
    if laws == 1:
        law = law.flat(law.shape)[0] if law.shape else law
        return _draw_one_law(law, count, random, repeats).reshape(shape)
    if count and count // laws * (repeats if count > laws else 1) >= OWN_SET_UP:
        out, flat = np.empty(shape), law.flat(law.shape)
        for number, index in enumerate(np.ndindex(law.shape)):
            axes = (i if n > 1 else slice(None) for i, n in zip(index, law.shape, strict=True))
            where = (..., *axes)
            out[where] = draw(flat[number], out[where].shape, random, repeats)
        return out
    if isinstance(law, NormalMixture):
        return _mix(law, draw(law.clock(), shape, random, repeats), random)
    assert isinstance(law, AtomSum)
    direct.check_range(law)
    law, out = law.flat(shape), np.empty(count)
    for block in blocks(count, _LAWS_PER_BLOCK):
        share = count / (block.stop - block.start)
        for rows, group in law[block].groups():
            out[block][rows] = _draw_each(group, random, repeats * share)
    return out.reshape(shape)
