"""The log-likelihood and the prior, written plainly from docs/fitting.md and docs/priors.md.

Nothing of the package is used but the families' public methods. Parameters come as a dict, whose
values may be flat arrays of laws.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

_STEP = 1e-3  # of the differences, in the unconstrained coordinates


class Table(NamedTuple):
    """A row for each observation, which is exact if its ends are equal."""

    low: np.ndarray
    high: np.ndarray
    width: np.ndarray  # the resolution if it was rounded, and otherwise 1
    weight: np.ndarray
    duration: np.ndarray
    seen_from: np.ndarray
    seen_to: np.ndarray

    def rows(self, keep) -> Table:
        return Table(*(column[keep] for column in self))


def at_time(family, params: dict, time: Any):
    """Return the law of a Levy process at a time. Its cumulants are in proportion to that."""
    growth = time ** (0.5 if family.name.endswith("std") else 1 / params["alpha"])
    moved = {name: value / growth for name, value in params.items() if name.startswith("ell")}
    moved |= {"loc": params["loc"] * time, "scale": params["scale"] * growth}
    return family(**params | moved)


def _log_mass(law, low, high):
    ends, index = np.unique([low, high], return_inverse=True)
    below = law.cdf(ends)[..., index.reshape(2, -1)]
    return np.log(below[..., 1, :] - below[..., 0, :])


def loglik(family, params: dict, table: Table):
    """Add up each row's log density, or log probability, given that it could be seen."""
    params = {name: np.asarray(value)[..., None] for name, value in params.items()}
    total = 0.0
    for time in np.unique(table.duration):
        law = at_time(family, params, time)
        rows = table.rows(table.duration == time)
        total -= _log_mass(law, rows.seen_from, rows.seen_to) @ rows.weight
        exact = rows.rows(rows.low == rows.high)
        total += law.logpdf(exact.low) @ exact.weight
        other = rows.rows(rows.low < rows.high)
        low = np.maximum(other.low, other.seen_from)
        high = np.minimum(other.high, other.seen_to)
        total += (_log_mass(law, low, high) - np.log(other.width)) @ other.weight
    return total


def _range(name: str) -> tuple[float, float]:
    if name.startswith("alpha"):
        return 0, 2
    return {"beta": (-1, 1), "loc": (-np.inf, np.inf)}.get(name, (0, np.inf))


def _unconstrained(name: str, value):
    """Return a parameter's coordinate on the whole line, and its slope in that."""
    low, high = _range(name)
    if np.isfinite(high):
        share = (value - low) / (high - low)
        return special.logit(share), (high - low) * share * (1 - share)
    return (np.log(value), value) if low == 0 else (value, 1)


def _constrained(name: str, coordinate):
    low, high = _range(name)
    if np.isfinite(high):
        return low + (high - low) * special.expit(coordinate)
    return np.exp(coordinate) if low == 0 else coordinate


