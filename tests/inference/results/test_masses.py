"""The law of a result describes all its data, point masses included."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tempered_stable as ts
from tests.support import INVERSE_GAUSSIAN, Z, ideal_sample, quietly

pytestmark = quietly
AMOUNTS = ideal_sample(stats.invgauss(1, scale=1000), 400)
TOTALS = np.append(AMOUNTS, np.zeros(600))
DAYS = np.append(ideal_sample(stats.t(5), 900), np.zeros(100))


@pytest.mark.parametrize("fixed", [{"loc": 0}, None], ids=["positive", "free edge"])
def test_claims_with_zeros(fixed):
    result = ts.estimate(ts.ts_plus, TOTALS, fixed=fixed)
    assert result.dist.mean() == pytest.approx(TOTALS.mean(), rel=0.02)
    assert result.dist.masses == {0: pytest.approx(0.6)}
    alone = ts.estimate(ts.ts_plus, AMOUNTS, fixed=fixed)
    assert alone.continuous is alone.dist
    assert result.continuous.mean() == alone.dist.mean()
    assert [note.code for note in result.notes] == ["point_mass"]
    for start in (result, result.dist):
        assert ts.estimate(ts.ts_plus, TOTALS, fixed=fixed, start=start).converged


def test_a_tuple_holds_no_large_mass_and_none_at_the_edge():
    with pytest.raises(ValueError, match=r"at the fixed loc.*estimate"):
        ts.ts_plus.fit(TOTALS, floc=0)
    with pytest.raises(ValueError, match=r"60% of the data are a point mass.*estimate"):
        ts.cts_std.fit(TOTALS)
    with pytest.raises(ValueError, match=r"exactly at the fixed loc.*resolution="):
        ts.estimate(ts.ts_plus, TOTALS, fixed={"loc": 0}, ties="keep")


def test_intervals_allow_for_the_error_of_the_mass():
    result = ts.estimate(ts.ts_plus, TOTALS, fixed=INVERSE_GAUSSIAN)
    draws = result.posterior(2000, random_state=1)
    binomial = stats.binomtest(600, 1000).proportion_ci(method="wilson")
    # The mean of an inverse Gaussian fit is the sample's, and 0.8 of its error is the amounts'.
    of_mean = TOTALS.mean() + np.array([-1.96, 1.96]) * stats.sem(TOTALS)
    for source in (result, draws):
        assert_allclose(source.interval(lambda law: law.cdf(0)), binomial, atol=0.005)
        low, high = source.interval(lambda law: law.mean())
        assert high - low == pytest.approx(np.ptp(of_mean), rel=0.1)
    assert draws.predictive.cdf(0) == pytest.approx(0.6, abs=0.002)
    assert draws.predictive.mean() == pytest.approx(TOTALS.mean(), rel=0.02)
    shortfalls = (law.expected_shortfall(0.1, "upper") for law in (result.dist, draws.predictive))
    assert_allclose(*shortfalls, rtol=0.03)


@pytest.mark.parametrize("low", [-1, np.resize([-1, -0.5], 1000)], ids=["one", "each its own"])
def test_the_mass_is_that_before_any_truncation(low, random):
    days = random.permutation(DAYS)
    seen = days > low
    truncation = (low + np.zeros(1000))[seen], np.inf
    laws = [ts.estimate(ts.nts_std, days[seen], symmetric=True, truncation=truncation).dist]
    laws.append(ts.compare(days[seen], [stats.t], truncation=truncation)[0].dist)
    for law in laws:  # it is over 12% of what was seen
        assert law.masses[0] == pytest.approx(0.1, abs=0.008)


def test_with_durations_the_mean_is_the_rate_of_all_the_data():
    years = np.where(TOTALS > 0, 2, 0.5)
    options = {"fixed": INVERSE_GAUSSIAN, "durations": years}
    laws = [ts.estimate(ts.ts_plus, TOTALS, **options).dist]
    laws += [row.dist for row in ts.compare(TOTALS, [ts.ts_plus, ts.tweedie], **options)]
    assert_allclose([law.mean() for law in laws], TOTALS.sum() / years.sum(), rtol=0.01)


@pytest.mark.parametrize("others", [[], [ts.tweedie]], ids=["alone", "beside tweedie"])
def test_every_row_of_a_comparison(others):
    rows = ts.compare(TOTALS, [ts.ts_plus, stats.gamma, *others], fixed={"loc": 0})
    assert_allclose([row.dist.mean() for row in rows], TOTALS.mean(), rtol=0.01)
    ours, gamma = ({row.name: row for row in rows}[name] for name in ("ts_plus", "gamma"))
    assert gamma.continuous.mean() == pytest.approx(AMOUNTS.mean(), rel=1e-3)
    assert ours.dist.ppf(0.99) == ts.estimate(ts.ts_plus, TOTALS, fixed={"loc": 0}).dist.ppf(0.99)


def test_a_table_with_holidays(random):
    trading = random.standard_t(6, (400, 2)) + 0.5
    table = np.vstack([trading, np.zeros((100, 2))])
    result = ts.estimate(ts.multivariate_nts, table)
    assert_allclose(result.dist.mean(), 0.8 * result.continuous.mean())
    assert_allclose(result.dist.cov().diagonal(), table.var(axis=0), rtol=0.08)
    assert ts.estimate(ts.multivariate_nts, table, start=result).converged
    with pytest.raises(ValueError, match="20% of the data are a point mass"):
        ts.multivariate_nts.fit(table)


@pytest.mark.parametrize("fixed", [{"loc": 0}, None], ids=["positive", "free edge"])
def test_zeros_of_short_exposures_give_the_law_of_a_whole_year(fixed, random):
    years = random.uniform(0.05, 0.5, 4000)
    counts = random.poisson(0.9 * years)
    law = ts.estimate(ts.ts_plus, random.gamma(2 * counts, 100), fixed=fixed, durations=years).dist
    # The rate of 0.9 has a standard error of 0.03, and the mean of 180 one of 7.
    assert law.cdf(0) == pytest.approx(np.exp(-0.9), abs=Z * 0.03 * np.exp(-0.9))
    assert law.mean() == pytest.approx(180, abs=Z * 7)


def test_zeros_that_ignore_the_exposure_leave_the_other_rows_as_they_are():
    years = np.resize([0.5, 2], len(TOTALS))
    whole = ts.estimate(ts.ts_plus, TOTALS, fixed={"loc": 0}, durations=years)
    positive = ts.estimate(ts.ts_plus, AMOUNTS, fixed={"loc": 0}, durations=years[:400])
    assert_allclose(whole.params, positive.params)
    assert whole.dist.cdf(0) == pytest.approx(0.6)


def test_a_few_ties_in_a_short_sample_are_not_refused():
    wet = np.append(AMOUNTS[::10], [900] * 12)
    assert ts.ts_plus(*ts.ts_plus.fit(wet, floc=0)).mean() == pytest.approx(wet.mean(), rel=0.1)


def test_the_interval_of_a_tiny_probability_is_positive():
    result = ts.estimate(ts.ts_plus, TOTALS[::8], fixed=INVERSE_GAUSSIAN)
    assert result.interval(lambda law: law.sf(200_000))[0] >= 0
