"""The prior of a multivariate fit by method="map". docs/methods.md states it, with its reasons.

With few rows, skewness and a nearly singular shape together let the likelihood run away. So theta
is drawn toward 0, and the shape toward a constant correlation, as in Ledoit and Wolf, "Honey, I
Shrunk the Sample Covariance Matrix" (2004).
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .._common import Array
from ..fitting.model.parameters import Parameter
from ..fitting.model.terms import unconstrained
from ..fitting.prior import DEFAULTS, Factor, PriorChoice, checked_priors, default_factor

_ROWS_PER_COLUMN = 1.0  # the weight of the target shape, in rows, where the shape is near it
_SKEW_PRECISION = 4.0  # of theta near 0, for each column, in the metric of the shape
_SIZE_PRECISION = 2.0  # of the log of the shape's size, for each column
# A shape that is fitted to n rows of d columns makes them look nearer than new rows will be. So the
# target is larger than the data suggest, in the log by this times n d / (n + d)^2. With n
# far below d, more would only drive nu to its bound.
_INFLATION = 2.4
_MOST_CORRELATION = 0.99  # of the target, which has to be regular even if the data are not
_MARGIN = 1e-3  # the search stays within the prior's support by this share of its way to the median


def target_of(shape: Array) -> Array:
    """Return the matrix with the same diagonal and one correlation, up to each column's sign."""
    dim = len(shape)
    sd = np.sqrt(shape.diagonal())
    correlation = shape / np.outer(sd, sd)
    signs = np.copysign(1, linalg.eigh(correlation, subset_by_index=[dim - 1] * 2)[1][:, 0])
    mean = (signs @ correlation @ signs - dim) / max(dim * (dim - 1), 1)
    mean = np.clip(mean, 0, _MOST_CORRELATION)
    return np.outer(signs * sd, signs * sd) * (mean + (1 - mean) * np.eye(dim))


def shrunk(scatter: Array, count: int) -> Array:
    """Average the scatter matrix of so many rows with its target."""
    share = count / (count + _ROWS_PER_COLUMN * len(scatter))
    return share * scatter + (1 - share) * target_of(scatter)


class JointPrior:
    """The log prior, in the logit of alpha / 2, the log of nu, and the law's other arguments."""

    def __init__(
        self, free: list[Parameter], choice: PriorChoice, start: Array, count: int
    ) -> None:
        self.free = free  # of alpha and nu
        self.users = checked_priors(free, choice.given)
        self.defaults = DEFAULTS[choice.default]
        for parameter in free:
            low, high = self.limits(parameter)
            if not low < high:
                raise ValueError(
                    f"the prior of {parameter.name} must have some mass in {parameter.limits}, "
                    "which is the range that a fit searches"
                )
        share = len(start) / (count + len(start))
        inflation = np.exp(_INFLATION * share * (1 - share))
        self.target_root = linalg.cholesky(inflation * target_of(start), lower=True)
        self.rows = _ROWS_PER_COLUMN * len(start)

    def limits(self, parameter: Parameter) -> tuple[float, float]:
        """Return the range to search, within which the prior is positive."""
        low, high = parameter.limits
        if user := self.users.get(parameter.name):
            low = max(low, user.low + _MARGIN * (user.median - user.low))
            return low, min(high, (1 - _MARGIN) * user.high + _MARGIN * user.median)
        return low or _MARGIN, high

    def factor(self, parameter: Parameter, value: Array) -> Factor:
        """Evaluate the term of alpha or nu."""
        if parameter.name in self.users:
            return self.users[parameter.name].factor(value)
        if parameter.logged:
            return default_factor(parameter.prior, np.log(value))
        return default_factor(self.defaults.alpha, unconstrained(value, *parameter.endpoints)[0])

    def of_skew(self, skew: Array) -> tuple[float, float]:
        """Return the term of the white theta, and the precision of a normal law with its slope."""
        precision = _SKEW_PRECISION * len(skew)
        weight = self.defaults.theta_df + len(skew)
        excess = precision * (skew @ skew) / weight
        return -weight / 2 * np.log1p(excess), precision / (1 + excess)

    def of_shape(self, factor: Array, white_root: Array) -> tuple[float, Array]:
        """Return the term of the shape, and its gradient in the inverse factor.

        Each eigenvalue against the target, over their geometric mean, has a beta prime law. That
        acts like an inverse Wishart law near 1, but its pull is bounded. So the data overrule it
        where they show a tiny variance, as a hedge has.
        """
        dim = len(factor)
        root = factor @ white_root  # its singular values are those eigenvalues to the power -1/2
        mean = np.exp(2 * np.log(root.diagonal()).mean())
        matrix = np.eye(dim) + root @ root.T / mean
        inverse = np.linalg.inv(matrix)
        value = -2 * self.rows * np.linalg.slogdet(matrix)[1]
        by_mean = np.diag((1 - inverse.trace() / dim) / root.diagonal())
        gradient = 4 * self.rows * (by_mean - inverse @ root / mean)

        # With a few rows in many columns, the size could shrink onto one of them.
        spread = linalg.solve_triangular(root, np.eye(dim), lower=True)
        trace = (spread**2).sum()
        log_size = np.log(trace / dim)
        pull = _SIZE_PRECISION * dim * log_size
        value -= pull * log_size / 2
        gradient += 2 * pull * spread.T @ spread @ spread.T / trace
        return value, gradient @ white_root.T
