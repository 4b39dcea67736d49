"""Quantiles at any levels, by a search for each or from an interpolant that is turned round."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from scipy import special

from .._common import EPS, Array, blocks
from .._common.chebyshev import horner, power_coefficients
from ..laws import Law
from . import plan
from .arrangements.interpolant import COMPRESSION, Interpolant, Span, interpolant
from .axis import axis_of
from .call import Call
from .request import LOGIT
from .roots import solve

VISITS = 3  # the integrals that a search takes for each quantile
_CELLS, _DEGREE = 32, 7  # on 1/32 of a piece, the inverse has a low degree to rounding error
_CHECKS = [0.02, 0.5, 0.98]  # the places in a cell at which the inverse is checked
_TOLERANCE = 1e-12  # of the logit at those places
_FLAT = 2e-15  # a rise of the compressed logit that is rounding error


def at_levels(side: int, law: Law, q: Array) -> Array:
    """Return the points with the probability q below (1) or above (-1). Laws and q broadcast."""
    if not law.shape:
        return _of_group(side, law.pruned(), q.reshape(-1)).reshape(q.shape)
    shape = np.broadcast_shapes(law.shape, q.shape)
    q = np.broadcast_to(q, shape).ravel()
    out = np.empty(len(q))
    for entries, part in law.flat(shape).by_frequency(plan.FREQUENT):
        for rows, group in part.groups():
            out[entries[rows]] = _of_group(side, group, q[entries[rows]])
    return out.reshape(shape)


def _of_group(side: int, law: Law, q: Array) -> Array:
    """Return the quantiles at flat levels, for one law or for a block with one each."""
    table = None
    if not law.shape and plan.choose(LOGIT, Call(law, q[None]), VISITS) is plan.interpolated:
        table = _table(side, law, q)
    out = np.empty(len(q))
    for block in blocks(len(q)):
        level = q[block].astype(float, copy=False)
        target = side * np.log(level / (1 - level))
        proper = np.isfinite(target)
        if proper.all():
            out[block] = (table or partial(solve, law))(target)
            continue
        part = np.where(np.isnan(target), np.nan, np.where(target > 0, *law.support()[::-1]))
        part[proper] = (table or partial(solve, law[proper]))(target[proper])
        out[block] = part
    return out


def _table(side: int, law: Law, q: Array) -> Callable[[Array], Array]:
    low, high = 0.5, 0.5
    for block in blocks(len(q)):
        proper = (q[block] > 0) & (q[block] < 1)
        low = q[block].min(initial=low, where=proper)
        high = q[block].max(initial=high, where=proper)
    # Rounding the range outward lets similar calls share one table.
    ends = np.exp2(np.ceil(np.log2(1 + abs(special.logit([low, high], dtype=float))) * 2) / 2)
    return inverse(law, *sorted([-side * ends[0], side * ends[1]]))


@dataclass(frozen=True)
class Inverse:
    """The logit's interpolant turned round: in each small cell, u as a polynomial in the logit."""

    law: Law
    forward: Interpolant
    left: Array  # the compressed logit at the start of each cell
    length: Array
    middle: Array  # signed by the side of the anchor
    coefficients: Array  # of log2((|y| + pad) / middle)
    hole: tuple[float, float]  # the logits whose quantile is the anchor

    def __call__(self, target: Array) -> Array:
        """Return the quantiles at finite logits."""
        level = np.arcsinh(target / COMPRESSION)
        index = np.searchsorted(self.left, level) - 1
        level -= self.left.take(index)
        length, middle = self.length.take(index), self.middle.take(index)
        covered = (level >= 0) & (level <= length + _FLAT)
        out = np.exp2(horner(self.coefficients, index, np.minimum(level / length, 1))) * middle
        out -= np.copysign(self.forward.pad, middle)
        out /= self.forward.gain
        out += self.forward.axis.anchor
        missing = np.flatnonzero(~covered | np.isnan(out))
        out[missing] = self.forward.axis.anchor
        missing = missing[(target[missing] < self.hole[0]) | (target[missing] > self.hole[1])]
        if len(missing):
            points, copies = np.unique(target[missing], return_inverse=True)
            out[missing] = solve(self.law, points)[copies]
        return out


def span_between(law: Law, low: float, high: float) -> Span:
    """Return a span that holds the quantiles at the logits from `low` to `high`."""
    axis = axis_of(law)
    # Next to alpha = 1 the doubles around the anchor can be coarser than the law is wide.
    offsets = solve(law.affine(loc=-axis.anchor), np.array([low, high]))
    first, last = np.floor(axis.position(offsets))
    return Span(int(first) - 1 * bool(axis.unresolved), int(last) + 1, int(axis.unresolved))


@lru_cache(maxsize=32)
def inverse(law: Law, low: float, high: float) -> Inverse:
    """Build the quantile function of one law, for the logits from `low` to `high`."""
    forward = interpolant(law, LOGIT, span_between(law, low, high))
    piece = np.repeat(np.arange(len(forward.start)), _CELLS)
    nodes = (1 - np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)) / 2
    share = np.append(nodes, _CHECKS)[:, None]
    u = 2 * (np.arange(len(piece)) % _CELLS + share) / _CELLS - 1
    level = horner(forward.coefficients[0], np.broadcast_to(piece, u.shape), u)
    left, length = level[0], level[_DEGREE] - level[0]
    t, exponent = (level - left) / length, u * forward.half[piece]
    coefficients = power_coefficients(t[:-3], exponent[:-3])

    cell = np.broadcast_to(np.arange(len(piece)), t[-3:].shape)
    miss = np.abs(horner(coefficients, cell, t[-3:]) - exponent[-3:]).max(axis=0)
    error = miss / np.abs(exponent[_DEGREE] - exponent[0]) * length * COMPRESSION * np.cosh(left)
    coefficients[:, ~((error < _TOLERANCE) | (miss < 8 * EPS))] = np.nan
    # Where the probability is flat to rounding error, any point of the cell is a quantile.
    flat = length < _FLAT
    coefficients[:, flat], length[flat] = 0, _FLAT
    coefficients[0, flat] = exponent[0, flat]
    keep = np.isfinite(left + length)
    keep[-1], left[-1] = True, np.inf

    hole = (np.inf, -np.inf)
    if forward.axis.unresolved:
        sides = np.exp2(forward.axis.log_pad) * np.array([-1, 1])
        hole = tuple(plan.values(LOGIT, forward.law, sides)[0])
    middle = np.copysign(forward.middle, forward.half)[piece]
    left = np.maximum.accumulate(left[keep])
    table = np.ascontiguousarray(coefficients[:, keep])
    return Inverse(law, forward, left, length[keep], middle[keep], table, hole)
