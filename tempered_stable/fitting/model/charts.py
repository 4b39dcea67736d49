"""The chart of each family.

For a sum of atoms, a side's weight is k ell^2 (1 + ell^2)^(alpha / 2 - 1), "beta" is the skew of
the two weights, and the bulk is at the mean without the jumps longer than about 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..._common import Array
from ...laws import AtomSum, Law, NormalMixture, jacobians
from ...laws import parameters as maps
from ...laws.special import box_cox
from .chart import Chart
from .constraints import Model
from .parameters import ALPHA, BETA, ELL, LOC, SCALE, STABLE_ALPHA, STABLE_ELL, by_name

_ALMOST_ONE = 1e-7  # any nearer to alpha = 1, the paper's loc is too large to place the bulk
_ELLS = ELL.named("ell_plus"), ELL.named("ell_minus")
_STABLE_ELLS = STABLE_ELL.named("ell_plus"), STABLE_ELL.named("ell_minus")


def _weight_per_k(alpha: Array, ell: Array) -> Array:
    square = ell * ell
    return square * (1 + square) ** (alpha / 2 - 1)


class AtomChart(Chart):
    """A family of sums of atoms, one on each side, whose `scale` is the standard deviation."""

    def _k_per_share(self, alpha: Array, log_ratio: Array) -> Array:
        """Return an atom's k over its share (1 +- beta) / 2, given log(scale / |ell|)."""
        return np.exp(2 * log_ratio)

    def _centred(self, u: dict[str, Any], alpha: Array, ell: Array) -> Law:
        share = (1 + np.sign(ell) * u["beta"]) / 2 if len(ell) > 1 else 1.0
        if self.native:
            k = self.time * share * self._k_per_share(alpha, u["scale"] - np.log(np.abs(ell)))
            return AtomSum.from_mean(alpha, k, ell)
        per_k = _weight_per_k(alpha, ell)
        if "beta" in self.model.fixed and len(ell) > 1:  # it then has the family's own meaning
            share = share * self._k_per_share(alpha, -np.log(np.abs(ell))) * per_k
            share /= share.sum(axis=0)
        return AtomSum.from_mean(alpha, share * np.exp(u["scale"]) / per_k, ell)

    def _bulk(self, law: Law) -> Array:
        return -(law.k * law.ell * box_cox(law.alpha - 1, np.log1p(law.ell**2) / 2)).sum(axis=0)

    def _coordinates(self, law: Law) -> tuple[Law, dict[str, Any]]:
        law = maps.two_sided(law, one_alpha=False)
        up, down = law.k * _weight_per_k(law.alpha, law.ell)
        if len(set(self.alphas)) == 1:
            law = replace(law, alpha=law.max_alpha + 0 * law.alpha)
        if len(self.signs) == 1:
            alpha = law.alpha[:1]
            ell = law.ell[[int(self.signs[0] < 0)]]
            law = AtomSum.from_mean(alpha, (up + down) / _weight_per_k(alpha, ell), ell)
        return law, {"beta": (up - down) / (up + down), "scale": np.log(up + down)}


class CtsStdChart(AtomChart):
    """The chart of `cts_std`."""

    parameters = by_name(ALPHA, BETA, *_ELLS, LOC, SCALE)
    standard_law = staticmethod(maps.std_law)
    jacobian = staticmethod(jacobians.std)
    arguments = staticmethod(maps.to_std)


class GtsChart(AtomChart):
    """The chart of `gts_std`."""

    parameters = by_name(
        ALPHA.named("alpha_plus"), ALPHA.named("alpha_minus"), BETA, *_ELLS, LOC, SCALE
    )
    alphas = "alpha_plus", "alpha_minus"
    advice: ClassVar = {"alpha_minus": "cts_std has one parameter fewer"}
    standard_law = staticmethod(maps.gts_law)
    jacobian = staticmethod(jacobians.gts)
    arguments = staticmethod(maps.to_gts)

    def nested(self, sides: tuple[int, ...]) -> Iterator[Model]:
        """Put each alpha at 0 on its own. The search of those models goes on to the rest."""
        model = self.model
        if len(model.free_alphas) == 2:
            yield from (model.fixing({name: self.least_alpha}) for name in self.alphas)
        else:
            yield from super().nested(sides)


