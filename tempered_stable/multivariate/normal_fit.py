"""Maximum likelihood for the multivariate normal tempered stable law.

The gradient in every parameter comes from E[T | x], E[1 / T | x] and the clock's mean scores given
x, which are what the EM algorithm of McNeil, Frey and Embrechts (2005, section 3.2.4) uses. L-BFGS
climbs on it in whitened coordinates, which takes far fewer steps than EM does.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from .._common import Array, checked_scalar
from ..fitting.data.repeats import least_point_mass
from ..fitting.solver import warn_of
from .radial import Radial

Parameters = tuple[float, float, Array, Array, Array]

_RANGES = {
    "alpha": (0.0, 1.999),
    "nu": (1e-4, 1e3),
}  # beyond, no sample can tell the law from a limit
_COLLINEAR = 1e-12  # the share of a column's variance that the earlier columns may leave
_MOST_STEPS = 500
_CONVERGED = 2e-3  # the log-likelihood that the last ten steps may gain
# With a small alpha the density is unbounded at one point. So a row counts as no nearer to it than
# this share of the squared distance of the fifth nearest row at the start.
_NEAREST = 0.01


class Table(NamedTuple):
    """The rows to fit, with the names of the columns and any repeated rows that were set aside."""

    rows: Array
    columns: tuple[str, ...]
    set_aside: tuple[tuple[tuple[float, ...], int], ...]


class Solution(NamedTuple):
    """A fit in the data's units. `problem` and `point` are its whitened form."""

    table: Table
    fixed: dict[str, float]
    parameters: Parameters
    loglik: float
    converged: bool
    at_bounds: tuple[str, ...]
    notes: list[str]
    problem: Problem
    point: Array


