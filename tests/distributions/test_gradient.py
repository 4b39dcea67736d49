"""`logpdf_and_grad`, against the oracle's differences and the gamma law's closed form."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import tempered_stable as ts
from tempered_stable import cts, cts_std, independent_sum, nts_std, reference, ts_plus
from tests.support import ROOT
from tests.support.oracle import gradient_error

TABLE = json.loads((ROOT / "tests/data/gradients.json").read_text())


@pytest.mark.parametrize("case", TABLE, ids=lambda case: f"{case['name']}{case['shapes']}")
def test_against_the_oracle(case):
    name, shapes = case["name"], case["shapes"]
    for x, *expected in case["rows"]:
        assert gradient_error(name, shapes, x, expected) < 1e-9
    x = np.array(case["rows"])[:, 0]
    law = getattr(ts, name)(*shapes)
    assert_allclose(law.logpdf_and_grad(x)[0], law.logpdf(x), rtol=1e-12, atol=1e-12)


def test_a_tiny_ell_far_from_its_branch_point():
    # The oracle's difference. Taken from the others, the derivative has their rounding over ell.
    shapes = 0.5, -0.9999999999943512, 1.6312356958740954e-08, 1e8
    gradient = cts.logpdf_and_grad(-0.032092003296364954, *shapes)[1]
    assert gradient[2] == pytest.approx(3.43034757617163e-06, rel=1e-9)


def gamma_slopes(x, ell, loc, scale):
    """Differentiate the log density of cts_std(0, 1, ell, 1) in ell, loc and scale."""
    z = (x - loc) / scale
    shape, y = ell**-2, z / ell + ell**-2
    by_y = (shape - 1) / y - 1
    by_shape = np.log(y) - special.digamma(shape) + by_y
    by_ell = -2 * by_shape / ell**3 - by_y * z / ell**2 - 1 / ell
    return np.array([by_ell, -by_y / ell / scale, -(by_y * z / ell + 1) / scale])


@pytest.mark.parametrize(
    ("x", "ell", "loc", "scale"),
    [
        (0.3, 0.5, 0.1, 2),
        ([0.3, 2, 40], 0.5, [0.1, -1, 1], 2),  # a regression
        ([0.3, 2, 40], [[0.5], [0.9]], [[0.1], [-1]], [[2], [3]]),
        ([[0.3], [2], [40]], [0.5, 0.9], 0.1, 2),
        ([0.3, 2, 40], [0.5, 0.9, 0.2], 0.1, 2),
        (0.3, [[0.5], [0.9]], 0.1, [1, 2, 3]),
        (2.0, [0.5, 0.5], 0.1, 2),  # copies of one law
    ],
)
@pytest.mark.parametrize("beta", [1, 1 - 2e-16], ids=["one side", "a trace of the other"])
def test_the_arguments_broadcast(x, ell, loc, scale, beta):
    value, gradient = cts_std.logpdf_and_grad(x, 0, beta, ell, 1, loc=loc, scale=scale)
    x, ell, loc, scale = np.broadcast_arrays(x, ell, loc, scale)
    gamma = stats.gamma(ell**-2.0, loc - scale / ell, scale * ell)
    assert gradient.shape == (6, *x.shape)
    assert_allclose(value, gamma.logpdf(x), rtol=1e-12)
    assert_allclose(gradient[[2, 4, 5]], gamma_slopes(x, ell, loc, scale), rtol=1e-10, atol=1e-12)


def test_scale_pivots_on_loc_where_a_law_is_placed_by_its_drift():
    x, shapes = np.array([0.5, 1, 4]), (0, 1 - 2e-16, np.array([[0.5], [0.6]]), 1)
    for ell in (shapes[2], 0.5):
        gradient = cts_std.logpdf_and_grad(x, *shapes[:2], ell, 1, loc=2, scale=1)[1]
        assert_allclose(gradient[[2, 4, 5]], gamma_slopes(x, ell, 2, 1), atol=1e-10)


def test_a_family_that_is_located_by_its_edge_keeps_it_however_many_its_jumps():
    # An inverse Gaussian law, whose log density has ell in sqrt(2 / ell) - x / ell alone.
    x, ell = np.array([1e-7, 0.002, 0.003]), 1e-5
    assert_allclose(ts_plus.logpdf_and_grad(x, 0.5, ell)[1][1], x / ell**2 - (2 * ell**3) ** -0.5)


def test_a_sum_is_differentiated_in_its_time():
    total = independent_sum([cts_std(0, 1, 0.5, 1, loc=2)] * 2)  # a gamma law of shape 8 t
    x, t = np.array([0.5, 4, 30]), np.array([[1], [2.5]])
    gradient = total.dist.logpdf_and_grad(x, t)[1]
    assert_allclose(gradient[0], 8 * (np.log(2 * x) - special.digamma(8 * t)), rtol=1e-11)
    assert_allclose(total.logpdf_and_grad(x)[1][1], 2 - 7 / x, rtol=1e-11)


class TestSharpPeak:
    @pytest.mark.parametrize("family", [cts_std, nts_std])
    @pytest.mark.parametrize(("alpha", "ell"), [(0.2, 2), (0.05, 3), (0.01, 2), (0, 0.705)])
    @pytest.mark.parametrize("many", [False, True])
    def test_the_centre_of_a_symmetric_law(self, family, alpha, ell, many):
        def shapes(alpha, ell):
            return (alpha, 0, ell, ell) if family is cts_std else (alpha, ell, ell)

        # Differences of logpdf among symmetric laws, whose peak stays where it is.
        steps = 1e-7 * np.array([[0, 1, 2, 0, 0], [0, 0, 0, 1, 2]])
        values = family.logpdf(0, *shapes(alpha + steps[0], ell + steps[1]))
        expected = [(4 * values[i] - values[i + 1] - 3 * values[0]) / 2e-7 for i in (1, 3)]
        lengths = np.array([[ell], [0.6]]) if many else ell
        value, gradient = family.logpdf_and_grad([0, 1, 2], *shapes(alpha, lengths))
        gradient = gradient.reshape(len(gradient), -1)[:, 0]
        assert value.flat[0] == pytest.approx(values[0], rel=1e-12)
        assert_allclose(
            [gradient[0], 2 * gradient[-3], 2 * gradient[-4]],
            np.take(expected, [0, 1, 1]),
            rtol=1e-6,
        )
        assert_array_equal(gradient[-2:], [0, -1])

    def test_the_centre_among_many_points(self):
        x = np.append(0, np.linspace(-3, 3, 1500))
        assert_array_equal(cts_std.logpdf_and_grad(x, 0.3, 0, 2, 2)[1][-2:, 0], [0, -1])

    def test_next_to_a_pole(self):
        # The oracle's difference in alpha, which leaves a symmetric law's pole where it is.
        low, high = (reference.cts_std(a, 0, 2, 2, digits=24).logpdf(1e-20) for a in (0, "1e-13"))
        gradient = cts_std.logpdf_and_grad(1e-20, 0, 0, 2, 2)[1]
        assert gradient[0] == pytest.approx(float((high - low) * 10**13), rel=1e-9)

    def test_a_slope_beyond_the_doubles_leaves_the_value(self):
        with pytest.warns(ts.AccuracyWarning):
            value, gradient = cts_std.logpdf_and_grad(0, 0.001, 0, 5, 5)
        assert value == cts_std.logpdf(0, 0.001, 0, 5, 5)
        assert np.isnan(gradient).all()


class TestWhereThereIsNone:
    @pytest.mark.parametrize("law", [ts_plus(0.5, 2), cts(0.5, 1, 2, 3)])
    def test_outside_the_support_and_on_its_edge(self, law):
        value, gradient = law.logpdf_and_grad([-1, 0, np.inf, np.nan, 1])
        assert_array_equal(value[:4], [-np.inf, -np.inf, -np.inf, np.nan])
        assert np.isnan(gradient[:, :4]).all() and np.isfinite(gradient[:, 4]).all()

    def test_a_kink_but_not_a_smooth_peak(self):
        value, gradient = nts_std.logpdf_and_grad(0, 0, [1, 0.5**0.5, 0.5], [1, 0.5**0.5, 0.5])
        assert_allclose(value, [np.inf, -np.log(2) / 2, -np.log(2)])
        assert np.isnan(gradient[:, [0]]).all()
        assert_allclose(gradient[-2:, 2], [0, -1], atol=1e-10)
        assert np.isnan(cts_std.logpdf_and_grad(0, 0, 0, 0.75, 0.75)[1]).all()

    def test_a_kink_among_many_laws(self):
        ell = np.array([[0.71], [0.6]])  # the total k is just under 2, and then over it
        gradient = cts_std.logpdf_and_grad([0, 1, 2], 0, 0, ell, ell)[1]
        assert_array_equal(np.isnan(gradient[-2]), [[True, False, False], [False] * 3])
        assert gradient[-2, 1, 0] == 0

    def test_the_jump_at_alpha_one(self):
        for law in (cts(1, 0.4, 2, 5), ts_plus(1, 3)):
            gradient = law.logpdf_and_grad(0.7)[1]
            assert np.isnan(gradient[0]) and np.isfinite(gradient[1:]).all()

    def test_invalid_parameters(self):
        value, gradient = cts_std.logpdf_and_grad(0.3, [1, 2, 1], 0, 1, 1, scale=[1, 1, -1])
        assert_array_equal(np.isnan([value, *gradient]), [[False, True, True]] * 7)


@pytest.mark.parametrize("shapes", [(2, 5), (2.0, [5, 5])])
def test_the_other_derivatives_at_alpha_one(shapes):
    # Central differences of logpdf, which the oracle checks at alpha = 1.
    point = np.array([1, 0.4, 2, 5, 0.3, 1.5])
    steps = 1e-5 * np.eye(6)[1:]
    expected = (cts.logpdf(0.7, *(point + steps).T) - cts.logpdf(0.7, *(point - steps).T)) / 2e-5
    gradient = cts.logpdf_and_grad(0.7, 1, 0.4, *shapes, 0.3, 1.5)[1]
    assert_allclose(gradient.reshape(6, -1)[1:, 0], expected, atol=1e-8)


def test_an_overflow_spoils_no_other_derivative():
    # Next to the edge, a trace of downward jumps would raise the density beyond any double.
    gradient = cts.logpdf_and_grad(1e-4, 0.5, 1, 2, 3)[1]
    assert gradient[1] == -np.inf
    assert gradient[4] == pytest.approx(1.5e4 + 0.5 - 0.5e8)  # of an inverse Gaussian law


def test_shapes_of_results():
    value, gradient = cts_std.logpdf_and_grad(1, 1, 0, 1, 1)
    assert (type(value), gradient.shape) == (np.float64, (6,))
    assert cts_std.logpdf_and_grad([], 1, 0, 1, 1)[1].shape == (6, 0)
    assert cts_std.logpdf_and_grad([1, 2, 3], np.ones((0, 1)), 0, 1, 1)[1].shape == (6, 0, 3)