class CtsChart(AtomChart):
    """The chart of `cts`, whose `loc` and `scale` are those of the stable law."""

    parameters = by_name(STABLE_ALPHA, BETA, *_STABLE_ELLS, LOC, SCALE)
    loc_is_drift = True
    advice: ClassVar = {"scale": "the parameters of cts_std are better determined"}
    standard_law: Any = staticmethod(maps.cts_law)
    jacobian: Any = staticmethod(jacobians.cts)
    arguments: Any = staticmethod(maps.to_cts)

    def _k_per_share(self, alpha: Array, log_ratio: Array) -> Array:
        return maps.stable_factor(alpha) * np.exp(alpha * log_ratio)

    def _at_loc(self, law: Law, loc: float) -> Law:
        sigma = np.pi / 2 * law.k * law.ell / self.time  # signed, at alpha = 1
        shift = 2 / np.pi * sigma.sum(axis=0) * np.log(np.abs(sigma).sum(axis=0))
        b = self.time * (loc - np.where(law.alpha[0] == 1, shift, 0))
        return maps.located(law.alpha[0], law.k, law.ell, b)

    def representable(self, law: Law) -> Law:
        """Round an alpha next to 1 to 1."""
        if abs(law.max_alpha - 1) < _ALMOST_ONE and {"alpha", "loc"} <= set(self.free):
            return AtomSum.from_mean(1.0, law.k, law.ell, law.mean)
        return law


def _one_sided_arguments(side: int, law: Law) -> tuple[Any, ...]:
    if (law.tail_length(-side) > 0).any():
        raise ValueError("the law has jumps on the other side")
    alpha, _, up, down, loc, scale = maps.to_cts(law)
    return alpha, up if side > 0 else down, loc, scale


class TsMinusChart(CtsChart):
    """The chart of `ts_minus`."""

    parameters = by_name(STABLE_ALPHA, STABLE_ELL, LOC, SCALE)
    signs: ClassVar[tuple[int, ...]] = (-1,)
    alphas = ("alpha",)
    ells = ("ell",)
    advice: ClassVar = {"alpha": "a fixed alpha may help", "loc": "fix loc if the edge is known"}
    standard_law = staticmethod(partial(maps.one_sided_law, -1))
    jacobian = staticmethod(partial(jacobians.one_sided, -1))
    arguments = staticmethod(partial(_one_sided_arguments, -1))


class TsPlusChart(TsMinusChart):
    """The chart of `ts_plus`."""

    signs = (1,)
    standard_law = staticmethod(partial(maps.one_sided_law, 1))
    jacobian = staticmethod(partial(jacobians.one_sided, 1))
    arguments = staticmethod(partial(_one_sided_arguments, 1))

    def readable(self, law: Law, model: Model) -> dict[str, Array]:
        """A positive law is a Tweedie law, whose parameters stay moderate as alpha falls."""
        if model.fixed.get("loc") != 0 or law.max_alpha.max() >= 1:
            return {}
        return dict(zip(("Tweedie p", "mu", "phi"), maps.tweedie(law), strict=True))


class NtsChart(Chart):
    """The chart of `nts_std`. Its weight is -2 Re K(i), and its bulk is at Im K(i)."""

    parameters = by_name(ALPHA, *_ELLS, LOC, SCALE)
    standard_law = staticmethod(maps.nts_law)
    jacobian = staticmethod(jacobians.nts)
    arguments = staticmethod(maps.to_nts)

    @staticmethod
    def _at_i(law: Law) -> Array:
        """Return K(i) less i times the mean."""
        return law.cgf_about(False, *law.bases(np.array([1j])))[..., 0]

    def _centred(self, u: dict[str, Any], alpha: Array, ell: Array) -> Law:
        law = NormalMixture.from_mean(alpha, 1.0, ell)
        if self.native:
            return law.at_time(self.time * (np.exp(u["scale"]) / law.sd()) ** 2)
        return law.at_time(np.exp(u["scale"]) / (-2 * self._at_i(law).real))

    def _bulk(self, law: Law) -> Array:
        return self._at_i(law).imag

    def _coordinates(self, law: Law) -> tuple[Law, dict[str, Any]]:
        law = maps.normal_mixture(law)
        return law, {"scale": np.log(-2 * self._at_i(law).real)}
