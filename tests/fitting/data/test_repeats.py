"""Repeated values: point masses and rounding."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import FitWarning, cts_std, estimate, ts_minus, ts_plus
from tempered_stable.fitting.data.observations import Observations
from tempered_stable.fitting.data.preparation import prepare
from tests.support import INVERSE_GAUSSIAN, Z, ideal_sample, quietly, stored_sample

LAW = cts_std(1.2, 0, 1.5, 1.5)
X = stored_sample("symmetric")  # of LAW
CLAIMS = stored_sample("claims_1000")  # of ts_plus(0.5, 4)


def by_intervals(law, x, step):
    return np.log((law.cdf(x + step / 2) - law.cdf(x - step / 2)) / step).sum()


class TestPointMasses:
    @pytest.mark.parametrize("value", [0, 0.7])
    def test_the_fit_is_that_of_the_other_values(self, value):
        x = X.copy()
        x[::25] = value
        with pytest.warns(FitWarning, match=r"80 ties at .* \(4.0% of the data\) were set aside"):
            result = estimate(cts_std, x, "mle")
        rest = estimate(cts_std, x[x != value], "mle")
        assert (result.params, result.loglik, result.nobs) == (rest.params, rest.loglik, 1920)
        assert result.point_masses == {value: 0.04}
        assert "point mass of 4.0%" in result.summary()
        with pytest.warns(FitWarning, match="point mass"):
            assert cts_std.fit(x) == rest.params

    @quietly
    def test_they_can_be_kept(self):
        x = np.where(np.arange(2000) % 25, X, 0)
        result = estimate(cts_std, x, ties="keep", fixed={"alpha": 1.2})
        assert not result.point_masses
        assert result.loglik == pytest.approx(result.dist.logpdf(x).sum())

    @pytest.mark.parametrize(
        "x", [np.append(X, [0, 0, 0]), X.round(3), X.repeat(2)], ids=["few", "fine", "all"]
    )
    def test_repeats_that_do_not_matter_change_nothing(self, x):
        assert cts_std.fit(x) == cts_std.fit(x, ties="keep")

    @pytest.mark.parametrize(("family", "sign"), [(ts_plus, 1), (ts_minus, -1)])
    def test_a_value_at_a_fixed_edge(self, family, sign):
        with pytest.warns(FitWarning, match="point mass"):
            result = estimate(family, sign * np.append(CLAIMS, 0), "mle", {"loc": 0})
        assert result.params == family.fit(sign * CLAIMS, floc=0)

    def test_a_value_beyond_a_fixed_edge(self):
        with pytest.warns(FitWarning, match="rules out alpha < 1"):
            assert ts_plus.fit(np.append(CLAIMS, -0.1), floc=0)[0] >= 1


class TestRounding:
    @pytest.mark.parametrize("step", [0.1, 0.5, 1])
    def test_a_coarse_lattice_is_fitted_by_intervals(self, step):
        x = np.round(cts_std(1, 0, 1.5, 1.5).rvs(4000, random_state=2) / step) * step + 7
        with pytest.warns(FitWarning, match="rounded"):
            result = estimate(cts_std, x)
        assert (result.resolution, result.point_masses) == (step, {})
        assert result.loglik == pytest.approx(by_intervals(result.dist, x, step), abs=1e-6)
        assert result.loglik > by_intervals(cts_std(1, 0, 1.5, 1.5, loc=7), x, step)
        assert estimate(cts_std, x, resolution=step).loglik == result.loglik  # and with no warning

    @quietly
    def test_rounding_explains_part_of_a_point_mass(self):
        x = X.round(1)
        own, x[::8] = (np.delete(x, np.s_[::8]) == 0).sum(), 0
        result = estimate(cts_std, x)
        assert result.resolution == 0.1
        assert result.point_masses[0] * 2000 == pytest.approx(250, abs=Z * np.sqrt(2 * own))
        assert result.dist.std() == pytest.approx(X.std(), rel=0.1)

    @quietly
    def test_returns_of_prices_that_move_by_ticks(self, random):
        prices, moves = random.uniform(90, 110, 6000), 2 * LAW.rvs(6000, random)
        x = np.log(1 + np.round(moves) / prices)
        result = estimate(cts_std, x)
        assert result.resolution == pytest.approx(0.01, rel=0.25)
        assert sum(result.point_masses.values()) < (x == 0).mean() / 2
        assert_allclose(result.dist.ppf([0.01, 0.99]), np.quantile(x, [0.01, 0.99]), rtol=0.15)

    @quietly
    @pytest.mark.parametrize("method", ["cumulants", "ecf"])
    def test_moment_methods_take_the_rounding_out(self, method, random):
        x = cts_std(1.5, 0, 0.5, 0.5).rvs(200_000, random).round()
        result = estimate(cts_std, x, method, {"alpha": 1.5})
        assert abs(result.params.scale - 1) < Z * result.stderr.scale < np.sqrt(1 + 1 / 12) - 1


class TestLimitsAndHeaps:
    @pytest.mark.parametrize(("family", "sign"), [(ts_plus, 1), (ts_minus, -1)])
    @pytest.mark.parametrize("count", [4, 100])
    def test_ties_at_a_policy_limit_are_censored(self, family, sign, count):
        limit = np.sort(CLAIMS)[-count] - 1e-3
        with pytest.warns(FitWarning, match=f"{count} ties at the .* look like a limit"):
            result = estimate(family, sign * CLAIMS.clip(0, limit), fixed=INVERSE_GAUSSIAN)
        data = stats.CensoredData(CLAIMS[limit > CLAIMS], right=[limit] * count)
        expected = stats.invgauss(*stats.invgauss.fit(data, floc=0))
        assert sign * result.dist.mean() == pytest.approx(expected.mean(), rel=1e-3)
        assert (result.nobs, result.point_masses) == (1000, {})

    @quietly
    def test_both_price_limits_with_holidays_and_rounding(self):
        x = np.append(X.round(1).clip(-2, 2), np.zeros(300))
        result = estimate(cts_std, x, fixed={"alpha": 1.2}, symmetric=True)
        data = result._observations()
        assert set(data.low[data.censored]) == {-np.inf, 1.95}
        assert data.censored.sum() == (np.abs(X.round(1)) >= 2).sum()
        assert (result.resolution, list(result.point_masses)) == (0.1, [0])
        assert result.dist.ppf(0.01) == pytest.approx(LAW.ppf(0.01), rel=0.15)

    def test_a_method_that_cannot_censor_takes_them_only_if_told_to(self):
        x = CLAIMS.clip(0, 4)
        with pytest.raises(ValueError, match="ties at a limit"):
            ts_plus.fit(x, f0=0.5, floc=0, method="MM")
        params = ts_plus.fit(x, f0=0.5, floc=0, method="MM", ties="keep")
        assert ts_plus.mean(*params) == pytest.approx(x.mean())

    @quietly
    def test_ties_at_the_deductible_are_ordinary_values(self):
        x = np.append(CLAIMS[CLAIMS > 0.5], [0.5] * 20)
        result = estimate(ts_plus, x, fixed=INVERSE_GAUSSIAN, truncation=(0.5, np.inf))
        assert result._observations().exact.sum() == len(x)

    @pytest.mark.parametrize("limits", [[3, 5], [2, 3, 4], [1.5, 2.5, 5, 7.5]], ids=str)
    def test_several_limits_are_never_silent(self, limits, random):
        x = np.minimum(CLAIMS, random.choice(limits, 1000))
        data, notes = prepare(Observations.of(x), None, None, "auto")
        assert data.censored.sum() == (x == limits[-1]).sum()
        assert not data.resolution
        assert "CensoredData" in " ".join(notes)

    def test_a_limit_that_ticks_have_blurred(self, random):
        x = np.where(np.abs(X) > 2.2, np.sign(X) * random.uniform(2.195, 2.205, len(X)), X)
        notes = prepare(Observations.of(x), None, None, "auto")[1]
        assert [note.count("crowd against") for note in notes] == [2]

    @pytest.mark.parametrize("source", [stats.gamma(0.3), stats.uniform(), stats.t(4)])
    def test_uneven_weights_and_true_edges_are_no_limits(self, source, random):
        data = Observations.of(ideal_sample(source, 2000), random.integers(5, 15, 2000))
        assert not prepare(data, None, None, "auto")[1]

    def test_returns_that_mirror_each_other_are_no_heaps(self):
        x = np.concatenate([X[:200], np.zeros(25), np.repeat([-0.9, 0.9], 4)])
        assert prepare(Observations.of(x), None, None, "auto")[0].set_aside == ((0, 25),)

    def test_ties_within_a_tail_are_kept(self):
        x = np.append(X, [-3.0] * 30)
        with pytest.warns(FitWarning, match="30 ties at -3 were kept"):
            assert cts_std.fit(x, f0=1.2) == cts_std.fit(x, f0=1.2, ties="keep")

    @pytest.mark.parametrize("source", [stats.geom(0.3), stats.poisson(0.9), stats.randint(0, 30)])
    def test_the_end_of_a_lattice_is_no_limit(self, source):
        data, _ = prepare(Observations.of(ideal_sample(source, 2000)), None, None, "auto")
        assert (data.censored.sum(), data.set_aside, data.resolution) == (0, (), 1)

    @given(st.integers(0, 10**6), st.floats(0.1, 0.9), st.floats(0.2, 1), st.booleans())
    def test_heaps_on_round_numbers_stay_in(self, seed, share, step, in_cents):
        random = np.random.default_rng(seed)
        x = random.lognormal(7, 1, 3000)
        x = x.round(2) if in_cents else x
        step = round(1000 * step, -2)
        x = np.where(random.random(3000) < share, np.maximum(np.round(x / step), 1) * step, x)
        data, _ = prepare(Observations.of(x), None, None, "auto")
        assert data.size == 3000

    @settings(max_examples=150)
    @given(st.integers(0, 10**6), st.floats(0, 1), st.integers(3, 300), st.booleans())
    def test_only_a_mass_in_the_bulk_is_set_aside(self, seed, level, count, rounded):
        x = np.random.default_rng(seed).standard_t(4, 1000)
        x = x.round(1) if rounded else x
        x = np.append(x, [np.quantile(x, level, method="nearest")] * count)
        data, _ = prepare(Observations.of(x), None, None, "auto")
        assert data.size == len(x) or 0.1 < level < 0.9
        # No tail is lighter for what was done: the values in it are all there, or further out.
        low, high = np.quantile(x[:1000], [0.1, 0.9])
        assert data.weight[data.low < low].sum() >= (x < low).sum()
        assert data.weight[data.high > high].sum() >= (x > high).sum()


def test_a_limit_on_coarsely_rounded_claims():
    law = stats.invgauss(1, scale=1000)
    x = np.minimum(500 * np.round(ideal_sample(law, 2000) / 500), 3000)
    with pytest.warns(FitWarning, match="greatest value, 3000, look like a limit"):
        result = estimate(ts_plus, x, fixed={"loc": 0, "alpha": 0.5}, resolution=500)
    assert result.dist.ppf(0.99) == pytest.approx(law.ppf(0.99), rel=0.03)
