"""The classical tempered stable law in its two parametrisations, with its constructors."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import AccuracyWarning, Array, warn
from ..fitting.model.charts import CtsChart, CtsStdChart
from ..laws import Law, law_of, parameters
from ..laws.parameters import Shapes
from . import conventions
from .family import Family
from .frozen import tempered_stable_frozen

_BLUR = 1e-6  # the relative error in a side's weight from which a constructor warns
_SAFE_GAP = 1e-9  # further from +-1, beta holds both sides well within that, and needs no check


def warn_if_blurred(frozen: tempered_stable_frozen, k: Array) -> tempered_stable_frozen:
    """Return `frozen`, with a warning if its beta fails to give each side the intensity `k`."""
    doubt = (1 - np.abs(frozen.args[-3]) < _SAFE_GAP) & k.all(axis=0)
    if doubt.any():
        sides = zip(law_of(frozen).k, k, strict=True)
        if any(np.any(doubt & (np.abs(held / given - 1) > _BLUR)) for held, given in sides):
            warn(
                f"one side of this law is too light for the beta of {frozen.dist.name} to hold, so "
                "its tail is inaccurate or lost",
                AccuracyWarning,
            )
    return frozen


class StableFamily(Family):
    """A family whose `loc` and `scale` are those of the stable law that is tempered."""

    def _from_shapes(self, shapes: Shapes) -> tempered_stable_frozen:
        """Freeze the law that has these arguments of `cts`."""
        return self.freeze(*shapes[:4], loc=shapes.loc, scale=shapes.scale)

    def _from_law(self, law: Law) -> tempered_stable_frozen:
        with np.errstate(all="ignore"):
            shapes = parameters.to_cts(law)
            fits = parameters.fits_cts(law, shapes)
        return self._from_shapes(shapes) if fits else cts_std._from_law(law)

    def _conventions(self, law: Law) -> dict[str, Any]:
        own = {"cts": parameters.to_cts(law)} if self.name == "cts" else {}
        return conventions.every_convention(law) | own


class Classical(StableFamily):
    """What `cts` and `cts_std` share."""

    def from_levy(
        self,
        alpha: ArrayLike,
        delta_plus: ArrayLike,
        delta_minus: ArrayLike,
        lambda_plus: ArrayLike,
        lambda_minus: ArrayLike,
        mean: ArrayLike = 0,
    ) -> tempered_stable_frozen:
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

        Returns
        -------
        frozen distribution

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
        with np.errstate(all="ignore"):
            law = conventions.from_levy({"alpha": alpha}, *sides, mean=mean)
            return warn_if_blurred(self._from_law(law), law.k)

    def to_levy(self, frozen: Any) -> conventions.Levy:
        """Invert `from_levy`, for any frozen distribution of this package.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(alpha, delta_plus, delta_minus, lambda_plus, lambda_minus, mean)``

        Examples
        --------
        >>> from tempered_stable import cts
        >>> cts.to_levy(cts(1.5, 0, 2, 4)).lambda_minus
        0.25
        """
        with np.errstate(all="ignore"):
            return conventions.to_levy(law_of(frozen))

    def from_cgmy(
        self, C: ArrayLike, G: ArrayLike, M: ArrayLike, Y: ArrayLike, t: ArrayLike = 1
    ) -> tempered_stable_frozen:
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

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(float(cts.from_cgmy(1, 5, 5, 0.5).var()), 6)
        0.158533
        """
        with np.errstate(all="ignore"):
            law = conventions.from_cgmy(C, G, M, Y, t)
            return warn_if_blurred(self._from_law(law), law.k)

    def to_cgmy(self, frozen: Any) -> conventions.CGMY:
        """Invert `from_cgmy`, at ``t = 1``. The law must have equal weights and no drift.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(C, G, M, Y)``

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(cts.to_cgmy(cts.from_cgmy(1, 5, 6, 0.5, t=2)).C, 9)
        2.0
        """
        with np.errstate(all="ignore"):
            return conventions.to_cgmy(law_of(frozen))

    def from_sigma(
        self,
        alpha: ArrayLike,
        ell_plus: ArrayLike,
        sigma_plus: ArrayLike,
        ell_minus: ArrayLike,
        sigma_minus: ArrayLike,
        b: ArrayLike = 0,
    ) -> tempered_stable_frozen:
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

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import cts
        >>> cts.from_sigma(0.5, 8, 1, 4, 1)
        cts(0.5, 0.0, 2.0, 1.0, loc=0.0, scale=4.0)
        """
        sides = ell_plus, sigma_plus, ell_minus, sigma_minus
        with np.errstate(all="ignore"):
            frozen = self._from_shapes(conventions.from_sigma(alpha, *sides, b))
            return warn_if_blurred(frozen, conventions.sigma_intensities(alpha, *sides))

    def to_sigma(self, frozen: Any) -> conventions.Sigma:
        """Invert `from_sigma`, for any frozen distribution of this package with ``alpha > 0``.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(alpha, ell_plus, sigma_plus, ell_minus, sigma_minus, b)``

        Examples
        --------
        >>> from tempered_stable import cts
        >>> round(cts.to_sigma(cts(0.5, 0, 2, 1, scale=4)).sigma_plus, 9)
        1.0
        """
        with np.errstate(all="ignore"):
            return conventions.to_sigma(law_of(frozen))


class cts_gen(Classical):
    r"""The classical tempered stable law, CTS, also known as CGMY and KoBoL.

    Call it as ``cts(alpha, beta, ell_plus, ell_minus, loc=0, scale=1)``.
    For data, choose `cts_std`.

    Parameters
    ----------
    alpha : array_like
        The index of stability, in (0, 2).
    beta : array_like
        The skewness parameter of the stable law, in [-1, 1].
    ell_plus, ell_minus : array_like
        The tempering lengths of the upward and the downward jumps, in units of `scale`.
        Positive.
    loc, scale : array_like, default: 0 and 1
        Those of the stable law that is tempered. They are not the mean and the standard
        deviation.

    See Also
    --------
    cts.from_cgmy, cts.from_levy, cts.from_sigma
        The law from other parameters. Each has an inverse, such as ``to_levy``.
    estimate : A fit with errors, intervals and diagnostics.

    Notes
    -----
    This is ``levy_stable(alpha, beta)`` with its upward jumps tempered by :math:`e^{-x/\ell_+}` and
    its downward jumps by :math:`e^{x/\ell_-}`. ``beta = 1`` gives `ts_plus` and ``beta = -1`` gives
    `ts_minus`. For ``alpha != 1`` the standard law has the cumulant function

    .. math::

        \log E e^{zX} = \sum_\pm \frac{1 \pm \beta}{2} \,
            \frac{\ell_\pm^{-\alpha} - (1/\ell_\pm \mp z)^\alpha}{\cos(\pi\alpha/2)}.

    As in `levy_stable`, the bulk moves away from `loc` without bound as `alpha` tends to 1, unless
    ``beta = 0``. `cts_std` is the same family with no such break.

    The shapes of `cts` and `cts_std` share their names but not their meaning. Convert with
    ``cts_std.from_levy(*cts.to_levy(law))``.

    Beyond the methods of `scipy.stats.rv_continuous`, it and its frozen form have `cf`, `mgf`,
    `cgf`, `cumulant` and `expected_shortfall`, and the frozen form has ``tilted``. `fit` needs no
    starting values, and `tempered_stable.estimate` adds errors and diagnostics.

    References
    ----------
    Carr, P., H. Geman, D. B. Madan and M. Yor, "The Fine Structure of Asset Returns: An Empirical
    Investigation", Journal of Business 75 (2002).

    Grabchak, M., "Exact Simulation from Tempered Stable Distributions with Infinite Variation",
    arXiv:2604.17732.

    Examples
    --------
    Freeze a law, evaluate it, draw from it and fit the draws:

    >>> from tempered_stable import cts
    >>> law = cts(alpha=1.5, beta=0.3, ell_plus=2, ell_minus=4)
    >>> print(f"{law.pdf(1):.4f} {law.ppf(0.01):.3f} {law.isf(0.01):.3f}")
    0.1205 -3.963 2.691
    >>> data = law.rvs(size=5000, random_state=1)
    >>> *shapes, loc, scale = cts.fit(data, falpha=1.5)

    Next to ``alpha = 1``, with hardly any tempering:

    >>> round(float(cts.logpdf(-20, 1.01, 0, 1e5, 1e5)), 9)
    -7.16304402
    """

    _shapes = CtsChart.shapes()
    _chart = CtsChart


class cts_std_gen(Classical):
    r"""The classical tempered stable law, with mean `loc` and standard deviation `scale`.

    Call it as ``cts_std(alpha, beta, ell_plus, ell_minus, loc=0, scale=1)``.

    Parameters
    ----------
    alpha : array_like
        The index of stability, in [0, 2). A smaller one gives a sharper peak.
    beta : array_like
        The skew, in [-1, 1]. Upward jumps carry the share ``(1 + beta) / 2`` of the
        variance.
    ell_plus, ell_minus : array_like
        The lengths of the upper and the lower exponential tail, in standard deviations.
        Positive.
    loc, scale : array_like, default: 0 and 1
        The mean and the standard deviation.

    See Also
    --------
    cts_std.from_cgmy, cts_std.from_levy, cts_std.from_sigma
        The law from other parameters. Each has an inverse, such as ``to_levy``.
    gts_std : The same with an alpha for each side.
    estimate : A fit with errors, intervals and diagnostics.

    Notes
    -----
    This is the family of `cts`, in parameters that are continuous over ``0 <= alpha < 2``. The
    tails decay like :math:`e^{-x/\ell_+}` and :math:`e^{x/\ell_-}`. ``alpha = 0`` gives the
    bilateral gamma law. The standard law has the cumulant function

    .. math::

        \log E e^{zX} = \sum_\pm \frac{1 \pm \beta}{2 \ell_\pm^2} \,
            \frac{(1 \mp \ell_\pm z)^\alpha - 1 \pm \alpha \ell_\pm z}{\alpha (\alpha - 1)}.

    The shapes of `cts` and `cts_std` share their names but not their meaning. Convert with
    ``cts_std.from_levy(*cts.to_levy(law))``.

    Beyond the methods of `scipy.stats.rv_continuous`, it and its frozen form have `cf`, `mgf`,
    `cgf`, `cumulant` and `expected_shortfall`, and the frozen form has ``tilted``. `fit` needs no
    starting values, and `tempered_stable.estimate` adds errors and diagnostics.

    References
    ----------
    Carr, P., H. Geman, D. B. Madan and M. Yor, "The Fine Structure of Asset Returns: An Empirical
    Investigation", Journal of Business 75 (2002).

    Grabchak, M., "Exact Simulation from Tempered Stable Distributions with Infinite Variation",
    arXiv:2604.17732.

    Examples
    --------
    Freeze a law, evaluate it, draw from it and fit the draws:

    >>> from tempered_stable import cts_std
    >>> law = cts_std(alpha=0.6, beta=-0.1, ell_plus=1, ell_minus=1.5)
    >>> print(f"{law.pdf(1):.4f} {law.ppf(0.01):.3f} {law.isf(0.01):.3f}")
    0.1724 -3.067 2.644
    >>> data = law.rvs(size=5000, random_state=1)
    >>> *shapes, mean, sd = cts_std.fit(data)

    The mean, variance, skewness and excess kurtosis of another law:

    >>> [float(value) for value in cts_std.stats(1, 0, 1, 1, moments="mvsk")]
    [0.0, 1.0, 0.0, 2.0]
    """

    _shapes = CtsStdChart.shapes()
    _chart = CtsStdChart

    _from_law = Family._from_law

    def _from_shapes(self, shapes: Shapes) -> tempered_stable_frozen:
        return self._from_law(parameters.cts_law(*shapes[:4]).affine(shapes.scale, shapes.loc))


cts = cts_gen(name="cts", shapes="alpha, beta, ell_plus, ell_minus")
cts_std = cts_std_gen(name="cts_std", shapes="alpha, beta, ell_plus, ell_minus")
