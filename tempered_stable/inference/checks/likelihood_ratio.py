"""The likelihood-ratio test of one fit against a restricted one.

Fits with a prior are compared by the likelihood alone, at their two modes. The prior holds the
larger one back from the corners in which a short sample's likelihood gains by luck.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import FitWarning, warn
from ...fitting.data.observations import Observations
from ...fitting.model.constraints import Model, Values
from ...fitting.problem import Problem
from ...laws import Law

_MATCH = 1e-7  # a constraint holds if it does to this, after a conversion between families
_BLUNTER = 0.01  # a law whose alpha is no larger than this beyond another's has the same cusps


class LikelihoodRatio(NamedTuple):
    """A likelihood-ratio test: twice the gain in log-likelihood, the constraints, the p-value."""

    statistic: float
    df: int
    pvalue: float


class Boundary(NamedTuple):
    """How a null lies on the boundary of the larger model."""

    alphas: int  # how many of them it holds on their lower bound
    one_sided: bool = False  # whether it drops a side


def check_methods(method: str, other: str, prior: Any, other_prior: Any) -> None:
    """Raise unless a fit and a restricted one differ by their constraints alone."""
    if {method, other} not in ({"map"}, {"mle"}):
        raise ValueError(
            'a likelihood ratio needs two fits with method="map", or two with method="mle"; got '
            f'"{method}" and "{other}"'
        )
    if own := (other_prior or {}).keys() - (prior or {}).keys():
        raise ValueError(
            f"only the restricted fit has your prior of {own.pop()}, which the test would count "
            "against it; give both the same prior"
        )


def require_nested(is_nested: bool) -> None:
    """Raise unless the laws of a restricted fit are some of those of the larger one."""
    if not is_nested:
        raise ValueError(
            "the fits are not nested: the restricted one must hold all that this one does, at the "
            "same values, and have fewer free parameters. Call lr_test on the larger fit, or rank "
            "them by their aic"
        )


def _generic(inner: Model, values: Values, outer: Model) -> list[Values]:
    """Return the outer parameters of two laws of the inner model that share nothing by chance."""
    out = []
    for shift in (0.0, 0.17):
        moved = dict(values)
        for index, name in enumerate(inner.free):
            odd = 0.2 + shift + 0.09 * np.sqrt(index + 2)
            moved[name] = 1 + odd if inner.parameters[name].logged else odd
        if "scale" in inner.free:
            moved["scale"] *= values["scale"]
        if "loc" in inner.free:
            moved["loc"] = values["loc"] + moved["loc"] * values["scale"]
        moved |= {name: moved[other] for name, other in {**inner.same, **inner.idle}.items()}
        out.append(dict(zip(outer.names, outer.family.arguments(inner.law(moved)), strict=True)))
    return out


def _holds(model: Model, values: Values) -> bool:
    """Say whether parameters meet a model's constraints."""
    idle = Model(model.family, {"beta": values.get("beta", 0.0)}).idle
    wanted = {**model.fixed, **{name: values[other] for name, other in model.same.items()}}
    units = {name: model.parameters[name].per_coordinate(v) for name, v in values.items()}
    units["loc"] = abs(values["loc"]) + min(values["scale"], 1e3 * abs(values["loc"]) + 1)
    return all(abs(values[n] - v) <= _MATCH * units[n] for n, v in wanted.items() if n not in idle)


def boundary(outer: Model, inner: Model, values: Values) -> Boundary:
    """Place a model within another, or raise if it is not nested. `values` are of any inner law."""
    try:
        with np.errstate(all="ignore"):
            laws = _generic(inner, values, outer)
    except ValueError:
        laws = []
    require_nested(bool(laws) and all(_holds(outer, law) for law in laws))
    lowest = outer.family.lowest_alpha()
    alphas = sum(all(law[name] <= lowest for law in laws) for name in outer.free_alphas)
    return Boundary(alphas, "beta" in outer.free and all(abs(law["beta"]) == 1 for law in laws))


def warn_of_cusps(data: Observations, outer: Model, values: Values, restricted: Law) -> None:
    """Warn if the larger fit has gained by a choice among cusps that the restricted one lacks."""
    with np.errstate(all="ignore"):
        if restricted.max_alpha <= outer.law(values).max_alpha + _BLUNTER:
            return
        problem = Problem(data, outer)
        chose = problem.chose_a_cusp(problem.at_maximum(values))
    if chose:
        warn(
            "the larger fit has a sharp peak, and could pick the best of the cusps that it gives "
            "the likelihood, which the restricted fit could not, so the p-value is too small; "
            "count about one more degree of freedom",
            FitWarning,
        )


def _beyond(statistic: float, df: int, freedom: float) -> float:
    """Return the upper tail of chi-square, or of df times F if its variance was estimated."""
    if not df:
        return float(statistic == 0)
    if freedom == np.inf:
        return float(special.chdtrc(df, statistic))
    return float(special.fdtrc(df, freedom, statistic / df))


def pvalue(statistic: float, freedom: float, df: int, null: Boundary) -> float:
    """Refer twice the gain to chi-square, or to the mixture that a null on a bound gives.

    The mixture is case 6 of Self and Liang, "Asymptotic Properties of Maximum Likelihood Estimators
    and Likelihood Ratio Tests Under Nonstandard Conditions" (1987).
    """
    chance = _beyond(statistic, df, freedom)
    if null.one_sided:
        warn(
            "the null is on the bound of beta, where the other side's parameters are not "
            "identified, so the chi-square p-value is only a guide; "
            "simulate from the restricted fit",
            FitWarning,
        )
    elif null.alphas:
        chance = (chance + _beyond(statistic, df - 1, freedom)) / 2
        if null.alphas > 1:
            warn("the null has two alphas on a bound, so the p-value is an upper bound", FitWarning)
    return chance
