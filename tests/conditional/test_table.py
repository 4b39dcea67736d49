"""`estimate_garch` for a table."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tempered_stable as ts
from tempered_stable.conditional import table_fit
from tests.support import ALARM, Z, quietly
from tests.support import conditional as plain

SHAPE = np.array([[1, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 1]])
NOISE = ts.multivariate_nts(1, 0.5, [-0.2, 0, 0], SHAPE).rvs(520, random_state=1)
SIZES = np.exp(np.sin(np.arange(520)[:, None] / [20, 30, 40])) * [1, 0.01, 50]
ALL = pd.DataFrame(NOISE * SIZES, pd.bdate_range("2020", periods=520), ["a", "b", "c"])
TABLE, LATER = ALL[:500], ALL[500:]
WEIGHTS = pd.DataFrame(
    np.cos(np.arange(1560)).reshape(-1, 3) / [1, 0.01, 50], ALL.index, list("abc")
)

# The first two columns go together in the later days alone.
MOVING = ts.multivariate_nts(1, 0.5, -0.1, np.eye(3)).rvs(1530, random_state=2)
MOVING[1150:, 1] = 0.95 * MOVING[1150:, 0] + 0.3 * MOVING[1150:, 1]
MOVING *= np.exp(np.sin(np.arange(1530) / 15) / 3)[:, None]


@pytest.fixture(scope="module")
def moving():
    return ts.estimate_garch(ts.multivariate_nts, MOVING[:1500])


@pytest.fixture(scope="module")
def fit():
    return ts.estimate_garch(ts.multivariate_nts, TABLE)


def coefficients(fit, column):
    return {name: fit.params[name][column] for name in plain.COEFFICIENTS}


def test_the_covariance_follows_the_recursions(fit):
    assert_allclose(fit.dist.cov().diagonal(), 1)
    assert not fit.dist.mean().any() and fit.notes == ()
    assert_allclose(fit.dist.cov(), SHAPE, atol=0.25)  # five standard errors
    for column, name in enumerate(TABLE):
        size = plain.sizes(TABLE[name].to_numpy(), coefficients(fit, column))[-1]
        assert fit._market["sizes"][column] == pytest.approx(size)
    assert fit.residuals.index.equals(TABLE.index)
    assert fit.aic == pytest.approx(2 * (2 + 3 + 3 + 15 + 6) - 2 * fit.loglik)


def test_later_days_and_a_bad_one_among_them(moving):
    later = MOVING[1500:1530].copy()
    later[9, 0] = 14 * np.abs(later[:9, 0]).mean()
    expected = plain.covariances(moving, later)
    assert_allclose(moving.forecast().cov(), expected[0])
    weights = np.cos(np.arange(90)).reshape(30, 3)
    with warnings.catch_warnings(action="ignore", category=ts.FitWarning):
        found = moving.forecast(later, weights=weights).var()
    assert_allclose(found, np.einsum("ti,tij,tj->t", weights, expected, weights))


def test_a_correlation_that_changes_is_followed(moving, fit):
    cov = moving.forecast().cov()
    assert cov[0, 1] / np.sqrt(cov[0, 0] * cov[1, 1]) > 0.8 > 2 * moving.dist.cov()[0, 1]
    assert fit.correlation_reaction < 0.01 < moving.correlation_reaction


@pytest.mark.parametrize("gaps", [False, True])
def test_the_likelihood_is_that_of_the_daily_laws(monkeypatch, gaps):
    table = TABLE[:80].mask(gaps * (np.arange(80)[:, None] // 20 == np.arange(3)))
    seen, original = [], table_fit.daily_laws
    monkeypatch.setattr(table_fit, "daily_laws", lambda *a: seen.extend(original(*a)) or seen)
    fit = ts.estimate_garch(ts.multivariate_nts, table)
    ((_, covs, skews),) = seen
    alpha, nu, loc, *_ = fit.params
    laws = [
        ts.multivariate_nts(alpha, nu, skew, cov - nu * np.outer(skew, skew), loc)
        for cov, skew in zip(covs, skews, strict=True)
    ]
    logs = (
        law.marginal(np.flatnonzero(row == row)).logpdf(row[row == row])
        for law, row in zip(laws, table.to_numpy(), strict=False)
    )
    # Rows with gaps share the length of their skew.
    assert fit.nobs == 80 and fit.loglik == pytest.approx(sum(logs), abs=0.3 if gaps else 1e-6)
    assert_allclose(fit.volatility**2, np.einsum("tii->ti", covs[:-1]))
    assert_allclose(laws[-1].shape, fit.forecast().shape)


def test_a_portfolio_is_that_of_the_joint_forecast(fit):
    weights = WEIGHTS.iloc[500]
    expected = fit.forecast().portfolio(weights).ppf(0.01)
    assert fit.forecast(weights=weights).ppf(0.01) == pytest.approx(expected)
    daily = fit.forecast(LATER[["c", "a", "b"]], weights=WEIGHTS.iloc[::-1, ::-1])
    assert daily.ppf(0.01)[0] == pytest.approx(expected)
    held = fit.forecast(LATER.to_numpy(), weights=WEIGHTS.iloc[-1].to_numpy())
    assert daily.ppf(0.01)[-1] == pytest.approx(held.ppf(0.01)[-1])


def test_other_columns_and_a_dict_of_series(fit):
    weights = {name: WEIGHTS[name][::step] for name, step in zip("cba", (1, -1, 1), strict=True)}
    laws = fit.forecast(LATER.assign(note="text"), weights=weights)
    assert_allclose(laws.std(), fit.forecast(LATER, weights=WEIGHTS).std())
    with pytest.raises(ValueError, match="weights has no labels"):
        fit.forecast(LATER[["c", "a", "b"]], weights=[1, 0, 0])


def test_the_first_day_of_the_paths_is_the_forecast(moving):
    paths = moving.simulate(2, (50, 400), random_state=2)
    assert paths.shape == (50, 400, 2, 3)
    for weights in [1, 1, 1], [1, -1, 0]:
        first = (paths[..., 0, :] @ weights).ravel()
        assert stats.kstest(first, moving.forecast(weights=weights).cdf).pvalue > ALARM


@quietly
def test_each_day_of_a_path_has_the_law_that_is_forecast_for_it(moving):
    weights = [1, -1, 0]
    levels = [
        moving.forecast(path, weights=weights, check_input=False).cdf(path @ weights)
        for path in moving.simulate(400, 20, random_state=3)
    ]
    assert stats.kstest(np.ravel(levels), "uniform").pvalue > ALARM
    squares = stats.norm.ppf(levels) ** 2
    assert abs(squares.mean() - 1) < Z * np.sqrt(2 / squares.size)


@quietly
def test_long_paths_keep_their_size_and_their_correlations():
    # The unrest is strong here and the correlations quick, so they could feed on each other.
    random = np.random.default_rng(4)
    unrest = np.exp(np.sin(np.arange(1000) / 8) / 2 + np.sin(np.arange(1000) / 70))[:, None]
    table = random.standard_t(5, (1000, 1)) + 0.3 * unrest * random.standard_t(5, (1000, 8))
    last = ts.estimate_garch(ts.multivariate_nts, table).simulate(750, 60, 5)[:, -50:]
    assert np.abs(last).mean() < 1.5 * np.abs(table).mean()
    assert np.corrcoef(last.reshape(-1, 8).T).mean() > 0.5  # the table has 0.8


class TestUntidy:
    BOOK = pd.Series({"a": 1, "b": 100})

    def risk(self, table, book=BOOK):
        forecast = ts.estimate_garch(ts.multivariate_nts, table).forecast(weights=book)
        return forecast.expected_shortfall(0.01)

    def test_weekends_change_nothing(self, fit):
        for filler in 0, np.nan:
            other = ts.estimate_garch(ts.multivariate_nts, TABLE.asfreq("D", fill_value=filler))
            assert other.nobs == 500 and other.loglik == pytest.approx(fit.loglik)
            later = LATER.asfreq("D", fill_value=filler)
            found = other.forecast(later, weights=self.BOOK).std()[later.index.day_of_week < 5]
            assert_allclose(found, fit.forecast(LATER, weights=self.BOOK).std())
        undated = TABLE.asfreq("D", fill_value=0).to_numpy()
        other = ts.estimate_garch(ts.multivariate_nts, undated)
        assert other.loglik == pytest.approx(fit.loglik) and list(other.point_masses) == [(0, 0, 0)]

    @pytest.mark.parametrize("filler", [0, np.nan])
    def test_each_column_uses_the_days_that_it_has(self, fit, filler):
        days = np.arange(500)
        gaps = np.column_stack([days < 250, days % 20 == 7, (days > 200) & (days < 420)])
        other = ts.estimate_garch(ts.multivariate_nts, TABLE.mask(gaps, filler))
        alone = ts.estimate_garch(ts.nts_std, TABLE.a[250:])
        assert other.params.level[0] == pytest.approx(alone.params.level)
        assert other.dist.cov()[0, 1] == pytest.approx(0.6, abs=0.15)
        risks = (one.forecast(weights=self.BOOK).ppf(0.01) for one in (other, fit))
        assert next(risks) == pytest.approx(next(risks), 0.15)
        plt.close(other.plot())

    def test_cash_has_no_risk(self, fit):
        book = pd.Series({"a": 1, "b": 100, "cash": 10})
        with_cash = ts.estimate_garch(ts.multivariate_nts, TABLE.assign(cash=1e-4))
        expected = fit.forecast(LATER, weights=self.BOOK).ppf(0.01) + 1e-3
        assert_allclose(
            with_cash.forecast(LATER.assign(cash=1e-4), weights=book).ppf(0.01), expected
        )
        assert_allclose(with_cash.simulate(3, 2, random_state=1)[..., 3], 1e-4)
        ends = (one.interval(lambda law: law.marginal("a").ppf(0.01)) for one in (fit, with_cash))
        assert next(ends) == pytest.approx(next(ends), 1e-3)
        with pytest.warns(ts.FitWarning, match="column cash looks like interest"):
            risk = self.risk(TABLE.assign(cash=np.linspace(3e-4, 1e-4, 500)), book)
        assert risk == pytest.approx(self.risk(TABLE) + 1e-3)

    @pytest.mark.filterwarnings("ignore:column cash looks like interest")
    @pytest.mark.parametrize("rate", [np.repeat([3, 1, -1, -2, -3], 100), np.linspace(10, 60, 500)])
    def test_interest_may_be_high_or_turn_negative(self, rate):
        assert self.risk(TABLE.assign(cash=1e-4 * rate)) == pytest.approx(self.risk(TABLE))

    def test_zeros_that_turn_out_to_be_an_asset(self):
        fit = ts.estimate_garch(ts.multivariate_nts, TABLE.assign(c=0))
        assert fit.forecast(LATER, weights=self.BOOK).std().min() > 0.1
        with pytest.raises(ValueError, match="column c has no risk in the fitted rows"):
            fit.forecast(LATER, weights={"c": 1})

    def test_a_day_on_which_nothing_is_held(self, fit):
        risks = fit.forecast(LATER, weights=np.tri(20, 3, -1)).std()
        assert risks[0] < 1e-12 < 0.1 < risks[1]

    def test_an_asset_that_is_not_named_is_not_held(self, fit):
        expected = fit.forecast(weights=[1, 100, 0]).std()
        assert fit.forecast(weights=self.BOOK[::-1]).std() == expected

    def test_a_split_hardly_moves_a_book_that_lacks_the_asset(self, moving):
        table = pd.DataFrame(MOVING[:1500], columns=list("abc"))
        table.iloc[-5, 2] = -70
        with pytest.warns(ts.FitWarning, match="column c has -70 in row 1495"):
            risk = self.risk(table, {"a": 1, "b": 1})
        clean = moving.forecast(weights=[1, 1, 0]).expected_shortfall(0.01)
        assert risk == pytest.approx(clean, 0.1)


def test_its_tables_and_its_picture(fit):
    row = fit.to_frame().loc["level[c]"]
    assert (row.estimate, row.stderr) == (fit.params.level[2], fit.stderr.level[2])
    assert row.high == fit.conf_int().level[1][2]
    assert "reaction[b]" in str(fit)
    plt.close(fit.plot())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(b=TABLE.a.cumsum()), "values of column b are nearly equal"),
        (TABLE.assign(d=TABLE.a + TABLE.b), "column d is repeated"),
        (TABLE.assign(d=TABLE.a[-20:]), "column d is too short"),
        (TABLE.reset_index(names="day"), "column day must be real"),
        (TABLE.set_axis(list("aab"), axis=1), "column a twice"),
        (TABLE[::-1], "not sorted"),
        (TABLE.a, "shape"),
    ],
)
def test_a_bad_table(table, message):
    with pytest.raises(ValueError, match=message):
        ts.estimate_garch(ts.multivariate_nts, table)


@pytest.mark.parametrize(
    ("later", "weights", "message"),
    [
        (LATER, None, "needs weights"),
        (LATER[["a", "b"]], [1, 1, 1], "lacks the label 'c'"),
        (np.ones((4, 2)), [1, 1, 1], "must have 3 columns"),
        (LATER, np.ones((19, 3)), r"shape \(3,\) or \(20, 3\)"),
        (LATER, np.zeros((20, 3)), "not all be 0"),
        (LATER, WEIGHTS[500:].mask(LATER > 0), "give 0 to what is not held"),
        (LATER, {"A": 1}, "label 'A'"),
    ],
)
def test_a_bad_forecast(fit, later, weights, message):
    with pytest.raises(ValueError, match=message):
        fit.forecast(later, weights=weights)


def test_one_later_column_in_another_unit(fit):
    with pytest.raises(ValueError, match=r"of column b are .* the same unit"):
        fit.forecast(LATER * [1, 1000, 1], weights=[1, 1, 1])


def test_the_progress_bar_can_be_turned_off(monkeypatch, capsys):
    monkeypatch.setattr("tempered_stable._common.progress._PATIENCE", 0)
    rows = ts.multivariate_nts(1, 0.5, 0, np.eye(2)).rvs(60, random_state=1)
    for call in (ts.estimate, ts.estimate_garch):
        for progress in (None, False):
            call(ts.multivariate_nts, rows, progress=progress)
            assert ("steps" in capsys.readouterr().err) == (progress is None)
