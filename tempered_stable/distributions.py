"""The distributions.

Pickles of frozen distributions name the classes here, so they keep their names and this module.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import parameters
from ._constructors import OneSidedConstructors, TwoSidedConstructors
from ._family import FrozenBase, ShapeInfo
from ._fit import Fittable
from ._transforms import WithTransforms
from .law import Law
from .parameters import law_of

__all__ = ["cts", "cts_std", "ts_minus", "ts_plus"]

_ALPHA = ShapeInfo("alpha", (0, 2), (False, False))
_BETA = ShapeInfo("beta", (-1, 1), (True, True))
_ELL, _ELL_PLUS, _ELL_MINUS = (
    ShapeInfo(name, (0, np.inf), (False, False)) for name in ("ell", "ell_plus", "ell_minus")
)


class tempered_stable_frozen(FrozenBase):
    """A distribution of this package with its parameters fixed."""

    def _law(self) -> Law:
        law: Law = self.dist._checked_law(self.args, self.kwds)
        return law

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function."""
        return self.dist.cf(t, *self.args, **self.kwds)

    def mgf(self, z: ArrayLike) -> Any:
        """Return the moment generating function."""
        return self.dist.mgf(z, *self.args, **self.kwds)

    def cgf(self, z: ArrayLike) -> Any:
        """Return the cumulant generating function."""
        return self.dist.cgf(z, *self.args, **self.kwds)

    def cumulant(self, order: ArrayLike) -> Any:
        """Return the cumulant of an order >= 1."""
        return self.dist.cumulant(order, *self.args, **self.kwds)

    def expected_shortfall(self, q: ArrayLike, tail: str = "lower") -> Any:
        """Return the mean of the "lower" or "upper" tail that has probability `q`."""
        return self.dist.expected_shortfall(q, *self.args, tail=tail, **self.kwds)

    def __repr__(self) -> str:
        keywords = (f"{name}={value}" for name, value in self.kwds.items())
        return f"{self.dist.name}({', '.join([*map(str, self.args), *keywords])})"


class _tempered_stable_gen(WithTransforms, Fittable):
    def freeze(self, *args: Any, **kwds: Any) -> tempered_stable_frozen:
        """Fix the shapes, `loc` and `scale`, and return a frozen distribution."""
        return tempered_stable_frozen(self, *args, **kwds)

    def _from_shapes(self, shapes: parameters.Shapes) -> tempered_stable_frozen:
        return self(*shapes[:4], loc=shapes.loc, scale=shapes.scale)

    def _from_law(self, law: Law) -> tempered_stable_frozen:
        """Freeze a law in this family, or as `cts_std` where the paper's parameters lose it."""
        if parameters.fits_cts(law):
            return self._from_shapes(parameters.to_cts(law))
        return cts_std._from_law(law)


class _one_sided_gen(_tempered_stable_gen, OneSidedConstructors):
    _shapes = (_ALPHA, _ELL)

    def _from_shapes(self, shapes: parameters.Shapes) -> tempered_stable_frozen:
        ell = shapes.ell_plus if self._side > 0 else shapes.ell_minus
        return self(shapes.alpha, ell, loc=shapes.loc, scale=shapes.scale)


class ts_minus_gen(_one_sided_gen):
    r"""The tempered stable law with downward jumps, TS-.

    %(before_notes)s

    Notes
    -----
    The density is that of ``levy_stable(alpha, -1)``, multiplied by :math:`e^{x/\ell}` and
    normalised, for ``0 < alpha < 2`` and ``ell > 0``. The support is ``x < 0`` if ``alpha < 1``,
    and otherwise the whole line. `ell` is in units of `scale`.

    %(after_notes)s

    Examples
    --------
    >>> from tempered_stable import ts_minus
    >>> round(float(ts_minus.logpdf(15, 1.8, 50)), 9)
    -89.220692364
    >>> ts_minus(1.5, 2).rvs(1000, random_state=1).shape
    (1000,)
    """

    _side = -1
    _build = staticmethod(partial(parameters.one_sided_law, -1))


