"""Option prices."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tempered_stable import cts, cts_std, gts_std, independent_sum, nts_std, ts_minus, ts_plus
from tempered_stable.options import european

CGMY, VARIANCE_GAMMA = cts.from_cgmy(1, 5, 5, 0.5), nts_std.from_mixture(0, 0.2, -0.14, 0.12)
LAWS = [
    CGMY,
    VARIANCE_GAMMA,
    ts_minus(1.7, 3, scale=0.1),
    ts_plus(0.5, 2, scale=0.1),
    gts_std(0.3, 1, -0.2, 0.5, 1, scale=0.2),
    independent_sum([CGMY, cts(1.8, 0, 1, 1)], [0.5, 0.1]),
]


class TestOptions:
    def test_published_and_high_precision_values(self):
        assert_allclose(
            european(VARIANCE_GAMMA, 100, 90, [1, 0.1], 0.1).price,
            [19.099354724, 10.993703187],
            atol=1e-9,
        )
        day = 1 / 365, 0.05, 0.01
        puts = european(CGMY, 100, [50, 100], *day, "put").price
        calls = [european(law, 100, 200, *day).price for law in (CGMY, VARIANCE_GAMMA)]
        expected = (
            0.000144978683845183,
            0.197034008172198,
            0.000796307581875618,
            1.15918524257146e-14,
        )
        assert_allclose([*puts, *calls], expected, rtol=1e-11)

    @pytest.mark.parametrize(("rate", "time"), [(5, 1 / 365), (5, 30), (3000, 40)])
    @pytest.mark.parametrize("spreads", [-0.5, 0.1, 8])
    def test_a_gamma_process_against_its_closed_form(self, rate, time, spreads):
        # With a large rate the two tails agree to four digits, and the stop-loss form takes over.
        with mpmath.workdps(40):
            shape, growth = mpmath.mpf(2 * time), -2 * time * mpmath.log1p(-mpmath.mpf(1) / rate)
            strike = float(mpmath.exp(max(spreads * mpmath.sqrt(shape) / rate, -growth / 2)))
            x = mpmath.log(strike) + growth
            tails = [mpmath.gammainc(shape, r * x, regularized=True) for r in (rate - 1, rate)]
            expected = float(tails[0] - strike * tails[1])
        price = european(ts_plus.from_levy(0, 2, rate), 1, strike, time).price
        assert price == pytest.approx(expected, rel=1e-10)

    @pytest.mark.parametrize("law", LAWS, ids=repr)
    def test_prices_and_greeks_against_quadrature_and_differences(self, law):
        drift = 0.03 - law.cgf(1)
        payoff = law.expect(lambda x: 110 - 100 * np.exp(x + drift), ub=np.log(1.1) - drift)
        call, put = (
            european(law, [99.99, 100, 100.01], 110, 1, 0.05, 0.02, kind)
            for kind in ("call", "put")
        )
        assert put.price[1] == pytest.approx(np.exp(-0.05) * payoff, rel=1e-9)
        assert call.price[1] - put.price[1] == pytest.approx(
            100 * np.exp(-0.02) - 110 * np.exp(-0.05)
        )
        for option in (call, put):
            assert option.delta[1] == pytest.approx(
                (option.price[2] - option.price[0]) / 0.02, rel=1e-5
            )
            assert option.gamma[1] == pytest.approx(
                (option.delta[2] - option.delta[0]) / 0.02, rel=1e-5
            )

    def test_broadcasting_and_limits(self):
        strikes, times = np.array([0, 80, 100, 120]), np.array([[0], [0.5], [2]])
        grid = european(CGMY, 100, strikes, times)
        assert_array_equal(grid.price[0], [100, 20, 0, 0])
        assert_array_equal(
            [grid.price[:, 0], grid.delta[:, 0], grid.gamma[:, 0]], [[100] * 3, [1] * 3, [0] * 3]
        )
        assert_allclose(grid.price[2], european(CGMY, 100, strikes, 2).price, rtol=1e-12)

    def test_series_with_the_same_labels_are_matched_by_them(self):
        chain = pd.DataFrame({"strike": [80, 100, 120], "kind": ["P", "C", "C"]})
        expected = european(CGMY, 100, [80, 100, 120], 1, kind=["P", "C", "C"]).price
        prices = european(CGMY, 100, chain.strike, 1, kind=chain.kind[::-1]).price
        assert_array_equal(prices, expected)

    def test_calls_and_puts_in_one_array(self):
        prices = european(CGMY, 100, [[90], [110]], 1, 0.1, kind=["C", "p", "CALL", "Put"]).price
        assert_allclose(prices[:, 0] - prices[:, 1], 100 - np.array([90, 110]) * np.exp(-0.1))
        assert_array_equal(prices[:, :2], prices[:, 2:])

    @pytest.mark.parametrize(
        ("arguments", "message"),
        [
            ((cts_std(1, 0, 1.5, 1), 100, 100, 1), "no forward"),
            ((CGMY, 100, -1, 1), "strike"),
            ((CGMY, 100, 100, -1), "maturity"),
            ((CGMY, 100, 100, 1, 0, 0, "straddle"), "kind"),
            ((CGMY, 100, 100, 1, 0, 0, [True, False]), "np.where"),
            ((CGMY, 100, 100, 1, 0, 0, ["C", None]), "kind"),
            ((CGMY, 100, [90, 100], [1, 2, 3]), r"strike \(2,\), maturity \(3,\)"),
            ((stats.norm(), 100, 100, 1), "frozen"),
        ],
    )
    def test_errors(self, arguments, message):
        with pytest.raises(ValueError, match=message):
            european(*arguments)


def test_percent_is_blamed_only_for_a_law_that_wide():
    with pytest.raises(ValueError, match=r"rate 0\.9 \(M, for CGMY\), and needs one above 1$"):
        european(cts.from_cgmy(1, 5, 0.9, 0.5), 100, 100, 1)
    with pytest.raises(ValueError, match="percent"):
        european(cts_std(0.5, 0, 0.3, 0.3, scale=20), 100, 100, 1)
