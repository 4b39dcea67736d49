"""Work in several processes."""

import os
import subprocess
import sys

import pytest
from numpy.testing import assert_array_equal

from tempered_stable import (
    estimate,
    ts_plus,
)
from tempered_stable.inference.checks import parallel
from tests.support import CLAIMS, INVERSE_GAUSSIAN, slow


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


@pytest.mark.parametrize("method", ["spawn", slow("forkserver")])
def test_a_script_with_no_main_guard_is_told_so(method, tmp_path):
    script = tmp_path / "unguarded.py"
    script.write_text(
        f"import multiprocessing; multiprocessing.set_start_method({method!r}, force=True)\n"
        "from tempered_stable.inference.checks import parallel\n"
        "print(list(parallel.mapped(abs, 4, 2)))\n"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=100)
    assert run.stderr.count("Traceback") == 1
    assert '__name__ == "__main__"' in run.stderr
