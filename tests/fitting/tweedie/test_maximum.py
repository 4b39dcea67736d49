"""The Tweedie fit against the plain likelihood, for each pair of its options."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import FitWarning, estimate, tweedie
from tempered_stable.fitting.tweedie import likelihood
from tempered_stable.fitting.tweedie.totals import Totals
from tests.support import hessian_covariance, ideal_sample, quietly

SIZE = 120
ROW = np.arange(SIZE)
MEANS = 3 * np.exp(np.cos(ROW) / 2)
NAMES = "p", "mu", "phi"
OPTIONS = {
    "weights": {"weights": ROW % 4},
    "durations": {"durations": 0.2 + ROW % 3},
    "means": {"mu": MEANS},
    "a mean": {"mu": 2.5},
    "p": {"p": 1.4},
    "phi": {"phi": 1.7},
    "no zeros": {"truth": 2.6},
    "none": {},
}


def plain(y, p, mu, phi, weights=1, durations=1):
    if not (p > 1 and phi > 0 and np.all(mu > 0)):
        return -np.inf
    logs = tweedie.logpdf(y, p, mu * durations, phi * durations ** (1 - p))
    return (weights * logs).sum()


@quietly
@pytest.mark.parametrize("pair", list(combinations(OPTIONS, 2)), ids=" and ".join)
def test_a_pair_of_options(pair, random):
    options = OPTIONS[pair[0]] | OPTIONS[pair[1]]
    fixed = {name: options.pop(name) for name in NAMES if name in options}
    truth = options.pop("truth", 1.5)
    time = options.get("durations", 1.0)
    y = tweedie.rvs(truth, MEANS * time, 1.5 * time ** (1 - truth), random_state=random)
    result = estimate(tweedie, y, fixed=fixed, **options)
    free = [name for name in NAMES if name not in fixed]
    point = np.array([result.params[name] for name in free])

    def loglik(point):
        return plain(y, **fixed, **dict(zip(free, point, strict=True)), **options)

    assert result.loglik == pytest.approx(loglik(point), abs=1e-9)
    assert result.aic == pytest.approx(2 * len(free) - 2 * result.loglik)
    errors = np.array([result.stderr[name] for name in free])
    slopes = [loglik(point + step) - loglik(point - step) for step in np.diag(errors) / 1000]
    assert_allclose(slopes, 0, atol=2e-5)  # within a hundredth of a standard error
    places = [NAMES.index(name) for name in free]
    gaps = result.cov[np.ix_(places, places)] - hessian_covariance(loglik, point, errors / 50)
    assert_allclose(gaps / np.outer(errors, errors), 0, atol=0.02)


def test_the_closed_forms(random):
    y = stats.invgauss(0.5, scale=6).rvs(300, random)
    assert_allclose(tweedie.fit(y, fp=3)[1:3], [y.mean(), (1 / y - 1 / y.mean()).mean()], 1e-6)
    assert tweedie.fit(y, f0=2)[2] == pytest.approx(1 / stats.gamma.fit(y, floc=0)[0], 1e-6)


@pytest.mark.parametrize(
    "shapes", [(1.03, 4, 1), (1.5, 0.01, 9), (1.98, 1, 3), (2, 1, 1), (7, 1, 2)]
)
def test_a_sample_with_no_noise_gives_its_law(shapes):
    y = ideal_sample(tweedie(*shapes), 1000)
    result = estimate(tweedie, y)
    assert result.loglik >= plain(y, *shapes)
    assert (np.abs(np.subtract(result.params[:3], shapes)) < result.stderr[:3]).all()


@pytest.mark.parametrize("p", [1.3, 4])
def test_the_unit_does_not_matter(p):
    y = ideal_sample(tweedie(p, 1, 1), 200)
    first = estimate(tweedie, y)
    second = estimate(tweedie, 1e40 * y, durations=1e-7)
    assert second.params.p == pytest.approx(first.params.p, abs=1e-5)
    assert second.stderr.p == pytest.approx(first.stderr.p, 1e-3)
    assert second.predict(durations=1e-7).ppf(0.9) == pytest.approx(
        1e40 * first.dist.ppf(0.9), 1e-5
    )


def test_bins_leave_the_fit_of_a_long_sample(random, monkeypatch):
    time = random.uniform(0.5, 1, 20_000)
    y = tweedie.rvs(1.4, time, time**-0.4, random_state=random)
    binned = estimate(tweedie, y, durations=time)
    monkeypatch.setattr(likelihood, "_BIN", 1e-9)
    exact = estimate(tweedie, y, durations=time)
    assert binned.params != exact.params
    assert binned.loglik == pytest.approx(exact.loglik, abs=1e-4)
    assert_allclose(binned.stderr, exact.stderr, 1e-3)


def test_the_best_of_the_maxima_that_modes_make():
    y = ideal_sample(tweedie(1.01, 0.7, 1.3), 300)
    grid = np.geomspace(0.2, 5, 600)
    best = tweedie.logpdf(y[:, None], 1.01, y.mean(), grid).sum(axis=0).max()
    assert estimate(tweedie, y, fixed={"p": 1.01}).loglik >= best


@quietly
def test_modes_that_fall_on_a_few_values_by_chance_are_passed_over():
    y = np.array([0.99, 1, 1.02, 1.98, 2.03, 1.05, 0.97, 5.1])
    result = estimate(tweedie, y)
    spikes = estimate(tweedie, np.append(y, y), fixed={"p": 1.01})
    assert result.params.p > 2 and spikes.loglik / 2 > result.loglik


def test_counts_end_on_the_bound(random):
    with pytest.warns(FitWarning, match="p is on its lower bound.*counts"):
        result = estimate(tweedie, random.poisson(2, 200))
    assert result.params.phi == pytest.approx(1, 0.05) and np.isnan(result.stderr.p)
    assert result.conf_int(method="profile").p[0] == 1


def test_scipys_spellings():
    y = ideal_sample(tweedie(1.5, 4, 2), 100)
    assert tweedie.fit(y) == tweedie.fit(y, 3, loc=1) == estimate(tweedie, y).params
    assert_allclose(tweedie.fit(3 + 2 * y, floc=3, fscale=2), [*tweedie.fit(y)[:3], 3, 2], 1e-6)
    assert tweedie.fit(y, fix_mu=4.2, fphi=2)[1:3] == (4.2, 2)
    moments = tweedie.fit(y, method="MM", fp=1.5)
    assert_allclose(tweedie.stats(*moments), [y.mean(), y.var()], 1e-3)
    with pytest.raises(ValueError, match="All parameters fixed"):
        tweedie.fit(y, f0=1.5, f1=1, f2=1)
    with pytest.raises(TypeError, match="Unknown"):
        tweedie.fit(y, ties="keep")


@pytest.mark.parametrize("p", [1.2, 1.7])
def test_the_bins_of_a_long_sample_keep_its_likelihood(p):
    y = stats.gamma(3).ppf((np.arange(20_000) + 0.5) / 20_000)
    found = likelihood.TweedieLikelihood(Totals(y, np.ones(len(y)), np.ones(len(y))), 3.0)
    binned = found.at_power(p)
    assert len(binned.nodes) < len(y) / 4
    with np.errstate(all="ignore"):
        gain = binned(found.coordinate(p, 2.0)) - binned(found.coordinate(p, 0.5))
    assert gain == pytest.approx(plain(y, p, 3, 2) - plain(y, p, 3, 0.5), abs=2e-9 * len(y))
