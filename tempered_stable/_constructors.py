"""Constructors for the conventions in the literature, and their inverses."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from . import parameters
from .law import Law
from .parameters import law_of

Frozen = Any


class _Constructors:
    """What a family provides: ways to freeze the arguments of `cts`, and a law."""

    _from_shapes: Callable[[parameters.Shapes], Frozen]
    _from_law: Callable[[Law], Frozen]


class OneSidedConstructors(_Constructors):
    """The conventions for TS- and TS+."""

    _side: ClassVar[int]

    def from_sigma(self, alpha: ArrayLike, ell: ArrayLike, sigma: ArrayLike) -> Frozen:
        """Return Grabchak's law TS(alpha, ell, sigma), frozen.

        Parameters
        ----------
        alpha : array_like
            The index of stability, in (0, 2).
        ell : array_like
            The tempering length in the units of the data, positive.
        sigma : array_like
            The scale of the stable law that is tempered, positive.

        Examples
        --------
        >>> from tempered_stable import ts_minus
        >>> ts_minus.from_sigma(1.5, 6, 2)
        ts_minus(1.5, 3.0, loc=0.0, scale=2.0)
        """
        return self._from_shapes(parameters.one_sided_from_sigma(self._side, alpha, ell, sigma))

    def to_sigma(self, frozen: Any) -> parameters.OneSidedSigma:
        """Invert `from_sigma`. A shifted law has no such form, and needs `cts.to_sigma`.

        Examples
        --------
        >>> from tempered_stable import ts_minus
        >>> round(ts_minus.to_sigma(ts_minus(1.5, 3, scale=2)).ell, 9)
        6.0
        """
        return parameters.one_sided_to_sigma(self._side, law_of(frozen))

    def from_levy(
        self, alpha: ArrayLike, delta: ArrayLike, lam: ArrayLike, mean: ArrayLike | None = None
    ) -> Frozen:
        """Return the law with Levy density ``delta exp(-lam |x|) / |x|**(1 + alpha)``, frozen.

        Parameters
        ----------
        alpha : array_like
            The index of stability, in [0, 2).
        delta, lam : array_like
            The weight and the tempering rate of the jumps, positive.
        mean : array_like, optional
            By default the law has ``loc = 0``, so for ``alpha < 1`` its support ends at 0.

        Notes
        -----
        The result is a frozen `cts_std` where this family's parameters cannot hold the law in
        double precision: `alpha` at or near 0, or very near 1.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> [float(end) for end in ts_plus.from_levy(0.5, 1, 2).support()]
        [0.0, inf]
        """
        return self._from_law(parameters.one_sided_from_levy(self._side, alpha, delta, lam, mean))

    def to_levy(self, frozen: Any) -> parameters.OneSidedLevy:
        """Invert `from_levy`.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> ts_plus.to_levy(ts_plus(0.5, 4)).lam
        0.25
        """
        return parameters.one_sided_to_levy(self._side, law_of(frozen))


class TwoSidedConstructors(_Constructors):
    """The conventions for CTS."""

    def from_levy(
        self,
        alpha: ArrayLike,
        delta_plus: ArrayLike,
        delta_minus: ArrayLike,
        lambda_plus: ArrayLike,
        lambda_minus: ArrayLike,
        mean: ArrayLike = 0,
    ) -> Frozen:
        """Return the law with Levy density ``delta exp(-lambda |x|) / |x|**(1 + alpha)``, frozen.

        These are the parameters of R's TempStable package.

        Parameters
        ----------
        alpha : array_like
            The index of stability, in [0, 2).
        delta_plus, delta_minus : array_like
            The weights of the upward and the downward jumps. One of them may be 0.
        lambda_plus, lambda_minus : array_like
            Their tempering rates, positive.
        mean : array_like, default: 0
            The mean.

        Notes
        -----
        The result is a frozen `cts_std` where the parameters of `cts` cannot hold the law in double
        precision: `alpha` at or near 0, or very near 1.

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(float(cts.from_levy(1, 1, 2, 3, 4, 0).pdf(0.5)), 12)
        0.38254193468
        """
        sides = delta_plus, delta_minus, lambda_plus, lambda_minus
        return self._from_law(parameters.from_levy(alpha, *sides, mean))

    def to_levy(self, frozen: Any) -> parameters.Levy:
        """Invert `from_levy`, for any frozen distribution of this package.

        Examples
        --------
        >>> from tempered_stable import cts
        >>> cts.to_levy(cts(1.5, 0, 2, 4)).lambda_minus
        0.25
        """
        return parameters.to_levy(law_of(frozen))

    def from_cgmy(
        self, C: ArrayLike, G: ArrayLike, M: ArrayLike, Y: ArrayLike, t: ArrayLike = 1
    ) -> Frozen:
        """Return the law at time `t` of the CGMY process with no drift, frozen.

        Parameters
        ----------
        C : array_like
            The weight of the jumps, positive.
        G, M : array_like
            The tempering rates of the downward and the upward jumps, positive.
        Y : array_like
            The index, in [0, 2). At or near 0 (variance gamma) the result is a frozen `cts_std`.
        t : array_like, default: 1
            The time, positive.

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(float(cts.from_cgmy(1, 5, 5, 0.5).var()), 6)
        0.158533
        """
        return self._from_law(parameters.from_cgmy(C, G, M, Y, t))

    def to_cgmy(self, frozen: Any) -> parameters.CGMY:
        """Invert `from_cgmy`, at ``t = 1``. The law must have equal weights and no drift.

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(cts.to_cgmy(cts.from_cgmy(1, 5, 6, 0.5, t=2)).C, 9)
        2.0
        """
        return parameters.to_cgmy(law_of(frozen))

    def from_sigma(
        self,
        alpha: ArrayLike,
        ell_plus: ArrayLike,
        sigma_plus: ArrayLike,
        ell_minus: ArrayLike,
        sigma_minus: ArrayLike,
        b: ArrayLike = 0,
    ) -> Frozen:
        """Return the CTS law in Grabchak's parameters, frozen.

        Parameters
        ----------
        alpha : array_like
            The index of stability, in (0, 2).
        ell_plus, ell_minus : array_like
            The tempering lengths in the units of the data, positive.
        sigma_plus, sigma_minus : array_like
            The scales of the two one-sided stable laws. One of them may be 0.
        b : array_like, default: 0
            The shift.

        Examples
        --------
        >>> from tempered_stable import cts
        >>> cts.from_sigma(0.5, 8, 1, 4, 1)
        cts(0.5, 0.0, 2.0, 1.0, loc=0.0, scale=4.0)
        """
        shapes = parameters.from_sigma(alpha, ell_plus, sigma_plus, ell_minus, sigma_minus, b)
        return self._from_shapes(shapes)

    def to_sigma(self, frozen: Any) -> parameters.Sigma:
        """Invert `from_sigma`, for any frozen distribution of this package with ``alpha > 0``.

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(cts.to_sigma(cts(0.5, 0, 2, 1, scale=4)).sigma_plus, 9)
        1.0
        """
        return parameters.to_sigma(law_of(frozen))
