"""Dated rows that depend on each other, in every fit that takes its rows as alike."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats

import tempered_stable as ts
from tempered_stable.inference.intervals import dependence
from tests.support import ALARM, quietly
from tests.support import conditional as plain

SIZE = 1000
DAYS = pd.bdate_range("2010", periods=SIZE)
WHITE = np.random.default_rng(1).normal(size=(3, SIZE))
SLOW = signal.lfilter([0.6], [1, -0.8], WHITE[0])  # its mean has 9 times the usual variance
NORMAL = {"alpha": 1, "ell_plus": 1e-3, "ell_minus": 1e-3}


def column(x, index):
    return ts.estimate(ts.nts_std, pd.Series(x, index), fixed=NORMAL)


def totals(x, index):
    return ts.estimate(ts.tweedie, pd.Series(x + 100, index), fixed={"p": 1.5})


def table(x, index, **options):
    rows = pd.DataFrame({"x": x, "other": WHITE[1]}, index)
    return ts.estimate(ts.multivariate_nts, rows, fixed={"alpha": 1, "nu": 1e-3}, symmetric=True)


def regression(x, index):
    return ts.regress(ts.nts_std, pd.Series(x, index), WHITE[2], NORMAL | {"x0": 0})


FITS = pytest.mark.parametrize(
    ("fit", "name"), [(column, "loc"), (totals, "mu"), (table, "loc"), (regression, "loc")]
)


@FITS
def test_the_error_of_a_mean_is_that_of_its_four_cosines(fit, name):
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer([1, 2, 3, 4], np.arange(SIZE) + 0.5) / SIZE)
    error = np.sqrt(np.mean((cosines @ SLOW / SIZE) ** 2))
    result = fit(SLOW, DAYS)
    # Another direction in which the cosines fall short of the model is raised, which adds a little.
    assert np.ravel(result.stderr[name])[0] == pytest.approx(error, rel=0.15)
    width = 2 * stats.t.ppf(0.975, 4) * np.ravel(result.stderr[name])[0]
    for ends in (
        result.conf_int()[name],
        result.conf_int(method="profile")[name],
        result.interval(lambda law: np.ravel(law.mean())[0]),
    ):
        assert np.ravel(np.subtract(*ends[::-1]))[0] == pytest.approx(width, rel=0.03)
    assert "depend on each other" in str(result)


@FITS
def test_only_dates_that_show_dependence_change_anything(fit, name):
    for x, index in (WHITE[0], DAYS), (SLOW, np.arange(SIZE)):
        assert_allclose(fit(x, index).conf_int()[name], fit(x, None).conf_int()[name], 1e-12)
    order = np.argsort(WHITE[0])  # sorted rows keep their dates, and so their independence
    assert "depend" not in str(fit(WHITE[0][order], DAYS[order]))


@pytest.mark.parametrize("fit", [column, totals, regression])
def test_the_test_of_fit_does_not_apply(fit):
    result = fit(SLOW, DAYS)
    with pytest.raises(ValueError, match=r"does not apply.*estimate_garch"):
        result.goodness_of_fit()
    assert result.goodness_of_fit(1, check_input=False).ad.statistic > 0


@quietly
@pytest.mark.parametrize("family", [ts.cts_std, ts.tweedie])
def test_a_likelihood_ratio_agrees_with_the_widened_interval(family):
    x = pd.Series(SLOW + 100, DAYS)
    name, fixed = ("mu", {"p": 1.5}) if family is ts.tweedie else ("loc", NORMAL | {"beta": 0})
    result = ts.estimate(family, x, fixed=fixed)
    held = ts.estimate(family, x, fixed=fixed | {name: result.conf_int()[name][1]})
    assert result.lr_test(held).pvalue == pytest.approx(0.05, abs=0.01)


@quietly
def test_clustered_volatility_in_any_order_rounded_censored_or_weighted():
    x = pd.Series(plain.series(SIZE, 2, persistence=0.995), DAYS)
    error = ts.estimate(ts.cts_std, x).stderr.scale
    assert error > 2 * ts.estimate(ts.cts_std, x.to_numpy()).stderr.scale
    for other in (
        ts.estimate(ts.cts_std, x.sort_values()),
        ts.estimate(ts.cts_std, x.set_axis(DAYS.strftime("%B %d, %Y"))),
        ts.estimate(ts.cts_std, x.round(1)),
        ts.estimate(ts.cts_std, x, upper=x.mask(x > x.quantile(0.995), np.inf)),
        ts.estimate(ts.cts_std, x, durations=np.resize([1, 1.01], SIZE)),
        ts.estimate(ts.cts_std, x, truncation=(np.resize([-50, -60], SIZE), np.inf)),
        ts.estimate(ts.cts_std, x, weights=np.full(SIZE, 2)),
    ):
        assert other.stderr.scale == pytest.approx(error, rel=0.25)
    with pytest.warns(ts.FitWarning, match="too narrow"):
        ts.estimate(ts.cts_std, x, fixed={"alpha": 1, "beta": 0}).posterior(1, random_state=1)


@pytest.mark.parametrize("per_day", [1, 5])
def test_independent_rows_are_seldom_taken_as_dependent(per_day, random):
    days = np.arange(300) // per_day
    found = sum(
        dependence.evident(days, random.standard_t(3, 300)) is not None for _ in range(1000)
    )
    assert found <= stats.binom.isf(ALARM, 1000, 0.005)
