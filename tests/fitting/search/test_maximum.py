"""The search reaches the maximum, on real data and at the edges of the families."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tempered_stable import (
    FitWarning,
    cts,
    cts_std,
    estimate,
    ts_minus,
    ts_plus,
)
from tests.support import SKEWED, awkward, loglik, quietly, seeds, slow, stored_sample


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
    params = cts_std.fit(SKEWED)
    polished = optimize.fmin(cts_std.nnlf, params, (SKEWED,), maxfun=150, disp=False)
    assert loglik(cts_std, polished, SKEWED) < loglik(cts_std, params, SKEWED) + 1e-3


class TestEdges:
    @quietly
    @pytest.mark.parametrize("seed", seeds(100, quick=range(5)))
    def test_daily_returns_never_end_below_the_truth(self, seed):
        truth = cts_std([0.3, 0.8, 1, 1.5, 1.9][seed % 5], -0.1, 1, 1.3, 3e-4, 0.01)
        data = truth.rvs(500, seed)
        assert loglik(cts, cts.fit(data), data) >= truth.logpdf(data).sum()

    @pytest.mark.parametrize(
        "family", [slow(ts_minus), ts_plus, slow(cts), cts_std], ids=lambda f: f.name
    )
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


@pytest.mark.parametrize("seed", seeds(150, quick=(0, 2, 6, 8, 16, 22)))
def test_no_fit_ends_below_the_truth_or_a_nested_fit(seed, request):
    if seed == 14:
        reason = "a known limit: no start leads to the highest of this small sample's many maxima"
        request.applymarker(pytest.mark.xfail(reason=reason))
    out = awkward.outcome(seed)
    assert not out["raised"]
    assert max(out["truth"], out["nested"][0]) <= awkward.MARGIN


@quietly
@pytest.mark.parametrize("seed", seeds(3, quick=[0]))
def test_censored_one_sided_data(seed):
    x = ts_plus(0.25, 2).rvs(400, random_state=seed)
    data = stats.CensoredData.right_censored(x.clip(None, limit := np.quantile(x, 0.7)), x > limit)
    assert estimate(cts, data, "mle").loglik > estimate(ts_plus, data, "mle").loglik - 0.01


@quietly
@pytest.mark.parametrize("seed", [9, 68])
def test_the_top_of_a_tight_cluster_is_found(seed):
    # Both searches end at alpha = 0, beside two or three observations that almost coincide.
    data = stored_sample(f"spiky_{seed}")
    free = estimate(cts_std, data, "mle")
    assert estimate(cts_std, data, "mle", fixed={"alpha": 0}).loglik < free.loglik + 0.01


@quietly
@pytest.mark.parametrize("first", [300, 1700, 3100])
def test_a_warm_start_reaches_the_same_maximum(first, returns):
    earlier, window = (
        estimate(cts_std, returns[first : first + 1000]),
        returns[first + 5 : first + 1005],
    )
    assert estimate(cts_std, window, start=earlier).loglik == pytest.approx(
        estimate(cts_std, window).loglik, abs=0.01
    )


@quietly
def test_a_start_leads_to_a_maximum_that_the_usual_starts_miss():
    data = stored_sample("many_maxima")
    restricted = estimate(cts, data, "mle", fixed={"alpha": 0.1})
    assert estimate(cts, data, "mle", start=restricted).loglik > restricted.loglik - 1e-3
    *shapes, loc, scale = restricted.params
    guessed = cts(*cts.fit(data, *shapes, loc=loc, scale=scale))
    assert awkward.loglik_of(guessed, restricted) > restricted.loglik - 1e-3


def test_a_warm_start_saves_most_of_the_search(sp500, returns):
    assert estimate(cts_std, returns, "mle", start=sp500).evaluations <= sp500.evaluations / 3


@quietly
def test_a_rolling_window_never_ends_below_the_cold_fit(returns):
    warm = None
    for first in range(0, 301, 20):
        window = returns[first : first + 250]
        warm = estimate(cts_std, window, start=warm)
        assert warm.loglik > estimate(cts_std, window).loglik - 1e-3
