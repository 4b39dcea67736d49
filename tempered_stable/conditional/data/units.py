"""A change of unit within a series, as where percentages are joined to fractions.

That is a step of 100 times in the size of the returns. A market's own size steps down by under 25
times. It can step up by more as a currency's peg breaks, but that begins with a jump, and fades.
"""

from __future__ import annotations

import numpy as np

from ..._common import Array

OTHER_UNIT = 25.0
_FALL_WIDTH = 20  # rows on each side of a step down
_RISE_WIDTH = 40  # and of a step up, within which a crisis has faded
_LEAST_AFTER = 5  # fewer rows can be that much smaller by chance
_MEMORY = 250  # the rows that a rise is set against, while it has lasted less than its width
# The usual size rose by less than these in the crises of the baht and the franc: in general, and
# in their first days or after a jump.
_MOST_CRISIS = 45.0
_MOST_BREAK = 400.0
_FIRST_DAYS = 10
_JUMP = 6.0  # times the usual size after it


def _steps(logs: Array, width: int) -> tuple[Array, Array]:
    """Return each place, and the mean of the logs from there on less that before it."""
    sums = np.append(0, logs.cumsum())
    places = np.arange(_FALL_WIDTH, len(logs) - _LEAST_AFTER + 1)
    first = np.maximum(places - width, 0)
    last = np.minimum(places + width, len(logs))
    after = (sums[last] - sums[places]) / (last - places)
    return places, after - (sums[places] - sums[first]) / (places - first)


def _is_a_crisis(sizes: Array, place: int) -> bool:
    """Say whether a rise that has not yet lasted could be the market's own."""
    after = sizes[place : place + _RISE_WIDTH]
    if min(place, len(after)) == _RISE_WIDTH:
        return False
    usual = np.median(after)
    is_break = len(after) < _FIRST_DAYS or after[:_LEAST_AFTER].max() > _JUMP * usual
    most = _MOST_BREAK if is_break else _MOST_CRISIS
    return bool(usual < most * np.median(sizes[:place][-_MEMORY:]))


def change_of_unit(returns: Array) -> tuple[int, float] | None:
    """Return about the first row that seems to be in a new unit, and the ratio of the sizes."""
    rows = np.flatnonzero(returns)
    sizes = np.abs(returns[rows])
    if len(rows) < _FALL_WIDTH + _LEAST_AFTER:
        return None
    for sign, width in ((-1, _FALL_WIDTH), (1, _RISE_WIDTH)):
        places, steps = _steps(np.log(sizes), width)
        best = (sign * steps).argmax()
        is_large = sign * steps[best] > np.log(OTHER_UNIT)
        if is_large and not (sign > 0 and _is_a_crisis(sizes, places[best])):
            return int(rows[places[best]]), float(np.exp(steps[best]))
    return None
