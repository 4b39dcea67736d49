"""The likelihood of residuals that each have their own location and scale.

The residuals change with every step of a search, so it cannot look among cusps, and arch's
optimiser also differences the likelihood. So the guards of `likelihood` take a form here that is
smooth and has no memory.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import Array
from ..density.request import Accuracy
from ..laws import Law
from .data import limits, repeats
from .densities import AccurateDensity, Density
from .likelihood import Terms, log_masses
from .model import peaks
from .notes import Note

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

    @property
    def cells(self) -> tuple[Array, Array, Array]:
        """The places of the ties, and how far below and above each one its interval reaches.

        Ties count as rounded, to a cell that is wide enough to hold them with no spike. Its reach
        is in standard deviations.
        """
        tied = np.flatnonzero((self.share > 0) | (self.limit != 0))
        side = self.limit[tied]
        reach = np.where(side, 0, self.share[tied] / _PEAK / 2)
        return tied, np.where(side < 0, np.inf, reach), np.where(side > 0, np.inf, reach)

    def notes(self, what: str = "values") -> list[Note]:
        """Say what a user has to know of them."""
        notes = []
        if (share := self.share[self.limit == 0].max(initial=0)) >= repeats.MANY_TIES:
            text = (
                f"{share:.0%} of the {what} are ties, as from coarse rounding or the zeros of thin "
                "trading; no continuous law fits so many, so the tails and the scale may be far "
                "off; for returns, drop those days or use longer periods"
            )
            notes.append(Note("many_ties", text))
        if self.limit.any():
            text = (
                "ties at an extreme look like a floor, a cap or a price limit, so they were "
                "censored there, and the law is that of the values before that cut them back"
            )
            notes.append(Note("limit", text))
        return notes


def _rounded_off(density: Density, z: Array, least: float) -> Array:
    """Return the rows of `Density.logpdf`, with any peak rounded off within a least distance."""
    if density.peak is None:
        return density.logpdf(z, None)
    near = np.flatnonzero(np.abs(z - density.peak) < _END_OF_BEND * least)
    offset = z[near] - density.peak
    bend = np.exp(-((offset / least) ** 2))
    distance = np.sqrt(offset**2 + least**2 * bend)
    points = np.append(z, density.peak - distance)
    points[near] = density.peak + distance
    rows, below = np.split(density.logpdf(points, None), [len(z)], axis=1)
    above = rows[:, near]
    # The two flanks are blended, so that a point crosses the peak with no jump.
    weight = (1 - offset / distance) / 2
    blend = above + weight * (below - above)
    if len(blend) > 1:  # as the peak moves, the distance and the weight change too
        stretch = offset * (1 - bend) / distance
        blend[-1] = stretch * ((1 - weight) * above[-1] - weight * below[-1])
        blend[-1] += (below[0] - above[0]) * (distance - offset * stretch) / (2 * distance**2)
    # A one-sided law has only one flank.
    rows[:, near] = np.where(np.isfinite(blend[0]), blend, np.where(offset < 0, below, above))
    return rows


def standard_terms(density: Density, z: Array, ties: Ties, least: float) -> Terms:
    """Return the log-likelihood of standardised residuals, with any derivatives of the density."""
    rows = _rounded_off(density, z, least)
    tied, below, above = ties.cells
    if tied.size:
        tails = density.tails(np.append(z[tied] - below, z[tied] + above), None)
        masses = log_masses(tails, np.arange(2 * len(tied)).reshape(2, -1).T)
        rows[0, tied] = masses.values - np.log(np.where(ties.limit[tied], 1, below + above))
        rows[1:, tied] = masses.slopes
    return Terms(rows[0], rows[1:])


def terms(law: Law, residuals: Array, sd: Array, ties: Ties) -> Array:
    """Return the log-likelihood of each residual, given the law of the standardised ones."""
    least = _LEAST_DISTANCE / max(len(residuals), _LEAST_COUNT)
    values = standard_terms(AccurateDensity(law, _LOOSE), residuals / sd, ties, least).values
    return values - np.where(ties.limit, 0, np.log(sd))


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
