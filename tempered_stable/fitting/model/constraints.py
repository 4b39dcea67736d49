"""A family with some of its parameters fixed, or tied to others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...laws import Law
from ..data.repeats import Edge
from .family import Parametrisation
from .parameters import BOUNDED_ALPHA, MOST_LOG, MOST_LOG_ELL, Parameter, checked_fixed

Values = dict[str, float]  # a value for each of a family's arguments, in their order
MOST_RAISES = 12  # of the least alpha by `Model.raised_alpha`, each with a search


@dataclass(frozen=True, eq=False)
class Model:
    """`same` maps the name of a parameter to that of the one which it must equal."""

    family: type[Parametrisation]
    fixed: Mapping[str, float]
    same: Mapping[str, str] = field(default_factory=dict)
    bounded: bool = False  # whether alpha is kept below 1, so that the support ends at `edge`

    @classmethod
    def of(cls, dist: Any, fixed: Mapping[str, Any], symmetric: bool = False) -> Model:
        """Check the user's constraints on a distribution, and return the model that they leave."""
        model = cls(dist._chart, checked_fixed(dist._chart.parameters.values(), fixed))
        if symmetric:
            model = model.symmetric()
        if len(model.fixed) == len(model.names):
            raise ValueError("All parameters fixed. There is nothing to optimize.")
        return model

    def symmetric(self) -> Model:
        """Return the model of the symmetric laws among these."""
        if len(self.family.signs) == 1:
            raise ValueError("a one-sided family has no symmetric law; fit cts_std instead")
        if self.fixed.get("beta", 0):
            raise ValueError(f"symmetric=True means beta = 0; got beta = {self.fixed['beta']}")
        fixed = dict(self.fixed)
        if "beta" in self.names:
            fixed["beta"] = 0.0
        same = {}
        for first, second in (self.family.alphas, self.family.ells):
            given = {fixed[name] for name in (first, second) if name in fixed}
            if len(given) > 1:
                raise ValueError(f"symmetric=True means {first} = {second}; got {sorted(given)}")
            if given:
                fixed[first] = fixed[second] = given.pop()
            elif first != second:
                same[second] = first
        return replace(self, fixed=fixed, same=same)

    @property
    def parameters(self) -> Mapping[str, Parameter]:
        """The descriptor of each parameter."""
        if self.bounded:
            return self.family.parameters | {"alpha": BOUNDED_ALPHA}
        return self.family.parameters

    @property
    def names(self) -> tuple[str, ...]:
        """The family's shapes, "loc" and "scale"."""
        return tuple(self.parameters)

    @cached_property
    def sides(self) -> list[int]:
        """The indices of the family's sides on which the law may jump."""
        return [i for i, sign in enumerate(self.family.signs) if self.fixed.get("beta") != -sign]

    @cached_property
    def idle(self) -> dict[str, str]:
        """The parameters of a side with no jumps, each with the one that it is reported as."""
        if len(self.sides) == len(self.family.signs):
            return {}
        (side,) = self.sides
        pairs = ((pair[1 - side], pair[side]) for pair in (self.family.alphas, self.family.ells))
        return {name: other for name, other in pairs if name != other and name not in self.fixed}

    @cached_property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters to estimate."""
        bound = {*self.fixed, *self.same, *self.idle}
        return tuple(name for name in self.names if name not in bound)

    @cached_property
    def free_alphas(self) -> tuple[str, ...]:
        """Those of them that are indices of stability."""
        return tuple(name for name in self.free if name in self.family.alphas)

    @cached_property
    def pinning(self) -> dict[str, float]:
        """The fixed sizes that leave alpha alone to set the intensity k.

        The paper's scale and ell are powers 1 / alpha of k, which the data determine well.
        """
        sizes = "scale", *(self.family.ells[side] for side in self.sides)
        pins = self.family.loc_is_drift and self.free_alphas
        return {name: self.fixed[name] for name in sizes if pins and name in self.fixed}

    @property
    def breaks_at_one(self) -> bool:
        """Whether the bulk runs off to infinity on either side of alpha = 1, as `loc` is fixed."""
        held = self.family.loc_is_drift and "loc" in self.fixed
        return held and "alpha" in self.free and not self.bounded

    @property
    def edge(self) -> Edge | None:
        """Where a fixed `loc` ends the support of the laws that have alpha < 1, if it does."""
        if not (self.family.loc_is_drift and "loc" in self.fixed and len(self.sides) == 1):
            return None
        (side,) = self.sides
        if self.fixed.get(self.family.alphas[side], 0) >= 1:
            return None
        return Edge(self.family.signs[side], self.fixed["loc"], certain=not self.free_alphas)

    def within_edge(self) -> Model | None:
        """Return the model of the laws that do not pass a fixed `loc`, if others here do."""
        if self.bounded or not self.edge or self.edge.certain:
            return None
        return replace(self, bounded=True)

    @property
    def key(self) -> object:
        """What tells the models of one family apart."""
        return frozenset(self.fixed.items()), frozenset(self.same.items())

    def holds(self, values: Mapping[str, Any]) -> Any:
        """Say where every value is within its parameter's range."""
        valid = np.True_
        for name, value in values.items():
            valid = valid & self.parameters[name].holds(value)
        return valid

    def fixing(self, values: Mapping[str, float]) -> Model:
        """Return the model with more parameters fixed, and those that are tied to them."""
        fixed = {**self.fixed, **values}
        fixed |= {name: fixed[other] for name, other in self.same.items() if other in fixed}
        one_sided = abs(fixed.get("beta", 0)) == 1  # then there is no other side to equal
        same = {a: b for a, b in self.same.items() if a not in fixed and not one_sided}
        return replace(self, fixed=fixed, same=same)

    def moved(self, centre: float, unit: float) -> Model:
        """Return the model for (x - centre) / unit."""
        fixed = dict(self.fixed)
        if "loc" in fixed:
            fixed["loc"] = (fixed["loc"] - centre) / unit
        if "scale" in fixed:
            fixed["scale"] /= unit
        return replace(self, fixed=fixed)

    def values(self, law: Law) -> dict[str, Any]:
        """Return the arguments of a law, or of an array of laws. The constraints hold exactly."""
        values = dict(zip(self.names, self.family.arguments(law), strict=True)) | dict(self.fixed)
        return values | {name: values[other] for name, other in {**self.same, **self.idle}.items()}

    def raised_alpha(self, values: Values) -> float | None:
        """Return a higher least alpha, if the paper's scale, a power 1 / alpha, is too extreme."""
        # With a size fixed, the others follow from it whatever alpha is.
        if self.pinning or not (self.free_alphas and self.family.loc_is_drift):
            return None
        limits = {"scale": MOST_LOG} | dict.fromkeys(self.family.ells, MOST_LOG_ELL)
        excess = np.max([abs(np.log(values[name])) / most for name, most in limits.items()])
        if excess <= 1:
            return None
        return values["alpha"] * float(np.clip(np.nan_to_num(excess, nan=2), 1.02, 1.6))

    def standard_law(self, values: Values) -> Law:
        """Return the law of the shapes alone."""
        return self.family.standard_law(*(values[name] for name in self.names[:-2]))

    def law(self, values: Values) -> Law:
        """Invert `values`."""
        return self.standard_law(values).affine(values["scale"], values["loc"])
