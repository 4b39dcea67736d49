"""The dependence of a table's shocks, as it changes from day to day.

The correlations follow Engle, "Dynamic Conditional Correlation" (2002). With u_t the residuals,

    Q_(t+1) = (1 - p) usual + (p - a) Q_t + a u_t u_t'

for the persistence p and the reaction a. The volatility that assets share moves faster than any one
of theirs, so the *lead*, a portfolio along the first principal component, has a volatility s of its
own. With H the covariance that Q and the columns give, w the lead and v = w'Hw, the covariance is

    H + H w w'H (s^2 - v) / v^2,

which keeps the law of all else given the lead. Days on which many assets go their own ways come in
runs too. So before that step H is scaled by the *unrest*, whose log is a share of a moving average
of the log distances of the residuals.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ..._common import BLOCK, Array, blocks
from ...multivariate.normal_prior import shrunk
from . import volatility

PERSISTENCE = 0.998  # the score of real tables is flat from 0.994 to 0.999
UNREST_MEMORY = 0.85  # the same from 0.8 to 0.9
_REACTIONS = 1e-4, 0.1  # the range of the search
_DF = 6.0  # of the Student's law by which it judges them, and by which a far row counts for less
_EM_STEPS = 8
_ENTRIES = 16 * BLOCK  # of the matrices of a block of days
_LEAST_SEEN = 0.1  # of the lead's variance: a day that shows less is a gap in its volatility
_MOST_SHARE = 0.8  # of the unrest. Near 1 it would feed on itself in a simulation
_STRETCHES = 4
_MOST_DAYS = 2000  # the latest, which determine the reaction well enough


def correlation_of(cov: Array) -> Array:
    """Scale matrices to a unit diagonal."""
    sd = np.sqrt(np.einsum("...ii->...i", cov))
    return cov / (sd[..., None] * sd[..., None, :])


def _patterns(rows: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the places of the rows that lack the same columns, and those columns."""
    lacking = np.flatnonzero(np.isnan(rows).any(axis=1))
    masks, labels = np.unique(np.isnan(rows[lacking]), axis=0, return_inverse=True)
    for label, mask in enumerate(masks):
        yield lacking[labels.ravel() == label], np.flatnonzero(mask)


def completed(rows: Array, cov: Array) -> tuple[Array, list[tuple[Array, Array, Array]]]:
    """Put in each NaN's place its normal mean, given the rest of its row.

    Also return the places of each group of such rows, their columns, and the covariance of those.
    """
    precision = linalg.inv(cov)
    out = np.nan_to_num(rows)
    groups = []
    for places, columns in _patterns(rows):
        spread = np.linalg.inv(precision[np.ix_(columns, columns)])
        out[np.ix_(places, columns)] = -out[places] @ precision[:, columns] @ spread
        groups.append((places, columns, spread))
    return out, groups


def clocks_of(filled: Array, rows: Array, cov: Array) -> Array:
    """Estimate the factor on each row's variance, as under Student's law."""
    distances = np.einsum("ij,ij->i", filled @ linalg.inv(cov), filled)
    return (_DF - 2 + distances) / (_DF + np.isfinite(rows).sum(axis=1))


def usual_correlation(rows: Array) -> Array:
    """Return that of rows with variance 1, by the EM algorithm for Student's law with gaps."""
    seen = np.isfinite(rows) * 1.0
    plain = np.nan_to_num(rows)
    # Each pair's own days give a start that is near the end, but may not be positive definite.
    sizes, vectors = linalg.eigh(
        plain.T @ plain / np.maximum(seen.T @ seen, 1) + np.diag(~seen.any(axis=0))
    )
    cov = shrunk(vectors * np.maximum(sizes, -sizes[0]) @ vectors.T, len(rows))
    for _ in range(_EM_STEPS):
        filled, groups = completed(rows, cov)
        scatter = filled.T / clocks_of(filled, rows, cov) @ filled
        for places, columns, spread in groups:
            scatter[np.ix_(columns, columns)] += len(places) * spread
        cov = correlation_of(shrunk(scatter, len(rows)))
    return cov


def _log_distances(rows: Array, cov: Array) -> Array:
    return np.log(clocks_of(completed(rows, cov)[0], rows, cov))


def _averages(values: Array) -> Array:
    """Return the moving average before each value, and after the last."""
    inputs = np.append(0, (1 - UNREST_MEMORY) * values)
    return volatility.filtered(np.full(len(values), UNREST_MEMORY), inputs[None])[0]