class Fit(NamedTuple):
    """What was asked of `estimate`. `prior` is None for maximum likelihood."""

    family: Any
    table: Table
    fixed: dict
    symmetric: bool = False
    prior: dict | None = None

    @property
    def tied(self) -> dict[str, str]:
        """The parameters that symmetry makes equal to others."""
        names = self.family.shapes.split(", ") if self.symmetric else []
        return {name: name.replace("minus", "plus") for name in names if name.endswith("minus")}

    @property
    def held(self) -> dict[str, float]:
        held = self.fixed | {b: self.fixed[a] for a, b in self.tied.items() if a in self.fixed}
        return held | {"beta": 0.0} if self.symmetric and "beta" in self.family.shapes else held

    @property
    def free(self) -> list[str]:
        names = [*self.family.shapes.split(", "), "loc", "scale"]
        return [name for name in names if name not in self.held | self.tied]

    @property
    def is_positive(self) -> bool:
        """Whether it is of a law whose edge is known."""
        return self.family.name == "ts_plus" and "loc" in self.fixed

    def _unit(self, name: str) -> float:
        """Return a change of a coordinate that is large for the data."""
        return stats.iqr(self.table.low) / self.table.duration.max() / 4 if name == "loc" else 1.0

    def coordinate(self, name: str, value):
        """Return a parameter's coordinate in a point, and its slope in that."""
        coordinate, slope = _unconstrained(name, value)
        return coordinate / self._unit(name), slope * self._unit(name)

    def point(self, params) -> np.ndarray:
        return np.array([self.coordinate(name, params[name])[0] for name in self.free])

    def params(self, point) -> dict:
        pairs = zip(self.free, point, strict=True)
        params = {name: _constrained(name, u * self._unit(name)) for name, u in pairs} | self.held
        return params | {name: params[other] for name, other in self.tied.items()}

    def prior_coordinates(self, params: dict) -> dict:
        """Return the quantities in which the prior is a density, one for each free parameter."""
        time = np.median(self.table.duration.repeat(self.table.weight.astype(int)))
        law = at_time(self.family, params, time)
        found = {"loc": law.mean(), "scale": np.log(law.std())}
        for name in self.family.shapes.split(", "):
            found[name] = _unconstrained(name, law.kwds[name])[0]
            if name.startswith("ell"):  # in standard deviations
                found[name] = np.log(law.kwds[name] * law.kwds["scale"] / law.std())
        if self.family.name == "cts":  # its beta is that of the stable law, and not of the variance
            found["beta"] += (2 - params["alpha"]) * (found["ell_plus"] - found["ell_minus"])
        if self.is_positive:
            found["alpha"] = special.logit(params["alpha"])
        found |= {name: _unconstrained(name, params[name])[0] for name in self.prior}
        return {name: found[name] for name in self.free}

    def _off_the_edge(self, edge):
        """Return the log of g / (g + h), for each observation of the nearest exact value."""
        low, high, weight, duration = (
            getattr(self.table, name) for name in ("low", "high", "weight", "duration")
        )
        # At the median duration, with each value standardised about the median rate.
        counts = weight.astype(int)
        time = duration / np.median(duration.repeat(counts))
        middle = np.where(np.isinf(low), high, np.where(np.isinf(high), low, (low + high) / 2))
        centre = np.median((middle / time).repeat(counts))
        spacing = np.diff(np.unique((middle - centre * time) / np.sqrt(time)))[0]
        gap = ((high - np.multiply.outer(edge, duration)) / time).min(axis=-1)
        first = np.lexsort((low, duration, low != high))[0]
        return (weight[first] if low[first] == high[first] else 1) * np.log(gap / (gap + spacing))

    def log_prior(self, params: dict, of_mode: bool):
        u = self.prior_coordinates(params)
        total = 0.0
        for name, law in self.prior.items():  # each has the whole range of its parameter
            total += law.logpdf(params[name]) + np.log(_unconstrained(name, params[name])[1])
            del u[name]
        if self.is_positive and u.pop("alpha", None) is not None:
            alpha = params["alpha"]
            total += stats.beta.logpdf(alpha, 0.5, 1.2) + np.log(alpha * (1 - alpha))
        if alphas := [u[name] for name in u if name.startswith("alpha")]:
            share = special.expit(np.mean(alphas, axis=0))
            total += stats.beta.logpdf(share, 1.2, 1.1) + np.log(share * (1 - share))
            total += stats.t.logpdf(alphas[0] - alphas[-1], 4, 0, 1)
        if ells := [u[name] for name in u if name.startswith("ell")]:
            total += stats.t.logpdf(np.mean(ells, axis=0), 4, 0.5, 1.5)
            total += stats.t.logpdf(ells[0] - ells[-1], 1, 0, 1)
        if of_mode and not self.family.name.endswith("std") and "alpha" in self.free:
            total += np.log1p(-((0.01 / params["alpha"]) ** 4))
        if of_mode and self.family.name == "ts_plus" and "loc" in self.free:
            total += self._off_the_edge(params["loc"])
        return total + stats.t.logpdf(u.get("beta", 0), 1, 0, 1.5)

    def objective(self, point, of_mode=True):
        """Return the log-likelihood, plus any log prior, at a point or at columns of points."""
        params = self.params(point)
        value = loglik(self.family, params, self.table)
        return value if self.prior is None else value + self.log_prior(params, of_mode)


def parabola(function, point):
    """Return the value, the gradient and minus the Hessian of a function of columns of points."""
    count = len(point)
    first, second = np.triu_indices(count, 1)
    unit = np.eye(count)
    moves = np.hstack([unit, unit[:, first] + unit[:, second]])
    values = function(point[:, None] + _STEP * np.hstack([0 * unit[:, :1], moves, -moves]))
    ahead, behind = values[1:].reshape(2, -1)
    bends = (2 * values[0] - ahead - behind) / _STEP**2
    curvature = np.diag(bends[:count])
    curvature[first, second] = (bends[count:] - bends[first] - bends[second]) / 2
    curvature[second, first] = curvature[first, second]
    return values[0], (ahead - behind)[:count] / (2 * _STEP), curvature


def maximum(function, point) -> float:
    """Return the maximum of such a function near a point, by Newton's method."""
    if not len(point):
        return function(point)
    for _ in range(30):
        value, gradient, curvature = parabola(function, point)
        sizes, axes = np.linalg.eigh(curvature)
        step = axes @ (axes.T @ gradient / np.maximum(np.abs(sizes), 1e-2))
        if gradient @ step < 2e-3:
            return value + gradient @ step / 2
        trials = point[:, None] + np.outer(step / max(1, abs(step).max()), [1, 0.5, 0.2, 0.05])
        point = trials[:, np.nanargmax(function(trials))]
    raise AssertionError("Newton's method did not converge")
