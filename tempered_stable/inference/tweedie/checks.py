"""The test, the residuals and the picture of a Tweedie fit."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..._common import Array
from ...density.tweedie import evaluate
from ...fitting.tweedie import reading, search
from ...fitting.tweedie.notes import logits
from ...fitting.tweedie.objective import TweedieObjective
from ...fitting.tweedie.totals import Point, Totals
from ...laws.tweedie import TweedieLaw
from ...sampling.tweedie import draw
from ..checks.goodness import Resample, statistics_of_logits
from ..checks.plots import Seen, at_levels, sample_panels
from ..checks.resampling import Engine, Scheme

_ENGINE = Engine(evaluate, draw, TweedieLaw.rows)
_MOST_LOGIT = 700.0  # a tail that is smaller still is shown as this


def _statistics(totals: Totals, point: Point) -> Array:
    """Return the three statistics of fit. A zero is spread over the levels of the mass."""
    return statistics_of_logits(*logits(totals, point), totals.data.weight)


def _resample(
    totals: Totals, options: Any, point: Point, scheme: Scheme, random: np.random.Generator
) -> Array:
    data = scheme.draw(replace(totals, data=scheme.data).laws(point), random)
    drawn = replace(totals, data=reading.around_zero(data))
    refit = search.solve(TweedieObjective(drawn, *options), point, walks=False)
    return _statistics(drawn, refit.point)


def bootstrap(objective: TweedieObjective, point: Point) -> tuple[Array, Resample]:
    """Return the statistics of a fit, and how to get those of a resample."""
    totals = objective.totals
    options = objective.held, objective.prior, 0  # the means of a resample are the true ones
    resample = partial(_resample, totals, options, point, Scheme(totals.data, _ENGINE))
    return _statistics(totals, point), resample


def normal_scores(low: Array, high: Array, shares: Array) -> Array:
    """Return the normal quantiles at some shares of the way between two levels, given as logits."""
    below, above = (
        np.logaddexp(
            np.log1p(-shares) + special.log_expit(sign * low),
            np.log(shares) + special.log_expit(sign * high),
        )
        for sign in (1, -1)
    )
    return np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))


def panels(totals: Totals, point: Point, axes: Any) -> Any:
    """Compare the positive values with their law, and the number of zeros with its mean."""
    data = totals.data
    remarks = data.kinds()
    zero = data.value == 0
    if not (data.censored & (data.low < 0)).any():  # or else the zeros are among the censored
        top = data.high[zero].max(initial=0)
        if not data.truncated and (top or point.p < 2):
            expected = (data.weight * evaluate("cdf", totals.laws(point), np.array(top))).sum()
            seen = data.weight @ zero
            remarks.append(f"without the {seen:g} zeros, of which {expected:.1f} are expected")
        data = replace(data, truncation=(np.maximum(data.truncation[0], top), data.truncation[1]))
    totals = replace(totals, data=data.rows(~zero))
    data = totals.data
    laws = totals.laws(point)
    typical = TweedieLaw(laws.p, np.median(laws.mean), np.median(laws.cv2))
    law = Seen(lambda name, x: evaluate(name, typical, x), data.hull)
    if np.ptp(laws.mean) or np.ptp(laws.cv2) or data.has_own_windows:
        remarks.append(f"shown as if each had the mean {typical.mean:.3g}")
        data = at_levels(law, data, np.clip(logits(totals, point), -_MOST_LOGIT, _MOST_LOGIT))
    return sample_panels(law, data, remarks, axes)
