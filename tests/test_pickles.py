"""What users have stored keeps opening, whole."""

import dataclasses
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tempered_stable as ts
from tempered_stable.options import calibrate
from tests.support import ROOT, Z, quietly


def test_pickles_from_the_first_release_still_open():
    stored = pickle.loads((ROOT / "tests/data/release-0.1.pickle").read_bytes())
    assert stored["ts_minus"].logpdf(15) == pytest.approx(-89.220692363748)
    assert stored["ts_plus"].logsf(1e5) == pytest.approx(-11.178913719716)
    assert stored["cts"].logpdf(-20) == pytest.approx(-7.1630440198279)
    assert stored["cts_std"].stats() == pytest.approx((3, 4))
    assert stored["levy"].marginal(4).std() == pytest.approx(4)
    assert stored["ou"].sample([0, 1], x0=5)[0] == 5
    assert stored["multivariate"].cov() == pytest.approx(np.array([[3, 1.5], [1.5, 3]]))
    assert stored["portfolio"].cdf(0) == pytest.approx(0.5)
    assert stored["result"].params.alpha == 0.5
    assert "ts_plus fitted to 20 observations" in stored["result"].summary()
    assert all(sampler.rvs(3).shape == (3,) for sampler in stored["samplers"])


@pytest.fixture(scope="module")
def first_format():
    return pickle.loads((ROOT / "tests/data/format-1.pickle").read_bytes())


class TestFirstFormat:
    def test_portfolios_and_processes(self, first_format):
        stored = first_format
        assert stored["portfolio"].stats() == pytest.approx((0, 3))
        assert stored["positive_portfolio"].support() == (0, np.inf)
        assert stored["portfolio_marginal"].var() == pytest.approx(12)
        assert stored["portfolio_process"].marginal(2).var() == pytest.approx(6)
        assert stored["portfolio_ou"].sample([0, 1], 3).shape == (3, 2)
        assert stored["multivariate_process"].sample([0, 1], 3).shape == (3, 2, 2)
        assert stored["multivariate_marginal"].cov()[0, 0] == pytest.approx(6)
        assert stored["array_law"].mean() == pytest.approx([2, 1])
        assert stored["method"](0) == stored["family"].cdf(0, 1.5, 0, 1, 1) == pytest.approx(0.5)

    def test_samplers(self, first_format):
        draws = first_format["direct"].rvs((50_000, 2), 1)
        assert draws[:, 0].mean() == pytest.approx(-2, abs=Z * np.sqrt(8 / 50_000))
        assert first_format["table"].rvs(50_000, 1).mean() == pytest.approx(
            0, abs=Z * np.sqrt(3 / 50_000)
        )
        assert first_format["grabchak"].rvs(3).shape == (3,)

    def test_named_tuples(self, first_format):
        stored = first_format
        assert stored["cgmy"]._asdict() == pytest.approx({"C": 1, "G": 5, "M": 6, "Y": 0.5})
        assert (stored["levy"].lambda_plus, stored["tweedie"].p) == pytest.approx((6, 3))
        assert (stored["sigma"].sigma_plus, stored["one_sided_sigma"].ell) == pytest.approx((1, 6))
        assert stored["one_sided_levy"].lam == 0.25
        assert stored["conventions"]["cts_std"].loc == pytest.approx(
            stored["claims"].mean(), rel=1e-3
        )
        assert stored["intervals"].alpha == (0.5, 0.5)
        assert stored["goodness"].ad.null_distribution.shape == (9,)

    def test_results_keep_their_methods_and_gain_the_new_ones(self, first_format):
        result = first_format["result"]
        assert np.array(result.conf_int(0.9)) == pytest.approx(np.array(first_format["intervals"]))
        assert result.goodness_of_fit(3).ad.statistic == pytest.approx(
            first_format["goodness"].ad.statistic
        )
        low, high = result.conf_int(method="profile").scale
        assert low < result.params.scale < high
        for name in ("two_sided_result", "censored_result", "moment_result"):
            twin = pickle.loads(pickle.dumps(first_format[name]))
            assert twin.summary() == first_format[name].summary()
            assert dataclasses.asdict(twin)["params"] == twin.params
        with pytest.raises(ValueError, match="fit them again"):
            first_format["censored_result"].plot()


