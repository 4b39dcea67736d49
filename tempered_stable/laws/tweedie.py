"""The Tweedie law, in parameters that a change of unit leaves alone but for the mean.

It is the upward atom with alpha = (p - 2) / (p - 1) and its drift at 0. For p < 2 that alpha is
negative, and a draw is the sum of a Poisson number of gamma jumps: Jorgensen, "The Theory of
Dispersion Models" (1997), chapter 4.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from .._common.arrays import flat_blocks
from .atoms import AtomSum
from .special import phi_form, phi_of_form

_TINY = float(np.finfo(float).tiny)
TRUSTED_P = 1.001, 100.0  # the range over which the accuracy has been checked
_CV2_LIMITS = 1e-280, 1e280  # what is derived from it then stays within the doubles


class TweedieLaw(NamedTuple):
    """One law, or arrays that broadcast. The variance is ``cv2 * mean**2``."""

    p: Any
    mean: Any
    cv2: Any

    @classmethod
    def of(cls, shapes: Any, scale: Any = 1.0) -> TweedieLaw:
        """Return the law of `scale` times a draw with the shapes (p, mu, phi)."""
        p, mu, phi = shapes
        p = np.asarray(p, dtype=float)[()]
        return cls(p, np.float64(mu) * scale, (phi * np.float64(mu) ** (p - 2)).clip(*_CV2_LIMITS))

    @property
    def jumps(self) -> Any:
        """The expected number of jumps. The probability of 0 is exp(-jumps)."""
        return 1 / (self.cv2 * np.maximum(2 - self.p, 0))

    @property
    def jump_shape(self) -> Any:
        """The shape of a jump's gamma law, which is -alpha."""
        return (2 - self.p) / (self.p - 1)

    @property
    def jump_scale(self) -> Any:
        """The scale of a jump's gamma law, which is the tempering length."""
        return self.mean * (self.cv2 * (self.p - 1))

    def rows(self, keep: Any) -> TweedieLaw:
        """Select from flat laws. A parameter that is one number stands for every row."""
        return TweedieLaw(*(value[keep] if np.ndim(value) else value for value in self))

    def atom(self) -> AtomSum:
        """Return the laws for the other engines, whose integrals and samplers need p >= 2."""
        p, mean, cv2 = np.broadcast_arrays(*self)
        alpha = (p - 2) / (p - 1)
        ell = cv2 * (p - 1)
        k = 1 / (ell * (p - 1))
        return AtomSum(alpha[None], k[None], (mean * ell)[None], mean + 0.0, np.zeros(p.shape))

    def unit_atom(self) -> AtomSum:
        """Return the laws over their means, as sums of one atom."""
        return self._replace(mean=1.0).atom()

    def ratio(self, y: Array) -> tuple[Array, Array]:
        """Return y / mean, and its log even where that has underflowed."""
        ratio = y / self.mean
        log_ratio = np.log(ratio)
        if (ratio < _TINY).any():
            log_ratio = np.where(ratio < _TINY, np.log(y) - np.log(self.mean), log_ratio)
        return ratio, log_ratio

    def in_blocks(self, shape: tuple[int, ...], *arrays: Any) -> Iterator[tuple[Any, ...]]:
        """Yield a flat slice of `shape`, its laws, and its part of each array that is no number."""
        for block, (p, mean, cv2, *rest) in flat_blocks(shape, (*self, *arrays)):
            yield block, TweedieLaw(p, mean, cv2), *rest


def half_deviance(p: Any, ratio: Array, log_ratio: Array) -> Array:
    """Return half the unit deviance of a law with the mean 1, at a positive point.

    It is the function phi of `special` with 2 - p for alpha, so it has no seam at p = 2 or p = 1.
    Its error is what a few roundings of the point would make.
    """
    form = phi_form(np.asarray(2 - p), np.True_)
    value = phi_of_form(form, ratio - 1, ratio, log_ratio)
    return np.where(np.isnan(value), np.inf, value)  # a power of the point has overflowed
