"""The predictive law: an even mixture of the laws that were drawn from a posterior."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ... import density
from ..._common import AccuracyWarning, Array, Size, blocks, checked, checked_shape, warn
from ...density.arrangements import pointwise
from ...laws import Law, law_of
from ...sampling import selector
from ...sampling.rejection import Seed, as_random

_MOST_VALUES = 1 << 21  # of laws times points at once
_MOST_STEPS = 100  # of the search for a quantile, of which all but a few would be bisections
# In the logit of the cdf. The Newton step that follows leaves about its square.
_TOLERANCE = 1e-5


class Predictive:
    """The fitted law, averaged over the posterior. Its tails allow for the error of estimation.

    Like that law, it has no truncation, censoring or point mass.
    It is ``result.posterior().predictive``. Each value costs one evaluation of every drawn law.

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

    def _each(self, name: str, laws: Law, x: Array) -> Array:
        """Return a method of each law, as a column, at flat points."""
        return density.evaluate(name, laws, x[:, None])

    def _log_mean(self, logs: Array) -> Array:
        return special.logsumexp(logs + np.log(self._shares), axis=1)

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
            logs = self._log_mean(self._each(log_name, self._laws(), points))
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

    def _quantiles(self, laws: Law, q: Array) -> Array:
        """Solve by Newton's method on the logit, between the quantiles of the laws themselves."""
        own = self._each("ppf", laws, q)
        low = own.min(axis=1)
        high = own.max(axis=1)
        x = np.where(q == 0, low, np.where(q == 1, high, own @ self._shares))
        rows = np.flatnonzero((q > 0) & (q < 1) & (low < high))
        for _ in range(_MOST_STEPS):
            if not len(rows):
                return x
            here = x[rows]
            logits = self._each("logit", laws, here)
            below = self._log_mean(special.log_expit(logits))
            above = self._log_mean(special.log_expit(-logits))
            miss = below - above - special.logit(q[rows])
            slope = np.exp(self._log_mean(self._each("logpdf", laws, here)) - below - above)
            low[rows] = np.where(miss < 0, here, low[rows])
            high[rows] = np.where(miss > 0, here, high[rows])
            newton = here - miss / slope
            inside = (low[rows] <= newton) & (newton <= high[rows])
            x[rows] = np.where(inside, newton, low[rows] / 2 + high[rows] / 2)
            done = (inside & (np.abs(miss) < _TOLERANCE)) | (x[rows] == here)
            rows = rows[~done]
        warn("the search for a quantile of the predictive law did not converge", AccuracyWarning)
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
            deficits = np.maximum(x[row] - laws.mean, 0)
            for rows, group in laws.groups():
                points = np.full(group.shape, x[row])
                deficits[rows] += np.exp(pointwise.log_stop_loss(group, points))
            out[row] -= deficits @ self._shares / q[row]
        return out

    def expected_shortfall(self, q: ArrayLike, tail: str = "lower") -> Any:
        """Return the mean of the "lower" or "upper" tail that has probability `q`."""
        if tail not in ("lower", "upper"):
            raise ValueError(f'tail must be "lower" or "upper"; got {tail!r}')
        sign = 1 if tail == "lower" else -1
        levels = checked("q", q, 0, 1, "[]")
        return sign * self._map(lambda part: self._mean_below(self._laws(sign), part), levels)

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
            return selector.draw(self._laws()[index], index.shape, random).reshape(shape)[()]
