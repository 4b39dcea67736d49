"""The distribution for arch."""

import pickle
import warnings

import arch
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tempered_stable import FitWarning, cts, cts_std, gts_std, nts_std
from tempered_stable.garch import TemperedStable
from tests.support import ALARM, awkward_models, ideal_sample, seeds, stored_sample
from tests.support.awkward_models import garch_model, value_at_risk


def model_of(returns, distribution, **options):
    model = arch.arch_model(returns, **options)
    model.distribution = distribution
    return model


class TestGarch:
    @pytest.mark.parametrize(
        ("family", "least"), [(cts_std, -6809.2), (nts_std, -6814.3), (gts_std, -6809.2)]
    )
    def test_the_sp500(self, family, least, returns):
        fit = model_of(returns, TemperedStable(family)).fit(disp="off")
        assert fit.loglikelihood > least
        assert fit.params.iloc[4] < 1e-6
        assert np.isfinite(fit.std_err).all()
        assert "ell_minus" in str(fit.summary())

    def test_errors_on_the_bound_are_those_with_alpha_fixed(self, returns):
        free, fixed = (
            model_of(returns, TemperedStable(nts_std, held)).fit(disp="off")
            for held in ({}, {"alpha": 0})
        )
        assert_allclose(free.std_err[:4], fixed.std_err[:4], rtol=0.1)

    @pytest.mark.parametrize(
        "options", [{"o": 1}, {"vol": "EGARCH", "o": 1}], ids=["GJR", "EGARCH"]
    )
    def test_fix_forecast_and_simulate(self, options, returns):
        model = model_of(returns[:1500], TemperedStable(fixed={"alpha": 1}, seed=1), **options)
        fit = model.fit(disp="off")
        assert model.fix(fit.params).loglikelihood == pytest.approx(fit.loglikelihood)
        analytic = fit.forecast(horizon=1).variance.iloc[-1, 0]
        simulated = fit.forecast(horizon=3, method="simulation").variance.iloc[-1]
        assert simulated.iloc[0] == pytest.approx(analytic)
        path = model.simulate(fit.params, 5000)
        law = model.distribution.frozen(fit.params.iloc[-3:])
        assert stats.kstest(path.errors / path.volatility, law.cdf).pvalue > ALARM

    def test_the_laplace_law(self):
        ours, shapes = TemperedStable(cts_std), [0, 0, 0.5**0.5, 0.5**0.5]
        theirs, x = stats.laplace(scale=0.5**0.5), np.array([-2, 0.3])
        assert_allclose(
            [ours.cdf(x, shapes), ours.ppf([0.1, 0.7], shapes)],
            [theirs.cdf(x), theirs.ppf([0.1, 0.7])],
        )
        assert_allclose(
            ours.loglikelihood(shapes, 2 * x, [4, 4], True), theirs.logpdf(x) - np.log(2)
        )
        assert_allclose([ours.moment(n, shapes) for n in range(5)], [1, 0, 1, 0, 6], atol=1e-12)
        assert_allclose(
            [ours.partial_moment(n, 0, shapes) for n in range(3)], [0.5, -(8**-0.5), 0.5]
        )

    @pytest.mark.parametrize("z", [-1.3, 0.4])
    @pytest.mark.parametrize("order", [0, 1, 2])
    def test_partial_moments_of_a_skewed_law(self, order, z):
        # With alpha = 0 and beta = 1 it is a gamma law of shape 4, less its mean.
        theirs = stats.gamma(4, loc=-2, scale=0.5).expect(lambda x: x**order, ub=z)
        assert TemperedStable().partial_moment(order, z, [0, 1, 0.5, 1]) == pytest.approx(theirs)

    @pytest.mark.parametrize("family", [cts_std, gts_std, nts_std])
    def test_the_constraints_are_the_bounds(self, family):
        ours = TemperedStable(family)
        low, high = np.transpose(ours.bounds(np.zeros(0)))
        matrix, least = ours.constraints()
        for corner, outward in ((low, -1e-6), (high, 1e-6)):
            assert (matrix @ corner >= least).all()
            assert (matrix @ (corner + outward) < least).sum() == len(corner)
            assert np.isfinite(ours.loglikelihood(corner, [-3, 0.1, 3], np.ones(3)))

    def test_the_likelihood_is_mirrored_just_below_alpha_zero(self):
        above, at, below = (
            TemperedStable().loglikelihood([alpha, 0, 1, 1], [0.3], [1])
            for alpha in (1e-3, 0, -1e-3)
        )
        assert below == above != at

    @pytest.mark.parametrize("df", [7, 20])
    def test_the_start_has_the_kurtosis_of_the_residuals(self, df):
        residuals = ideal_sample(stats.t(df, scale=np.sqrt(1 - 2 / df)), 2000)
        ours = TemperedStable(cts_std)
        start = ours.frozen(ours.starting_values(residuals))
        assert start.stats("k") == pytest.approx(stats.kurtosis(residuals), rel=0.3)

    def test_a_seed_repeats_and_bad_arguments_are_named(self):
        assert_array_equal(
            *(TemperedStable(seed=3).simulate([1, 0, 1, 1])((2, 3)) for _ in range(2))
        )
        with pytest.raises(ValueError, match="family must be"):
            TemperedStable(cts)
        with pytest.raises(ValueError, match="4 elements"):
            TemperedStable().simulate([1, 0])
        with pytest.raises(ValueError, match="alpha must lie"):
            TemperedStable().ppf(0.1, [-1, 0, 1, 1])


