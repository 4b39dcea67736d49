"""Many laws, or many times, on shared hyperbolas. Gamma and NIG laws give closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from tempered_stable import cts, cts_std, nts_std, reference
from tempered_stable.density import plan
from tempered_stable.density.arrangements import grid, pointwise
from tempered_stable.density.contours import own, products
from tempered_stable.density.request import LOGIT, LOGPDF, Request
from tempered_stable.fitting.densities import FastDensity
from tests.support import LOG_ERROR, internal, on_shared

pytestmark = internal


@pytest.fixture
def own_paths(monkeypatch):
    """Collect the points that fall back on paths of their own."""
    points, original = [], own.own_paths

    def counted(request, law, x):
        points.extend(x)
        return original(request, law, x)

    monkeypatch.setattr(own, "own_paths", counted)
    return points


def nig_logpdf(x, up, down, loc, scale):
    k = 1 / (2 * up * down + (up - down) ** 2 / 2)
    a, b = (1 / up + 1 / down) / 2, (1 / down - 1 / up) / 2
    delta = 2 * k * np.sqrt(up * down)
    y = (x - loc) / scale + k * (up - down)
    radius = np.hypot(delta, y)
    exponent = delta / np.sqrt(up * down) + b * y - a * radius
    return exponent + np.log(a * delta * special.k1e(a * radius) / (np.pi * radius * scale))


@pytest.mark.parametrize("spread", [0.1, 1.5])
def test_a_column_of_laws_shares_its_hyperbolas(spread, random, own_paths):
    x = random.standard_t(5, 100)
    up, down, scale = random.lognormal(0, spread, (3, 200, 1))
    loc = random.normal(0, spread, (200, 1))
    values = nts_std.logpdf(x, 1, up, down, loc, scale)
    assert_allclose(values, nig_logpdf(x, up, down, loc, scale), rtol=LOG_ERROR, atol=LOG_ERROR)
    assert len(own_paths) < (0.001 if spread < 1 else 0.1) * values.size


@pytest.mark.parametrize(
    ("x", "up", "loc"),
    [
        ((7, 1), (5,), (5,)),
        ((3, 1, 4), (5, 1), ()),
        ((7,), (4, 1, 1), (3, 1)),  # a likelihood surface
        ((7,), (4, 1), (7,)),  # a regression
        ((7,), (4, 1), (4, 7)),
    ],
)
def test_any_layout_of_laws_and_points(x, up, loc, random, monkeypatch):
    monkeypatch.setattr(grid, "SIDE", 3)
    x, up, loc = random.normal(0, 2, x), random.uniform(0.2, 2, up), random.normal(0, 1, loc)
    values = nts_std.logpdf(x, 1, up, 0.8, loc, 1.3)
    assert_allclose(values, nig_logpdf(x, up, 0.8, loc, 1.3), rtol=LOG_ERROR)
    assert values.flags.c_contiguous


@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"])
def test_edges_invalid_laws_and_points_that_are_not_finite(method):
    x = np.array([3, -np.inf, 0.4, np.nan, -1, 25, np.inf, -0.2, 1.1])
    ell = np.array([[0.3], [0.6], [-1], [1.4], [0.1]])
    loc, scale = np.array([[0.1], [1], [0], [0.3], [0]]), np.array([[1], [0.5], [1], [2], [3]])
    gamma = stats.gamma(ell**-2.0, loc - scale / ell, scale * ell)
    expected = getattr(gamma, method)(x)
    if method.endswith("pdf"):
        expected[ell[:, 0] > 0, 6] = -np.inf if method == "logpdf" else 0
    if method in ("logcdf", "logsf"):  # near 1, scipy 1.13 loses the other tail in its logarithm
        other = gamma.sf(x) if method == "logcdf" else gamma.cdf(x)
        expected[other < 0.5] = np.log1p(-other[other < 0.5])
    assert_allclose(getattr(cts_std, method)(x, 0, 1, ell, 1, loc, scale), expected, rtol=2e-12)


def test_laws_with_different_sides_and_anchors_in_one_call():
    alpha, beta = np.array([[0.3], [1.6], [0.5], [1.2]]), np.array([[0.2], [1], [-1], [0]])
    x = np.array([-2.0, -0.3, 0.6])
    values = cts_std.logpdf(x, alpha, beta, 1, 1.5)
    for row, column in enumerate((0, 1, 2, 0)):
        oracle = reference.cts_std(alpha[row, 0], beta[row, 0], 1, 1.5, digits=15)
        assert values[row, column] == pytest.approx(float(oracle.logpdf(x[column])), abs=LOG_ERROR)


def test_a_law_with_few_jumps_needs_no_cut(own_paths):
    day = cts.from_cgmy(C=1, G=5, M=6, Y=0.7, t=1 / 365)
    oracle = reference.cts(*day.args, digits=15)
    x = np.linspace(-0.5, 0.4, 200)
    values, tails = day.logpdf(x), day.logsf(x)
    assert len(own_paths) < 5
    for row in (0, 150):
        expected = oracle.evaluate(x[row] / day.kwds["scale"])
        assert values[row] + np.log(day.kwds["scale"]) == pytest.approx(
            float(expected.logpdf), abs=LOG_ERROR
        )
        assert tails[row] == pytest.approx(float(expected.logsf), rel=1e-12)
    scales = day.kwds["scale"] * np.array([[1], [1.1], [1]])
    both = cts.logpdf(
        x, day.args[0], 0, day.args[2] * np.array([[1], [1], [1e-3]]), day.args[3], 0, scales
    )
    assert_allclose(both[0], values, rtol=LOG_ERROR)


@pytest.mark.parametrize(
    ("shapes", "low", "high"),
    [
        ((1, 0.388, 1.36, 1.79e-05), 0.252, 19.1),  # the phase turns by 2 pi between nodes
        ((0.5, 0.996, 1.14e-05, 11.7), -0.0195, 0.00265),  # the terms cancel
        ((0.063, 1, 5.8, 70), 1e-16, 27),  # the longest path ends too soon
    ],
)
def test_entries_that_would_be_wrong_are_refused(shapes, low, high):
    law, x = cts(*shapes)._law().pruned(), np.linspace(low, high, 200)
    values, good = on_shared(Request(), law, x)
    expected = pointwise.apart(Request(), law, x[good])
    assert 0 < good.sum() < len(x)
    assert_allclose(values[:, good], expected, rtol=1e-12, atol=1e-12)


def test_entries_that_fail_in_a_grid_keep_their_loc_and_scale(own_paths):
    x, loc, scale = np.array([-3e4, -40, 0.3, 900]), np.array([[0.5], [-1]]), np.array([[2], [0.3]])
    up = np.array([[1e3], [1e-3]])
    values = nts_std.logpdf(x, 1, up, 500, loc, scale)
    assert own_paths
    assert_allclose(values, nig_logpdf(x, up, 500, loc, scale), rtol=1e-10)


class TestTimes:
    LAW = cts_std(0, 1, 0.5, 1, loc=2)._law().pruned()  # at t, a gamma law of shape 4 t

    @pytest.fixture
    def sample(self, random):
        time = np.sort(random.lognormal(1, 1, 300))
        return stats.gamma.rvs(4 * time, scale=0.5, random_state=random), time

    def test_values(self, sample, own_paths):
        x, time = sample
        gamma = stats.gamma(4 * time, scale=0.5)
        logit = gamma.logcdf(x) - gamma.logsf(x)
        assert_allclose(plan.values(LOGPDF, self.LAW, x, time)[0], gamma.logpdf(x), atol=1e-12)
        assert_allclose(plan.values(LOGIT, self.LAW, x, time)[0], logit, atol=1e-12)
        assert len(own_paths) < 30

    def test_points_beyond_the_support(self):
        x, time = np.array([-1, np.inf, 1, -np.inf]), np.array([1, 2, 3, 4.0])
        logit = plan.values(LOGIT, self.LAW, x, time)[0]
        assert_array_equal(logit[[0, 1, 3]], [-np.inf, np.inf, -np.inf])
        assert logit[2] == pytest.approx(special.logit(stats.gamma.cdf(2, 12)))

    @pytest.mark.parametrize("shared_path", [True, False])
    def test_scores(self, sample, shared_path, monkeypatch):
        x, time = sample
        if not shared_path:
            monkeypatch.setattr(products, "_error_of_rule", lambda *_: np.inf)
        shape = 4 * time
        _, _, by_k, by_ell, by_drift = FastDensity(self.LAW, pinned=True).logpdf(x, time)
        assert_allclose(by_k, shape * (np.log(2 * x) - special.digamma(shape)), atol=1e-5)
        assert_allclose(by_ell, 2 * x - shape, atol=1e-5)
        assert_allclose(by_drift, time * (2 - (shape - 1) / x), rtol=1e-6, atol=1e-5)
