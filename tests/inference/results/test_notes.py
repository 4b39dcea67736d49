"""What a result says of itself."""

import copy
import json
import pickle
import re

import numpy as np
import pytest
from scipy import stats

from tempered_stable import FitWarning, cts, cts_std, estimate, ts_plus
from tempered_stable.fitting.notes import SECTIONS, Finding, merged
from tests.support import ROOT, ideal_sample, quietly, stored_sample

LAW = cts_std(1.2, 0, 1.5, 1.5)


X = stored_sample("symmetric")  # of LAW


class TestNotes:
    def test_prices_get_a_hint(self):
        with pytest.warns(FitWarning, match="returns"):
            cts_std.fit(100 + X[:300].cumsum(), f0=1.5)

    @quietly
    def test_a_bound_leaves_finite_conditional_errors(self):
        result = estimate(cts_std, stats.laplace.ppf(np.linspace(0, 1, 402)[1:-1]), "mle")
        assert result.at_bounds == ("alpha",)
        assert np.isfinite(result.cov).all() and np.isfinite(result.stderr[1:]).all()
        assert "conditional on alpha" in " ".join(result.notes)

    @quietly
    def test_a_side_with_no_jumps_gets_one_note(self):
        result = estimate(cts_std, ts_plus(0.5, 4).ppf(np.arange(0.5, 800) / 800), "mle")
        assert result.at_bounds == ("beta",) and result.params.beta == 1
        assert "looks normal" not in result.summary()

    @quietly
    def test_a_gamma_like_fit_is_shown_as_a_tweedie_law(self, random):
        x = random.gamma(3, size=500)
        summary = estimate(ts_plus, x, fixed={"loc": 0, "alpha": 0.02}).summary()
        value, error = map(float, summary.split("\nmu")[1].split()[:2])
        assert (value, error) == pytest.approx((x.mean(), x.std() / np.sqrt(500)), rel=0.1)
        assert "Tweedie p" in summary and "cts_std" not in summary

    @pytest.mark.parametrize(("alpha", "noted"), [(1.05, True), (0.4, False)])
    def test_the_jump_of_loc_at_alpha_one(self, alpha, noted):
        result = estimate(cts, ideal_sample(cts(alpha, 0.2, 10, 10), 3000))
        assert ("alpha may be 1" in " ".join(result.notes)) == noted


@pytest.fixture(scope="module")
def noted():
    x = np.append(stats.laplace.ppf(np.linspace(0, 1, 402)[1:-1]), np.full(40, 0.3))
    with pytest.warns(FitWarning):
        return estimate(cts_std, x, "mle")


class TestRecords:
    def test_each_is_printed_in_its_own_section(self, noted):
        sections = {note.code: note.section for note in noted.notes}
        expected = {"point_mass": "data", "on_bound": "law", "doubtful_errors": "errors"}
        assert expected.items() <= sections.items()
        order = "About the data.*ties.*About the fitted law.*lower bound.*cannot be trusted.*condit"
        assert re.search(order, noted.summary(), re.DOTALL)

    def test_they_read_as_strings_and_survive_a_copy(self, noted):
        assert tuple(json.loads(json.dumps(noted.notes))) == noted.notes
        for twin in (pickle.loads(pickle.dumps(noted)), copy.deepcopy(noted)):
            assert twin.notes == noted.notes
            assert list(map(vars, twin.notes)) == list(map(vars, noted.notes))

    def test_findings_of_one_kind_are_one_note(self):
        found = [Finding("limit", fact, "c", ("d", fact.upper())) for fact in "ab"]
        assert merged([*found, Finding("edge", "e")]) == ["a, and b, so c; d; A; B", "e"]

    def test_the_manual_explains_every_code(self):
        manual = "".join((ROOT / "docs" / page).read_text() for page in ("notes.md", "options.md"))
        assert [code for code in SECTIONS if f"`{code}`" not in manual] == []
