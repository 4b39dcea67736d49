"""The conventions of the literature for sums of atoms, to and from a law, as pure functions.

All arguments broadcast. The caller silences numpy.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common import Array, checked
from ..laws import AtomSum, Law, parameters
from ..laws.parameters import Shapes, floats, located, location, scalars, stable_factor, two_sided
from ..laws.special import box_cox

_MATCH = 1e-9  # the relative gap within which a law meets a convention's constraint


class OneSidedSigma(NamedTuple):
    """The arguments of `ts_minus.from_sigma` and `ts_plus.from_sigma`."""

    alpha: Any
    ell: Any
    sigma: Any


class Sigma(NamedTuple):
    """The arguments of `cts.from_sigma`."""

    alpha: Any
    ell_plus: Any
    sigma_plus: Any
    ell_minus: Any
    sigma_minus: Any
    b: Any


class OneSidedLevy(NamedTuple):
    """The arguments of `ts_minus.from_levy` and `ts_plus.from_levy`."""

    alpha: Any
    delta: Any
    lam: Any
    mean: Any


class Levy(NamedTuple):
    """The arguments of `cts.from_levy`."""

    alpha: Any
    delta_plus: Any
    delta_minus: Any
    lambda_plus: Any
    lambda_minus: Any
    mean: Any


class CGMY(NamedTuple):
    """The arguments of `cts.from_cgmy`, at ``t = 1``."""

    C: Any
    G: Any
    M: Any
    Y: Any


class Tweedie(NamedTuple):
    """The arguments of `ts_plus.from_tweedie`."""

    p: Any
    mu: Any
    phi: Any


class GtsLevy(NamedTuple):
    """The arguments of `gts_std.from_levy`."""

    alpha_plus: Any
    alpha_minus: Any
    delta_plus: Any
    delta_minus: Any
    lambda_plus: Any
    lambda_minus: Any
    mean: Any


def positive(**values: ArrayLike) -> list[Array]:
    """Check that each value is positive and finite."""
    return [checked(name, value, 0) for name, value in values.items()]


def _weights(**values: ArrayLike) -> list[Array]:
    """Check the two sides' weights. One of them may be 0."""
    up, down = (checked(name, value, 0, ends="[)") for name, value in values.items())
    checked(" + ".join(values), up + down, 0)
    return [up, down]


def one_sided_from_sigma(side: int, alpha: ArrayLike, ell: ArrayLike, sigma: ArrayLike) -> Shapes:
    """Return the arguments of `cts` for the paper's TS+ (side 1) or TS- (side -1)."""
    ell, sigma = positive(ell=ell, sigma=sigma)
    return from_sigma(alpha, ell, sigma * (side > 0), ell, sigma * (side < 0), 0.0)


def from_sigma(
    alpha: ArrayLike,
    ell_plus: ArrayLike,
    sigma_plus: ArrayLike,
    ell_minus: ArrayLike,
    sigma_minus: ArrayLike,
    b: ArrayLike,
) -> Shapes:
    """Return the arguments of `cts` for the paper's CTS law."""
    alpha, b = checked("alpha", alpha, 0, 2), checked("b", b)
    up, down = _weights(sigma_plus=sigma_plus, sigma_minus=sigma_minus)
    larger = np.maximum(up, down)
    up, down = (up / larger) ** alpha, (down / larger) ** alpha
    scale, beta = larger * (up + down) ** (1 / alpha), parameters.skew(up, down)
    loc = b + np.where(alpha == 1, 2 / np.pi * beta * scale * np.log(scale), 0)
    ell = (
        checked("ell / sigma", length / scale, 0)
        for length in positive(ell_plus=ell_plus, ell_minus=ell_minus)
    )
    return Shapes(*scalars(alpha, beta, *ell, loc, scale))


def sigma_intensities(alpha: ArrayLike, *sides: ArrayLike) -> Array:
    """Return the k of each side, given the ell and sigma of each as in `from_sigma`."""
    index, ell_plus, up, ell_minus, down = floats(alpha, *sides)
    return stable_factor(index) * np.array([up / ell_plus, down / ell_minus]) ** index


