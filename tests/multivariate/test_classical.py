"""Multivariate laws, their portfolios, and the approximations of continuous measures."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from tempered_stable import LevyProcess, OrnsteinUhlenbeck, cts, multivariate_cts, reference
from tests.support import ALARM, cf_scores, moment_scores, slow, within
from tests.support.oracle import errors, oracle_row

DIRECTIONS = np.array([[1, 0], [0.6, 0.8], [-1, 1], [0, -2], [-0.5, -0.1]])
ELL, SIGMA, LOC = np.array([2, 0.5, 1, 3, 30]), np.array([1, 2, 0.5, 1, 0.2]), np.array([1, -4])
ALPHAS = [0.1, 0.6, 0.99, 1, 1.5]


def oracle(alpha, weights):
    """Return the law of weights . X, from the definition."""
    terms, mean = [], LOC @ weights
    for reach, ell, sigma in zip(DIRECTIONS @ weights, ELL, SIGMA, strict=True):
        side = reference.ts_plus(alpha, ell / sigma)
        terms += [(side.terms[0][0], ell * reach)] * bool(reach)
        mean += reach * sigma * (side.mean + (alpha == 1) * 2 / np.pi * np.log(sigma))
    return reference.ReferenceLaw(alpha, terms, mean, digits=16)


def law(alpha):
    return multivariate_cts(alpha, DIRECTIONS, ELL, SIGMA, LOC)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("size", [2000, 100_000])
def test_draws_moments_and_transforms(alpha, size, random):
    draws = law(alpha).rvs(size, random)
    for weights in np.array([[1, 0], [0, 1], [0.5, -1]]):
        truth = oracle(alpha, weights)
        cumulants = [float(truth.cumulant(n)) for n in range(1, 9)]
        assert_allclose(
            [law(alpha).mean() @ weights, weights @ law(alpha).cov() @ weights], cumulants[:2]
        )
        assert_allclose(law(alpha).cgf(0.01 * weights), float(truth.cgf(0.01)))
        assert_allclose(law(alpha).cf([weights, 0 * weights]), [np.exp(complex(truth.cgf(1j))), 1])
        assert within(moment_scores(draws @ weights, cumulants))
        assert within(
            cf_scores(draws @ weights, lambda t, k=truth.cgf: np.exp(complex(k(1j * t))), [0.1, 1])
        )


@pytest.mark.parametrize("alpha", [slow(0.1), 0.6, slow(0.99), 1, 1.5])
def test_a_portfolio_against_the_oracle(alpha):
    weights = np.array([0.5, -1])
    portfolio, truth = law(alpha).portfolio(weights), oracle(alpha, weights)
    q = np.array([1e-40, 0.01, 0.6, 1 - 1e-9])
    rows = np.array([oracle_row(truth, float(x)) for x in portfolio.ppf(q)])
    assert errors(portfolio, rows).max() < 1e-11
    assert_allclose(rows[:, 2], np.log(q), rtol=1e-9)
    x = float(rows[1, 0])
    shortfall = x - np.exp(float(truth.evaluate(x).log_deficit)) / 0.01
    assert portfolio.expected_shortfall(0.01) == pytest.approx(shortfall, rel=1e-10)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_one_dimension_is_cts(alpha, random):
    vector = multivariate_cts(alpha, [[1], [-1]], [2, 3], [0.5, 1.5], loc=[4])
    scalar, x = cts.from_sigma(alpha, 2, 0.5, 3, 1.5, 4), np.array([-3.0, 1, 9])
    assert_allclose(vector.cf(x[:, None]), scalar.cf(x), rtol=1e-9)
    assert_allclose(vector.portfolio([1]).logpdf(x), scalar.logpdf(x), rtol=1e-10)
    assert stats.kstest(vector.rvs(5000, random)[:, 0], scalar.cdf).pvalue > ALARM


@pytest.mark.parametrize("alpha", [0.6, 1, 1.5])
@pytest.mark.parametrize("times", [np.linspace(0, 2, 21), [1e-6, 0.3, 2]])
def test_a_multivariate_levy_process(alpha, times, random):
    process, weights = LevyProcess(law(alpha)), np.array([0.5, -1])
    paths = process.sample(times, 2500, x0=[10, 20], random_state=random)
    assert paths.shape == (2500, len(times), 2)
    ends, truth = (paths[:, -1] - [10, 20]) @ weights, oracle(alpha, weights)
    assert within(cf_scores(ends, lambda t: np.exp(2 * complex(truth.cgf(1j * t))), [0.05, 0.3]))
    assert_allclose(process.marginal(2).cgf(0.3j * weights), 2 * complex(truth.cgf(0.3j)))


def test_a_portfolio_is_a_law_like_any_other(random):
    portfolio = pickle.loads(pickle.dumps(law(1.2).portfolio([1, 1])))
    assert stats.kstest(portfolio.rvs(60_000, random), portfolio.cdf).pvalue > ALARM
    ends = OrnsteinUhlenbeck(1, stationary=portfolio).sample([0.5], 5000, random_state=random)
    assert stats.kstest(ends[:, 0], portfolio.cdf).pvalue > ALARM
    assert LevyProcess(portfolio).marginal(3).var() == pytest.approx(3 * law(1.2).cov().sum())
    with pytest.raises(ValueError, match="one tempering length"):
        cts.to_levy(portfolio)


def test_shapes_seeds_and_pickles():
    assert [law(1).rvs(size).shape for size in (None, 0, 1, (3, 4))] == [
        (2,),
        (0, 2),
        (1, 2),
        (3, 4, 2),
    ]
    assert_array_equal(law(1).rvs(3, 1), pickle.loads(pickle.dumps(law(1))).rvs(3, 1))
    assert law(1).cgf([9, 0]) == np.inf


class TestApproximations:
    @pytest.mark.parametrize("dim", [2, 3, 5])
    def test_a_spectral_measure(self, dim):
        # With the density exp(s_1), the cgf along the first axis is a single integral.
        def ring(angle):
            area = 2 * np.pi ** ((dim - 1) / 2) / special.gamma((dim - 1) / 2)
            cgf = np.sqrt(2) * ((0.5 - 0.45 * np.cos(angle)) ** 1.5 - 0.5**1.5)
            return cgf * np.exp(np.cos(angle)) * area * np.sin(angle) ** (dim - 2)

        exact, z = integrate.quad(ring, 0, np.pi)[0], 0.45 * np.eye(dim)[0]
        misses = [
            abs(
                multivariate_cts.approximate_spectral(
                    1.5, lambda s: np.exp(s[:, 0]), 2, dim, n
                ).cgf(z)
                / exact
                - 1
            )
            for n in (6, 30, 6000)
        ]
        assert misses[0] > misses[1] > misses[2]
        assert misses[2] < 5e-3

    @pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
    @pytest.mark.parametrize("radius", [2, np.inf])
    def test_a_rosinski_measure(self, alpha, radius):
        def density(x):
            return np.exp(-np.abs(x[..., 0])) / np.sqrt(np.abs(x[..., 0]))

        def exponent(x):  # of the jumps t x and -t x together, at the frequency 1
            base = 1 - 1j * x
            both = base * np.log(base) if alpha == 1 else special.gamma(-alpha) * (base**alpha - 1)
            return 2 * both.real * density(np.array([x]))

        exact = np.exp(integrate.quad(exponent, 0, radius)[0])
        misses = [
            abs(
                multivariate_cts.approximate_rosinski(alpha, density, 1, n, radius=radius).cf([1])
                - exact
            )
            for n in (4, 10, 80)
        ]
        assert misses[0] > misses[1] > misses[2]
        assert misses[2] < 1e-5

    def test_a_rosinski_measure_in_the_plane(self):
        normal = stats.multivariate_normal([0, 0], [[1, 0.5], [0.5, 2]])
        approximation = multivariate_cts.approximate_rosinski(1.2, normal.pdf, 2, 3000, mean=[3, 4])
        assert_allclose(approximation.cov(), special.gamma(0.8) * normal.cov, rtol=1e-3)
        assert_array_equal(approximation.mean(), [3, 4])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: multivariate_cts(2, [[1]], 1, 1), "alpha must lie"),
        (lambda: multivariate_cts(1, [[1, 0], [0, 0]], 1, 1), "zero in row 1"),
        (lambda: multivariate_cts(1, [1, 0], 1, 1), r"shape \(k, d\)"),
        (lambda: multivariate_cts(1, DIRECTIONS, [1, 2], 1), r"ell must .* \(5,\)"),
        (lambda: multivariate_cts(1, DIRECTIONS, 1, -1), "sigma must lie"),
        (lambda: multivariate_cts(1, DIRECTIONS, 1, 1, [1, 2, 3]), "loc must"),
        (lambda: law(1).cf([1, 2, 3]), "last axis of length 2"),
        (lambda: law(1).portfolio([1]), "weights must have"),
        (lambda: law(1).portfolio([0, 0]), "cancel"),
        (lambda: OrnsteinUhlenbeck(1, driver=law(1)), "univariate"),
        (
            lambda: multivariate_cts.approximate_spectral(1, lambda s: s[:, 0], 1, 2),
            "density must lie",
        ),
        (lambda: multivariate_cts.approximate_spectral(1, np.abs, 1, 2), "density must map"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
