"""Positive data get a positive law, and a fit says what it claims beyond its data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tempered_stable import FitWarning, cts, cts_std, estimate, nts_std, ts_minus, ts_plus
from tests.support import CLAIMS, INVERSE_GAUSSIAN, ideal_sample, quietly


def mirrored(family, x, truncation):
    """Return the arguments for positive data, or for their mirror image."""
    low, high = truncation
    if family is ts_minus:
        return {"data": -x, "truncation": (-high, -low), "fixed": {"loc": 0}}
    return {"data": x, "truncation": truncation, "fixed": {"loc": 0}}


@quietly
@settings(max_examples=6)
@given(
    st.integers(0, 10**6),
    st.sampled_from([ts_plus, ts_minus]),
    st.floats(0.4, 1.5),
    st.floats(0.3, 0.9),
)
def test_a_law_of_positive_data_stays_positive(seed, family, sigma, hidden):
    x = np.random.default_rng(seed).lognormal(0, sigma, 600)
    deductible = np.quantile(x, hidden)
    options = mirrored(family, x[x > deductible], (deductible, np.inf)) | {"method": "mle"}
    result = estimate(family, **options)
    restricted = estimate(family, **options | {"fixed": {"loc": 0, "alpha": 0.8}})
    assert result.loglik > restricted.loglik - 0.01
    assert 0 in result.dist.support()


@quietly
def test_values_below_a_detection_limit():
    x = np.random.default_rng(8).lognormal(0, 0.6, 200)
    limit = np.quantile(x, 0.85)
    data = stats.CensoredData.left_censored(x.clip(limit), x < limit)
    result = estimate(ts_plus, data, "mle", fixed={"loc": 0})
    assert result.dist.cdf(0) == 0
    assert estimate(ts_plus, data, "mle", fixed={"loc": 0, "alpha": 1.5}).loglik < result.loglik + 1
    assert ts_plus.fit(data, floc=0) == result.params
    beyond = ts_plus(1.5, 1)
    assert estimate(ts_plus, data, fixed={"loc": 0}, start=beyond).params.alpha < 1
    # Its intervals are those of positive laws too.
    assert result.conf_int(method="profile").alpha[1] <= 1


@pytest.mark.parametrize(("family", "method"), [(ts_plus, "map"), (ts_minus, "mle")])
def test_a_tail_that_no_positive_law_has(family, method):
    options = mirrored(family, ideal_sample(stats.pareto(1.5), 3000), (1, np.inf))
    with pytest.warns(FitWarning, match="fits poorly"):
        result = estimate(family, method=method, **options)
    assert 0 in result.dist.support()


def test_a_fit_that_mostly_extrapolates():
    # The inverse Gaussian law with mean 1 and shape 1 has 81% of its mass below 1.5.
    law = stats.invgauss(1)
    x = law.isf(law.sf(1.5) * (np.arange(2000) + 0.5) / 2000)
    with pytest.warns(FitWarning, match=r"extrapolates: 8\d% of the law lies outside \[1.5, inf\]"):
        estimate(ts_plus, x, fixed=INVERSE_GAUSSIAN, truncation=(1.5, np.inf))
    x = ideal_sample(law, 500)
    with pytest.warns(FitWarning, match="extrapolates: 7\\d%"):
        ts_plus.fit(stats.CensoredData.right_censored(x.clip(0, 0.4), x > 0.4), f0=0.5, floc=0)
    assert not estimate(ts_plus, CLAIMS, fixed=INVERSE_GAUSSIAN, truncation=(0.01, 99)).notes


@pytest.mark.parametrize("family", [cts, cts_std, nts_std])
@pytest.mark.parametrize(("sign", "word"), [(1, "below"), (-1, "above")])
def test_a_two_sided_fit_gives_its_edge(family, sign, word):
    x = sign * ideal_sample(stats.gamma(4, loc=-3), 200)
    with pytest.warns(FitWarning, match=f"has an edge: a value {word}") as caught:
        law = family(*family.fit(x))
    edge = float(str(caught[0].message).split(word)[1].split()[0])
    assert (sign * edge < sign * x).all()
    assert (law.cdf if sign > 0 else law.sf)(edge) < 1e-10


@quietly
def test_an_edge_that_was_asked_for_or_is_not_there_gets_no_note():
    x = ideal_sample(stats.gamma(4), 200)
    assert "edge" not in " ".join(estimate(cts_std, x, fixed={"beta": 1}).notes)
    assert "an edge" not in " ".join(estimate(cts_std, ideal_sample(stats.uniform(), 200)).notes)


@pytest.mark.parametrize(
    ("family", "law", "fixed"),
    [(ts_plus, stats.uniform(), {"loc": 0}), (ts_minus, stats.expon(), None)],
    ids=["bounded", "skewed the other way"],
)
def test_a_prior_hides_no_misfit(family, law, fixed):
    with pytest.warns(FitWarning, match="fits poorly: it has"):
        estimate(family, ideal_sample(law, 500), fixed=fixed)
