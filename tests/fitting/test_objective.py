"""The likelihood of each kind of data, and its gradient."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import tempered_stable as ts
from tempered_stable import (
    LevyProcess,
    cts_std,
    estimate,
    nts_std,
    ts_plus,
)
from tempered_stable.fitting import likelihood
from tempered_stable.fitting.data.contributions import Contributions
from tempered_stable.fitting.data.observations import Observations
from tempered_stable.fitting.densities import AccurateDensity, EnsembleDensity
from tempered_stable.fitting.model.chart import slopes
from tempered_stable.fitting.model.constraints import Model
from tempered_stable.fitting.objective import LogPrior, Objective
from tempered_stable.fitting.problem import Problem
from tempered_stable.fitting.search import restarts
from tests.support import CLAIMS, INVERSE_GAUSSIAN, internal, quietly


def inverse_gaussian(mean, shape):
    return stats.invgauss(mean / shape, scale=shape)


def mean_and_shape(result):
    return result.dist.mean(), result.params.scale


def maximum(loglik):
    found = optimize.minimize(lambda v: -loglik(*np.exp(v)), [0, 0], method="Nelder-Mead", tol=1e-9)
    return np.exp(found.x), -found.fun


class TestKindsOfData:
    @pytest.mark.parametrize("method", ["mle", "cumulants", "ecf"])
    def test_weights_are_repeated_rows(self, method, random):
        weights = random.integers(0, 4, 400)
        ours = estimate(ts_plus, CLAIMS, method, {"loc": 0}, weights=weights)
        rows = estimate(ts_plus, CLAIMS.repeat(weights), method, {"loc": 0})
        assert_allclose(
            [*ours.params, *ours.stderr, ours.bic],
            [*rows.params, *rows.stderr, rows.bic],
            rtol=1e-6,
        )

    def test_a_deductible_a_limit_and_weights(self, random):
        seen = CLAIMS[CLAIMS > 0.5]
        exact, count = seen[seen < 4], (seen >= 4).sum()
        weights = random.uniform(1, 2, len(seen))

        def loglik(mean, shape):
            law = inverse_gaussian(mean, shape)
            return weights @ (np.append(law.logpdf(exact), law.logsf([4] * count)) - law.logsf(0.5))

        data, upper = (np.append(exact, [end] * count) for end in (4, np.inf))
        rows = {"upper": upper, "weights": weights}
        result = estimate(
            ts_plus, data, "mle", fixed=INVERSE_GAUSSIAN, truncation=(0.5, np.inf), **rows
        )
        expected, value = maximum(loglik)
        assert_allclose(mean_and_shape(result), expected, rtol=1e-3)
        assert result.loglik == pytest.approx(value, abs=1e-5)

    @pytest.mark.parametrize("kind", ["few", "each its own", "equal"])
    def test_durations_against_the_inverse_gaussian_formulas(self, kind, random):
        t = {"few": random.choice([1, 1, 3], 300), "equal": np.full(300, 2)}.get(
            kind, random.uniform(0.2, 3, 300)
        ) / 252
        x = stats.invgauss.rvs(200 / (9e4 * t), scale=9e4 * t**2, random_state=random)
        result = estimate(ts_plus, x, fixed=INVERSE_GAUSSIAN, durations=t)
        mean = x.sum() / t.sum()
        shape = 300 / (t * t / x - t / mean).sum()
        assert_allclose(mean_and_shape(result), (mean, shape), rtol=1e-3)
        assert result.stderr.scale == pytest.approx(shape * np.sqrt(2 / 300), rel=0.01)
        assert result.loglik == pytest.approx(
            inverse_gaussian(mean * t, shape * t * t).logpdf(x).sum()
        )

    def test_durations_with_truncation_and_censoring(self, random):
        t = random.choice([0.5, 1, 2], 500)
        x = inverse_gaussian(t, 2 * t * t).rvs(random_state=random)
        x, t = x[x > 0.3], t[x > 0.3]

        def loglik(mean, shape):
            law = inverse_gaussian(mean * t, shape * t * t)
            return (np.where(x < 2.5, law.logpdf(x), law.logsf(2.5)) - law.logsf(0.3)).sum()

        rows = {"upper": np.where(x < 2.5, x, np.inf), "durations": t, "truncation": (0.3, np.inf)}
        result = estimate(ts_plus, x.clip(None, 2.5), "mle", fixed=INVERSE_GAUSSIAN, **rows)
        assert result.loglik == pytest.approx(maximum(loglik)[1], abs=1e-5)

    @quietly
    @pytest.mark.parametrize("family", [cts_std, nts_std])
    def test_a_levy_process_seen_at_irregular_times(self, family, random):
        truth, t = (
            family(1.1, *[0.2] * (family is cts_std), 0.8, 1.2, 0.1),
            random.integers(1, 5, 600),
        )
        laws = LevyProcess(truth).marginal(t)
        x = laws.rvs(random_state=random)
        result = estimate(family, x, durations=t)
        assert result.loglik == pytest.approx(LevyProcess(result.dist).marginal(t).logpdf(x).sum())
        assert result.loglik > laws.logpdf(x).sum()

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"weights": [1, 2]}, "one value for each"),
            ({"weights": -np.ones(400)}, "weights must lie"),
            ({"weights": np.full(400, 1 / 400)}, "frequencies"),
            ({"durations": np.zeros(400)}, "durations must lie"),
            ({"truncation": (2, 1)}, "low < high"),
            ({"truncation": (1, np.inf)}, "within the truncation"),
            ({"truncation": (0, 99), "method": "ecf"}, "maximum likelihood only"),
            ({"durations": 2, "method": "cumulants"}, "maximum likelihood only"),
            ({"symmetric": True}, "one-sided"),
            ({"resolution": 0}, "resolution must lie"),
            ({"ties": "drop"}, "ties must be"),
            ({"start": nts_std(1, 1, 1)}, "start must be"),
        ],
    )
    def test_errors(self, options, message):
        with pytest.raises(ValueError, match=message):
            estimate(ts_plus, CLAIMS, **options)


def censored(x, random, extra):
    """Add an observation of each other kind, and weights."""
    low, high = np.append(x, [-np.inf, 2, 4, 0]), np.append(x, [-1, np.inf, np.inf, 1])
    return Observations.of(low, random.uniform(1, 2, len(low)), upper=high, **extra)


@internal
@pytest.mark.parametrize("extra", [{}, {"truncation": (-9, 12)}, {"durations": "varied"}], ids=str)
@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (ts.cts_std, (0.3, 0.2, 0.9, 1.2)),
        (ts.cts, (1, 0.2, 0.6, 0.9)),
        (ts.ts_plus, (0.4, 3, -4, 5)),
        (ts.gts_std, (0.2, 1.5, 0.2, 0.6, 0.9)),
        (ts.nts_std, (0.3, 0.9, 1.2)),
        (ts.nts_std, (1.5, 0.2, 0.1)),
    ],
    ids=lambda value: getattr(value, "name", None),
)
def test_the_score_is_the_slope_of_the_accurate_likelihood(family, shapes, extra, random):
    if "durations" in extra:
        extra = {"durations": np.append(np.full(15, 2.0), random.uniform(1, 3, 19))}
    data = censored(random.normal(size=30), random, extra)
    problem = Problem(data, Model.of(family, {}))
    sample = problem.sample
    law = sample.standardise(family(*shapes)._law())
    chart = problem.chart.suited_to(law)
    point = chart.point(law)

    def accurate(point):
        density = AccurateDensity(sample.restore(chart.law(point)))
        return likelihood.loglik(problem.contributions, density)

    here, steps = problem.objective(chart, point), 1e-5 * np.eye(len(point))
    assert here.value + sample.contributions.constant == pytest.approx(accurate(point), abs=1e-5)
    differences = [(accurate(point + step) - accurate(point - step)) / 2e-5 for step in steps]
    assert_allclose(here.gradient, differences, rtol=1e-5, atol=1e-4)


@internal
@pytest.mark.parametrize(
    "extra", [{}, {"truncation": (-4, 9)}, {"durations": np.linspace(1, 3, 34)}]
)
def test_many_laws_at_once_have_the_likelihood_of_each(extra, random):
    x = random.normal(size=30)
    contributions = Contributions.of(censored(x, random, extra))
    # The first has a cusp on an observation, which the least distance moves off it.
    ell = [0.97, 2, 2, 2]
    laws = cts_std([0, 0.3, 1.2, 1.8], 0, ell, ell, loc=[x[0], 0, 0.1, 0])._law()
    each = [likelihood.loglik(contributions, AccurateDensity(laws[row])) for row in range(4)]
    assert_allclose(likelihood.loglik(contributions, EnsembleDensity(laws)), each, atol=1e-6)


@internal
def test_a_prior_moves_the_maximum_to_the_posterior_mode():
    problem = Problem(Observations.of(CLAIMS), Model.of(ts_plus, INVERSE_GAUSSIAN))

    def log_prior(mean):
        return -(((mean - 1) / 0.05) ** 2) / 2

    def prior(chart, point, laws):
        means = problem.sample.restore(laws).mean
        slope = slopes(means) / 0.05
        return LogPrior(log_prior(means[0]), slopes(log_prior(means)), np.outer(slope, slope))

    def loglik(mean, shape):
        return inverse_gaussian(mean, shape).logpdf(CLAIMS).sum()

    mode = restarts.maximise(Objective(problem.sample, prior), problem.chart)
    expected, value = maximum(lambda mean, shape: loglik(mean, shape) + log_prior(mean))
    constant = problem.sample.contributions.constant
    assert problem.sample.restore(mode.law).mean == pytest.approx(expected[0], rel=1e-3)
    assert mode.value + constant == pytest.approx(value, abs=1e-4)
    assert mode.loglik + constant == pytest.approx(loglik(*expected), abs=0.02)
