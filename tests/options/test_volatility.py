"""Implied volatilities, against Black and Scholes' formula in mpmath."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tempered_stable import AccuracyWarning
from tempered_stable.options import black, implied_volatility


def black_scholes(volatility, spot, strike, maturity, rate=0, dividend=0, sign=1):
    """Return the price, and the relative change of the volatility for one of the price."""
    arguments = volatility, spot, strike, maturity, rate, dividend, sign
    # mpmath 1.3 does not take numpy's integers.
    volatility, spot, strike, maturity, rate, dividend, sign = map(float, arguments)
    with mpmath.workdps(60):
        total = volatility * mpmath.sqrt(maturity)
        asset = spot * mpmath.exp(-dividend * mpmath.mpf(maturity))
        cash = strike * mpmath.exp(-rate * mpmath.mpf(maturity))
        d = mpmath.log(asset / cash) / total + total / 2
        price = sign * (asset * mpmath.ncdf(sign * d) - cash * mpmath.ncdf(sign * (d - total)))
        return float(price), float(price / (asset * mpmath.npdf(d) * total))


@pytest.mark.parametrize("total", [1e-8, 1e-4, 0.01, 0.2, 0.51, 2, 9])
@pytest.mark.parametrize("sign", [1, -1])
def test_it_is_as_accurate_as_the_price_allows(total, sign):
    deviations = sign * np.array([-3, -0.4, 0, 1e-5, 0.7, 2, 9, 30])
    strikes = 50 * np.exp(deviations * total)
    prices, conditions = np.transpose([black_scholes(total, 50, k, 1, sign=sign) for k in strikes])
    found = implied_volatility(prices, 50, strikes, 1, kind="C" if sign > 0 else "P")
    # docs/options.md gives 1e-14, to which another processor's rounding may add.
    assert (np.abs(found / total - 1) < 5e-14 * np.maximum(conditions, 1)).all()


def test_rates_and_broadcasting():
    strikes, maturities = np.array([60, 100, 170]), np.array([[0.3], [5]])
    signs = np.array([1, -1, -1])
    prices = np.vectorize(black_scholes)(0.4, 100, strikes, maturities, 0.07, 0.02, signs)[0]
    found = implied_volatility(prices, 100, strikes, maturities, 0.07, 0.02, ["call", "P", "put"])
    assert_allclose(found, np.full((2, 3), 0.4), rtol=1e-12)
    assert type(implied_volatility(10, 100, 100, 1)) is float


def test_the_bounds_of_no_arbitrage():
    nan, inf = np.nan, np.inf
    calls = implied_volatility([-1, 19.99, 20, 100, 100.01, inf, nan], 100, 80, 1)
    assert_array_equal(calls, [nan, nan, 0, inf, nan, nan, nan])
    assert_array_equal(
        implied_volatility([-1, 0, 80, 81], 100, 80, 1, kind="P"), [nan, 0, inf, nan]
    )
    assert np.isnan(implied_volatility([20, 21, 100], 100, [80, 80, 0], [0, 0, 1])).all()


def test_missing_entries_and_labels():
    price = black_scholes(0.2, 100, 100, 1)[0]
    chain = pd.DataFrame(
        {
            "price": [price, None, price, price],
            "strike": [100, 90, None, 100],
            "kind": [*"CCC", None],
        }
    ).convert_dtypes()
    found = implied_volatility(chain.price, 100, chain.strike[::-1], 1, kind=chain.kind)
    assert_allclose(found, [0.2, np.nan, np.nan, np.nan])
    masked = np.ma.masked_array([price, price], [False, True])
    assert_allclose(implied_volatility(masked, 100, 100, 1), [0.2, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("5", 100, 100, 1), "price"),
        ((None, 100, 100, 1), "price"),
        ((5, 0, 100, 1), "spot"),
        ((5, 100, [np.nan, -1], 1), "strike"),
        ((5, 100, 100, np.timedelta64(30, "D")), "days over 365"),
    ],
)
def test_errors(arguments, message):
    with pytest.raises(ValueError, match=message):
        implied_volatility(*arguments)


def test_running_out_of_steps_is_reported(monkeypatch):
    monkeypatch.setattr(black, "_MOST_STEPS", 1)
    with pytest.warns(AccuracyWarning, match="implied volatility"):
        implied_volatility(1, 100, 130, 1)
