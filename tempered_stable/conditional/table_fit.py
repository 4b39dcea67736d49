"""The fit of a table: each column's volatility, then their dependence, then the law of the rest.

The steps are those of Engle (2002), with the law of Kim and others, "Measuring Financial Risk and
Portfolio Optimization with a Non-Gaussian Multivariate Model" (2012).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from .._common import Array
from .._common.progress import Progress
from ..distributions import nts_std
from ..fitting.data.tables import Columns, check_rank
from ..fitting.diagnostics import Diagnostics
from ..fitting.model.parameters import by_name
from ..inference.base import reported, stored
from ..inference.results.named import Named
from ..laws import law_of
from ..multivariate import multivariate_nts, normal_fit
from ..multivariate.normal_errors import clock_errors
from ..multivariate.normal_likelihood import CLOCK, Arguments
from . import garch_fit
from .data import returns, tables
from .data.rows import Rows
from .model import dependence, volatility
from .model.arguments import Choices
from .model.dependence import Dependence
from .model.design import Design
from .model.errors import covariance, errors_at
from .model.market import Market, daily_laws, tilt_of
from .model.objective import Trial
from .model.space import Values

PARAMETERS = by_name(*CLOCK) | volatility.PARAMETERS
_UNITLESS = "persistence", "reaction", "leverage"  # what a user holds of these holds for the lead
_ALIKE = 2.0  # times the table's usual size
_LEVELS = 60  # the quantiles that stand for the lead's law
_MOST_SKEW = 0.6  # the skew then has about a third of the lead's variance
_SKEW_STEP = 0.1  # a skew that is off by half of this costs a row about 0.001
_RISKLESS = 1e-12  # the expected size of a column of cash, over the least of the others


class Column(NamedTuple):
    """The fit of one series alone, with residuals of the family that the joint law gives it."""

    design: Design
    end: Trial
    diagnostics: Diagnostics

    @classmethod
    def of(cls, values: Array, choices: Choices, cut: float, start: Values | None = None) -> Column:
        """Fit a series."""
        design = Design.of(values, changing=True, cut=cut)
        return cls(design, *garch_fit.solve(nts_std._chart, design, choices, start))

    def sizes(self, values: Values | None = None) -> Array:
        """Return the expected size of every return, and of the next."""
        values = values or self.end.values
        sizes = self.design.recursion(values).sizes(self.design.residuals(values))
        return volatility.on_every_day(sizes, self.design.kept)

    def shocks(self) -> Array:
        """Return each return less its mean. It is nan for a gap, and for the next."""
        out = np.full(len(self.design.kept) + 1, np.nan)
        out[:-1][self.design.kept] = self.design.residuals(self.end.values)
        return out


class Steps(NamedTuple):
    """The fits of a table with no cash. Arrays have a row for each day, and one for the next."""

    columns: list[Column]  # the lead's comes last
    lead: Array | None
    sizes: Array  # with a column for each of those
    shocks: Array
    units: Array
    dependence: Dependence
    joint: normal_fit.JointFit
    lead_skew: float

    @property
    def traded(self) -> Array:
        """Which rows the joint law is fitted to."""
        return np.any(np.isfinite(self.shocks[:-1]), axis=1)

    def law(self, arguments: Arguments, usual: Array) -> tuple[multivariate_nts, Array]:
        """Return a law with means 0 and these correlations, and each E|Z| with the lead's last."""
        alpha, nu, theta, shape, _ = arguments
        sd = np.sqrt(shape.diagonal() + nu * theta**2)
        tilt, length = tilt_of(multivariate_nts(alpha, nu, theta / sd, shape / np.outer(sd, sd)))
        theta = usual @ tilt * length / np.sqrt(tilt @ usual @ tilt + 1e-300)
        axis = _first_axis(usual)
        if (
            self.lead is not None
        ):  # most books have the lead's skew, which the joint fit hardly sees
            others = theta - usual @ axis * (axis @ theta)
            room = 1 - nu * others @ np.linalg.solve(usual, others)
            theta = others + usual @ axis * self.lead_skew * np.sqrt(room / nu)
        law = multivariate_nts(alpha, nu, theta, usual - nu * np.outer(theta, theta))
        books = np.vstack([np.eye(law.dim), axis])
        return law, volatility.mean_size(law_of(law._portfolios(books)))


