"""The quasi-Newton ascent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tempered_stable.fitting.search import ascent
from tests.support import internal

pytestmark = internal


@pytest.mark.parametrize("seed", range(20))
def test_a_bounded_newton_step_meets_the_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    root, gradient = random.normal(size=(6, 6)), 5 * random.normal(size=6)
    low, high = -random.random(6).round(1), random.random(6).round(1)
    step, _ = ascent.best_step(gradient, root @ root.T, low, high)
    assert_allclose((step + gradient - root @ root.T @ step).clip(low, high), step, atol=1e-7)
