"""The multivariate normal tempered stable law: a normal mean-variance mixture."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from .._common import BLOCK, EPS, Array, Size, blocks, checked_shape, labels
from .._common.labels import LabelledVector, Labels
from ..density import plan
from ..density.request import Accuracy, Derivatives, Request
from ..distributions import nts_std
from ..distributions.transforms import checked_level
from ..fitting.data.repeats import require_small
from ..fitting.data.tables import prepare_table
from ..fitting.diagnostics import warn_of
from ..fitting.prior import PriorChoice
from ..laws import Law, law_of
from ..sampling import selector
from ..sampling.rejection import Random, Seed, as_random
from . import normal_fit
from .normal_likelihood import INDEX, NU, Arguments
from .radial import Radial
from .vectors import as_points, as_square, as_vector, as_weights, by_column, by_row, first_labels

_VALUES_AT_ONCE = 8 * BLOCK  # of a product with the shape's factor: it stays in the cache
_NARROW = 8  # shorter rows are too short for numpy's inner loops, and are transposed
_TEN_DIGITS = Accuracy(1e6)


class _InClock(Derivatives):
    """The one row E[T - 1; X > x] over the density: the derivative of sf in a tilt of the clock."""

    def powers(self, law: Law) -> list[int]:
        return [-1]

    def factors(self, law: Law, z: Array, log_base: Array) -> Array:
        """E[(T - 1) exp(z X)] is the mgf times P^(a - 1) - 1. Over z, it gives the tail."""
        return (np.expm1((law.exponent[0, ..., None] - 1) * log_base.sum(axis=0)) / z)[None]

    def mend(self, law: Law, x: Array, values: Array, near: Array) -> None:
        """There is no other row to take it from."""


class multivariate_nts:
    """The frozen law of ``loc + theta (T - 1) + sqrt(T) Z``, for normal Z with covariance `shape`.

    The *clock* T is positive and tempered stable with the index ``alpha / 2``, mean 1 and variance
    `nu`. Every linear combination is an `nts_std`. The law is variance gamma at ``alpha = 0``, and
    normal inverse Gaussian at ``alpha = 1``.

    Parameters
    ----------
    alpha : float
        The index, in [0, 2).
    nu : float
        The variance of the clock, from 1e-12 to 1e12.
    theta : float or array_like of shape (d,)
        The skewness vector.
    shape : array_like of shape (d, d)
        A symmetric positive definite matrix.
    loc : array_like of shape (d,), default: 0
        The mean.

    Attributes
    ----------
    alpha, nu, theta, shape, loc
        The parameters. The arrays cannot be written to.
    dim : int
        The dimension d.
    columns : tuple of str or None
        The labels of the components, if it was built from labelled arguments or fitted to a table
        that has them. Labelled weights and points are aligned with them.
        A result with a value for each component has those labels.

    References
    ----------
    McNeil, A. J., R. Frey and P. Embrechts, "Quantitative Risk Management" (2005), section 3.2.

    Examples
    --------
    >>> from tempered_stable import multivariate_nts
    >>> law = multivariate_nts(1.2, 0.5, [-0.2, 0], [[1, 0.5], [0.5, 2]])
    >>> law.rvs(1000, random_state=1).shape
    (1000, 2)
    >>> law.cov().round(9).tolist()
    [[1.02, 0.5], [0.5, 2.0]]
    """

    __module__ = "tempered_stable"

    columns: Labels | None = None

    def __init__(
        self,
        alpha: float,
        nu: float,
        theta: ArrayLike,
        shape: ArrayLike,
        loc: ArrayLike | None = None,
    ) -> None:
        self.alpha = INDEX.check_scalar(alpha)
        self.nu = NU.check_scalar(nu)
        self.columns = first_labels(shape, loc, theta)
        matrix = as_square("shape", shape, self.columns)
        units = np.sqrt(np.abs(matrix.diagonal()))
        if (np.abs(matrix - matrix.T) > 1e-8 * np.outer(units, units)).any():
            raise ValueError("shape must be symmetric")
        self.dim, self.shape = len(matrix), (matrix + matrix.T) / 2
        try:
            self._root = linalg.cholesky(self.shape, lower=True)
            if (self._root.diagonal() ** 2 < self.dim * 4 * EPS * units**2).any():
                raise linalg.LinAlgError
        except linalg.LinAlgError:
            raise ValueError("shape must be positive definite") from None
        self.theta = as_vector("theta", theta, self.dim, columns=self.columns)
        self.loc = as_vector("loc", 0 if loc is None else loc, self.dim, columns=self.columns)
        self._skew = self._whitened(self.theta)
        for array in (self.shape, self.theta, self.loc):
            array.flags.writeable = False

    def _whitened(self, columns: Array) -> Array:
        """Return vectors in the coordinates in which `shape` is the identity."""
        return linalg.solve_triangular(self._root, columns, lower=True, check_finite=False)

    def _arguments(self) -> Arguments:
        return Arguments(self.alpha, self.nu, self.theta, self.shape, self.loc)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(self._arguments()), {"columns": self.columns}

    def _labelled(self, columns: Labels | None) -> multivariate_nts:
        """Give a new law its labels. Positions are no labels."""
        self.columns = None if columns is None else labels.of_names(columns)
        return self

    def __repr__(self) -> str:
        return f"<multivariate_nts: alpha={self.alpha:g}, nu={self.nu:g}, dim={self.dim}>"

    @classmethod
    def fit(
        cls, data: Any, method: str = "MLE", *, progress: bool | None = None
    ) -> tuple[Any, ...]:
        """Return estimates of the five parameters. No start is needed.

        Parameters
        ----------
        data : array_like or DataFrame of shape (n, d)
            One row for each observation. A row that is repeated far more often than the others,
            as zeros are on holidays, is set aside with a warning. From 13% of the rows, that is an
            error.
        method : {"MLE", "MAP"}, default: "MLE"
            "MAP" shrinks theta and the shape, and works with few rows.
        progress : bool, optional
            As for `estimate`.

        Returns
        -------
        alpha, nu, theta, shape, loc
            A law that is built from them has the labels of the data.

        See Also
        --------
        tempered_stable.estimate : A fit with a weak prior, errors, a summary and a plot.

        Examples
        --------
        >>> from tempered_stable import multivariate_nts
        >>> law = multivariate_nts(1, 0.5, [-0.2, 0], [[1, 0.5], [0.5, 2]])
        >>> data = law.rvs(5000, random_state=1)
        >>> bool(abs(multivariate_nts(*multivariate_nts.fit(data)).cov()[1, 1] - 2) < 0.3)
        True
        """
        if str(method).lower() not in ("mle", "map"):
            raise ValueError(f'method must be "MLE" or "MAP"; got {method!r}')
        prior = PriorChoice.of(method.lower(), None)
        table, notes = prepare_table(data, "auto", has_prior=prior is not None)
        require_small(table.point_masses, len(table.rows))
        solution = normal_fit.solve(table, normal_fit.Constraints({}, prior=prior), shown=progress)
        warn_of(notes + solution.notes)
        *others, loc = solution.arguments
        return *others, LabelledVector.of(loc, table.columns)

    def _as_start(self, columns: Labels) -> Arguments:
        if self.dim != len(columns):
            raise ValueError(f"start must have {len(columns)} dimensions; got {self.dim}")
        if self.columns is None or set(self.columns) != set(columns):  # a start is only a hint
            return self._arguments()
        index = np.arange(self.dim)[labels.order("start", self.columns, columns)]
        return self.marginal(index)._arguments()

    def _radial(self) -> Radial:
        a = self.alpha / 2
        return Radial(a, (1 - a) / self.nu, self.dim, float(self._skew @ self._skew))

    def _at_time(self, time: float) -> multivariate_nts:
        return type(self)(
            self.alpha, self.nu / time, self.theta * time, self.shape * time, self.loc * time
        )._labelled(self.columns)

    def _noise(self, random: Random, steps: Array, count: int, repeats: float) -> Array:
        clock = selector.draw(self._radial().clock.at_time(steps), (count,), random, repeats)
        out, steps = np.empty((count, self.dim)), np.broadcast_to(steps, count)
        # One product adds up the normal part, the skew and the drift.
        matrix = np.vstack([self._root.T, self.theta, self.loc - self.theta])
        for rows in blocks(count, _VALUES_AT_ONCE // (self.dim + 2) + 64):
            terms = np.empty((self.dim + 2, rows.stop - rows.start))
            np.multiply(
                random.standard_normal(terms[2:].shape), np.sqrt(clock[rows]), out=terms[:-2]
            )
            terms[-2], terms[-1] = clock[rows], steps[rows]
            np.matmul(terms.T, matrix, out=out[rows])
        return out

    def _noises(self, random: Random) -> list[Callable[[Array, int, float], Array]]:
        """Return functions of (times, count, repeats) whose draws add up to the law then."""
        return [partial(self._noise, random)]

    def rvs(self, size: Size = None, random_state: Seed = None) -> Array:
        """Draw from the law, exactly.

        Parameters
        ----------
        size : int or tuple of int, optional
            The number of draws. By default there is one, with no axis of its own.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        ndarray of shape ``(*size, d)``
        """
        shape, random = checked_shape(size), as_random(random_state)
        with np.errstate(all="ignore"):
            return self._noise(random, np.ones(()), math.prod(shape), 1.0).reshape(*shape, self.dim)

    def _distances(self, rows: Array) -> tuple[Array, Array]:
        """Return Q = y' shape^-1 y and y' shape^-1 theta, where y = x - loc + theta."""
        # A product is quicker than a solution, once there are enough rows to repay the inverse.
        inverse = self._whitened(np.eye(self.dim)) if len(rows) > self.dim else None
        centre = (self.loc - self.theta)[:, None]
        q = np.empty(len(rows))
        lean = np.empty(len(rows))
        for block in blocks(len(rows), _VALUES_AT_ONCE // self.dim + 64):
            offsets = np.subtract(rows[block].T, centre, order="C" if self.dim < _NARROW else "F")
            white = self._whitened(offsets) if inverse is None else inverse @ offsets
            q[block] = np.einsum("ij,ij->j", white, white)
            lean[block] = self._skew @ white
        return q, lean

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of the joint density, at points of shape (..., d).

        Examples
        --------
        >>> from tempered_stable import multivariate_nts
        >>> laplace = multivariate_nts(0, 1, 0, [[2]])
        >>> round(float(laplace.logpdf([3])), 9)  # -3 - log(2)
        -3.693147181
        """
        points = as_points("x", x, self)
        if points.dtype.kind == "c":
            raise ValueError("x must be real")
        rows, radial = points.reshape(-1, self.dim), self._radial()
        with np.errstate(all="ignore"):
            q, out = self._distances(rows)
            finite = q < 1e280  # and not nan
            if finite.all():
                out += radial(q)[0]
            else:
                out[finite] += radial(q[finite])[0]
                out[~finite] = np.where(np.isnan(rows[~finite]).any(axis=1), np.nan, -np.inf)
            if radial.a == 0 and not q.all():  # the peak of a variance gamma law may be infinite
                k, power = radial.k, radial.k - self.dim / 2
                peak = special.gammaln(power) - special.gammaln(k) + k * np.log(k)
                out[q == 0] = peak - power * np.log(k + radial.r / 2) if power > 0 else np.inf
        out -= np.log(self._root.diagonal()).sum() + self.dim / 2 * np.log(2 * np.pi)
        return by_row(out.reshape(points.shape[:-1])[()], x)

    def pdf(self, x: ArrayLike) -> Any:
        """Return the joint density, at points of shape (..., d)."""
        with np.errstate(all="ignore"):
            return np.exp(self.logpdf(x))

    def mean(self) -> Any:
        """Return the mean, of shape (d,)."""
        return by_column(self.loc.copy(), self)

    def cov(self) -> Array:
        """Return the covariance matrix, of shape (d, d)."""
        return self.shape + self.nu * np.outer(self.theta, self.theta)

    def cgf(self, z: ArrayLike) -> Any:
        """Return the cumulant generating function ``log E exp(z . X)``, for z of shape (..., d).

        Where the expectation diverges it is inf for real `z`, and nan for complex `z`.
        """
        z, radial = as_points("z", z, self), self._radial()

        def exponent(z: Array) -> Array:
            return np.asarray(z @ self.theta + ((z @ self._root) ** 2).sum(axis=-1) / 2)

        with np.errstate(all="ignore"):
            value = z @ (self.loc - self.theta) + radial.clock.cgf(exponent(z))
            return np.where(
                exponent(z.real) > radial.k, np.nan if z.dtype.kind == "c" else np.inf, value
            )[()]

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function ``E exp(i t . X)``, at points of shape (..., d)."""
        with np.errstate(all="ignore"):
            return np.exp(self.cgf(1j * as_points("t", t, self)))

    def marginal(self, indices: ArrayLike) -> Any:
        """Return the law of some components: a `multivariate_nts`, or an `nts_std` for one integer.

        Parameters
        ----------
        indices : int, label or a sequence of them
            The positions or the labels of the components to keep, each at most once. Integers are
            positions if they can be, and an error if they are also the labels of others.

        Returns
        -------
        multivariate_nts or frozen nts_std

        Examples
        --------
        >>> from tempered_stable import multivariate_nts
        >>> law = multivariate_nts(1, 0.5, 0, [[1, 0.5], [0.5, 4]])
        >>> law.marginal([1]).dim, round(float(law.marginal(1).std()), 9)
        (1, 2.0)
        """
        chosen = labels.positions(indices, self.columns, self.dim)
        if not chosen.ndim:
            return self.portfolio(np.arange(self.dim) == chosen)
        shape = self.shape[np.ix_(chosen, chosen)]
        law = type(self)(self.alpha, self.nu, self.theta[chosen], shape, self.loc[chosen])
        return law._labelled(self.columns and tuple(self.columns[index] for index in chosen))

    def portfolio(self, weights: ArrayLike) -> Any:
        """Return the law of ``weights . X``, as a frozen `nts_std`.

        Parameters
        ----------
        weights : array_like of shape (d,)
            The weight of each component. Not all are 0.

        Returns
        -------
        frozen nts_std

        Examples
        --------
        >>> from tempered_stable import multivariate_nts
        >>> law = multivariate_nts(1, 0.5, 0, [[1, 0.5], [0.5, 2]])
        >>> round(float(law.portfolio([1, -1]).var()), 9)
        2.0
        """
        weights = as_weights(weights, self)
        if not weights.any():
            raise ValueError("weights must not all be 0")
        return self._portfolios(weights)

    def _portfolios(self, weights: Array) -> Any:
        """Return the law of a portfolio for each row of checked weights."""
        sigma = np.hypot.reduce(weights @ self._root, axis=-1, initial=0)  # no square can overflow
        return nts_std.from_mixture(
            self.alpha, self.nu, weights @ self.theta, sigma, weights @ self.loc
        )

    def shortfall_contributions(self, weights: ArrayLike, q: ArrayLike) -> Any:
        """Return each component's part of the portfolio's ``expected_shortfall(q)``.

        It is the mean of ``weights[i] * X[i]`` where the portfolio is below its q-quantile.

        Parameters
        ----------
        weights : array_like of shape (d,)
            The weight of each component.
        q : array_like
            The probability of the lower tail, in (0, 1).

        Returns
        -------
        ndarray, Series or DataFrame of shape ``(*q.shape, d)``
            In the order of the law's components, and with any labels of those.

        Examples
        --------
        >>> from tempered_stable import multivariate_nts
        >>> law = multivariate_nts(1.2, 0.5, [-0.2, 0], [[1, 0.5], [0.5, 2]])
        >>> parts = law.shortfall_contributions([0.6, 0.4], 0.01)
        >>> bool(abs(parts.sum() - law.portfolio([0.6, 0.4]).expected_shortfall(0.01)) < 1e-12)
        True
        """
        return self.shortfall_gradient(weights, q) * as_weights(weights, self)

    def shortfall_gradient(self, weights: ArrayLike, q: ArrayLike) -> Any:
        """Return the derivative of the portfolio's ``expected_shortfall(q)`` in each weight.

        It is the mean of ``X[i]`` where the portfolio is below its q-quantile. The shortfall is a
        return, so to make a loss least, minimise minus it and pass minus this as ``jac``.

        Parameters
        ----------
        weights : array_like of shape (d,)
            The weight of each component. Some may be 0, but not all.
        q : array_like
            The probability of the lower tail, in (0, 1).

        Returns
        -------
        ndarray, Series or DataFrame of shape ``(*q.shape, d)``
            In the order of the law's components, and with any labels of those.

        References
        ----------
        Tasche, D., "Conditional Expectation as Quantile Derivative" (2000).

        Examples
        --------
        >>> from tempered_stable import multivariate_nts
        >>> law = multivariate_nts(1.2, 0.5, 0, [[1, 0.5], [0.5, 2]])
        >>> first, second = law.shortfall_gradient([1, 0], 0.01)
        >>> print(f"{second / first:.3f}")  # the regression of the second on the first
        0.500
        """
        q = checked_level(q, "()")
        return by_column(self._tail_means(as_weights(weights, self), q), self, q)

    def _tail_means(self, weights: Array, q: Array) -> Array:
        """Return the mean of each component where a portfolio is below each of its q-quantiles."""
        weights = weights / (np.abs(weights).max() or 1)  # the gradient depends on their ratios
        book = self.portfolio(weights)
        law, level = law_of(book).affine(loc=-book.mean()), q.ravel()
        x = book.ppf(level) - book.mean()

        with np.errstate(all="ignore"):
            # The factor needs a decaying path.
            x = np.where(x == law.drift, x + 1e-14 * law.sd(), x)
            logpdf, ratio = plan.values(Request(0, _TEN_DIGITS, _InClock()), law, x)
            clock = -ratio * np.exp(logpdf - np.log(level))  # the mean of T - 1 in the tail
        # Given the clock and the portfolio, each component is a regression on the portfolio.
        beta = self.shape @ weights / (weights @ self.shape @ weights)
        normal = book._shortfall(1, level) - book.mean() - weights @ self.theta * clock
        means = self.loc + np.outer(clock, self.theta) + np.outer(normal, beta)
        return means.reshape(*q.shape, self.dim)
