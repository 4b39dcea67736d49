"""The likelihood of residuals that each have their own location and scale.

The residuals change with every step of a search, so it cannot look among cusps, and arch's
optimiser also differences the likelihood. So the guards of `likelihood` take a form here that is
smooth and has no memory.
"""

from __future__ import annotations

import numpy as np

from .._common import Array
from ..density.request import Accuracy
from ..laws import Law
from .data.ties import Ties
from .densities import AccurateDensity, Density
from .likelihood import Terms, log_masses

# In standard deviations, times the number of residuals. With none the optimiser sticks on a pole,
# and in simulations six times this lost more log-likelihood than it saved.
_LEAST_DISTANCE = 0.05
_LEAST_COUNT = 1000  # fewer residuals get the same distance, and so nearly their own density
_END_OF_BEND = 6.0  # least distances: beyond, the bend is below rounding
# To 4e-11, for a term of a sum. One round of pieces then does, and far fewer points need the cut.
_LOOSE = Accuracy(2e5, slack=1e3)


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


def standard_terms(density: Density, z: Array, sd: Array, ties: Ties, least: float) -> Terms:
    """Return the log-likelihood of residuals that are z times their standard deviations.

    Its slopes are any derivatives of the density, and then that in log(sd).
    """
    rows = _rounded_off(density, z, least)
    values, slopes = rows[0] - np.log(sd), np.vstack([rows[1:], z * rows[-1] - 1])
    tied, below, above, rounded = ties.cells(sd)
    if not tied.size:
        return Terms(values, slopes)
    tails = density.tails(np.append(z[tied] - below, z[tied] + above), None)
    masses = log_masses(tails, np.arange(2 * len(tied)).reshape(2, -1).T)
    # A censored value has a probability, and any other the mean density over its cell.
    censored = ties.limit[tied] != 0
    values[tied] = masses.values - np.where(censored, 0, np.log((below + above) * sd[tied]))
    if len(masses.slopes):
        at_ends = tails.slopes[-1].reshape(2, -1) * np.exp(
            tails.log_unit.reshape(2, -1) - masses.values
        )
        narrowing = np.where(rounded, np.minimum(below, above) * at_ends.sum(axis=0), ~censored)
        slopes[:, tied] = np.vstack([masses.slopes, z[tied] * masses.slopes[-1] - narrowing])
    return Terms(values, slopes)


def terms(law: Law, residuals: Array, sd: Array, ties: Ties) -> Array:
    """Return the log-likelihood of each residual, given the law of the standardised ones."""
    least = _LEAST_DISTANCE / max(len(residuals), _LEAST_COUNT)
    return standard_terms(AccurateDensity(law, _LOOSE), residuals / sd, sd, ties, least).values
