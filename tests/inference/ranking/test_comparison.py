"""The ranking of families."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from tempered_stable import (
    FitWarning,
    compare,
    cts_std,
    estimate,
    nts_std,
    ts_minus,
    ts_plus,
    tweedie,
)
from tempered_stable._common import progress
from tempered_stable.inference.ranking.scipy_density import ScipyDensity
from tests.support import CLAIMS, INVERSE_GAUSSIAN, ideal_sample, internal, quietly, stored_sample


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


@quietly
@pytest.mark.parametrize(("family", "sign"), [(ts_plus, 1), (ts_minus, -1)])
@pytest.mark.parametrize("extra", [0, -0.1])
def test_a_value_at_or_beyond_a_fixed_loc_is_read_as_estimate_reads_it(family, sign, extra):
    x = sign * np.append(CLAIMS, extra)
    (row,) = compare(x, [family], fixed={"loc": 0})
    assert row.loglik == estimate(family, x, "mle", fixed={"loc": 0}).loglik


@quietly
def test_a_family_with_no_closed_cdf_on_rounded_data(monkeypatch):
    x = stored_sample("skewed")[:500].round()
    monkeypatch.setattr(type(stats.norminvgauss), "logcdf", None)  # it would take minutes
    theirs, ours = sorted(compare(x, [stats.norminvgauss, nts_std], fixed={"alpha": 1}))
    assert theirs.loglik == pytest.approx(ours.loglik, abs=0.01)


@internal
@pytest.mark.parametrize(
    ("family", "values", "twin"),
    [
        (stats.geninvgauss, [-0.5, 2, 0, 1], stats.invgauss(0.5, scale=2)),
        (stats.genhyperbolic, [-0.5, 2, 1, 0, 1], stats.norminvgauss(2, 1)),
    ],
)
def test_the_integrated_tails(family, values, twin):
    x = np.array([-np.inf, -2, 0.05, 0.051, 0.7, 3, 9, np.inf])
    logit = ScipyDensity(family, np.array(values, float)).tails(x, None).logit
    assert_allclose(special.expit(logit), twin.cdf(x), rtol=1e-5)
    assert_allclose(special.expit(-logit), [twin.sf(point) for point in x], rtol=1e-5)


def test_only_a_slow_family_gets_a_progress_bar(monkeypatch, capsys):
    compare(CLAIMS, [stats.gamma])
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    compare(CLAIMS, [stats.gamma])
    assert "gamma" in capsys.readouterr().err


def test_large_figures_keep_their_columns():
    table = str(compare(CLAIMS, [stats.norm, stats.expon], weights=1e9)).splitlines()
    assert [len(line.split()) for line in table] == [7, 6, 6]
    assert len(set(map(len, table))) == 1


def test_threads_leave_the_warnings_of_the_process_alone():
    inside, go_on = threading.Barrier(3, timeout=30), threading.Event()

    class noisy_gen(stats.rv_continuous):
        def _pdf(self, x):
            warnings.warn("a density of scipy's may warn", stacklevel=1)
            return np.exp(-np.abs(x)) / 2

        def fit(self, data, **options):
            inside.wait()
            go_on.wait(30)
            return 0.0, 1.0

    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        job = partial(compare, [-1, 0.2, 3], [noisy_gen(name="noisy")], fixed={"loc": 0})
        rankings = [pool.submit(job) for _ in range(2)]
        inside.wait()
        try:
            with pytest.raises(UserWarning):
                warnings.warn("the user's own", stacklevel=1)
        finally:
            go_on.set()
        assert [ranking.result()[0].note for ranking in rankings] == ["", ""]
    assert warnings.filters == before


class TestBesideTweedie:
    Y = ideal_sample(tweedie(1.5, 4, 2), 200)

    def test_every_family_has_a_mass_at_zero(self):
        first, second = compare(self.Y, [stats.expon, tweedie], fixed={"loc": 0})
        assert (first.name, first.unknowns) == ("tweedie", 3)
        assert first.loglik == pytest.approx(tweedie.logpdf(self.Y, *tweedie.fit(self.Y)).sum())
        assert first.dist.args == estimate(tweedie, self.Y).dist.args
        positive = self.Y[self.Y > 0]
        expected = stats.bernoulli.logpmf(self.Y > 0, len(positive) / 200).sum()
        expected += stats.expon.logpdf(positive, 0, positive.mean()).sum()
        assert second.loglik == pytest.approx(expected) and second.unknowns == 2
        assert second.bic == pytest.approx(2 * np.log(200) - 2 * expected)
        assert second.note == "with a mass of 13.5% at 0"

    @quietly
    def test_the_mass_falls_with_the_duration(self):
        time = np.where(self.Y > 0, 2, 1)
        rows = {
            row.name: row
            for row in compare(self.Y, [tweedie, ts_plus], durations=time, fixed={"loc": 0})
        }
        alone = estimate(ts_plus, self.Y[self.Y > 0], "mle", fixed={"loc": 0}, durations=2).loglik
        square = 27 / (27 + 2 * 173)  # of the chance of 0 over a time of 1, at the maximum
        expected = 27 / 2 * np.log(square) + 173 * np.log1p(-square)
        assert rows["ts_plus"].loglik == pytest.approx(alone + expected)

    @pytest.mark.parametrize("others", [[tweedie], []])
    @quietly
    def test_a_family_of_scipy_takes_durations_by_its_mass(self, others):
        time = np.where(self.Y > 0, 2, 1)
        table = compare(self.Y, [*others, stats.expon], durations=time, fixed={"loc": 0})
        row = next(row for row in table if row.name == "expon")
        positive = self.Y[self.Y > 0]
        square = 27 / (27 + 2 * 173)
        expected = stats.expon.logpdf(positive, 0, positive.mean()).sum()
        expected += len(others) * (27 / 2 * np.log(square) + 173 * np.log1p(-square))
        assert row.loglik == pytest.approx(expected)
        assert row.dist.cdf(0) == pytest.approx(square**0.5, 1e-6)
        with pytest.raises(ValueError, match="expon has no law for each duration"):
            compare(positive, [*others, stats.expon], durations=positive, fixed={"loc": 0})

    @quietly
    def test_rounded_zeros_are_the_mass_of_every_family(self):
        y = self.Y.round()
        rows = {row.name: row for row in compare(y, [tweedie, stats.expon], fixed={"loc": 0})}
        assert rows["tweedie"].loglik == pytest.approx(estimate(tweedie, y, "mle").loglik)
        positive = y[y > 0]  # a rounded exponential law is geometric
        expected = stats.bernoulli.logpmf(y > 0, len(positive) / 200).sum()
        expected += stats.geom.logpmf(positive, 1 / positive.mean()).sum()
        assert rows["expon"].loglik == pytest.approx(expected)

    @quietly
    @pytest.mark.parametrize("zeros", [True, False])
    def test_the_ranking_is_the_same_in_any_unit(self, zeros):
        y = (self.Y if zeros else self.Y + 1).round(1)
        families = [tweedie, stats.gamma, ts_plus]
        tables = [compare(unit * y, families, fixed={"loc": 0}) for unit in (1, 1000)]
        gaps = [[row.aic - table[0].aic for row in table] for table in tables]
        assert gaps[0] == pytest.approx(gaps[1], abs=0.02)

    @quietly
    def test_data_that_it_cannot_take(self):
        y = self.Y + np.linspace(-1, 0, 200)
        normal, failed = compare(y, [tweedie, stats.norm])
        assert failed.dist is None and "negative" in failed.note
        assert normal.loglik == compare(y, [stats.norm])[0].loglik
