"""What every fit does with several columns before it searches, and what it says of that."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._common import Array
from ..notes import Note, merged
from . import limits, outliers, reading, repeats
from .preparation import notes_on_prices

_LEAST_ROWS = 5  # the likelihood's floor is set by the fifth nearest
_COLLINEAR = 1e-12  # the share of a column's variance that the earlier columns may leave


class Columns(NamedTuple):
    """The rows to fit, the names of the columns, and the share of each row that was set aside."""

    rows: Array
    columns: tuple[str, ...]
    point_masses: dict[tuple[float, ...], float]


def _repeated_rows(rows: Array) -> Array:
    """Return the rows of a table that are point masses in its bulk."""
    count, dim = rows.shape
    # Equal rows have equal projections, and others all but never do.
    keys = (rows * np.sqrt(np.arange(2, dim + 2) + np.pi)).sum(axis=1)
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    # A spike gains in every dimension, so fewer repeats matter.
    repeated = first[repeats.outstanding(counts, max(repeats.least_point_mass(count) / dim, 3))]
    if not len(repeated):
        return rows[:0]
    offsets = np.abs(rows - np.median(rows[first], axis=0))
    distance = np.nansum((offsets / offsets[first].mean(axis=0)) ** 2, axis=1)
    return rows[repeated[distance[repeated] <= np.quantile(distance[first], 1 - 2 * repeats.TAIL)]]


def _column_notes(rows: Array, names: list[str]) -> list[Note]:
    """Point out the columns whose own repeats no joint law can follow."""
    tied = []
    limited = []
    for name, column in zip(names, rows.T, strict=True):
        counts = np.unique(column, return_counts=True)[1]
        if limits.tower_over_neighbours(counts) or limits.tower_over_neighbours(counts[::-1]):
            limited.append(name)
        elif counts.max() >= max(repeats.MANY_TIES * len(column), repeats.LEAST_REPEATS):
            tied.append(name)
    notes = []
    if tied:
        text = (
            f"over {repeats.MANY_TIES:.0%} of the values are ties in {_listed(tied)}, as returns "
            "of zero are in thin trading; that distorts the law of every column, so use longer "
            "periods, or drop it"
        )
        notes.append(Note("many_ties", text))
    if limited:
        text = (
            f"ties at an extreme of {_listed(limited)} look like a limit, which this fit cannot "
            "censor, so that tail comes out too light"
        )
        notes.append(Note("limit", text))
    return notes


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def unexplained_shares(columns: Array) -> Array:
    """Return the share of each column's sum of squares that the columns before it leave."""
    scaled = columns / np.abs(columns).max(axis=0)
    return linalg.qr(scaled / linalg.norm(scaled, axis=0), mode="r")[0].diagonal() ** 2


def check_rank(rows: Array, columns: tuple[str, ...], has_prior: bool) -> None:
    """Raise if the rows cannot determine a joint law."""
    count, dim = rows.shape
    least = 2 * dim + 3
    if count < _LEAST_ROWS:
        raise ValueError(f"too few rows: a fit needs at least {_LEAST_ROWS}; got {count}")
    if count < least and not has_prior:
        raise ValueError(
            f"too few rows: {dim} columns need at least {least} for a maximum of the likelihood; "
            f'got {count}, so use method="map"'
        )
    constant = np.flatnonzero(np.ptp(rows, axis=0) == 0)
    if constant.size:
        name = reading.column_name(columns[constant[0]])
        raise ValueError(f"{name} is constant, so it has no scale; drop it")
    flags = np.flatnonzero(((rows == rows.min(axis=0)) | (rows == rows.max(axis=0))).all(axis=0))
    if flags.size:
        name = reading.column_name(columns[flags[0]])
        raise ValueError(f"{name} has only two values, which no continuous law fits; drop it")
    if count < least:  # so few rows can be collinear by chance
        return
    repeated = np.flatnonzero(unexplained_shares(rows - rows.mean(axis=0)) < _COLLINEAR)
    if repeated.size:
        name = reading.column_name(columns[repeated[0]])
        raise ValueError(
            f"{name} is repeated: it is a copy or a linear combination of "
            "the columns before it, so the shape would be singular; drop it"
        )


def outside(rows: Array, point_masses: Iterable[tuple[float, ...]]) -> Array:
    """Mark the rows that are none of the point masses."""
    kept = np.ones(len(rows), bool)
    for row in point_masses:
        kept &= (rows != row).any(axis=1)
    return kept


def prepare_table(data: Any, ties: Any, has_prior: bool) -> tuple[Columns, list[Note]]:
    """Check a table and set its point masses aside. Return it, and notes on its repeats."""
    treated = repeats.are_treated(ties)
    return prepare_rows(*reading.table(data), treated, has_prior)


def prepare_rows(
    rows: Array, columns: tuple[str, ...], treated: bool, has_prior: bool
) -> tuple[Columns, list[Note]]:
    """Check rows that have been read, and set their point masses aside. Add any notes."""
    total = len(rows)
    masses = {}
    found = []
    with np.errstate(all="ignore"):
        for row in _repeated_rows(rows) if treated else ():
            same = (rows == row).all(axis=1)
            rows = rows[~same]
            count = int(same.sum())
            masses[tuple((row + 0.0).tolist())] = count / total
            place = f"the row {row[:4].tolist()}" if row.any() else "a row of zeros"
            found.append(repeats.point_mass(count, place, count / total))
        check_rank(rows, columns, has_prior)
        notes = merged(found) + notes_on_prices(*rows.T)
        names = list(map(reading.column_name, columns))
        if treated:
            notes += _column_notes(rows, names)
        notes += outliers.of_table(rows, names)
    return Columns(rows, columns, masses), notes
