"""The large-sample errors of a conditional fit, and the reasons not to trust them."""

from __future__ import annotations

import numpy as np

from ..._common import Array
from ...fitting.model import peaks
from ...fitting.notes import Note, listed
from ...inference.intervals.uncertainty import inverse
from .objective import Trial

CUSP = Note(
    "doubtful_errors",
    "the law has a cusp, so the errors of its own parameters are only a guide",
)


def covariance(end: Trial) -> Array:
    """Return the covariance of all the coordinates, given any that are fixed or on a bound."""
    space = end.chart
    on_bound = space.on_bound(end.point)
    moving = np.array([name not in on_bound for name in space.free], bool)
    places = np.flatnonzero(space.is_free)[moving]
    cov = np.zeros((len(space.axes),) * 2)
    cov[np.ix_(places, places)] = inverse(end.information[np.ix_(moving, moving)])
    return cov


def errors_at(end: Trial, cov: Array) -> tuple[Array, Array]:
    """Turn a `covariance` into the data's units, after its errors, which are nan on a bound."""
    space = end.chart
    units = space.slopes(end.values)
    unknown = np.isin(list(space.axes), list(space.on_bound(end.point)))
    return np.where(unknown, np.nan, np.sqrt(cov.diagonal()) * units), units[:, None] * cov * units


def doubts(end: Trial, count: int) -> list[Note]:
    """Give the reasons why the errors at the end of a climb on so many values may not hold."""
    notes = []
    if on_bound := end.chart.on_bound(end.point):
        text = f"the other errors are conditional on {listed(on_bound)} being on the bound"
        notes.append(Note("doubtful_errors", text))
    return notes + [CUSP] * peaks.is_too_sharp(end.law.pruned(), count)
