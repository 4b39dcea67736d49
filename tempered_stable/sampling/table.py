"""Rejection under a step envelope, for many draws from one law.

Every law here is self-decomposable, hence unimodal (Yamazato 1978), so the density at the edges of
a cell bounds it from above and below within the cell. The area under the upper steps is cut into
equal slots. Most slots are rectangles that lie wholly under the density, and a draw from one of
them is a single multiply-add. The other slots share what is left of every cell, out to where the
density underflows, and a proposal from there is tested against the density.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .. import parameters
from .._common import Array, Size, blocks, checked_shape
from ..density import pointwise
from ..density.axis import Axis
from ..density.integrals import pinched_masses
from ..density.interpolant import Interpolant, Span, interpolant
from ..law import Law
from . import direct, rejection
from .rejection import Random, Seed

LEAST_K = 1e-100  # the density is not accurate below this intensity
_SLOT_BITS = 15  # the other 49 bits of a 64-bit word place the point within its cell
_SLOTS = 1 << _SLOT_BITS
_GAP = 1.2e-5  # the mass between the steps in one cell; smaller cells would fill fewer whole slots
_MARGIN = 1e-9  # widens the steps by far more than the error of the log density
_RARE, _UNDERFLOW = 40.0, 745.0  # minus the logs of two tail probabilities
_BATCH = 1 << 19  # the slow slots of this many draws are settled together


def _bounds(law: Law, axis: Axis, depth: float) -> Array:
    """Return offsets from the anchor beyond which Chernoff's bound on each tail is exp(-depth)."""
    law, side = law.affine(loc=-axis.anchor), np.array([[-1], [1]])
    rates = np.exp(np.minimum(law.log_frequency(depth) + np.arange(-12, 6, 0.25), 700))
    z = np.minimum(rates, 0.999 / np.array([[law.reach(-1)], [law.reach(1)]]))
    bounds = np.fmin.reduce((law.cgf(side * z) + depth) / z, axis=1) * side[:, 0]
    return bounds.clip(*law.support())


def _with_mode(density: Interpolant, edges: Array) -> Array:
    """Add the mode to the edges, so that the density is monotone in every cell."""
    grid = edges
    for _ in range(8):
        values = density(grid)
        best = int(values.argmax())
        low, high, mode = max(best - 1, 0), min(best + 1, len(grid) - 1), grid[best]
        if values[best] - min(values[low], values[high]) < _MARGIN / 10:
            break
        if density.axis.pinched and grid[low] <= 0 <= grid[high]:
            break  # the peak is in the cell around the anchor, which is drawn as one point
        grid = np.linspace(grid[low], grid[high], 65)
    return np.union1d(edges, mode)


def _subdivide(edges: Array, parts: Array) -> Array:
    cell = np.repeat(np.arange(len(parts)), parts)
    share = (np.arange(len(cell)) - (np.cumsum(parts) - parts)[cell]) / parts[cell]
    return np.append(edges[cell] + share * np.diff(edges)[cell], edges[-1])


