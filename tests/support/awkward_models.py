"""Seeded GARCH series with zeros or sharp peaks, tables with few rows, and how their fits go."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from typing import Any

import arch
import numpy as np
from scipy import stats

import tempered_stable as ts
from tempered_stable.garch import TemperedStable

GARCH = 0.05, 0.03, 0.1, 0.85  # the mean, omega, alpha and beta
MARGIN = 0.1  # in the log-likelihood
RISK_MARGIN = 0.1  # of a value at risk
SCORE_MARGIN = 1.0  # in the mean log score of a row


def garch_model(returns: Any, family: Any, **options: Any) -> Any:
    model = arch.arch_model(returns, rescale=False)
    model.distribution = TemperedStable(family, **options)
    return model


def value_at_risk(fit: Any) -> np.ndarray:
    """Return the 1% quantile of each day."""
    quantile = fit.model.distribution.ppf(0.01, fit.params.iloc[4:])
    return fit.params.iloc[0] + np.asarray(fit.conditional_volatility) * quantile


def _watched(fit: Callable[[], Any], out: dict[str, Any]) -> Any:
    """Run a fit, and record its time and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.perf_counter()
        result = fit()
    out |= {"seconds": time.perf_counter() - start, "warned": bool(caught)}
    return result


def _outcome(kind: str, judge: Callable[[dict[str, Any]], None]) -> dict[str, Any]:
    out = {"kind": kind, "raised": "", "refused": False, "warned": False, "seconds": 0.0}
    out |= {"below": False, "wrong": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            judge(out)
        except Exception as error:
            out["raised"] = repr(error)
    return out


def garch_outcome(seed: int) -> dict[str, Any]:
    """Fit a series. It is *wrong* if its value at risk is not that with the zeros jittered."""
    random = np.random.default_rng([8, seed])
    kind = ("clean", "1 to 12% zeros", "13 to 40% zeros", "sharp peak")[seed % 4]
    family = (ts.nts_std, ts.cts_std)[seed // 4 % 2]
    alpha = random.uniform(0, 0.3) if kind == "sharp peak" else random.uniform(0, 1.6)
    ell = random.uniform(0.9, 1.8) if kind == "sharp peak" else random.uniform(0.4, 0.7)
    skew = [random.uniform(-0.2, 0.2)] if family is ts.cts_std else []
    truth = [*GARCH, alpha, *skew, ell, ell * random.uniform(0.9, 1.2)]
    days = random.choice([250, 500, 1000, 2500])
    returns = garch_model(None, family, seed=random).simulate(truth, days)["data"].to_numpy()
    shares = {"1 to 12% zeros": (0.01, 0.12), "13 to 40% zeros": (0.13, 0.4)}.get(kind, (0, 0))
    zero = random.random(days) < random.uniform(*shares)
    returns = np.where(zero, 0, returns)

    def judge(out: dict[str, Any]) -> None:
        model = garch_model(returns, family)
        fit = _watched(lambda: model.fit(disp="off"), out)
        out["below"] = fit.loglikelihood < model.fix(truth).loglikelihood - MARGIN
        if zero.any():
            jitter = 0.1 * returns.std() * random.uniform(-1, 1, days)
            twin = garch_model(returns + zero * jitter, family).fit(disp="off")
            out["wrong"] = abs(np.mean(value_at_risk(fit) / value_at_risk(twin)) - 1) > RISK_MARGIN

    return _outcome(kind, judge)


def table_outcome(seed: int) -> dict[str, Any]:
    """Fit a table. It is *wrong* if it forecasts far worse than a normal law with its moments."""
    random = np.random.default_rng([9, seed])
    dim = random.choice(
        [1, 2, 3, 5, 10, 20, 50, 100], p=[0.1, 0.15, 0.2, 0.2, 0.15, 0.1, 0.05, 0.05]
    )
    kind, least, most = (
        ("d + 2 to 2 d + 2 rows", dim + 2, 2 * dim + 2),
        ("up to 4 d + 10 rows", 2 * dim + 3, 4 * dim + 10),
        ("up to 10 d + 50 rows", 4 * dim + 11, 10 * dim + 50),
        ("up to 30 d + 200 rows", 10 * dim + 51, 30 * dim + 200),
    )[seed % 4]
    loadings = random.normal(size=(dim, 2))
    shape = 1e-4 * (loadings @ loadings.T + np.diag(random.uniform(0.2, 1, dim)))
    theta = 0.003 * random.normal(size=dim) / np.sqrt(dim)
    truth = ts.multivariate_nts(random.uniform(0, 1.8), random.uniform(0.1, 1.5), theta, shape)
    rows = truth.rvs(random.integers(least, most + 1), random)
    later = truth.rvs(500, random)

    def judge(out: dict[str, Any]) -> None:
        try:
            result = _watched(lambda: ts.estimate(ts.multivariate_nts, rows, "mle"), out)
        except ValueError as error:
            out["refused"] = "rows" in str(error)
            if out["refused"]:
                return
            raise
        nested = [
            ts.estimate(ts.multivariate_nts, rows, "mle", **options).loglik
            for options in ({"symmetric": True}, {"fixed": {"alpha": 1}})
        ]
        out["below"] = result.loglik < max(truth.logpdf(rows).sum(), *nested) - MARGIN
        normal = stats.multivariate_normal(rows.mean(axis=0), np.cov(rows.T))
        out["wrong"] = (result.dist.logpdf(later) - normal.logpdf(later)).mean() < -SCORE_MARGIN

    return _outcome(kind, judge)
