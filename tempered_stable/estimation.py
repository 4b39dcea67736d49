"""`estimate`: the user's arguments in, a result out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._common import dates, labels
from .distributions.fit_contract import spellings as scipy_spellings
from .fitting import moments
from .fitting.data.observations import Observations
from .fitting.data.preparation import prepare
from .fitting.model.constraints import Model
from .fitting.model.parameters import require_mapping
from .fitting.prior import PriorChoice
from .fitting.problem import METHODS
from .fitting.tweedie import reading as tweedie_reading
from .inference import plain
from .inference.plain import is_ours, is_tweedie
from .inference.result import FitResult
from .inference.tweedie import estimation as tweedie_estimation
from .inference.tweedie.result import TweedieResult
from .multivariate import MultivariateFitResult, multivariate_nts
from .multivariate import estimation as table_estimation

_FAMILIES = "ts_minus, ts_plus, cts, cts_std, gts_std, nts_std, tweedie or multivariate_nts"


def _refuse(fit: str, options: Mapping[str, bool]) -> None:
    """Raise if a fit is given an option that it lacks."""
    for name, is_given in options.items():
        if is_given:
            raise ValueError(f"the {fit} fit does not take {name}")


def _check(dist: Any, method: Any, fixed: Any, spellings: dict[str, Any]) -> None:
    """Raise an error that names our own spelling, for arguments that `fit` would have taken."""
    is_table = dist is multivariate_nts
    if not (is_ours(dist) or is_tweedie(dist) or is_table):
        hint = "; for the families of scipy, use their fit method or compare"
        if isinstance(dist, str):
            hint = ", imported from tempered_stable and with no quotes"
        elif hasattr(dist, "dist") or isinstance(dist, multivariate_nts):
            hint = ", the family itself and not frozen; a frozen law may be given as start"
        raise ValueError(f"dist must be {_FAMILIES}{hint}; got {dist!r}")
    if not isinstance(method, str) or method.lower() not in METHODS:
        hint = '; the "MM" of fit is "cumulants" here' if str(method).lower() == "mm" else ""
        raise ValueError(f"method must be one of {METHODS}; got {method!r}{hint}")
    require_mapping(fixed)
    for key, value in spellings.items():
        hint = ""
        for name, keys in scipy_spellings(dist).items() if not is_table else ():
            if key in (name, *keys):
                hint = f'; to fix a parameter, write fixed={{"{name}": {value!r}}}'
        raise TypeError(f"estimate() got an unexpected keyword argument {key!r}{hint}")


def estimate(
    dist: Any,
    data: Any,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    *,
    upper: ArrayLike | None = None,
    start: Any = None,
    symmetric: bool = False,
    weights: ArrayLike | None = None,
    truncation: tuple[ArrayLike, ArrayLike] | None = None,
    durations: ArrayLike | None = None,
    resolution: float | None = None,
    ties: str = "auto",
    prior: Mapping[str, Any] | None = None,
    ddof: float = 0,
    progress: bool | None = None,
    **spellings: Any,
) -> FitResult | TweedieResult | MultivariateFitResult:
    """Fit a distribution to data, with standard errors and diagnostics.

    Parameters
    ----------
    dist : {ts_minus, ts_plus, cts, cts_std, gts_std, nts_std, tweedie, multivariate_nts}
        The family to fit. Those that end in ``_std`` give the best behaved standard errors.
        `tweedie` takes "map" or "mle", and is never symmetric.
    data : array_like or scipy.stats.CensoredData
        One column of finite numbers. Masked entries are left out. If pandas labels the rows with
        dates, the errors allow for any dependence in time. For `multivariate_nts`, one row
        for each observation; it takes only `fixed`, `start`, `symmetric`, `ties` and
        `prior`, with "mle" or "map".
    method : {"map", "mle", "cumulants", "ecf"}, optional
        The posterior mode under a weak prior, maximum likelihood, matching the leading cumulants,
        or matching the empirical characteristic function. The default is "map". Only the first two
        take censoring, truncation and durations.
    fixed : dict, optional
        Parameters to hold fixed, by name, such as ``{"loc": 0}``. For `tweedie`, "mu" and "phi"
        may have a value for each observation, which is aligned as `weights` is. With such means,
        the dispersion follows their power `phi_power`; fix that at 0 for the classical GLM.
    upper : array_like, optional
        Each value is only known to lie between `data` and this. Equal ends are an exact value, and
        either end may be infinite. The rows keep their order, which `CensoredData` does not.
    start : result or frozen distribution, optional
        A law to climb from, such as the fit of the previous window. The usual starts are tried
        too, unless that climb ends at a maximum that is smooth and well determined.
    symmetric : bool, default: False
        Whether to fit a symmetric law: ``beta = 0``, with equal ells and equal alphas, or
        ``theta = 0``.
    weights : array_like, optional
        Frequency weights: a weight of 3 is the observation three times. A Series is aligned with
        the labels of the data, and a masked entry leaves its observation out. So it is for
        `upper`, `truncation` and `durations`.
    truncation : (low, high), optional
        Only values in this range could be seen, as with a deductible. Either end may be infinite,
        or have a value for each observation, as with late entry.
    durations : array_like, optional
        Each value is the increment of a Levy process over its own duration, or a total over its own
        exposure. The result is the law at time 1.
    resolution : float, optional
        The values were rounded to this step.
    ties : {"auto", "keep"}, default: "auto"
        "auto" takes values on a coarse lattice as rounded, censors ties at an extreme, and gives
        the law a point mass at a value that is repeated far more often than its neighbours
        explain. "keep" takes every value as it is.
    prior : dict, optional
        A frozen law of scipy for any free parameter, by name, such as
        ``{"alpha": stats.beta(3, 2, scale=2)}``. Each replaces the default for its parameter.
    ddof : float, default: 0
        For `tweedie` with given means, the number of coefficients that were fitted to these data to
        get them. The estimate of phi and the predictions then allow for those.
    progress : bool, optional
        Whether the fit of a table shows a progress bar, which needs tqdm. By default, one appears
        after five seconds if that is installed.
    **spellings
        Any other keyword raises an error, which says how to write one like ``floc`` here.

    Returns
    -------
    FitResult, TweedieResult or MultivariateFitResult
        The last two are for `tweedie` and `multivariate_nts`.

    Warns
    -----
    FitWarning
        If repeats were treated or may be limits, if there is a gross outlier, if the law mostly
        extrapolates or fits poorly, or if the fit is on a bound or did not converge. It is still
        usable.

    See Also
    --------
    compare : Rank several families on the same data.

    Examples
    --------
    >>> from tempered_stable import cts_std, estimate
    >>> truth = cts_std(0.8, -0.2, 1, 1.5, loc=0.05)
    >>> data = truth.rvs(5000, random_state=1)
    >>> result = estimate(cts_std, data)
    >>> result.converged, bool(result.loglik > truth.logpdf(data).sum() - 1)
    (True, True)
    """
    method = "map" if method is None else method
    _check(dist, method, fixed, spellings)
    method = method.lower()
    fixed = fixed or {}
    choice = PriorChoice.of(method, prior)
    by_moments = {f"method={method!r}": method in moments.METHODS}
    if not is_tweedie(dist):
        _refuse(getattr(dist, "name", "multivariate"), {"ddof": bool(ddof)})
    days = dates.ranks(labels.row_index(data))
    result: FitResult | TweedieResult | MultivariateFitResult
    if is_tweedie(dist):
        _refuse("Tweedie", by_moments | {"symmetric": bool(symmetric)})
        given = tweedie_reading.read(data, fixed, weights, truncation, durations, upper, days)
        has_means = np.ndim(given.fixed.get("mu", 0)) > 0
        with np.errstate(all="ignore"):
            prepared = tweedie_reading.prepared(given.data, resolution, ties, has_means)
        result = tweedie_estimation.fit(given, *prepared, choice, start, ddof)
    elif dist is multivariate_nts:
        by_row = {"upper": upper, "truncation": truncation, "resolution": resolution}
        by_row |= {"weights": weights, "durations": durations}
        _refuse("multivariate", {name: v is not None for name, v in by_row.items()} | by_moments)
        options = fixed, bool(symmetric), start, ties, choice, progress
        result = table_estimation.fit(data, days, *options)
    else:
        edge = Model.of(dist, fixed, bool(symmetric)).edge
        observations = Observations.of(data, weights, truncation, durations, upper, days)
        prepared = prepare(observations, edge, resolution, ties)
        result = plain.fit(dist, *prepared, fixed, bool(symmetric), method, start, choice)
    result._warn()
    return result
