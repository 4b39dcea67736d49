"""Each rule of the search, on a simulated sample that needs it.

A sample is stored with a *witness*: the parameters of a law that a search without the rule falls
short of. The accurate density scores the witness, so the search has no say in the expected value.
"""

import numpy as np
import pytest
from scipy import stats

from tempered_stable import cts, cts_std, estimate, gts_std, nts_std, ts_minus, ts_plus
from tempered_stable.fitting import edges
from tempered_stable.fitting.model import constraints
from tempered_stable.fitting.search import restarts
from tests.support import ROOT, ideal_sample, quietly
from tests.support.awkward import loglik_of

pytestmark = quietly


@pytest.fixture(autouse=True)
def any_ell(monkeypatch):
    """Let a fit reach the witnesses whose ell is near 1e240."""
    monkeypatch.setattr(constraints, "MOST_LOG_ELL", constraints.MOST_LOG)


def fit_and_witness(name, family, **fixed):
    with np.load(ROOT / "tests/data/hard-fits.npz") as stored:
        values, censored = stored[f"{name}/values"], stored[f"{name}/censored"]
        witness = family(*stored[f"{name}/witness"])
    data = stats.CensoredData.right_censored(values, censored) if censored.any() else values
    return estimate(family, data, "mle", fixed=fixed), witness


@pytest.mark.parametrize(
    ("name", "family", "fixed"),
    [
        ("other_starts", gts_std, {}),
        ("small_sample", cts, {}),
        ("on_a_bound", cts, {"alpha": 0.05}),
        ("plateau", cts, {}),
        ("stalled_climb", cts, {}),  # also the nested start from the best law, and the cap's top
        ("long_ridge", cts, {}),
        ("nested_alpha", nts_std, {}),
        ("nested_side", cts_std, {}),
        ("hidden_tail", cts_std, {"alpha": 0}),
        ("near_miss", gts_std, {}),  # in the symmetric model, which is searched with no incumbent
        ("pressed_edge", ts_minus, {}),  # from the start that only a small sample gets
        ("nearly_normal", ts_minus, {"alpha": 0.3}),
        ("cusps", cts_std, {}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rule_that_finds_a_higher_maximum(name, family, fixed):
    result, witness = fit_and_witness(name, family, **fixed)
    assert result.converged
    assert result.loglik > loglik_of(witness, result) - 0.005


@pytest.mark.parametrize(
    ("name", "family", "budget"),
    [
        ("too_low", cts_std, 320),
        ("same_basin", gts_std, 85),
        ("stop_at_cusps", nts_std, 60),
        ("cusps_behind", nts_std, 52),
        ("neighbouring_cusps", cts, 108),
        ("no_polish", cts, 160),
        ("blunt_again", cts_std, 100),
        ("already_on_bound", cts, 47),
        ("both_on_bound", gts_std, 73),
        ("same_cusp", cts_std, 147),
        ("hopeless_model", gts_std, 250),
        ("near_miss", gts_std, 1000),  # a model is searched once, though several contain it
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rule_that_saves_evaluations(name, family, budget):
    # Each budget is about midway, in the log, between the counts with the rule and without it.
    result, witness = fit_and_witness(name, family)
    assert result.loglik > loglik_of(witness, result) - 0.005
    assert result.evaluations < budget


@pytest.mark.parametrize("alpha", [0.9, 1, 1.1])
def test_each_side_of_the_break_at_alpha_one_is_searched(alpha):
    truth = ts_plus(alpha, 5)
    data = ideal_sample(truth, 1000)
    assert estimate(ts_plus, data, "mle", fixed={"loc": 0}).loglik >= truth.logpdf(data).sum()


def test_the_best_start_may_be_on_the_wrong_side_of_the_break(monkeypatch):
    truth = ts_plus(1.7, 300)
    data = truth.isf(truth.sf(1) * ideal_sample(stats.uniform(), 3000))
    options = {"truncation": (1, np.inf), "data": data, "method": "mle"}
    wrong = estimate(ts_plus, fixed={"loc": 0, "alpha": 0.9}, **options).dist

    def starts(sample, chart, more):
        return [sample.standardise(law._law()) for law in (wrong, ts_plus(1.1, 1, scale=9))]

    monkeypatch.setattr(restarts, "starting_laws", starts)
    monkeypatch.setattr(restarts, "may_be_local", lambda *_: False)
    monkeypatch.setattr(edges, "is_within", lambda *_: False)  # as for data that pass loc
    result = estimate(ts_plus, fixed={"loc": 0}, **options)
    assert result.loglik >= loglik_of(truth, result)


def test_a_warm_start_that_stalls_is_followed_by_the_usual_ones(sp500, returns):
    absurd = cts_std(1, 0, 1, 1, loc=1e200)
    assert estimate(cts_std, returns, "mle", start=absurd).loglik == pytest.approx(sp500.loglik)


def test_a_maximum_with_an_empty_side_has_the_errors_of_the_one_sided_law():
    result, _ = fit_and_witness("empty_side", cts_std, alpha=0)
    one_sided, _ = fit_and_witness("empty_side", cts_std, alpha=0, beta=1)
    assert result.at_bounds == ("beta",)
    assert result.stderr.ell_plus == pytest.approx(one_sided.stderr.ell_plus, rel=0.02)
    assert "not smooth" not in " ".join(result.notes)
