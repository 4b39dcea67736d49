"""The choice of a sampler, from the arguments alone."""

from __future__ import annotations

import math

import numpy as np

from .._common import Array, blocks
from ..laws import AtomSum, Law, NormalMixture, knots
from . import direct, scalar, table, tilts
from .rejection import Random

# Each threshold is a number of draws at which two samplers take about the same time.
_FEW = 10  # plain floats, and arrays
_TABLE = 6500  # of atoms: the direct sampler, and a table that about three such calls share
_LARGE_TABLE = 400_000
_KNOT = 25_000  # in a cell: the direct sampler, and the tables of its knots
OWN_SET_UP = 10_000  # from here on the draws of one law are cheaper apart from those of others
_CHEAP_OCTAVES = 16  # a law that spans more needs the saddle-point engine for its table
_DRAWS_PER_BLOCK = 1 << 19  # of atoms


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


def _draw_each(law: AtomSum, count: int, random: Random, repeats: float) -> Array:
    """Return a row of draws for each of a flat array of laws with no absent atom."""
    centred, rest = law.needs_centring(law.k), np.ones(law.k.shape, bool)
    values, least = np.empty((*rest.shape, count)), _KNOT / max(repeats * count, 1e-9)
    for atom, (alpha, k, ell) in enumerate(zip(law.alpha, law.k, law.ell, strict=True)):
        if len(k) >= least and knots.LEAST_ALPHA <= alpha.min() == alpha.max():
            for rows, cell in knots.cells(float(alpha[0]), k, tilts.SPACING, least):
                values[atom][rows] = ell[rows][:, None] * tilts.draw(cell, k[rows], count, random)
                centred[atom][rows], rest[atom][rows] = cell.centred, False
    atoms = law.alpha[rest], law.k[rest], law.ell[rest], centred[rest]
    values[rest] = direct.draw_atoms(*atoms, count, random)
    return values.sum(axis=0) + law.location_given(centred)[:, None]


def draw(law: Law, shape: tuple[int, ...], random: Random, repeats: float = 1.0) -> Array:
    """Draw an array to which the laws broadcast.

    A caller that works in blocks gives as `repeats` the size of its whole job over that of this
    call, so that a set-up is weighed against all the draws that it will serve.
    """
    count, laws = math.prod(shape), math.prod(law.shape)
    if laws == 1:
        law = law.flat(law.shape)[0] if law.shape else law
        return _draw_one_law(law, count, random, repeats).reshape(shape)
    out, each = np.empty(shape), count // max(laws, 1)
    own_set_up = each * (repeats if each > 1 else 1) >= OWN_SET_UP
    if isinstance(law, NormalMixture) and not own_set_up:
        return _mix(law, draw(law.clock(), shape, random, repeats), random)
    # In this view the axes along which the laws differ come first.
    axes = [axis for axis in range(-len(law.shape), 0) if law.shape[axis] != 1]
    view, flat = np.moveaxis(out, axes, range(len(axes))), law.flat(law.shape)
    of_laws, of_draws = view.shape[: len(axes)], view.shape[len(axes) :]
    if own_set_up:
        for number, index in enumerate(np.ndindex(of_laws)):
            view[index] = draw(flat[number], of_draws, random, repeats)
    elif count:
        assert isinstance(flat, AtomSum)
        direct.check_range(flat)
        for block in blocks(laws, _DRAWS_PER_BLOCK // (each * len(law.k)) + 1):
            numbers = np.arange(block.start, block.stop)
            for rows, group in flat[block].groups():
                values = _draw_each(group, each, random, repeats * laws / len(numbers))
                places = (
                    np.unravel_index(numbers[rows], of_laws) if len(axes) > 1 else numbers[rows]
                )
                view[places] = values.reshape(-1, *of_draws)
    return out
