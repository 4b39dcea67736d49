"""The Tweedie fit against the plain likelihood, for each pair of its options."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import FitWarning, estimate, tweedie
from tempered_stable.fitting.data.observations import Observations
from tempered_stable.fitting.tweedie import likelihood
from tempered_stable.fitting.tweedie.totals import Totals
from tests.support import hessian_covariance, ideal_sample, quietly

SIZE = 120
ROW = np.arange(SIZE)
MEANS = 3 * np.exp(np.cos(ROW) / 2)
NAMES = "p", "mu", "phi", "phi_power"
OPTIONS = {
    "weights": {"weights": ROW % 4},
    "durations": {"durations": 0.2 + ROW % 3},
    "means": {"mu": MEANS},
    "ddof": {"mu": MEANS, "ddof": 9},
    "phi_power": {"mu": MEANS, "phi_power": -0.3},
    "a mean": {"mu": 2.5},
    "p": {"p": 1.4},
    "phi": {"phi": 1.7},
    "dispersions": {"phi": 1 + ROW % 2},
    "no zeros": {"truth": 2.6},
    "rounded": {"resolution": 0.25},
    "censored": {"limit": 5 + ROW % 5},
    "truncated": {"truncation": (np.where(ROW % 3, 0, 0.6), 40)},
    "ties at a limit": {"ceiling": 6},
    "mle": {"method": "mle"},
    "prior": {"prior": {"p": stats.beta(3, 4, 1, 2), "phi": stats.lognorm(0.3, scale=2)}},
    "start": {"start": tweedie(1.3, 2, 1)},
}
CLASHES = [
    *({"a mean", other} for other in ("ddof", "phi_power")),
    *({"prior", other} for other in ("p", "phi", "dispersions", "mle")),
    {"censored", "ties at a limit"},
]
PAIRS = [pair for pair in combinations(OPTIONS, 2) if set(pair) not in CLASHES]


def plain(y, p, mu, phi):
    return tweedie.logpdf(y, p, mu, phi).sum()


def laws_of(p, mu, phi, phi_power=0, weights=1, durations=1, **_):
    weights = weights + np.zeros(SIZE)
    centre = stats.gmean(mu + np.zeros(SIZE), weights=weights)
    phi = phi * (mu / centre) ** phi_power * durations ** (1 - p)
    return tweedie(p, mu * durations, phi), centre


def plain_loglik(laws, y, is_censored, resolution=0, truncation=(-1, np.inf), weights=1, **_):
    first, last = truncation
    first = np.where(first == 0, resolution / 2 if y.all() else -1, first)
    low = np.maximum(y - resolution / 2, first)
    terms = laws.logpdf(y)
    with np.errstate(divide="ignore"):
        if resolution:
            terms = np.log(
                (laws.sf(low) - laws.sf(y + resolution / 2)) / np.where(y, resolution, 1)
            )
        ends = np.where(is_censored == 2, low, y)  # a limit that was found is rounded too
        terms = np.where(is_censored, np.log(laws.sf(ends) - laws.sf(last)), terms)
    return (weights * (terms - np.log(laws.sf(first) - laws.sf(last)))).sum()


def plain_prior(values, mean, has_zeros, prior=None, **_):
    """Return the log prior that the manual states, in the coordinates that it names."""
    total = 0
    if prior:
        p, top = values["p"], 2 if has_zeros else 3
        total += prior["p"].logpdf(p) + np.log((p - 1) * (top - p))
        total += prior["phi"].logpdf(values["phi"]) + np.log(values["phi"])
    elif "p" in values:
        x = values["p"] - 1
        total += 2 * np.log(x) + (np.log(1 - x) if has_zeros else -5 * np.log1p(x))
    total += stats.t.logpdf(np.log(values.get("mu", mean) / mean), 4, 0, 2)
    return total + stats.t.logpdf(values.get("phi_power", 0), 4, 0, 0.4)


@quietly
@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_a_pair_of_options(pair, random):
    options = OPTIONS[pair[0]] | OPTIONS[pair[1]]
    fixed = {name: options.pop(name) for name in NAMES if name in options}
    time = options.get("durations", 1.0)
    truth = laws_of(options.pop("truth", 1.5), MEANS, 1.5, durations=time)[0]
    first, last = options.get("truncation", (0, np.inf))
    below = np.where(first, truth.cdf(first), 0)
    y = truth.ppf(below + random.random(SIZE) * (truth.cdf(last) - below))
    if step := options.get("resolution"):
        y = np.round(y / step) * step
    kind = 1 + ("ceiling" in options)
    limit = options.pop("limit", options.pop("ceiling", np.inf))
    is_censored, y = kind * (y >= limit), np.minimum(y, limit)
    upper = np.where(is_censored == 1, np.inf, y)
    result = estimate(tweedie, y, fixed=fixed, upper=upper, **options)

    free = [name for name in NAMES if name in result.params and name not in result.fixed]
    point = np.array([result.params[name] for name in free])
    exposure = options.get("weights", 1) / fixed.get("phi", 1) + np.zeros(SIZE)
    mean = (exposure * y).sum() / (exposure * time).sum()
    has_zeros = not (step or y[exposure > 0].all())

    def loglik(point, adjusted=True):
        values = dict(zip(free, point, strict=True))
        every = fixed | values
        laws, centre = laws_of(**every, **options)
        total = plain_loglik(laws, y, is_censored, **options)
        if adjusted:
            total += (
                options.get("ddof", 0)
                / 2
                * np.log(every["phi"] * centre ** (every["p"] - 2)).mean()
            )
        if adjusted and result.method == "map":
            total += plain_prior(values, mean, has_zeros, **options)
        return total

    assert result.converged and result.loglik == pytest.approx(loglik(point, False), abs=1e-8)
    assert result.aic == pytest.approx(2 * (len(free) + options.get("ddof", 0)) - 2 * result.loglik)
    errors = np.array([result.stderr[name] for name in free])
    slopes = [loglik(point + step) - loglik(point - step) for step in np.diag(errors) / 1000]
    assert_allclose(slopes, 0, atol=2e-5)  # within a hundredth of a standard error
    places = [result.params._fields.index(name) for name in free]
    gaps = result.cov[np.ix_(places, places)] - hessian_covariance(loglik, point, errors / 100)
    assert_allclose(gaps / np.outer(errors, errors), 0, atol=0.03)


def test_the_closed_forms(random):
    y = stats.invgauss(0.5, scale=6).rvs(300, random)
    assert_allclose(tweedie.fit(y, fp=3)[1:3], [y.mean(), (1 / y - 1 / y.mean()).mean()], 1e-6)
    assert tweedie.fit(y, f0=2)[2] == pytest.approx(1 / stats.gamma.fit(y, floc=0)[0], 1e-6)


@pytest.mark.parametrize(
    "shapes", [(1.03, 4, 1), (1.5, 0.01, 9), (1.98, 1, 3), (2, 1, 1), (7, 1, 2)]
)
def test_a_sample_with_no_noise_gives_its_law(shapes):
    y = ideal_sample(tweedie(*shapes), 1000)
    result = estimate(tweedie, y, "mle")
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
        1e40 * first.predict().ppf(0.9), 1e-5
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
    result = estimate(tweedie, y, "mle")
    spikes = estimate(tweedie, np.append(y, y), fixed={"p": 1.01}, ties="keep")
    assert result.params.p > 2 and spikes.loglik / 2 > result.loglik


def test_counts_end_on_the_bound(random):
    with pytest.warns(FitWarning, match="p is on its lower bound.*counts"):
        result = estimate(tweedie, random.poisson(2, 200), ties="keep")
    assert result.params.phi == pytest.approx(1, 0.05) and np.isnan(result.stderr.p)
    assert result.conf_int(method="profile").p[0] == 1


def test_scipys_spellings():
    y = ideal_sample(tweedie(1.5, 4, 2), 100)
    assert tweedie.fit(y) == tweedie.fit(y, 3, loc=1) == estimate(tweedie, y, "mle").params
    assert tweedie.fit(y, method="MAP") == estimate(tweedie, y).params
    assert_allclose(tweedie.fit(3 + 2 * y, floc=3, fscale=2), [*tweedie.fit(y)[:3], 3, 2], 1e-6)
    assert tweedie.fit(y, fix_mu=4.2, fphi=2)[1:3] == (4.2, 2)
    moments = tweedie.fit(y, method="MM", fp=1.5)
    assert_allclose(tweedie.stats(*moments), [y.mean(), y.var()], 1e-3)
    with pytest.raises(ValueError, match="All parameters fixed"):
        tweedie.fit(y, f0=1.5, f1=1, f2=1)
    with pytest.raises(TypeError, match="Unknown"):
        tweedie.fit(y, durations=1)


@pytest.mark.parametrize("p", [1.2, 1.7])
def test_the_bins_of_a_long_sample_keep_its_likelihood(p):
    y = stats.gamma(3).ppf((np.arange(20_000) + 0.5) / 20_000)
    totals = Totals(Observations.of(y), 3.0)
    with np.errstate(all="ignore"):
        found = likelihood.TweedieLikelihood(totals)
        assert len(found._at_powers(p, 0).nodes) < len(y) / 4
        values = ({"p": p, "mu": mu, "phi": phi, "phi_power": 0} for mu, phi in [(3, 2), (2, 0.5)])
        first, second = (found(totals.point(own)) for own in values)
    expected = plain(y, p, 3, 2) - plain(y, p, 2, 0.5)
    assert first - second == pytest.approx(expected, abs=2e-9 * len(y))


def test_moments_keep_p_below_two_if_there_are_zeros():
    y = np.append(np.zeros(50), ideal_sample(stats.lognorm(1.5), 200))
    assert stats.skew(y) / stats.variation(y) > 2
    with pytest.warns(FitWarning, match="no law of the family has the sample's cumulants"):
        law = tweedie(*tweedie.fit(y, method="MM"))
    assert_allclose([*law.stats(), law.cdf(0)], [y.mean(), y.var(), 0.2])


@quietly
def test_the_law_of_claims_whose_zeros_were_not_seen():
    truth = tweedie(1.5, 4, 2)
    y = truth.isf(truth.sf(0) * (np.arange(4000) + 0.5) / 4000)
    result = estimate(tweedie, y, truncation=(0, np.inf))
    assert_allclose(result.params[:3], truth.args, 0.02)  # a law near the gamma is a lower maximum
    short = estimate(tweedie, y[5::10], truncation=(0, np.inf))
    assert "fits about as well" in short.notes[0]
    p = short.posterior(200, random_state=1).params.p
    assert (p < 1.6).mean() > 0.1 < (p > 1.8).mean()