def _read(data: Any, ties: str) -> Table:
    """Check the data, and set aside a row that is repeated far more often than any other."""
    if not (isinstance(ties, str) and ties in ("auto", "keep")):
        raise ValueError(f'ties must be "auto" or "keep"; got {ties!r}')
    try:
        if np.asarray(data).dtype.kind not in "iufO":
            raise TypeError
        rows: Array = np.ma.filled(np.ma.array(data, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError):
        raise ValueError(
            "data must be a table of real numbers, with no text, dates or missing values"
        ) from None
    if rows.ndim != 2 or not rows.shape[1]:
        raise ValueError(f"data must have the shape (observations, columns); got {rows.shape}")
    columns = tuple(map(str, getattr(data, "columns", range(rows.shape[1]))))
    for test, name in ((np.isnan, "NaN"), (np.isinf, "infinite (inf)")):
        if len(bad := np.argwhere(test(rows))):
            raise ValueError(
                f"data contains non-finite values: {len(bad)} {name}, the first in row {bad[0, 0]} "
                f"of column {columns[bad[0, 1]]}; drop those rows before fitting"
            )
    aside: list[Any] = []
    if ties == "auto" and len(rows):
        # Equal rows have equal projections, and others all but never do.
        keys = (rows * np.sqrt(np.arange(2, rows.shape[1] + 2) + np.pi)).sum(axis=1)
        _, first, counts = np.unique(keys, return_index=True, return_counts=True)
        top = np.argsort(-counts)[:4]
        least = max(least_point_mass(len(rows)) / rows.shape[1], 3, 3 * counts[top[-1]])
        for row in rows[first[top[counts[top] >= least]]]:
            same = (rows == row).all(axis=1)
            rows, aside = rows[~same], [*aside, (tuple(row.tolist()), int(same.sum()))]
    count, dim = rows.shape
    if count < 2 * dim + 3:
        raise ValueError(f"too few rows: {dim} columns need at least {2 * dim + 3}; got {count}")
    if (constant := np.flatnonzero(np.ptp(rows, axis=0) == 0)).size:
        raise ValueError(f"column {columns[constant[0]]} is constant, so it has no scale; drop it")
    centred = rows - rows.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    left = linalg.qr(centred / linalg.norm(centred, axis=0), mode="r")[0].diagonal() ** 2
    if (repeated := np.flatnonzero(left < _COLLINEAR)).size:
        raise ValueError(
            f"column {columns[repeated[0]]} is repeated: it is a copy or a linear combination of "
            "the columns before it, so the shape would be singular; drop it"
        )
    return Table(rows, columns, tuple(aside))


class Problem:
    """The likelihood of rows that are whitened by a first estimate of loc and shape.

    A point is -log(1 - alpha / 2), log nu, theta, loc, and the lower triangle of the inverse factor
    of shape with its diagonal in logs. Each is scaled so that one observation has about unit
    information on it.
    """

    def __init__(self, rows: Array, loc: Array, root: Array, nu: float) -> None:
        self.loc, self.root, self.dim = loc, root, len(loc)
        self.white = linalg.solve_triangular(root, (rows - loc).T, lower=True)
        self.lower = np.tril_indices(self.dim)
        self.floor = _NEAREST * np.partition((self.white**2).sum(axis=0), 4)[4]
        ones, clock = np.ones(self.dim), np.sqrt(min(self.dim, 10) / 10)
        skew = np.sqrt(nu / (1 + nu) * self.dim / (self.dim + 2 / nu))
        diagonal = np.where(self.lower[0] == self.lower[1], 1.3, 1.0)
        self.unit = 1 / np.concatenate([[0.5 * clock, 0.7 * clock], skew * ones, ones, diagonal])

    def split(self, point: Array) -> tuple[float, float, Array, Array, Array]:
        """Return alpha, nu, theta, loc and the inverse factor, in whitened units."""
        values, dim, factor = point * self.unit, self.dim, np.zeros((self.dim, self.dim))
        factor[self.lower] = values[2 + 2 * dim :]
        factor[np.diag_indices(dim)] = np.exp(factor.diagonal())
        return (
            -2 * np.expm1(-values[0]),
            np.exp(values[1]),
            values[2 : 2 + dim],
            values[2 + dim : 2 + 2 * dim],
            factor,
        )

    def parameters(self, point: Array) -> Parameters:
        """Return the constructor's arguments, in the data's units."""
        alpha, nu, theta, loc, factor = self.split(point)
        root = linalg.solve_triangular(factor, self.root.T, lower=True, trans="T").T
        return float(alpha), float(nu), self.root @ theta, root @ root.T, self.loc + self.root @ loc

    def _terms(self, point: Array, slopes: bool) -> tuple[Array, ...]:
        alpha, nu, theta, loc, factor = self.split(point)
        y = self.white - (loc - theta)[:, None]
        z, skew, a = factor @ y, factor @ theta, alpha / 2
        q = np.einsum("ij,ij->j", z, z)
        radial = Radial(a, (1 - a) / nu, self.dim, skew @ skew, slopes)
        log_g, *rows = radial(np.maximum(q, self.floor))
        constant = np.log(factor.diagonal() / self.root.diagonal()).sum() - self.dim / 2 * np.log(
            2 * np.pi
        )
        terms = log_g + skew @ z + constant
        if not slopes:
            return terms, q
        clock, inverse, by_a, by_k = np.exp(rows[0]), np.exp(rows[1]) * (q > self.floor), *rows[2:]
        by_z, by_skew = skew[:, None] - inverse * z, z - clock * skew[:, None]
        return terms, np.array([by_a * (1 - a) - by_k, -by_k]), y, by_z, by_skew

    def loglik(self, point: Array) -> tuple[float, bool]:
        """Return the accurate log-likelihood, and whether the floor on the distances was felt."""
        terms, q = self._terms(point, False)
        return float(terms.sum()), bool(q.min() < self.floor and self.split(point)[0] < 1)

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return minus the mean log-likelihood, and its gradient."""
        (terms, by_clock, y, by_z, by_skew), (_, _, theta, _, factor) = (
            self._terms(point, True),
            self.split(point),
        )
        count, total_z, total_skew = len(terms), by_z.mean(axis=1), by_skew.mean(axis=1)
        by_factor = by_z @ y.T / count + np.outer(total_skew, theta)
        by_factor[np.diag_indices(self.dim)] = by_factor.diagonal() * factor.diagonal() + 1
        parts = (
            by_clock.mean(axis=1),
            (total_z + total_skew) @ factor,
            -total_z @ factor,
            by_factor[self.lower],
        )
        gradient = np.concatenate(parts) * self.unit
        usable = np.isfinite(terms.mean() + gradient.sum())
        return (-terms.mean(), -gradient) if usable else (1e10, np.zeros(len(point)))

    def scores(self, point: Array) -> Array:
        """Return each observation's gradient, as the columns of a matrix."""
        (_, by_clock, y, by_z, by_skew), (_, _, theta, _, factor) = (
            self._terms(point, True),
            self.split(point),
        )
        rows, columns = self.lower
        by_factor = by_z[rows] * y[columns] + by_skew[rows] * theta[columns, None]
        by_factor[rows == columns] = by_factor[rows == columns] * factor.diagonal()[:, None] + 1
        return (
            np.vstack([by_clock, factor.T @ (by_z + by_skew), -factor.T @ by_z, by_factor])
            * self.unit[:, None]
        )


def _clock_coordinates(alpha: Any, nu: Any) -> Array:
    return np.array([-np.log1p(-alpha / 2), np.log(nu)])


def _first_estimate(rows: Array) -> Parameters:
    """Return a symmetric law from a few steps of Student's t, which outliers cannot drag."""
    dim, weights = rows.shape[1], np.ones(len(rows))
    for _ in range(6):
        loc = weights @ rows / weights.sum()
        centred = (rows - loc).T
        shape = (centred * weights) @ centred.T / weights.sum()
        q = (
            linalg.solve_triangular(linalg.cholesky(shape, lower=True), centred, lower=True) ** 2
        ).sum(0)
        weights = (5 + dim) / (5 + q)
    # Q is T times chi-square, whose log has a variance of about 2 / dim.
    spread = np.clip(np.var(np.log(q + 1e-3 * np.median(q))) - 2 / max(dim - 1, 0.5), 0.1, 2.0)
    return (
        0.8,
        float(np.expm1(spread)),
        np.zeros(dim),
        shape * np.median(q) / max(dim - 0.6, 0.45) * np.exp(spread / 2),
        loc,
    )


def solve(data: Any, fixed: Mapping[str, Any], start: Parameters | None, ties: str) -> Solution:
    """Fit the law, and give one warning for all that was unusual."""
    if unknown := set(fixed) - set(_RANGES):
        raise ValueError(f"fixed may name alpha, nu; got {unknown.pop()!r}")
    checks = {"alpha": (0, 2, "[)"), "nu": (1e-12, 1e12, "[]")}
    fixed = {name: checked_scalar(name, value, *checks[name]) for name, value in fixed.items()}
    with np.errstate(all="ignore"):
        table = _read(data, ties)
        if start and len(start[2]) != len(table.columns):
            raise ValueError(
                f"start must have {len(table.columns)} dimensions; got {len(start[2])}"
            )
        alpha, nu, theta, shape, loc = start or _first_estimate(table.rows)
        problem = Problem(table.rows, loc, linalg.cholesky(shape, lower=True), nu)
        ranges = np.array([(fixed[n],) * 2 if n in fixed else ends for n, ends in _RANGES.items()])
        ranges = _clock_coordinates(*ranges)
        point, bounds = (
            np.zeros(len(problem.unit)),
            np.full((len(problem.unit), 2), [-np.inf, np.inf]),
        )
        point[: 2 + problem.dim] = [
            *_clock_coordinates(alpha, nu),
            *linalg.solve_triangular(problem.root, theta, lower=True),
        ]
        bounds[:2] = ranges / problem.unit[:2, None]
        count, path = len(table.rows), []
        found = optimize.minimize(
            problem, (point / problem.unit).clip(*bounds.T), jac=True, method="L-BFGS-B",
            bounds=bounds,
            callback=lambda intermediate_result: path.append(intermediate_result.fun),
            options={"maxiter": _MOST_STEPS, "maxcor": 30, "ftol": 0,
                     "gtol": 2e-3 / np.sqrt(count)},
        )  # fmt: skip
        loglik, floored = problem.loglik(found.x)
    converged = bool(
        found.success or (len(path) > 10 and count * (path[-11] - path[-1]) < _CONVERGED)
    )
    at_bounds = tuple(
        n for i, n in enumerate(_RANGES) if n not in fixed and found.x[i] in bounds[i]
    )
    total = count + sum(repeats for _, repeats in table.set_aside)
    notes = [
        f"{repeats} ties of {'the row ' + str(list(row[:4])) if any(row) else 'a row of zeros'} "
        f"({repeats / total:.1%} of the data) were set aside as a point mass, and the law is that "
        'of the other rows; pass ties="keep" to estimate if they are ordinary values'
        for row, repeats in table.set_aside
    ]
    notes += [
        f"{name} is on a bound; fix it there, or compare with a simpler family"
        for name in at_bounds
    ]
    if floored:
        notes.append(
            "the density's peak sits on an observation, where the likelihood can grow without "
            "bound, so that peak counts only up to a cap, in loglik too; fix alpha above 0"
        )
    if not converged:
        notes.append("the search did not converge; fix alpha, or start again from this result")
    warn_of(notes)
    alpha, nu, *rest = problem.parameters(found.x)
    parameters: Any = fixed.get("alpha", alpha), fixed.get("nu", nu), *rest
    return Solution(table, fixed, parameters, loglik, converged, at_bounds, notes, problem, found.x)
