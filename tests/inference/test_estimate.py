"""`estimate` and its result."""

import dataclasses
import pickle
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import (
    FitWarning,
    cts,
    cts_std,
    estimate,
    ts_plus,
)
from tests.support import CLAIMS, INVERSE_GAUSSIAN, Z, quietly, stored_sample

TRUTH = (0.8, -0.2, 0.7, 1.0, 0.1, 2.0)


@pytest.fixture(scope="module")
def result():
    return estimate(ts_plus, CLAIMS, "mle", fixed=INVERSE_GAUSSIAN)


@pytest.mark.parametrize("method", ["mle", "cumulants", "ecf"])
def test_each_method_is_within_its_standard_errors(method, random):
    data = cts_std.rvs(*TRUTH, size=300_000, random_state=random)
    result = estimate(
        cts_std, data, method, fixed={"alpha": 0.8} if method == "cumulants" else None
    )
    assert result.converged
    assert not result.at_bounds
    assert (np.abs(np.subtract(result.params, TRUTH)) <= Z * np.array(result.stderr)).all()
    # The error of the mean is known, so that large errors cannot make this test easy.
    assert result.stderr.loc == pytest.approx(2 / np.sqrt(len(data)), rel=0.05)
    assert max(result.stderr) < 0.2


def test_the_figures_against_the_inverse_gaussian_formulas(result):
    n, shape = len(CLAIMS), 1 / (1 / CLAIMS - 1 / CLAIMS.mean()).mean()
    loglik = stats.invgauss.logpdf(CLAIMS, CLAIMS.mean() / shape, scale=shape).sum()
    expected = loglik, 4 - 2 * loglik, 2 * np.log(n) - 2 * loglik
    assert_allclose([result.loglik, result.aic, result.bic], expected, rtol=1e-8)
    assert result.stderr.scale == pytest.approx(shape * np.sqrt(2 / n), rel=1e-3)
    assert_allclose(np.diag(result.cov), np.square(result.stderr))
    ends = shape * np.exp(np.sqrt(2 / n) * stats.norm.ppf([0.05, 0.95]))
    assert_allclose(result.conf_int(0.9)["scale"], ends, rtol=1e-3)
    assert_allclose(result.conventions["tweedie"], (3, CLAIMS.mean(), 1 / shape), rtol=1e-4)


def test_the_summary(result):
    assert "fixed" in result.summary()
    assert "cannot be trusted" not in result.summary()
    with pytest.warns(FitWarning):
        edge = estimate(cts, stats.uniform.ppf(np.linspace(0, 1, 500)), "mle")
    assert edge.at_bounds
    assert np.isnan(edge.stderr[edge.at_bounds[0]])
    assert "cannot be trusted" in edge.summary()


def test_the_result_pickles(result):
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_the_plot(result):
    figure = result.plot()
    assert [axes.get_title() for axes in figure.axes] == ["Density", "Log density", "Q-Q", "Tails"]
    figure.canvas.draw()
    plt.close(figure)


def test_a_missing_extra_says_how_to_install_it(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        result.plot()
    with pytest.raises(ImportError, match="pip install tqdm"):
        result.goodness_of_fit(progress=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((ts_plus(1, 1), CLAIMS), "not frozen"),
        ((ts_plus, CLAIMS, "gmm"), "method must be"),
        ((ts_plus, CLAIMS, "mle", {"beta": 0}), "fixed may name"),
        ((ts_plus, stats.CensoredData(CLAIMS, right=[9]), "ecf"), "censored"),
    ],
)
def test_errors(arguments, message):
    with pytest.raises(ValueError, match=message):
        estimate(*arguments)


def test_a_result_is_a_row_of_a_table(sp500):
    assert dataclasses.asdict(sp500)["params"].alpha == sp500.params.alpha
    assert pd.DataFrame([sp500, sp500])["loglik"].tolist() == [sp500.loglik] * 2


def test_the_spellings_of_fit_are_translated():
    with pytest.raises(TypeError, match=r'fixed=\{"loc": 0\}'):
        estimate(cts, CLAIMS, floc=0)


@quietly
def test_a_figure_with_an_outlier_pickles():
    figure = estimate(
        cts_std, np.append(stored_sample("symmetric"), -500), fixed={"alpha": 1}
    ).plot()
    twin = pickle.loads(pickle.dumps(figure))
    assert twin.axes[1].get_xscale() == "function"
    twin.canvas.draw()
    plt.close("all")
