"""One rule for labels: rearranging a table changes no answer of any entry point, or it says why.

A new entry point that takes several labelled arguments joins `BY_ROWS` or `BY_NAMES`.
"""

import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import tempered_stable as ts
from tempered_stable.garch import TemperedStable
from tempered_stable.options import calibrate, european, implied_volatility
from tests.support import CLAIMS, INVERSE_GAUSSIAN

SIZE = 16
LAW = ts.nts_std(1, 0.3, 0.6, scale=0.2)
ONLY_SCALE = {"alpha": 1, "ell_plus": 0.3, "ell_minus": 0.6}
ROW = np.arange(SIZE)
TABLE = pd.DataFrame(
    {
        "low": CLAIMS[:SIZE],
        "upper": CLAIMS[:SIZE] * np.resize([1, 1.5, 1, np.inf], SIZE),
        "weight": 1.0 + ROW % 5,
        "duration": 1.0 + ROW % 2,
        "entry": CLAIMS[:SIZE] * (ROW % 3) / 9,
        "mean": 1 + ROW / 50,
        "strike": 80.0 + 3 * ROW,
        "maturity": np.resize([0.5, 0.5, 1], SIZE),
        "kind": np.where(ROW < 7, "P", "C"),
    }
)
FAIR = european(LAW, 100, TABLE.strike, TABLE.maturity, kind=TABLE.kind).price
TABLE["price"] = FAIR * (1 + 0.02 * np.cos(ROW))


def by_estimate(first, other):
    rows = {"upper": other["upper"], "weights": other["weight"], "durations": other["duration"]}
    options = {"fixed": INVERSE_GAUSSIAN | {"ell": 4}, "truncation": (other["entry"], np.inf)}
    return ts.estimate(ts.ts_plus, first["low"], ties="keep", **rows, **options).loglik


def by_tweedie(first, other):
    rows = {"upper": other["upper"], "weights": other["weight"], "durations": other["duration"]}
    fixed = {"p": 1.6, "mu": other["mean"], "phi": other["maturity"]}
    options = {"truncation": (other["entry"], np.inf), "ties": "keep"}
    return ts.estimate(ts.tweedie, first["low"], fixed=fixed, **rows, **options).loglik


def by_compare(first, other):
    rows = {"upper": other["upper"], "weights": other["weight"], "ties": "keep"}
    return ts.compare(first["low"], [stats.expon], fixed={"loc": 0}, **rows)[0].loglik


def terms(other):
    return 100, other["strike"], other["maturity"], 0, 0, other["kind"]


def by_calibrate(first, other):
    options = {"weights": other["weight"], "fixed": ONLY_SCALE}
    result = calibrate(ts.nts_std, first["price"], *terms(other), **options)
    frame = result.to_frame()
    assert frame.index.tolist() == pd.Series(first["price"]).index.tolist()
    return np.append(result.residuals, frame.strike)


def undated(column):
    """Turn dates into numbers, as a forecast refuses those that are out of order."""
    dated = isinstance(getattr(column, "index", None), pd.DatetimeIndex)
    return column.set_axis(column.index.day_of_year) if dated else column


def by_regress(first, other):
    fixed = {"alpha": 1, "ell_plus": 1, "ell_minus": 1}
    return np.asarray(ts.regress(ts.nts_std, first["low"], other["strike"], fixed).residuals)


def by_backtest(first, other):
    laws = stats.norm(scale=first["strike"])
    return ts.backtest(laws, other["price"]).log_score


@cache
def volatility_model(names):
    rows = joint(None).rvs(60, random_state=1)
    return ts.estimate_garch(ts.multivariate_nts, pd.DataFrame(rows, columns=names))


def by_daily_weights(first, other):
    def table(column):
        rows = np.cos(np.outer(column, VECTOR))
        return pd.DataFrame(rows, undated(column).index) if hasattr(column, "iloc") else rows

    return (
        volatility_model(None).forecast(table(first["low"]), weights=table(other["strike"])).std()
    )


