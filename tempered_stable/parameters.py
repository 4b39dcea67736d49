"""Every parameter convention, to and from the internal law, as pure functions.

All arguments broadcast. The laws made here have one atom, or an upward and then a downward one.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._common import Array, checked, choose
from .law import Law, box_cox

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


class Shapes(NamedTuple):
    """The arguments of `cts` or of `cts_std`."""

    alpha: Any
    beta: Any
    ell_plus: Any
    ell_minus: Any
    loc: Any
    scale: Any


def _floats(*values: ArrayLike) -> list[Array]:
    arrays = [np.asarray(value, dtype=float) for value in values]
    return list(np.broadcast_arrays(*arrays)) if any(a.ndim for a in arrays) else arrays


def _scalars(*values: Array) -> list[Any]:
    return [value.copy() if value.ndim else float(value) for value in _floats(*values)]


def stable_factor(alpha: Array) -> Array:
    """Return k / (sigma / ell)^alpha = alpha c / sin(pi c / 2), which is 2 / pi at alpha = 1."""
    angle = np.pi / 2 * (alpha - 1) + 1e-100
    return 2 / np.pi * alpha * angle / np.sin(angle)


@np.errstate(all="ignore")
def one_sided_law(side: int, alpha: ArrayLike, ell: ArrayLike) -> Law:
    """Return the law of `ts_plus` (side 1) or `ts_minus` (side -1)."""
    alpha, ell = _floats(alpha, ell)
    k = np.minimum(np.maximum(stable_factor(alpha) * ell**-alpha, 1e-300), 1e300)
    return located(alpha, k[None], side * ell[None], 0.0)


@np.errstate(all="ignore")
def cts_law(*shapes: ArrayLike) -> Law:
    """Return the law of `cts`, given alpha, beta, ell_plus and ell_minus."""
    alpha, beta, up, down = _floats(*shapes)
    share, length = np.array([1 + beta, 1 - beta]) / 2, np.array([up, down])
    # The two sides' means can cancel, so they take extended precision where there is any.
    log_ell, c = np.log(length.astype(np.longdouble)), alpha.astype(np.longdouble) - 1
    less_one = np.expm1(-c * log_ell)
    near_one = (np.abs(less_one) < 0.5).all(axis=0)
    powers = np.where(near_one, less_one, np.exp(-c * log_ell))
    rise, fall = share * np.where(share > 0, choose(c == 0, log_ell - 1, powers), 0)
    mean = choose(c == 0, rise - fall, (fall - rise - near_one * beta) / c).astype(float)
    factor = stable_factor(alpha)
    k = np.where(share > 0, (factor * share * length**-alpha).clip(1e-300, 1e300), 0)
    return Law(alpha, k, np.array([up, -down]), factor * mean, np.zeros(mean.shape))


@np.errstate(all="ignore")
def std_law(*shapes: ArrayLike) -> Law:
    """Return the law of `cts_std`, given alpha, beta, ell_plus and ell_minus."""
    alpha, beta, up, down = _floats(*shapes)
    share, ell = np.array([1 + beta, 1 - beta]) / 2, np.array([up, -down])
    return Law.from_mean(alpha, np.where(share > 0, (share / ell**2).clip(1e-300, 1e300), 0), ell)


def law_of(frozen: Any, name: str = "frozen", single: bool = False) -> Law:
    """Return the law of a frozen distribution of this package, with its loc and scale."""
    if not (hasattr(frozen, "_law") and hasattr(frozen, "dist")):
        raise ValueError(
            f"{name} must be a frozen univariate distribution of this package, such as "
            f"cts(1.5, 0, 1, 1); got {frozen!r}"
        )
    law: Law = frozen._law()
    if single and law.shape:
        raise ValueError(f"{name} must have scalar parameters; got the shape {law.shape}")
    return law


def two_sided(law: Law) -> Law:
    """Give a law with one atom the absent other side."""
    if len(law.k) == 2 and np.all((law.ell[0] > 0) & (law.ell[1] < 0)):
        return law
    if len(law.k) > 1:
        raise ValueError("frozen must have one tempering length on each side; this sum has more")
    k, ell = law.k[0], law.ell[0]
    both = np.array([k * (ell > 0), k * (ell < 0)])
    return Law(law.alpha, both, np.array([np.abs(ell), -np.abs(ell)]), law.mean, law.drift)


def _natural_mean(alpha: Array, k: Array, ell: Array) -> Array:
    """Return the mean when the paper's b is 0."""
    one = alpha == 1
    return (k * ell * choose(one, np.log(np.abs(ell)) - 1, 1)).sum(axis=0) / (1 - alpha + one)


def located(alpha: Array, k: Array, ell: Array, b: Any) -> Law:
    """Return the law with these atoms and the paper's location b."""
    mean = b + _natural_mean(alpha, k, ell)
    return Law(alpha, k, ell, mean, b + np.zeros(mean.shape))


