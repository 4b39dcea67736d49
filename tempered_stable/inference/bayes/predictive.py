"""The predictive law: an even mixture of the laws that were drawn from a posterior."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import interpolate, special

from ... import density
from ..._common import Array, Size, blocks, checked_shape
from ...density import plan, roots
from ...density.axis import axis_of
from ...density.call import Call
from ...density.request import FULL, LOG_STOP_LOSS, ROUGH, Accuracy, Request
from ...distributions.transforms import checked_level, sign_of_tail
from ...laws import Law, law_of
from ...sampling import selector
from ...sampling.rejection import Seed, as_random

_MOST_VALUES = 1 << 21  # of laws times points at once
_NODES = 96  # of the spline that starts the search for quantiles, mostly to 1e-7 in the logit
# A law whose sum has lost digits there is far out in its own tail, and adds little to the mixture.
_OF_NODES = ROUGH._replace(tolerance=1e13, quiet=True)


class Predictive:
    """The fitted law, averaged over the posterior. Its tails allow for the error of estimation.

    Like that law, it has no truncation or censoring. It is ``result.posterior().predictive``, or
    the ``continuous`` of that if the data have a point mass. Each value costs one evaluation of
    every drawn law.

    Examples
    --------
    >>> from tempered_stable import estimate, nts_std
    >>> result = estimate(nts_std, nts_std(1, 1, 1).rvs(100, random_state=1), "map")
    >>> predictive = result.posterior(100, random_state=1).predictive
    >>> round(float(predictive.cdf(predictive.ppf(0.01))), 8)
    0.01
    """

    __module__ = "tempered_stable"

    def __init__(self, components: Any, shares: Array) -> None:
        self._components = components  # a frozen distribution with a flat array of laws
        self._shares = shares

    def __repr__(self) -> str:
        return f"<Predictive: a mixture of {len(self._shares)} {self._components.dist.name} laws>"

    def _laws(self, sign: int = 1) -> Law:
        return law_of(self._components).affine(sign)

    def _each(self, name: str, x: Array) -> Array:
        """Return a method of each law, as a column, at flat points."""
        return density.evaluate(name, self._laws(), x[:, None])

    def _draw(self, index: Array, random: Any) -> Array:
        return selector.draw(self._laws()[index], index.shape, random)

    def _log_mean(self, logs: Array) -> Array:
        # A search takes three of these at each step, where `logsumexp` would be a tenth of it.
        top = np.nan_to_num(logs.max(axis=1), posinf=0, neginf=0)
        return top + np.log(np.exp(logs - top[:, None]) @ self._shares)

    def _map(self, function: Callable[[Array], Array], x: ArrayLike) -> Any:
        """Apply a function of flat points, in blocks."""
        points = np.asarray(x, dtype=float)
        out = np.empty(points.size)
        with np.errstate(all="ignore"):
            for block in blocks(points.size, _MOST_VALUES // len(self._shares) + 1):
                out[block] = function(points.ravel()[block])
        return out.reshape(points.shape)[()]

    def _mean(self, log_name: str, x: ArrayLike, log: bool) -> Any:
        def mean(points: Array) -> Array:
            logs = self._log_mean(self._each(log_name, points))
            return logs if log else np.exp(logs)

        return self._map(mean, x)

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of the density."""
        return self._mean("logpdf", x, log=True)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density."""
        return self._mean("logpdf", x, log=False)

    def cdf(self, x: ArrayLike) -> Any:
        """Return the distribution function."""
        return np.minimum(self._mean("logcdf", x, log=False), 1)

    def sf(self, x: ArrayLike) -> Any:
        """Return the survival function."""
        return np.minimum(self._mean("logsf", x, log=False), 1)

    def _logpdf_and_logit(self, laws: Law, x: Array, accuracy: Accuracy = FULL) -> Array:
        logpdf, logit = plan.table(Request(1, accuracy), Call(laws, x[None]))
        below = special.log_expit(logit)
        above = np.where(logit > -np.inf, below - logit, 0)
        logpdf, below, above = (self._log_mean(logs.T) for logs in (logpdf, below, above))
        return np.array([logpdf, below - above])

    def _starts(self, laws: Law, typical: Law, target: Array) -> Array:
        """Guess quantiles from the logits at those of a typical law, or return nan."""
        # The tails of a mixture are the heavier, so the nodes go further than the targets.
        low, high = np.arcsinh(target.min() / 4) - 0.25, np.arcsinh(target.max() / 4) + 0.25
        x = roots.solve(typical, 4 * np.sinh(np.linspace(low, high, _NODES)))
        logpdf, logit = self._logpdf_and_logit(laws, x, _OF_NODES)
        rate = np.exp(special.log_expit(logit) + special.log_expit(-logit) - logpdf)
        usable = np.flatnonzero(np.isfinite(logit + rate))
        usable = usable[np.unique(logit[usable], return_index=True)[1]]
        if len(usable) < 2:
            return np.full(len(target), np.nan)
        spline = interpolate.CubicHermiteSpline(logit[usable], x[usable], rate[usable])
        return spline(target.clip(*logit[usable[[0, -1]]]))

    def _quantiles(self, laws: Law, q: Array) -> Array:
        """Solve for the logit of the mixture, on the axis of its likeliest law."""
        low, high = laws.support()
        x = np.where(q == 0, low.min(), np.where(q == 1, high.max(), np.nan))
        if not (proper := (q > 0) & (q < 1)).any():
            return x
        target, likeliest = special.logit(q[proper]), self._shares.argmax()
        axis = axis_of(laws[likeliest].pruned())
        laws = laws.affine(loc=-axis.anchor)
        support = low.min() - axis.anchor, high.max() - axis.anchor
        start = self._starts(laws, laws[likeliest].pruned(), target)
        y = roots.bracketed(
            lambda _, y: self._logpdf_and_logit(laws, y), axis, support, target, start
        )
        x[proper] = axis.anchor + y
        return x

    def ppf(self, q: ArrayLike) -> Any:
        """Return the quantile that has the probability `q` below it."""
        return self._map(lambda levels: self._quantiles(self._laws(), levels), q)

    def isf(self, q: ArrayLike) -> Any:
        """Return the quantile that has the probability `q` above it."""
        return -self._map(lambda levels: self._quantiles(self._laws(-1), levels), q)

    def _mean_below(self, laws: Law, q: Array) -> Array:
        """Return x - E max(x - X, 0) / q at the q-quantile x."""
        x = self._quantiles(laws, q)
        out = np.where(q == 1, laws.mean @ self._shares, x)
        for row in np.flatnonzero((q > 0) & (q < 1)):
            smaller = plan.values(LOG_STOP_LOSS, laws, np.full(laws.shape, x[row]))
            logs = np.logaddexp(smaller, np.log(np.maximum(x[row] - laws.mean, 0)))
            out[row] -= np.exp(self._log_mean(logs)[0] - np.log(q[row]))
        return out

    def expected_shortfall(self, q: ArrayLike, tail: str = "lower") -> Any:
        """Return the mean of the "lower" or "upper" tail that has probability `q`."""
        return self._shortfall(sign_of_tail(tail), checked_level(q))

    def _shortfall(self, sign: int, q: Array) -> Any:
        return sign * self._map(lambda part: self._mean_below(self._laws(sign), part), q)

    def mean(self) -> Any:
        """Return the mean."""
        return self._components.mean() @ self._shares

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Draw new observations, each from a law of its own.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws. By default there is one.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        float or ndarray
        """
        shape = checked_shape(size)
        random = as_random(random_state)
        index = random.choice(len(self._shares), math.prod(shape), p=self._shares)
        with np.errstate(all="ignore"):
            return self._draw(index, random).reshape(shape)[()]
