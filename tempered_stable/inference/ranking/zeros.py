"""The zeros in a comparison. Beside the Tweedie law, every other family gets a mass for them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...distributions.masses import WithMasses, continuous_part
from ...fitting.data.observations import Observations
from ...fitting.notes import Note
from ...fitting.prior import PriorChoice
from ...fitting.tweedie import notes, reading
from ...fitting.tweedie.totals import Totals
from ..tweedie import estimation
from .scipy_families import Fit

_REMARKS = {
    "on_bound": "on a bound",
    "zeros_missed": "it misses the number of zeros",
    "means_missed": "it misses the mean",
    "extrapolates": "mostly extrapolates",
    "not_converged": "did not converge",
}


def share(data: Observations) -> float:
    """Return the share of the observations that are 0."""
    return float(data.weight @ (data.value == 0) / data.size)


def prepared(
    data: Observations, resolution: float | None, ties: str
) -> tuple[Observations, list[Note]]:
    """Read the repeats as the Tweedie fit does, for all the families."""
    numbered = replace(data, row=np.arange(len(data.value)))
    with np.errstate(all="ignore"):
        data, found = reading.prepared(numbered, resolution, ties)
        found += notes.on_sizes(Totals.of(data, {})[0])
    if share(data) and (data.censored & (data.low < 0)).any():
        raise ValueError(
            "some censored values may be 0 while others are seen to be, so no other family can be "
            "given a mass to rank beside tweedie; if they are positive, give them the lower end 0"
        )
    return data, found


def positive(data: Observations) -> Observations:
    """Return the other observations, given that they were not rounded to 0."""
    zero = data.value == 0
    if top := data.high[zero].max(initial=0):
        data = replace(data, truncation=(np.maximum(data.truncation[0], top), data.truncation[1]))
    return data.rows(~zero)


def with_mass(law: Any, mass: float) -> Any:
    """Give the law of the positive values, which may have masses of its own, one at 0."""
    others = law.masses if isinstance(law, WithMasses) else {}
    shares = {value: (1 - mass) * own for value, own in others.items()}
    return WithMasses(continuous_part(law), shares | {0.0: float(mass)})


def fit_tweedie(data: Observations, fixed: Mapping[str, float]) -> Fit:
    """Return the law that `estimate` gives, and the maximum of the likelihood that all share."""
    given = reading.Given(data, reading.checked_values(fixed), 0, None)
    maximum, mode = (estimation.fit(given, data, [], prior) for prior in (None, PriorChoice({})))
    remarks = [_REMARKS[note.code] for note in mode.notes if note.code in _REMARKS]
    return Fit(mode.dist, maximum.loglik, list(dict.fromkeys(remarks)))
