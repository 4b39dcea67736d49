"""Goodness of fit by a parametric bootstrap, in which every refit starts from the fitted law."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._common import Array, blocks, checked_count
from ..._common.progress import Progress
from ...density import plan
from ...density.call import Call
from ...density.request import LOGIT
from ...fitting.data.observations import Observations
from ...fitting.densities import AccurateDensity
from ...fitting.likelihood import levels, log_between
from ...fitting.model import peaks
from ...fitting.model.constraints import Model, Values
from ...fitting.prior import PriorChoice
from ...fitting.problem import Problem
from ...fitting.search import restarts
from ...fitting.search.abreast import climb_abreast
from ...fitting.search.local import COARSE
from ...laws import Law
from ...sampling import selector
from ...sampling.rejection import Seed, as_random
from ..results import notebook
from .parallel import Workers, collected
from .resampling import Scheme

Resample = Callable[[np.random.Generator], Array]  # it draws, refits, and returns the statistics

_MOST_RESAMPLES = 100_000  # a p-value is then known to 0.2%
_ABREAST = 250  # resamples in one batch, which leaves the default test work for four cores
_VALUES_ABREAST = 250_000  # in one batch, whose scores then take under 20 MB
_MOST_ABREAST = 12_000  # values in a sample. With more, a search of its own bins them
_TESTS = "Anderson-Darling", "Cramer-von Mises", "Kolmogorov-Smirnov"
_HEADER = ["test", "statistic", "p-value"]
_NARROW = 1e-5  # an observation with a smaller probability is a jump of the distribution function


class Batches(NamedTuple):
    """In place of a `Resample`, a function that gives a row of statistics for each of several."""

    size: int
    draw: Callable[[np.random.Generator, int], Array]


class Statistic(NamedTuple):
    """One test: its statistic, its p-value, and the statistic in each resample."""

    statistic: float
    pvalue: float
    null_distribution: Array

    def __repr__(self) -> str:
        return f"Statistic(statistic={self.statistic:.4g}, pvalue={self.pvalue:.4g})"


class GoodnessOfFit(NamedTuple):
    """The Anderson-Darling, Cramer-von Mises and Kolmogorov-Smirnov tests of a fit."""

    ad: Statistic
    cvm: Statistic
    ks: Statistic

    def _cells(self) -> list[list[str]]:
        rows = zip(_TESTS, self, strict=True)
        return [[name, f"{test.statistic:.4g}", f"{test.pvalue:.4g}"] for name, test in rows]

    def to_frame(self) -> Any:
        """Return each test's ``statistic`` and ``pvalue`` as a DataFrame. This needs pandas."""
        statistics, pvalues, _ = zip(*self, strict=True)
        return notebook.frame({"test": _TESTS, "statistic": statistics, "pvalue": pvalues}, "test")

    def _repr_html_(self) -> str:
        return notebook.page(notebook.table(_HEADER, self._cells()))

    def __str__(self) -> str:
        return "\n".join("{:20}{:>10}{:>10}".format(*row) for row in [_HEADER, *self._cells()])


def transformed(data: Observations, law: Law) -> tuple[Array, Array]:
    """Return the `levels` of observations under the law of each one's duration."""
    return levels(data, lambda x: AccurateDensity(law).tails(x, data.duration).logit)


class _Levels(NamedTuple):
    """The distribution function of the observations' cdf values, which is linear between knots."""

    knots: Array  # as logits, from -inf to inf
    jumps: Array  # at each but the last
    slopes: Array  # after each but the last
    impossible: bool  # whether the law rules an observation out


def _levels(low: Array, high: Array, weight: Array) -> _Levels:
    shares = weight / weight.sum()
    wide = low < high
    widths = np.exp(log_between(low[wide], high[wide]))
    rates = (shares[wide] / widths)[widths >= _NARROW]
    wide[wide] = widths >= _NARROW
    # A narrow interval is at its middle, or at its one finite end.
    place = np.where(np.isinf(low), high, np.where(np.isinf(high), low, low / 2 + high / 2))[~wide]
    low = low[wide]
    high = high[wide]
    knots = np.unique(np.concatenate([place, low, high, [-np.inf, np.inf]]))

    def at_knots(logits: Array, amounts: Array) -> Array:
        return np.bincount(knots.searchsorted(logits), amounts, len(knots))[:-1]

    slopes = at_knots(np.append(low, high), np.append(rates, -rates)).cumsum()
    jumps = at_knots(place, shares[~wide])
    return _Levels(knots, jumps, slopes, bool(np.isinf(place).any()))


def statistics(law: Law, data: Observations) -> Array:
    """Return the three statistics of `GoodnessOfFit`."""
    return statistics_of_logits(*transformed(data, law), data.weight)


def statistics_of_logits(low: Array, high: Array, weight: Array) -> Array:
    """Return the three statistics, given the logit of the cdf at both ends of each observation.

    They measure the gap D(u) between u and the distribution function of the observations' cdf
    values. An interval is spread evenly over its range of u, as in Czado, Gneiting and Held,
    "Predictive Model Assessment for Count Data" (2009). For exact values they are the usual ones.
    """
    spread = _levels(low, high, weight)
    ad = np.inf if spread.impossible else 0.0
    cvm = ks = below = 0.0
    for block in blocks(len(spread.jumps)):
        knots = spread.knots[block.start : block.stop + 1]
        u = special.expit(knots)
        length = np.diff(u)
        cdf = below + (spread.jumps[block] + spread.slopes[block] * length).cumsum()
        below = cdf[-1]
        # D is linear from each knot to the next, and runs from `before` to `after`.
        slope = spread.slopes[block] - 1
        after = cdf - u[1:]
        before = after - slope * length
        at_zero = before - slope * u[:-1]
        at_one = after + slope * (1 - u[1:])
        # D is 0 at both ends of the range, where these logs are infinite.
        ad += at_zero**2 @ np.nan_to_num(np.diff(special.log_expit(knots)), posinf=0)
        ad -= at_one**2 @ np.nan_to_num(np.diff(special.log_expit(-knots)), neginf=0)
        ad -= slope**2 @ length
        cvm += (before * before + before * after + after * after) @ length / 3
        ks = max(ks, np.abs(before).max(), np.abs(after).max())
    return np.array([weight.sum() * ad, weight.sum() * cvm, ks])


