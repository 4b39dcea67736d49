"""Every pair of options gives the fit, the posterior and the profile of one plain likelihood.

A new option of `estimate` joins `OPTIONS`, and gets its lines in `tests/support/plain.py`.
"""

from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import tempered_stable as ts
from tempered_stable.inference.bayes import importance
from tests.support import CLAIMS, ideal_sample, plain, quietly, slow

OPTIONS = (
    *("weights", "left", "right", "interval", "truncation", "windows", "rounding", "durations"),
    *("fixed", "fixed scale", "symmetric", "prior"),
)


class Subject(NamedTuple):
    """A true law, whose place and size are far from the search's own units."""

    family: Any
    params: tuple
    held: tuple = ()  # the parameters that every fit fixes
    size: int = 400  # enough for a maximum that is inside the bounds, and nearly a parabola

    def truth(self, options):
        """Return its parameters at time 1. With durations, the data are no sharper than without."""
        names = [*self.family.shapes.split(", "), "loc", "scale"]
        params = dict(zip(names, self.params, strict=True))
        return plain.at_time(self.family, params, 20 if "durations" in options else 1).kwds


SUBJECTS = {
    "cts_std": Subject(ts.cts_std, (1.1, -0.15, 1.5, 1.7, 2, 30)),
    "nts_std": Subject(ts.nts_std, (1.1, 1.3, 1.7, 2, 30)),
    "gts_std": Subject(
        ts.gts_std, (1.2, 1.3, 0, 1, 1, 2, 30), ("beta", "ell_plus", "ell_minus"), 1000
    ),
    "cts": Subject(ts.cts, (1.6, -0.1, 5, 6, 2, 30), size=4000),
    "positive": Subject(ts.ts_plus, (0.6, 5, 0, 30), ("loc",)),
    "known edge": Subject(ts.ts_plus, (0.6, 5, 200, 30), ("loc",)),
    "free edge": Subject(ts.ts_plus, (0.5, 9, 200, 30), ("alpha",)),
}


def observe(family, truth, size, options):
    """Return a `Table` with no noise, and the same as arguments of `estimate`."""
    row = np.arange(size)
    weight = np.resize([1.0, 2, 4] if "weights" in options else 1.0, size)
    duration = np.resize([0.03, 0.05, 0.1] if "durations" in options else 1.0, size)
    shortest, longest = (plain.at_time(family, truth, t) for t in (duration.min(), duration.max()))
    marks = [*shortest.ppf([0.001, 0.02, 0.06]), *longest.isf([0.06, 0.0005])]
    step = np.ptp(shortest.ppf([0.25, 0.75])) / 5

    seen_from, seen_to = np.full((2, size), [[-np.inf], [np.inf]])
    if "truncation" in options:
        seen_from[:], seen_to[:] = marks[0], marks[4]
    if "windows" in options:
        seen_from[row % 5 < 2] = marks[1]
        seen_to[row % 7 == 0] = marks[3] + step
    laws = plain.at_time(family, truth, duration)
    level = (row * 153 % size + 0.5) / size  # spread evenly over every kind of row
    x = laws.ppf((1 - level) * laws.cdf(seen_from) + level * laws.cdf(seen_to))

    width = np.ones(size)
    low, high = x.copy(), x.copy()
    if "rounding" in options:
        x = (np.floor(x / step) + 0.5) * step
        low, high, width = x - step / 2, x + step / 2, width * step
    censored = np.zeros(size, bool)
    bins = 3 * step * np.floor(x / (3 * step))
    for name, rows, ends in (
        ("interval", row % 11 < 3, (bins, bins + 3 * step)),
        ("left", (x < marks[2]) & (row % 2 == 0), (-np.inf, marks[2])),
        ("right", (x > marks[3]) & (row % 2 == 1), (marks[3], np.inf)),
    ):
        if name in options:
            censored[rows], width[rows] = True, 1
            low, high = np.where(rows, ends[0], low), np.where(rows, ends[1], high)
    table = plain.Table(low, high, width, weight, duration, seen_from, seen_to)

    # Rounding crowds the values beside an edge, as a limit would.
    arguments = {"data": x, "ties": "keep" if family is ts.ts_plus else "auto"}
    if censored.any():
        arguments |= {"data": np.where(censored, low, x), "upper": np.where(censored, high, x)}
    if censored.any() and not {"weights", "durations", "windows"} & set(options):
        ends = np.column_stack([arguments["data"], arguments.pop("upper")])
        arguments["data"] = stats.CensoredData(interval=ends)  # the order then does not matter
    for option, keyword, value in (
        ("weights", "weights", table.weight),
        ("durations", "durations", table.duration),
        ("rounding", "resolution", step),
        ("truncation", "truncation", (marks[0], marks[4])),
        ("windows", "truncation", (table.seen_from, table.seen_to)),
    ):
        if option in options:
            arguments[keyword] = value
    return table, arguments


