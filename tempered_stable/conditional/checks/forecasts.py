"""Forecasts as a backtest sees them: where each outcome lies within its own law."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._common import Array
from ..._common.checks import doubt, is_continuous_variable
from ...fitting.data.repeats import TAIL
from ...fitting.data.ties import Ties
from ...sampling.rejection import Random
from ..data.units import OTHER_UNIT
from ..model.gaps import Gaps

_LEAST_STEP = 1e-290  # below an outcome of 0: a scale of up to 1e17 does not round it back
_LEAST_FOR_UNITS = 30  # outcomes: fewer may all be in one crisis
_LEAST_MASS = 1e-6  # of a tail: a smaller jump in it is the error of its two values


class Forecasts(NamedTuple):
    """The methods of any kind of frozen law."""

    logpdf: Callable[[Any], Any]
    cdf: Callable[[Any], Any]
    sf: Callable[[Any], Any]
    ppf: Callable[[Any], Any]
    isf: Callable[[Any], Any]

    @classmethod
    def of(cls, laws: Any) -> Forecasts:
        """Check the user's `laws`."""
        if is_continuous_variable(laws):
            return cls(laws.logpdf, laws.cdf, laws.ccdf, laws.icdf, laws.iccdf)
        discrete = hasattr(getattr(laws, "dist", None), "pmf")
        if callable(laws) or discrete or not all(hasattr(laws, name) for name in cls._fields):
            raise ValueError(
                "laws must be one frozen continuous distribution, and not a discrete one; its "
                "parameters may have an entry for each outcome, as those from rolling_forecasts "
                f"have; got {type(laws).__name__}"
            )
        return cls._make(getattr(laws, name) for name in cls._fields)

    def quantiles(self, sign: int, level: float) -> Array:
        """Return where each lower (1) or upper (-1) tail of this probability begins."""
        return np.asarray((self.ppf if sign > 0 else self.isf)(level), dtype=float)

    def traded(self, outcomes: Array) -> Array:
        """Mark the outcomes that are no gaps. A zero is none if its law has a mass there."""
        is_gap = ~Gaps.of(outcomes)[1] & (outcomes == 0)
        if is_gap.any():
            is_gap &= ~(self.cdf(0.0) - self.cdf(-_LEAST_STEP) > _LEAST_MASS)
        return ~(is_gap | np.isnan(outcomes))

    def judged(
        self, sign: int, outcomes: Array, kept: Array, random: Random
    ) -> tuple[Array, Array]:
        """Return the probability of the tail beyond each outcome, and its log score, if it is kept.

        Under right forecasts the first are uniform. For that, an outcome that has a probability of
        its own is spread evenly over it: Brockwell, "Universal Residuals" (2007). So are ties at a
        limit, which stand for all the values beyond that.
        """
        tail = self.cdf if sign > 0 else self.sf
        ties = Ties.of(outcomes[kept])
        limit = np.zeros(len(kept))
        limit[kept] = np.where(ties.share < TAIL, ties.limit, 0)
        below = outcomes - np.maximum(np.spacing(np.abs(outcomes)), _LEAST_STEP)
        first = np.where(limit < 0, sign < 0, tail(below))
        last = np.where(limit > 0, sign > 0, tail(outcomes))
        if (invalid := np.isnan(last - first) & kept).any():
            raise ValueError(
                "laws has invalid parameters, such as NaN, first at index "
                f"{invalid.argmax()}; drop those days from the laws and the outcomes"
            )
        mass = np.abs(last - first)
        depths = np.minimum(first, last)
        spread = kept & (mass > _LEAST_MASS * depths)
        depths[spread] += mass[spread] * random.random(spread.sum())
        return depths, np.where(limit != 0, np.log(mass), self.logpdf(outcomes))

    def require_unit_of(self, outcomes: Array) -> None:
        """Raise if the outcomes that are not 0 are of a quite different size than forecast."""
        rows = np.nan_to_num(outcomes) != 0
        if rows.sum() < _LEAST_FOR_UNITS:
            return
        # A law's usual size is its median on the likelier side of 0, which leaves out any mass.
        falls, rises = self.cdf(-_LEAST_STEP), self.sf(0.0)
        usual = np.where(falls > rises, self.ppf(falls / 2), self.isf(rises / 2))
        # Under a very skewed law the median alone can stray that far, but not nine sizes in ten.
        least, ratio, most = np.quantile(np.abs(outcomes / usual)[rows], [0.1, 0.5, 0.9])
        if max(ratio, 1 / ratio) > OTHER_UNIT and not least < 1 < most:
            doubt(
                f"the outcomes are {ratio:.2g} times the size that the laws forecast, so they seem "
                "to be in another unit, such as fractions for percentages; convert them"
            )
