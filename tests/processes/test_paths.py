"""Levy and Ornstein-Uhlenbeck paths, against transition laws that come from the oracle."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tempered_stable import (
    LevyProcess,
    OrnsteinUhlenbeck,
    cts,
    cts_std,
    gts_std,
    nts_std,
    reference,
    ts_minus,
    ts_plus,
)
from tempered_stable.processes import grid, innovation
from tempered_stable.sampling import selector
from tests.support import ALARM, Z, cf_scores, moment_scores, slow, within

ALPHAS = [0, 0.05, 0.4, 0.9, 1 - 2**-53, 1, 1 + 2**-52, 1.02, 1.5, 1.999]
KINDS = ["stationary", "driver"]
ORDERS = np.arange(1, 9)


def follows(draws, cumulants, cgf):
    frequencies = np.array([0.3, 1, 3, 30]) / np.sqrt(cumulants[1])
    waves = cf_scores(draws, lambda t: np.exp(complex(cgf(1j * t))), frequencies)
    return within(waves) and within(moment_scores(draws, cumulants))


def transition(oracle, kind, rate, step):
    """Return the cumulants and the cgf of the noise of one step, from their definitions."""
    cumulants = np.array([float(oracle.cumulant(n)) for n in range(1, 9)])
    cumulants *= -np.expm1(-ORDERS * rate * step)
    if kind == "stationary":
        return cumulants, lambda z: oracle.cgf(z) - oracle.cgf(np.exp(-rate * step) * z)
    nodes, weights = np.polynomial.legendre.leggauss(60)
    half = min(step, 25 / rate) / 2

    def cgf(z):
        return (
            half
            * weights
            @ [complex(oracle.cgf(z * np.exp(-rate * half * (1 + u)))) for u in nodes]
        )

    return cumulants / (ORDERS * rate), cgf


class TestLevy:
    @pytest.mark.parametrize("alpha", ALPHAS)
    def test_increments_on_an_irregular_grid(self, alpha, random):
        shapes, steps = (alpha, 0.3, 0.5, 1), [1e-6, 0.02, 1e3, 1]
        oracle = reference.cts_std(*shapes)
        paths = LevyProcess(cts_std(*shapes)).sample(np.cumsum(steps), 20_000, random_state=random)
        for step, draws in zip(steps, np.diff(paths, prepend=0).T, strict=True):
            cumulants = [step * float(oracle.cumulant(n)) for n in range(1, 9)]
            assert follows(draws, cumulants, lambda z, step=step: step * oracle.cgf(z))

    @pytest.mark.parametrize("alpha", [0.6, 1, 1.5])
    @pytest.mark.parametrize("regular", [True, False])
    def test_the_end_of_many_steps_has_the_marginal_law(self, alpha, regular, random):
        process = LevyProcess(cts(alpha, 0.5, 2, 1, loc=1, scale=3))
        times = np.linspace(0, 2, 101) if regular else np.geomspace(1e-6, 2, 60)
        ends = process.sample(times, 2000, x0=5, random_state=random)[:, -1]
        assert stats.kstest(ends - 5, process.marginal(2).cdf).pvalue > ALARM

    @pytest.mark.parametrize("alpha", [0.01, 0.5, 1 - 1e-9, 1, 1.7])
    @pytest.mark.parametrize("t", [1e-6, 0.3, 1e3])
    def test_the_marginal_has_t_times_the_cgf(self, alpha, t):
        for law, oracle in (
            (cts(alpha, 0.5, 2, 1, 1, 3), reference.cts(alpha, 0.5, 2, 1)),
            (ts_minus(alpha, 2, 1, 3), reference.ts_minus(alpha, 2)),
        ):
            expected = t * (0.7j + complex(oracle.cgf(2.1j)))
            assert LevyProcess(law).marginal(t).cgf(0.7j) == pytest.approx(
                expected, rel=1e-10, abs=0
            )

    @pytest.mark.parametrize("alpha", [0.02, 0.5, 0.99])
    def test_a_subordinator_is_monotone(self, alpha, random):
        for times in (np.arange(1, 1000) * 1e-6, np.geomspace(1e-6, 1e3, 200)):
            paths = LevyProcess(ts_plus(alpha, 2)).sample(times, 100, random_state=random)
            assert np.diff(paths, prepend=0).min() >= 0

    def test_the_marginal_at_many_times(self, random):
        laws = LevyProcess(ts_plus(0.5, 8)).marginal([0, 0.5, 3])
        assert_allclose(laws.cdf(2)[1:], stats.invgauss.cdf(2, [4, 2 / 3], scale=[0.25, 9]))
        draws = laws.rvs((10, 3), random)
        assert (draws[:, 0] == 0).all() and (draws[:, 1:] > 0).all()

    @pytest.mark.parametrize("law", [cts_std(0.7, 0.3, 0.5, 1), nts_std(1.3, 0.5, 1)], ids=repr)
    def test_a_time_change(self, law, random):
        times = random.exponential(0.3, (30_000, 2)).cumsum(axis=1) * [0.5, 1]
        times[::7, 0] = 0
        paths = LevyProcess(law).sample(times, random_state=random)
        assert not paths[::7, 0].any()
        # The second time is a gamma variable of shape 2, which turns the cgf K into this.
        oracle = getattr(reference, law.dist.name)(*law.args)
        assert within(
            cf_scores(paths[:, 1], lambda t: (1 - 0.3 * oracle.cgf(1j * t)) ** -2, [0.5, 2, 8])
        )

    def test_many_irregular_steps_share_tables(self, random):
        times, oracle = random.exponential(0.01, 100).cumsum(), reference.cts_std(1.2, 0.3, 0.5, 1)
        ends = LevyProcess(cts_std(1.2, 0.3, 0.5, 1)).sample(times, 20_000, random_state=random)[
            :, -1
        ]
        cumulants = [times[-1] * float(oracle.cumulant(n)) for n in range(1, 9)]
        assert follows(ends, cumulants, lambda z: times[-1] * oracle.cgf(z))

    def test_steps_that_differ_only_by_rounding_are_merged(self):
        (_, steps), *_ = grid.stretches(np.linspace(0.001, 1, 1000))
        assert len(np.unique(steps)) == 1
        (_, steps), *_ = grid.stretches(np.array([1, 2 + 1e-12]))
        assert steps[0] != steps[1]


class TestOrnsteinUhlenbeck:
    @pytest.mark.parametrize("kind", KINDS)
    @pytest.mark.parametrize("alpha", ALPHAS)
    @pytest.mark.parametrize("step", [0.01, slow(0.45), 1.7])
    def test_a_transition(self, kind, alpha, step, random):
        shapes = (alpha, 0.4, 0.3, 1.2)
        process = OrnsteinUhlenbeck(2, **{kind: cts_std(*shapes)})
        draws = process.sample([step], 100_000, x0=3, random_state=random)[:, 0] - 3 * np.exp(
            -2 * step
        )
        assert follows(draws, *transition(reference.cts_std(*shapes), kind, 2, step))

    @pytest.mark.parametrize("kind", KINDS)
    @pytest.mark.parametrize("alpha", [0.1, 0.7, 1, 1.6])
    @pytest.mark.parametrize(("ell", "step"), [(1e-6, 0.8), (1e-3, 1e3), (1e4, 1e-6), (3, 1e3)])
    def test_strong_tempering_and_extreme_steps(self, kind, alpha, ell, step, random):
        process = OrnsteinUhlenbeck(1, **{kind: ts_plus(alpha, ell)})
        draws = process.sample([step], 3000, x0=0, random_state=random)[:, 0]
        assert follows(draws, *transition(reference.ts_plus(alpha, ell), kind, 1, step))
        assert alpha >= 1 or draws.min() >= 0

    @pytest.mark.parametrize("kind", KINDS)
    @pytest.mark.parametrize("alpha", [0, 0.6, 1, 1.4])
    def test_many_unequal_steps_equal_one_whole_step(self, kind, alpha, random):
        shapes, times = (alpha, -0.5, 0.4, 0.6), [0, 1e-6, 0.2, 0.2, 0.5, 2]
        process = OrnsteinUhlenbeck(0.8, **{kind: cts_std(*shapes)})
        # Few paths a call, so that the steps are drawn together.
        draws = [process.sample(times, 1400, x0=0, random_state=random)[:, -1] for _ in range(15)]
        assert follows(np.concatenate(draws), *transition(reference.cts_std(*shapes), kind, 0.8, 2))

    @pytest.mark.parametrize("kind", KINDS)
    @pytest.mark.parametrize("alpha", [0, 0.3, 1, 1.5])
    def test_a_step_is_not_changed_by_tiny_and_huge_ones(self, kind, alpha, random):
        shapes, times = (alpha, 0.2, 0.3, 0.4), [1e-220, 0.5, 3, 1e3]
        process, oracle = (
            OrnsteinUhlenbeck(1, **{kind: cts_std(*shapes)}),
            reference.cts_std(*shapes),
        )
        paths = np.vstack(
            [process.sample(times, 2900, x0=0, random_state=random) for _ in range(2)]
        )
        assert np.abs(paths[:, 0]).max() < 1e-100
        for time, draws in zip(times[1:], paths.T[1:], strict=True):
            assert follows(draws, *transition(oracle, kind, 1, time))

    @pytest.mark.parametrize("kind", KINDS)
    def test_unequal_long_steps_are_not_drawn_one_by_one(self, kind, monkeypatch, random):
        calls, draw = [], selector.draw
        monkeypatch.setattr(selector, "draw", lambda *job: calls.append(job[1]) or draw(*job))
        process = OrnsteinUhlenbeck(3, **{kind: ts_plus(0.5, 1)})
        process.sample([0.01, 0.5, 5, 30], 1000, random_state=random)
        assert 0 < len(calls) < 20

    @pytest.mark.parametrize("kind", KINDS)
    def test_two_half_steps_against_one_whole(self, kind, random):
        process = OrnsteinUhlenbeck(1, **{kind: cts(1.3, 0.5, 2, 1, loc=4)})
        one, two = (
            process.sample(t, 100_000, x0=1, random_state=random)[:, -1] for t in ([1], [0.5, 1])
        )
        assert stats.ks_2samp(one, two).pvalue > ALARM

    @pytest.mark.parametrize("alpha", [0.3, 1, 1.5])
    def test_the_stationary_law_and_the_autocorrelation(self, alpha, random):
        law, times = cts_std(alpha, 0.5, 0.4, 0.3, loc=7), np.linspace(0, 10, 101)
        paths = OrnsteinUhlenbeck(1.5, stationary=law).sample(times, 20_000, random_state=random)
        for column in (0, -1):
            assert stats.kstest(paths[:, column], law.cdf).pvalue > ALARM
        slope = stats.linregress(paths[:, 50], paths[:, 54])
        assert abs(slope.slope - np.exp(-0.6)) < Z * slope.stderr

    @pytest.mark.parametrize("kind", KINDS)
    @pytest.mark.parametrize("alphas", [(0.2, 1.4), (1, 0), (0.7, 0.3)])
    def test_an_alpha_for_each_side(self, kind, alphas, random):
        shapes = (*alphas, 0.2, 0.4, 0.9)
        process = OrnsteinUhlenbeck(2, **{kind: gts_std(*shapes)})
        draws = process.sample([0.3], 100_000, x0=0, random_state=random)[:, 0]
        assert follows(draws, *transition(reference.gts_std(*shapes), kind, 2, 0.3))

    def test_large_poisson_means(self, random):
        for mean in (3e5, 1e12, 1e22):
            scores = (innovation.poisson(np.array(mean), 50_000, random) - mean) / np.sqrt(mean)
            assert stats.kstest(scores, stats.norm.cdf).pvalue > ALARM


LAW = cts(1.5, 0, 1, 1)
PROCESSES = [
    LevyProcess(LAW),
    OrnsteinUhlenbeck(1, driver=LAW),
    OrnsteinUhlenbeck(1, stationary=LAW),
]


@pytest.mark.parametrize("process", PROCESSES)
class TestInterface:
    def test_shapes_and_starts(self, process):
        for size, shape in ((None, (3,)), (0, (0, 3)), ((2, 4), (2, 4, 3))):
            assert process.sample([0, 1, 2], size).shape == shape
        assert process.sample([], 2).shape == (2, 0)
        assert_array_equal(process.sample([0, 1], 2, x0=[3, 4])[:, 0], [3, 4])

    def test_seeds_and_pickles(self, process):
        twin = pickle.loads(pickle.dumps(process))
        assert_array_equal(*(p.sample([1, 2], 3, random_state=1) for p in (process, twin)))

    def test_a_path_longer_than_a_tile(self, process, random):
        path = process.sample(np.arange(600_000) * 1e-7, x0=1e4, random_state=random)
        decay = 1 if isinstance(process, LevyProcess) else np.exp(-1e-7)
        # A step has the standard deviation 5e-4 and tails of length 1, so this fails with odds
        # 1e-9.
        assert_allclose(path[1:], decay * path[:-1], atol=20)
        assert path[0] == 1e4
        assert path[-1] > 9000

    def test_the_frozen_laws_random_state_is_used(self, process):
        paths = []
        for _ in range(2):
            twin = pickle.loads(pickle.dumps(process))
            twin._frozen.random_state = 5
            paths.append(twin.sample([1, 2], 3))
        assert_array_equal(*paths)

    @pytest.mark.parametrize(
        ("times", "x0", "message"),
        [
            ([2, 1], None, "sorted"),
            ([-1, 1], None, "times must lie"),
            ([1, np.nan], None, "times must lie"),
            ([[1, 2]], None, "one-dimensional"),
            ([1], [1, 2, 3], "x0 must broadcast"),
        ],
    )
    def test_errors(self, process, times, x0, message):
        with pytest.raises(ValueError, match=message):
            process.sample(times, 2, x0=x0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OrnsteinUhlenbeck(0, driver=LAW), "rate must lie"),
        (lambda: OrnsteinUhlenbeck(1), "exactly one"),
        (lambda: OrnsteinUhlenbeck(1, stationary=LAW, driver=LAW), "exactly one"),
        (lambda: OrnsteinUhlenbeck(1, driver=stats.norm()), "driver must be"),
        (lambda: LevyProcess(ts_plus([0.5, 1], 1)), "scalar parameters"),
        (lambda: OrnsteinUhlenbeck(1, stationary=nts_std(1, 1, 1)), "nts_std"),
        (lambda: LevyProcess(ts_plus(3, 1)), "alpha must lie"),
        (lambda: LevyProcess(LAW).marginal(0), "t must lie"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
