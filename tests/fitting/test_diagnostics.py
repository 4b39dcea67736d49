"""What a result tells of its search."""

import numpy as np
import pytest

from tempered_stable import FitWarning, compare, cts_std, estimate, nts_std
from tempered_stable.fitting.objective import Objective
from tempered_stable.fitting.search import ascent, restarts
from tests.support import quietly, stored_sample

DATA = stored_sample("skewed")


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    best = estimate(nts_std, DATA)
    assert best.converged
    assert best.predicted_gain < 1e-3
    monkeypatch.setattr(ascent, "_BUDGET", 0)
    with pytest.warns(FitWarning, match="did not converge"):
        result = estimate(nts_std, DATA)
    assert not result.converged
    assert "NOT CONVERGED" in result.summary()
    assert 0.1 < result.predicted_gain / (best.loglik - result.loglik) < 10
    assert "did not converge" in compare(DATA, [nts_std])[0].note


def test_a_maximum_that_the_accurate_density_denies_is_not_converged(monkeypatch):
    maximise = restarts.maximise

    def boastful(*arguments):
        best = maximise(*arguments)
        return best._replace(loglik=best.loglik + 1)

    monkeypatch.setattr(restarts, "maximise", boastful)
    with pytest.warns(FitWarning, match="did not converge"):
        nts_std.fit(DATA)


def test_the_count_of_evaluations(monkeypatch):
    calls = []
    evaluate = Objective.__call__
    monkeypatch.setattr(Objective, "__call__", lambda *a: calls.append(1) or evaluate(*a))
    nts_std.fit(DATA)
    count = len(calls)
    assert estimate(nts_std, DATA, "mle").evaluations == count


@quietly
def test_moments_that_no_law_has():
    result = estimate(cts_std, np.linspace(0, 1, 500), "cumulants")
    assert "no law of the family has the sample's cumulants" in " ".join(result.notes)
    assert np.isnan(result.predicted_gain)
    assert result.evaluations > 0
