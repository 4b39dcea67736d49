"""The samplers are exact: their envelopes hold, and their draws follow the oracle."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import tempered_stable
from tempered_stable import cts, ts_minus, ts_plus
from tempered_stable.laws import knots
from tempered_stable.sampling import (
    DirectSampler,
    GrabchakSampler,
    TableSampler,
    envelope,
    rejection,
    scalar,
    selector,
    table,
    tilts,
)
from tests.support import (
    ALARM,
    CASES,
    chi_square_pvalue,
    each_case,
    internal,
    moment_scores,
    seeds,
    slow,
    within,
)
from tests.support.paper import TABLE_1, kept
from tests.support.random_laws import random_law

ALPHAS = [
    0,
    1e-8,
    0.01,
    0.1,
    0.3,
    0.5,
    0.8,
    0.99,
    1 - 2**-53,
    1,
    1 + 2**-52,
    1.01,
    1.5,
    1.9,
    2 - 1e-6,
]
(CASE,) = (case for case in CASES if case.shapes == [1.5, 5])


def follows(draws, case):
    return chi_square_pvalue(draws, case) > ALARM and within(moment_scores(draws, case.cumulants))


def rate_matches(accepted, proposals, constant):
    return stats.binomtest(int(accepted), proposals, 1 / constant).pvalue > ALARM


def ratios_at(hat, uniforms):
    """Return the log ratio of both stages, and that of the second alone."""
    fine = np.max(hat.k) > envelope.SERIES_K
    log_v, cotangent, first = envelope.propose(hat, uniforms, fine, np)
    second = envelope.complete(hat.alpha, hat.k, True, log_v, cotangent, fine, np)[1]
    return np.fmax(first + second, -np.inf), second[first > -700]


def direct_ratios(hat, count, random):
    shape = count // np.size(hat.k), np.size(hat.k)
    uniforms = random.random(shape), np.log(random.random(shape)), random.random(shape)
    return ratios_at(hat, uniforms)[0].ravel()


def table_ratios(cells, random):
    """Return log acceptance ratios with every cell equally likely, so the far tails are tried."""
    even = replace(cells, leftover=np.arange(1.0, len(cells.leftover) + 1))
    y, cell = even.propose_slow(50_000, random)
    return cells.log_ratio(y, cell)[cells.width[cell] != 0]


@internal
class TestEnvelopes:
    @pytest.mark.parametrize("alpha", ALPHAS)
    def test_direct(self, alpha, random):
        k = np.geomspace(1e-16, 1e12, 400)
        hat = envelope.envelope(np.full(len(k), float(alpha)), k)
        assert direct_ratios(hat, 200_000, random).max() <= 0
        assert direct_ratios(hat._replace(top=hat.top - 0.01), 200_000, random).max() > 0
        assert hat.cost.max() < (1.75 if alpha >= 1 else 2.4)

    @pytest.mark.parametrize("alpha", ALPHAS)
    @pytest.mark.parametrize("ends", [(1e-250, 1e-9), (1e-9, 1e3), (1e3, 1e26)])
    def test_direct_on_a_grid_out_to_both_ends(self, alpha, ends):
        hat = envelope.envelope(np.full(25, float(alpha)), np.geomspace(*ends, 25))
        shares = np.r_[1e-12, 1e-6, np.linspace(1e-3, 1 - 1e-3, 21), 1 - 1e-6, 1 - 1e-12]
        angles = np.r_[np.geomspace(1e-100, 0.1, 8), np.linspace(0.15, 0.95, 17), 1 - 1e-4, 1]
        grid = np.ix_(shares, [0, -0.3, -1, -3, -10, -100, -700], angles, [0])[:3]
        both, second = ratios_at(hat, grid)
        assert both.max() <= 0 and np.nanmax(second) < 1e-11

    @pytest.mark.parametrize("alpha", [0.5, 1 - 1e-4, 1 - 1e-12, 1, 1 + 1e-12, 1.5])
    def test_direct_for_nearly_normal_laws(self, alpha, random):
        # A flat top and two tangents cover a Gaussian with 2 / sqrt(pi) times its mass.
        k = np.geomspace(1e12, 1e26, 100)
        hat = envelope.envelope(np.full(len(k), float(alpha)), k)
        angle_bound = np.sqrt(2 * np.pi / np.e)  # that of a Cauchy law over a Gaussian
        np.testing.assert_allclose(hat.cost, 2 / np.sqrt(np.pi) * angle_bound, rtol=1e-3)
        assert direct_ratios(hat, 50_000, random).max() <= 0

    @pytest.mark.parametrize("alpha", [1, 1.01, 1.1, 1.5, 1.9, 1.999])
    @pytest.mark.parametrize("ell", [0.05, 1, 30, 1e4])
    def test_grabchak(self, alpha, ell, random):
        sampler, rows = GrabchakSampler(alpha, ell), np.zeros(50_000, int)
        assert np.nanmax(sampler._propose(rows, random)[1]) <= 0

    @pytest.mark.parametrize("alpha", [1, 1.5])
    def test_a_shrunken_grabchak_envelope_fails(self, alpha, random):
        sampler = GrabchakSampler(alpha, 2)
        sampler._log_k -= 0.1
        assert np.nanmax(sampler._propose(np.zeros(200_000, int), random)[1]) > 0

    @pytest.mark.parametrize("seed", seeds(48, quick=range(12)))
    def test_table(self, seed, random):
        name, shapes = random_law(seed)
        resolution = (table.SMALL, table.MEDIUM, table.LARGE)[seed % 3]
        cells = table.table(getattr(tempered_stable, name)(*shapes)._law().pruned(), resolution)
        # A nan would mean a whole slot that is not under the density.
        assert table_ratios(cells, random).max() <= 0
        assert np.nanmax(table_ratios(replace(cells, log_top=cells.log_top - 1e-3), random)) > 0

    @pytest.mark.parametrize("alpha", ALPHAS)
    def test_plain_floats_build_a_valid_hat(self, alpha, random):
        for k in np.geomspace(2e-30, 5e4, 12):
            hat = envelope.envelope(float(alpha), float(k), scalar.MATH)
            assert direct_ratios(hat, 5000, random).max() <= 0
            assert (
                direct_ratios(hat._replace(top=hat.top - 0.3), 5000, random).max() > 0 or k < 1e-3
            )

    @pytest.mark.parametrize("alpha", [0.1, 0.6, 1, 1.5, 1.99])
    @pytest.mark.parametrize("k", [1e-3, 0.7, 50])
    def test_the_mixture_of_two_knots_covers_the_law(self, alpha, k, random):
        # The acceptance ratio must be the law's own density over the mixture's, times one constant.
        ((_, cell),) = knots.cells(alpha, np.array([k]), tilts.SPACING, 1)
        log_lam, least = np.log(k / cell.high) / alpha, (cell.low / cell.high) ** (1 / alpha)
        share = np.array([(np.exp(log_lam) - least) / (1 - least)])
        x, log_ratio = tilts.propose(cell, share, np.zeros(300, int), random)

        def logpdf(k):
            log_lam = np.log(k / cell.high) / alpha
            y = np.exp(log_lam) * (x - cell.shift(cell.high, log_lam))
            return tempered_stable.density.evaluate("logpdf", cell.atom(k), y) + log_lam

        mixture = np.logaddexp(
            np.log1p(-share) + logpdf(cell.low), np.log(share) + logpdf(cell.high)
        )
        log_cost = log_ratio - (logpdf(k) - mixture)
        cost = np.median(log_cost)
        assert (np.abs(log_cost - cost) < 1e-9 + 1e-13 * np.abs(log_ratio)).all()
        assert -0.3 < cost <= 0
        assert log_ratio.max() <= 0 < (log_ratio + 0.02).max()  # a shrunken envelope would fail

    def test_the_table_cuts_no_tail(self):
        law = cts(1.5, 0.3, 2, 5)
        cells = table.table(law._law())
        ends = cells.density.axis.anchor + np.append(cells.start, cells.start + cells.width)
        assert max(law.logcdf(ends.min()), law.logsf(ends.max())) < -744


@internal
class TestAcceptanceRates:
    @pytest.mark.parametrize("alpha", [0.02, 0.5, 1, 1.5, 1.99])
    @pytest.mark.parametrize("ell", [1e-4, 1, 1e6])
    def test_direct(self, alpha, ell, random):
        sampler = DirectSampler(alpha, ell)
        ratios = direct_ratios(
            envelope.envelope(sampler._law.alpha[0], sampler._law.k[0]), 200_000, random
        )
        assert rate_matches(
            rejection.accept(ratios, random).sum(), 200_000, sampler.rejection_constant
        )

    @pytest.mark.parametrize("law", [ts_minus(0.5, 3), cts(1.2, 0.3, 1e4, 1)], ids=repr)
    def test_table(self, law, random):
        rejected = table.table(law._law()).propose(np.empty(2_000_000), random)
        assert rate_matches(
            2_000_000 - len(rejected), 2_000_000, TableSampler(law).rejection_constant
        )

    @pytest.mark.parametrize(("alpha", "ell", "epsilon", "constant", "count"), TABLE_1)
    def test_the_papers_table(self, alpha, ell, epsilon, constant, count, random):
        sampler = GrabchakSampler(alpha, ell, epsilon=epsilon, p1=0.5, m=1)
        assert sampler.rejection_constant == pytest.approx(constant, abs=0.01)
        assert rate_matches(count, 10**7, sampler.rejection_constant)
        assert rate_matches(
            len(kept(sampler, 200_000, random)), 200_000, sampler.rejection_constant
        )
        assert GrabchakSampler(alpha, ell).rejection_constant <= sampler.rejection_constant

    def test_the_papers_aggregation(self):
        one, two = (GrabchakSampler(1.5, 0.3, epsilon=0.95, p1=0.5, m=m) for m in (1, 2))
        assert one.rejection_constant == pytest.approx(206.8, abs=0.05)
        assert two.rejection_constant == pytest.approx(40.67, abs=0.01)
        assert GrabchakSampler(1.5, 0.3).rejection_constant < 40.67


class TestDraws:
    @each_case(lambda case: case.name == "ts_minus")
    @pytest.mark.parametrize("size", [200_000, slow(10**6)])
    def test_direct(self, case, size, random):
        assert follows(DirectSampler(*case.shapes).rvs(size, random), case)

    @each_case()
    def test_table(self, case, random):
        assert follows(TableSampler(case.law).rvs(10**6, random), case)

    @each_case(lambda case: case.name != "ts_minus")
    @pytest.mark.parametrize("size", [3000, 60_000])
    def test_rvs_with_no_table_or_a_small_one(self, case, size, random):
        law = case.law
        assert follows(np.concatenate([law.rvs(size, random) for _ in range(60_000 // size)]), case)

    @each_case(lambda case: case.shapes[0] >= 1 and case.shapes[1:] == [5])
    @pytest.mark.parametrize("m", [1, 3])
    def test_grabchak(self, case, m, random):
        alpha, ell = case.shapes
        draws = GrabchakSampler(alpha, 2 * ell, 2, m=m).rvs(10**6 // m**2, random)
        assert follows((draws + (alpha == 1) * 4 / np.pi * np.log(2)) / 2, case)

    @each_case()
    def test_these_checks_reject_a_law_that_is_slightly_wrong(self, case, random):
        draws = case.law.rvs(10**6, random)
        draws[:10_000] = np.sort(draws[10_000:110_000])[-10_000:]
        assert not follows(draws, case)

    @each_case(
        lambda case: case.name == "ts_minus" and case.shapes[0] > 0.1 and case.shapes[1] == 5
    )
    def test_many_laws_of_one_alpha_share_tables(self, case, random, monkeypatch):
        calls, draw = [], tilts.draw
        monkeypatch.setattr(tilts, "draw", lambda *job: calls.append(len(job[1])) or draw(*job))
        alpha, ell = case.shapes
        ells = np.where(np.arange(2 * 10**6) % 2, random.uniform(0.5, 50, 2 * 10**6), ell)
        draws = ts_minus.rvs(alpha, ells, random_state=random)
        assert sum(calls) > 0.95 * len(ells)
        assert follows(draws[::2], case)

    def test_each_draw_has_its_own_inverse_gaussian_law(self, random):
        ells = 10 ** random.uniform(-2, 4, 400_000)
        levels = stats.invgauss.cdf(ts_plus.rvs(0.5, ells, random_state=random), np.sqrt(ells / 2))
        edges = np.array([0, 1e-4, 1e-3, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.9999, 1])
        counts = np.histogram(levels, edges)[0]
        assert stats.chisquare(counts, len(ells) * np.diff(edges)).pvalue > ALARM

    @each_case(lambda case: case.shapes in ([0.05, 5], [0.9, 1e6], [1.9, 0.01], [0, 0.2, 0.5, 0.8]))
    def test_a_few_draws_at_a_time(self, case, random):
        law = case.law
        assert follows(np.concatenate([law.rvs(9, random) for _ in range(3000)]), case)

    def test_the_misprinted_algorithm_2_fails(self, random):
        class Misprinted(GrabchakSampler):
            def _algorithm_2(self, count, random):
                x, theta, log_v = super()._algorithm_2(count, random)
                m, xi = self._m_and_xi(log_v)
                return m + (x - m) / np.sqrt(xi), theta, log_v

        draws = Misprinted(1.5, 5, epsilon=0.3, p1=0.5, m=1).rvs(300_000, random)
        assert chi_square_pvalue(draws, CASE) < ALARM
        assert not within(moment_scores(draws, CASE.cumulants))

    @pytest.mark.parametrize("name", ["ts_minus", "cts", "cts_std", "gts_std", "nts_std"])
    @pytest.mark.parametrize("each", [1, 7, 2000])
    def test_arrays_of_unlike_laws_far_into_both_tails(self, name, each, random):
        cases = [case for case in CASES if case.name == name]
        copies = 100_000 // each // (1 + 3 * (each == 1))
        shapes = np.tile(
            np.transpose([case.shapes for case in cases])[:, None, :, None], (copies, 1, 1)
        )
        draws = getattr(tempered_stable, name).rvs(
            *shapes, size=(copies, len(cases), each), random_state=random
        )
        assert all(map(follows, draws.swapaxes(0, 1).reshape(len(cases), -1), cases))

    def test_each_draw_with_its_own_law(self, random):
        cases = [case for case in CASES if case.name == "ts_minus"]
        shapes = np.array([case.shapes for case in cases]).T
        draws = DirectSampler(*shapes).rvs((20_000, len(cases)), random)
        assert all(map(follows, draws.T, cases))

    @each_case(lambda case: case.shapes in ([0.05, 5], [1, 0.01], [1.5, 5], [1, 0.3, 2, 7]))
    def test_one_draw_at_a_time(self, case, random):
        law = case.law
        assert follows(np.array([law.rvs(random_state=random) for _ in range(3000)]), case)

    @pytest.mark.parametrize("size", [1000, 10**6])
    def test_a_legacy_random_state(self, size):
        assert follows(CASE.law.rvs(size, np.random.RandomState(1)), CASE)

    @pytest.mark.slow
    @internal
    @each_case()
    def test_at_length(self, case, random):
        assert follows(case.law.rvs(5 * 10**7, random), case)
        without_a_table = selector.draw(case.law._law(), (10**7,), random, repeats=0)
        assert follows(without_a_table, case)


class TestInterface:
    SAMPLERS = (
        DirectSampler(1.5, 1),
        GrabchakSampler(1.5, 1),
        TableSampler(ts_minus(1.5, 1)),
        ts_minus(1.5, 1),
    )

    @pytest.mark.parametrize("sampler", SAMPLERS)
    def test_sizes_and_seeds(self, sampler):
        assert isinstance(sampler.rvs(random_state=1), float)
        assert [sampler.rvs(size, 1).shape for size in (0, 1, (2, 3))] == [(0,), (1,), (2, 3)]
        assert_array_equal(sampler.rvs(5, 7), copy.deepcopy(sampler).rvs(5, 7))
        with pytest.raises(ValueError, match="size"):
            sampler.rvs(-1)
        with pytest.raises(ValueError, match="random_state"):
            sampler.rvs(1, "seed")

    @pytest.mark.parametrize("rows", [4, 5000])
    def test_rvs_broadcasts(self, rows, random):
        draws = cts.rvs(
            [0.5, 1.5], [-1, 0], 1, 1, loc=[0, 1e6], size=(rows, 2), random_state=random
        )
        assert draws[:, 0].max() < 0
        assert_allclose(draws[:, 1], 1e6, atol=50)

    def test_hopeless_work_is_refused(self):
        with pytest.raises(ValueError, match="DirectSampler"):
            GrabchakSampler(1.9, 1e-6)
        with pytest.raises(ValueError, match="DirectSampler"):
            GrabchakSampler(1.5, 1e-3).rvs(10**5)
        with pytest.raises(ValueError, match="DirectSampler"):
            GrabchakSampler(0.5, 1)
        with pytest.raises(ValueError, match="too extreme"):
            DirectSampler(1.5, 1e-30).rvs()
        with pytest.raises(ValueError, match="too extreme"):
            tempered_stable.cts_std.rvs([0, 1], 0, 1e120, 1, size=(20, 2))


def test_logs_of_uniforms_stay_exponential_where_they_are_redrawn(random, monkeypatch):
    monkeypatch.setattr(rejection, "_DEEP", -0.5)
    assert stats.kstest(-rejection.log_uniform(random, 100_000), "expon").pvalue > ALARM
