"""The law of a sum of one-sided terms, as a scipy distribution."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._common import EPS, Array, checked
from ..density.request import Derivatives
from ..fitting.model.parameters import Parameter
from ..laws import AtomSum, Law, law_of
from .family import Family
from .frozen import tempered_stable_frozen
from .gradient import Jacobian

_FIELDS = "alpha", "k", "ell", "mean", "drift"
_SAME_LENGTH = 16 * EPS  # the rounding of a direction's product with the weights


class _InTime(Derivatives):
    """Rows for the log of the time and the location alone, however many terms there are."""

    def powers(self, law: Law) -> list[int]:
        return [0, 1]

    def factors(self, law: Law, z: Array, log_base: Array) -> Array:
        return np.array([law.cgf_about(self.from_drift, law.ell[..., None] * -z, log_base), z])

    def mend(self, law: Law, x: Array, values: Array, near: Array) -> None:
        """Neither factor is singular."""


class portfolio_gen(Family):
    """A sum of one-sided tempered stable terms, at the time `t` of its Levy process."""

    _shapes = (Parameter("t", (0, np.inf)),)

    fit, _fitstart = stats.rv_continuous.fit, stats.rv_continuous._fitstart

    def __init__(self, terms: dict[str, Array], **options: Any) -> None:
        self._terms = terms  # plain arrays, so that pickles outlive the internals
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "terms": self._terms}

    def _law(self, *shapes: Any) -> Law:
        return AtomSum(**self._terms).at_time(np.asarray(shapes[0], dtype=float))

    def _jacobian(self, *shapes: Any) -> Jacobian:
        unit = AtomSum(**self._terms)
        speed = unit.location(unit.from_drift(pinned=True))
        time = np.asarray(shapes[0], dtype=float)
        return Jacobian(np.array([[1 / time, speed + 0 * time]]), pinned=True, kind=_InTime)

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


def frozen_sum(law: Law, name: str) -> tempered_stable_frozen:
    """Freeze one sum of atoms, merging those of one alpha whose lengths agree to rounding."""
    law = law.select(np.lexsort((-law.ell, law.alpha))).pruned()
    new_length = np.abs(np.diff(law.ell, prepend=np.inf)) > _SAME_LENGTH * np.abs(law.ell)
    first = np.flatnonzero(new_length | (np.diff(law.alpha, prepend=-1) != 0))
    terms = dict(zip(_FIELDS, law.select(first).fields, strict=True))
    terms["k"] = np.add.reduceat(law.k, first)
    return portfolio_gen(terms, name=name, shapes="t").freeze(1.0)


def independent_sum(laws: Iterable[Any], weights: ArrayLike | None = None) -> Any:
    """Return the law of a weighted sum of independent variables.

    Parameters
    ----------
    laws : iterable of frozen distributions
        Laws of this package with scalar parameters and any alphas, other than `nts_std`.
    weights : array_like, optional
        One weight for each law, of either sign. By default, all 1.

    Returns
    -------
    frozen distribution
        It has the methods of a frozen `cts`. Their cost grows with the number of terms.

    Examples
    --------
    >>> from tempered_stable import cts_std, independent_sum, ts_plus
    >>> total = independent_sum([cts_std(1.5, 0, 1, 1), ts_plus(0.5, 2)], weights=[2, -1])
    >>> round(float(total.mean()), 9), round(float(total.var()), 9)
    (-1.0, 5.0)
    """
    if not isinstance(laws, Iterable):
        raise ValueError(f"laws must be a list of frozen distributions; got {laws!r}")
    terms = [law_of(frozen, "each of laws", single=True) for frozen in laws]
    if not all(isinstance(law, AtomSum) for law in terms):
        raise ValueError("laws must not hold nts_std, which is not a sum of one-sided terms")
    scales = np.ones(len(terms)) if weights is None else checked("weights", weights)
    if scales.shape != (len(terms),):
        raise ValueError(f"weights must have the shape ({len(terms)},); got {scales.shape}")
    if not scales.any():
        raise ValueError("laws must hold at least one law whose weight is not 0")
    parts = [law.affine(scale).fields for law, scale in zip(terms, scales, strict=True) if scale]
    alpha, k, ell, mean, drift = zip(*parts, strict=True)
    atoms = np.concatenate(alpha), np.concatenate(k), np.concatenate(ell)
    return frozen_sum(AtomSum(*atoms, np.sum(mean), np.sum(drift)), "independent_sum")
