"""What a Tweedie fit tells the user of the data, and of a law that plainly misses them."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..._common import Array
from ..._common.labels import printable
from ...density.tweedie import evaluate
from ...laws.tweedie import TweedieLaw
from .. import caveats
from ..data import outliers
from ..data.observations import Observations
from ..likelihood import levels
from ..model.parameters import TWEEDIE
from ..notes import Finding, Note
from .likelihood import log_probability
from .search import MODES, TweedieFit
from .totals import Point, Totals

SCORE = 4.0  # standard errors: a right law is so far out once in 16,000 fits
# In a large sample, a smaller miss is significant but of no consequence.
_MOST_MISS = 0.1
_FALSE_ALARM = 1e-4  # that some row of a right model is taken for an impossible one
_SUSPECTS = 200  # rows: those with the least likelihood hold any that is so far out
# The variance over the mean, in steps, which is 1 for Poisson's law. Amounts that are rounded to
# hundreds often have 2 or 3.
_LIKE_COUNTS = 0.25, 4.0
_LIKE_MULTIPLES = 0.5, 1.5
_LEAST_SLOPE = 0.5  # of the log of the true mean in that of the given one
_LEAST_GAP = 12.0  # values that the law expects below the least: chance gives none once in 160,000


def logits(totals: Totals, point: Point) -> tuple[Array, Array]:
    """Return the logit of the cdf at both ends of each row, given that it could be seen."""
    return levels(totals.data, partial(evaluate, "logit", totals.laws(point)))


def on_residuals(data: Observations, ends: Any, size: float, labels: Any) -> list[Note]:
    """Name the row that is furthest out, if no sample of this size could have it."""
    tails = special.log_expit(np.minimum(-ends[0], ends[1]))
    count = np.count_nonzero(tails < np.log(_FALSE_ALARM / size))
    if not count:
        return []
    assert data.row is not None
    worst = np.nanargmin(tails)
    place = data.row[worst]
    name = f"at position {place}" if labels is None else printable(str(labels[place]))
    residual = special.ndtri_exp(tails[worst]) * (-1 if ends[0][worst] > 0 else 1)
    others = f", like {count - 1} more" if 1 < count < _SUSPECTS else ""
    text = (
        f"the row {name}, with the total {data.typical[worst]:g}, has a quantile residual of "
        f"{residual:.1f}, which no such law could give{others}; check its value, its duration and "
        "any mean, and if those are right, compare with a family that has a longer tail"
    )
    return [Note("outlier", text)]


def on_sizes(totals: Totals) -> list[Note]:
    """Point out any gross outlier among the positive values."""
    rows = np.flatnonzero(totals.data.value > 0)
    means = (totals.laws(Point(2, 0, 0, 0)).mean + np.zeros(len(totals.zero)))[rows]
    data = totals.data
    return outliers.of_sizes(data.value[rows], means, data.weight[rows]) if rows.size else []


def _on_outliers(totals: Totals, point: Point, terms: Array, labels: Any) -> list[Note]:
    of_logs = terms + np.log(np.where(totals.data.value > 0, totals.data.value, 1))
    some = totals.rows(np.argpartition(of_logs, min(_SUSPECTS, len(terms)) - 1)[:_SUSPECTS])
    return on_residuals(some.data, logits(some, point), totals.data.size, labels) or on_sizes(
        totals
    )


def _on_counts(totals: Totals, point: Point) -> list[Note]:
    """Point out values that lie on a lattice by nature, and not by rounding."""
    step = totals.data.resolution
    laws = totals.laws(point)
    low, high = _LIKE_COUNTS if step == 1 else _LIKE_MULTIPLES
    are_whole = step % 1 == 0 and low * step < np.median(laws.cv2 * laws.mean) < high * step
    if not (are_whole or (step and point.p < MODES)):
        return []
    text = (
        "the values look like counts, or multiples of one amount, which pull p toward 1 and have "
        "no Tweedie law; if so, fit scipy.stats.poisson or nbinom"
    )
    return [Note("counts", text)]


def _on_zeros(totals: Totals, point: Point) -> list[Note]:
    data = totals.data
    laws = totals.laws(point)
    zero = data.value == 0
    top = data.high[zero.argmax()] if zero.any() else data.resolution / 2
    mass = evaluate("cdf", laws, np.array(top)) if top else np.exp(-laws.jumps)
    mass = mass + np.zeros(len(data.weight))
    expected = data.weight @ mass
    zeros = data.weight @ zero
    spread = np.sqrt(data.weight @ (mass * (1 - mass)))
    notable = _MOST_MISS * min(expected, data.size - expected)
    if abs(zeros - expected) <= max(SCORE * spread + 1, notable):
        return []
    text = (
        f"the data have {zeros:g} zeros where the fitted law expects {expected:.1f}, as one "
        "phi has to serve both the zeros and the spread of the rest; check the durations and any "
        "means, or model the zeros apart"
    )
    return [Note("zeros_missed", text)]


def _on_means(totals: Totals, point: Point) -> list[Note]:
    data = totals.data
    means = totals.laws(point).mean + np.zeros(len(data.weight))
    expected = data.weight @ means
    ratio = data.weight @ data.value / expected
    # Means that are far off inflate the fitted phi, so the spread is taken about their multiple.
    misses = (data.value - ratio * means) / expected
    if abs(ratio - 1) <= max(SCORE * np.sqrt(data.weight @ misses**2), _MOST_MISS):
        return []
    text = (
        f"the data add up to {ratio:.3g} times what mu predicts, which distorts p and phi; mu is "
        "the mean for one unit of any durations, in the data's unit and in their order"
    )
    return [Note("means_missed", text)]


def _on_order(totals: Totals, point: Point) -> list[Note]:
    """Point out given means that the data hardly follow, by the score of a power of them."""
    if totals.means is None:
        return []
    data = totals.data
    _, mean, cv2 = totals.laws(point)
    weight = data.weight / cv2
    growth = totals.growth - np.average(totals.growth, weights=weight)
    scores = growth * (data.value / mean - 1) / cv2
    score, error = data.weight @ scores, np.sqrt(data.weight @ scores**2)
    if not -score > max(SCORE * error, (1 - _LEAST_SLOPE) * weight @ growth**2):
        return []
    text = (
        "the data hardly rise with mu, which distorts p and phi; check that the means are in the "
        "data's order, and are for one unit of any durations"
    )
    return [Note("means_missed", text)]


def _on_small_amounts(totals: Totals, point: Point) -> list[Note]:
    """Point out an empty stretch between the zeros and the other values."""
    data = totals.data
    positive = data.value > 0
    if data.resolution or positive.all() or not positive.any():
        return []
    least = data.value[positive].min()
    some = totals.rows(slice(None, None, len(positive) // _SUSPECTS + 1))
    chances = np.exp(log_probability(some.laws(point), 0, least)) + np.zeros(len(some.zero))
    expected = data.size * np.average(chances, weights=some.data.weight)
    if not expected > _LEAST_GAP * max(1, data.weight.mean()):
        return []
    text = (
        f"no value is between 0 and {least:g}, where the fitted law expects {expected:.0f}; if "
        "smaller amounts were recorded as 0, pass that amount as upper for the zeros; if not, the "
        "single amounts follow no gamma law, so compare other families"
    )
    return [Note("zeros_missed", text)]


def extrapolation(laws: TweedieLaw, data: Observations) -> caveats.Caveat | None:
    """Point out that laws lie mostly where nothing was seen. Censored zeros hardly move a mean."""
    others = ~(data.censored & (data.low < 0))
    return caveats.extrapolation(laws, data if others.all() else data.rows(others), evaluate)


def of_fit(fit: TweedieFit, terms: Array, is_step_given: bool, labels: Any = None) -> list[Note]:
    """Return the notes on the rows and on the law, given the log-likelihood of each row."""
    totals, point = fit.objective.totals, fit.point
    data = totals.data
    notes = _on_outliers(totals, point, terms, labels)
    if not is_step_given:
        notes += _on_counts(totals, point)
    if not (data.truncated or data.censored.any()):
        if "mu" in fit.objective.held | fit.objective.users:
            notes += _on_means(totals, point) or _on_order(totals, point)
        notes += _on_small_amounts(totals, point) or _on_zeros(totals, point)
    hidden = extrapolation(totals.laws(point), data)
    findings = [hidden.finding] if hidden else []
    for rival in fit.rivals[:1]:
        fact = "a law with p={p:.3g} and mu={mu:.4g} fits about as well, as no zero could be seen"
        fact = fact.format(**fit.objective.values(rival.point))
        findings.append(
            Finding(
                "extrapolates",
                fact,
                advice=("fix p, or give the number of the hidden values by upper",),
            )
        )
    return notes + fit.diagnostics.notes(TWEEDIE, findings)
