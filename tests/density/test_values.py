"""Densities, tails and quantiles, against the oracle's table and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from tempered_stable import AccuracyWarning, cts, cts_std, reference, ts_minus, ts_plus
from tests.support import CASES, DEEP_ERROR, LOG_ERROR, QUANTILE_ERROR, each_case, slow
from tests.support.oracle import errors, inversion_error, oracle_row


@each_case()
def test_logs_match_the_oracle_on_every_path(case):
    assert errors(case.law, np.array(case.rows)).max() < LOG_ERROR


@each_case()
@pytest.mark.parametrize("q", [1e-300, slow(1e-12), 0.3])
def test_quantiles_invert_the_tails(case, q):
    assert max(inversion_error(case.law, q, upper) for upper in (False, True)) < QUANTILE_ERROR


@pytest.mark.parametrize("name", ["ts_minus", "cts", "cts_std", "gts_std", "nts_std"])
def test_each_point_may_have_its_own_law(name):
    cases = [case for case in CASES if case.name == name]
    rows, shapes = np.array([c.rows[9] for c in cases]), np.array([c.shapes for c in cases]).T
    family = cases[0].law.dist
    for column, method in enumerate((family.logpdf, family.logcdf, family.logsf), 1):
        assert_allclose(method(rows[:, 0], *shapes), rows[:, column], rtol=1e-9, atol=1e-9)
    assert_allclose(family.ppf(np.exp(rows[:, 2]), *shapes), rows[:, 0], rtol=1e-9)


@pytest.mark.parametrize("count", [7, 2000])
def test_closed_forms(count):
    x = np.geomspace(0.02, 300, count)
    for ours, theirs in (
        (ts_plus(0.5, 8), stats.invgauss(2)),
        (cts_std(0, 1, 0.5, 1, loc=4, scale=2), stats.gamma(4)),
        (cts_std(0, 0, 0.5**0.5, 0.5**0.5, scale=2**0.5), stats.laplace()),
    ):
        for method in ("logpdf", "cdf", "sf"):
            assert_allclose(
                getattr(ours, method)(x), getattr(theirs, method)(x), rtol=2e-11, atol=1e-300
            )


@pytest.mark.parametrize(
    ("name", "shapes", "x"),
    [
        ("cts", (0.5673508855580545, 0.3881357647151733, 0.00612130459, 515937877116.3), -79.1091),
        ("cts", (1.2800080756717402, 0.2244089211, 18683.6108, 18683.6108), 1.3385e7),
        ("cts_std", (0.11786528650943662, -0.7355315273836048, 0.0213311345, 0.9116), -1.70336),
        ("cts_std", (0, -0.0086, 0.6364, 0.0434), 4.9923),
    ],
)
def test_points_that_need_an_unusual_contour(name, shapes, x):
    row = oracle_row(getattr(reference, name)(*shapes, digits=16), x)
    assert (
        errors({"cts": cts, "cts_std": cts_std}[name](*shapes), np.array([row])).max() < LOG_ERROR
    )


@pytest.mark.parametrize(
    ("shapes", "row"),
    [  # each row is that of `oracle_row`, which takes seconds here
        (
            (0.01598863185923726, 0, 1698.9662393539159, 1e-6),
            (1e-100, 191.10655759793264, -0.8726931519881594, -0.5409837889890506, 0.4),
        ),
        (
            (0.01, 0.5, 1e4, 1),
            (-1e-250, 363.17906233315773, -1.4523862416906475, -0.2665877490369611, 0),
        ),
    ],
)
def test_points_deep_in_a_spike(shapes, row):
    assert errors(cts(*shapes), np.array([row])).max() < LOG_ERROR


def test_quantiles_next_to_a_peak_keep_their_digits():
    law = cts(0.021092751801508075, -0.9999999865446554, 1e-100, 0.0011683694507583023)
    assert law.logsf(law.isf(1e-300)) == pytest.approx(np.log(1e-300), abs=1e-10)


def test_many_quantiles_of_a_law_narrower_than_the_doubles_around_it():
    law = ts_minus(1 + 2**-52, 1e-6)
    assert_allclose(law.ppf(np.linspace(0.01, 0.99, 200_000)), law.mean(), rtol=1e-15)


def test_logs_stay_finite_beyond_underflow():
    law, x = ts_plus(0.5, 8), np.array([1e-5, 1e6])
    expected = -np.log(2 * np.pi * x**3) / 2 - (x / 2 - 1) ** 2 / (2 * x)
    assert_allclose(law.logpdf(x), expected, rtol=LOG_ERROR)
    # Mills' ratio: the tail is the density over the slope of its log.
    slope = np.abs(1 / (2 * x * x) - 1.5 / x - 1 / 8)
    assert_allclose([law.logcdf(x[0]), law.logsf(x[1])], expected - np.log(slope), rtol=1e-9)


@pytest.mark.parametrize(("alpha", "least"), [(0.98, 1e-4), (0.99, 0.1), (0.995, 5.0)])
def test_the_deepest_light_tail_is_that_of_the_stable_law(alpha, least):
    # The saddle point is near exp(650), where its search ends by bisecting single doubles.
    x = least * np.linspace(1, 1.3, 70)
    rate = alpha / np.cos(np.pi * alpha / 2)
    expected = -(1 - alpha) / alpha * rate * (rate / x) ** (alpha / (1 - alpha))
    assert_allclose([ts_plus.logpdf(point, alpha, 1.4e6) for point in x], expected, rtol=DEEP_ERROR)


def test_the_peak_of_the_bilateral_gamma_law():
    # With the shape k on each side and scale 1 it is Gamma(2 k - 1) / (Gamma(k)^2 2^(2 k - 1)).
    k = np.array([0.1, 0.5, 0.51, 2])
    peak = np.where(
        k > 0.5, special.gamma(2 * k - 1) / special.gamma(k) ** 2 / 2 ** (2 * k - 1), np.inf
    )
    ell = (2 * k) ** -0.5
    assert_allclose(cts_std.pdf(0, 0, 0, ell, ell, scale=1 / ell), peak, rtol=1e-11)


def test_support_and_its_edge():
    assert ts_minus(0.5, 1, loc=2).support() == (-np.inf, 2)
    assert cts(0.5, 1, 1, 1).support() == (0, np.inf)
    assert cts(0.5, 0.9, 1, 1).support() == ts_plus(1, 1).support() == (-np.inf, np.inf)
    assert_array_equal(ts_plus.pdf([-1, 0], 0.5, 1), 0)
    assert ts_minus.logsf(-1e-300, 0.7509418595552819, 1e8) == -np.inf
    assert_array_equal(ts_plus.ppf([0, 1, -0.1, 1.1, np.nan], 0.5, 1), [0, np.inf, *[np.nan] * 3])


def test_invalid_shapes_give_nan_and_refuse_to_draw():
    values = cts.cdf(0, [0, 2, 1.5, 1.5, 1.5, np.nan], [0, 0, 1.1, 0, 0, 0], [1, 1, 1, 0, 1, 1], 1)
    assert_allclose(values, [np.nan] * 4 + [0.5, np.nan])
    with pytest.raises(ValueError, match="Domain error"):
        ts_minus.rvs(2, 1)


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        (ts_minus, (1.5, 1e-30)),
        (cts, (1.7, 0.3, 1, 1e200)),  # one side's k underflows
        (cts, (1.7, 0.3, 1, [1, 1e200])),
        (cts_std, (0.5, 0.3, 1, 1e308)),
    ],
)
def test_a_law_far_outside_the_range_warns(family, shapes):
    with pytest.warns(AccuracyWarning, match="supported range"):
        family.pdf(0, *shapes)


def test_the_longest_ell_gives_an_untempered_tail():
    # With alpha = 1/2 and beta = 0, the stable density at 0 is Gamma(1 + 1 / alpha) / pi.
    assert cts.pdf(0, 0.5, 0, 1e40, 1e308) == pytest.approx(2 / np.pi, rel=1e-12)


def test_arguments_broadcast_and_are_left_alone():
    x, alpha = np.linspace(-1, 1, 3)[:, None], np.array([0.5, 1, 1.5, 1.9])
    x.flags.writeable = alpha.flags.writeable = False
    expected = [[cts.sf(v, a, 0.2, 1, 2, 0.1, 3) for a in alpha] for v in x[:, 0]]
    assert_allclose(cts.sf(x, alpha, 0.2, 1, 2, loc=0.1, scale=3), expected, rtol=LOG_ERROR)
    assert cts.pdf([], 1, 0, 1, 1).shape == cts.ppf(0.5, [], 0, 1, 1).shape == (0,)
    assert cts.cdf(np.float32(0), 1, 0, 1, 1) == pytest.approx(0.5)
