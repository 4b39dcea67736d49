"""The normal tempered stable law, with its conventions."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common import Array, checked
from ..fitting.model.charts import NtsChart
from ..laws import Law, NormalMixture, law_of, parameters
from ..laws.parameters import floats, scalars
from .conventions import positive
from .family import Family
from .frozen import tempered_stable_frozen


class Mixture(NamedTuple):
    """The arguments of `nts_std.from_mixture`."""

    alpha: Any
    nu: Any
    theta: Any
    sigma: Any
    mean: Any


class NtsLevy(NamedTuple):
    """The arguments of `nts_std.from_levy`."""

    index: Any
    beta: Any
    delta: Any
    lam: Any
    mu: Any


class Kim(NamedTuple):
    """The arguments of `nts_std.from_kim`."""

    alpha: Any
    theta: Any
    beta: Any
    gamma: Any
    mu: Any


def mixture_law(alpha: Any, k: Any, theta: Any, sigma: Any, mean: Any) -> NormalMixture:
    """Return the law of mean + theta (T - 1) + sigma sqrt(T) Z, where T has this intensity."""
    alpha, k, theta, sigma, mean = floats(alpha, k, theta, sigma, mean)
    # The ells have the difference theta / k and the product sigma^2 / (2 k).
    half, root = theta / (2 * k), sigma / np.sqrt(2 * k)
    longer = np.abs(half) + np.hypot(half, root)
    shorter = checked("the shorter tail's length", root * (root / longer), 0)
    ell = np.where(half >= 0, [longer, -shorter], [shorter, -longer])
    return NormalMixture(alpha + 0 * ell, k + 0 * ell, ell, mean, mean - theta)


def _mixture(law: Law) -> tuple[Array, Array, Array, Array, Array]:
    """Invert `mixture_law`."""
    law = NormalMixture(*parameters.normal_mixture(law).fields)
    return law.alpha[0], law.k[0], law.k[0] * law.skew, law.sigma, law.mean


def _to_mixture(law: Law) -> Mixture:
    alpha, k, *rest = _mixture(law)
    return Mixture(*scalars(alpha, (1 - alpha / 2) / k, *rest))


def _to_levy(law: Law) -> NtsLevy:
    alpha, k, theta, sigma, _ = _mixture(law)
    index, lam = alpha / 2, k / sigma**2
    delta = k / (special.gamma(1 - index) * lam**index)
    return NtsLevy(*scalars(index, theta / sigma**2, delta, lam, law.drift))


def _to_kim(law: Law) -> Kim:
    return Kim(*scalars(*_mixture(law)))


class nts_std_gen(Family):
    r"""The normal tempered stable law, with mean `loc` and standard deviation `scale`.

    Call it as ``nts_std(alpha, ell_plus, ell_minus, loc=0, scale=1)``.

    Parameters
    ----------
    alpha : array_like
        The index of stability, in [0, 2). A smaller one gives a sharper peak.
    ell_plus, ell_minus : array_like
        The lengths of the upper and the lower exponential tail, in standard deviations.
        Positive.
    loc, scale : array_like, default: 0 and 1
        The mean and the standard deviation.

    See Also
    --------
    nts_std.from_mixture, nts_std.from_levy, nts_std.from_kim
        The law from other parameters. Each has an inverse, such as ``to_levy``.
    multivariate_nts : The joint law whose marginals these are.
    estimate : A fit with errors, intervals and diagnostics.

    Notes
    -----
    This is Brownian motion with drift, run for a random time that is tempered stable with the index
    ``alpha / 2``, for ``0 <= alpha < 2``. It is variance gamma at ``alpha = 0``, and normal inverse
    Gaussian at ``alpha = 1``. The tails decay like :math:`e^{-x/\ell_+}` and :math:`e^{x/\ell_-}`.
    With :math:`a = \alpha / 2` and :math:`d = \ell_+ - \ell_-`, the standard law has the cumulant
    function

    .. math::

        \log E e^{zX} = -\frac{[(1 - \ell_+ z)^a (1 + \ell_- z)^a - 1] / a + d z}
                              {2 \ell_+ \ell_- + (1 - a) d^2}.

    Beyond the methods of `scipy.stats.rv_continuous`, it and its frozen form have `cf`, `mgf`,
    `cgf`, `cumulant` and `expected_shortfall`, and the frozen form has ``tilted``. `fit` needs no
    starting values, and `tempered_stable.estimate` adds errors and diagnostics.

    References
    ----------
    Barndorff-Nielsen, O. E. and N. Shephard, "Normal modified stable processes", Theory of
    Probability and Mathematical Statistics 65 (2001).

    Examples
    --------
    Freeze a law, evaluate it, draw from it and fit the draws:

    >>> from tempered_stable import nts_std
    >>> law = nts_std(alpha=1.2, ell_plus=1, ell_minus=1.5)
    >>> print(f"{law.pdf(1):.4f} {law.ppf(0.01):.3f} {law.isf(0.01):.3f}")
    0.2121 -2.985 2.433
    >>> data = law.rvs(size=5000, random_state=1)
    >>> *shapes, mean, sd = nts_std.fit(data)

    The mean, variance, skewness and excess kurtosis of another law:

    >>> [round(float(value), 9) for value in nts_std.stats(1, 1, 1, moments="mvsk")]
    [0.0, 1.0, 0.0, 3.0]
    """

    _shapes = NtsChart.shapes()
    _chart = NtsChart

    def _conventions(self, law: Law) -> dict[str, Any]:
        own = {"nts_std": parameters.to_nts(law), "mixture": _to_mixture(law)}
        return own | {"levy": _to_levy(law), "kim": _to_kim(law)}

    def from_mixture(
        self,
        alpha: ArrayLike,
        nu: ArrayLike,
        theta: ArrayLike,
        sigma: ArrayLike,
        mean: ArrayLike = 0,
    ) -> tempered_stable_frozen:
        """Return the law of ``mean + theta (T - 1) + sigma sqrt(T) Z``, frozen.

        Parameters
        ----------
        alpha : array_like
            The index, in [0, 2). T is tempered stable with half of it, and has mean 1.
        nu : array_like
            The variance of T, positive.
        theta, sigma : array_like
            The drift and the volatility of the Brownian motion. `sigma` is positive.
        mean : array_like, default: 0
            The mean.

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import nts_std
        >>> round(float(nts_std.from_mixture(0, 0.2, -0.14, 0.12).var()), 9)
        0.01832
        """
        alpha, (nu, sigma) = checked("alpha", alpha, 0, 2, "[)"), positive(nu=nu, sigma=sigma)
        theta, mean = checked("theta", theta), checked("mean", mean)
        with np.errstate(all="ignore"):
            return self._from_law(mixture_law(alpha, (1 - alpha / 2) / nu, theta, sigma, mean))

    def to_mixture(self, frozen: Any) -> Mixture:
        """Invert `from_mixture`.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(alpha, nu, theta, sigma, mean)``

        Examples
        --------
        >>> from tempered_stable import nts_std
        >>> nts_std.to_mixture(nts_std(1, 1, 1)).nu
        1.0
        """
        return _to_mixture(law_of(frozen))

    def from_levy(
        self, index: ArrayLike, beta: ArrayLike, delta: ArrayLike, lam: ArrayLike, mu: ArrayLike = 0
    ) -> tempered_stable_frozen:
        """Return the law of ``mu + beta T + sqrt(T) Z``, frozen, as in R's TempStable.

        Parameters
        ----------
        index : array_like
            The index of T, in [0, 1). It is half of `alpha`.
        beta : array_like
            The drift of the Brownian motion.
        delta, lam : array_like
            T has the Levy density ``delta exp(-lam t) / t**(1 + index)``. Both are positive.
        mu : array_like, default: 0
            The shift, which is not the mean.

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import nts_std
        >>> round(float(nts_std.from_levy(0.7, -0.3, 0.4, 1, 0.2).pdf(-3)), 12)
        0.01694188843
        """
        index, (delta, lam) = checked("index", index, 0, 1, "[)"), positive(delta=delta, lam=lam)
        beta, mu = checked("beta", beta), checked("mu", mu)
        with np.errstate(all="ignore"):
            k = delta * special.gamma(1 - index) * lam**index
            theta = beta * k / lam
            return self._from_law(mixture_law(2 * index, k, theta, np.sqrt(k / lam), mu + theta))

    def to_levy(self, frozen: Any) -> NtsLevy:
        """Invert `from_levy`.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(index, beta, delta, lam, mu)``

        Examples
        --------
        >>> from tempered_stable import nts_std
        >>> nts_std.to_levy(nts_std(1, 1, 1)).lam
        0.5
        """
        with np.errstate(all="ignore"):
            return _to_levy(law_of(frozen))

    def from_kim(
        self,
        alpha: ArrayLike,
        theta: ArrayLike,
        beta: ArrayLike,
        gamma: ArrayLike | None = None,
        mu: ArrayLike = 0,
    ) -> tempered_stable_frozen:
        """Return the law of ``mu + beta (T - 1) + gamma sqrt(T) Z``, frozen, as in R's temStaR.

        Parameters
        ----------
        alpha : array_like
            The index, in [0, 2).
        theta : array_like
            The positive tempering rate of T, of mean 1 and variance ``(1 - alpha / 2) / theta``.
        beta : array_like
            The drift of the Brownian motion.
        gamma : array_like, optional
            Its volatility, positive. By default it gives the law the variance 1.
        mu : array_like, default: 0
            The mean.

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import nts_std
        >>> round(float(nts_std.from_kim(1.2, 1, -0.2).ppf(0.01)), 9)
        -2.661577676
        """
        alpha, theta = checked("alpha", alpha, 0, 2, "[)"), checked("theta", theta, 0)
        beta, mu = checked("beta", beta), checked("mu", mu)
        with np.errstate(all="ignore"):
            if gamma is None:
                share = beta**2 * (1 - alpha / 2) / theta
                gamma = np.sqrt(1 - checked("beta**2 (1 - alpha / 2) / theta", share, 0, 1, "[)"))
            return self._from_law(mixture_law(alpha, theta, beta, checked("gamma", gamma, 0), mu))

    def to_kim(self, frozen: Any) -> Kim:
        """Invert `from_kim`.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(alpha, theta, beta, gamma, mu)``

        Examples
        --------
        >>> from tempered_stable import nts_std
        >>> nts_std.to_kim(nts_std(1, 1, 1)).theta
        0.5
        """
        return _to_kim(law_of(frozen))


nts_std = nts_std_gen(name="nts_std", shapes="alpha, ell_plus, ell_minus")
