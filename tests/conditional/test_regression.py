"""`regress`."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tempered_stable as ts
from tempered_stable import regress
from tests.support import ALARM, quietly, slow
from tests.support import conditional as plain

EXOG = pd.DataFrame(np.random.default_rng(1).normal([5, 0], 1, (200, 2)), columns=["size", "value"])
EXOG.index += 7
NOISE = plain.NOISE.rvs(200, random_state=2)
Y = 1 + EXOG @ [2, -1] + NOISE
SHARP = ts.cts_std(0, 0, 1.5, 1.5)
NEARLY_NORMAL = {"alpha": 1, "ell_plus": 1e-3, "ell_minus": 1e-3}


@pytest.fixture(scope="module")
def fit():
    return regress(ts.cts_std, Y, EXOG)


def test_a_normal_law_gives_least_squares_and_the_errors_of_white():
    x = np.column_stack([np.ones(200), EXOG])
    y = Y.to_numpy() + 3 * NOISE * EXOG["value"].abs().to_numpy()
    fit = regress(ts.nts_std, y, EXOG, NEARLY_NORMAL)
    solver = np.linalg.pinv(x)
    errors = np.sqrt(solver**2 @ (y - x @ solver @ y) ** 2)
    names = "loc", "size", "value"
    assert_allclose([fit.params[name] for name in names], solver @ y, atol=0.03 * errors.min())
    assert_allclose([fit.stderr[name] for name in names], errors, rtol=0.05)  # ours allow for n


def test_predictions(fit):
    assert fit.params._fields[-4:] == ("loc", "scale", "size", "value") and fit.notes == ()
    laws = fit.predict(EXOG[["value", "size"]])
    assert laws.logpdf(Y).sum() == pytest.approx(fit.loglik)
    pd.testing.assert_series_equal(fit.residuals, Y - laws.kwds["loc"])
    for table in (EXOG.assign(note="text"), {"size": EXOG["size"], "value": EXOG["value"][::-1]}):
        pd.testing.assert_series_equal(fit.predict(table).kwds["loc"], laws.kwds["loc"])
    row = EXOG.iloc[0]
    for one in (row[::-1], dict(row), row.tolist()):
        assert fit.predict(one).mean() == pytest.approx(laws.mean()[0])
    assert fit.predict([0, 0]).ppf(0.01) == pytest.approx(fit.dist.ppf(0.01))
    with pytest.raises(ValueError, match="must have 2 columns"):
        fit.predict(np.ones((4, 3)))
    with pytest.raises(ValueError, match="must have 2 columns"):  # positions pick no columns
        regress(ts.nts_std, Y, EXOG.to_numpy()).predict(pd.DataFrame(np.ones((4, 3))))
    assert str(fit).startswith("regression with cts_std") and "value" in fit.to_frame().index
    plt.close(fit.plot())


def test_one_column_and_dummies():
    flag = EXOG["value"] > 0
    fit = regress(ts.nts_std, NOISE + 3 * flag, flag)
    assert regress(ts.nts_std, NOISE + 3 * flag, (1.0 * flag).tolist()).params == fit.params
    assert_allclose(np.diff(fit.predict([False, True]).mean()), fit.params.value)
    assert fit.predict({"value": 1}).mean() == pytest.approx(fit.params.loc + fit.params.value)
    for other in (EXOG["size"], EXOG.iloc[0]):
        with pytest.raises(ValueError, match="label 'size'"):
            fit.predict(other)


@pytest.mark.parametrize("noise", [NOISE, SHARP.rvs(200, random_state=3)], ids=["smooth", "cusp"])
def test_units_and_origins_do_not_matter(noise):
    first = regress(ts.cts_std, noise, EXOG)
    moved = EXOG * [1e6, 1e-9] + [1e10, 0]
    second = regress(ts.cts_std, 1e-4 * (noise + EXOG["size"] + 1e4), moved)
    assert second.stderr.size * 1e10 == pytest.approx(first.stderr.size, rel=0.02)
    assert abs(second.params.size * 1e10 - 1 - first.params.size) < 0.05 * first.stderr.size

    def error_of_mean(fit, exog):
        row = np.array([0, 0, 0, 0, 1, 0, *exog.mean()])
        return np.sqrt(row @ fit.cov @ row)

    assert 1e4 * error_of_mean(second, moved) == pytest.approx(error_of_mean(first, EXOG), 0.1)


@quietly
@pytest.mark.parametrize("cap", [np.inf, 12])
def test_under_a_cusp_the_law_is_that_of_estimate(cap):
    y = np.minimum(EXOG @ [2, -1] + SHARP.rvs(200, random_state=3), cap)
    fit = regress(ts.cts_std, y, EXOG)
    errors = y - EXOG @ fit.params[-2:]
    alone = ts.estimate(ts.cts_std, errors, "map", upper=errors.mask(y == cap, np.inf))
    assert_allclose(fit.params[:-2], alone.params, rtol=1e-3, atol=1e-4)
    assert "cusp" in fit.notes[-1]


@quietly
@pytest.mark.parametrize(
    ("shapes", "runs"),
    [((0, 0, 1.5, 1.5), 12), *(slow((alpha, 0, 1.5, 1.5), 600) for alpha in (0, 0.5, 1, 1.9))],
)
def test_the_errors_of_slopes_have_the_right_size(shapes, runs, random):
    scores = []
    for _ in range(runs):
        x = random.normal(size=(250, 6))
        fit = regress(ts.cts_std, ts.cts_std(*shapes).rvs(250, random), x)
        scores += list(np.divide(fit.params[-6:], fit.stderr[-6:]))
    # Their variance may be off by a fifth, as for a coverage of 92 to 98%.
    low, high = stats.chi2.interval(1 - ALARM, len(scores))
    assert 0.8 * low < np.square(scores).sum() < 1.2 * high


def test_a_floor_is_censored():
    with pytest.warns(ts.FitWarning, match="censored"):
        fit = regress(ts.nts_std, np.maximum(Y, Y.median()), EXOG)
    assert fit.params.size == pytest.approx(2, abs=0.5)  # least squares gives 1


def test_a_gross_outlier_moves_no_slope(fit):
    with pytest.warns(ts.FitWarning, match="in the residuals the value"):
        other = regress(ts.cts_std, Y.mask(Y.index == 9, 1e7), EXOG)
    assert abs(other.params.size - fit.params.size) < fit.stderr.size


def test_warnings_on_the_columns():
    with pytest.warns(ts.FitWarning, match="spread of the residuals grows with column value"):
        regress(ts.nts_std, NOISE * np.exp(EXOG["value"]), EXOG)
    with pytest.warns(ts.FitWarning, match="in column size the value 9999 .* slopes rest"):
        regress(ts.nts_std, Y, EXOG.replace(EXOG.iloc[0, 0], 9999))


def test_a_fixed_law_and_a_slope_with_a_number_for_its_name(fit):
    fixed = dict(list(fit.params.items())[:-2]) | {7: fit.params.size}
    held = regress(ts.cts_std, Y, EXOG.set_axis([7, 3], axis=1), fixed)
    assert abs(held.params["3"] - fit.params.value) < 0.05 * fit.stderr.value


def test_doubts_on_the_slopes():
    single = regress(ts.nts_std, Y, EXOG.assign(day=Y.index == 9))
    assert single.converged and single.stderr.day > 0.5
    assert "row 2 has a leverage of 1.00" in single.notes[-1]
    assert "rank correlation" in regress(ts.nts_std, NOISE + np.roll(NOISE, 1), EXOG).notes[-1]
    with pytest.warns(ts.FitWarning, match="prices on prices"):
        regress(ts.nts_std, NOISE.cumsum(), EXOG)


@pytest.mark.parametrize(
    ("y", "exog", "message"),
    [
        (Y, EXOG.assign(const=1), "column const is constant"),
        (Y, EXOG.assign(both=EXOG.sum(axis=1) + 3), "column both is collinear"),
        (Y, EXOG.assign(time=1e12 + EXOG.index), "column time is nearly constant"),
        (Y.clip(10), EXOG.assign(low=Y < 9), "at its floor .* column low is constant"),
        (Y.clip(10), EXOG.assign(v=EXOG["value"] * (Y > 9)), "at its floor .* v is collinear"),
        (Y.clip(Y.nlargest(3).min()), EXOG, "only 2 values of y"),
        (Y, EXOG.assign(name="x"), "column name must be real numbers, but holds text"),
        (Y, EXOG.assign(day=pd.Timestamp("2020")), "column day must be real"),
        (Y, EXOG.assign(kind=pd.Categorical(EXOG.index % 3)), "column kind holds categories"),
        (Y, EXOG.assign(last=Y.shift()), "row 0 of column last"),
        (Y, EXOG.assign(beta=NOISE), "column beta has the name of a parameter"),
        (Y[1:], Y[:-1], "lacks the label"),
        (Y, np.ones((199, 2)), "a row for each"),
        (Y[:12], EXOG, "too few rows"),
        (Y - NOISE, EXOG, "exact linear function"),
        (1 * (Y > 11), EXOG, "two values"),
    ],
)
def test_bad_data(y, exog, message):
    with pytest.raises(ValueError, match=message):
        regress(ts.cts_std, y, exog)


def test_a_name_stays_text(random):
    exog = pd.DataFrame({"a\n\x1b[2J": random.normal(size=60)})
    fit = ts.regress(ts.nts_std, random.normal(size=60), exog)
    for shown in (fit.params, fit.stderr, fit.conf_int()):
        assert r"a\n\x1b[2J=" in repr(shown)


@quietly
def test_skewed_errors_that_change_their_spread_get_the_slope_of_the_mean(random):
    x = random.uniform(0, 1, 1500)
    y = (0.2 + 3 * x) * (random.exponential(size=1500) - 1)  # the slope of the median is -0.9
    fit = regress(ts.cts_std, y, x)
    assert fit.params.x0 == pytest.approx(np.polyfit(x, y, 1)[0])
    low, high = fit.conf_int(1 - ALARM, method="profile").x0
    assert low < 0 < high
    test = fit.lr_test(regress(ts.cts_std, y, x, {"x0": fit.conf_int().x0[0]}))
    assert test.pvalue == pytest.approx(0.05)


@quietly
def test_a_slope_that_is_steeper_in_crashes_is_that_of_least_squares(random):
    x = random.standard_t(3, 1000)
    y = np.where(random.random(1000) < 0.2, 4, 1) * x + 0.3 * random.normal(size=1000)
    assert regress(ts.cts_std, y, x).params.x0 == pytest.approx(np.polyfit(x, y, 1)[0])


@quietly
def test_the_errors_of_few_rows_are_at_least_those_of_least_squares():
    fit = regress(ts.cts_std, Y[:18], EXOG[:18])
    x = np.column_stack([np.ones(18), EXOG[:18]])
    squares = np.linalg.lstsq(x, Y[:18], rcond=None)[1][0]
    errors = np.sqrt(np.linalg.inv(x.T @ x).diagonal() * squares / 15)[1:]
    assert fit.converged and (fit.stderr[-2:] >= errors).all()
    assert np.ptp(fit.conf_int().size) == pytest.approx(
        2 * stats.t.ppf(0.975, 15) * fit.stderr.size
    )


def test_a_large_mass_is_in_the_prediction():
    y = (Y - 11).mask(np.arange(200) % 4 == 0, 0)
    with pytest.warns(ts.FitWarning, match="25% of y are ties at 0"):
        fit = regress(ts.nts_std, y, EXOG)
    alone = regress(ts.nts_std, y[y != 0], EXOG)
    assert_allclose(fit.predict(EXOG).mean(), 0.75 * alone.predict(EXOG).mean())
    assert ts.backtest(fit.predict(EXOG), y[::-1].sort_index(), random_state=1).nobs == 200


@quietly
def test_skewed_errors_in_few_rows_get_least_squares_unless_one_is_gross():
    x = np.arange(45) * 7 % 45 / 15
    y = (1 + x) * stats.expon.ppf((np.arange(45) + 0.5) / 45)
    slope = np.polyfit(x, y, 1)[0]
    assert regress(ts.cts_std, y, x).params.x0 == pytest.approx(slope)
    assert abs(regress(ts.cts_std, np.append(y, 1e6), np.append(x, 3)).params.x0 - slope) < 2


@quietly
def test_in_two_steps_a_slope_is_normal_and_the_law_has_the_profile_of_its_residuals():
    fit = regress(ts.cts_std, Y[:40], EXOG[:40], {"alpha": 1.2})
    ends = fit.conf_int(method="profile")
    assert_allclose(ends[-2:], fit.conf_int()[-2:], 2e-3)
    alone = ts.estimate(ts.cts_std, fit.residuals, fixed={"alpha": 1.2})
    level = 2 * stats.norm.cdf(stats.t.ppf(0.975, 37)) - 1
    assert_allclose(ends.scale, alone.conf_int(level, method="profile").scale, 0.02)
