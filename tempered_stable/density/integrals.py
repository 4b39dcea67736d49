"""Integrals against the density that need no user's function: shortfall and entropy."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import EPS, AccuracyWarning, Array, warn
from ..laws import Law
from . import plan, quantile
from .arrangements.interpolant import GRAIN, Span, interpolant
from .axis import Axis, axis_of
from .request import LOG_STOP_LOSS, LOGIT, LOGPDF, Accuracy, Request

_TILTS = np.exp(np.arange(-12, 6, 0.25))  # over the frequency at which the cf reaches the depth
_ENTROPY_DEPTH = np.array([30.0])  # of Chernoff's bound: the tails beyond add under 1e-12
_PARTS = 8  # of each piece, for a rule of its own
_GAUSS = np.polynomial.legendre.leggauss(16)
# At worst 3e-11. It is the far tails that use this room, and they have next to no weight.
_FOR_ENTROPY = Request(accuracy=Accuracy(1e5, slack=1000.0))


def mean_below_quantile(law: Law, q: Array) -> Array:
    """Return E[X | X below its q-quantile], for one law or a flat array, and flat q in [0, 1].

    The form x - E max(x - X, 0) / q is stationary at the quantile x, so an error in x cancels.
    """
    out = np.empty(len(q))
    for rows, group in law.groups():
        # Measured from the bulk, the quantile is resolved even where the doubles there are coarse.
        anchor, level = (Axis.of(group) if group.shape else axis_of(group)).anchor, q[rows]
        group = group.affine(loc=-anchor)
        x, mean = quantile.at_levels(1, group, level), group.mean
        smaller = np.exp(plan.values(LOG_STOP_LOSS, group, x)[0] - np.log(level))
        value = np.where(x < mean, x, mean - (x - mean) * (1 - level) / level) - smaller
        out[rows] = anchor + np.where(level == 0, x, np.maximum(value, group.support()[0]))
    return np.where(q == 1, law.mean, out)


def unresolved_masses(law: Law, axis: Axis) -> Array:
    """Return the probabilities within one pad below and above an unresolved anchor."""
    if not axis.unresolved:
        return np.zeros(2)
    offsets = np.exp2(axis.log_pad) * np.array([-1.0, 0.0, 1.0])
    logit = plan.values(LOGIT, law.affine(loc=-axis.anchor), offsets)[0]
    return np.abs(np.diff(special.expit(logit if logit[1] < 0 else -logit)))


def tail_bounds(law: Law, depths: Array) -> Array:
    """Return the points below and above which Chernoff's bound is exp(-depth), in two rows."""
    side = np.array([[-1.0], [1.0]])
    rates = np.exp(np.minimum(law.log_frequency(depths[0]), 700)) * _TILTS
    # Deeper tails want a larger tilt: up to the branch point, where there is one.
    rates = np.append(
        rates,
        np.exp(
            np.minimum(np.linspace(np.log(rates[-1]), law.log_frequency(depths[-1]) + 3, 40), 700)
        ),
    )
    z = np.minimum(rates, 0.999 / np.array([[law.tail_length(-1)], [law.tail_length(1)]]))
    from_drift = bool(law.from_drift())
    anchor = law.location(from_drift)
    height = law.cgf_at(from_drift, (side * z).ravel()).reshape(2, 1, -1)
    bounds = np.where(height > -np.inf, height + depths[:, None], np.inf) / z[:, None]
    return (anchor + bounds.min(axis=2) * side).clip(*law.support())


def entropy(law: Law) -> float:
    """Return the differential entropy of one law, by Gauss rules on the interpolant's pieces."""
    law = law.pruned()
    law = law.affine(loc=-axis_of(law).anchor)  # the doubles are densest around 0
    axis, (nodes, weights) = axis_of(law), _GAUSS
    first, last = np.floor(axis.position(tail_bounds(law, _ENTROPY_DEPTH)[:, 0]) / GRAIN) * GRAIN
    hollow = int(axis.unresolved)
    table = interpolant(law, _FOR_ENTROPY, Span(first - hollow, last + GRAIN, hollow))
    parts = (np.arange(_PARTS)[:, None] + (nodes + 1) / 2).ravel() * 2 / _PARTS - 1
    half, middle = table.half[:-1, None], table.middle[:-1, None]
    size = middle * np.exp2(half * parts)
    logpdf = table.on_pieces(*np.broadcast_arrays(np.arange(len(half))[:, None], parts))[0]
    mass = np.exp(logpdf + np.log(size * np.abs(half)) - np.log(table.gain))
    mass *= np.log(2) / _PARTS * np.tile(weights, _PARTS)
    total = -np.where(mass > 0, mass * logpdf, 0).sum()

    # Closer to the drift than any double, the density is continued as a power of the distance.
    masses, pad = unresolved_masses(law, axis), np.exp2(axis.log_pad)
    if masses.sum() > EPS:
        edge = plan.values(LOGPDF, table.law, pad * np.array([-1.0, 1.0]))[0]
        power = np.exp(edge + np.log(pad)) / masses
        total -= np.where(masses > 0, masses * (edge + 1 / power - 1), 0).sum()
        if law.max_alpha > 0 and masses.sum() > 1e-12:  # a power is exact for alpha = 0 alone
            message = "the entropy is approximate: this law has mass within 5e-324 of its drift"
            warn(message, AccuracyWarning)
    if abs(mass.sum() + masses.sum() - 1) > 1e-10:
        warn("the entropy is approximate: the quadrature missed some mass", AccuracyWarning)
    return float(total)