def test_pickles_of_the_second_format_still_open():
    stored = pickle.loads((ROOT / "tests/data/format-2.pickle").read_bytes())
    assert stored["gts_std"].pdf(-3) == pytest.approx(0.00973979356955879)
    assert stored["nts_std"].ppf(0.01) == pytest.approx(-2.6615776762705)
    assert stored["sum"].stats() == pytest.approx((-1, 5))
    assert stored["multivariate_nts"].cov()[0, 0] == pytest.approx(1.02)
    assert stored["process"].sample([0, 1], 3).shape == (3, 2, 2)
    assert all(sampler.rvs(3).shape == (3,) for sampler in stored["samplers"])
    assert stored["result"].point_masses == {0: pytest.approx(0.2)}
    assert stored["result"].goodness_of_fit(3).ks.statistic == pytest.approx(
        stored["goodness"].ks.statistic
    )
    assert "theta[0]" in stored["multivariate_result"].summary()
    assert stored["comparison"][0].dist.mean() > 0
    assert stored["garch"].parameter_names() == ["beta", "ell_plus", "ell_minus"]
    assert float(stored["oracle"].cdf(0)) == pytest.approx(0.5)
    assert [type(value).__name__ for value in stored["tuples"]] == [
        *("GtsLevy", "Mixture", "NtsLevy", "Kim", "NtsShapes", "Shapes", "GtsShapes"),
        *("Tweedie", "LikelihoodRatio", "Option", "Named"),
    ]


@pytest.fixture(scope="module", params=["format-2-fits", "format-3-fits"])
def stored_fits(request):
    """Results of each kind of data, with what their methods returned when they were stored."""
    return pickle.loads((ROOT / f"tests/data/{request.param}.pickle").read_bytes())


UNIVARIATE = "censored grouped truncated rounded weighted durations point_mass ecf".split()  # noqa: SIM905


class TestStoredFits:
    @pytest.mark.parametrize("name", [*UNIVARIATE, "frame"])
    def test_a_result_is_whole(self, stored_fits, name):
        result = stored_fits["fits"][name]
        answers = stored_fits["answers"][name]
        for twin in (result, pickle.loads(pickle.dumps(result))):
            assert twin.summary() == answers["summary"]
            assert (twin.aic, twin.bic) == pytest.approx((answers["aic"], answers["bic"]))
            assert twin.point_masses == answers["point_masses"]
            for ours, theirs in zip(twin.conf_int(0.9), answers["wald"], strict=True):
                assert_allclose(ours, theirs)
            assert {note.code for note in twin.notes} <= {"unknown"}
        row = dataclasses.asdict(result)
        assert (row["loglik"], row["aic"]) == (result.loglik, result.aic)
        assert not row["predicted_gain"] > 1e-3  # it is nan where it was not stored
        assert f"{result.loglik:.3f}" in repr(result)
        plt.close(result.plot())

    @pytest.mark.parametrize("name", UNIVARIATE)
    @quietly
    def test_inference_goes_on_from_a_result(self, stored_fits, name):
        result = stored_fits["fits"][name]
        answers = stored_fits["answers"][name]
        assert result.conventions
        test = result.goodness_of_fit(1, random_state=0).ad
        assert test.statistic == pytest.approx(answers["ad"])
        assert np.isfinite(test.null_distribution).all()
        if result.method == "mle":
            # Beyond 1e50 an end is as good as infinite.
            both = np.minimum([result.conf_int(method="profile"), answers["profile"]], 1e50)
            assert_allclose(*both, rtol=0.01, atol=1e-3)
        if result.method == "mle" and name != "truncated":  # its law may shrink to a point
            interval = result.interval(lambda law: law.std())
            assert_allclose(interval, answers["interval"], rtol=0.01)

    @pytest.mark.parametrize("name", ["censored", "frame"])
    def test_likelihood_ratios(self, stored_fits, name):
        fits = stored_fits["fits"]
        test = fits[name].lr_test(fits[f"{name}_restricted"])
        assert test == pytest.approx(stored_fits["likelihood_ratios"][name])

    def test_a_result_is_a_start(self, stored_fits):
        result = stored_fits["fits"]["frame"]
        assert result.columns == ("stocks", "bonds")
        assert type(result) is ts.MultivariateFitResult
        assert_allclose(np.sqrt(result.cov.diagonal()[-2:]), result.stderr.loc, rtol=1e-3)
        again = ts.estimate(ts.multivariate_nts, result._rows, "mle", start=result)
        assert again.loglik == pytest.approx(result.loglik, abs=1e-3)

    def test_tables_tests_and_the_garch_class(self, stored_fits):
        assert "over best" in str(stored_fits["comparison"])
        assert stored_fits["goodness"].ks.null_distribution.shape == (3,)
        assert stored_fits["test"].df == 1
        garch = stored_fits["garch"]
        expected = ts.nts_std.logpdf(0.5, 1, 1, 2)
        assert garch.loglikelihood([1, 2], [0.5], [1]) == pytest.approx(expected)
        assert len(garch.bounds([])) == len(garch.starting_values([0, 1, -1, 3])) == 2


