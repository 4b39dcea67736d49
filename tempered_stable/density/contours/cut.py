"""Inversion along the branch cut, for points that a weak side reaches only by one rare jump.

There exp(H) is an analytic function, whose integral vanishes, plus a small part, and a path through
the open plane loses that part to cancellation. On the cut it is isolated: the integrand is
exp(Re H) sin(psi), with the phase psi = Im H known in closed form. The path follows the cut until
the integrand has died, or until Re H has a second minimum or psi is no longer small. From there it
leaves along a ray. Problems are mirrored so that the cut is on the right. See "The cut" in
docs/methods.md.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._common import Array
from ...laws.special import log_difference, log_sum, unit_phase
from ..request import FULL, Request
from . import paths
from .exponent import Exponent
from .paths import DEPTH, LEAN, Sums, choose_lean, integrands, ragged_blocks

_STEP = FULL.step  # on the ray. This path is rare, so it has the full accuracy whatever is asked
_CUT_STEP = 1 / 8  # the strip about a stretch of the cut is over twice as wide as the hyperbola's
_RAMP = 3.7  # the length over which a double-exponential end falls below exp(-DEPTH)
_ON_CUT = np.array(1 + 0j)
_MOST_SEGMENTS = 64  # each costs as much as a whole integral; a sum with more gives up the cut
_LEAST_LOG_PSI = -300.0  # sin(psi) / psi is 1 from long before; lower, the terms would underflow

# The survey probes log(distance beyond the first branch point / distance to it). It starts at 1/8
# of that distance, off the grid on which other branch points tend to lie. The integrand varies
# slowly far out, so after 32 units the probes thin from 4 a unit to 1, and go on to 1536.
_PROBES = np.append(np.arange(0, 32, 0.25), np.arange(32, 1536)) - 2.1
_PROBE_COUNTS = 32, 128, 320, 900, len(_PROBES)
_RESOLVED_PSI = 1e-3  # Im H from the open-plane formula is more than rounding error above this
_HIGHEST_START = 5.0  # if Re H has risen by more at the branch point, the hyperbola does better


def _passed(exponent: Exponent, log_start: Array) -> Array:
    """Mark the branch points on the right that lie no farther than exp(log_start)."""
    return (exponent.side > 0) & (-exponent.log_rate <= log_start)


def _survey(exponent: Exponent, log_first: Array) -> tuple[Array, Array, Array]:
    """Find where to leave the cut.

    Return the log of that distance from the first branch point (nan if the cut is of no use),
    whether the integrand is still alive there, and the log of the integrand's peak.
    """
    count = len(exponent)
    log_end, alive, peak = np.full(count, np.nan), np.zeros(count, bool), np.zeros(count)
    pending = np.flatnonzero(log_first < np.inf)
    for probes in _PROBE_COUNTS:
        if not len(pending):
            break
        finished = np.zeros(len(pending), bool)
        for block, _ in ragged_blocks(np.full(len(pending), probes), len(exponent.side)):
            rows = pending[block]
            part, log_start = exponent[rows], log_first[rows]
            log_step = log_start[:, None] + _PROBES[:probes]
            value, log_base = part(log_sum(log_start[:, None], log_step), _ON_CUT, near_branch=True)
            level, psi = np.where(np.isnan(value.real), np.inf, value.real), np.abs(value.imag)
            log_psi = part.tilt.log_phase(log_base.real, _passed(part, log_start))
            # Further branch points add to psi. The open-plane formula sees them, if psi is large.
            log_psi = np.where(psi > _RESOLVED_PSI, np.log(psi), log_psi)
            running = np.maximum.accumulate(level + log_step + np.minimum(log_psi, 0), axis=1)
            dead = level + log_step < running - DEPTH
            stop = dead | (log_psi > 0) | (level > np.minimum.accumulate(level, axis=1) + 1)
            each, last = np.arange(len(rows)), stop.argmax(axis=1)
            lowest = np.where(np.arange(probes) <= last[:, None], level, np.inf).argmin(axis=1)
            finished[block] = stop[each, last]
            useful = finished[block] & (level[:, 0] < _HIGHEST_START)
            log_end[rows] = np.where(useful, log_step[each, lowest], np.nan)
            alive[rows], peak[rows] = useful & ~dead[each, last], running[each, lowest]
        pending = pending[~finished]
    return log_end, alive, peak


def _add(sums: Sums, rows: Any, terms: Array, live: Array, phase: Array) -> None:
    """Add a stretch whose nodes run toward both of its ends, and are cut off at each."""
    unsure = paths.unsure_nodes(live, phase)
    unsure[:, 0] = True
    paths.add_terms(sums, rows, terms, unsure)
    sums.alternating[rows] += np.abs(terms[0, :, ::2].sum(axis=1) - terms[0, :, 1::2].sum(axis=1))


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
    first = np.minimum(log_detail - log_length, 0) - 2  # the nodes thin out e^2 below the detail
    counts = np.ceil((1 - first[used] + 2 * _RAMP) / _CUT_STEP)
    for block, width in ragged_blocks(counts, len(exponent.side)):
        rows = used[block]
        part, start, index = exponent[rows], log_start[rows], np.arange(width)
        t = np.minimum(first[rows, None] - _RAMP + index * _CUT_STEP, 1 + _RAMP)
        early, late = np.exp(first[rows, None] - t), np.exp(t - 1)
        logit = t - early + late
        log_share = -log_sum(np.zeros(1), -logit)
        log_step = log_length[rows, None] + log_share
        log_radius = log_sum(start[:, None], log_step)
        passed = (part.side > 0) & (-part.log_rate == start)
        value, log_base = part(log_radius, _ON_CUT, near_branch=True, beyond=(passed, log_step))
        log_psi = part.tilt.log_phase(log_base.real, _passed(part, start))
        log_z = log_sum(log_to_pole[rows, None], log_step)
        psi = np.exp(np.maximum(log_psi, _LEAST_LOG_PSI))
        log_size = value.real + log_psi + (log_step - log_radius) + (log_share - logit)
        phase = unit_phase(psi) * (_CUT_STEP * (1 + early + late) / psi)
        terms = integrands(
            part, request, log_radius, _ON_CUT, log_size, phase, log_base, offsets[:, rows], log_z
        )
        _add(sums, rows, terms.imag, np.ones(psi.shape, bool), psi)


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
        log_radius = log_sum(log_start[rows, None], log_length)
        heading = lean * np.sin(LEAN) + 1j * np.cos(LEAN)
        along = np.exp(log_length - log_radius)
        return log_radius, np.exp(log_start[rows, None] - log_radius) + along * heading

    lean, end, _ = choose_lean(
        exponent, lambda rows, t, lean: point(rows, log_detail[rows, None] + t, lean), floor
    )
    counts = np.fmax(np.ceil((end + _RAMP) / _STEP), 1) + 1
    for rows, width in ragged_blocks(counts, len(exponent.side)):
        t = np.arange(width) * _STEP - _RAMP
        log_length = log_detail[rows, None] + (t - np.exp(-t))
        log_radius, direction = point(rows, log_length, lean[rows, None])
        part, live = exponent[rows], t < end[rows, None] + _STEP
        value, log_base = part(log_radius, direction, near_branch=True)
        log_size = np.where(live, value.real + (log_length - log_radius), -np.inf)
        heading = lean[rows, None] * np.sin(LEAN) + 1j * np.cos(LEAN)
        phase = unit_phase(np.where(live, value.imag, 0)) * heading * (_STEP * (1 + np.exp(-t)))
        terms = integrands(
            part, request, log_radius, direction, log_size, phase, log_base, offsets[:, used[rows]]
        )
        _add(sums, used[rows], terms, live, value.imag)
    sums.value[:, used[np.isnan(end)]] = np.nan


def along_cut(exponent: Exponent, request: Request) -> tuple[Sums, Array]:
    """Return the sums, nan where the cut is of no use, and the logs divided out of them."""
    count = len(exponent)
    log_branches = np.sort(np.where(exponent.side > 0, -exponent.log_rate, np.inf), axis=0)
    log_first = log_branches[0]
    log_end, alive, peak = _survey(exponent, log_first)
    log_gaps = log_difference(log_branches, log_first)
    log_end[(log_gaps < log_end).sum(axis=0) > _MOST_SEGMENTS] = np.nan
    log_base = exponent(log_first[:, None] + np.log(2), _ON_CUT)[1]
    log_psi = exponent.tilt.log_phase(log_base.real, _passed(exponent, log_first))[:, 0]
    offsets = np.array([peak, np.minimum(log_psi - _LEAST_LOG_PSI, 0)])
    sums = paths.empty_sums(count, request, exponent)

    # The pole at z = 0 can be far closer to the branch points than z0 is.
    log_to_pole = np.where(exponent.side > 0, -exponent.log_rate - exponent.log_base, np.inf)
    log_to_pole = np.sort(log_to_pole, axis=0)
    log_detail = np.minimum(log_first, log_to_pole[0]) if request.order else log_first
    for index, log_start in enumerate(log_branches[:_MOST_SEGMENTS]):
        log_stop = (
            np.minimum(log_end, log_gaps[index + 1]) if index + 1 < len(log_gaps) else log_end
        )
        log_length = log_difference(log_stop, np.where(log_start < np.inf, log_gaps[index], np.inf))
        _add_segment(
            sums, exponent, request, offsets, log_start, log_to_pole[index], log_length, log_detail
        )

    rows = np.flatnonzero(alive & ~np.isnan(log_end))
    if len(rows):
        part, log_start = exponent[rows], np.logaddexp(log_first[rows], log_end[rows])
        level = part(log_start[:, None], _ON_CUT, near_branch=True)[0].real[:, 0]
        floor = np.minimum(level, level + log_end[rows]) - DEPTH
        # Nothing along the ray changes within 1/20 of its distance from the branch point.
        _add_ray(sums, part, request, offsets, rows, log_start, log_end[rows] - 3, floor)
    sums.value[:, np.isnan(log_end)] = np.nan
    return sums, offsets
