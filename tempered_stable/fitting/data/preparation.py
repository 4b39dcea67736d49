"""What every fit does with one column before it searches, and what it tells the user of that."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._common import Array, checked_scalar
from ..notes import Note
from . import lattice, outliers, repeats
from .observations import Observations
from .repeats import Edge

_PERSISTENT = 0.9  # the lag-one correlation of prices
_LEAST_SERIES = 30  # in a shorter series, chance can give such a correlation


def notes_on_prices(*columns: Array) -> list[Note]:
    """Point out a series whose values follow one another closely."""
    if not any(map(looks_like_prices, columns)):
        return []
    text = (
        "successive values are nearly equal, as prices are, but the fit takes them as "
        "independent; fit their returns, such as np.diff(np.log(prices), axis=0)"
    )
    return [Note("prices", text)]


def looks_like_prices(values: Array) -> bool:
    """Say whether each value of a series is close to the one before it."""
    if len(values) < _LEAST_SERIES:
        return False
    # Sorted data are as persistent, but prices go both up and down often.
    steps = np.diff(values)
    turns = min((steps > 0).sum(), (steps < 0).sum()) > 0.1 * len(values)
    x = (values - values.mean()) / np.ptp(values)
    return bool(turns and x[1:] @ x[:-1] > _PERSISTENT * (x @ x))


def weight_beyond(data: Observations, edge: Edge) -> float:
    """Return the number of observations that lie wholly beyond an edge."""
    inner = edge.side * ((data.high if edge.side > 0 else data.low) - edge.place)
    return float(data.weight[(inner < 0) | ((inner == 0) & data.censored)].sum())


def is_within(data: Observations, edge: Edge) -> bool:
    """Say whether a law that ends at an edge can have given every observation."""
    place = edge.place * (1.0 if data.duration is None else data.duration)
    return bool((edge.side * ((data.high if edge.side > 0 else data.low) - place) > 0).all())


def checked_resolution(data: Observations, resolution: Any) -> float:
    """Return the step, or 0 if none is given. Raise if the data cannot have been rounded to it."""
    if resolution is None:
        return 0.0
    step = checked_scalar("resolution", resolution, 0)
    values, counts = data.distinct
    if len(values) < 2:
        return step
    # Rounding alone gives a standard deviation of step / sqrt(12), unless it all went to one cell.
    deviation = np.sqrt(np.cov(values / step, aweights=counts, bias=True))
    on_lattice = np.ptp(values) > step / 2 and lattice.holds(values - values[0], counts, step)
    if deviation < 12**-0.5 and not on_lattice:
        raise ValueError(
            f"resolution={step:g} is wider than the spread of the data, which leaves no "
            "information; it is the step to which the values were rounded, in their units"
        )
    return step


def prepare(
    data: Observations, edge: Edge | None, resolution: Any, ties: Any
) -> tuple[Observations, list[Note]]:
    """Decide what the repeats in one column mean. Return the data to fit, and notes on them."""
    treated = repeats.are_treated(ties)
    notes = []
    with np.errstate(all="ignore"):
        step = checked_resolution(data, resolution)
        if data.duration is None and not data.censored.any():
            notes += notes_on_prices(data.value)
        if edge and edge.place and data.duration is not None:
            edge = None  # it then moves with the duration
        if edge and (beyond := weight_beyond(data, edge)):
            # Many such values are the usual light tail of a law with alpha >= 1.
            if not edge.certain and beyond < repeats.TAIL * data.size:
                text = (
                    f"{beyond:g} values lie {'below' if edge.side > 0 else 'above'} the fixed loc, "
                    "which rules out alpha < 1, so the law is not bounded there; "
                    "drop them or free loc"
                )
                notes.append(Note("beyond_loc", text))
            edge = None
        if treated:
            data, on_repeats = repeats.treat(data, step, edge)
            notes = on_repeats + notes
        elif step:
            data = repeats.rounded(data, step)
        elif edge and not edge.certain and (data.value == edge.place).any():
            raise ValueError(
                "some values are exactly at the fixed loc, where a law that ends there has no "
                'density; pass ties="auto" if they are a point mass, or resolution= if they are '
                "small values that were rounded"
            )
        notes += outliers.of_column(data)
    return data, notes
