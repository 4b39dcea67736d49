"""Inversion for many points of one law, which share a few hyperbolas.

A hyperbola through any z0 near a point's saddle loses only the factor exp(H(z0) - H(saddle)). So
the z0 are taken from a fixed *ladder*, K is evaluated once on each hyperbola in use, and a point
costs one exponential and one tangent a node. No root is solved. Each sum checks its own error, and
the caller sends the points that fail to the saddle-point engine. See "Shared contours" in
docs/methods.md.
"""

from __future__ import annotations

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from .._common import BLOCK, EPS, Array, blocks
from ..laws import Law
from . import paths
from .exponent import Frame
from .paths import LEAN, Request
from .saddle import TO_BRANCH

# The v of `saddle` at which K is surveyed: out to bases of e^-12, or to 24 standard deviations.
_SURVEY = np.sinh(0.05 * np.arange(-64, 65))
# In units of 1 / sd.
_FREQUENCIES = 1j * 2.0 ** np.append(np.arange(0, 12), np.arange(12, 41, 2))
_SPACING = 1.6  # of the rungs, in tilted standard deviations: the loss is at most exp(0.8^2 / 2)
# The lean is decided where |cf| is exp(-100): the whole strip about the path has to decay by then.
_LEAN_DEPTH = 100.0
_ALIASED = 5.8  # a turn of the phase between nodes that is too near 2 pi for the rule to cancel it
# The most that the phase may turn in a unit of t as a path sets out. The step's error grows like
# exp(0.38 times that), and the alternating sum, a single number, can miss it by chance.
_MOST_TURN = 12.0
_SHORTEST, _LONGEST = 3.5, 30.0  # in t: a Gaussian's length, and 1e-12 from a sharp peak
_INDICES = np.arange(512)
_CLASS = 4.0  # points whose paths differ in length by less than this are summed together


class Precision(NamedTuple):
    """The step in t, and the log of the ratio beyond which a term is dropped."""

    step: float
    depth: float


# The step's error is about exp(-2 pi LEAN / step): 9e-17, and 2e-10 for a likelihood search.
_FULL, _ROUGH = Precision(1 / 15, 37.0), Precision(1 / 9, 23.0)
ROUGH = 1e8  # a request with this tolerance, which is 2e-8, gets the larger step


class Ladder(NamedTuple):
    """The survey of one law. Offsets y are measured from `anchor`: its drift or its mean."""

    from_drift: bool
    anchor: Array
    z: Array
    height: Array  # K(z) - anchor z
    unit: Array  # the b of a hyperbola through z
    served: Array  # the offset whose saddle is at z
    breaks: Array  # between these offsets, each z in turn is nearest to the saddle
    rung: Array  # the index of the z that stands in for each
    divide: float  # the offset beyond which a hyperbola leans right
    top: float  # a frequency at which |cf| is negligible, or inf
    centre: float  # the offset at which the integrand does not oscillate at that frequency


