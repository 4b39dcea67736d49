"""The bootstrap test of fit, and the plots, for each kind of data."""

import os
import signal
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tempered_stable import cts, cts_std, estimate, gts_std, nts_std, ts_plus
from tempered_stable.fitting.data.observations import Observations
from tempered_stable.inference.checks import goodness, plots, resampling
from tempered_stable.inference.checks.empirical import empirical
from tests.support import ALARM, CLAIMS, INVERSE_GAUSSIAN, ROOT, internal, quietly


def observed(kind, x, random):
    """Return data and options for `estimate`, as a kind of observation leaves positive values."""
    limit = random.exponential(5, len(x))
    edges = np.array([0, 0.3, 0.5, 0.8, 1.2, 2, 4, np.inf])
    return {
        "limit": (stats.CensoredData.right_censored(x.clip(None, 2), x > 2), {}),
        "random": (stats.CensoredData.right_censored(x.clip(None, limit), x > limit), {}),
        "left": (stats.CensoredData.left_censored(x.clip(0.3), x < 0.3), {}),
        "bins": (stats.CensoredData(interval=edges[edges.searchsorted(x)[:, None] + [-1, 0]]), {}),
        "truncated": (x[x > 0.5], {"truncation": (0.5, np.inf)}),
        "rounded": (np.round(5 * x + 0.5) / 5 - 0.1, {"resolution": 0.2}),
        "weights": (x, {"weights": 1 + (np.arange(len(x)) == 0)}),
        "durations": (x, {"durations": np.where(np.arange(len(x)) % 2, 1, 1.01)}),
    }[kind]


KINDS = "limit", "random", "left", "bins", "truncated", "rounded", "weights", "durations"


@internal
@pytest.mark.parametrize(
    ("law", "options"),
    [
        (cts_std(1.3, -0.2, 1, 1.5, loc=5, scale=1e-3), {}),
        (gts_std(1.2, 1.4, 0, 1, 1), {"fixed": {"loc": 0}}),
        (nts_std(1, 1, 1.5), {"prior": {"alpha": stats.uniform(0.8, 0.8)}}),
    ],
    ids=["plain", "fixed", "prior"],
)
def test_resamples_abreast_get_the_statistics_of_those_alone(law, options, random, monkeypatch):
    result = estimate(law.dist, law.rvs(300, random), **options)
    _, batches = result._bootstrap()
    estimator, fitted, _ = batches.draw.args
    x = goodness.selector.draw(fitted, (12, 300), random)
    alone = [estimator.statistics(Observations.of(row), fitted) for row in x]
    monkeypatch.setattr(goodness.selector, "draw", lambda *_: x)
    # Each stops within 0.03 standard errors of the mode.
    assert_allclose(batches.draw(random, 12), alone, rtol=0.1)
    monkeypatch.setattr(goodness.peaks, "is_too_sharp", lambda *_: True)
    assert_allclose(batches.draw(random, 12), alone, rtol=0.1)


@quietly
@pytest.mark.parametrize("shape", [0.1, 0.3])
def test_a_sharp_peak_is_tested_too(shape, capsys):
    random = np.random.default_rng(0)
    x = random.normal(size=200) * random.gamma(shape, size=200) ** 0.5
    tests = estimate(nts_std, x).goodness_of_fit(10, progress=True, random_state=1)
    assert np.median(tests.ad.null_distribution) < 2 and "10/10" in capsys.readouterr().err


