"""Each quantity of each family is the same alone and in any company, on every path.

`python -m benchmarks.agreement` makes the same check on many more arrays.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import tempered_stable as ts
from tempered_stable import cts, cts_std, gts_std, nts_std, ts_minus, ts_plus, tweedie
from tempered_stable.density import quantile
from tempered_stable.density.arrangements import grid, tilts
from tempered_stable.density.contours import shared
from tempered_stable.density.tweedie.integrals import WithMass
from tempered_stable.multivariate import radial
from tempered_stable.options import european
from tests.support import LOG_ERROR, ROOT, company, seeds
from tests.support.agreement import disagreement, together
from tests.support.caches import forget
from tests.support.company import Call, Subject, call_of
from tests.support.reach import Reach

BULK = np.linspace(-4, 5, 1300)
COLUMN = np.array([[1], [1.1]])
NEAR_EDGE = np.append(np.geomspace(1e-14, 1, 20), np.linspace(1, 20, 1300))
DAY = 0.7, 0, 1500, 1800  # of `cts`: a day of a CGMY process, which has few jumps
ELLS = np.linspace(1, 1.01, len(NEAR_EDGE))
TIMES = np.repeat([0.01, 0.5, 2], [20, 1200, 20])
SERIES = np.concatenate([np.linspace(-9, 9, count) for count in (20, 1200, 20)])
LEVELS = np.linspace(0, 1, 402)
MEANS = np.geomspace(0.3, 3, len(NEAR_EDGE))
FOUR_SIDES = ts.independent_sum([cts_std(0.6, 0, 1, 2), cts_std(0.8, 0.5, 3, 0.5)]).dist
BOOK = ts.independent_sum(tweedie(1.6, MEANS, 900)).dist

# A call for each retry and fallback. A new one needs a row here, or the test of reach fails.
AIMED = {
    "a run that is aliased": Call(ts_plus, "logpdf", np.array([0.011, 0.61]), (0.8, 150)),
    "the longest path": Call(cts, "logpdf", np.geomspace(1e-16, 27, 40), (0.063, 1, 5.8, 70)),
    "few jumps": Call(cts, "logsf", np.linspace(4e3, -4e3, 60), DAY),
    "few jumps in a grid": Call(cts, "logpdf", np.linspace(-4e3, 4e3, 60), (*DAY[:3], 99 * COLUMN)),
    "the cut": Call(cts, "logsf", np.geomspace(1, 1e9, 30), (1.5, 0.2, 1e7, 3)),
    "the ray from the cut": Call(cts_std, "logpdf", np.linspace(3, 60, 30), (1.8, 0, 0.7, 0.7)),
    "a pole": Call(cts_std, "logpdf", np.append(0, BULK), (0, 0, 2, 2)),
    "a peak": Call(cts_std, "logcdf", np.array([0, 1e-200, 1]), (1e-3, 0, 9 * COLUMN, 9)),
    "a peak beyond the doubles": Call(cts_std, "logpdf", np.zeros(2), (1e-14, 0, 2, 2)),
    "deep in a pole": Call(cts_std, "logpdf", np.geomspace(1e-200, 1, 1200), (0.01, 0, 9, 9)),
    "a cusp": Call(cts_std, "logpdf", np.zeros(2), (0, 0, 0.99, 0.99)),
    "a log that underflows": Call(ts_plus, "logcdf", np.array([1e-300, 1e-9, 1, -1]), (0.9, 2)),
    "no finite point": Call(cts_std, "cdf", np.resize([np.inf, np.nan], 1300), (1, 0, 1, 1)),
    "an edge far from the bulk": Call(ts_plus, "logpdf", NEAR_EDGE, (0.86, 0.012)),
    "the same for one alpha": Call(ts_minus, "logpdf", -NEAR_EDGE, (0.86, 0.012 * ELLS)),
    "the same for a search": Call(ts_plus, "fast tails", NEAR_EDGE, (0.86, 0.012)),
    "tilts from the drift": Call(ts_plus, "pdf", NEAR_EDGE, (0.4, 3 * ELLS)),
    "alphas that share no tilts": Call(ts_plus, "pdf", NEAR_EDGE[-300:], (0.05, 3 * ELLS[:300])),
    "a regression": Call(nts_std, "cdf", BULK[:9], (1.2, COLUMN, 2), loc=BULK[9:18] ** 2),
    "a long regression": Call(nts_std, "pdf", BULK[:60], (1.2, COLUMN, 2), COLUMN * BULK[60:120]),
    "laws at their own points": Call(
        cts_std, "logsf", BULK.reshape(-1, 20).T, (np.linspace(0.1, 1.9, 20)[:, None], 0.3, 1, 2)
    ),
    "a frequent law": Call(cts_std, "sf", BULK[:70], (1, np.repeat([0.3, 1], [60, 10]), 1, 1)),
    "single precision": Call(
        cts_std, "logpdf", np.float32([1000.09, 1000.12]), ([0.7, 1.3], 0, 1, 1), 1000.1, 0.01
    ),
    "quantiles of a table": Call(cts_std, "ppf", LEVELS, (1.5, 0.3, 1, 2)),
    "quantiles within a pole": Call(cts_std, "isf", LEVELS, (0, 0.3, 9, 9)),
    "quantiles with a loc each": Call(nts_std, "ppf", LEVELS[::90], (1, COLUMN, 2), loc=BULK[:5]),
    "far quantiles": Call(ts_plus, "ppf", np.geomspace(1e-300, 0.5, 400), (1.9, 1e8)),
    "a blurred cusp": Call(gts_std, "cdf", BULK, (0.1, 1.2, 0.999, 3, 1)),
    "quantiles by bisection": Call(cts_std, "ppf", np.array([1e-40, 0.3, 0.6]), (0.05, 0, 9, 5)),
    "a shortfall": Call(cts_std, "expected_shortfall", LEVELS[::80], (0.7, -0.2, 1, 2)),
    "a curve of shortfalls": Call(cts_std, "expected_shortfall", BULK / 10 + 0.4, (1.2, 0, 1, 2)),
    "a shortfall on a pole": Call(cts_std, "expected_shortfall", LEVELS[::50], (0, 0, 30, 30)),
    "many shortfalls": Call(ts_minus, "expected_shortfall", np.array([0.5, 0.01]), (0.7, COLUMN)),
    "slopes on a peak": Call(cts_std, "logpdf_and_grad", np.array([0, 1, np.nan]), (0.2, 0, 1, 1)),
    "slopes on a kink": Call(cts_std, "logpdf_and_grad", np.array([0.0, 1]), (0, 0, 0.8, 0.8)),
    "endless slopes": Call(ts_plus, "logpdf_and_grad", np.geomspace(4e-18, 1, 40), (0.94, 50)),
    "slopes with one side": Call(cts, "logpdf_and_grad", BULK[::99], (0.7, 1, 3 * COLUMN, 1e-3)),
    "slopes of an absent side": Call(
        cts_std, "logpdf_and_grad", -(BULK[::99] ** 2), (1.2, 1, 1, 1)
    ),
    "slopes in a grid": Call(nts_std, "logpdf_and_grad", BULK[::99] ** 5, (1.7, COLUMN, 2)),
    "slopes of an interpolant": Call(cts, "logpdf_and_grad", np.append(0, BULK), (0.3, 0, 9, 9)),
    "slopes far below 1": Call(ts_plus, "logpdf_and_grad", 10 ** (BULK * 9 + 40), (0.014, 1e100)),
    "the same with one side": Call(cts_std, "logpdf_and_grad", BULK, (0.7, 1, 0.5, 1)),
    "slopes of a sum": Call(FOUR_SIDES, "logpdf_and_grad", BULK[::99], (COLUMN,)),
    "durations": Call(cts_std, "accurate", SERIES, (1.6, 0.3, 1, 2), time=TIMES),
    "durations in a search": Call(cts_std, "fast", SERIES, (1.6, 0.3, 1, 2), time=TIMES),
    "an edge that moves": Call(
        cts_std,
        "fast tails",
        np.array([-1.5, 0, -3, 0]),
        (0.5, 1, 1, 1),
        time=np.repeat([0.5, 2], 2),
    ),
    "a search on a pole": Call(nts_std, "fast tails", np.array([-1.0, 0, 1]), (0, 4, 4)),
    "a posterior": Call(cts_std, "ensemble", BULK[::50] ** 3, (1.7, 0, COLUMN, 1)),
    "a posterior of two points": Call(cts_std, "ensemble", BULK[:2], (1.7, 0, COLUMN, 1)),
    "a table for all means": Call(tweedie, "logpdf", NEAR_EDGE, (1.5, MEANS, 1)),
    "the same beyond p = 2": Call(tweedie, "pdf", NEAR_EDGE, (2.5, MEANS, 1)),
    "modes that no table holds": Call(tweedie, "logpdf", NEAR_EDGE, (1.01, MEANS, 0.5)),
    "tails by products": Call(tweedie, "logsf", NEAR_EDGE, (1.5, MEANS, 1)),
    "the same for the cdf": Call(tweedie, "cdf", NEAR_EDGE, (1.1, MEANS, 1), loc=0.5, scale=2),
    "tails by quadrature": Call(tweedie, "sf", NEAR_EDGE, (1.5, 10 * MEANS, 0.01)),
    "a tail beyond the mean": Call(tweedie, "logcdf", np.array([1e-320, 9]), (1.99, 1e9, 1e3)),
    "powers on both sides": Call(tweedie, "sf", BULK[::4], (np.resize([1.5, 2, 3], 325), 1, 1)),
    "a frequent power": Call(tweedie, "pdf", LEVELS, (np.repeat([1.5, 2], [400, 2]), 1, 1)),
    "patches of powers": Call(
        tweedie, "logpdf", MEANS, (np.linspace(1.52, 1.9, len(MEANS)), 1, 0.6)
    ),
    "the same above 2": Call(tweedie, "logpdf", MEANS, (np.linspace(2, 2.9, len(MEANS)), 1, 0.6)),
    "the same with modes": Call(tweedie, "logpdf", ELLS, (1.02 + ELLS / 1000, 1, 0.5)),
    "a gamma law": Call(tweedie, "cdf", BULK[::99], (2, 3, 0.5)),
    "quantiles past a mass": Call(tweedie, "isf", LEVELS[::20], (1.3, COLUMN, 2)),
    "slopes from tables": Call(tweedie, "logpdf_and_grad", BULK + 4, (1.5, MEANS[:1300], 1)),
    "slopes about p = 2": Call(
        tweedie, "logpdf_and_grad", BULK[::99] + 4, (np.array([[2 - 1e-9], [2.5]]), 1, 0.3)
    ),
    "a book": Call(BOOK, "logpdf", BULK[::99] * 900, (COLUMN,)),
    "its tails": Call(ts.independent_sum(tweedie(1.5, 1, 1)).dist, "sf", BULK[::99], (1,)),
    "its quantiles": Call(BOOK, "isf", LEVELS[::100], (1,)),
    "its shortfalls": Call(BOOK, "expected_shortfall", LEVELS[::100], (1,)),
    "shortfalls with a mass": Call(
        tweedie, "expected_shortfall", LEVELS[::80], (1.9 * COLUMN, 1, 9)
    ),
}
# The code that no call of a quantity at points or at levels can reach, and what covers it.
NOT_OF_ARRAYS = {
    "expectation": "it takes one law and one function",
    "integrals.entropy": "it takes one law at a time",
    "integrals.tail_bounds": "it serves that, and the tables of draws",
    "integrals.unresolved_masses": "those two use it",
    **dict.fromkeys(
        (f"integrals.{name}" for name in ("_edges", *(n for n in vars(WithMass) if n[1] != "_"))),
        "the same, for the Tweedie law",
    ),
    "book.measure": "the same, for a book",
    "book.shortfall: out[rows] = y + near": "these take the lower tail; test_book.py has both",
    "book.members": "it serves the draws",
    "series._log_sum: raise": "a refusal is no value",
    "interpolant.__call__": "those two use it, and the tables of draws",
    "roots.solve: return target": "an expectation may need no quantile",
    "saddle._solve: return (v, False)": "test_engines.py makes each search give up",
    "exponent.__call__": "its blocks need hundreds of branch points; see tests/multivariate",
}


def test_the_aimed_calls_agree_and_reach_every_statement(random, monkeypatch):
    reach = Reach(sorted((ROOT / "tempered_stable/density").rglob("*.py")))

    def traced(call):
        forget()
        with reach.recording():
            return together(call)

    found = {name: disagreement(call, random, traced) for name, call in AIMED.items()}
    with monkeypatch.context() as patch:  # no known law needs this fallback
        patch.setattr(quantile, "_CELLS", 2)
        found["cells that fail"] = disagreement(AIMED["quantiles of a table"], random, traced)
    forget()
    assert {name: message for name, message in found.items() if message} == {}
    missed = [
        f"{place}: {text}"
        for place, text in reach.missed()
        if not (text.startswith("warn(") or f"{place}: {text}".startswith(tuple(NOT_OF_ARRAYS)))
    ]
    assert not missed, "\n".join(missed)


@pytest.mark.parametrize("name", ["few jumps", "few jumps in a grid"])
def test_the_retry_supplies_some_of_those_values(name, monkeypatch):
    gains, original = [], shared._retry_weak

    def watched(steps, job, values, good):
        before = good.sum()
        original(steps, job, values, good)
        gains.append(good.sum() - before)

    monkeypatch.setattr(shared, "_retry_weak", watched)
    together(AIMED[name])
    assert sum(gains) > 10


def test_the_tilts_supply_some_of_those_values_and_refuse_others(monkeypatch):
    found, original = [], tilts.by_tilts
    monkeypatch.setattr(tilts, "by_tilts", lambda *a: found.extend(original(*a)) or iter(found))
    together(AIMED["the same for one alpha"])
    assert 0.1 < found[0].good.mean() < 1


@pytest.mark.parametrize("seed", seeds(1000, range(30)))
def test_any_call(seed):
    for index, call in enumerate(company.calls(seed)):
        assert not disagreement(call, np.random.default_rng([seed, index]))


@pytest.mark.parametrize("seed", seeds(300, range(10)))
def test_any_call_of_tweedie(seed):
    for index, call in enumerate(company.tweedie_calls(seed)):
        assert not disagreement(call, np.random.default_rng([seed, index]))


@pytest.mark.parametrize("seed", seeds(100, range(4)))
def test_plotting_grids_that_start_in_a_steep_tail(seed):
    random = np.random.default_rng([4, seed])
    for _ in range(10):
        law = Subject.of(company.steep_law(random))
        for quantity in ("logpdf", "logpdf", "logcdf"):
            assert not disagreement(call_of(law, quantity, "one law", 1000, random, "edge"), random)


@pytest.mark.parametrize(
    ("quantity", "layout", "size"), company.THRESHOLDS, ids=lambda value: str(value)
)
def test_either_side_of_each_size_at_which_the_method_changes(quantity, layout, size, random):
    law = Subject.of(ts_plus(0.7, 3) if layout == "one alpha" else cts_std(0.7, -0.2, 1, 2))
    for count in (size - 1, size):
        assert not disagreement(call_of(law, quantity, layout, count, random, "plot"), random)


def test_more_laws_than_a_tile_holds(random):
    shapes = np.array([[1.2], [0.3], [1], [2]]) * random.uniform(0.5, 1, (4, grid.SIDE + 1))
    assert not disagreement(Call(cts_std, "logsf", BULK[::300, None], tuple(shapes)), random)


def test_a_wrong_entry_is_found(random):
    call = Call(cts_std, "logsf", BULK[::40], (1.2, 0.3, 1, 2))
    wrong = np.where(np.arange(len(call.x)) == 11, 1 + 1e-9, 1)
    assert "times the tolerance" in disagreement(call, random, lambda c: together(c) * wrong)


@pytest.mark.parametrize("name", company.FAMILIES)
def test_the_summaries_of_an_array_of_laws(name, random):
    family = getattr(ts, name)
    laws = iter(lambda: company.ordinary_law(random), None)
    shapes = np.array([next(f.args for f in laws if f.dist.name == name) for _ in range(3)])

    def summaries(law):
        return [*law.stats("mvsk"), law.moment(5), law.cgf(1e-4), law.cf(0.3), law.entropy()]

    expected = np.transpose([summaries(family(*row, 0.3, 2)) for row in shapes])
    assert_allclose(summaries(family(*shapes.T, 0.3, 2)), expected, rtol=LOG_ERROR)


@pytest.mark.parametrize("seed", seeds(200, range(4)))
def test_the_rows_of_a_multivariate_density(seed):
    random = np.random.default_rng([5, seed])
    dim = random.choice([1, 2, 5, 30])
    alpha, nu = random.choice([0, random.uniform(0, 1.99)], p=[0.2, 0.8]), random.lognormal(-1, 1.5)
    law = ts.multivariate_nts(alpha, nu, random.normal(0, 0.3, dim), np.eye(dim) + 0.5)
    for size in (radial._FEW, radial._FEW + 1, 1000):
        rows = random.normal(size=(size, dim)) * random.lognormal(0, 2, (size, 1))
        values = law.logpdf(rows)
        chosen = [values.argmin(), values.argmax(), *random.integers(size, size=2)]
        expected = [law.logpdf(rows[row]) for row in chosen]
        assert_allclose(values[chosen], expected, rtol=LOG_ERROR, atol=LOG_ERROR)


@pytest.mark.parametrize("seed", seeds(200, range(4)))
def test_the_prices_of_a_chain(seed):
    random = np.random.default_rng([6, seed])
    beta = random.choice([-1, random.uniform(-1, 1)])
    law = cts_std(random.uniform(0, 1.9), beta, *random.uniform(0.1, 2, 2), scale=0.2)
    maturity = random.choice([1 / 365, 0.1, 2, random.random()], 300, p=[0.5, 0.3, 0.18, 0.02])
    strike = 100 * np.exp(random.normal(0, 0.4, 300) * np.sqrt(maturity))
    kind = np.where(strike < 100, "P", "C")
    chain = np.array(european(law, 100, strike, maturity, kind=kind))
    for row in (chain[0].argmin(), chain[2].argmax(), *random.integers(300, size=3)):
        alone = european(law, 100, strike[row], maturity[row], kind=kind[row])
        # A price is a difference of two tails, which may lose three digits.
        assert_allclose(chain[:, row], alone, rtol=1e3 * LOG_ERROR, atol=1e-300)
