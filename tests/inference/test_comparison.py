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

CLAIMS = ts_plus.rvs(0.5, 4, size=400, random_state=1)


INVERSE_GAUSSIAN = {"alpha": 0.5, "loc": 0}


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
