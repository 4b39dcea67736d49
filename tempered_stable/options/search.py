"""The search for the least squares: Gauss-Newton steps in a trust region, from a few starts.

The valleys are narrow and curved, so a step that falls short gets a second-order correction back to
the floor (Nocedal and Wright, "Numerical Optimization", section 15.6). On three real chains scipy's
`least_squares` took about twice the evaluations, and it does not land on a bound.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..fitting.model.constraints import MOST_RAISES
from ..fitting.search.ascent import best_step
from ..laws import Law
from .surface import Misfit, Pricer

_ALPHAS = 1.1, 0.4, 1.6
_BUDGET = 120  # evaluations of one descent
# Gains are halves of the share of the cost that a step is predicted to remove.
_FINE = 1e-7  # at which a descent stops
_CONVERGED = 1e-4  # the most that one may leave, if it can go no further
_EXACT = 1e-9**2  # the cost of the prices' own rounding
_NEGLIGIBLE = 1e-6**2  # a cost that no market's quotes could tell from 0
# The coordinates are scaled so that 1 is a long way.
_FIRST_RADIUS = 0.5
_MOST_RADIUS = 1.5
_LEAST_RADIUS = 1e-6
_DAMPING = 0.9  # keeps a correction to about the length of its step


class End(NamedTuple):
    """Where a descent ended."""

    trial: Misfit
    converged: bool


def _step(here: Misfit, bounds: tuple[Array, Array], radius: float) -> tuple[Array, float]:
    gradient = -here.jacobian @ here.residuals / here.cost
    curvature = here.jacobian @ here.jacobian.T / here.cost
    low, high = (np.clip(end - here.point, -radius, radius) for end in bounds)
    return best_step(gradient, curvature, low, high)


def _corrected(
    surface: Pricer, there: Misfit, bounds: tuple[Array, Array], length: float
) -> Misfit:
    """Take a damped step from the end of another, and return the better of the two."""
    gradient = -there.jacobian @ there.residuals / there.cost
    curvature = there.jacobian @ there.jacobian.T / there.cost
    curvature += _DAMPING / length**2 * np.eye(len(gradient))
    step, _ = best_step(gradient, curvature, bounds[0] - there.point, bounds[1] - there.point)
    other = surface((there.point + step).clip(*bounds))
    return other if other.cost < there.cost else there


def descend(surface: Pricer, here: Misfit) -> End:
    """Go down to a local minimum."""
    bounds = surface.bounds
    radius = _FIRST_RADIUS
    last_evaluation = surface.evaluations + _BUDGET
    while _EXACT < here.cost < np.inf:
        left = _step(here, bounds, 1.0)[1]
        if left < _FINE or radius < _LEAST_RADIUS or surface.evaluations >= last_evaluation:
            return End(here, left < _CONVERGED or here.cost < _NEGLIGIBLE)
        step, predicted = _step(here, bounds, radius)
        length = np.abs(step).max()
        there = surface((here.point + step).clip(*bounds))
        if 1 - there.cost / here.cost < predicted and there.cost < np.inf:
            there = _corrected(surface, there, bounds, length)
        realised = (1 - there.cost / here.cost) / 2
        if realised < predicted / 4:
            radius = 0.4 * length
        elif realised > predicted / 2 and length > 0.9 * radius:
            radius = min(2 * radius, _MOST_RADIUS)
        if there.cost < here.cost:
            here = there
    return End(here, here.cost < np.inf)


def on_bound(surface: Pricer, point: Array) -> dict[str, int]:
    """Name the parameters on a bound, with -1 for the lower and 1 for the upper."""
    low, high = surface.bounds
    ends = (point > high - 1e-9) * 1 - (point < low + 1e-9)
    return {name: int(end) for name, end in zip(surface.chart.free, ends, strict=True) if end}


def _from_start(surface: Pricer, law: Law) -> tuple[End, bool]:
    """Descend from a user's start. Say whether that is enough."""
    end = descend(surface, surface(surface.point(law)))
    # With a side gone or a tail on its bound, other coordinates have no pull and cannot come back.
    flat = set(on_bound(surface, end.trial.point)) - set(surface.chart.alphas)
    return end, end.converged and not flat


def _descend_at_higher_alphas(surface: Pricer, end: End) -> End:
    """Go on until doubles can hold the parameters."""
    for _ in range(MOST_RAISES):
        if (least := surface.model.raised_alpha(surface.values(end.trial.point))) is None:
            break
        surface.chart = replace(surface.chart, least_alpha=least)
        end = descend(surface, surface(end.trial.point.clip(*surface.bounds)))
    return end


def _from_one_alpha(surface: Pricer, first: str, second: str) -> End:
    """Descend from the best law whose alphas are equal, so that two are never worse than one."""
    inner = Pricer(surface.quotes, replace(surface.model, same={second: first}))
    law = inner.model.law(inner.values(minimise(inner, None).trial.point))
    surface.evaluations += inner.evaluations
    return descend(surface, surface(surface.point(law)))


def minimise(surface: Pricer, start: Law | None) -> End:
    """Return the lowest minimum that is found. Its cost is inf if no law had prices."""
    ends = []
    enough = False
    if start is not None:
        end, enough = _from_start(surface, start)
        ends.append(end)
    for alpha in _ALPHAS if surface.model.free_alphas else _ALPHAS[:1]:
        if enough:
            break
        ends.append(descend(surface, surface(surface.start(alpha))))
        enough = ends[-1].trial.cost <= _EXACT
    if len(alphas := surface.model.free_alphas) == 2 and not enough:
        ends.append(_from_one_alpha(surface, *alphas))
    best = min(ends, key=lambda end: end.trial.cost)
    return _descend_at_higher_alphas(surface, best) if best.trial.cost < np.inf else best
