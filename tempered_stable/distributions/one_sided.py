"""The one-sided laws TS- and TS+, with their constructors."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..fitting.model.charts import TsMinusChart, TsPlusChart
from ..laws import law_of
from ..laws.parameters import Shapes
from . import conventions
from .classical import StableFamily
from .frozen import tempered_stable_frozen


class OneSided(StableFamily):
    """What TS- and TS+ share."""

    _shapes = TsMinusChart.shapes()
    _side: ClassVar[int]

    def _from_shapes(self, shapes: Shapes) -> tempered_stable_frozen:
        ell = shapes.ell_plus if self._side > 0 else shapes.ell_minus
        return self.freeze(shapes.alpha, ell, loc=shapes.loc, scale=shapes.scale)

    def from_sigma(
        self, alpha: ArrayLike, ell: ArrayLike, sigma: ArrayLike
    ) -> tempered_stable_frozen:
        """Return Grabchak's law TS(alpha, ell, sigma), frozen.

        Parameters
        ----------
        alpha : array_like
            The index of stability, in (0, 2).
        ell : array_like
            The tempering length in the units of the data, positive.
        sigma : array_like
            The scale of the stable law that is tempered, positive.

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import ts_minus
        >>> ts_minus.from_sigma(1.5, 6, 2)
        ts_minus(1.5, 3.0, loc=0.0, scale=2.0)
        """
        with np.errstate(all="ignore"):
            return self._from_shapes(
                conventions.one_sided_from_sigma(self._side, alpha, ell, sigma)
            )

    def to_sigma(self, frozen: Any) -> conventions.OneSidedSigma:
        """Invert `from_sigma`. A shifted law has no such form, and needs `cts.to_sigma`.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(alpha, ell, sigma)``

        Examples
        --------
        >>> from tempered_stable import ts_minus
        >>> round(ts_minus.to_sigma(ts_minus(1.5, 3, scale=2)).ell, 9)
        6.0
        """
        with np.errstate(all="ignore"):
            return conventions.one_sided_to_sigma(self._side, law_of(frozen))

    def from_levy(
        self, alpha: ArrayLike, delta: ArrayLike, lam: ArrayLike, mean: ArrayLike | None = None
    ) -> tempered_stable_frozen:
        """Return the law with Levy density ``delta exp(-lam |x|) / |x|**(1 + alpha)``, frozen.

        Parameters
        ----------
        alpha : array_like
            The index of stability, in [0, 2).
        delta, lam : array_like
            The weight and the tempering rate of the jumps, positive.
        mean : array_like, optional
            By default the law has ``loc = 0``, so for ``alpha < 1`` its support ends at 0.

        Returns
        -------
        frozen distribution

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
        with np.errstate(all="ignore"):
            return self._from_law(
                conventions.one_sided_from_levy(self._side, alpha, delta, lam, mean)
            )

    def to_levy(self, frozen: Any) -> conventions.OneSidedLevy:
        """Invert `from_levy`.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(alpha, delta, lam, mean)``

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> ts_plus.to_levy(ts_plus(0.5, 4)).lam
        0.25
        """
        with np.errstate(all="ignore"):
            return conventions.one_sided_to_levy(self._side, law_of(frozen))


class ts_minus_gen(OneSided):
    r"""The tempered stable law with downward jumps, TS-.

    Call it as ``ts_minus(alpha, ell, loc=0, scale=1)``.

    Parameters
    ----------
    alpha : array_like
        The index of stability, in (0, 2).
    ell : array_like
        The tempering length, in units of `scale`. Positive.
    loc, scale : array_like, default: 0 and 1
        Those of the stable law that is tempered. They are not the mean and the standard
        deviation.

    See Also
    --------
    ts_minus.from_sigma, ts_minus.from_levy
        The law from other parameters. Each has an inverse, such as ``to_levy``.
    ts_plus : Its mirror image.
    estimate : A fit with errors, intervals and diagnostics.

    Notes
    -----
    The density is that of ``levy_stable(alpha, -1)``, multiplied by :math:`e^{x/\ell}` and
    normalised. The support is ``x < 0`` if ``alpha < 1``, and otherwise the whole line. For
    ``alpha != 1`` the standard law has the cumulant function

    .. math::

        \log E e^{zX} = \frac{\ell^{-\alpha} - (1/\ell + z)^\alpha}{\cos(\pi\alpha/2)}.

    Beyond the methods of `scipy.stats.rv_continuous`, it and its frozen form have `cf`, `mgf`,
    `cgf`, `cumulant` and `expected_shortfall`, and the frozen form has ``tilted``. `fit` needs no
    starting values, and `tempered_stable.estimate` adds errors and diagnostics.

    References
    ----------
    Grabchak, M., "Exact Simulation from Tempered Stable Distributions with Infinite Variation",
    arXiv:2604.17732.

    Examples
    --------
    Freeze a law, evaluate it, draw from it and fit the draws:

    >>> from tempered_stable import ts_minus
    >>> law = ts_minus(alpha=1.5, ell=2)
    >>> print(f"{law.pdf(1):.4f} {law.ppf(0.01):.3f} {law.isf(0.01):.3f}")
    0.2769 -2.064 3.851
    >>> data = law.rvs(size=5000, random_state=1)
    >>> alpha, ell, loc, scale = ts_minus.fit(data, falpha=1.5)

    Far in the light tail:

    >>> round(float(ts_minus.logpdf(15, 1.8, 50)), 9)
    -89.220692364
    """

    _side = -1
    _chart = TsMinusChart


