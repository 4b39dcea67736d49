"""`estimate_garch` for one series."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tempered_stable as ts
from tempered_stable import FitWarning, estimate_garch
from tests.support import Z, quietly, stored_sample
from tests.support import conditional as plain

ALL = pd.Series(plain.series(440, 5), pd.bdate_range("2020", periods=440), name="stock")
RETURNS, LATER = ALL[:400], ALL[400:]
X = RETURNS.to_numpy()
MONTHS = pd.period_range("1980-01", periods=400, freq="M")


@pytest.fixture(scope="module")
def fit():
    return estimate_garch(ts.cts_std, RETURNS)


def codes(returns):
    with pytest.warns(FitWarning):
        return [note.code for note in estimate_garch(ts.nts_std, returns).notes]


class TestResult:
    def test_the_volatility_follows_the_recursion_into_later_returns(self, fit):
        sd = plain.sizes(ALL.to_numpy(), fit.params) / plain.mean_size(fit.dist)
        assert_allclose(fit.volatility, sd[:400], rtol=1e-9)
        assert_allclose(fit.residuals, (X - fit.params.loc) / sd[:400], rtol=1e-9)
        assert_allclose(fit.forecast().stats(), (fit.params.loc, sd[400] ** 2))
        assert_allclose(fit.forecast(LATER).std(), sd[400:-1], rtol=1e-9)
        assert fit.forecast(LATER).args == fit.dist.args == fit.params[:4]
        assert fit.forecast([]).std().shape == (0,)

    def test_labels_are_kept_and_nothing_is_shared(self, fit):
        assert fit.volatility.index.equals(RETURNS.index) and fit.residuals.name == "stock"
        assert fit.forecast(LATER).kwds["loc"].index.equals(LATER.index)
        given = X.copy()
        bare = estimate_garch(ts.cts_std, given)
        bare.volatility[:] = 0
        assert_array_equal(given, X)
        given[:] = 0
        assert_array_equal(bare.residuals, fit.residuals)

    @pytest.mark.parametrize("unit", [1e-100, 0.01, 1e100])
    def test_the_unit_does_not_matter(self, fit, unit):
        other = estimate_garch(ts.cts_std, unit * X)
        assert other.forecast().ppf(0.01) / unit == pytest.approx(fit.forecast().ppf(0.01), 1e-5)
        assert other.stderr.level / unit == pytest.approx(fit.stderr.level, rel=1e-4)
        assert other.loglik + 400 * np.log(unit) == pytest.approx(fit.loglik, abs=1e-4)

    def test_its_tables_and_its_picture(self, fit):
        assert fit.notes == () and fit.aic == pytest.approx(18 - 2 * fit.loglik)
        assert str(fit).startswith("GARCH with cts_std fitted to 400 observations by map")
        assert "persistence" in fit._repr_html_()
        frame = fit.to_frame()
        assert_allclose(frame[["low", "high"]], fit.conf_int())
        odds = np.log(1 / frame.loc["reaction", ["low", "estimate", "high"]].astype(float) - 1)
        error = fit.stderr.reaction / fit.params.reaction / (1 - fit.params.reaction)
        assert_allclose(np.diff(odds), -1.959964 * error)
        figure = fit.plot()
        assert_allclose(
            figure.axes[0].lines[1].get_ydata()[-1],
            fit.params.loc + fit.volatility.iloc[-1] * fit.dist.ppf(0.01),
        )
        plt.close(figure)

    @pytest.mark.parametrize(("steps", "size"), [(1, None), (37, 3), (10, (2, 1000))])
    def test_paths_follow_the_recursion(self, fit, steps, size):
        paths = fit.simulate(steps, size, random_state=7)
        noise = fit.dist.rvs(paths.shape, random_state=7) / plain.mean_size(fit.dist)
        assert paths.shape == (*np.atleast_1d(size or ()), steps)
        sizes = plain.sizes(X, fit.params)
        expected, ceiling = sizes[-1], max(sizes.max(), 6 * np.median(sizes), 1.5 * sizes[-1])
        for step in range(steps):
            assert_allclose(paths[..., step], fit.params.loc + expected * noise[..., step], 1e-8)
            expected = plain.next_size(expected, paths[..., step], fit.params).clip(0, ceiling)

    def test_a_year_of_a_wild_model_stays_plausible(self):
        wild = estimate_garch(ts.cts_std, X, {"persistence": 0.9999, "reaction": 0.6})
        paths = wild.simulate(250, 2000, random_state=1) - wild.params.loc
        noise = wild.dist.rvs(paths.shape, random_state=1)
        ceiling = max(wild._volatility.max(), 6 * np.median(wild._volatility))
        assert (paths / noise).max() == pytest.approx(ceiling)

    def test_a_start_saves_steps(self, fit):
        again = estimate_garch(ts.cts_std, X, start=fit)
        assert again.evaluations < fit.evaluations
        assert_allclose(again.params, fit.params, rtol=1e-6)

    def test_with_everything_fixed_it_only_filters(self, fit):
        held = estimate_garch(ts.cts_std, X, dict(fit.params))
        assert held.loglik == fit.loglik and held.converged and not any(held.stderr)

    def test_with_no_reaction_the_volatility_is_constant(self):
        held = estimate_garch(ts.nts_std, X, {"reaction": 0})
        assert_allclose(held.volatility, held.forecast().std())


class TestThePriorGivesWay:
    @pytest.mark.parametrize(
        "changes",
        [
            {"persistence": 0.6, "reaction": 0.5},
            {"leverage": -0.6, "reaction": 0.2},
            {"loc": 0.5, "persistence": 0.85, "reaction": 0.25},
        ],
    )
    @quietly
    def test_to_other_coefficients(self, changes):
        fit = estimate_garch(ts.nts_std, plain.series(8000, 6, **changes), check_input=False)
        for name, value in changes.items():
            assert abs(fit.params[name] - value) < Z * fit.stderr[name] < 0.45

    def test_to_a_series_with_no_clustering(self):
        volatility = estimate_garch(ts.nts_std, plain.series(8000, 6, reaction=0)).volatility
        assert volatility.std() < 0.06 * volatility.mean()  # the prior's centre gives 0.15

    def test_and_then_does_not_narrow_the_errors(self):
        default, vague = (
            estimate_garch(ts.nts_std, X + 1, prior=prior).stderr.loc
            for prior in (None, {"loc": stats.norm(0, 100)})
        )
        assert default == pytest.approx(vague, rel=0.03)

    def test_at_a_second_mode(self):
        # Each wild day is followed by another, and then all is calm again.
        returns = stored_sample("noise_of_bursts") * np.resize([1] * 12 + [6] * 3, 150)
        fit = estimate_garch(ts.cts_std, returns)
        assert fit.params.persistence < 0.9


class TestUntidyData:
    def test_days_with_no_trade_are_passed_over(self, fit):
        gapped = estimate_garch(ts.cts_std, np.insert(X, np.arange(5, 400, 20), 0))
        assert (gapped.params, gapped.loglik, gapped.nobs) == (fit.params, fit.loglik, 400)
        assert gapped.volatility[5] == gapped.volatility[6] == fit.volatility.iloc[5]
        later = gapped.forecast(np.insert(LATER.to_numpy(), [3] * 4, 0)).std()
        assert_allclose(np.delete(later, [3, 4, 5, 6]), fit.forecast(LATER).std())

    @pytest.mark.parametrize("digits", [9, 1], ids=["fine", "with ticks"])
    @pytest.mark.parametrize("gap", [np.zeros(9), np.zeros(30), np.full(3, np.nan)], ids=len)
    def test_a_halt_changes_nothing(self, digits, gap):
        x, later = X.round(digits), LATER.to_numpy().round(digits)
        clean = estimate_garch(ts.cts_std, x)
        for place in 0, 200, 400:
            halted = estimate_garch(ts.cts_std, np.insert(x, place, gap))
            assert halted.forecast().ppf(0.01) == pytest.approx(clean.forecast().ppf(0.01), 1e-3)
        after = clean.forecast(np.append(gap, later)).std()[len(gap) :]
        assert_allclose(after, clean.forecast(later).std())

    def test_a_last_holiday_and_a_mask(self, fit):
        for returns in np.append(X, 0), np.ma.masked_equal(np.insert(X, 9, 99), 99):
            other = estimate_garch(ts.cts_std, returns)
            assert other.forecast().ppf(0.01) == fit.forecast().ppf(0.01)
        plt.close(other.plot())

    def test_one_bad_return_has_a_bounded_effect(self, fit):
        risks = []
        for value in -70, -1e9:
            with pytest.warns(FitWarning, match="in row 2021-07-07"):
                spoilt = estimate_garch(ts.cts_std, RETURNS.mask(np.arange(400) == 395, value))
            risks.append(spoilt.forecast().expected_shortfall(0.01))
        assert risks[0] == pytest.approx(risks[1])
        assert 1 < spoilt.forecast().ppf(0.01) / fit.forecast().ppf(0.01) < 2

    @quietly
    @pytest.mark.parametrize(
        "spoil",
        [
            lambda x: np.where(np.arange(400) % 10, x, 0),
            lambda x: (2 * x).round() / 2,
            lambda x: x.clip(-2, 2),
        ],
        ids=["zeros", "ticks", "limits"],
    )
    def test_with_no_reaction_ties_give_the_law_of_estimate(self, spoil):
        shapes = {"alpha": 1, "beta": 0, "ell_plus": 1, "ell_minus": 1}
        flat = {"loc": stats.norm(0, 100), "level": stats.lognorm(10)}
        constant = estimate_garch(ts.cts_std, spoil(X), shapes | {"reaction": 0}, prior=flat)
        alone = ts.estimate(ts.cts_std, spoil(X), fixed=shapes)
        assert constant.nobs == alone.nobs
        assert constant.loglik == pytest.approx(alone.loglik, abs=0.3)
        assert_allclose(
            constant.forecast().ppf([0.01, 0.9]), alone.continuous.ppf([0.01, 0.9]), 2e-3
        )

    @quietly
    def test_a_code_for_a_missing_value_among_fractions(self):
        assert estimate_garch(ts.cts_std, np.insert(X / 100, 99, -999)).converged

    @quietly
    def test_a_limit_keeps_the_tail(self, fit):
        limited = estimate_garch(ts.cts_std, np.maximum(X, np.quantile(X, 0.05)))
        assert limited.notes[0].code == "limit"
        assert limited.dist.ppf(0.005) == pytest.approx(fit.dist.ppf(0.005), rel=0.2)

    @pytest.mark.parametrize(
        ("returns", "code"),
        [
            (np.where(np.arange(400) % 4, X, 0), "point_mass"),
            (np.append(X, -999), "outlier"),
            (np.append(X, np.full(12, 0.3)), "stale"),
            (np.maximum(X, -1.7 + 1e-3 * np.cos(np.arange(400))), "crowd"),
        ],
    )
    def test_a_warning(self, returns, code):
        assert code in codes(returns)

    @pytest.mark.parametrize(
        ("returns", "message"),
        [
            (100 * np.exp(X.cumsum() / 100), "as prices are"),
            (np.append(X, np.inf), "returns contains non-finite values: 1 infinite"),
            (X[:29], "too short"),
            (RETURNS[::-1], "not sorted"),
            (RETURNS.to_period("D")[::-1], "not sorted"),
            (RETURNS.set_axis(RETURNS.index.date)[::-1], "not sorted"),
            (RETURNS.set_axis(RETURNS.index.strftime("%m/%d/%Y")).sort_index(), "not sorted"),
            (RETURNS.set_axis(RETURNS.index.strftime("%Y%m%d").astype(int))[::-1], "not sorted"),
            (RETURNS.set_axis(RETURNS.index.strftime("%Y%m%d").astype(float))[::-1], "not sorted"),
            (RETURNS[:100].set_axis(RETURNS.index[:100].strftime("%b %d, %Y"))[::-1], "not sorted"),
            (RETURNS.set_axis(pd.CategoricalIndex(RETURNS.index))[::-1], "not sorted"),
            (RETURNS.set_axis(MONTHS.strftime("%Y%m").astype(int))[::-1], "not sorted"),
            (RETURNS.set_axis(RETURNS.index.strftime("%d/%m/%Y")), "dayfirst=True"),
            (pd.concat({"ticker": RETURNS})[::-1], "not sorted"),
            (RETURNS.set_axis([pd.NaT, *RETURNS.index[1:]]), "missing date"),
            (np.zeros(50), "constant"),
            (np.sign(X), "two values"),
            (X.reshape(-1, 2), "pass multivariate_nts"),
        ],
    )
    def test_an_error(self, returns, message):
        with pytest.raises(ValueError, match=message):
            estimate_garch(ts.cts_std, returns)

    @pytest.mark.parametrize(
        "index",
        [
            RETURNS.index.strftime("%m/%d/%Y"),
            [f"t{row}" for row in range(400)],
            range(2400, 2000, -1),
        ],
    )
    def test_other_labels_are_taken_as_they_stand(self, fit, index):
        assert estimate_garch(ts.cts_std, RETURNS.set_axis(index)).params == fit.params

    @pytest.mark.parametrize(
        ("later", "message"),
        [
            (ALL[399:], "must begin after"),
            (LATER[::-1], "not sorted"),
            (100 + ALL.to_numpy().cumsum(), "as prices are"),
            ([1, np.inf], "later contains non-finite"),
        ],
    )
    def test_later_returns(self, fit, later, message):
        with pytest.raises(ValueError, match=message):
            fit.forecast(later)

    @pytest.mark.parametrize(
        ("later", "message"),
        [
            (LATER[10:], "long after"),
            (LATER.drop(LATER.index[5:15]), "long after"),
            (np.append(LATER, -500), "has -500 in row 40"),
            (np.ones(10), "10 equal values from row 0"),
        ],
    )
    def test_a_warning_on_later_returns(self, fit, later, message):
        with pytest.warns(FitWarning, match=message):
            fit.forecast(later)


def test_coefficients_with_no_effect_are_not_counted():
    fit = estimate_garch(ts.nts_std, X, {"reaction": 0})
    assert fit.aic == pytest.approx(2 * 5 - 2 * fit.loglik)  # three shapes, loc and level


@pytest.mark.parametrize(
    ("dist", "options", "message"),
    [
        (ts.cts, {}, "dist must be cts_std"),
        (ts.cts_std(1, 0, 1, 1), {}, "not frozen"),
        (ts.cts_std, {"fixed": {"scale": 1}}, "fixed may name"),
        (ts.cts_std, {"fixed": "map"}, "fixed must map"),
        (ts.cts_std, {"fixed": {"persistence": 1.1}}, "persistence must lie"),
        (ts.cts_std, {"fixed": {"alpha": 0.5, "beta": 1, "ell_plus": 9}}, "outside the support"),
        (ts.cts_std, {"fixed": {"loc": 0}, "prior": {"loc": stats.norm()}}, "free parameters"),
        (ts.cts_std, {"prior": {"reaction": stats.uniform(2, 1)}}, "some mass"),
        (ts.cts_std, {"start": {"alpha": 1}}, "earlier GarchResult"),
    ],
)
def test_bad_arguments(dist, options, message):
    with pytest.raises(ValueError, match=message):
        estimate_garch(dist, X, **options)


class TestExog:
    LAG = ALL.shift().rename("lag")

    @pytest.fixture
    def fit(self):
        return estimate_garch(ts.cts_std, RETURNS[1:], exog=self.LAG)

    def test_it_is_the_plain_model_of_the_returns_less_their_effects(self, fit):
        rest = (ALL - fit.params.lag * self.LAG)[1:]
        held = estimate_garch(ts.cts_std, rest[: len(X) - 1], dict(list(fit.params.items())[:-1]))
        assert fit.loglik == pytest.approx(held.loglik)
        pd.testing.assert_series_equal(fit.residuals, held.residuals, check_names=False)
        effects = fit.params.lag * self.LAG[LATER.index].to_numpy()
        expected = held.forecast(rest[LATER.index]).ppf(0.01) + effects
        assert_allclose(fit.forecast(LATER, self.LAG[::-1]).ppf(0.01), expected)
        for row in X[-1], {"lag": X[-1]}, self.LAG[LATER.index[:1]]:
            assert fit.forecast(exog=row).ppf(0.01) == pytest.approx(expected[0])
        paths = fit.simulate(3, 2, 1, exog=self.LAG[LATER.index[:3]])
        assert_allclose(paths, held.simulate(3, 2, 1) + effects[:3])

    def test_what_is_refused(self, fit):
        for call, message in (
            (fit.forecast, "depends on exog"),
            (lambda: fit.simulate(3), "depends on exog"),
            (lambda: fit.forecast(exog=[1, 2]), "one row"),
            (lambda: fit.forecast(LATER, [1, 2]), "must have .* rows"),
            (lambda: estimate_garch(ts.cts_std, X).forecast(exog=1), "was not"),
            (lambda: estimate_garch(ts.cts_std, RETURNS, exog=self.LAG), "row 0 of column lag"),
            (lambda: estimate_garch(ts.cts_std, X, exog=np.ones(400)), "constant"),
            (lambda: estimate_garch(ts.multivariate_nts, np.c_[X, X[::-1]], exog=X), "no exog"),
        ):
            with pytest.raises(ValueError, match=message):
                call()
