"""scipy's `fit` contract."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tempered_stable import FitWarning, cts, cts_std, ts_minus, ts_plus
from tests.support import SKEWED, SKEWED_TRUTH, loglik, quietly, slow, stored_sample

CLAIMS = stored_sample("claims_1000")  # of ts_plus(0.5, 4)


class TestContract:
    def test_every_spelling_of_a_fixed_parameter(self):
        fits = [cts.fit(SKEWED, **{key: 0.1}) for key in ("f1", "fbeta", "fix_beta")]
        assert fits[0] == fits[1] == fits[2]
        assert fits[0][1] == 0.1

    @quietly
    @pytest.mark.parametrize("family", [cts, cts_std])
    @pytest.mark.parametrize("index", range(6))
    def test_fixing_a_parameter_at_the_truth(self, family, index):
        data = family.rvs(*SKEWED_TRUTH, size=500, random_state=index)
        params = family.fit(
            data, **{[*(f"f{i}" for i in range(4)), "floc", "fscale"][index]: SKEWED_TRUTH[index]}
        )
        assert params[index] == SKEWED_TRUTH[index]
        assert loglik(family, params, data) >= loglik(family, SKEWED_TRUTH, data)

    def test_positive_data_against_the_inverse_gaussian_formula(self):
        _, ell, loc, scale = ts_plus.fit(CLAIMS, f0=0.5, floc=0)
        shape = 1 / (1 / CLAIMS - 1 / CLAIMS.mean()).mean()
        assert_allclose(
            [loc, scale, scale * np.sqrt(ell / 2)], [0, shape, CLAIMS.mean()], rtol=1e-4
        )
        assert ts_minus.fit(-CLAIMS, floc=0) == pytest.approx(ts_plus.fit(CLAIMS, floc=0), rel=1e-3)

    @quietly
    def test_alpha_one_with_loc_fixed(self):
        data = ts_minus.rvs(1, 14, size=200, random_state=1)
        params = ts_minus.fit(data, fell=14, floc=0)
        assert loglik(ts_minus, params, data) >= loglik(ts_minus, (1, 14), data)

    def test_a_bad_guess_does_no_harm(self):
        best = loglik(cts, cts.fit(SKEWED), SKEWED)
        assert loglik(cts, cts.fit(SKEWED, 1.9, 0.9, loc=50, scale=1e-3), SKEWED) > best - 1e-3

    def test_the_method_of_moments(self):
        params = ts_plus.fit(CLAIMS, floc=0, method="MM")
        assert_allclose(
            [ts_plus.moment(n, *params) / (CLAIMS**n).mean() for n in (1, 2, 3)], 1, rtol=1e-6
        )

    def test_the_users_optimizer_is_used(self):
        def optimizer(function, start, args=(), disp=0):
            assert np.isfinite(function(start, *args))
            return np.array([0.4, 3, 1.1])

        assert ts_plus.fit(CLAIMS, floc=0, optimizer=optimizer) == (0.4, 3, 0, 1.1)

    def test_censored_data(self):
        data = stats.CensoredData.right_censored(CLAIMS.clip(None, 2), CLAIMS > 2)
        ours = ts_plus(*ts_plus.fit(data, f0=0.5, floc=0))
        theirs = stats.invgauss(*stats.invgauss.fit(data, floc=0))
        assert_allclose(ours.ppf([0.1, 0.9]), theirs.ppf([0.1, 0.9]), rtol=1e-3)

    def test_scipy_stats_fit(self):
        def optimizer(function, bounds, **_):
            return optimize.minimize(function, [0.6, 3, 0, 1], bounds=bounds, method="Nelder-Mead")

        bounds = {"alpha": (0.2, 0.9), "ell": (0.5, 30)}
        result = stats.fit(ts_plus, CLAIMS, bounds, optimizer=optimizer)
        assert result.params == pytest.approx(ts_plus.fit(CLAIMS, floc=0, fscale=1), rel=1e-2)

    def test_misuse(self):
        with pytest.raises(ValueError, match="nothing to optimize"):
            ts_plus.fit(CLAIMS, f0=0.5, f1=1, floc=0, fscale=1)
        with pytest.raises(ValueError, match="multiple keyword"):
            ts_plus.fit(CLAIMS, f0=0.5, falpha=0.5)
        with pytest.raises(ValueError, match="alpha must lie"):
            ts_plus.fit(CLAIMS, f0=2.5)
        with pytest.raises(ValueError, match="outside the support"):
            ts_plus.fit(-CLAIMS, f0=0.5, floc=0)
        with pytest.raises(TypeError, match="Unknown arguments"):
            ts_plus.fit(CLAIMS, fbeta=0)


@pytest.mark.parametrize(
    "known", [slow({}), {"alpha": 0.5, "loc": 0}, {"alpha": 0.5, "ell": 4, "loc": 0, "scale": 1}]
)
def test_scipys_goodness_of_fit(known):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        options = {"known_params": known, "n_mc_samples": 9, "random_state": 1}
        assert np.isfinite(
            stats.goodness_of_fit(ts_plus, CLAIMS[:200], **options).null_distribution
        ).all()
        assert stats.goodness_of_fit(ts_plus, np.linspace(1, 2, 500), **options).pvalue == 0.1


@quietly
@pytest.mark.parametrize("unit", [1, 1e-6, 1e9])
def test_a_fit_at_the_least_alpha_works_in_scipys_tools(returns, unit):
    x = unit * returns[-250:]
    params = cts.fit(x)
    assert params[0] < 0.05 and np.isfinite(np.square(params)).all()
    _, (slope, _, correlation) = stats.probplot(x, params[:-2], cts)
    assert slope == pytest.approx(params[-1], rel=0.1) and correlation > 0.99
    assert loglik(cts, params, x) > loglik(cts_std, cts_std.fit(x), x) - 0.05
