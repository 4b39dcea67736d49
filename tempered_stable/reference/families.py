"""The oracle of each family, from its literal formulas."""

from __future__ import annotations

from .compound import CompoundReferenceLaw
from .laws import GUARD_DIGITS, NormalReferenceLaw, ReferenceLaw
from .routes import Number, private_context


def cts(
    alpha: Number, beta: Number, ell_plus: Number, ell_minus: Number, digits: int = 30
) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.cts`` with ``loc=0`` and ``scale=1``.

    Parameters
    ----------
    alpha, beta, ell_plus, ell_minus : number
        The shapes of `tempered_stable.cts`.
    digits : int, default: 30
        The significant digits wanted.

    Returns
    -------
    ReferenceLaw

    Examples
    --------
    >>> from tempered_stable import reference
    >>> round(float(reference.cts(1.5, 0, 1, 1, digits=15).cdf(0)), 12)
    0.5
    """
    mp = private_context(digits + GUARD_DIGITS)
    a, b, up, down = map(mp.mpf, (alpha, beta, ell_plus, ell_minus))
    factor = 2 / mp.pi if a == 1 else a * (1 - a) / mp.cospi(a / 2)
    terms = [(factor * (1 + b) / 2 / up**a, up), (factor * (1 - b) / 2 / down**a, -down)]
    return ReferenceLaw(a, terms, digits=digits)


def cts_std(
    alpha: Number, beta: Number, ell_plus: Number, ell_minus: Number, digits: int = 30
) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.cts_std`` with ``loc=0`` and ``scale=1``.

    Parameters
    ----------
    alpha, beta, ell_plus, ell_minus : number
        The shapes of `tempered_stable.cts_std`.
    digits : int, default: 30
        The significant digits wanted.

    Returns
    -------
    ReferenceLaw

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.cts_std(0.5, 0.25, 1, 2).cumulant(2))
    1.0
    """
    b, up, down = map(private_context(digits + GUARD_DIGITS).mpf, (beta, ell_plus, ell_minus))
    terms = [((1 + b) / 2 / up**2, up), ((1 - b) / 2 / down**2, -down)]
    return ReferenceLaw(alpha, terms, mean=0, digits=digits)


def gts_std(
    alpha_plus: Number,
    alpha_minus: Number,
    beta: Number,
    ell_plus: Number,
    ell_minus: Number,
    digits: int = 30,
) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.gts_std`` with ``loc=0`` and ``scale=1``.

    Parameters
    ----------
    alpha_plus, alpha_minus, beta, ell_plus, ell_minus : number
        The shapes of `tempered_stable.gts_std`.
    digits : int, default: 30
        The significant digits wanted.

    Returns
    -------
    ReferenceLaw

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.gts_std(0, 1, 0, 1, 1).cumulant(3))
    0.5
    """
    b, up, down = map(private_context(digits + GUARD_DIGITS).mpf, (beta, ell_plus, ell_minus))
    terms = [((1 + b) / 2 / up**2, up), ((1 - b) / 2 / down**2, -down)]
    return ReferenceLaw([alpha_plus, alpha_minus], terms, mean=0, digits=digits)


def nts_std(alpha: Number, ell_plus: Number, ell_minus: Number, digits: int = 30) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.nts_std`` with ``loc=0`` and ``scale=1``.

    Parameters
    ----------
    alpha, ell_plus, ell_minus : number
        The shapes of `tempered_stable.nts_std`.
    digits : int, default: 30
        The significant digits wanted.

    Returns
    -------
    ReferenceLaw

    Examples
    --------
    >>> from tempered_stable import reference
    >>> round(float(reference.nts_std(1, 1, 1).cumulant(4)), 12)
    3.0
    """
    a, up, down = map(private_context(digits + GUARD_DIGITS).mpf, (alpha, ell_plus, ell_minus))
    k = 1 / (2 * up * down + (1 - a / 2) * (up - down) ** 2)
    return NormalReferenceLaw(a, k, up, down, digits)


def ts_plus(alpha: Number, ell: Number, digits: int = 30) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.ts_plus`` with ``loc=0`` and ``scale=1``.

    Parameters
    ----------
    alpha, ell : number
        The shapes of `tempered_stable.ts_plus`.
    digits : int, default: 30
        The significant digits wanted.

    Returns
    -------
    ReferenceLaw

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.ts_plus(0.5, 8).mean)
    2.0
    """
    return cts(alpha, 1, ell, ell, digits)


def ts_minus(alpha: Number, ell: Number, digits: int = 30) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.ts_minus`` with ``loc=0`` and ``scale=1``.

    Parameters
    ----------
    alpha, ell : number
        The shapes of `tempered_stable.ts_minus`.
    digits : int, default: 30
        The significant digits wanted.

    Returns
    -------
    ReferenceLaw

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.ts_minus(0.5, 8).mean)
    -2.0
    """
    return cts(alpha, -1, ell, ell, digits)


def tweedie(p: Number, mu: Number, phi: Number, digits: int = 30) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.tweedie`` with ``loc=0`` and ``scale=1``.

    For p < 2 it sums over the number of jumps, whichever route is asked for, unless those are so
    many that the law is smooth.

    Parameters
    ----------
    p, mu, phi : number
        The shapes of `tempered_stable.tweedie`.
    digits : int, default: 30
        The significant digits wanted.

    Returns
    -------
    ReferenceLaw

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.tweedie(1.5, 4, 1).logcdf(0))
    -4.0
    """
    power, mean, dispersion = map(private_context(digits + GUARD_DIGITS).mpf, (p, mu, phi))
    if not (power > 1 and mean > 0 and dispersion > 0):
        raise ValueError(f"need p > 1, mu > 0 and phi > 0; got {p}, {mu}, {phi}")
    ell = dispersion * (power - 1) * mean ** (power - 1)
    kind = CompoundReferenceLaw if power < 2 else ReferenceLaw
    return kind((power - 2) / (power - 1), [(mean / ell / (power - 1), ell)], digits=digits)
