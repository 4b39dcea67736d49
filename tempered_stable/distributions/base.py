"""The one base class of the distributions: scipy's arguments in, a law out.

scipy's public methods copy every shape parameter to the length of x, and standardise x by `loc`
whatever that rounds away. So they are overridden. The private ones serve `make_distribution`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .. import density
from .._common import Array, checked, checked_count, checked_scalar, checked_shape
from ..density import expectation, integrals
from ..fitting.model.chart import Chart
from ..fitting.model.parameters import Parameter
from ..laws import Law
from ..sampling import selector
from ..sampling.rejection import as_random
from . import arguments, fit_contract, gradient
from .arguments import Placed
from .frozen import tempered_stable_frozen
from .transforms import Transforms

_MOST_MOMENT = 5000  # the work grows with its square, to half a second here
_NAMES = "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"
# Each hook of scipy, and the public methods that we have made to skip it.
_CALLERS: dict[str, tuple[str, ...]] = {f"_{name}": (name,) for name in (*_NAMES, "rvs", "entropy")}
_CALLERS |= {"_stats": ("stats", "std", "moment"), "_munp": ("moment",)}
_STATS: dict[str, Callable[[Law], Array]] = {
    "m": lambda law: law.cumulant(1),
    "v": lambda law: law.cumulant(2),
    "s": lambda law: law.standardised_cumulant(3),
    "k": lambda law: law.standardised_cumulant(4),
}


def _public(name: str) -> Any:
    def of_x(self: Family, x: ArrayLike, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, x, *self._parse_args(*args, **kwds))[()]

    def of_q(self: Family, q: ArrayLike, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, q, *self._parse_args(*args, **kwds))[()]

    inherited = getattr(stats.rv_continuous, name)
    return wraps(inherited)(of_x if name in density.OF_POINTS else of_q)


def _private(name: str) -> Any:
    def method(self: Family, x: ArrayLike, *args: Any, **kwds: Any) -> Array:
        return self._evaluate(name, x, self._ordered(args, kwds), 0.0, 1.0)

    return method


def _entropies(law: Law) -> Array:
    flat = law.flat(law.shape)
    return np.reshape([integrals.entropy(flat[row]) for row in range(flat.shape[0])], law.shape)


class Family(Transforms, stats.rv_continuous):
    """A family of laws. docs/architecture.md says what a subclass supplies."""

    _shapes: ClassVar[tuple[Parameter, ...]]
    _chart: ClassVar[type[Chart]]  # it also builds the laws, and converts them back

    pdf, logpdf, cdf, logcdf, sf, logsf, ppf, isf = map(_public, _NAMES)
    _pdf, _logpdf, _cdf, _logcdf, _sf, _logsf, _ppf, _isf = map(_private, _NAMES)

    def __init_subclass__(cls, **options: Any) -> None:
        """Where a subclass overrides one of scipy's hooks, go back to the method that calls it."""
        super().__init_subclass__(**options)
        for hook, names in _CALLERS.items():
            for name in names if hook in vars(cls) else ():
                if name not in vars(cls):
                    setattr(cls, name, getattr(stats.rv_continuous, name))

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

    def freeze(self, *args: Any, **kwds: Any) -> tempered_stable_frozen:
        """Fix the shapes, `loc` and `scale`, and return a frozen distribution."""
        return tempered_stable_frozen(self, *args, **kwds)

    def _shape_info(self) -> list[Parameter]:
        return list(self._shapes)

    def _ordered(self, args: Any, kwds: Any) -> list[Any]:
        """Return the shapes in order. `make_distribution` passes them by keyword."""
        return [*args, *(kwds[info.name] for info in self._shapes[len(args) :])]

    def _argcheck(self, *args: Any, **kwds: Any) -> Any:
        valid = np.True_
        for info, value in zip(self._shapes, self._ordered(args, kwds), strict=True):
            valid = valid & info.holds(np.asarray(value))
        return valid

    def _where_valid(self, function: Callable[[Placed], Array], *given: Any) -> Array:
        """Apply a function to the laws of (shapes, loc, scale), with nan for the invalid ones."""
        return self._with_shapes(lambda at, _: function(at), *given)

    def _with_shapes(self, function: Callable[[Placed, Any], Array], *given: Any) -> Array:
        """Do the same for a function that also gets the shapes, with the invalid ones replaced."""
        shapes, loc, scale = given
        with np.errstate(all="ignore"):
            if arguments.are_one_law(self._shapes, *given):
                at = Placed.of(self._law(*shapes), float(loc), float(scale))
                return np.asarray(function(at, shapes))
            full = np.broadcast_shapes(*map(np.shape, (*shapes, loc, scale)))
            shapes, valid = arguments.valid_shapes(self._shapes, shapes)
            loc, scale = arguments.compact(loc), arguments.compact(scale)
            at = Placed.of(self._law(*shapes), loc, np.where(scale > 0, scale, 1.0))
            values = function(at, shapes)
            valid = valid & (scale > 0) & ~np.isnan(loc)
            if valid.all() and np.shape(values) == np.broadcast_shapes(full, np.shape(values)):
                return np.asarray(values)
            return np.where(np.broadcast_to(valid, full), values, self.badvalue)

    def _evaluate(self, name: str, x: ArrayLike, *given: Any) -> Array:
        points = arguments.as_points(x)
        return self._where_valid(lambda at: density.evaluate(name, at.law, points, *at[1:]), *given)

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
        points = arguments.as_points(x)
        # The gradient's own axis has to stay clear of every axis of the arguments.
        ndim = max(map(np.ndim, (*given[0], *given[1:])))
        points = points.reshape((1,) * (ndim - points.ndim) + points.shape)

        def rows(at: Placed, shapes: Any) -> Array:
            origin = arguments.compact(given[1]) if ndim else given[1]
            return gradient.evaluate(self._jacobian(*shapes), points, *at, origin)

        out = self._with_shapes(rows, *given)
        return out[0][()], out[1:]

    def _of_law(self, function: Callable[[Law], Array], *given: Any) -> Any:
        """Apply a function to the law with its loc and scale.

        scipy would scale the standard law's moments, which for small alpha overflow or underflow
        where the scaled ones are ordinary numbers.
        """
        return self._where_valid(lambda at: function(at.whole()), *given)[()]

    def _checked_place(self, args: Any, kwds: Any) -> Placed:
        """Return the standard law, loc and scale, or raise an error that names a bad argument."""
        shapes, loc, scale = self._parse_args(*args, **kwds)
        shapes = [info.check(value) for info, value in zip(self._shapes, shapes, strict=True)]
        loc, scale = checked("loc", loc), checked("scale", scale, 0)
        with np.errstate(all="ignore"):
            return Placed(self._law(*shapes), loc, scale)

    def _checked_law(self, args: Any, kwds: Any) -> Law:
        """Return those as one law."""
        with np.errstate(all="ignore"):
            return self._checked_place(args, kwds).whole()

    def _get_support(self, *args: Any, **kwds: Any) -> tuple[Any, Any]:
        def ends(at: Placed) -> Array:
            return np.stack(at.law.support(), axis=-1)

        shapes = self._ordered(args, kwds)
        if arguments.are_one_law(self._shapes, shapes, 0.0, 1.0):
            return tuple(self._where_valid(ends, shapes, 0.0, 1.0))
        low = self._where_valid(lambda at: ends(at)[..., 0], shapes, 0.0, 1.0)
        return low[()], self._where_valid(lambda at: ends(at)[..., 1], shapes, 0.0, 1.0)[()]

    @wraps(stats.rv_continuous.rvs)
    def rvs(self, *args: Any, **kwds: Any) -> Any:
        seed, size = kwds.pop("random_state", None), kwds.pop("size", None)
        random = as_random(self._random_state if seed is None else seed)
        if len(args) == len(self._shapes) + 3 and size is None:
            args, size = args[:-1], args[-1]
        shapes, loc, scale = self._parse_args(*args, **kwds)
        if arguments.are_one_law(self._shapes, shapes, loc, scale):
            shape = () if size is None else checked_shape(size)
        else:
            sized = None if size is None else checked_shape(size)
            shapes, loc, scale, shape = self._parse_args_rvs(*args, **kwds, size=sized)
            try:
                pairs = zip(self._shapes, shapes, strict=True)
                shapes = [info.check(arguments.compact(value)) for info, value in pairs]
                loc, scale = (
                    arguments.compact(loc),
                    checked("scale", arguments.compact(scale), 0, ends="[]"),
                )
            except ValueError as error:
                raise ValueError(f"Domain error in the arguments of {self.name}: {error}") from None
        with np.errstate(all="ignore"):
            law, loc, scale = Placed.of(self._law(*shapes), loc, scale)
            out = selector.draw(law, tuple(map(int, shape)), random)
            if not (
                isinstance(loc, float | int)
                and isinstance(scale, float | int)
                and (loc, scale) == (0, 1)
            ):
                out *= scale
                out += loc
        return out[()]

    def _rvs(self, *args: Any, size: Any = None, random_state: Any = None, **kwds: Any) -> Array:
        shape = tuple(map(int, size))
        return self._where_valid(
            lambda at: selector.draw(at.law, shape, random_state), self._ordered(args, kwds), 0, 1
        )

    # There is no `_munp`: with one, `make_distribution` takes the variance from raw moments.
    def _stats(self, *args: Any, **kwds: Any) -> tuple[Array, ...]:
        shapes = self._ordered(args, kwds)
        return tuple(self._of_law(function, shapes, 0, 1) for function in _STATS.values())

    def _entropy(self, *args: Any, **kwds: Any) -> Array:
        return self._of_law(_entropies, self._ordered(args, kwds), 0, 1)

    @wraps(stats.rv_continuous.entropy)
    def entropy(self, *args: Any, **kwds: Any) -> Any:
        given = self._parse_args(*args, **kwds)
        return self._where_valid(lambda at: _entropies(at.law) + np.log(at.scale), *given)[()]

    @wraps(stats.rv_continuous.stats)
    def stats(self, *args: Any, **kwds: Any) -> Any:
        *given, wanted = self._parse_args_stats(*args, **kwds)
        out = [self._of_law(function, *given) for key, function in _STATS.items() if key in wanted]
        return out[0] if len(out) == 1 else tuple(out)

    def std(self, *args: Any, **kwds: Any) -> Any:
        """Return the standard deviation, given the shapes, `loc` and `scale`."""
        return self._of_law(lambda law: law.sd(), *self._parse_args(*args, **kwds))

    def moment(self, order: int, *args: Any, **kwds: Any) -> Any:
        """Return the raw moment of an `order` from 0 to 5000, given the other parameters."""
        whole = checked_count("order", order, 0, _MOST_MOMENT)
        return self._of_law(lambda law: law.moment(whole), *self._parse_args(*args, **kwds))

    def interval(self, confidence: ArrayLike, *args: Any, **kwds: Any) -> tuple[Any, Any]:
        """Return the ends of the central interval that has probability `confidence`."""
        level = np.asarray(confidence, dtype=float)
        checked("confidence", level[~np.isnan(level)], 0, 1, "[]")
        tail = (1 - level) / 2
        return self.ppf(tail, *args, **kwds), self.isf(tail, *args, **kwds)

    def expect(
        self,
        func: Callable[[float], Any] | None = None,
        args: tuple[Any, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """Return the expectation of ``func(X)``, by quadrature that follows the law's mass.

        Parameters
        ----------
        func : callable, optional
            A function of one number. By default, the identity.
        args : tuple
            The shape parameters, as scalars.
        loc, scale : float, optional
            The location and the scale.
        lb, ub : float, optional
            The limits of integration. By default, the ends of the support.
        conditional : bool, default: False
            Whether to divide by the probability of ``[lb, ub]``.
        **kwds
            The options of `scipy.integrate.quad`. Its `points` and `weight` refer to x.

        Returns
        -------
        float

        Examples
        --------
        >>> from tempered_stable import cts_std
        >>> law = cts_std(1.5, 0, 1, 1, loc=1e6, scale=2)
        >>> round(float(law.expect(lambda x: (x - 1e6) ** 2)), 6)
        4.0
        """
        if not (np.all(self._argcheck(*args)) and np.all(np.asarray(scale) > 0)):
            return np.float64(self.badvalue)
        law = self._checked_law(args, {"loc": loc, "scale": scale})
        if law.shape:
            raise ValueError(f"expect needs scalar parameters; got the shape {law.shape}")
        low = -np.inf if lb is None else checked_scalar("lb", lb, ends="[]")
        high = np.inf if ub is None else checked_scalar("ub", ub, ends="[]")
        sign = -1 if low > high and not conditional else 1
        ends = min(low, high), max(low, high)
        value = expectation.expectation(
            law, float if func is None else func, *ends, conditional, kwds
        )
        return sign * np.array(value)[()]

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
            - ``method``: "MLE" (the default), "MAP", which adds a weak prior and is better on short
              samples, or "MM", which matches the leading moments.
            - ``prior``: the user's own priors for "MAP", as in `estimate`.
            - ``optimizer``: a function like `scipy.optimize.fmin`. It starts from the guess if
              that is complete, and otherwise from this method's own estimate.
            - ``resolution``, ``ties``: what repeated values mean, as in `estimate`.

        Returns
        -------
        tuple of float

        Warns
        -----
        FitWarning
            As `estimate` does: of repeated values, and of a fit that is on a bound or did not
            converge. It is still usable.

        See Also
        --------
        tempered_stable.estimate : The same fit, with standard errors and diagnostics.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> claims = ts_plus(0.5, 4).rvs(2000, random_state=1)
        >>> alpha, ell, loc, scale = ts_plus.fit(claims, floc=0)
        >>> abs(alpha - 0.5) < 0.1, loc
        (True, 0.0)
        """
        return fit_contract.fit(self, data, args, kwds)
