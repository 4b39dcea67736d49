"""The constructors and their inverses, against the definitions of each convention."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from tweedie import tweedie

from tempered_stable import AccuracyWarning, cts, cts_std, gts_std, ts_minus, ts_plus
from tests.support import LOG_ERROR

ALPHAS = [0.05, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 1.4, 1.99]


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize(
    ("family", "name", "rest"),
    [
        (ts_minus, "sigma", (3, 2)),
        (ts_plus, "sigma", (0.1, 7)),
        (ts_plus, "levy", (2, 3, 5)),
        (ts_minus, "levy", (2, 3, -1)),
        (cts, "sigma", (3, 2, 5, 0.7, -4)),
        (cts, "levy", (1, 2, 3, 4, 5)),
        (cts_std, "levy", (1, 2, 3, 4, 5)),
    ],
)
def test_round_trips(family, name, rest, alpha):
    frozen = getattr(family, f"from_{name}")(alpha, *rest)
    assert_allclose(getattr(family, f"to_{name}")(frozen), (alpha, *rest), rtol=1e-10)


@pytest.mark.parametrize("Y", [0, *ALPHAS])
def test_cgmy_round_trip(Y):
    assert_allclose(cts.to_cgmy(cts.from_cgmy(1.5, 4, 7, Y, t=2)), (3, 4, 7, Y), rtol=1e-10)


@pytest.mark.parametrize("Y", [0.3, 1.6])
def test_cgmy_has_its_published_characteristic_function(Y):
    u = np.array([0.3, -2])
    powers = (7 - 1j * u) ** Y - 7**Y + (4 + 1j * u) ** Y - 4**Y
    assert_allclose(cts.from_cgmy(1.5, 4, 7, Y, 2).cf(u), np.exp(3 * special.gamma(-Y) * powers))


@pytest.mark.parametrize("alpha", [0, 0.6, 1, 1.5])
def test_from_levy_has_that_levy_density(alpha):
    def side(z, delta, rate):
        def jumps(x):
            return (np.expm1(z * x) - z * x) * delta * np.exp(-rate * x) / x ** (1 + alpha)

        return integrate.quad(lambda u: 2 * u * jumps(u * u), 0, 7)[0]

    expected = 5 * 0.8 + side(0.8, 1, 3) + side(-0.8, 2, 4)
    assert cts.from_levy(alpha, 1, 2, 3, 4, 5).cgf(0.8) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("alpha", [0.6, 1, 1.5])
def test_from_sigma_is_the_papers_law(alpha):
    def stable(z):  # the log of the moment generating function of the left-skewed stable law
        return (
            4 / np.pi * z * np.log(z)
            if alpha == 1
            else -((2 * z) ** alpha) / np.cos(np.pi * alpha / 2)
        )

    expected = stable(0.4 + 1 / 3) - stable(1 / 3)
    assert ts_minus.from_sigma(alpha, 3, 2).cgf(0.4) == pytest.approx(expected)
    both = (
        expected + stable(1 / 3 - 0.2) - stable(1 / 3) - stable(0.4 + 1 / 3) + stable(0.2 + 1 / 3)
    )
    assert cts.from_sigma(alpha, 3, 2, 3, 2, b=5).cgf(0.2) == pytest.approx(both + 1)


@pytest.mark.parametrize("alpha", [0.7, 1, 1.6])
def test_weak_tempering_gives_levy_stable(alpha):
    x = np.array([-2, 0.5, 3])
    assert_allclose(
        cts.pdf(x, alpha, 0.4, 1e8, 1e8), stats.levy_stable.pdf(x, alpha, 0.4), rtol=1e-4
    )


@pytest.mark.parametrize("p", [2.2, 3, 4.5])
def test_tweedie(p):
    law, x = ts_plus.from_tweedie(p, 2, 0.5), np.array([1.5, 3, 6])
    assert_allclose(law.pdf(x), tweedie(p=p, mu=2, phi=0.5).pdf(x), rtol=1e-6)
    assert_allclose(law.stats(), (2, 0.5 * 2**p))
    assert_allclose(ts_plus.to_tweedie(law), (p, 2, 0.5))


def test_tweedie_three_is_inverse_gaussian():
    x = np.geomspace(0.01, 100, 9)
    assert_allclose(
        ts_plus.from_tweedie(3, 2, 0.5).logpdf(x),
        stats.invgauss.logpdf(x, 1, scale=2),
        rtol=LOG_ERROR,
    )


def test_constructors_broadcast():
    assert_allclose(
        cts.from_levy([0.5, 1, 1.5], 1, 2, 3, 4, [[0], [7]]).mean(),
        [[0] * 3, [7] * 3],
        atol=LOG_ERROR,
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ts_minus.from_sigma(2, 1, 1), r"alpha must lie in \(0, 2\); got 2"),
        (lambda: ts_plus.from_sigma(1, 1, -3), "sigma must lie .* got -3"),
        (lambda: cts.from_levy(1, 0, 0, 1, 1), r"delta_plus \+ delta_minus"),
        (lambda: cts.from_cgmy(1, 1, np.nan, 1), "M must lie"),
        (lambda: ts_plus.from_tweedie(1.5, 1, 1), "p must lie"),
        (lambda: cts.from_cgmy("1", 1, 1, 1), "C must be real"),
        (lambda: cts.to_cgmy(cts(1.5, 0.5, 1, 1)), "equal sides"),
        (lambda: cts.to_cgmy(cts(1.5, 0, 1, 1, loc=1)), "no drift"),
        (lambda: ts_plus.to_sigma(ts_minus(1.5, 1)), "upward jumps only"),
        (lambda: ts_plus.to_tweedie(ts_plus(0.5, 1, loc=1)), "shifted"),
        (lambda: cts.to_levy(stats.norm()), "frozen univariate distribution of this package"),
        (lambda: cts.to_levy(cts), "frozen univariate distribution of this package"),
    ],
)
def test_errors_name_the_argument(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_side_that_underflows_is_not_dropped():
    with pytest.raises(ValueError, match="lambda"):
        cts.from_cgmy(C=1, G=1e-200, M=1, Y=1.7)


@pytest.mark.parametrize(
    ("constructor", "arguments"),
    [
        (cts_std.from_cgmy, (1, 1e-12, 1, 0.5)),  # the upper side has 1e-18 of the variance
        (cts_std.from_cgmy, (1, [1, 1e-9], 1, 0.5)),
        (cts.from_cgmy, (1, 1e-9, 1, 0)),  # this is a frozen cts_std
        (cts.from_levy, (1.5, 1e-20, 1, 1, 1, [[0], [1], [2]])),
        (cts.from_sigma, (1.5, 1, 1, 1, [1, 1, 1e-10], [[0], [1]])),
        (cts_std.from_sigma, (0.5, 1e12, 1, 1, 1)),
        (gts_std.from_levy, (0.5, 1.5, 1, 1, 1e-12, 1)),
    ],
)
def test_a_side_that_beta_cannot_hold_warns(constructor, arguments):
    with pytest.warns(AccuracyWarning, match="too light") as caught:
        constructor(*arguments)
    assert [warning.filename for warning in caught] == [__file__]


def test_cts_holds_a_nearly_untempered_tail():
    assert_allclose(cts.to_levy(cts.from_cgmy(1, 1e-12, 1, 0.5))[:5], (0.5, 1, 1, 1, 1e-12))


@pytest.mark.parametrize(("family", "name"), [(cts, "levy"), (cts, "sigma"), (cts_std, "levy")])
def test_a_beta_next_to_one_makes_the_round_trip_exactly_and_silently(family, name):
    beta = (1 - np.append(0, np.geomspace(2e-16, 1e-10, 50))) * [[1], [-1]]
    arguments = getattr(family, f"to_{name}")(family(1.3, beta, 2, 5))
    assert np.array_equal(getattr(family, f"from_{name}")(*arguments).args[1], beta)
