"""Untidy chains: what is left out, and the cause that a warning names. Clean ones get none."""

import warnings
from functools import partial

import numpy as np
import pytest
from scipy import integrate

from tempered_stable import FitWarning, LevyProcess, cts, cts_std
from tempered_stable.options import calibrate, european, implied_volatility
from tests.options.test_volatility import black_scholes

LAW = cts.from_cgmy(0.4, 6, 20, 0.7)
DAILY = cts_std(1, 0, 1, 1, scale=0.01)
BOTH = [["C"], ["P"]]


def out_of_the_money(spot, strikes, maturity):
    terms = spot, strikes, maturity, 0, 0, np.where(strikes > spot, "C", "P")
    return european(LAW, *terms).price, terms


def fitted(prices, *terms):
    return calibrate(cts, prices, *terms, fixed={"beta": 0})


def codes(result):
    return [note.code for note in result.notes if note.section == "data"]


def test_the_law_gives_the_probabilities_that_the_prices_imply():
    prices, terms = out_of_the_money(100, np.linspace(70, 130, 13), 0.25)
    law = LevyProcess(fitted(prices, *terms).dist).marginal(0.25)
    # A put is worth the integral of the probability of ending below each lower strike.
    put, _ = integrate.fixed_quad(lambda strike: law.cdf(np.log(strike / 100)), 70, 90, n=30)
    assert put == pytest.approx(prices[4] - prices[0], rel=1e-5)
    assert law.cgf(1) == pytest.approx(0, abs=1e-12)


class TestUnits:
    PRICES, TERMS = out_of_the_money(60_000, np.linspace(40_000, 80_000, 20), 0.4)

    @pytest.mark.parametrize(
        ("factor", "cause"),
        [(1 / 60_000, "too small.*coin"), (1 / 100, "too small"), (10, "too large")],
    )
    def test_they_are_refused(self, factor, cause):
        with pytest.raises(ValueError, match=f"{cause}.*check_input=False"):
            fitted(factor * self.PRICES, *self.TERMS)
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            assert calibrate(cts_std, factor * self.PRICES, *self.TERMS, check_input=False).nobs

    @pytest.mark.parametrize("years", [0.5, 1, 2.2])
    def test_a_quiet_market_is_not(self, years):
        strikes = np.linspace(99.3, 100.7, 9)
        prices = np.vectorize(black_scholes)(0.005 + (strikes - 100) ** 2 / 99, 100, strikes, years)
        assert not codes(calibrate(cts_std, prices[0], 100, strikes, years))

    @pytest.mark.parametrize(
        ("call", "cause"),
        [
            (partial(european, LAW, 100, 100, 1, rate=4), "rate looks like a percentage"),
            (partial(european, LAW, 100, 100, 91), "looks like days"),
            (partial(european, cts_std(1, 0, 0.05, 0.05, scale=10), 100, 100, 1), "in percent"),
            (partial(european, DAILY, 100, 100, 63, 0.03), "like a year's"),
            (partial(implied_volatility, 5, 100, 100, 91), "looks like days"),
            (partial(implied_volatility, 5, 100, 100, 1, dividend=2), "dividend looks like"),
        ],
    )
    def test_every_entry_point_refuses_the_terms_unless_told_not_to(self, call, cause):
        with pytest.raises(ValueError, match=f"{cause}.*check_input=False"):
            call()
        assert np.isfinite(call(check_input=False)).all()

    def test_a_long_lower_tail_is_no_law_in_percent(self):
        law = cts.from_cgmy(0.02, 1e-5, 8, 1.3)
        assert law.std() > 5 and european(law, 100, 100, 1).price < 20

    def test_a_daily_law_takes_days(self):
        assert european(DAILY, 100, 100, 91, 0.03 / 252).price > 0