BY_ROWS = {
    "regress": by_regress,
    "backtest": by_backtest,
    "daily weights": by_daily_weights,
    "estimate": by_estimate,
    "tweedie": by_tweedie,
    "compare": by_compare,
    "calibrate": by_calibrate,
    "implied_volatility": lambda first, other: implied_volatility(first["price"], *terms(other)),
    "european": lambda first, other: european(LAW, 100, first["strike"], *terms(other)[2:]).price,
}
LABELS = {
    "default": ROW,
    "numbers": 7 + 3 * ROW[::-1],
    "text": [f"r{row}" for row in ROW],
    "dates": pd.date_range("2020", periods=SIZE),
    "intervals": pd.interval_range(-0.5, periods=SIZE, freq=1.0),
    "pairs": pd.MultiIndex.from_product([list("ab"), range(SIZE // 2)]),
}


def reset(table):
    return table.reset_index(drop=True)


def stacked(table):
    return pd.concat([reset(table[:9]), reset(table[9:])])


# Each maps a table, and some of its rows in a new order, to the table of the first argument and
# that of the others. The rows of the first are the ones that are meant.
SILENT = {
    "shuffled together": lambda table, rows: (table.iloc[rows], table.iloc[rows]),
    "shuffled apart": lambda table, rows: (table, table.sample(frac=1, random_state=rows[0])),
    "filtered": lambda table, rows: (table[1:].sample(12, random_state=rows[0]), table),
    "filtered, the others reset": lambda table, rows: (table[2:], reset(table[2:])),
    "stacked": lambda table, rows: (stacked(table), stacked(table)),
    "stacked in pairs": lambda table, rows: (table.set_axis(ROW % 2), reset(table)),
    "stacked, the others reset": lambda table, rows: (stacked(table), reset(table)),
}
IN_DOUBT = {
    "filtered and reset": lambda table, rows: (reset(table.iloc[rows]), reset(table)),
    "stacked and shuffled": lambda table, rows: (stacked(table), stacked(table)[::-1]),
    "resampled": lambda table, rows: (reset(table).iloc[np.repeat(rows[:8], 2)], reset(table)),
    "other rows": lambda table, rows: (reset(table)[:-1], reset(table)[1:]),
    "other labels": lambda table, rows: (table, table.set_axis([f"o{row}" for row in ROW])),
    "rows missing": lambda table, rows: (table, table.iloc[rows]),
}
ROWS = st.permutations(range(SIZE)).map(lambda rows: rows[:13])


@pytest.mark.parametrize("entry", BY_ROWS)
@pytest.mark.parametrize("change", SILENT)
@settings(max_examples=4)
@given(labels=st.sampled_from(list(LABELS)), rows=ROWS)
def test_a_rearranged_table_gives_the_answer_of_its_rows(entry, change, labels, rows):
    first, other = SILENT[change](TABLE.set_axis(LABELS[labels]), rows)
    bare = {name: column.to_numpy() for name, column in first.items()}
    assert_allclose(BY_ROWS[entry](first, other), BY_ROWS[entry](bare, bare), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("entry", BY_ROWS)
@pytest.mark.parametrize("change", IN_DOUBT)
@settings(max_examples=6)
@given(labels=st.sampled_from(list(LABELS)), rows=ROWS)
def test_any_other_says_why_not(entry, change, labels, rows):
    first, other = IN_DOUBT[change](TABLE.set_axis(LABELS[labels]), rows)
    with pytest.raises(ValueError, match="label"):
        BY_ROWS[entry](first, other)


class TestEquality:
    def test_row_numbers_are_not_looked_up_inside_intervals(self):
        counts = pd.Series(CLAIMS).value_counts(bins=[-1, 0.5, 1.5, 2.5, 99])
        with pytest.raises(ValueError, match="weights lacks the label 0 of the data"):
            ts.estimate(ts.ts_plus, pd.Series([0.3, 1, 2, 4]), weights=counts)

    @pytest.mark.parametrize("bins", [False, True])
    def test_counts_in_another_order_than_their_own_values(self, bins):
        x = pd.Series([0.5, 1.5, 1.5, 2.5, 2.5, 2.5])
        counts = (pd.cut(x, range(4)) if bins else x).value_counts()
        fit = partial(ts.estimate, ts.ts_plus, x.unique(), "mle", INVERSE_GAUSSIAN, ties="keep")
        with pytest.raises(ValueError, match="in another order than the data"):
            fit(weights=counts)
        assert fit(weights=counts.sort_index()).dist.mean() == pytest.approx(x.mean(), rel=1e-3)

    def test_indexes_of_unequal_depth(self):
        deeper = pd.MultiIndex.from_product([["a", "b"], range(4), range(2)])
        with pytest.raises(ValueError, match=r"lacks the label \('a', 0\)"):
            by_compare(TABLE.set_axis(LABELS["pairs"]), TABLE.set_axis(deeper))

    def test_pythons_dates_are_those_of_pandas(self):
        dated = TABLE.set_axis(LABELS["dates"])
        plain = dated.set_axis(dated.index.date)
        expected = by_compare(dated[3:], dated)
        assert by_compare(plain[3:], dated) == by_compare(dated[3:], plain) == expected

    def test_a_list_beside_a_series_that_has_to_move(self):
        with pytest.raises(ValueError, match="kind has no labels"):
            european(LAW, 100, TABLE.strike, TABLE.maturity[::-1], kind=TABLE.kind.tolist())
        with pytest.raises(ValueError, match="the data has no labels"):
            by_compare({"low": CLAIMS[:SIZE]}, {**TABLE, "weight": TABLE.weight[::-1]})


class TestWideTables:
    STRIKES = pd.Series([90.0, 100, 115], list("klm"))
    YEARS = pd.Series([0.25, 0.5, 1], list("stu"))
    PRICES = european(LAW, 100, STRIKES.to_numpy()[:, None], YEARS.to_numpy()).price
    WIDE = pd.DataFrame(PRICES, STRIKES.index, YEARS.index)
    EXPECTED = implied_volatility(PRICES, 100, STRIKES.to_numpy()[:, None], YEARS.to_numpy())

    def test_a_series_goes_along_the_axis_of_its_labels(self):
        terms = 100, self.STRIKES[::-1], self.YEARS[::-1]
        assert_allclose(implied_volatility(self.WIDE, *terms), self.EXPECTED)
        assert_allclose(implied_volatility(self.WIDE.T, *terms), self.EXPECTED.T)
        assert_allclose(
            implied_volatility(self.WIDE[["t"]], *terms[:2], 0.5), self.EXPECTED[:, 1:2]
        )

    def test_so_do_its_own_axes(self):
        wide = pd.DataFrame(self.PRICES, self.STRIKES.to_numpy(), self.YEARS.to_numpy())
        backward = implied_volatility(wide.iloc[::-1, ::-1], 100, wide.index, wide.columns)
        assert_allclose(backward, self.EXPECTED[::-1, ::-1])
        frame = calibrate(
            ts.nts_std, wide, 100, wide.index, wide.columns, fixed=ONLY_SCALE
        ).to_frame()
        assert frame.index.tolist() == list(zip(frame.strike, frame.maturity, strict=True))

    def test_a_second_table_is_aligned_on_both(self):
        years = (0 * self.WIDE + self.YEARS).iloc[::-1, ::-1]
        assert_allclose(implied_volatility(self.WIDE, 100, self.STRIKES, years), self.EXPECTED)
        with pytest.raises(ValueError, match="maturity lacks the label 's'"):
            implied_volatility(self.WIDE, 100, self.STRIKES, years.rename(columns={"s": "v"}))

    def test_one_column_beside_a_series_prices_every_pair(self):
        prices = european(LAW, 100, reset(self.STRIKES).to_frame(), reset(self.YEARS)).price
        assert_allclose(prices, self.PRICES)

    def test_either_axis_could_be_meant(self):
        with pytest.raises(ValueError, match="rows or to the columns"):
            implied_volatility(pd.DataFrame(self.PRICES), 100, reset(self.STRIKES), 0.5)


NAMES = ["a", "b", "c"]
SHAPE = np.array([[1, 0.3, 0], [0.3, 2, 0.5], [0, 0.5, 4]])
VECTOR = np.array([0.2, 0.5, 0.7])


def joint(names):
    shape = SHAPE if names is None else pd.DataFrame(SHAPE, names, names)
    return ts.multivariate_nts(1, 0.5, [0.1, 0, -0.3], shape)


def directed(names, ell=1.0):
    rows = SHAPE if names is None else pd.DataFrame(SHAPE, names, names)
    return ts.multivariate_cts(1.5, rows, ell, 1)


def as_shapes(names, vector):
    named = vector if names is None else vector.rename(dict(zip(names, SHAPES, strict=True)))
    return TemperedStable(ts.nts_std).frozen(named).args


SHAPES = "alpha", "ell_plus", "ell_minus"


@cache
def regression(names):
    rows = joint(None).rvs(60, random_state=1)
    return ts.regress(
        ts.nts_std, np.cos(np.arange(60)) ** 3 + rows[:, 0], pd.DataFrame(rows, columns=names)
    )


def cached(fit, names):
    return fit(None if names is None else tuple(names))


def by_later(names, vector):
    later = vector[None] if names is None else vector.to_frame().T.reset_index(drop=True)
    weights = pd.Series(VECTOR, names)
    two_days = np.vstack([later, later]) if names is None else pd.concat([later, later])
    return cached(volatility_model, names).forecast(two_days, weights=weights).std()


BY_NAMES = {
    "gradient": lambda names, vector: joint(names).shortfall_gradient(vector, 0.05),
    "predict": lambda names, vector: cached(regression, names).predict(vector).mean(),
    "weights": lambda names, vector: cached(volatility_model, names).forecast(weights=vector).std(),
    "later": by_later,
    "portfolio": lambda names, vector: joint(names).portfolio(vector).var(),
    "contributions": lambda names, vector: joint(names).shortfall_contributions(vector, 0.05),
    "logpdf": lambda names, vector: joint(names).logpdf(vector),
    "cf": lambda names, vector: directed(names).cf(vector),
    "ell": lambda names, vector: directed(names, vector).cov(),
    "x0": lambda names, vector: ts.LevyProcess(joint(names)).sample([0], x0=vector),
    "frozen": as_shapes,
}


@pytest.mark.parametrize("entry", BY_NAMES)
@settings(max_examples=5)
@given(
    names=st.sampled_from([NAMES, [1, 2, 3], [10107, 5, 2.5], list(LABELS["dates"][:3])]),
    order=st.permutations(range(3)),
)
def test_a_rearranged_vector_gives_the_answer_of_its_labels(entry, names, order):
    vector = pd.Series(VECTOR, names)
    names = vector.index
    assert_allclose(BY_NAMES[entry](names, vector.iloc[order]), BY_NAMES[entry](None, VECTOR))
    with pytest.raises(ValueError, match="label"):
        BY_NAMES[entry](names, vector.set_axis([*names[:2], "other"]))


class TestComponents:
    def test_a_law_with_no_labels_takes_none(self):
        with pytest.raises(ValueError, match="the law has none"):
            joint(None).portfolio(pd.Series(VECTOR, NAMES))
        with pytest.raises(ValueError, match="the law has none"):
            regression(None).predict({"x2": 0, "x1": 0, "x0": 1})

    def test_a_polars_table_may_have_columns_to_spare(self):
        polars = pytest.importorskip("polars")
        table = {"note": ["x", "y"], "c": [1.0, 2], "a": [3.0, 4], "b": [5.0, 6]}
        fit = regression(tuple(NAMES))
        expected = fit.predict([[3, 5, 1], [4, 6, 2]]).mean()
        assert_allclose(fit.predict(polars.DataFrame(table)).mean(), expected)

    def test_a_fit_keeps_labels_that_are_positions_in_another_order(self, random):
        table = pd.DataFrame(joint(None).rvs(100, random), columns=[2, 0, 1])
        assert ts.multivariate_nts(*ts.multivariate_nts.fit(table, "map")).columns == tuple("201")

    def test_any_label_names_a_marginal(self):
        for names in ([10107, 14593, 5], [("a", 1), ("a", 2), ("b", 1)], LABELS["dates"][:3]):
            law = joint(pd.Index(names))
            assert law.marginal(names[1]).var() == pytest.approx(2)
            assert law.marginal([names[2], names[0]]).shape[0, 0] == 4

    def test_a_position_that_is_the_label_of_another(self):
        law = joint([1, 2, 3])
        with pytest.raises(ValueError, match="position or a label"):
            law.marginal(1)
        assert law.marginal("1").mean() == 0 and law.marginal([3, 1]).columns == ("3", "1")

    def test_the_shapes_among_all_the_parameters_of_a_model(self):
        params = pd.Series([2, 0.1, 3, 0.9], ["ell_minus", "alpha[1]", "ell_plus", "beta[1]"])
        assert TemperedStable(ts.nts_std, {"alpha": 1}).frozen(params).args == (1, 3, 2)


class TestWhatComesBack:
    @pytest.mark.parametrize("labels", LABELS)
    @pytest.mark.parametrize("rows", [slice(None, None, -1), slice(3, 4)], ids=["all", "one"])
    def test_prices_volatilities_and_residuals(self, labels, rows):
        whole = TABLE.set_axis(LABELS[labels])
        table = whole[rows]
        option = european(LAW, *terms(table))
        volatility = implied_volatility(table.price, *terms(table))
        residuals = calibrate(ts.nts_std, table.price, *terms(table), fixed=ONLY_SCALE).residuals
        for output in (*option, volatility, residuals):
            pd.testing.assert_index_equal(output.index, table.index)
        assert_allclose(option.price, FAIR.to_numpy()[rows])

    def test_a_wide_table(self):
        wide, strikes, years = TestWideTables.WIDE, TestWideTables.STRIKES, TestWideTables.YEARS
        pd.testing.assert_frame_equal(european(LAW, 100, strikes.to_frame(), years).price, wide)
        volatility = implied_volatility(wide.T, 100, strikes, years)
        assert volatility.loc["s", "m"] == pytest.approx(TestWideTables.EXPECTED[2, 0])

    @pytest.mark.parametrize("names", [NAMES, [10107, 5, 7], LABELS["pairs"][:3]], ids=str)
    def test_a_value_for_each_component_has_the_label_that_was_given(self, names):
        weights = pd.Series(VECTOR, names)
        law = pickle.loads(pickle.dumps(joint(weights.index)))
        parts = law.shortfall_contributions(weights[::-1], 0.05)
        expected = joint(None).shortfall_contributions(VECTOR, 0.05)
        pd.testing.assert_series_equal(parts, pd.Series(expected, names))
        gradients = law.shortfall_gradient(weights, [0.01, 0.05])
        assert_allclose(gradients.loc[0.05] * weights[::-1].reindex(names), parts)
        for each in (law, directed(weights.index)):
            assert each.mean().index.equals(weights.index)
        rows = pd.DataFrame([weights, 2 * weights], ["first", "second"])
        assert law.logpdf(rows)["second"] == pytest.approx(joint(None).logpdf(2 * VECTOR))


class TestUpper:
    LOW, UPPER = [0, 0.5, 1, 2, 4, 8], [0.5, 1, 2, 4, 8, np.inf]
    COUNTS = np.array([290, 267, 232, 138, 56, 17])

    def test_an_open_last_bin(self):
        result = ts.estimate(
            ts.ts_plus, self.LOW, fixed=INVERSE_GAUSSIAN, upper=self.UPPER, weights=self.COUNTS
        )
        whole = stats.CensoredData(interval=np.c_[self.LOW, self.UPPER].repeat(self.COUNTS, 0))
        expected = stats.invgauss.mean(*stats.invgauss.fit(whole, floc=0))
        assert result.dist.mean() == pytest.approx(expected, rel=1e-3)

    @pytest.mark.parametrize("fit", [ts.estimate, lambda d, x, **k: ts.compare(x, [d], **k)])
    def test_censored_data_of_several_kinds_are_pointed_to_it(self, fit):
        bins = stats.CensoredData(interval=np.c_[self.LOW, self.UPPER])
        with pytest.raises(ValueError, match=r"regroups.*upper"):
            fit(ts.ts_plus, bins, fixed=INVERSE_GAUSSIAN, weights=self.COUNTS)
        fit(ts.ts_plus, bins, fixed=INVERSE_GAUSSIAN, weights=np.full(6, 3))

    def test_masks_and_rows_with_no_ends_are_left_out(self):
        low = np.ma.masked_array([*self.LOW, -np.inf, 3, 3], np.arange(9) == 7)
        upper = np.ma.masked_array([*self.UPPER, np.inf, 9, 9], np.arange(9) == 8)
        fits = [
            ts.estimate(ts.ts_plus, data, fixed=INVERSE_GAUSSIAN, upper=ends)
            for data, ends in ((low, upper), (self.LOW, self.UPPER))
        ]
        assert fits[0].params == fits[1].params

    @pytest.mark.parametrize(
        ("dist", "data", "upper", "message"),
        [
            (ts.ts_plus, UPPER[:5], LOW[:5], "must not be below data"),
            (ts.ts_plus, LOW, [*UPPER[:5], np.nan], "got nan at index 5"),
            (ts.ts_plus, [np.nan, *LOW[1:]], UPPER, "NaN"),
            (ts.ts_plus, LOW, UPPER[1:], "one value for each"),
            (ts.ts_plus, stats.CensoredData(LOW), UPPER, "plain data"),
            (ts.multivariate_nts, np.c_[LOW, LOW], UPPER, "does not take upper"),
        ],
    )
    def test_errors(self, dist, data, upper, message):
        with pytest.raises(ValueError, match=message):
            ts.estimate(dist, data, upper=upper)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: implied_volatility([5.0] * 5000 + ["-"], 100, 100, 1), "'-' at index 5000"),
        (lambda: implied_volatility(pd.Series([5, pd.NA, "-"]), 100, 100, 1), "'-' at index 2"),
        (lambda: implied_volatility(5, 100, 100, pd.Timestamp("2020")), "days over 365"),
        (lambda: european(LAW, 100, 100, pd.Timedelta(days=9)), "spans of time"),
        (lambda: ts.estimate(LAW.dist, ROW, durations=ROW.astype("m8[D]")), "spans of time"),
    ],
)
def test_what_is_no_number_gets_a_short_message(call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call()
    assert len(str(caught.value)) < 200


def test_a_missing_price_of_pandas_is_nan():
    assert np.isnan(implied_volatility(pd.NA, 100, 100, 1))
    assert np.isnan(implied_volatility([5, pd.NA], 100, 100, 1)).tolist() == [False, True]
