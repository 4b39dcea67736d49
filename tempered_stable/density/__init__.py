"""Densities, tails and quantiles of the internal law, and the choice of the path to them.

The choice depends on the arguments alone: many points of one law go through an interpolant, and
everything else through quadrature at each point.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._common import Array, blocks
from ..law import Law
from . import pointwise, quantile
from .axis import Axis
from .interpolant import Quantity, Span, interpolant

_MANY_POINTS = 400  # from here on an interpolant costs less than the integrals that it saves
_MANY_QUANTILES = 120

Kernel = Callable[[Array], Array]


def _point_kernel(quantity: Quantity, law: Law, x: Array, loc: float, scale: float) -> Kernel:
    if law.shape or len(x) < _MANY_POINTS:
        return partial(quantity, law)
    axis = Axis.of(law)
    chunks = ((x[block].astype(float, copy=False) - loc) / scale for block in blocks(len(x)))
    table = interpolant(law, quantity, Span.around(axis, chunks))
    return lambda points: table(points - axis.anchor)


def _quantile_kernel(side: int, law: Law, q: Array, *_: float) -> Kernel:
    finite: Kernel | None = None
    if not law.shape and len(q) >= _MANY_QUANTILES:
        low, high = 0.5, 0.5
        for block in blocks(len(q)):
            proper = (q[block] > 0) & (q[block] < 1)
            low, high = (
                q[block].min(initial=low, where=proper),
                q[block].max(initial=high, where=proper),
            )
        # Rounding the range outward lets similar calls share one table.
        reach = np.exp2(
            np.ceil(np.log2(1 + np.abs(special.logit([low, high], dtype=float))) * 2) / 2
        )
        finite = quantile.inverse(law, *sorted([-side * reach[0], side * reach[1]]))

    def kernel(points: Array) -> Array:
        target = side * np.log(points / (1 - points))
        proper = np.isfinite(target)
        if finite and proper.all():
            return finite(target)
        out = np.where(target > 0, *law.support()[::-1])
        if proper.any():
            out[proper] = (finite or partial(quantile.solve, law[proper]))(target[proper])
        return np.where(np.isnan(target), np.nan, out)

    return kernel


class Method(NamedTuple):
    """One of scipy's methods: a kernel for the standard law, and what to make of its result."""

    kernel: Callable[[Law, Array, float, float], Kernel]
    finish: Callable[[Array, float, float], Array]
    takes_points: bool = True


def _probability(logit: Array) -> Array:
    small = np.exp(-np.abs(logit))
    return np.where(logit < 0, small, 1) / (1 + small)


def _log_probability(logit: Array) -> Array:
    return np.minimum(logit, 0) - np.log1p(np.exp(-np.abs(logit)))


_logpdf, _logit = (partial(_point_kernel, f) for f in (pointwise.logpdf, pointwise.logit))
METHODS = {
    "logpdf": Method(_logpdf, lambda value, _, scale: value - np.log(scale)),
    "pdf": Method(_logpdf, lambda value, _, scale: np.exp(value) / scale),
    "logit": Method(_logit, lambda value, *_: value),
    "cdf": Method(_logit, lambda value, *_: _probability(value)),
    "sf": Method(_logit, lambda value, *_: _probability(-value)),
    "logcdf": Method(_logit, lambda value, *_: _log_probability(value)),
    "logsf": Method(_logit, lambda value, *_: _log_probability(-value)),
    "ppf": Method(partial(_quantile_kernel, 1), lambda x, loc, scale: x * scale + loc, False),
    "isf": Method(partial(_quantile_kernel, -1), lambda x, loc, scale: x * scale + loc, False),
}


def _sets(law: Law, many: int) -> Iterator[tuple[Any, Law]]:
    """Split a flat array of laws into the single laws that are frequent, and chunks of the rest."""
    rest = np.arange(law.shape[0])
    if len(rest) >= many:
        fields = np.vstack([law.alpha, law.k, law.ell, law.mean, law.drift])
        order = np.lexsort(fields)
        starts = np.flatnonzero(np.append(True, np.diff(fields[:, order]).any(axis=0)))
        counts = np.diff(starts, append=len(order))
        for start, count in zip(starts[counts >= many], counts[counts >= many], strict=True):
            yield order[start : start + count], law[order[start]].pruned()
        rest = order[np.repeat(counts < many, counts)]
    for block in blocks(len(rest)):
        for rows, group in law[rest[block]].groups():
            yield rest[block][rows], group


@np.errstate(all="ignore")
def evaluate(name: str, law: Law, x: Array, loc: float = 0.0, scale: float = 1.0) -> Array:
    """Apply a method, such as "logcdf", of the law of loc + scale X. `law` and `x` broadcast."""
    method = METHODS[name]
    shape = np.broadcast_shapes(law.shape, x.shape)
    x = x.reshape(-1) if x.shape == shape else np.broadcast_to(x, shape).ravel()
    if len(x) and not law.shape:
        return _apply(method, law.pruned(), x, loc, scale).reshape(shape)
    out = np.empty(len(x))
    if len(x):
        flat = law.flat(shape)
        for rows, group in _sets(flat, _MANY_POINTS if method.takes_points else _MANY_QUANTILES):
            out[rows] = _apply(method, group, x[rows], loc, scale)
    return out.reshape(shape)


def _apply(method: Method, law: Law, x: Array, loc: float, scale: float) -> Array:
    kernel, out = method.kernel(law, x, loc, scale), np.empty(len(x))
    for block in blocks(len(x)):
        points = x[block].astype(float, copy=False)
        if method.takes_points:
            points = (points - loc) / scale
        values = method.finish(kernel(points), loc, scale)
        out[block] = np.where(np.isnan(points), np.nan, values)
    return out
