"""The sums along shared hyperbolas, for runs of points, and the check of each entry's error.

On a hyperbola z0 + b zeta, the integrand is exp(K(z) - z0 x) exp(-b zeta x): a factor for the law
times a factor for the point. So the sums of all the laws and points that share a b are one matrix
product, and the same product on the terms' sizes gives each entry's loss. See "Shared contours" in
docs/methods.md.
"""

from __future__ import annotations

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._common import BLOCK, EPS, Array, blocks
from ...laws import Law
from ...laws.special import power_less_one
from . import ladder, paths
from .exponent import Frame
from .ladder import Ladder, Runs
from .paths import Request

_LEAST_GROWTH = 10.0  # of an integrand across its strip, wherever the step's error can show
_FURTHER = 2.0  # in t, by which a path is lengthened once if it has ended too soon


class Precision(NamedTuple):
    """The step in t, and the log of the ratio beyond which a term is dropped."""

    step: float
    depth: float


class _Nodes(NamedTuple):
    zeta: Array
    speed: Array  # the step times dzeta / dt
    log_radius: Array  # roughly log |dzeta / dt|
    alternate: Array  # the factors of the alternating sum


@cache
def _hyperbola(step: float) -> _Nodes:
    t, direction, speed = paths.nodes((np.arange(int(ladder.LONGEST / step)) + 0.5) * step, step)
    return _Nodes(direction * np.exp(t), speed * np.exp(t), t, 1j * (-1.0) ** np.arange(len(t)))


@cache
def _nodes(step: float, count: int) -> _Nodes:
    return _Nodes(*(field[:count] for field in _hyperbola(step)))


class Job(NamedTuple):
    """What the runs of one call have in common."""

    ladder: Ladder
    x: Array  # sorted
    share: Array | None  # each point's time, as a share of the law's
    request: Request
    precision: Precision
    less_one: bool = False  # whether to integrate exp(K) - 1


class _Integrands(NamedTuple):
    """The laws' factors, with a row for each run and the nodes on the last axis."""

    height: Array  # about K(z0) - anchor z0
    slope: Array  # K'(z0) - anchor
    exponent: Array  # of the run's reference point, over that height
    columns: Array  # the density, 1 / z^order, the request's factors, and the alternating sum
    sizes: Array  # of the first two, with their rounding errors
    floor: Array  # a point's factor is negligible if its log is below this


class _Paths(NamedTuple):
    """K along the runs' hyperbolas, with a row for each run and a column for each node."""

    z: Array
    log_base: Array  # if the request has factors
    height: Array  # about K(z0) - anchor z0
    slope: Array  # K'(z0) - anchor, from the phase at the first node
    exponent: Array  # H at the run's first point, less that height
    factor: Array  # what multiplies exp(exponent) in a term
    log_size: Array  # of that factor
    rounding: Array  # the error that the rounding of K gives a term, over EPS / 4
    live: Array  # the nodes before the integrand dies


def _paths(job: Job, runs: Runs, law: Law, anchor: Array, length: float) -> _Paths:
    """Follow the hyperbolas to a length in t."""
    zeta, factor, log_size, _ = _nodes(job.precision.step, int(length / job.precision.step))
    moved = runs.unit[:, None] * zeta  # a path that leans left is the mirror image
    z = runs.z[:, None] + moved
    points = log_base = z.reshape(*law.shape, -1)
    if job.request.factors:
        w, log_base = law.bases(points)
        value = law.cgf_about(job.ladder.from_drift, w, log_base).reshape(z.shape)
        log_size = log_size * (1 + job.request.growth)
    else:
        value = law.cgf_at(job.ladder.from_drift, points).reshape(z.shape)
    exponent = moved * (anchor - runs.first)[:, None]
    rounding = np.abs(value)
    slope = value.imag[:, 0] / moved.imag[:, 0]
    if job.less_one:
        jumps = power_less_one(1.0, value)
        log_jumps = np.log(np.abs(jumps))
        height = log_jumps[:, 0]
        factor = factor * jumps * np.exp(-log_jumps[:, :1])
        log_size = log_size + (log_jumps - log_jumps[:, :1])
        rounding *= np.exp(value.real - log_jumps)
    else:
        height = value.real[:, 0]
        exponent += value - value.real[:, :1]

    slowest = exponent if job.share is None else exponent * job.share.min()
    level = slowest.real + log_size
    level -= np.maximum.accumulate(level, axis=1)
    live = ~(np.fmin.accumulate(level, axis=1) < -job.precision.depth)
    turns = np.abs(slowest.imag[:, 1:] - slowest.imag[:, :-1])
    if job.less_one:  # the exponent then has the phase of the 1, and not that of exp(K)
        turns += np.abs(value.imag[:, 1:] - value.imag[:, :-1])
    aliased = (turns > paths.ALIASED) & (level[:, 1:] > 6 - job.precision.depth) & live[:, 1:]
    if aliased.any():
        live[aliased.any(axis=1)] = False  # a sum of no terms is refused
    return _Paths(z, log_base, height, slope, exponent, factor, log_size, rounding, live)


