"""What the mass at 0 means for each method of `tweedie`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

import tempered_stable as ts
from tempered_stable import reference, tweedie
from tempered_stable.distributions import tweedie_family
from tests.support import ALARM, GRADIENT_ERROR, cf_scores, moment_scores, within

LAW = tweedie(1.5, 4, 2)  # two jumps on average, each exponential with the mean 2
MASS = np.exp(-2)


def density(x):
    return special.i1e(2 * x**0.5) / x**0.5 * np.exp(2 * x**0.5 - 2 - x / 2)


@pytest.mark.parametrize(("loc", "scale"), [(0, 1), (-3, 10)])
def test_the_edge(loc, scale):
    law = tweedie(1.5, 4, 2, loc, scale)
    x = loc + np.array([-np.inf, -1, 0, np.inf, np.nan])
    assert_allclose(law.pdf(x), [0, 0, MASS, 0, np.nan])
    assert_allclose([law.cdf(x), np.exp(law.logcdf(x))], [[0, 0, MASS, 1, np.nan]] * 2)
    assert_allclose([law.sf(x), np.exp(law.logsf(x))], [[1, 1, 1 - MASS, 0, np.nan]] * 2)
    assert_array_equal(law.ppf([0, 0.1, 1, 2]), [loc, loc, np.inf, np.nan])
    assert_array_equal(law.isf([1, 0.9, 0, -1]), [loc, loc, np.inf, np.nan])
    assert law.support() == (loc, np.inf)
    assert law.pdf(loc + scale) == pytest.approx(density(1) / scale)


def test_the_quantile_of_the_mass_is_exactly_zero():
    law = tweedie(1.3, np.geomspace(1e-9, 1e3, 200), 1)
    assert not law.ppf(law.cdf(0)).any() and not law.isf(law.sf(0)).any()
    assert_array_equal(law.pdf(0), law.cdf(0))
    assert (law.cdf(1e-200) >= law.cdf(0)).all()


def test_the_density_at_zero_from_two_up():
    assert_array_equal(tweedie.pdf(0, [2, 2, 2, 2.5], 4, [0.5, 1, 2, 2]), [0, 0.25, np.inf, 0])


def test_invalid_shapes():
    shapes = [1, 0.5, 1.5, 1.5, np.nan, 1.5], [1, 1, 0, 1, 1, 1], [1, 1, 1, -1, 1, 1]
    for method in tweedie.logpdf, tweedie.cdf, tweedie.ppf:
        assert np.isnan(method(0.5, *shapes)).tolist() == [True] * 5 + [False]
    with pytest.raises(ValueError, match="p must lie"):
        tweedie.rvs(1, 1, 1)
    assert tweedie.cdf(np.empty((0, 2)), [1.5, 3], 1, 1).shape == (0, 2)


@pytest.mark.parametrize("shapes", [(1.01, 2, 0.5), (1.5, 4, 2), (2, 1, 3), (4, 2, 0.1)])
def test_moments_and_transforms(shapes):
    p, mu, phi = shapes
    law = tweedie(*shapes)
    oracle = reference.tweedie(*shapes)
    skew = p * (phi * mu ** (p - 2)) ** 0.5
    assert_allclose(law.stats("mvsk"), [mu, phi * mu**p, skew, skew**2 * (2 * p - 1) / p])
    assert law.moment(5) == pytest.approx(float(oracle.moment(5)))
    end = 1 / (phi * (p - 1) * mu ** (p - 1))
    for z in end * np.array([-30, -0.09, 1e-9, 0.09, 0.9, 0.05j, 7j]):
        z = z if z.imag else z.real
        assert law.cgf(z) == pytest.approx(complex(oracle.cgf(z)), rel=1e-12)
    assert law.cgf(1.01 * end) == np.inf
    tilted = law.tilted(0.5 * end)
    assert_allclose(tilted.args, [p, mu * 0.5 ** (1 / (1 - p)), phi])


def test_a_tilt_whose_mean_underflows_is_refused():
    # The mean would be about 4 * (4e6)**-50, or 1e-329.
    with pytest.raises(ValueError, match="range of a double"):
        tweedie(1.02, 4, 2).tilted([-1, -1e8])


def test_the_transforms_keep_the_mass():
    assert_allclose([LAW.mgf(-np.inf), LAW.cf(np.inf), LAW.cf(1e300)], MASS)
    assert LAW.cgf(0.5) == np.inf


def test_expect():
    assert LAW.expect(lambda x: 1) == pytest.approx(1, rel=1e-10)
    assert LAW.expect(lambda x: np.exp(-x)) == pytest.approx(np.exp(2 / 3 - 2), rel=1e-10)
    assert LAW.expect(lambda x: 1, lb=0, ub=0) == pytest.approx(MASS)
    part = integrate.quad(density, 0, 3)[0]
    assert LAW.expect(lambda x: 1, ub=3) == pytest.approx(MASS + part)
    assert LAW.expect(lambda x: 1, lb=1e-300, ub=3) == pytest.approx(part)
    assert LAW.expect(lb=1e-300, conditional=True) == pytest.approx(4 / (1 - MASS))
    assert tweedie.expect(None, (1.5, 4, 2), -3, 10) == pytest.approx(37)


@pytest.mark.parametrize(
    "shapes", [(1.02, 3, 1), (1.6, 1, 1e-8), (1.999, 1, 200), (2, 1, 1e4), (2.5, 2, 1)]
)
def test_expect_gives_the_variance(shapes):
    p, mu, phi = shapes
    assert tweedie(*shapes).expect(lambda x: (x - mu) ** 2) == pytest.approx(phi * mu**p, rel=1e-9)


@pytest.mark.parametrize("shapes", [(1.6, 300, 90), (1.1, 1, 1), (1.5, 1, 1e-4), (2.5, 1, 1)])
def test_expect_far_out(shapes):
    law = tweedie(*shapes)
    oracle = reference.tweedie(*shapes, digits=15)
    for low in law.isf([1e-6, 1e-200]):
        found = law.expect(lambda x, low=low: x - low, lb=low)
        assert np.log(found) == pytest.approx(float(oracle.evaluate(low).log_excess), abs=1e-9)
    beyond = oracle.evaluate(5 * low)  # its probability is below any double
    found = law.expect(lambda x: x - 5 * low, lb=5 * low, conditional=True)
    assert np.log(found) == pytest.approx(float(beyond.log_excess - beyond.logsf), abs=1e-8)


@pytest.mark.parametrize(
    ("p", "low", "high"),
    [(1.1, 1e-9, 0.01), (1.003, 1.4, 1.45), (1.5, 1, 1 + 1e-12), (3, 2, 2 + 1e-12)],
)
def test_expect_over_a_range_with_little_mass(p, low, high):
    law = tweedie(p, 1, 1)
    mass, total = (
        integrate.quad(lambda x, n=n: x**n * law.pdf(x), low, high, epsabs=0)[0] for n in (0, 1)
    )
    assert law.expect(lambda x: 1, lb=low, ub=high) == pytest.approx(mass, rel=1e-8, abs=0)
    assert law.expect(lb=low, ub=high, conditional=True) == pytest.approx(total / mass, 1e-8)


def test_stop_loss_premiums_of_many_policies():
    policies, limit = tweedie(1.6, [30, 300, 3000], 90), 2000
    chance = policies.sf(limit)
    premiums = chance * (policies.expected_shortfall(chance, "upper") - limit)
    oracles = (reference.tweedie(1.6, mu, 90, digits=15) for mu in policies.args[1])
    assert_allclose(np.log(premiums), [float(o.evaluate(limit).log_excess) for o in oracles])


@pytest.mark.parametrize(
    "shapes",
    [
        (1.01, 3, 1),
        (1.3, 0.02, 5),
        (1.5, 4, 1e-5),
        (1.7, 300, 90),
        (1.99, 2, 3),
        (2 - 3e-6, 2, 0.1),
        (2 - 1e-9, 2, 3),
        (2.0001, 2, 3),
        (3.5, 0.5, 2),
    ],
)
def test_the_gradient_is_that_of_the_oracle(shapes):
    law = tweedie(*shapes, 1, 2)
    x = 1 + 2 * tweedie.isf(law.sf(1) * np.array([0.9, 1e-9]), *shapes)
    mp = reference.tweedie(*shapes)._mp
    step = mp.mpf(10) ** -12

    def logpdf(point, index, sign):
        *own, loc, scale = (v + sign * step * (i == index) for i, v in enumerate(law.args))
        return reference.tweedie(*own, digits=25).logpdf((point - loc) / scale) - mp.log(scale)

    expected = [[(logpdf(v, i, 1) - logpdf(v, i, -1)) / 2 / step for v in x] for i in range(5)]
    for count in 1, 3000:  # alone, and from the tables
        value, found = law.logpdf_and_grad(x.repeat(count))
        assert_allclose(value, law.logpdf(x.repeat(count)))
        assert_allclose(
            found[:, ::count], np.array(expected, float), GRADIENT_ERROR, GRADIENT_ERROR
        )


def test_the_gradient_at_the_mass_and_where_there_is_none():
    # The log of the mass is -mu^(2 - p) / (phi (2 - p)).
    expected = [2 * np.log(4) - 4, -1 / 4, 1, np.nan, 0]
    assert_allclose(tweedie.logpdf_and_grad(3, 1.5, 4, 2, 3, 5)[1], expected)
    assert np.isnan(tweedie.logpdf_and_grad([-1, 0, 1], [1.5, 3, 0.5], 1, 1)[1]).all()


def test_entropy():
    spread = integrate.quad(lambda x: special.entr(density(x)), 0, np.inf)[0]
    assert LAW.entropy() == pytest.approx(2 * MASS + spread)
    assert tweedie.entropy(1.5, 4, 2, 5, 10) == pytest.approx(
        LAW.entropy() + (1 - MASS) * np.log(10)
    )
    for phi in 0.5, 300:
        expected = stats.gamma(1 / phi, scale=3 * phi).entropy()
        assert_allclose(tweedie.entropy([2 - 1e-13, 2], 3, phi), expected, 1e-8)
    assert tweedie.entropy(1.2, 1, 1e-8) == pytest.approx(stats.norm(0, 1e-4).entropy(), abs=1e-7)


@pytest.mark.parametrize("shapes", [(1.5, 4, 2), (1.05, 1, 0.3), (1.8, 9, 1e-4), (3, 1, 1)])
def test_the_shortfall(shapes):
    law = tweedie(*shapes)
    oracle = reference.tweedie(*shapes, digits=15)
    low, high = law.ppf(0.3), law.isf(1e-9)
    below = low - np.exp(float(oracle.evaluate(low).log_deficit)) / 0.3
    above = high + np.exp(float(oracle.evaluate(high).log_excess)) / 1e-9
    assert_allclose(law.expected_shortfall([0, 0.3, 1]), [0, below, shapes[1]], 1e-10)
    assert_allclose(
        law.expected_shortfall([0, 1e-9, 1], "upper"), [np.inf, above, shapes[1]], 1e-10
    )


def test_a_tail_takes_part_of_the_mass():
    assert LAW.expected_shortfall(0.1) == 0
    assert LAW.expected_shortfall(0.88, "upper") == pytest.approx(4 / 0.88)


@pytest.mark.parametrize(
    "shapes", [(1.05, 2, 1), (1.5, 4, 2), (1.9, 1, 1e-9), (2 - 1e-15, 1, 1), (2.5, 1, 1)]
)
def test_draws(shapes, random):
    oracle = reference.tweedie(*shapes)
    cumulants = [float(oracle.cumulant(n)) for n in range(1, 9)]
    draws = tweedie.rvs(*shapes, size=40_000, random_state=random)
    assert within(moment_scores(draws, cumulants))
    frequencies = np.array([0.5, 2, 9]) / cumulants[1] ** 0.5
    assert within(cf_scores(draws, lambda t: oracle._mp.exp(oracle.cgf(1j * t)), frequencies))


def test_draws_with_a_law_each(random):
    p = np.array([1.2, 2, 1.7, 3])
    mu = np.geomspace(0.1, 10, 5000)[:, None]
    draws = tweedie.rvs(p, mu, 1, loc=1, scale=2, random_state=random)
    levels = tweedie.cdf(draws, p, mu, 1, loc=1, scale=2)
    levels = np.where(draws == 1, levels * random.random(levels.shape), levels)
    assert stats.kstest(levels, "uniform").pvalue.min() > ALARM


def test_what_takes_a_law_refuses_a_mass():
    for use in ts.sampling.TableSampler, ts.cts.to_levy:
        with pytest.raises(ValueError, match="no mass at one point"):
            use(LAW)
    later = ts.LevyProcess(tweedie(3, 2, 0.5)).marginal(4)
    assert_allclose(later.args, [3, 8, 0.5 / 16])


def test_more_laws_than_are_built_at_once(monkeypatch):
    arguments = np.array([[0.1], [0.9]]), [1.5, 3, 1.2], [2, 3, 4], 1, [[1], [2]], 5
    methods = tweedie.logsf, tweedie.ppf, tweedie.expected_shortfall
    expected = [method(*arguments) for method in methods]
    monkeypatch.setattr(tweedie_family, "_MOST_LAWS", 2)
    assert_allclose([method(*arguments) for method in methods], expected, 1e-11)
    draws = tweedie.rvs(1.5, [1, 2, 3], 1e-9, loc=[[0], [10]], size=(2, 3))
    assert_allclose(draws, [[1, 2, 3], [11, 12, 13]], 1e-3)


def test_scipys_likelihoods_do_not_scale_the_mass():
    expected = 2 - np.log(density(np.array([0.5, 1.5])) / 2).sum()
    for method in tweedie.nnlf, tweedie._penalized_nnlf:
        assert method((1.5, 4, 2, 0, 2), np.array([0, 1, 3])) == pytest.approx(expected)