@quietly
class TestGoodnessAndPlots:
    @pytest.mark.parametrize("kind", KINDS)
    def test_a_true_model_passes_and_a_wrong_one_fails(self, kind, random):
        fits = []
        for x in (CLAIMS, random.uniform(0.05, 3, 1500)):
            data, options = observed(kind, x, random)
            fits.append(estimate(ts_plus, data, fixed=INVERSE_GAUSSIAN, **options))
        true, wrong = (fit.goodness_of_fit(12, random_state=1).ad for fit in fits)
        # A true model's statistic is like the others; ten times their mean has odds below 1e-6.
        assert true.statistic < 10 * true.null_distribution.mean() < np.inf
        assert wrong.statistic > 3 * wrong.null_distribution.max()

    @internal
    @pytest.mark.parametrize("kind", KINDS[:6])
    def test_a_resample_is_observed_as_the_data_were(self, kind, random):
        law, draws = ts_plus(0.5, 4), 20_000
        data, options = observed(kind, law.rvs(draws, random), random)
        data = estimate(ts_plus, data, fixed=INVERSE_GAUSSIAN, **options)._observations()
        again = resampling.Scheme(data).draw(law._law(), random)
        assert stats.ks_2samp(data.typical.round(9), again.typical.round(9)).pvalue > ALARM
        assert again.censored.mean() == pytest.approx(data.censored.mean(), abs=0.02)
        assert again.resolution == data.resolution

    @internal
    def test_a_resample_keeps_each_duration(self, random):
        durations = np.repeat([0.1, 5], 200)
        scheme = resampling.Scheme(Observations.of(CLAIMS, durations=durations))
        again = scheme.draw(ts_plus(0.5, 2)._law().at_time(durations), random)  # mean and shape 1
        law = stats.invgauss(1 / durations, scale=durations**2)
        assert stats.kstest(law.cdf(again.value), "uniform").pvalue > ALARM

    def test_the_statistics_of_truncated_data_are_those_of_the_conditional_law(self):
        seen = CLAIMS[CLAIMS > 0.5]
        result = estimate(ts_plus, seen, fixed=INVERSE_GAUSSIAN, truncation=(0.5, np.inf))
        expected = stats.cramervonmises(1 - result.dist.sf(seen) / result.dist.sf(0.5), "uniform")
        assert result.goodness_of_fit(1).cvm.statistic == pytest.approx(expected.statistic)

    def test_the_band_holds_95_percent_of_each_order_statistic(self):
        # The greatest of n uniform values has the cdf u^n.
        assert_allclose(plots.band(np.array(0.99), 50), np.array([0.025, 0.975]) ** (1 / 50))

    @internal
    def test_the_statistics_of_intervals_by_brute_force(self):
        law, data = (
            ts_plus(0.5, 4),
            stats.CensoredData(CLAIMS[:5], left=[0.4], right=[2], interval=[[1, 3]]),
        )
        data, u = Observations.of(data), (np.arange(400_000) + 0.5) / 400_000
        low, high = law.cdf(data.low)[:, None], law.cdf(data.high)[:, None]
        gap = ((u - low) / np.maximum(high - low, 1e-300)).clip(0, 1).mean(axis=0) - u
        expected = 8 * (gap**2 / u / (1 - u)).mean(), 8 * (gap**2).mean(), np.abs(gap).max()
        assert_allclose(goodness.statistics(law._law(), data), expected, rtol=1e-4)

    def test_where_no_valid_test_exists(self):
        overlapping = stats.CensoredData(interval=np.column_stack([CLAIMS / 2, CLAIMS * 2]))
        for data, weights, message in (
            (overlapping, None, "overlap"),
            (CLAIMS, 1.5, "whole weights"),
        ):
            with pytest.raises(ValueError, match=message):
                estimate(ts_plus, data, fixed=INVERSE_GAUSSIAN, weights=weights).goodness_of_fit()

    @pytest.mark.parametrize("kind", KINDS)
    def test_a_plot_of_each_kind(self, kind, random):
        data, options = observed(kind, CLAIMS, random)
        result, (figure, axes) = (
            estimate(ts_plus, data, fixed=INVERSE_GAUSSIAN, **options),
            plt.subplots(1, 4),
        )
        assert result.plot(axes) is figure
        assert (axes[3].get_xscale(), axes[3].get_yscale()) == ("log", "log")
        assert axes[0].lines[0].get_ydata().max() < axes[0].get_ylim()[1]
        fitted, seen = axes[2].lines[0].get_data()
        assert np.median(np.abs(np.log(fitted / seen))) < 0.1
        assert axes[2].collections
        plt.close(figure)

    def test_turnbulls_estimate_is_kaplan_meiers_for_right_censoring(self, random):
        data, _ = observed("random", CLAIMS, random)
        ours, scipys = empirical(Observations.of(data, weights=2)), stats.ecdf(data).cdf
        assert_allclose(ours.mass.cumsum(), scipys.evaluate(ours.place), atol=1e-4)


@pytest.fixture(scope="module")
def result():
    return estimate(ts_plus, CLAIMS, fixed=INVERSE_GAUSSIAN)


class TestGoodnessOfFit:
    def test_the_statistics_are_scipys(self, result, capsys):
        tests = result.goodness_of_fit(3, progress=True, random_state=1)
        assert "3/3" in capsys.readouterr().err
        for name, test in tests._asdict().items():
            options = {"known_params": dict(result.params), "n_mc_samples": 1, "statistic": name}
            expected = stats.goodness_of_fit(ts_plus, CLAIMS, **options).statistic
            assert test.statistic == pytest.approx(expected, rel=1e-9)

    def test_each_resample_is_refitted(self, result, random):
        # The same bootstrap in closed form. With no refits, the statistics are over twice as large.
        x = np.sort(stats.invgauss.rvs(2**0.5, size=(2000, 400), random_state=random))
        mean = x.mean(axis=1, keepdims=True)
        shape = 1 / (1 / x - 1 / mean).mean(axis=1, keepdims=True)
        levels = stats.invgauss.cdf(x, mean / shape, scale=shape)
        expected = 1 / 4800 + ((levels - (np.arange(400) + 0.5) / 400) ** 2).sum(axis=1)
        ours = result.goodness_of_fit(200, random_state=random).cvm.null_distribution
        assert stats.ttest_ind(np.log(ours), np.log(expected)).pvalue > ALARM

    def test_a_wrong_model_is_rejected(self):
        wrong = estimate(ts_plus, np.linspace(0.01, 1, 300), fixed=INVERSE_GAUSSIAN)
        assert [test.pvalue for test in wrong.goodness_of_fit(19, random_state=1)] == [0.05] * 3

    @pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
    def test_workers_do_not_change_the_result(self, returns, client):
        result = estimate(cts, returns[:2500])
        serial, *others = (
            [
                test.null_distribution
                for test in result.goodness_of_fit(6, workers=workers, random_state=1)
            ]
            for workers in (1, 2, client.map)
        )
        assert np.isfinite(serial).all()
        assert_array_equal(others, [serial] * 2)

    @pytest.mark.skipif(os.name != "posix", reason="it signals a process group")
    @pytest.mark.parametrize("workers", [1, 2])
    def test_ctrl_c_stops_it(self, workers):
        # Left alone, this would run for many minutes.
        code = (
            "import signal, tempered_stable as ts\n"
            "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
            "result = ts.estimate(ts.cts, ts.cts.rvs(1, 0, 2, 2, size=3000, random_state=1))\n"
            f"result.goodness_of_fit(20_000, workers={workers}, progress=True)"
        )
        options = {"cwd": ROOT, "stderr": subprocess.PIPE, "start_new_session": True}
        with subprocess.Popen([sys.executable, "-c", code], **options) as child:
            try:
                child.stderr.read(150)  # the bar has moved
                os.killpg(child.pid, signal.SIGINT)
                assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
            finally:
                child.kill()
