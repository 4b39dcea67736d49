"""The families' own shape parameters, to and from a law, as pure functions.

All arguments broadcast. The laws made here have one branch point, or an upper and then a lower one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array
from .atoms import AtomSum
from .interface import Law
from .mixture import NormalMixture
from .special import box_cox, nonzero

K_LIMITS = 1e-300, 1e300  # so that a side that is present never rounds to absent, nor to inf
_SIZE_RANGE = 1e-290, 1e290  # of a scale or an ell; this leaves room for arithmetic with it
_NEAR_ONE = 1e-3  # the paper's location loses 1 / |1 - alpha| roundings: up to 1000 are accepted


class Shapes(NamedTuple):
    """The arguments of `cts` or of `cts_std`."""

    alpha: Any
    beta: Any
    ell_plus: Any
    ell_minus: Any
    loc: Any
    scale: Any


class GtsShapes(NamedTuple):
    """The arguments of `gts_std`."""

    alpha_plus: Any
    alpha_minus: Any
    beta: Any
    ell_plus: Any
    ell_minus: Any
    loc: Any
    scale: Any


class NtsShapes(NamedTuple):
    """The arguments of `nts_std`."""

    alpha: Any
    ell_plus: Any
    ell_minus: Any
    loc: Any
    scale: Any


def floats(*values: Any) -> list[Any]:
    """Return the values as arrays of floats with one shape."""
    if all(isinstance(value, float) for value in values):
        return [np.float64(value) for value in values]  # ten times as quick as 0-d arrays
    arrays = [np.asarray(value, dtype=float) for value in values]
    return list(np.broadcast_arrays(*arrays)) if any(a.ndim for a in arrays) else arrays


def scalars(*values: Any) -> list[Any]:
    """Return the values as floats, or as new arrays with one shape."""
    return [value.copy() if value.ndim else float(value) for value in floats(*values)]


def _bounded(k: Array, share: Any = 1.0) -> Array:
    return np.fmin(np.fmax(k, K_LIMITS[0]), K_LIMITS[1]) * (share > 0)


def stable_factor(alpha: Any) -> Array:
    """Return k / (sigma / ell)^alpha = alpha c / sin(pi c / 2), which is 2 / pi at alpha = 1."""
    angle = nonzero(np.pi / 2 * (alpha - 1))
    return 2 / np.pi * alpha * angle / np.sin(angle)


def skew(up: Array, down: Array) -> Array:
    """Return beta, given the weights of the two sides."""
    total, lighter = up + down, np.minimum(up, down)
    # Next to +-1 each rounding of beta shows in the lighter side, so it is rounded only once.
    # That form loses the digits of a small beta, and gains under 1e-12 on a share above 1e-3.
    near_one = np.sign(up - down) * (1 - 2 * lighter / total)
    return np.where(lighter < 1e-3 * total, near_one, (up - down) / total)[()]


def natural_mean(alpha: Any, k: Array, ell: Array) -> Array:
    """Return the mean when the paper's location b is 0."""
    one = np.equal(alpha, 1)
    terms = k * ell * np.where(one, np.log(np.abs(ell)) - 1, 1) if one.any() else k * ell
    return (terms / (1 - alpha + one)).sum(axis=0)


def located(alpha: Any, k: Array, ell: Array, b: Any) -> AtomSum:
    """Return the law with these atoms and the paper's location b, which is the drift if any."""
    mean = b + natural_mean(alpha, k, ell)
    if np.ndim(alpha) == k.ndim:  # an alpha for each atom, all below 1
        return AtomSum(alpha, k, ell, mean, b + np.zeros(mean.shape))
    return AtomSum.of_one_alpha(alpha, k, ell, mean, b)


def location(law: Law) -> Array:
    """Return the paper's b, for atoms of one alpha."""
    alpha = law.alpha[0]
    return np.where(alpha == 1, law.mean - natural_mean(alpha, law.k, law.ell), law.drift)


