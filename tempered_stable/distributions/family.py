"""A distribution that has a chart, and so a gradient and the general fit."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array
from ..fitting.model.chart import Chart
from ..laws import Law
from . import arguments, fit_contract, gradient
from .arguments import Placed
from .base import Distribution
from .frozen import tempered_stable_frozen


class Family(Distribution):
    """A family of laws. docs/architecture.md says what a subclass supplies."""

    _chart: ClassVar[type[Chart]]  # it also builds the laws, and converts them back

    def _law(self, *shapes: Any) -> Law:
        """Return the standard law of valid shapes."""
        return arguments.standard_law(self._chart.standard_law, shapes)

    def _jacobian(self, *shapes: Any) -> gradient.Jacobian:
        """Differentiate the standard law's own parameters in valid shapes."""
        return gradient.Jacobian(self._chart.jacobian(*shapes), self._chart.loc_is_drift)

    def _from_law(self, law: Law) -> tempered_stable_frozen:
        """Freeze a law in this family, or in one that holds it better."""
        with np.errstate(all="ignore"):
            *shapes, loc, scale = self._chart.arguments(law)
        return self(*shapes, loc=loc, scale=scale)

    def _conventions(self, law: Law) -> dict[str, Any]:
        """Return a law in each convention that can express it."""
        return {}

    def logpdf_and_grad(self, x: ArrayLike, *args: Any, **kwds: Any) -> tuple[Any, Array]:
        """Return the log density, and its derivatives in the shapes, `loc` and `scale`.

        Parameters
        ----------
        x : array_like
            The points.
        *args, **kwds
            The shape parameters, `loc` and `scale`. They broadcast with `x`.

        Returns
        -------
        value : float or ndarray
            As `logpdf` gives it.
        gradient : ndarray
            It has a new first axis: the shapes in order, then `loc` and `scale`. The derivative in
            `x` is minus that in `loc`.

        Notes
        -----
        On a bound, ``alpha = 0`` or ``beta = +-1``, the derivative is the one from inside.

        The gradient is nan where it does not exist: for invalid parameters, on the edge of the
        support or outside it, and at a peak that is a kink, a cusp or a pole. The laws of `cts`,
        `ts_plus` and `ts_minus` jump at ``alpha = 1`` unless beta is 0, so the derivative in alpha
        is nan there. Those of the ``_std`` families do not.

        Examples
        --------
        >>> from tempered_stable import cts_std
        >>> value, gradient = cts_std.logpdf_and_grad([-2, 0.5], 1, 0, 1, 1)
        >>> value.shape, gradient.shape
        ((2,), (6, 2))
        >>> step = (cts_std.logpdf(-2, 1.00001, 0, 1, 1) - value[0]) / 1e-5
        >>> bool(abs(gradient[0, 0] - step) < 1e-5)
        True
        """
        given = self._parse_args(*args, **kwds)
        points = arguments.with_all_axes(x, *given)

        def rows(at: Placed, shapes: Any) -> Array:
            origin = arguments.compact(given[1]) if np.ndim(given[1]) else given[1]
            return gradient.evaluate(self._jacobian(*shapes), points, *at, origin)

        out = self._with_shapes(rows, *given)
        return out[0][()], out[1:]

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        return fit_contract.fitstart(self, data, args or ())

    def fit(self, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
        """Return estimates of the shapes, `loc` and `scale`. No starting values are needed.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            One column of finite numbers. Masked entries are left out.
        *args : float
            Guesses of the shapes. A guess adds a start to the search.
        **kwds
            - ``loc``, ``scale``: guesses.
            - ``f0``, ``f1``, ..., ``f<name>``, ``fix_<name>``, ``floc``, ``fscale``: values to hold
              fixed.
            - ``method``: "MLE" (the default), "MAP", which adds the weak prior that `estimate` has,
              or "MM", which matches the leading moments.
            - ``prior``: the user's own priors for "MAP", as in `estimate`.
            - ``optimizer``: a function like `scipy.optimize.fmin`. It starts from the guess if
              that is complete, and otherwise from this method's own estimate.
            - ``resolution``, ``ties``: what repeated values mean, as in `estimate`.

        Returns
        -------
        tuple of float

        Raises
        ------
        ValueError
            If the data have a point mass at a fixed `loc`, or one of 13% or more. No tuple holds
            that, and the law from `estimate` does.

        Warns
        -----
        FitWarning
            As `estimate` does: of repeated values, and of a fit that is on a bound or did not
            converge. It is still usable.

        See Also
        --------
        tempered_stable.estimate : A fit with a weak prior, standard errors and diagnostics.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> claims = ts_plus(0.5, 4).rvs(2000, random_state=1)
        >>> alpha, ell, loc, scale = ts_plus.fit(claims, floc=0)
        >>> abs(alpha - 0.5) < 0.1, loc
        (True, 0.0)
        """
        return fit_contract.fit(self, data, args, kwds)
