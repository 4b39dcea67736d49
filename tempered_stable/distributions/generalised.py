"""The generalised tempered stable law, which has an alpha for each side."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..fitting.model.charts import GtsChart
from ..laws import Law, law_of, parameters
from . import conventions
from .classical import warn_if_blurred
from .family import Family
from .frozen import tempered_stable_frozen


class gts_std_gen(Family):
    r"""The generalised tempered stable law, with mean `loc` and standard deviation `scale`.

    Call it as ``gts_std(alpha_plus, alpha_minus, beta, ell_plus, ell_minus, loc=0, scale=1)``.

    Parameters
    ----------
    alpha_plus, alpha_minus : array_like
        The indices of the upward and the downward jumps, in [0, 2).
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
    gts_std.from_levy, gts_std.to_levy
        To convert from and to the parameters of R's TempStable.
    estimate : A fit with errors, intervals and diagnostics.

    Notes
    -----
    This is `cts_std` with an index for each side, so ``gts_std(a, a, ...)`` is ``cts_std(a, ...)``.
    The standard law has the cumulant function

    .. math::

        \log E e^{zX} = \sum_\pm \frac{1 \pm \beta}{2 \ell_\pm^2} \,
            \frac{(1 \mp \ell_\pm z)^{\alpha_\pm} - 1 \pm \alpha_\pm \ell_\pm z}
                 {\alpha_\pm (\alpha_\pm - 1)}.

    Beyond the methods of `scipy.stats.rv_continuous`, it and its frozen form have `cf`, `mgf`,
    `cgf`, `cumulant` and `expected_shortfall`, and the frozen form has ``tilted``. `fit` needs no
    starting values, and `tempered_stable.estimate` adds errors and diagnostics.

    References
    ----------
    Kuechler, U. and S. Tappe, "Tempered stable distributions and processes", Stochastic Processes
    and their Applications 123 (2013).

    Examples
    --------
    Freeze a law, evaluate it, draw from it and fit the draws:

    >>> from tempered_stable import gts_std
    >>> law = gts_std(alpha_plus=0.3, alpha_minus=0.9, beta=-0.1, ell_plus=1, ell_minus=1.5)
    >>> print(f"{law.pdf(1):.4f} {law.ppf(0.01):.3f} {law.isf(0.01):.3f}")
    0.1625 -2.870 2.799
    >>> data = law.rvs(size=5000, random_state=1)
    >>> *shapes, mean, sd = gts_std.fit(data)

    The mean, variance, skewness and excess kurtosis of another law:

    >>> [float(value) for value in gts_std.stats(0, 1, 0, 1, 1, moments="mvsk")]
    [0.0, 1.0, 0.5, 4.0]
    """

    _shapes = GtsChart.shapes()
    _chart = GtsChart

    def _conventions(self, law: Law) -> dict[str, Any]:
        return {"gts_std": parameters.to_gts(law), "levy": conventions.to_gts_levy(law)}

    def from_levy(
        self,
        alpha_plus: ArrayLike,
        alpha_minus: ArrayLike,
        delta_plus: ArrayLike,
        delta_minus: ArrayLike,
        lambda_plus: ArrayLike,
        lambda_minus: ArrayLike,
        mean: ArrayLike = 0,
    ) -> tempered_stable_frozen:
        """Return the law with Levy density ``delta exp(-lambda |x|) / |x|**(1 + alpha)``, frozen.

        Parameters
        ----------
        alpha_plus, alpha_minus : array_like
            The indices of the upward and the downward jumps, in [0, 2).
        delta_plus, delta_minus : array_like
            Their weights. One of them may be 0.
        lambda_plus, lambda_minus : array_like
            Their tempering rates, positive.
        mean : array_like, default: 0
            The mean.

        Returns
        -------
        frozen distribution

        Examples
        --------
        >>> from tempered_stable import gts_std
        >>> round(float(gts_std.from_levy(0.6, 1.3, 1, 0.5, 1.5, 1).pdf(-3)), 12)
        0.00973979357
        """
        alphas = {"alpha_plus": alpha_plus, "alpha_minus": alpha_minus}
        sides = delta_plus, delta_minus, lambda_plus, lambda_minus
        with np.errstate(all="ignore"):
            law = conventions.from_levy(alphas, *sides, mean=mean)
            return warn_if_blurred(self._from_law(law), law.k)

    def to_levy(self, frozen: Any) -> conventions.GtsLevy:
        """Invert `from_levy`, for any frozen law with at most one term on each side.

        Parameters
        ----------
        frozen : frozen distribution

        Returns
        -------
        named tuple
            ``(alpha_plus, alpha_minus, delta_plus, delta_minus, lambda_plus, lambda_minus, mean)``

        Examples
        --------
        >>> from tempered_stable import gts_std
        >>> gts_std.to_levy(gts_std(0.5, 1.5, 0, 2, 4)).lambda_minus
        0.25
        """
        with np.errstate(all="ignore"):
            return conventions.to_gts_levy(law_of(frozen))


gts_std = gts_std_gen(name="gts_std", shapes="alpha_plus, alpha_minus, beta, ell_plus, ell_minus")
