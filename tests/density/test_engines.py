"""The parts of the numerics, each on its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import tempered_stable as ts
from tempered_stable import AccuracyWarning, reference
from tempered_stable._common import chebyshev
from tempered_stable.density import quantile, roots
from tempered_stable.density.arrangements import pointwise, tilts
from tempered_stable.density.axis import Axis
from tempered_stable.density.call import Call
from tempered_stable.density.contours import saddle, shared
from tempered_stable.density.request import Request
from tests.support import LOG_ERROR, internal, on_shared
from tests.support.oracle import oracle_row
from tests.support.random_laws import random_law

pytestmark = internal
LAWS = [
    ("ts_plus", (0.3, 5)),
    ("ts_minus", (1.4, 0.2)),
    ("cts_std", (0, 0.3, 0.5, 2)),
    ("cts_std", (1, -0.6, 3, 0.2)),
    ("gts_std", (0.2, 1.7, 0.1, 1, 2)),
    ("nts_std", (0.4, 1, 3)),
    ("nts_std", (1.8, 0.02, 0.01)),
]
each_law = pytest.mark.parametrize(("name", "shapes"), LAWS)


def law_of(name, shapes):
    return getattr(ts, name)(*shapes)._law().pruned()


class TestAxis:
    @pytest.mark.parametrize("seed", range(32))
    def test_positions_rise_and_invert(self, seed):
        axis, position = Axis.of(law_of(*random_law(seed))), np.linspace(-90, 90, 37) * 11
        position = position[
            (np.abs(position) + axis.log_pad < 1000) & (np.abs(position) + axis.log_pad > -1000)
        ]
        assert (np.diff(axis.offset(position)) > 0).all()
        assert_allclose(axis.position(axis.offset(position)), position, atol=1e-11)

    def test_a_smooth_law_is_anchored_in_its_bulk(self):
        axis = Axis.of(law_of("cts_std", (1.5, 0, 0.01, 0.01)).affine(3, 100))
        assert axis.anchor == pytest.approx(100)
        assert 3 / 4 < 2**axis.log_pad < 3 * 4  # about the standard deviation
        assert not axis.unresolved

    def test_an_edge_is_the_anchor_and_has_no_pad(self):
        axis = Axis.of(ts.ts_plus(0.3, 5, loc=2)._law())
        assert (axis.anchor, axis.unresolved) == (2, True)
        assert 2**axis.log_pad < np.spacing(2.0)

    def test_the_pad_is_as_fine_as_a_peak(self):
        # The density is flat within the pad, and has fallen well within a standard deviation.
        law = ts.cts(0.3, 0, 50, 50)
        pad = 2 ** Axis.of(law._law()).log_pad
        assert law.pdf(law.std() / 30) / law.pdf(0) < 0.5
        assert law.pdf(pad) / law.pdf(0) > 0.99


class TestSaddle:
    @each_law
    def test_it_minimises_the_exponent_with_its_barrier(self, name, shapes):
        law, oracle = law_of(name, shapes), getattr(reference, name)(*shapes, digits=15)
        x = getattr(ts, name)(*shapes).ppf([1e-40, 1e-3, 0.4, 1 - 1e-9])
        exponent = saddle.exponent_at_saddle(law.flat(x.shape), x)
        for point, z, unit, height in zip(
            x,
            exponent.origin * np.exp(exponent.log_unit),
            np.exp(exponent.log_unit),
            exponent.height,
            strict=True,
        ):

            def level(z, x=point):
                return float(oracle.cgf(z) - z * x) - np.log(1 - law.ell * z).sum()

            assert height == pytest.approx(float(oracle.cgf(z) - z * point), rel=1e-9, abs=1e-12)
            # The solver stops within exp(_LOG_MISS) / 2 = 0.025 of the least level.
            assert level(z) < min(level(z + 0.3 * unit), level(z - 0.3 * unit)) + 0.025

    def test_running_out_of_steps_is_reported(self, monkeypatch):
        monkeypatch.setattr(saddle, "_MOST_STEPS", 1)
        with pytest.warns(AccuracyWarning, match="saddle point"):
            saddle.exponent_at_saddle(law_of(*LAWS[0]).flat((1,)), np.array([1e4]))


def test_a_quantile_that_runs_out_of_steps_is_reported(monkeypatch):
    monkeypatch.setattr(roots, "_MOST_STEPS", 1)
    monkeypatch.setattr(roots, "_PLAIN_STEPS", 0)
    with pytest.warns(AccuracyWarning, match="quantile"):
        roots.solve(law_of(*LAWS[0]).flat((1,)), np.array([30.0]))


def test_a_step_toward_a_quantile_is_of_fourth_order():
    gamma, x = stats.gamma(3), np.array([0.4, 2, 7])
    fall = 1 - 2 / x
    rows = gamma.logpdf(x), special.logit(gamma.cdf(x)), fall, fall**2 - 2 / x**2
    for miss in (0.1, 0.01):
        step, _ = roots._step(rows, rows[1] + miss)
        reached = special.logit(gamma.cdf(x + step))
        assert_allclose(reached, rows[1] + miss, rtol=0, atol=miss**4 / 50)


def test_a_cusp_that_a_weak_side_blurs_is_interpolated(monkeypatch):
    # Most of the mass lies within 1e-11 of a point that is 0.09 from the mean. Rounding shows in
    # the integrals there, and must not send every quantile to its own search.
    _, shapes = random_law(430)  # gts_std(0.0008, 1, 1 - 3e-12, 11, 1), roughly
    searched, solve = [], roots.solve
    monkeypatch.setattr(quantile, "solve", lambda law, t: searched.extend(t) or solve(law, t))
    q = np.linspace(0.1, 0.9, 401)
    x = ts.gts_std.ppf(q, *shapes)
    assert len(searched) < 10
    # The doubles there are 1e-5 of that width apart.
    oracle = reference.gts_std(*shapes, digits=15)
    assert float(oracle.cdf(x[200])) == pytest.approx(0.5, abs=1e-4)


class TestLadder:
    @each_law
    def test_each_path_matches_the_oracle(self, name, shapes):
        law, oracle = law_of(name, shapes), getattr(reference, name)(*shapes, digits=15)
        x = getattr(ts, name)(*shapes).ppf([0.003, 0.35, 0.97])
        rows = np.array([oracle_row(oracle, point) for point in x])
        found, good = on_shared(Request(order=1), law, x)
        assert good.sum() >= 2
        for values, used in (
            (found, good),
            (pointwise.apart(Request(order=1), law, x), slice(None)),
        ):
            assert_allclose(values[0, used], rows[used, 1], rtol=LOG_ERROR, atol=LOG_ERROR)
            assert_allclose(
                values[1, used], (rows[:, 2] - rows[:, 3])[used], rtol=LOG_ERROR, atol=LOG_ERROR
            )

    @pytest.mark.parametrize("seed", range(40))
    def test_what_it_accepts_is_right(self, seed):
        name, shapes = random_law(seed)
        law = law_of(name, shapes)
        law = law.affine(loc=-Axis.of(law).anchor)
        x = roots.solve(law, np.linspace(-25, 25, 20))
        values, good = on_shared(Request(), law, x := x[x != law.drift])
        if good.any():
            assert_allclose(
                values[0, good],
                pointwise.apart(Request(), law, x[good])[0],
                rtol=1e-11,
                atol=1e-11,
            )

    def test_it_refuses_every_point_far_beyond_its_rungs(self):
        # The nodes cannot follow these integrands, but a few alternating sums vanish by chance.
        law = law_of("nts_std", (0, 1e-4, 0.18))
        x = law.drift + np.linspace(0.08, 3, 300_000)
        assert not shared.invert(Request(), law, x)[1].any()

    def test_a_rung_is_near_the_saddle_where_the_survey_is_coarse(self):
        shapes, x = (1 - 2**-53, 0.74351793418051, 1e-4, 69.5626198712426), 5.157122105626551
        expected = float(reference.cts_std(*shapes, digits=18).logpdf(x))
        assert ts.cts_std.logpdf(x, *shapes) == pytest.approx(expected, rel=LOG_ERROR, abs=0)

    def test_it_refuses_a_sum_that_has_cancelled(self):
        # Far in a weak tail the integrand is 1e-12 of its terms.
        assert not shared.invert(Request(), law_of("ts_plus", (1.5, 1e8)), np.array([1e7]))[1].any()


@pytest.mark.parametrize("alpha", [0.5, 1, 1.6])
def test_many_laws_of_one_alpha_share_interpolants(alpha, random):
    ells = 10 ** random.uniform(-1, 3, 20_000)
    x = ts.ts_minus.rvs(alpha, ells, random_state=random)
    values = ts.ts_minus.logpdf(x, alpha, ells)
    (tile,) = tilts.by_tilts(Request(), Call(ts.ts_minus(alpha, ells)._law(), x[:, None]))
    assert tile.good.mean() > 0.8
    for row in (x.argmin(), x.argmax(), ells.argmin(), 0):
        expected = float(reference.ts_minus(alpha, ells[row], digits=15).logpdf(x[row]))
        assert values[row] == pytest.approx(expected, rel=1e-12, abs=1e-12)


def test_pieces_are_split_toward_a_kink_and_say_where_they_fail():
    rule = chebyshev.rule(8)

    def fit(start, length):
        series = (
            np.abs(start[:, None] + length[:, None] * (1 + rule.nodes) / 2 - 0.3) @ rule.to_series
        )
        return series @ rule.integrals * length / 2, np.abs(series[:, -2:]).max(axis=1) < 1e-14

    pieces = chebyshev.refine(fit, np.zeros(1), np.ones(1), 2.0**-20, 1000)
    assert pieces.coefficients.sum() == pytest.approx(0.29, abs=1e-12)
    (failed,) = np.flatnonzero(~pieces.accurate)
    assert pieces.start[failed] < 0.3 < pieces.start[failed] + 2.0**-19
