"""Values that rounding, overflow or a careless quadrature would get wrong, sizes, and messages."""

import tracemalloc

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from tempered_stable import (
    LevyProcess,
    cts,
    cts_std,
    estimate,
    multivariate_cts,
    nts_std,
    reference,
    ts_minus,
    ts_plus,
)
from tests.support import ALARM

DATA = cts_std.rvs(0.8, 0, 1, 1, size=500, random_state=1)


class TestEdges:
    def test_a_tweedie_law_next_to_the_gamma(self, random):
        law = ts_plus.from_tweedie(2.001, 1, 10)
        assert_allclose(law.logpdf([1e-20, 1e-15]), [38.898703298068, 28.573924397875], rtol=1e-12)
        assert law.cdf(1e-20) == pytest.approx(0.0074666872343, rel=1e-10)
        assert law.ppf(0.0074666872343) == pytest.approx(1e-20, rel=1e-8)
        for size in (10, 1000, 100_000):
            assert law.rvs(size, random).min() > 0

    @pytest.mark.parametrize("side", [1, -1])
    def test_a_gamma_law(self, side):
        law = (ts_plus if side > 0 else ts_minus).from_levy(0, [0.003, 0.3], 0.2)
        tail = law.cdf(1e-20) if side > 0 else law.sf(-1e-20)
        assert_allclose(tail, stats.gamma.cdf(1e-20, [0.003, 0.3], scale=5), rtol=1e-12)

    def test_a_marginal(self, random):
        process = LevyProcess(ts_plus(0.01, 1))
        count = (process.sample([1e-3], 200_000, random_state=random) < 1e-30).sum()
        assert (
            stats.binomtest(int(count), 200_000, process.marginal(1e-3).cdf(1e-30)).pvalue > ALARM
        )

    def test_a_peak_between_two_tails(self):
        law = cts.from_cgmy(0.01, 3, 5, 0)
        oracle = reference.ReferenceLaw(0, [(0.01, 0.2), (0.01, -1 / 3)], digits=16)
        assert law.logpdf(1e-30) == pytest.approx(float(oracle.logpdf(1e-30)), rel=1e-12)


@pytest.mark.parametrize("shape", [0.003, 0.01, 0.04])
def test_the_entropy_of_a_sharp_gamma_law(shape):
    assert ts_plus.from_levy(0, shape, 0.1).entropy() == pytest.approx(
        stats.gamma.entropy(shape, scale=10), rel=1e-10
    )


def test_the_density_is_scaled_before_it_underflows():
    law = cts.from_cgmy(1, 5, 5, 0.02, 1e-5)
    # So short a time has one jump at most, and the density is the Levy density times the time.
    assert_allclose(
        law.pdf([100, 50]), [1e-5 * np.exp(-5 * x) / x**1.02 for x in (100, 50)], rtol=1e-3
    )


def test_the_shortfall_of_a_law_narrower_than_the_doubles_around_it():
    law = ts_minus(1 + 2**-52, 10)
    assert abs(law.expected_shortfall(1e-232, "upper") - law.mean()) < 10


def test_moments_whose_factors_overflow():
    n, shape = 1031, mpmath.mpf(1000)  # an inverse Gaussian law with mean 1
    exact = mpmath.fsum(
        mpmath.binomial(n - 1, i) * mpmath.rf(n, i) / (2 * shape) ** i for i in range(n)
    )
    assert ts_plus(0.5, 2e-6, scale=1000).moment(n) == pytest.approx(float(exact), rel=1e-10)
    assert cts_std(1.5, -0.3, 1, 2, loc=1).moment(200) == np.inf
    assert cts_std(1.5, -0.3, 1, 2, loc=1).moment(201) == -np.inf
    assert cts_std(1.5, 0, 1, 1).moment(201) == 0


def test_the_mean_of_two_sides_that_nearly_cancel():
    for shapes in ((1.9, 1e-9, 1e-6, 1e-6), (1.5, 0, 1e-6, 1.000001e-6), (1 + 1e-9, 1e-12, 3, 2)):
        assert cts.mean(*shapes) == pytest.approx(float(reference.cts(*shapes).mean), rel=1e-14)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs scipy 1.15")
def test_central_moments_do_not_come_from_raw_ones():
    law = stats.make_distribution(ts_plus)(alpha=1 + 1e-7, ell=1.0)
    assert law.variance() == pytest.approx(2 / np.pi, rel=1e-6)


