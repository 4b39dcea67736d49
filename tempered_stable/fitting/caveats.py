"""What a fitted law says beyond its data, which a user has to know before relying on it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .. import density
from ..density.request import ROUGH
from ..laws import Law
from .data.observations import Observations
from .notes import Finding, Note
from .problem import Problem

_MOSTLY = 0.5
# A law that leaves a chance this small within one spread of the most extreme value has an edge
# there in all but name. A normal law has it four spreads out.
_NO_CHANCE = 1e-12
# A gap between the fitted and the empirical cdf is a misfit beyond both of these. The second, over
# sqrt(n), is Kolmogorov's 1% point. A fitted law is closer than a known one, and all but never
# passes it by chance.
_NOTABLE_GAP = 0.05
_KOLMOGOROV = 1.63
_PLACES = 25  # at which that gap is measured


class Caveat(NamedTuple):
    """A few words for a table, and what a note says: why, and what to do."""

    label: str
    finding: Finding


def _at(method: str, law: Any, x: float, evaluate: Any = density.evaluate) -> float:
    return float(evaluate(method, law, np.array(x)).mean())


_POOR_FIT = Caveat(
    "fits poorly",
    Finding(
        "poor_fit",
        "the law fits poorly: the data have a tail that only a law which passes the fixed loc has "
        "in this family",
        advice=("compare with a family that has a longer tail, such as scipy.stats.lomax",),
    ),
)


def notes_on_misfit(law: Law, data: Observations) -> list[Note]:
    """Point out that no law of the family is near the data, which a prior keeps off any bound."""
    least = max(_NOTABLE_GAP, _KOLMOGOROV / np.sqrt(data.size))
    if data.truncated or data.censored.any() or data.duration is not None:
        return []
    values, counts = data.distinct
    through = counts.cumsum() / data.size
    rows = np.unique(through.searchsorted((np.arange(_PLACES) + 0.5) / _PLACES))
    # Equal or rounded values are fitted by any level within their step.
    ends = values[rows] + data.resolution * np.array([[-0.5], [0.5]])
    fitted = np.clip(through[rows], *density.evaluate("cdf", law, ends, accuracy=ROUGH))
    seen = np.clip(fitted, through[rows] - counts[rows] / data.size, through[rows])
    worst = np.abs(fitted - seen).argmax()
    if not abs(fitted - seen)[worst] > least:
        return []
    text = (
        f"the law fits poorly: it has {fitted[worst]:.0%} below {values[rows[worst]]:.4g}, where "
        f"the data have {seen[worst]:.0%}; see plot(), and compare with other families"
    )
    return [Note("poor_fit", text)]


def _visible_range(data: Observations) -> tuple[float, float]:
    """Return the range beyond which truncation or censoring has hidden every value."""
    low, high = data.hull
    least = data.typical.min()
    greatest = data.typical.max()
    if (np.isinf(data.low) & data.censored & (data.typical == least)).any():
        low = least
    if (np.isinf(data.high) & (data.typical == greatest)).any():
        high = greatest
    return low, high


def extrapolation(law: Any, data: Observations, evaluate: Any = density.evaluate) -> Caveat | None:
    """Point out that a law, or an even mixture of laws, lies mostly where nothing was seen."""
    if not (data.truncated or data.censored.any()):
        return None
    low, high = _visible_range(data)
    hidden = _at("cdf", law, low, evaluate) + _at("sf", law, high, evaluate)
    if not hidden > _MOSTLY:
        return None
    share = "over 99%" if hidden > 0.99 else f"{hidden:.0%}"
    fact = (
        f"the fit mostly extrapolates: {share} of the law lies outside [{low:.4g}, {high:.4g}], "
        "where no value could be seen"
    )
    advice = "its mean and its quantiles there rest on the family alone"
    return Caveat("mostly extrapolates", Finding("extrapolates", fact, advice=(advice,)))


def _edge(law: Law, problem: Problem, side: int) -> Caveat | None:
    """Point out that a law of a two-sided model ends on one side."""
    edge = float(law.support()[side > 0])
    extreme = (side * problem.data.typical).max()
    if not np.isfinite(edge):
        tail = "sf" if side > 0 else "cdf"
        if _at(tail, law, side * (extreme + problem.sample.unit)) > _NO_CHANCE:
            return None
        edge = _at("isf" if side > 0 else "ppf", law, _NO_CHANCE)
    fact = (
        f"the fitted law has an edge: a value {'above' if side > 0 else 'below'} {edge:.4g} is "
        "impossible under it"
    )
    advice = "unless the data really are bounded, use estimate, whose default keeps both tails"
    return Caveat(f"has an edge at {edge:.4g}", Finding("edge", fact, advice=(advice,)))


def of_law(law: Law, problem: Problem, on_bound: bool, fits_poorly: bool) -> tuple[Caveat, ...]:
    """Return the caveats on a fitted law, which is in the data's units."""
    model = problem.model
    found: list[Caveat | None] = [_POOR_FIT] if fits_poorly else []
    law = law.at_time(problem.sample.time)
    found.append(extrapolation(law, problem.data))
    if on_bound and len(model.sides) == 2:
        found += [_edge(law, problem, side) for side in (-1, 1)]
    return tuple(caveat for caveat in found if caveat)
