"""The checks of `dist`, `fixed` and `prior` that the conditional fits share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ...distributions import cts_std, gts_std, nts_std
from ...fitting.model.family import Parametrisation
from ...fitting.model.parameters import BETA, Parameter, checked_fixed, require_mapping
from ...fitting.prior import PriorChoice, UserPrior, checked_priors


def check_family(dist: Any, other: str = "") -> None:
    """Raise unless the laws of a family's shapes have mean 0 and variance 1."""
    if type(dist) not in map(type, (cts_std, gts_std, nts_std)):
        raise ValueError(
            f"dist must be cts_std, gts_std or nts_std{other}: the family itself, imported from "
            f"tempered_stable and not frozen; got {getattr(dist, 'name', dist)!r}"
        )


def shapes_of(family: type[Parametrisation]) -> list[Parameter]:
    """Describe the residuals' shapes, with advice that suits a conditional fit."""
    text = "the residuals show no {} jumps; check the units of any fixed values, or fix beta there"
    beta = replace(BETA, meanings=(text.format("upward"), text.format("downward")))
    return [beta if shape.name == BETA.name else shape for shape in family.shapes()]


def _by_text(given: Any) -> Any:
    """Turn the keys of a dict into text, as the labels of columns are."""
    return {str(key): given[key] for key in given} if isinstance(given, Mapping) else given


class Choices(NamedTuple):
    """The parameters that a user holds fixed, and those that have the user's own prior."""

    fixed: dict[str, float]
    users: dict[str, UserPrior]
    default: str  # the name of the prior of the other shapes

    @classmethod
    def of(cls, parameters: Iterable[Parameter], fixed: Any, prior: Any, default: str) -> Choices:
        """Check the user's `fixed` and `prior`."""
        require_mapping(fixed)
        parameters = list(parameters)
        held = checked_fixed(parameters, _by_text(fixed or {}))
        free = (parameter for parameter in parameters if parameter.name not in held)
        return cls(held, checked_priors(free, {} if prior is None else _by_text(prior)), default)

    def among(self, names: Iterable[str]) -> Choices:
        """Keep those that concern some parameters."""
        kept = set(names)
        fixed = {name: value for name, value in self.fixed.items() if name in kept}
        users = {name: user for name, user in self.users.items() if name in kept}
        return Choices(fixed, users, self.default)

    @property
    def prior(self) -> PriorChoice:
        """The user's own laws, and the default."""
        return PriorChoice({name: user.law for name, user in self.users.items()}, self.default)
