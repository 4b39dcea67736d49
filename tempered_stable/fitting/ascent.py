"""A quasi-Newton ascent within a box, for likelihoods that are flat along curved ridges.

The curvature is the outer product of the scores (BHHH), corrected by the last few changes of the
gradient (BFGS). Each step maximises that model within the box and a trust region.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._common import Array
from .likelihood import Height

_NOISE = 2e-6  # of the log-likelihood on the fast path


class Summit(NamedTuple):
    """Where an ascent ended, and how much more its model promised from there."""

    height: Height
    promise: float


def best_step(gradient: Array, curvature: Array, low: Array, high: Array) -> tuple[Array, float]:
    """Maximise the quadratic model over low <= step <= high. Return the step and its gain."""
    step, rows = np.zeros(len(low)), np.flatnonzero(low < high)
    if len(rows):
        unit = np.sqrt(np.abs(np.diag(curvature)[rows]) + 1e-10)
        values, vectors = np.linalg.eigh(curvature[np.ix_(rows, rows)] / np.outer(unit, unit))
        root = np.sqrt(np.maximum(values, 1e-11))
        target = vectors.T @ (gradient[rows] / unit) / root
        box = low[rows] * unit, high[rows] * unit
        found = optimize.lsq_linear(
            root[:, None] * vectors.T, target, box, method="bvls", tol=1e-14
        )
        step[rows] = (found.x / unit).clip(low[rows], high[rows])
    return step, float(gradient @ step - step @ curvature @ step / 2)


def _corrected(curvature: Array, pairs: deque[tuple[Array, Array]]) -> Array:
    for step, fall in pairs:
        image = curvature @ step
        modelled, seen = step @ image, step @ fall
        if modelled > 0:
            if seen < 0.2 * modelled:  # Powell's damping keeps the matrix positive
                fall = image + 0.8 * modelled / (modelled - seen) * (fall - image)
            change = np.outer(fall, fall / (step @ fall)) - np.outer(image, image / modelled)
            curvature = curvature + change if np.isfinite(change).all() else curvature
    return curvature


def ascend(
    evaluate: Callable[[Array], Height],
    here: Height,
    bounds: tuple[Array, Array],
    tolerance: float,
    leave: Callable[[Height, float], bool],
    budget: int = 80,
) -> Summit:
    """Climb until the promised gain is below `tolerance`, progress stops, or `leave` says so."""
    pairs: deque[tuple[Array, Array]] = deque(maxlen=4)
    radius, promise, values = 0.5, np.inf, [here.value]
    while budget > 0:
        gradient, information = here.gradient, here.information
        low, high = bounds[0] - here.point, bounds[1] - here.point
        curvature = _corrected(information, pairs)
        step, promise = best_step(gradient, curvature, low.clip(-1), high.clip(None, 1))
        if promise < tolerance:
            # Old pairs can overstate the curvature, so the plain model has to agree.
            curvature = information
            step, promise = best_step(gradient, curvature, low.clip(-1), high.clip(None, 1))
            if promise < 10 * tolerance:
                break
        stalled = len(values) > 6 and here.value - values[-7] < max(10 * tolerance, 1e-4)
        if stalled or leave(here, promise):
            break
        if np.abs(step).max() > radius:
            step, _ = best_step(gradient, curvature, low.clip(-radius), high.clip(None, radius))

        for tries in range(8):
            there, slope = evaluate((here.point + step).clip(*bounds)), gradient @ step
            budget -= 1
            gain = there.value - here.value
            if gain > 1e-4 * slope - _NOISE * (slope < 10 * _NOISE):
                if tries or gain < 0.15 * slope:
                    radius = max(np.abs(step).max() * (1.5 if tries else 0.6), 1e-3)
                elif np.abs(step).max() > 0.9 * radius:
                    radius = min(2 * radius, 1.0)
                pairs.append((there.point - here.point, gradient - there.gradient))
                here = there
                break
            step = step * np.clip(slope / (2 * (slope - gain)), 0.15, 0.5)
        else:
            if not pairs:
                break
            pairs.clear()
        values.append(here.value)
    return Summit(here, promise)
