"""The rows of a series that had no trade: a NaN, a halt, or a zero that no tick explains."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._common import Array
from ...fitting.data.ties import Ties

_FALSE_ALARM = 0.01  # that the zeros of ticks make a run as long as a halt, anywhere in a series
_OF_TICKS = 0.01  # of the rows: with fewer zeros, a new one is more likely a holiday than a tick


def _run_lengths(values: Array) -> Array:
    """Return, for each row, the length of the run of zeros that it is in. A NaN ends no run."""
    seen = ~np.isnan(values)
    zero = values[seen] == 0
    runs = (~zero).cumsum()
    lengths = np.zeros(len(values), int)
    lengths[seen] = np.bincount(runs, zero)[runs] * zero
    return lengths


class Gaps(NamedTuple):
    """What marks a row with no trade in one series. A result stores this as a plain tuple."""

    values: tuple[float, ...] = ()  # those that mostly do
    halt: float = np.inf  # the fewest zeros in a row that do

    @classmethod
    def of(cls, values: Array) -> tuple[Gaps, Array, Ties]:
        """Return the rule for later rows, which of these had a trade, and the ties of those."""
        lengths = _run_lengths(values)
        halt = np.inf
        if (values < 0).any() and (values > 0).any():  # zeros at an extreme are a floor
            share = (np.count_nonzero(lengths == 1) + 1) / (np.isfinite(values).sum() + 1)
            halt = max(np.log(_FALSE_ALARM / len(values)) / np.log(share), 2)
        kept = ~np.isnan(values) & (lengths < halt)
        ties = Ties.of(values[kept])
        aside, counts = np.unique(values[kept][ties.aside], return_counts=True)
        kept[kept] = ~ties.aside
        traded = values[kept]
        marks = {v for v, n in zip(aside.tolist(), counts, strict=True) if n > (traded == v).sum()}
        ties = ties.rows(~ties.aside)
        if halt < np.inf and (traded == 0).mean() < _OF_TICKS:
            marks.add(0.0)
            # So it is at the very end too, where one zero would lower the forecast by a tenth.
            earlier = np.arange(len(values)) <= np.flatnonzero(np.nan_to_num(values))[-1]
            ties, kept = ties.rows(earlier[kept]), kept & earlier
        return cls(tuple(sorted(marks)), float(halt)), kept, ties

    def traded(self, later: Array, earlier: Array) -> Array:
        """Say which of the rows that follow some earlier ones had a trade."""
        lengths = _run_lengths(np.append(earlier, later))[len(earlier) :]
        return ~np.isnan(later) & ~np.isin(later, self.values) & (lengths < self.halt)