@cache
def fitted(name, options, method):
    """Return the plain statement of a fit, and its result."""
    family, truth = SUBJECTS[name].family, SUBJECTS[name].truth(options)
    table, arguments = observe(family, truth, SUBJECTS[name].size, options)
    first, *_, last = family.shapes.split(", ")
    held = [*SUBJECTS[name].held, *[last, "loc"] * ("fixed" in options)]
    held += ["scale"] * ("fixed scale" in options)
    fit = plain.Fit(family, table, {key: float(truth[key]) for key in held}, "symmetric" in options)
    if method == "map":
        own = {
            first: stats.beta(4, 4, scale=2),
            "ell_plus": stats.lognorm(0.5, scale=truth[last]),
            "loc": stats.norm(truth["loc"], truth["scale"] / 9),
            "scale": stats.gamma(30, scale=truth["scale"] / 25),
        }
        prior = {key: own[key] for key in own if key in fit.free and "prior" in options}
        fit = fit._replace(prior=prior)
        arguments["prior"] = prior
    arguments |= {"method": method, "fixed": fit.fixed, "symmetric": fit.symmetric}
    return fit, ts.estimate(family, **arguments)


PAIRS = [(option,) for option in OPTIONS] + list(combinations(OPTIONS, 2))


def cases(quick, methods=("map",)):
    """Parametrise by each subject, pair and method. `quick` picks those of the default tests."""
    found = [
        pytest.param(
            name,
            options,
            method,
            marks=[] if quick(name, options, method) else slow().marks,
            id="-".join([name, *options, method]),
        )
        for name, subject in SUBJECTS.items()
        for options in PAIRS
        for method in methods
        if not (subject.family is ts.ts_plus and "symmetric" in options)
        and not (name == "free edge" and options == ("fixed", "fixed scale"))  # nothing is free
        and not (method == "mle" and "prior" in options)
    ]
    return pytest.mark.parametrize(("name", "options", "method"), found)


def by_turns(name, options, method):
    """Pick one method for each pair."""
    by_likelihood = PAIRS.index(options) % 3 == 0 and "prior" not in options
    return name == "cts_std" and by_likelihood == (method == "mle")


def with_moving_edges(name, options, method):
    """Pick those, "map" for every pair, and the laws whose edge moves with the duration."""
    moves = name.endswith("edge") and "durations" in options
    if moves:
        return method == "mle"
    return by_turns(name, options, method) or (name, method) == ("cts_std", "map")


@cases(with_moving_edges, ("mle", "map"))
def test_the_fit_is_the_maximum(name, options, method):
    fit, result = fitted(name, options, method)
    point = fit.point(result.params)
    assert dict(result.params) == pytest.approx(fit.params(point))
    expected = plain.loglik(fit.family, dict(result.params), fit.table)
    assert result.loglik == pytest.approx(expected, abs=1e-6)
    count, size = len(fit.free), fit.table.weight.sum()
    criteria = 2 * count - 2 * expected, count * np.log(size) - 2 * expected
    assert (result.aic, result.bic) == pytest.approx(criteria, abs=1e-5)

    _, gradient, curvature = plain.parabola(fit.objective, point)
    cov = np.linalg.inv(curvature)
    assert result.converged
    assert 0 <= gradient @ cov @ gradient / 2 < 0.01
    slopes = [fit.coordinate(key, result.params[key])[1] for key in fit.free]
    errors = [result.stderr[key] for key in fit.free]
    assert_allclose(errors, np.sqrt(cov.diagonal()) * slopes, rtol=0.05)


