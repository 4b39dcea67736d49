"""scipy's shapes, `loc` and `scale`, turned into a law and its place."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._common import SCALAR, AccuracyWarning, Array, warn
from ..fitting.model.parameters import Parameter
from ..laws import Law
from ..laws.parameters import K_LIMITS

_TRUSTED_K = 1e-100, 1e24  # the total intensities over which the accuracy has been checked
_WITHIN = 0.5  # so far above its lower end, every shape of every family is valid


@lru_cache(maxsize=256)
def one_law(build: Callable[..., Law], *shapes: float) -> Law:
    """Build the law of scalar shapes."""
    return build(*shapes)


def standard_law(build: Callable[..., Law], shapes: Sequence[Any]) -> Law:
    """Build the laws of valid shapes, and warn if any is far outside the supported range."""
    # Adding 0 turns an alpha of -0.0, whose reciprocal is -inf, into the 0.0 that it equals.
    if all(isinstance(value, SCALAR) or np.ndim(value) == 0 for value in shapes):
        law = one_law(build, *[float(value) + 0.0 for value in shapes])
        least = most = sum(sides := law.k.tolist())
        underflowed = K_LIMITS[0] in sides
    else:
        law = build(*[np.add(value, 0.0) for value in shapes])
        least, most = (total := law.k.sum(axis=0)).min(initial=1), total.max(initial=1)
        underflowed = K_LIMITS[0] in law.k
    # A side whose k was raised to the limit has too much weight, however sound the total is.
    if underflowed or least < _TRUSTED_K[0] or most > _TRUSTED_K[1]:
        warn("this law is far outside the supported range, and may be wrong", AccuracyWarning)
    return law


def are_one_law(infos: Sequence[Parameter], shapes: Any, loc: Any, scale: Any) -> bool:
    """Say, quickly, whether the arguments are valid scalars."""
    for info, value in zip(infos, shapes, strict=True):
        low, high = info.endpoints
        if not (isinstance(value, SCALAR) and (low < value < high or info.holds(value))):
            return False
    scalars = isinstance(loc, SCALAR) and isinstance(scale, SCALAR)
    return scalars and bool(scale > 0) and not math.isnan(loc)


def as_points(x: Any) -> Array:
    """Return an array of real numbers, with no copy if it is one."""
    points = np.asarray(x)
    return points if points.dtype.kind in "fiub" else points.astype(float)


def compact(value: Any) -> Any:
    """Undo the broadcasting of an argument, so that copies of one law are seen as one law."""
    value = np.asarray(value, dtype=float)
    value = value[tuple(slice(None if step else 1) for step in value.strides)]
    constant = value.size and value.flat[0] == value.flat[-1] and (value == value.flat[0]).all()
    return value.flat[0] if constant else value


def valid_shapes(infos: Sequence[Parameter], shapes: Sequence[Any]) -> tuple[list[Any], Any]:
    """Return the shapes with the invalid ones replaced, and where they were all valid."""
    shapes, valid = [compact(value) for value in shapes], np.True_
    for info, value in zip(infos, shapes, strict=True):
        valid = valid & info.holds(value)
    if valid.all():
        return shapes, valid
    pairs = zip(infos, shapes, strict=True)
    return [np.where(valid, value, info.endpoints[0] + _WITHIN) for info, value in pairs], valid


class Placed(NamedTuple):
    """The law of loc + scale X."""

    law: Law
    loc: Any
    scale: Any

    @classmethod
    def of(cls, law: Law, loc: Any, scale: Any) -> Placed:
        """Locate a law by its drift, if that lies much nearer to 0 than `loc` does.

        x - loc would round away a peak or an edge there, which can be narrower than 1e-20.
        """
        if isinstance(loc, SCALAR) and loc == 0:
            return cls(law, loc, scale)
        drift = loc + scale * law.drift
        near = (abs(drift) < abs(loc) / 2) & (law.max_alpha < 1)
        if not near.any():
            return cls(law, loc, scale)
        if near.all():
            return cls(law.affine(loc=-law.drift), drift, scale)
        law = law.broadcast(near.shape).affine(loc=np.where(near, -law.drift, 0))
        return cls(law, np.where(near, drift, loc), scale)

    def whole(self) -> Law:
        """Return the law with its loc and scale."""
        shape = np.broadcast_shapes(self.law.shape, np.shape(self.loc), np.shape(self.scale))
        return self.law.broadcast(shape).affine(self.scale, self.loc)


def with_all_axes(x: Any, shapes: Any, loc: Any, scale: Any) -> Array:
    """Give points every axis of the parameters, so that a gradient's own stays clear of those."""
    points = as_points(x)
    ndim = max(map(np.ndim, (*shapes, loc, scale)))
    return points.reshape((1,) * (ndim - points.ndim) + points.shape)
