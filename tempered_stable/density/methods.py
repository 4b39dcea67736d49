"""Densities, tails and quantiles of a law, and the choice of the method.

The choice depends on the arguments alone: many points of one law go through an interpolant, a grid
of laws and points through one set of hyperbolas, and the rest through quadrature at each point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._common import BLOCK, Array, blocks
from ..laws import Law
from . import quantile
from .arrangements import tilts
from .arrangements.grid import Grid
from .arrangements.interpolant import LOGIT, LOGPDF, Quantity, Span, interpolant
from .axis import axis_of
from .contours import shared
from .contours.paths import Request

_MANY_POINTS = 1200  # from here on an interpolant costs less than the integrals that it saves
_MANY_QUANTILES = 400
OWN_LADDER = 50  # from here on the points of one law are cheaper apart from those of others

Kernel = Callable[[Array], Array]


def _point_kernel(quantity: Quantity, law: Law, x: Array, standardise: Kernel) -> Kernel:
    if law.shape or len(x) < _MANY_POINTS:
        return partial(quantity, law)
    span = Span.around(axis_of(law), (standardise(x[block]) for block in blocks(len(x))))
    return interpolant(law, quantity, span).at_points


def _quantile_kernel(side: int, law: Law, q: Array, _: Kernel) -> Kernel:
    finite: Kernel | None = None
    if not law.shape and len(q) >= _MANY_QUANTILES:
        low, high = 0.5, 0.5
        for block in blocks(len(q)):
            proper = (q[block] > 0) & (q[block] < 1)
            low = q[block].min(initial=low, where=proper)
            high = q[block].max(initial=high, where=proper)
        # Rounding the range outward lets similar calls share one table.
        ends = np.exp2(np.ceil(np.log2(1 + abs(special.logit([low, high], dtype=float))) * 2) / 2)
        finite = quantile.inverse(law, *sorted([-side * ends[0], side * ends[1]]))

    def kernel(points: Array) -> Array:
        target = side * np.log(points / (1 - points))
        proper = np.isfinite(target)
        if proper.all():
            return finite(target) if finite else quantile.solve(law, target)
        out = np.where(target > 0, *law.support()[::-1])
        if proper.any():
            out[proper] = (finite or partial(quantile.solve, law[proper]))(target[proper])
        return np.where(np.isnan(target), np.nan, out)

    return kernel


class Method(NamedTuple):
    """One of scipy's methods: a kernel for the standard law, and what to make of its result."""

    kernel: Callable[[Law, Array, Kernel], Kernel]
    finish: Callable[[Array, Any, Any], Array]
    takes_points: bool = True

    @property
    def raw(self) -> Method:
        """The method that returns its kernel's result."""
        return self._replace(finish=lambda value, *_: value)


def _probability(logit: Array) -> Array:
    small = np.exp(-np.abs(logit))
    return np.where(logit < 0, small, 1) / (1 + small)


def _log_probability(logit: Array) -> Array:
    return np.minimum(logit, 0) - np.log1p(np.exp(-np.abs(logit)))


_logpdf, _logit = (partial(_point_kernel, f) for f in (LOGPDF, LOGIT))
# To 4e-11, for a term of a sum. One round of pieces then does, and far fewer points need the cut.
_loose_logpdf = partial(_point_kernel, replace(LOGPDF, slack=1000.0))
METHODS = {
    "logpdf": Method(_logpdf, lambda value, _, scale: value - np.log(scale)),
    "loose_logpdf": Method(_loose_logpdf, lambda value, _, scale: value - np.log(scale)),
    "pdf": Method(_logpdf, lambda value, _, scale: np.exp(value - np.log(scale))),
    "logit": Method(_logit, lambda value, *_: value),
    "cdf": Method(_logit, lambda value, *_: _probability(value)),
    "sf": Method(_logit, lambda value, *_: _probability(-value)),
    "logcdf": Method(_logit, lambda value, *_: _log_probability(value)),
    "logsf": Method(_logit, lambda value, *_: _log_probability(-value)),
    "ppf": Method(partial(_quantile_kernel, 1), lambda x, loc, scale: x * scale + loc, False),
    "isf": Method(partial(_quantile_kernel, -1), lambda x, loc, scale: x * scale + loc, False),
}


