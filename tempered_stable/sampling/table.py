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
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, Size, blocks, checked_shape
from ..density.arrangements.interpolant import Interpolant, Span, interpolant
from ..density.axis import axis_of
from ..density.integrals import tail_bounds, unresolved_masses
from ..density.request import Accuracy, Request
from ..laws import Law, law_of
from . import direct, rejection
from .rejection import Random, Seed

LEAST_K = 1e-100  # the density is not accurate below this intensity
# The interpolant may err by this many times its usual 4e-14. Most tables then need one round of
# pieces, and no point of a nearly normal law's far tail needs the cut.
_LOGPDF = Request(accuracy=Accuracy(6400.0, slack=32.0))  # far within the margin
_MARGIN = 1e-8  # widens the steps by far more than the error of the log density
_MODE_MARGIN = 1e-5  # and those next to the mode, which is found only so well
_UNDERFLOW = 745.0  # minus the log of the smallest double
_BATCH = 1 << 19  # the slow slots of this many draws are settled together
_NARROWEST = 1e-290  # in a narrower cell, the step of a slot would underflow


class Resolution(NamedTuple):
    """How fine a table is. A finer one takes longer to build, and has fewer slow slots."""

    bits: int  # of a 64-bit word, to choose a slot; the others place the point within its cell
    gap: float  # the mass between the steps in one cell; smaller cells fill fewer whole slots
    depth: float  # the interpolant covers tails down to exp(-depth)


SMALL, MEDIUM, LARGE = (
    Resolution(12, 2e-4, 16.0),
    Resolution(14, 3e-5, 20.0),
    Resolution(16, 1.2e-5, 24.0),
)


def _mode(density: Interpolant, edges: Array) -> float:
    """Return the mode, to within _MODE_MARGIN in the log density."""
    grid = edges
    for _ in range(12):  # each round narrows the bracket 64 times
        values = density(grid)
        best = int(values.argmax())
        low, high = max(best - 1, 0), min(best + 1, len(grid) - 1)
        # An unresolved peak is in the cell around the anchor, which is drawn as one point.
        at_anchor = density.axis.unresolved and grid[low] <= 0 <= grid[high]
        if at_anchor or values[best] - min(values[low], values[high]) < _MODE_MARGIN:
            return float(grid[best])
        grid = np.linspace(grid[low], grid[high], 129)
    raise ValueError(rejection.HOPELESS)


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
    log_squeeze: Array  # a lower bound on the acceptance ratio of a slow proposal
    leftover: Array  # cumulative
    slot_start: Array  # nan for a slow slot
    slot_step: Array
    mass: float

    def propose_slow(self, count: int, random: Random) -> tuple[Array, Array]:
        """Propose from what the whole slots leave over. Return the offsets and their cells."""
        # Small masses come first, where a fine uniform can still tell them apart.
        cell = self.leftover.searchsorted(rejection.fine_uniform(random, count) * self.leftover[-1])
        return self.start[cell] + self.width[cell] * random.random(count), cell

    def log_ratio(self, y: Array, cell: Array) -> Array:
        """Return the log acceptance ratio of slow proposals."""
        filled = self.filled[cell]
        return np.log((np.exp(self.density(y) - self.log_top[cell]) - filled) / (1 - filled))

    def propose(self, out: Array, random: Random) -> Array:
        """Fill `out` with proposals, and return the indices of those that are rejected."""
        integers = random.integers if isinstance(random, np.random.Generator) else random.randint
        slow, slots = [], len(self.slot_step)
        for block in blocks(len(out)):
            part = out[block]
            words = integers(0, 1 << 64, len(part), dtype=np.uint64).view(np.int64)
            slot = words & (slots - 1)
            # It is signed, so it is an offset from the middle of the cell.
            words >>= slots.bit_length() - 1
            self.slot_step.take(slot, out=part, mode="wrap")
            part *= words
            part += self.slot_start.take(slot, mode="wrap")
            slow.append(np.flatnonzero(np.isnan(part)) + block.start)
        rows = np.concatenate(slow)
        y, cell = self.propose_slow(len(rows), random)
        out[rows], level = self.density.axis.anchor + y, rejection.log_uniform(random, len(rows))
        doubt = np.flatnonzero(level > self.log_squeeze[cell])
        if len(doubt):
            doubt = doubt[~(level[doubt] <= self.log_ratio(y[doubt], cell[doubt]))]
        return rows[doubt]

    def draw(self, out: Array, random: Random) -> Array:
        """Fill the flat array `out` with draws."""
        done = 0
        while done < len(out):
            # Spare proposals take the places of the rejected ones, so one round nearly always does.
            count = min(len(out) - done, _BATCH)
            spare = int(count * max(self.mass - 1, 0) * 1.2 + np.sqrt(count)) + 8
            roomy = done + count + spare <= len(out)
            part = out[done : done + count + spare] if roomy else np.empty(count + spare)
            rejected = self.propose(part, random)
            kept = len(part) - len(rejected)
            holes = rejected[rejected < kept]
            part[holes] = np.delete(part[kept:], rejected[len(holes) :] - kept)
            if not roomy:
                kept = min(kept, count)
                out[done : done + kept] = part[:kept]
            done += kept
        return out


