"""The Tweedie law in a comparison, whose likelihood has a probability for each zero."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...fitting.data.observations import Observations
from ...fitting.notes import Note
from ...fitting.tweedie import notes as tweedie_notes
from ...fitting.tweedie.totals import Totals
from ..tweedie import estimation
from .scipy_families import Fit

_REMARKS = {
    "on_bound": "p on a bound",
    "taken_as_exact": "rounding or a cap makes this ranking unsafe",
    "zeros_missed": "it misses the number of zeros",
    "means_missed": "it misses the mean",
}


def share(data: Observations) -> float:
    """Return the share of the observations that are 0."""
    return float(data.weight @ (data.value == 0) / data.size)


def obstacle(data: Observations) -> str:
    """Say why the Tweedie fit cannot take some observations, if it cannot."""
    if (data.high < 0).any() or any(value < 0 for value, _ in data.set_aside):
        return "it has no negative values"
    if data.set_aside or data.truncated or not data.exact.all():
        return "it takes no censored, rounded or truncated values"
    return ""


def notes(data: Observations) -> list[Note]:
    """Point out any outlier or cap among the positive values."""
    time = np.ones(len(data.value)) if data.duration is None else data.duration
    with np.errstate(all="ignore"):
        return tweedie_notes.on_data(Totals(data.value, data.weight, time), time)


def fit_tweedie(data: Observations, fixed: Mapping[str, float]) -> Fit:
    """Fit it to observations that the other families have too."""
    if reason := obstacle(data):
        raise ValueError(reason)
    result = estimation.fit(data.value, fixed, data.weight, data.duration)
    remarks = [_REMARKS[note.code] for note in result.notes if note.code in _REMARKS]
    remarks = list(dict.fromkeys(remarks))
    return Fit(result.dist, result.loglik, remarks)
