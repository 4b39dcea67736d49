import matplotlib
import numpy as np
import pytest
from hypothesis import settings

from tempered_stable import cts_std, estimate
from tests.support import rounding

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--nudge", type=int, default=0, help=rounding.__doc__.splitlines()[0])


def pytest_configure(config):
    if ulps := config.getoption("nudge"):
        rounding.nudge(ulps)


def pytest_runtest_setup(item):
    if item.config.getoption("nudge") and item.name in rounding.UNSUITED:
        pytest.skip("a nudge holds in this process alone")


@pytest.fixture
def random():
    return np.random.default_rng(2026)


@pytest.fixture
def silent_numpy():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture(scope="module")
def returns():
    """The 5,030 daily log returns of the S&P 500 that ship with the arch package, in percent."""
    from arch.data import sp500

    return 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))


@pytest.fixture(scope="module")
def sp500(returns):
    return estimate(cts_std, returns, "mle")


@pytest.fixture(scope="module")
def client():
    from dask.distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # any free port
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        yield client
