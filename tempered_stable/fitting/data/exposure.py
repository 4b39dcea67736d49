"""Zeros among totals over durations, as the periods or the policies in which nothing happened.

If events come at a constant rate, a total is 0 with the chance exp(-rate * duration).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from ..._common import Array
from .observations import Observations


def event_rate(data: Observations) -> tuple[float, float]:
    """Return the rate that best explains which totals are 0, and its log-likelihood."""
    time = np.ones(len(data.value)) if data.duration is None else data.duration
    unit = np.average(time, weights=data.weight)
    zero = data.value == 0

    def loss(log_events: float) -> float:
        events = np.exp(log_events) * time / unit
        return -data.weight @ np.where(zero, -events, np.log(-np.expm1(-events)))

    start = np.log(-np.log(np.average(zero, weights=data.weight)))
    best = optimize.minimize_scalar(loss, (start, start + 0.1))
    return float(np.exp(best.x) / unit), float(-best.fun)


def _events_if_any(mean: Array | float) -> Array:
    """Return the mean of a Poisson count, given that it is not 0."""
    return 1 / special.exprel(-mean)


def without_zeros(data: Observations) -> Observations | None:
    """Set the zeros aside as the mass exp(-rate), unless one share for all rows fits them better.

    A positive total grows with its number of events, which is at least 1 however short its
    duration. So it gets the duration that is in proportion to the mean of that number.
    """
    zero = data.value == 0
    if data.duration is None or zero.all():
        return None
    rate, loglik = event_rate(data)
    count = float(data.weight @ zero)
    of_one_share = -data.size * special.entr([count / data.size, 1 - count / data.size]).sum()
    if loglik < of_one_share * (1 + 1e-9):  # the two are the same if the durations are equal
        return None
    rest = data.rows(~zero)
    duration = _events_if_any(rate * data.duration[~zero]) / _events_if_any(rate)
    time_aside = rest.weight @ duration / np.expm1(rate)
    return replace(
        rest,
        duration=duration,
        set_aside=(*data.set_aside, (0.0, count)),
        aside_durations=(*data.aside_durations, float(time_aside / count)),
    )
