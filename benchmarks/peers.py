"""Other ways to forecast the next return, for `benchmarks.conditional`.

Each takes a window and the days after it, holds its parameters, and returns `Forecasts`.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import arch
import numpy as np
from scipy import optimize, signal, special, stats

import tempered_stable as ts
from tempered_stable.conditional.model import volatility
from tempered_stable.conditional.model.design import Design
from tempered_stable.conditional.model.space import Coordinate

LEVEL = 0.01
DECAY = 0.94  # that of RiskMetrics
# Of the degrees of freedom less 2: the best of five, on the series that our prior was chosen on.
LOG_DF = stats.norm(np.log(3.0), 0.5)


class Forecasts(NamedTuple):
    """The log density, the 1% quantile and the 1% shortfall for each day."""

    logpdf: np.ndarray
    quantile: np.ndarray
    shortfall: np.ndarray


def of_law(law: Any, later: np.ndarray) -> Forecasts:
    return Forecasts(law.logpdf(later), law.ppf(LEVEL), law.expected_shortfall(LEVEL))


def ours(family: Any, window: np.ndarray, later: np.ndarray) -> Forecasts:
    return of_law(ts.estimate_garch(family, window).forecast(later), later)


def unfiltered(window: np.ndarray, later: np.ndarray) -> Forecasts:
    return of_law(ts.estimate(ts.cts_std, window, "map").dist, later)


def of_student(df: float, loc: float, scale: np.ndarray, later: np.ndarray) -> Forecasts:
    quantile = stats.t.ppf(LEVEL, df)
    shortfall = -(df + quantile**2) / (df - 1) * stats.t.pdf(quantile, df) / LEVEL
    logpdf = stats.t.logpdf(later, df, loc, scale)
    return Forecasts(logpdf, loc + scale * quantile, loc + scale * shortfall)


def _gjr(dist: str, window: np.ndarray, later: np.ndarray) -> tuple[Any, np.ndarray]:
    model = arch.arch_model(np.append(window, later), o=1, dist=dist, rescale=False)
    fit = model.fit(last_obs=len(window), disp="off", show_warning=False)
    return fit, np.sqrt(fit.forecast(start=len(window) - 1).variance.to_numpy()[:-1, 0])


def gjr(dist: str, window: np.ndarray, later: np.ndarray) -> Forecasts:
    fit, sd = _gjr(dist, window, later)
    law = fit.model.distribution
    shapes = fit.params.to_numpy()[-law.num_params :]
    mean = fit.params["mu"]
    quantile = float(law.ppf(LEVEL, shapes))
    shortfall = law.partial_moment(1, quantile, shapes) / LEVEL
    logpdf = law.loglikelihood(shapes, later - mean, sd**2, individual=True)
    return Forecasts(logpdf, mean + sd * quantile, mean + sd * shortfall)


def historical(window: np.ndarray, later: np.ndarray) -> Forecasts:
    """Take the residuals of GJR-GARCH as the law, which then has no density."""
    fit, sd = _gjr("t", window, later)
    z = fit.std_resid[: len(window)]
    quantile = np.quantile(z, LEVEL, method="weibull")  # it is breached as often as it should be
    mean = fit.params["mu"]
    return Forecasts(np.nan * sd, mean + sd * quantile, mean + sd * z[z <= quantile].mean())


def exponential(window: np.ndarray, later: np.ndarray) -> Forecasts:
    squares = np.append(window.var(), (1 - DECAY) * np.append(window, later[:-1]) ** 2)
    variance = signal.lfilter([1], [1, -DECAY], squares)[len(window) :]
    return of_student(5, 0, np.sqrt(variance * 3 / 5), later)


def ours_with_student(window: np.ndarray, later: np.ndarray) -> Forecasts:
    """Fit our recursion under our prior, with Student's t and a prior on its degrees of freedom."""
    design = Design.of(window, changing=True)  # so that it passes over the same days
    given, window = window, design.y
    unit = volatility.usual_size(window)
    axes = [
        Coordinate(parameter, unit if name in ("loc", "level") else 1.0)
        for name, parameter in volatility.PARAMETERS.items()
    ]

    def model(u: np.ndarray) -> tuple[float, volatility.Recursion, float, float]:
        df = 2 + np.exp(u[-1])
        mean_size = 2 * np.sqrt(df) / (df - 1) / special.beta(df / 2, 0.5)
        loc, *coefficients = map(Coordinate.value, axes, u)
        return loc, volatility.Recursion(*coefficients), df, mean_size

    def loss(u: np.ndarray) -> float:
        loc, recursion, df, mean_size = model(u)
        scale = recursion.sizes(window - loc)[:-1] / mean_size
        prior = sum(term(v) for term, v in zip(volatility.PRIOR.values(), u, strict=False))
        prior += LOG_DF.logpdf(u[-1])
        return -stats.t.logpdf(window, df, loc, scale).sum() - prior

    start = [*(term.centre for term in volatility.PRIOR.values()), LOG_DF.mean()]
    best = optimize.minimize(loss, start, method="L-BFGS-B", bounds=[(-12, 12)] * len(start))
    loc, recursion, df, mean_size = model(best.x)
    kept = design.gaps.traded(later, given)
    sizes = recursion.onward(recursion.sizes(window - loc)[-1], later[kept] - loc)
    return of_student(df, loc, volatility.on_every_day(sizes, kept)[:-1] / mean_size, later)