def test_fits_with_a_prior_and_their_draws():
    stored = pickle.loads((ROOT / "tests/data/format-3-fits.pickle").read_bytes())["map"]
    result = stored["result"]
    assert result.summary() == stored["summary"]
    assert_allclose(result.conf_int(method="profile"), stored["profile"], rtol=0.01)
    assert result.posterior(10, random_state=0).params.ell.shape == (10,)
    assert stored["draws"].predictive.ppf(0.99) == pytest.approx(stored["quantile"])
    assert stored["draws"].interval(lambda law: law.args[0]) == (0.5, 0.5)
    assert stored["table"].dist.columns == ("stocks", "bonds")
    assert stored["table"].cov.shape == (9, 9)


def test_calibrations():
    stored = pickle.loads((ROOT / "tests/data/format-4.pickle").read_bytes())
    result = stored["calibration"]
    assert result.summary() == stored["summary"]
    assert result.conventions["cgmy"] == pytest.approx((1, 5, 10, 0.5), rel=1e-5)
    assert np.isnan(result.residuals).sum() == 1
    plt.close(result.plot())
    again = calibrate(ts.cts, *stored["arguments"], fixed=result.fixed, start=result)
    assert again.evaluations < 3
    assert stored["fit"].summary() == stored["fit_summary"]
    assert stored["option"].price == pytest.approx(19.812948843)


@pytest.mark.parametrize("name", ["format-4-inference", "format-5"])
def test_what_inference_returns(name):
    stored = pickle.loads((ROOT / f"tests/data/{name}.pickle").read_bytes())
    for key, value in stored["objects"].items():
        assert str(value) == stored["text"][key]
    objects = stored["objects"]
    assert objects["result"].lr_test(objects["restricted"]) == pytest.approx(objects["ratio"])
    assert objects["posterior"].predictive.ppf(0.01) == pytest.approx(stored["quantile"])
    assert objects["law"].ppf(0.01) == pytest.approx(objects["result"].dist.ppf(0.01))


@pytest.mark.parametrize("name", ["format-5-positive", "format-6"])
def test_a_result_keeps_the_prior_that_it_was_fitted_with(name):
    stored = pickle.loads((ROOT / f"tests/data/{name}.pickle").read_bytes())
    result = pickle.loads(pickle.dumps(stored["positive"]))
    assert result.summary() == stored["summary"]
    assert_allclose(result.conf_int(0.5, method="profile").alpha, stored["profile"], rtol=0.02)


def test_notes_and_labels():
    stored = pickle.loads((ROOT / "tests/data/format-6.pickle").read_bytes())
    results = [stored[name] for name in ("positive", "calibration", "table")]
    assert [[(note.code, note.section) for note in r.notes] for r in results] == stored["codes"]
    assert stored["calibration"].to_frame().index.tolist() == list("abcd")
    assert ts.multivariate_nts(*stored["table"].params).columns == ("stocks", "bonds")


