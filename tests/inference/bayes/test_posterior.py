"""Draws from the posterior, against quadrature and Metropolis, and the predictive law."""

import dataclasses
import pickle
import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, interpolate, special, stats

from tempered_stable import FitWarning, Predictive, cts_std, estimate, nts_std, ts_plus
from tempered_stable._common import progress
from tempered_stable.fitting.prior import DEFAULTS
from tempered_stable.inference.bayes import importance, quality, space
from tempered_stable.inference.results.named import Named
from tests.fitting.test_prior import coordinates, documented_log_posterior
from tests.support import ALARM, CLAIMS, INVERSE_GAUSSIAN, ROOT, Z, ideal_sample, quietly

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def assert_follows(draws, grid, weights, size):
    """Check the share of the draws below some quantiles of a law that is known on a grid."""
    order = np.argsort(grid, axis=None)
    cdf = weights.ravel()[order].cumsum() / weights.sum()
    quantiles = grid.ravel()[order][cdf.searchsorted(LEVELS)]
    shares = (draws[:, None] <= quantiles).mean(axis=0)
    assert (np.abs(shares - LEVELS) < Z * np.sqrt(LEVELS * (1 - LEVELS) / size) + 0.005).all()


@pytest.mark.parametrize("own", [False, True], ids=["default", "own"])
def test_two_free_parameters_against_quadrature(own, random):
    x = CLAIMS[:15]
    prior = {"ell": stats.gamma(2, scale=2), "scale": stats.uniform(0.2, 2)} if own else None
    draws = estimate(ts_plus, x, "map", INVERSE_GAUSSIAN, prior=prior).posterior(2000, random)
    assert draws.effective_size > 900
    ell, scale = np.exp(np.meshgrid(np.linspace(-4, 14, 700), np.linspace(-4, 2, 500)))
    law = stats.invgauss(np.sqrt(ell / 2), scale=scale)
    logs = law.logpdf(x[:, None, None]).sum(axis=0)
    if own:
        logs += prior["ell"].logpdf(ell) + prior["scale"].logpdf(scale) + np.log(ell * scale)
    else:  # the grid is a linear map of the prior's coordinates, so the Jacobian is constant
        logs += stats.t.logpdf(np.log(ell * scale / law.std()), 4, 0.5, 1.5)
    weights = special.softmax(logs)
    for ours, grid in ((draws.params.ell, ell), (draws.dist.mean(), law.mean())):
        assert_follows(ours, grid, weights, draws.effective_size)
    expected = (weights * law.sf(5)).sum()
    error = draws.dist.sf(5).std() / np.sqrt(draws.effective_size)
    assert draws.predictive.sf(5) == pytest.approx(expected, abs=Z * error)


def test_alpha_and_beta_against_quadrature(random):
    x = ideal_sample(cts_std(1, -0.3, 1.5, 1.5), 60)
    fixed = {"ell_plus": 1.5, "ell_minus": 1.5, "loc": 0, "scale": 1}
    draws = estimate(cts_std, x, "map", fixed).posterior(1200, random)
    logit, ratio = np.meshgrid(np.linspace(-6, 7, 33), np.linspace(-8, 6, 43))
    alpha, beta = 2 * special.expit(logit), np.tanh(ratio / 2)
    logs = cts_std.logpdf(x[:, None, None], alpha, beta, 1.5, 1.5).sum(axis=0)
    logs += np.log(alpha**1.2 * (2 - alpha) ** 1.1) + stats.t.logpdf(ratio, 1, 0, 1.5)
    weights = special.softmax(logs)
    for ours, grid in ((draws.params.alpha, alpha), (draws.params["beta"], beta)):
        mean = (weights * grid).sum()
        sd = np.sqrt((weights * (grid - mean) ** 2).sum())
        assert ours.mean() == pytest.approx(mean, abs=Z * sd / np.sqrt(draws.effective_size))
        assert ours.std() == pytest.approx(sd, rel=Z / np.sqrt(draws.effective_size))


@pytest.mark.slow
def test_every_parameter_against_a_plain_metropolis_run(returns, random):
    data = returns[2000:2100]
    result = estimate(cts_std, data, "map")
    u, slopes = coordinates(result)
    root = 0.9 * np.linalg.cholesky(result.cov / np.outer(slopes, slopes))
    value, chain = documented_log_posterior(cts_std, data, u, False), []
    for _ in range(60_000):
        trial = u + root @ random.standard_normal(6)
        other = documented_log_posterior(cts_std, data, trial, False)
        if np.log(random.random()) < other - value:
            u, value = trial, other
        chain.append(u)
    chain = np.array(chain)
    draws = result.posterior(5000, random)
    columns = 2 * special.expit(chain[:, 0]), np.tanh(chain[:, 1] / 2), *np.exp(chain[:, 2:4].T)
    for ours, theirs in zip(
        draws.params, (*columns, chain[:, 4], np.exp(chain[:, 5])), strict=True
    ):
        # The chain forgets within about 100 steps, so both together are worth 500 draws.
        assert_follows(ours, theirs, np.ones(len(theirs)), 500)


