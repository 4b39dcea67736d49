"""Standard errors and Wald intervals."""

import numpy as np
import pytest
from scipy import stats

from tempered_stable import cts_std, estimate, nts_std
from tests.support import ALARM, quietly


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
