"""The radial part of the multivariate normal tempered stable density.

In n dimensions the density is a simple factor times

    g(Q) = E[T^(-n/2) exp(-Q / (2 T) - R T / 2)],

where T is the clock. That is an integral over s = log T, taken by adaptive Clenshaw-Curtis rules
that many Q share. For many points, log g is interpolated in log Q.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._common import EPS, AccuracyWarning, Array, blocks, chebyshev, warn
from ..density import plan
from ..density.request import LOGPDF
from ..fitting.densities import FastDensity
from ..laws import AtomSum
from ..laws.special import box_cox

LEAST_Q = 1e-280  # T then stays within the normal doubles
_MOST_Q = 1e280
_S_RANGE = 680.0
_DEGREE = 20  # of the interpolant in log Q
_RULE_DEGREE = 32  # of the integrals, whose first pieces are then mostly accurate
_DEPTH = 70.0  # a term is negligible at exp(-38), and Chernoff's bound may be off by exp(30)
_REACHES = np.outer([-1, 1], np.exp2(np.arange(1.0, 42))).ravel()  # in widths from a peak
_SHORTEST = 1e-13  # of a piece in s: about one rounding at the end of its range
_AT_ONCE = 160  # values of Q that share their rules
_FEW = 150  # up to here, integrals at the points cost less than an interpolant


class Radial(NamedTuple):
    """g for one law. With `slopes`, its rows also have what the likelihood's gradient needs."""

    a: float  # the clock's index
    k: float  # its tempering rate
    dim: int
    r: float
    slopes: bool = False

    @property
    def clock(self) -> AtomSum:
        """The law of T."""
        a, k = np.array([self.a]), np.array([self.k])
        return AtomSum(a, k * (1 - a), 1 / k, np.ones(()), np.zeros(()))

    @property
    def tolerance(self) -> float:
        """The relative error that is asked of an integral."""
        # A clock that is narrow beside the spacing of the doubles at 1 is noisy.
        return 1e-8 if self.slopes else max(1e-12, 4 * EPS / (1 - self.a))

    def _outline(self, q: Array, s: Array) -> Array:
        """Return the log integrand, with Chernoff's bound for the clock's density."""
        t, tilt = np.exp(s), -s / (1 - self.a)
        clock = -self.k * (box_cox(self.a, tilt) + t - np.exp(self.a * tilt))
        return np.fmax(clock - (self.dim * s + q / t + self.r * t) / 2, -np.inf)

    def _edges(self, q: Array) -> Array:
        """Return edges in s that are graded toward each integrand's peak, and cover its range."""
        a, k, low, high = self.a, self.k, np.full(len(q), -_S_RANGE), np.full(len(q), _S_RANGE)
        power, rate = a / (1 - a), k + self.r / 2
        peak = np.log(np.maximum(q / (self.dim + 2 * np.sqrt(rate * q)), 0.5 * (a > 0)))
        for step in range(200):  # the outline is concave; every other step halves its bracket
            pulls = (
                q / 2 * np.exp(-peak),
                k * np.exp(np.minimum(-power * peak, 600)),
                rate * np.exp(peak),
            )
            rise, fall = pulls[0] + pulls[1], pulls[2] + self.dim / 2
            curvature = pulls[0] + power * pulls[1] + pulls[2]
            low, high = np.where(rise > fall, peak, low), np.where(rise > fall, high, peak)
            move = np.log(rise / fall) / ((curvature - pulls[2]) / rise + pulls[2] / fall)
            done = np.abs(move) < np.maximum(0.3 / np.sqrt(curvature), 1e-13)
            if done.all():
                break
            new = peak + move
            trusted = (low < new) & (new < high) & (step < 10 or step % 2 == 0)
            peak = np.where(done, peak, np.where(trusted, new, (low + high) / 2))
        if not (done.all() or self.slopes):  # a search's trial laws need no warning
            warn("the search for the peak of the mixing integral did not converge", AccuracyWarning)
        width = np.clip(1 / np.sqrt(curvature), 1e-12, 1.0)[:, None]
        # Rounding to a dyadic grid as coarse as each distance makes neighbouring Q share edges.
        grain = np.exp2(np.floor(np.log2(width * np.abs(_REACHES))))
        s = (np.round((peak[:, None] + width * _REACHES) / grain) * grain).clip(-_S_RANGE, _S_RANGE)
        top = self._outline(q, peak)[:, None]
        live = self._outline(q[:, None], s) > top - _DEPTH - 4 * EPS * np.abs(top)
        first_dead = np.roll(live.reshape(len(q), 2, -1), 1, axis=2)
        first_dead[..., 0] = True
        edges = s[live | first_dead.reshape(live.shape)]
        if a > 0.8:  # the clock is then a narrow peak near 1, with a long tail
            near = np.outer([-1, 1], (1 - a) * 2.0 ** np.arange(-np.log2(1 - a))).ravel()
            near += np.log(self.clock.centre(-self.clock.log_frequency(1.0))[0])
            edges = np.append(edges, near.clip(edges.min(), edges.max()))
        return np.unique(edges)

    def _trimmed(self, edges: Array, q: Array) -> Array:
        """Cut the end pieces back to where the integrands of the least and greatest Q are alive."""
        grid = np.append(np.linspace(edges[:-1], edges[1:], 16, endpoint=False).T, edges[-1])
        outline = self._outline(np.array([[q.min()], [q.max()]]), grid)
        top = outline.max(axis=1, keepdims=True)
        live = np.flatnonzero((outline >= top - _DEPTH - 4 * EPS * np.abs(top)).any(axis=0))
        first, last = grid.take([live[0] - 1, live[-1] + 1], mode="clip")
        return np.unique(edges.clip(first, last))

    def _clock_rows(self, t: Array) -> Array:
        """Return the clock's log density, and with `slopes` its derivatives in a and log k."""
        if not self.slopes:
            return plan.values(LOGPDF, self.clock, t)
        # The atom has the intensity k (1 - a), the length 1 / k, and the mean 1 or the drift 0.
        logpdf, by_alpha, by_k, by_ell, _ = FastDensity(self.clock).logpdf(t, None)
        slopes = np.nan_to_num([by_alpha - by_k / (1 - self.a), by_k - by_ell], posinf=0, neginf=0)
        return np.array([np.fmax(logpdf, -np.inf), *slopes])

    def _integrals(self, q: Array) -> Array:
        rule, top, total = chebyshev.rule(_RULE_DEGREE), np.empty(0), np.empty(0)

        def fit(start: Array, length: Array) -> tuple[Array, Array]:
            nonlocal top, total
            s = (start[:, None] + length[:, None] / 2 * (1 + rule.nodes)).ravel()
            t = np.exp(s)
            logpdf, *slopes = self._clock_rows(t)
            logs = logpdf + s * (1 - self.dim / 2) - self.r / 2 * t - q[:, None] / 2 / t
            top = top if len(top) else logs.max(axis=1)
            logs = (logs - top[:, None]).reshape(len(q), len(start), -1)
            terms = np.exp(logs.clip(-_DEPTH, 700)) * (logs > -_DEPTH)  # exp is slow to underflow
            weights = length[:, None] / 2 * (rule.to_series @ rule.integrals)
            factors = np.array([np.ones(len(t)), *([t, 1 / t, *slopes] if slopes else [])])
            factors = factors.reshape(len(factors), len(start), -1) * weights
            sums = factors.transpose(1, 0, 2) @ terms.transpose(1, 2, 0)
            total = (
                np.maximum(total, sums[:, 0].sum(axis=0)) if len(total) else sums[:, 0].sum(axis=0)
            )
            # The last coefficients overstate the error of an integral by about the degree.
            error = np.abs(terms @ rule.to_series[:, -3:]).max(axis=2) * length / _RULE_DEGREE
            # The terms at the ends of the range stand for what was cut off beyond them.
            error += terms[..., 0] * (edges[1] - edges[0]) * (start == edges[0])
            is_last = edges[-1] - start < length + _SHORTEST / 2
            error += terms[..., -1] * (edges[-1] - edges[-2]) * is_last
            allowed = total * (self.tolerance + 16 * EPS * np.abs(top))
            return sums, (error <= allowed[:, None]).all(axis=0)

        edges = self._trimmed(self._edges(q), q)
        pieces = chebyshev.refine(fit, edges[:-1], np.diff(edges), _SHORTEST, 4 * len(edges) + 400)
        if not (pieces.accurate.all() or self.slopes):
            warn("the mixing integral lost accuracy for this law and point", AccuracyWarning)
        sums = pieces.coefficients.sum(axis=0)
        means = sums[1:] / sums[0]
        return np.array([top + np.log(sums[0]), *np.log(means[:2]), *means[2:]])

    def at_points(self, q: Array) -> Array:
        """Return the rows log g and, with `slopes`, log E T, log E 1/T and the clock's two scores.

        The expectations are given Q.
        """
        order, out = np.argsort(q), np.empty((1 + 4 * self.slopes, len(q)))
        for block in blocks(len(q), _AT_ONCE):
            out[:, order[block]] = self._integrals(q[order[block]])
        return out

    def __call__(self, q: Array) -> Array:
        """Return what `at_points` does, for finite Q >= 0."""
        q = q.clip(LEAST_Q, _MOST_Q)
        if len(q) <= _FEW:
            return self.at_points(q)
        # log g falls like sqrt((R + 2 k) Q) far out. Without that, it is nearly linear in log Q.
        rule, position, steep = chebyshev.rule(_DEGREE), np.log(q), self.r + 2 * self.k

        def trend(q: Array) -> Array:
            return steep * q / (np.sqrt(steep) * np.sqrt(q + steep) + steep)

        def fit(start: Array, length: Array) -> tuple[Array, Array]:
            nodes = np.exp(start[:, None] + length[:, None] / 2 * (1 + rule.nodes))
            values = self.at_points(nodes.ravel()).reshape(-1, *nodes.shape)
            allowed = 10 * self.tolerance + 64 * EPS * np.abs(values[0]).min(axis=1)
            values[0] += trend(nodes)
            series = values @ rule.to_series
            return series.transpose(1, 0, 2), np.abs(series[0, :, -2:]).max(axis=1) <= allowed

        # Pieces of 2 units hold the bulk. Toward Q = 0 they may double, and only those in use
        # count.
        low, high = np.floor(position.min()), np.floor(position.max()) + 1
        edges = np.append(-np.exp2(np.arange(10.0, 1, -1)), np.arange(-2.0, max(high, 0) + 2, 2))
        units = np.flatnonzero(np.bincount((position - low).astype(np.intp))) + low
        used = np.unique(edges.searchsorted(units, "right") - 1)
        start = np.maximum(edges[used], low)
        pieces = chebyshev.refine(
            fit, start, np.minimum(edges[used + 1], high) - start, 2.0**-7, 2000
        )
        powers = rule.to_powers.T @ pieces.coefficients.transpose(1, 2, 0)
        # Every edge lies on a grid as fine as the shortest piece, so a cell has only one piece.
        density = max(1.0, 1 / pieces.length.min())
        cells = low + (np.arange((high - low) * density) + 0.5) / density
        piece_of = pieces.start.searchsorted(cells) - 1
        half = pieces.length / 2
        middle = pieces.start + half
        out = np.empty((1 + 4 * self.slopes, len(q)))
        for block in blocks(len(q)):
            index = piece_of.take(((position[block] - low) * density).astype(np.intp), mode="clip")
            u = (position[block] - middle.take(index)) / half.take(index)
            for row, table in zip(out, powers, strict=True):
                row[block] = chebyshev.horner(table, index, u)
            out[0, block] -= trend(q[block])
            if pieces.accurate.all():
                continue
            if len(failed := block.start + np.flatnonzero(~pieces.accurate[index])):
                out[:, failed] = self.at_points(q[failed])
        return out
