"""The fit of the multivariate normal tempered stable law."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from arch.data import frenchdata
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import FitWarning, estimate, multivariate_nts
from tempered_stable.multivariate import normal_errors, normal_fit
from tests.support import Z, awkward_models, hessian_covariance, ideal_sample, quietly, seeds, slow

SHAPE = np.array([[1, 0.5, 0], [0.5, 2, -0.3], [0, -0.3, 0.5]])


LAW = multivariate_nts(1.2, 0.6, [-0.3, 0.1, 0], SHAPE, [1, 2, 3])


class TestFit:
    FACTORS = frenchdata.load().iloc[:, :3]

    def test_the_fama_french_factors(self):
        result = estimate(multivariate_nts, self.FACTORS, "mle")
        assert result.converged and result.loglik > -8630.61
        assert result.loglik == pytest.approx(result.dist.logpdf(self.FACTORS).sum())
        assert "theta[SMB]" in pickle.loads(pickle.dumps(result)).summary()
        restricted = estimate(multivariate_nts, self.FACTORS, "mle", {"alpha": 1})
        assert restricted.params.alpha == 1 and result.lr_test(restricted).df == 1

    def test_the_truth_is_within_the_errors_and_the_distances_follow_their_law(self, random):
        data = LAW.rvs(5000, random)
        result = estimate(multivariate_nts, data)
        assert result.loglik > LAW.logpdf(data).sum()
        for name, value in result.params.items():
            assert np.all(np.abs(value - getattr(LAW, name)) < Z * result.stderr[name])
        figure = result.plot()
        fitted, seen = figure.axes[0].lines[0].get_data()
        assert np.median(np.abs(np.log(fitted / seen))) < 0.03
        plt.close(figure)

    def test_rows_of_zeros_are_a_point_mass(self, random):
        data = LAW.rvs(1000, random) - LAW.mean()
        with pytest.warns(FitWarning, match="row of zeros"):
            ours = multivariate_nts.fit(np.vstack([data, np.zeros((40, 3))]))
        assert ours[:2] == multivariate_nts.fit(data)[:2]
        with pytest.warns(FitWarning, match="point mass"):
            result = estimate(multivariate_nts, np.vstack([data, np.zeros((250, 3))]))
        assert (result.nobs, result.point_masses) == (1000, {(0, 0, 0): 0.2})

    @pytest.mark.parametrize(
        ("data", "message"),
        [
            (FACTORS.diff(), "NaN, the first in row 0 of column Mkt-RF"),
            (FACTORS.assign(cash=1), "cash is constant"),
            (FACTORS.assign(twin=2 * FACTORS["SMB"]), "twin is repeated"),
            (FACTORS[:5], "too few rows"),
            (FACTORS["SMB"], "shape"),
            (FACTORS.assign(name="x"), "real numbers"),
        ],
    )
    def test_errors_name_the_cause(self, data, message):
        with pytest.raises(ValueError, match=message):
            multivariate_nts.fit(data)


TWO_SIDED = [1, 0.8, 0, 0, 1, 0.5, 2, 0, 1]


def pair_of(values):
    alpha, nu, *rest = values
    first, cross, second = rest[2:5]
    return multivariate_nts(alpha, nu, rest[:2], [[first, cross], [cross, second]], rest[5:])


def flattened(params):
    alpha, nu, theta, shape, loc = params
    return np.array([alpha, nu, *theta, *shape[np.tril_indices(2)], *loc])


def test_the_errors_against_an_independent_hessian(random):
    # The two estimates of the information differ by about 3% at this size: 15% is five times that.
    data = pair_of([1, 0.8, -0.3, 0.2, 1, 0.5, 2, 0, 1]).rvs(20_000, random)
    result = estimate(multivariate_nts, data)
    expected = hessian_covariance(
        lambda values: pair_of(values).logpdf(data).sum(), flattened(result.params), [2e-3] * 9
    )
    errors = np.sqrt(expected.diagonal())
    assert_allclose(flattened(result.stderr), errors, rtol=0.15)
    assert np.abs((result.cov - expected) / np.outer(errors, errors)).max() < 0.3
    assert_allclose(np.sqrt(result.cov.diagonal()), flattened(result.stderr))
    ends = result.conf_int(0.9)
    reach = stats.norm.ppf([0.05, 0.95])
    assert_allclose(ends.nu, result.params.nu * np.exp(reach * errors[1] / result.params.nu), 0.02)
    assert_allclose(ends.loc, result.params.loc + np.outer(reach, result.stderr.loc))


def test_the_criteria():
    data = TestFit.FACTORS
    free = estimate(multivariate_nts, data)
    restricted = estimate(multivariate_nts, data, fixed={"alpha": 1.2})
    high, low = (fit.dist.logpdf(data).sum() for fit in (free, restricted))
    assert (free.aic, restricted.aic) == pytest.approx((2 * 14 - 2 * high, 2 * 13 - 2 * low))
    assert free.bic == pytest.approx(14 * np.log(len(data)) - 2 * high)


def test_a_null_on_the_bound_has_half_the_p_value():
    rows = TestFit.FACTORS.to_numpy()
    free = estimate(multivariate_nts, rows)
    test = free.lr_test(estimate(multivariate_nts, rows, fixed={"alpha": 0}))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2, rel=1e-9, abs=0)


def test_a_warm_start_saves_most_of_the_search():
    cold = estimate(multivariate_nts, TestFit.FACTORS)
    warm = estimate(multivariate_nts, TestFit.FACTORS, start=cold)
    assert warm.loglik == pytest.approx(cold.loglik, abs=1e-3)
    assert warm.evaluations <= cold.evaluations / 2


def test_a_column_of_prices_is_pointed_out(random):
    rows = random.standard_t(4, (200, 2))
    rows[:, 1] = (1 + rows[:, 1]).cumsum() * 0.2 + rows[:, 0]
    with pytest.warns(FitWarning, match="as prices are"):
        estimate(multivariate_nts, rows, "map")


def test_a_bound_is_reported():
    # The tails are lighter than a normal law's.
    data = ideal_sample(stats.uniform(), 200)[:, None]
    with pytest.warns(FitWarning, match="nu is on its lower bound"):
        result = estimate(multivariate_nts, data, "mle", fixed={"alpha": 1})
    assert result.at_bounds == ("nu",)
    assert np.isnan(result.stderr.nu)
    assert not result.cov[:2].any()


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    best = estimate(multivariate_nts, TestFit.FACTORS)
    assert best.predicted_gain < 1e-3
    monkeypatch.setattr(normal_fit, "_MOST_STEPS", 1)
    with pytest.warns(FitWarning, match="did not converge"):
        result = estimate(multivariate_nts, TestFit.FACTORS)
    assert not result.converged
    assert 0.1 < result.predicted_gain / (best.loglik - result.loglik) < 10


def student(seed, shape):
    return 0.01 * np.random.default_rng(seed).standard_t(5, shape)


class TestFewRows:
    @pytest.mark.parametrize(("seed", "shape"), [(4, (60, 10)), (1, (36, 6)), slow(0, (60, 20))])
    def test_a_fit_that_used_to_collapse_forecasts(self, seed, shape):
        rows, later = student(seed, shape), student(99, (2000, shape[1]))
        with pytest.warns(FitWarning):
            result = estimate(multivariate_nts, rows, "mle")
        normal = stats.multivariate_normal(rows.mean(axis=0), np.cov(rows.T))
        assert result.dist.logpdf(later).mean() > normal.logpdf(later).mean() - 2
        assert result.symmetric == ("theta was held at 0" in " ".join(result.notes))

    def test_a_true_edge_is_fitted_and_pointed_out(self):
        rows = ideal_sample(stats.gamma(3), 2000)[:, None]
        with pytest.warns(FitWarning, match="nearly singular"):
            result = estimate(multivariate_nts, rows, "mle")
        assert result.loglik > stats.gamma.logpdf(rows, 3).sum() - 1

    @pytest.mark.parametrize("seed", seeds(80, quick=range(4)))
    def test_none_is_low_or_wrong_in_silence(self, seed):
        out = awkward_models.table_outcome(seed)
        assert not out["raised"]
        assert out["warned"] or not (out["below"] or out["wrong"])

    @quietly
    def test_wide_errors_get_a_note_and_no_variance_is_negative(self):
        result = estimate(multivariate_nts, student(3, (40, 2)), fixed={"alpha": 1.8})
        assert "too poorly for a standard error" in " ".join(result.notes)
        assert (result.conf_int(1 - 1e-12).shape[0].diagonal() == 0).all()

    @quietly
    def test_a_start_never_ends_below_itself_or_the_cold_fit(self, random):
        rows = np.sqrt(random.gamma(0.4, 2.5, (300, 1))) * random.normal(size=(300, 2))
        cold = estimate(multivariate_nts, rows)
        assert cold.capped
        assert cold.converged
        for start in (cold, multivariate_nts(1.9, 0.01, 0, 9 * np.eye(2))):
            assert estimate(multivariate_nts, rows, start=start).loglik > cold.loglik - 0.01


@pytest.mark.parametrize("symmetric", [False, True])
def test_the_errors_of_the_clock_need_no_other_errors(symmetric, random, monkeypatch):
    rows = LAW.rvs(20_000, random) if not symmetric else pair_of(TWO_SIDED).rvs(20_000, random)
    whole = estimate(multivariate_nts, rows, symmetric=symmetric).stderr
    monkeypatch.setattr(normal_errors, "_MOST_SCORES", 0)
    result = estimate(multivariate_nts, rows, symmetric=symmetric)
    assert_allclose(result.stderr[:2], whole[:2], rtol=0.03)
    assert np.isnan(result.stderr.loc).all()


def test_a_symmetric_fit():
    free, symmetric = (estimate(multivariate_nts, TestFit.FACTORS, symmetric=s) for s in (0, 1))
    assert not symmetric.params.theta.any()
    assert not symmetric.stderr.theta.any()
    assert symmetric.aic == pytest.approx(22 - 2 * symmetric.dist.logpdf(TestFit.FACTORS).sum())
    assert free.lr_test(symmetric).df == 3
    assert symmetric.summary().startswith("symmetric multivariate_nts")
    with pytest.raises(ValueError, match="not nested"):
        symmetric.lr_test(estimate(multivariate_nts, TestFit.FACTORS, fixed={"alpha": 1}))


@quietly
def test_a_repeated_row_in_a_tail_is_kept(random):
    rows = np.vstack([LAW.rvs(500, random), np.full((20, 3), -9)])
    assert estimate(multivariate_nts, rows, fixed={"alpha": 1}).nobs == 520


class TestColumns:
    @pytest.mark.parametrize(
        "column",
        [pd.Timestamp("2020"), np.arange(1109) % 2 == 0, np.arange(1109).astype(str)],
        ids=["dates", "flags", "text"],
    )
    def test_one_that_is_not_numbers_is_named(self, column):
        with pytest.raises(ValueError, match="column extra"):
            multivariate_nts.fit(TestFit.FACTORS[:1109].assign(extra=column))

    def test_a_table_that_would_convert_its_own_dates(self):
        class Frame:  # as polars does
            columns = ("day", "price")
            shape = (50, 2)

            def __getitem__(self, name):
                return np.arange(50).astype("M8[D]" if name == "day" else float)

            def __array__(self, *_, **__):
                return student(0, self.shape)

        with pytest.raises(ValueError, match="column day must be real numbers"):
            multivariate_nts.fit(Frame())

    def test_repeats_within_one_are_pointed_out(self):
        frame = TestFit.FACTORS.copy()
        frame.iloc[::4, 1] = 0
        frame["HML"] = frame["HML"].clip(-6, 6)
        with pytest.warns(FitWarning, match="ties in column SMB.*extreme of column HML"):
            multivariate_nts.fit(frame)
        with pytest.raises(ValueError, match="column up has only two values"):
            multivariate_nts.fit(frame.assign(up=1 * (frame["SMB"] > 0)))

    def test_a_masked_entry_leaves_its_row_out(self):
        rows = np.ma.array(TestFit.FACTORS.to_numpy())
        rows[:9, 1] = np.ma.masked
        assert multivariate_nts.fit(rows)[:2] == multivariate_nts.fit(rows.data[9:])[:2]

    def test_a_name_is_escaped(self):
        frame = TestFit.FACTORS.set_axis(["a\nb", "\x1b[31m", "é"], axis=1)
        summary = estimate(multivariate_nts, frame).summary()
        assert all(name in summary for name in (r"[a\nb]", r"[\x1b[31m]", "[é]"))

    def test_too_many_are_refused_at_once(self):
        with pytest.raises(ValueError, match="at most 2,000 columns"):
            multivariate_nts.fit(np.broadcast_to(0.0, (20_000, 5000)))