class TestAwkwardSeries:
    @pytest.mark.parametrize(
        ("family", "fixed", "every"), [(nts_std, {"alpha": 0}, 10), (cts_std, {}, 12)]
    )
    @pytest.mark.filterwarnings("ignore:the fitted law has a cusp")
    def test_thin_trading(self, family, fixed, every, returns, random):
        y = returns[-1500:].copy()
        y[::every] = 0
        fit = garch_model(y, family, fixed=fixed).fit(disp="off")
        jittered = y + (y == 0) * random.uniform(-0.08, 0.08, len(y))
        twin = garch_model(jittered, family, fixed=fixed).fit(disp="off")
        assert np.mean(value_at_risk(fit) / value_at_risk(twin)) == pytest.approx(1, abs=0.1)
        if fixed:
            ordinary = fit.model.fix([0.045, 0.022, 0.16, 0.82, 0.75, 0.75])
            density = nts_std.logpdf(ordinary.std_resid, 0, 0.75, 0.75)
            assert fit.loglikelihood > (density - np.log(ordinary.conditional_volatility)).sum()

    def test_many_zeros_are_named_once_in_each_fit(self, returns):
        y = returns[-500:].copy()
        y[::4] = 0
        model = garch_model(y, nts_std, fixed={"alpha": 1.2})
        for _ in range(2):
            with pytest.warns(FitWarning, match="25% of the residuals are ties.*zeros") as caught:
                model.fit(disp="off")
            assert len(caught) == 1
        assert b"Watch" not in pickle.dumps(model.distribution)

    @pytest.mark.filterwarnings("ignore:the fitted law has a cusp")
    def test_a_pole(self):
        model = garch_model(stored_sample("garch_with_pole"), nts_std)
        with pytest.warns(FitWarning, match="so sharp a peak"):
            fit = model.fit(disp="off")
        truth = model.fix([*awkward_models.GARCH, 0, 1.2, 1.2])
        # Which local maximum is reached depends on rounding, and their heights differ by 10. The
        # risk does not, beyond the error of a 1% quantile from 1,500 days, which is about 6%.
        assert np.mean(value_at_risk(fit) / value_at_risk(truth)) == pytest.approx(1, abs=0.2)

    @pytest.mark.parametrize(("mean", "blur"), [("AR", 0), ("Constant", 0.002)])
    def test_a_price_limit_whose_ties_are_parted(self, mean, blur, returns, random):
        y = returns[:1000].clip(-2, 2) + blur * random.uniform(-1, 1, 1000)
        model = model_of(y, TemperedStable(nts_std, {"alpha": 1}), mean=mean, lags=1)
        with pytest.warns(FitWarning, match="price limit, so .*tail"):
            model.fit(disp="off")

    def test_a_crash_is_pointed_out(self, returns):
        y = np.append(returns[:400], -90)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            garch_model(y, nts_std, fixed={"alpha": 1}).fit(disp="off")
        assert any("one residual is so far" in str(warning.message) for warning in caught)

    def test_ties_and_limits_against_the_laplace_law(self, random):
        theirs = stats.laplace(scale=0.5**0.5)
        x = np.concatenate([[0.0] * 10, [3.0] * 5, [-3.0] * 5, random.uniform(-2, 2, 80)])
        terms = TemperedStable().loglikelihood([0, 0, 0.5**0.5, 0.5**0.5], x, np.full(100, 4), True)
        half = 0.1 / 0.5**0.5 / 2
        assert_allclose(terms[:10], np.log((2 * theirs.cdf(half) - 1) / (2 * half) / 2))
        assert_allclose(terms[10:20], theirs.logsf(1.5))
        assert_allclose(terms[20:], theirs.logpdf(x[20:] / 2) - np.log(2), atol=1e-4)

    def test_the_likelihood_is_finite_and_smooth_across_a_pole(self):
        shapes = [0, 0.3, 1.5, 1.5]
        drift = -(0.65 - 0.35) / 1.5
        x = drift + np.linspace(-1e-5, 1e-5, 201)
        terms = TemperedStable().loglikelihood(shapes, x, np.ones(201), True)
        assert np.abs(np.diff(terms)).max() < 1e-3

    @pytest.mark.parametrize("seed", seeds(40, quick=range(2)))
    def test_none_is_low_or_wrong_in_silence(self, seed):
        out = awkward_models.garch_outcome(seed)
        assert not out["raised"]
        assert out["warned"] or not (out["below"] or out["wrong"])


class TestWhatArchReports:
    def test_its_closed_form_is_of_the_normal_law(self, returns):
        shapes = {"alpha": 1, "ell_plus": 1, "ell_minus": 1}
        model = arch.arch_model(returns[:300], vol="Constant")
        model.distribution = TemperedStable(nts_std, shapes)
        with pytest.warns(FitWarning, match="arch fits the normal law"):
            model.fit(disp="off")
        model.volatility = arch.univariate.GARCH()
        model.fix(model.fit(disp="off").params).summary()  # any warning fails

    def test_a_cusp_on_a_residual_makes_its_errors_far_too_small(self, returns):
        model = arch.arch_model(returns[4200:4700], dist="t")
        expected = model.fit(disp="off").std_err["mu"]
        model.distribution = TemperedStable(nts_std, {"alpha": 0})
        with pytest.warns(FitWarning, match="standard errors .* mean nothing"):
            assert not 0.7 < model.fit(disp="off").std_err["mu"] / expected < 1.4