class Estimator(NamedTuple):
    """How the data were fitted."""

    model: Model
    method: str
    prior: PriorChoice | None

    def refit(self, data: Observations, law: Law) -> Law:
        """Fit data that come from a law of the model, starting there."""
        if not self.model.free:
            return law
        problem = Problem(data, self.model, self.prior)
        end = problem.search(self.method, problem.sample.standardise(law), restarts.RESAMPLE)
        return problem.sample.restore(end.law)

    def statistics(self, data: Observations, law: Law) -> Array:
        """Return those of such data, after their refit."""
        return statistics(self.refit(data, law), data)


def _resample(estimator: Estimator, law: Law, scheme: Scheme, random: np.random.Generator) -> Array:
    time = scheme.data.duration
    data = scheme.draw(law if time is None else law.at_time(time), random)
    return estimator.statistics(data, law)


def _resamples_abreast(
    estimator: Estimator, law: Law, problem: Problem, random: np.random.Generator, count: int
) -> Array:
    """Draw and refit plain samples together, in the units of the data's own problem."""
    assert problem.prior
    sample = problem.sample
    x = selector.draw(law, (count, len(problem.data.value)), random)
    start, standard = sample.standardise(law), (x - sample.centre) / sample.unit
    ends, converged = climb_abreast(problem.chart, problem.prior, start, standard, COARSE)
    ends = sample.restore(ends)
    logits = plan.table(LOGIT, Call(ends, x))[0]
    found = []
    for row, values in enumerate(x):
        if converged[row] and not peaks.is_too_sharp(sample.standardise(ends[row]), sample.size):
            found.append(statistics_of_logits(logits[row], logits[row], np.ones(len(values))))
        else:
            data = Observations.of(values)
            found.append(_guarded(partial(estimator.statistics, data, ends[row])))
    return np.array(found)


def _guarded(work: Callable[[], Array]) -> Array:
    try:
        return work()
    except ValueError:  # the draws are constant, or round onto the edge of a fixed support
        return np.full(3, np.inf)


def _in_own_stream(
    resample: Resample | Batches, count: int, entropy: list[int], index: int
) -> Array:
    random = np.random.default_rng([*entropy, index])
    with np.errstate(all="ignore"):
        if isinstance(resample, Batches):
            return resample.draw(random, min(resample.size, count - index * resample.size))
        return _guarded(partial(resample, random))


def against_resamples(
    observed: Array,
    resample: Resample | Batches,
    count: int,
    workers: Workers,
    progress: bool | None,
    random_state: Seed,
) -> GoodnessOfFit:
    """Test some statistics. Each task has its own stream, so the workers change nothing."""
    count = checked_count("n_mc_samples", count, 1, _MOST_RESAMPLES)
    entropy = np.frombuffer(as_random(random_state).bytes(16), "<u4").tolist()
    task = partial(_in_own_stream, resample, count, entropy)
    size = resample.size if isinstance(resample, Batches) else 1
    bar = Progress("bootstrap", progress, count)
    null = np.vstack(collected(task, -(-count // size), workers, bar, size))
    pvalues = (1 + (null >= observed).sum(axis=0)) / (1 + len(null))
    return GoodnessOfFit(*map(Statistic, observed.tolist(), pvalues.tolist(), null.T))


def _is_plain(estimator: Estimator, data: Observations) -> bool:
    """Say whether a two-sided law is fitted with a prior to values that are just its draws."""
    model = estimator.model
    is_smooth = len(model.sides) == 2 and not model.breaks_at_one
    is_observed = data.truncated or data.resolution or data.set_aside or data.duration is not None
    is_sample = data.exact.all() and (data.weight == 1).all() and len(data.value) <= _MOST_ABREAST
    return bool(estimator.prior and model.free and is_smooth and is_sample and not is_observed)


def bootstrap(
    estimator: Estimator, values: Values, data: Observations
) -> tuple[Array, Resample | Batches]:
    """Return the statistics of a fit to one column, and how to get those of a resample."""
    model = estimator.model
    law = model.law(values)
    has_own_prior = estimator.prior and estimator.prior.given  # it is in the data's place
    if data.duration is None and not has_own_prior:
        # Measured from the drift or the mean, draws keep the digits that an offset rounds away.
        shift = float(law.drift if law.max_alpha < 0.5 else law.mean)
        shift = model.fixed.get("loc", shift)
        law = law.affine(loc=-shift)
        estimator = estimator._replace(model=model.moved(shift, 1.0))
        data = data.shifted(shift)
    if _is_plain(estimator, data):
        problem = Problem(data, estimator.model, estimator.prior)
        if not peaks.is_too_sharp(problem.sample.standardise(law), data.size):
            size = min(_VALUES_ABREAST // len(data.value), _ABREAST)
            draw = partial(_resamples_abreast, estimator, law, problem)
            return statistics(law, data), Batches(size, draw)
    return statistics(law, data), partial(_resample, estimator, law, Scheme(data))
