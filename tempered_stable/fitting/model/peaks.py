"""How sharp the peak of a standardised law is. The tests run from the bluntest to the sharpest.

With a small alpha and few jumps, the density has a cusp or a pole at the drift. The measure of
sharpness is the *depth*, -log |cf|, at a high frequency. See "Cusps" in docs/methods.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...laws import Law

# Beyond this alpha, no law has a peak that is as narrow as the gaps between observations.
SMOOTH_ALPHA = 0.8
_HIGH_FREQUENCY = 30.0  # far above that of the bulk, which is 1
_DEPTH_AT_CAP = 4.0


class _Limits(NamedTuple):
    alpha: float
    intensity: float
    depth: float


# The limits for leaving are looser than those for entering, so that a search does not flicker.
_ENTER = _Limits(alpha=0.6, intensity=6.0, depth=9.0)
LEAVE = _Limits(alpha=0.75, intensity=8.0, depth=11.0)


def is_sharp(law: Law, was_sharp: bool) -> bool:
    """Say whether the data pin the law's drift, so that it is best located by that."""
    limits = LEAVE if was_sharp else _ENTER
    return bool(
        law.max_alpha < limits.alpha
        and law.k.sum() < limits.intensity
        and law.depth(_HIGH_FREQUENCY) < limits.depth
    )


def has_cusps(law: Law, size: float, time: float) -> bool:
    """Say whether a sharp law at this time gives a sample's likelihood cusps in the drift."""
    # Detail as fine as the standard error of the location, 1 / sqrt(n), shows in a sum of n terms.
    return bool(time * law.depth(np.sqrt(size)) < np.log(size) + 1)


def may_reach_cap(law: Law, size: float) -> bool:
    """Say whether a law with cusps is so sharp that its peak may reach the likelihood's cap."""
    return law.depth(np.sqrt(size)) < _DEPTH_AT_CAP


def is_too_sharp(law: Law, size: float) -> bool:
    """Say whether any law's peak gives the likelihood local maxima that are far apart in height."""
    return bool(law.max_alpha < SMOOTH_ALPHA) and may_reach_cap(law, size)
