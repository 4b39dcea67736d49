"""The Tweedie law's values, against the oracle and closed forms."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import tempered_stable as ts
from tempered_stable import reference, tweedie
from tempered_stable.density.tweedie import poisson, products, quadrature, series
from tempered_stable.laws.tweedie import TweedieLaw
from tempered_stable.reference import compound
from tests.support import LOG_ERROR, QUANTILE_ERROR, internal, seeds
from tests.support.oracle import METHODS, errors, oracle_row, probe_tweedie
from tests.support.random_laws import random_tweedie


@pytest.mark.parametrize("seed", seeds(200, range(4)))
def test_any_law_against_the_oracle(seed):
    for _, error, inversion in probe_tweedie(random_tweedie(seed), np.random.default_rng(seed)):
        assert error < LOG_ERROR and inversion < QUANTILE_ERROR


@pytest.mark.parametrize(
    ("shapes", "x"),
    [
        ((1.01, 3, 1), [0.3, 1.5, 2.02, 9]),  # between its modes, and on one
        ((1.01, 1, 1e-8), [0.998, 1.0001]),  # 1e8 jumps
        ((1.7, 1, 3000), [1e-250, 2, 1e7]),  # 0.001 jumps
        ((1.9999, 2, 50), [1e-300, 900]),
        ((100, 1, 1e12), [1e8]),
    ],
)
def test_the_corners(shapes, x):
    oracle = reference.tweedie(*shapes, digits=15)
    rows = np.array([oracle_row(oracle, point) for point in x])
    assert errors(tweedie(*shapes), rows, copies=300).max() < LOG_ERROR


@pytest.mark.parametrize("jumps", [1e-3, 1, 40, 1e4, 1e8])
def test_exponential_jumps_give_a_bessel_function(jumps):
    law = tweedie(1.5, 1, 2 / jumps)
    x = law.isf(law.sf(0) * np.geomspace(1e-30, 0.999, 600))
    root = np.sqrt(x)
    expected = np.log(jumps / root * special.i1e(2 * jumps * root)) - jumps * (root - 1) ** 2
    assert_allclose(law.logpdf(x), expected, LOG_ERROR, LOG_ERROR + 1e-14 * jumps**0.5)


@pytest.mark.parametrize("jumps", [0.1, 5, 300])
def test_exponential_jumps_give_a_noncentral_chi_square(jumps):
    """With no degrees of freedom, its cdf is the sf of one with two, at swapped arguments."""
    x = np.linspace(1e-3, 1 + 5 * (2 / jumps) ** 0.5, 400)
    expected = stats.ncx2.sf(2 * jumps, 2, 2 * jumps * x)
    assert_allclose(tweedie.cdf(x, 1.5, 1, 2 / jumps), expected, 1e-9, 1e-13)


@pytest.mark.parametrize("name", [*METHODS, "ppf", "isf"])
def test_the_gamma_and_the_inverse_gaussian_with_no_seam(name):
    x = np.array([1e-3, 0.3, 0.9]) if name in ("ppf", "isf") else np.array([0.05, 3, 25])
    gamma = getattr(stats.gamma(2, scale=1.5), name)(x)
    for p in (2 - 1e-13, 2, 2 + 1e-13):
        assert_allclose(getattr(tweedie(p, 3, 0.5), name)(x), gamma, 1e-10)
    wald = getattr(stats.invgauss(1.5, scale=2), name)(x)
    assert_allclose(getattr(tweedie(3, [[3], [3 + 1e-15]], 0.5), name)(x)[0], wald, 1e-9)


def test_the_two_routes_of_the_oracle_agree(monkeypatch):
    oracle = reference.tweedie(1.6, 2, 0.006, digits=15)
    by_contour = [oracle.evaluate(x) for x in (1.7, 2.2)]
    monkeypatch.setattr(compound, "_JUMPS_PER_DIGIT", 1e9)
    by_series = [oracle.evaluate(x) for x in (1.7, 2.2)]
    assert by_series != by_contour
    assert_allclose(np.array(by_series, float), np.array(by_contour, float), 1e-14)


def test_quantiles_of_the_oracle():
    oracle = reference.tweedie(1.5, 4, 2, digits=15)
    assert oracle.ppf(0.1) == oracle.isf(0.9) == 0
    assert tweedie.ppf(0.2, 1.5, 4, 2) == pytest.approx(float(oracle.ppf(0.2)), rel=1e-10)


@internal
@pytest.mark.parametrize(
    ("phi", "fast"), [(1, products.log_lower), (1e-3, quadrature.log_outer_tail)]
)
def test_each_fast_path_supplies_its_values(phi, fast):
    law = TweedieLaw(1.4, np.linspace(1, 1.1, 500), phi)
    y = np.full(500, 0.95)
    found = np.atleast_2d(fast(law, y))[0]
    assert_allclose(found, series.log_tail(False, law, y), atol=LOG_ERROR)


@internal
@pytest.mark.parametrize(("shape", "z"), [(1e6, 1.0046e6), (1e6, 0.9954e6), (300, 9), (0.5, 900)])
def test_far_tails_of_the_gamma_law(shape, z):
    upper = z > shape
    with mpmath.workdps(30):
        front = shape * mpmath.log(z) - z - mpmath.loggamma(shape)
        side = 1 if upper else -1
        ends = [side * 10.0**n / abs(z - shape) for n in (-30, 0, 1, 2, 2.5)]
        tail = side * mpmath.quad(lambda u: mpmath.exp(shape * u - z * mpmath.expm1(u)), ends)
        expected = float(front + mpmath.log(tail))
    found = poisson.log_gamma_tail(upper, *np.array([[shape], [z], [np.log(z)]]))
    assert found[0] == pytest.approx(expected, rel=1e-13)


def test_outside_the_supported_range():
    for shapes in (1.0001, 1, 1), (101, 1, 1), (1.5, 1, 1e-13), (3, 1e40, 1):
        with pytest.warns(ts.AccuracyWarning, match="outside the supported range"):
            tweedie.cdf(1, *shapes)
    with pytest.raises(ValueError, match="too near to 1"), pytest.warns(ts.AccuracyWarning):
        tweedie.cdf(1, 1 + 1e-12, 1, 1e-10)


@pytest.mark.parametrize("share", [0.3, 0.9])
def test_the_upper_quantiles_of_a_law_that_is_nearly_always_0(share):
    # With a chance of 1e-12 of any jump, the positive part is one exponential jump with the mean 1.
    law = tweedie(1.5, 1e-12, 2e6)
    assert law.isf(share * 1e-12) == pytest.approx(-np.log(share), rel=1e-9)
