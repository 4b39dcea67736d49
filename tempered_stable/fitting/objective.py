"""The log-likelihood of a standardised sample on the fast path, with its gradient in a chart."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from .._common import Array
from ..density.score import scores
from ..laws import Law
from .data.cap import capped, kept_apart
from .data.observations import log_between
from .data.sample import Rows, Sample
from .model.chart import Chart, slopes

K_RANGE = 1e-60, 1e20  # beyond, the scores have no digits left
_MOST_SCORE = 1e140  # so that its square is finite


class Evaluation(NamedTuple):
    """The log-likelihood at a point of a chart."""

    point: Array
    law: Law
    value: float
    gradient: Array
    # The outer product of the scores estimates minus the Hessian: Berndt, Hall, Hall and Hausman,
    # "Estimation and Inference in Nonlinear Structural Models" (1974).
    information: Array
    scores: Array  # of each distinct observation, the exact ones first
    weights: Array
    jacobian: Array  # of the law's own parameters


def natural_slopes(laws: Law, by_drift: bool) -> Array:
    """Differentiate the parameters that the scores refer to, given the laws of `Chart.around`."""
    # A step past beta = 1 makes k negative, so its log is not taken.
    sizes = np.concatenate([laws.k, laws.ell])
    location = laws.drift if by_drift else laws.mean
    return slopes(np.concatenate([laws.alpha, sizes / sizes[:, :1], location[None]]))


def _log_masses(law: Law, by_drift: bool, rows: Rows) -> tuple[Array, Array]:
    """Return the log probability of intervals, and its derivatives."""
    if rows.time is None:
        time, (ends, index) = None, np.unique(rows.place.ravel(), return_inverse=True)
    else:
        pairs = np.column_stack([rows.time.repeat(2), rows.place.ravel()])
        pairs, index = np.unique(pairs, axis=0, return_inverse=True)
        time, ends = pairs.T
    low, high = (end * (1 if time is None else time) for end in law.support())
    inside = (low < ends) & (ends < high)
    values = np.zeros((3 + 3 * len(law.k), len(ends)))
    values[0], values[1] = -np.inf, np.where(ends <= low, -np.inf, np.inf)
    if inside.any():
        values[:, inside] = scores(
            law, by_drift, True, ends[inside], time if time is None else time[inside]
        )
    values = values[:, index.reshape(-1, 2)]
    log_mass = log_between(*values[1].T)
    change = values[2:] * np.exp(values[0] - log_mass[:, None])
    return log_mass, change[..., 0] - change[..., 1]


@dataclass(frozen=True)
class Likelihood:
    """What the search maximises. It differs from `Observations.loglik` by `Sample.constant`."""

    sample: Sample
    has_cusps: ClassVar[bool] = True  # whether `cusps` can rank the drifts for it

    def _terms(self, law: Law, by_drift: bool) -> tuple[Array, Array]:
        """Return each observation's term and its derivatives in the law's own parameters."""
        sample, parts = self.sample, []
        seen = sample.truncation and _log_masses(law, by_drift, sample.truncation)
        for rows in (sample.exact, sample.intervals):
            if not len(rows.place):
                continue
            if rows is sample.exact:
                x, near = rows.place, np.zeros(0, bool)
                if by_drift:
                    drift = law.drift * (1 if rows.time is None else rows.time)
                    x, near = kept_apart(x, drift, sample.nearest)
                values = scores(law, by_drift, False, x, rows.time)
                values[-1, near.nonzero()[0]] = 0
                term, change = values[0], values[1:]
            else:
                term, change = _log_masses(law, by_drift, rows)
            if seen and sample.truncation:
                times = sample.truncation.time
                own = (
                    slice(None)
                    if times is None or rows.time is None
                    else times.searchsorted(rows.time)
                )
                term, change = term - seen[0][own], change - seen[1][:, own]
            if rows is sample.exact:
                term, slope = capped(term, sample.log_peak)
                change = change * slope
            parts.append((term, change))
        if len(parts) == 1:
            return parts[0]
        return np.append(parts[0][0], parts[1][0]), np.hstack([parts[0][1], parts[1][1]])

    def __call__(self, chart: Chart, point: Array) -> Evaluation:
        """Evaluate at a point. The value is -inf wherever anything fails."""
        sample, laws = self.sample, chart.around(point)
        weights = np.append(sample.exact.weight, sample.intervals.weight)
        jacobian, law = natural_slopes(laws, chart.by_drift), laws[0]
        usable = np.isfinite(jacobian.sum()) and K_RANGE[0] < law.k.max() < K_RANGE[1]
        if usable and len(law.k) == 1 and len(sample.exact.place):
            low, high = law.support()
            usable = low < sample.rates.min() <= sample.rates.max() < high
        if usable:
            terms, derivatives = self._terms(law, chart.by_drift)
            value, own = float((weights * terms).sum()), jacobian.T @ derivatives
            if np.isfinite(value) and np.abs(own).max(initial=0) < _MOST_SCORE:
                # einsum, unlike BLAS, rounds a long sum alike with any number of threads.
                weighted = own * weights
                information = np.einsum("in,jn->ij", weighted, own)
                return Evaluation(
                    point, law, value, weighted.sum(axis=1), information, own, weights, jacobian
                )
        zeros = np.zeros((len(point), len(weights)))
        return Evaluation(
            point, law, -np.inf, 0 * point, np.eye(len(point)), zeros, weights, jacobian
        )