@pytest.mark.slow
@pytest.mark.filterwarnings("default")  # PyMC has warnings of its own
def test_every_parameter_against_nuts(returns, random):
    pm = pytest.importorskip("pymc")
    example = runpy.run_path(str(ROOT / "docs/examples/pymc_regression.py"))
    data = returns[2000:2100]
    with pm.Model():
        scale = pm.Deterministic("scale", pm.math.exp(pm.Flat("log_scale")))
        parameters = *example["shapes"](), pm.Flat("loc"), scale
        pm.CustomDist("x", *parameters, logp=example["logp"], observed=data)
        # A progress bar would write to the stream that pytest gave to the first test to sample.
        options = {"chains": 2, "cores": 1, "progressbar": False}
        trace = pm.sample(1000, tune=400, target_accept=0.9, random_seed=1, **options)
    draws = estimate(cts_std, data, "map").posterior(5000, random)
    for name in ("alpha", "beta", "ell_plus", "ell_minus", "loc", "scale"):
        theirs = trace.posterior[name].to_numpy().ravel()
        size = 1 / (1 / float(pm.stats.ess(trace)[name]) + 1 / draws.effective_size)
        assert size > 200
        assert_follows(draws.params[name], theirs, np.ones(len(theirs)), size)


@pytest.fixture(scope="module")
def draws(returns):
    return estimate(nts_std, returns[2000:2100], "map").posterior(40, random_state=1)


class TestDraws:
    def test_a_seed_repeats_them_and_they_pickle(self, draws, returns):
        again = estimate(nts_std, returns[2000:2100], "map").posterior(40, random_state=1)
        for twin in (again, pickle.loads(pickle.dumps(draws))):
            # With AVX-512, the last place of numpy 1.26's functions depends on an array's address.
            assert_allclose(twin.params, draws.params, rtol=1e-8)
            assert twin.predictive.cdf(0.3) == pytest.approx(draws.predictive.cdf(0.3), rel=1e-8)
        assert_array_equal(draws.dist.mean(), draws.params.loc)

    def test_an_interval_calls_its_function_once(self, draws):
        calls = []
        ends = draws.interval(lambda law: calls.append(law) or np.arange(40), 0.8)
        assert (ends, calls) == ((3, 36), [draws.dist])
        low, high = draws.interval(lambda law: law.ppf([[0.01], [0.99]]))
        assert (low < high).all() and low.shape == (2,)

    def test_errors(self, draws, sp500):
        with pytest.raises(ValueError, match="each of the 40 draws"):
            draws.interval(lambda law: 1.0)
        with pytest.raises(ValueError, match="as a column"):
            draws.interval(lambda law: law.ppf([0.01, 0.05]))
        with pytest.raises(ValueError, match="nan"):
            draws.interval(lambda law: law.ppf(2))
        with pytest.raises(ValueError, match='needs method="map"'):
            sp500.posterior()

    @quietly
    def test_draws_that_mostly_extrapolate_warn(self):
        law = stats.invgauss(1)
        x = law.isf(law.sf(0.6) * ideal_sample(stats.uniform(), 15))
        result = estimate(ts_plus, x, "map", INVERSE_GAUSSIAN, truncation=(0.6, np.inf))
        with pytest.warns(FitWarning, match="over the posterior, the fit mostly extrapolates"):
            draws = result.posterior(400, random_state=1)
        assert draws.predictive.cdf(0.6) > 0.5

    def test_a_sampler_that_falls_short_warns(self, returns, monkeypatch):
        monkeypatch.setattr(importance, "_MOST_ROUNDS", 1)
        monkeypatch.setattr(importance, "_WIDER", 6)
        with pytest.warns(FitWarning, match="worth only"):
            draws = estimate(nts_std, returns[:100], "map").posterior(200, random_state=1)
        assert draws.effective_size < 50

    def test_the_sampler_goes_on_until_it_has_found_a_skewed_target(self, random):
        target = stats.loggamma(0.5, loc=3, scale=2)
        draws = importance.sample(lambda rows: target.logpdf(rows).sum(axis=1), 3, 1000, random)
        assert draws.effective_size >= 1000
        error = target.std() / np.sqrt(1000)
        assert_allclose(draws.weights @ draws.points, target.mean(), atol=Z * error)


