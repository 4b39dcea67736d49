"""The ranking of families."""

import numpy as np
import pytest
from scipy import stats

from tempered_stable import (
    FitWarning,
    compare,
    cts_std,
    ts_plus,
)
from tests.support import CLAIMS, INVERSE_GAUSSIAN, ideal_sample


class TestCompare:
    def test_the_rows_are_each_familys_own_fit(self, sp500, returns):
        table = compare(returns, [stats.norm, cts_std, stats.t])
        assert [row.name for row in table] == ["cts_std", "t", "norm"]
        assert (table[0].loglik, table[0].bic) == pytest.approx((sp500.loglik, sp500.bic))
        assert table[2].aic == pytest.approx(
            4 - 2 * stats.norm(*stats.norm.fit(returns)).logpdf(returns).sum()
        )
        assert "over best" in str(table)

    def test_every_family_sees_the_same_likelihood(self):
        x = np.append(CLAIMS.round(1), np.full(300, 2.0))
        with pytest.warns(FitWarning, match="point mass.*rounded"):
            ours, theirs = sorted(compare(x, [stats.invgauss, ts_plus], fixed=INVERSE_GAUSSIAN))
        assert ours.loglik == pytest.approx(theirs.loglik, abs=1e-3)

    def test_a_failure_gets_a_row(self, returns):
        good, bad = compare(returns[:300], [stats.lognorm, stats.norm], fixed={"loc": 0})
        assert (good.name, bad.name, bad.dist) == ("norm", "lognorm", None)
        assert np.isnan(bad.aic) and "failed" in bad.note
        with pytest.raises(ValueError, match="not frozen"):
            compare(returns, [stats.norm()])

    def test_the_rank_is_by_aic_where_bic_disagrees(self):
        first, second = compare(ideal_sample(stats.t(20), 1000), [stats.norm, stats.t])
        assert (first.name, second.name) == ("t", "norm")
        assert first.aic < second.aic
        assert first.bic > second.bic

    def test_truncation_and_fixed_parameters_count_for_scipys_families_too(self):
        seen = CLAIMS[CLAIMS > 0.5]
        options = {"fixed": {"loc": 0}, "truncation": (0.5, np.inf)}
        (row,) = compare(seen, [stats.expon], **options)
        # The excess over a threshold has the same exponential law.
        loglik = -len(seen) * (1 + np.log(seen.mean() - 0.5))
        assert (row.unknowns, row.loglik) == (1, pytest.approx(loglik, abs=1e-3))
        assert row.aic == pytest.approx(2 - 2 * loglik, abs=1e-2)