def one_sided_law(side: int, alpha: ArrayLike, ell: ArrayLike) -> AtomSum:
    """Return the law of `ts_plus` (side 1) or `ts_minus` (side -1)."""
    factor, alpha, ell = stable_factor(*floats(alpha)), *floats(alpha, ell)
    return located(alpha, _bounded(factor * ell**-alpha)[None], side * ell[None], 0.0)


def cts_law(*shapes: ArrayLike) -> AtomSum:
    """Return the law of `cts`, given alpha, beta, ell_plus and ell_minus."""
    alpha, beta, up, down = floats(*shapes)
    share, length = np.array([1 + beta, 1 - beta]) / 2, np.array([up, down])
    c, factor, per_share = alpha - 1, stable_factor(alpha), length**-alpha
    # The mean is factor (fall - rise) / c, where the sides are share ell^-c. If they are alike and
    # beta is small, the difference is taken inside the power.
    powers = np.where(share > 0, per_share * length, 0)
    (rise, fall), total = share * powers, powers.sum(axis=0)
    log_ratio = np.sign(up - down) * np.log1p(np.abs(up - down) / np.minimum(up, down))
    half_gap = powers.max(axis=0) * np.sign(log_ratio) * box_cox(-abs(c), abs(log_ratio)) / 2
    alike = np.abs(c * half_gap) + np.abs(beta) * total / 2 < rise + fall
    mean = np.where(
        alike & (np.abs(beta) < 1), half_gap - beta * total / (2 * c), (fall - rise) / c
    )
    at_one = np.where(share > 0, share * (np.log(length) - 1), 0)
    mean = factor * np.where(
        c == 0, np.where(beta == 0, log_ratio / 2, at_one[0] - at_one[1]), mean
    )
    k = _bounded(factor * share * per_share, share)
    return AtomSum.of_one_alpha(alpha, k, np.array([up, -down]), mean, 0.0)


def gts_law(*shapes: ArrayLike) -> AtomSum:
    """Return the law of `gts_std`, given both alphas, beta, ell_plus and ell_minus."""
    first, second, beta, up, down = floats(*shapes)
    share, ell = np.array([1 + beta, 1 - beta]) / 2, np.array([up, -down])
    return AtomSum.from_mean(np.array([first, second]), _bounded(share / ell**2, share), ell)


def std_law(alpha: ArrayLike, *shapes: ArrayLike) -> AtomSum:
    """Return the law of `cts_std`, given alpha, beta, ell_plus and ell_minus."""
    return gts_law(alpha, alpha, *shapes)


def nts_law(*shapes: ArrayLike) -> NormalMixture:
    """Return the law of `nts_std`, given alpha, ell_plus and ell_minus."""
    alpha, up, down = floats(*shapes)
    k = _bounded(1 / (2 * up * down + (1 - alpha / 2) * (up - down) ** 2))
    return NormalMixture.from_mean(alpha, k, np.array([up, -down]))


def _upper_first(law: Law) -> Law:
    """Put the upper one of two branch points first."""
    swap = law.ell[0] < 0
    if not swap.any():
        return law
    alpha, k, ell = (np.where(swap, field[::-1], field) for field in law.fields[:3])
    return type(law)(alpha, k, ell, law.mean, law.drift)


def two_sided(law: Law, one_alpha: bool = True) -> Law:
    """Return a sum of atoms with an upper and a lower one, or raise if it has no such form."""
    if not isinstance(law, AtomSum):
        if law.alpha.any():
            raise ValueError("frozen is a normal tempered stable law; use the inverses of nts_std")
        law = AtomSum(*law.fields)  # variance gamma is in both families
    if len(law.k) == 1:
        k, ell = law.k[0], law.ell[0]
        both, ells = np.array([k * (ell > 0), k * (ell < 0)]), np.array([abs(ell), -abs(ell)])
        return AtomSum(law.alpha[[0, 0]], both, ells, law.mean, law.drift)
    if len(law.k) > 2 or np.any((law.ell[0] > 0) == (law.ell[1] > 0)):
        raise ValueError("frozen must have one tempering length on each side; this sum has more")
    if one_alpha and (law.alpha[0] != law.alpha[1]).any():
        if ((law.alpha[0] != law.alpha[1]) & law.k.all(axis=0)).any():
            raise ValueError("frozen has an alpha for each side; use gts_std.to_levy")
        law = AtomSum(law.max_alpha + 0 * law.alpha, *law.fields[1:])
    return _upper_first(law)