def _integrands(job: Job, runs: Runs, law: Law, anchor: Array, reference: Array) -> _Integrands:
    """Evaluate the laws' factors. Those beyond the end of each path are 0."""
    request = job.request
    length = runs.length.max()
    found = _paths(job, runs, law, anchor, length)
    if found.live[:, -1].any():
        if length < ladder.LONGEST:
            found = _paths(job, runs, law, anchor, length + _FURTHER)
        found.live[found.live[:, -1]] = False
    z, log_base, height, slope, exponent, factor, log_size, rounding, live = found
    zeta, _, _, alternate = _nodes(job.precision.step, z.shape[1])
    if reference is not runs.first:
        shift = (runs.unit * (runs.first - reference))[:, None] * zeta
        exponent += shift
        rounding += np.abs(shift)
    weight = np.zeros(z.shape, complex)
    if job.share is None:
        np.exp(exponent, out=weight, where=live)
        log_size = log_size + exponent.real
    else:  # each point raises that factor to its own power
        weight[live] = 1
    weight *= factor

    columns = [weight]
    if request.order:
        origin = (runs.z / runs.unit)[:, None]
        inverse = np.maximum(np.abs(origin), 1) / (origin + zeta)
        columns.append(weight * (inverse if request.order == 1 else inverse * inverse))
    sizes = np.abs(columns) * (1 + rounding / 4)
    if request.factors:
        factors = request.factors(law, z.reshape(*law.shape, -1), log_base)
        columns.extend(weight * factors.reshape(-1, *z.shape))
    columns.append(weight * alternate)
    floor = np.where(live, -job.precision.depth - log_size, np.inf)
    return _Integrands(height, slope, exponent, np.array(columns), sizes, floor)


