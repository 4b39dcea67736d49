"""From data and a model to finite, usable parameters, and what the user should know of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._common import EPS, FitWarning, checked_scalar, warn
from ..laws import Law
from . import moments
from .data import repeats as ties
from .data.observations import Curves, Observations
from .data.sample import Sample
from .model.chart import Chart
from .model.constraints import Model, Values, is_size
from .moments import Match
from .objective import K_RANGE, Likelihood
from .search import restarts as search
from .search.restarts import Found
from .search.starts import first_guesses

METHODS = ("mle", "cumulants", "ecf")
_MOST_LOG = 560.0  # of a scale or an ell; this leaves room for the user's own arithmetic
_PERSISTENT, _LEAST_SERIES = 0.9, 30  # the lag-one correlation of prices, in a series this long
_FELT = 0.05  # the cap is worth a note once it takes this much from the log-likelihood


class Solution(NamedTuple):
    """A fit in the data's own units."""

    sample: Sample
    end: Found | Match | None  # where the search ended; None if nothing was left to search for
    values: Values
    loglik: float
    converged: bool
    on_bound: dict[str, int]  # -1 or 1, for the parameters that are on a bound
    notes: list[str]


def warn_of(notes: list[str]) -> None:
    """Give one warning for all that was unusual."""
    if notes:
        warn(". Also, ".join(notes), FitWarning)


def _edge(model: Model) -> tuple[int, float] | None:
    """Return the side and the place of an edge of the support that a fixed `loc` may set."""
    family, (side, *others) = model.family, model.sides
    bounded = model.fixed.get(family.alphas[side], 0) < 1 and "loc" in model.fixed
    return (
        (family.signs[side], model.fixed["loc"])
        if bounded and family.loc_is_drift and not others
        else None
    )


def _looks_like_prices(data: Observations) -> bool:
    x = data.value
    if len(x) < _LEAST_SERIES or data.censored.any() or data.duration is not None:
        return False
    # Sorted data are as persistent, but prices go both up and down often.
    steps, x = np.diff(x), (x - x.mean()) / np.ptp(x)
    turns = min((steps > 0).sum(), (steps < 0).sum()) > 0.1 * len(x)
    return bool(turns and x[1:] @ x[:-1] > _PERSISTENT * (x @ x))


def prepare(
    data: Observations, model: Model | None, resolution: Any, repeats: Any, edge: Any = None
) -> tuple[Observations, list[str]]:
    """Decide what repeated values mean. Return the data to fit, and notes on them."""
    if not (isinstance(repeats, str) and repeats in ("auto", "keep")):
        raise ValueError(f'ties must be "auto" or "keep"; got {repeats!r}')
    step = None if resolution is None else checked_scalar("resolution", resolution, 0)
    edge, notes = _edge(model) if model else edge, []
    with np.errstate(all="ignore"):
        if _looks_like_prices(data):
            notes.append(
                "successive values are nearly equal, as prices are, but the fit takes them as "
                "independent; fit their returns, such as np.diff(np.log(prices))"
            )
        if edge and data.duration is not None and edge[1]:
            edge = None  # it then moves with the duration
        if edge and (
            beyond := data.weight[
                edge[0] * ((data.high, data.low)[edge[0] < 0] - edge[1]) < 0
            ].sum()
        ):
            if model is None or model.free_alphas:
                notes.append(
                    f"{beyond:g} values lie {'below' if edge[0] > 0 else 'above'} the fixed loc, "
                    "which rules out alpha < 1, so the law is not bounded there; "
                    "drop them or free loc"
                )
            edge = None
        if repeats == "auto":
            data = ties.treat(data, step, edge and edge[1])
        elif step:
            data = ties.rounded(data, step)
        elif edge and (data.value == edge[1]).any() and (model is None or model.free_alphas):
            notes.append(
                "values exactly at the fixed loc rule out alpha < 1, so the law is not bounded "
                'there; pass ties="auto" to set them aside'
            )
    return data, ties.describe(data, step is not None) + notes


def set_up(data: Observations, model: Model) -> tuple[Sample, Chart]:
    """Return the standardised sample and its chart."""
    data.check(len(model.free))
    sample = Sample.of(data, model.fixed.get("loc", np.nan))
    moved, far = (
        model.moved(sample.centre / sample.time, sample.unit),
        10 * np.ptp(sample.guide.place),
    )
    return sample, model.family(
        moved, far, sample.extremes, np.min(sample.nearest), model.family.lowest_alpha, sample.time
    )