def normal_mixture(law: Law) -> Law:
    """Return a normal tempered stable law with its upper branch point first, or raise."""
    if not isinstance(law, NormalMixture):
        raise ValueError("frozen must be a normal tempered stable law, such as nts_std(1, 1, 1)")
    return _upper_first(law)


def to_cts(law: Law) -> Shapes:
    """Return the arguments of `cts`. The scale is 0, inf or nan if a double cannot hold it."""
    law = two_sided(law)
    alpha = law.alpha[0]
    up, down = law.k * np.abs(law.ell / law.longest) ** alpha
    root = np.exp(np.log((up + down) / stable_factor(alpha)) / alpha / 2)
    scale, beta = law.longest * root * root, skew(up, down)
    loc = location(law) + np.where(alpha == 1, 2 / np.pi * beta * scale * np.log(scale), 0)
    return Shapes(*scalars(alpha, beta, *np.abs(law.ell) / scale, loc, scale))


def fits_cts(law: Law, shapes: Shapes) -> bool:
    """Say whether `to_cts(law)` holds the law in double precision."""
    sizes, gap = np.array(shapes[2:4] + shapes[5:]), np.abs(1 - shapes.alpha)
    # Next to alpha = 1 the bulk is at loc + beta scale / (1 - alpha), which magnifies rounding.
    terms = np.maximum(np.abs(shapes.loc), shapes.scale / gap)
    lost = (gap < _NEAR_ONE) & (gap > 0) & (_NEAR_ONE * terms > shapes.scale + np.abs(law.mean))
    return bool(np.all((sizes > _SIZE_RANGE[0]) & (sizes < _SIZE_RANGE[1]) & ~lost))


def _mean_that_keeps_the_drift(law: Law, standard: Law, sd: Array) -> Array:
    """Return a loc that puts a drift of 0 back at exactly 0: mass can lie within 1e-20 of it.

    It differs from the mean by a few roundings of the jumps' means. From alpha = 1/2 on, a peak
    between two tails is too wide to need that.
    """
    sharp = law.max_alpha < np.where(law.k.all(axis=0), 0.5, 1)
    return np.where(sharp & (law.drift == 0), -(sd * standard.drift), law.mean)


def to_gts(law: Law) -> GtsShapes:
    """Return the arguments of `gts_std`."""
    law = two_sided(law, one_alpha=False)
    sd = law.sd()
    ell = np.abs(law.ell) / sd
    shapes = *law.alpha, skew(*(np.sqrt(law.k) * ell) ** 2), *ell
    return GtsShapes(*scalars(*shapes, _mean_that_keeps_the_drift(law, gts_law(*shapes), sd), sd))


def to_std(law: Law) -> Shapes:
    """Return the arguments of `cts_std`."""
    return Shapes(*to_gts(two_sided(law))[1:])


def to_nts(law: Law) -> NtsShapes:
    """Return the arguments of `nts_std`."""
    law = normal_mixture(law)
    sd = law.sd()
    shapes = law.alpha[0], *np.abs(law.ell) / sd
    return NtsShapes(*scalars(*shapes, _mean_that_keeps_the_drift(law, nts_law(*shapes), sd), sd))


def tweedie(law: Law) -> tuple[Array, Array, Array]:
    """Return Tweedie's p, mu and phi, for an upward atom with alpha < 1 and its edge at 0."""
    alpha, mu = law.alpha[0], law.mean
    p = (2 - alpha) / (1 - alpha)
    return p, mu, law.ell[0] * (1 - alpha) / mu ** (p - 1)
