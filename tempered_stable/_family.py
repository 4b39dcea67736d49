"""What the four distributions share: scipy's arguments in, a law out.

scipy's public methods copy every shape parameter to the length of x. For one law they are bypassed,
so that time and memory go to the points alone; arrays of parameters take scipy's usual route.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from . import density
from ._common import (
    AccuracyWarning,
    Array,
    checked,
    checked_count,
    checked_scalar,
    checked_shape,
    warn,
)
from .density import integrals
from .law import Law
from .sampling import selector
from .sampling.rejection import as_random


class ShapeInfo(NamedTuple):
    """A shape parameter's range, in the form that `scipy.stats.fit` reads."""

    name: str
    endpoints: tuple[float, float]
    inclusive: tuple[bool, bool]
    integrality: bool = False

    @property
    def domain(self) -> list[float]:
        """The closed range."""
        pairs = zip(self.endpoints, self.inclusive, (np.inf, -np.inf), strict=True)
        return [
            end if closed or np.isinf(end) else np.nextafter(end, to) for end, closed, to in pairs
        ]

    def holds(self, value: Any) -> Any:
        """Say where a value is within the range."""
        (low, high), (low_closed, high_closed) = self.endpoints, self.inclusive
        return (value >= low if low_closed else value > low) & (
            value <= high if high_closed else value < high
        )

    def check(self, value: ArrayLike) -> Array:
        """Return the value as floats, or raise an error that names it."""
        ends = "(["[self.inclusive[0]] + ")]"[self.inclusive[1]]
        return checked(self.name, value, *self.endpoints, ends)


_SCALAR = (float, int, np.floating, np.integer)
_STATS: dict[str, Callable[[Law], Array]] = {
    "m": lambda law: law.mean + 0,
    "v": lambda law: law.cumulant(2),
    "s": lambda law: law.standardised_cumulant(3),
    "k": lambda law: law.standardised_cumulant(4),
}


@lru_cache(maxsize=256)
def _one_law(build: Callable[..., Law], *shapes: float) -> Law:
    return build(*shapes)


def _public(name: str) -> Any:
    inherited = getattr(stats.rv_continuous, name)

    def evaluate(self: Family, x: ArrayLike, args: Any, kwds: Any) -> Any:
        shapes, loc, scale = self._parse_args(*args, **kwds)
        x = np.asarray(x)
        if not (self._is_one_law(shapes, loc, scale) and np.can_cast(x.dtype, float)):
            with np.errstate(all="ignore"):
                return inherited(self, x, *args, **kwds)
        return density.evaluate(name, self._law(*shapes), x, float(loc), float(scale))[()]

    def of_x(self: Family, x: ArrayLike, *args: Any, **kwds: Any) -> Any:
        return evaluate(self, x, args, kwds)

    def of_q(self: Family, q: ArrayLike, *args: Any, **kwds: Any) -> Any:
        return evaluate(self, q, args, kwds)

    return wraps(inherited)(of_x if density.METHODS[name].takes_points else of_q)


def _private(name: str) -> Any:
    def method(self: Family, x: ArrayLike, *args: Any, **kwds: Any) -> Array:
        return self._where_valid(
            lambda law, points: density.evaluate(name, law, points),
            np.asarray(x, float),
            args,
            kwds,
        )

    return method


def _each(law: Law, function: Callable[[Law], float]) -> Array:
    flat = law.flat(law.shape)
    return np.reshape([function(flat[row]) for row in range(flat.shape[0])], law.shape)