def _location(law: Law) -> Array:
    """Return the paper's b."""
    return np.where(law.alpha == 1, law.mean - _natural_mean(law.alpha, law.k, law.ell), law.drift)


@np.errstate(all="ignore")
def to_cts(law: Law) -> Shapes:
    """Return the arguments of `cts`. The scale is 0, inf or nan if a double cannot hold it."""
    law = two_sided(law)
    unit = np.maximum(law.reach(1), law.reach(-1))
    up, down = law.k * np.abs(law.ell / unit) ** law.alpha
    log_ratio = np.log((up + down) / stable_factor(law.alpha)) / law.alpha
    scale = unit * np.exp(log_ratio / 2) * np.exp(log_ratio / 2)
    beta = (up - down) / (up + down)
    loc = _location(law) + np.where(law.alpha == 1, 2 / np.pi * beta * scale * np.log(scale), 0)
    return Shapes(*_scalars(law.alpha, beta, *np.abs(law.ell) / scale, loc, scale))


@np.errstate(all="ignore")
def fits_cts(law: Law) -> bool:
    """Say whether the arguments of `cts` can hold the law in double precision."""
    shapes = to_cts(law)
    sizes = np.array([shapes.ell_plus, shapes.ell_minus, shapes.scale])
    # Next to alpha = 1 the bulk is at loc + beta scale / (1 - alpha), which magnifies rounding.
    adrift = (np.abs(law.alpha - 1) < 1e-3) & (law.alpha != 1)
    terms = np.maximum(np.abs(shapes.loc), shapes.scale / np.abs(1 - law.alpha))
    adrift &= terms > 1e3 * (shapes.scale + np.abs(law.mean))
    return bool(np.all((sizes > 1e-290) & (sizes < 1e290) & ~adrift))


def to_std(law: Law) -> Shapes:
    """Return the arguments of `cts_std`."""
    law = two_sided(law)
    sd = law.sd()
    ell = np.abs(law.ell) / sd
    up, down = (np.sqrt(law.k) * ell) ** 2
    beta = (up - down) / (up + down)
    # Rounding must not move a drift of exactly 0: real mass can lie within 1e-20 of it.
    anchored = (law.alpha < 0.5) & (law.drift == 0)
    mean = np.where(anchored, -(sd * std_law(law.alpha, beta, *ell).drift), law.mean)
    return Shapes(*_scalars(law.alpha, beta, *ell, mean, sd))


def _positive(**values: ArrayLike) -> list[Array]:
    return [checked(name, value, 0) for name, value in values.items()]


def _weights(**values: ArrayLike) -> list[Array]:
    """Check the two sides' weights. One of them may be 0."""
    up, down = (checked(name, value, 0, ends="[)") for name, value in values.items())
    checked(" + ".join(values), up + down, 0)
    return [up, down]


def one_sided_from_sigma(side: int, alpha: ArrayLike, ell: ArrayLike, sigma: ArrayLike) -> Shapes:
    """Return the arguments of `cts` for the paper's TS+ (side 1) or TS- (side -1)."""
    ell, sigma = _positive(ell=ell, sigma=sigma)
    return from_sigma(alpha, ell, sigma * (side > 0), ell, sigma * (side < 0), 0.0)


@np.errstate(all="ignore")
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
    scale, beta = larger * (up + down) ** (1 / alpha), (up - down) / (up + down)
    loc = b + np.where(alpha == 1, 2 / np.pi * beta * scale * np.log(scale), 0)
    ell = (
        checked("ell / sigma", length / scale, 0)
        for length in _positive(ell_plus=ell_plus, ell_minus=ell_minus)
    )
    return Shapes(*_scalars(alpha, beta, *ell, loc, scale))


@np.errstate(all="ignore")
def to_sigma(law: Law) -> Sigma:
    """Return the paper's parameters."""
    law = two_sided(law)
    checked("alpha", law.alpha, 0, 2)
    ell = np.abs(law.ell)
    root = (law.k / stable_factor(law.alpha)) ** (0.5 / law.alpha)
    sigma = ell * root * root
    checked("sigma", sigma[law.k > 0], 0)
    return Sigma(*_scalars(law.alpha, ell[0], sigma[0], ell[1], sigma[1], _location(law)))


def _require_side(law: Law, side: int) -> int:
    """Return the index of the one side on which a law may jump."""
    if np.any(law.reach(-side) > 0):
        raise ValueError(f"frozen must have {'upward' if side > 0 else 'downward'} jumps only")
    return int(side < 0)