class ts_plus_gen(OneSided):
    r"""The tempered stable law with upward jumps, TS+.

    Call it as ``ts_plus(alpha, ell, loc=0, scale=1)``.

    Parameters
    ----------
    alpha : array_like
        The index of stability, in (0, 2).
    ell : array_like
        The tempering length, in units of `scale`. Positive.
    loc, scale : array_like, default: 0 and 1
        Those of the stable law that is tempered. They are not the mean and the standard
        deviation.

    See Also
    --------
    ts_plus.from_sigma, ts_plus.from_levy, ts_plus.from_tweedie
        The law from other parameters. Each has an inverse, such as ``to_levy``.
    ts_minus : Its mirror image.
    estimate : A fit with errors, intervals and diagnostics.

    Notes
    -----
    The density is that of ``levy_stable(alpha, 1)``, multiplied by :math:`e^{-x/\ell}` and
    normalised. The support is ``x > 0`` if ``alpha < 1``, and otherwise the whole line. For
    ``alpha != 1`` the standard law has the cumulant function

    .. math::

        \log E e^{zX} = \frac{\ell^{-\alpha} - (1/\ell - z)^\alpha}{\cos(\pi\alpha/2)}.

    ``alpha = 1/2`` gives the inverse Gaussian law.

    Beyond the methods of `scipy.stats.rv_continuous`, it and its frozen form have `cf`, `mgf`,
    `cgf`, `cumulant` and `expected_shortfall`, and the frozen form has ``tilted``. `fit` needs no
    starting values, and `tempered_stable.estimate` adds errors and diagnostics.

    References
    ----------
    Grabchak, M., "Exact Simulation from Tempered Stable Distributions with Infinite Variation",
    arXiv:2604.17732.

    Examples
    --------
    Freeze a law, evaluate it, draw from it and fit the draws:

    >>> from tempered_stable import ts_plus
    >>> law = ts_plus(alpha=0.7, ell=4)
    >>> print(f"{law.pdf(1):.4f} {law.ppf(0.01):.3f} {law.isf(0.01):.3f}")
    0.4442 0.731 8.982
    >>> data = law.rvs(size=5000, random_state=1)
    >>> alpha, ell, loc, scale = ts_plus.fit(data, floc=0)

    Far in the tail:

    >>> round(float(ts_plus.logsf(1e5, 0.93, 1e7)), 9)
    -11.17891372
    """

    _side = 1
    _chart = TsPlusChart

    def from_tweedie(self, p: ArrayLike, mu: ArrayLike, phi: ArrayLike) -> tempered_stable_frozen:
        """Return the Tweedie law with mean `mu` and variance ``phi * mu**p``, frozen.

        Parameters
        ----------
        p : array_like
            The power, above 2. Very near 2 the result is a frozen `cts_std`.
        mu, phi : array_like
            The mean and the dispersion, positive.

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> round(float(ts_plus.from_tweedie(3, 2, 0.5).var()), 9)
        4.0
        """
        with np.errstate(all="ignore"):
            return self._from_law(conventions.from_tweedie(p, mu, phi))

    def to_tweedie(self, frozen: Any) -> conventions.Tweedie:
        """Invert `from_tweedie`. The law's support must be ``x > 0``.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(p, mu, phi)``

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> ts_plus.to_tweedie(ts_plus(0.5, 8)).p
        3.0
        """
        with np.errstate(all="ignore"):
            return conventions.to_tweedie(law_of(frozen))


ts_minus = ts_minus_gen(name="ts_minus", shapes="alpha, ell")
ts_plus = ts_plus_gen(name="ts_plus", shapes="alpha, ell")