def first_laws(result):
    """Return the lengths of the tails of each law on which the sampler starts, but for the fit."""
    with np.errstate(all="ignore"):
        problem = result._problem()
        place = space.Unbounded(problem, dict(result.params))
        points, _ = place.points(np.array([centre for centre, _ in place.other_modes]))
        return np.abs(problem.sample.restore(place.chart.law(points)).ell)


class TestItsOwnReport:
    def test_a_mode_that_is_far_from_the_first(self, random):
        def log_density(rows):
            near, far = (stats.norm.logpdf(rows, centre).sum(axis=1) for centre in (0, 40))
            return np.logaddexp(near, far + np.log(3))

        draws = importance.sample(log_density, 2, 500, random, [(np.full(2, 39), np.eye(2))])
        error = np.sqrt(0.75 * 0.25 / draws.effective_size)
        assert draws.weights @ (draws.points[:, 0] > 20) == pytest.approx(0.75, abs=Z * error)

    @quietly
    def test_a_gross_outlier_may_be_a_jump_of_two_long_tails(self, monkeypatch):
        monkeypatch.setitem(DEFAULTS, "general", DEFAULTS["returns"])  # as a stored result has
        x = np.random.default_rng(1).normal(size=400)
        x[0] = 1000
        result = estimate(cts_std, x, "map")
        assert result.params.alpha > 1.7 and result.params.ell_minus > 10
        up, down = first_laws(result)
        assert ((up > 100) & (down < 1)).any()
        # Both the fit and one at the lower mode lead to what two other samplers gave.
        lower = Named(result.params.keys(), (1.36, 0.16, 433.6, 0.1234, -0.0719, 1.359))
        for fit in (result, dataclasses.replace(result, params=lower)):
            draws = fit.posterior(400, random_state=1)
            assert draws.predictive.expected_shortfall(0.01) == pytest.approx(-4.3, abs=0.6)

    @quietly
    def test_every_seed_finds_the_arm_of_untempered_laws(self):
        x = ideal_sample(stats.lognorm(1.3), 30)
        # Quadrature over alpha, the log of ell in standard deviations, and the place of log(x).
        axes = np.arange(0.025, 0.85, 0.05), np.arange(-1.125, 5.5, 0.25)
        alpha, w = (grid.ravel() for grid in np.meshgrid(*axes))
        laws = ts_plus.from_tweedie((2 - alpha) / (1 - alpha), 1, (np.exp(w) * (1 - alpha)) ** 2)
        y = np.linspace(-5, 5, 41)
        points = np.exp(y)[:, None] * laws.median()
        table = interpolate.CubicSpline(y, (laws.logpdf(points) + np.log(points)).clip(-200))
        logs = table(np.log(x) - np.linspace(-1.5, 1.5, 31)[:, None]).sum(axis=1)
        weights = special.softmax(
            logs + stats.beta.logpdf(alpha, 0.5, 1.2) + stats.t.logpdf(w, 4, 0.5, 1.5)
        )
        expected = weights[:, w > 2.5].sum()
        result = estimate(ts_plus, x, "map", {"loc": 0})
        assert first_laws(result).max() > 5 * x.max()
        for seed in range(2):
            draws = result.posterior(random_state=seed)
            share = np.mean(draws.params.ell * draws.params.scale > np.exp(2.5) * draws.dist.std())
            error = np.sqrt(expected / draws.effective_size)
            assert share == pytest.approx(expected, abs=Z * error)

    def test_the_ridge_of_positive_data_with_little_spread_is_straightened(self, monkeypatch):
        monkeypatch.setattr(importance, "_MOST_ROUNDS", 8)
        x = ideal_sample(stats.gamma(1000), 50)
        draws = estimate(ts_plus, x, "map", {"loc": 0}).posterior(random_state=1)
        # Such data are nearly normal, so their mean has nearly the interval of Student's t.
        expected = stats.t.interval(0.95, 49, x.mean(), stats.sem(x))
        assert_allclose(draws.interval(lambda law: law.mean()), expected, atol=0.6 * stats.sem(x))
        assert draws.effective_size > 400

    @pytest.mark.parametrize("k", [-0.2, 0.3, 0.9])
    def test_pareto_k(self, k, random):
        weights = stats.genpareto(k).rvs(100_000, random)
        error = (1 + k) / np.sqrt(3 * np.sqrt(len(weights)))
        assert quality.pareto_k(weights) == pytest.approx(k, abs=Z * error)

    def test_weights_with_a_heavy_tail_warn_whatever_their_effective_size(self, monkeypatch):
        monkeypatch.setattr(importance, "_MOST_ROUNDS", 4)
        monkeypatch.setattr(quality, "pareto_k", lambda weights: 0.8)
        with pytest.warns(FitWarning, match="and the weights .* heavy tail") as caught:
            estimate(ts_plus, CLAIMS[:50], "map", INVERSE_GAUSSIAN).posterior(10, random_state=1)
        assert "worth only" not in str(caught[0].message)

    def test_an_end_that_another_seed_would_move_warns(self):
        draws = estimate(ts_plus, CLAIMS[:50], "map", INVERSE_GAUSSIAN).posterior(random_state=1)
        normal = ideal_sample(stats.norm(), 1000)
        draws.interval(lambda law: normal)
        with pytest.warns(FitWarning, match="another seed could move it"):
            draws.interval(lambda law: np.exp(3 * normal))

    @pytest.mark.parametrize(("shown", "patience"), [(True, 99), (False, 0), (None, 0), (None, 99)])
    def test_the_progress_bar(self, shown, patience, monkeypatch, capsys):
        monkeypatch.setattr(progress, "_PATIENCE", patience)
        estimate(ts_plus, CLAIMS[:20], "map", INVERSE_GAUSSIAN).posterior(9, 1, progress=shown)
        assert ("posterior" in capsys.readouterr().err) == (
            not patience if shown is None else shown
        )


