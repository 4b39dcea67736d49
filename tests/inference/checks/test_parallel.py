"""Work in several processes."""

import os

from numpy.testing import assert_array_equal

from tempered_stable import (
    estimate,
    ts_plus,
)
from tempered_stable.inference.checks import parallel
from tests.support import CLAIMS, INVERSE_GAUSSIAN


class TestWorkers:
    def test_dask_runs_the_same_test_twice(self, client):
        result = estimate(ts_plus, CLAIMS, fixed=INVERSE_GAUSSIAN)
        runs = [
            result.goodness_of_fit(4, workers=client.map, random_state=1).ad.null_distribution
            for _ in range(3)
        ]
        assert_array_equal(runs, [runs[0]] * 3)

    def test_all_cores_means_those_allowed(self, monkeypatch):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)
        assert set(parallel.mapped(lambda _: os.getpid(), 3, -1)) == {os.getpid()}