def _products(job: Job, terms: _Integrands, group: slice, points: slice, extra: Array) -> Array:
    """Return the sums and the sizes of runs that share a hyperbola, for each run's points in turn.

    Each point's factor is exp(zeta extra).
    """
    floor = np.minimum.reduce(terms.floor[group])
    zeta = _nodes(job.precision.step, len(floor)).zeta
    columns = terms.columns[:, group].reshape(-1, len(floor)).view(float)
    sizes = terms.sizes[:, group].reshape(-1, len(floor))
    out = np.empty((len(columns) + len(sizes), len(extra)))
    for block in blocks(len(extra), BLOCK // len(floor)):
        # The nodes beyond `count` are dead even for the block's slowest point.
        level = zeta.real * max(extra[block.start], extra[block.stop - 1])
        if job.share is not None:
            share = job.share[points][block, None]
            level = (level + terms.exponent.real[group.start]) * share.min()
        count = len(floor) - int((level > floor)[::-1].argmax())
        exponent = extra[block, None] * zeta[:count]
        if job.share is not None:
            exponent += terms.exponent[group, :count]
            exponent *= share
        size, pairs = _exponentials(exponent, exponent.real > floor[:count])
        np.matmul(columns[:, : 2 * count], pairs.T, out=out[: len(columns), block])
        np.matmul(sizes[:, :count], size.T, out=out[len(columns) :, block])
    return out.reshape(len(terms.columns) + len(terms.sizes), -1)


def _exponentials(exponent: Array, live: Array) -> tuple[Array, Array]:
    """Return |E|, and Im E and Re E in turn along each row, for E = exp(exponent) where live.

    One tangent is far cheaper than a sine and a cosine.
    """
    size = np.exp(exponent.real, out=np.zeros(live.shape), where=live)
    tangent = np.tan(exponent.imag / 2, out=np.zeros(live.shape), where=live)
    doubled = size / (0.5 + 0.5 * tangent * tangent)
    pairs = np.empty((len(size), 2 * size.shape[1]))
    np.multiply(doubled, tangent, out=pairs[:, ::2])
    np.subtract(doubled, size, out=pairs[:, 1::2])
    return size, pairs


def _sums(job: Job, runs: Runs, law: Law, anchor: Array) -> tuple[_Integrands, Array]:
    """Return the runs' integrands, and the sums and sizes of all their entries in turn."""
    edges = np.arange(len(runs.law) + 1)
    low, high, reference = runs.start, runs.stop, runs.first
    if law.shape:
        edges = ladder.groups(runs)
        low = np.minimum.reduceat(runs.start, edges[:-1])
        high = np.maximum.reduceat(runs.stop, edges[:-1])
        first = np.where(runs.unit[edges[:-1]] > 0, low, high - 1)
        reference = job.x[first].repeat(edges[1:] - edges[:-1])
    terms = _integrands(job, runs, law, anchor, reference)
    parts = []
    for (lead, end), start, stop in zip(pairwise(edges.tolist()), low, high, strict=True):
        group, points = slice(lead, end), slice(start, stop)
        extra = (reference[lead] - job.x[points]) * runs.unit[lead]
        sums = _products(job, terms, group, points, extra)
        if end - lead > 1:
            index = np.arange(start, stop)
            own = (runs.start[group, None] <= index) & (index < runs.stop[group, None])
            sums = sums.compress(own.ravel(), axis=1)
        parts.append(sums)
    return terms, np.concatenate(parts, axis=1)


def _error_of_rule(precision: Precision, turn: Array, alternating: Array) -> Array:
    """Bound what an entry loses to the step and to the end of its path, over its terms' sizes.

    `turn` is the rate in t at which its phase turns as the path sets out, and `alternating` is its
    alternating sum, over those sizes too.
    """
    # On the edge of the strip the integrand is exp(turn sin LEAN) times as large. No sum can show
    # that: a phase that turns by 2 pi between nodes looks to them like one that stands still.
    at_start = np.exp(turn * np.sin(paths.LEAN) - 2 * np.pi * paths.LEAN / precision.step)
    # Further out, the alternating sum is the error of twice the step. Halving that squares it.
    further_out = alternating * alternating / _LEAST_GROWTH
    cut_off = np.exp(-precision.depth)
    return at_start + further_out + cut_off


def entries(job: Job, runs: Runs, points: Array | slice) -> tuple[Array, Array]:
    """Return the values at the points of the runs in turn, and which of them are good."""
    request = job.request
    law = job.ladder.law[runs.law]
    anchor = law.drift if job.ladder.from_drift else law.mean
    terms, out = _sums(job, runs, law, anchor)
    counts = runs.stop - runs.start
    by_run = np.array([terms.height, terms.slope, anchor + 0 * runs.z, runs.z, runs.unit])
    height, slope, anchor, z, unit = by_run.repeat(counts, axis=1)
    x = job.x[points]
    share = 1.0 if job.share is None else job.share[points]
    excess = unit  # only order 2 reads it
    if request.order == 2:
        excess = share * unit * (x - (law.mean.repeat(counts) if law.shape else law.mean))
    height = share * (height - z * (x - anchor))
    frame = Frame(height, np.log(np.abs(unit)), z / unit, excess, np.sign(unit))

    last = len(out) - 1 - (request.order > 0)
    sums, alternating, error = out[: last - 1], out[last - 1], out[last:]
    rate = np.abs(x - anchor - slope)
    if job.less_one:  # the 1 has a phase of its own, which the nodes must follow too
        rate = np.maximum(rate, np.abs(x - anchor))
    turn = share * rate * np.abs(unit)
    error *= 1 + _error_of_rule(job.precision, turn, alternating / error[0]) / EPS
    step = None if job.less_one else job.precision.step  # exp(K) - 1 cancels the pole
    values, loss = paths.interpret(frame, sums, error, (0, 0), request.order, step)
    # An error is measured against max(1, |log density|), and may grow with it in a tail.
    allowed = request.tolerance + np.minimum(np.abs(values[0]), 1e3) * (request.tolerance / 6)
    return values, (loss <= allowed).all(axis=0)
