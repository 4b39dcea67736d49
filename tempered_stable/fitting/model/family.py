"""What a model and a chart both know of a family: its parameters, and the laws that they name."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ..._common import Array
from ...laws import Law
from .parameters import Parameter


class Parametrisation(ABC):
    """A family's arguments. A subclass of `Chart` supplies all of this, and adds coordinates."""

    parameters: ClassVar[dict[str, Parameter]]  # the distribution's arguments, in order
    signs: ClassVar[tuple[int, ...]] = 1, -1  # the direction of each side
    alphas: ClassVar[tuple[str, ...]] = "alpha", "alpha"  # the name of each side's index
    ells: ClassVar[tuple[str, ...]] = "ell_plus", "ell_minus"
    loc_is_drift: ClassVar[bool] = False  # for alpha < 1; otherwise `loc` is the mean

    @classmethod
    def shapes(cls) -> tuple[Parameter, ...]:
        """Return the parameters before `loc` and `scale`."""
        return tuple(cls.parameters.values())[:-2]

    @classmethod
    def lowest_alpha(cls) -> float:
        """Return the least alpha that a fit of the family can have."""
        return cls.parameters[cls.alphas[0]].limits[0]

    @staticmethod
    @abstractmethod
    def standard_law(*shapes: Any) -> Law:
        """Return the law of the family's shapes."""

    @staticmethod
    @abstractmethod
    def jacobian(*shapes: Any) -> Array:
        """Differentiate `standard_law`, as `laws.jacobians` describes."""

    @staticmethod
    @abstractmethod
    def arguments(law: Law) -> tuple[Any, ...]:
        """Invert `standard_law` and `Law.affine`, or raise ValueError for another kind of law."""
