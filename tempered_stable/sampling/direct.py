"""Rejection on the joint density of Zolotarev's representation, with a bounded cost for every law.

Valid for 0 <= alpha < 2 and any intensity k; docs/sampling.md has the proof. With c = alpha - 1,
B(a, t) = expm1(a t) / a and kappa = k exp(c t), an atom that jumps downward is

    X = mean + k ell [exp(c t) d(u) + B(c, t)],

where (t, u) has the density (k / pi) exp(alpha t + k [B(c, t) - B(alpha, t)] + kappa d(u)) and d is
in `angle`. As d(u) <= cos(u) - 1, the angle is proposed from a von Mises law. What is left for t is
bounded by A k^(1 - r) exp(L), with

    L = k [B(c, t) - B(alpha, t)] + m t,    m = alpha - gamma - r c,    gamma = max(c, 0),

which is concave in s = B(gamma, t) and is covered by a flat top and two tangents.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import parameters
from .._common import Array, Size, blocks, checked_shape, choose
from ..angle import split_d
from ..law import Law, nonzero
from . import rejection
from .rejection import Random, Rows, Seed, fine_uniform, log_uniform

_BESSEL_BOUND = 0.46883  # A for r = 1/2: the maximum of sqrt(kappa) i0e(kappa), rounded up
_MARGIN = 1e-11  # lifts the envelope above its own rounding error
_LAWS_PER_BLOCK = 16_384


class Envelope(NamedTuple):
    """The hat over L(s): `top` on [left, right], and exponential tails of the given lengths."""

    alpha: Array
    c: Array
    k: Array
    r: Array
    m: Array
    top: Array
    left: Array
    right: Array
    left_tail: Array
    right_tail: Array

    @property
    def cost(self) -> Array:
        """The mass under the envelope, which is the expected number of proposals a draw."""
        length = self.left_tail + (self.right - self.left) + self.right_tail
        return self.k * (_BESSEL_BOUND**2 / self.k) ** self.r * np.exp(self.top) * length


def _gap_series(alpha: Array, c: Array, t: Array) -> Array:
    """Return B(c, t) - B(alpha, t) for |t| < 0.01."""
    first, second, total = t, t, 0 * t
    for order in range(2, 8):
        first, second = first * t * (c / order), second * t * (alpha / order)
        total += first - second
    return total


def _level(alpha: Array, c: Array, k: Array, m: Array, t: Array) -> tuple[Array, Array, Array]:
    """Return L, its derivative in t, and expm1(c t)."""
    slow, fast = np.expm1(c * t), np.expm1(alpha * t)
    gap = slow / c - fast / alpha
    close = (k > 1e5) & (abs(t) < 0.01)  # the difference cancels, and a large k magnifies the error
    if close.ndim and close.any():
        gap[close] = _gap_series(*(np.broadcast_to(v, t.shape)[close] for v in (alpha, c, t)))
    elif not close.ndim and close:
        gap = _gap_series(alpha, c, t)
    return k * gap + m * t, k * (slow - fast) + m, slow


@np.errstate(all="ignore")
def envelope(alpha: Array, k: Array) -> Envelope:
    """Build the hat. Any tangents are valid, so the searches need only come close."""
    alpha, c, k = nonzero(alpha)[()], nonzero(alpha - 1)[()], k[()]
    # The threshold is near where the two bounds cost the same.
    r = 0.5 * (k > 0.22 - 0.06 * c + 0.6 * np.minimum(c, 0) ** 2)
    m = np.minimum(alpha, 1) - r * c

    # The mode solves alpha t + log(1 - exp(-t)) = log(m / k).
    goal = np.log(m / k)
    mode = np.maximum(np.log1p(alpha * m / k), goal) / alpha
    for _ in range(40):
        rise = -np.expm1(-mode)
        miss = alpha * mode + np.log(rise) - goal
        step = miss / (mode * (alpha + (1 - rise) / rise))
        mode = mode * np.exp(-np.maximum(step, -2))
        if (abs(miss) < 0.15).all():
            break

    def tangent_at(t: Array) -> tuple[Array, Array, Array]:
        """Return s, L and dL/ds."""
        level, slope, slow = _level(alpha, c, k, m, t)
        return choose(c > 0, slow / c, t), level, choose(c > 0, slope / (1 + slow), slope)

    centre, peak, tilt = tangent_at(mode)

    # Each exponential in L, alone, would take L down by 1 at these distances from the mode.
    log_falling = np.log(k) + c * mode
    first = (
        alpha * alpha / (alpha * k * np.exp(alpha * mode) - np.maximum(c, 0) * np.exp(log_falling))
    )
    log_second = np.log(np.abs(c)) - log_falling + 1e300 * (c > 0)  # for c > 0 it is in `first`
    root, second_root = np.sqrt(2 * first), np.exp(log_second / 2)
    lesser = np.minimum(second_root, 1 / second_root)
    cliff = (np.maximum(log_second, 0) + np.log1p(lesser * (lesser + 2**0.5))) / np.abs(c)
    left = np.minimum((first + root / (1 + root / 2)) / alpha, cliff)
    right = (second_root * second_root + 1 / (0.5**0.5 / second_root + 0.5)) / np.abs(c)
    reach = np.array([-left, np.minimum(np.log1p(first + root) / alpha, right)])
    level, slope, _ = _level(alpha, c, k, m, mode + reach)
    drop = peak - level
    reach = np.maximum(reach * np.exp(np.log(drop) * drop / (slope * reach)), -cliff)

    s, level, slope = tangent_at(mode + reach)
    # By concavity, the tangent at the mode as found bounds L between the two points.
    top, run = peak + (tilt * (s - centre)).max(axis=0), 1 / slope
    ends = s + (top - level) * run
    return Envelope(alpha, c, k, r, m, top + _MARGIN, ends[0], ends[1], run[0], -run[1])


def _propose_tangent(kappa: Array, rows: Rows, random: Random) -> tuple[Array, Array]:
    """Propose tan(u / 2), for |u| von Mises with concentration `kappa`, from a wrapped Cauchy law.

    numpy's own von Mises sampler is approximate for very small and very large kappa, and an angle
    in place of the tangent would lose the heavy tail, which comes from u next to pi.
    """
    kappa, count = (4 * kappa, None) if rows is None else (4 * kappa[rows], len(rows))
    cotangent = np.tan(np.pi / 2 * fine_uniform(random, count)) * np.sqrt(1 + kappa)
    pull, peak = kappa / (1 + cotangent * cotangent), np.minimum(kappa, 1)
    return 1 / cotangent, np.log((1 + pull) / (1 + peak)) + (peak - pull) / 2


def propose(hat: Envelope, centred: Array, rows: Rows, random: Random) -> tuple[Array, Array]:
    """Propose (X - mean) / (k ell) where `centred`, and elsewhere log of |X - drift| / (k ell)."""
    count = None if rows is None else len(rows)
    if hat.k.ndim:
        hat, centred = Envelope(*(field[rows] for field in hat)), centred[rows]
    alpha, c, k, flat = hat.alpha, hat.c, hat.k, hat.right - hat.left
    place = random.random(count) * (hat.left_tail + flat + hat.right_tail) - hat.left_tail
    before, after = place < 0, place > flat
    depth = log_uniform(random, count) * (before | after)
    inside = np.maximum(np.minimum(place, flat), 0)
    s = hat.left + (inside + depth * (before * hat.left_tail - after * hat.right_tail))
    t = choose(c > 0, np.log1p(np.maximum(c, 0) * s) / c, s)
    level, _, slow = _level(alpha, c, k, hat.m, t)
    log_ratio = level - (hat.top + depth)
    possible = log_ratio > -800
    log_v = choose(possible, c * t, 0 * k)
    kappa = k * np.exp(log_v)
    log_ratio += np.log(special.i0e(kappa) * choose(hat.r, np.sqrt(kappa) / _BESSEL_BOUND, 1))

    tangent = rejection.sample(partial(_propose_tangent, kappa), count, 1.5, random, alike=False)
    log_b, d = split_d(alpha, tangent)
    shift = np.exp(log_v + log_b) * d
    log_ratio += k * shift + 2 * kappa / (1 + 1 / (tangent * tangent))
    values = choose(centred, shift + slow / c, log_v + log_b - np.log(abs(c)))
    return values, choose(possible, log_ratio, -np.inf)


def _draw_group(law: Law, count: int | None, random: Random) -> Array:
    """Draw from laws with no absent atom. A count of None gives one scalar."""
    centred = law.needs_centring(np.log(law.k))
    total = 0.0
    for atom, kept in enumerate(centred):
        hat = envelope(law.alpha, law.k[atom])
        cost = 3.0 if law.shape or count is None else float(hat.cost)
        values = rejection.sample(partial(propose, hat, kept), count, cost, random, not law.shape)
        size, half = hat.k * law.ell[atom], 1.0 if kept.all() else np.exp(values / 2)
        total += choose(kept, -size * values, size * half * half)
    return total + (law.mean if centred.all() else law.linear_term(centred))


def check_range(law: Law, least: float = 1e-250) -> None:
    """Raise if double precision cannot sample the laws."""
    total = law.k.sum(axis=0)
    if ((total > 1e26) | (total < least)).any():
        raise ValueError(f"this law is too extreme to sample: its k must lie in [{least}, 1e26]")


@np.errstate(all="ignore")
def draw(law: Law, count: int, random: Random) -> Array:
    """Draw `count` times from one law with no absent atom, or once from each of `count` laws."""
    check_range(law)
    if count == 1 and not law.shape:
        return np.array([_draw_group(law, None, random)])
    out = np.empty(count)
    for block in blocks(count, _LAWS_PER_BLOCK if law.shape else 1 << 18):
        for rows, part in law[block].groups():
            length = part.shape[0] if part.shape else block.stop - block.start
            out[block][rows] = _draw_group(part, length, random)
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
        shapes = parameters.one_sided_from_sigma(-1, alpha, ell, sigma)
        standard = parameters.one_sided_law(-1, shapes.alpha, shapes.ell_minus)
        self._law = standard.affine(shapes.scale, shapes.loc)

    @property
    def rejection_constant(self) -> Any:
        """The expected number of proposals a draw."""
        return envelope(self._law.alpha, self._law.k[0]).cost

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
        shape = broadcast_size(self._law, size)
        law = self._law.flat(shape) if self._law.shape else self._law
        return draw(law, math.prod(shape), rejection.as_random(random_state)).reshape(shape)[()]
