"""`backtest`, against published values, and its exact p-values against every sequence of days."""

from itertools import pairwise, product

import matplotlib.pyplot as plt
import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tempered_stable as ts
from tempered_stable import backtest
from tempered_stable.conditional.checks import coverage
from tests.support import ALARM, slow

UNIFORM = stats.uniform()


def test_the_values_in_the_vignette_of_tstests():
    # Its 250 forecasts of SPY have 16 breaches at 5%, one of them on the day after another. With
    # their total depth, that is all that the tests see.
    cdf = np.full(250, 0.5)
    cdf[[*range(10, 160, 10), 11]] = 0.05 * (1 - 6.92060 / 16)
    tests = backtest(UNIFORM, cdf, 0.05)
    assert (tests.breaches, tests.expected, tests.log_score) == (16, 12.5, 0)
    assert_allclose(tests.to_frame().asymptotic_pvalue, [0.3294, 0.6212, 0.7377], atol=5e-5)


def ratios(hits, level):
    """Return the two likelihood ratios, from the counts of the transitions."""

    def best(counts):
        return sum(count * np.log(count / sum(counts)) for count in counts if count)

    moves = [[list(pairwise(hits)).count((a, b)) for b in (0, 1)] for a in (0, 1)]
    null = sum(np.log(level if hit else 1 - level) for hit in hits)
    share = 2 * (best([hits.count(0), hits.count(1)]) - null)
    return share, share + 2 * (best(moves[0]) + best(moves[1]) - best(np.sum(moves, axis=0))), null


@pytest.mark.parametrize(("days", "level"), [(1, 0.3), (2, 0.5), (9, 0.2)])
def test_exact_pvalues_against_every_sequence(days, level):
    sequences = list(product((0, 1), repeat=days))
    *statistics, logs = np.transpose([ratios(hits, level) for hits in sequences])
    for row in {*range(0, len(sequences), 23), len(sequences) - 1}:
        tests = backtest(UNIFORM, np.where(sequences[row], 0.01, 0.9), level)
        for test, values in zip((tests.kupiec, tests.christoffersen), statistics, strict=True):
            assert test.statistic == pytest.approx(values[row], abs=1e-9)
            assert (
                test.pvalue
                == test.exact_pvalue
                == pytest.approx(np.exp(logs) @ (values > values[row] - 1e-9))
            )


@pytest.mark.parametrize(("breaches", "depth"), [(0, 0), (3, 0.2), (14, 0.7)])
def test_the_exact_pvalue_of_the_shortfall(breaches, depth):
    def below(total):
        def irwin_hall(k):
            terms = (
                (-1) ** j * mpmath.binomial(k, j) * (total - j) ** k
                for j in range(k + 1)
                if j <= total
            )
            return mpmath.fsum(terms) / mpmath.factorial(k)

        return sum(stats.binom.pmf(k, 100, 0.05) * irwin_hall(k) for k in range(40))

    cdf = np.where(np.arange(100) < breaches, 0.05 * (1 - depth), 0.5)
    test = backtest(UNIFORM, cdf, 0.05).shortfall
    with mpmath.workdps(60):
        gap = mpmath.mpf(abs(breaches * depth - 2.5))
        expected = float(below(2.5 - gap) + 1 - below(2.5 + gap))
    assert test.pvalue == pytest.approx(expected, rel=1e-5)
    assert np.sign(test.statistic) == np.sign(breaches * depth - 2.5)


@pytest.mark.parametrize("days", [slow(coverage.MOST_EXACT * 10 - 1), coverage.MOST_EXACT * 10 + 1])
def test_the_two_kinds_meet_on_many_days(days, random):
    frame = backtest(UNIFORM, random.random(days), 0.1).to_frame()
    assert_allclose(frame.pvalue, frame.asymptotic_pvalue, atol=0.02)  # a count has the chance 0.01


def test_labels_text_and_picture():
    sd = pd.Series([1, 2, 4, 1.0], pd.date_range("2020", periods=4))
    outcomes = pd.Series([9, -3, -3, -3, 0.0], pd.date_range("2019-12-31", periods=5))
    tests = backtest(stats.norm(scale=sd.iloc[[1, 3, 0, 2]]), outcomes[::-1], 0.1)
    assert tests.breaches == 2 and tests.nobs == 4
    assert tests.log_score == pytest.approx(stats.norm.logpdf(outcomes[1:], scale=sd).mean())
    pd.testing.assert_series_equal(tests.quantiles, stats.norm.ppf(0.1) * sd, check_freq=False)
    assert "breaches 2   expected 0.4" in str(tests) and "kupiec" in tests._repr_html_()
    figure = tests.plot()
    assert figure.axes[1].lines[1].get_ydata().tolist() == [1, 2, 2, 2]
    plt.close(figure)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="scipy has no laws of the newer kind")
