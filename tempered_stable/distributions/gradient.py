"""The log density and its gradient in a family's shapes. See "Gradients" in docs/methods.md."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from ..density import plan
from ..density.call import Call, Tile, folded, pick
from ..density.request import Derivatives, Request
from ..laws import Law, jacobians

_TRACE = 1e-60  # the k that an absent side is given, for its derivative: its effect is then linear


class Jacobian(NamedTuple):
    """The derivatives of the parameters of a `kind` of rows, in a family's shapes."""

    matrix: Array  # as in `laws.jacobians`
    pinned: bool  # whether the family's location is the drift: see `Law.from_drift`
    kind: type[Derivatives] = Derivatives


def _tiles(jacobian: Jacobian, call: Call, rows: Array) -> Iterator[tuple[Tile, Array]]:
    """Yield the tiles of some laws with the same sides, and the derivatives in the shapes there."""
    from_drift = call.law[rows].from_drift(jacobian.pinned)
    for held in (True, False):
        if not len(members := rows[np.flatnonzero(from_drift == held)]):
            continue
        part, matrix = call.of_rows(members), jacobian.matrix[..., members]
        if held and not jacobian.pinned:
            matrix = jacobians.from_drift(part.law.flat(members.shape), matrix)
        # No factor grows much faster than z until exp(K) has died.
        for tile in plan.tiles(Request(derivatives=jacobian.kind(held), growth=1), part):
            by_shape = _chained(matrix[..., tile.rows], tile.values[1:])
            yield tile._replace(rows=members[tile.rows]), by_shape


def _chained(jacobian: Array, slopes: Array) -> Array:
    """Multiply each entry's derivatives by its law's Jacobian."""
    if np.isinf(slopes).any():  # a derivative that has overflowed must spoil no other
        jacobian = jacobian.reshape(jacobian.shape + (1,) * (slopes.ndim + 1 - jacobian.ndim))
        return np.where(jacobian == 0, 0, jacobian * slopes).sum(axis=1)
    return np.einsum("ij...,j...->i...", jacobian, slopes)


def evaluate(jacobian: Jacobian, x: Array, law: Law, loc: Any, scale: Any, origin: Any) -> Array:
    """Return the log density of loc + scale X, above its derivatives. All broadcast.

    `origin` is the point that `scale` leaves in place. It is the family's `loc`, which may differ
    from that of the law, as in `Placed`.
    """
    call, layout = folded(law, x, loc, scale)
    about_origin = call._replace(loc=layout.fold(origin))
    matrix = jacobians.broadcast(jacobian.matrix, law.shape)
    matrix = matrix.reshape(*matrix.shape[:2], call.shape[0])
    out = np.zeros((len(matrix) + 3, *call.shape))
    for group, _ in call.law.groups() if out.size else ():
        rows = np.arange(call.shape[0])[group]
        present = call.law[rows[0]].k > 0
        own = matrix if present.all() else matrix[:, np.append(np.tile(present, 3), True)]
        for (*where, values, _), by_shape in _tiles(jacobian._replace(matrix=own), call, rows):
            size = pick(call.scale, *where)
            out[0, *where] = values[0] - np.log(size)
            out[1:-2, *where] = by_shape
            out[-2, *where] = values[-1] / size
            out[-1, *where] = (values[-1] * about_origin.standardised(*where) - 1) / size
        if not present.all():
            _add_absent_side(out, jacobian._replace(matrix=matrix), call, rows, present.argmin())
    return layout.unfold(out)


def _add_absent_side(out: Array, jacobian: Jacobian, call: Call, rows: Array, side: Any) -> None:
    """Add what is due to the k of a side that some laws lack, from a trace of that side.

    Its branch point then bounds the path, as it must, for the derivative's integrand has it too.
    """
    law = replace(call.law, k=np.where(call.law.k > 0, call.law.k, _TRACE))
    smooth = ~np.isnan(out[-2])
    traced = call._replace(law=law, x=call.x if smooth.all() else np.where(smooth, call.x, np.nan))
    by_k = np.zeros((1, *jacobian.matrix.shape[1:]))
    by_k[0, len(law.k) + side] = 1 / _TRACE
    shares = jacobian.matrix[:, [len(law.k) + side]]
    for (*where, values, _), slope in _tiles(jacobian._replace(matrix=by_k), traced, rows):
        # That derivative is over the density with the trace, which may be far the higher.
        logpdf = out[0, *where] + np.log(pick(call.scale, *where))
        out[1:-2, *where] += _chained(shares[..., where[0]], slope * np.exp(values[0] - logpdf))
