"""Each benchmark script runs."""

import subprocess
import sys

import pytest

from tests.support import ROOT, slow


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        slow("paper --proposals 3e4 --out {}", "206.8"),
        slow("speed --quick small memory", "t.rvs"),
        slow("awkward_fits --fits 2 --workers 1", "below a nested fit"),
        slow("awkward_models table --fits 2 --workers 1", "in silence"),
        slow("goodness --map --samples 1 --workers 1", "two humps"),
        slow("estimation --runs 1 --rows 3 --workers 1", "coverage"),
        slow("default_prior --runs 2 --sizes 60 --workers 1", "free edge"),
        slow("coverage --runs 1 --workers 1", "tomorrow"),
        slow("positive --runs 2 --sizes 20 --workers 1", "lognormal"),
        slow("refusals --series 1 --workers 1", "clean"),
        slow("diagnoses --chains 1 --workers 1", "premiums in coin"),
        slow("conditional --runs 1 --workers 1", "Christoffersen"),
        slow("tweedie_law --quick", "200 simulated years"),
        slow("tables --runs 1", "DCC"),
        slow("accuracy --tweedie --laws 2 --workers 1", "far tail"),
        slow("agreement --tweedie --arrays 8 --workers 1", "0 of 8 arrays"),
        slow("contours --out {}", "contours.png"),
        ("accuracy --laws 2 --workers 1", "far tail"),
        ("agreement --arrays 8 --workers 1", "0 of 8 arrays"),
    ],
)
def test_a_benchmark(command, expected, tmp_path):
    name, *arguments = (word.format(tmp_path) for word in command.split())
    run = [sys.executable, "-W", "error::RuntimeWarning", "-m", f"benchmarks.{name}", *arguments]
    assert expected in subprocess.check_output(run, cwd=ROOT, text=True)