class ts_plus_gen(_one_sided_gen):
    r"""The tempered stable law with upward jumps, TS+.

    %(before_notes)s

    Notes
    -----
    The density is that of ``levy_stable(alpha, 1)``, multiplied by :math:`e^{-x/\ell}` and
    normalised, for ``0 < alpha < 2`` and ``ell > 0``. The support is ``x > 0`` if ``alpha < 1``,
    and otherwise the whole line. `ell` is in units of `scale`. ``alpha = 1/2`` gives the inverse
    Gaussian law.

    %(after_notes)s

    Examples
    --------
    >>> from tempered_stable import ts_plus
    >>> round(float(ts_plus.logsf(1e5, 0.93, 1e7)), 9)
    -11.17891372
    """

    _side = 1
    _build = staticmethod(partial(parameters.one_sided_law, 1))

    def from_tweedie(self, p: ArrayLike, mu: ArrayLike, phi: ArrayLike) -> tempered_stable_frozen:
        """Return the Tweedie law with mean `mu` and variance ``phi * mu**p``, frozen.

        Parameters
        ----------
        p : array_like
            The power, above 2. Very near 2 the result is a frozen `cts_std`.
        mu, phi : array_like
            The mean and the dispersion, positive.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> round(float(ts_plus.from_tweedie(3, 2, 0.5).var()), 9)
        4.0
        """
        return self._from_law(parameters.from_tweedie(p, mu, phi))

    def to_tweedie(self, frozen: Any) -> parameters.Tweedie:
        """Invert `from_tweedie`. The law's support must be ``x > 0``.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> ts_plus.to_tweedie(ts_plus(0.5, 8)).p
        3.0
        """
        return parameters.to_tweedie(law_of(frozen))


class cts_gen(_tempered_stable_gen, TwoSidedConstructors):
    r"""The classical tempered stable law, CTS, also known as CGMY and KoBoL.

    %(before_notes)s

    Notes
    -----
    This is ``levy_stable(alpha, beta)`` with its upward jumps tempered by :math:`e^{-x/\ell_+}` and
    its downward jumps by :math:`e^{x/\ell_-}`, for ``0 < alpha < 2``, ``-1 <= beta <= 1`` and
    positive `ell_plus` and `ell_minus`, which are in units of `scale`. ``beta = 1`` gives `ts_plus`
    and ``beta = -1`` gives `ts_minus`.

    As in `levy_stable`, the bulk moves away from `loc` without bound as `alpha` tends to 1, unless
    ``beta = 0``. `cts_std` is the same family with no such break.

    %(after_notes)s

    Examples
    --------
    >>> from tempered_stable import cts
    >>> round(float(cts.logpdf(-20, 1.01, 0, 1e5, 1e5)), 9)
    -7.16304402
    """

    _shapes = (_ALPHA, _BETA, _ELL_PLUS, _ELL_MINUS)
    _build = staticmethod(parameters.cts_law)


class cts_std_gen(_tempered_stable_gen, TwoSidedConstructors):
    r"""The classical tempered stable law, with mean `loc` and standard deviation `scale`.

    %(before_notes)s

    Notes
    -----
    This is the family of `cts`, in parameters that are continuous over ``0 <= alpha < 2``. Upward
    jumps carry the share ``(1 + beta) / 2`` of the variance. The tails decay like
    :math:`e^{-x/\ell_+}` and :math:`e^{x/\ell_-}`, with both lengths in standard deviations.
    ``alpha = 0`` gives the bilateral gamma law.

    %(after_notes)s

    Examples
    --------
    >>> from tempered_stable import cts_std
    >>> [float(value) for value in cts_std.stats(1, 0, 1, 1, moments="mvsk")]
    [0.0, 1.0, 0.0, 2.0]
    """

    _shapes = (_ALPHA._replace(inclusive=(True, False)), _BETA, _ELL_PLUS, _ELL_MINUS)
    _build = staticmethod(parameters.std_law)
    _standard = True

    def _from_law(self, law: Law) -> tempered_stable_frozen:
        return super()._from_shapes(parameters.to_std(law))

    def _from_shapes(self, shapes: parameters.Shapes) -> tempered_stable_frozen:
        return self._from_law(parameters.cts_law(*shapes[:4]).affine(shapes.scale, shapes.loc))


ts_minus = ts_minus_gen(name="ts_minus", shapes="alpha, ell")
ts_plus = ts_plus_gen(name="ts_plus", shapes="alpha, ell")
cts = cts_gen(name="cts", shapes="alpha, beta, ell_plus, ell_minus")
cts_std = cts_std_gen(name="cts_std", shapes="alpha, beta, ell_plus, ell_minus")
