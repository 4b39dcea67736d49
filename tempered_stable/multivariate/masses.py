"""A joint law together with rows that recur, such as the zeros of holidays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, Size, labels
from ..distributions.masses import Mixed, WithMasses
from ..distributions.transforms import checked_level
from ..sampling.rejection import Seed, as_random
from .vectors import as_points, as_weights, by_column, by_row


class MultivariateWithMasses(Mixed):
    """The law of a table in which some rows recur. It is the ``dist`` of such a fit.

    It has the methods of `multivariate_nts`, and its `pdf` at a mass is the probability of that.

    Attributes
    ----------
    continuous : multivariate_nts
        The law of the other rows.
    masses : dict
        Each row that recurs, as a tuple, with its probability.
    dim, columns
        Those of `continuous`.

    Examples
    --------
    >>> from tempered_stable import MultivariateWithMasses, multivariate_nts
    >>> trading = multivariate_nts(1, 0.5, 0, [[1, 0.5], [0.5, 2]])
    >>> law = MultivariateWithMasses(trading, {(0, 0): 0.25})
    >>> round(float(law.portfolio([1, -1]).var()), 9)
    1.5
    """

    __module__ = "tempered_stable"

    def __init__(self, continuous: Any, masses: Mapping[tuple[float, ...], float]) -> None:
        super().__init__(continuous, masses)
        self.dim = continuous.dim
        self.columns = continuous.columns

    def _moved(self, function: Callable[[Array], Any]) -> dict[Any, float]:
        """Return the masses of a function of the rows."""
        masses: dict[Any, float] = defaultdict(float)
        for row, share in self.masses.items():
            masses[function(np.array(row))] += share
        return masses

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Draw rows."""
        random = as_random(random_state)
        draws = self.continuous.rvs(size, random)
        return self._placed(draws, draws.shape[:-1], random)

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of the joint density, and at a mass that of its probability."""
        points = as_points("x", x, self)
        logs = np.log(self._rest) + self.continuous.logpdf(points)
        for row, share in self.masses.items():
            logs = np.where((points == row).all(axis=-1), np.log(share), logs)
        return by_row(logs[()], x)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the joint density, and at a mass its probability."""
        with np.errstate(all="ignore"):
            return np.exp(self.logpdf(x))

    def mean(self) -> Any:
        """Return the mean."""
        return by_column(self._mixed(self.continuous.loc, np.array), self)

    def cov(self) -> Array:
        """Return the covariance matrix."""
        centre = np.asarray(self.mean())

        def square(row: Any) -> Array:
            return np.outer(row - centre, row - centre)

        return self._mixed(self.continuous.cov() + square(self.continuous.loc), square)

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function."""
        points = as_points("t", t, self)
        return self._mixed(self.continuous.cf(t), lambda row: np.exp(1j * points @ row))

    def marginal(self, indices: ArrayLike) -> Any:
        """Return the law of one component, or of several."""
        law = self.continuous.marginal(indices)
        chosen = labels.positions(indices, self.columns, self.dim)
        if not chosen.ndim:
            return WithMasses(law, self._moved(lambda row: float(row[chosen])))
        return type(self)(law, self._moved(lambda row: tuple(row[chosen].tolist())))

    def portfolio(self, weights: ArrayLike) -> WithMasses:
        """Return the law of ``weights . X``."""
        held = as_weights(weights, self)
        return WithMasses(self.continuous.portfolio(held), self._moved(lambda x: float(x @ held)))

    def shortfall_gradient(self, weights: ArrayLike, q: ArrayLike) -> Any:
        """Return the mean of each component over the portfolio's lower tail of probability `q`."""
        held = as_weights(weights, self)
        q = checked_level(q, "()")
        book = self.portfolio(held)
        level, taken = book._split(1, q)
        total = self._rest * level[..., None] * self.continuous._tail_means(held, level)
        for row, share in self.masses.items():
            place = float(row @ held)
            total += np.multiply.outer(taken[place] * share / book.masses[place], row)
        return by_column(total / q[..., None], self, q)

    def shortfall_contributions(self, weights: ArrayLike, q: ArrayLike) -> Any:
        """Return each component's part of the portfolio's ``expected_shortfall(q)``."""
        return self.shortfall_gradient(weights, q) * as_weights(weights, self)