def to_sigma(law: Law) -> Sigma:
    """Return the paper's parameters."""
    law = two_sided(law)
    checked("alpha", law.alpha, 0, 2)
    ell = np.abs(law.ell)
    root = (law.k / stable_factor(law.alpha)) ** (0.5 / law.alpha)
    sigma = ell * root * root
    checked("sigma", sigma[law.k > 0], 0)
    return Sigma(*scalars(law.alpha[0], ell[0], sigma[0], ell[1], sigma[1], location(law)))


def _require_side(law: Law, side: int) -> int:
    """Return the index of the one side on which a law may jump."""
    if np.any(law.tail_length(-side) > 0):
        raise ValueError(f"frozen must have {'upward' if side > 0 else 'downward'} jumps only")
    return int(side < 0)


def _require_natural_location(law: Law, alternative: str) -> None:
    b, size = location(law), np.abs(law.mean) + np.abs(law.k * law.ell).sum(axis=0)
    if np.any(np.abs(b) > _MATCH * size):
        raise ValueError(
            f"frozen is shifted by {b}, and this convention has no location; use {alternative}"
        )


def one_sided_to_sigma(side: int, law: Law) -> OneSidedSigma:
    """Return the paper's parameters of a TS+ or TS- law."""
    index = _require_side(law := two_sided(law), side)
    _require_natural_location(law, "cts.to_sigma")
    alpha, *sides, _ = to_sigma(law)
    return OneSidedSigma(alpha, *sides[2 * index : 2 * index + 2])


def _levy_law(alphas: list[Array], deltas: list[Array], rates: list[Array], mean: Any) -> Law:
    """Return the law with Levy density delta exp(-rate |x|) / |x|^(1 + alpha) on each side."""
    given, *sides = floats(0.0 if mean is None else checked("mean", mean), *alphas, *deltas, *rates)
    alpha, delta, rate = np.array(sides[:2]), np.array(sides[2:4]), np.array(sides[4:])
    k, ell = delta * special.gamma(2 - alpha) * rate**alpha, np.array([1 / rate[0], -1 / rate[1]])
    checked("delta * lambda**alpha", k[delta > 0], 0)  # a side must not underflow to nothing
    if mean is None:
        return located(alpha[0], k, ell, 0.0)
    return AtomSum.from_mean(alpha, k, ell, given)


def from_levy(alphas: dict[str, ArrayLike], *sides: ArrayLike, mean: ArrayLike) -> Law:
    """Return the law with one or two named alphas, both deltas, both lambdas and this mean."""
    indices = [checked(name, value, 0, 2, "[)") for name, value in alphas.items()]
    deltas = _weights(delta_plus=sides[0], delta_minus=sides[1])
    rates = positive(lambda_plus=sides[2], lambda_minus=sides[3])
    return _levy_law([indices[0], indices[-1]], deltas, rates, checked("mean", mean))


def one_sided_from_levy(
    side: int, alpha: ArrayLike, delta: ArrayLike, lam: ArrayLike, mean: ArrayLike | None
) -> Law:
    """Return a one-sided law from its Levy density. No mean gives the paper's location."""
    delta, lam = positive(delta=delta, lam=lam)
    deltas = [delta * (side > 0), delta * (side < 0)]
    return _levy_law([checked("alpha", alpha, 0, 2, "[)")] * 2, deltas, [lam, lam], mean)


def to_gts_levy(law: Law) -> GtsLevy:
    """Return the parameters of each side's Levy density, and the mean."""
    law = two_sided(law, one_alpha=False)
    ell = np.abs(law.ell)
    delta = law.k * ell**law.alpha / special.gamma(2 - law.alpha)
    return GtsLevy(*scalars(*law.alpha, *delta, *1 / ell, law.mean))


def to_levy(law: Law) -> Levy:
    """Return the parameters of the Levy density, and the mean."""
    return Levy(*to_gts_levy(two_sided(law))[1:])


