"""The derivatives of a standard law's own parameters in each family's shapes.

A Jacobian has a row for each shape, and the columns of `Law.cgf_gradient`: each alpha, each log k,
each log |ell|, and the location. For a side that is absent, k itself stands in for log k. The
location is the mean, or the drift for the stable parameters with alpha below `SEPARABLE`.
The axes of the laws come last.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array
from .interface import SEPARABLE, Law
from .mixture import NormalMixture
from .parameters import floats, stable_factor
from .special import box_cox, box_cox_slope

_ALPHA, _K, _ELL, _LOCATION = 0, 2, 4, 6  # the upper side's columns; the lower side's follow each
_SMALL_ANGLE = 0.01  # below this, three terms of a series give 1 / angle - cot(angle) to rounding


def broadcast(jacobian: Array, shape: tuple[int, ...]) -> Array:
    """Broadcast a Jacobian's axes of laws to a shape."""
    matrix, laws = jacobian.shape[:2], jacobian.shape[2:]
    padded = jacobian.reshape(*matrix, *[1] * (len(shape) - len(laws)), *laws)
    return np.broadcast_to(padded, matrix + shape)


def from_drift(law: Law, jacobian: Array) -> Array:
    """Refer a Jacobian of flat laws to their drifts, in place of their means.

    Next to a peak the derivative in the location is huge. With the mean held, each side's other
    derivatives have a multiple of it, whose rounding is left where those multiples should cancel.
    """
    by_ell = -law.k * law.ell
    if isinstance(law, NormalMixture):
        slopes = [*0 * by_ell, by_ell.sum(axis=0), 0 * by_ell[0], *by_ell]
    else:
        by_ell /= 1 - law.alpha
        slopes = [*by_ell / (1 - law.alpha), *by_ell, *by_ell]
    jacobian = jacobian.copy()
    jacobian[:, -1] += (jacobian[:, :-1] * slopes).sum(axis=1)
    return jacobian


def _by_beta(beta: Any, side: int, k_per_share: Any) -> Any:
    """Return the derivative of a side's log k in beta, or that of its k if it is absent."""
    share = (1 + side * beta) / 2
    return side / 2 * np.where(share > 0, 1 / share, k_per_share)


def gts(*shapes: ArrayLike) -> Array:
    """Return the Jacobian of `gts_law`."""
    _, _, beta, *lengths = floats(*shapes)
    out = np.zeros((5, 7, *np.shape(beta)))
    for index, (side, ell) in enumerate(zip((1, -1), lengths, strict=True)):
        out[index, _ALPHA + index] = 1
        out[2, _K + index] = _by_beta(beta, side, ell**-2)
        out[3 + index, _K + index] = -2 / ell * (side * beta > -1)
        out[3 + index, _ELL + index] = 1 / ell
    return out


def std(alpha: ArrayLike, *shapes: ArrayLike) -> Array:
    """Return the Jacobian of `std_law`."""
    out = gts(alpha, alpha, *shapes)
    out[1] += out[0]
    return out[1:]


def nts(*shapes: ArrayLike) -> Array:
    """Return the Jacobian of `nts_law`, whose first branch point carries the shared alpha and k."""
    alpha, up, down = floats(*shapes)
    skew = up - down
    k = 1 / (2 * up * down + (1 - alpha / 2) * skew**2)
    out = np.zeros((3, 7, *np.shape(alpha)))
    out[0, _ALPHA] = 1
    out[0, _K] = k * skew**2 / 2
    out[1, _K] = -k * (2 * down + (2 - alpha) * skew)
    out[2, _K] = -k * (2 * up - (2 - alpha) * skew)
    out[1, _ELL] = 1 / up
    out[2, _ELL + 1] = 1 / down
    return out


def _log_factor_slope(alpha: Any) -> Any:
    """Return the derivative of the log of `stable_factor`."""
    angle = np.pi / 2 * (alpha - 1)
    series = angle * (1 / 3 + angle**2 * (1 / 45 + angle**2 * 2 / 945))
    closed = 1 / angle - 1 / np.tan(angle)
    return 1 / alpha + np.pi / 2 * np.where(np.abs(angle) < _SMALL_ANGLE, series, closed)


def _mean_slopes(alpha: Any, beta: Any, lengths: Array) -> Array:
    """Differentiate the mean of `cts_law` in its four shapes.

    With c = alpha - 1, it is `stable_factor` times -beta / c less the sum of the sides' signed
    shares of B(c, -log ell). So it has no derivative in alpha at 1, unless beta is 0.
    """
    c = alpha - 1
    signed = np.array([1 + beta, beta - 1]) / 2
    logs = -np.log(lengths)
    box = box_cox(c, logs)
    powers = lengths**-c
    pole = np.where(beta == 0, 0, beta / c)
    by_pole = np.where(beta == 0, 0, np.where(c == 0, np.nan, pole / c))
    mean = -pole - (signed * box).sum(axis=0)
    by_alpha = by_pole - (signed * box_cox_slope(c, logs, box)).sum(axis=0)
    by_alpha += mean * _log_factor_slope(alpha)
    by_beta = np.where(c == 0, -1 - logs.mean(axis=0), -powers.mean(axis=0) / c)
    return stable_factor(alpha) * np.array([by_alpha, by_beta, *(signed * powers / lengths)])


def cts(*shapes: ArrayLike) -> Array:
    """Return the Jacobian of `cts_law`."""
    alpha, beta, *lengths = floats(*shapes)
    factor = stable_factor(alpha)
    slope = _log_factor_slope(alpha)
    out = np.zeros((4, 7, *np.shape(alpha)))
    for index, (side, ell) in enumerate(zip((1, -1), lengths, strict=True)):
        present = side * beta > -1
        out[0, _ALPHA + index] = 1
        out[0, _K + index] = (slope - np.log(ell)) * present
        out[1, _K + index] = _by_beta(beta, side, factor * ell**-alpha)
        out[2 + index, _K + index] = -alpha / ell * present
        out[2 + index, _ELL + index] = 1 / ell
    if (alpha >= SEPARABLE).any():
        by_mean = _mean_slopes(alpha, beta, np.array(lengths))
        out[:, _LOCATION] = np.where(alpha >= SEPARABLE, by_mean, 0)
    return out


def one_sided(side: int, alpha: ArrayLike, ell: ArrayLike) -> Array:
    """Return the Jacobian of `one_sided_law`."""
    index = int(side < 0)
    columns = [_ALPHA + index, _K + index, _ELL + index, _LOCATION]
    return cts(alpha, float(side), ell, ell)[[0, 2 + index]][:, columns]
