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
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from scipy.linalg import lapack

from ..._common import Array


class Height(Protocol):
    """What an ascent needs of an objective's result, such as an `Iterate`."""

    @property
    def chart(self) -> Any:
        """The coordinates."""

    @property
    def point(self) -> Array:
        """Where it is in those."""

    @property
    def value(self) -> float:
        """The objective there."""

    @property
    def gradient(self) -> Array:
        """Its derivatives."""

    @property
    def information(self) -> Array:
        """A positive semidefinite matrix near minus its Hessian."""

    def _replace(self, *, predicted_gain: float) -> Self: ...


Iterate = TypeVar("Iterate", bound=Height)
Found = TypeVar("Found", covariant=True)
Reason = TypeVar("Reason")


class Climbable(Protocol[Found]):
    """A function to maximise, which counts its own evaluations."""

    evaluations: int

    def __call__(self, chart: Any, point: Array, /) -> Found:
        """Return the value and the derivatives at a point."""


_BUDGET = 80  # evaluations of one ascent
_NOISE = 2e-6  # of the log-likelihood on the fast path
_RIDGE = 1e-11  # added to the scaled curvature, which can be singular to rounding
_MEMORY = 4  # older pairs describe another part of a curved ridge
# The coordinates are scaled so that 1 is a long way.
_LEAST_RADIUS = 1e-3
_FIRST_RADIUS = 0.5
_MOST_RADIUS = 1.0
_ARMIJO = 1e-4  # the share of the slope's gain that a step must realise
_MOST_BACKTRACKS = 8
# So little gain in so many steps is a cusp or a plateau.
_STALL_GAIN = 1e-4
_STALL_STEPS = 6


def best_step(gradient: Array, curvature: Array, low: Array, high: Array) -> tuple[Array, float]:
    """Maximise the quadratic model over low <= step <= high. Return the step and its gain."""
    unit = np.sqrt(np.abs(curvature.diagonal()) + 1e-10)
    eye = np.eye(len(gradient))
    matrix = curvature / unit / unit[:, None] + _RIDGE * eye
    slope = gradient / unit
    low = low * unit
    high = high * unit
    # The primal active-set method. Every round gains, so running out of them leaves a fair step.
    step = np.zeros(len(unit))
    active = (low >= 0) & (slope <= 0) | (high <= 0) & (slope >= 0)
    residual = slope
    for _ in range(4 * len(unit)):
        system = np.where(active | active[:, None], eye, matrix)
        pull = np.where(active, 0, residual)
        _, move, failed = lapack.dposv(system, pull)
        if failed:  # rounding has made the matrix indefinite
            move = np.linalg.solve(system + (1e-9 - np.linalg.eigvalsh(system)[0]) * eye, pull)
        ends = np.where(move < 0, low, high)
        room = np.where(move == 0, np.inf, (ends - step) / move)
        blocking = room.argmin()
        step = step + min(room[blocking], 1) * move
        residual = slope - matrix @ step
        if room[blocking] < 1:
            step[blocking] = ends[blocking]
            active[blocking] = True
            continue
        inward = np.where(active & (low < high), np.where(step <= low, residual, -residual), 0)
        if not inward.max() > 1e-9:
            break
        active[inward.argmax()] = False
    step /= unit
    return step, float(gradient @ step - step @ curvature @ step / 2)


def _corrected(curvature: Array, pairs: deque[tuple[Array, Array]]) -> Array:
    """Apply the BFGS update of each pair of a step and the fall of the gradient along it."""
    for step, fall in pairs:
        image = curvature @ step
        modelled = step @ image
        if not modelled > 0:
            continue
        seen = step @ fall
        if seen < 0.2 * modelled:  # Powell's damping, with his constants
            fall = image + 0.8 * modelled / (modelled - seen) * (fall - image)
        change = fall[:, None] * (fall / (step @ fall)) - image[:, None] * (image / modelled)
        if np.isfinite(change.sum()):
            curvature = curvature + change
    return curvature


def _line_search(
    objective: Climbable[Iterate], here: Iterate, step: Array, bounds: tuple[Array, Array]
) -> tuple[Iterate | None, Array, int]:
    """Shorten a step until it gains. Return its end or None, the step, and the backtracks."""
    for backtracks in range(_MOST_BACKTRACKS):
        there = objective(here.chart, (here.point + step).clip(*bounds))
        slope = here.gradient @ step
        rise = there.value - here.value
        noise = _NOISE if slope < 10 * _NOISE else 0.0
        if rise > _ARMIJO * slope - noise:
            return there, step, backtracks
        step = step * np.clip(slope / (2 * (slope - rise)), 0.15, 0.5)  # a parabola's top
    return None, step, backtracks


def _next_radius(radius: float, here: Iterate, there: Iterate, step: Array, cut: bool) -> float:
    length = np.abs(step).max()
    if cut:
        return max(1.5 * length, _LEAST_RADIUS)
    # A Newton step realises half of its slope. Far less means that the region is too wide.
    if there.value - here.value < 0.15 * (here.gradient @ step):
        return max(0.6 * length, _LEAST_RADIUS)
    if length > 0.9 * radius:
        return min(2 * radius, _MOST_RADIUS)
    return radius


def ascend(
    objective: Climbable[Iterate],
    here: Iterate,
    bounds: tuple[Array, Array],
    tolerance: float,
    interrupt: Callable[[Iterate, Array, bool], Reason | None],
    memory: int = _MEMORY,
) -> tuple[Iterate, Reason | None]:
    """Climb until the predicted gain is below `tolerance`, or `interrupt` gives a reason to stop.

    `interrupt` gets the iterate, the next step, and whether the last step had to be cut. The ascent
    also stops when progress does, or when its budget is spent. The predicted gain then says so.
    An objective whose curvature is exact needs no `memory` of earlier gradients.
    """
    pairs: deque[tuple[Array, Array]] = deque(maxlen=memory)
    radius = _FIRST_RADIUS
    values = [here.value]
    backtracks = 0
    last_evaluation = objective.evaluations + _BUDGET
    while True:
        low = bounds[0] - here.point
        high = bounds[1] - here.point
        box = np.maximum(low, -_MOST_RADIUS), np.minimum(high, _MOST_RADIUS)
        curvature = _corrected(here.information, pairs)
        step, gain = best_step(here.gradient, curvature, *box)
        if gain < tolerance:
            if pairs:  # they can overstate the curvature, so the plain model has to agree
                curvature = here.information
                step, gain = best_step(here.gradient, curvature, *box)
            if gain < 10 * tolerance:
                return here._replace(predicted_gain=gain), None
        here = here._replace(predicted_gain=gain)
        lately = here.value - values[-_STALL_STEPS - 1] if len(values) > _STALL_STEPS else np.inf
        if objective.evaluations >= last_evaluation or lately < max(10 * tolerance, _STALL_GAIN):
            return here, None
        if reason := interrupt(here, step, backtracks > 0):
            return here, reason

        if np.abs(step).max() > radius:
            region = np.maximum(low, -radius), np.minimum(high, radius)
            step, _ = best_step(here.gradient, curvature, *region)
        there, step, backtracks = _line_search(objective, here, step, bounds)
        if there is not None:
            radius = _next_radius(radius, here, there, step, backtracks > 0)
            pairs.append((there.point - here.point, here.gradient - there.gradient))
            here = there
        elif pairs:
            pairs.clear()
        else:
            return here, None
        values.append(here.value)
