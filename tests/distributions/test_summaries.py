"""Shortfall, entropy and expectations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import TemperedStableWarning, cts, cts_std, reference, ts_minus, ts_plus


@pytest.mark.parametrize("shapes", [(0.4, 0.5, 2, 3), (1, -0.4, 2, 0.5), (1.7, 1, 1e4, 1)])
@pytest.mark.parametrize("q", [1e-30, 0.01, 0.8])
def test_expected_shortfall(shapes, q):
    law, oracle = cts(*shapes), reference.cts(*shapes, digits=16)
    low, high = float(law.ppf(q)), float(law.isf(q))
    below = low - np.exp(float(oracle.evaluate(low).log_deficit)) / q
    above = high + np.exp(float(oracle.evaluate(high).log_excess)) / q
    assert law.expected_shortfall(q) == pytest.approx(below, rel=1e-11)
    assert law.expected_shortfall(q, tail="upper") == pytest.approx(above, rel=1e-11)


def test_expected_shortfall_at_the_ends_and_with_bad_arguments():
    law = ts_plus(0.5, 8, loc=1)
    assert_allclose(law.expected_shortfall([0, 1]), [1, 3])
    assert_allclose(law.expected_shortfall([0, 1], "upper"), [np.inf, 3])
    with pytest.raises(ValueError, match="q must lie"):
        law.expected_shortfall(95)
    with pytest.raises(ValueError, match="tail must be"):
        law.expected_shortfall(0.1, "left")
    with pytest.raises(ValueError, match="order must be an integer"):
        law.cumulant(0)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (ts_plus(0.5, 8), stats.invgauss(2)),
        (ts_plus(0.5, 2e-4, loc=1e4), stats.invgauss(0.01, loc=1e4)),
        (ts_plus(0.5, 2e6), stats.invgauss(1e3)),
        (cts_std(0, 1, 2, 1, loc=0.25, scale=0.5), stats.gamma(0.25)),
        (cts_std(0, 0, 0.5**0.5, 0.5**0.5, loc=-50, scale=2**0.5), stats.laplace(-50)),
    ],
)
def test_entropy_median_and_interval(ours, theirs):
    assert ours.entropy() == pytest.approx(theirs.entropy(), rel=1e-10)
    assert ours.median() == pytest.approx(theirs.median(), rel=1e-10)
    assert_allclose(ours.interval(0.9), theirs.interval(0.9), rtol=1e-9)


def test_entropy_of_a_narrow_law_far_from_zero():
    law = ts_minus(1.5, 1e-6, loc=1e9)
    assert law.entropy() == pytest.approx(stats.norm(0, law.std()).entropy(), abs=1e-8)


@pytest.mark.parametrize(
    "law",
    [
        ts_minus(1.2, 1e-6),
        ts_plus(0.05, 3),
        cts(1.01, 0.9, 1e4, 2),
        cts_std(0, 0.2, 3, 5, 40, 0.01),
    ],
    ids=repr,
)
def test_expect_finds_the_mass(law):
    mean, variance = law.stats()
    assert law.expect(lambda x: 1) == pytest.approx(1, rel=1e-9)
    assert law.expect() == pytest.approx(mean, rel=1e-8)
    assert law.expect(lambda x: (x - mean) ** 2) == pytest.approx(variance, rel=1e-8)


def test_conditional_expectation_far_in_a_tail():
    exponential = cts_std(0, 1, 1, 1, loc=1)
    assert exponential.expect(lb=200, conditional=True) == pytest.approx(201, rel=1e-9)
    assert exponential.expect(lb=1, ub=2) == pytest.approx(2 / np.e - 3 / np.e**2, rel=1e-9)


def test_the_shortfall_of_a_law_that_is_narrower_than_the_doubles_around_its_loc():
    assert ts_plus.expected_shortfall([1e-9, 0.5], 0.03, 1e-100, loc=0.8).tolist() == [0.8, 0.8]


def test_a_level_of_confidence_in_place_of_a_tail_is_pointed_out():
    law = cts_std(0, 1, 1, 1, loc=1)  # the exponential law
    with pytest.warns(TemperedStableWarning, match="for the 97.5% shortfall, pass q=0.025"):
        value = law.expected_shortfall(0.975, "upper")
    assert value == pytest.approx(1 - np.log(0.975))
    assert law.expected_shortfall([0.5, 0.975], "upper")[1] == value  # a sweep gets no warning
