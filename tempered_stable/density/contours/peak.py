"""The density and the tails at the drift itself, for a two-sided law with a small alpha.

There exp(H) may decay only at |z| = exp(1 / alpha) or beyond. So the integral along the cut of the
weaker side is taken in t = log(distance from the branch point), by Gauss panels that widen.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._common import EPS, Array, as_complex
from ...laws import Law
from ...laws.special import log_difference

CUT_DECAYS = 0.45  # below this alpha; from 1/2 on it need not, but a hyperbola then does
_WIDENING = 1.2  # of neighbouring panels: 16 nodes then integrate any exponential that matters
_FARTHEST = 1e21  # a t beyond the summit of every alpha that differs from 0 by a rounding
_NEAREST = 600.0  # exp(-t) at this distance from the branch point is below every term
_DEPTH = 80.0
_LAPLACE = 1e12  # a summit beyond this gives the log density to rounding, by its height alone


def _sum(terms: Array) -> tuple[float, float]:
    """Return a sum and its loss. The terms at its ends stand for what was cut off beyond them."""
    total = terms.sum()
    error = np.abs(terms).sum() + (abs(terms[0]) + abs(terms[-1])) / EPS
    return total, error / total if total > 0 else np.inf


def at_drift(law: Law) -> tuple[Array, Array]:
    """Return the log density and the logit of the cdf at the drift of one law, and their losses."""
    # The phase on a cut grows with that side's k sin(pi alpha), and the weaker side keeps it small.
    strength = law.k * np.abs(law.ell / law.longest) ** law.alpha
    side = 1 if strength[law.ell > 0].sum() <= strength[law.ell < 0].sum() else -1
    unit = law.tail_length(side)
    ell = side * law.ell[:, None] / unit

    def exponent(t: Array) -> Array:
        # 1 - ell z = (1 - ell) - ell exp(t), at z = 1 + exp(t).
        log_fixed, log_moving = np.log(np.abs(1 - ell)), np.log(np.abs(ell)) + t
        beyond = (ell > 0) & (log_moving > log_fixed)
        larger, smaller = np.maximum(log_fixed, log_moving), np.minimum(log_fixed, log_moving)
        size = np.where(ell > 0, log_difference(larger, smaller), np.logaddexp(larger, smaller))
        value = law.cgf_about(True, np.zeros(size.shape), as_complex(size, -np.pi * beyond))
        return np.where(value.real > -np.inf, value, -np.inf)

    widening = _WIDENING ** np.arange(np.log(_FARTHEST) / np.log(_WIDENING))
    summit = widening
    for _ in range(12):  # each round narrows the range 8 times, or finds that it is narrow enough
        level = exponent(summit).real + summit
        live = np.flatnonzero(level >= level.max() - _DEPTH)
        summit = np.linspace(
            summit[max(live[0] - 1, 0)], summit[min(live[-1] + 1, len(level) - 1)], 65
        )
        if len(live) > 8:
            break
    edges = [-widening, widening, summit]
    edges += [np.arange(-40, 41) - np.log(np.abs(length)) for length in ell[:, 0]]  # each bend
    graded = np.outer([-1, 1], 0.3 ** np.arange(30)).ravel()  # toward each further branch point
    edges += [np.log(1 / length - 1) + graded for length in ell[(ell > 0) & (ell < 1)]]
    ends = np.unique(np.concatenate(edges).clip(-_NEAREST))
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(ends)[:, None] / 2
    t, weights = (ends[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()

    value = exponent(t)
    signed, level = weights * np.sin(value.imag) / np.pi, value.real
    tail, tail_loss = _sum(signed * np.exp(level) * special.expit(t))
    top = (level + t).max()
    density_loss = 1.0
    if law.max_alpha == 0 and law.k.sum() <= 1:
        logpdf = np.inf
    elif summit[0] > _LAPLACE:
        logpdf = top
    else:
        density, density_loss = _sum(signed * np.exp(level + t - top))
        logpdf = top + np.log(density) - np.log(unit)
    return np.array([logpdf, -side * special.logit(tail)]), np.array([density_loss, tail_loss])