@lru_cache(maxsize=32)
def survey(law: Law) -> Ladder:
    """Place the rungs at even steps of the integral of sqrt(G''), for G = K + the barrier."""
    from_drift = not law.needs_centring(np.log(law.k)).any()
    ells = law.ell.tolist()
    up, down, sd = max(*ells, 0.0), -min(*ells, 0.0), float(law.sd())
    v = _SURVEY * min(1.0, 2 * (up + down) / sd)
    z = np.expm1(v) / (down + up * np.exp(v))
    waves = _FREQUENCIES / sd
    values = law.cgf_at(from_drift, np.concatenate([z, waves]))[0]
    height, log_cf = values[: len(z)].real, values[len(z) :]
    level, steps = height - np.log((1 - up * z) * (1 + down * z)), z[1:] - z[:-1]
    slope = (level[1:] - level[:-1]) / steps
    rise, run = np.abs(slope[1:] - slope[:-1]), (steps[1:] + steps[:-1]) / 2
    served = (slope[1:] * steps[:-1] + slope[:-1] * steps[1:]) / (2 * run)
    distance = np.sqrt(rise * run).cumsum() / _SPACING
    distance -= distance[len(distance) // 2]
    # The nearest point to each whole step: far out, the survey itself is coarser than the rungs.
    # If the survey has overflowed, any rung will do, as `invert` finds its result not good.
    rung = np.interp(distance.round(), distance, _INDICES[: len(distance)])
    rung = np.fmax(rung.round(), 0).astype(int)

    late, top = (-log_cf.real).searchsorted([_LEAN_DEPTH, 1.3 * _FULL.depth])
    divide, centre = (log_cf.imag / waves.imag).take([late, top], mode="clip")
    if not (up and down):  # a lean toward the only cut always decays
        divide = -np.inf if up else np.inf
    elif from_drift and law.max_alpha < 2 / 3:  # the jumps' part of K decays in the whole strip
        divide = 0.0
    return Ladder(
        from_drift, law.drift if from_drift else law.mean, z[1:-1], height[1:-1],
        TO_BRANCH * np.sqrt(run / rise), served, slope[1:-1], rung, divide,
        waves[top].imag if top < len(waves) else np.inf, 0.0 if divide == 0 else centre,
    )  # fmt: skip


def rough_quantiles(law: Law, logit: Array) -> Array:
    """Return starting points, from the saddle-point approximation of the tails at the survey."""
    ladder = survey(law)
    z, unit, y = ladder.z[1:-1], ladder.unit[1:-1], (ladder.breaks[1:] + ladder.breaks[:-1]) / 2
    # Mills' ratio turns the Chernoff bound into a tail: it is 1/2 at 0, and 1 / (2.5 z sd) far out.
    tail = np.exp(np.minimum(ladder.height[1:-1] - z * y, 0)) / (
        2 + 2.5 * TO_BRANCH * abs(z) / unit
    )
    return ladder.anchor + np.interp(logit, np.sign(z) * np.log(1 / tail - 1), y)


@cache
def _hyperbola(step: float) -> tuple[Array, Array, Array]:
    """Return the nodes zeta, their weights, and the signs of the alternating sum."""
    t, direction, speed = paths.nodes((np.arange(int(_LONGEST / step)) + 0.5) * step, step)
    return direction * np.exp(t), speed * np.exp(t), (-1.0) ** np.arange(len(t))


def invert(law: Law, x: Array, request: Request) -> tuple[Array, Array]:
    """Return `Inversion.value` for one law with no absent branch point, and where it is good."""
    ladder, order = survey(law), request.order
    step, depth = _ROUGH if request.tolerance >= ROUGH else _FULL
    y = x - ladder.anchor
    rung = ladder.rung[ladder.breaks.searchsorted(y)]
    lean, unit = np.copysign(1.0, y - ladder.divide), ladder.unit[rung]
    gap = np.maximum(lean * (y - ladder.centre), 0)
    # The path ends where either exp(-z y) or the characteristic function has died.
    radius = np.minimum(1.3 * depth / np.sin(LEAN) / gap, 2 * ladder.top)
    length = np.fmin(np.maximum(np.log(2 * radius / unit), _SHORTEST), _LONGEST)

    # In a group, every integrand decays faster than that of the first point, by exp(-zeta extra).
    inward = lean * y
    label = (2 * rung + (lean > 0)) + np.floor(length / _CLASS) / _LONGEST
    ranked = np.lexsort((inward, label))
    label, inward = label[ranked], inward[ranked]
    edges = [0, *((label[1:] != label[:-1]).nonzero()[0] + 1).tolist(), len(x)]
    first = ranked[edges[:-1]]
    counts = (length[first] / step).astype(int).tolist()
    zeta, speed, alternate = _hyperbola(step)
    node = np.concatenate([_INDICES[:count] for count in counts])
    lead = first.repeat(counts)
    z0, height = ladder.z[rung], ladder.height[rung]
    moved = (lean * unit)[lead] * zeta[node]  # a path that leans left is the mirror image
    z = z0[lead] + moved
    value, log_base = law.cgf_at(ladder.from_drift, z)
    exponent = value - height[lead] - moved * y[lead]
    weight = np.exp(exponent) * speed[node]

    origin = lean * z0 / unit
    factors = [weight]
    if order:
        inverse = np.maximum(np.abs(origin), 1)[lead] / (origin[lead] + zeta[node])
        factors.append(weight * (inverse if order == 1 else inverse * inverse))
    # The rounding of K at a node is an error in its term.
    sizes = np.abs(factors) * (1 + np.abs(value) / 4)
    if request.factors:
        factors.extend(weight * request.factors(z, log_base))
    columns = np.array([*factors, 1j * alternate[node] * weight])
    # With A = exp(-extra Re zeta), T = tan(-extra Im zeta / 2) and D = A / (1 + T^2), the imaginary
    # part of exp(-extra zeta) F is 2 T D Re F + (2 D - A) Im F.
    by_sine, by_cosine, dead = 2 * columns.real, columns.imag.copy(), sizes[0] < np.exp(-depth)
    aliased = (np.abs(exponent.imag[1:] - exponent.imag[:-1]) > _ALIASED) & (
        sizes[0, 1:] > np.exp(4 - depth)
    )
    out = np.zeros((len(columns) + len(sizes), len(x)))
    offset = 0
    for start, stop, count in zip(edges[:-1], edges[1:], counts, strict=True):
        live = int(dead[offset : offset + count].argmax())  # 0 if the integrand never dies
        nodes, offset = slice(offset, offset + live), offset + count
        live *= not aliased[nodes].any()
        extra = (inward[start] - inward[start:stop]) * unit[ranked[start]]
        for rows in blocks(stop - start if live else 0, BLOCK // max(live, 1)):
            where = slice(start + rows.start, start + rows.stop)
            # The floor keeps exp from its slow path for subnormal results.
            size = np.exp(np.maximum(zeta.real[:live, None] * extra[rows], -300.0))
            tangent = np.tan(zeta.imag[:live, None] * (extra[rows] / 2))
            half = size / (1 + tangent * tangent)
            tangent *= half
            half += half - size
            out[: len(columns), where] = by_sine[:, nodes] @ tangent + by_cosine[:, nodes] @ half
            out[len(columns) :, where] = sizes[:, nodes] @ size
    out[:, ranked] = out.copy()

    sums, alternating, error = out[: len(factors)], out[len(factors)], out[len(columns) :]
    # Halving the step squares the error, but for a growth across the strip of at least 10.
    error = error * (1 + (alternating / error[0]) ** 2 / (10 * EPS))
    excess = lean * (x - law.mean) * unit if order == 2 else unit
    frame = Frame(height - z0 * y, np.log(unit), origin, excess, lean)
    values, loss = paths.interpret(frame, sums, error, (0, 0), order, step)
    # An error is measured against max(1, |log density|), and may grow with it in a tail.
    allowed = request.tolerance * (1 + np.minimum(np.abs(values[0]), 1e3) / 6)
    resolved = np.abs(y - ladder.served[rung]) * unit < _MOST_TURN
    return values, resolved & (loss.max(axis=0) <= allowed)