def one_sided_to_levy(side: int, law: Law) -> OneSidedLevy:
    """Return the parameters of a one-sided Levy density, and the mean."""
    index, levy = _require_side(law, side), to_levy(law)
    return OneSidedLevy(levy.alpha, levy[1 + index], levy[3 + index], levy.mean)


def from_cgmy(C: ArrayLike, G: ArrayLike, M: ArrayLike, Y: ArrayLike, t: ArrayLike) -> Law:
    """Return the law at time `t` of the CGMY process with no drift."""
    C, G, M, t = positive(C=C, G=G, M=M, t=t)
    Y = checked("Y", Y, 0, 2, "[)")
    law = _levy_law([Y, Y], [C * t, C * t], [M, G], None)
    # The sides' means cancel near Y = 1; their difference is a smooth function.
    mean = -C * t * special.gamma(2 - Y) * G ** (Y - 1) * box_cox(Y - 1, np.log(M / G))
    return AtomSum.of_one_alpha(Y, law.k, law.ell, mean, law.drift)


def to_cgmy(law: Law) -> CGMY:
    """Return the CGMY parameters, with the time absorbed in C."""
    Y, up, down, M, G, _ = to_levy(law)
    if np.any(np.abs(up - down) > _MATCH * (up + down)):
        raise ValueError(
            f"CGMY needs equal sides, but frozen has delta_plus = {up} and delta_minus = {down}; "
            "use cts.to_levy"
        )
    C = (up + down) / 2
    shift = law.mean - from_cgmy(C, G, M, Y, 1.0).mean
    if np.any(np.abs(shift) > _MATCH * (np.abs(law.mean) + law.sd())):
        raise ValueError(f"CGMY has no drift, but frozen is shifted by {shift}; use cts.to_levy")
    return CGMY(C, G, M, Y)


def from_tweedie(p: ArrayLike, mu: ArrayLike, phi: ArrayLike) -> Law:
    """Return the Tweedie law with mean mu and variance phi mu^p."""
    if ((power := checked("p", p)) <= 2).any():
        raise ValueError(
            f"p must lie in (2, inf); got {power.min()}. For 1 < p < 2 the Tweedie law has an atom "
            "at 0, which ts_plus lacks: tempered_stable.tweedie has every p > 1"
        )
    p, mu, phi = floats(power, *positive(mu=mu, phi=phi))
    alpha = (p - 2) / (p - 1)
    ell = checked("phi * mu**(p - 1)", phi * mu ** (p - 1), 0) / (1 - alpha)
    return AtomSum(alpha[None], (mu * (1 - alpha) / ell)[None], ell[None], mu, np.zeros(mu.shape))


def to_tweedie(law: Law) -> Tweedie:
    """Return the Tweedie parameters of a positive law."""
    _require_side(law := two_sided(law), 1)
    checked("alpha", law.alpha, 0, 1)
    _require_natural_location(law, "ts_plus.to_levy")
    return Tweedie(*scalars(*parameters.tweedie(law)))


def without_drift(law: Law) -> dict[str, Any]:
    """Return the CGMY parameters of a law's jumps, if they have any, whatever its location is."""
    with suppress(ValueError):
        Y, up, down, M, G, _ = to_levy(law)
        shift = from_cgmy((up + down) / 2, G, M, Y, 1.0).mean - law.mean
        return {"cgmy": to_cgmy(law.affine(loc=shift))}
    return {}


def every_convention(law: Law) -> dict[str, Any]:
    """Return a sum of atoms in each convention that can express it."""
    out: dict[str, Any] = {}
    for name, convert in (
        ("cts_std", parameters.to_std),
        ("cts", parameters.to_cts),
        ("sigma", to_sigma),
        ("levy", to_levy),
        ("cgmy", to_cgmy),
        ("tweedie", to_tweedie),
    ):
        with suppress(ValueError):
            out[name] = convert(law)
    if "cts" in out and not (out["cts"].alpha > 0 and parameters.fits_cts(law, out["cts"])):
        del out["cts"]
    return out
