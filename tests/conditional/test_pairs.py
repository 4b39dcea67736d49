"""Every pair of options gives the likelihood and the mode of one plain posterior.

A new option of `estimate_garch` or `regress` joins `OPTIONS`.
"""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tempered_stable as ts
from tests.support import conditional as plain
from tests.support import quietly, slow

OPTIONS = (
    "fixed shape",
    "fixed loc",
    "fixed coefficient",
    "prior",
    "zeros",
    "limit",
    "start",
    "exog",
)
UNIT = 30.0  # far from the search's own
RETURNS = UNIT * plain.series(300, 1)
EXOG = np.random.default_rng(2).normal([40, 0], [3, 1], (300, 2))
Y = EXOG @ [0.5, -20] + UNIT * plain.NOISE.rvs(300, random_state=3)


def pairs(options, families):
    first, *others = families
    both = list(combinations(options, 2))
    cases = [(first, *pair) for pair in both]
    return cases + [slow(family, *pair) for family in others for pair in both]


def spoilt(values, options):
    if "zeros" in options:
        values = np.where(np.arange(len(values)) % 20 == 3, 0, values)
    if "limit" in options:
        values = np.minimum(values, np.quantile(values, 0.97))
    return values


def choices(options, coefficient, users):
    fixed = {
        "fixed shape": {"alpha": 0.9},
        "fixed loc": {"loc": 2},
        "fixed coefficient": coefficient,
    }
    fixed = {name: value for key in options for name, value in fixed.get(key, {}).items()}
    users = users | {"alpha": stats.uniform(1.2, 0.5), "loc": stats.norm(3, 1)}
    return fixed, {name: users[name] for name in users if "prior" in options and name not in fixed}


def check_mode(fit, parts):
    """`parts` maps parameters to the log-likelihood and the log prior."""
    params = dict(fit.params)
    assert fit.converged
    assert fit.loglik == pytest.approx(parts(params)[0], abs=1e-6)
    assert {name: params[name] for name in fit.fixed} == fit.fixed
    assert [name for name in params if fit.stderr[name] == 0] == [
        n for n in params if n in fit.fixed
    ]
    assert_allclose(np.sqrt(fit.cov.diagonal()), fit.stderr)
    # Along each axis of the errors, the top is within a tenth of a standard error.
    free = np.array(fit.stderr) > 0
    names = np.array(list(params))[free]
    values = np.array(fit.params)[free]
    here = sum(parts(params))
    for axis in 1e-3 * np.linalg.cholesky(fit.cov[np.ix_(free, free)]).T:
        there = sum(parts(params | dict(zip(names, values + axis, strict=True))))
        assert abs(there - here) / 1e-3 < 0.1


def standard(family, params):
    return family(*(params[name] for name in family.shapes.split(", ")))


@quietly
@pytest.mark.parametrize(("name", "first", "second"), pairs(OPTIONS, ["cts_std", "nts_std"]))
def test_a_volatility_model(name, first, second):
    family = getattr(ts, name)
    options = first, second
    returns = spoilt(RETURNS, options)
    fixed, users = choices(options, {"leverage": 0}, {"persistence": stats.uniform(0.9, 0.05)})
    start = ts.estimate_garch(ts.gts_std, returns[50:]) if "start" in options else None
    exog = EXOG[:, 1] if "exog" in options else None
    fit = ts.estimate_garch(family, returns, fixed, exog=exog, prior=users, start=start)
    traded = returns != 0
    returns = returns[traded]
    unit = np.abs(returns - np.median(returns)).mean()

    def parts(params):
        law = standard(family, params)
        effects = params.get("x0", 0) * EXOG[traded, 1]
        sd = plain.sizes(returns - effects, params)[:-1] / plain.mean_size(law)
        flat = {*fixed, *(["loc"] if "exog" in options else [])}
        prior = plain.log_prior(params, params.keys() - flat, users, unit)
        return plain.loglik(law, returns, params["loc"] + effects, sd), prior

    check_mode(fit, parts)


@quietly
@pytest.mark.parametrize(("name", "first", "second"), pairs(OPTIONS[:-2], ["nts_std", "cts_std"]))
def test_a_regression(name, first, second):
    family = getattr(ts, name)
    options = first, second
    y = spoilt(Y, options)
    fixed, users = choices(options, {"x1": -18}, {"x0": stats.norm(0.4, 0.2)})
    fit = ts.regress(family, y, EXOG, fixed, prior=users)

    def parts(params):
        mean = params["loc"] + EXOG @ [params["x0"], params["x1"]]
        sd = np.full(len(y), params["scale"])
        prior = plain.log_prior(params, params.keys() - fixed, users)
        return plain.loglik(standard(family, params), *np.array([y, mean, sd])[:, y != 0]), prior

    check_mode(fit, parts)


@quietly
@pytest.mark.parametrize(
    ("first", "second"), [slow(*p) if "limit" in p else p for p in combinations(OPTIONS[:-1], 2)]
)
def test_a_table(first, second):
    options = first, second
    table = pd.DataFrame({"a": spoilt(RETURNS, options), "b": spoilt(RETURNS + Y / 2, options)})
    fixed, users = choices(options, {"leverage": 0}, {"persistence": stats.uniform(0.9, 0.05)})
    start = None
    if "start" in options:
        start = ts.estimate_garch(ts.multivariate_nts, table[["b", "a"]][150:])
    fit = ts.estimate_garch(ts.multivariate_nts, table, fixed, prior=users, start=start)

    own = [{name: given[name] for name in given if name != "alpha"} for given in (fixed, users)]
    alone = ts.estimate_garch(ts.nts_std, table.b, own[0], prior=own[1])
    for name in plain.COEFFICIENTS:
        assert abs(fit.params[name][1] - alone.params[name]) <= 0.1 * alone.stderr[name]
        assert fit.stderr[name][1] == pytest.approx(alone.stderr[name], rel=0.05)
    assert fit.params.alpha == fixed.get("alpha", fit.dist.alpha)
    assert "alpha" not in users or 1.2 < fit.params.alpha < 1.7
    traded = table.any(axis=1)
    assert fit.nobs == traded.sum()
    later = UNIT * plain.NOISE.rvs((3, 2), random_state=4)
    expected = plain.covariances(fit, later)[:, 0, 0]
    assert_allclose(fit.forecast(later, weights=[1, 0]).var(), expected)
