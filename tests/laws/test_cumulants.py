"""Cumulants, moments and transforms, against the oracle."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tempered_stable import cts, reference
from tests.support import LOG_ERROR, each_case


@each_case()
def test_cumulants(case):
    first, second, third, fourth, *_ = case.cumulants
    assert_allclose(
        case.law.cumulant(np.arange(1, 9)),
        case.cumulants,
        rtol=LOG_ERROR,
        atol=LOG_ERROR * (third == 0),
    )
    expected = first, second, third / second**1.5, fourth / second**2
    assert_allclose(case.law.stats("mvsk"), expected, rtol=LOG_ERROR, atol=LOG_ERROR * (third == 0))


@pytest.mark.parametrize("shapes", [(0.3, 0.5, 2, 3), (1, -0.4, 2, 0.5), (1.7, 1, 4, 1)])
def test_moments_and_transforms(shapes):
    law, oracle = cts(*shapes), reference.cts(*shapes)
    for order in (0, 1, 5, 12):
        assert law.moment(order) == pytest.approx(float(oracle.moment(order)), rel=LOG_ERROR)
    for z in (1e-9, 0.2, -0.3, 0.1 + 3j):
        assert law.cgf(z) == pytest.approx(complex(oracle.cgf(z)), rel=LOG_ERROR, abs=0)
    assert law.cf(2.5) == pytest.approx(np.exp(complex(oracle.cgf(2.5j))), rel=LOG_ERROR)
    assert (law.mgf(0), law.mgf(1), law.cf(np.inf)) == (1, np.inf, 0)