def distinct_laws(law: Law, many: int) -> Iterator[tuple[Any, Law]]:
    """Split a flat array of laws into the single laws that are frequent, and chunks of the rest."""
    rest = np.arange(law.shape[0])
    if len(rest) >= many:
        fields = np.vstack(law.fields)
        order = np.lexsort(fields)
        starts = np.flatnonzero(np.append(True, np.diff(fields[:, order]).any(axis=0)))
        counts = np.diff(starts, append=len(order))
        for start, count in zip(starts[counts >= many], counts[counts >= many], strict=True):
            yield order[start : start + count], law[order[start]].pruned()
        rest = order[np.repeat(counts < many, counts)]
    for block in blocks(len(rest)):
        for rows, group in law[rest[block]].groups():
            yield rest[block][rows], group


def evaluate(name: str, law: Law, x: Array, loc: Any = 0.0, scale: Any = 1.0) -> Array:
    """Apply a method, such as "logcdf", of the law of loc + scale X. All four broadcast."""
    method = METHODS[name]
    if not law.shape and isinstance(loc, float) and isinstance(scale, float):
        flat = x.reshape(-1)
        return _apply(method, law.pruned(), flat, loc, scale).reshape(x.shape)
    x = x.astype(float, copy=False)  # numpy 1 would standardise single precision in it
    if method.takes_points:
        if grid := Grid.of(law, x, loc, scale):
            return _on_grid(method, grid)
        if law.shape and (np.ndim(loc) or np.ndim(scale)):  # they may vary with the point alone
            plain = Grid.of(law, (x - loc) / scale, 0.0, 1.0)
            if plain:
                return method.finish(_on_grid(method.raw, plain), loc, scale)
        x = (x - loc) / scale
    shape = np.broadcast_shapes(law.shape, x.shape)
    x = np.broadcast_to(x, shape).ravel()
    if law.shape and len(x):
        out = _paired(method, law.flat(shape), x)
    else:
        out = _apply(method.raw, law.pruned(), x, 0.0, 1.0)
    return method.finish(out.reshape(shape), loc, scale)


def roughly(name: str, laws: Law, x: Array) -> Array:
    """Return a method of flat laws at flat points, by (law, point), to about 1e-7."""
    grid = Grid.of(laws, x[:, None], 0.0, 1.0)
    if grid is None:
        return evaluate(name, laws, x[:, None]).T
    return _on_grid(METHODS[name], grid, shared.ROUGH).T


def at_times(name: str, law: Law, x: Array, time: Array, rough: bool = False) -> Array:
    """Return the "logpdf" or the "logit" of one law's process, at flat points with a time each."""
    method, law = METHODS[name], law.pruned()
    order = int(method.kernel is _logit)
    request = Request(order, tolerance=shared.ROUGH) if rough else Request(order)
    finite = np.isfinite(x)
    values, good = shared.invert_at_times(law, np.where(finite, x, 0), time, request)
    out = values[order]
    if len(rest := np.flatnonzero(~(good & finite))):
        out[rest] = _paired(method, law.at_time(time[rest]), x[rest])
    return out


def _paired(method: Method, law: Law, x: Array) -> Array:
    """Return the kernel's value for each of a flat array of laws, at a point of its own."""
    out = tilts.logpdf(law, x) if method.kernel is _logpdf else np.full(len(x), np.nan)
    rest = np.flatnonzero(np.isnan(out))
    for rows, group in distinct_laws(law[rest], OWN_LADDER):
        out[rest[rows]] = _apply(method.raw, group, x[rest[rows]], 0.0, 1.0)
    return out


def _on_grid(method: Method, grid: Grid, tolerance: float = Request().tolerance) -> Array:
    order = int(method.kernel is _logit)
    out = np.empty((len(grid.loc), len(grid.x)))
    for laws, points, values in grid.tiles(
        Request(order, tolerance=tolerance), partial(_paired, method)
    ):
        for block in blocks(len(laws), BLOCK // len(points) + 1):
            rows = laws[block, None]
            out[rows, points] = method.finish(values[order, block], 0.0, grid.scale[rows])
    return grid.arranged(out)


def _apply(method: Method, law: Law, x: Array, loc: float, scale: float) -> Array:
    def standardise(points: Array) -> Array:
        points = points.astype(float, copy=False)
        return (points - loc) / scale if method.takes_points else points

    out = np.empty(len(x))
    if len(x):
        kernel = method.kernel(law, x, standardise)
        for block in blocks(len(x)):
            points = standardise(x[block])
            values = method.finish(kernel(points), loc, scale)
            out[block] = np.where(np.isnan(points), np.nan, values)
    return out
