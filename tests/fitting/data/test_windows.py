"""A window of truncation for each observation."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tempered_stable import compare, estimate, ts_plus
from tempered_stable.inference.checks import resampling
from tests.support import ALARM, CLAIMS, INVERSE_GAUSSIAN, internal

LAW = stats.invgauss(0.5, scale=2)  # its mean is 1, and it is ts_plus(0.5, 0.5, scale=2)


def cohort(kind, random, size=500):
    """Return values, their windows, and which are censored. Those come last."""
    low = random.uniform(0, 1.2, size) * (kind != "right")
    high = {"right": random.uniform(0.6, 4, size), "narrow": low + 0.05 + random.random(size) ** 4}
    high = high.get(kind, np.full(size, np.inf))
    x = LAW.ppf(random.uniform(LAW.cdf(low), LAW.cdf(high))).clip(low, high)
    limit = low + random.exponential(2, size) if kind == "censored" else np.inf
    return np.minimum(x, limit), low, high, x > limit


def fitted(x, low, high, censored):
    upper = np.where(censored, np.inf, x)
    return estimate(ts_plus, x, "mle", fixed=INVERSE_GAUSSIAN, upper=upper, truncation=(low, high))


@pytest.mark.parametrize("kind", ["left", "right", "narrow", "censored"])
class TestEachKind:
    def test_the_maximum_against_scipys_inverse_gaussian(self, kind, random):
        x, low, high, censored = rows = cohort(kind, random)

        def loss(logs):
            law = stats.invgauss(np.exp(logs[0]), scale=np.exp(logs[1]))
            terms = np.where(censored, law.logsf(x), law.logpdf(x))
            return -(terms - np.log(law.cdf(high) - law.cdf(low))).sum()

        expected = -optimize.minimize(loss, [-0.7, 0.7], method="Nelder-Mead", tol=1e-8).fun
        result = fitted(*rows)
        assert result.loglik == pytest.approx(expected, abs=1e-4)
        assert "each with its own truncation" in result.summary()

    @internal
    def test_a_resample_is_seen_through_the_same_windows(self, kind, random):
        data = fitted(*cohort(kind, random, 4000))._observations()
        again = resampling.Scheme(data).draw(ts_plus(0.5, 0.5, scale=2)._law(), random)
        low, high = data.windows.T
        assert ((low <= again.typical) & (again.typical <= high)).all()
        assert stats.ks_2samp(data.typical - low, again.typical - low).pvalue > ALARM
        assert again.censored.mean() == pytest.approx(data.censored.mean(), abs=0.05)

    def test_the_plot_and_the_test_of_fit(self, kind, random):
        result = fitted(*cohort(kind, random))
        test = result.goodness_of_fit(9, random_state=1).ad
        # A true model's statistic is like the others; ten times their mean has odds below 1e-5.
        assert test.statistic < 10 * test.null_distribution.mean() < np.inf
        figure = result.plot()
        expected, seen = figure.axes[2].lines[0].get_data()
        assert np.median(np.abs(np.log(expected / seen))) < 0.1
        plt.close(figure)


def test_a_wrong_model_fails_the_test(random):
    low = random.uniform(0, 1, 1000)
    result = fitted(low + random.uniform(0, 1, 1000), low, np.inf, np.zeros(1000, bool))
    test = result.goodness_of_fit(9, random_state=1).ad
    assert test.statistic > 3 * test.null_distribution.max()


def test_equal_windows_are_one_window():
    seen = CLAIMS[CLAIMS > 0.3]
    one, each = (
        estimate(ts_plus, seen, fixed={"loc": 0}, truncation=(low, np.inf))
        for low in (0.3, np.full(len(seen), 0.3))
    )
    assert each.summary() == one.summary()


def test_scipys_families_and_weights_take_them(random):
    x, low, *_ = cohort("left", random)
    weights = random.integers(0, 3, len(x))
    (row,) = compare(x, [stats.expon], fixed={"loc": 0}, truncation=(low, np.inf), weights=weights)
    assert_allclose(row.dist.mean(), np.average(x - low, weights=weights), rtol=1e-2)


@pytest.mark.parametrize(
    ("truncation", "message"),
    [
        ((np.zeros(399), np.inf), "one value for each of the 400"),
        (np.zeros((400, 2)), "must be a pair"),
        ((CLAIMS / 2, CLAIMS / 3), "low < high"),
        ((CLAIMS[::-1] / 2, np.inf), "within the truncation"),
        ((np.full(400, np.nan), np.inf), "truncation must lie"),
    ],
)
def test_errors(truncation, message):
    with pytest.raises(ValueError, match=message):
        estimate(ts_plus, CLAIMS, truncation=truncation)


@internal
def test_those_who_enter_late_are_not_at_risk_of_an_earlier_limit(random):
    x, low, _, censored = rows = cohort("censored", random, 100)
    limits = resampling.Scheme(fitted(*rows)._observations()).right
    ends = np.sort(x[censored])
    at_risk = np.array([((low <= end) & (end <= x)).sum() for end in ends])
    # The product-limit estimate under left truncation (Klein and Moeschberger, section 4.6).
    assert_allclose(np.exp(-limits.hazard[1:]), np.cumprod(1 - 1 / at_risk), atol=1e-10)
