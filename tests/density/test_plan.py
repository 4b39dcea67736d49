"""The plan's table, and every request on every arrangement, forced on the same inputs."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from tempered_stable import cts, cts_std, gts_std, nts_std, ts_plus
from tempered_stable.density import plan, quantile, roots
from tempered_stable.density.arrangements import pointwise, tilts
from tempered_stable.density.call import Call
from tempered_stable.density.contours import own
from tempered_stable.density.request import FULL, LOGIT, LOGPDF, ROUGH, Derivatives, Request
from tempered_stable.fitting.densities import FastDensity
from tests.support import GRADIENT_ERROR, LOG_ERROR, QUANTILE_ERROR, ROOT, SEARCH_ERROR, internal
from tests.support.caches import forget

pytestmark = internal
ONE_LAW = plan.point_by_point, plan.together, plan.interpolated
MANY_LAWS = plan.on_grid, plan.on_nodes, plan.law_by_law, plan.in_pairs
ARRANGEMENTS = *ONE_LAW, plan.time_by_time, *MANY_LAWS
each_arrangement = pytest.mark.parametrize("way", ARRANGEMENTS, ids=lambda way: way.__name__)
TIMES = np.array([1, 0.7, 2.5])
GAMMA = cts_std(0, 1, 0.5, 1, loc=2)  # at the time t, of shape 4 t and scale 1/2
LAWS = {
    "smooth": cts_std(1.4, 0.2, 1, 1.3),
    "peaked": gts_std(0.1, 0.3, -0.4, 1, 2),
    "mixture": nts_std(0.9, 0.3, 1.5, loc=0.2),
    "an edge": ts_plus(0.6, 3, loc=-1.5),
}
POINTS = np.array([0.3, -7, 2, np.nan, 0, 1.1, np.inf, -0.4, 30, 2, -1.2, 0.05, -np.inf, 4])


def requests(law, accuracy):
    from_drift = bool(law.from_drift())
    return {
        "logpdf": Request(0, accuracy),
        "logit": Request(1, accuracy, last_only=True),
        "both": Request(1, accuracy),
        "stop-loss": Request(2, accuracy, last_only=True),
        "gradient": Request(0, accuracy, Derivatives(from_drift), growth=1),
        "gradient of the tail": Request(1, accuracy, Derivatives(from_drift, of_tail=True)),
        "slopes in x": roots._WITH_SLOPE._replace(accuracy=accuracy),
    }


def forced(way, request, law, x, loc=0.0, scale=1.0):
    """Return the rows of a law at each of `TIMES` and each point, by one arrangement."""
    if way in ONE_LAW:
        calls = [Call(law.at_time(t), x[None], loc, scale) for t in TIMES]
    elif way in MANY_LAWS:
        calls = [Call(law.at_time(TIMES), x[None], loc, scale)]
    else:
        calls = [Call(law, np.tile(x, (1, len(TIMES))), loc, scale, TIMES.repeat(len(x)))]
    parts = []
    for call in calls:
        parts.append(np.full((request.kept(law), *call.shape), 1234.5))
        for rows, columns, values, _ in plan.tiles(request, call, way):
            parts[-1][:, rows, columns] = values
    return np.concatenate(parts, axis=1).reshape(-1, len(TIMES), len(x))


@each_arrangement
@pytest.mark.parametrize("name", LAWS)
def test_every_request_gets_the_values_of_own_paths(way, name):
    law = LAWS[name]._law().pruned()
    laws = law.at_time(TIMES.repeat(len(POINTS)))
    for accuracy in (FULL, ROUGH):
        for key, request in requests(law, accuracy).items():
            found = forced(way, request, law, 2 * POINTS + 1, loc=1.0, scale=2.0)
            exact = request._replace(accuracy=FULL)
            expected = pointwise.apart(exact, laws, np.tile(POINTS, 3))[-len(found) :]
            error = GRADIENT_ERROR if request.derivatives else LOG_ERROR
            if accuracy is ROUGH:  # a search needs less of its derivatives than of its values
                error = SEARCH_ERROR * (100 if request.derivatives else 1)
            assert_allclose(found.reshape(expected.shape), expected, error, error, err_msg=key)


@each_arrangement
def test_each_gives_a_gamma_laws_closed_forms_by_its_own_means(way, monkeypatch):
    law, x = GAMMA._law().pruned(), np.linspace(9, 0.4, 40)
    shape = 4 * TIMES[:, None]
    gamma, above = stats.gamma(shape, scale=0.5), stats.gamma(shape + 1, scale=0.5)
    logpdf, logit = gamma.logpdf(x), gamma.logcdf(x) - gamma.logsf(x)
    excess = shape / 2 * above.sf(x) - x * gamma.sf(x)
    deficit = x * gamma.cdf(x) - shape / 2 * above.cdf(x)
    by_k = shape * (np.log(2 * x) - special.digamma(shape))
    fall = 2 - (shape - 1) / x
    expected = {  # the last rows of each
        "logpdf": [logpdf],
        "logit": [logit],
        "both": [logpdf, logit],
        "stop-loss": [np.log(np.minimum(excess, deficit))],
        "gradient": [by_k, 2 * x - shape, fall],
        "gradient of the tail": [x + 0 * shape, np.ones(logit.shape)],
        "slopes in x": [fall, fall**2 - (shape - 1) / x**2],
    }
    alone, original = [], own.own_paths
    monkeypatch.setattr(own, "own_paths", lambda *a: alone.extend(a[2]) or original(*a))
    for key, request in requests(law, FULL).items():
        alone.clear()
        found = forced(way, request, law, x)[-len(expected[key]) :]
        assert_allclose(found, expected[key], rtol=LOG_ERROR, atol=LOG_ERROR, err_msg=key)
        assert len(alone) == logit.size if way is plan.in_pairs else len(alone) < logit.size / 3


@pytest.mark.parametrize("way", ONE_LAW + MANY_LAWS, ids=lambda way: way.__name__)
def test_quantiles_and_gradients_ask_through_the_plan(way, monkeypatch):
    chosen, choose = [], plan.choose

    def where_it_applies(request, call, visits=1):
        applies = call.is_grid and bool(call.law.shape) == (way in MANY_LAWS)
        # A search asks each of many laws for a point of its own.
        applies |= bool(call.law.shape) and way in (plan.law_by_law, plan.in_pairs)
        chosen.append(applies)
        return way if applies else choose(request, call, visits)

    monkeypatch.setattr(plan, "choose", where_it_applies)
    ell = np.array([[0.5], [0.8]]) if way in MANY_LAWS else 0.5
    q, x = np.array([0.3, 1e-9, 0.999]), np.array([0.3, 2, -0.7])
    gamma = stats.gamma(ell**-2.0, -1 / ell, ell)
    value, gradient = cts_std.logpdf_and_grad(x, 0, 1, ell, 1)
    assert_allclose(value, gamma.logpdf(x), rtol=LOG_ERROR)
    assert_allclose(gradient[-2], 1 / ell - (ell**-2.0 - 1) / (x + 1 / ell), rtol=GRADIENT_ERROR)
    assert any(chosen)
    assert_allclose(gamma.sf(cts_std.isf(q, 0, 1, ell, 1)) / q, 1, rtol=QUANTILE_ERROR)


def test_the_table():
    def way(laws, points, request=LOGPDF, own_points=False, family=nts_std, **more):
        ell = np.linspace(1, 2, laws) if laws > 1 else 1.0
        law = family._law(1.2, *[ell] * (family.numargs - 1))
        x = np.zeros((laws if own_points else 1, points))
        return plan.choose(request, Call(law, x, **more))

    table = [
        (way(1, 5, time=np.ones(5)), plan.time_by_time),
        (way(1, 1), plan.point_by_point),
        (way(1, 1199), plan.together),
        (way(1, 1200), plan.interpolated),
        (way(100, 3), plan.on_grid),
        (way(100, 12_000, scale=np.ones((1, 12_000))), plan.on_grid),
        (way(300, 1, own_points=True, family=ts_plus), tilts.by_tilts),
        (way(100, 12_001), plan.on_nodes),
        (way(10, 16, own_points=True), plan.on_nodes),
        (way(3, 50, loc=np.ones((3, 50))), plan.law_by_law),
        (way(100, 2), plan.in_pairs),
        (way(300, 1, LOGIT, own_points=True, family=ts_plus), plan.in_pairs),
    ]
    assert [found for found, _ in table] == [expected for _, expected in table]
    section = (ROOT / "docs/methods.md").read_text().split("## The plan")[1].split("\n## ")[0]
    in_order = list(dict.fromkeys(expected.__name__ for _, expected in table))
    assert re.findall(r"^\| [^|]+ \| `(\w+)` \|", section, re.MULTILINE) == in_order
    assert {*in_order} == {way.__name__ for way in (*ARRANGEMENTS, tilts.by_tilts)}


@pytest.mark.parametrize("family", [cts_std, nts_std, ts_plus], ids=lambda family: family.name)
@pytest.mark.parametrize("method", ["logpdf", "logsf"])
def test_unlike_laws_at_their_own_draws(family, method, random, monkeypatch):
    alpha, ells = np.linspace(0.05, 1.95, 40), np.exp(random.uniform(-2, 3, (2, 40)))
    shapes = {cts_std: (alpha, np.cos(30 * alpha), *ells), nts_std: (alpha, *ells)}
    shapes = shapes.get(family, (alpha, ells[0]))
    x = family.rvs(*shapes, loc=3, scale=ells[1], size=(150, 40), random_state=random)
    x[:3] = np.array([[np.nan], [-np.inf], [300]])
    alone = [
        getattr(family, method)(*row[:-1], 3, row[-1])
        for row in zip(x.T, *shapes, ells[1], strict=True)
    ]
    declined, original = [], plan._of_pairs
    monkeypatch.setattr(plan, "_of_pairs", lambda *a: declined.extend(a[2]) or original(*a))
    assert_allclose(getattr(family, method)(x, *shapes, 3, ells[1]).T, alone, LOG_ERROR, LOG_ERROR)
    assert 0 < len(declined) < x.size / 2


def test_many_levels_of_one_law_get_its_interpolant(monkeypatch):
    searched = []
    monkeypatch.setattr(quantile, "solve", lambda law, t: searched.extend(t) or roots.solve(law, t))
    forget()
    nts_std.ppf(np.linspace(0.01, 0.99, 400), 1, 1, 2)
    assert len(searched) == 2  # the ends of its span


@pytest.mark.parametrize("size", [2000, 40_000])
def test_an_interpolant_gives_up_where_its_nodes_are_noise(size, monkeypatch):
    # Beside the edge, the sums for the absent side have cancelled, and each takes the cut.
    alone, original = [], own.own_paths
    monkeypatch.setattr(own, "own_paths", lambda *a: alone.extend(a[2]) or original(*a))
    forget()
    cts.logpdf_and_grad(np.linspace(0, 10, size), 0.5, 1, 1.1, 1)
    assert len(alone) < 1000 + size / 20


@pytest.mark.parametrize("method", ["logpdf", "cdf", "ppf"])
def test_a_value_does_not_depend_on_what_was_asked_before(method, random):
    shapes, x = (0.4, 0.3, 2, 1), random.random(12)
    cold = [(forget(), getattr(cts, method)(point, *shapes))[1] for point in x]
    function = getattr(cts(*shapes), method)
    function(random.random(1500))
    assert_array_equal([function(point) for point in x[::-1]], cold[::-1])


@pytest.mark.parametrize("size", [plan.MANY_POINTS - 1, 3000])
def test_a_search_takes_its_points_and_times_in_any_order(size, random):
    time = random.choice([0.7, 1.0, 2.5], size, p=[0.1, 0.8, 0.1])
    x = random.gamma(4 * time, 0.5)
    density = FastDensity(GAMMA._law().pruned())
    for times, shape in ((time, 4 * time), (None, 4.0)):
        value, _, _, by_ell, _ = density.logpdf(x, times)
        assert_allclose(value, stats.gamma.logpdf(x, shape, scale=0.5), SEARCH_ERROR, SEARCH_ERROR)
        assert_allclose(by_ell, 2 * x - shape, atol=1e-4)
        cdf = special.expit(density.tails(x, times).logit)
        assert_allclose(cdf, stats.gamma.cdf(x, shape, scale=0.5), rtol=SEARCH_ERROR)