def _first_axis(usual: Array) -> Array:
    """Return the first principal component, as a portfolio with the variance 1 that is net long."""
    sizes, axes = np.linalg.eigh(usual)
    return axes[:, -1] * np.copysign(sizes[-1] ** -0.5, axes[:, -1].sum())


def _skew_like(lead: Column, alpha: float, nu: float) -> float:
    """Return sqrt(nu) theta, for the law with this clock that is nearest to the lead's own."""
    own = nts_std(*(lead.end.values[shape.name] for shape in nts_std._shapes))
    points = own.ppf((np.arange(_LEVELS) + 0.5) / _LEVELS)

    def loss(skew: float) -> float:
        law = nts_std.from_mixture(alpha, nu, skew / np.sqrt(nu), np.sqrt(1 - skew**2))
        return -law.logpdf(points).sum()

    bounds = -_MOST_SKEW, _MOST_SKEW
    return float(optimize.minimize_scalar(loss, bounds=bounds, options={"xatol": 0.005}).x)


def correlation_of(arguments: Arguments) -> Array:
    """Return the correlations of a joint law."""
    return dependence.correlation_of(multivariate_nts(*arguments).cov())


def solve(
    rows: Rows, choices: Choices, starts: Mapping[str, Values], shown: bool | None, cut: float
) -> Steps:
    """Fit a table with no cash. With no `cut` it is the model of formats 7 to 9, with no lead."""
    own = choices.among(volatility.PARAMETERS)
    columns = []
    with Progress("columns", shown) as progress:
        for name, values in zip(rows.names, rows.values.T, strict=True):
            with tables.naming(name):
                columns.append(Column.of(values, own, cut, starts.get(name)))
            progress.step()
    sizes = np.transpose([column.sizes() for column in columns])
    shocks = np.transpose([column.shocks() for column in columns])
    residuals = (shocks / sizes).clip(-cut, cut)
    units = np.sqrt(np.nanmean(residuals**2, axis=0))
    residuals /= units
    changes = cut < np.inf and not volatility.without_effect(own.fixed)
    found = dependence.fitted(residuals, changes)

    traded = np.isfinite(shocks).any(axis=1)
    lead, last = None, columns[0]
    if changes and len(columns) > 1:
        # Books hold like assets by value. A column that is far wilder or calmer is scaled to those.
        relative = np.median(sizes[traded], axis=0) / np.median(sizes[traded])
        lead = _first_axis(found.usual) * relative.clip(1 / _ALIKE, _ALIKE) / relative
        of_lead = choices.among(_UNITLESS)
        series = found.of_lead(lead, residuals, sizes * units)[:-1]
        last = Column.of(series, of_lead._replace(fixed=of_lead.fixed | {"loc": 0.0}), cut)
    every = np.column_stack([sizes, last.sizes()])

    # Each row is taken to the usual correlations, in expected sizes, so that the joint law decides
    # what those are in standard deviations.
    alike = dependence.imputed(shocks / sizes / units, found.usual) * units
    for days, cov in found.covariances(residuals, every, lead) if changes else ():
        cov /= sizes[days, None] * sizes[days, :, None]
        alike[days] = dependence.power_of(
            found.usual, 0.5, dependence.power_of(cov, -0.5, alike[days])
        )
    clock = choices.among(parameter.name for parameter in CLOCK)
    constraints = normal_fit.Constraints(clock.fixed, prior=clock.prior)
    joint = normal_fit.solve(Columns(alike[traded], rows.names, {}), constraints, shown=shown)
    skew = 0.0 if lead is None else _skew_like(last, *joint.arguments[:2])
    return Steps([*columns, last], lead, every, shocks, units, found, joint, skew)