class Summit(NamedTuple):
    """A finished fit, set up again, with its likelihood evaluated at the fitted law."""

    sample: Sample
    chart: Chart
    found: Found

    @classmethod
    def of(cls, data: Observations, model: Model, values: Values) -> Summit:
        """Return the summit of the fit whose parameters are `values`."""
        sample, chart = set_up(data, model)
        law = sample.standardise(model.law(values))
        return cls(sample, chart, search.place(Likelihood(sample), chart, law))

    @property
    def chose_a_cusp(self) -> bool:
        """Whether the fit has also chosen among sharp cusps, which a larger alpha lacks."""
        return bool(self.chart.model.free_alphas) and search.is_under_cap(self.sample, self.found)


def run(sample: Sample, chart: Chart, method: str, near: Law | None = None) -> Found | Match:
    """Search by a method, from the usual starts and any law that may be `near`."""
    if method != "mle":
        starts = ([near] if near else []) + first_guesses(sample, chart)
        # At most alphas, an extreme fixed size gives an absurd law, which may even overflow.
        if starts := [law for law in starts if K_RANGE[0] < law.k.max() < K_RANGE[1]]:
            match = moments.by_ecf if method == "ecf" else moments.by_cumulants
            return match(sample, chart, starts)
    elif found := search.maximise(Likelihood(sample), chart, near):
        return found
    raise ValueError(
        "the data lie outside the support of every law with these fixed parameters, or too "
        "far out in its tails; check the fixed values, the sign and the units of the data"
    )


def resume(sample: Sample, chart: Chart, method: str, law: Law, tolerance: float) -> Found | Match:
    """Climb from a standardised law that should be near, and search afresh only if that fails."""
    if method != "mle":
        return run(sample, chart, method, law)
    likelihood = Likelihood(sample)
    found = search.place(likelihood, chart, law)
    if np.isfinite(found.value):
        found = search.climb(likelihood, found, tolerance)
    if found.predicted_gain <= max(10 * tolerance, search.CONVERGED):
        return found
    fresh = run(sample, chart, method)
    return fresh if isinstance(fresh, Found) and fresh.value > found.value else found


def _values(sample: Sample, model: Model, chart: Chart, law: Law) -> Values:
    """Return the parameters of a standardised law in the data's units."""
    law = sample.restore(chart.representable(law))
    if abs(law.drift) < 4 * EPS * abs(law.mean) and not model.family.loc_is_drift:
        law = law.affine(loc=-law.drift)  # the parameters can hold a drift of 0, but none so near
    return model.values(law)


def _representable(sample: Sample, model: Model, method: str, end: Found | Match) -> Found | Match:
    """Raise the least alpha until doubles can hold the paper's scale, a power 1 / alpha."""
    if model.pinning:  # then the other sizes follow from the fixed one, whatever alpha is
        return end
    for _ in range(12):  # `_usable` raises if that was not enough
        values = _values(sample, model, end.chart, end.law)
        size = np.abs(np.log([value for name, value in values.items() if is_size(name)])).max()
        if size <= _MOST_LOG or not (model.free_alphas and model.family.lowest_alpha):
            break
        least = float(end.law.max_alpha) * np.clip(
            np.nan_to_num(size / _MOST_LOG, nan=2), 1.02, 1.6
        )
        chart = replace(
            end.chart,
            model=model.moved(sample.centre / sample.time, sample.unit),
            least_alpha=least,
            by_drift=False,
        )
        end = resume(sample, chart, method, end.law, search.FINE)
    return end


def _usable(data: Observations, model: Model, values: Values) -> Values:
    """Check the parameters, and keep rounding from moving the edge of the support past the data."""
    if not all(np.isfinite(v) and (v > 0 or not is_size(name)) for name, v in values.items()):
        raise ValueError(
            "the fitted scale is beyond the range of a double at this alpha; fit cts_std instead"
        )
    law = model.law(values).pruned()
    if data.exact.any() and "loc" in model.free and len(law.k) == 1 and law.max_alpha < 1:
        side, rates = (
            np.sign(law.ell[0]),
            data.value / (1 if data.duration is None else data.duration),
        )
        rounding = 4 * np.spacing(abs(law.drift) + abs(values["loc"]))
        gap = (side * (rates[data.exact] - law.drift)).min()
        if -rounding < gap <= (0 if data.duration is None else rounding):
            return values | {"loc": float(values["loc"] - side * 2 * rounding)}
    return values


def _on_bound(model: Model, end: Found | Match) -> dict[str, int]:
    """Name the parameters on a bound, with those that a nested model holds at one."""
    chart, inner = end.chart, end.chart.model
    out = {n: int(e) for n, e in zip(chart.free, chart.on_bound(end.point), strict=True) if e}
    for name in model.free:
        if name in inner.fixed and (name == "beta" or inner.fixed[name] != 1):
            out[name] = 1 if name == "beta" and inner.fixed[name] > 0 else -1
        elif inner.same.get(name) in out:
            out[name] = out[inner.same[name]]
    # A side with no jumps has no parameters to be on a bound.
    idle = model.fixing({"beta": out["beta"]}).idle if "beta" in out else {}
    return {name: out[name] for name in model.free if name in out and name not in idle}


