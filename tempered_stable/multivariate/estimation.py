"""What `estimate` does for a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..distributions.masses import continuous_part
from ..fitting.data.tables import prepare_table
from ..fitting.model.parameters import checked_fixed
from ..fitting.prior import PriorChoice
from . import normal_fit
from .masses import MultivariateWithMasses
from .normal import multivariate_nts
from .normal_likelihood import CLOCK
from .result import MultivariateFitResult


def fit(
    data: Any,
    fixed: Mapping[str, float],
    symmetric: bool,
    start: Any,
    ties: str,
    prior: PriorChoice | None,
    progress: bool | None,
) -> MultivariateFitResult:
    """Fit the user's arguments, and give no warning of the notes."""
    constraints = normal_fit.Constraints(checked_fixed(CLOCK, fixed), symmetric, prior)
    table, notes = prepare_table(data, ties, has_prior=prior is not None)
    start = continuous_part(getattr(start, "dist", start))
    if start is not None:
        if not isinstance(start, multivariate_nts):
            raise ValueError(f"start must be a multivariate_nts or its fit; got {start!r}")
        start = start._as_start(table.columns)
    solution = normal_fit.solve(table, constraints, start, progress)
    law = multivariate_nts(*solution.arguments)._labelled(table.columns)
    whole = MultivariateWithMasses(law, table.point_masses) if table.point_masses else law
    return MultivariateFitResult._of(whole, solution, notes)
