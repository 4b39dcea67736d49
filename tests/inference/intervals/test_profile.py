"""Profile-likelihood intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tempered_stable import (
    cts_std,
    estimate,
    ts_plus,
)
from tests.support import CLAIMS, INVERSE_GAUSSIAN, quietly, slow, stored_sample

CUT = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(params=["alone", slow("by conf_int")])
def ends_of(request):
    """A parameter's profile interval. `conf_int` takes several times as long, as it finds all."""

    def ends(result, name):
        if request.param == "by conf_int":
            return result.conf_int(method="profile")[name]
        with np.errstate(all="ignore"):
            return result._profile(0.95).of_parameter(name)

    return ends


class TestIntervals:
    def test_the_profiles_ends_against_fixed_fits(self, sp500, returns):
        for name, ends in sp500.conf_int(method="profile").items():
            for end in ends:
                drop = sp500.loglik - estimate(cts_std, returns, "mle", fixed={name: end}).loglik
                assert drop == pytest.approx(CUT, abs=0.01)

    @pytest.mark.parametrize("level", [0.6, 0.95])
    def test_the_inverse_gaussian_mean(self, level):
        def drop(mean):
            def spread(m):
                return np.mean((CLAIMS - m) ** 2 / (m * m * CLAIMS))

            return 200 * np.log(spread(mean) / spread(CLAIMS.mean())) - stats.chi2.ppf(level, 1) / 2

        ends = [optimize.brentq(drop, CLAIMS.mean(), far) for far in (0.5, 5)]
        result = estimate(ts_plus, CLAIMS, fixed=INVERSE_GAUSSIAN)
        assert_allclose(result.interval(lambda law: law.mean(), level), ends, rtol=1e-3)

    @quietly
    def test_with_alpha_on_its_bound(self, returns):
        x = returns[1000:1250]
        result = estimate(cts_std, x, "mle")
        assert result.at_bounds == ("alpha",)
        low, high = result.conf_int(method="profile").alpha
        assert low == 0 < high <= 2
        drop = result.loglik - estimate(cts_std, x, fixed={"alpha": min(high, 1.999)}).loglik
        assert drop == pytest.approx(CUT, abs=0.1) or high == 2
        low, high = result.interval(lambda law: law.ppf(0.01))
        assert -5 < low < result.dist.ppf(0.01) < high < -1.5

    @quietly
    def test_ends_that_are_hundreds_of_decades_from_the_estimate(self):
        x = stored_sample("one_sided_1")
        result = estimate(ts_plus, x, "mle")
        ends = result.conf_int(method="profile")
        assert result.params.scale > 1e100
        for fixed in ({"ell": ends.ell[1]}, {"scale": ends.scale[0]}):
            drop = result.loglik - estimate(ts_plus, x, "mle", fixed).loglik
            assert drop == pytest.approx(CUT, abs=0.05)

    @quietly
    def test_an_ell_that_the_data_do_not_bound(self, ends_of):
        x = stored_sample("one_sided_2")
        result = estimate(ts_plus, x, "mle")
        for fixed in ({"ell": 1e6}, {"alpha": 0.02}):  # ell tends to 0 with alpha
            assert result.loglik - estimate(ts_plus, x, "mle", fixed=fixed).loglik < CUT
        assert ends_of(result, "ell") == (0, np.inf)

    @quietly
    def test_rare_jumps_on_a_side_that_the_fit_leaves_empty(self):
        x = stored_sample("nearly_normal_24")
        result = estimate(cts_std, x, "mle")
        assert result.params.beta == -1
        assert result.loglik - estimate(cts_std, x, fixed={"scale": 1.2}).loglik < CUT
        assert result.conf_int(method="profile").scale[1] > 1.2

    @quietly
    def test_a_function_is_not_held_back_by_a_plateau(self):
        # Laws with alpha near 2 fit these data too, and from them no gradient leads to a long tail.
        x = stored_sample("nearly_normal_19")
        result = estimate(cts_std, x)
        *shapes, loc, scale = result.params
        witness = cts_std(*shapes, loc - 0.07, 1.06 * scale)
        assert result.loglik - witness.logpdf(x).sum() < CUT
        low, _ = result.interval(lambda law: law.ppf(0.01))
        assert low < witness.ppf(0.01) < -2.4

    @quietly
    def test_a_fit_that_chose_a_cusp_has_a_wider_cut(self, ends_of):
        x = stored_sample("spiky_15")
        result = estimate(cts_std, x, "mle")
        high = ends_of(result, "ell_minus")[1]
        drop = result.loglik - estimate(cts_std, x, "mle", fixed={"ell_minus": high}).loglik
        assert drop == pytest.approx(stats.chi2.ppf(0.95, 2) / 2, abs=0.1)


@quietly
def test_an_end_that_truncation_leaves_open():
    seen = CLAIMS[CLAIMS > 1][:40]
    result = estimate(ts_plus, seen, "mle", fixed=INVERSE_GAUSSIAN, truncation=(1, np.inf))
    tiny = INVERSE_GAUSSIAN | {"scale": 1e-9}
    rare = estimate(ts_plus, seen, "mle", fixed=tiny, truncation=(1, np.inf))
    assert result.loglik - rare.loglik < CUT
    ends = result.conf_int(method="profile")
    assert (ends.scale[0], ends.ell[1]) == (0, np.inf)