def _guessed(
    sample: Sample, model: Model, values: Values, guess: Mapping[str, float]
) -> Law | None:
    """Complete a guess from the first fit. A guess is only a hint, so a bad one is ignored."""
    values = values | {name: value for name, value in guess.items() if name in model.free}
    valid = (
        all(0 <= values[name] < 2 for name in model.family.alphas)
        and abs(values.get("beta", 0)) <= 1
    )
    if not (valid and all(np.isfinite(v) and (v > 0 or not is_size(n)) for n, v in values.items())):
        return None
    law = sample.standardise(model.law(values))
    return law if all(np.isfinite(field).all() for field in law.fields) else None


def first_guess(data: Observations, model: Model) -> Values:
    """Return rough parameters to start another optimiser from."""
    with np.errstate(all="ignore"):
        sample, chart = set_up(data, model)
        return _values(sample, model, chart, first_guesses(sample, chart)[-1])


def solve(
    data: Observations, model: Model, method: str, guess: Mapping[str, float] | Law | None = None
) -> Solution:
    """Fit a model. Guesses of some parameters add a start. A whole law replaces the usual ones."""
    if method != "mle":
        kinds = {"censored data": data.censored.any(), "truncated data": data.truncated}
        kinds["data with durations"] = data.duration is not None
        if refused := [kind for kind, present in kinds.items() if present]:
            raise ValueError(f'{refused[0]} can be fitted by maximum likelihood only; use "mle"')
    with np.errstate(all="ignore"):
        sample, chart = set_up(data, model)
        if not model.free:  # all that is left belongs to a side with no jumps
            values = {**model.fixed, **{n: model.fixed[other] for n, other in model.idle.items()}}
            values = {name: values[name] for name in model.names}
            return Solution(
                sample, None, values, data.loglik(Curves.of(model.law(values))), True, {}, []
            )
        if isinstance(guess, Law):
            end = resume(sample, chart, method, sample.standardise(guess), search.FINE)
        else:
            end = run(sample, chart, method)
            if guess and isinstance(end, Found):
                law = _guessed(sample, model, _values(sample, model, end.chart, end.law), guess)
                end = search.challenge(Likelihood(sample), chart, law, end) if law else end
        return _finish(data, sample, model, method, _representable(sample, model, method, end))


def _finish(
    data: Observations, sample: Sample, model: Model, method: str, end: Found | Match
) -> Solution:
    """Score the parameters as they are returned, by the accurate density, and write the notes."""
    on_bound = _on_bound(model, end)
    options = [_values(sample, model, end.chart, end.law)]
    if (
        "beta" in on_bound and abs(options[0]["beta"]) < 1
    ):  # the search stops just short of one side
        options.insert(0, options[0] | {"beta": float(on_bound["beta"])})
    options = [_usable(data, model, values) for values in options]
    terms = [data.log_terms(Curves.of(model.law(values))) for values in options]
    logliks = [float(np.fmax((data.weight * limited).sum(), -np.inf)) for _, limited in terms]
    best = int(logliks[0] < logliks[-1] - 1e-6)
    (raw, limited), loglik = terms[best], logliks[best]

    notes = [end.chart.bound_note(name, side) for name, side in on_bound.items()]
    if isinstance(end, Found):
        slack = 1e-3 + 1e-5 * sample.size  # binning changes the sum a little
        confirmed = loglik > end.value + sample.constant - slack
        converged = bool(end.predicted_gain <= search.CONVERGED and confirmed)
        if (over := raw > limited + _FELT).any():
            count, tied = data.weight[over].sum(), len(np.unique(data.value[over])) < over.sum()
            what = (
                "one observation"
                if count == 1
                else f"{count:g} {'tied values' if tied else 'observations'}"
            )
            advice = (
                "pass resolution= if the data are rounded"
                if tied
                else "fix alpha above 0 for a smooth law"
            )
            notes.append(
                f"the density's peak sits on {what}, where the likelihood can grow without bound, "
                f"so that peak counts only up to a cap, in loglik too; {advice}"
            )
    else:
        converged = end.converged
        if method == "cumulants" and end.misfit > 1e-2:
            notes.append(
                "no law of the family has the sample's cumulants, and this is the closest; fix "
                "alpha, or use maximum likelihood"
            )
        if loglik == -np.inf:
            notes.append("some data lie outside the fitted law's support; use maximum likelihood")
    if not converged:
        notes.append(
            "the search did not converge, and the result is the best point that it found; fix a "
            "parameter, or start again from this result"
        )
    return Solution(sample, end, options[best], loglik, converged, on_bound, notes)
