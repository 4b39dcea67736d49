"""The oracle itself, against closed forms and its own second route."""

import pickle

import mpmath
import pytest

from tempered_stable import reference
from tests.support import CASES

mp = mpmath.MPContext()
mp.dps = 40


def close(got, expected, digits=20):
    return abs(mp.mpf(got) - expected) <= mp.mpf(10) ** -digits * max(1, abs(expected))


@pytest.mark.parametrize("x", [0.05, 1.5, 60])
def test_inverse_gaussian(x):
    mean, x = mp.sqrt(mp.mpf(3) / 2), mp.mpf(x)
    values = reference.ts_plus(0.5, 3).evaluate(x)
    assert close(values.logpdf, -mp.log(2 * mp.pi * x**3) / 2 - (x / mean - 1) ** 2 / (2 * x))
    below = mp.ncdf((x / mean - 1) / mp.sqrt(x))
    assert close(
        values.logcdf, mp.log(below + mp.exp(2 / mean) * mp.ncdf(-(x / mean + 1) / mp.sqrt(x)))
    )


@pytest.mark.parametrize("x", [-6, 0.5, 4])
def test_airy_form(x):
    # The map-Airy density has the Laplace exponent 2 z^(3/2) / (3 sqrt 8) * 2 = z^(3/2) / (3 / 2).
    def airy(y):
        return 2 * mp.exp(-2 * y**3 / 3) * (y * mp.airyai(y * y) - mp.airyai(y * y, 1))

    mass = mp.quad(lambda y: mp.exp(y) * airy(y), [-80, -20, -5, 0, 2, 6])
    scale = (mp.sqrt(2) / mp.log(mass)) ** (mp.mpf(2) / 3)  # to the exponent sqrt(2) z^(3/2)
    expected = mp.log(airy(x / scale) / scale) + mp.mpf(x) / 2 - mp.sqrt(2) / mp.sqrt(8)
    assert close(reference.ts_minus(1.5, 2).logpdf(x), expected, 18)


@pytest.mark.parametrize("x", [-1, 3])
def test_tilted_landau(x):
    def wave(t):
        return mp.exp(-t * (x + 2 / mp.pi * mp.log(t))) * mp.sin(2 * t) / mp.pi

    stable = mp.quad(wave, mp.linspace(0, 60, 31))
    expected = mp.log(stable) - mp.mpf(x) / 2 + mp.log(2) / mp.pi
    assert close(reference.ts_plus(1, 2).logpdf(x), expected, 18)


def test_gamma_tails_and_quantile():
    law = reference.ReferenceLaw(0, [(2.5, 1)])
    values = law.evaluate(7)
    assert close(values.logsf, mp.log(mp.gammainc(2.5, 7, regularized=True)))
    assert close(
        values.log_excess, mp.log((mp.gammainc(3.5, 7) - 7 * mp.gammainc(2.5, 7)) / mp.gamma(2.5))
    )
    assert close(mp.gammainc(2.5, 0, mp.mpf(law.ppf(0.25)), regularized=True), 0.25)


@pytest.mark.parametrize(
    ("name", "shapes", "x"),
    [("ts_minus", (1.4, 3), -2), ("ts_plus", (0.7, 2), 1), ("cts", (1, 0.3, 2, 7), 4)],
)
def test_the_two_routes_agree(name, shapes, x):
    law = getattr(reference, name)(*shapes, digits=18)
    for first, second in zip(law.evaluate(x), law.evaluate(x, "zolotarev"), strict=True):
        assert close(first, mp.mpf(second), 16)


@pytest.mark.parametrize("case", CASES[::8])
def test_the_table_is_the_oracles(case):
    x, *logs, _ = case.rows[5]
    values = getattr(reference, case.name)(*case.shapes, digits=18).evaluate(x)
    assert [float(value) for value in values[:3]] == pytest.approx(logs, rel=1e-15)


def test_the_callers_precision_is_left_alone():
    reference.ts_minus(1.5, 1, digits=25).pdf(0.3)
    assert mpmath.mp.dps == 15


def test_the_normal_inverse_gaussian_law():
    # nts_std(1, 1, 1) has the cumulant function 1 - sqrt(1 - z^2).
    root = mp.sqrt(1 + mp.mpf(2) ** 2)
    assert close(reference.nts_std(1, 1, 1).pdf(2), mp.e * mp.besselk(1, root) / (mp.pi * root))


def test_pickles_keep_every_digit():
    law = reference.cts(1.5, 0.2, 1, 2)
    value, twin = law.logpdf(0.3), pickle.loads(pickle.dumps(law))
    assert close(pickle.loads(pickle.dumps(value)) + 0, mp.mpf(value), 35)
    assert close(twin.logpdf(0.3), mp.mpf(value), 30)
