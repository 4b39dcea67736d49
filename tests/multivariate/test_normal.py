"""The multivariate normal tempered stable law, and its fit."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from tempered_stable import LevyProcess, estimate, multivariate_nts, nts_std, reference
from tests.support import Z, cf_scores, within

SHAPE = np.array([[1, 0.5, 0], [0.5, 2, -0.3], [0, -0.3, 0.5]])
LAW = multivariate_nts(1.2, 0.6, [-0.3, 0.1, 0], SHAPE, [1, 2, 3])


def bessel_form(alpha, nu, theta, x):
    """Return the log density of the generalised hyperbolic law with the identity for its shape."""
    mp, dim, y = mpmath.mp, len(theta), x + theta
    index, chi, psi = (1 / nu, 0, 2 / nu) if alpha == 0 else (-0.5, 1 / nu, 1 / nu)
    norm = (
        index * mp.log(index) - mp.loggamma(index)
        if alpha == 0
        else mp.log(chi / 2 / mp.pi) / 2 + chi
    )
    a, b, order = mp.mpf(chi + y @ y), mp.mpf(psi + theta @ theta), index - dim / 2
    # mpmath's K fails at a large order, so it is raised by its recurrence, which is stable.
    z, steps = mp.sqrt(a * b), int(abs(order))
    first = abs(order) - steps
    bessel, following = mp.besselk(first, z), mp.besselk(first + 1, z)
    for n in range(1, steps + 1):
        bessel, following = following, bessel + 2 * (mp.mpf(first) + n) / z * following
    integral = mp.log(2 * bessel) + order / 2 * mp.log(a / b)
    return float(norm + integral + y @ theta - dim / 2 * mp.log(2 * mp.pi))


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize(("dim", "nu"), [(1, 3), (3, 0.7), (20, 0.02), (500, 0.3)])
def test_the_density_against_the_bessel_forms(alpha, dim, nu, random):
    theta = random.normal(size=dim) / dim
    law = multivariate_nts(alpha, nu, theta, np.eye(dim))
    x = random.normal(size=(400, dim)) * np.geomspace(1e-4, 1e4, 400)[:, None] - theta
    expected = [bessel_form(alpha, nu, theta, row) for row in x[::57]]
    for values in (law.logpdf(x[::57]), law.logpdf(x)[::57]):
        assert_allclose(values, expected, rtol=1e-13, atol=1e-10)


@pytest.mark.parametrize("alpha", [0.05, 0.6, 1.5, 1.98])
@pytest.mark.parametrize("nu", [1e-3, 1, 30])
def test_the_density_against_the_oracle(alpha, nu):
    # In three dimensions, a law with no skew has the density -f'(r) / (2 pi r), for its marginal f.
    line = nts_std.from_mixture(alpha, nu, 0, 1)
    oracle, step = reference.nts_std(*line.args, digits=22), 2.0**-24
    for r in (0.25, 40):
        inner, outer = oracle.logpdf(r - step * r), oracle.logpdf(r + step * r)
        expected = float((inner + outer) / 2) + np.log(
            float(inner - outer) / (4 * np.pi * step * r * r)
        )
        assert multivariate_nts(alpha, nu, 0, np.eye(3)).logpdf([0, r, 0]) == pytest.approx(
            expected, abs=1e-10
        )


def test_the_density_at_special_points():
    x = [[np.inf, 0, 0], [np.nan, 0, 0], [1e200, 0, 0]]
    assert_allclose(LAW.logpdf(x), [-np.inf, np.nan, -np.inf])
    assert multivariate_nts(0, 1, 0, np.eye(2)).pdf([0, 0]) == np.inf
    expected = 3**3 * special.gamma(2) / special.gamma(3) / 3**2 / (2 * np.pi)
    assert multivariate_nts(0, 1 / 3, 0, np.eye(2)).pdf([0, 0]) == pytest.approx(expected)


def test_draws_and_paths(random):
    weights = np.array([0.5, -1, 2])
    book = LAW.portfolio(weights)
    oracle = reference.nts_std(*book.args)
    assert_allclose(book.stats(), (weights @ LAW.mean(), weights @ LAW.cov() @ weights))
    assert LAW.cgf(0.1 * weights) == pytest.approx(book.cgf(0.1))
    paths = LevyProcess(LAW).sample([0.1, 0.35, 1], 50_000, random_state=random)
    for draws in (LAW.rvs(50_000, random), paths[:, -1]):
        standard = (draws @ weights - book.mean()) / book.std()
        assert within(
            cf_scores(standard, lambda t: np.exp(complex(oracle.cgf(1j * t))), [0.3, 1, 3])
        )
    assert_allclose(LevyProcess(LAW).marginal(2).cgf([0.1, 0, 0.2]), 2 * LAW.cgf([0.1, 0, 0.2]))


def test_marginals():
    x = np.array([-4, 2.5, 30])
    assert_allclose(LAW.marginal([1]).logpdf(x[:, None]), LAW.marginal(1).logpdf(x), atol=1e-10)
    assert_allclose(LAW.marginal([2, 0]).cov(), LAW.cov()[[2, 0]][:, [2, 0]])


@pytest.mark.parametrize("alpha", [0, 1.2])
def test_shortfall_contributions(alpha, random):
    law, weights = (
        multivariate_nts(alpha, 0.6, [-0.8, 0.5, 0], SHAPE, [1, 2, 3]),
        np.array([1, 0.5, -1]),
    )
    parts, draws = law.shortfall_contributions(weights, 0.02), law.rvs(2_000_000, random) * weights
    assert parts.sum() == pytest.approx(law.portfolio(weights).expected_shortfall(0.02), rel=1e-12)
    tail = draws[draws.sum(axis=1) < law.portfolio(weights).ppf(0.02)]
    assert (np.abs(tail.mean(axis=0) - parts) < Z * tail.std(axis=0) / np.sqrt(len(tail))).all()


@pytest.mark.parametrize("alpha", [0, 1.2])
def test_shortfall_gradient_with_a_weight_of_zero(alpha):
    law = multivariate_nts(alpha, 0.6, [-0.8, 0.5, 0.2], SHAPE, [1, 2, 3])
    weights, levels = np.array([1, 0, -1]), [0.01, 0.3]
    ahead, behind = (
        np.array([law.portfolio(weights + step).expected_shortfall(levels) for step in steps])
        for steps in (1e-4 * np.eye(3), -1e-4 * np.eye(3))
    )
    assert_allclose(law.shortfall_gradient(weights, levels), (ahead - behind).T / 2e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: multivariate_nts(1, 1, 0, [[1, 2], [2, 1]]), "positive definite"),
        (lambda: multivariate_nts(1, 1, 0, [[1, 0.5], [0, 1]]), "symmetric"),
        (lambda: multivariate_nts(1, 1, [0, 0, 0], np.eye(2)), "theta"),
        (lambda: LAW.marginal([0, 0]), "distinct"),
        (lambda: LAW.logpdf([0, 0]), "length 3"),
        (lambda: estimate(multivariate_nts, np.eye(3), weights=[1, 1, 1]), "weights"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
