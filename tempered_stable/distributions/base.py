"""The one base class of the distributions: scipy's arguments in, a law out.

scipy's public methods copy every shape parameter to the length of x, and standardise x by `loc`
whatever that rounds away. So they are overridden. The private ones serve `make_distribution`.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .. import density
from .._common import SCALAR, Array, checked, checked_count, checked_scalar, checked_shape
from ..density import expectation, integrals
from ..fitting.model.parameters import Parameter
from ..laws import Law
from ..sampling import selector
from ..sampling.rejection import Random, as_random
from . import arguments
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
    def of_x(self: Distribution, x: ArrayLike, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, x, *self._parse_args(*args, **kwds))[()]

    def of_q(self: Distribution, q: ArrayLike, *args: Any, **kwds: Any) -> Any:
        return self._evaluate(name, q, *self._parse_args(*args, **kwds))[()]

    inherited = getattr(stats.rv_continuous, name)
    return wraps(inherited)(of_x if name in density.OF_POINTS else of_q)


def _private(name: str) -> Any:
    def method(self: Distribution, x: ArrayLike, *args: Any, **kwds: Any) -> Array:
        return self._evaluate(name, x, self._ordered(args, kwds), 0.0, 1.0)

    return method


class Distribution(Transforms, stats.rv_continuous):
    """scipy's methods, for a subclass that names its shapes and builds their law."""

    _shapes: ClassVar[tuple[Parameter, ...]]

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
        raise NotImplementedError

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
        """Apply a function to the laws and their shapes, with nan for the invalid ones."""

        def placed(shapes: Any, loc: Any, scale: Any) -> Array:
            return function(Placed.of(self._law(*shapes), loc, scale), shapes)

        return self._of_arguments(placed, *given)

    def _of_arguments(self, function: Callable[[Any, Any, Any], Array], *given: Any) -> Array:
        """Apply a function to (shapes, loc, scale), with nan where those are invalid."""
        shapes, loc, scale = given
        with np.errstate(all="ignore"):
            if arguments.are_one_law(self._shapes, *given):
                return np.asarray(function(shapes, float(loc), float(scale)))
            full = np.broadcast_shapes(*map(np.shape, (*shapes, loc, scale)))
            shapes, valid = arguments.valid_shapes(self._shapes, shapes)
            loc, scale = arguments.compact(loc), arguments.compact(scale)
            values = function(shapes, loc, np.where(scale > 0, scale, 1.0))
            valid = valid & (scale > 0) & ~np.isnan(loc)
            if valid.all() and np.shape(values) == np.broadcast_shapes(full, np.shape(values)):
                return np.asarray(values)
            return np.where(np.broadcast_to(valid, full), values, self.badvalue)

    def _evaluate(self, name: str, x: ArrayLike, *given: Any) -> Array:
        points = arguments.as_points(x)
        return self._where_valid(lambda at: density.evaluate(name, at.law, points, *at[1:]), *given)

    def _of_law(self, function: Callable[[Law], Array], *given: Any) -> Any:
        """Apply a function to the law with its loc and scale.

        scipy would scale the standard law's moments, which for small alpha overflow or underflow
        where the scaled ones are ordinary numbers.
        """
        return self._where_valid(lambda at: function(at.whole()), *given)[()]

    def _checked_arguments(self, args: Any, kwds: Any) -> tuple[list[Array], Array, Array]:
        """Return the shapes, loc and scale, or raise an error that names a bad one."""
        shapes, loc, scale = self._parse_args(*args, **kwds)
        shapes = [info.check(value) for info, value in zip(self._shapes, shapes, strict=True)]
        return shapes, checked("loc", loc), checked("scale", scale, 0)

    def _checked_place(self, args: Any, kwds: Any) -> Placed:
        """Return the standard law of those, with its loc and scale."""
        shapes, loc, scale = self._checked_arguments(args, kwds)
        with np.errstate(all="ignore"):
            return Placed(self._law(*shapes), loc, scale)

    def _checked_law(self, args: Any, kwds: Any) -> Law:
        """Return the three as one law."""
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
            return self._draw(tuple(map(int, shape)), random, shapes, loc, scale)[()]

    def _draw(self, shape: tuple[int, ...], random: Random, *given: Any) -> Array:
        """Draw an array, to which the valid (shapes, loc, scale) broadcast."""
        law, loc, scale = Placed.of(self._law(*given[0]), *given[1:])
        out = selector.draw(law, shape, random)
        if not (isinstance(loc, SCALAR) and isinstance(scale, SCALAR) and (loc, scale) == (0, 1)):
            out *= scale
            out += loc
        return out

    def _rvs(self, *args: Any, size: Any = None, random_state: Any = None, **kwds: Any) -> Array:
        draw = partial(self._draw, tuple(map(int, size)), random_state)
        return self._of_arguments(draw, self._ordered(args, kwds), 0, 1)

    # There is no `_munp`: with one, `make_distribution` takes the variance from raw moments.
    def _stats(self, *args: Any, **kwds: Any) -> tuple[Array, ...]:
        shapes = self._ordered(args, kwds)
        return tuple(self._of_law(function, shapes, 0, 1) for function in _STATS.values())

    def _entropy(self, *args: Any, **kwds: Any) -> Array:
        return self._of_arguments(self._entropies, self._ordered(args, kwds), 0, 1)[()]

    def _entropies(self, shapes: Any, loc: Any, scale: Any) -> Array:
        law = self._law(*shapes)
        flat = law.flat(law.shape)
        standard = [integrals.entropy(flat[row]) for row in range(flat.shape[0])]
        return np.reshape(standard, law.shape) + np.log(scale)

    @wraps(stats.rv_continuous.entropy)
    def entropy(self, *args: Any, **kwds: Any) -> Any:
        return self._of_arguments(self._entropies, *self._parse_args(*args, **kwds))[()]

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
        function = float if func is None else func
        with np.errstate(all="ignore"):
            measure = self._measure(law, args, loc, scale)
        value = expectation.expectation(measure, function, *ends, conditional, kwds)
        return sign * np.array(value)[()]

    def _measure(self, law: Law, *given: Any) -> expectation.Measure:
        """Return what `expect` integrates against, given one law and its (shapes, loc, scale)."""
        return expectation.OfLaw(law.pruned())
