"""The judgements on returns."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import tempered_stable as ts
from tempered_stable import estimate_garch
from tests.conditional.test_garch import ALL, LATER, RETURNS, X
from tests.support import quietly


@pytest.fixture(scope="module")
def fit():
    return estimate_garch(ts.cts_std, RETURNS)


class TestJudgements:
    """Each refusal that rests on one can be lifted."""

    @quietly
    @pytest.mark.parametrize(
        ("returns", "message"),
        [
            (1 + X / 100, "prices and their ratios"),
            (np.append(X[:350], X[350:] / 100), "row 3[45]. on.* the same unit"),
            (np.append(X[:100] / 100, X[100:]), "row (9|10). on.* the same unit"),
            (pd.concat([RETURNS[:201], RETURNS[200:]]), "1 dates of returns are repeated"),
        ],
    )
    def test_of_returns(self, returns, message):
        for call in (estimate_garch, partial(ts.rolling_forecasts, window=399)):
            with pytest.raises(ValueError, match=f"{message}.*check_input=False"):
                call(ts.nts_std, returns)
            call(ts.nts_std, returns, check_input=False)

    @quietly
    @pytest.mark.parametrize(
        ("later", "message"),
        [
            (ALL.to_numpy()[380:], "the fitted returns from row 380"),
            (ALL.to_numpy()[397:], "the fitted returns from row 397"),
            (LATER / 100, "the same unit"),
            (LATER * 100, "the same unit"),
            (1 + LATER / 100, "prices and their ratios"),
            (pd.concat([LATER[:5], LATER[4:]]), "dates of later are repeated"),
        ],
    )
    def test_of_later_returns(self, fit, later, message):
        with pytest.raises(ValueError, match=f"{message}.*check_input=False"):
            fit.forecast(later)
        assert fit.forecast(later, check_input=False).std().shape == (len(later),)

    @quietly
    @pytest.mark.parametrize("days", [5, 15, 40])
    def test_the_break_of_a_peg_is_data(self, fit, days):
        # As for the franc in 2015: a jump of 500 usual moves, and a volatility that fades from 80.
        crisis = np.append(-500, X[:-40:-1] * (1 + 240 / np.arange(3, 42)))[:days]
        assert np.isfinite(fit.forecast(crisis).std()).all()


@pytest.mark.parametrize("unit", [1, 1000], ids=["seconds", "milliseconds"])
def test_unix_times_are_dates(fit, unit):
    returns = RETURNS.set_axis(unit * (1_500_000_000 + 86_400 * np.arange(len(X))))
    assert estimate_garch(ts.cts_std, returns).params == fit.params
    with pytest.raises(ValueError, match="not sorted"):
        estimate_garch(ts.cts_std, returns[::-1])


def test_hours_beside_their_dates_are_no_repeats_but_assets_are(fit):
    def beside(second):
        days = pd.date_range("2020", periods=len(X) // 2)
        return RETURNS.set_axis(pd.MultiIndex.from_product([days, second]))

    assert estimate_garch(ts.cts_std, beside([9, 15])).params == fit.params
    with pytest.raises(ValueError, match="are repeated"):
        estimate_garch(ts.cts_std, beside(["A", "B"]))
