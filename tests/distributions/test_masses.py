"""Laws with point masses, against the closed forms of an exponential law that has two."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import tempered_stable as ts
from tempered_stable.options import european
from tests.support import Z

MASSES = {0.0: 0.3, 2.0: 0.1}
EXPONENTIAL = ts.cts_std(0, 1, 1, 1, loc=1)


def quantile(q):
    """The cdf is 0.3 + 0.6 (1 - exp(-x)), plus 0.1 from 2 on."""
    if q < 0.9 - 0.6 * np.exp(-2):
        return max(-np.log((0.9 - q) / 0.6), 0)
    return max(-np.log((1 - q) / 0.6), 2)


@pytest.fixture(params=[EXPONENTIAL, stats.expon()], ids=["ours", "scipy"])
def law(request):
    return pickle.loads(pickle.dumps(ts.WithMasses(request.param, MASSES)))


def test_densities_and_tails(law):
    x = np.array([-1, 0, 1, 2, 40, np.nan])
    sf = [1, 0.7, 0.1 + 0.6 * np.exp(-1), 0.6 * np.exp(-2), 0.6 * np.exp(-40), np.nan]
    assert_allclose([law.sf(x), np.exp(law.logsf(x))], [sf, sf])
    assert_allclose([law.cdf(x), np.exp(law.logcdf(x))], 1 - np.array([sf, sf]))
    assert_allclose(law.pdf(x), [0, 0.3, 0.6 * np.exp(-1), 0.1, 0.6 * np.exp(-40), np.nan])


def test_quantiles(law):
    q = np.arange(0.005, 1, 0.01)
    expected = list(map(quantile, q))
    assert_allclose([law.ppf(q), law.isf(1 - q)], [expected, expected], atol=1e-12)
    assert_allclose(law.ppf([0, 0.3, 1, 1.5, -1, np.nan]), [0, 0, np.inf, *[np.nan] * 3])
    assert law.isf(1e-200) == pytest.approx(np.log(0.6e200))
    assert law.support() == (0, np.inf) and law.isf(1) == 0
    assert (law.median(), *law.interval(0.5)) == pytest.approx([quantile(0.5), 0, quantile(0.75)])


@pytest.mark.parametrize("q", [0.01, 0.15, 0.5, 0.85, 1])
def test_a_shortfall_is_the_mean_quantile(law, q):
    kinks = [0.3, 0.9 - 0.6 * np.exp(-2), 1 - 0.6 * np.exp(-2)]
    for tail, ends in (("lower", (0, q)), ("upper", (1 - q, 1))):
        expected = integrate.quad(quantile, *ends, points=kinks)[0] / q
        assert law.expected_shortfall(q, tail) == pytest.approx(expected, rel=1e-7, abs=1e-12)


def test_moments_and_expectations(law):
    raw = [0.6 * factorial + 0.1 * 2**n for n, factorial in enumerate([1, 2, 6, 24], 1)]
    assert_allclose([law.moment(n) for n in range(1, 5)], raw)
    c2, c3, c4 = (law.expect(lambda x, n=n: (x - 0.8) ** n) for n in (2, 3, 4))
    assert_allclose(law.stats("mvsk"), [0.8, 0.96, c3 / c2**1.5, c4 / c2**2 - 3])
    assert law.std() == pytest.approx(0.96**0.5)
    beyond = 0.6 * np.exp(-2)
    assert law.expect(lb=2, conditional=True) == pytest.approx((0.2 + 3 * beyond) / (0.1 + beyond))
    assert law.entropy() == pytest.approx(0.6 + stats.entropy([0.3, 0.1, 0.6]))


def test_transforms():
    law = ts.WithMasses(EXPONENTIAL, MASSES)
    assert law.mgf(0.5) == pytest.approx(0.3 + 0.1 * np.e + 1.2)
    assert law.cf(1) == pytest.approx(0.3 + 0.1 * np.exp(2j) + 0.6 / (1 - 1j))


def test_draws(law):
    draws = law.rvs((200, 100), random_state=1)
    for share, found in ((0.3, draws == 0), (0.1, draws == 2), (law.sf(2), draws > 2)):
        assert abs(found.mean() - share) < Z * np.sqrt(share * (1 - share) / draws.size)
    assert np.ndim(law.rvs()) == 0


JOINT = ts.multivariate_nts(
    1, 0.5, [0.2, -0.3], pd.DataFrame([[1, 0.5], [0.5, 2]], None, ["a", "b"])
)
ROWS = ts.MultivariateWithMasses(JOINT, {(0.0, 0.0): 0.2, (-1.0, 0.5): 0.1})


@pytest.mark.parametrize("use", [ts.LevyProcess, lambda law: european(law, 1, 1, 1)])
@pytest.mark.parametrize("mixed", [ts.WithMasses(EXPONENTIAL, MASSES), ROWS])
def test_what_needs_a_member_of_the_family_names_it(use, mixed):
    with pytest.raises(ValueError, match="`continuous`"):
        use(mixed)
    with pytest.raises(AttributeError, match="`continuous`"):
        mixed.tilted(0.1)


def test_a_joint_law_against_its_own_draws():
    count = 200_000
    rows = ROWS.rvs(count, random_state=1)
    error = Z * 2 / np.sqrt(count)  # no column has a standard deviation of 2
    assert abs((rows == 0).all(axis=1).mean() - 0.2) < error / 4
    assert_allclose(ROWS.mean(), rows.mean(axis=0), atol=error)
    assert_allclose(ROWS.cov(), np.cov(rows.T), atol=2 * error)
    assert ROWS.cf([1, 2]) == pytest.approx(np.exp(1j * rows @ [1, 2]).mean(), abs=error)
    assert ROWS.marginal("b").cdf(0.5) == pytest.approx((rows[:, 1] <= 0.5).mean(), abs=error)
    assert_allclose(ROWS.marginal(["b", "a"]).mean(), ROWS.mean()[::-1])
    assert_allclose(ROWS.pdf([[0, 0], [0, 1]]), [0.2, 0.7 * JOINT.pdf([0, 1])])
    weights = np.array([0.6, 0.4])
    for q in (0.05, 0.3, 0.5):  # below the masses, and within each
        worst = rows[np.argsort(rows @ weights)[: round(q * count)]]
        parts = ROWS.shortfall_contributions(weights, q)
        assert_allclose(parts, weights * worst.mean(axis=0), atol=error / np.sqrt(q))
        assert parts.sum() == pytest.approx(ROWS.portfolio(weights).expected_shortfall(q))
