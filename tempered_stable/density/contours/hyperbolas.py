"""Step 3 of "Shared contours" in docs/methods.md: the law's factor along each run's hyperbola.

At the node z = z0 + b zeta, the term for the point x is exp(H(z)) g(z) dz. With r a point of the
run, it is exp(-z0 x), times the law's factor exp(K(z) - b zeta r) g(z) dz, times the point's factor
exp(b zeta (r - x)). Arrays have a row for each run and a column for each node.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._common import Array
from ...laws import Law
from ...laws.special import power_less_one
from ..request import Request
from . import paths
from .ladder import Ladder
from .runs import LONGEST, Runs

_FURTHER = 2.0  # in t, by which a path is lengthened once if it has ended too soon
_HARMLESS = 6.0  # a term within this of the depth, in logs, may turn as fast as it likes


class Job(NamedTuple):
    """What the runs of one call have in common."""

    request: Request
    ladder: Ladder
    x: Array  # sorted
    share: Array | None = None  # for "Many times": each point's time, as a share of the law's
    less_one: bool = False  # for "Few jumps": whether to integrate exp(K) - 1


class Nodes(NamedTuple):
    """The midpoint rule on the hyperbola with z0 = 0 and b = 1, which opens to the right."""

    zeta: Array
    weight: Array  # the step times dzeta / dt
    t: Array  # which is roughly log |dzeta / dt|
    alternate: Array  # the factors that turn a sum into the alternating one


@cache
def nodes(step: float, count: int) -> Nodes:
    """Return the first nodes."""
    t, direction, speed = paths.nodes((np.arange(count) + 0.5) * step, step)
    return Nodes(direction * np.exp(t), speed * np.exp(t), t, 1j * (-1.0) ** np.arange(count))


class _Trace(NamedTuple):
    """The law's factor for the slowest point of each run, as weight exp(height + exponent)."""

    z: Array
    log_base: Array  # if the request has derivatives
    height: Array  # about K(z0) - location z0, for each run
    slope: Array  # K'(z0) - location, from the phase at the first node
    exponent: Array
    weight: Array
    log_weight: Array  # roughly log |weight|, with the growth of the largest g(z)
    rounding: Array  # |K|, whose rounding gives a term a relative error of about EPS |K| / 4
    live: Array  # the nodes before the terms die; none if the run is refused


class Factors(NamedTuple):
    """The law's factors, which are 0 beyond the end of each path."""

    by_run: Array  # the rows height, slope, location, mean, z0 and b
    exponent: Array  # for many times it is not in `terms`, as each point takes its own share
    terms: Array  # stacked: the request's rows, and then the density's alternating sum
    sizes: Array  # of the density's and the tail's terms, with their rounding errors
    floor: Array  # by node: the log below which a point's factor is dropped; inf where dead


def _trace(job: Job, runs: Runs, law: Law, length: float) -> _Trace:
    """Follow the hyperbolas to a length in t."""
    request, from_drift = job.request, job.ladder.from_drift
    step = request.accuracy.step
    zeta, weight, t, _ = nodes(step, int(min(length, LONGEST) / step))
    moved = runs.unit[:, None] * zeta  # with b < 0, the lower half of a path that leans left
    z = runs.z[:, None] + moved
    by_law = log_base = z.reshape(*law.shape, -1)  # one law has all the nodes in one row
    if request.derivatives:
        w, log_base = law.bases(by_law)
        cgf = law.cgf_about(from_drift, w, log_base).reshape(z.shape)
    else:
        cgf = law.cgf_at(from_drift, by_law).reshape(z.shape)
    slope = cgf.imag[:, 0] / moved.imag[:, 0]
    exponent = moved * (law.location(from_drift) - runs.slowest)[:, None]
    log_weight, rounding = t * (1 + request.growth), np.abs(cgf)
    if job.less_one:  # exp(K) - 1 then goes into the weight, and the exponent is that of the 1
        jumps = power_less_one(1.0, cgf)
        log_jumps = np.log(np.abs(jumps))
        height = log_jumps[:, 0]
        weight = weight * jumps * np.exp(-log_jumps[:, :1])
        log_weight = log_weight + (log_jumps - log_jumps[:, :1])
        rounding *= np.exp(cgf.real - log_jumps)
    else:
        height = cgf.real[:, 0]
        exponent += cgf - cgf.real[:, :1]
    live = _live_nodes(job, exponent, log_weight, cgf)
    return _Trace(z, log_base, height, slope, exponent, weight, log_weight, rounding, live)


def _live_nodes(job: Job, exponent: Array, log_weight: Array, cgf: Array) -> Array:
    """Mark the nodes before the terms die. A run whose phase the nodes cannot follow has none."""
    depth = job.request.accuracy.depth
    if job.share is not None:  # the shortest time decays most slowly
        exponent = exponent * job.share.min()
    level = exponent.real + log_weight
    level -= np.maximum.accumulate(level, axis=1)  # below the highest term so far
    live = ~(np.fmin.accumulate(level, axis=1) < -depth)
    turn = np.abs(exponent.imag[:, 1:] - exponent.imag[:, :-1])
    if job.less_one:  # exp(K) turns on top of the 1
        turn += np.abs(cgf.imag[:, 1:] - cgf.imag[:, :-1])
    aliased = (turn > paths.ALIASED) & (level[:, 1:] > _HARMLESS - depth) & live[:, 1:]
    live[aliased.any(axis=1)] = False
    return live


def factors(job: Job, runs: Runs, reference: Array | None = None) -> Factors:
    """Evaluate the law's factors for each run. r is its `reference`, or else its slowest point."""
    request, law = job.request, job.ladder.law[runs.law]
    length = runs.length.max()
    path = _trace(job, runs, law, length)
    if path.live[:, -1].any():
        if length < LONGEST:
            path = _trace(job, runs, law, length + _FURTHER)
        path.live[path.live[:, -1]] = False  # it has still not ended, and a sum of no terms fails
    zeta, _, _, alternate = nodes(request.accuracy.step, path.z.shape[1])
    exponent, rounding, log_size = path.exponent, path.rounding, path.log_weight
    if reference is not None:
        shift = (runs.unit * (runs.slowest - reference))[:, None] * zeta
        exponent += shift
        rounding += np.abs(shift)

    density = np.zeros(exponent.shape, complex)
    if job.share is None:
        np.exp(exponent, out=density, where=path.live)
        log_size = log_size + exponent.real
    else:
        density[path.live] = 1
    density *= path.weight
    terms = [density]
    if request.order:  # 1 / z, in the unit that `paths.interpret` expects
        origin = (runs.z / runs.unit)[:, None]
        inverse = np.maximum(np.abs(origin), 1) / (origin + zeta)
        terms.append(density * (inverse if request.order == 1 else inverse * inverse))
    sizes = np.abs(terms) * (1 + rounding / 4)
    if request.derivatives:
        g = request.derivatives.factors(law, path.z.reshape(*law.shape, -1), path.log_base)
        terms.extend(density * g.reshape(-1, *density.shape))
    terms.append(density * alternate)

    floor = np.where(path.live, -request.accuracy.depth - log_size, np.inf)
    location, mean = job.ladder.location[runs.law], law.mean + 0 * runs.z
    by_run = np.array([path.height, path.slope, location, mean, runs.z, runs.unit])
    return Factors(by_run, exponent, np.array(terms), sizes, floor)
