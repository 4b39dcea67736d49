"""What the sections of the speed benchmark share."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .timing import Work, seconds


class Row(NamedTuple):
    """A line of the report. A figure above its target is marked."""

    work: str
    baseline: str
    figure: float
    target: float = np.nan
    detail: str = ""


class Bench:
    """A subclass has a method for each section. Quick mode does a tenth of each large job, once."""

    def __init__(self, quick: bool) -> None:
        self.quick, self.share = quick, 10 if quick else 1
        self.random = np.random.default_rng(1)

    def ratio(
        self, work: str, ours: Work, name: str, theirs: Work, target: float = np.nan, per: float = 1
    ) -> Row:
        mine, other = seconds(ours, theirs, budget=0.02 if self.quick else 0.5)
        return Row(work, name, mine / other / per, target, f"{mine * 1e3:.3g} ms")


def sp500() -> np.ndarray:
    """Return the daily percent log returns that ship with arch."""
    from arch.data import sp500

    return 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
