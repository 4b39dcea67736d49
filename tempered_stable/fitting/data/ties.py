"""The rule of `repeats`, row by row, for data in which each row has a law of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._common import Array
from ..notes import Note
from . import limits, repeats
from .observations import Observations

_LEAST_SHARE = 0.01  # fewer ties cannot pay for a spike among the rest
_PEAK = 0.5**0.5  # the height of the standard Laplace law, which is as sharp as usual residuals get


class Cells(NamedTuple):
    """The tied rows, and how many standard deviations below and above each its interval reaches."""

    rows: Array
    below: Array
    above: Array
    rounded: Array  # whether it is a step of the data, which covers less as the scale grows


class Ties(NamedTuple):
    """What the repeats in a column are, for each row."""

    aside: Array  # whether it belongs to a point mass
    limit: Array  # 1 at an upper limit, -1 at a lower one, and otherwise 0
    share: Array  # that its value has, if that is enough to matter, and otherwise 0
    step: float = 0.0  # to which the values were rounded

    @classmethod
    def of(cls, values: Array) -> Ties:
        """Read the repeats. Zeros at an extreme are a floor, below which a mean may lie."""
        count = len(values)
        distinct, counts = np.unique(values, return_counts=True)
        least = max(repeats.least_point_mass(count), _LEAST_SHARE * count)
        if len(distinct) <= 2 or counts.max() < limits.LEAST_TIES:
            return cls(np.zeros(count, bool), np.zeros(count), np.zeros(count))
        data = Observations(values, values, values, np.ones(count), row=np.arange(count))
        with np.errstate(all="ignore"):
            data, _ = repeats.treat(data, 0.0, None)
        aside = np.ones(count, bool)
        aside[data.row] = False
        limit = np.zeros(count)
        limit[data.row] = 1 * np.isinf(data.high) - np.isinf(data.low)
        for side in (1, -1):
            limit[aside & (values == distinct[::-side][0])] = side
        share = np.where(counts >= least, counts / count, 0)[distinct.searchsorted(values)]
        return cls(aside & (limit == 0), limit, share, data.resolution)

    def rows(self, keep: Array) -> Ties:
        """Select rows."""
        return Ties(self.aside[keep], self.limit[keep], self.share[keep], self.step)

    def cells(self, sd: Array) -> Cells:
        """Return the intervals by which ties count, given each row's standard deviation.

        Ties that no step explains get one that is wide enough to hold them with no spike. A rounded
        value with few ties needs none, as the density is nearly flat across its step.
        """
        rows = np.flatnonzero((self.share > 0) | (self.limit != 0))
        side = self.limit[rows]
        rounded = ~self.aside[rows] & bool(self.step)
        width = np.where(side, 0, self.share[rows] / _PEAK)
        reach = np.where(rounded, self.step / sd[rows], width) / 2
        below, above = (np.where(side == end, np.inf, reach) for end in (-1, 1))
        return Cells(rows, below, above, rounded)

    def notes(self, what: str = "values") -> list[Note]:
        """Point out any limit, and many ties that neither it nor a step explains."""
        notes = []
        unexplained = (self.limit == 0) & (self.aside | (not self.step))
        if (share := self.share[unexplained].max(initial=0)) >= repeats.MANY_TIES:
            text = (
                f"{share:.0%} of the {what} are ties, as from coarse rounding or the zeros of thin "
                "trading; no continuous law fits so many, so the tails and the scale may be far "
                "off; for returns, drop those days or use longer periods"
            )
            notes.append(Note("many_ties", text))
        if self.limit.any():
            text = (
                "ties at an extreme look like a floor, a ceiling or a price limit, so they were "
                "censored there, and the law is that of the values before that cut them back"
            )
            notes.append(Note("limit", text))
        return notes

    def miss_a_limit(self, values: Array) -> bool:
        """Say whether a tail ends in a crowd, as at a limit whose ties a mean or ticks parted."""
        distinct, counts = np.unique(values, return_counts=True)
        sides = [side for side in (1, -1) if side not in self.limit]
        return any(limits.crowd_at_extreme(distinct, counts, side)[0] for side in sides)
