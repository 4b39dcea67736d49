"""What `estimate` does for a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._common import Array
from ..distributions.masses import continuous_part
from ..fitting.data import reading
from ..fitting.data.repeats import are_treated
from ..fitting.data.tables import outside, prepare_rows
from ..fitting.model.parameters import checked_fixed
from ..fitting.prior import PriorChoice
from ..inference.intervals import dependence
from . import normal_fit
from .masses import MultivariateWithMasses
from .normal import multivariate_nts
from .normal_likelihood import CLOCK
from .result import MultivariateFitResult


def _dependent_days(rows: Array, days: Array) -> Array | None:
    """Return the days, if the sum or the size of the standardised rows has a memory."""
    with np.errstate(all="ignore"):
        offsets = rows - np.median(rows, axis=0)
        offsets /= np.abs(offsets).mean(axis=0)
        return dependence.evident(days, offsets.sum(axis=1), np.abs(offsets).sum(axis=1))


def fit(
    data: Any,
    days: Array | None,
    fixed: Mapping[str, float],
    symmetric: bool,
    start: Any,
    ties: str,
    prior: PriorChoice | None,
    progress: bool | None,
) -> MultivariateFitResult:
    """Fit the user's arguments, and give no warning of the notes."""
    constraints = normal_fit.Constraints(checked_fixed(CLOCK, fixed), symmetric, prior)
    treated = are_treated(ties)
    rows, columns = reading.table(data)
    table, notes = prepare_rows(rows, columns, treated, has_prior=prior is not None)
    if days is not None:
        days = _dependent_days(table.rows, days[outside(rows, table.point_masses)])
    start = continuous_part(getattr(start, "dist", start))
    if start is not None:
        if not isinstance(start, multivariate_nts):
            raise ValueError(f"start must be a multivariate_nts or its fit; got {start!r}")
        start = start._as_start(table.columns)
    solution = normal_fit.solve(table, constraints, start, progress)
    law = multivariate_nts(*solution.arguments)._labelled(table.columns)
    whole = MultivariateWithMasses(law, table.point_masses) if table.point_masses else law
    return MultivariateFitResult._of(whole, solution, notes, days)