def _in_sample(
    steps: Steps, law: multivariate_nts, mean_sizes: Array
) -> tuple[Array, Array, Dependence]:
    """Return each day's volatilities, its log density or nan for a gap, and the next state."""
    cut = steps.columns[0].design.cut
    residuals = (steps.shocks / steps.sizes[:, :-1]).clip(-cut, cut) / steps.units
    seen = np.isfinite(steps.shocks)
    sd, white, skews = np.empty((3, *seen.shape))
    logs = -np.log(2 * np.pi) / 2 * seen.sum(axis=1)
    days_of = daily_laws(law, steps.dependence, steps.lead, residuals, steps.sizes / mean_sizes)
    for days, cov, skew in days_of:
        sd[days] = np.sqrt(np.einsum("tii->ti", cov))
        shape = cov - law.nu * skew[:, None] * skew[..., None]
        pairs = seen[days, None] & seen[days, :, None]
        roots = np.linalg.cholesky(np.where(pairs, shape, np.eye(law.dim)))
        white[days] = dependence.forward(roots, np.nan_to_num(steps.shocks[days]))
        skews[days] = dependence.forward(roots, skew * seen[days])
        logs[days] -= np.log(np.einsum("tii->ti", roots)).sum(axis=1)
    logs += _standard_logs(law, white, skews, seen.sum(axis=1))
    return sd, logs, steps.dependence.before_last(residuals)


def _standard_logs(law: multivariate_nts, white: Array, skews: Array, counts: Array) -> Array:
    """Return what whitened rows of so many columns add to their log densities, or nan for none.

    Like rows share an integral, so their skews are given one length. Whole rows have that.
    """
    logs = np.full(len(counts), np.nan)
    squares = (skews**2).sum(axis=1) + 1e-300
    groups = counts + 1j * np.round(np.sqrt(law.nu * squares) / _SKEW_STEP)
    for group in np.unique(groups[counts > 0]):
        rows = groups == group
        radial = law._radial()._replace(dim=int(group.real), r=squares[rows].mean())
        skew = skews[rows] * np.sqrt(radial.r / squares[rows, None])
        offsets = white[rows] + skew
        logs[rows] = (offsets * skew).sum(axis=1) + radial((offsets**2).sum(axis=1))[0]
    return logs


def _together(joint: Diagnostics, columns: list[Diagnostics]) -> Diagnostics:
    """Say how all the searches ended. A column's own shapes are no part of the result."""
    on_bound = {
        name: end
        for column in columns
        for name, end in column.on_bound.items()
        if name in volatility.PARAMETERS
    }
    everyone = joint, *columns
    return replace(
        joint,
        converged=all(one.converged for one in everyone),
        on_bound=joint.on_bound | on_bound,
        predicted_gain=max(one.predicted_gain for one in everyone),
        evaluations=sum(one.evaluations for one in everyone),
    )


def widened(values: Array, risky: Array, cash: Any) -> Array:
    """Put the entries of the columns of cash in, along the last axis. Any lead's stays last."""
    places = np.append(risky, np.ones(values.shape[-1] - risky.sum(), bool))
    out = np.zeros((*values.shape[:-1], len(places)))
    out[..., places], out[..., ~places] = values, cash
    return out


def with_cash(matrix: Array, risky: Array) -> Array:
    """Add an independent component to a matrix, for each column of cash."""
    out = np.eye(len(risky))
    out[np.ix_(risky, risky)] = matrix
    return out


def law_with_cash(law: multivariate_nts, risky: Array) -> multivariate_nts:
    """Add an independent, symmetric component to a law, for each column of cash."""
    theta = widened(law.theta, risky, 0)
    return multivariate_nts(law.alpha, law.nu, theta, with_cash(law.shape, risky))


