"""Rejection on the joint density of Zolotarev's representation, with a bounded cost for every law.

This is the sampler in batches. `envelope` has its formulas, and docs/sampling.md the proof.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, Size, blocks, checked, checked_shape
from ..laws import AtomSum, Law, parameters
from . import rejection, scalar
from .envelope import SERIES_K, Envelope, complete, envelope, in_units, propose_angle, propose_t
from .rejection import Random, Seed, fine_uniform, log_uniform

# Below, the mode overflows; above, the law is within 500 doubles of a point.
_K_RANGE = (
    1e-250,
    1e26,
)


def propose(hat: Envelope, centred: Any, rows: Array, random: Random) -> tuple[Array, Array]:
    """Propose what `envelope.complete` returns, for the rows of an array of hats or for one hat."""
    if np.ndim(hat.k):
        hat, centred = Envelope(*(field[rows] for field in hat)), centred[rows]
    count = len(rows)
    log_v, kappa, log_ratio = propose_t(hat, random.random(count), log_uniform(random, count), np)

    def angles(rows: Array, random: Random) -> tuple[Array, Array]:
        return propose_angle(kappa[rows], fine_uniform(random, len(rows)), np)

    tangent = rejection.sample(angles, count, 1.5, random, alike=False)
    values, log_angle = complete(hat, centred, log_v, kappa, tangent, np)
    return values, log_ratio + log_angle


def draw_atoms(alpha: Array, k: Array, ell: Array, centred: Array, random: Random) -> Array:
    """Draw once from each atom, measured from its mean where `centred` and else from its drift."""
    hat = envelope(alpha, k)
    values = rejection.sample(partial(propose, hat, centred), len(k), 3.0, random, alike=False)
    return in_units(hat, centred, values, ell, np)


def check_range(law: Law, least: float = _K_RANGE[0]) -> None:
    """Raise if double precision cannot sample the laws."""
    total, most = law.k.sum(axis=0), _K_RANGE[1]
    if total.size and not least <= total.min() <= total.max() <= most:
        raise ValueError(f"this law is too extreme to sample: its k must lie in [{least}, {most}]")


def draw(law: AtomSum, count: int, random: Random) -> Array:
    """Draw from one law with no absent atom."""
    check_range(law)
    centred, out = law.needs_centring(law.k), np.zeros(count)
    if len(law.k) > 4 and count < 300:  # with many atoms and few draws, the atoms share the batches
        for rows in blocks(count * len(law.k)):
            row, atom = np.divmod(np.arange(rows.start, rows.stop), len(law.k))
            atoms = law.alpha[atom], law.k[atom], law.ell[atom], centred[atom]
            np.add.at(out, row, draw_atoms(*atoms, random))
        return out + law.location_given(centred)
    for alpha, k, ell, kind in zip(law.alpha, law.k, law.ell, centred, strict=True):
        plain = scalar.LEAST_K < k < SERIES_K
        hat = envelope(float(alpha), float(k), scalar.MATH) if plain else envelope(alpha, k)
        for block in blocks(count, 1 << 18):
            job = partial(propose, hat, kind), block.stop - block.start, float(hat.cost)
            out[block] += in_units(hat, kind, rejection.sample(*job, random, alike=True), ell, np)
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
                values = draw_atoms(part.alpha[0], part.k[0], part.ell[0], centred[0], random)
                out[rows] = values + part.location_given(centred)
        return out.reshape(shape)
