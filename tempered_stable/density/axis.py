"""A coordinate in which a law's density, tails and quantiles are smooth and slowly varying."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import Array
from ..law import Law

_LOWEST = -1074  # log2 of the smallest double


class Axis(NamedTuple):
    """The position p = sign(y) log2(1 + |y| / pad) of the offset y = x - anchor.

    It is linear within `pad` of the anchor and logarithmic outside. If the drift is near the bulk
    it is the anchor, because the density is not analytic there. Where the law has detail finer
    than the doubles around the drift, `pad` is below their spacing, and `pinched` is set.
    """

    anchor: Array
    log_pad: Array  # log2 of the pad, a whole number
    pinched: Array
    centre: Array  # the offset of the bulk
    width: Array  # and its scale

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, law: Law) -> Axis:
        """Choose the axis for laws with no absent atom."""
        log_width = np.maximum(-law.log_frequency(1.0), -1e4)
        centre, gap = law.centre(log_width)
        width = np.exp(log_width)
        at_drift = (law.alpha < 0.5) & (law.k.sum(axis=0) < 100)
        at_drift |= (law.alpha < 1) & (np.abs(gap) <= 30 * width)
        anchor = np.where(at_drift, law.drift, centre)
        one_sided = np.minimum(law.reach(1), law.reach(-1)) == 0
        # The frequency y at which y |cf(y)| is negligible, approached from above.
        depth = np.minimum(40 + 3 / law.alpha, 3000)
        for _ in range(3):
            depth = np.minimum(40 + np.maximum(law.log_frequency(depth) + log_width, 0), 3000)
        log_finest = np.minimum(-law.log_frequency(depth), np.log(np.abs(law.ell).min(axis=0)) + 5)
        log_smooth = np.where(one_sided, -np.inf, log_finest)
        log_pad = np.floor(np.where(at_drift, log_smooth, log_width) / np.log(2))
        finest = np.maximum(np.floor(np.log2(np.abs(anchor))) - 56, _LOWEST)
        pinched = at_drift & (log_pad <= finest)
        log_pad = np.where(pinched, finest, np.maximum(log_pad, _LOWEST))
        return cls(anchor, log_pad, pinched, np.where(at_drift, gap, 0), width)

    def position(self, offset: Array) -> Array:
        """Return p. It is good to about 1e-13, which serves for finding one's way."""
        return np.copysign(np.log2(np.abs(offset) + np.exp2(self.log_pad)) - self.log_pad, offset)

    def offset(self, position: Array) -> Array:
        """Invert `position`."""
        size = np.exp2(np.minimum(np.abs(position) + self.log_pad, 1023.999))
        return np.copysign(size - np.exp2(self.log_pad), position)
