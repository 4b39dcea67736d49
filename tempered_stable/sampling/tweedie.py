"""Exact draws of the Tweedie law. For p < 2, the sum of n gamma jumps is one gamma variable."""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..laws.tweedie import TweedieLaw
from . import selector
from .rejection import Random

# numpy's Poisson sampler subtracts logs as large as mean log(mean), so it has lost 8 digits here.
_MOST_MEAN = 1e7
_MARGIN = 10.0  # standard deviations, which an arrival time exceeds once in 1e23


def _counts(mean: Array, random: Random) -> Array:
    """Draw Poisson counts of any mean. A large one skips to the time of a late arrival.

    Ahrens and Dieter, "Computer Methods for Sampling from Gamma, Beta, Poisson and Binomial
    Distributions" (1974).
    """
    if mean.max(initial=0) <= _MOST_MEAN:
        return random.poisson(mean)
    skipped = np.where(mean > _MOST_MEAN, np.floor(mean - _MARGIN * np.sqrt(mean)), 0)
    return skipped + _counts(np.maximum(mean - random.standard_gamma(skipped), 0), random)


def draw(law: TweedieLaw, shape: tuple[int, ...], random: Random) -> Array:
    """Draw an array to which the laws broadcast."""
    if np.all(law.p >= 2):
        out = selector.draw(law.unit_atom(), shape, random)
        out *= law.mean
        return out
    out = np.empty(shape)
    for block, laws in law.in_blocks(shape):
        values = out.reshape(-1)[block]
        rows: slice | Array = slice(None)
        if np.any(laws.p >= 2):
            others = np.flatnonzero(laws.p + np.zeros(len(values)) >= 2)
            values[others] = draw(laws.rows(others), others.shape, random)
            rows = np.flatnonzero(laws.p < 2)
        laws = laws.rows(rows)
        counts = _counts(np.broadcast_to(laws.jumps, values[rows].shape), random)
        values[rows] = random.standard_gamma(counts * laws.jump_shape) * laws.jump_scale
    return out