class Dependence(NamedTuple):
    """The state of the correlations and of the unrest, before some day."""

    usual: Array
    reaction: float
    state: Array  # Q
    unrest: tuple[float, float, float] = 0, 0, 0  # its share, the mean log distance, and its log

    def log_unrest(self, residuals: Array) -> Array:
        """Return the log of the unrest before each day."""
        share, centre, first = self.unrest
        traded = np.any(np.isfinite(residuals), axis=1)
        averages = _averages(_log_distances(residuals[traded], self.usual) - centre)
        logs = share * averages + first * UNREST_MEMORY ** np.arange(len(averages))
        return volatility.on_every_day(logs, traded)[:-1]

    def covariances(
        self, residuals: Array, sd: Array, lead: Array | None
    ) -> Iterator[tuple[slice, Array]]:
        """Yield blocks of days with their covariances. The last column of `sd` is the lead's."""
        own = sd[:, :-1] * np.exp(self.log_unrest(residuals) / 2)[:, None]
        for days, states in self.states(residuals):
            cov = correlation_of(states) * (own[days, None] * own[days, :, None])
            if lead is not None:
                along = cov @ lead
                variance = along @ lead
                change = (sd[days, -1] ** 2 - variance) / variance**2
                cov += (along * change[:, None])[..., None] * along[:, None]
            yield days, cov

    def states(self, residuals: Array) -> Iterator[tuple[slice, Array]]:
        """Yield blocks of days, with Q before each of those. A day with no trade leaves it."""
        filled, groups = completed(residuals, self.usual)
        is_idle = list(np.all(np.isnan(residuals), axis=1))
        memory = PERSISTENCE - self.reaction
        state = self.state
        for days in blocks(len(filled), _ENTRIES // state.size + 1):
            out = np.empty((days.stop - days.start + 1, *state.shape))
            out[0] = state
            np.multiply(self.reaction * filled[days, :, None], filled[days, None], out=out[1:])
            out[1:] += (1 - PERSISTENCE) * self.usual
            for places, columns, spread in groups:
                own = places[slice(*places.searchsorted([days.start, days.stop]))] - days.start
                out[np.ix_(own + 1, columns, columns)] += self.reaction * spread
            for before, after, idle in zip(out, out[1:], is_idle[days], strict=False):
                after[:] = before if idle else after + memory * before
            state = out[-1]
            yield days, out[:-1]

    def before_last(self, residuals: Array) -> Dependence:
        """Move on to the last of some days."""
        ((_, states),) = deque(self.states(residuals), maxlen=1)
        unrest = *self.unrest[:2], float(self.log_unrest(residuals)[-1])
        return self._replace(state=states[-1].copy(), unrest=unrest)

    def of_lead(self, lead: Array, residuals: Array, sizes: Array) -> Array:
        """Return the lead's shocks. Where columns have gaps, the others stand in for them."""
        filled, groups = completed(residuals, self.usual)
        weights = lead * sizes
        whole = np.einsum("ti,ti->t", weights @ self.usual, weights)
        seen = whole.copy()
        for places, columns, spread in groups:
            own = weights[np.ix_(places, columns)]
            seen[places] -= np.einsum("ti,ti->t", own @ spread, own)
        shares = np.where(seen > _LEAST_SEEN * whole, seen / whole, np.nan)
        return np.einsum("ti,ti->t", weights, filled) / np.sqrt(shares)


def _loss(dependence: Dependence, residuals: Array) -> float:
    """Return minus the log-likelihood under Student's law, less a constant."""
    filled = completed(residuals, dependence.usual)[0]
    counts = np.isfinite(residuals).sum(axis=1)
    total = 0.0
    for days, states in dependence.states(residuals):
        roots = np.linalg.cholesky(correlation_of(states))
        distances = (forward(roots, filled[days]) ** 2).sum(axis=1)
        total += np.log(np.einsum("tii->ti", roots)).sum()
        total += (_DF + counts[days]) @ np.log1p(distances / (_DF - 2)) / 2
    return total


def fitted(residuals: Array, changes: bool) -> Dependence:
    """Return the dependence before the first of some residuals, which have variance 1."""
    residuals = residuals[np.isfinite(residuals).any(axis=1)]
    usual = usual_correlation(residuals)
    if not changes or len(usual) == 1:
        return Dependence(usual, 0.0, usual)
    # The usual correlations flatter the days that they come from, and would hide any change. So
    # each stretch is judged with those of the others.
    latest = residuals[-_MOST_DAYS:]
    stretches = np.array_split(np.arange(len(latest)), _STRETCHES)
    folds = [(latest[rows], usual_correlation(np.delete(latest, rows, 0))) for rows in stretches]

    def loss(log_reaction: float) -> float:
        reaction = np.exp(log_reaction)
        return sum(_loss(Dependence(own, reaction, own), rows) for rows, own in folds)

    found = optimize.minimize_scalar(loss, bounds=np.log(_REACTIONS), options={"xatol": 0.3})
    logs = _log_distances(residuals, usual)
    averages = _averages(logs - logs.mean())[:-1]
    share = np.clip(averages @ (logs - logs.mean()) / (averages @ averages), 0, _MOST_SHARE)
    return Dependence(usual, float(np.exp(found.x)), usual, (share, logs.mean(), 0.0))


def imputed(rows: Array, cov: Array) -> Array:
    """Put in each NaN's place a draw, given the rest of its row. The same rows get the same."""
    filled, groups = completed(rows, cov)
    clocks = clocks_of(filled, rows, cov)
    random = np.random.default_rng(0)
    for places, columns, spread in groups:
        noise = random.standard_normal((len(places), len(columns))) @ np.linalg.cholesky(spread).T
        filled[np.ix_(places, columns)] += np.sqrt(clocks[places, None]) * noise
    return filled


def power_of(cov: Array, power: float, rows: Array) -> Array:
    """Multiply rows by a symmetric power of one matrix, or of one for each."""
    sizes, vectors = np.linalg.eigh(cov)
    along = (rows[:, None] @ vectors) * sizes[..., None, :] ** power
    return (along @ vectors.swapaxes(-1, -2))[:, 0]


def forward(roots: Array, rows: Array) -> Array:
    """Solve a lower triangular system for each row. numpy's `solve` would factor them again."""
    out = rows.copy()
    for column in range(rows.shape[1]):
        out[:, column] -= np.einsum("tj,tj->t", roots[:, column, :column], out[:, :column])
        out[:, column] /= roots[:, column, column]
    return out
