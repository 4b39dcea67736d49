"""Many atoms of one alpha, seen as tilts of a few.

An atom with intensity k and ell = 1, shrunk by the factor lam = (k / k0)^(1 / alpha), is the atom
with intensity k0 and ell = 1 tilted by exp(-(lam - 1) x). So a table of the *knot* k0 serves every
k near it. Tilting moves the law by about 2 (sqrt(k) - sqrt(k0)) / alpha standard deviations, and
the knots are evenly spaced in that measure. See "Many laws of one alpha" in docs/methods.md.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._common import Array
from .atoms import AtomSum
from .special import box_cox

LEAST_ALPHA = 0.1  # below it the knots are too close to be shared, and lam leaves the doubles
_DEEPEST = 60.0  # the lowest knot lies within this log lam of the next; deeper, its table is costly
_MOST_KNOTS = 2**15 - 1  # they are labelled by int16, which numpy sorts in linear time


@lru_cache(maxsize=256)
def _atom(alpha: float, k: float, centred: bool) -> AtomSum:
    law = AtomSum.from_mean(alpha, np.array([k]), np.ones(1))
    return law if centred else law.affine(loc=-law.drift)


class Cell(NamedTuple):
    """The intensities between two knots."""

    alpha: float
    low: float
    high: float
    centred: bool  # whether its atoms are measured from their means, and not from their drifts

    def atom(self, k: float) -> AtomSum:
        """Return the atom with ell = 1, and its mean or its drift at 0."""
        return _atom(self.alpha, k, self.centred)

    def shift(self, k: float, log_lam: Array | float) -> Array | float:
        """Return where a tilt of `atom(k)` by exp(-(lam - 1) x) has its mean or its drift."""
        return -k * box_cox(self.alpha - 1, log_lam) if self.centred else 0.0


def cells(alpha: float, k: Array, spacing: float, least: float) -> Iterator[tuple[Array, Cell]]:
    """Yield the rows and the cell, for each cell that holds at least `least` of the intensities.

    The knots are `spacing` standard deviations apart.
    """
    step = spacing * alpha / 2
    label = np.minimum(np.sqrt(k) / step, _MOST_KNOTS).astype(np.int16)
    # Rounding the lowest knot down to a power of 2^8 lets similar calls share its table.
    floor = step**2 * max(
        np.exp(-_DEEPEST * alpha), np.exp2(8 * np.floor(np.log2(k.min() / step**2) / 8))
    )
    label[k < min(floor, step**2)] = _MOST_KNOTS
    counts = np.bincount(label)
    ends, order = counts.cumsum(), np.argsort(label, kind="stable")
    for index in np.flatnonzero(counts[:_MOST_KNOTS] >= max(least, 1)).tolist():
        low, high = (step * index) ** 2 or floor, (step * (index + 1)) ** 2
        centred = _atom(alpha, high, True).needs_centring(high)[0]
        yield (
            order[ends[index] - counts[index] : ends[index]],
            Cell(alpha, low, high, bool(centred)),
        )
