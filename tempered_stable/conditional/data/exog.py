"""The columns of a regression: read, named, and checked for what would leave a slope undefined."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._common import Array, checked, labels
from ..._common.alignment import are_positions
from ..._common.labels import Labels
from ...fitting.data.reading import column_name
from ...fitting.data.tables import unexplained_shares
from ..model.design import SPARE_ROWS, Design
from .rows import Rows, framed, in_order_of, with_columns

# Of a column's sum of squares, what the intercept and the earlier columns must leave. The search
# solves the normal equations, which keep six digits then.
_LEAST_SHARE = 1e-10


def _is_flat(exog: Any) -> bool:
    """Say whether it has under two axes. A dict has none, and ragged rows are no error yet."""
    return len(exog.shape if hasattr(exog, "shape") else np.asarray(exog, dtype=object).shape) < 2


def read(exog: Any, gaps: bool = False) -> Rows:
    """Read a table, or one column. Booleans are dummies."""
    if isinstance(exog, Rows):
        return exog
    if labels.row_index(exog) is not None:
        exog = exog.to_frame() if exog.ndim == 1 else exog
        for name, dtype in exog.dtypes.items():
            if dtype.name == "category":
                raise ValueError(
                    f"{column_name(str(name))} holds categories; pass dummies for all but one of "
                    "them, as from pd.get_dummies(exog, drop_first=True)"
                )
    elif not labels.of_components(exog) and _is_flat(exog):
        exog = np.ma.asarray(exog).reshape(-1, 1)
    return Rows.of_table("exog", exog, True, gaps)


def beside(target: Rows, name: str, exog: Any) -> tuple[Rows, Rows]:
    """Read the columns in the order of a target's rows, which get their labels if unlabelled."""
    gaps = np.isnan(target.values)
    table = read(in_order_of(target.index, name, "exog", exog), bool(gaps.any()))
    if len(table.values) != len(target.values):
        raise ValueError(
            f"exog must have a row for each of the {len(target.values)} values of {name}; got the "
            f"shape {table.values.shape}"
        )
    if (lacking := np.flatnonzero(np.isnan(table.values).any(axis=1) & ~gaps)).size:
        raise ValueError(
            f"exog has NaN in {lacking.size} rows in which {name} has none, the first in "
            f"{target.name_of(lacking[0])}; drop or fill them, as by fillna(0) for a lagged return"
        )
    table = table._replace(values=np.nan_to_num(table.values))
    return target._replace(index=table.index) if target.index is None else target, table


def slope_names(columns: Labels, taken: Iterable[str]) -> Labels:
    """Name the slopes after their columns, or x0, x1 and so on if those have only positions."""
    if are_positions(columns):
        return tuple(f"x{name}" for name in columns)
    if clash := [name for name in taken if name in columns]:
        raise ValueError(f"{column_name(clash[0])} has the name of a parameter; rename it")
    return columns


def check_rank(table: Rows, design: Design, fixed: Mapping[str, float]) -> None:
    """Raise if a column whose slope is free says nothing that those before it do not."""
    count, dim = table.values.shape
    if count <= dim + SPARE_ROWS:
        raise ValueError(f"too few rows: {dim} columns need over {dim + SPARE_ROWS}; got {count}")
    free = [slope not in fixed for slope in design.names[1:]]
    names = [column_name(name) for name, kept in zip(table.names, free, strict=True) if kept]
    columns = design.rows[1:][free].T
    has_intercept = "loc" not in fixed
    censored = design.ties.limit != 0
    _check_columns(names, columns, has_intercept)
    # A censored row only bounds its mean, so a slope that no other row holds runs off to infinity.
    if censored.any():
        if (exact := int((~censored).sum())) <= len(names):
            raise ValueError(
                f"too few rows: only {exact} values of y are not at its floor or ceiling"
            )
        where = "leaving out the rows where y is at its floor or its ceiling, which set no slope, "
        _check_columns([where + name for name in names], columns[~censored], has_intercept)


def _check_columns(names: list[str], columns: Array, has_intercept: bool) -> None:
    for name, column in zip(names, columns.T, strict=True):
        if not np.ptp(column):
            raise ValueError(f"{name} is constant; drop it, as loc is the intercept")
    ones = np.ones((len(columns), int(has_intercept)))
    shares = unexplained_shares(np.hstack([ones, columns]))[int(has_intercept) :]
    for name, column, share in zip(names, columns.T, shares, strict=True):
        if share >= _LEAST_SHARE:
            continue
        if has_intercept and (np.ptp(column) / np.abs(column).max()) ** 2 < 100 * _LEAST_SHARE:
            raise ValueError(f"{name} is nearly constant beside its size; subtract its mean")
        raise ValueError(
            f"{name} is collinear: it is a linear combination of the intercept and the columns "
            "before it; drop it"
        )


def for_prediction(exog: Any, columns: Labels) -> tuple[Array, Any]:
    """Return new rows in the order of a fit's columns, and their labels. One row stays flat."""
    exog = framed(exog)
    known = labels.of_names(columns)
    if not _is_flat(exog):
        table = with_columns("exog", exog, columns)
        return table.values, table.index
    # With one column, a vector is that column, unless its labels say that it is a row.
    named = isinstance(exog, Mapping) or (known and known[0] in (labels.of_components(exog) or ()))
    if len(columns) == 1 and not named:
        table = read(exog)
        if known and getattr(exog, "name", None) is not None:
            labels.order("exog", table.names, known)  # it raises for another column
        return table.values, table.index
    row = np.atleast_1d(checked("exog", labels.in_order("exog", exog, known)))
    if row.shape[-1] != len(columns):
        raise ValueError(f"exog must have {len(columns)} columns; got {row.shape[-1]}")
    return row, None
