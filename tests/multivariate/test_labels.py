"""Labels are aligned, and never ignored."""

import pickle

import numpy as np
import pandas as pd
import pytest
from arch.data import frenchdata
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tempered_stable import LevyProcess, estimate, multivariate_cts, multivariate_nts
from tests.support import ROOT

FRAME = frenchdata.load().iloc[:, :3]
NAMES = list(FRAME.columns)
WEIGHTS = pd.Series([0.7, -0.2, 0.5], NAMES)


@pytest.fixture(scope="module")
def result():
    return estimate(multivariate_nts, FRAME, "mle")


@settings(max_examples=6)
@given(order=st.permutations(NAMES))
def test_the_order_of_the_labels_does_not_matter(result, order):
    bare = multivariate_nts(*map(np.array, result.params))
    weights = WEIGHTS.to_numpy()
    fitted = multivariate_nts(*multivariate_nts.fit(FRAME))
    later = LevyProcess(result.dist).marginal(1)
    rebuilt = multivariate_nts(*pickle.loads(pickle.dumps(result)).params)
    for law in (result.dist, fitted, later, rebuilt, pickle.loads(pickle.dumps(result.dist))):
        assert law.columns == tuple(NAMES)
        for given_weights in (
            WEIGHTS[order],
            WEIGHTS[order].to_dict(),
            WEIGHTS[order].astype("Float64"),
        ):
            assert law.portfolio(given_weights).var() == pytest.approx(
                weights @ bare.cov() @ weights
            )
        assert law.cf(WEIGHTS[order]) == bare.cf(weights)
    parts = result.dist.shortfall_contributions(WEIGHTS[order], 0.01)
    assert_array_equal(parts, bare.shortfall_contributions(weights, 0.01))
    expected = bare.logpdf(FRAME.to_numpy()[:5])
    assert_allclose(result.dist.logpdf(FRAME[order][:5].astype("Float64")), expected)
    assert_allclose(result.dist.logpdf(FRAME[order][:3].to_dict("list")), expected[:3])
    assert_allclose(result.dist.logpdf(FRAME[order].iloc[0]), expected[0])
    assert_allclose(result.dist.marginal(order).logpdf(FRAME[:5]), expected)
    assert_array_equal(LevyProcess(result.dist).sample([0], x0=WEIGHTS[order])[0], weights)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (WEIGHTS.rename({"SMB": "gold"}), "unknown label 'gold'"),
        (np.ma.masked_less(WEIGHTS.to_numpy(), 0), "masked"),
        (WEIGHTS[:2], "lacks the label 'HML'"),
        (pd.concat([WEIGHTS, WEIGHTS[:1]]), "repeated"),
    ],
)
def test_other_labels_are_an_error(result, weights, message):
    with pytest.raises(ValueError, match=message):
        result.dist.portfolio(weights)


def test_with_no_labels_on_one_side_the_order_counts(result):
    expected = result.dist.portfolio(WEIGHTS.to_numpy()).std()
    assert result.dist.portfolio(WEIGHTS.reset_index(drop=True)).std() == expected
    bare = multivariate_nts(*map(np.array, result.params))
    assert bare.columns is None
    assert bare.portfolio(WEIGHTS.reset_index(drop=True).sort_values()).std() == expected


def test_the_constructors_align_their_arguments():
    cov = FRAME.cov()
    backward = NAMES[::-1]
    law = multivariate_nts(1, 1, WEIGHTS[backward], cov.loc[backward], 2 * WEIGHTS[backward])
    assert_allclose([law.theta, law.loc], [WEIGHTS, 2 * WEIGHTS])
    assert_allclose(law.shape, cov)
    directions = pd.DataFrame(np.diag([1.0, 2, 3]), NAMES, NAMES)
    law = multivariate_cts(1.5, directions, WEIGHTS.abs()[backward], 1)
    bare = multivariate_cts(1.5, directions.to_numpy(), WEIGHTS.abs().to_numpy(), 1)
    assert law.portfolio(WEIGHTS[backward]).var() == bare.portfolio(WEIGHTS.to_numpy()).var()


def test_a_start_is_aligned(result):
    again = estimate(multivariate_nts, FRAME[NAMES[::-1]], start=result)
    assert again.evaluations < 0.75 * result.evaluations
    assert again.lr_test(estimate(multivariate_nts, FRAME, symmetric=True)).df == 3


def test_what_fit_returns_acts_as_a_plain_array():
    loc = multivariate_nts.fit(FRAME)[-1]
    assert type(loc + 1) is type(pickle.loads(pickle.dumps(loc))) is np.ndarray
    assert multivariate_nts(1, 1, 0, np.eye(3), loc[::-1]).columns is None


def test_a_result_of_an_earlier_release_gains_its_labels():
    stored = pickle.loads((ROOT / "tests/data/format-2-fits.pickle").read_bytes())
    assert stored["fits"]["frame"].dist.columns == ("stocks", "bonds")
