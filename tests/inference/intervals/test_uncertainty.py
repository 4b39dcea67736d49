"""Standard errors and Wald intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import cts_std, estimate, nts_std, ts_plus
from tests.support import ALARM, INVERSE_GAUSSIAN, hessian_covariance, ideal_sample, quietly, slow


@pytest.mark.slow
@quietly
@pytest.mark.parametrize(
    "truth", [cts_std(0.3, -0.2, 1, 1.5), cts_std(0.8, -0.2, 1, 1.5), nts_std(1, 1, 1.5)], ids=repr
)
def test_intervals_with_no_note_are_honest(truth, random):
    # Fails with probability ALARM for each parameter whose coverage is 90%.
    fits = [estimate(truth.dist, truth.rvs(5000, random)) for _ in range(200)]
    ends = np.array([fit.conf_int() for fit in fits if not fit.notes])
    assert len(ends) > 50
    values = np.array([*truth.args, 0, 1])
    covered = (ends[..., 0] <= values) & (values <= ends[..., 1])
    assert (stats.binom.cdf(covered.sum(axis=0), len(ends), 0.9) > ALARM).all()


@pytest.mark.parametrize(
    ("truth", "fixed"),
    [(cts_std(0.8, -0.2, 1, 1.5), {}), (nts_std(1, 1, 1.5), {}), (ts_plus(0.6, 4), {"loc": 0})],
    ids=["cts_std", "nts_std", "ts_plus"],
)
def test_the_covariance_against_an_independent_hessian(truth, fixed):
    data = ideal_sample(truth, 3000)
    result = estimate(truth.dist, data, "mle", fixed=fixed)
    params = np.array(result.params)
    free = np.array([name not in fixed for name in result.params._fields])

    def loglik(values):
        full = params.copy()
        full[free] = values
        return truth.dist.logpdf(data, *full).sum()

    expected = hessian_covariance(loglik, params[free], np.full(free.sum(), 1e-3))
    errors = np.sqrt(expected.diagonal())
    assert_allclose(np.array(result.stderr)[free], errors, rtol=0.02)
    gap = result.cov[np.ix_(free, free)] - expected
    assert np.abs(gap / np.outer(errors, errors)).max() < 0.04


@pytest.mark.parametrize("method", [slow("mle"), "cumulants", slow("ecf")])
def test_the_errors_are_the_spread_of_repeated_fits(method, random):
    count = 120
    samples = stats.invgauss.rvs(0.5, scale=2, size=(count, 1500), random_state=random)
    fits = [estimate(ts_plus, x, method, INVERSE_GAUSSIAN) for x in samples]
    for name in ("ell", "scale"):
        spread = np.var([fit.params[name] for fit in fits], ddof=1)
        claimed = np.mean([fit.stderr[name] ** 2 for fit in fits])
        # Errors that are a third too small, or half as large again, fall outside.
        low, high = stats.chi2.interval(1 - ALARM, count - 1)
        assert low < (count - 1) * spread / claimed < high


def test_a_skewed_likelihood_gets_a_note_though_the_errors_are_small():
    result = estimate(ts_plus, ideal_sample(ts_plus(0.5, 4), 120), "mle", fixed={"loc": 0})
    assert result.stderr.alpha < 0.1
    assert result.stderr.scale < 0.6 * result.params.scale
    assert "determine scale too poorly" in " ".join(result.notes)
    # The note is right: the likelihood allows a scale far beyond the end of Wald's interval.
    beyond = {"loc": 0, "scale": 1.5 * result.conf_int().scale[1]}
    restricted = estimate(ts_plus, ideal_sample(ts_plus(0.5, 4), 120), "mle", beyond)
    assert result.lr_test(restricted).pvalue > 0.05
    assert not estimate(ts_plus, ideal_sample(ts_plus(0.5, 4), 1000), "mle", {"loc": 0}).notes


def test_a_wald_interval_of_alpha_stops_at_the_ends_of_its_range():
    result = estimate(nts_std, ideal_sample(nts_std(1, 1, 1.5), 1000))
    assert result.stderr.alpha > 0.2
    assert result.conf_int(1 - 1e-9).alpha == (0, 2)
