"""Inversion along the branch cut, for points that a weak side reaches only by one rare jump.

There exp(H) is an analytic function, whose integral vanishes, plus a small part, and a path through
the open plane loses that part to cancellation. On the cut it is isolated: the integrand is
exp(Re H) sin(psi), with the phase psi = Im H known in closed form. The path follows the cut until
the integrand has died, or until Re H has a second minimum or psi is no longer small. From there it
leaves along a ray. Problems are mirrored so that the cut is on the right.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .._common import Array
from ..law import Law, box_cox, nonzero
from .paths import (
    DEPTH,
    LEAN,
    STEP,
    Request,
    Sums,
    choose_bend,
    empty_sums,
    integrands,
    ragged_blocks,
    unit_phase,
)
from .saddle import Exponent, as_complex

_CUT_STEP = 1 / 8
_RAMP = 3.7  # the length over which a double-exponential end falls below exp(-DEPTH)
_ON_CUT = np.array(1 + 0j)


def _log_phase_factor(alpha: Array) -> Array:
    """Return log of sin(pi alpha) / (alpha (1 - alpha)), which is finite on [0, 2)."""
    return np.log(np.pi) - special.gammaln(1 + alpha) - special.gammaln(2 - alpha)


def _log_difference(larger: Array, smaller: Array) -> Array:
    """Return log(exp(larger) - exp(smaller)), or -inf if that is not positive."""
    return np.where(larger > smaller, larger + np.log(-np.expm1(smaller - larger)), -np.inf)


def _log_phase(exponent: Exponent, log_start: Array, log_step: Array) -> Array:
    """Return log psi at zeta = exp(log_start) + exp(log_step), where exp(log_start) is a branch."""
    passed = (exponent.jump > 0) & (-exponent.log_rate <= log_start)
    log_gap = _log_difference(log_start, -exponent.log_rate)
    total = np.full(log_step.shape, -np.inf)
    for atom in np.flatnonzero(passed.any(axis=1)):
        log_depth = log_step
        if (log_gap[atom] > -np.inf).any():
            log_depth = np.logaddexp(log_gap[atom, :, None], log_step)
        log_depth = log_depth + exponent.log_rate[atom, :, None]
        log_k = np.where(passed[atom], exponent.log_k[atom], -np.inf)
        term = log_k[:, None] + exponent.alpha[:, None] * log_depth
        total = np.logaddexp(total, term) if total.max() > -np.inf else term
    return total + _log_phase_factor(exponent.alpha)[:, None]


def _log_sum(first: Array, second: Array) -> Array:
    """Return logaddexp of finite arguments, from functions that numpy vectorises."""
    return np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second)))


def _survey(exponent: Exponent, log_branches: Array) -> tuple[Array, Array, Array]:
    """Find where to leave the cut.

    Return the log of that distance from the first branch point (nan if the cut is of no use),
    whether the integrand is still alive there, and the log of the integrand's peak.
    """
    count = len(exponent.alpha)
    log_end, alive, peak = np.full(count, np.nan), np.zeros(count, bool), np.zeros(count)
    pending = np.flatnonzero(log_branches[0] < np.inf)
    for probes in (32, 128, 320, 900, 1632):
        if not len(pending):
            break
        finished = np.zeros(len(pending), bool)
        for block, _ in ragged_blocks(np.full(len(pending), probes), len(exponent.jump)):
            rows = pending[block]
            part, log_start = exponent[rows], log_branches[0, rows]
            index = np.arange(probes)  # far out the integrand varies slowly, and the probes thin
            log_step = log_start[:, None] + (np.maximum(index / 4, index - 96) - 2.1)
            log_radius = _log_sum(log_start[:, None], log_step)
            value = part(log_radius, _ON_CUT, near_branch=True)[0]
            level = np.where(np.isnan(value.real), np.inf, value.real)
            log_psi = _log_phase(part, log_start, log_step)
            # Further branch points add to psi. The open-plane formula sees them, if psi is large.
            log_psi = np.where(np.abs(value.imag) > 1e-3, np.log(np.abs(value.imag)), log_psi)
            running = np.maximum.accumulate(level + log_step + np.minimum(log_psi, 0), axis=1)
            dead = level + log_step < running - DEPTH
            stop = dead | (log_psi > 0) | (level > np.minimum.accumulate(level, axis=1) + 1)
            each, last = np.arange(len(rows)), stop.argmax(axis=1)
            lowest = np.where(index <= last[:, None], level, np.inf).argmin(axis=1)
            finished[block] = stop[each, last]
            useful = finished[block] & (level[:, 0] < 5)
            log_end[rows] = np.where(useful, log_step[each, lowest], np.nan)
            alive[rows], peak[rows] = useful & ~dead[each, last], running[each, lowest]
        pending = pending[~finished]
    return log_end, alive, peak


def _add(sums: Sums, rows: Any, terms: Array) -> None:
    """Add terms to the sums. Real terms are imaginary parts that carry no other error."""
    sums.value[:, rows] += (terms.imag if np.iscomplexobj(terms) else terms).sum(axis=-1)
    sums.size[:, rows] += np.abs(terms).sum(axis=-1)
    sums.ripple[rows] += np.abs(terms[0, :, ::2].sum(axis=1) - terms[0, :, 1::2].sum(axis=1))


def _add_segment(
    sums: Sums,
    exponent: Exponent,
    request: Request,
    offsets: Array,
    log_start: Array,
    log_to_pole: Array,
    log_length: Array,
    log_detail: Array,
) -> None:
    """Add a stretch of the cut. Nodes are geometric above the finest detail, dense at the ends."""
    used = np.flatnonzero(log_length > -np.inf)
    if not len(used):
        return
    first = np.minimum(log_detail - log_length, 0) - 2
    counts = np.ceil((1 - first[used] + 2 * _RAMP) / _CUT_STEP)
    for block, width in ragged_blocks(counts, len(exponent.jump)):
        rows = used[block]
        part, start, index = exponent[rows], log_start[rows], np.arange(width)
        t = np.minimum(first[rows, None] - _RAMP + index * _CUT_STEP, 1 + _RAMP)
        early, late = np.exp(first[rows, None] - t), np.exp(t - 1)
        logit = t - early + late
        log_share = -_log_sum(np.zeros(1), -logit)
        log_step = log_length[rows, None] + log_share
        log_radius = _log_sum(start[:, None], log_step)
        passed = (part.jump > 0) & (-part.log_rate == start)
        value, *logs = part(log_radius, _ON_CUT, near_branch=True, beyond=(passed, log_step))
        log_psi, log_z = (
            _log_phase(part, start, log_step),
            _log_sum(log_to_pole[rows, None], log_step),
        )
        psi = np.exp(np.maximum(log_psi, -300))
        log_size = value.real + log_psi + (log_step - log_radius) + (log_share - logit)
        phase = unit_phase(psi) * (_CUT_STEP * (1 + early + late) / psi)
        terms = integrands(
            part, request, log_radius, _ON_CUT, log_size, phase, logs, offsets[:, rows], log_z
        )
        _add(sums, rows, terms.imag)


def _add_ray(
    sums: Sums,
    exponent: Exponent,
    request: Request,
    offsets: Array,
    used: Array,
    log_start: Array,
    log_detail: Array,
    floor: Array,
) -> None:
    """Add the ray from the cut, for the rows `used`. Those rows alone are in the other arrays."""

    def point(rows: Any, log_length: Array, lean: Array) -> tuple[Array, Array]:
        log_radius = _log_sum(log_start[rows, None], log_length)
        heading = lean * np.sin(LEAN) + 1j * np.cos(LEAN)
        along = np.exp(log_length - log_radius)
        return log_radius, np.exp(log_start[rows, None] - log_radius) + along * heading

    lean, end, _ = choose_bend(
        exponent, lambda rows, t, lean: point(rows, log_detail[rows, None] + t, lean), floor
    )
    counts = np.fmax(np.ceil((end + _RAMP) / STEP), 1) + 1
    for rows, width in ragged_blocks(counts, len(exponent.jump)):
        t = np.arange(width) * STEP - _RAMP
        log_length = log_detail[rows, None] + (t - np.exp(-t))
        log_radius, direction = point(rows, log_length, lean[rows, None])
        part, live = exponent[rows], t < end[rows, None] + STEP
        value, *logs = part(log_radius, direction, near_branch=True)
        log_size = np.where(live, value.real + (log_length - log_radius), -np.inf)
        heading = lean[rows, None] * np.sin(LEAN) + 1j * np.cos(LEAN)
        phase = unit_phase(np.where(live, value.imag, 0)) * heading * (STEP * (1 + np.exp(-t)))
        terms = integrands(
            part, request, log_radius, direction, log_size, phase, logs, offsets[:, used[rows]]
        )
        _add(sums, used[rows], terms)
    sums.value[:, used[np.isnan(end)]] = np.nan


def along_cut(exponent: Exponent, request: Request) -> tuple[Sums, Array]:
    """Return the sums, nan where the cut is of no use, and the logs divided out of them."""
    count = len(exponent.alpha)
    log_branches = np.sort(np.where(exponent.jump > 0, -exponent.log_rate, np.inf), axis=0)
    log_first = log_branches[0]
    log_end, alive, peak = _survey(exponent, log_branches)
    log_psi = np.minimum(_log_phase(exponent, log_first, log_first[:, None])[:, 0], 0)
    offsets = np.array([peak, np.minimum(log_psi + 300, 0)])
    sums = empty_sums(count, request, exponent)

    # The pole at z = 0 can be far closer to the branch points than z0 is.
    log_to_pole = np.where(exponent.jump > 0, -exponent.log_rate - exponent.log_base, np.inf)
    log_to_pole = np.sort(log_to_pole, axis=0)
    log_detail = np.minimum(log_first, log_to_pole[0]) if request.order else log_first
    log_gaps = _log_difference(log_branches, log_first)
    for index, log_start in enumerate(log_branches):
        log_stop = (
            np.minimum(log_end, log_gaps[index + 1]) if index + 1 < len(log_gaps) else log_end
        )
        log_length = _log_difference(
            log_stop, np.where(log_start < np.inf, log_gaps[index], np.inf)
        )
        _add_segment(
            sums, exponent, request, offsets, log_start, log_to_pole[index], log_length, log_detail
        )

    rows = np.flatnonzero(alive)
    if len(rows):
        part, log_start = exponent[rows], np.logaddexp(log_first[rows], log_end[rows])
        level = part(log_start[:, None], _ON_CUT, near_branch=True)[0].real[:, 0]
        floor = np.minimum(level, level + log_end[rows]) - DEPTH
        _add_ray(sums, part, request, offsets, rows, log_start, log_end[rows] - 3, floor)
    sums.value[:, np.isnan(log_end)] = np.nan
    return sums, offsets


def at_drift(law: Law) -> tuple[float, float]:
    """Return the log density and the logit of the cdf at the drift of one law with a weak peak.

    There exp(H) may decay only at |z| = exp(1 / alpha) or beyond, so the integral along the cut of
    the weaker side is taken in t = log(distance from the branch point), by widening Gauss panels.
    """
    side = 1 if law.k[law.ell > 0].sum() <= law.k[law.ell < 0].sum() else -1
    alpha, k, ell = nonzero(law.alpha), law.k[:, None], side * law.ell[:, None] / law.reach(side)
    fall = np.cos(np.pi * alpha * (ell > 0))
    summit = np.log((1 - alpha) / (k * fall * np.abs(ell) ** alpha).sum()) / alpha
    ladder = 1.2 ** np.arange(
        np.log(max(1e3, 400 / max(float(alpha), 1e-17) / min(1, k.sum()))) / 0.18
    )
    edges = [-ladder[:36], ladder, summit + np.arange(-12, 13) / np.sqrt(alpha)]
    edges += [np.arange(-40, 41) - np.log(np.abs(length)) for length in ell[:, 0]]
    graded = np.outer([-1, 1], 0.3 ** np.arange(30)).ravel()  # toward each further branch point
    edges += [np.log(1 / length - 1) + graded for length in ell[(ell > 0) & (ell < 1)]]
    ends = np.unique(np.clip(np.concatenate(edges), -ladder[35], ladder[-1]))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(ends)[:, None] / 2
    t, weights = (ends[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()

    # 1 - ell z = (1 - ell) - ell exp(t), at z = 1 + exp(t).
    log_fixed, log_moving = np.log(np.abs(1 - ell)), np.log(np.abs(ell)) + t
    beyond = (ell > 0) & (log_moving > log_fixed)
    larger, smaller = np.maximum(log_fixed, log_moving), np.minimum(log_fixed, log_moving)
    log_base = np.where(ell > 0, _log_difference(larger, smaller), np.logaddexp(larger, smaller))
    value = (k * box_cox(alpha, as_complex(log_base, -np.pi * beyond))).sum(axis=0) / (alpha - 1)
    live = value.real > -np.inf
    signed = np.where(live, weights * np.sin(value.imag) / np.pi, 0)
    level = np.where(live, value.real, -np.inf)
    tail = (signed * np.exp(level) * special.expit(t)).sum()
    top = (level + t).max()
    logpdf = top + np.log((signed * np.exp(level + t - top)).sum()) - np.log(law.reach(side))
    if law.alpha == 0 and k.sum() <= 1:
        logpdf = np.inf
    elif summit > 1e12:  # Laplace's method is exact to rounding, and the panels cannot see the peak
        logpdf = summit - (1 - k.sum()) / alpha
    return float(logpdf), float(-side * special.logit(tail))