def fields(
    rows: Rows, choices: Choices, starts: Mapping[str, Values], shown: bool | None
) -> dict[str, Any]:
    """Fit a table that has passed `returns.check`, and return the fields of its result."""
    risky = tables.at_risk(rows.values)
    table = tables.traded(rows, risky)
    plain = np.nan_to_num(table.values)
    check_rank(plain[plain.any(axis=1)], table.names, has_prior=True)
    steps = solve(table, choices, starts, shown, volatility.CUT)
    *columns, _ = steps.columns
    joint = steps.joint
    law, mean_sizes = steps.law(joint.arguments, steps.dependence.usual)
    sd, logs, after = _in_sample(steps, law, mean_sizes)

    on_bound = joint.diagnostics.on_bound
    of_clock = clock_errors(joint.table.rows, joint.arguments, joint.constraints, on_bound)
    of_clock[[parameter.name in on_bound for parameter in CLOCK]] = np.nan
    own = slice(-len(volatility.PARAMETERS), None)
    values = np.transpose([list(end.values.values())[own] for _, end, _ in steps.columns])
    errors = np.transpose([errors_at(end, covariance(end))[0][own] for _, end, _ in columns])
    diagnostics = _together(joint.diagnostics, [column.diagnostics for column in columns])
    notes = returns.notes_on_values(table) + tables.notes_on_ties(
        table.names, [c.design for c in columns]
    )
    notes += tables.notes_on_cash(rows.columns(~risky))
    notes += diagnostics.notes(PARAMETERS, joint.caveats + joint.shortness)

    tiny = _RISKLESS * steps.sizes.min()
    values = widened(values, risky, np.array([[0], [tiny], [0], [0], [0]]))
    values[0, :-1][~risky] = tables.latest(rows.values[:, ~risky])
    market = Market(
        loc=values[0, :-1],
        coefficients=values[1:],
        cut=volatility.CUT,
        sizes=widened(steps.sizes[-1], risky, tiny),
        ceilings=widened(volatility.ceiling_of(steps.sizes), risky, tiny),
        mean_sizes=widened(mean_sizes, risky, 1),
        units=widened(steps.units, risky, 1),
        lead=None if steps.lead is None else widened(steps.lead, risky, 0),
        reaction=steps.dependence.reaction,
        state=with_cash(after.state, risky),
        unrest=after.unrest,
    )
    free = volatility.PARAMETERS.keys() - choices.fixed - volatility.without_effect(choices.fixed)
    # Besides the clock, each column has its theta and each pair its correlation.
    of_columns = law.dim * (2 * len(free) + law.dim + 1) // 2
    # The lead has its level too, the correlations their reaction, and the unrest its share.
    of_change = 0 if steps.lead is None else len(free & set(_UNITLESS)) + 3
    return {
        **reported(diagnostics),
        **stored(choices.prior),
        "params": Named(PARAMETERS, [law.alpha, law.nu, *values[:, :-1].copy()]),
        "stderr": Named(PARAMETERS, [*of_clock.tolist(), *widened(errors, risky, 0)]),
        "dist": law_with_cash(law, risky)._labelled(rows.names),
        "fixed": choices.fixed,
        "nobs": int(np.isfinite(logs).sum()),
        "loglik": float(np.nansum(logs)),
        "notes": tuple(notes),
        "columns": rows.names,
        "point_masses": tables.holidays(rows.values, risky),
        "_unknowns": len(CLOCK) - len(joint.constraints.fixed) + of_columns + of_change,
        "_rows": rows._asdict(),
        "_volatility": widened(sd, risky, tiny),
        "_mean_size": market.mean_sizes[:-1],
        "_cut": volatility.CUT,
        "_market": market._asdict(),
        "_gaps": tuple(column.design.gaps.values for column in columns),
        "_halts": tuple(column.design.gaps.halt for column in columns),
    }
