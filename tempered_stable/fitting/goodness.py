"""Goodness of fit by a parametric bootstrap, in which every refit starts from the fitted law."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .. import density
from .._common import Array, checked_count, optional
from ..law import Law
from ..sampling import selector
from ..sampling.rejection import Seed, as_random
from . import search, solver
from .chart import LOC, Model
from .data import Sample
from .starts import first_guesses

Workers = int | Callable[..., Any]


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


def statistics(law: Law, values: Array) -> Array:
    """Return the three statistics of `GoodnessOfFit`."""
    logit, n = density.evaluate("logit", law, np.sort(values)), len(values)
    middle = (np.arange(n) + 0.5) / n
    gap = special.expit(logit) - middle
    logs = middle * special.log_expit(logit) + (1 - middle) * special.log_expit(-logit)
    return np.array(
        [-n - 2 * logs.sum(), 1 / (12 * n) + (gap**2).sum(), np.abs(gap).max() + 0.5 / n]
    )


@np.errstate(all="ignore")
def refit(values: Array, model: Model, method: str, law: Law) -> Law:
    """Fit values that come from `law`, a law of the model with both sides, starting there."""
    if not len(model.free):
        return law
    sample = Sample.of(values, len(model.free), model.fixed[LOC])
    chart = solver.chart_for(sample, model)
    start = law.affine(loc=-sample.centre).affine(1 / sample.unit)
    end: Any = search.resume(sample, chart, start) if method == "mle" else None
    if end is None or end.promise > 0.1:
        end = solver.run(sample, chart, method, [start, *first_guesses(sample, chart)])
    return end.chart.law(end.point).affine(sample.unit, sample.centre)


def _resample(model: Model, method: str, law: Law, size: int, seed: list[int]) -> Array:
    values = selector.draw(law, (size,), np.random.default_rng(seed))
    try:
        law = refit(values, model, method, law)
    except ValueError:  # the draws are constant, or round onto the edge of a fixed support
        return np.full(3, np.inf)
    return statistics(law, values)


def _mapped(
    function: Callable[[Any], Any], items: list[Any], workers: Workers
) -> Generator[Any, None, None]:
    """Yield the results in order. Closing the iterator cancels the work that has not started."""
    with ExitStack() as stack:
        if callable(workers):
            results = workers(function, items)
        elif (
            count := (os.cpu_count() or 1)
            if workers == -1
            else checked_count("workers", workers, 1)
        ) == 1:
            results = map(function, items)
        else:
            from concurrent.futures import ProcessPoolExecutor

            # Ctrl-C reaches the whole process group, and only the parent should act on it.
            ignore = partial(signal.signal, signal.SIGINT, signal.SIG_IGN)
            pool = ProcessPoolExecutor(count, initializer=ignore)
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
            results = pool.map(function, items)
        if isinstance(results, list) and hasattr(results[0], "result"):  # Dask returns futures
            for future in results:
                stack.callback(future.cancel)
            results = (future.result() for future in results)
        yield from results


def bootstrap(
    model: Model,
    method: str,
    shapes: Array,
    values: Array,
    count: int,
    workers: Workers,
    progress: bool,
    random_state: Seed,
) -> GoodnessOfFit:
    """Test a fit. Each resample has its own stream, so the workers cannot change the result."""
    count = checked_count("n_mc_samples", count, 1)
    # Measured from loc, the draws keep the digits that a large offset would round away.
    law = model.law(np.where(np.arange(6) == LOC, 0, shapes))
    model, values = model.moved(shapes[LOC], 1.0), values - shapes[LOC]
    entropy = np.frombuffer(as_random(random_state).bytes(16), "<u4").tolist()
    task = partial(_resample, model, method, law, len(values))
    bar = optional("tqdm.auto", "progress").tqdm if progress else None
    with closing(_mapped(task, [[*entropy, index] for index in range(count)], workers)) as rows:
        null = np.array(list(bar(rows, total=count, desc="bootstrap") if bar else rows))
    observed = statistics(law, values)
    pvalues = (1 + (null >= observed).sum(axis=0)) / (1 + len(null))
    return GoodnessOfFit(*map(Statistic, observed.tolist(), pvalues.tolist(), null.T))