class TestPredictive:
    def test_it_is_the_mixture_of_the_draws(self, draws):
        x = np.array([[-30, -2], [0.1, 9]])
        for name in ("pdf", "cdf", "sf"):
            expected = getattr(draws.dist, name)(x[..., None]).mean(axis=-1)
            assert_allclose(getattr(draws.predictive, name)(x), expected, rtol=1e-10)
        expected = special.logsumexp(draws.dist.logpdf(1e5)) - np.log(40)
        assert draws.predictive.logpdf(1e5) == pytest.approx(expected)

    def test_its_quantiles(self, draws):
        law, q = draws.predictive, np.array([1e-30, 0.01, 0.5, 0.9])
        assert_allclose([law.cdf(law.ppf(q)), law.sf(law.isf(q))], [q, q], rtol=1e-8)
        assert_array_equal(law.ppf([0, 1, 2, np.nan]), [-np.inf, np.inf, np.nan, np.nan])

    @pytest.mark.parametrize(("tail", "sign"), [("lower", -1), ("upper", 1)])
    def test_its_shortfall_against_quadrature(self, draws, tail, sign):
        law = draws.predictive
        start = law.ppf(0.05) if sign < 0 else law.isf(0.05)
        t = np.linspace(-18, 14, 500)
        x = start + sign * np.exp(t)
        expected = integrate.trapezoid(x * law.pdf(x) * np.exp(t), t) / 0.05
        assert law.expected_shortfall(0.05, tail) == pytest.approx(expected, rel=1e-5)
        assert law.expected_shortfall(1, tail) == pytest.approx(draws.params.loc.mean())

    def test_levels_at_which_a_shortfall_times_its_level_underflows(self):
        # The heavier of two gamma laws has all of the mass there, and its cdf is a power of x.
        ell = np.array([1, 0.5])
        law = Predictive(cts_std(0, 1, ell, 1, loc=1 / ell), np.array([0.5, 0.5]))
        q = np.array([1e-100, 1e-250])
        assert_allclose(law.ppf(q), 2 * q, rtol=1e-9)
        assert_allclose(law.expected_shortfall(q), q, rtol=1e-9)

    def test_its_draws(self, draws, random):
        assert np.ndim(draws.predictive.rvs()) == 0
        x = draws.predictive.rvs((2, 1500), random)
        assert stats.kstest(x.ravel(), draws.predictive.cdf).pvalue > ALARM

    def test_each_law_counts_by_its_share(self, random):
        # These are exponential laws with the means 1 and 5.
        means, shares = np.array([1.0, 5]), np.array([0.9, 0.1])
        law = Predictive(cts_std(0, 1, 1, 1, loc=means, scale=means), shares)
        x = law.isf(0.05)
        beyond = shares * np.exp(-x / means)
        assert beyond.sum() == pytest.approx(0.05, rel=1e-8)
        assert law.pdf(x) == pytest.approx(beyond @ (1 / means), rel=1e-8)
        expected = [x + beyond @ means / 0.05, shares @ means]
        assert_allclose(law.expected_shortfall([0.05, 1], "upper"), expected, rtol=1e-8)
        draws = law.rvs(3000, random)
        pvalue = stats.kstest(draws, lambda v: -np.expm1(-v[:, None] / means) @ shares).pvalue
        assert pvalue > ALARM
