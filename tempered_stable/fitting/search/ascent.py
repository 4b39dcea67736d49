"""A quasi-Newton ascent within a box, for likelihoods that are flat along curved ridges.

The curvature is the outer product of the scores, corrected by the last few changes of the gradient
(damped BFGS: Nocedal and Wright, "Numerical Optimization", procedure 18.2). Each step maximises
that model within the box and a trust region.

scipy's L-BFGS-B and SLSQP cannot use the scores' curvature, or leave a climb part of the way. From
the same scaled starts on 25 windows of returns, they took a median of 19 evaluations where this
takes 16, and stopped short in 3 and 2 windows where this did in 1.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..._common import Array
from ..objective import Evaluation

_NOISE = 2e-6  # of the log-likelihood on the fast path
_RIDGE = 1e-11  # added to the scaled curvature, which can be singular to rounding
_MEMORY = 4  # older pairs describe another part of a curved ridge
_FIRST_RADIUS, _RADII = 0.5, (1e-3, 1.0)  # the coordinates are scaled so that 1 is a long way
_ARMIJO = 1e-4  # the share of the slope's gain that a step must realise
_STALL_STEPS, _STALL_GAIN = 6, 1e-4  # so little in so many steps is a cusp or a plateau
_MOST_CUTS = 8


class Optimum(NamedTuple):
    """Where an ascent ended, and how much more its model predicted from there."""

    evaluation: Evaluation
    predicted_gain: float


def best_step(gradient: Array, curvature: Array, low: Array, high: Array) -> tuple[Array, float]:
    """Maximise the quadratic model over low <= step <= high. Return the step and its gain."""
    unit, eye = np.sqrt(np.abs(curvature.diagonal()) + 1e-10), np.eye(len(gradient))
    matrix, slope = curvature / unit / unit[:, None] + _RIDGE * eye, gradient / unit
    low, high, step = low * unit, high * unit, np.zeros(len(unit))
    # The primal active-set method. Every round gains, so running out of them leaves a fair step.
    held, left = (low >= 0) & (slope <= 0) | (high <= 0) & (slope >= 0), slope
    for _ in range(4 * len(unit)):
        system, pull = np.where(held | held[:, None], eye, matrix), np.where(held, 0, left)
        _, move, failed = lapack.dposv(system, pull)
        if failed:  # rounding has made the matrix indefinite
            move = np.linalg.solve(system + (1e-9 - np.linalg.eigvalsh(system)[0]) * eye, pull)
        ends = np.where(move < 0, low, high)
        room = np.where(move == 0, np.inf, (ends - step) / move)
        first = room.argmin()
        step = step + min(room[first], 1) * move
        left = slope - matrix @ step
        if room[first] < 1:
            step[first], held[first] = ends[first], True
            continue
        inward = np.where(held & (low < high), np.where(step <= low, left, -left), 0)
        if not inward.max() > 1e-9:
            break
        held[inward.argmax()] = False
    step /= unit
    return step, float(gradient @ step - step @ curvature @ step / 2)


def _corrected(curvature: Array, pairs: deque[tuple[Array, Array]]) -> Array:
    for step, fall in pairs:
        image = curvature @ step
        modelled, seen = step @ image, step @ fall
        if modelled > 0:
            if seen < 0.2 * modelled:  # Powell's damping, with his constants
                fall = image + 0.8 * modelled / (modelled - seen) * (fall - image)
            change = fall[:, None] * (fall / (step @ fall)) - image[:, None] * (image / modelled)
            curvature = curvature + change if np.isfinite(change.sum()) else curvature
    return curvature


def ascend(
    evaluate: Callable[[Array], Evaluation],
    here: Evaluation,
    bounds: tuple[Array, Array],
    tolerance: float,
    leave: Callable[[Evaluation, Array, float, bool], bool],
    budget: int,
) -> Optimum:
    """Climb until the predicted gain is below `tolerance`, or `leave` says so.

    `leave` is given the point, the next step, its gain, and whether the last step had to be cut.
    The ascent also stops when progress does, or after `budget` evaluations. The gain then says so.
    """
    pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
    radius, values, cuts = _FIRST_RADIUS, [here.value], 0
    while True:
        gradient, curvature = here.gradient, _corrected(here.information, pairs)
        low, high = bounds[0] - here.point, bounds[1] - here.point
        box = np.maximum(low, -_RADII[1]), np.minimum(high, _RADII[1])
        step, gain = best_step(gradient, curvature, *box)
        if gain < tolerance:
            # Old pairs can overstate the curvature, so the plain model has to agree.
            curvature = here.information
            step, gain = best_step(gradient, curvature, *box) if pairs else (step, gain)
            if gain < 10 * tolerance:
                return Optimum(here, gain)
        lately = here.value - values[-_STALL_STEPS - 1] if len(values) > _STALL_STEPS else np.inf
        if (
            budget <= 0
            or lately < max(10 * tolerance, _STALL_GAIN)
            or leave(here, step, gain, cuts > 0)
        ):
            return Optimum(here, gain)
        if np.abs(step).max() > radius:
            step, _ = best_step(gradient, curvature, low.clip(-radius), high.clip(None, radius))

        for cuts in range(_MOST_CUTS):
            there, slope = evaluate((here.point + step).clip(*bounds)), gradient @ step
            budget, rise, length = budget - 1, there.value - here.value, np.abs(step).max()
            if rise > _ARMIJO * slope - _NOISE * (slope < 10 * _NOISE):
                # A Newton step realises half of its slope. Far less means that the region is too
                # wide.
                if cuts or rise < 0.15 * slope:
                    radius = max(length * (1.5 if cuts else 0.6), _RADII[0])
                elif length > 0.9 * radius:
                    radius = min(2 * radius, _RADII[1])
                pairs.append((there.point - here.point, gradient - there.gradient))
                here = there
                break
            step = step * np.clip(slope / (2 * (slope - rise)), 0.15, 0.5)  # a parabola's top
        else:
            if not pairs:
                return Optimum(here, gain)
            pairs.clear()
        values.append(here.value)
