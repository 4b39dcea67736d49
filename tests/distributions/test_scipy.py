"""The distributions in scipy's own checks and workflows."""

import inspect
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc, sampling

from tempered_stable import cts, cts_std, gts_std, nts_std, ts_minus, ts_plus, tweedie
from tests.support import ALARM, slow
from tests.support.caches import forget

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # these modules use scipy's own pytest markers
    from scipy.stats.tests import common_tests, test_continuous_basic

CHECKS = {
    name: check
    for module in (common_tests, test_continuous_basic)
    for name, check in vars(module).items()
    if name.startswith("check_")
}
SKIPPED = {
    "check_cmplx_deriv": "it needs a cdf that takes complex arguments",
    "check_named_results": "it is for results of tests, not for distributions",
    "check_distribution_rvs": "it rejects a right sampler 1% of the time; see test_sampling.py",
    "check_sample_mean": "the same",
    "check_sample_var": "the same",
    "check_sample_meanvar_": "the same",
    "check_rvs_broadcast": "it has its own test below",
}
RESTS = {
    ts_minus: (2.0,),
    ts_plus: (3.0,),
    cts: (0.3, 2.0, 1.5),
    cts_std: (-0.4, 0.7, 1.0),
    gts_std: (0.9, 0.2, 0.7, 1.0),
    nts_std: (0.7, 1.0),
}
LAWS = [(family, (alpha, *rest)) for family, rest in RESTS.items() for alpha in (0.7, 1.0, 1.5)]
# These want cdf(ppf(q)) = q within the jump, cdf = 0 at the edge, and no mass in the entropy.
NOT_WITH_A_MASS = {"check_cdf_ppf", "check_edge_support", "check_private_entropy"}
LAW = cts(1.3, 0.3, 2, 1.5, loc=1, scale=2)


NAMES = sorted(CHECKS.keys() - SKIPPED.keys())


def short_id(value):
    return str(value[0]) if isinstance(value, tuple) else getattr(value, "name", None)


def is_quick(name, family, shapes):
    """The checks of fits are of the arguments, so one law of each family is enough by default."""
    if "fit" not in name:
        return True
    return shapes[0] == 1 and (name == "check_fit_args_fix" or family is ts_plus)


CASES = [(name, *law) for name in NAMES for law in LAWS]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("p", [1.5, 2, 2.5])
def test_scipys_checks_of_tweedie(name, p):
    if p < 2 and name in NOT_WITH_A_MASS:
        with pytest.raises(AssertionError):
            test_scipys_checks(name, tweedie, (p, 1.2, 0.8))
    else:
        test_scipys_checks(name, tweedie, (p, 1.2, 0.8))


@pytest.mark.parametrize(
    ("name", "family", "shapes"),
    [case if is_quick(*case) else slow(*case) for case in CASES],
    ids=short_id,
)
@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")  # from the checks' quad
def test_scipys_checks(name, family, shapes):
    m, v, s, k = family.stats(*shapes, moments="mvsk")
    known = {
        "m": m,
        "v": v,
        "s": s,
        "k": k,
        "msg": name,
        "distname": family.name,
        "x": -0.5 if family is ts_minus else 0.5,
    }
    known |= dict.fromkeys(("dist", "distfn", "distfunc"), family)
    known |= dict.fromkeys(("arg", "args", "shape_args"), shapes)
    known["meths"] = [family.pdf, family.logpdf, family.cdf, family.logcdf, family.logsf]
    known |= {
        "defaults": (0, 1),
        "superclass": stats.rv_continuous,
        "rng": np.random.default_rng(1),
    }
    if "fit" in name:
        # A few points of a law with six parameters always end on a bound.
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        known["rvs"] = family.rvs(*shapes, size=100, random_state=1)
        known["method"] = "MLE"
    CHECKS[name](*(known[key] for key in inspect.signature(CHECKS[name]).parameters))


@pytest.mark.parametrize(("family", "shapes"), LAWS, ids=short_id)
def test_scipys_check_of_broadcast_draws(family, shapes):
    arrays = [np.full((i + 4,) + (1,) * (i + 2), value) for i, value in enumerate(shapes)]
    arrays += [np.zeros(2), np.ones((3, 1))]
    shape = np.broadcast_shapes(*(array.shape for array in arrays))
    CHECKS["check_rvs_broadcast"](family, family.name, arrays, shape, True, "d")


def test_tests_of_fit_and_probplot(random):
    draws = LAW.rvs(2000, random)
    assert stats.kstest(draws, LAW.cdf).pvalue > ALARM
    assert stats.cramervonmises(draws, LAW.cdf).pvalue > ALARM
    assert stats.kstest(draws, cts.cdf, args=(1.3, 0.3, 2, 1.5, 2, 2)).pvalue < ALARM
    slope, intercept, _ = stats.probplot(draws, sparams=(1.3, 0.3, 2, 1.5), dist=cts)[1]
    assert_allclose([slope, intercept], [2, 1], atol=0.3)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="new in scipy 1.15")
@pytest.mark.parametrize("family", RESTS, ids=lambda family: family.name)
def test_make_distribution(family, random):
    names, rest = family.shapes.split(", "), RESTS[family]
    new = stats.make_distribution(family)(**dict(zip(names, ([0.7, 1.5, 3], *rest), strict=True)))
    old, q = family([0.7, 1.5, 3], *rest), np.array([[1e-9], [0.6]])
    x = old.ppf(q)
    assert_allclose(new.icdf(q), x, rtol=1e-12)
    assert_allclose([new.pdf(x), new.logccdf(x)], [old.pdf(x), old.logsf(x)], rtol=1e-12)
    assert_allclose([new.mean(), new.variance()], old.stats())
    assert_allclose(new.entropy()[:2], family([0.7, 1.5], *rest).entropy())
    assert_array_equal(np.isnan(new.sample(2, rng=random)), [[False, False, True]] * 2)


def test_numerical_inversion():
    law = ts_plus(0.5, 8)
    inverse = sampling.NumericalInversePolynomial(law, center=1, u_resolution=1e-8)
    assert_allclose(stats.invgauss.cdf(inverse.ppf([0.1, 0.9]), 2), [0.1, 0.9], atol=1e-8)


def test_sobol_points_through_ppf():
    points = qmc.Sobol(1, scramble=False).random(2**14) + 2.0**-15
    values = LAW.ppf(points)
    assert_allclose([values.mean(), values.var()], LAW.stats(), rtol=2e-3)


def test_pickling_into_a_process_pool():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(LAW.logsf, [0.5, 40])) == [LAW.logsf(0.5), LAW.logsf(40)]


def test_threads_share_the_caches_safely():
    def work(index):
        law, q = cts(1.1 + index % 3 / 10, 0, 1, 2), np.linspace(0.01, 0.99, 500)
        return np.concatenate([law.ppf(q), law.logpdf(q), law.rvs(60_000, index)])

    expected = [work(index) for index in range(12)]
    forget()
    with ThreadPoolExecutor(6) as pool:
        assert_array_equal(list(pool.map(work, range(12))), expected)