@cases(lambda name, options, method: name == "cts_std" or (name, len(options)) == ("positive", 1))
def test_the_posterior_weighs_by_it(name, options, method, monkeypatch, random):
    fit, result = fitted(name, options, method)
    dim, step, logs = len(fit.free), 1e-4, []
    # Some points of the sampler's space, each with a step either way along every axis.
    steps = step * np.vstack([np.zeros(dim), np.eye(dim), -np.eye(dim)])
    rows = (random.normal(0, 0.7, (4, 1, dim)) + steps).reshape(-1, dim)

    def sample(log_density, *_):
        logs.extend(log_density(rows[:: len(steps)]))
        return importance.Draws(rows, np.full(len(rows), 1 / len(rows)), np.inf)

    monkeypatch.setattr(importance, "sample", sample)
    monkeypatch.setattr(importance, "resampled", lambda weights, size, _: np.arange(size))
    draws = result.posterior(len(rows)).params._asdict()
    u = np.array(list(fit.prior_coordinates(draws).values())).reshape(dim, -1, len(steps))
    jacobians = (u[..., 1 : 1 + dim] - u[..., 1 + dim :]).transpose(1, 0, 2) / (2 * step)
    expected = fit.objective(fit.point(draws)[:, :: len(steps)], of_mode=False)
    expected += np.linalg.slogdet(jacobians)[1]
    assert np.ptp(logs - expected) < 1e-3


def assert_profiled(fit, result, key, ends, level):
    """Check that the plain objective, at its best for each end, has fallen as a level asks."""
    index, point = fit.free.index(key), fit.point(result.params)
    top, _, curvature = plain.parabola(fit.objective, point)
    along = np.linalg.inv(curvature)[index]
    for end in ends:
        u = fit.coordinate(key, end)[0]

        def held(others, u=u):
            return fit.objective(np.insert(others, index, u, axis=0))

        start = np.delete(point + along / along[index] * (u - point[index]), index)
        root = np.sqrt(2 * (top - plain.maximum(held, start)))
        # The search for an end promises 0.03.
        assert root == pytest.approx(stats.norm.isf((1 - level) / 2), abs=0.04)


@cases(by_turns, ("mle", "map"))
def test_the_profile_falls_as_far_as_it_does(name, options, method):
    fit, result = fitted(name, options, method)
    key = fit.free[PAIRS.index(options) % len(fit.free)]
    with np.errstate(all="ignore"):  # one parameter in turn, as `conf_int` would profile them all
        ends = result._profile(0.5).of_parameter(key)
    assert_profiled(fit, result, key, ends, 0.5)


def test_a_positive_law_is_profiled_under_the_prior_of_its_fit():
    # Its profile keeps alpha below 1, which must not move the mode of a prior that reaches to 2.
    x, prior = CLAIMS[:40], {"alpha": stats.beta(3, 2, scale=2)}
    result = ts.estimate(ts.ts_plus, x, "map", {"loc": 0}, prior=prior)
    ones = np.ones(len(x))
    table = plain.Table(x, x, ones, ones, ones, -np.inf * ones, np.inf * ones)
    fit = plain.Fit(ts.ts_plus, table, {"loc": 0.0}, prior=prior)
    assert_profiled(fit, result, "alpha", result.conf_int(0.8, method="profile").alpha, 0.8)


@quietly
@pytest.mark.parametrize("truth", [ts.ts_plus(1, 20), ts.cts(1, 0.6, 10, 10)], ids=repr)
def test_a_fit_on_the_break_at_alpha_one_is_profiled_there(truth):
    x, ones = ideal_sample(truth, 300), np.ones(300)
    result = ts.estimate(truth.dist, x, "mle", fixed={"loc": 0})
    assert result.params.alpha == 1
    table = plain.Table(x, x, ones, ones, ones, -np.inf * ones, np.inf * ones)
    fit = plain.Fit(truth.dist, table, {"alpha": 1.0, "loc": 0.0})
    assert_profiled(fit, result, "scale", result.interval(lambda law: law.kwds["scale"], 0.5), 0.5)
    ends = result.conf_int(0.5, method="profile")
    assert_profiled(fit, result, "scale", ends.scale, 0.5)
    assert np.isnan(ends.alpha).all()
