"""Rejection on the joint density of Zolotarev's representation, with a bounded cost for every law.

This is the sampler in batches. `envelope` has its formulas, and docs/sampling.md the proof.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import BLOCK, Array, Size, blocks, checked, checked_shape
from ..laws import AtomSum, Law, parameters
from . import rejection, scalar
from .envelope import SERIES_K, Envelope, complete, envelope, in_units, propose
from .rejection import Random, Seed, fine_uniform, log_uniform

_K_RANGE = (
    1e-250,
    1e26,
)  # below, the mode overflows; above, the law is within 500 doubles of a point
_FEW_ATOMS = 8  # whose envelopes are built sooner one by one, in plain floats
_DRAWS = 4 * BLOCK  # that share the late rounds of rejection


def attempt(
    hats: Array, centred: Array, fine: bool, rows: Array, random: Random
) -> tuple[Array, Array]:
    """Propose once for each row, given a column for each hat. Most rejections need no d(u)."""
    count = len(rows)
    logs = log_uniform(random, 2 * count)
    uniforms = random.random(count), logs[:count], fine_uniform(random, count)
    log_v, cotangent, slack = propose(Envelope(*hats.take(rows, axis=1)), uniforms, fine, np)
    slack -= logs[count:]
    (live,) = (slack >= 0).nonzero()
    rows = rows[live]
    alpha, _, k = hats[:3].take(rows, axis=1)
    values, log_angle = complete(alpha, k, centred[rows], log_v[live], cotangent[live], fine, np)
    (live,) = (slack[live] >= -log_angle).nonzero()
    return rows[live], values[live]


def _hats(alpha: Array, k: Array) -> Array:
    """Return the fields of each atom's `Envelope`, as a column."""
    if len(k) > _FEW_ATOMS or not all(map(scalar.is_plain, k.tolist())):
        return np.array(envelope(alpha, k))
    pairs = zip(alpha.tolist(), k.tolist(), strict=True)
    return np.array([envelope(*pair, scalar.MATH) for pair in pairs]).T


def draw_atoms(
    alpha: Array, k: Array, ell: Array, centred: Array, count: int, random: Random
) -> Array:
    """Return a row of draws for each atom, from its mean if `centred` and else from its drift."""
    out = np.empty((len(k), count))
    for rows in blocks(len(k), min(_DRAWS // max(count, 1) + 1, BLOCK)):
        hats = _hats(alpha[rows], k[rows])
        hat = Envelope(*hats)
        job = partial(attempt, hats, centred[rows], hat.k.max() > SERIES_K)
        values = rejection.sample(job, hat.cost, count, random)
        columns = hat.c[:, None], hat.k[:, None], centred[rows, None]
        out[rows] = in_units(*columns, values, ell[rows, None], np)
    return out


def check_range(law: Law, least: float = _K_RANGE[0]) -> None:
    """Raise if double precision cannot sample the laws."""
    total, most = law.k.sum(axis=0), _K_RANGE[1]
    if total.size and not least <= total.min() <= total.max() <= most:
        raise ValueError(f"this law is too extreme to sample: its k must lie in [{least}, {most}]")


def draw(law: AtomSum, count: int, random: Random) -> Array:
    """Draw from one law with no absent atom."""
    check_range(law)
    centred, out = law.needs_centring(law.k), np.empty(count)
    for block in blocks(count, 4 * _DRAWS // len(law.k) + 1):
        atoms = law.alpha, law.k, law.ell, centred
        out[block] = draw_atoms(*atoms, block.stop - block.start, random).sum(axis=0)
    out += law.location_given(centred)
    return out


def broadcast_size(law: Law, size: Size) -> tuple[int, ...]:
    """Return the shape of the draws, or raise if the parameters do not broadcast to `size`."""
    shape = law.shape if size is None else checked_shape(size)
    pairs = zip(law.shape[::-1], shape[::-1], strict=False)
    if len(law.shape) > len(shape) or any(length not in (1, wanted) for length, wanted in pairs):
        raise ValueError(f"size must hold the parameters' shape {law.shape}; got {size}")
    return shape


class DirectSampler:
    """Exact draws from TS-(alpha, ell, sigma) with no tables, so each draw may have its own law.

    Parameters
    ----------
    alpha : array_like
        The index of stability, in (0, 2).
    ell : array_like
        The tempering length, positive.
    sigma : array_like, default: 1
        The scale of the stable law that is tempered, positive.

    Attributes
    ----------
    rejection_constant : float or ndarray
        The expected number of proposals a draw: below 3, and below 2 for ``alpha >= 1``.

    Examples
    --------
    >>> from tempered_stable.sampling import DirectSampler
    >>> sampler = DirectSampler([0.5, 1.0, 1.5], 2.0)
    >>> sampler.rvs((1000, 3), random_state=1).shape
    (1000, 3)
    >>> bool(sampler.rejection_constant.max() < 3)
    True
    """

    def __init__(self, alpha: ArrayLike, ell: ArrayLike, sigma: ArrayLike = 1) -> None:
        alpha, ell, sigma = parameters.floats(
            checked("alpha", alpha, 0, 2), checked("ell", ell, 0), checked("sigma", sigma, 0)
        )
        with np.errstate(all="ignore"):
            standard = parameters.one_sided_law(-1, alpha, checked("ell / sigma", ell / sigma, 0))
            shift = np.where(alpha == 1, -2 / np.pi * sigma * np.log(sigma), 0)
            self._law = standard.affine(sigma, shift)

    @property
    def rejection_constant(self) -> Any:
        """The expected number of proposals a draw."""
        with np.errstate(all="ignore"):
            return envelope(self._law.alpha[0], self._law.k[0]).cost

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Draw from the law.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default, that of the parameters.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        float or ndarray
        """
        law, random = self._law, rejection.as_random(random_state)
        shape = broadcast_size(law, size)
        with np.errstate(all="ignore"):
            if not law.shape:
                return draw(law, math.prod(shape), random).reshape(shape)[()]
            check_range(law)
            law, out = law.flat(shape), np.empty(math.prod(shape))
            for rows in blocks(len(out)):
                part = law[rows]
                centred = part.needs_centring(part.k)
                values = draw_atoms(part.alpha[0], part.k[0], part.ell[0], centred[0], 1, random)
                out[rows] = values[:, 0] + part.location_given(centred)
        return out.reshape(shape)
