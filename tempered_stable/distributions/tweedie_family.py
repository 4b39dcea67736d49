"""The Tweedie law, for every p > 1."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._common import AccuracyWarning, Array, warn
from .._common.arrays import flat_blocks
from ..density import expectation
from ..density.tweedie import evaluate, gradient, integrals
from ..fitting.model.parameters import TWEEDIE
from ..laws import Law, parameters
from ..laws.tweedie import TRUSTED_P, TweedieLaw
from ..sampling.rejection import Random
from ..sampling.tweedie import draw
from . import arguments, fit_contract
from .base import Distribution
from .frozen import tempered_stable_frozen

_TRUSTED_CV2 = 1e-12, 1e30  # the range over which the accuracy has been checked
_MOST_LAWS = 2**17  # so many take 2 MB, and repay any table that they share


def _law_of(shapes: Any, scale: Any = 1.0) -> TweedieLaw:
    """Build the laws of valid shapes, and warn if any is outside the supported range."""
    law = TweedieLaw.of(shapes, scale)
    for values, (low, high) in (law.p, TRUSTED_P), (law.cv2, _TRUSTED_CV2):
        if np.size(values) and (values.min() < low or values.max() > high):
            text = (
                "this law is outside the supported range, and may be wrong: that is p from "
                "{:g} to {:g}, and a variance from {:g} to {:g} times mu**2"
            )
            warn(text.format(*TRUSTED_P, *_TRUSTED_CV2), AccuracyWarning)
            break
    return law


def _apply(function: Callable[..., Array], shapes: Any, scale: Any, *arrays: Any) -> Array:
    """Apply a function to the laws and to some arrays, without building very many laws at once."""
    if np.broadcast(*shapes, scale).size <= _MOST_LAWS:
        return function(_law_of(shapes, scale), *arrays)
    out = np.empty(np.broadcast(*shapes, scale, *arrays).shape)
    for block, (p, mu, phi, unit, *rest) in flat_blocks(
        out.shape, (*shapes, scale, *arrays), _MOST_LAWS
    ):
        first = np.broadcast_to(rest[0], block.stop - block.start)
        out.reshape(-1)[block] = function(_law_of((p, mu, phi), unit), first, *rest[1:])
    return out


class tweedie_gen(Distribution):
    r"""The Tweedie law, with the mean `mu` and the variance ``phi * mu**p``.

    Call it as ``tweedie(p, mu, phi, loc=0, scale=1)``.

    Parameters
    ----------
    p : array_like
        The power, above 1. Below 2 the law has a mass at 0. It is the gamma law at 2, and the
        inverse Gaussian law at 3.
    mu : array_like
        The mean, positive.
    phi : array_like
        The dispersion, positive.
    loc, scale : array_like, default: 0 and 1
        As in `scipy.stats`. They are seldom needed, as a change of unit gives another Tweedie law.

    See Also
    --------
    estimate : A fit with exposures, weights or a mean for each row, and with errors and tests.
    ts_plus.from_tweedie : The same law for p > 2, in the parameters of a stable law.

    Notes
    -----
    For p < 2 a draw is the sum of a Poisson number of gamma jumps. It is 0 with the probability

    .. math::

        \exp\left(-\frac{\mu^{2-p}}{\phi\,(2 - p)}\right).

    Both ``pdf(0)`` and ``cdf(0)`` are that probability, so the sum of `logpdf` over a sample is its
    log-likelihood. `expect` counts the mass if 0 lies between its limits or on one. `entropy` is
    minus the mean of `logpdf`, so it has a term for the mass too.

    Beyond the methods of `scipy.stats.rv_continuous`, it and its frozen form have `cf`, `mgf`,
    `cgf`, `cumulant`, `expected_shortfall` and `logpdf_and_grad`, and the frozen form has
    ``tilted``.

    References
    ----------
    Jorgensen, B., "The Theory of Dispersion Models" (1997).

    Dunn, P. K. and G. K. Smyth, "Series Evaluation of Tweedie Exponential Dispersion Model
    Densities", Statistics and Computing 15 (2005).

    Examples
    --------
    >>> from tempered_stable import tweedie
    >>> law = tweedie(p=1.5, mu=4, phi=2)
    >>> print(f"{law.cdf(0):.4f} {law.pdf(3):.4f} {law.ppf(0.99):.2f}")
    0.1353 0.1047 17.25

    A law for each of several means:

    >>> tweedie.sf(0, 1.5, [1, 4, 9], 2).round(3).tolist()
    [0.632, 0.865, 0.95]
    """

    _shapes = tuple(TWEEDIE.values())[:3]

    def _law(self, *shapes: Any) -> Law:
        return _law_of(shapes).atom()

    def _from_law(self, law: Law) -> tempered_stable_frozen:
        """Freeze a law of this family that has been tilted, or taken at another time."""
        with np.errstate(all="ignore"):
            shapes = parameters.tweedie(law.affine(loc=-law.drift))
        return self(*shapes, loc=law.drift[()], scale=1.0)

    def _get_support(self, *args: Any, **kwds: Any) -> tuple[Any, Any]:
        valid = self._argcheck(*args, **kwds)
        return np.where(valid, 0, np.nan)[()], np.where(valid, np.inf, np.nan)[()]

    def _evaluate(self, name: str, x: ArrayLike, *given: Any) -> Array:
        points = arguments.as_points(x)

        def values(shapes: Any, loc: Any, scale: Any) -> Array:
            return _apply(partial(evaluate, name), shapes, scale, points, loc)

        return self._of_arguments(values, *given)

    def logpdf_and_grad(self, x: ArrayLike, *args: Any, **kwds: Any) -> tuple[Any, Array]:
        """Return the log density, and its derivatives in `p`, `mu`, `phi`, `loc` and `scale`.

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
            It has a new first axis, for those five. At the mass they are the derivatives of its
            log, of which that in `loc` is nan. All are nan for invalid parameters, outside the
            support, and at 0 for p >= 2.

        Examples
        --------
        >>> from tempered_stable import tweedie
        >>> value, gradient = tweedie.logpdf_and_grad([0, 6], 1.5, 4, 2)
        >>> gradient[1].tolist()  # in mu, it is (x - mu) / (phi * mu**p)
        [-0.25, 0.125]
        """
        given = self._parse_args(*args, **kwds)
        points = arguments.with_all_axes(x, *given)

        def rows(shapes: Any, loc: Any, scale: Any) -> Array:
            _, mu, phi = shapes
            y = points - loc
            out = gradient.logpdf_and_slopes(_law_of(shapes, scale), y)
            value, by_p, by_mean, by_phi, by_y = out
            by_scale = np.where(y == 0, 0 * by_phi, -1 - by_y) / scale
            by_p = by_p + np.log(mu) * by_phi
            return np.array([value, by_p, by_mean / mu, by_phi / phi, -by_y / y, by_scale])

        out = self._of_arguments(rows, *given)
        return out[0][()], out[1:]

    def _draw(self, shape: tuple[int, ...], random: Random, *given: Any) -> Array:
        shapes, loc, scale = given

        def shifted(law: TweedieLaw, shift: Array) -> Array:
            out = draw(law, shift.shape, random)
            out += shift
            return out

        return _apply(shifted, shapes, scale, np.broadcast_to(loc, shape))

    def _entropies(self, shapes: Any, loc: Any, scale: Any) -> Array:
        laws = np.broadcast(*_law_of(shapes, scale))
        return np.reshape([integrals.entropy(TweedieLaw(*law)) for law in laws], laws.shape)

    def _shortfall(self, sign: int, q: Array, args: Any, kwds: Any) -> Array:
        shapes, loc, scale = self._checked_arguments(args, kwds)
        return loc + _apply(partial(integrals.shortfall, sign), shapes, scale, q)

    def _measure(self, law: Law, *given: Any) -> expectation.Measure:
        shapes, loc, scale = given
        if shapes[0] >= 2:
            return super()._measure(law, *given)
        return integrals.WithMass.of(TweedieLaw.of(shapes, scale), float(loc))

    def _log_scale_of_mass(self, theta: Any, x: Any) -> Any:
        """Return what scipy's likelihoods charge the mass for the scale, as they do a density."""
        p, *_, loc, scale = theta
        if not (p < 2 and scale > 0):
            return 0.0
        return np.count_nonzero(np.asarray(x) == loc) * np.log(scale)

    @wraps(stats.rv_continuous.nnlf)
    def nnlf(self, theta: Any, x: Any) -> Any:
        return super().nnlf(theta, x) - self._log_scale_of_mass(theta, x)

    def _penalized_nnlf(self, theta: Any, x: Any) -> Any:
        return super()._penalized_nnlf(theta, x) - self._log_scale_of_mass(theta, x)

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        return (*(args or (1.5, 1.0, 1.0)), 0.0, 1.0)  # `fit` gives scipy a start of its own

    def fit(self, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
        """Return estimates of `p`, `mu` and `phi`, with `loc` and `scale` held at 0 and 1.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            One column of finite numbers, none of them negative. Exact zeros hold p below 2.
        *args : float
            Guesses of the shapes. None is needed.
        **kwds
            - ``f0``, ``fp``, ``fix_p`` and the like: values to hold fixed. ``floc`` and ``fscale``
              replace the 0 and the 1.
            - ``method``: "MLE" (the default), "MAP", which adds the weak prior that `estimate` has,
              or "MM", which matches the leading moments.
            - ``prior``, ``resolution``, ``ties``: as in `estimate`.
            - ``optimizer``: a function like `scipy.optimize.fmin`.

        Returns
        -------
        tuple of float

        See Also
        --------
        tempered_stable.estimate : A fit with a weak prior, exposures, standard errors and tests.

        Notes
        -----
        With an optimizer, scipy's own search goes on from any guesses, or else from this method's
        own estimate. It takes every value as it is, and gives no warnings.

        Examples
        --------
        >>> from tempered_stable import tweedie
        >>> y = tweedie(1.5, 4, 2).rvs(2000, random_state=1)
        >>> p, mu, phi, loc, scale = tweedie.fit(y)
        >>> abs(p - 1.5) < 0.1, loc, scale
        (True, 0.0, 1.0)
        """
        return fit_contract.fit_tweedie(self, data, args, kwds)


tweedie = tweedie_gen(a=0, name="tweedie", shapes="p, mu, phi")
