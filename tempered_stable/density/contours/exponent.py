"""The exponent H(z) = K(z) - z x of an inversion integral, as seen from a real point z0.

H(z0 + zeta) - H(z0) is the cumulant function of the law tilted by exp(z0 X), less zeta x, so it is
computed with no large terms to cancel. Lengths are kept as logs, because zeta ranges over more than
a double can hold when alpha is small.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._common import BLOCK, Array, as_complex, blocks
from ...laws import Law, Tilt

_MAX_LOG_W = 300.0  # so that |w|^2 is finite
_MOST_VALUES = 16 * BLOCK  # of one temporary array, however many branch points a law has


@dataclass
class Frame:
    """The variable zeta = (z - z0) / b of each integral in a flat array."""

    height: Array  # H(z0)
    log_unit: Array  # log b
    origin: Array  # z0 / b
    excess: Array  # (x - mean) b
    turn: Array  # -1 where the problem has been mirrored to that of -X at -x, else 1


@dataclass
class Exponent(Frame):
    """H(z0 + b zeta) - H(z0), for a flat array of problems. Branch points are on the first axis."""

    slope_sign: Array  # the linear term is slope_sign * exp(log_slope) * zeta
    log_slope: Array
    side: Array  # the sign of the tilted ell
    log_rate: Array  # log |b times the tilted ell|: the branch point is at side * exp(-log_rate)
    log_base: Array  # log(1 - ell z0)
    tilt: Tilt
    law: Law  # as it was given: neither tilted nor mirrored

    def __len__(self) -> int:
        return len(self.height)

    def __getitem__(self, rows: Any) -> Exponent:
        if isinstance(rows, slice) and rows == slice(None):
            return self
        *arrays, _, _ = vars(self).values()
        selected: list[Any] = [field[..., rows] for field in arrays]
        selected += self.tilt[rows], self.law[rows]
        return Exponent(*selected)

    def mirrored(self, sign: Any) -> Exponent:
        """Return the problem for -X at -x, where `sign` is -1."""
        names = "origin", "excess", "slope_sign", "turn", "side"
        return replace(self, **{name: getattr(self, name) * sign for name in names})

    def __call__(
        self,
        log_radius: Array,
        direction: Array,
        near_branch: bool = False,
        beyond: tuple[Array, Array] | None = None,
    ) -> tuple[Array, Array]:
        """Evaluate at zeta = exp(log_radius) direction, which broadcasts to (problems, nodes).

        Return the exponent, and the logs of the tilted law's bases. `beyond` marks the branch
        points that zeta has just passed, and gives the log of that step, which zeta itself may be
        too coarse to hold.
        """
        nodes = max(1, _MOST_VALUES // self.side.size)
        if log_radius.shape[-1] > nodes and not beyond:
            log_radius, direction = np.broadcast_arrays(log_radius, direction)
            parts = [
                self(log_radius[..., block], direction[..., block], near_branch)
                for block in blocks(log_radius.shape[-1], nodes)
            ]
            value, log_base = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
            return value, log_base
        log_size = self.log_rate[..., None] + log_radius
        capped = np.minimum(log_size, _MAX_LOG_W)
        size = np.exp(capped) * -self.side[..., None]
        real, imag = size * direction.real, size * direction.imag
        shifted, imag_square = 1 + real, imag * imag
        log_modulus = np.log1p(real * (1 + shifted) + imag_square)
        if near_branch:  # 1e-36 is below the square of any base that `shifted` can tell from 0
            close = np.log(shifted * shifted + imag_square + 1e-36)
            log_modulus = np.where(real < -0.5, close, log_modulus)
        log_modulus *= 0.5
        log_modulus += log_size - capped
        angle = np.arctan2(imag, shifted)
        if beyond:
            passed, exact = beyond[0][..., None], self.log_rate[..., None] + beyond[1]
            log_modulus = np.where(passed, exact, log_modulus)
            angle = np.where(passed, -np.pi, angle)
            shifted = np.where(passed & (exact < 0), -np.exp(exact), shifted)

        log_base = as_complex(log_modulus, angle)
        curved = self.tilt(as_complex(real, imag), as_complex(shifted, imag), log_base)
        linear = np.exp(np.minimum(self.log_slope[:, None] + log_radius, 2 * _MAX_LOG_W))
        return curved + linear * self.slope_sign[:, None] * direction, log_base
