"""The volatility model of a table: each column is filtered, and the residuals share one law.

The two steps are those of Bollerslev, "Modelling the Coherence in Short-Run Nominal Exchange Rates"
(1990), with the law of Kim and others, "Measuring Financial Risk and Portfolio Optimization with a
Non-Gaussian Multivariate Model" (2012).
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._common.progress import Progress
from ..distributions import nts_std
from ..fitting.data.tables import Columns, outside, prepare_rows
from ..fitting.diagnostics import Diagnostics
from ..fitting.model.parameters import by_name
from ..fitting.notes import Note
from ..inference.base import reported, stored
from ..inference.results.named import Named
from ..laws import law_of
from ..multivariate import multivariate_nts, normal_fit
from ..multivariate.normal_errors import clock_errors
from ..multivariate.normal_likelihood import CLOCK, Arguments
from . import garch_fit
from .data import returns
from .data.rows import Rows
from .model import volatility
from .model.arguments import Choices
from .model.design import Design
from .model.errors import covariance, errors_at
from .model.objective import Trial
from .model.space import Values

PARAMETERS = by_name(*CLOCK) | volatility.PARAMETERS


class Column(NamedTuple):
    """The fit of one column alone, with residuals of the family that the joint law gives it."""

    design: Design
    end: Trial
    diagnostics: Diagnostics

    def sizes(self, values: Values) -> Array:
        """Return the expected size of every return of the column, and of the next."""
        sizes = volatility.recursion_at(values).sizes(self.design.residuals(values))
        return volatility.on_every_day(sizes, self.design.kept)


class Steps(NamedTuple):
    """The fits of the columns, and that of their residuals."""

    columns: list[Column]
    sizes: Array  # with a column for each
    traded: Array  # the rows that the joint law is fitted to
    joint: normal_fit.JointFit


def solve(
    rows: Rows, masses: Any, choices: Choices, starts: Mapping[str, Values], shown: bool | None
) -> Steps:
    """Fit a table, whose rows in `masses` are left out of the joint law."""
    own = choices.among(volatility.PARAMETERS)
    columns = []
    with Progress("columns", shown) as progress:
        for name, column in zip(rows.names, rows.values.T, strict=True):
            design = Design.of(column, changing=True)
            columns.append(
                Column(design, *garch_fit.solve(nts_std._chart, design, own, starts.get(name)))
            )
            progress.step()
    sizes = np.transpose([column.sizes(column.end.values) for column in columns])
    traded = outside(rows.values, masses)
    # In expected sizes, so that the joint law decides what those are in standard deviations.
    shocks = (rows.values - [column.end.values["loc"] for column in columns]) / sizes[:-1]
    clock = choices.among(parameter.name for parameter in CLOCK)
    constraints = normal_fit.Constraints(clock.fixed, prior=clock.prior)
    joint = normal_fit.solve(Columns(shocks[traded], rows.names, {}), constraints, shown=shown)
    return Steps(columns, sizes, traded, joint)


def standardised(arguments: Arguments) -> tuple[multivariate_nts, Array]:
    """Return the joint law with the means 0 and variances 1 of residuals, and each E|Z|."""
    alpha, nu, theta, shape, _ = arguments
    sd = np.sqrt(shape.diagonal() + nu * theta**2)
    law = multivariate_nts(alpha, nu, theta / sd, shape / np.outer(sd, sd))
    return law, volatility.mean_size(law_of(law._portfolios(np.eye(law.dim))))


def _prepared(rows: Rows) -> tuple[Columns, list[Note]]:
    """Check a table as any joint fit does, and word the notes for this one."""
    notes = returns.notes_on_values(rows)
    table, others = prepare_rows(rows.values, rows.names, treated=True, has_prior=True)
    if share := sum(table.point_masses.values()):
        text = (
            f"{share:.1%} of the rows are repeats, such as the zeros of holidays, and were left "
            "out of the joint law"
        )
        notes.append(Note("point_mass", text))
    return table, notes + [note for note in others if note.code not in ("point_mass", "outlier")]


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


def fields(
    rows: Rows, choices: Choices, starts: Mapping[str, Values], shown: bool | None
) -> dict[str, Any]:
    """Fit a table that has passed `returns.check`, and return the fields of its result."""
    table, notes = _prepared(rows)
    columns, sizes, traded, joint = solve(rows, table.point_masses, choices, starts, shown)
    law, mean_size = standardised(joint.arguments)
    sd = sizes / mean_size
    shocks = joint.table.rows

    on_bound = joint.diagnostics.on_bound
    of_clock = clock_errors(shocks, joint.arguments, joint.constraints, on_bound)
    of_clock[[parameter.name in on_bound for parameter in CLOCK]] = np.nan
    own = slice(-len(volatility.PARAMETERS), None)
    values = np.transpose([list(end.values.values())[own] for _, end, _ in columns])
    errors = np.transpose([errors_at(end, covariance(end))[0][own] for _, end, _ in columns])
    diagnostics = _together(joint.diagnostics, [column.diagnostics for column in columns])
    notes += diagnostics.notes(PARAMETERS, joint.caveats + joint.shortness)
    free = volatility.PARAMETERS.keys() - choices.fixed - volatility.without_effect(choices.fixed)
    # Besides the clock, each column has its theta and each pair its correlation.
    of_columns = law.dim * (2 * len(free) + law.dim + 1) // 2
    return {
        **reported(diagnostics),
        **stored(choices.prior),
        "params": Named(PARAMETERS, [law.alpha, law.nu, *values]),
        "stderr": Named(PARAMETERS, [*of_clock.tolist(), *errors]),
        "dist": law._labelled(rows.names),
        "fixed": choices.fixed,
        "nobs": len(shocks),
        "loglik": float(law.logpdf(shocks * mean_size).sum() - np.log(sd[:-1][traded]).sum()),
        "notes": tuple(notes),
        "columns": rows.names,
        "point_masses": table.point_masses,
        "_unknowns": len(CLOCK) - len(joint.constraints.fixed) + of_columns,
        "_rows": rows._asdict(),
        "_volatility": sd,
        "_mean_size": mean_size,
        "_gaps": tuple(column.design.gaps for column in columns),
    }
