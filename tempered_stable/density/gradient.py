"""The log density and its gradient at full accuracy, for any arguments that broadcast.

The integrals give the derivatives in a law's own parameters, as in `score`, and a Jacobian takes
those to a family's shapes. See "Gradients" in docs/methods.md.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._common import Array, blocks
from ..laws import Law, jacobians
from ..laws.interface import SEPARABLE
from ..laws.jacobians import TRACE
from .arrangements import pointwise
from .arrangements.grid import Grid
from .contours import own as contour
from .contours import shared
from .contours.paths import Request
from .methods import OWN_LADDER, distinct_laws
from .score import mend_lengths

_KINK = 2.0  # up to this total k, the density of gamma jumps has no slope at the drift


class Parameters(NamedTuple):
    """The own parameters of a law that a Jacobian refers to. The location is the last."""

    stable: bool  # whether the family's `loc` is the drift, for alpha below 1, and not the mean
    only_time: bool = False  # whether the others are just log time, or all of `Law.cgf_gradient`

    def from_drift(self, law: Law) -> Any:
        """Say which laws are located by their drifts."""
        return law.max_alpha < SEPARABLE if self.stable else jacobians.has_peak(law)

    def count(self, law: Law) -> int:
        """Return their number."""
        return 2 if self.only_time else 3 * len(law.k) + 1

    def factors(self, law: Law, z: Array, log_base: Array) -> Array:
        """Differentiate K."""
        if not self.only_time:
            return law.cgf_gradient(self.from_drift(law), z, log_base)
        from_drift = bool(np.all(self.from_drift(law)))
        return np.array([law.cgf_about(from_drift, law.ell[..., None] * -z, log_base), z])

    @property
    def request(self) -> Request:
        """The integrals. No factor grows much faster than z until exp(K) has died."""
        return Request(factors=self.factors, growth=1)


def _is_centre(law: Law, x: Array) -> Array:
    """Say which points are the peak of a symmetric law, where the slope is 0 if it exists.

    Its integral there would be the rounding of terms as large as one over the peak's width.
    """
    mirrored = law.alpha - law.alpha[::-1], law.k - law.k[::-1], law.ell + law.ell[::-1]
    return (x == law.drift) & ~np.any(mirrored, axis=(0, 1)) & (law.max_alpha < 1)


def _by_saddle(parameters: Parameters, law: Law, x: Array, at_centre: bool = False) -> Array:
    request = parameters.request._replace(growth=0) if at_centre else parameters.request
    found = contour.own_paths(law, x, request)
    values = found.value
    if at_centre:
        values[-1] = 0
    if not parameters.only_time:
        values = mend_lengths(law, parameters.from_drift(law), x, found)
    contour.warn_of_loss(values, found.loss[0])
    values[1:, values[0] == -np.inf] = np.nan
    if (lost := np.isnan(values).any(axis=0)).any():  # the density alone needs a shorter path
        values[:, lost] = np.nan
        values[0, lost] = pointwise.logpdf(law[lost], x[lost])
    return values


def _with_all_sides(parameters: Parameters, law: Law, x: Array) -> Array:
    """Return the log density above its derivatives, for laws with no absent branch point."""
    out = np.full((1 + parameters.count(law), len(x)), np.nan)
    low, high = law.support()
    left = (low < x) & (x < high)
    if (at_drift := x == law.drift).any():
        left &= ~at_drift | (law.max_alpha > 0) | (law.k.sum(axis=0) > _KINK)
    if (rough := ~left & ~np.isnan(x)).any():
        out[0, rough] = pointwise.logpdf(law[rough], x[rough])
    if at_drift.any() and (centre := left & _is_centre(law, x)).any():
        out[:, centre] = _by_saddle(parameters, law[centre], x[centre], at_centre=True)
        left &= ~centre
    if not law.shape and left.any():
        out[:, left], good = shared.invert(law, x[left], parameters.request)
        left[left] = ~good
    if left.any():
        out[:, left] = _by_saddle(parameters, law[left], x[left])
    return out


def _with_one_side(parameters: Parameters, law: Law, present: Law, x: Array) -> Array:
    """Do the same for two-sided laws of which only the side `present` has jumps.

    The derivative in the other side's k comes from a trace of that side. Its branch point then
    bounds the path, as it must, for the derivative's integrand has it too.
    """
    kept = int(present.ell.flat[0] < 0)
    out = np.zeros((1 + parameters.count(law), len(x)))
    out[[0, 1 + kept, 3 + kept, 5 + kept, 7]] = _with_all_sides(parameters, present, x)
    smooth = ~np.isnan(out[-1])
    out[1:, ~smooth] = np.nan
    if smooth.any():
        traced = replace(law, k=np.where(law.k > 0, law.k, TRACE))[smooth]
        values = _with_all_sides(parameters, traced, x[smooth])
        out[4 - kept, smooth] = values[4 - kept] / TRACE * np.exp(values[0] - out[0, smooth])
    return out


def _paired(parameters: Parameters, law: Law, x: Array) -> Array:
    """Do the same for one law, or for a flat array of laws with a point each."""
    out = np.empty((1 + parameters.count(law), len(x)))
    groups = distinct_laws(law, OWN_LADDER) if law.shape else law.groups()
    for rows, group in groups:
        if len(group.k) == len(law.k):
            out[:, rows] = _with_all_sides(parameters, group, x[rows])
        else:
            whole = law[rows] if group.shape or not law.shape else law[rows[0]]
            out[:, rows] = _with_one_side(parameters, whole, group, x[rows])
    return out


def _chained(jacobian: Array, values: Array, x: Array, scale: Any) -> Array:
    """Take the rows of a standard law at standardised x to the shapes, `loc` and `scale`."""
    out = np.empty((len(jacobian) + 3, *values.shape[1:]))
    out[0] = values[0] - np.log(scale)
    out[1:-2] = np.einsum("ij...,j...->i...", jacobian, values[1:])
    if np.isinf(values[1:]).any():  # a derivative that has overflowed must spoil no other
        jacobian = jacobian.reshape(jacobian.shape + (1,) * (values.ndim + 1 - jacobian.ndim))
        out[1:-2] = np.where(jacobian == 0, 0, jacobian * values[1:]).sum(axis=1)
    out[-2] = values[-1] / scale
    out[-1] = (values[-1] * x - 1) / scale
    return out


def _flat(value: Any, shape: tuple[int, ...], rows: slice) -> Any:
    """Return a block of the entries of an argument, or the one number that it is."""
    return np.broadcast_to(value, shape).flat[rows] if np.ndim(value) else value


def evaluate(
    parameters: Parameters, law: Law, jacobian: Array, x: Array, loc: Any, scale: Any, origin: Any
) -> Array:
    """Return the log density of loc + scale X above its derivatives. All broadcast.

    `origin` is the point that `scale` leaves in place. It is the family's `loc`, which may differ
    from that of the law, as in `Placed`.
    """
    if law.k.all() and (grid := Grid.of(law, x, loc, scale)):
        return _on_grid(parameters, grid, jacobian, origin)
    shape = np.broadcast_shapes(law.shape, x.shape, np.shape(loc), np.shape(scale))
    out = np.empty((len(jacobian) + 3, math.prod(shape)))
    each = np.arange(math.prod(law.shape)).reshape(law.shape)
    if law.shape:
        law, jacobian = law.flat(law.shape), _per_law(jacobian, law.shape)
    for rows in blocks(out.shape[1]):
        index = _flat(each, shape, rows)
        points = np.broadcast_to(x, shape).flat[rows].astype(float, copy=False)
        place, size, pivot = (_flat(value, shape, rows) for value in (loc, scale, origin))
        values = _paired(parameters, law[index], (points - place) / size)
        own = jacobian[..., index] if law.shape else jacobian
        out[:, rows] = _chained(own, values, (points - pivot) / size, size)
    return out.reshape(len(out), *shape)


def _per_law(jacobian: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast the Jacobian's axes of laws to a shape, and flatten them."""
    return jacobians.broadcast(jacobian, shape).reshape(*jacobian.shape[:2], -1)


def _on_grid(parameters: Parameters, grid: Grid, jacobian: Array, origin: Any) -> Array:
    jacobian = _per_law(jacobian, grid.law_shape)
    origin = np.broadcast_to(origin, grid.law_shape).ravel()
    out = np.empty((len(jacobian) + 3, len(grid.loc), len(grid.x)))
    for laws, points, values in grid.tiles(parameters.request, partial(_paired, parameters)):
        rows = laws[:, None]
        x = (grid.x[points] - origin[rows]) / grid.scale[rows]
        out[:, rows, points] = _chained(jacobian[..., rows], values, x, grid.scale[rows])
    return grid.arranged(out)