def _require_natural_location(law: Law, alternative: str) -> None:
    b, size = _location(law), np.abs(law.mean) + np.abs(law.k * law.ell).sum(axis=0)
    if np.any(np.abs(b) > _MATCH * size):
        raise ValueError(
            f"frozen is shifted by {b}, and this convention has no location; use {alternative}"
        )


def one_sided_to_sigma(side: int, law: Law) -> OneSidedSigma:
    """Return the paper's parameters of a TS+ or TS- law."""
    index = _require_side(law, side)
    _require_natural_location(law, "cts.to_sigma")
    alpha, *sides, _ = to_sigma(law)
    return OneSidedSigma(alpha, *sides[2 * index : 2 * index + 2])


@np.errstate(all="ignore")
def _levy_law(alpha: Array, deltas: list[Array], rates: list[Array], mean: Any) -> Law:
    """Return the law with Levy density delta exp(-rate |x|) / |x|^(1 + alpha) on each side."""
    given = 0.0 if mean is None else checked("mean", mean)
    alpha, given, *sides = _floats(alpha, given, *deltas, *rates)
    k = np.array(sides[:2]) * special.gamma(2 - alpha) * np.array(sides[2:]) ** alpha
    checked("delta * lambda**alpha", k.sum(axis=0), 0)
    ell = np.array([1 / sides[2], -1 / sides[3]])
    return located(alpha, k, ell, 0.0) if mean is None else Law.from_mean(alpha, k, ell, given)


def from_levy(
    alpha: ArrayLike,
    delta_plus: ArrayLike,
    delta_minus: ArrayLike,
    lambda_plus: ArrayLike,
    lambda_minus: ArrayLike,
    mean: ArrayLike,
) -> Law:
    """Return the law with the given Levy density and mean."""
    deltas = _weights(delta_plus=delta_plus, delta_minus=delta_minus)
    rates = _positive(lambda_plus=lambda_plus, lambda_minus=lambda_minus)
    return _levy_law(checked("alpha", alpha, 0, 2, "[)"), deltas, rates, checked("mean", mean))


def one_sided_from_levy(
    side: int, alpha: ArrayLike, delta: ArrayLike, lam: ArrayLike, mean: ArrayLike | None
) -> Law:
    """Return a one-sided law from its Levy density. No mean gives the paper's location."""
    delta, lam = _positive(delta=delta, lam=lam)
    deltas = [delta * (side > 0), delta * (side < 0)]
    return _levy_law(checked("alpha", alpha, 0, 2, "[)"), deltas, [lam, lam], mean)


def to_levy(law: Law) -> Levy:
    """Return the parameters of the Levy density, and the mean."""
    law = two_sided(law)
    ell = np.abs(law.ell)
    delta = law.k * ell**law.alpha / special.gamma(2 - law.alpha)
    return Levy(*_scalars(law.alpha, *delta, *1 / ell, law.mean))


def one_sided_to_levy(side: int, law: Law) -> OneSidedLevy:
    """Return the parameters of a one-sided Levy density, and the mean."""
    index, levy = _require_side(law, side), to_levy(law)
    return OneSidedLevy(levy.alpha, levy[1 + index], levy[3 + index], levy.mean)


def from_cgmy(C: ArrayLike, G: ArrayLike, M: ArrayLike, Y: ArrayLike, t: ArrayLike) -> Law:
    """Return the law at time `t` of the CGMY process with no drift."""
    C, G, M, t = _positive(C=C, G=G, M=M, t=t)
    law = _levy_law(checked("Y", Y, 0, 2, "[)"), [C * t, C * t], [M, G], None)
    # The sides' means cancel near Y = 1; their difference is a smooth function.
    gap = G ** (law.alpha - 1) * box_cox(law.alpha - 1, np.log(M / G))
    return Law(law.alpha, law.k, law.ell, -C * t * special.gamma(2 - law.alpha) * gap, law.drift)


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


@np.errstate(all="ignore")
def from_tweedie(p: ArrayLike, mu: ArrayLike, phi: ArrayLike) -> Law:
    """Return the Tweedie law with mean mu and variance phi mu^p."""
    p, mu, phi = _floats(checked("p", p, 2), *_positive(mu=mu, phi=phi))
    alpha = (p - 2) / (p - 1)
    ell = checked("phi * mu**(p - 1)", phi * mu ** (p - 1), 0) / (1 - alpha)
    return Law(alpha, (mu * (1 - alpha) / ell)[None], ell[None], mu, np.zeros(mu.shape))


def to_tweedie(law: Law) -> Tweedie:
    """Return the Tweedie parameters of a positive law."""
    _require_side(law, 1)
    checked("alpha", law.alpha, 0, 1)
    _require_natural_location(law, "ts_plus.to_levy")
    p = (2 - law.alpha) / (1 - law.alpha)
    return Tweedie(*_scalars(p, law.mean, law.reach(1) * (1 - law.alpha) / law.mean ** (p - 1)))
