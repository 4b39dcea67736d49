"""The choice of a sampler, from the arguments alone."""

from __future__ import annotations

import math

import numpy as np

from .._common import Array
from ..law import Law
from . import direct, table
from .rejection import Random

_MANY_DRAWS = 50_000  # from here on a table costs less than the direct draws that it saves
OWN_SET_UP = 3000  # from here on the draws of one law are cheaper apart from those of others


def _table_pays(law: Law, count: int) -> bool:
    if count < _MANY_DRAWS or law.k.sum() < table.LEAST_K:
        return False
    with np.errstate(all="ignore"):  # a law that spans 50 orders of magnitude has a dear table
        wide = law.log_frequency(4.0) + np.log(np.abs(law.ell).max()) > 115
    return not wide or count >= 20 * _MANY_DRAWS


def draw(law: Law, shape: tuple[int, ...], random: Random, planned: int = 0) -> Array:
    """Draw an array to which the laws broadcast.

    A caller that works in blocks gives as `planned` the draws that it will take from each law.
    """
    count, laws = math.prod(shape), math.prod(law.shape)
    if laws == 1:
        law = (law.flat(law.shape)[0] if law.shape else law).pruned()
        sampler = table if _table_pays(law, max(count, planned)) else direct
        return sampler.draw(law, count, random).reshape(shape)
    if count and max(count // laws, planned) >= OWN_SET_UP:
        out, flat = np.empty(shape), law.flat(law.shape)
        for number, index in enumerate(np.ndindex(law.shape)):
            where = (
                ...,
                *(i if n > 1 else slice(None) for i, n in zip(index, law.shape, strict=True)),
            )
            out[where] = draw(flat[number], out[where].shape, random, planned)
        return out
    return direct.draw(law.flat(shape), count, random).reshape(shape)
