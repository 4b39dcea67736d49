"""What `estimate` does for the Tweedie law."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..._common import Array, checked_scalar
from ...distributions import tweedie
from ...distributions.masses import continuous_part, with_masses
from ...fitting.data.observations import Observations
from ...fitting.notes import Note, listed
from ...fitting.prior import PriorChoice
from ...fitting.tweedie import notes, search
from ...fitting.tweedie.likelihood import log_probability, terms
from ...fitting.tweedie.objective import NAMES, TweedieObjective
from ...fitting.tweedie.reading import STANDARD, Given
from ...fitting.tweedie.search import TweedieFit
from ...fitting.tweedie.totals import Point, Totals
from ...laws.tweedie import TweedieLaw
from ..base import reported, stored
from ..intervals import dependence
from ..intervals.uncertainty import inverse
from ..results import masses
from ..results.named import Named
from . import errors, laws
from .result import TweedieResult

_FEW = 30  # positive values: with fewer and no prior, the Wald interval of p covers about 90%
_MOST_VARIANCE = 1.5  # an error is then a fifth too small


def _excess_variance(totals: Totals, point: Point) -> float:
    """Return the variance of the data's sum over that of the law's, if it is too large, or 0."""
    data = totals.data
    if data.truncated or data.censored.any():
        return 0.0
    p, mean, cv2 = totals.laws(point)
    unit = np.max(mean)
    variances = cv2 * (mean / unit) ** 2 + np.zeros(len(data.weight))
    expected = data.weight @ variances
    ratio = data.weight @ ((data.value - mean) / unit) ** 2 / expected
    kurtosis = p * (2 * p - 1) * cv2
    spread = np.sqrt(data.weight @ (variances**2 * (2 + kurtosis))) / expected
    return float(ratio) if ratio > max(_MOST_VARIANCE, 1 + notes.SCORE * spread) else 0.0


def _doubts(found: TweedieFit) -> list[Note]:
    objective = found.objective
    data = objective.totals.data
    if not objective.free:
        return []
    facts = []
    if on_bound := found.diagnostics.on_bound:
        facts.append(f"the other errors are conditional on {listed(on_bound)} being on the bound")
    if not objective.prior and (count := data.weight @ (data.value != 0)) < _FEW:
        facts.append(f'only {count:g} of the values are positive; use conf_int(method="profile")')
    if objective.totals.hides_zeros and "mu" in objective.free:
        facts.append(
            "no zero could be seen, so the mean rests on the shape of the rest, and a far lower "
            "one may fit as well; use posterior(), or censor the small values by upper"
        )
    if data.duration is None and (data.weight != data.weight.round()).any():
        facts.append(
            "the weights are not whole, but count as repeated rows; if they are exposures, as in a "
            "GLM, pass them as durations, with the totals as the data"
        )
    if ratio := _excess_variance(objective.totals, found.point):
        facts.append(
            f"the data have {ratio:.1f} times the law's variance, as from a longer tail, so the "
            f"errors may be {np.sqrt(ratio):.1f} times too small, and far quantiles too low"
        )
    return [Note("doubtful_errors", fact) for fact in facts]


def _checked_start(start: Any, totals: Totals, held: dict[str, float]) -> Point | None:
    """Return the point of an earlier result, or of a frozen law."""
    if start is None:
        return None
    if isinstance(start, TweedieResult):
        return totals.point(start._values()[1] | held)
    law = continuous_part(start)
    if not isinstance(getattr(law, "dist", None), type(tweedie)) or np.ndim(law.mean()):
        raise ValueError(f"start must be a result or one frozen law of tweedie; got {start!r}")
    shapes, _, scale = law.dist._checked_arguments(law.args, law.kwds)
    p, mu, cv2 = TweedieLaw.of(shapes, scale)
    return totals.point({"p": p, "mu": mu, "phi": cv2 * mu ** (2 - p), "phi_power": 0.0} | held)


def _dependent_days(totals: Totals, point: Point) -> Array | None:
    """Return the days of the rows, if their Pearson residuals have a memory."""
    if (days := totals.data.day) is None:
        return None
    _, mean, cv2 = totals.laws(point)
    residuals = (totals.data.typical / mean - 1) / np.sqrt(cv2)
    return days if dependence.is_evident(days, residuals[None]) else None


def fit(
    given: Given,
    data: Observations,
    data_notes: list[Note],
    prior: PriorChoice | None,
    start: Any = None,
    ddof: float = 0,
) -> TweedieResult:
    """Fit observations whose repeats have been read, and give no warning of the notes."""
    ddof = checked_scalar("ddof", ddof, 0, ends="[)")
    if ddof and "mu" not in given.fixed:
        raise ValueError(
            'ddof counts the coefficients behind given means, as in fixed={"mu": means}'
        )
    with np.errstate(all="ignore"):
        totals, held = Totals.of(data, given.fixed)
        objective = TweedieObjective(totals, held, prior, ddof)
        found = search.solve(objective, _checked_start(start, totals, held))
        point, values = found.point, found.values
        each = terms(totals, point)
        days = _dependent_days(totals, point)
        moving = np.array([name not in found.diagnostics.on_bound for name in objective.free], bool)
        cov = np.zeros(found.information.shape)
        cov[np.ix_(moving, moving)] = inverse(found.information[np.ix_(moving, moving)])
        cov = errors.with_dependence(objective, found.u, cov, days)
        stderr, cov = errors.of_parameters(objective, found.u, cov)
        was_found = any(note.code == "rounded" for note in data_notes)
        remarks = notes.of_fit(found, each, not was_found, given.labels) + _doubts(found)
        shares = {}
        if data.set_aside and totals.means is None:  # given means have the ties in them already
            seen = log_probability(totals.laws(point), *data.truncation)
            shares = masses.of_rows(data, np.exp(seen))

    names = ["p", "mu", "phi", *STANDARD] + ["phi_power"] * (totals.means is not None)
    fixed = {name: held[name] for name in held if name in names} | given.fixed
    of_names = [[*NAMES, *STANDARD].index(name) for name in names]
    stderr[[name in found.diagnostics.on_bound for name in NAMES]] = np.nan
    return TweedieResult(
        params=Named(names, [(values | fixed | STANDARD)[name] for name in names]),
        dist=with_masses(laws.of_rows(values, fixed), shares),
        method="map" if prior else "mle",
        fixed=fixed,
        nobs=int(data.size) if data.size.is_integer() else data.size,
        loglik=float((data.weight * each).sum()),
        stderr=Named(names, np.pad(stderr, (0, len(STANDARD)))[of_names].tolist()),
        cov=np.pad(cov, (0, len(STANDARD)))[np.ix_(of_names, of_names)],
        notes=(*data_notes, *remarks),
        ddof=ddof,
        **reported(found.diagnostics),
        **stored(prior),
        _unknowns=len(objective.free) + round(ddof),
        _freedom=dependence.freedom(days),
        _data=replace(data, day=days).plain(),
        _length=given.length,
        _index=given.labels,
    )
