"""method="map": the prior is what the docs say, is weak, and keeps a fit off the corners."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from tempered_stable import cts, cts_std, estimate, gts_std, nts_std, ts_minus, ts_plus
from tempered_stable.fitting.data.weighted import spread
from tempered_stable.inference.checks import goodness
from tests.fitting.test_pairs import assert_profiled
from tests.support import CLAIMS, INVERSE_GAUSSIAN, hessian_covariance, ideal_sample, plain, quietly


def documented_log_posterior(family, data, u, of_mode=True):
    """Follow docs/priors.md, in the unconstrained coordinates of a two-sided _std family."""
    *shapes, loc, log_scale = u
    logits = np.array(shapes[: 1 + (family is gts_std)])
    up, down = shapes[-2:]
    alphas = 2 * special.expit(logits)
    prior = 1.2 * special.log_expit(logits.mean()) + 1.1 * special.log_expit(-logits.mean())
    prior += stats.t.logpdf((up + down) / 2, 4, 0.5, 1.5) + stats.t.logpdf(up - down, 1, 0, 1)
    prior += stats.t.logpdf(logits[0] - logits[-1], 4)
    skew = []
    if family is not nts_std:
        skew = [np.tanh(shapes[-3] / 2)]
        prior += stats.t.logpdf(shapes[-3], 1, 0, 1.5)
    law = family(*alphas, *skew, np.exp(up), np.exp(down), loc, np.exp(log_scale))
    spike = len(data) * abs(law.cf(len(data) / spread(*np.unique(data, return_counts=True))))
    return law.logpdf(data).sum() + prior - 2 * of_mode * np.log1p(spike)


def coordinates(result):
    """Return the unconstrained coordinates of a fit, and the slope of each parameter in its own."""
    rows = []
    for name, value in result.params.items():
        if name.startswith("alpha"):
            rows.append((special.logit(value / 2), value * (1 - value / 2)))
        elif name == "beta":
            rows.append((2 * np.arctanh(value), (1 - value**2) / 2))
        else:
            rows.append((value, 1) if name == "loc" else (np.log(value), value))
    return np.transpose(rows)


@pytest.mark.parametrize("family", [cts_std, nts_std, gts_std])
def test_the_fit_and_its_errors_are_those_of_the_documented_posterior(family, returns):
    data = returns[2000:2150]
    result = estimate(family, data, "map")
    assert result.loglik == pytest.approx(result.dist.logpdf(data).sum())
    u, slopes = coordinates(result)

    def log_posterior(u):
        return documented_log_posterior(family, data, u)

    found = optimize.minimize(lambda v: -log_posterior(v), u, options={"maxiter": 5})
    assert -found.fun < log_posterior(u) + 1e-4
    cov = hessian_covariance(log_posterior, u, np.full(len(u), 1e-3))
    assert_allclose(result.stderr, np.sqrt(cov.diagonal()) * slopes, rtol=0.03)


def test_the_parameters_the_units_and_the_sign_do_not_matter(returns):
    data, q = returns[700:800], np.array([0.001, 0.5, 0.99])
    expected = cts_std(*cts_std.fit(data, method="MAP")).ppf(q)
    assert_allclose(cts(*cts.fit(data, method="map")).ppf(q), expected, atol=1e-3)
    moved = estimate(cts_std, 5 - 1e-3 * data, "map").dist
    assert_allclose((5 - moved.isf(q)) * 1e3, expected, atol=1e-3)
    mirrored = ts_minus.fit(-CLAIMS, floc=0, method="MAP")
    assert mirrored == pytest.approx(ts_plus.fit(CLAIMS, floc=0, method="MAP"), rel=1e-3)


@pytest.mark.parametrize("family", [cts_std, nts_std, gts_std])
def test_ordinary_windows_are_regular_and_keep_both_tails(family, returns):
    for first in range(0, 4500, 500):
        window = returns[first : first + 100]
        result = estimate(family, window, "map")
        assert (result.converged, result.at_bounds, result.notes) == (True, (), ())
        assert np.isfinite(result.stderr).all()
        assert (result.dist.logpdf(window.std() * np.array([-12, 12])) > -50).all()


@pytest.mark.parametrize(("family", "gap"), [(cts_std, 0.02), (nts_std, 0.02), (gts_std, 0.04)])
def test_it_is_weak(family, gap, returns):
    mode, maximum = (estimate(family, returns, method).dist for method in ("map", "mle"))
    assert mode.expected_shortfall(0.01) == pytest.approx(maximum.expected_shortfall(0.01), rel=gap)


@pytest.mark.parametrize(
    "truth",
    [cts_std(1.2, -0.8, 0.5, 2), ts_plus(0.5, 4), stats.norm(), cts(1.5, 0, 1e4, 1e4)],
    ids=["skewed", "one-sided", "normal", "stable"],
)
def test_it_gives_way_to_the_data(truth):
    data = ideal_sample(truth, 3000)
    result = estimate(cts_std, data, "map")
    assert result.loglik > truth.logpdf(data).sum() - 5
    q = [0.01, 0.5, 0.99]
    assert_allclose(result.dist.ppf(q), truth.ppf(q), rtol=0.05, atol=0.03)


@quietly
@pytest.mark.parametrize(
    "options",
    [
        {"data": stats.CensoredData.right_censored(CLAIMS.clip(0, 3), CLAIMS > 3)},
        {"data": CLAIMS[CLAIMS > 0.2], "truncation": (0.2, np.inf)},
        {"data": CLAIMS, "truncation": (CLAIMS.min() / np.arange(2, 402), np.inf)},
        {"data": CLAIMS.round(1) + 0.1, "resolution": 0.1, "weights": 2},
        {"data": CLAIMS, "durations": 1 + np.arange(400) % 2 / 9},
    ],
    ids=["censored", "truncated", "windows", "rounded", "durations"],
)
def test_every_kind_of_data(options):
    mode, maximum = (
        estimate(ts_plus, method=m, fixed={"loc": 0}, **options) for m in ("map", "mle")
    )
    assert mode.converged
    assert 0 < maximum.loglik - mode.loglik < 1


def test_constraints_and_starts(returns):
    data = returns[:250]
    cold = estimate(gts_std, data, "map", {"alpha_minus": 0, "loc": 0})
    assert (cold.params.alpha_minus, cold.params.loc) == (0, 0)
    warm = estimate(gts_std, data, "map", cold.fixed, start=gts_std(1.8, 0, 0.5, 9, 0.2))
    assert_allclose(warm.params, cold.params, atol=0.01)
    assert estimate(gts_std, data, "map", symmetric=True).dist.stats("s") == 0


class TestPositiveData:
    def test_a_short_gamma_sample_keeps_its_tail(self):
        law = estimate(ts_plus, ideal_sample(stats.gamma(3), 20), "map", {"loc": 0}).dist
        assert law.ppf(0.99) == pytest.approx(stats.gamma(3).ppf(0.99), rel=0.06)

    @pytest.mark.parametrize("options", [{}, {"truncation": (0.01, np.inf)}], ids=["all", "hidden"])
    def test_the_fit_and_its_profile_are_those_of_the_documented_prior(self, options):
        x, ones = CLAIMS[:25], np.ones(25)
        result = estimate(ts_plus, x, "map", {"loc": 0}, **options)
        window = np.outer(options.get("truncation", (0, np.inf)), ones)
        table = plain.Table(x, x, ones, ones, ones, *window)
        fit = plain.Fit(ts_plus, table, {"loc": 0.0}, prior={})
        point = fit.point(result.params)
        assert plain.maximum(fit.objective, point) < fit.objective(point) + 3e-3
        stored = pickle.loads(pickle.dumps(result))
        assert_profiled(fit, result, "alpha", stored.conf_int(0.5, method="profile").alpha, 0.5)

    @quietly
    def test_values_many_decades_from_the_edge(self):
        x = ideal_sample(stats.gamma(0.1), 200)
        result = estimate(ts_plus, x, "map", {"loc": 0})
        assert result.converged and result.loglik > stats.gamma.logpdf(x, 0.1).sum() - 10


class TestUsersPrior:
    def test_the_mode_against_the_inverse_gaussian_formulas(self):
        prior = {"ell": stats.lognorm(0.2, scale=3), "scale": stats.gamma(30, scale=0.05)}
        result = estimate(ts_plus, CLAIMS[:40], "map", INVERSE_GAUSSIAN, prior=prior)

        def loss(logs):
            ell, scale = np.exp(logs)
            loglik = stats.invgauss.logpdf(CLAIMS[:40], np.sqrt(ell / 2), scale=scale).sum()
            return -(loglik + prior["ell"].logpdf(ell) + prior["scale"].logpdf(scale) + sum(logs))

        expected = np.exp(optimize.minimize(loss, [1, 0]).x)
        assert_allclose([result.params.ell, result.params.scale], expected, rtol=1e-3)
        assert ts_plus.fit(CLAIMS[:40], f0=0.5, floc=0, method="MAP", prior=prior) == result.params
        assert pickle.loads(pickle.dumps(result)).summary() == result.summary()

    @pytest.mark.skipif(not hasattr(stats, "Normal"), reason="it is new in scipy 1.15")
    def test_the_newer_laws_of_scipy(self):
        new, old = (
            estimate(ts_plus, CLAIMS[:40], "map", INVERSE_GAUSSIAN, prior={"scale": law}).conf_int()
            for law in (stats.Normal(mu=1, sigma=0.2), stats.norm(1, 0.2))
        )
        assert_allclose(new, old, rtol=1e-4)

    def test_the_default_for_alpha_is_a_beta_law(self, returns):
        own = estimate(
            cts_std, returns[:100], "map", prior={"alpha": stats.beta(1.2, 1.1, scale=2)}
        )
        assert_allclose(own.params, estimate(cts_std, returns[:100], "map").params, atol=2e-3)

    @pytest.mark.parametrize(
        ("name", "low", "high"),
        [("alpha", 0.6, 0.7), ("scale", 3, 4), ("loc", 0.5, 0.6), ("ell_minus", 20, 30)],
    )
    def test_a_support_that_rules_out_the_usual_starts(self, name, low, high, returns):
        prior = {name: stats.uniform(low, high - low)}
        result = estimate(cts_std, returns[:100], "map", prior=prior)
        assert result.converged
        assert low < result.params[name] < high
        assert low <= result.conf_int(0.999)[name][0] < result.conf_int(0.999)[name][1] <= high

    @pytest.mark.parametrize("law", [stats.uniform(1.1, 0.5), stats.norm(1.5, 0.01)])
    def test_one_that_asks_for_a_law_that_passes_loc(self, law):
        result = estimate(ts_plus, CLAIMS[:100], fixed={"loc": 0}, prior={"alpha": law})
        assert 1.1 < result.params.alpha < 1.6

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"prior": {"gamma": stats.norm()}}, "may name the free parameters"),
            ({"prior": {"loc": stats.norm()}, "fixed": {"loc": 0}}, "may name the free"),
            ({"prior": {"alpha": stats.norm}}, "frozen continuous"),
            ({"prior": {"alpha": stats.poisson(1)}}, "frozen continuous"),
            ({"prior": {"alpha": stats.uniform(3, 1)}}, "some mass"),
            ({"prior": {"alpha": stats.norm(1, -1)}}, "valid law"),
            ({"prior": stats.norm()}, "must map names"),
            ({"prior": {}, "method": "mle"}, 'needs method="map"'),
        ],
    )
    def test_errors(self, options, message):
        with pytest.raises(ValueError, match=message):
            estimate(ts_plus, CLAIMS, **{"method": "map"} | options)


class TestInference:
    def test_a_profile_includes_the_prior(self):
        prior = {"scale": stats.lognorm(0.1)}
        fixed = INVERSE_GAUSSIAN | {"ell": 4}
        result = estimate(ts_plus, CLAIMS[:30], "map", fixed, prior=prior)

        def log_posterior(scale):
            loglik = stats.invgauss.logpdf(CLAIMS[:30], 2**0.5, scale=scale).sum()
            return loglik - np.log(scale) ** 2 / 0.02

        ends = result.conf_int(method="profile").scale
        drops = [log_posterior(result.params.scale) - log_posterior(end) for end in ends]
        assert_allclose(drops, stats.chi2.ppf(0.95, 1) / 2, atol=0.02)
        assert_allclose(result.interval(lambda law: law.kwds["scale"]), ends, rtol=2e-3)

    def test_resamples_are_refitted_with_the_prior(self, monkeypatch):
        prior = {"scale": stats.lognorm(0.001)}
        result = estimate(ts_plus, CLAIMS[:50], "map", INVERSE_GAUSSIAN, prior=prior)
        laws = []
        statistics = goodness.statistics
        monkeypatch.setattr(goodness, "statistics", lambda *a: laws.append(a[0]) or statistics(*a))
        result.goodness_of_fit(5, random_state=1)
        assert_allclose([ts_plus._from_law(law).kwds["scale"] for law in laws], 1, rtol=0.005)

    def test_the_likelihood_ratio_is_that_of_the_two_modes(self, returns):
        x = returns[-250:]
        free, even = (estimate(nts_std, x, symmetric=s) for s in (False, True))
        gain = free.dist.logpdf(x).sum() - even.dist.logpdf(x).sum()
        assert free.lr_test(even) == pytest.approx((2 * gain, 1, stats.chi2.sf(2 * gain, 1)))
        with pytest.raises(ValueError, match='got "map" and "mle"'):
            free.lr_test(estimate(nts_std, x, "mle", {"alpha": 1}))
        with pytest.raises(ValueError, match="only the restricted fit has your prior of loc"):
            free.lr_test(estimate(nts_std, x, symmetric=True, prior={"loc": stats.norm(1, 0.01)}))


class TestAsTheDefault:
    def test_a_short_window_keeps_both_tails(self, returns):
        result = estimate(cts_std, returns[200:250])
        assert (result.method, result.notes) == ("map", ())
        assert (result.dist.logpdf(returns[250:500]) > -20).all()

    def test_it_puts_no_spike_on_one_day(self, returns):
        result = estimate(cts_std, returns[-100:])
        assert not result.capped and result.dist.pdf(returns[-100:]).max() < 2

    @pytest.mark.parametrize("truth", [ts_plus(1, 5), cts(1, -0.7, 3, 8)], ids=repr)
    def test_it_tries_alpha_one_where_that_is_a_law_apart(self, truth):
        result = estimate(truth.dist, ideal_sample(truth, 500), fixed={"loc": 0})
        assert result.params.alpha == 1
        assert result.dist.mean() == pytest.approx(truth.mean(), abs=truth.std() / 500**0.5)
        assert (result.posterior(50, random_state=1).params.alpha == 1).all()

    @pytest.mark.parametrize("fixed", [None, {"loc": 0}], ids=["free edge", "positive"])
    @pytest.mark.parametrize(("shape", "size"), [(0.4, 60), (1, 1000)])
    def test_gamma_data_end_on_no_bound(self, shape, size, fixed):
        # Maximum likelihood puts alpha on its least value, and a free edge on the least datum.
        truth = stats.gamma(shape)
        result = estimate(ts_plus, ideal_sample(truth, size), fixed=fixed)
        assert (result.converged, result.at_bounds) == (True, ())
        assert result.dist.ppf(0.99) == pytest.approx(truth.ppf(0.99), rel=0.12)

    @quietly
    def test_nor_does_a_free_edge_beside_tied_values(self):
        x = ideal_sample(stats.gamma(0.7), 1000)
        assert not estimate(ts_plus, np.maximum(x, x[20]), ties="keep").at_bounds

    def test_it_keeps_the_short_side_of_a_skewed_law_short(self):
        truth = cts_std(0.5, -0.8, 0.5, 2)
        law = estimate(cts_std, ideal_sample(truth, 250)).dist
        assert 0.006 < truth.sf(law.isf(0.01)) < 0.016