def _inner_edges(density: Interpolant) -> Array:
    """Return edges that cover the interpolant's pieces, at least four to a piece or an octave."""
    axis, begins = density.axis, density.start[:-1]
    positions = np.union1d(begins, begins + 2 * np.abs(density.half[:-1]))
    if axis.unresolved and np.abs(positions).min() == 1:
        positions = np.union1d(positions, [-1.0, 1.0])
    positions[[0, -1]] += [1e-9, -1e-9] * (np.abs(positions[[0, -1]]) > 1)  # stay on the pieces
    parts = 4 if len(positions) < 40 and positions[-1] - positions[0] < 100 else 2
    positions = _subdivide(positions, np.ceil(parts * np.diff(positions)).astype(int).clip(parts))
    return np.unique(axis.offset(positions[np.abs(positions) >= axis.unresolved]))


def _outer_cells(edge: float, level: float, bounds: Array, depths: Array) -> tuple[Array, Array]:
    """Continue an upper tail from its last edge. Return the further edges and the log tops.

    As the density falls, it is at most the mass of any cell before it over that cell's width.
    """
    edges = np.maximum(bounds, edge)
    tops = np.fmin(-depths[:-2] - np.log(np.diff(bounds)[:-1]), level)
    return edges, np.minimum.accumulate(np.concatenate([[level, level], tops])) + _MARGIN


@lru_cache(maxsize=64)
def table(law: Law, resolution: Resolution = LARGE) -> Table:
    """Build the table of one law with no absent branch point."""
    direct.check_range(law, LEAST_K)
    axis, count = axis_of(law), 1 << resolution.bits
    depths = np.minimum(resolution.depth * 1.5 ** np.arange(11), _UNDERFLOW)
    bounds = tail_bounds(law.affine(loc=-axis.anchor), depths)
    ends = bounds[:, 0]
    if law.max_alpha <= 0.2:
        # The span must hold the mode, which lies toward the drift, at a tail of about
        # exp(-1 / alpha).
        drift = np.clip(law.drift - axis.anchor, *bounds[:, -1])
        ends = np.array([min(ends[0], drift), max(ends[1], drift)])
    (first, last), hollow = np.floor(axis.position(ends)), int(axis.unresolved)
    span = Span(int(first) - hollow, int(last) + 1, hollow)
    density = interpolant(law, _LOGPDF, span)
    edges = _inner_edges(density)
    mode = _mode(density, edges)
    edges = np.union1d(edges, mode)  # so that the density is monotone in every cell
    for rounds_left in range(4, -1, -1):
        levels, width = density(edges), np.diff(edges)
        log_top = np.maximum(levels[:-1], levels[1:]) + _MARGIN
        log_top += _MODE_MARGIN * (log_top > levels.max() - _MODE_MARGIN)
        floor = np.exp(np.minimum(levels[:-1], levels[1:]) - _MARGIN - log_top)
        hole = axis.unresolved & (edges[:-1] < 0) & (edges[1:] > 0)
        gap = np.where(hole, 0, np.exp(log_top + np.log(width)) * (1 - floor))
        parts = np.round(np.sqrt(np.fmax(gap, 0) / resolution.gap)).clip(1, 16).astype(int)
        if not rounds_left or parts.max() <= 2:
            break
        edges = _subdivide(edges, parts)

    # The cells beyond hold the rest of each tail, out to underflow, and have no floor.
    below, low_tops = _outer_cells(-edges[0], levels[0], -bounds[0], depths)
    above, high_tops = _outer_cells(edges[-1], levels[-1], bounds[1], depths)
    edges = np.concatenate([-below[::-1], edges, above])
    log_top, none = np.concatenate([low_tops[::-1], log_top, high_tops]), np.zeros(len(depths))
    width, floor = np.diff(edges), np.concatenate([none, np.fmax(floor, 0), none])
    hole = axis.unresolved & (edges[:-1] < 0) & (edges[1:] > 0)
    mass = np.fmax(np.exp(log_top + np.log(width)), 0)
    if hole.any():
        mass[hole], floor[hole] = unresolved_masses(law, axis).sum(), 1
    total = mass.sum()
    slots = (mass * floor * (count / total) * (hole | (width > _NARROWEST))).astype(int)
    filled = slots * (total / count) / mass
    inward = edges[1:] <= 0
    start = np.where(hole, 0, np.where(inward, edges[1:], edges[:-1]))
    width = np.where(hole, 0, np.where(inward, -width, width))
    log_squeeze = np.where(hole, 0, np.log(np.fmax(floor - filled, 0) / (1 - filled)))

    slot_start, slot_step = np.full(count, np.nan), np.zeros(count)
    slot_start[: slots.sum()] = (axis.anchor + (start + width / 2)).repeat(slots)
    slot_step[: slots.sum()] = (width * 2.0 ** (resolution.bits - 64)).repeat(slots)
    leftover = mass * (1 - filled)
    order = np.argsort(leftover)[: np.count_nonzero(mass > 0)]
    columns = start[order], width[order], log_top[order], filled[order], log_squeeze[order]
    return Table(density, *columns, np.cumsum(leftover[order]), slot_start, slot_step, float(total))


def draw(law: Law, count: int, random: Random, resolution: Resolution = LARGE) -> Array:
    """Draw from one law with no absent branch point."""
    return table(law, resolution).draw(np.empty(count), random) if count else np.empty(0)


class TableSampler:
    """Draws from one law at about the speed of normal draws, after some milliseconds of set-up.

    The draws are exact up to the density's relative error, below 1e-10, and no tail is cut off.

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
        self._law = law_of(frozen, single=True).pruned()
        with np.errstate(all="ignore"):
            self.rejection_constant = table(self._law, LARGE).mass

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
        shape, random = checked_shape(size), rejection.as_random(random_state)
        with np.errstate(all="ignore"):
            return draw(self._law, math.prod(shape), random).reshape(shape)[()]
