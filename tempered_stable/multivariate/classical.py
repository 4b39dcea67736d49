"""Multivariate CTS laws: sums of independent one-sided terms along fixed directions."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common import (
    BLOCK,
    EPS,
    Array,
    Size,
    blocks,
    checked,
    checked_count,
    checked_scalar,
    checked_shape,
    labels,
)
from .._common.labels import Labels
from ..distributions.sums import frozen_sum
from ..laws import AtomSum, Law
from ..laws.interface import SEPARABLE
from ..laws.parameters import located, stable_factor
from ..laws.special import box_cox
from ..sampling import selector
from ..sampling.rejection import Random, Seed, as_random
from . import rules
from .vectors import as_points, as_vector, as_weights, by_column, first_labels

_ATOMS_AT_ONCE = 8  # their tables stay in the cache while the rows go by
_ROWS_AT_ONCE = 1 << 18
_LEAST_K = 1e-200  # a weaker term jumps in no draw that will ever be made


class multivariate_cts:
    """The frozen law of ``loc + sum(directions[j] * X[j])``, with independent TS+ terms.

    ``X[j]`` has the law ``ts_plus.from_sigma(alpha, ell[j], sigma[j])``.

    Parameters
    ----------
    alpha : float
        The index of stability, in (0, 2).
    directions : array_like of shape (k, d)
        One non-zero row for each term. The rows are used as they are, of unit length or not.
    ell, sigma : float or array_like of shape (k,)
        The tempering length and the stable scale of each term, positive.
    loc : array_like of shape (d,), default: 0
        The shift. As in `cts`, it is not the mean.

    Attributes
    ----------
    dim : int
        The dimension d.
    columns : tuple of str or None
        The labels of the components, if it was built from labelled arguments or fitted to a table
        that has them. Labelled weights and points are aligned with them.
        Results are in their order.

    Examples
    --------
    >>> from tempered_stable import multivariate_cts
    >>> law = multivariate_cts(1.5, [[1, 0], [0, 1], [-1, -1]], ell=2, sigma=1)
    >>> law.rvs(1000, random_state=1).shape
    (1000, 2)
    >>> law.cov().round(9).tolist()
    [[3.0, 1.5], [1.5, 3.0]]
    """

    __module__ = "tempered_stable"

    columns: Labels | None = None

    def __init__(
        self,
        alpha: float,
        directions: ArrayLike,
        ell: ArrayLike,
        sigma: ArrayLike,
        loc: ArrayLike | None = None,
    ) -> None:
        alpha, rows = checked_scalar("alpha", alpha, 0, 2), checked("directions", directions)
        if rows.ndim != 2 or not rows.size:
            raise ValueError(f"directions must have the shape (k, d); got {rows.shape}")
        if (zero := np.flatnonzero(~rows.any(axis=1))).size:
            raise ValueError(f"directions must not be zero; got a zero in row {zero[0]}")
        self.columns = first_labels(directions, loc)
        index = labels.row_index(directions)
        terms = first_labels(None if index is None else index.to_series(), ell, sigma)
        ell = as_vector("ell", ell, len(rows), 0, terms)
        sigma = as_vector("sigma", sigma, len(rows), 0, terms)
        with np.errstate(all="ignore"):
            self._set(alpha, rows, ell, sigma**alpha, loc, None)

    def _set(self, alpha: float, rows: Array, ell: Array, mass: Array, loc: Any, mean: Any) -> None:
        """Keep the terms, which have sigma^alpha = mass, as atoms with a vector ell."""
        if loc is not None and mean is not None:
            raise ValueError("give at most one of loc and mean")
        c, factor, log_ell = np.array(alpha - 1), stable_factor(np.array(alpha)), np.log(ell)
        with np.errstate(all="ignore"):
            k = factor * mass * ell**-alpha
        checked("the largest (sigma / ell)**alpha", k.max(initial=0) / factor, 1e-100, 1e24)
        if abs(c) < 1 - SEPARABLE:  # the part that diverges at alpha = 1 may cancel on its own
            pole = mass @ rows / (c or 1)
            natural = factor * ((mass * box_cox(-c, log_ell)) @ rows - pole)
        else:
            natural = -(k * ell) @ rows / c
        self.dim, self._alpha = rows.shape[1], alpha
        self._k, self._jumps = k[k > _LEAST_K], (ell[:, None] * rows)[k > _LEAST_K]
        if mean is None:
            self._drift = as_vector(
                "loc", 0 if loc is None else loc, self.dim, columns=self.columns
            )
            self._mean = self._drift + natural
        else:
            self._mean = as_vector("mean", mean, self.dim, columns=self.columns)
            self._drift = self._mean - natural

    @classmethod
    def approximate_spectral(
        cls,
        alpha: float,
        density: rules.Function,
        ell: rules.Function | float,
        dim: int,
        atoms: int = 64,
        *,
        loc: ArrayLike | None = None,
        mean: ArrayLike | None = None,
    ) -> multivariate_cts:
        """Approximate the CTS law that has a continuous spectral measure.

        The sphere is cut into equal parts. Each becomes a term whose ``sigma**alpha`` is its area
        times the density at its centre. Only that step is approximate.

        Parameters
        ----------
        alpha : float
            The index of stability, in (0, 2).
        density : callable
            Maps unit vectors of shape (n, dim) to n values: the density of the spectral measure
            with respect to surface area (arc length in the plane).
        ell : float or callable
            The tempering length, or a function of the direction like `density`.
        dim : int
            The dimension, up to 200.
        atoms : int, default: 64
            The largest number of terms, up to 200,000. The error falls as it grows.
        loc, mean : array_like of shape (dim,), optional
            The shift (0 by default) or the mean. Give the mean if `alpha` is near 1.

        Examples
        --------
        >>> from tempered_stable import multivariate_cts
        >>> law = multivariate_cts.approximate_spectral(1.5, lambda s: 1 + s[:, 0], 2, dim=2)
        >>> law.cov().diagonal().round(6).tolist()  # 3 pi / 2
        [4.712389, 4.712389]
        """
        alpha, count = (
            checked_scalar("alpha", alpha, 0, 2),
            checked_count("atoms", atoms, 2, rules.MOST_NODES),
        )
        rows, areas = rules.sphere_rule(checked_count("dim", dim, 1, rules.MOST_DIM), count)
        mass = areas * rules.values_at("density", density, rows, "[)")
        self = cls.__new__(cls)
        self.columns = first_labels(loc, mean)
        self._set(alpha, rows, rules.values_at("ell", ell, rows, "()"), mass, loc, mean)
        return self

    @classmethod
    def approximate_rosinski(
        cls,
        alpha: float,
        density: rules.Function,
        dim: int,
        atoms: int = 64,
        *,
        radius: float = np.inf,
        loc: ArrayLike | None = None,
        mean: ArrayLike | None = None,
    ) -> multivariate_cts:
        """Approximate the tempered stable law that has a continuous Rosinski measure R.

        That law has the jumps ``t x`` at the rate ``t**(-1 - alpha) exp(-t) dt R(dx)``. Each node x
        of a quadrature rule for R becomes a term with the tempering length ``|x|``. Only that step
        is approximate, but the result has exponential tails whatever those of the true law.

        Parameters
        ----------
        alpha : float
            The index of stability, in (0, 2).
        density : callable
            Maps points of shape (n, dim) to n values: the density of R with respect to volume.
        dim : int
            The dimension, up to 200.
        atoms : int, default: 64
            The largest number of terms, up to 200,000. The error falls as it grows.
        radius : float, default: inf
            R is 0 beyond this. With inf the nodes suit a measure whose scale is near 1.
        loc, mean : array_like of shape (dim,), optional
            The shift (0 by default) or the mean. Give the mean if `alpha` is near 1.

        Examples
        --------
        >>> from tempered_stable import multivariate_cts
        >>> law = multivariate_cts.approximate_rosinski(1, lambda x: 3, dim=1, radius=1)
        >>> round(float(law.portfolio([1]).var()), 9)  # the integral of x**2 R(dx)
        2.0
        """
        alpha, count = (
            checked_scalar("alpha", alpha, 0, 2),
            checked_count("atoms", atoms, 2, rules.MOST_NODES),
        )
        radius = checked_scalar("radius", radius, 0, ends="(]")
        points, volumes = rules.ball_rule(
            checked_count("dim", dim, 1, rules.MOST_DIM), count, radius
        )
        k = special.gamma(2 - alpha) * volumes * rules.values_at("density", density, points, "[)")
        ell = np.linalg.norm(points, axis=1)
        mass = k * ell**alpha / stable_factor(np.array(alpha))
        self = cls.__new__(cls)
        self.columns = first_labels(loc, mean)
        self._set(alpha, points / ell[:, None], ell, mass, loc, mean)
        return self

    def __repr__(self) -> str:
        return f"<multivariate_cts: alpha={self._alpha}, {len(self._k)} terms, dim={self.dim}>"

    def _at_time(self, time: float) -> multivariate_cts:
        other = copy.copy(self)
        other._k, other._mean, other._drift = self._k * time, self._mean * time, self._drift * time
        return other

    @property
    def _origin(self) -> Array:
        """What is left of a draw without the `_terms`."""
        return self._drift if self._alpha < SEPARABLE else self._mean

    def _terms(self, k: Array) -> Law:
        """Return the one-sided laws of these intensities, with ell = 1."""
        atoms = self._alpha, k[None], np.ones((1, *k.shape))
        return located(*atoms, 0.0) if self._alpha < SEPARABLE else AtomSum.from_mean(*atoms)

    def _noise(
        self, atoms: slice, random: Random, steps: Array, count: int, repeats: float
    ) -> Array:
        terms = self._terms(self._k[atoms, None] * steps)
        out = selector.draw(terms, (terms.shape[0], count), random, repeats).T @ self._jumps[atoms]
        if not atoms.start:
            out += np.multiply.outer(steps, self._origin)
        return out

    def _noises(self, random: Random) -> list[Callable[[Array, int, float], Array]]:
        """Return functions of (times, count, repeats) whose draws add up to the law then."""
        return [partial(self._noise, part, random) for part in blocks(len(self._k), _ATOMS_AT_ONCE)]

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Draw from the law, exactly.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws. By default there is one, with no axis of its own.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        ndarray of shape ``(*size, d)``
        """
        shape = checked_shape(size)
        out = np.zeros((math.prod(shape), self.dim))
        for noise in self._noises(as_random(random_state)):
            for rows in blocks(len(out), min(_ROWS_AT_ONCE, 16 * _ROWS_AT_ONCE // self.dim + 1)):
                count = rows.stop - rows.start
                with np.errstate(all="ignore"):
                    out[rows] += noise(np.ones(()), count, len(out) / count)
        return out.reshape(*shape, self.dim)

    def mean(self) -> Any:
        """Return the mean, of shape (d,)."""
        return by_column(self._mean.copy(), self)

    def cov(self) -> Array:
        """Return the covariance matrix, of shape (d, d)."""
        root = np.sqrt(self._k)[:, None] * self._jumps
        return root.T @ root

    def cgf(self, z: ArrayLike) -> Any:
        """Return the cumulant generating function ``log E exp(z . X)``.

        Parameters
        ----------
        z : array_like of shape (..., d)
            Real or complex points.

        Returns
        -------
        scalar or ndarray of shape (...)
            Where the expectation diverges it is inf for real `z`, and nan for complex `z`.
        """
        z = as_points("z", z, self)
        points = z.reshape(-1, self.dim)
        with np.errstate(all="ignore"):
            out, terms = points @ self._origin, self._terms(self._k)
            for rows in blocks(len(points), 1 + BLOCK // len(self._k)):
                out[rows] += terms.cgf(points[rows] @ self._jumps.T).sum(axis=1)
        return out.reshape(z.shape[:-1])[()]

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function ``E exp(i t . X)``, at points of shape (..., d)."""
        with np.errstate(all="ignore"):
            return np.exp(self.cgf(1j * as_points("t", t, self)))

    def portfolio(self, weights: ArrayLike) -> Any:
        """Return the law of ``weights . X``.

        Parameters
        ----------
        weights : array_like of shape (d,)
            The weight of each component.

        Returns
        -------
        frozen distribution
            It has the methods of a frozen `cts`, such as `pdf`, `cdf`, `ppf` and
            `expected_shortfall`. Their cost grows with the number of terms.

        Examples
        --------
        >>> from tempered_stable import multivariate_cts
        >>> law = multivariate_cts(1.5, [[1, 0], [0, 1], [-1, -1]], ell=2, sigma=1)
        >>> round(float(law.portfolio([1, -1]).cdf(0)), 9)
        0.5
        """
        weights = as_weights(weights, self)
        ell = self._jumps @ weights
        felt = np.abs(ell) > 4 * EPS * (np.abs(self._jumps) @ np.abs(weights))
        if not felt.any():
            raise ValueError(f"weights must not cancel every direction; got {weights}")
        places = self._mean @ weights, self._drift @ weights
        law = AtomSum.of_one_alpha(self._alpha, self._k[felt], ell[felt], *places)
        return frozen_sum(law, "portfolio")
