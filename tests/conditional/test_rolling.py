"""`rolling_forecasts`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tempered_stable as ts
from tempered_stable import rolling_forecasts
from tests.support import conditional as plain

TABLE = pd.DataFrame(
    {"a": plain.series(125, 1), "b": plain.series(125, 2)}, pd.bdate_range("2020", periods=125)
)
WEIGHTS = 1 + TABLE.abs()
CASES = {
    "series": (ts.cts_std, TABLE.a, {}),
    "exog": (ts.cts_std, TABLE.a, {"exog": TABLE.b}),
    "table": (ts.multivariate_nts, TABLE, {"weights": WEIGHTS}),
}


@pytest.mark.parametrize("case", CASES)
def test_each_is_the_forecast_of_its_window(case):
    dist, returns, options = CASES[case]
    choices = {"fixed": {"loc": 0}, "prior": {"alpha": stats.uniform(1, 0.5)}}
    laws = rolling_forecasts(dist, returns, 100, 10, **options, **choices)
    fit = ts.estimate_garch(dist, returns[20:120], exog=options.get("exog"), **choices)
    last = fit.forecast(returns[120:], **options)
    assert_allclose(laws.ppf(0.01)[20:], last.ppf(0.01), rtol=1e-9)
    assert laws.kwds["loc"].index.equals(TABLE.index[100:])


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("day", [0, 9, 10])
def test_no_forecast_sees_its_own_day_or_a_later_one(case, day):
    dist, returns, options = CASES[case]
    changed = returns[:112].copy()
    changed[100 + day :] *= -2
    first, second = (
        rolling_forecasts(dist, x, 100, 10, **options).std() for x in (returns[:112], changed)
    )
    assert_array_equal(first[: day + 1], second[: day + 1])
    assert first[day + 1] != second[day + 1]


@pytest.mark.parametrize("filler", [0, np.nan])
def test_a_window_counts_no_weekends_though_ticks_give_zeros_too(filler):
    returns = (TABLE.a / TABLE.a.std()).round(1)
    filled = returns.asfreq("D", fill_value=filler)
    assert (returns == 0).sum() > 2
    found = rolling_forecasts(ts.cts_std, filled, 80, len(filled) - 82)
    last = rolling_forecasts(ts.cts_std, returns[-82:], 80, 2)  # both fit last before those two
    assert_allclose(found.std()[-2:], last.std(), rtol=1e-6)


def test_workers_and_a_progress_bar(capsys):
    alone = rolling_forecasts(ts.nts_std, TABLE.a, 100, 13, progress=True)
    assert "2/2" in capsys.readouterr().err
    shared = rolling_forecasts(ts.nts_std, TABLE.a.to_numpy(), 100, 13, workers=2)
    assert_array_equal(alone.ppf(0.01), shared.ppf(0.01))


def test_one_warning_counts_the_windows():
    returns = TABLE.a.mask(np.arange(125) == 123, 999).mask(np.arange(125) // 5 == 21, -9)
    with pytest.warns(ts.FitWarning, match="has 999 in row 2020-06-22.*in 2 of 3 windows") as seen:
        rolling_forecasts(ts.nts_std, returns, 100, 10)
    assert len(seen) == 1


def test_an_asset_is_held_only_once_it_is_listed():
    late = TABLE.assign(new=TABLE.a.shift(80))
    weights = pd.DataFrame({"a": 1, "new": np.arange(25) >= 10}, TABLE.index[100:], dtype=float)
    laws = rolling_forecasts(ts.multivariate_nts, late, 100, 10, weights=weights)
    without = rolling_forecasts(ts.multivariate_nts, TABLE, 100, 10, weights={"a": 1})
    assert_allclose(laws.std()[:10], without.std()[:10])
    with pytest.raises(ValueError, match="rows 0 to 99, column new is too short"):
        rolling_forecasts(ts.multivariate_nts, late, 100, 10, weights={"new": 1})


@pytest.mark.parametrize(
    ("dist", "returns", "options", "message"),
    [
        (ts.cts_std, TABLE.a, {"window": 125}, "leaves none"),
        (ts.cts_std, TABLE.a, {"window": 29}, "window must be"),
        (ts.cts_std, TABLE.a, {"window": 100, "step": 0}, "step must be"),
        (ts.cts_std, TABLE.a, {"window": 100, "weights": [1]}, "weights go with"),
        (ts.multivariate_nts, TABLE, {"window": 100}, "needs weights"),
        (ts.cts_std, TABLE.a[::-1], {"window": 100}, "not sorted"),
        (
            ts.cts_std,
            np.append(np.zeros(40), TABLE.a),
            {"window": 40},
            "rows 0 to 39, the series is",
        ),
    ],
)
def test_bad_arguments(dist, returns, options, message):
    with pytest.raises(ValueError, match=message):
        rolling_forecasts(dist, returns, **options)
