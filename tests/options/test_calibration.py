"""Calibration: to exact prices, to noisy ones against plain least squares, and to untidy chains."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from tempered_stable import FitWarning, cts, cts_std, gts_std, nts_std, ts_minus, ts_plus
from tempered_stable.options import calibrate, european, implied_volatility, search, smile
from tests.options.test_volatility import black_scholes

CGMY = {"beta": 0}
TRUTH = 0.4, 6, 20, 0.7
STRIKES = np.linspace(70, 130, 13)
KIND = np.where(STRIKES < 100, "P", "C")
TERMS = 100, STRIKES, 0.25, 0.04, 0.01, KIND
PRICES = european(cts.from_cgmy(*TRUTH), *TERMS).price
NOISY = PRICES * (1 + 0.03 * np.cos(5 * np.arange(13)))


def errors(law, prices=NOISY):
    fitted = implied_volatility(european(law, *TERMS).price, *TERMS)
    return fitted - implied_volatility(prices, *TERMS)


@pytest.fixture(scope="module")
def noisy():
    return calibrate(cts, NOISY, *TERMS, fixed=CGMY)


@pytest.mark.parametrize(
    "truth", [(0.0244, 0.0765, 7.5515, 1.2945), (4, 50, 60, 0.7), (0.1, 3, 1.05, 1.0)]
)
@pytest.mark.parametrize("maturity", [0.5, [[1 / 52], [0.25], [2]]], ids=["smile", "surface"])
def test_exact_prices_give_back_cgmy(truth, maturity):
    terms = 100, np.linspace(80, 125, 10), maturity, 0.05, 0.02, ["call", "put"] * 5
    result = calibrate(cts, european(cts.from_cgmy(*truth), *terms).price, *terms, fixed=CGMY)
    assert result.converged and result.rmse < 1e-8 and result.evaluations < 25
    assert result.conventions["cgmy"] == pytest.approx(truth, rel=1e-4)


@pytest.mark.parametrize(
    ("law", "fixed"),
    [
        (cts_std(0.9, -0.7, 0.3, 0.8, scale=0.2), {}),
        (cts_std(1, -0.7, 0.3, 0.8, scale=0.2), {"ell_plus": 0.3, "loc": 0}),
        (cts_std(0.9, -0.7, 0.1, 0.8, scale=0.3), {"ell_plus": 0.1}),
        (cts_std(1.3, -1, 0.8, 0.8, scale=0.2), {"beta": -1}),
        (gts_std(0.3, 1.2, -0.5, 0.4, 0.9, scale=0.3), {}),
        (nts_std(0, 0.3, 0.6, scale=0.2), {"alpha": 0}),
        (nts_std(1.2, 0.3, 0.9, scale=0.25), {"scale": 0.25}),
        (cts(1.4, -0.5, 1, 4, scale=0.1), {}),
        (ts_minus(1.6, 5, scale=0.12), {}),
    ],
    ids=repr,
)
def test_exact_prices_give_back_each_family(law, fixed):
    result = calibrate(law.dist, european(law, *TERMS).price, *TERMS, fixed=fixed)
    loc = fixed.get("loc", -law.cgf(1))
    assert_allclose(result.params, [*law.args, loc, law.kwds["scale"]], rtol=1e-3, atol=1e-9)
    assert (result.fixed, result.at_bounds, result.notes) == (fixed, (), ())


@pytest.mark.parametrize("weighted", [False, True])
def test_it_finds_the_least_squares(weighted):
    weights = np.linspace(1, 9, 13) ** (2 * weighted)
    root = np.sqrt(weights / weights.sum())
    plain = optimize.least_squares(lambda p: root * errors(cts.from_cgmy(*p)), TRUTH, ftol=1e-10)
    result = calibrate(cts, NOISY, *TERMS, fixed=CGMY, weights=weights if weighted else None)
    assert result.rmse == pytest.approx(np.linalg.norm(plain.fun), rel=1e-6)
    assert_allclose(result.residuals, errors(result.dist), atol=1e-11)
    printed = float(result.summary().splitlines()[-1].split()[2])
    assert printed == pytest.approx(100 * np.linalg.norm(plain.fun), abs=1e-4)


def test_every_trial_law_has_a_forward(monkeypatch):
    lengths, original = [], smile.with_slopes

    def watched(laws, *args):
        lengths.append(laws.tail_length(1).max())
        return original(laws, *args)

    monkeypatch.setattr(smile, "with_slopes", watched)
    volatilities = 0.3 + 1.5 * np.maximum(np.log(STRIKES / 100), 0)
    prices = np.vectorize(black_scholes)(volatilities, 100, STRIKES, 1)[0]
    result = calibrate(nts_std, prices, 100, STRIKES, 1, start=nts_std(1, 5, 1), check_input=False)
    assert 0.999 < max(lengths) < 1
    assert "ell_plus is on its upper bound: a longer upper tail would have no" in result.notes[-1]
    assert european(result.dist, 100, 100, 1).price > 0


@pytest.mark.parametrize(("level", "slope", "maturity"), [(1.2, -0.02, 2), (0.6, -0.1, 1)])
def test_a_straight_skew_is_fitted_as_well_as_by_a_nested_family(level, slope, maturity):
    # The upward jumps all but vanish.
    moneyness = np.linspace(-3, 2, 15) * level * maturity**0.5
    strikes, signs = 100 * np.exp(moneyness), np.where(moneyness > 0, 1, -1)
    prices = np.vectorize(black_scholes)(
        level + slope * moneyness, 100, strikes, maturity, sign=signs
    )
    chain = prices[0], 100, strikes, maturity, 0, 0, np.where(signs > 0, "C", "P")
    result = calibrate(cts_std, *chain)
    assert result.converged and result.rmse < 1.001 * calibrate(ts_minus, *chain).rmse


def test_two_alphas_converge_where_the_upper_tail_nearly_has_no_forward(monkeypatch):
    strikes = np.array([1400, 3450, 3670, 3820, 3915, 4005, 4095, 4225, 5000])
    prices = [0.15, 24.1, 59, 102.1, 133.75, 88.25, 52.75, 20.45, 0.15]
    chain = prices, 3909, strikes, 42 / 365, 0, 0, np.where(strikes > 3909, "C", "P")
    result = calibrate(gts_std, *chain)
    assert result.converged and result.rmse <= calibrate(cts_std, *chain).rmse
    monkeypatch.setattr(search, "_BUDGET", 2)  # however poor the search, two alphas are no worse
    with pytest.warns(FitWarning):
        two, one = (calibrate(family, *chain).rmse for family in (gts_std, cts_std))
    assert two < 0.99 * one


def test_a_flat_smile_is_a_normal_law():
    prices = np.vectorize(black_scholes)(0.2, 100, STRIKES, 0.5)[0]
    result = calibrate(cts_std, prices, 100, STRIKES, 0.5)
    assert result.converged and result.rmse < 1e-6


def test_variance_gamma_prices_leave_cgmy_with_usable_parameters():
    prices = european(cts_std.from_cgmy(20, 25, 40, 0), *TERMS).price
    result = calibrate(cts, prices, *TERMS, fixed=CGMY)
    assert result.at_bounds == ("alpha",) and result.rmse < 1e-4
    assert_allclose(result.residuals, errors(result.dist, prices), atol=1e-10)


class TestStart:
    def test_yesterdays_result_saves_evaluations(self, noisy):
        cold = calibrate(cts, 1.02 * NOISY, *TERMS, fixed=CGMY)
        warm = calibrate(cts, 1.02 * NOISY, *TERMS, fixed=CGMY, start=noisy)
        assert warm.rmse == pytest.approx(cold.rmse, rel=1e-6)
        assert warm.evaluations < cold.evaluations / 2

    def test_the_law_of_exact_prices_is_already_the_end(self):
        result = calibrate(cts, PRICES, *TERMS, fixed=CGMY, start=cts.from_cgmy(*TRUTH))
        assert result.evaluations <= 2

    def test_a_start_that_is_stuck_with_no_downward_jumps_is_not_the_end(self):
        stuck = cts_std(1, 1, 0.5, 0.5, scale=0.2)
        assert calibrate(cts_std, PRICES, *TERMS, start=stuck).rmse < 1e-8

    def test_a_search_that_runs_out_says_so(self, monkeypatch):
        monkeypatch.setattr(search, "_BUDGET", 1)
        with pytest.warns(FitWarning, match="did not converge"):
            result = calibrate(cts_std, NOISY, *TERMS)
        assert not result.converged and "NOT CONVERGED" in result.summary()


class TestChains:
    def test_order_labels_and_quotes_in_the_money(self, noisy, random):
        chain = pd.DataFrame({"price": NOISY, "strike": STRIKES, "kind": KIND})
        # By parity, these puts are calls that are in the money.
        chain.loc[:2, "price"] += 100 * np.exp(-0.0025) - STRIKES[:3] * np.exp(-0.01)
        chain.loc[:2, "kind"] = "c"
        rows = chain.sample(frac=1, random_state=random)
        terms = 100, chain.strike, 0.25, 0.04, 0.01, rows.kind.astype("category")
        result = calibrate(cts, rows.price, *terms, fixed=CGMY)
        assert_allclose(result.residuals, noisy.residuals[rows.index], atol=1e-7)

    def test_weights_stay_with_their_quotes_in_any_order(self):
        weights = np.linspace(1, 9, 13) ** 2
        terms = 100, STRIKES[::-1], 0.25, 0.04, 0.01, KIND[::-1]
        result = calibrate(cts, NOISY[::-1], *terms, fixed=CGMY, weights=weights[::-1])
        expected = np.sqrt(np.average(errors(result.dist) ** 2, weights=weights))
        assert result.rmse == pytest.approx(expected, rel=1e-6)

    def test_bad_quotes_are_left_out_and_counted(self, noisy):
        prices = np.append(NOISY, [np.nan, 0, 5, 101, -1, 3, 7, 50])
        strikes = np.append(STRIKES, [100, 150, 80, 100, 100, 100, np.nan, 100])
        maturity = np.append(np.full(18, 0.25), [-0.01, 0.25, 0.25])
        weights = np.append(np.ones(20), 0)
        given = prices.copy()
        terms = 100, strikes, maturity, 0.04, 0.01, [*KIND, *"CCCCCCCC"]
        result = calibrate(cts, prices, *terms, fixed=CGMY, weights=weights)
        assert (result.nobs, result.rmse) == (13, pytest.approx(noisy.rmse))
        assert result.notes == (
            "7 of 20 quotes were left out: 2 with a missing value, 1 with a price of zero, 1 "
            "expired, or with a strike of zero, 3 outside the bounds of no arbitrage",
        )
        assert_array_equal(np.isnan(result.residuals), np.arange(21) >= 13)
        assert_array_equal(prices, given)

    def test_a_price_that_is_all_intrinsic_value_is_left_out(self):
        strikes = np.append(STRIKES, [25, 40])
        prices = european(cts.from_cgmy(4, 25, 60, 0.7), 100, strikes, 0.1, 0.03).price
        result = calibrate(cts, prices, 100, strikes, 0.1, 0.03, fixed=CGMY)
        assert result.rmse < 1e-8 and np.isnan(result.residuals[-2:]).all()

    @pytest.mark.parametrize(
        ("changes", "cause"),
        [
            ({2: 91, 3: 0, 4: 0}, "looks like days"),
            ({2: 30.5, 3: 0, 4: 0}, "looks like days"),
            ({2: 45}, "looks like days"),
            ({3: 4}, "rate looks like a percentage"),
            ({5: "call"}, "46% of the prices allow arbitrage; check kind"),
        ],
    )
    def test_a_wrong_argument_is_named(self, changes, cause):
        terms = [changes.get(index, term) for index, term in enumerate(TERMS)]
        with pytest.raises(ValueError, match=cause):
            calibrate(cts, PRICES, *terms, fixed=CGMY)

    def test_prices_that_no_law_could_have(self):
        with pytest.raises(ValueError, match="not volatilities"):
            calibrate(nts_std, implied_volatility(PRICES, *TERMS), *TERMS, fixed={"alpha": 1})
        with pytest.warns(FitWarning, match="worst at the strike 70 "):
            calibrate(nts_std, np.where(STRIKES == 70, 12, PRICES), *TERMS, fixed={"alpha": 1})

    def test_rounded_quotes_deep_in_the_money(self):
        terms = 100, np.arange(50, 151, 2.5), 0.1, 0.04, 0, "C"
        prices = european(cts.from_cgmy(3, 20, 40, 0.7), *terms).price.round(2)
        result = calibrate(cts, prices, *terms, fixed=CGMY)
        assert "in the money, which are noisier" in result.notes[0]
        assert np.isnan(result.residuals[terms[1] < 100]).all() and result.rmse < 0.005

    def test_a_few_whole_days_of_a_wild_market(self):
        prices = european(cts.from_cgmy(8, 6, 12, 0.7), 100, STRIKES, 14 / 365).price
        with pytest.raises(ValueError, match="looks like days"):
            calibrate(cts, prices, 100, STRIKES, 14, fixed=CGMY)

    def test_repeated_strikes_count_once(self):
        with pytest.raises(ValueError, match=r"too few.* are 3"):
            calibrate(cts_std, np.tile(PRICES[-3:], 4), 100, np.tile(STRIKES[-3:], 4), 0.25)

    def test_ten_years_are_not_days(self):
        prices = european(cts.from_cgmy(0.1, 12, 30, 0.7), 100, STRIKES, 10, 0.03).price
        assert not calibrate(cts, prices, 100, STRIKES, 10, 0.03, fixed=CGMY).notes

    @pytest.mark.parametrize(
        ("dist", "price", "options", "message"),
        [
            (cts_std, np.where(STRIKES < 90, PRICES, 0), {}, "too few.* are 4; 9 of 13 quotes"),
            (cts_std, PRICES, {"weights": 0}, "too few"),
            (cts_std, PRICES, {"weights": -np.ones(13)}, "weights"),
            (cts_std, PRICES[:5], {}, "broadcast"),
            (cts_std, PRICES[:, None], {}, "a value for each option"),
            (ts_plus, PRICES, {}, "dist must be"),
            (cts_std(1, 0, 1, 1), PRICES, {}, "given as start"),
            (cts_std, PRICES, {"fixed": {"Y": 1}}, "fixed may name"),
            (cts_std, PRICES, {"fixed": {"ell_plus": 4, "scale": 0.3}}, "no forward"),
            (cts_std, PRICES, {"start": nts_std(1, 1, 1)}, "start"),
        ],
    )
    def test_errors(self, dist, price, options, message):
        with pytest.raises(ValueError, match=message):
            calibrate(dist, price, *TERMS, **options)


def test_the_summary_and_the_plot_of_a_surface():
    terms = 100, STRIKES, np.array([[1], [0.25]]), 0.04, 0.01, KIND
    prices = european(cts.from_cgmy(*TRUTH), *terms).price * [[1.1], [1]]
    result = calibrate(cts, prices, *terms, fixed={"beta": 0, "loc": 0.3})
    text = result.summary()
    assert "C={:.6g}, G={:.6g}, M={:.6g}, Y={:.6g}".format(*result.conventions["cgmy"]) in text
    rows = np.array([line.split() for line in text.splitlines()[-2:]], dtype=float)
    each = 100 * np.sqrt((result.residuals[::-1] ** 2).mean(axis=1))
    assert_allclose(rows[:, :3], np.column_stack([[0.25, 1], [13, 13], each]), atol=1e-4)

    figure, axes = plt.subplots(2)
    assert result.plot(axes) is figure
    quoted = axes[0].collections[0].get_offsets()[:, 1] / 100
    curve = axes[0].lines[0].get_ydata() / 100
    assert_allclose(quoted, implied_volatility(prices, *terms)[1])
    assert_allclose((curve[[0, -1]] - quoted[[0, -1]]), result.residuals[1, [0, -1]], atol=1e-10)
    assert_allclose(axes[1].collections[0].get_offsets()[:, 1], 100 * result.residuals[1])
    plt.close(figure)
