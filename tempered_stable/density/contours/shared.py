"""Inversion on hyperbolas that many points share: of one law, of many laws, or at many times.

`ladder` chooses the hyperbolas, and `hyperbolas` takes the sums. The caller sends the entries that
fail their check to the saddle-point engine. See "Shared contours" in docs/methods.md.
"""

from __future__ import annotations

import numpy as np

from ..._common import BLOCK, Array, blocks
from ...laws import Law
from . import ladder, paths
from .hyperbolas import Job, Precision, entries
from .paths import Factors, Request

# The step's error is about exp(-2 pi LEAN / step): 7e-18, and 2e-10 for a likelihood search.
FULL = Precision(paths.STEP, 39.0)
_ROUGH = Precision(1 / 9, 24.0)
ROUGH = 1e8  # a request with this tolerance, which is 2e-8, gets the larger step

_WEAK = 0.2  # below this total intensity, exp(K) is so near 1 that the 1 is worth taking out
_BAND = 16.0  # the ratio of the times that share hyperbolas: the shortest needs a longer path
_RUNS_AT_ONCE = 200  # their nodes then fill about a BLOCK
_ENTRIES_AT_ONCE = 8 * BLOCK  # the most that those runs can hold


def _fill(job: Job) -> tuple[Array, Array]:
    """Return the values at the sorted points, for each law in turn, and which are good."""
    runs = ladder.runs(job.ladder, job.x)
    if not job.ladder.law.shape:
        return entries(job, runs, slice(None))
    runs = ladder.by_hyperbola(runs)
    count = len(job.x)
    good = np.empty(len(job.ladder.anchor) * count, bool)
    values = np.empty((0, len(good)))
    for rows in blocks(len(runs.law), min(_RUNS_AT_ONCE, _ENTRIES_AT_ONCE // count + 1)):
        part = runs.select(rows)
        counts = part.stop - part.start
        points = np.arange(counts.sum()) + (part.stop - counts.cumsum()).repeat(counts)
        found, accepted = entries(job, part, points)
        if not rows.start:
            values = np.empty((len(found), len(good)))
        index = points + (part.law * count).repeat(counts)
        values[:, index] = found
        good[index] = accepted
    return values.reshape(len(values), -1, count), good.reshape(-1, count)


def _retry_weak(job: Job, values: Array, good: Array) -> None:
    """Integrate exp(K) - 1 for the failures of laws that have few jumps.

    The 1 is the part with no jumps at all. It adds nothing to the integral along a path that leans
    away from the anchor, and far more than the rest to its rounding error.
    """
    survey = job.ladder
    laws = np.flatnonzero((survey.law.k.sum(axis=0) < _WEAK) & ~good.all(axis=-1))
    if not len(laws):
        return
    row = (laws[:, None],) if survey.law.shape else ()
    if row:
        survey = ladder.survey(survey.law[laws], survey.depth)
    points = np.flatnonzero(~good[row].reshape(len(laws), -1).all(axis=0))
    zeros = np.zeros(survey.law.shape)
    away = survey._replace(divide=zeros, centre=zeros, top=zeros + np.inf)
    found, accepted = _fill(job._replace(ladder=away, x=job.x[points], less_one=True))
    y = job.x[points] - survey.anchor[..., None]
    accepted &= (y > 0) == (y > survey.divide[..., None])  # the lean must suit exp(K) as well
    place = *row, points
    values[:, *place] = np.where(good[place], values[:, *place], found)
    good[place] |= accepted


def invert(law: Law, x: Array, request: Request, share: Array | None = None) -> tuple[Array, Array]:
    """Return `Inversion.value` at finite points, and where it is good.

    The laws have no absent branch point. A flat array of them, which agree in `ladder.from_drift`,
    adds an axis before that of the points. For one law, `share` gives each point a time in (0, 1]:
    the values are then those of the law at that time, at that share of x.
    """
    if len(x) > 1 and (x[1:] < x[:-1]).any():
        order = x.argsort()
        values, good = invert(law, x[order], request, None if share is None else share[order])
        order = order.argsort()
        return values.take(order, axis=-1), good.take(order, axis=-1)
    precision = _ROUGH if request.tolerance >= ROUGH else FULL
    depth = precision.depth if share is None else precision.depth / share.min()
    survey = (ladder.survey if law.shape else ladder.survey_one)(law, depth)
    job = Job(survey, x, share, request, precision)
    values, good = _fill(job)
    if share is None and request.order < 2 and not request.factors and not good.all():
        _retry_weak(job, values, good)
    return values, good


def invert_at_times(law: Law, x: Array, time: Array, request: Request) -> tuple[Array, Array]:
    """Act as `invert` for one law, with each point at its own time.

    The exponent at a shorter time is a share of that at a longer one, so K is evaluated only for
    the longest time of each band. The request's factors are those of the law at time 1.
    """
    bands = np.floor(np.log(time.max() / time) / np.log(_BAND))
    good = np.empty(len(x), bool)
    values = np.empty((0, len(x)))
    for band in np.unique(bands):
        members = np.flatnonzero(bands == band)
        longest = time[members].max()
        later = law.at_time(longest)
        anchor = law.drift if ladder.from_drift(later) else law.mean
        later = law.affine(loc=-anchor).at_time(longest)
        own = request._replace(factors=_of_law(law, request.factors))
        for block in blocks(len(members)):
            rows = members[block]
            share = time[rows] / longest
            found, good[rows] = invert(later, (x[rows] - anchor * time[rows]) / share, own, share)
            if not len(values):
                values = np.empty((len(found), len(x)))
            values[:, rows] = found
    return values, good


def _of_law(law: Law, factors: Factors | None) -> Factors | None:
    if factors is None:
        return None
    return lambda _, z, log_base: factors(law, z, log_base)
