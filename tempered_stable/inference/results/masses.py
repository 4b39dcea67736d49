"""The probabilities of the point masses that were set aside from a fit, and their errors.

The likelihood is a product of a term for those and one for the continuous part, so the two
estimates are independent. A mass is held as its *odds* against the continuous part.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..._common import Array
from ...distributions.masses import WithMasses
from ...fitting.data.observations import Observations
from ...fitting.densities import Density
from ...fitting.likelihood import log_between

_JEFFREYS = 0.5  # the prior count of each mass, and of the continuous part


def _of_odds(odds: Mapping[float, Any]) -> dict[float, Any]:
    return {value: own / (1 + sum(odds.values())) for value, own in odds.items()}


def _odds(law: WithMasses) -> dict[float, float]:
    return {value: share / law._rest for value, share in law.masses.items()}


def fitted(data: Observations, density: Density) -> dict[float, float]:
    """Return the probability of each mass, before any truncation, given the continuous part."""
    if not (data.set_aside and data.truncated):
        return of_rows(data, 1.0)
    with np.errstate(all="ignore"):
        logits = (density.tails(end.copy(), data.duration).logit for end in data.windows.T)
        return of_rows(data, np.exp(log_between(*logits)))


def of_rows(data: Observations, seen: Any) -> dict[float, float]:
    """Return the probability of each mass, given the chance that each other row could be seen.

    With durations it is the share of the time, so that the law's mean is the data's rate.
    """
    # Each row also stands for those that were hidden.
    amounts = data.weight * (1 if data.duration is None else data.duration) / seen
    low, high = data.windows.T
    odds = {}
    for index, (value, weight) in enumerate(data.set_aside):
        time = data.aside_durations[index] if data.aside_durations else 1
        could_show = (low <= value) & (value <= high)
        odds[value] = float(weight * time / amounts[could_show | ~could_show.any()].sum())
    return _of_odds(odds)


def drawn(law: WithMasses, data: Observations, size: int, random: Any) -> dict[float, Array]:
    """Draw the probabilities from their posterior, which is a Dirichlet law."""
    counts = dict(data.set_aside)
    rest = random.gamma(data.size + _JEFFREYS, size=size) / data.size
    odds = {
        value: own * random.gamma(counts[value] + _JEFFREYS, size=size) / counts[value] / rest
        for value, own in _odds(law).items()
    }
    return _of_odds(odds)


def widened(
    ends: tuple[float, float],
    function: Callable[[Any], float],
    law: WithMasses,
    data: Observations,
    z: float,
) -> tuple[float, float]:
    """Add the error of the masses to the interval of a function, as independent errors add.

    Zou and Donner, "Construction of Confidence Limits about Effect Measures" (2008).
    """
    centre = function(law)
    squares = np.subtract(ends, centre) ** 2
    nearer = [min(ends[0] - centre, 0)]
    odds = _odds(law)
    for value, count in data.set_aside:
        factor = np.exp(z * np.sqrt(1 / count + 1 / data.size))
        moved = (odds | {value: odds[value] * step} for step in (1 / factor, factor))
        shifts = [function(WithMasses(law.continuous, _of_odds(one))) - centre for one in moved]
        nearer.append(min(*shifts, 0))
        squares += np.square([min(*shifts, 0), max(*shifts, 0)])
    below, above = np.sqrt(squares).tolist()
    if centre + min(nearer) >= 0 and centre > 0:  # shares of a small probability multiply
        below = min(below, centre - centre * np.prod(1 + np.divide(nearer, centre)))
    return centre - below, centre + above
