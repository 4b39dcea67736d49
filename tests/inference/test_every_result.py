"""Every method of inference on every kind of result, against the plain likelihood.

A new kind of result joins `KINDS`.
"""

import pickle
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import tempered_stable as ts
from tests.support import Z
from tests.support import conditional as plain

RETURNS = plain.series(500, 1)
NOISE = plain.NOISE.rvs(500, random_state=2)
EXOG = np.random.default_rng(3).normal(size=(500, 2))
TOTALS = ts.tweedie(1.5, 4, 2).rvs(300, random_state=4)
TABLE = ts.multivariate_nts(1, 0.5, [-0.2, 0], [[1, 0.5], [0.5, 2]]).rvs(500, random_state=5)
UNIT = np.abs(RETURNS - np.median(RETURNS)).mean()
SHAPES = {"alpha": 1.1, "beta": -0.1}  # so that there are few parameters to profile


class Kind(NamedTuple):
    fit: Callable  # of `fixed`, and a factor of the data
    name: str  # of a parameter to test
    read: Callable  # that parameter, from the law that `interval` passes
    laws: Callable  # each row's law under a result, and the rows
    prior: Callable = lambda result: 0
    exog: object = None


def of_estimate(family, data, name, read, held=None):
    def fit(fixed, factor=1):
        return ts.estimate(family, factor * data, "mle", (held or {}) | fixed)

    return Kind(fit, name, read, lambda result: (result.dist, data))


def garch_laws(result, exog=None):
    effects = 0 if exog is None else exog @ result.params[-2:]
    sd = plain.sizes(RETURNS - effects, dict(result.params))[:-1] / plain.mean_size(result.dist)
    return ts.cts_std(*result.dist.args, result.params.loc + effects, sd), RETURNS


def prior_of(result, unit=None, flat=()):
    free = result.params.keys() - result.fixed - set(flat)
    return plain.log_prior(dict(result.params), free, {}, unit)


KINDS = {
    "one column": of_estimate(ts.cts_std, NOISE, "scale", lambda law: law.std(), SHAPES),
    "tweedie": of_estimate(ts.tweedie, TOTALS, "p", lambda law: law.args[0]),
    "tweedie's mean": of_estimate(ts.tweedie, TOTALS, "mu", lambda law: law.mean()),
    "tweedie with means": of_estimate(
        ts.tweedie,
        ts.tweedie.rvs(1.5, np.resize([3, 5], 300), 2, random_state=4),
        "phi_power",
        lambda law: np.log(law.args[2][1] / law.args[2][0]) / np.log(5 / 3),
        {"mu": np.resize([3, 5], 300)},
    ),
    "table": of_estimate(ts.multivariate_nts, TABLE, "nu", lambda law: law.nu, {"alpha": 1}),
    "garch": Kind(
        lambda fixed, factor=1: ts.estimate_garch(ts.cts_std, factor * RETURNS, SHAPES | fixed),
        "loc",
        lambda law: law.mean(),
        garch_laws,
        lambda result: (
            prior_of(result, UNIT, ["loc"]) + plain.student(result.params.loc / UNIT, 0.04, 0.06, 2)
        ),
    ),
    "garch with exog": Kind(
        lambda fixed, factor=1: ts.estimate_garch(
            ts.cts_std, factor * RETURNS, SHAPES | {"loc": 0} | fixed, exog=EXOG
        ),
        "x1",
        lambda law: law.mean(),
        lambda result: garch_laws(result, EXOG),
        lambda result: prior_of(result, UNIT),
        [0, 1],
    ),
    "regression": Kind(
        lambda fixed, factor=1: ts.regress(ts.cts_std, factor * NOISE, EXOG, SHAPES | fixed),
        "scale",
        lambda law: law.std(),
        lambda result: (result.predict(EXOG), NOISE),
        prior_of,
        [1, 2],
    ),
}
UNIVARIATE = [name for name in KINDS if name not in ("table", "tweedie with means")]
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


@cache
def fitted(fit):
    return pickle.loads(pickle.dumps(fit({})))  # a stored result has all that inference needs


def loglik(kind, result):
    laws, rows = kind.laws(result)
    return laws.logpdf(rows).sum()


@each_kind
def test_a_profile_ends_where_the_plain_likelihood_has_fallen_to_the_cut(kind):
    result = fitted(kind.fit)
    ends = result.conf_int(0.9, method="profile")
    assert all(np.array_equal(ends[name], [value] * 2) for name, value in result.fixed.items())
    assert_allclose(result.interval(kind.read, 0.9, exog=kind.exog), ends[kind.name], 2e-3)
    for end in ends[kind.name]:
        held = kind.fit({kind.name: end})
        gain = loglik(kind, result) - loglik(kind, held)
        fall = gain + kind.prior(result) - kind.prior(held)
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.04)
        statistic = max(2 * gain, 0)
        expected = statistic, 1, stats.chi2.sf(statistic, 1)
        assert result.lr_test(held) == pytest.approx(expected, abs=1e-3)


@each_kind
def test_a_function_with_several_outputs_keeps_its_labels(kind):
    result = fitted(kind.fit)
    low, high = result.interval(
        lambda law: pd.Series({"own": kind.read(law), "minus": -kind.read(law), "one": 1}),
        exog=kind.exog,
    )
    assert_allclose([low["own"], high["own"]], [-high["minus"], -low["minus"]], 2e-3)
    assert low["own"] < result.params[kind.name] < high["own"] and low["one"] == high["one"] == 1