def test_a_law_of_the_newer_kind():
    newer = backtest(stats.Normal(mu=[0, 1], sigma=1), [-2, -2])
    assert str(newer) == str(backtest(stats.norm([0, 1]), [-2, -2]))
    assert backtest(stats.Normal(mu=[0, 1], sigma=1), [3, 3], tail="upper").breaches == 1
    if hasattr(stats, "Binomial"):
        with pytest.raises(ValueError, match="not a discrete one"):
            backtest(stats.Binomial(n=10, p=0.5), [3, 4])


@pytest.mark.parametrize(
    ("laws", "outcomes", "level", "message"),
    [
        (UNIFORM, [0.5], 0.99, "pass 0.01"),
        (UNIFORM, [], 0.01, "0 outcomes"),
        (UNIFORM, [np.inf], 0.01, "outcomes contains"),
        (stats.norm([0, 1, 2]), [0, 1], 0.01, "one for each outcome"),
        (stats.norm([[0], [1]]), [0, 1], 0.01, "one for each outcome"),
        (stats.norm(0, [1, np.nan]), [0, 1], 0.01, "first at index 1"),
        (stats.poisson(3), [1], 0.01, "continuous"),
        (ts.cts_std, [1], 0.01, "frozen"),
        ([UNIFORM], [1], 0.01, "one frozen"),
        (UNIFORM, pd.Series(0.5, pd.date_range("2020", periods=2)[::-1]), 0.01, "not sorted"),
    ],
)
def test_bad_arguments(laws, outcomes, level, message):
    with pytest.raises(ValueError, match=message):
        backtest(laws, outcomes, level)


def test_a_year_with_no_breach_is_not_rejected():
    test = backtest(stats.norm(), np.linspace(-1, 1, 250)).kupiec
    expected = stats.binom.pmf(0, 250, 0.01) + stats.binom.sf(6, 250, 0.01)
    assert test.pvalue == pytest.approx(expected)
    assert test.asymptotic_pvalue == pytest.approx(stats.chi2.sf(-500 * np.log(0.99), 1))


def test_the_upper_tail_is_the_mirror_image(random):
    outcomes = random.standard_t(5, 500)
    upper = backtest(stats.gumbel_r(), outcomes, 0.05, "upper")
    lower = backtest(stats.gumbel_l(), -outcomes, 0.05)
    assert_allclose(upper.to_frame(), lower.to_frame())
    assert_allclose(upper.quantiles, -lower.quantiles)
    assert "of the 95% quantile" in str(upper)


@pytest.mark.parametrize(
    ("law", "limits", "level", "tail"),
    [
        (ts.tweedie(1.5, 4, 2), (None, np.inf), 0.05, "lower"),
        (ts.tweedie(1.5, 4, 200, scale=1e9), (None, np.inf), 0.05, "upper"),
        (ts.WithMasses(stats.norm(), {-1.7: 0.1}), (None, np.inf), 0.1, "lower"),
        (stats.norm(), (-1.8, 1.5), 0.01, "lower"),
        (stats.norm(), (-1.8, 1.5), 0.01, "upper"),
    ],
)
def test_a_mass_or_a_limit_at_the_quantile_is_spread_at_random(law, limits, level, tail, random):
    outcomes = law.rvs(5000, random_state=random).clip(*limits)
    tests = backtest(law, outcomes, level, tail, random_state=1)
    assert (tests.to_frame().pvalue > ALARM).all()
    assert str(tests) == str(backtest(law, outcomes, level, tail, 1))


def test_a_wrong_mass_is_rejected(random):
    outcomes = ts.tweedie(1.5, 4, 4).rvs(1000, random_state=random)
    assert backtest(ts.tweedie(1.5, 4, 2), outcomes, 0.05, random_state=1).kupiec.pvalue < ALARM


@pytest.mark.parametrize("law", [stats.t(4, 0.05), ts.tweedie(1.6, 300, 90)])
@pytest.mark.parametrize("factor", [0.01, 100])
def test_outcomes_in_another_unit(law, factor, random):
    outcomes = factor * law.rvs(250, random_state=random)
    with pytest.raises(ValueError, match=r"another unit.*check_input=False"):
        backtest(law, outcomes)
    assert backtest(law, outcomes, check_input=False).nobs == 250


def test_the_own_draws_of_a_very_skewed_law_are_in_its_unit():
    law = stats.gamma(0.1)
    outcomes = law.ppf(np.linspace(0.01, 0.99, 40) ** 1.7)  # their median is 130 times too small
    assert backtest(law, outcomes).nobs == 40


@pytest.mark.parametrize("filler", [0, np.nan])
def test_days_with_no_trade_are_left_out(filler):
    clean = pd.Series(stats.t(4).rvs(300, random_state=1), pd.bdate_range("2020", periods=300))
    tests = backtest(stats.norm(), clean.asfreq("D", fill_value=filler), 0.05)
    assert str(tests) == str(backtest(stats.norm(), clean, 0.05))
    assert len(tests.quantiles) == 420
    plt.close(tests.plot())
