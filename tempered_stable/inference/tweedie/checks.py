"""The test and the picture of a Tweedie fit. Each takes rows that are all used."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..._common import Array
from ...density.tweedie import evaluate
from ...fitting.data.observations import Observations
from ...fitting.likelihood import log_between
from ...fitting.tweedie import search
from ...fitting.tweedie.totals import Totals, Values
from ...laws.tweedie import TweedieLaw
from ...sampling.tweedie import draw
from ..checks.goodness import statistics_of_logits
from ..checks.plots import Seen, sample_panels
from ..checks.resampling import whole_counts

_MOST_LOGIT = 700.0  # a tail that is smaller still is shown as this


def statistics(totals: Totals, values: Values) -> Array:
    """Return the three statistics of fit. A zero is spread over the levels of the mass."""
    high = evaluate("logit", totals.laws(values), totals.y)
    return statistics_of_logits(np.where(totals.y == 0, -np.inf, high), high, totals.weight)


def _resample(
    totals: Totals, values: Values, held: list[str], random: np.random.Generator
) -> Array:
    drawn = totals._replace(y=draw(totals.laws(values), totals.y.shape, random))
    return statistics(drawn, search.solve(drawn, {name: values[name] for name in held}).values)


def resampler(totals: Totals, values: Values, held: list[str]) -> Callable[..., Array]:
    """Return the `Resample` of a fit in which some parameters were held."""
    counts = whole_counts(totals.weight)
    totals, values = totals.rows(np.arange(len(counts)).repeat(counts), values)
    return partial(_resample, totals._replace(weight=np.ones(counts.sum())), values, held)


def panels(totals: Totals, values: Values, axes: Any) -> Any:
    """Compare the positive values with their law, and the number of zeros with its mean."""
    remarks = []
    if values["p"] < 2:
        expected = totals.weight @ np.exp(-totals.laws(values).jumps)
        remarks.append(f"without the {totals.zeros:g} zeros, of which {expected:.1f} are expected")
    totals, values = totals.rows(np.flatnonzero(totals.y), values)
    if len(np.unique(totals.y)) < 2:
        raise ValueError("plot needs at least two different positive values")
    laws = totals.laws(values)
    typical = TweedieLaw(laws.p, np.median(laws.mean), np.median(laws.cv2))
    seen = Seen(lambda name, x: evaluate(name, typical, x), (0, np.inf))
    y = totals.y
    if np.ptp(laws.mean) or np.ptp(laws.cv2):
        remarks.append(f"shown as if each had the mean {typical.mean:.3g}")
        start, place = (evaluate("logit", laws, x) for x in (0 * y, y))
        logits = log_between(start, place) - special.log_expit(-place)
        y = seen.quantile(logits.clip(-_MOST_LOGIT, _MOST_LOGIT))
    return sample_panels(seen, Observations(y, y, y, totals.weight).rows(y > 0), remarks, axes)
