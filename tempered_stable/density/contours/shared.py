"""Inversion on hyperbolas that points share: the steps of "Shared contours" in docs/methods.md.

Those are `ladder`, `runs`, `hyperbolas` and `products`. The laws have no absent branch point. The
caller sends the entries that fail their check to paths of their own.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable
from functools import cache, lru_cache, partial
from itertools import pairwise

import numpy as np

from ..._common import BLOCK, Array, blocks
from ...laws import Law
from ..request import Request
from . import hyperbolas, ladder, products, runs
from .hyperbolas import Factors, Job

_WEAK = 0.2  # below this total intensity, exp(K) is so near 1 that the 1 is worth taking out
_RUNS_AT_ONCE = 200  # their nodes then fill about a BLOCK
_ENTRIES_AT_ONCE = 8 * BLOCK  # the most that those runs can hold
# Toward a sharp peak, a cell ends at these gaps in standard deviations, as its path lengthens.
_GAPS = 16.0 ** -np.arange(1, 11)


def invert(request: Request, law: Law, x: Array, share: Array | None = None) -> tuple[Array, Array]:
    """Return the rows at finite points in any order by (row, law, point), and where they are good.

    A flat array of laws agrees in `from_drift`. For one law, `share` gives each point a time in
    (0, 1]: the values are then those of the law at that time, at that share of x.
    """
    if (x[1:] < x[:-1]).any():
        order = x.argsort()
        values, good = invert(request, law, x[order], None if share is None else share[order])
        back = order.argsort()
        return values.take(back, axis=2), good.take(back, axis=1)
    depth = request.accuracy.depth / (1 if share is None else share.min())
    survey, steps = (ladder.survey, _many_laws) if law.shape else (ladder.survey_one, _one_law)
    job = Job(request, survey(law, depth), x, share)
    values, good = steps(job)
    if share is None and request.order < 2 and not request.derivatives and not good.all():
        _retry_weak(steps, job, values, good)
    return values, good


def _one_law(job: Job) -> tuple[Array, Array]:
    found = runs.cut(job.ladder, job.x)
    factors = hyperbolas.factors(job, found)
    parts = []
    for row, points in enumerate(map(slice, found.start.tolist(), found.stop.tolist())):
        lag = (found.slowest[row] - job.x[points]) * found.unit[row]
        parts.append(products.sums(job, factors, slice(row, row + 1), points, lag))
    by_run = factors.by_run.repeat(found.stop - found.start, axis=1)
    share = 1.0 if job.share is None else job.share
    values, good = products.checked(job, by_run, job.x, share, np.concatenate(parts, axis=1))
    return values[:, None], good[None]


def _many_laws(job: Job) -> tuple[Array, Array]:
    # With b rounded down to a power of 2, the hyperbolas of like laws differ only by a shift.
    survey = job.ladder._replace(unit=np.exp2(np.floor(np.log2(job.ladder.unit))))
    found = runs.by_group(runs.cut(survey, job.x))
    shape = len(survey.z), len(job.x)
    values = np.empty((job.request.count(survey.law), shape[0] * shape[1]))
    good = np.empty(values.shape[1], bool)
    for block in blocks(len(found.law), min(_RUNS_AT_ONCE, _ENTRIES_AT_ONCE // shape[1] + 1)):
        part = found.select(block)
        counts = part.stop - part.start
        columns = np.arange(counts.sum()) + (part.stop - counts.cumsum()).repeat(counts)
        factors, totals = _in_groups(job, part)
        by_run = factors.by_run.repeat(counts, axis=1)
        index = columns + (part.law * shape[1]).repeat(counts)
        values[:, index], good[index] = products.checked(job, by_run, job.x[columns], 1.0, totals)
    return values.reshape(-1, *shape), good.reshape(shape)


def _in_groups(job: Job, found: runs.Runs) -> tuple[Factors, Array]:
    """Return the factors of sorted runs, and the sums at each run's points in turn."""
    edges = runs.group_edges(found)
    starts = np.minimum.reduceat(found.start, edges[:-1])
    stops = np.maximum.reduceat(found.stop, edges[:-1])
    # The slowest point of a group is the reference of all its runs.
    slowest = job.x[np.where(found.unit[edges[:-1]] > 0, starts, stops - 1)]
    factors = hyperbolas.factors(job, found, slowest.repeat(np.diff(edges)))
    parts = []
    for label, group in enumerate(slice(*ends) for ends in pairwise(edges.tolist())):
        points = slice(starts[label], stops[label])
        lag = (slowest[label] - job.x[points]) * found.unit[group.start]
        index = np.arange(points.start, points.stop)
        own = (found.start[group, None] <= index) & (index < found.stop[group, None])
        parts.append(products.sums(job, factors, group, points, lag).compress(own.ravel(), axis=1))
    return factors, np.concatenate(parts, axis=1)


