"""Draws from many atoms of one alpha, by rejection from the tables of two knots (`laws.knots`).

For an atom that lies the share w of the way in lam from the lower knot to the upper one, the
density is proportional to f0^(1 - w) f1^w, which is at most (1 - w) f0 + w f1 by the inequality of
the means. So that mixture is an envelope, and with r = f1 / f0 the acceptance probability is
r^w / (1 - w + w r). As log r is linear in x, no density is evaluated.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from .._common import Array, blocks
from ..laws import knots
from ..laws.special import phi
from . import rejection, table
from .rejection import Random

_DRAWS = 1 << 17  # that share the fixed cost of a round of rejection
SPACING = 1.2  # of the knots: a draw then takes at most about exp(1.2^2 / 8) = 1.2 proposals


def propose(cell: knots.Cell, share: Array, rows: Array, random: Random) -> tuple[Array, Array]:
    """Propose in the units of the upper knot. Return x and the log acceptance ratio."""
    w, log_lam = share[rows], np.log(cell.low / cell.high) / cell.alpha
    upper = random.random(len(rows)) < w
    x, chosen, others = np.empty(len(rows)), np.flatnonzero(upper), np.flatnonzero(~upper)
    x[chosen] = table.draw(cell.atom(cell.high), len(chosen), random, table.MEDIUM)
    lower = table.draw(cell.atom(cell.low), len(others), random, table.MEDIUM)
    x[others] = lower * np.exp(-log_lam) + cell.shift(cell.high, log_lam)
    gap = np.expm1(log_lam)
    log_r = x * gap + cell.high * phi(np.array(cell.alpha), gap, log_lam, np.bool_(cell.centred))
    # With the larger density divided out, nothing overflows.
    weight, log_r = np.where(log_r > 0, 1 - w, w), -np.abs(log_r)
    return x, weight * log_r - np.log(1 - weight + weight * np.exp(log_r))


def draw(cell: knots.Cell, k: Array, count: int, random: Random) -> Array:
    """Return a row of draws for each atom with ell = 1, from the mean or drift as the cell is."""
    log_lam = np.log(k / cell.high) / cell.alpha
    lam, least = np.exp(log_lam), (cell.low / cell.high) ** (1 / cell.alpha)
    share, x = ((lam - least) / (1 - least)).clip(0, 1), np.empty((len(k), count))
    for rows in blocks(len(k), _DRAWS // count + 1):
        attempt = rejection.tested(partial(propose, cell, share[rows]))
        x[rows] = rejection.sample(attempt, np.full(len(x[rows]), 1.2), count, random, _DRAWS)
    return lam[:, None] * (x - cell.shift(cell.high, log_lam[:, None]))