class TestExpect:
    LAPLACE = cts_std(0, 0, 0.5**0.5, 0.5**0.5, scale=2**0.5)

    @pytest.mark.parametrize(
        ("weight", "wvar"),
        [
            ("cos", 2),
            ("sin", 40),
            ("alg", (-0.5, 1)),
            ("alg-log", (1, 1)),
            ("alg-logb", (0, -0.9)),
            ("cauchy", 0.7),
        ],
    )
    def test_quads_weights_act_on_x(self, weight, wvar):
        options = {"weight": weight, "wvar": wvar, "epsabs": 1e-12}
        expected = integrate.quad(lambda x: x * np.exp(-x) / 2, 0.2, 9, **options)[0]
        assert self.LAPLACE.expect(lb=0.2, ub=9, **options) == pytest.approx(expected, rel=1e-9)

    def test_quads_other_options(self):
        assert self.LAPLACE.expect(abs, points=None, epsrel=0) == pytest.approx(1, rel=1e-11)
        with pytest.raises(TypeError):
            self.LAPLACE.expect(tolerance=1)

    @pytest.mark.parametrize("at", [0.123, 1.0004, 1.43, -7.7])
    def test_jumps_and_kinks(self, at):
        law = stats.laplace()
        assert self.LAPLACE.expect(lambda x: float(x > at)) == pytest.approx(law.sf(at), rel=1e-9)
        expected = np.exp(-abs(at)) / 2 + max(-at, 0)
        assert self.LAPLACE.expect(lambda x: max(x - at, 0)) == pytest.approx(expected, rel=1e-9)

    def test_a_singular_function(self):
        law = ts_plus.from_levy(0, 2, 1)
        assert law.expect(np.log) == pytest.approx(special.digamma(2), rel=1e-9)


class TestSizes:
    @pytest.mark.parametrize(
        "call",
        [
            lambda: cts.moment(10**6, 1.5, 0, 1, 1),
            lambda: nts_std.cumulant(10**9, 1.5, 1, 1),
            lambda: estimate(cts_std, DATA, fixed={"alpha": 1}).goodness_of_fit(10**9),
            lambda: multivariate_cts.approximate_rosinski(1, lambda x: 1, 1, 10**7),
            lambda: multivariate_cts.approximate_spectral(1, lambda x: 1, 1, 10**7),
        ],
    )
    def test_absurd_sizes_are_refused(self, call):
        with pytest.raises(ValueError, match="at most"):
            call()

    def test_a_portfolio_of_many_atoms_needs_little_memory(self):
        many = multivariate_cts.approximate_rosinski(1, lambda x: 3, 1, 20_000, radius=1).portfolio(
            [1]
        )
        few = multivariate_cts.approximate_rosinski(1, lambda x: 3, 1, 200, radius=1).portfolio([1])
        x = np.linspace(-5, 5, 300)
        tracemalloc.start()
        values = many.cdf(x)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 50e6
        assert_allclose(values, few.cdf(x), rtol=1e-8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cts_std.rvs(2.5, 0, 1, 1), r"cts_std: alpha must lie in \[0, 2\)"),
        (lambda: cts_std.rvs(1, [0, 3], 1, 1), "beta must lie"),
        (lambda: cts_std.rvs(1, 0, 1, 1, scale=-1), "scale must lie"),
        (lambda: cts_std.fit(x for x in DATA), "not a generator"),
        (lambda: cts_std.fit(DATA > 0), "booleans"),
        (lambda: estimate("cts", DATA), "no quotes"),
        (lambda: estimate(stats.t, DATA), "compare"),
        (lambda: estimate(cts, DATA, "MM"), '"cumulants" here'),
        (lambda: estimate(cts, DATA, fixed={"floc": 0}), "here it is 'loc'"),
        (lambda: ts_plus.from_tweedie(1.5, 1, 1), "atom at 0"),
    ],
)
def test_an_error_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_portfolio_prints_what_it_is():
    book = multivariate_cts(1.5, [[1, 0], [0, 1], [-1, -1]], ell=2, sigma=1).portfolio([1, -1])
    assert repr(book).startswith("<portfolio: 2 terms, alpha=1.5, mean=")


def test_a_function_that_is_falsy():
    assert cts_std(1, 0, 1, 1).expect(np.poly1d([2.0])) == pytest.approx(2)


@pytest.mark.parametrize("name", ["mean", "std", "var", "entropy", "median"])
def test_a_loc_that_is_nan_gives_nan(name):
    assert np.isnan(getattr(cts_std, name)(1, 0, 1, 1, loc=np.nan))


def test_the_hooks_of_a_subclass_are_used():
    class flat_gen(type(ts_plus)):
        def _pdf(self, x, alpha, ell):
            return 0.25 + 0 * x

        def _rvs(self, alpha, ell, size=None, random_state=None):
            return np.full(size, 7.0)

    law = flat_gen(name="flat", shapes="alpha, ell")(0.5, 1, scale=2)
    assert (law.pdf(1), law.rvs(2).tolist()) == (0.125, [14, 14])
    assert law.cdf(1) == ts_plus.cdf(1, 0.5, 1, scale=2)