class Family(stats.rv_continuous):
    """A family of tempered stable laws. A subclass gives its shapes and its map to a `Law`."""

    _shapes: ClassVar[tuple[ShapeInfo, ...]]
    _build: ClassVar[Callable[..., Law]]

    pdf, logpdf, cdf, logcdf, sf, logsf, ppf, isf = map(
        _public, ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")
    )
    _pdf, _logpdf, _cdf, _logcdf, _sf, _logsf, _ppf, _isf = map(
        _private, ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")
    )

    def _shape_info(self) -> list[ShapeInfo]:
        return list(self._shapes)

    def _ordered(self, args: Any, kwds: Any) -> list[Any]:
        """Return the shapes in order. `make_distribution` passes them by keyword."""
        return [*args, *(kwds[info.name] for info in self._shapes[len(args) :])]

    def _argcheck(self, *args: Any, **kwds: Any) -> Any:
        valid = True
        for info, value in zip(self._shapes, self._ordered(args, kwds), strict=True):
            valid = valid & info.holds(value if isinstance(value, _SCALAR) else np.asarray(value))
        return np.True_ & valid

    def _is_one_law(self, shapes: Any, loc: Any, scale: Any) -> bool:
        """Say whether the arguments are valid scalars."""
        plain = all(isinstance(value, _SCALAR) for value in (*shapes, loc, scale))
        return bool(plain and scale > 0 and self._argcheck(*shapes))

    def _law(self, *shapes: Any) -> Law:
        """Return the standard law of valid shapes."""
        build = type(self)._build
        single = all(isinstance(value, _SCALAR) or np.ndim(value) == 0 for value in shapes)
        law = _one_law(build, *map(float, shapes)) if single else build(*shapes)
        total = law.k.sum(axis=0)
        if ((total < 1e-100) | (total > 1e24)).any():
            warn("this law is far outside the supported range, and may be wrong", AccuracyWarning)
        return law

    def _where_valid(
        self, function: Callable[[Law, Array], Array], x: Array, args: Any, kwds: Any
    ) -> Array:
        """Return function(law, x), broadcast, with nan for invalid shapes."""
        shapes = [np.asarray(value, dtype=float) for value in self._ordered(args, kwds)]
        full = np.broadcast_shapes(x.shape, *(value.shape for value in shapes))
        shapes = [v.flat[0] if v.size and (v == v.flat[0]).all() else v for v in shapes]
        valid = self._argcheck(*shapes)
        if not valid.all():
            shapes = [np.where(valid, value, 0.5) for value in shapes]
        if not valid.size or not x.size:
            return np.empty(full)
        values = function(self._law(*shapes), x)
        return (
            values
            if valid.all() and values.shape == full
            else np.where(valid, values, np.full(full, np.nan))
        )

    def _of_law(self, function: Callable[[Law], Array], args: Any, kwds: Any) -> Array:
        with np.errstate(all="ignore"):
            return self._where_valid(
                lambda law, _: np.asarray(function(law)), np.zeros(()), args, kwds
            )

    def _checked_law(self, args: Any, kwds: Any) -> Law:
        """Return the law with its loc and scale, or raise an error that names a bad argument."""
        shapes, loc, scale = self._parse_args(*args, **kwds)
        shapes = [info.check(value) for info, value in zip(self._shapes, shapes, strict=True)]
        *shapes, loc, scale = np.broadcast_arrays(
            *shapes, checked("loc", loc), checked("scale", scale, 0)
        )
        return self._law(*shapes).affine(scale, loc)

    def _get_support(self, *args: Any, **kwds: Any) -> tuple[Any, Any]:
        low = self._of_law(lambda law: law.support()[0], args, kwds)
        return low[()], self._of_law(lambda law: law.support()[1], args, kwds)[()]

    @wraps(stats.rv_continuous.rvs)
    def rvs(self, *args: Any, **kwds: Any) -> Any:
        seed, size = kwds.pop("random_state", None), kwds.pop("size", None)
        random = as_random(self.random_state if seed is None else seed)
        if len(args) <= len(self._shapes) + 2 and kwds.keys() <= {"loc", "scale"}:
            shapes, loc, scale = self._parse_args(*args, **kwds)
            if self._is_one_law(shapes, loc, scale):
                out = selector.draw(self._law(*shapes), checked_shape(size), random)
                if scale != 1 or loc != 0:
                    out *= scale
                    out += loc
                return out[()]
        sized = {} if size is None else {"size": size}
        return super().rvs(*args, random_state=random, **sized, **kwds)

    def _rvs(self, *args: Any, size: Any = None, random_state: Any = None, **kwds: Any) -> Array:
        shapes = [np.asarray(value, dtype=float) for value in self._ordered(args, kwds)]
        if any(value.ndim for value in shapes):
            # scipy has broadcast them against loc and scale, which makes copies of one law.
            shapes = [v[tuple(slice(None if step else 1) for step in v.strides)] for v in shapes]
            shapes = [v.flat[0] if v.size and (v == v.flat[0]).all() else v for v in shapes]
        valid, shape = self._argcheck(*shapes), tuple(int(length) for length in size)
        if valid.all():
            return selector.draw(self._law(*shapes), shape, random_state)
        law = self._law(*(np.where(valid, value, 0.5) for value in shapes))
        return np.where(valid, selector.draw(law, shape, random_state), np.nan)

    def _stats(self, *args: Any, **kwds: Any) -> tuple[Array, ...]:
        return tuple(self._of_law(function, args, kwds) for function in _STATS.values())

    def _munp(self, order: int, *args: Any, **kwds: Any) -> Array:
        return self._of_law(lambda law: law.moment(int(order)), args, kwds)

    def _entropy(self, *args: Any, **kwds: Any) -> Array:
        return self._of_law(lambda law: _each(law, integrals.entropy), args, kwds)

    def _scaled(self, function: Callable[[Law], Array], args: Any, kwds: Any) -> Any:
        """Apply a function to the law with its loc and scale, giving nan for invalid ones.

        scipy would scale the standard law's moments, which for small alpha overflow or underflow
        where the scaled ones are ordinary numbers.
        """
        shapes, loc, scale = self._parse_args(*args, **kwds)
        *shapes, loc, scale = np.broadcast_arrays(
            *(np.asarray(v, float) for v in (*shapes, loc, scale))
        )
        valid = self._argcheck(*shapes) & (scale > 0) & ~np.isnan(loc)
        law = self._law(*(np.where(valid, value, 0.5) for value in shapes))
        with np.errstate(all="ignore"):
            return np.where(valid, function(law.affine(scale, loc)), self.badvalue)[()]

    @wraps(stats.rv_continuous.entropy)
    def entropy(self, *args: Any, **kwds: Any) -> Any:
        with np.errstate(invalid="ignore", divide="ignore"):  # scipy takes the log of a bad scale
            return super().entropy(*args, **kwds)

    @wraps(stats.rv_continuous.stats)
    def stats(self, *args: Any, **kwds: Any) -> Any:
        shapes, loc, scale, wanted = self._parse_args_stats(*args, **kwds)
        out = [
            self._scaled(f, (*shapes, loc, scale), {}) for key, f in _STATS.items() if key in wanted
        ]
        return out[0] if len(out) == 1 else tuple(out)

    def std(self, *args: Any, **kwds: Any) -> Any:
        """Return the standard deviation, given the shapes, `loc` and `scale`."""
        return self._scaled(Law.sd, args, kwds)

    def moment(self, order: int, *args: Any, **kwds: Any) -> Any:
        """Return the raw moment of a whole `order` >= 0, given the shapes, `loc` and `scale`."""
        whole = checked_count("order", order, 0)
        return self._scaled(lambda law: law.moment(whole), args, kwds)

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
            Passed to `scipy.integrate.quad`.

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
        return (
            sign * np.array(integrals.expectation(law, func or float, *ends, conditional, kwds))[()]
        )


if TYPE_CHECKING:
    FrozenBase = Any
else:
    FrozenBase = type(stats.uniform())  # scipy's frozen class, which it exports under no name