@dataclass(frozen=True)
class Table:
    """The cells, in rising order of the mass that their whole slots leave over, and the slots."""

    density: Interpolant
    start: Array  # the edge nearer to the anchor, as an offset
    width: Array  # signed; 0 for the cell that holds all that rounds to the anchor
    log_top: Array
    filled: Array  # the share of the cell's height that its whole slots cover
    leftover: Array  # cumulative
    slot_start: Array  # nan for a slow slot
    slot_step: Array
    mass: float

    def propose_slow(self, count: int, random: Random) -> tuple[Array, Array]:
        """Propose from what the whole slots leave over. Return x and the log acceptance ratio."""
        # Small masses come first, where a fine uniform can still tell them apart.
        cell = self.leftover.searchsorted(rejection.fine_uniform(random, count) * self.leftover[-1])
        width, filled = self.width[cell], self.filled[cell]
        y = self.start[cell] + width * random.random(count)
        ratio, spread = np.ones(count), width != 0
        ratio[spread] = np.exp(self.density(y[spread]) - self.log_top[cell][spread])
        return self.density.axis.anchor + y, np.log((ratio - filled) / (1 - filled))

    @np.errstate(all="ignore")
    def propose(self, out: Array, random: Random) -> Array:
        """Fill `out` with proposals, and return the indices of those that are rejected."""
        integers = random.integers if isinstance(random, np.random.Generator) else random.randint
        slow = []
        for block in blocks(len(out)):
            part = out[block]
            words = integers(0, 1 << 64, len(part), dtype=np.uint64).view(np.int64)
            slot = words & (_SLOTS - 1)
            words >>= _SLOT_BITS  # signed, so it is an offset from the middle of the cell
            self.slot_step.take(slot, out=part, mode="wrap")
            part *= words
            part += self.slot_start.take(slot, mode="wrap")
            slow.append(np.flatnonzero(np.isnan(part)) + block.start)
        rows = np.concatenate(slow)
        out[rows], log_ratio = self.propose_slow(len(rows), random)
        return rows[~rejection.accept(log_ratio, random)]

    def draw(self, out: Array, random: Random) -> Array:
        """Fill the flat array `out` with draws."""
        for batch in blocks(len(out), _BATCH):
            rejected = self.propose(out[batch], random)
            out[batch][rejected] = self.draw(np.empty(len(rejected)), random)
        return out


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def table(law: Law) -> Table:
    """Build the table of one law with no absent atom."""
    direct.check_range(law, LEAST_K)
    # The span must hold the mode, which can lie at a tail probability of about exp(-1 / alpha).
    axis, depth = Axis.of(law), _RARE if law.alpha > 0.2 else _UNDERFLOW
    (first, last), pinched = np.floor(axis.position(_bounds(law, axis, depth))), int(axis.pinched)
    density = interpolant(law, pointwise.logpdf, Span(int(first) - pinched, int(last) + 1, pinched))
    begins = density.start[:-1]
    positions = np.union1d(begins, begins + 2 * np.abs(density.half[:-1]))
    if axis.pinched and np.abs(positions).min() == 1:
        positions = np.union1d(positions, [-1.0, 1.0])
    positions[[0, -1]] += [1e-9, -1e-9] * (np.abs(positions[[0, -1]]) > 1)  # stay on the pieces
    positions = _subdivide(positions, np.ceil(2 * np.diff(positions)).astype(int).clip(2))
    edges = np.unique(axis.offset(positions[np.abs(positions) >= axis.pinched]))
    edges = _with_mode(density, edges)
    # One more cell on each side holds the rest of the tail, and has no floor.
    low, high = _bounds(law, axis, _UNDERFLOW)
    edges = np.concatenate([[min(low, edges[0])], edges, [max(high, edges[-1])]])
    for rounds_left in range(4, -1, -1):
        levels, width = np.pad(density(edges[1:-1]), 1, constant_values=-np.inf), np.diff(edges)
        log_top = np.maximum(levels[:-1], levels[1:]) + _MARGIN
        floor = np.exp(np.minimum(levels[:-1], levels[1:]) - _MARGIN - log_top)
        hole = axis.pinched & (edges[:-1] < 0) & (edges[1:] > 0)
        mass = np.where(hole, 0, np.exp(log_top + np.log(width)))
        parts = np.round(np.sqrt(np.fmax(mass * (1 - floor), 0) / _GAP)).clip(1, 16).astype(int)
        if not rounds_left or parts.max() == 1:
            break
        edges = _subdivide(edges, parts)

    floor[width < 1e-290] = 0  # a slot's step would underflow
    mass[hole], floor[hole] = pinched_masses(law, axis).sum(), 1
    total = mass.sum()
    slots = np.floor(np.fmax(mass * floor, 0) * (_SLOTS / total)).astype(int)
    filled = slots * (total / _SLOTS) / mass
    inward = edges[1:] <= 0
    start = np.where(hole, 0, np.where(inward, edges[1:], edges[:-1]))
    width = np.where(hole, 0, np.where(inward, -width, width))

    cell = np.repeat(np.arange(len(slots)), slots)
    slot_start, slot_step = np.full(_SLOTS, np.nan), np.zeros(_SLOTS)
    slot_start[: len(cell)] = (axis.anchor + (start + width / 2))[cell]
    slot_step[: len(cell)] = width[cell] * 2.0 ** (_SLOT_BITS - 64)
    leftover = mass * (1 - filled)
    order = np.argsort(leftover)[: np.count_nonzero(mass > 0)]
    columns = start[order], width[order], log_top[order], filled[order]
    return Table(density, *columns, np.cumsum(leftover[order]), slot_start, slot_step, float(total))


def draw(law: Law, count: int, random: Random) -> Array:
    """Draw from one law with no absent atom."""
    return table(law).draw(np.empty(count), random)


class TableSampler:
    """Draws from one law at about the speed of normal draws, after some milliseconds of set-up.

    The draws are exact up to the error of the density, about 1e-13, and no tail is cut off.

    Parameters
    ----------
    frozen : frozen distribution
        Any law of this package, with scalar parameters.

    Attributes
    ----------
    rejection_constant : float
        The expected number of proposals a draw.

    Examples
    --------
    >>> from tempered_stable import cts
    >>> from tempered_stable.sampling import TableSampler
    >>> sampler = TableSampler(cts(1.5, 0.2, 1, 2))
    >>> sampler.rvs(100_000, random_state=1).shape
    (100000,)
    >>> sampler.rejection_constant < 1.01
    True
    """

    def __init__(self, frozen: Any) -> None:
        self._law = parameters.law_of(frozen, single=True).pruned()
        self.rejection_constant = table(self._law).mass

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Draw from the law.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default, one number.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        float or ndarray
        """
        shape = checked_shape(size)
        return draw(self._law, math.prod(shape), rejection.as_random(random_state)).reshape(shape)[
            ()
        ]
