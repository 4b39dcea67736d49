"""The one-sided density, as Zolotarev's integral with the tilt inside the exponent.

Take a law that jumps downward, and put r = (x - drift) / (mean - drift), L = log|r| / c,
W = (k / alpha) exp(alpha L) and lambda(u) = -log|b(u)| / g (see `angle`). Then

    f(x) = exp(L + k (r - 1 / alpha) / c) / (pi ell) * integral of exp(lambda - W exp(lambda)) du,

over the u in (0, pi) at which b(u) has the sign of r. The integrand is one peak, which is found by
zooming in. Where rounding error would blur it (next to r = 0 for alpha > 1, and far in the heavy
tail with alpha next to 1 or 2) the result is nan, and the caller inverts along the cut.
"""

from __future__ import annotations

import itertools

import numpy as np

from .._common import Array, blocks
from ..angle import log_b_over_c, plain_log_b_over_c
from ..law import Law, nonzero

_DEPTH = 36.0  # a term below exp(-_DEPTH) times the largest is negligible
_REACH = 12.0  # the first probes cover this much of t


def _log_integrand(alpha: Array, weight: Array, outer: Array, plain: bool, t: Array) -> Array:
    """Return the log integrand in t. tanh(t) is linear in u, and t = 0 is u = 0 if r > 0."""
    fall = np.exp(-2 * t)
    turn = np.pi / np.maximum(alpha, 1)  # b changes sign here
    beyond = np.pi * np.maximum(alpha - 1, 0) / np.maximum(alpha, 1)
    length = np.where(outer, beyond, 2 * turn)
    remaining = length * fall / (1 + fall)
    # The plain formula does not need the relative accuracy of a small u.
    inner = np.maximum(turn - remaining, 1e-30) if plain else turn * np.tanh(t)
    u = np.where(outer, np.pi - remaining, inner)
    rest = np.where(outer, 0, beyond) + remaining
    level = -alpha * (plain_log_b_over_c if plain else log_b_over_c)(alpha, u, rest)
    if plain:
        growth = np.exp(level) - ~outer
    else:
        growth = np.expm1(level, out=np.empty_like(level), where=~outer)
        np.exp(level, out=growth, where=outer)
    return level - weight * growth + np.log(2 * remaining / (1 + fall))


def _logpdf_block(law: Law, x: Array) -> Array:
    alpha, c, k, ell = nonzero(law.alpha), nonzero(law.alpha - 1), law.k[0], law.ell[0]
    deviation = (law.mean - x) / (k * ell)
    ratio = np.where(c < 0, c * (law.drift - x) / (k * ell), 1 + c * deviation)
    log_base = np.where(ratio > 0.5, np.log1p(c * deviation), np.log(np.abs(ratio))) / c
    weight, outer = k / alpha * np.exp(alpha * log_base), ratio < 0
    w = np.expm1(log_base)
    curved, slope = law.split_cgf(w[None], log_base[None], x)
    # For r > 0 the factor exp(-W) is taken out of the integral, and joins this exponent.
    height = np.where(outer, k * (deviation + 1 / alpha), curved - slope * w / ell)

    sharp = (c < 0) | (np.abs(ratio) > 0.02) & (np.abs(ratio) < 1e6) & ~(outer & (c > 0.98))
    sharp &= (c < 0) | (weight ** (c / alpha) > 0.02)  # this is |b| at the peak
    sharp &= (np.abs(log_base) < 60) & ~(outer & (c < 0.05))
    # With a small weight the peak moves off u = 0 and has a long flank.
    central = (weight > 0.5) & ~outer
    out = np.full(len(x), np.nan)
    easy = (np.abs(np.abs(c) - 0.5) < 0.4) & (weight < 20 * np.abs(c))
    for nodes, plain in itertools.product((64, 192), (False, True)):
        indices = np.flatnonzero(sharp & (central == (nodes == 64)) & (easy == plain))
        for block in blocks(len(indices), 8192 // nodes):
            rows = indices[block]
            out[rows] = _log_integral(alpha[rows], weight[rows], outer[rows], plain, nodes)
    return out + (height + log_base - np.log(np.pi * np.abs(ell)))


def _log_integral(alpha: Array, weight: Array, outer: Array, plain: bool, nodes: int) -> Array:
    columns = alpha[:, None], weight[:, None], outer[:, None], plain
    low = np.where(outer, -_REACH, 0)
    high = np.where(outer, 2 * _REACH, np.minimum(4.5 / np.sqrt(alpha * weight), _REACH))
    probes = max(nodes // 12, 12, 64 // len(alpha))
    for _ in range(4):
        width = (high - low) / probes
        values = _log_integrand(*columns, low[:, None] + width[:, None] * (np.arange(probes) + 0.5))
        values = np.fmax(values, -np.inf)
        live = values >= values.max(axis=1, keepdims=True) - _DEPTH
        first, last = live.argmax(axis=1), probes - live[:, ::-1].argmax(axis=1)
        low, high = low + width * np.maximum(first - 0.5, 0), low + width * (last + 0.5)
        if (last - first).min() >= 5:
            break

    width = (high - low) / nodes
    values = _log_integrand(*columns, low[:, None] + width[:, None] * (np.arange(nodes) + 1e-30))
    values = np.fmax(values, -np.inf)
    top = values.max(axis=1)
    terms = np.exp(values - top[:, None])
    # Both ends must be dead, unless the rule starts at the centre of symmetry.
    ends = terms[:, -1] + np.where((low == 0) & ~outer, 0, terms[:, 0])
    terms[:, 0] /= 2
    total = terms.sum(axis=1)
    coarse = np.abs(2 * terms[:, ::2].sum(axis=1) / total - 1)  # about the root of the error
    return np.where((coarse < 2e-9) & (ends < 1e-14), top + np.log(total * width), np.nan)


@np.errstate(all="ignore")
def logpdf(law: Law, x: Array) -> Array:
    """Return the log density of laws with one atom, or nan where the rule is not accurate."""
    out = np.empty(len(x))
    for rows in blocks(len(x), 4096):
        out[rows] = _logpdf_block(law[rows].flat(x[rows].shape), x[rows])
    return out
