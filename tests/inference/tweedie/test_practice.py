"""The Tweedie fit on the data of an actuary or a hydrologist, and what is predicted from it."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from tempered_stable import FitWarning, estimate, independent_sum, tweedie
from tests.support import ALARM, Z, ideal_sample, quietly

LAW = tweedie(1.5, 300, 90)
Y = np.random.default_rng(1).permutation(ideal_sample(LAW, 3000))
FLOORS = np.floor(Y / 400) * 400
# Each is Y as it might be recorded: the data, and the options that describe them.
RECORDS = {
    "rounded": (Y.round(-2), {}),
    "the middles of cells": (np.where(Y > 0, FLOORS + 200, 0), {}),
    "finely rounded": (Y.round(2), {"resolution": 0.01}),
    "limited": (Y.clip(None, 1500), {}),
    "zeros raised": (Y.clip(1e-6), {}),
    "a least payment": (np.where(Y > 0, Y.clip(200), 0), {}),
    "grouped": (FLOORS, {"upper": np.where(Y > 0, FLOORS + 400, 0)}),
    "censored": (stats.CensoredData(Y[Y < 900], right=[900] * (Y >= 900).sum()), {}),
    "truncated": (Y[Y < 2500], {"truncation": (0, 2500)}),
    "a fixed amount": (np.append(Y, [500] * 200), {}),
}


@quietly
@pytest.mark.parametrize("name", RECORDS)
def test_each_record_gives_the_law_and_passes_its_checks(name):
    data, options = RECORDS[name]
    result = estimate(tweedie, data, **options)
    assert (
        np.abs(np.subtract(result.params[:3], LAW.args)) < np.array(result.stderr[:3]) / 2
    ).all()
    assert {note.code for note in result.notes} - {"counts"} <= {
        "rounded",
        "limit",
        "extrapolates",
        "point_mass",
    }
    residuals = result.quantile_residuals(1)
    assert stats.kstest(residuals[~np.isnan(residuals)], "norm").pvalue > ALARM
    test = result.goodness_of_fit(4, random_state=1).ad
    assert test.statistic < 0.3 and test.null_distribution.max() < 6  # a known law's 1e-3 point
    plt.close(result.plot())


@quietly
def test_small_amounts_that_round_to_zero_count_with_the_zeros():
    law = tweedie(1.8, 300, 12)  # a step of 1 is fine beside the spread, but not beside 0
    result = estimate(tweedie, ideal_sample(law, 20_000).round())
    assert result.resolution == 1 and result.params.p == pytest.approx(1.8, abs=0.002)


@quietly
def test_a_fixed_amount_is_a_mass_unless_the_means_count_it():
    y = np.append(Y, [500] * 40)
    result = estimate(tweedie, y)
    assert result.dist.pdf(500) == pytest.approx(40 / 3040)
    assert result.dist.mean() == pytest.approx(y.mean()) == result.predict(durations=9).mean() / 9
    assert result.predict().pdf(500) == result.dist.pdf(500)
    given = estimate(tweedie, y, fixed={"mu": np.linspace(290, 310, 3040)})
    assert given.nobs == 3040 and not given.point_masses


def test_a_short_sample_gets_one_mode():
    y = np.array([3, 4, 4, 5, 5, 5, 6, 6, 6, 6, 7, 7, 7, 8, 8, 9]) + np.cos(np.arange(16)) / 7
    assert estimate(tweedie, y, "mle", {"p": 1.01}).loglik > estimate(tweedie, y).loglik
    rises = np.diff(estimate(tweedie, y).dist.pdf(np.linspace(1, 15, 500))) > 0
    assert np.count_nonzero(np.diff(rises)) == 1


def test_a_dispersion_that_follows_the_mean(random):
    # Only the number of the claims varies, so the chance of none is exp(-mean).
    means = 0.3 * np.exp(0.8 * random.standard_normal(20_000))
    result = estimate(tweedie, random.gamma(random.poisson(means)), fixed={"mu": means})
    assert abs(result.params.phi_power + 0.5) < Z * result.stderr.phi_power < 0.15
    assert_allclose(result.predict([0.05, 2]).logcdf(0), [-0.05, -2], 0.25)
    assert_allclose(result.predict(means).cdf(0), result.dist.cdf(0))


def test_ddof_gives_the_unbiased_dispersion_of_a_narrow_law(random):
    means = np.geomspace(1, 9, 55)
    y = tweedie.rvs(1.5, means, 1e-6, random_state=random)
    fixed = {"mu": means, "p": 1.5, "phi_power": 0}
    result = estimate(tweedie, y, fixed=fixed, ddof=19)
    assert result.params.phi == pytest.approx(((y - means) ** 2 / means**1.5).sum() / 36, 0.002)
    assert result.stderr.phi / result.params.phi == pytest.approx((2 / 36) ** 0.5, 0.01)
    end = result.conf_int(method="profile").phi[1]
    held = estimate(tweedie, y, fixed=fixed | {"phi": end}, ddof=19)
    assert result.lr_test(held) == pytest.approx((3.84, 1, 0.05), 0.02)


def test_a_mean_or_a_duration_of_zero_has_no_claim():
    means = np.where((Y == 0) & (np.arange(3000) < 30), 0, np.linspace(250, 350, 3000))
    result = estimate(tweedie, Y, fixed={"mu": means})
    assert result.dist.logpdf(Y).sum() == pytest.approx(result.loglik)
    assert_allclose(result.predict([0, 9, 9], [1, 0, 1]).mean(), [0, 0, 9], atol=1e-200)


def test_a_row_that_no_such_law_could_give_is_named():
    y = pd.Series(Y, [f"policy {row}" for row in range(3000)])
    means = pd.Series(np.linspace(250, 350, 3000), y.index)
    means[y.idxmax()] = np.exp(-20)
    with pytest.warns(FitWarning, match=f"the row {y.idxmax()}, "):
        result = estimate(tweedie, y, fixed={"mu": means})
    with pytest.warns(FitWarning, match=f"the row {y.idxmax()}, "):
        assert result.quantile_residuals(1).idxmax() == y.idxmax()


def test_quantile_residuals():
    y = np.ma.array(Y, mask=np.arange(3000) == 7)
    result = estimate(tweedie, y)
    residuals = result.quantile_residuals(1)
    assert np.flatnonzero(np.isnan(residuals)).tolist() == [7]
    positive = (y > 0).filled(False)
    assert_allclose(residuals[positive], stats.norm.isf(result.dist.sf(Y[positive])))
    assert np.nanmax(residuals[Y == 0]) < stats.norm.ppf(result.dist.cdf(0))


@pytest.mark.parametrize("size", [1, 10])
def test_a_prediction_allows_for_the_error_of_the_mean(size):
    result = estimate(tweedie, Y)
    time = size * 3000
    error = result.stderr.mu / result.params.mu
    expected = time * result.dist.var() * (1 + size * (1 + error) ** result.params.p)
    assert result.predict(durations=time).var() == pytest.approx(expected, 1e-3)
    book = result.predict(durations=np.linspace(0.5, 1.5, time), total=True)
    assert book.isf(0.005) == pytest.approx(result.predict(durations=time).isf(0.005), 1e-9)


def test_the_total_of_policies_shares_the_error_of_the_coefficients():
    means = np.linspace(250, 350, 3000)
    known, fitted = (estimate(tweedie, Y, fixed={"mu": means}, ddof=ddof) for ddof in (0, 4))
    assert known.predict(total=True).var() == pytest.approx(independent_sum(known.dist).var())
    assert fitted.predict(total=True).var() / fitted.dist.var().sum() == pytest.approx(2, 0.05)


def test_a_total_of_periods_that_depend_on_each_other_warns():
    result = estimate(tweedie, pd.Series(np.sort(Y), pd.date_range("2000", periods=3000)))
    result.predict()
    with pytest.warns(FitWarning, match="too narrow"):
        result.predict(durations=365)


def test_the_posterior_is_that_of_a_quadrature():
    y = ideal_sample(tweedie(1.5, 4, 2), 30)
    draws = estimate(tweedie, y, fixed={"mu": 4}).posterior(random_state=1)
    p, phi = np.meshgrid(np.linspace(1.01, 1.99, 60), np.geomspace(0.5, 9, 60))
    # The prior of p is beta(2, 1), and that of log(phi) is flat.
    weights = special.softmax(
        tweedie.logpdf(y[:, None, None], p, 4, phi).sum(axis=0) + np.log(p - 1)
    )
    for grid, found in (p, draws.params.p), (np.log(phi), np.log(draws.params.phi)):
        error = found.std() / np.sqrt(draws.effective_size)
        assert found.mean() == pytest.approx((weights * grid).sum(), abs=Z * error)


@pytest.mark.parametrize("shapes", [(1.5, 4, 2), (2, 4, 0.3)])
def test_the_predictive_law_is_the_mixture_of_the_draws(shapes):
    draws = estimate(tweedie, ideal_sample(tweedie(*shapes), 30)).posterior(40, random_state=1)
    law = draws.predictive
    low, high = law.ppf(0.3), law.isf(1e-6)
    assert_allclose([draws.dist.cdf(low).mean(), draws.dist.sf(high).mean()], [0.3, 1e-6], 1e-9)
    assert law.cdf(0) == pytest.approx(draws.dist.cdf(0).mean()) and law.ppf(law.cdf(0) / 2) == 0
    below = low - integrate.quad(law.cdf, 0, low, epsrel=1e-6)[0] / 0.3
    assert law.expected_shortfall(0.3) == pytest.approx(below, 1e-5)
    assert 0.3 * below + 0.7 * law.expected_shortfall(0.7, "upper") == pytest.approx(law.mean())
    assert stats.binomtest((law.rvs(2000, 1) <= low).sum(), 2000, 0.3).pvalue > ALARM
