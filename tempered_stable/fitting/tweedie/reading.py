"""The arguments of a Tweedie fit, as observations in which a zero is the law's own mass.

Each observation and each window is a range (low, high]. One that holds the mass begins at -inf, so
an exact zero is (-inf, 0]. The repeats of the other values are read by the rules of `repeats`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ..._common import Array, checked_scalar, labels
from ...laws.tweedie import TRUSTED_P
from ..data import lattice, reading, repeats
from ..data.observations import Observations, ends_of
from ..data.preparation import checked_resolution
from ..model.parameters import TWEEDIE, checked_fixed
from ..notes import Note

STANDARD = {"loc": 0.0, "scale": 1.0}  # mu and phi take the place of these
Values = dict[str, Any]  # by name. A fixed mu or phi may have an entry for each of the user's rows

_LEAST_VALUES = 30  # so many distinct ones show whether a lattice reaches down to 0


class Given(NamedTuple):
    """What a user gave, before the repeats are read."""

    data: Observations
    fixed: Values
    length: int  # the number of rows, with those that were left out
    labels: Any  # their labels, or None


def checked_values(fixed: Mapping[str, Any]) -> Values:
    """Check the parameters that are held at one number each."""
    values = checked_fixed(TWEEDIE.values(), fixed)
    if moved := [name for name, value in STANDARD.items() if values.pop(name, value) != value]:
        raise ValueError(
            f"a Tweedie fit has loc=0 and scale=1, as mu and phi take their place; got "
            f"{moved[0]}={fixed[moved[0]]!r}; shift or divide the data yourself"
        )
    if "p" in values:
        checked_scalar("p", values["p"], *TRUSTED_P, "[]")
    return values


def _without_idle(data: Observations, name: str, column: Array) -> Observations:
    """Leave out the rows in which a duration or a mean is masked, or is 0 and so says nothing."""
    own = column[data.row]
    if (wrong := np.flatnonzero((own == 0) & (data.low > 0))).size:
        assert data.row is not None
        raise ValueError(
            f"{name} is 0 in {wrong.size} rows whose total is not, the first at position "
            f"{data.row[wrong[0]]}; drop or correct those rows"
        )
    return data if (own > 0).all() else data.rows(own > 0)


def read(
    data: Any,
    fixed: Mapping[str, Any],
    weights: Any = None,
    truncation: Any = None,
    durations: Any = None,
    upper: Any = None,
    days: Array | None = None,
) -> Given:
    """Check the arguments of `estimate`. Each row keeps its number, even if others are masked."""
    own = {name: fixed[name] for name in ("mu", "phi") if np.ndim(fixed.get(name, 0))}
    values = checked_values({name: fixed[name] for name in fixed if name not in own})
    if "phi_power" in values and "mu" not in own and values.pop("phi_power"):
        raise ValueError('phi_power needs a mean for each row, as in fixed={"mu": means}')
    low, high = ends_of(truncation)
    named = {"upper": upper, "weights": weights, "durations": durations, **own}
    named |= {"truncation": low, "the upper end of truncation": high}
    upper, weights, *columns, low, high = reading.in_one_order(data, named)
    indexes = (labels.row_index(one) for one in (data, *named.values()) if hasattr(one, "iloc"))
    index = next((one for one in indexes if len(one) > 1), None)

    plain = data.filled(0) if np.ma.isMaskedArray(data) else data
    window = None if truncation is None else (low, high)
    rows = Observations.of(plain, weights, window, None, upper, days, numbered=True)
    length = len(data) if isinstance(data, stats.CensoredData) else np.size(data)
    if plain is not data:
        rows = rows.rows(~np.ma.getmaskarray(data).ravel()[rows.row])
    for name, column in zip(["durations", *own], columns, strict=True):
        if column is not None:
            ends = "()" if name == "phi" else "[)"
            values[name] = reading.for_each(name, column, plain, length, 0, ends)
            reading.require_row_order(data, values[name])
            rows = _without_idle(rows, name, values[name])
    if durations is not None:
        rows = replace(rows, duration=values.pop("durations")[rows.row])
    return Given(rows, values, length, index)


def require_nonnegative(data: Observations) -> None:
    """Raise if no Tweedie law can give some observation."""
    if (negative := data.high[data.high < 0]).size:
        raise ValueError(
            f"a Tweedie law has no negative values, but the data have {negative.size}, such as "
            f"{negative[0]:g}; drop or correct any refunds and codes for missing values"
        )


def around_zero(data: Observations) -> Observations:
    """Let each range that holds the mass begin at -inf.

    Where zeros were seen as such, an interval from 0 is of positive values, and a window from 0
    lets zeros in. Where none were, it is the other way round.
    """
    zero = data.value == 0
    seen = zero.any()
    low = np.where(data.value > 0, np.maximum(data.low, 0), data.low)
    holds = zero | (low < 0) | (low == 0) & (data.high < np.inf) & ~seen
    first, last = data.truncation
    first = np.where(first == 0, -np.inf if seen else data.resolution / 2, first)
    window = np.where(first < 0, -np.inf, first)[()], last
    return replace(data, low=np.where(holds, -np.inf, low), truncation=window)


def _step_from_zero(positive: Observations) -> float:
    """Return the step of any lattice whose first multiple is the least value, or 0."""
    values, counts = (column[:_LEAST_VALUES] for column in positive.distinct)
    if len(values) < 2 or not (step := lattice.step_of(values, counts)):
        return 0.0
    reaches = values[0] < 1.5 * step and lattice.holds(values, np.ones(len(values)), step)
    return step if reaches else 0.0


def _treated(
    positive: Observations, step: float, zeros: bool, has_means: bool
) -> tuple[Observations, list[Note]]:
    """Explain the repeats of the values that are not 0. A `step` of 0 is unknown."""
    from_zero = _step_from_zero(positive)
    # However fine the step, about half as many values were rounded to 0 as to its first multiple.
    matters = from_zero and positive.distinct[1][0] >= repeats.least_point_mass(positive.size)
    found = from_zero if matters and not step else 0.0
    has_floor = not (zeros and from_zero)
    least_share = repeats.MANY_TIES * has_means
    rest, notes = repeats.treat(positive, step or found, None, has_floor, least_share)
    return rest, notes + [repeats.note_on_rounding(found)] * bool(found and rest.resolution)


def prepared(
    data: Observations, resolution: Any, ties: Any, has_means: bool = False
) -> tuple[Observations, list[Note]]:
    """Decide what the repeats in numbered rows mean. Return the data to fit, and notes on them.

    Given means count the repeats of a fixed amount too, so those stay in unless they are many.
    """
    is_treated = repeats.are_treated(ties)
    require_nonnegative(data)
    zero = data.value == 0
    places = np.flatnonzero(~zero)
    positive = replace(data.rows(places), row=places)
    step = checked_resolution(data, resolution)
    rest, notes = repeats.rounded(positive, step), list[Note]()
    if is_treated:
        rest, notes = _treated(positive, step, bool(zero.any()), has_means)
    if rest is positive:
        return around_zero(data), notes

    # An amount that rounds to 0 counts with the zeros, unless the cells begin there.
    step = rest.resolution
    is_offset = step and lattice.holds(rest.distinct[0] - step / 2, rest.distinct[1], step)
    top = 0.0 if is_offset else step / 2
    value, low, high = np.zeros(len(zero)), np.zeros(len(zero)), np.full(len(zero), top)
    weight = data.weight * zero
    at_floor = np.isneginf(rest.low) & ~data.censored[rest.row] & zero.any()
    value[rest.row], high[rest.row], weight[rest.row] = rest.value, rest.high, rest.weight
    low[rest.row] = np.where(at_floor, top, rest.low)
    data = replace(data, value=value, low=low, high=high, weight=weight, resolution=step)
    data = replace(data, set_aside=rest.set_aside, aside_durations=rest.aside_durations)
    data = around_zero(data.rows(weight > 0))
    others = [note for note in notes if note.code != "point_mass"]
    return data, repeats.notes_on_masses(data) + others
