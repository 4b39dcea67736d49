"""The law of a sum of one-sided terms, as a scipy distribution."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._common import BLOCK, EPS, Array, blocks, checked, labels
from ..density import expectation
from ..density.methods import OF_LEVELS
from ..density.request import Derivatives
from ..density.tweedie.book import Book, book_of
from ..fitting.model.parameters import Parameter
from ..laws import AtomSum, Law, law_of
from ..laws.interface import SEPARABLE
from ..sampling import tweedie
from ..sampling.rejection import Random
from . import arguments
from .base import Distribution
from .family import Family
from .frozen import tempered_stable_frozen
from .gradient import Jacobian

_FIELDS = "alpha", "k", "ell", "mean", "drift"
_SAME_LENGTH = 16 * EPS  # the rounding of a direction's product with the weights
_MOST_TERMS = 200  # more upward ones are quicker as a book, which thins them


class _InTime(Derivatives):
    """Rows for the log of the time and the location alone, however many terms there are."""

    def powers(self, law: Law) -> list[int]:
        return [0, 1]

    def factors(self, law: Law, z: Array, log_base: Array) -> Array:
        return np.array([law.cgf_about(self.from_drift, law.ell[..., None] * -z, log_base), z])

    def mend(self, law: Law, x: Array, values: Array, near: Array) -> None:
        """Neither factor is singular."""


class Sum(Distribution):
    """A sum of one-sided terms, at the time `t` of its Levy process."""

    _shapes: ClassVar[tuple[Parameter, ...]] = (Parameter("t", (0, np.inf)),)

    def __init__(self, terms: dict[str, Array], **options: Any) -> None:
        self._terms = terms  # plain arrays, so that pickles outlive the internals
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "terms": self._terms}

    def _law(self, *shapes: Any) -> Law:
        return AtomSum(**self._terms).at_time(np.asarray(shapes[0], dtype=float))

    def _from_law(self, law: Law) -> tempered_stable_frozen:
        if law.shape:
            raise ValueError(f"a sum of terms takes one number here; got the shape {law.shape}")
        return frozen_sum(law, self.name)

    def _describe(self, frozen: tempered_stable_frozen) -> str:
        alphas = ", ".join(f"{alpha:g}" for alpha in np.unique(self._terms["alpha"])[:4])
        mean, sd = (
            np.array2string(np.asarray(v), precision=6) for v in (frozen.mean(), frozen.std())
        )
        return (
            f"<{self.name}: {len(self._terms['k'])} terms, alpha={alphas}, mean={mean}, std={sd}>"
        )


class portfolio_gen(Sum, Family):
    """A sum of tempered stable terms of either sign."""

    fit, _fitstart = stats.rv_continuous.fit, stats.rv_continuous._fitstart

    def _jacobian(self, *shapes: Any) -> Jacobian:
        unit = AtomSum(**self._terms)
        speed = unit.location(unit.from_drift(pinned=True))
        time = np.asarray(shapes[0], dtype=float)
        return Jacobian(np.array([[1 / time, speed + 0 * time]]), pinned=True, kind=_InTime)


class book_gen(Sum):
    """A sum of Tweedie laws, which may have a mass at 0 and may be very many."""

    def _placed(self, time: Any, loc: Any, scale: Any) -> tuple[Book, Any, Any]:
        """Return the book at time 1, with the edge and the unit of some laws."""
        law = AtomSum(**self._terms)
        return book_of(law), loc + scale * law.drift * time, scale * law.longest

    def _by_time(self, function: Callable[[Book, Array], Array], time: Any, x: Array) -> Array:
        """Apply a function of a book and a flat array, at each time."""
        book = self._placed(1, 0, 1)[0]
        time, x = np.broadcast_arrays(time, x)
        out = np.empty(x.shape)
        for own in np.unique(time):
            out[time == own] = function(book.at_time(own), x[time == own])
        return out

    def _evaluate(self, name: str, x: ArrayLike, *given: Any) -> Array:
        points = arguments.as_points(x)

        def values(shapes: Any, loc: Any, scale: Any) -> Array:
            _, edge, unit = self._placed(shapes[0], loc, scale)
            own = points if name in OF_LEVELS else (points - edge) / unit
            found = self._by_time(lambda book, flat: book.evaluate(name, flat), shapes[0], own)
            if name in OF_LEVELS:
                return edge + unit * found
            unit = np.where(own == 0, 1, unit)  # a mass has no unit
            return {"pdf": found / unit, "logpdf": found - np.log(unit)}.get(name, found)

        return self._of_arguments(values, *given)

    def _draw(self, shape: tuple[int, ...], random: Random, *given: Any) -> Array:
        (time,), loc, scale = given
        book, edge, unit = self._placed(time, loc, scale)
        times = np.broadcast_to(time, shape).ravel()
        out = np.empty(len(times))
        for block in blocks(len(out), 4 * BLOCK // len(book.ell) + 1):
            members = book.members(times[block])
            out[block] = tweedie.draw(members, members.mean.shape, random).sum(axis=1)
        return edge + unit * out.reshape(shape)

    def _shortfall(self, sign: int, q: Array, args: Any, kwds: Any) -> Array:
        (time,), loc, scale = self._checked_arguments(args, kwds)
        _, edge, unit = self._placed(time, loc, scale)
        return edge + unit * self._by_time(lambda book, flat: book.shortfall(sign, flat), time, q)

    def _measure(self, law: Law, *given: Any) -> expectation.Measure:
        (time,), loc, scale = given
        book, edge, unit = self._placed(time, loc, scale)
        return book.at_time(time).measure(float(edge), float(unit))

    def _entropies(self, shapes: Any, loc: Any, scale: Any) -> Array:
        def entropy(time: float, size: float) -> float:
            return -self.expect(lambda x: self.logpdf(x, time, 0, size), (time,), 0, size)

        return np.vectorize(entropy, "d")(shapes[0], scale)


def frozen_sum(law: Law, name: str) -> tempered_stable_frozen:
    """Freeze one sum of atoms, merging those of one alpha whose lengths agree to rounding."""
    law = law.select(np.lexsort((-law.ell, law.alpha))).pruned()
    new_length = np.abs(np.diff(law.ell, prepend=np.inf)) > _SAME_LENGTH * np.abs(law.ell)
    first = np.flatnonzero(new_length | (np.diff(law.alpha, prepend=-1) != 0))
    terms = dict(zip(_FIELDS, law.select(first).fields, strict=True))
    terms["k"] = np.add.reduceat(law.k, first)
    is_upward = (law.ell > 0).all() and law.max_alpha < 1
    has_mass = (law.alpha < 0).any()
    if has_mass and not is_upward:
        raise ValueError(
            "a tweedie law with p < 2 can only be added to laws that are bounded below, such as "
            "tweedie, or ts_plus with alpha < 1, and with no negative weights"
        )
    is_book = has_mass or (is_upward and len(first) > _MOST_TERMS and law.max_alpha < SEPARABLE)
    return (book_gen if is_book else portfolio_gen)(terms, name=name, shapes="t").freeze(1.0)


def independent_sum(laws: Any, weights: ArrayLike | None = None) -> Any:
    """Return the law of a weighted sum of independent variables.

    Parameters
    ----------
    laws : frozen distribution, or iterable of them
        Laws of this package with any alphas, other than `nts_std`: either a list, or one frozen
        array of laws, such as the policies of a book. An array in a list counts as its total.
    weights : array_like, optional
        One weight for each law, of either sign. By default, all 1. A `tweedie` law with p < 2 can
        only be added to laws that are bounded below, and with no negative weights.

    Returns
    -------
    frozen distribution
        It has the methods of a frozen `cts`. Their cost grows with the number of terms. But the
        total of a book of Tweedie laws costs the same at any size, and has no gradient.

    Examples
    --------
    >>> from tempered_stable import cts_std, independent_sum, ts_plus, tweedie
    >>> total = independent_sum([cts_std(1.5, 0, 1, 1), ts_plus(0.5, 2)], weights=[2, -1])
    >>> round(float(total.mean()), 9), round(float(total.var()), 9)
    (-1.0, 5.0)
    >>> book = independent_sum(tweedie(1.5, [100, 200, 400], 90))
    >>> print(f"{book.cdf(0):.3f} {book.isf(0.005):.0f}")
    0.375 5336
    """
    if hasattr(laws, "dist"):
        if labels.row_index(weights) is not None:
            raise ValueError(
                "weights has labels, but an array of laws goes by position; pass its values"
            )
        arrays = [law_of(laws, "laws", with_mass=True)]
    elif isinstance(laws, Iterable):
        arrays = [law_of(one, "each of laws", with_mass=True) for one in laws]
    else:
        raise ValueError(f"laws must be a list of frozen distributions; got {laws!r}")
    if not all(isinstance(law, AtomSum) for law in arrays):
        raise ValueError("laws must not hold nts_std, which is not a sum of one-sided terms")
    shape = arrays[0].shape if hasattr(laws, "dist") else (len(arrays),)
    scales = np.ones(shape) if weights is None else checked("weights", weights)
    if scales.shape != shape:
        raise ValueError(f"weights must have the shape {shape}; got {scales.shape}")
    if not scales.any():
        raise ValueError("laws must hold at least one law whose weight is not 0")
    pairs = zip(arrays, scales.reshape(len(arrays), -1), strict=True)
    flats = ((law.flat(law.shape), own) for law, own in pairs)
    parts = [law.affine(own)[own + 0 * law.mean != 0].fields for law, own in flats]
    alpha, k, ell, mean, drift = (np.concatenate(field, None) for field in zip(*parts, strict=True))
    return frozen_sum(AtomSum(alpha, k, ell, mean.sum(), drift.sum()), "independent_sum")
