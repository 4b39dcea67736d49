"""gts_std and nts_std, tilts, and independent sums."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import (
    LevyProcess,
    cts,
    cts_std,
    gts_std,
    independent_sum,
    nts_std,
    reference,
    ts_minus,
    ts_plus,
)
from tests.support import ALARM, LOG_ERROR, cf_scores, within

X = np.array([-40, -3, -0.4, 0.01, 1, 25])


def test_values_in_the_conventions_of_r():
    for law, expected in (
        (nts_std.from_levy(0.7, -0.3, 0.4, 1, 0.2), (0.0169418884296863, 0.0108323188804937)),
        (
            gts_std.from_levy(0.6, 1.3, 1, 0.5, 1.5, 1, 0),
            (0.00973979356955879, 0.00577968939494459),
        ),
    ):
        assert_allclose([law.pdf(-3), law.cdf(-3)], expected, rtol=LOG_ERROR)
    law = nts_std.from_kim(1.2, 1, -0.2)
    expected = -2.6615776762705, -3.2936093856548, 1
    assert_allclose([law.ppf(0.01), law.expected_shortfall(0.01), law.var()], expected, rtol=1e-12)


@pytest.mark.parametrize("copies", [1, 300])
@pytest.mark.parametrize(("a", "b"), [(1, 0), (0.3, -0.25), (40, 12)])
def test_the_normal_inverse_gaussian_case(a, b, copies):
    theirs = stats.norminvgauss(a, b)
    sd = theirs.std()
    ours = nts_std(1, 1 / (a - b) / sd, 1 / (a + b) / sd, theirs.mean(), sd)
    x = theirs.mean() + sd * X.repeat(copies) / 3
    assert_allclose(ours.logpdf(x), theirs.logpdf(x), rtol=1e-12, atol=1e-12)
    assert_allclose(ours.stats("sk"), theirs.stats("sk"), rtol=LOG_ERROR)


def test_the_cases_that_are_classical_laws():
    gamma = nts_std(0, 0.5, 0.8, 1, 2)
    for ours, classical in (
        (gamma, cts_std(0, (0.25 - 0.64) / 0.89, 0.5, 0.8, 1, 2)),
        (gts_std(1.3, 1.3, 0.2, 1, 2), cts_std(1.3, 0.2, 1, 2)),
        (gts_std(0.4, 1.9, 1, 1, 2), cts_std(0.4, 1, 1, 2)),
    ):
        assert_allclose(ours.logpdf(X), classical.logpdf(X), rtol=1e-12)
        assert_allclose(ours.logsf(X), classical.logsf(X), rtol=1e-12)
        assert_allclose(
            [ours.entropy(), ours.moment(9)], [classical.entropy(), classical.moment(9)]
        )


@pytest.mark.parametrize(
    "shapes", [(0, 1, 2), (0.7, 3, 0.1), (2 - 1e-6, 0.5, 0.6), (1.2, 1e-3, 2e-3)]
)
def test_the_transforms_of_nts(shapes):
    law, oracle = nts_std(*shapes), reference.nts_std(*shapes)
    for z in (1e-9, 0.2, -0.3, 0.1 + 3j, 1e6j):
        assert law.cgf(z) == pytest.approx(complex(oracle.cgf(z)), rel=1e-12, abs=0)
    assert_allclose(
        law.cumulant([3, 4, 7]), [float(oracle.cumulant(n)) for n in (3, 4, 7)], rtol=1e-11
    )
    assert LevyProcess(law).marginal(0.3).cgf(0.2) == pytest.approx(
        0.3 * float(oracle.cgf(0.2)), rel=1e-11
    )


@pytest.mark.parametrize(
    ("family", "name", "arguments"),
    [
        (gts_std, "levy", (0.6, [1, 1.3], 1, 0.5, 1.5, 1, 0.2)),
        (nts_std, "levy", (0.7, [-0.3, 0], 0.4, 1, 0.2)),
        (nts_std, "kim", ([0, 1.2], 2, 0.2, 0.9, 3)),
        (nts_std, "mixture", (1.2, 0.5, [1e3, -0.2], 0.9, 3)),
    ],
)
def test_each_constructor_has_its_inverse(family, name, arguments):
    law = pickle.loads(pickle.dumps(getattr(family, f"from_{name}")(*arguments)))
    assert_allclose(
        getattr(family, f"to_{name}")(law), np.broadcast_arrays(*arguments), rtol=1e-9, atol=1e-15
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cts.to_levy(gts_std(0.5, 1, 0, 1, 1)), "an alpha for each side"),
        (lambda: cts.to_levy(nts_std(1, 1, 1)), "nts_std"),
        (lambda: nts_std.to_kim(cts(1, 0, 1, 1)), "normal tempered stable"),
        (lambda: nts_std.from_kim(1, 1, 2), "beta"),
        (lambda: cts_std(1, 0, 0.5, 2).tilted(2), r"strip \(-0.5, 2\)"),
        (lambda: ts_plus(0.5, 4).tilted([-9, 1]), r"strip \(-inf, 0.25\)"),
        (lambda: cts_std(1.9, 1, 1, 1).tilted(-1e200), "range of a double"),
        (lambda: independent_sum([nts_std(1, 1, 1)]), "nts_std"),
        (lambda: independent_sum([cts(1, 0, 1, 1)], [1, 2]), "weights"),
        (lambda: independent_sum([]), "at least one"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("h", [-0.2, 0.11])
@pytest.mark.parametrize(
    "law",
    [
        ts_plus(0.5, 2, 1),
        ts_minus(1, 2),
        cts(1, 0.4, 2, 1, 1, 2),
        cts(1.7, 0.4, 2, 1),
        cts_std(0, 0.2, 1, 2),
        gts_std(1, 0.3, 0.2, 1, 2),
        nts_std(1.4, 1, 2, 3),
        independent_sum([ts_plus(1, 2), ts_minus(0.4, 1)]),
    ],
    ids=repr,
)
def test_a_tilt_multiplies_the_density(law, h):
    x = law.ppf([0.001, 0.3, 0.99])
    assert_allclose(
        law.tilted(h).logpdf(x), law.logpdf(x) + h * x - law.cgf(h), rtol=1e-11, atol=1e-11
    )


def test_a_sum_of_inverse_gaussian_laws():
    total = independent_sum([ts_plus.from_levy(0.5, delta, 2) for delta in (1, 2)])
    shape = 2 * np.pi * 9
    assert_allclose(
        total.cdf([2, 5]), stats.invgauss.cdf([2, 5], np.sqrt(shape / 4) / shape, scale=shape)
    )
    assert total.support() == (0, np.inf)


def test_a_sum_with_any_alphas(random):
    total = independent_sum(
        [cts_std(1, 0.3, 1, 2, loc=1), cts_std(0.2, -1, 1, 1), cts_std(1.8, 0, 2, 2)], [1, -2, 0.5]
    )
    terms = [(0.65, 1), (0.35 / 4, -2), (1, 2), (1 / 8, 1), (1 / 8, -1)]
    oracle = reference.ReferenceLaw([1, 1, 0.2, 1.8, 1.8], terms, mean=1, digits=15)
    for x in (-30, 0.5, 60):
        assert total.logcdf(x) == pytest.approx(float(oracle.logcdf(x)), rel=1e-11)
    for size in (500, 50_000):
        draws = total.rvs(size, random)
        assert within(cf_scores(draws, lambda t: np.exp(complex(oracle.cgf(1j * t))), [0.2, 1]))


def test_each_nts_draw_with_its_own_law(random):
    a, b = random.uniform(0.5, 3, 400), random.uniform(-0.4, 0.4, 400)
    theirs = stats.norminvgauss(a, b)
    sd = theirs.std()
    draws = nts_std.rvs(
        1, 1 / (a - b) / sd, 1 / (a + b) / sd, theirs.mean(), sd, random_state=random
    )
    assert stats.kstest(theirs.cdf(draws), "uniform").pvalue > ALARM