def _retry_weak(steps: Callable, job: Job, values: Array, good: Array) -> None:
    """Integrate exp(K) - 1 for the failures of laws that have few jumps.

    The 1 is the part with no jumps at all. It adds nothing to the integral along a path that leans
    away from the location, and far more than the rest to its rounding error.
    """
    law = job.ladder.law
    rows = np.flatnonzero((law.k.sum(axis=0) < _WEAK) & ~good.all(axis=1))
    if not len(rows):
        return
    columns = np.flatnonzero(~good[rows].all(axis=0))
    part = ladder.Ladder(law[rows], *job.ladder[1:3], *(v[rows] for v in job.ladder[3:]))
    away = part._replace(divide=part.location, still=part.location, cutoff=np.inf + part.cutoff)
    x = job.x[columns]
    found, accepted = steps(Job(job.request, away, x, less_one=True))
    # The lean must suit exp(K) as well.
    accepted &= (x > part.location[:, None]) == (x > part.divide[:, None])
    place = rows[:, None], columns
    values[:, *place] = np.where(good[place], values[:, *place], found)
    good[place] |= accepted


@lru_cache(maxsize=32)
def cells(request: Request, law: Law) -> tuple[list[float], Callable]:
    """Cut the line into cells by one law alone. Return their edges, and a cache of `_cell`."""
    survey, gaps = ladder.survey_one(law, request.accuracy.depth), law.sd() * _GAPS
    gaps = gaps[gaps * survey.cutoff > 1]  # the law has no finer detail
    edges = np.concatenate([survey.point[0], survey.still + np.concatenate([-gaps, [0], gaps])])
    return sorted(edges[np.isfinite(edges)].tolist()), cache(partial(_cell, request, survey))


def _cell(request: Request, survey: ladder.Ladder, low: float, high: float) -> tuple:
    """Return what `of_one_point` needs of a cell, which is treated as a run of its two ends."""
    job, zero = Job(request, survey, np.array([low, high])), np.zeros(1, int)
    run = runs.with_hyperbolas(survey, job.x, zero, zero, zero + 2)
    factors = hyperbolas.factors(job, run)
    moved = run.unit * hyperbolas.nodes(request.accuracy.step, factors.floor.size).zeta
    by_run = tuple(factors.by_run[:, 0])
    return job, by_run, run.slowest[0], moved, factors.terms[:, 0], factors.sizes[:, 0]


def of_one_point(request: Request, law: Law, x: float) -> Array | None:
    """Return the rows at any one point, or None if they fail their check.

    The hyperbola depends on the law and the point's cell alone, so its cache changes no result.
    """
    edges, cell = cells(request, law)
    index = bisect_right(edges, x)
    if not 0 < index < len(edges):
        return None
    job, by_run, slowest, moved, terms, sizes = cell(edges[index - 1], edges[index])
    factor = np.exp(moved * (slowest - x))
    totals = np.concatenate([terms.dot(factor).imag, sizes.dot(np.abs(factor))])
    values, good = products.checked(job, by_run, x, 1.0, totals)
    return values if good else None