def test_volatility_models_regressions_and_backtests():
    stored = pickle.loads((ROOT / "tests/data/format-7.pickle").read_bytes())
    objects = pickle.loads(pickle.dumps(stored["objects"]))
    *texts, of_tests = stored["text"].values()
    series, table, regression, tests = objects.values()
    assert [str(series), str(table), str(regression)] == texts
    # A backtest was shown with its large-sample p-values first.
    shown = [line.split()[1:] for line in of_tests.splitlines()[-3:]]
    figures = tests.to_frame()[["statistic", "asymptotic_pvalue", "pvalue"]]
    assert_allclose(figures, np.array(shown, dtype=float), atol=5e-4)
    assert str(tests).splitlines()[:2] == of_tests.splitlines()[:2]
    first, second = zip(*stored["later"], strict=True)
    forecasts = series.forecast(first), table.forecast(stored["later"], weights=[1, 2])
    laws = *forecasts, regression.predict(second), stored["laws"]
    for law, quantiles in zip(laws, stored["quantiles"], strict=True):
        assert_allclose(law.ppf(0.01), quantiles)
    assert table.volatility.columns.tolist() == ["stocks", "bonds"]
    assert str(regression.residuals.index[0].date()) == "2020-01-01"
    assert tests.quantiles.index.equals(series.volatility.index[30:])
    assert ts.estimate_garch(ts.cts_std, series.residuals, start=series).converged
    low, high = series.interval(lambda law: law.ppf(0.01))
    assert low < series.forecast().ppf(0.01) < high
    with pytest.raises(ValueError, match="stored without its exog"):
        regression.conf_int(method="profile")


def test_tweedie_laws_and_fits():
    stored = pickle.loads((ROOT / "tests/data/format-8.pickle").read_bytes())
    law, common, own = pickle.loads(pickle.dumps(stored["objects"]))
    assert law.cdf(0) == pytest.approx(np.exp(-2))
    assert float(stored["oracle"].logcdf(0)) == -2
    assert [str(common), str(own)] == stored["text"]
    assert_allclose(own.conf_int(method="profile").p, stored["profile"], rtol=1e-3)
    assert_allclose(common.predict(durations=2).mean(), 2 * common.params.mu)


@pytest.mark.parametrize("name", ["format-9-tweedie", "format-10"])
def test_later_tweedie_fits(name):
    stored = pickle.loads((ROOT / f"tests/data/{name}.pickle").read_bytes())
    for result, text, ends in stored["fits"]:
        assert str(result) == text
        assert_allclose(result.conf_int(0.5, method="profile").p, ends, rtol=2e-3)
    for law, quantile in stored["laws"]:
        assert law.isf(0.01) == pytest.approx(quantile)


@pytest.mark.parametrize("name", ["format-9-garch", "format-10-garch"])
def test_stored_volatility_models_forecast_as_they_did(name):
    for result, later, options, quantiles in pickle.loads(
        (ROOT / f"tests/data/{name}.pickle").read_bytes()
    ):
        with warnings.catch_warnings(action="ignore", category=ts.FitWarning):
            assert_allclose(result.forecast(later, **options).ppf(0.01), quantiles)
        low, high = result.interval(lambda law: np.sum(law.mean()), 0.5)
        assert low < np.sum(result.params.loc) < high
        assert np.isfinite(result.simulate(3, 2, random_state=1)).all()


def test_laws_with_masses_and_the_default_prior():
    stored = pickle.loads((ROOT / "tests/data/format-9.pickle").read_bytes())
    objects = pickle.loads(pickle.dumps(stored["objects"]))
    assert {name: str(value) for name, value in objects.items()} == stored["text"]
    claims, table, posterior, comparison, _ = objects.values()
    laws = claims.dist, posterior.predictive, comparison[0].dist, table.dist.marginal(10107)
    assert_allclose([law.ppf(0.9) for law in laws], stored["quantiles"])
    assert_allclose(claims.conf_int(0.5, method="profile").alpha, stored["profile"], rtol=0.02)
    assert table.dist.mean().index.tolist() == [10107, 14593]
    for result, exog, ends in stored["inference"]:
        found = result.interval(lambda law: law.ppf(0.1), 0.5, exog=exog)
        assert_allclose(np.ravel(found), ends, atol=0.01)
