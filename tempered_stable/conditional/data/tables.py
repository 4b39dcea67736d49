"""What a table of returns has that one series lacks: columns of cash, and whole days off."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._common import Array
from ..._common.labels import Labels
from ...fitting.data.reading import column_name
from ...fitting.notes import Note, listed
from ..model.design import Design
from .rows import Rows

# Of the usual return of the calmest asset. Interest is smaller than that, and its changes by far.
_CASH_SIZE, _CASH_CHANGE = 1.0, 0.25
_PERSISTENT = (
    0.5  # a series' changes over its spread: 1.4 if independent, 0.45 if correlated by 0.9
)


def _mean_size(values: Array) -> float:
    return float(np.abs(values).sum() / max(len(values), 1))


def _is_rate(values: Array) -> bool:
    is_slow = _mean_size(np.diff(values)) < _PERSISTENT * _mean_size(values - values.mean())
    return bool(values.min() > 0 or values.max() < 0 or is_slow)


def at_risk(table: Array) -> Array:
    """Mark the columns that are not cash, which is constant, or a small rate of interest."""
    columns = [column[np.nan_to_num(column) != 0] for column in table.T]
    moving = np.array([len(column) > 0 and np.ptp(column) > 0 for column in columns])
    rates = np.array([moves and _is_rate(c) for c, moves in zip(columns, moving, strict=True)])
    sizes, changes = np.transpose([(_mean_size(c), _mean_size(np.diff(c))) for c in columns])
    if not (assets := moving & ~rates).any():
        return np.ones(len(columns), bool)  # the checks then say what is wrong
    calmest = sizes[assets].min()
    is_small = rates & (sizes < _CASH_SIZE * calmest) & (changes < _CASH_CHANGE * calmest)
    return ~is_small & (moving | (np.isfinite(table).sum(axis=0) < 2))


def require_cash_stays(earlier: Rows, later: Rows, held: Array) -> None:
    """Raise if a column that was taken for cash is held, and then moves as an asset does."""
    risky = at_risk(earlier.values)
    if not (cash := held & ~risky).any():
        return
    calmest = np.nanmean(np.abs(earlier.values[:, risky]), axis=0).min()
    for name, column in zip(later.columns(cash).names, later.values[:, cash].T, strict=True):
        if _mean_size(np.diff(column[np.nan_to_num(column) != 0])) > _CASH_CHANGE * calmest:
            raise ValueError(
                f"{column_name(name)} has no risk in the fitted rows, but moves in the later ones; "
                "if it was not yet listed or was halted, hold it only once a fit has its returns"
            )


def notes_on_cash(cash: Rows) -> list[Note]:
    """Name the columns that were taken as cash though they vary."""
    pairs = zip(cash.names, cash.values.T, strict=True)
    names = [column_name(n) for n, c in pairs if len(np.unique(c[np.nan_to_num(c) != 0])) > 1]
    if not names:
        return []
    text = f"{listed(names)} looks like interest, so it has no risk, and pays its last value"
    return [Note("cash", text)]


def _is_holiday(table: Array) -> Array:
    """Mark the rows on which none of several columns moved."""
    return ~np.nan_to_num(table).any(axis=1) & (table.shape[1] > 1)


def traded(rows: Rows, risky: Array) -> Rows:
    """Return the columns that are at risk, with a gap on each day on which none of them moved."""
    rows = rows.columns(risky)
    return rows._replace(values=np.where(_is_holiday(rows.values)[:, None], np.nan, rows.values))


def holidays(table: Array, risky: Array) -> dict[tuple[float, ...], float]:
    """Return the share of any rows of zeros, as a point mass."""
    share = np.mean(_is_holiday(table[:, risky]) & (table[:, risky] == 0).any(axis=1))
    return {(0.0,) * len(risky): float(share)} if share else {}


def latest(cash: Array) -> list[float]:
    """Return the last interest that each column of cash paid."""
    return [np.append(0, column[np.nan_to_num(column) != 0])[-1] for column in cash.T]


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say in which column an error arose."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"in {column_name(name)}, {error}") from None


def notes_on_ties(names: Labels, designs: list[Design]) -> list[Note]:
    """Point out the first column with ties of each kind that the joint law cannot follow."""
    notes: dict[str, Note] = {}
    for name, design in zip(names, designs, strict=True):
        for note in design.ties.notes(f"values of {column_name(name)}"):
            text = (
                f"ties at an extreme of {column_name(name)} look like a limit, which the joint law "
                "cannot censor, so that tail comes out too light"
            )
            notes.setdefault(note.code, Note("limit", text) if note.code == "limit" else note)
    return list(notes.values())
