"""The multivariate fit by method="map"."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize, special, stats

from tempered_stable import FitWarning, estimate, multivariate_nts
from tempered_stable.fitting.prior import PriorChoice
from tempered_stable.multivariate.normal_fit import Constraints, SetUp
from tests.support import internal, quietly


def market(random, rows, columns):
    """Return returns with one common factor, in which every correlation is 1/2."""
    return 0.01 * (random.standard_t(5, (rows, columns)) + random.standard_t(5, (rows, 1)))


def documented_log_posterior(data, arguments, target, fixed, prior):
    """Follow "The multivariate prior" in docs/methods.md."""
    alpha, nu, theta, shape, _ = arguments
    dim = len(shape)
    total = multivariate_nts(*arguments).logpdf(data).sum()
    if "alpha" not in fixed:
        law = prior.get("alpha", stats.beta(1.2, 1.1, scale=2))
        total += law.logpdf(alpha) + np.log(alpha * (2 - alpha))
    if "nu" in prior:
        total += prior["nu"].logpdf(nu) + np.log(nu)
    elif "nu" not in fixed:
        total += stats.t.logpdf(np.log(nu), 4)
    total -= (dim + 1) / 2 * np.log1p(4 * dim / (dim + 1) * theta @ np.linalg.solve(shape, theta))
    values = linalg.eigvalsh(shape, target)
    total -= 2 * dim * np.log1p(values / stats.gmean(values)).sum()
    return total + stats.norm.logpdf(np.log(values.mean()), scale=(2 * dim) ** -0.5)


OPTIONS = "fixed alpha", "fixed nu", "symmetric", "prior of alpha", "prior of nu"


@pytest.mark.parametrize(
    "options", [(), *combinations(OPTIONS, 1), *combinations(OPTIONS, 2)], ids="-".join
)
def test_every_pair_of_options_gives_the_mode_of_the_documented_posterior(options, random):
    truth = multivariate_nts(1, 0.7, [0.6, -0.3, 0], [[1, 0.7, -0.2], [0.7, 1, 0], [-0.2, 0, 1]])
    units = np.array([1, 30, 0.01])
    data = truth.rvs(40, random) * units + 5
    fixed = {name: 1.2 for name in ("alpha", "nu") if f"fixed {name}" in options}
    own = {"alpha": stats.beta(9, 4, scale=2), "nu": stats.gamma(9, scale=0.1)}
    prior = {name: own[name] for name in own.keys() - fixed if f"prior of {name}" in options}
    symmetric = "symmetric" in options
    result = estimate(multivariate_nts, data, "map", fixed, symmetric=symmetric, prior=prior)
    assert result.loglik == pytest.approx(result.dist.logpdf(data).sum(), abs=1e-3)

    root = SetUp.of(data, Constraints(fixed, symmetric, PriorChoice(prior))).prior.target_root
    target = root @ root.T
    correlation = target / np.sqrt(np.outer(target.diagonal(), target.diagonal()))
    assert np.ptp(np.abs(correlation[np.triu_indices(3, 1)])) < 1e-9
    assert_allclose(np.log(target.diagonal() / units**2), 0, atol=2)  # four standard errors

    def moved(step):
        alpha, nu, theta, shape, loc = result.params
        factor = np.eye(3)
        factor[np.tril_indices(3)] += step[8:]
        factor = np.linalg.cholesky(shape) @ factor
        alpha = 2 * special.expit(special.logit(alpha / 2) + step[0])
        place = theta + units * step[2:5], factor @ factor.T, loc + units * step[5:8]
        arguments = alpha, nu * np.exp(step[1]), *place
        return documented_log_posterior(data, arguments, target, fixed, prior)

    free = ["alpha" not in fixed, "nu" not in fixed, *[not symmetric] * 3, *[True] * 9]
    top = moved(np.zeros(14))
    for step in 0.01 * np.eye(14)[free]:
        ahead, behind = moved(step), moved(-step)
        # The gain that a parabola predicts along this axis.
        assert 0 <= (ahead - behind) ** 2 / 8 / (2 * top - ahead - behind) < 1e-3


@quietly
@pytest.mark.parametrize(("rows", "columns"), [(60, 20), (22, 20), (15, 20), (30, 60), (8, 2)])
def test_few_rows_give_a_law_that_forecasts(rows, columns, random):
    data, later = market(random, rows, columns), market(random, 2000, columns)
    result = estimate(multivariate_nts, data, "map")
    assert (result.method, result.converged, result.at_bounds) == ("map", True, ())
    lost = result.dist.logpdf(data).sum() - result.loglik
    assert -0.01 < lost < 0.01 + result.capped
    independent = stats.norm.logpdf(later, data.mean(axis=0), data.std(axis=0)).sum(axis=1)
    assert result.dist.logpdf(later).mean() > independent.mean()
    book = result.dist.portfolio(np.full(columns, 1 / columns))
    assert 0.5 < book.std() / data.mean(axis=1).std() < 2


def test_a_short_table_is_noted_and_its_variances_are_not_too_small(random):
    truth = multivariate_nts(1, 0.7, -0.1, 1 + np.eye(20))
    errors = []
    for _ in range(20):
        with pytest.warns(FitWarning, match="60 rows are few for the dependence of 20 columns"):
            law = estimate(multivariate_nts, truth.rvs(60, random), "map").dist
        errors.append(np.log(law.cov().trace() / truth.cov().trace()))
    # With no allowance for the fit's own optimism, the mean is -0.1. Its error is 0.03.
    assert np.mean(errors) > -0.05


def test_maximum_likelihood_advises_it(random):
    with pytest.raises(ValueError, match=r'too few rows.*method="map"'):
        estimate(multivariate_nts, market(random, 30, 20), "mle")


def test_the_units_and_the_sign_of_each_column_do_not_matter(random):
    data, units = market(random, 40, 5), np.array([1, -1, 100, -0.01, 3])
    plain = multivariate_nts(*multivariate_nts.fit(data, "MAP"))
    moved = multivariate_nts(*multivariate_nts.fit(data * units + 7, "MAP"))
    assert_allclose(moved.cov() / np.outer(units, units), plain.cov(), rtol=5e-3)


def test_it_is_weak(random):
    data = multivariate_nts(1.2, 0.6, [-0.3, 0.1], [[1, 0.9], [0.9, 1]]).rvs(5000, random)
    mode, maximum = (estimate(multivariate_nts, data, method) for method in ("map", "mle"))
    assert 0 < maximum.loglik - mode.loglik < 0.5
    assert_allclose(np.diag(mode.cov), np.diag(maximum.cov), rtol=0.5)
    with pytest.raises(ValueError, match="two fits with method"):
        mode.lr_test(maximum)


def test_a_users_prior_and_constraints(random):
    data = market(random, 60, 4)
    prior = {"alpha": stats.uniform(1.5, 0.1), "nu": stats.lognorm(0.01, scale=2)}
    result = estimate(multivariate_nts, data, "map", prior=prior, symmetric=True)
    assert 1.5 < result.params.alpha < 1.6
    assert (result.params.nu, result.stderr.nu) == pytest.approx((2, 0.02), rel=0.02)
    gamma = estimate(multivariate_nts, data, "map", {"alpha": 0})  # where the prior has no mass
    assert (gamma.params.alpha, gamma.converged) == (0, True)
    with pytest.raises(ValueError, match="may name the free parameters nu;"):
        estimate(multivariate_nts, data, "map", {"alpha": 1}, prior=prior)
    with pytest.raises(ValueError, match="range that a fit searches"):
        estimate(multivariate_nts, data, "map", prior={"nu": stats.uniform(2000, 1000)})
    with pytest.raises(ValueError, match="may name the free parameters alpha, nu"):
        estimate(multivariate_nts, data, "map", prior={"theta": stats.norm()})


@internal
@pytest.mark.parametrize("prior", [None, PriorChoice({})])
def test_the_gradient(prior, random):
    set_up = SetUp.of(market(random, 30, 3), Constraints({}, prior=prior))
    likelihood = set_up.likelihood(set_up.usual_start)
    point = likelihood.origin + 0.2 * random.normal(size=len(likelihood.origin))
    differences = optimize.approx_fprime(point, lambda u: likelihood.loss(u)[0], 1e-6)
    assert_allclose(likelihood.loss(point)[1], differences, atol=1e-4)


@pytest.mark.parametrize(("rows", "columns", "correlation"), [(100, 3, 0.999), (250, 10, 0.998)])
def test_it_gives_way_to_a_hedge(rows, columns, correlation, random):
    shape = np.eye(columns)
    shape[0, 1] = shape[1, 0] = correlation
    data = multivariate_nts(1, 0.5, 0, shape).rvs(rows, random)
    law = estimate(multivariate_nts, data, "map").dist
    hedge = np.append([1, -1], np.zeros(columns - 2))
    assert law.portfolio(hedge).std() == pytest.approx((data @ hedge).std(), rel=0.3)
    assert_allclose(np.sqrt(law.cov().diagonal()), data.std(axis=0), rtol=0.3)


@quietly
def test_it_gives_way_to_skewness():
    truth = multivariate_nts(1, 0.7, [1.5, -0.3], [[1, 0.7], [0.7, 1]])
    data = truth.rvs(1000, random_state=1)
    mode, maximum = (estimate(multivariate_nts, data, method) for method in (None, "mle"))
    assert mode.method == "map" and maximum.loglik - mode.loglik < 1
