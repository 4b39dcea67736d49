"""What `estimate` returns for a multivariate law. It holds plain data only."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from .. import density
from .._common import Array
from ..inference import likelihood_ratio as nesting
from ..inference import plots, report
from ..inference.named import Named
from ..inference.result import normal_quantile
from .normal_fit import Solution

_NAMES = "alpha", "nu", "theta", "shape", "loc"
_MOST_SCORES = 2e7  # parameters times rows: 160 MB of scores


def _errors(solution: Solution) -> list[Any] | None:
    """Return standard errors from the outer product of the scores, if there are rows enough."""
    problem, point, count = solution.problem, solution.point, len(solution.table.rows)
    if count < 2 * len(point) or count * len(point) > _MOST_SCORES:
        return None
    held = [name in solution.fixed or name in solution.at_bounds for name in _NAMES[:2]]
    moving = np.flatnonzero(~np.append(held, np.zeros(len(point) - 2, bool)))
    scores = problem.scores(point)[moving]
    values, vectors = linalg.eigh(scores @ scores.T)
    if not values[0] > 0:
        return None
    # Each parameter's variance is the sum of its squared changes along the covariance's axes.
    centre, step, variances = problem.parameters(point), np.zeros(len(point)), [0.0] * 5
    for axis in (vectors / np.sqrt(values)).T:
        step[moving] = 1e-6 * axis
        pairs: Any = zip(variances, problem.parameters(point + step), centre, strict=True)
        variances = [total + ((new - old) / 1e-6) ** 2 for total, new, old in pairs]
    return [
        np.nan if name in solution.at_bounds else np.sqrt(v)
        for name, v in zip(_NAMES, variances, strict=True)
    ]


@dataclass(frozen=True, eq=False, repr=False)
class MultivariateFitResult:
    """The result of ``estimate(multivariate_nts, data)``.

    Attributes
    ----------
    params, stderr : tuple
        alpha, nu, theta, shape and loc, and their large-sample errors, by position or by name.
    dist : multivariate_nts
        The fitted law.
    columns : tuple of str
        The names of the data's columns.
    point_masses : dict
        Each row whose repeats were set aside, with their share of all the data.
    method, fixed, nobs, loglik, aic, bic, converged, at_bounds, notes
        As in `FitResult`.
    """

    params: Named
    dist: Any
    method: str
    fixed: dict[str, float]
    nobs: int
    loglik: float
    aic: float
    bic: float
    stderr: Named
    converged: bool
    at_bounds: tuple[str, ...]
    notes: tuple[str, ...]
    columns: tuple[str, ...]
    point_masses: dict[tuple[float, ...], float]
    _rows: Array

    @classmethod
    def of(cls, dist: Any, solution: Solution) -> MultivariateFitResult:
        """Complete a solution with its errors."""
        table, notes = solution.table, list(solution.notes)
        with np.errstate(all="ignore"):
            errors = _errors(solution)
        if errors is None:
            notes.append("there are too many parameters for standard errors; bootstrap the fit")
            errors = [np.nan * value for value in solution.parameters]
        elif solution.at_bounds:
            notes.append("the other errors are conditional on the bound; bootstrap the fit")
        elif errors[0] > 0.3:  # as for one dimension
            notes.append("the data determine alpha too poorly for a normal error; use lr_test")
        count, unknowns = len(table.rows), len(solution.point) - len(solution.fixed)
        total = count + sum(repeats for _, repeats in table.set_aside)
        return cls(
            params=Named(_NAMES, solution.parameters),
            dist=dist,
            method="mle",
            fixed=solution.fixed,
            nobs=count,
            loglik=solution.loglik,
            aic=2 * unknowns - 2 * solution.loglik,
            bic=float(unknowns * np.log(count) - 2 * solution.loglik),
            stderr=Named(_NAMES, errors),
            converged=solution.converged,
            at_bounds=solution.at_bounds,
            notes=tuple(notes),
            columns=table.columns,
            point_masses={row: repeats / total for row, repeats in table.set_aside},
            _rows=table.rows,
        )

    def conf_int(self, level: float = 0.95) -> Named:
        """Return a Wald interval (low, high) for each parameter. That of nu is even in its log."""
        z, (alpha, nu), errors = normal_quantile(level), self.params[:2], self.stderr
        pairs = [
            (value - z * error, value + z * error)
            for value, error in zip(self.params, errors, strict=True)
        ]
        pairs[0] = tuple(np.clip(pairs[0], 0, 2).tolist()) if errors.alpha else (alpha, alpha)
        with np.errstate(all="ignore"):
            pairs[1] = tuple((nu * np.exp(z * errors.nu / nu * np.array([-1, 1]))).tolist())
        return Named(_NAMES, pairs)

    def lr_test(self, restricted: MultivariateFitResult) -> nesting.LikelihoodRatio:
        """Test a fit with more parameters fixed against this one, as `FitResult.lr_test` does."""
        if not (
            isinstance(restricted, type(self)) and np.array_equal(self._rows, restricted._rows)
        ):
            raise ValueError("the fits are not of the same data")
        if not self.fixed.items() <= restricted.fixed.items():
            raise ValueError("the fits are not nested: call lr_test on the one with fewer fixed")
        on_bound = "alpha" not in self.fixed and restricted.fixed.get("alpha") == 0
        df = len(restricted.fixed) - len(self.fixed)
        return nesting.test(self.loglik - restricted.loglik, df, on_bound, False)

    def summary(self) -> str:
        """Return a table of the fit, by the columns' names. Of `shape` it shows the diagonal."""
        rows = []
        for name, *figures, ends in zip(
            _NAMES, self.params, self.stderr, self.conf_int(), strict=True
        ):
            table = np.array([np.diag(v) if name == "shape" else v for v in (*figures, *ends)]).T
            labels = [f"{name}[{column}]" for column in self.columns] if table.ndim > 1 else [name]
            for label, (value, error, low, high) in zip(labels, np.atleast_2d(table), strict=True):
                word = (
                    "fixed"
                    if name in self.fixed
                    else "on a bound"
                    if name in self.at_bounds
                    else ""
                )
                rows.append(report.Row(label, value, error, (low, high), word))
        return report.table("multivariate_nts", self, self._kinds(), rows, len(self.point_masses))

    def _kinds(self) -> list[str]:
        return [f"point mass of {share:.1%} set aside" for share in self.point_masses.values()]

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<MultivariateFitResult {self.dist!r}, loglik={self.loglik:.3f}>"

    def plot(self, axes: Any = None) -> Any:
        """Draw the Mahalanobis distances against their law, as Q-Q and tail panels.

        Parameters
        ----------
        axes : array_like of two matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        (qq, tail), radial = plots.panels(axes, 1, 2), self.dist._radial()[0]
        with np.errstate(all="ignore"):
            rows = plots.marked(self.nobs)
            seen, level = (
                np.sqrt(np.sort(self.dist._distances(self._rows)[0]))[rows],
                (rows + 0.5) / self.nobs,
            )
            # Given T, the squared distance over T is noncentral chi-square. T runs over its logits.
            logit = np.linspace(-20, 20, 401)
            weight = special.expit(logit) * special.expit(-logit)
            clock = density.evaluate("ppf", radial.clock, special.expit(logit)).clip(1e-200)
            grid = np.geomspace(max(seen[0], 1e-6 * seen[-1]) / 10, 5 * seen[-1], 200)
            cdf = special.chndtr(grid[:, None] ** 2 / clock, radial.dim, radial.r * clock)
            cdf = (np.nan_to_num(cdf, nan=1.0) @ weight / weight.sum()).clip(1e-15, 1 - 1e-15)
            fitted, *ends = (
                np.exp(np.interp(special.logit(v), special.logit(cdf), np.log(grid)))
                for v in (level, *plots.band(level, self.nobs))
            )
        qq.fill_between(
            fitted, *ends, color=plots.LAW, alpha=0.15, lw=0, label="95% pointwise band"
        )
        qq.plot(fitted, seen, "o", ms=3, color=plots.DATA)
        qq.plot(fitted, fitted, color=plots.LAW)
        qq.set(title="Mahalanobis distances", xlabel="fitted quantile", ylabel="observed quantile")
        qq.legend(frameon=False, loc="upper left", title="\n".join(self._kinds()) or None)
        tail.semilogy(seen, 1 - level, "o", ms=3, color=plots.DATA)
        tail.semilogy(grid, 1 - cdf, color=plots.LAW)
        tail.set(title="Tail", xlabel="distance", ylabel="probability beyond it")
        tail.set(xlim=(0, 1.05 * seen[-1]), ylim=(0.05 / self.nobs, 1.2))
        return qq.figure
