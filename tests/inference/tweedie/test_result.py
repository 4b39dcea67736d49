"""What a Tweedie fit gives, refuses and says of itself."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from tempered_stable import FitWarning, estimate, ts_plus, tweedie
from tests.support import ALARM, ideal_sample, quietly, slow

Y = np.random.default_rng(1).permutation(ideal_sample(tweedie(1.5, 4, 2), 150))
LONG = ideal_sample(tweedie(1.5, 4, 2), 2000)
MEANS = np.linspace(3, 5, 150)


@pytest.fixture(scope="module")
def fit():
    return estimate(tweedie, Y, "mle")


def test_the_summary(fit):
    assert fit.notes == () and fit.converged and fit.nobs == 150
    assert str(fit).startswith("tweedie fitted to 150 observations by mle\n(20 at 0)")
    assert fit.to_frame().index.tolist() == ["p", "mu", "phi"]
    assert fit.dist.logpdf(Y).sum() == tweedie(*fit.params).logpdf(Y).sum()
    own = estimate(tweedie, Y, fixed={"mu": MEANS})
    assert (
        own.to_frame().loc["mu", "estimate"] == pytest.approx(4) and "own mu" in own._repr_html_()
    )
    assert_allclose(own.dist.mean(), MEANS)


@pytest.mark.parametrize("fixed", [{}, {"mu": MEANS}, {"p": 1.4}, {"phi": 2}])
def test_the_interval_of_a_parameter_as_a_function(fixed):
    result = estimate(tweedie, Y, fixed=fixed, weights=np.arange(150) % 3)
    expected = result.conf_int(method="profile")
    for index, name in enumerate(["p", "mu", "phi"]):
        found = result.interval(lambda law, index=index: np.mean(law.args[index]))
        assert_allclose(found, [np.mean(end) for end in expected[name]], 1e-3)


def test_the_interval_of_the_chance_of_zero(fit):
    for chance in fit.interval(lambda law: law.cdf(0)):

        def loss(v, chance=chance):
            p, mu = v
            return -tweedie.logpdf(Y, p, mu, mu ** (2 - p) / (p - 2) / np.log(chance)).sum()

        least = optimize.minimize(loss, [1.5, 4], bounds=[(1.2, 1.8), (2, 8)]).fun
        assert 2 * (fit.loglik + least) == pytest.approx(stats.chi2.isf(0.05, 1), 0.01)


def test_fits_that_are_not_nested(fit):
    own = estimate(tweedie, Y, "mle", {"mu": MEANS})
    assert own.lr_test(estimate(tweedie, Y, "mle", {"mu": MEANS, "phi_power": 0})).df == 1
    by_row = estimate(tweedie, Y, "mle", {"mu": MEANS, "phi": MEANS / 2})
    allowing = estimate(tweedie, Y, "mle", {"mu": MEANS, "p": 1.5}, ddof=2)
    for larger, other in (fit, own), (own, fit), (fit, fit), (own, by_row), (own, allowing):
        with pytest.raises(ValueError, match="not nested"):
            larger.lr_test(other)
    with pytest.raises(ValueError, match="same data"):
        fit.lr_test(estimate(tweedie, Y, "mle", {"p": 1.5}, durations=2))


def test_a_total_over_two_periods_is_the_sum_of_two(fit):
    known = estimate(tweedie, Y, fixed={"mu": 4})
    assert known.predict(durations=2).cgf(0.1) == pytest.approx(2 * known.dist.cgf(0.1))
    laws = fit.predict(pd.Series({"a": 1, "b": 2}), pd.Series({"b": 10, "a": 1}))
    assert laws.mean().tolist() == [1, 20]
    with pytest.raises(ValueError, match="mu must lie"):
        fit.predict([1, -1])


def test_a_prediction_keeps_the_rows_of_the_fit():
    table = pd.DataFrame({"y": Y, "mu": MEANS, "time": np.linspace(1.2, 0.8, 150)})
    back = table[::-1]
    result = estimate(tweedie, back.y, fixed={"mu": table.mu}, durations=table.time)
    for mu in None, back[["mu"]], back.mu:
        assert_allclose(result.predict(mu, table[["time"]]).mean(), back.mu * back.time)
    assert_allclose(
        result.predict(MEANS[:, None], table.time.to_numpy()).mean(), MEANS * table.time
    )
    mask = np.arange(150) == 3
    for y, mu in (np.ma.array(Y, mask=mask), MEANS), (Y, np.ma.array(MEANS, mask=mask)):
        means = estimate(tweedie, y, fixed={"mu": mu}).predict(durations=np.full(150, 2)).mean()
        assert_allclose(means, 2 * np.ma.filled(mu, np.nan))
    assert_allclose(result.predict(np.ma.array([1, 2], mask=[0, 1])).mean(), [1, np.nan])


def test_fine_rounding_and_rows_with_no_exposure_change_nothing(fit):
    other = estimate(tweedie, np.append(Y.round(2), 0), "mle", durations=np.append(np.ones(150), 0))
    assert other.nobs == 150 and other.params.p == pytest.approx(fit.params.p, abs=0.002)


def test_errors_in_an_extreme_unit(fit):
    assert estimate(tweedie, 1e200 * Y, "mle").stderr.mu == pytest.approx(
        1e200 * fit.stderr.mu, 1e-4
    )


def test_weights_are_frequencies_and_masks_leave_rows_out():
    counts = np.arange(150) % 3
    repeated = estimate(tweedie, Y.repeat(counts), fixed={"mu": MEANS.repeat(counts)})
    weighted = estimate(tweedie, Y, fixed={"mu": MEANS}, weights=counts)
    masked = estimate(
        tweedie,
        Y,
        fixed={"mu": np.ma.array(MEANS, mask=counts == 0)},
        weights=counts + (counts == 0),
    )
    for other in weighted, masked:
        assert other.loglik == pytest.approx(repeated.loglik) and other.nobs == 150
        tests = (one.goodness_of_fit(2, random_state=1).ad for one in (repeated, other))
        assert_allclose(*([test.statistic, *test.null_distribution] for test in tests), 1e-3)
        plt.close(other.plot())


def test_the_statistics_spread_the_zeros_over_the_mass(fit):
    mass = fit.dist.cdf(0)
    u = np.linspace(0, 1, 20_001)
    seen = (Y == 0).mean() * np.minimum(u / mass, 1) + np.sort(fit.dist.cdf(Y[Y > 0])).searchsorted(
        u
    ) / 150
    tests = fit.goodness_of_fit(1)
    assert tests.cvm.statistic == pytest.approx(150 * np.mean((seen - u) ** 2), 0.01)
    assert tests.ks.statistic == pytest.approx(np.abs(seen - u).max(), 0.02)


@quietly
def test_too_many_zeros_are_rejected():
    y = np.append(np.zeros(100), ideal_sample(stats.lognorm(1.5), 400))
    assert estimate(tweedie, y).goodness_of_fit(19, random_state=1).ad.pvalue == 0.05


@quietly
@pytest.mark.parametrize(("p", "runs"), [slow(p, 200) for p in (1.2, 1.7, 3)])
def test_the_rates_of_the_interval_and_of_the_test(p, runs, random):
    missed = rejected = 0
    for _ in range(runs):
        result = estimate(
            tweedie, tweedie.rvs(p, MEANS, 1, random_state=random), fixed={"mu": MEANS}
        )
        low, high = result.conf_int(method="profile").p
        missed += not low < p < high
        rejected += result.goodness_of_fit(9, random_state=random).ad.pvalue <= 0.1
    assert stats.binomtest(missed, runs, 0.05).pvalue > ALARM
    assert stats.binomtest(rejected, runs, 0.1).pvalue > ALARM


def test_the_plot_of_laws_that_differ_is_straight():
    time = np.resize([0.1, 1, 30], 600)
    laws = tweedie(1.5, 4 * time, 2 / time**0.5)
    y = laws.isf(laws.sf(0) * np.linspace(0.01, 0.99, 600))
    with pytest.warns(FitWarning, match="0 zeros where"):
        result = estimate(tweedie, y, fixed={"p": 1.5, "mu": 4, "phi": 2}, durations=time)
    figure = result.plot()
    fitted, shown = figure.axes[2].lines[0].get_data()
    assert_allclose(shown[100:500], fitted[100:500], 0.05)
    assert "without the 0 zeros" in figure.axes[0].get_xlabel()
    plt.close(figure)


@pytest.mark.parametrize(
    ("y", "options", "code"),
    [
        (np.append(Y, 9999), {}, "outlier"),
        (Y.clip(None, 9), {}, "limit"),
        (Y.round(), {}, "rounded"),
        (stats.poisson(3).ppf(np.linspace(0.01, 0.99, 99)), {}, "counts"),
        (Y[Y > 5], {"truncation": (5, np.inf), "fixed": {"mu": 4}}, "extrapolates"),
        (np.where(LONG < 1.5, 0, LONG), {}, "zeros_missed"),
        (np.sort(Y), {"fixed": {"mu": np.linspace(6, 2, 150)}}, "means_missed"),
        (Y, {"prior": {"mu": stats.norm(400, 10)}}, "means_missed"),
        (Y, {"fixed": {"mu": MEANS / 3}}, "means_missed"),
        (np.append(Y[Y > 0] + 1, np.zeros(30)), {"fixed": {"p": 1.9}}, "zeros_missed"),
    ],
)
def test_a_warning(y, options, code):
    with pytest.warns(FitWarning):
        assert code in [note.code for note in estimate(tweedie, y, **options).notes]


@quietly
def test_doubts_on_the_errors():
    assert "values are positive" in estimate(tweedie, Y[:20], "mle").notes[-1]
    assert "exposures" in estimate(tweedie, Y, weights=MEANS).notes[-1]
    y = np.append(np.zeros(3000), ideal_sample(stats.lognorm(1.5), 3000))
    assert "times the law's variance" in estimate(tweedie, y).notes[-1]


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (Y - 1, {}, "no negative values"),
        (0 * Y, {}, "all 0"),
        (0 * Y + 3, {}, "constant"),
        (MEANS, {"fixed": {"mu": MEANS}}, "all equal mu"),
        (Y[:3], {}, "too few"),
        (np.append(Y, np.nan), {}, "1 NaN"),
        (Y, {"fixed": {"p": 2}}, "20 zeros, which need p < 2"),
        (Y, {"fixed": {"p": 1}}, "p must lie"),
        (Y, {"fixed": {"p": 1 + 1e-8}}, "p must lie"),
        (Y, {"fixed": {"phi_power": 1}}, "needs a mean for each row"),
        (Y, {"fixed": {"mu": MEANS - 4}}, "mu must lie"),
        (Y, {"fixed": {"mu": MEANS - 3}}, "mu is 0 in 1 rows"),
        (Y, {"ddof": 1}, "behind given means"),
        (Y, {"fixed": {"mu": MEANS}, "ddof": 140}, "below the 130 positive"),
        (Y, {"fixed": {"mu": MEANS[1:]}}, "mu must have one value for each"),
        (Y, {"fixed": {"loc": 1}}, "has loc=0"),
        (Y, {"durations": 0 * Y}, "durations is 0 in 130 rows"),
        (Y, {"method": "ecf"}, "does not take method='ecf'"),
        (Y, {"truncation": (0, 9)}, "within the truncation"),
        (Y, {"start": ts_plus(0.5, 1)}, "start must be"),
        (stats.CensoredData(Y[1:], right=[9]), {"fixed": {"mu": MEANS}}, "regroups"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(tweedie, y, **options)


@pytest.mark.parametrize("fixed", [{"loc": 0}, {"alpha": 0.5}])
def test_a_fit_of_ts_plus_to_zeros_shows_no_power(fixed):
    with pytest.warns(FitWarning, match="20 ties at 0"):
        assert "Tweedie p" not in str(estimate(ts_plus, Y, fixed=fixed))
