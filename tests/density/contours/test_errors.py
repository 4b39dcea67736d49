"""Each sum bounds its own error: rounding, the step, and the part of the path that is cut off.

The paths are spoilt on purpose, and what they still accept is compared with the inverse Gaussian
and the gamma law, which have closed forms.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import AccuracyWarning, cts, cts_std, density, multivariate_nts, ts_plus
from tempered_stable.density import plan
from tempered_stable.density.arrangements import interpolant, pointwise
from tempered_stable.density.contours import cut, own, paths, peak
from tempered_stable.density.request import FULL, ROUGH, Request
from tempered_stable.fitting.densities import FastDensity
from tempered_stable.multivariate import radial
from tests.support import LOG_ERROR, SEARCH_ERROR, internal, on_shared

EPS = np.finfo(float).eps
GAUSSIAN_X = np.geomspace(0.05, 60, 150)


def inverse_gaussian(ell):
    return ts_plus(0.5, ell)._law(), stats.invgauss(np.sqrt(ell / 2))


@pytest.mark.parametrize(
    ("x", "shapes", "index", "expected"),
    [  # from the oracle
        ([0.011, 0.61], (0.8, 150), 1, -206.169154063200055),
        (np.linspace(0.01, 10, 200), (0.73, 30), 3, -428.654026190967418),
    ],
)
def test_a_point_beside_a_deeper_one_in_a_steep_tail(x, shapes, index, expected):
    assert ts_plus.logpdf(x, *shapes)[index] == pytest.approx(expected, rel=LOG_ERROR)
    ells = shapes[1] * np.array([[1], [1.01]])
    assert ts_plus.logpdf([*x, 1], shapes[0], ells)[0, index] == pytest.approx(
        expected, rel=LOG_ERROR
    )


@internal
class TestShared:
    def test_the_retry_follows_the_phase_of_both_its_parts(self):
        # The deepest point spoils the run. The 1 of exp(K) - 1 turns by 2 pi a node at some others.
        law, x = ts_plus(0.8, 150)._law(), np.append(0.011, np.linspace(0.4, 0.8, 200))
        expected = pointwise.apart(Request(), law, x)
        assert_allclose(pointwise.together(Request(), law, x), expected, rtol=LOG_ERROR)

    @pytest.mark.parametrize("spoilt", [{"depth": 12.0}, {"step": 1 / 6}], ids=["short", "coarse"])
    def test_a_spoilt_path_accepts_only_what_is_within_the_tolerance(self, spoilt):
        law, closed = inverse_gaussian(8)
        expected = closed.logpdf(GAUSSIAN_X)
        for tolerance in np.geomspace(1e-13, 1e-2, 23):
            accuracy = FULL._replace(tolerance=tolerance / EPS, **spoilt)
            values, good = on_shared(Request(0, accuracy), law, GAUSSIAN_X)
            assert (np.abs(values[0] - expected) <= tolerance * (1 + np.abs(expected)))[good].all()
        assert good.any()

    def test_the_rough_path_does_not_cancel_against_its_own_error(self):
        law = cts_std(1.9556650279896104, 1, 0.45003948176716063, 1)._law().pruned()
        x = np.linspace(400, 900, 500)
        found = plan.values(Request(1, ROUGH), law, x, np.ones(len(x)))[1]
        assert_allclose(found, pointwise.apart(Request(1), law, x)[1], rtol=SEARCH_ERROR)


@internal
class TestOwnPaths:
    def assert_bounded(self, law, x, expected):
        found = own.own_paths(Request(), law, x)
        errors = np.abs(found.value[0] - expected)
        assert errors.max() > 100 * LOG_ERROR  # so the path has been spoilt
        assert (errors <= EPS * found.loss[0] + LOG_ERROR).all()

    def test_a_hyperbola_that_ends_too_soon(self, monkeypatch):
        monkeypatch.setattr(paths, "DEPTH", 10.0)
        monkeypatch.setattr(cut, "_HIGHEST_START", -np.inf)
        law, closed = inverse_gaussian(8)
        self.assert_bounded(law, GAUSSIAN_X, closed.logpdf(GAUSSIAN_X))

    def test_a_stretch_of_the_cut_whose_ends_are_left_out(self, monkeypatch):
        monkeypatch.setattr(cut, "_RAMP", 2.6)
        law, x = cts_std(0, 1, 1e5, 1, loc=1e-5)._law().pruned(), np.geomspace(1e4, 1e6, 9)
        self.assert_bounded(law, x, stats.gamma.logpdf(x, 1e-10, scale=1e5))

    def test_a_phase_that_the_nodes_cannot_follow_counts_as_error(self):
        phase = np.array([[0, 1, 2, 2 + 2 * np.pi, 9, 10.0]])
        live = np.array([[True] * 5 + [False]])
        assert paths.unsure_nodes(live, phase).nonzero()[1].tolist() == [3, 4]


def test_a_peak_whose_integral_ends_too_soon_warns(monkeypatch):
    monkeypatch.setattr(peak, "_NEAREST", 5.0)
    with pytest.warns(AccuracyWarning, match="lost accuracy"):
        cts_std.cdf(0, 0, 0, 2, 2)


def test_a_mixing_integral_that_ends_too_soon_warns(monkeypatch):
    monkeypatch.setattr(radial.Radial, "_trimmed", lambda self, edges, q: np.array([-1.0, 0, 1]))
    with pytest.warns(AccuracyWarning, match="lost accuracy"):
        multivariate_nts(1, 0.5, 0, np.eye(2)).logpdf([0.3, 1])


@internal
class TestPiecesOfScores:
    def test_the_least_value_of_a_piece_bears_its_error(self):
        # The light tail of this law falls by a factor of 1e6 in its log within one piece.
        law = cts(1.1086597338994248, -1, 1, 0.14248390396175772)._law().pruned()
        x = np.linspace(1, 1500, 1500)
        found = FastDensity(law).logpdf(x, None)[0]
        assert_allclose(found, density.evaluate("logpdf", law, x), rtol=SEARCH_ERROR)

    def test_a_node_with_no_value_spoils_no_point(self, monkeypatch):
        law, closed = inverse_gaussian(8)
        x, original = np.geomspace(0.1, 30, 1200), pointwise.together

        def only_at_the_points(request, law, y):
            return np.where(np.isin(y, x), original(request, law, y), np.nan)

        monkeypatch.setattr(pointwise, "together", only_at_the_points)
        interpolant.interpolant.cache_clear()
        found = FastDensity(law).logpdf(x, None)[0]
        interpolant.interpolant.cache_clear()
        assert_allclose(found, closed.logpdf(x), atol=SEARCH_ERROR)
