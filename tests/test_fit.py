"""scipy's `fit` contract, real data, and the edges that real data reach."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tempered_stable import FitWarning, cts, cts_std, estimate, ts_minus, ts_plus

from .support import quietly

TRUTH = (0.8, -0.2, 1.0, 1.5, 0.1, 2.0)
DATA = cts_std.rvs(*TRUTH, size=2000, random_state=1)
CLAIMS = ts_plus.rvs(0.5, 4, size=1000, random_state=1)


def loglik(family, params, data):
    return family.logpdf(data, *params).sum()


def assert_usable(family, params, data):
    assert all(type(value) is float and np.isfinite(value) for value in params)
    law, q = family(*params), np.array([0.01, 0.99])
    assert np.isfinite([*law.logpdf(data), *law.cdf(data), *law.ppf(q), *law.rvs(9, 1)]).all()


@pytest.mark.parametrize("family", [cts, cts_std])
def test_the_sp500(family, returns):
    params = family.fit(returns)
    assert loglik(family, params, returns) >= -7410.491
    assert params[0] == pytest.approx(0.551, abs=0.002)


def test_an_independent_optimiser_finds_nothing_higher():
    params = cts_std.fit(DATA)
    polished = optimize.fmin(cts_std.nnlf, params, (DATA,), maxfun=150, disp=False)
    assert loglik(cts_std, polished, DATA) < loglik(cts_std, params, DATA) + 1e-3


class TestContract:
    def test_every_spelling_of_a_fixed_parameter(self):
        fits = [cts.fit(DATA, **{key: 0.1}) for key in ("f1", "fbeta", "fix_beta")]
        assert fits[0] == fits[1] == fits[2]
        assert fits[0][1] == 0.1

    @quietly
    @pytest.mark.parametrize("family", [cts, cts_std])
    @pytest.mark.parametrize("index", range(6))
    def test_fixing_a_parameter_at_the_truth(self, family, index):
        data = family.rvs(*TRUTH, size=500, random_state=index)
        params = family.fit(
            data, **{[*(f"f{i}" for i in range(4)), "floc", "fscale"][index]: TRUTH[index]}
        )
        assert params[index] == TRUTH[index]
        assert loglik(family, params, data) >= loglik(family, TRUTH, data)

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
        best = loglik(cts, cts.fit(DATA), DATA)
        assert loglik(cts, cts.fit(DATA, 1.9, 0.9, loc=50, scale=1e-3), DATA) > best - 1e-3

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


class TestData:
    @quietly
    def test_every_container_gives_the_same_fit(self):
        whole = np.round(1000 * DATA[:400]).astype(int)
        masked = np.ma.masked_invalid(np.append(whole, np.nan))
        forms = (
            whole.tolist(),
            whole.astype(np.float32),
            pd.Series(whole),
            pd.DataFrame(whole),
            masked,
        )
        assert {cts_std.fit(form) for form in forms} == {cts_std.fit(whole)}

    @pytest.mark.parametrize(
        ("data", "message"),
        [
            (pd.Series(CLAIMS).pct_change(), "1 NaN, the first at index 0"),
            ([*DATA, np.inf], "inf"),
            (["1.5"] * 20, "text"),
            (DATA.reshape(-1, 2), "one column"),
            (np.ones(50), "constant"),
            (DATA[:5], "too few"),
            ([], "too few"),
            (DATA * 1j, "real numbers"),
        ],
    )
    def test_errors_name_the_cause(self, data, message):
        with pytest.raises(ValueError, match=message):
            cts.fit(data)

    @pytest.mark.parametrize("a", [-1, 1e-4, 1e6])
    def test_the_fit_follows_units_and_sign(self, a):
        x, plain = np.array([-9, 0, 4]), cts(*cts.fit(DATA))
        moved = cts(*cts.fit(a * DATA + 3))
        assert_allclose(moved.pdf(a * x + 3) * abs(a), plain.pdf(x), rtol=1e-4)

    def test_a_large_sample_is_binned_without_loss(self, random):
        data = cts_std.rvs(*TRUTH, size=200_000, random_state=random)
        params = np.array(cts_std.fit(data))
        best = loglik(cts_std, params, data)
        for step in np.vstack([np.eye(6), -np.eye(6)]) * 3e-4:
            assert loglik(cts_std, params + step, data) < best + 1e-3


class TestEdges:
    @quietly
    @pytest.mark.parametrize("seed", range(100))
    def test_daily_returns_never_end_below_the_truth(self, seed):
        truth = cts_std([0.3, 0.8, 1, 1.5, 1.9][seed % 5], -0.1, 1, 1.3, 3e-4, 0.01)
        data = truth.rvs(500, seed)
        assert loglik(cts, cts.fit(data), data) >= truth.logpdf(data).sum()

    @pytest.mark.parametrize("family", [ts_minus, ts_plus, cts, cts_std], ids=lambda f: f.name)
    @pytest.mark.parametrize(
        "source",
        [
            stats.norm(),
            stats.uniform(),
            stats.cauchy(),
            stats.expon(),
            stats.laplace(),
            stats.poisson(3),
        ],
        ids=lambda law: law.dist.name,
    )
    @quietly
    def test_a_fit_to_another_law_is_usable(self, family, source):
        data = source.rvs(300, random_state=1)
        params = family.fit(data)
        assert_usable(family, params, data)
        laws = family(*params), stats.norm(*stats.norm.fit(data))
        if source.dist.name == "poisson":  # whole numbers are taken as rounded
            ours, normal = (np.log(law.cdf(data + 0.5) - law.cdf(data - 0.5)).sum() for law in laws)
        else:
            ours, normal = (law.logpdf(data).sum() for law in laws)
        assert ours > normal - 0.01

    def test_a_bound_is_reported(self):
        with pytest.warns(FitWarning, match="bound"):
            cts.fit(stats.uniform.ppf(np.linspace(0, 1, 500)))

    def test_holidays(self, returns, random):
        data = np.where(random.random(len(returns)) < 0.04, 0, returns)
        with pytest.warns(FitWarning, match="ties"):
            params = cts.fit(data)
        assert_usable(cts, params, data)
        q = [0.01, 0.25, 0.75, 0.99]
        assert_allclose(cts.ppf(q, *params), np.quantile(data, q), rtol=0.15)

    @quietly
    def test_a_law_with_a_spike(self):
        truth = (0.15, -0.2, 14, 9, 3, 0.15)
        data = cts.rvs(*truth, size=1000, random_state=1)
        assert loglik(cts, cts.fit(data), data) >= loglik(cts, truth, data)

    @quietly
    @pytest.mark.parametrize("loc", [{}, {"floc": 0}])
    @pytest.mark.parametrize(("alpha", "scale"), [(0.01, 1e260), (0.01, 1e170), (0.02, 1e70)])
    @pytest.mark.parametrize("name", ["fell", "fscale"])
    def test_a_fixed_size_that_only_a_small_alpha_fits(self, name, alpha, scale, loc):
        # These are nearly gamma laws. A free fit often returns such a scale.
        truth = (alpha, 2 / scale, 0, scale)
        data = ts_plus.rvs(*truth, size=300, random_state=1)
        params = ts_plus.fit(data, **loc, **{name: {"fell": 2 / scale, "fscale": scale}[name]})
        assert loglik(ts_plus, params, data) >= loglik(ts_plus, truth, data)

    @quietly
    @pytest.mark.parametrize("method", ["ecf", "cumulants"])
    def test_a_fixed_scale_that_overflows_at_other_alphas(self, method):
        # The truth is nearly gamma(2). Each tolerance is over 5 standard errors (a chance of 1e-6).
        truth = ts_plus(0.01, 1e-230, scale=1e230)
        data = truth.rvs(20_000, random_state=1)
        fitted = estimate(ts_plus, data, method, fixed={"scale": 1e230}).dist
        assert fitted.stats() == pytest.approx(truth.stats(), rel=0.1)
        with pytest.raises(ValueError, match="check the fixed values"):
            estimate(ts_plus, data, method, fixed={"alpha": 1.7, "scale": 1e100})

    @quietly
    def test_a_fixed_scale_with_two_sides_and_a_spike(self):
        for truth in ((0.02, 0.3, 1e-80, 2e-80, 0, 1e80), (0.05, 0.3, 2, 3, 0, 1)):
            data = cts.rvs(*truth, size=200, random_state=1)
            params = cts.fit(data, fscale=truth[-1], floc=0)
            assert loglik(cts, params, data) >= loglik(cts, truth, data)


@pytest.mark.parametrize(
    "known", [{}, {"alpha": 0.5, "loc": 0}, {"alpha": 0.5, "ell": 4, "loc": 0, "scale": 1}]
)
def test_scipys_goodness_of_fit(known):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        options = {"known_params": known, "n_mc_samples": 9, "random_state": 1}
        assert np.isfinite(
            stats.goodness_of_fit(ts_plus, CLAIMS[:200], **options).null_distribution
        ).all()
        assert stats.goodness_of_fit(ts_plus, np.linspace(1, 2, 500), **options).pvalue == 0.1
