"""All that follows from a fit is the same in another unit of time, place, or way of counting."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import FitWarning, compare, estimate, nts_std, ts_plus
from tempered_stable.inference.checks.empirical import empirical
from tests.support import CLAIMS, INVERSE_GAUSSIAN, ideal_sample, quietly

DAYS = np.resize([1.0, 1, 3], 90)
YEAR = 250


def increments(least):
    """Return those of an inverse Gaussian process, with no noise, given that they pass a level."""
    laws = stats.invgauss(1 / DAYS, scale=DAYS**2)
    return laws.isf(laws.sf(least) * (np.arange(len(DAYS)) + 0.5) / len(DAYS))


class TestUnitOfTime:
    def fits(self, x, method="mle", **options):
        return [
            estimate(ts_plus, x, method, INVERSE_GAUSSIAN, durations=DAYS / unit, **options)
            for unit in (1, YEAR)
        ]

    def test_intervals_and_the_rows_of_a_summary(self):
        daily, yearly = self.fits(increments(0))
        means = [fit.to_frame().select_dtypes("number").loc["mu"] for fit in (daily, yearly)]
        assert_allclose(means[1], YEAR * means[0], rtol=1e-3)
        expected = YEAR * np.array(daily.interval(lambda law: law.mean()))
        assert_allclose(yearly.interval(lambda law: law.mean()), expected, rtol=1e-2)

    def test_what_is_said_of_extrapolation(self):
        with pytest.warns(FitWarning, match="mostly extrapolates"):
            daily, yearly = self.fits(increments(1.5), "map", truncation=(1.5, np.inf))
        assert yearly.notes[0] == daily.notes[0]
        with pytest.warns(FitWarning, match="over the posterior, the fit mostly extrapolates"):
            yearly.posterior(100, random_state=1)

    def test_fits_with_other_durations_are_not_nested(self):
        x, fixed = increments(0), INVERSE_GAUSSIAN | {"ell": 2}
        restricted = estimate(ts_plus, x, "mle", fixed=fixed, durations=DAYS[::-1])
        with pytest.raises(ValueError, match="not of the same data"):
            self.fits(x)[0].lr_test(restricted)


class TestPlace:
    X = ideal_sample(nts_std(1, 1, 1, loc=100), 60)
    SHAPES = {"alpha": 1, "ell_plus": 1, "ell_minus": 1}  # noqa: RUF012

    def test_the_statistics_of_data_that_are_truncated_on_both_sides(self):
        seen = self.X[np.abs(self.X - 100) < 1.5]
        result = estimate(nts_std, seen, fixed=self.SHAPES, truncation=(98.5, 101.5))
        low, high = result.dist.cdf([98.5, 101.5])
        expected = stats.cramervonmises((result.dist.cdf(seen) - low) / (high - low), "uniform")
        assert result.goodness_of_fit(1, random_state=1).cvm[0] == pytest.approx(expected.statistic)

    def test_resamples_under_a_prior_on_loc(self):
        nulls = [
            estimate(nts_std, self.X + shift, "map", self.SHAPES, prior={"loc": prior})
            .goodness_of_fit(3, random_state=1)
            .cvm.null_distribution
            for shift, prior in ((0, stats.norm(100, 0.1)), (-100, stats.norm(0, 0.1)))
        ]
        assert_allclose(*nulls, rtol=0.05)  # a resample's search is coarse


@quietly
class TestWeightsAreRepeatedRows:
    BINS = np.array([[0, 0.5], [0.5, 1], [1, 2], [2, 4], [4, 99]])
    COUNTS = np.array([30, 25, 22, 17, 6])

    def test_in_a_test_of_grouped_data(self):
        counted, listed = (
            estimate(ts_plus, stats.CensoredData(interval=rows), fixed=INVERSE_GAUSSIAN, weights=w)
            .goodness_of_fit(1, random_state=1)
            .to_frame()
            for rows, w in ((self.BINS, self.COUNTS), (self.BINS.repeat(self.COUNTS, 0), None))
        )
        assert_allclose(counted.statistic, listed.statistic, rtol=1e-4)

    def test_in_a_comparison(self):
        x, weights = CLAIMS[:50], np.resize([1, 2], 50)
        options = {"dists": [ts_plus, stats.gamma], "fixed": INVERSE_GAUSSIAN}
        counted = compare(x, weights=weights, **options)
        listed = compare(x.repeat(weights), **options)
        assert_allclose([row[2:5] for row in counted], [row[2:5] for row in listed], rtol=1e-6)

    def test_in_the_curve_of_censored_data(self):
        x, weights = np.sort(CLAIMS[:50]), np.resize([1, 1, 3], 50)
        low, upper = np.append(x[:40], x[40:] / 3), np.append(x[:40], [np.inf] * 10)
        options = {"upper": upper, "weights": weights, "ties": "keep"}
        fit = estimate(ts_plus, low, fixed=INVERSE_GAUSSIAN, **options)
        listed = stats.CensoredData(
            x[:40].repeat(weights[:40]), right=x[40:].repeat(weights[40:]) / 3
        )
        curve = empirical(fit._observations())
        expected = stats.ecdf(listed).cdf.evaluate(curve.high)
        assert_allclose(curve.mass.cumsum(), expected, atol=1e-4)


def test_the_sides_of_a_symmetric_fit_share_their_profile(returns):
    result = estimate(nts_std, returns[:1000], fixed={"alpha": 1}, symmetric=True)
    ends = result.conf_int(method="profile")
    assert ends.ell_minus == ends.ell_plus != result.conf_int().ell_plus
