"""The total of a book of Tweedie laws, against an exact mixture of Erlang laws."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import tempered_stable as ts
from tempered_stable import independent_sum, reference, tweedie
from tempered_stable.density.tweedie import book, thinning
from tests.support import ALARM, LOG_ERROR, QUANTILE_ERROR, internal

LEVELS = np.array([0.4, 1e-2, 1e-9, 1e-30])


def erlang_mixture(shape, mu, phi, terms=6000):
    """Return the laws of each number of the shortest exponential jumps, and its probability.

    A gamma jump with a whole shape is a negative binomial number of those, and Panjer's recursion
    gives the law of their sum. Every term is positive.
    """
    p = (2 + shape) / (1 + shape)
    rates, lengths = mu ** (2 - p) / phi / (2 - p), phi * (p - 1) * mu ** (p - 1)
    n = np.arange(terms)
    sized = n * (stats.nbinom.pmf(n[:, None], shape, lengths.min() / lengths, shape) @ rates)
    chances = np.exp(-rates.sum()) * (n == 0)
    for count in n[1:]:
        chances[count] = sized[1 : count + 1] @ chances[count - 1 :: -1] / count
    return n[1:], lengths.min(), chances[1:], chances[0]


@pytest.mark.parametrize(
    ("shape", "count", "phi"), [(1, 2, 9), (1, 400, 3), (1, 300, 1e5), (3, 300, 30), (9, 3, 1)]
)
def test_both_tails(shape, count, phi):
    mu = np.geomspace(1, 12, count)
    law = independent_sum(tweedie((2 + shape) / (1 + shape), mu, phi))
    n, unit, chances, mass = erlang_mixture(shape, mu, phi)
    low, high = law.ppf(mass + LEVELS * (1 - mass)), law.isf(LEVELS * (1 - mass))
    x = np.concatenate([low[low > 0], high, [1e-9]])
    z = x[:, None] / unit
    below, above = (tail(n, z) @ chances for tail in (special.gammainc, special.gammaincc))
    expected = np.log([stats.gamma.pdf(z, n) @ chances / unit, mass + below, above])
    assert_allclose([law.logpdf(x), law.logcdf(x), law.logsf(x)], expected, LOG_ERROR, LOG_ERROR)
    assert_allclose(above[-5:-1], LEVELS * (1 - mass), QUANTILE_ERROR)
    assert_allclose([law.pdf(0), law.cdf(0), law.ppf(mass / 2)], [mass, mass, 0], LOG_ERROR)
    # The mean of a tail is the probability of the law that is weighted by its size.
    for tail, function, q in (
        ("lower", special.gammainc, mass + below),
        ("upper", special.gammaincc, above),
    ):
        means = function(n + 1, z) @ (chances * n * unit) / q
        usable = (q < 0.9) & (below > 1e-5 * mass)
        assert_allclose(law.expected_shortfall(q[usable], tail), means[usable], 1e-8)


@pytest.mark.parametrize("p", [1.02, 1.37, 1.95])
def test_policies_that_differ_by_their_durations_add_up_to_one_law(p):
    time = np.array([0.1, 0.4, 2])
    law = independent_sum(list(map(tweedie, [p] * 3, 3 * time, 2 * time ** (1 - p))), [2, 2, 2])
    oracle = reference.tweedie(p, 3 * 2.5, 2 * 2.5 ** (1 - p), digits=15)
    for x in 0.3, 14, 900:
        expected = np.array(oracle.evaluate(x / 2)[:3], float) - [np.log(2), 0, 0]
        assert_allclose(
            [law.logpdf(x), law.logcdf(x), law.logsf(x)], expected, LOG_ERROR, LOG_ERROR
        )


@internal
@pytest.mark.parametrize("alpha", [-60, -4.5, -0.02, 0, 0.6])
def test_thinning_keeps_every_value(alpha, random):
    ell = np.sort(np.append(random.uniform(0.5, 1, 3000) ** 2, 1))
    atoms = np.full(len(ell), float(alpha)), random.lognormal(-4, 2, len(ell)), ell
    thin, whole = book.Book(*thinning.thinned(*atoms)), book.Book(*atoms)
    assert len(thin.ell) < 0.7 * len(ell)
    y = whole.like.mean * np.array([0.02, 0.9, 1.3, 300])
    assert_allclose(thin.positive(None, y), whole.positive(None, y), LOG_ERROR, LOG_ERROR)


def test_a_sum_with_a_law_that_has_no_mass():
    first, second = tweedie(1.5, 4, 2), stats.invgauss(1, 3, 2)
    law = independent_sum([first, tweedie(3, 2, 0.5, loc=3)])
    expected = [first.expect(lambda y, x=x: second.sf(x - y)) for x in (4, 30)]
    assert_allclose(law.sf([4, 30]), expected, 1e-9)
    assert law.cdf(3) == law.pdf(3) == 0 and law.support() == (3, np.inf)
    with pytest.raises(ValueError, match="bounded below"):
        independent_sum([first, first], [1, -1])


def test_an_array_of_other_laws_is_their_list():
    arguments = [0.5, 1.5], 0.3, 1, 2
    laws = [ts.cts_std(alpha, *arguments[1:]) for alpha in arguments[0]]
    sums = independent_sum(ts.cts_std(*arguments), [1, -2]), independent_sum(laws, [1, -2])
    assert sums[0].logsf(5) == sums[1].logsf(5)


def test_a_small_book_of_very_different_policies():
    law = independent_sum([tweedie(1.6, [100, 300], 90), tweedie(1.6, [1000], 90)])
    assert law.expect() == pytest.approx(1400, 1e-10)


def test_the_other_methods(random):
    policies = tweedie(1.6, np.geomspace(1, 50, 600), 900)
    law = pickle.loads(pickle.dumps(independent_sum(policies)))
    assert_allclose(law.stats(), np.sum(policies.stats(), axis=1))
    assert law.expect(lambda x: np.exp(-x / 99)) == pytest.approx(
        policies.mgf(-1 / 99).prod(), 1e-9
    )
    assert law.tilted(1e-5).mean() == pytest.approx(policies.tilted(1e-5).mean().sum())
    draws = law.rvs(1000, random)
    levels = law.cdf(draws) * np.where(draws == 0, random.random(1000), 1)
    assert stats.kstest(levels, "uniform").pvalue > ALARM


@pytest.mark.parametrize("wrap", [lambda law: law, independent_sum], ids=["alone", "as a sum"])
def test_a_process_with_a_mass(wrap, random):
    process = ts.LevyProcess(wrap(tweedie(1.5, 4, 2)))
    time = np.array([0.1, 0.3, 2.5])
    expected = tweedie(1.5, 4 * time, 2 / np.sqrt(time))
    assert_allclose(process.marginal(time).logsf(3), expected.logsf(3), LOG_ERROR)
    paths = process.sample(time, 4000, random_state=random)
    levels = expected.cdf(paths) * np.where(paths == 0, random.random(paths.shape), 1)
    assert stats.kstest(levels, "uniform").pvalue.min() > ALARM and np.diff(paths).min() == 0
