"""Adaptive piecewise Chebyshev interpolation: the one engine behind every table of a function.

A piece is halved until the last coefficients of its series are small, as in the "splitting" of
Pachon, Platte and Trefethen, "Piecewise-smooth chebfuns", IMA J. Numer. Anal. 30 (2010).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from . import Array

# Maps the starts and lengths of pieces to their coefficients, with the pieces along the first axis,
# and to whether each piece is accurate.
Fit = Callable[[Array, Array], tuple[Array, Array]]


class Rule(NamedTuple):
    """The extrema of a Chebyshev polynomial on [-1, 1]. They include the ends, so pieces join."""

    nodes: Array
    to_series: Array  # values @ to_series are the Chebyshev coefficients
    to_powers: Array  # series @ to_powers are the coefficients of 1, u, u^2, ...
    integrals: Array  # series @ integrals is the integral over [-1, 1]


@cache
def rule(degree: int) -> Rule:
    """Return the rule of a degree."""
    orders = np.arange(degree + 1)
    nodes = -np.cos(np.pi * orders / degree)
    rows = [chebyshev.cheb2poly(row) for row in np.eye(degree + 1)]
    to_powers = np.array([np.pad(row, (0, degree + 1 - len(row))) for row in rows])
    integrals = np.zeros(degree + 1)
    integrals[::2] = 2 / (1 - orders[::2] ** 2)
    return Rule(nodes, np.linalg.inv(chebyshev.chebvander(nodes, degree)).T, to_powers, integrals)


class Pieces(NamedTuple):
    """Intervals in rising order that cover the first ones, and what `Fit` said of each."""

    start: Array
    length: Array
    coefficients: Array
    accurate: Array  # the caller must find another way where this is False


def refine(fit: Fit, start: Array, length: Array, shortest: float, most: int) -> Pieces:
    """Split the pieces until they are accurate, are `shortest`, or `most` have been tried."""
    rounds: list[list[Array]] = []
    tried = 0
    while True:
        coefficients, accurate = fit(start, length)
        tried += len(start)
        split = ~accurate & (length >= 2 * shortest) & (tried < most)
        if not (rounds or split.any()):
            return Pieces(start, length, coefficients, accurate)
        rounds.append([column[~split] for column in (start, length, coefficients, accurate)])
        if not split.any():
            break
        start, length = start[split], length[split]
        # The first part is a power of 2 long, so that whole-number edges stay on a dyadic grid.
        part = np.exp2(np.ceil(np.log2(length)) - 1)
        start, length = np.append(start, start + part), np.append(part, length - part)
    columns = [np.concatenate(column) for column in zip(*rounds, strict=True)]
    order = np.argsort(columns[0])
    return Pieces(*(column[order] for column in columns))


def power_coefficients(nodes: Array, values: Array) -> Array:
    """Interpolate each column, by divided differences. Return the lowest power first."""
    out = values.copy()
    for order in range(1, len(nodes)):
        out[order:] = (out[order:] - out[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
    for order in range(len(nodes) - 2, -1, -1):
        out[order:-1] = out[order:-1] - nodes[order] * out[order + 1 :]
    return out


def horner(coefficients: Array, index: Array, u: Array) -> Array:
    """Evaluate, at each u, the polynomial in its column of `coefficients` (lowest power first)."""
    if u.size < 500:  # one gather is quicker than one for each power
        rows = coefficients[:, index]
        total = rows[-1] * u
        for row in rows[-2:0:-1]:
            total += row
            total *= u
        return total + rows[0]
    total, term = coefficients[-1].take(index), np.empty(u.shape)
    for row in coefficients[-2::-1]:
        total *= u
        total += row.take(index, out=term, mode="wrap")  # the default mode would buffer `out`
    return total


def by_products(coefficients: Array, index: Array, u: Array) -> Array:
    """Evaluate several rows of polynomials at each u, by one matrix product for each column."""
    order = index.astype(np.int16).argsort(kind="stable")  # numpy sorts those in linear time
    powers = np.empty((coefficients.shape[1], len(u)))
    powers[0], powers[1] = 1, u[order]
    known = 1
    while more := min(known, len(powers) - 1 - known):  # each round doubles the degree
        np.multiply(powers[1 : more + 1], powers[known], out=powers[known + 1 : known + more + 1])
        known += more
    out = np.empty((len(coefficients), len(u)))
    for column, (start, stop) in enumerate(pairwise([0, *np.bincount(index).cumsum().tolist()])):
        if start < stop:
            out[:, start:stop] = coefficients[..., column] @ powers[:, start:stop]
    back = np.empty_like(order)
    back[order] = np.arange(len(u))
    return out.take(back, axis=1)
