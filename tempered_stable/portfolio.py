"""The law of a sum of one-sided terms, as a scipy distribution.

Pickles of portfolios name the class here, so it keeps its name and this module.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ._common import EPS, Array
from ._family import ShapeInfo
from ._transforms import WithTransforms
from .distributions import tempered_stable_frozen
from .law import Law


class portfolio_gen(WithTransforms):
    """A sum of one-sided tempered stable terms, at the time `t` of its Levy process."""

    _shapes = (ShapeInfo("t", (0, np.inf), (False, False)),)

    def __init__(self, terms: dict[str, Array], **options: Any) -> None:
        self._terms = terms  # plain arrays, so that pickles outlive the internals
        super().__init__(**options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "terms": self._terms}

    def _law(self, *shapes: Any) -> Law:
        law, time = Law(**self._terms), np.asarray(shapes[0], dtype=float)
        if time.ndim:
            law = law.flat(time.shape).reshape(time.shape)
        return law.at_time(time)

    def freeze(self, *args: Any, **kwds: Any) -> tempered_stable_frozen:
        """Fix the time, `loc` and `scale`, and return a frozen distribution."""
        return tempered_stable_frozen(self, *args, **kwds)

    @staticmethod
    def _from_law(law: Law) -> tempered_stable_frozen:
        """Freeze one law, merging the atoms whose lengths agree to rounding."""
        order = np.argsort(-law.ell)
        k, ell = law.k[order], law.ell[order]
        first = np.flatnonzero(-np.diff(ell, prepend=np.inf) > 16 * EPS * np.abs(ell))
        terms = vars(law) | {"k": np.add.reduceat(k, first), "ell": ell[first]}
        return portfolio_gen(terms, name="portfolio", shapes="t").freeze(1.0)
