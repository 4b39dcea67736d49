"""The trapezoid rule along a path in the upper half-plane, for many problems at once.

Each integral is Im of the integral of exp(H(z)) g(z) dz / pi. g = 1 gives the density, g = 1 / z a
tail probability, and g = 1 / z^2 a stop-loss mean. The hyperbola is the sinh-acceleration of
Boyarchenko and Levendorskii (2019). See "The contour" and "The pole" in docs/methods.md.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..._common import EPS, Array, as_complex
from ...laws.special import unit_phase
from ..request import Request
from .exponent import Exponent, Frame

LEAN = np.pi / 8  # midway between the vertical and 45 degrees, beyond which a Gaussian grows
SINE = np.sin(LEAN)
_LOG_PI = np.log(np.pi)
DEPTH = 38.0  # a term below exp(-DEPTH) is negligible
ALIASED = 5.8  # a turn of the phase between nodes that is too near 2 pi for the rule to cancel it
_NODES_PER_BLOCK = 20_000  # the complex temporaries then fit in the L2 cache
# (count, stride) of the probes in t, in turn. The last reach t = 1536, beyond any ratio of doubles.
_PROBES = (6, 1), (24, 1), (32, 3), (128, 3), (512, 3)
_FIRST_PROBE = 1.25  # even a Gaussian integrand lives this long


class Sums(NamedTuple):
    """Integrals in units of b, one row for the density, then 1 / z^order, then the derivatives."""

    value: Array
    size: Array  # the sum of the terms' sizes, which bounds the rounding error
    unsure: Array  # that of the terms that the rule cannot vouch for, which count wholly as error
    alternating: Array  # for the density: the error of a rule with twice the step


def empty_sums(count: int, request: Request, exponent: Exponent) -> Sums:
    """Return zeros with one row for each integral of the request."""
    value, size, unsure = np.zeros((3, request.count(exponent.law), count))
    return Sums(value, size, unsure, np.zeros(count))


def unsure_nodes(live: Array, phase: Array) -> Array:
    """Mark the last live node of each row, and those to which the phase has turned too fast.

    The last term stands for the rest of the path, which was cut off. A phase that turns by 2 pi
    between nodes looks to any sum like one that stands still.
    """
    unsure = live.copy()
    unsure[:, :-1] &= ~live[:, 1:]
    unsure[:, 1:] |= np.abs(phase[:, 1:] - phase[:, :-1]) > ALIASED
    return unsure


def add_terms(sums: Sums, rows: Any, terms: Array, unsure: Array) -> None:
    """Add a stretch of a path. Real terms are imaginary parts that carry no other error."""
    sizes = np.abs(terms)
    sums.value[:, rows] += (terms.imag if np.iscomplexobj(terms) else terms).sum(axis=-1)
    sums.size[:, rows] += sizes.sum(axis=-1)
    sums.unsure[:, rows] += sizes.sum(axis=-1, where=unsure)


def ragged_blocks(counts: Array, branches: int) -> Iterator[tuple[Any, int]]:
    """Group the rows by their number of nodes. Yield (rows, the most nodes among them)."""
    budget = _NODES_PER_BLOCK // branches
    if len(counts) * counts.max() <= budget // 4:
        yield slice(None), int(counts.max())
        return
    order = np.argsort(-counts, kind="stable")
    start = 0
    while start < len(order) and (width := int(counts[order[start]])) > 0:
        stop = start + max(1, budget // width)
        yield order[start:stop], width
        start = stop


def integrands(
    exponent: Exponent,
    request: Request,
    log_radius: Array,
    direction: Array,
    log_size: Array,
    phase: Array,
    log_base: Array,
    offsets: Array,
    log_z: Array | None = None,
) -> Array:
    """Stack the terms exp(log_size) phase g(z) |zeta|, each over exp(its offset).

    On the positive real axis `log_z` gives log(z / b), where origin + zeta could cancel.
    """
    density = np.exp(log_size + (log_radius - offsets[0, :, None])) * phase
    terms = [density[None]]
    origin = exponent.origin[:, None]
    norm = np.maximum(np.abs(origin), 1)
    if request.order and log_z is not None:
        log_factor = request.order * (np.log(norm) - log_z) - offsets[1, :, None]
        terms.append((np.exp(log_size + log_radius + log_factor) * phase)[None])
    elif request.order:
        inverse = np.reciprocal(origin / norm * np.exp(-log_radius) + direction * (1 / norm))
        term = np.exp(log_size + ((1 - request.order) * log_radius - offsets[1, :, None]))
        terms.append((term * phase * (inverse if request.order == 1 else inverse**2))[None])
    if request.derivatives:
        unit = (exponent.turn * np.exp(exponent.log_unit))[:, None]
        z = unit * (origin + np.exp(log_radius) * direction)
        log_base = log_base + exponent.log_base[..., None]
        terms.append(density * request.derivatives.factors(exponent.law, z, log_base))
    return np.concatenate(terms) if len(terms) > 1 else terms[0]


def loss_of(sums: Sums) -> Array:
    """Return the error of each integral, relative to EPS, in the units of its sum."""
    # Halving the step squares the error, but for the integrand's growth across the strip. That
    # factor is at least 1e3 wherever the step's error can show above rounding.
    by_step = (sums.alternating / sums.size[0]) ** 2 / (1e3 * EPS)
    return sums.size * np.maximum(1, by_step) + sums.unsure / EPS


@cache
def _probes(count: int, stride: int) -> tuple[Array, Array, Array]:
    """Return the t to probe, then the same twice over with the lean of each."""
    t = np.arange(count) * stride + _FIRST_PROBE
    return t, np.concatenate([t, t]), np.repeat([1.0, -1.0], count)


def choose_lean(
    exponent: Exponent,
    path: Callable[[Any, Array, Array], tuple[Array, Array]],
    floor: Array,
    growth: int = 0,
) -> tuple[Array, Array, Array]:
    """Probe a path leaning right and one leaning left, and keep the one that decays better.

    `path(rows, t, lean)` gives (log radius, direction). Return the lean (1 for right), the t at
    which the density's integrand falls below exp(floor) (nan if it never does), and the log of its
    peak. The rest of the path can go straight up, where |exp(H)| only falls.
    """
    count = len(floor)
    lean, end, peak = np.ones(count), np.full(count, np.nan), np.zeros(count)
    pending = np.arange(count)
    for probes, stride in _PROBES:
        t, both, leans = _probes(probes, stride)
        for block, _ in ragged_blocks(np.full(len(pending), 2 * probes), len(exponent.side)):
            rows = pending[block]
            log_radius, direction = path(rows, both, leans)
            part = exponent if len(rows) == count else exponent[rows]
            sizes = part(log_radius, direction)[0].real + (1 + growth) * log_radius
            sizes = sizes.reshape(-1, probes)  # two rows for each problem
            level = floor[rows].repeat(2)
            dead = sizes < level[:, None]
            each, last = np.arange(len(sizes)), dead.argmax(axis=1)
            crest = np.where(t < t[last, None], sizes, -np.inf).max(axis=1)
            # Between probes the depth grows about exponentially; 0.15 allows for "about".
            after = np.log(level + DEPTH - sizes[each, last])
            before = np.log(np.maximum(level + DEPTH - sizes[each, last - 1], 1))
            back = np.where(
                (last > 0) & (stride == 1), (after - np.log(DEPTH)) / (after - before) - 0.15, 0
            )
            stop = np.where(dead[each, last], t[last] - np.fmax(back, 0), np.nan)
            # A hump on the path means faster growth beside it, which the step cannot resolve.
            cost = np.fmin(stop + np.fmax(crest - (level + DEPTH), 0), np.inf)
            leftward = cost[1::2] < cost[::2]
            chosen = each[::2] + leftward
            lean[rows], end[rows], peak[rows] = 1 - 2.0 * leftward, stop[chosen], crest[chosen]
        # Where even the log underflows, no path is needed.
        pending = np.flatnonzero(np.isnan(end) & (exponent.height > -np.inf))
        if not len(pending):
            break
    return lean, end, peak


def _hyperbola(t: Array, lean: Array | float) -> Array:
    """Return zeta(t) exp(-t) on the hyperbola zeta = sin(w + i t) - sin(w), w = lean LEAN."""
    gap = -np.expm1(-t)
    return as_complex(lean * SINE / 2 * gap * gap, np.cos(LEAN) / 2 * gap * (2 - gap))


def nodes(t: Array, step: float) -> tuple[Array, Array, Array]:
    """Return t, and zeta and step dzeta/dt over exp(t), on the hyperbola that opens rightward."""
    fall = np.exp(-2 * t)
    speed = as_complex(SINE * (1 - fall), np.cos(LEAN) * (1 + fall)) * (step / 2)
    return t, _hyperbola(t, 1.0), speed


@cache
def _first_nodes(bits: int, step: float) -> tuple[Array, Array, Array]:
    return nodes((np.arange(1 << bits) + 0.5) * step, step)


def along_hyperbola(exponent: Exponent, request: Request) -> tuple[Exponent, Sums, Array]:
    """Integrate along a hyperbola through z0 (sinh-acceleration), with nodes at midpoints.

    Return the problems mirrored so that the hyperbola opens to the right, the sums, and the logs
    of the factors that were divided out of them. The sums are nan where the integrand never decays.
    """
    count, step = len(exponent), request.accuracy.own_step
    lean, end, peak = choose_lean(
        exponent,
        lambda _, t, lean: (t, _hyperbola(t, lean)),
        np.full(count, -DEPTH),
        request.growth,
    )
    exponent = exponent.mirrored(lean)
    offsets = np.array([np.maximum(peak - 100, 0), np.zeros(count)])  # so no term overflows
    # Near a sharp peak the density's integrand rises like exp(t), and its early terms add nothing.
    rise = DEPTH + 12  # with a margin for the spacing of the probes
    skip = peak.max() > rise and not (request.order or request.derivatives)
    start = np.floor(np.fmax(np.minimum(peak, end) - rise, 0)) if skip else 0.0
    counts = np.fmax(np.ceil((end - start) / step), 1)
    sums = empty_sums(count, request, exponent)
    for rows, width in ragged_blocks(counts, len(exponent.side)):
        t, direction, speed = (row[:width] for row in _first_nodes(width.bit_length(), step))
        if skip:
            t, direction, speed = nodes(t + np.asarray(start)[rows, None], step)
        part = exponent[rows]
        value, log_base = part(t, direction)
        live = t < end[rows, None]
        log_size = np.where(live, value.real, -np.inf)
        phase = unit_phase(np.where(live, value.imag, 0)) * speed
        terms = integrands(part, request, t, direction, log_size, phase, log_base, offsets[:, rows])
        unsure = unsure_nodes(live, value.imag)
        unsure[:, 0] |= t[..., 0] > step  # it stands for the early terms that were skipped
        add_terms(sums, rows, terms, unsure)
        # The mirror half of the path cancels the imaginary part of this sum.
        real = terms[0].real
        sums.alternating[rows] = real[:, ::2].sum(axis=1) - real[:, 1::2].sum(axis=1)
    sums.value[:, np.isnan(end)] = np.nan
    return exponent, sums, offsets


def pole_correction(frame: Frame, order: int, step: float) -> Array:
    """Return what the midpoint rule on the hyperbola misses of the pole at z = 0.

    The correction is exact, so the path may pass as near the pole as it likes. It is added to the
    integral for the side of 0 on which z0 lies. For order 2 it is in units of 1 / b.
    """
    # A pole outside the strip adds no more than the rule's own error.
    inside = abs(frame.origin) < SINE
    angle = np.arcsin(SINE - frame.origin * inside)
    share = 1 / (1 + np.exp(2 * np.pi / step * abs(LEAN - angle))) * inside
    if order == 2:
        excess = np.where(inside, np.copysign(1, frame.origin) * frame.excess, 0)
        share *= (1 - share) * 2 * np.pi / (step * np.cos(angle)) - excess
    return share


def interpret(
    frame: Frame, sums: Array, error: Array, offsets: Any, order: int, step: float | None
) -> tuple[Array, list[Array]]:
    """Turn sums into a request's rows. `step` is that on a hyperbola, or None on a cut.

    Also return the loss of the density and of any tail. Only a positive one has a meaning.
    """
    value, scale = sums / sums[0], frame.height - _LOG_PI
    value[0] = scale + frame.log_unit + offsets[0] + np.log(sums[0])
    losses = [error[0] / sums[0]]
    if not order:
        return value, losses
    # The path passes on this side of the pole, and gives the tail on this side of x.
    side = np.copysign(1.0, frame.origin) if step else 1.0
    total = side * sums[1] if order == 1 else sums[1]
    scale = scale + offsets[1] - order * np.log(np.maximum(abs(frame.origin), 1.0))
    if step:
        correction = pole_correction(frame, order, step)
        total = total + correction * np.exp(-scale * (correction != 0))
    log_near = scale + np.log(total)
    if order == 1:
        log_far = np.log1p(-np.exp(log_near))
        value[1] = side * frame.turn * (log_far - log_near)
    else:
        gap = np.minimum(side * frame.excess, 0)
        log_far = log_near + np.log1p(np.where(gap < 0, gap * np.exp(-log_near), 0))
        value[1] = log_far - frame.log_unit
    losses.append(error[1] / total * np.exp(np.maximum(log_near - log_far, 0.0)))
    return value, losses