class TestFloor:
    PRICES, TERMS = out_of_the_money(2880, np.arange(1000, 3476, 25.0), 7 / 365)
    MIDS = (PRICES // 0.05 + 0.5) * 0.05

    @pytest.mark.parametrize(
        "quoted",
        [
            MIDS,
            np.maximum(PRICES.round(1), 0.1),
            np.where(PRICES < 0.05, np.resize([0.025, 0.075, 0.05], 100), MIDS),
        ],
        ids=["no bid", "least tick", "asks that vary"],
    )
    def test_it_is_left_out_and_counted(self, quoted):
        result = fitted(quoted, *self.TERMS)
        prices = [european(law, 2880, 2880, 7 / 365).price for law in (result.dist, LAW)]
        assert prices[0] == pytest.approx(prices[1], rel=0.01)
        assert f"{100 - result.nobs} on a floor" in result.notes[0]
        assert np.isfinite(result.residuals[self.PRICES > 0.4]).all()

    def test_tiny_prices_that_keep_falling_are_no_floor(self):
        assert fitted(self.PRICES, *self.TERMS).nobs == 100

    def test_nor_are_rounded_ones_that_fall_slowly(self):
        prices, terms = out_of_the_money(100, np.arange(50, 110, 0.25), 0.25)
        kept = prices.round(2) >= 0.03
        quoted = prices.round(2)[kept]
        assert quoted[0] == quoted[2]
        assert fitted(quoted, 100, terms[1][kept], 0.25, 0, 0, terms[-1][kept]).nobs == kept.sum()

    def test_the_floor_of_one_maturity_spares_another_with_finer_prices(self):
        spot, strikes, week, *others = self.TERMS
        terms = spot, strikes, [[week], [week / 2]], *others
        result = fitted([self.MIDS, european(LAW, *terms).price[1]], *terms)
        assert np.isnan(result.residuals).any(axis=1).tolist() == [True, False]

    def test_nor_is_a_stale_low_quote(self):
        with pytest.warns(FitWarning, match="strike 2600 .* gross outlier"):
            result = fitted(np.where(self.TERMS[1] == 2600, 0.001, self.PRICES), *self.TERMS)
        assert result.nobs == 100


class TestForward:
    STRIKES = np.arange(50, 131, 2.5)

    @pytest.mark.parametrize(("maturity", "spot"), [(0.1, 99), (1, 100.5), (8, 100.5)])
    def test_a_wrong_one_is_replaced_by_that_of_parity(self, maturity, spot):
        prices = european(LAW, 100, self.STRIKES, maturity, 0.03, 0, BOTH).price
        forward = f"{100 * np.exp(0.03 * maturity):.6g}"
        with pytest.warns(FitWarning, match=f"parity implies a forward of {forward} "):
            result = fitted(prices, spot, self.STRIKES, maturity, 0.03, 0, BOTH)
        assert set(codes(result)) <= {"left_out", "forward"}
        assert result.conventions["cgmy"] == pytest.approx((0.4, 6, 20, 0.7), rel=1e-3)

    def test_one_strike_with_both_kinds_can_show_it(self):
        terms = [80, 90, 100, 100, 110, 120], 0.1, 0, 0, list("PPPCCC")
        with pytest.warns(FitWarning, match="forward of 100 "):
            fitted(european(LAW, 100, *terms).price, 101, *terms)

    @pytest.mark.parametrize("spot", [99.99, 100.01])
    def test_a_cent_does_not_matter(self, spot):
        prices = european(LAW, 100, self.STRIKES, 0.1, kind=BOTH).price
        result = fitted(prices, spot, self.STRIKES, 0.1, 0, 0, BOTH)
        assert result.conventions["cgmy"] == pytest.approx((0.4, 6, 20, 0.7), rel=0.02)

    def test_noise_is_no_gap(self):
        terms = 100, self.STRIKES[12:28], 0.5, 0, 0, BOTH
        noise = 1 + 0.03 * np.cos(5 * np.arange(32)).reshape(2, 16)
        prices = european(LAW, *terms).price
        assert not codes(fitted(prices + (noise - 1) * prices.min(axis=0), *terms))


def test_moments_that_the_quotes_leave_open():
    prices, terms = out_of_the_money(100, np.linspace(80, 120, 9), 0.5)
    prices = european(cts.from_cgmy(0.02, 0.003, 8, 1.3), *terms).price
    assert "moments" in [note.code for note in fitted(prices, *terms).notes]


def test_a_price_within_rounding_of_its_intrinsic_value():
    assert not implied_volatility([90.77, 90.78, 90.79], [300.77, 300.78, 300.79], 210, 0.25).any()


@pytest.mark.parametrize("call", [implied_volatility, fitted])
def test_a_column_of_prices_beside_flat_strikes_is_refused_at_once(call):
    with pytest.raises(ValueError, match="25,000,000 options"):
        call(np.ones((5000, 1)), 100, np.linspace(50, 150, 5000), 1)
