"""`calibrate`: from a chain of quotes to a law."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array
from ..fitting.diagnostics import warn_of
from ..fitting.model.constraints import Model, Values
from ..fitting.model.parameters import require_mapping
from ..fitting.notes import Note, on_bounds
from ..inference.plain import checked_start, is_ours
from ..inference.results.named import Named, frozen_at
from ..laws import Law
from . import doubts, parity, search, slips, smile
from .contracts import Contracts
from .quotes import Chain
from .result import Calibration
from .surface import LONGEST_UP, Pricer

_NOT_CONVERGED = Note(
    "not_converged",
    "the search did not converge, and the result is the best law that it found; fix a parameter, "
    "or start again from this result",
)
_NO_PRICES = "no law with these fixed parameters has prices near the quotes; check the fixed values"


def _model(dist: Any, fixed: Any) -> Model:
    if not is_ours(dist) or dist._chart.signs == (1,):
        frozen = "; a frozen law may be given as start" if hasattr(dist, "dist") else ""
        raise ValueError(
            "dist must be cts, cts_std, gts_std, nts_std or ts_minus, as the family itself"
            f"{frozen}; got {getattr(dist, 'name', dist)!r}"
        )
    require_mapping(fixed, "beta")
    return Model.of(dist, {"loc": 0.0, **(fixed or {})})


def _check_forward(surface: Pricer) -> None:
    fixed = surface.model.fixed
    if (name := surface.upper_length) in fixed and fixed[name] * fixed.get("scale", 0) > LONGEST_UP:
        raise ValueError(f"these laws have no forward, as {name} times scale is not below 1")


def _meaning(surface: Pricer, name: str, end: int) -> str:
    """Say what a bound means for a smile."""
    chart = surface.chart
    if name in chart.alphas:
        return "the jumps are like a gamma law's" if end < 0 else "its small jumps are a diffusion"
    if name == "beta":
        return f"the quotes show no {'upward' if end < 0 else 'downward'} jumps"
    if end > 0 and name in (surface.upper_length, "scale"):
        return "a longer upper tail would have no forward"
    if name in chart.ells:
        return "that side is a diffusion" if end < 0 else "the quotes show no end to that tail"
    return "check the fixed values"


def _on_bound(surface: Pricer, end: search.End) -> dict[str, int]:
    ends = search.on_bound(surface, end.trial.point)
    # A side with no jumps has no parameters to be on a bound.
    idle = surface.model.fixing({"beta": ends["beta"]}).idle if "beta" in ends else {}
    return {name: side for name, side in ends.items() if name not in idle}


def _values(surface: Pricer, end: search.End, keep_loc: bool) -> Values:
    """Return the parameters, with the `loc` that gives exp(X) the mean 1."""
    values = surface.values(end.trial.point)
    if not surface.model.holds(values):
        raise ValueError(
            "the fitted scale is beyond the range of a double at this alpha; fit cts_std instead"
        )
    if keep_loc:
        return values
    return values | {"loc": -float(surface.model.law(values).pruned().cgf(np.ones(())))}


def _notes_on_law(surface: Pricer, ends: dict[str, int], law: Law) -> list[Note]:
    notes = on_bounds((name, side, _meaning(surface, name, side)) for name, side in ends.items())
    lower_tails = set(surface.chart.ells) - {surface.upper_length}
    has_no_end = any(ends.get(name) == 1 for name in lower_tails)
    return notes + doubts.of_moments(surface.quotes, law, has_no_end)


class _Fit(NamedTuple):
    """A search on the usable quotes of a chain."""

    surface: Pricer
    end: search.End
    errors: Array  # in volatility

    @classmethod
    def of(cls, chain: Chain, model: Model, start: Law | None) -> _Fit:
        quotes = chain.quotes(len(model.free))
        surface = Pricer(quotes, model)
        _check_forward(surface)
        end = search.minimise(surface, start)
        if end.trial.cost == np.inf:
            raise ValueError(_NO_PRICES)
        law = model.law(_values(surface, end, keep_loc=False))
        fitted = smile.volatilities(law, quotes.moneyness, quotes.maturity)
        return cls(surface, end, fitted - quotes.volatility)


def calibrate(
    dist: Any,
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike = 0,
    dividend: ArrayLike = 0,
    kind: ArrayLike = "call",
    *,
    weights: ArrayLike | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Any = None,
    check_input: bool = True,
) -> Calibration:
    """Fit a family to the prices of European options, by least squares in implied volatility.

    Parameters
    ----------
    dist : {cts, cts_std, gts_std, nts_std, ts_minus}
        The family. CGMY is `cts` with ``fixed={"beta": 0}``.
    price : array_like
        The quotes, in any order. Those that are missing, zero, outside the bounds of no
        arbitrage, all intrinsic value or on a floor are left out, and a note counts them.
    spot, strike, maturity, rate, dividend, kind : array_like
        As in `european`, with `maturity` in years. They broadcast with `price`. Series and
        DataFrames are matched by their labels.
    weights : array_like, optional
        The weight of each squared error. A quote of weight 0 is left out. By default, all equal.
    fixed : dict, optional
        Parameters to hold fixed, by name. `loc` has no effect on a price. Unless it is fixed, it is
        set by the forward.
    start : Calibration or frozen distribution, optional
        An earlier result, such as yesterday's, which saves time. None is needed.
    check_input : bool, default: True
        Whether to refuse prices, rates or maturities that seem to be in the wrong units, and
        chains in which many prices allow arbitrage.

    Returns
    -------
    Calibration

    Warns
    -----
    FitWarning
        If put-call parity has corrected the forward, the law fits poorly, or the search did not
        converge.

    Examples
    --------
    >>> import numpy as np
    >>> from tempered_stable import cts
    >>> from tempered_stable.options import calibrate, european
    >>> strikes = np.linspace(70, 130, 13)
    >>> prices = european(cts.from_cgmy(C=1, G=5, M=10, Y=0.5), 100, strikes, 0.5).price
    >>> result = calibrate(cts, prices, 100, strikes, 0.5, fixed={"beta": 0})
    >>> [round(value, 4) for value in result.conventions["cgmy"]]
    [1.0, 5.0, 10.0, 0.5]
    """
    model = _model(dist, fixed)
    first = checked_start(dist, start)
    terms = spot, strike, maturity, rate, dividend, kind
    weights = 1.0 if weights is None else weights
    contracts, (prices, shares) = Contracts.of(terms, price=price, weights=weights)
    with np.errstate(all="ignore"):
        chain = Chain.of(contracts, prices, shares)
        if check_input:
            slips.check_chain(chain)
        surface, end, errors = _Fit.of(chain, model, first)
        if doubts.is_noisy_in_the_money(surface.quotes, errors):
            chain = chain.without("in the money, which are noisier", chain.contracts.intrinsic > 0)
            surface, end, errors = _Fit.of(chain, model, first)
        usable = surface.quotes
        values = _values(surface, end, keep_loc="loc" in (fixed or {}))
        law = model.law(values)
        if check_input:
            slips.check_fit(usable, law)
        causes = parity.notes(chain.moved) + doubts.of_errors(usable, errors)
        ends = _on_bound(surface, end)
        on_law = _notes_on_law(surface, ends, law)
    stuck = [] if end.converged else [_NOT_CONVERGED]
    warn_of(causes + stuck)
    residuals = np.full(len(contracts.strike), np.nan)
    residuals[usable.place] = errors
    params = Named(model.names, [float(values[name]) for name in model.names])
    return Calibration(
        params=params,
        dist=frozen_at(dist, params),
        fixed={name: model.fixed[name] for name in fixed or {}},
        nobs=len(errors),
        rmse=float(np.sqrt(usable.weight @ errors**2)),
        residuals=contracts.shaped(residuals),
        converged=bool(end.converged),
        at_bounds=tuple(ends),
        notes=(*chain.notes(), *causes, *on_law, *stuck),
        evaluations=surface.evaluations,
        _quotes=usable._asdict(),
        _labels=contracts.labels(usable.place),
    )
