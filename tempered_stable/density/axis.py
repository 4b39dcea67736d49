"""A coordinate in which a law's density, tails and quantiles are smooth and slowly varying.

See "The axis" in docs/methods.md.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..laws import Law

_LOWEST = -1074  # log2 of the smallest double
_BELOW_SPACING = 56  # 2^-56 times a number is a sixteenth of the spacing of the doubles around it
_NEAR_DRIFT = 30.0  # widths; a drift farther from the bulk has a density that underflows
_NORMAL_K = 100.0  # beyond this intensity a law is nearly normal, however small its alpha
_DEPTH = 40.0  # a characteristic function below exp(-_DEPTH) adds no detail
_DEEPEST = 3000.0  # detail finer than exp(-3000) times the width is beyond the doubles


class Axis(NamedTuple):
    """The position p = sign(y) log2(1 + |y| / pad) of the offset y = x - anchor.

    It is linear within `pad` of the anchor and logarithmic outside. If the drift is near the bulk
    it is the anchor, because the density is not analytic there. Where the law has detail finer
    than the doubles around the drift, `pad` is below their spacing, and `unresolved` is set.
    """

    anchor: Array
    log_pad: Array  # log2 of the pad, a whole number
    unresolved: Array
    centre: Array  # the offset of the bulk
    width: Array  # and its scale

    @classmethod
    def of(cls, law: Law) -> Axis:
        """Choose the axis for laws with no absent branch point."""
        log_width = np.maximum(-law.log_frequency(1.0), -_DEEPEST)
        centre, gap = law.centre(log_width)
        width, alpha = np.exp(log_width), law.max_alpha
        at_drift = (alpha < 0.5) & (law.k.sum(axis=0) < _NORMAL_K)
        at_drift |= (alpha < 1) & (np.abs(gap) <= _NEAR_DRIFT * width)
        anchor, log_pad = np.where(at_drift, law.drift, centre), log_width
        if at_drift.any() or (law.alpha < alpha).any():
            log_finest = _log_finest_detail(law, log_width)
            # A side with a small alpha has a cusp, which a weak side with a large one only blurs.
            blurred = ~at_drift & (law.alpha < np.minimum(alpha, 0.5)).any(axis=0)
            if blurred.any():
                log_pad = np.where(blurred, np.minimum(log_finest + 2, log_width), log_width)
                anchor = np.where(blurred, law.centre(log_pad)[0], anchor)
                gap = np.where(blurred, centre - anchor, gap)
            one_sided = (law.ell > 0).all(axis=0) | (law.ell < 0).all(axis=0)
            log_pad = np.where(at_drift, np.where(one_sided, -np.inf, log_finest), log_pad)
            gap = np.where(at_drift | blurred, gap, 0)
        else:
            gap = np.zeros(law.shape)
        log_pad = np.floor(log_pad / np.log(2))
        finest = np.maximum(np.floor(np.log2(np.abs(anchor))) - _BELOW_SPACING, _LOWEST)
        unresolved = at_drift & (log_pad <= finest)
        log_pad = np.where(unresolved, finest, np.maximum(log_pad, _LOWEST))
        return cls(anchor, log_pad, unresolved, gap, width)

    def position(self, offset: Array) -> Array:
        """Return p. It is good to about 1e-13, which serves for finding one's way."""
        return np.copysign(np.log2(np.abs(offset) + np.exp2(self.log_pad)) - self.log_pad, offset)

    def offset(self, position: Array) -> Array:
        """Invert `position`, up to the largest double."""
        size = np.exp2(np.minimum(np.abs(position) + self.log_pad, 1023.999))
        return np.copysign(size - np.exp2(self.log_pad), position)


def _log_finest_detail(law: Law, log_width: Array) -> Array:
    """Return log(1 / y), for the frequency y at which y |cf(y)| is negligible."""
    # depth = _DEPTH + log(y width) is a contraction, and this start lies above its fixed point.
    depth = np.minimum(_DEPTH + 3 / law.max_alpha, _DEEPEST)
    for _ in range(2):
        depth = np.minimum(_DEPTH + np.maximum(law.log_frequency(depth) + log_width, 0), _DEEPEST)
    # A side with a short ell ends within some 150 of those lengths, which is a detail too.
    return np.minimum(-law.log_frequency(depth), np.log(np.abs(law.ell).min(axis=0)) + 5)


@lru_cache(maxsize=64)
def axis_of(law: Law) -> Axis:
    """Return the axis of one law."""
    return Axis.of(law)
