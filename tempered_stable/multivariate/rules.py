"""Quadrature rules that turn a continuous measure on the sphere, or on space, into atoms."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from scipy.stats import qmc

from .._common import Array, checked

Function = Callable[[Array], ArrayLike]

MOST_NODES = 200_000  # a portfolio of so many terms takes seconds for each call
MOST_DIM = 200  # the area of the sphere is 1e-106 here, and soon underflows
_MOST_GAUSS = 256  # the nodes of one Gauss rule cost their square; more radii get several rules


def sphere_rule(dim: int, count: int) -> tuple[Array, Array]:
    """Return at most `count` >= 2 unit vectors, in opposite pairs, and the area of each."""
    half = 1 if dim == 1 else count // 2
    middle = (np.arange(half) + 0.5) / half
    if dim == 1:
        points = np.ones((1, 1))
    elif dim == 2:
        points = np.column_stack([np.cos(np.pi * middle), np.sin(np.pi * middle)])
    elif dim == 3:  # a Fibonacci lattice
        angle, radius = np.pi * (3 - np.sqrt(5)) * np.arange(half), np.sqrt(1 - middle**2)
        points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), middle])
    else:
        points = special.ndtri(qmc.Halton(dim, seed=0).random(half))
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    area = 2 * np.exp(dim / 2 * np.log(np.pi) - special.gammaln(dim / 2))
    return np.concatenate([points, -points]), np.full(2 * half, area / (2 * half))


def ball_rule(dim: int, count: int, radius: float) -> tuple[Array, Array]:
    """Return at most `count` >= 2 points within a radius, which may be inf, and their volumes."""
    shells = count // 2 if dim == 1 else max(1, int((count / 2) ** (1 / dim)))
    directions, areas = sphere_rule(dim, count // shells)
    panels = -(-shells // _MOST_GAUSS)
    nodes, weights = special.roots_legendre(shells // panels)
    nodes = ((2 * np.arange(panels)[:, None] + 1 + nodes) / panels - 1).ravel()
    weights = np.tile(weights / panels, panels)
    # Squaring crowds the shells toward 0, where a Rosinski measure is often singular.
    u, du = ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2
    r, dr = (u / (1 - u), du / (1 - u) ** 2) if radius == np.inf else (radius * u, radius * du)
    points = (r[:, None, None] * directions).reshape(-1, dim)
    return points, np.outer(r ** (dim - 1) * dr, areas).ravel()


def values_at(name: str, function: Function | float, points: Array, ends: str) -> Array:
    """Evaluate a user's function, or constant, at the rows of `points`. It must not be negative."""
    values = checked(
        name, function(points.copy()) if callable(function) else function, 0, ends=ends
    )
    if values.shape not in ((), (len(points),), (len(points), 1)):
        raise ValueError(
            f"{name} must map points of shape {points.shape} to values of shape "
            f"({len(points)},); got {values.shape}"
        )
    return np.broadcast_to(values.ravel(), len(points))
