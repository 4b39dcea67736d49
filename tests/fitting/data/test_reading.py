"""Containers, units and sizes of data, and the errors for bad ones."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import cts, cts_std, estimate, ts_plus
from tests.support import INVERSE_GAUSSIAN, SKEWED, SKEWED_TRUTH, loglik, quietly, stored_sample

CLAIMS = stored_sample("claims_1000")  # of ts_plus(0.5, 4)


class TestData:
    @quietly
    def test_every_container_gives_the_same_fit(self):
        whole = np.round(1000 * SKEWED[:400]).astype(int)
        masked = np.ma.masked_invalid(np.append(whole, np.nan))
        forms = (
            whole.tolist(),
            whole.astype(np.float32),
            pd.Series(whole),
            pd.DataFrame(whole),
            masked,
        )
        assert {cts_std.fit(form) for form in forms} == {cts_std.fit(whole)}

    @pytest.mark.parametrize(
        ("data", "message"),
        [
            (pd.Series(CLAIMS).pct_change(), "1 NaN, the first at index 0"),
            ([*SKEWED, np.inf], "inf"),
            (["1.5"] * 20, "text"),
            (SKEWED.reshape(-1, 2), "one column"),
            (np.ones(50), "constant"),
            (SKEWED[:5], "too few"),
            ([], "too few"),
            (SKEWED * 1j, "real numbers"),
        ],
    )
    def test_errors_name_the_cause(self, data, message):
        with pytest.raises(ValueError, match=message):
            cts.fit(data)

    @pytest.mark.parametrize("a", [-1, 1e-4, 1e6])
    def test_the_fit_follows_units_and_sign(self, a):
        x, plain = np.array([-9, 0, 4]), cts(*cts.fit(SKEWED))
        moved = cts(*cts.fit(a * SKEWED + 3))
        assert_allclose(moved.pdf(a * x + 3) * abs(a), plain.pdf(x), rtol=1e-4)

    def test_a_large_sample_is_binned_without_loss(self, random):
        data = cts_std.rvs(*SKEWED_TRUTH, size=200_000, random_state=random)
        params = np.array(cts_std.fit(data))
        best = loglik(cts_std, params, data)
        for step in np.vstack([np.eye(6), -np.eye(6)]) * 3e-4:
            assert loglik(cts_std, params + step, data) < best + 1e-3

    def test_masked_rows_take_their_weights_with_them(self):
        weights = 1 + np.arange(1000) % 7
        hidden = np.arange(1000) % 3 == 0
        data = np.ma.array(CLAIMS, mask=hidden)
        result = estimate(ts_plus, data, fixed=INVERSE_GAUSSIAN, weights=weights)
        expected = np.average(CLAIMS[~hidden], weights=weights[~hidden])
        assert result.dist.mean() == pytest.approx(expected, rel=1e-4)


class TestArgumentsForEachObservation:
    SERIES = pd.Series(CLAIMS, pd.date_range("2020", periods=1000))
    COLUMN = 1.0 + np.arange(1000) % 7

    @staticmethod
    def fit(data, name, column):
        value = (column / 200, np.inf) if name == "truncation" else column
        return estimate(ts_plus, data, fixed=INVERSE_GAUSSIAN, **{name: value}).loglik

    @pytest.mark.parametrize("name", ["weights", "durations", "truncation"])
    def test_a_mask_leaves_rows_out(self, name):
        hidden = np.arange(1000) % 3 == 0
        masked = np.ma.masked_invalid(np.where(hidden, np.nan, self.COLUMN))
        expected = self.fit(CLAIMS[~hidden], name, self.COLUMN[~hidden])
        assert self.fit(CLAIMS, name, masked) == expected

    @pytest.mark.parametrize("name", ["weights", "durations", "truncation"])
    def test_labels_are_aligned(self, name):
        column = pd.Series(self.COLUMN, self.SERIES.index)
        expected = self.fit(CLAIMS, name, self.COLUMN)
        assert self.fit(self.SERIES, name, column.sample(frac=1, random_state=0)) == expected
        assert self.fit(self.SERIES, name, column.reset_index(drop=True)) == expected
        assert self.fit(self.SERIES[5:], name, column) == self.fit(
            CLAIMS[5:], name, self.COLUMN[5:]
        )
        with pytest.raises(ValueError, match=f"{name} lacks the label"):
            self.fit(self.SERIES, name, column.shift(1, "D"))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (stats.CensoredData(right=SKEWED), {}, "all are censored on the right"),
        (stats.CensoredData(left=SKEWED), {}, "all are censored on the left"),
        (stats.CensoredData([99], right=SKEWED), {}, "one value is consistent"),
        (stats.CensoredData(interval=SKEWED[:, None] + [-99, 99]), {}, "one value is consistent"),
        (SKEWED, {"resolution": 1e3}, "wider than the spread"),
        (SKEWED, {"resolution": 15}, "wider than the spread"),
        ([0] * 99 + [1], {}, "too few distinct values"),
        (SKEWED, {"truncation": (SKEWED, np.inf)}, "end of its own truncation"),
        (np.sign(SKEWED), {}, "only 3 distinct ends"),
    ],
)
def test_data_with_no_information(data, options, message):
    with pytest.raises(ValueError, match=message):
        estimate(cts_std, data, **options)
