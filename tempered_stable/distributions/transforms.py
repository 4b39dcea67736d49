"""The methods that scipy's distributions lack: transforms, cumulants and expected shortfall."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, TemperedStableWarning, checked, checked_count, warn
from ..density import integrals
from ..laws import Law
from .arguments import Placed

_MOST_CUMULANT = 100_000
_CONFIDENCE = 0.9  # no one wants the mean of a "tail" that holds this much of the law


def sign_of_tail(tail: str) -> int:
    """Return 1 for the lower tail, and -1 for the upper."""
    if tail not in ("lower", "upper"):
        raise ValueError(f'tail must be "lower" or "upper"; got {tail!r}')
    return 1 if tail == "lower" else -1


def checked_level(q: ArrayLike, ends: str = "[]") -> Array:
    """Return the probabilities of a tail, and warn if they all look like levels of confidence."""
    levels = checked("q", q, 0, 1, ends)
    if levels.size and levels.min() >= _CONFIDENCE and levels.max() < 1:
        level = levels.flat[0]
        text = (
            f"q is the probability of the tail, so q={level:g} gives nearly the mean; for the "
            f"{100 * level:g}% shortfall, pass q={1 - level:g}"
        )
        warn(text, TemperedStableWarning)
    return levels


class Transforms:
    """A mixin for `Distribution`, which turns the arguments of a call into a law."""

    _checked_law: Callable[[Any, Any], Law]
    _checked_place: Callable[[Any, Any], Placed]

    def cgf(self, z: ArrayLike, *args: Any, **kwds: Any) -> Any:
        """Return the cumulant generating function ``log E exp(z X)``.

        Parameters
        ----------
        z : array_like
            Real or complex points.
        *args, **kwds
            The shape parameters, `loc` and `scale`.

        Returns
        -------
        scalar or ndarray
            Where the expectation diverges it is inf for real `z`, and nan for complex `z`.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> ts_plus.cgf([0.75, 2.0], 0.5, 1.0).round(6).tolist()
        [0.707107, inf]
        """
        z = np.asarray(z)
        if z.dtype.kind not in "biufc":
            raise ValueError(f"z must hold real or complex numbers; got {z!r}")
        law = self._checked_law(args, kwds)
        with np.errstate(all="ignore"):
            return law.cgf(z.astype(complex if z.dtype.kind == "c" else float))[()]

    def mgf(self, z: ArrayLike, *args: Any, **kwds: Any) -> Any:
        """Return the moment generating function ``E exp(z X)``.

        Parameters
        ----------
        z : array_like
            Real or complex points.
        *args, **kwds
            The shape parameters, `loc` and `scale`.

        Returns
        -------
        scalar or ndarray
            Where the expectation diverges it is inf for real `z`, and nan for complex `z`.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> round(float(ts_plus.mgf(0.75, 0.5, 1.0)), 6)
        2.028115
        """
        with np.errstate(all="ignore"):
            return np.exp(self.cgf(z, *args, **kwds))

    def cf(self, t: ArrayLike, *args: Any, **kwds: Any) -> Any:
        """Return the characteristic function ``E exp(i t X)``.

        Parameters
        ----------
        t : array_like
            Real or complex points.
        *args, **kwds
            The shape parameters, `loc` and `scale`.

        Returns
        -------
        complex or ndarray

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(float(cts.cf(1.0, 1.5, 0, 1, 1).real), 6)
        0.604089
        """
        t = np.asarray(t)
        if t.dtype.kind not in "biufc":
            raise ValueError(f"t must hold real or complex numbers; got {t!r}")
        value = self.mgf(1j * np.where(np.isinf(t), 0, t), *args, **kwds)
        beyond = np.isinf(t) | np.isnan(value) & np.isfinite(t) & np.isreal(t)
        if not beyond.any():
            return value
        # All that is left so far out is any mass at 0. Elsewhere, a mass leaves no limit.
        law = self._checked_law(args, kwds)
        with np.errstate(all="ignore"):
            mass = np.where(law.drift == 0, np.exp(law.cgf(np.array(-np.inf))), np.nan)
        return np.where(beyond, np.where((law.alpha < 0).all(axis=0), mass, 0), value)[()]

    def cumulant(self, order: ArrayLike, *args: Any, **kwds: Any) -> Any:
        """Return a cumulant: the mean for order 1, the variance for order 2, and so on.

        Parameters
        ----------
        order : int or array_like of int
            From 1 to 100,000.
        *args, **kwds
            The shape parameters, `loc` and `scale`.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> from tempered_stable import cts_std
        >>> cts_std.cumulant([1, 2, 3, 4], 1.5, 0, 2, 2).tolist()
        [0.0, 1.0, 0.0, 3.0]
        """
        law, orders = self._checked_law(args, kwds), np.asarray(order)
        out = np.zeros(np.broadcast_shapes(law.shape, orders.shape))
        for value in np.unique(orders).tolist():
            whole = checked_count("order", value, 1, _MOST_CUMULANT)
            with np.errstate(all="ignore"):
                out = np.where(orders == value, law.cumulant(whole), out)
        return out[()]

    def expected_shortfall(self, q: ArrayLike, *args: Any, tail: str = "lower", **kwds: Any) -> Any:
        """Return the mean of a tail that has probability `q`.

        Parameters
        ----------
        q : array_like
            The probability of the tail, in [0, 1].
        *args, **kwds
            The shape parameters, `loc` and `scale`.
        tail : {"lower", "upper"}, default: "lower"
            "lower" gives the mean below the q-quantile, and "upper" the mean above the
            (1 - q)-quantile. The sign is that of X: a loss in a law of returns is negative.

        Returns
        -------
        float or ndarray

        Warns
        -----
        TemperedStableWarning
            If every `q` is from 0.9 to below 1, as a level of confidence would be.

        Examples
        --------
        >>> from tempered_stable import cts_std
        >>> exponential = cts_std(0, 1, 1, 1, loc=1)
        >>> round(float(exponential.expected_shortfall(0.05, tail="upper")), 6)  # 1 - log(0.05)
        3.995732
        """
        sign, q = sign_of_tail(tail), checked_level(q)
        with np.errstate(all="ignore"):
            return self._shortfall(sign, q, args, kwds)[()]

    def _shortfall(self, sign: int, q: Array, args: Any, kwds: Any) -> Array:
        """Return the means of the lower (1) or the upper (-1) tails."""
        # `loc` stays outside, as it can round away the whole width of the law.
        law, loc, scale = Placed.of(*self._checked_place(args, kwds))
        shape = np.broadcast_shapes(law.shape, q.shape)
        law = law.flat(shape) if law.shape else law
        q = np.broadcast_to(q, shape).ravel()
        values = integrals.mean_below_quantile(law.affine(sign), q) if len(q) else q
        return loc + scale * sign * values.reshape(shape)
