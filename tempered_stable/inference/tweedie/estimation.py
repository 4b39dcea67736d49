"""What `estimate` does for the Tweedie law."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._common import Array, labels
from ...density.tweedie import evaluate
from ...distributions import tweedie
from ...fitting.model.parameters import TWEEDIE
from ...fitting.notes import Note
from ...fitting.tweedie import notes, search
from ...fitting.tweedie.totals import STANDARD, Totals, Values, read
from ..base import reported
from ..intervals import dependence
from ..results.named import Named
from . import intervals
from .result import TweedieResult

_FEW = 30  # positive values: with fewer, the Wald interval of p covers about 90%
_MOST_VARIANCE = 1.5  # an error is then a fifth too small


def _excess_variance(totals: Totals, values: Values) -> float:
    """Return the variance of the data's sum over that of the law's, if it is too large, or 0."""
    p, mean, cv2 = totals.laws(values)
    unit = mean.max()
    variances = cv2 * (mean / unit) ** 2
    expected = totals.weight @ variances
    ratio = totals.weight @ ((totals.y - mean) / unit) ** 2 / expected
    kurtosis = p * (2 * p - 1) * cv2
    spread = np.sqrt(totals.weight @ (variances**2 * (2 + kurtosis))) / expected
    return float(ratio) if ratio > max(_MOST_VARIANCE, 1 + notes.SCORE * spread) else 0.0


def _doubts(totals: Totals, fixed: Values, solution: search.TweedieFit) -> list[Note]:
    facts = []
    if solution.diagnostics.on_bound:
        facts.append("the other errors are conditional on p being on the bound")
    if len(fixed) < 3 and (count := totals.size - totals.zeros) < _FEW:
        facts.append(f'only {count:g} of the values are positive; use conf_int(method="profile")')
    if (totals.weight % 1).any() and (totals.duration == 1).all():
        facts.append(
            "the weights are not whole, but count as repeated rows; if they are exposures, as in a "
            "GLM, pass them as durations, with the totals as the data"
        )
    if (ratio := _excess_variance(totals, solution.values)) and len(fixed) < 3:
        facts.append(
            f"the data have {ratio:.1f} times the law's variance, as from a longer tail, so the "
            f"errors may be {np.sqrt(ratio):.1f} times too small, and far quantiles too low"
        )
    return [Note("doubtful_errors", fact) for fact in facts]


def _labels_of(*arguments: Any) -> Any:
    """Return the labels of the fitted rows, which the first argument that has any has ordered."""
    indexes = (labels.row_index(value) for value in arguments if np.ndim(value))
    return next((index for index in indexes if index is not None), None)


def fit(
    data: Any, fixed: Mapping[str, Any], weights: Any, durations: Any, days: Array | None = None
) -> TweedieResult:
    """Fit the user's arguments, and give no warning of the notes."""
    given, given_fixed = read(data, fixed, weights, durations)
    totals, held = given.used(given_fixed)
    with np.errstate(all="ignore"):
        solution = search.solve(totals, held)
        logs = evaluate("logpdf", totals.laws(solution.values), totals.y)
        cov = search.covariance(totals, held, solution)
        days = days[given.weight > 0] if days is not None and len(days) == len(given.y) else None
        days = intervals.dependent_days(totals, solution.values, days)
        if days is not None and np.isfinite(cov).all():
            scores = intervals.scores(totals, solution.values, logs)
            cov = dependence.covariance(cov, scores @ dependence.waves(days))
        cov = np.pad(cov, (0, len(STANDARD)))
        units = np.array([1, totals.mean, solution.values["phi"], *STANDARD.values()])
        stderr = np.sqrt(cov.diagonal()) * units
        cov = units[:, None] * cov * units
        found = notes.of_fit(totals, held, solution) + _doubts(totals, held, solution)
    if solution.diagnostics.on_bound:
        stderr[0] = np.nan
    values = solution.values | given_fixed
    return TweedieResult(
        params=Named(TWEEDIE, (values | STANDARD).values()),
        dist=tweedie(*values.values()),
        method="mle",
        fixed=given_fixed,
        nobs=int(totals.size) if totals.size.is_integer() else totals.size,
        loglik=float((totals.weight * logs).sum()),
        stderr=Named(TWEEDIE, stderr.tolist()),
        cov=cov,
        notes=tuple(found),
        **reported(solution.diagnostics),
        _unknowns=len(values) - len(held),
        _freedom=dependence.freedom(days),
        _totals=given._asdict(),
        _index=_labels_of(data, weights, durations, fixed.get("mu")),
    )
