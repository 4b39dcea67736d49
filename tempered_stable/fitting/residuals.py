"""The likelihood of residuals with their own variances, for another package's optimiser.

That optimiser differences the likelihood and cannot search among cusps, and the residuals change
between its calls. So the guards of `likelihood` take a form here that is smooth and has no memory.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from .._common import Array
from ..density import evaluate
from ..density.request import Accuracy
from ..laws import Law
from .data import limits, repeats
from .densities import AccurateDensity
from .likelihood import log_between
from .model import peaks

# In standard deviations, times the number of residuals. With none the optimiser sticks on a pole,
# and in simulations six times this lost more log-likelihood than it saved.
_LEAST_DISTANCE = 0.05
_LEAST_COUNT = 1000  # fewer residuals get the same distance, and so nearly their own density
_END_OF_BEND = 6.0  # least distances: beyond, the bend is below rounding
# To 4e-11, for a term of a sum. One round of pieces then does, and far fewer points need the cut.
_LOOSE = Accuracy(2e5, slack=1e3)
_STEP = 3e-5  # in standard deviations: about that of arch's second differences
_MOST_RATIO = 2.0  # of two estimates of one information, and so of an error to the right one
_LEAST_SHARE = 0.01  # fewer ties cannot pay for a spike among the rest
_PEAK = 0.5**0.5  # the height of the standard Laplace law, which is as sharp as usual residuals get


class Ties(NamedTuple):
    """What the repeats among residuals are, for each residual."""

    share: Array  # that its value has, if that is enough to matter, and otherwise 0
    limit: Array  # 1 at an upper limit, -1 at a lower one, and otherwise 0

    @classmethod
    def of(cls, residuals: Array) -> Ties:
        """Read the repeats. With a constant mean, they are those of the returns."""
        share = np.zeros(len(residuals))
        limit = np.zeros(len(residuals))
        values, counts = np.unique(residuals, return_counts=True)
        if len(values) <= 2 or len(values) == len(residuals):
            return cls(share, limit)
        least = max(repeats.least_point_mass(len(residuals)), _LEAST_SHARE * len(residuals))
        shares = np.where(counts >= least, counts / len(residuals), 0)
        if shares.any():
            share = shares[values.searchsorted(residuals)]
        for side in (1, -1):
            if limits.tower_over_neighbours(counts[::-side]):
                limit[residuals == values[::-side][0]] = side
        return cls(share, limit)

    def notes(self) -> list[str]:
        """Say what a user has to know of them."""
        notes = []
        if (share := self.share[self.limit == 0].max(initial=0)) >= repeats.MANY_TIES:
            notes.append(
                f"{share:.0%} of the residuals are ties, as returns of zero are in thin trading; "
                "no continuous law fits so many zeros, so the tails and the volatility may be far "
                "off; drop those days, or use longer periods"
            )
        if self.limit.any():
            notes.append(
                "ties at an extreme look like a price limit, so they were censored there; unless "
                "the mean is constant, most such days go unseen and that tail comes out too light"
            )
        return notes


def _logpdf(density: AccurateDensity, z: Array) -> Array:
    """Return the log density, with its peak rounded off within the least distance."""
    if density.peak is None:
        return evaluate("logpdf", density.law, z, accuracy=_LOOSE)
    least = _LEAST_DISTANCE / max(len(z), _LEAST_COUNT)
    offset = z - density.peak
    near = np.flatnonzero(np.abs(offset) < _END_OF_BEND * least)
    offset = offset[near]
    distance = np.sqrt(offset**2 + least**2 * np.exp(-((offset / least) ** 2)))
    points = np.append(z, density.peak - distance)
    points[near] = density.peak + distance
    values, below = np.split(evaluate("logpdf", density.law, points, accuracy=_LOOSE), [len(z)])
    # The two flanks are blended, so that a point crosses the peak with no jump. A one-sided law
    # has only one.
    weight = (1 - offset / distance) / 2
    blend = values[near] + weight * (below - values[near])
    values[near] = np.where(np.isfinite(blend), blend, np.where(offset < 0, below, values[near]))
    return values


def terms(law: Law, residuals: Array, sd: Array, ties: Ties) -> Array:
    """Return the log-likelihood of each residual, given the law of the standardised ones."""
    density = AccurateDensity(law)
    z = residuals / sd
    values = _logpdf(density, z)
    # Ties count as rounded, to a cell that is wide enough to hold them with no spike.
    if (tied := np.flatnonzero(ties.share)).size:
        width = ties.share[tied] / _PEAK
        ends = z[tied] + np.outer([-0.5, 0.5], width)
        values[tied] = log_between(*density.tails(ends, None).logit) - np.log(width)
    values -= np.log(sd)
    if (censored := np.flatnonzero(ties.limit)).size:
        logit = density.tails(z[censored], None).logit
        values[censored] = special.log_expit(-ties.limit[censored] * logit)
    return values


def ends_abruptly(residuals: Array, ties: Ties) -> bool:
    """Say whether a tail ends in a crowd, as at a limit whose ties a mean or ticks have parted."""
    values, counts = np.unique(residuals, return_counts=True)
    sides = [side for side in (1, -1) if side not in ties.limit]
    return any(limits.crowd_at_extreme(values, counts, side)[0] for side in sides)


def is_too_sharp(law: Law, count: int) -> bool:
    """Say whether a law's peak gives the likelihood local maxima that are far apart in height."""
    return bool(law.max_alpha < peaks.SMOOTH_ALPHA) and peaks.may_reach_cap(law, count)


def has_false_curvature(law: Law, residuals: Array, sd: Array, ties: Ties) -> bool:
    """Say whether a cusp sets the second differences of the likelihood in the location.

    At a smooth maximum they are about the sum of the squared scores. A residual on a cusp makes
    them far larger, and the standard errors that rest on them as much too small.
    """
    if law.max_alpha > peaks.SMOOTH_ALPHA:
        return False
    behind, here, ahead = (terms(law, residuals + s * _STEP * sd, sd, ties) for s in (-1, 0, 1))
    ratio = (2 * here - ahead - behind).sum() / ((ahead - behind) ** 2 / 4).sum()
    return not 1 / _MOST_RATIO < ratio < _MOST_RATIO