@each_kind
def test_what_is_refused(kind):
    result = fitted(kind.fit)
    value = {kind.name: result.params[kind.name]}
    held = kind.fit(value)
    other = KINDS["table" if isinstance(result, ts.TweedieResult) else "tweedie"]
    for call, message in (
        (lambda: held.lr_test(result), "not nested"),
        (lambda: result.lr_test(result), "not nested"),
        (lambda: result.lr_test(kind.fit(value, 1.1)), "same data"),
        (lambda: result.lr_test(fitted(other.fit)), "must be a"),
        (lambda: result.conf_int(method="bootstrap"), "wald"),
        (lambda: result.interval(kind.read, 95, exog=kind.exog), "level"),
        (lambda: result.interval(lambda law: "text", exog=kind.exog), "real number"),
        (lambda: result.interval(kind.read, exog=[1, 2, 3]), "exog"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize("name", UNIVARIATE)
def test_the_test_of_fit_is_that_of_the_plain_levels(name):
    kind = KINDS[name]
    result = fitted(kind.fit)
    laws, rows = kind.laws(result)
    test = result.goodness_of_fit(12, random_state=1)
    levels = np.sort(laws.cdf(rows))
    steps = np.arange(len(rows) + 1) / len(rows)
    # The zeros of a Tweedie law are spread over the levels of its mass.
    gaps = np.maximum(steps[1:] - levels, levels - steps[:-1])[(rows == 0).sum() :]
    assert gaps.max() - 1e-7 < test.ks.statistic < gaps.max() + (1e-7 if rows.all() else 0.01)
    # With a known law the statistic has the mean 1 and the variance 0.58. A refit about halves it.
    assert 0.05 < test.ad.null_distribution.mean() < 1


def test_resamples_hold_what_the_fit_held():
    y = ts.tweedie(2.5, 4, 0.3).rvs(100, random_state=1)
    result = ts.estimate(ts.tweedie, y, fixed={"p": 2.5, "mu": 4, "phi": 0.3})
    null = result.goodness_of_fit(200, random_state=2).ad.null_distribution
    assert null.mean() == pytest.approx(1, abs=Z * np.sqrt(0.58 / 200))


@pytest.mark.parametrize(("name", "low", "high"), [("alpha", 0, 2), ("leverage", -1, 1)])
def test_a_wald_interval_between_two_bounds_is_symmetric_in_the_logit(name, low, high):
    result = ts.estimate_garch(ts.cts_std, RETURNS)

    def logit(value):
        return special.logit((np.asarray(value) - low) / (high - low))

    value = result.params[name]
    error = result.stderr[name] * (logit(value + 1e-7) - logit(value)) / 1e-7
    expected = stats.norm.interval(0.95, logit(value), error)
    assert_allclose(logit(result.conf_int()[name]), expected, atol=1e-4)


class TestTableWithVolatilities:
    RETURNS = np.column_stack([RETURNS, RETURNS + 0.3 * plain.series(500, 6)])

    @pytest.fixture
    def result(self):
        return ts.estimate_garch(ts.multivariate_nts, self.RETURNS, {"alpha": 1})

    def test_a_coefficient_has_the_profile_of_its_own_column(self, result):
        ends = result.conf_int(method="profile")
        alone = ts.estimate_garch(ts.nts_std, RETURNS).conf_int(method="profile")
        for name in plain.COEFFICIENTS:
            assert_allclose(np.array(ends[name])[:, 0], alone[name], 0.01)
        assert ends.nu[0] < result.params.nu < ends.nu[1]

    def test_the_errors_of_like_columns_add_up_and_cancel(self, result):
        low, high = result.interval(
            lambda law: np.array([[1, 0], [0, 1], [1, 1], [1, -1]]) @ law.mean()
        )
        *each, both, spread = high - low
        assert_allclose(each, 2 * 1.96 * result.stderr.loc, 0.02)
        assert spread < 0.9 * np.hypot(*each) and both > 1.1 * np.hypot(*each)

    def test_the_likelihood_ratio(self, result):
        held = ts.estimate_garch(ts.multivariate_nts, self.RETURNS, {"alpha": 1, "reaction": 0})
        test = result.lr_test(held)
        assert test[:2] == (pytest.approx(2 * (result.loglik - held.loglik)), 6 + 6)


@pytest.mark.parametrize("fit", [ts.regress, ts.estimate_garch])
def test_a_restricted_fit_may_lack_a_column_or_be_of_a_smaller_family(fit):
    table = pd.DataFrame(EXOG, columns=["a", "b"])
    y = NOISE + 0.1 * table.b
    larger = fit(ts.gts_std, y, exog=table)
    lacking, held = (
        fit(ts.cts_std, y, exog=table[["a"]]),
        fit(ts.cts_std, y, exog=table, fixed={"b": 0}),
    )
    assert larger.lr_test(lacking) == pytest.approx(larger.lr_test(held), rel=0.02)
    assert larger.lr_test(lacking).df == 2
    with pytest.raises(ValueError, match="not nested"):
        fit(ts.gts_std, y, exog=table[["b"]]).lr_test(lacking)
    with pytest.raises(ValueError, match="same data"):
        larger.lr_test(fit(ts.cts_std, y, exog=table[["a"]] ** 2))
