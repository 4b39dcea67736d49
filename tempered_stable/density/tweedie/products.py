"""The lower tail of many laws with one p < 2 and few jumps, by matrix products.

With a the jumps' shape, l their expected number and z the point over their scale, the power series
of the incomplete gamma function gives

    P(0 < Y <= y) = exp(-l - z) * sum over n >= 1 and j >= 0 of (l z^a)^n z^j / (n! (n a + j)!).

All the terms are positive, and the coefficients depend on p alone.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special

from ..._common import BLOCK, Array, blocks
from ...laws.tweedie import TweedieLaw
from .series import reach

# A point's size bounds both z and the sharpened count of jumps at which its terms peak. Points
# share a matrix by the next of these sizes. Beyond the last, quadrature is as cheap.
SIZES = np.array([4, 8, 16, 32, 64, 128])


@lru_cache(maxsize=64)
def matrix(shape: float, size: int) -> tuple[Array, float]:
    """Return the terms at the largest point of a size over the first, and the log of that."""
    jumps = size / (1 + shape)
    n = np.arange(1, int(jumps + reach(jumps, 1 + shape, 1)) + 3)[:, None]
    j = np.arange(np.ceil(size + reach(size, 1, 1)))
    logs = n * (np.log(jumps) + shape * np.log(shape * jumps)) - special.gammaln(n + 1)
    logs = logs + j * np.log(size) - special.gammaln(n * shape + j + 1)
    return np.exp(logs - logs[0, 0]), logs[0, 0]


def _powers(base: Array, count: int) -> Array:
    """Return the powers from 0 as rows. Each round doubles their number."""
    out = np.empty((count, len(base)))
    out[0] = 1
    known = 1
    while more := min(known, count - known):
        np.multiply(out[:more], out[known - 1] * base, out=out[known : known + more])
        known += more
    return out


def _log_sums(shape: float, size: int, jumps: Array, z: Array) -> Array:
    terms, log_first = matrix(shape, size)
    most = size / (1 + shape)
    log_base = np.log(jumps / most) + shape * np.log(z / (shape * most))
    out = np.empty(len(z))
    for block in blocks(len(z), 4 * BLOCK // terms.shape[1]):
        by_jumps = terms @ _powers(z[block] / size, terms.shape[1])
        out[block] = np.einsum("ij,ij->j", by_jumps, _powers(np.exp(log_base[block]), len(terms)))
    return np.log(out) + log_base + (log_first - jumps - z)


def log_lower(law: TweedieLaw, y: Array) -> tuple[Array, Array]:
    """Return log P(0 < Y <= y), or nan where this does not repay, and its error over EPS."""
    ratio, log_ratio = law.ratio(y)
    shape = float(law.jump_shape)
    jumps = law.jumps + np.zeros(len(y))
    z = shape * jumps * ratio
    sizes = np.maximum((1 + shape) * jumps * np.exp((2 - law.p) * log_ratio), z)
    groups = np.where(z > np.finfo(float).tiny * SIZES[-1], SIZES.searchsorted(sizes), len(SIZES))
    out = np.full(len(y), np.nan)
    for group, size in enumerate(SIZES.tolist()):
        # A matrix costs about as much as the series does for as many points as its size.
        if len(rows := np.flatnonzero(groups == group)) >= size:
            out[rows] = _log_sums(shape, size, jumps[rows], z[rows])
    return out, 10 * sizes + jumps + 20
