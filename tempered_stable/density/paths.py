"""The trapezoid rule along a path in the upper half-plane, for many problems at once.

Each integral is Im of the integral of exp(H(z)) g(z) dz / pi. g = 1 gives the density, g = 1 / z a
tail probability, and g = 1 / z^2 a stop-loss mean.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._common import EPS, Array
from .saddle import Exponent, as_complex

LEAN = np.pi / 8  # midway between the vertical and 45 degrees, beyond which a Gaussian grows
STEP = 1 / 16  # the error is about exp(-2 pi LEAN / STEP) = 7e-18 times the integrand's growth
DEPTH = 38.0  # a term below exp(-DEPTH) is negligible
_NODES_PER_BLOCK = 12_000

# Maps (z, log(1 - ell z)) to further factors g(z), stacked along a new first axis.
Factors = Callable[[Array, Array], Array]


class Request(NamedTuple):
    """What to integrate besides the density."""

    order: int = 0  # the power of 1 / z; 0 for none
    factors: Factors | None = None
    tolerance: float = 200.0  # the relative error, over EPS, beyond which another path is tried


class Sums(NamedTuple):
    """Integrals in units of b, one row for the density, then 1 / z^order, then the factors."""

    value: Array
    size: Array  # the sum of the terms' sizes, which bounds the rounding error
    ripple: Array  # the alternating sum for the density: the error of a rule with twice the step


def empty_sums(count: int, request: Request, exponent: Exponent) -> Sums:
    """Return zeros with one row for each integral of the request."""
    rows = 1 + (request.order > 0)
    if request.factors:
        rows += len(request.factors(np.zeros((1, 1), complex), 0j * exponent.jump[:, :1, None]))
    return Sums(np.zeros((rows, count)), np.zeros((rows, count)), np.zeros(count))


def ragged_blocks(counts: Array, atoms: int) -> Iterator[tuple[Any, int]]:
    """Group the rows by their number of nodes. Yield (rows, the most nodes among them)."""
    budget = _NODES_PER_BLOCK // atoms
    if len(counts) * counts.max() <= budget // 4:
        yield slice(None), int(counts.max())
        return
    order = np.argsort(-counts, kind="stable")
    start = 0
    while start < len(order) and (width := int(counts[order[start]])) > 0:
        stop = start + max(1, budget // width)
        yield order[start:stop], width
        start = stop


def unit_phase(angle: Array) -> Array:
    """Return exp(1j * angle). One tangent is far cheaper than a sine and a cosine."""
    tangent = np.tan(angle / 2)
    sine = tangent / (0.5 + 0.5 * tangent * tangent)
    return as_complex(1 - sine * tangent, sine)


def integrands(
    exponent: Exponent,
    request: Request,
    log_radius: Array,
    direction: Array,
    log_size: Array,
    phase: Array,
    logs: list[Array],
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
        inverse = 1 / (origin / norm * np.exp(-log_radius) + direction / norm)
        term = np.exp(log_size + ((1 - request.order) * log_radius - offsets[1, :, None]))
        terms.append((term * phase * (inverse if request.order == 1 else inverse**2))[None])
    if request.factors:
        unit = (exponent.turn * np.exp(exponent.log_unit))[:, None]
        z = unit * (origin + np.exp(log_radius) * direction)
        log_base = as_complex(logs[0] + exponent.log_base[..., None], logs[1])
        terms.append(density * request.factors(z, log_base))
    return np.concatenate(terms) if len(terms) > 1 else terms[0]


def loss_of(sums: Sums) -> Array:
    """Return the error of each integral, relative to EPS, in the units of its sum."""
    # Halving the step squares the relative error.
    return sums.size * np.maximum(1, (sums.ripple / sums.size[0]) ** 2 / (1e3 * EPS))


@cache
def _probes(count: int, stride: int) -> tuple[Array, Array, Array]:
    """Return the t to probe, then the same twice over with the lean of each."""
    t = np.arange(count) * stride + 1.25
    return t, np.concatenate([t, t]), np.repeat([1.0, -1.0], count)


def choose_bend(
    exponent: Exponent, path: Callable[[Any, Array, Array], tuple[Array, Array]], floor: Array
) -> tuple[Array, Array, Array]:
    """Probe a path leaning right and one leaning left, and keep the one that decays better.

    `path(rows, t, lean)` gives (log radius, direction). Return the lean (1 for right), the t at
    which the density's integrand falls below exp(floor), and the log of its peak. The rest of the
    path can go straight up, where |exp(H)| only falls.
    """
    count = len(floor)
    lean, end, peak = np.ones(count), np.full(count, np.nan), np.zeros(count)
    pending = np.arange(count)
    for probes, stride in ((6, 1), (24, 1), (32, 3), (128, 3), (512, 3)):
        t, both, leans = _probes(probes, stride)
        for block, _ in ragged_blocks(np.full(len(pending), 2 * probes), len(exponent.jump)):
            rows = pending[block]
            log_radius, direction = path(rows, both, leans)
            part = exponent if len(rows) == count else exponent[rows]
            sizes = part(log_radius, direction)[0].real + log_radius
            sizes = sizes.reshape(-1, probes)  # two rows for each problem
            level = floor[rows].repeat(2)
            dead = sizes < level[:, None]
            each, last = np.arange(len(sizes)), dead.argmax(axis=1)
            crest = np.where(t < t[last, None], sizes, -np.inf).max(axis=1)
            # Between probes the depth grows about exponentially.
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
    return as_complex(lean * np.sin(LEAN) / 2 * gap * gap, np.cos(LEAN) / 2 * gap * (2 - gap))


def _nodes(t: Array) -> tuple[Array, Array, Array]:
    """Return t, and zeta and STEP dzeta/dt over exp(t), on the hyperbola that opens rightward."""
    fall = np.exp(-2 * t)
    speed = as_complex(np.sin(LEAN) * (1 - fall), np.cos(LEAN) * (1 + fall)) * (STEP / 2)
    return t, _hyperbola(t, 1.0), speed


@cache
def _first_nodes(bits: int) -> tuple[Array, Array, Array]:
    return _nodes((np.arange(1 << bits) + 0.5) * STEP)


def along_hyperbola(exponent: Exponent, request: Request) -> tuple[Exponent, Sums, Array]:
    """Integrate along a hyperbola through z0 (sinh-acceleration), with nodes at midpoints.

    Return the problems mirrored so that the hyperbola opens to the right, the sums, and the logs
    of the factors that were divided out of them. The sums are nan where the integrand never decays.
    """
    count = len(exponent.alpha)
    lean, end, peak = choose_bend(
        exponent, lambda _, t, lean: (t, _hyperbola(t, lean)), np.full(count, -DEPTH)
    )
    exponent = exponent.mirrored(lean)
    offsets = np.array([np.maximum(peak - 100, 0), np.zeros(count)])
    # Near a sharp peak the density's integrand rises like exp(t), and its early terms add nothing.
    skip = peak.max() > 50 and not (request.order or request.factors)
    start = np.floor(np.fmax(np.minimum(peak, end) - 50, 0)) if skip else 0.0
    counts = np.fmax(np.ceil((end - start) / STEP), 1)
    sums = empty_sums(count, request, exponent)
    for rows, width in ragged_blocks(counts, len(exponent.jump)):
        t, direction, speed = (column[:width] for column in _first_nodes(width.bit_length()))
        if skip:
            t, direction, speed = _nodes(t + np.asarray(start)[rows, None])
        part = exponent[rows]
        value, *logs = part(t, direction)
        live = t < end[rows, None]
        log_size = np.where(live, value.real, -np.inf)
        phase = unit_phase(np.where(live, value.imag, 0)) * speed
        terms = integrands(part, request, t, direction, log_size, phase, logs, offsets[:, rows])
        sums.value[:, rows] = terms.imag.sum(axis=-1)
        sums.size[:, rows] = np.abs(terms).sum(axis=-1)
        # The mirror half of the path cancels the imaginary part of this sum.
        sums.ripple[rows] = terms[0, :, ::2].real.sum(axis=1) - terms[0, :, 1::2].real.sum(axis=1)
    sums.value[:, np.isnan(end)] = np.nan
    return exponent, sums, offsets


def pole_correction(exponent: Exponent, order: int) -> Array:
    """Return what the midpoint rule on the hyperbola misses of the pole at z = 0.

    The correction is exact, so the path may pass as near the pole as it likes. It is added to the
    integral for the side of 0 on which z0 lies. For order 2 it is in units of 1 / b.
    """
    angle = np.arcsin(np.sin(LEAN) - exponent.origin)
    share = 1 / (1 + np.exp(2 * np.pi / STEP * np.abs(LEAN - angle)))
    if order == 2:
        toward = np.where(exponent.origin < 0, -1, 1)
        share *= (1 - share) * 2 * np.pi / (STEP * np.cos(angle)) - toward * exponent.excess
    return np.where(np.abs(exponent.origin) < 0.35, share, 0)
