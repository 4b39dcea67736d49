"""Results as HTML and as DataFrames, and notes that are said once."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import (
    FitWarning,
    compare,
    cts,
    cts_std,
    estimate,
    gts_std,
    multivariate_nts,
    nts_std,
    ts_plus,
)
from tempered_stable.inference.results import notebook
from tempered_stable.options import calibrate, european, implied_volatility
from tests.support import CLAIMS, INVERSE_GAUSSIAN, ideal_sample, quietly

HOSTILE = "<img src=x onerror=alert(1)> & $x$"


def parsed(result):
    """Return the HTML as a tree, and the cells of its tables."""
    tree = ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>"))
    tables = [
        [[cell.text or "" for cell in row] for row in t.iter("tr")] for t in tree.iter("table")
    ]
    assert all(len({len(row) for row in table}) == 1 for table in tables)
    assert not list(tree.iter("img"))
    return tree, tables


def test_a_fit():
    result = estimate(ts_plus, CLAIMS, "mle", fixed=INVERSE_GAUSSIAN)
    (table,) = parsed(result)[1]
    assert table[1] == ["alpha", "0.5", "fixed", "", ""]
    scale = [result.params.scale, result.stderr.scale, *result.conf_int().scale]
    assert_allclose(np.array(table[4][1:], dtype=float), scale, rtol=5e-3)
    frame = result.to_frame()
    assert list(frame.loc["scale"]) == [*scale, ""]
    assert frame.estimate["mu"] == pytest.approx(CLAIMS.mean(), rel=1e-4)
    tests = result.goodness_of_fit(3, random_state=1)
    assert parsed(tests)[1][0][1] == str(tests).splitlines()[1].split()
    assert list(tests.to_frame().loc["Cramer-von Mises"]) == list(tests.cvm[:2])


def test_a_posterior():
    draws = estimate(ts_plus, CLAIMS[:50], "map", fixed=INVERSE_GAUSSIAN).posterior(201, 1)
    (table,) = parsed(draws)[1]
    frame = draws.to_frame()
    assert list(frame.scale) == list(draws.params.scale) and frame.shape == (201, 4)
    assert table[1] == ["alpha", "0.5", "0.5", "0.5"]
    assert table[0][1:] == ["median", "2.5%", "97.5%"]
    assert_allclose(np.array(table[4][1:], float), np.sort(frame.scale)[[100, 5, 195]], rtol=1e-3)


def test_a_heading_is_escaped():
    assert "<img" not in notebook.paragraph([HOSTILE, HOSTILE])


@quietly
def test_the_names_of_columns_are_escaped_in_the_rows_and_the_notes(random):
    rows = multivariate_nts(1, 0.5, 0, np.eye(2)).rvs(200, random)
    rows[::4, 0] = 0
    result = estimate(multivariate_nts, pd.DataFrame(rows, columns=[HOSTILE, "b"]))
    tree, (table,) = parsed(result)
    assert table[3][0] == f"theta[{HOSTILE}]"
    assert [item.text for item in tree.iter("li")] == list(result.notes)
    assert "<img" in result.notes[0]
    assert result.to_frame().estimate["loc[b]"] == result.params.loc[1]


def test_a_comparison_with_a_family_that_fails():
    class Failing(stats.rv_continuous):
        def _pdf(self, x):
            raise ValueError(f"{HOSTILE}\x1b")

    ranking = compare(CLAIMS[:50], [Failing(name=f"{HOSTILE}\n"), stats.norm, stats.expon])
    assert len(str(ranking).splitlines()) == 4 and "\x1b" not in str(ranking)
    (table,) = parsed(ranking)[1]
    assert table[3][0].startswith(HOSTILE) and table[3][-1].startswith("failed")
    frame = ranking.to_frame()
    assert list(frame.index[:2]) == ["expon", "norm"] and np.isnan(frame.aic.iloc[2])
    gap = (
        stats.expon(*stats.expon.fit(CLAIMS[:50])).logpdf(CLAIMS[:50]).sum() - frame.loglik["norm"]
    )
    assert frame.over_best["norm"] == pytest.approx(2 * gap, abs=0.1)


def test_a_calibration():
    terms = 100, np.array([120, 80, 100, 90, 110, 95]), 0.5
    prices = european(cts.from_cgmy(1, 5, 10, 0.5), *terms).price + np.array(
        [0, 0, 0.1, np.nan, 0, 0]
    )
    result = calibrate(nts_std, prices, *terms, fixed={"alpha": 1})
    tree, tables = parsed(result)
    assert tables[-1][1][:3] == ["0.5", "5", f"{100 * result.rmse:.4f}"]
    assert [item.text for item in tree.iter("li")] == list(result.notes)
    frame = result.to_frame()
    assert list(frame.strike.items()) == [(0, 120), (1, 80), (2, 100), (4, 110), (5, 95)]
    fitted = implied_volatility(european(result.dist, *terms).price, *terms)
    assert_allclose(frame.fitted, fitted[frame.index])


class TestSaidOnce:
    @quietly
    def test_no_advice_to_fix_what_is_fixed(self):
        text = " ".join(estimate(ts_plus, CLAIMS[:30], "mle", fixed={"loc": 0}).notes)
        assert "a fixed alpha may help" in text and "fix loc" not in text

    def test_two_alphas_on_a_bound(self):
        data = ideal_sample(stats.laplace(), 200)
        with pytest.warns(FitWarning) as caught:
            result = estimate(gts_std, data, "mle")
        assert result.at_bounds == ("alpha_plus", "alpha_minus")
        for text in (str(caught[0].message), " ".join(result.notes)):
            assert "alpha_plus and alpha_minus are each on their lower bound" in text
            assert text.count("gamma law") == 1
        assert " ".join(result.notes).count("profile") == 1

    @quietly
    def test_two_point_masses_and_two_limits(self):
        data = np.append(ideal_sample(stats.t(4), 600).clip(-2.9, 3.1), [0.013, 0.37] * 30)
        result = estimate(cts_std, data, fixed={"alpha": 1})
        text = " ".join(result.notes)
        assert (text.count("as a point mass"), text.count("of the other values")) == (2, 1)
        assert (text.count("look like a limit"), text.count("or fix loc there")) == (2, 1)
        about_data = re.search(r"About the data:(.*?)(\n\n|$)", result.summary(), re.DOTALL)
        assert about_data[1].count("\n- ") == 2
