"""Identities over the supported range. Any warning fails a test."""

import numpy as np
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tempered_stable import cts, cts_std, gts_std, nts_std, ts_minus, ts_plus
from tests.support import LOG_ERROR

alphas = st.floats(0.01, 2 - 1e-6) | st.sampled_from([1.0, 1 - 2**-53, 1 + 2**-52])
betas = st.floats(-1, 1)
ells = st.floats(-6, 8).map(lambda power: 10**power)
std_ells = st.floats(-4, 2).map(lambda power: 10**power)
laws = (
    st.builds(ts_minus, alphas, ells)
    | st.builds(cts, alphas, betas, ells, ells)
    | st.builds(cts_std, alphas | st.floats(0, 0.01), betas, std_ells, std_ells)
    | st.builds(gts_std, alphas, alphas, betas, std_ells, std_ells)
    | st.builds(nts_std, alphas, std_ells, std_ells)
)
Z = np.array([-1e6, -40, -3, -0.7, -1e-3, 0.1, 1, 5, 60, 1e9])


@given(laws)
def test_the_cdf_rises(law):
    x = law.mean() + law.std() * Z
    cdf = law.cdf(x)
    assert np.diff(cdf).min() >= -LOG_ERROR
    assert not np.isnan(law.logpdf(x)).any()


@settings(suppress_health_check=[HealthCheck.filter_too_much], max_examples=30)
@given(laws)
def test_the_density_integrates_to_the_tails(law):
    # The two come from different integrands, so neither holds by construction.
    low, high = law.ppf([0.9, 0.91])
    drift, (nodes, weights) = law._law().drift, np.polynomial.legendre.leggauss(24)
    assume(1e-4 * abs(high) < high - low < min(abs(low - drift), abs(high - drift)))
    mass = law.pdf(low + (high - low) * (nodes + 1) / 2) @ weights * (high - low) / 2
    assert_allclose(law.sf(low) - law.sf(high), mass, rtol=1e-8)


@given(laws)
def test_quantiles_rise_and_draws_stay_in_the_support(law):
    low, high = law.support()
    assert (np.diff([low, *law.ppf([1e-300, 1e-9, 0.2, 0.7, 1 - 1e-9]), high]) >= 0).all()
    draws = np.append(law.rvs(50, 1), law.rvs(random_state=1))
    assert np.isfinite(draws).all()
    assert low <= draws.min() <= draws.max() <= high


@given(alphas, betas, ells, ells)
def test_mirror_symmetry(alpha, beta, up, down):
    for law, mirror in (
        (cts(alpha, beta, up, down), cts(alpha, -beta, down, up)),
        (ts_plus(alpha, up), ts_minus(alpha, up)),
    ):
        x = law.mean() + law.std() * Z[1:-1]
        error = 10 * LOG_ERROR  # each of the two has its own, and that of a rounded x
        assert_allclose(law.logpdf(x), mirror.logpdf(-x), rtol=error, atol=error)
        assert_allclose(law.logcdf(x), mirror.logsf(-x), rtol=error, atol=error)


@given(alphas, betas, std_ells, std_ells, st.integers(-100, 100), st.integers(-8, 8))
def test_loc_and_scale_are_an_affine_map(alpha, beta, up, down, loc, power):
    x, scale = np.array([-2.5, 0.25, 3]), 2.0**power
    law, moved = cts_std(alpha, beta, up, down), cts_std(alpha, beta, up, down, loc, scale)
    assert_allclose(moved.logpdf(loc + scale * x), law.logpdf(x) - np.log(scale), rtol=LOG_ERROR)
    assert_allclose(moved.ppf(0.3), loc + scale * law.ppf(0.3), rtol=LOG_ERROR)
    assert_allclose(moved.stats(), (loc, scale**2), rtol=LOG_ERROR)


@given(betas, std_ells, std_ells, st.floats(-16, -8), st.sampled_from([-1, 1]))
def test_cts_std_is_continuous_through_alpha_one(beta, up, down, power, side):
    q, gap = [1e-6, 0.1, 0.5, 0.9], 10**power
    law, near = (cts_std(alpha, beta, up, down) for alpha in (1, 1 + side * gap))
    x = law.ppf(q)
    assert_allclose(near.logpdf(x), law.logpdf(x), atol=1e4 * gap + 1e-10)
