"""The descriptors of the parameters."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tempered_stable import cts, cts_std, gts_std, nts_std, ts_minus, ts_plus
from tempered_stable.fitting.model.parameters import ALPHA, BETA, LOC, SCALE


@pytest.mark.parametrize("family", [cts, cts_std, gts_std, nts_std, ts_minus, ts_plus])
def test_they_are_the_familys_arguments_and_their_ranges_nest(family):
    parameters = family._chart.parameters
    assert list(parameters) == [*family.shapes.split(", "), "loc", "scale"]
    for shape in family._shapes:
        assert shape.holds(np.array(shape.limits)).all()


def test_a_wald_interval_stays_within_the_range():
    assert_allclose(ALPHA.wald_interval(0.3, 0.5, 2), [0, 1.3])
    assert_allclose(BETA.wald_interval(0.9, 0.1, 2), [0.7, 1])
    assert_allclose(LOC.wald_interval(-3, 2, 2), [-7, 1])
    assert_allclose(SCALE.wald_interval(4, 2, 2), [4 / np.e, 4 * np.e])
