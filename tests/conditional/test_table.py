"""`estimate_garch` for a table."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import tempered_stable as ts
from tests.support import conditional as plain

SHAPE = np.array([[1, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 1]])
NOISE = ts.multivariate_nts(1, 0.5, [-0.2, 0, 0], SHAPE).rvs(520, random_state=1)
SIZES = np.exp(np.sin(np.arange(520)[:, None] / [20, 30, 40])) * [1, 0.01, 50]
ALL = pd.DataFrame(NOISE * SIZES, pd.bdate_range("2020", periods=520), ["a", "b", "c"])
TABLE, LATER = ALL[:500], ALL[500:]
WEIGHTS = pd.DataFrame(
    np.cos(np.arange(1560)).reshape(-1, 3) / [1, 0.01, 50], ALL.index, list("abc")
)


@pytest.fixture(scope="module")
def fit():
    return ts.estimate_garch(ts.multivariate_nts, TABLE)


def coefficients(fit, column):
    return {name: fit.params[name][column] for name in plain.COEFFICIENTS}


def test_each_column_follows_its_recursion(fit):
    assert_allclose(fit.dist.cov().diagonal(), 1)
    assert not fit.dist.mean().any() and fit.notes == ()
    assert_allclose(fit.dist.cov(), SHAPE, atol=0.25)  # five standard errors
    for column, name in enumerate(ALL):
        sd = plain.sizes(ALL[name].to_numpy(), coefficients(fit, column))
        sd /= plain.mean_size(fit.dist.marginal(name))
        assert_allclose(fit.volatility[name], sd[:500], rtol=1e-9)
        assert fit.forecast().marginal(name).std() == pytest.approx(sd[500])
        assert_allclose(fit.forecast(LATER, weights=np.eye(3)[column]).std(), sd[500:-1])
    assert fit.residuals.index.equals(TABLE.index)
    assert fit.aic == pytest.approx(2 * (2 + 3 + 3 + 15) - 2 * fit.loglik)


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


def test_paths(fit):
    paths = fit.simulate(5, (2, 3), random_state=2)
    noise = fit.dist.rvs((2, 3, 5), random_state=2)
    for column, name in enumerate(TABLE):
        params = coefficients(fit, column)
        size = plain.sizes(TABLE[name].to_numpy(), params)[-1]
        scaled = noise[..., column] / plain.mean_size(fit.dist.marginal(name))
        for step in range(5):
            assert_allclose(paths[..., step, column], params["loc"] + size * scaled[..., step])
            size = plain.next_size(size, paths[..., step, column], params)


def test_its_tables_and_its_picture(fit):
    row = fit.to_frame().loc["level[c]"]
    assert (row.estimate, row.stderr) == (fit.params.level[2], fit.stderr.level[2])
    assert row.high == fit.conf_int().level[1][2]
    assert "reaction[b]" in str(fit)
    plt.close(fit.plot())


def test_holidays_are_left_out_of_the_joint_law():
    with pytest.warns(ts.FitWarning, match="4.0% of the rows are repeats"):
        fit = ts.estimate_garch(ts.multivariate_nts, TABLE.mul(np.arange(500) % 25 > 0, axis=0))
    assert fit.point_masses == {(0, 0, 0): 0.04} and fit.volatility.shape == (500, 3)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.assign(b=TABLE.b.cumsum()), "values of column b are nearly equal"),
        (TABLE.assign(d=TABLE.a + TABLE.b), "column d is repeated"),
        (TABLE.assign(d=1.0), "column d is constant"),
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
        (LATER, np.tri(20, 3, -1), "all be 0, as they are in row 0"),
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
