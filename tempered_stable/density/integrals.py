"""Integrals against the density of one law: shortfall, entropy and expectations."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import integrate, special

from .._common import AccuracyWarning, Array, warn
from ..law import Law
from . import evaluate, pointwise, quantile
from .axis import Axis
from .interpolant import Span, interpolant

_RUNGS = np.array([2.0, 5, 10, 20, 40, 60, 90, 130, 200, 300, 450, 700])  # in the logit


@np.errstate(all="ignore")
def mean_below_quantile(law: Law, q: Array) -> Array:
    """Return E[X | X below its q-quantile], for a flat array of laws and of q in [0, 1].

    The form x - E max(x - X, 0) / q is stationary at the quantile x, so an error in x cancels.
    """
    x = evaluate("ppf", law, q)
    smaller = np.empty(len(q))
    for rows, group in law.groups():
        smaller[rows] = np.exp(pointwise.log_stop_loss(group, x[rows]) - np.log(q[rows]))
    value = np.where(x < law.mean, x, law.mean - (x - law.mean) * (1 - q) / q) - smaller
    return np.where(q == 0, x, np.where(q == 1, law.mean, np.maximum(value, law.support()[0])))


def pinched_masses(law: Law, axis: Axis) -> Array:
    """Return the probabilities within one pad below and above the anchor, if it is pinched."""
    if not axis.pinched:
        return np.zeros(2)
    offsets = np.exp2(axis.log_pad) * np.array([-1.0, 0.0, 1.0])
    logit = pointwise.logit(law.affine(loc=-axis.anchor), offsets)
    return np.abs(np.diff(special.expit(logit if logit[1] < 0 else -logit)))


@np.errstate(all="ignore")
def entropy(law: Law) -> float:
    """Return the differential entropy of one law, by Gauss rules on the interpolant's pieces."""
    law = law.pruned()
    law = law.affine(loc=-Axis.of(law).anchor)  # the doubles are densest around 0
    table = interpolant(law, pointwise.logpdf, quantile.span_between(law, -50.0, 50.0))
    axis, (nodes, weights) = table.axis, np.polynomial.legendre.leggauss(16)
    parts = (np.arange(16)[:, None] + (nodes + 1) / 2).ravel() / 8 - 1
    half, middle = table.half[:-1, None], table.middle[:-1, None]
    size = middle * np.exp2(half * parts)
    logpdf = table.on_pieces(np.arange(len(half))[:, None], parts)
    mass = np.exp(logpdf + np.log(size * np.abs(half)) - np.log(table.gain))
    total = -np.log(2) / 16 * (np.where(mass > 0, mass * logpdf, 0) @ np.tile(weights, 16)).sum()

    # Closer to the drift than any double, the density is continued as a power of the distance.
    masses, pad = pinched_masses(law, axis), np.exp2(axis.log_pad)
    if masses.sum() > 1e-15:
        edge = pointwise.logpdf(table.law, pad * np.array([-1.0, 1.0]))
        power = np.exp(edge + np.log(pad)) / masses
        total -= np.where(masses > 0, masses * (edge + 1 / power - 1), 0).sum()
        if law.alpha > 0 and masses.sum() > 1e-12:
            message = "the entropy is approximate: this law has mass within 5e-324 of its drift"
            warn(message, AccuracyWarning)
    return float(total)


def expectation(
    law: Law,
    function: Callable[[float], Any],
    low: float,
    high: float,
    conditional: bool,
    options: dict[str, Any],
) -> Any:
    """Integrate function(x) f(x) over [low, high] with `scipy.integrate.quad`.

    The stretches between quantiles are integrated in the position on the law's axis, from the bulk
    outward, until they add nothing. So `function` is not called where the density has vanished.
    """
    law = law.pruned()
    axis = Axis.of(law)
    extra = np.asarray(options.pop("points", ()), dtype=float)
    with np.errstate(all="ignore"):
        first, last = pointwise.logit(law, np.array([low, high]))
        if not first < last:
            return np.nan if conditional else 0.0
        side = -1 if first > 0 else 1
        tails = special.log_expit(side * np.array([first, last]))
        log_mass = tails.max() + np.log(-np.expm1(tails.min() - tails.max()))
        core = np.clip(0, first, last)
        levels = np.unique(np.clip(core + np.concatenate([-_RUNGS, [0], _RUNGS]), first, last))
        x = np.where(levels == first, low, high)
        inner = (first < levels) & (levels < last)
        x[inner] = quantile.solve(law, levels[inner]).clip(low, high)
        edges = axis.position(x - axis.anchor)
        span = Span(int(np.floor(edges[0])), int(np.floor(edges[-1])) + 1, int(axis.pinched))
        table = interpolant(law, pointwise.logpdf, span)
        breaks = np.concatenate([[-1, 0, 1], axis.position(extra - axis.anchor)])
    pad = np.exp2(axis.log_pad)

    def integrand(position: float) -> Any:
        y = axis.offset(np.array([position]))
        weight = np.exp(table(y)[0] + np.log(np.abs(y[0]) + pad) - log_mass) * np.log(2)
        return function(float(axis.anchor + y[0])) * weight if weight > 0 else 0.0

    options = {"epsabs": 0.0, "epsrel": 1e-10, "limit": 200} | options
    total, size = 0.0, 0.0
    if axis.pinched:
        masses = pinched_masses(law, axis) * [low < axis.anchor <= high, low <= axis.anchor < high]
        if masses.sum() > 1e-15:
            total = function(float(axis.anchor)) * masses.sum() / np.exp(log_mass)
    depths = np.minimum(np.abs(levels[:-1] - core), np.abs(levels[1:] - core))
    finished = set()
    for index in np.argsort(depths, kind="stable"):
        outward = bool(levels[index] < core)
        if outward in finished:
            continue
        start, stop = edges[index], edges[index + 1]
        cuts = np.unique([start, stop, *breaks[(start < breaks) & (breaks < stop)]])
        floor = {"epsabs": max(options["epsabs"], 1e-13 * size)}
        part = sum(
            integrate.quad(integrand, a, b, **(options | floor))[0]
            for a, b in pairwise(cuts)
            if not (axis.pinched and max(abs(a), abs(b)) <= 1)
        )
        total, size = total + part, size + abs(part)
        if depths[index] >= 20 and abs(part) < 1e-14 * size:
            finished.add(outward)
        elif depths[index] >= _RUNGS[-2] and abs(part) > 1e-10 * size:
            warn("the integrand has not decayed: the expectation may not exist", AccuracyWarning)
    return total if conditional else total * np.exp(log_mass)
