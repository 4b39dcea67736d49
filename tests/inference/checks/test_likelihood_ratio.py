"""The likelihood-ratio test."""

import dataclasses
import warnings

import numpy as np
import pytest
from scipy import stats

from tempered_stable import (
    FitWarning,
    cts,
    cts_std,
    estimate,
    gts_std,
    nts_std,
    ts_plus,
)
from tests.support import CLAIMS, INVERSE_GAUSSIAN, quietly, stored_sample


class TestLikelihoodRatio:
    def test_symmetry_of_the_sp500(self, sp500, returns):
        symmetric = estimate(cts_std, returns, "mle", symmetric=True)
        assert symmetric.params.beta == symmetric.dist.stats("s") == 0
        test = sp500.lr_test(symmetric)
        assert (round(test.statistic, 2), test.df) == (11.73, 2)
        assert test.pvalue == pytest.approx(np.exp(-test.statistic / 2))

    @quietly
    def test_a_null_on_a_bound(self, sp500, returns):
        test = sp500.lr_test(estimate(nts_std, returns, "mle", {"alpha": 0}))
        assert test.pvalue == pytest.approx((stats.chi2.sf(test.statistic, [1, 2])).mean())
        larger, smaller = estimate(cts, CLAIMS), estimate(ts_plus, CLAIMS)
        with pytest.warns(FitWarning, match="only a guide"):
            assert larger.lr_test(smaller).df == 2

    def test_what_is_refused(self, sp500, returns):
        fixed = estimate(cts_std, returns, "mle", {"alpha": 0.7})
        for larger, smaller, message in (
            (fixed, sp500, "not nested"),
            (sp500, sp500, "not nested"),
            (fixed, estimate(cts_std, returns, "mle", {"alpha": 0.6, "loc": 0}), "not nested"),
            (sp500, estimate(nts_std, returns, "mle"), "not nested"),
            (sp500, estimate(cts_std, returns[1:], "mle", symmetric=True), "same data"),
            (sp500, estimate(cts_std, returns, "ecf", symmetric=True), "mle"),
        ):
            with pytest.raises(ValueError, match=message):
                larger.lr_test(smaller)

    @quietly
    def test_a_gain_from_a_cusp_is_pointed_out(self):
        x = stored_sample("spiky_15")
        result = estimate(cts_std, x, "mle")
        blunt, sharp = (estimate(cts_std, x, "mle", {"alpha": alpha}) for alpha in (0.3, 0))
        with pytest.warns(FitWarning, match="cusps"):
            result.lr_test(blunt)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            assert result.lr_test(sharp).pvalue > 0.4


def test_the_new_families_on_the_sp500(sp500, returns):
    general = estimate(gts_std, returns, "mle")
    assert general.loglik > -7407.297 and estimate(nts_std, returns, "mle").loglik > -7411.147
    assert general.lr_test(sp500).df == 1


def test_other_weights_are_other_data():
    larger = estimate(ts_plus, CLAIMS, fixed={"loc": 0})
    with pytest.raises(ValueError, match="same data"):
        larger.lr_test(estimate(ts_plus, CLAIMS, fixed=INVERSE_GAUSSIAN, weights=2))


def test_a_search_that_ended_below_the_restricted_fit_goes_on_from_that():
    restricted = estimate(ts_plus, CLAIMS, "mle", {"loc": 0, "alpha": 0.4})
    larger = estimate(ts_plus, CLAIMS, "mle", {"loc": 0})
    short = dataclasses.replace(larger, loglik=restricted.loglik - 0.1)
    gain = larger.loglik - restricted.loglik
    assert short.lr_test(restricted).statistic == pytest.approx(2 * gain, abs=1e-3) and gain > 1
