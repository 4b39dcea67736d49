"""Faults that stable and tempered stable code is known for. The values are 50-digit integrals."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tempered_stable import cts, cts_std, ts_minus, ts_plus
from tests.support import ALARM, LOG_ERROR, Z

levy = cts.from_levy
LAWS = [
    ts_minus(0.6, 2),
    ts_plus(1, 3),
    ts_minus(1.5, 4),
    cts(1.3, 0.4, 2, 9),
    cts_std(0.4, 0, 1, 1),
]


@pytest.mark.parametrize(
    ("method", "x", "expected"),
    [
        (ts_minus(1.8, 50).logpdf, 15, -89.220692363748),
        (ts_plus(0.93, 1e7).logsf, 1e5, -11.178913719716),
        (cts(1.01, 0, 1e5, 1e5).logpdf, -20, -7.1630440198279),
        (levy(1, 1, 2, 3, 4, 0).pdf, 0.5, 0.38254193467953),
        (levy(1.5, 1, 1, 1, 1, 100).ppf, 0.9, 102.38675277681),
        (levy(1.9, 10, 5, 30, 55, 875).logpdf, 1, -3856.0814561577),
        (levy(1.9, 1, 2, 3, 4, 5).cdf, 1, 0.21223504606807),
    ],
)
def test_known_values(method, x, expected):
    assert method(x) == pytest.approx(expected, rel=LOG_ERROR)


@pytest.mark.parametrize("alpha", [1 - 1e-15, 1, 1 + 1e-15])
def test_draws_at_alpha_one(alpha, random):
    for law in (ts_minus(alpha, 2, 1000, 100), cts(alpha, 0.5, 1, 2, 1000, 100)):
        assert np.isfinite(law.rvs(1000, random)).all()
    draws = cts_std(alpha, 0.5, 1, 2, 1000, 100).rvs(20_000, random)
    assert stats.kstest(draws, cts_std(1, 0.5, 1, 2, 1000, 100).cdf).pvalue > ALARM


def test_the_variance_of_draws_is_unbiased(random):
    draws = levy(1.9, 1, 1, 1, 1, 0).rvs(2_000_000, random)
    assert draws.var() == pytest.approx(19.027, abs=Z * 19.1 * np.sqrt(2 / len(draws)))


@pytest.mark.parametrize("copies", [1, 100])
@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_cdf_is_a_probability_far_out(law, copies):
    sizes = np.array([1e-300, 1e3 * law.std(), 1e300 * law.std(), np.inf])
    x = np.concatenate([-sizes[::-1], [0], sizes]).repeat(copies)
    *values, missing = law.cdf(np.append(x, np.nan))
    assert np.isnan(missing)
    assert (values[0], values[-1]) == (0, 1)
    assert np.diff(values).min() > -LOG_ERROR
    assert not np.isnan([law.logpdf(x), law.logsf(x), law.logcdf(x)]).any()


@pytest.mark.parametrize("law", LAWS[:4], ids=repr)
def test_the_density_is_continuous_where_methods_meet(law):
    # Short calls use contours, and the long one an interpolant.
    x = law.ppf(stats.logistic.cdf(np.linspace(-30, 30, 3000)))
    for method in (law.logpdf, law.logcdf):
        pieces = np.concatenate([method(part) for part in x.reshape(10, -1)])
        assert_allclose(method(x), pieces, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("law", [ts_minus(1.5, 1e-6), cts(0.9, 0.3, 1e-6, 1e-6)], ids=repr)
def test_nearly_normal_laws(law):
    z = np.linspace(-3, 3, 13)
    assert_allclose(law.cdf(law.mean() + law.std() * z), stats.norm.cdf(z), atol=2e-4)


@pytest.mark.parametrize("count", [3, 1500])
def test_frozen_unfrozen_and_unpickled_agree_to_the_bit(count):
    arguments, q = (1.3, 0.4, 2, 9, 1, 2), np.linspace(0.01, 0.99, count)
    frozen = cts(*arguments)
    for law in (frozen, pickle.loads(pickle.dumps(frozen))):
        for name in ("pdf", "logcdf", "ppf", "cf", "expected_shortfall"):
            assert_array_equal(getattr(law, name)(q[:200]), getattr(cts, name)(q[:200], *arguments))
        assert_array_equal(law.sf(q), cts.sf(q, *arguments))
        assert_array_equal(law.rvs(60 * count, 1), cts.rvs(*arguments, 60 * count, random_state=1))


def test_the_option_price_of_fang_and_oosterlee():
    law = cts.from_cgmy(1, 5, 5, 0.5)
    shift = 0.1 - law.cgf(1)
    payoff = law.expect(lambda x: 100 * np.expm1(x + shift), lb=-shift)
    assert np.exp(-0.1) * payoff == pytest.approx(19.812948843, rel=1e-9)


@pytest.mark.parametrize("alpha", [-0.0, 0.0, np.array([[-0.0], [0.0]])])
def test_a_negative_zero_is_zero(alpha):
    # The two share their entries in the caches, so the order of the cases matters.
    x = np.linspace(-3, 3, 3000)
    expected = np.broadcast_to(
        stats.laplace.pdf(x, scale=0.5**0.5), np.broadcast_shapes(np.shape(alpha), x.shape)
    )
    assert_allclose(cts_std.pdf(x, alpha, 0, 0.5**0.5, 0.5**0.5), expected, rtol=1e-10)
