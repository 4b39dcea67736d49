"""Coordinates for the optimiser, in which a standardised law is smooth through alpha = 0 and 1.

There is one coordinate for each free parameter, under its name. An alpha is its own coordinate, and
an ell has a stretched log. "loc" is the place of the bulk, or the drift where the law has a
sharp peak there, or for a sharp edge the log of its gap to the data.
"scale" is the log of a *weight*, which is the variance under strong tempering and a power of the
stable scale under weak tempering. Where the scale or an ell is fixed, it is log(scale) itself.
See "The likelihood's coordinates" in docs/methods.md.

A subclass of `Chart` tells the fitting engine a family's parameters, laws and nested models.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self, cast

import numpy as np

from ..._common import Array
from ...laws import Law
from . import peaks
from .constraints import Model
from .family import Parametrisation

SHORTEST = 1e-4  # at this ell, in units of the data's spread, a side is as good as normal
_KNEE = 0.05  # the coordinate of ell is linear below this, so that the lower bound is in reach
_LONGEST = 1e3  # times `far`: no sample can tell a longer ell from no tempering
_INSIDE = 1e-9  # a side of weight 0 has no score, so beta stops this short of -1 and 1
_STEP = 1e-6  # of central differences: rounding and truncation are both about 1e-10
# The log of a weight stays within the first of these. The paper's scale is a power 1 / alpha of the
# weight, and may fill the range of a double.
_MOST_LOG_WEIGHT = 30.0
_MOST_LOG_SCALE = 600.0


@dataclass(frozen=True, eq=False)
class Chart(Parametrisation):
    """The map from the free coordinates of a model to laws, in the sample's standard units."""

    # What else to try where the errors cannot be trusted, by the parameter that must be free.
    advice: ClassVar[dict[str, str]] = {}

    model: Model
    far: float  # the coordinate of ell is linear in 1 / ell beyond this
    # The support of a law must reach below the one and above the other.
    extremes: tuple[float, float]
    nearest: float  # and its edge must stay this far from them
    least_alpha: float
    time: float = 1.0  # the laws are those of the Levy process at this time
    by_drift: bool = False

    @staticmethod
    def of(model: Model, **fields: Any) -> Chart:
        """Return the chart of a model, given its other fields but `least_alpha`."""
        family = cast(type[Chart], model.family)
        return family(model, least_alpha=family.lowest_alpha(), **fields)

    @abstractmethod
    def _centred(self, u: dict[str, Any], alpha: Array, ell: Array) -> Law:
        """Return the laws with mean 0, given all coordinates and each side's alpha and ell."""

    @abstractmethod
    def _bulk(self, law: Law) -> Array:
        """Return where the bulk is, less the mean."""

    @abstractmethod
    def _coordinates(self, law: Law) -> tuple[Law, dict[str, Any]]:
        """Return a law with the family's sides, and its "scale" and any coordinates of its own."""

    def _at_loc(self, law: Law, loc: float) -> Law:
        """Move laws with mean 0 to where they have this `loc` at time 1."""
        return law.affine(loc=loc * self.time)

    def representable(self, law: Law) -> Law:
        """Return a fitted law, or a neighbour that the family's parameters hold better."""
        return law

    def readable(self, law: Law, model: Model) -> dict[str, Array]:
        """Return further parameters for the summary, given laws and a model in the data's units."""
        return {}

    def nested(self, sides: tuple[int, ...]) -> Iterator[Model]:
        """Yield the models inside this one whose maxima a search of the whole can miss.

        `sides` has the directions of the one-sided laws that the data do not rule out.
        """
        model = self.model
        if model.free_alphas and not model.pinning:  # else the bound is not the gamma limit
            yield model.fixing(dict.fromkeys(model.free_alphas, self.least_alpha))
        if "beta" in model.free:
            yield from (model.fixing({"beta": float(side)}) for side in sides)

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the coordinates."""
        return self.model.free

    @cached_property
    def native(self) -> bool:
        """Whether the coordinates include log(scale) itself."""
        return any(self.parameters[name].logged for name in self.model.fixed)

    @cached_property
    def edge(self) -> tuple[int, float] | None:
        """The side of a one-sided law that is located by its edge, and the nearest observation."""
        if not self.by_drift or len(self.model.sides) > 1:
            return None
        side = self.signs[self.model.sides[0]]
        return side, self.extremes[side < 0]

    def marks(self, *names: str) -> Array:
        """Mark the coordinates that have these names."""
        return np.array([name in names for name in self.free], bool)

    def stretch(self, length: Any) -> Any:
        """Return the coordinate of a tempering length."""
        return np.log(length + _KNEE) - np.log1p(length / self.far)

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """The box of the coordinates."""
        log_scale = _MOST_LOG_SCALE if self.native else _MOST_LOG_WEIGHT
        ranges = {
            "beta": (_INSIDE - 1, 1 - _INSIDE),
            "loc": (-np.inf, np.inf),
            "scale": (-log_scale, log_scale),
        }
        if self.edge:
            # The gap must also survive the rounding of the observation that it is measured from.
            least_gap = max(1.001 * self.nearest, 64 * np.spacing(abs(self.edge[1])), 1e-290)
            ranges["loc"] = np.log(least_gap), log_scale
        for name in self.alphas:
            most = peaks.SMOOTH_ALPHA if self.by_drift else self.model.parameters[name].limits[1]
            ranges[name] = self.least_alpha, most
        for name in self.ells:
            ranges[name] = self.stretch(SHORTEST), self.stretch(_LONGEST * self.far)
        low, high = np.array([ranges[name] for name in self.free]).reshape(-1, 2).T
        return low, high

    def on_bound(self, point: Array) -> Array:
        """Return, for each coordinate, -1 on its lower bound, 1 on its upper, and otherwise 0."""
        low, high = self.bounds
        return (point > high - _INSIDE) * 1 - (point < low + _INSIDE)

    def is_untempered(self, law: Law, sign: int) -> bool:
        """Say whether a tail is so long that no sample could tell it from an untempered one."""
        return bool(law.tail_length(sign) >= _LONGEST * self.far)

    def suited_to(self, law: Law) -> Self:
        """Locate a law by its drift if it has a sharp peak or edge there, which the data pin."""
        by_drift = peaks.is_sharp(law, self.by_drift)
        return self if by_drift == self.by_drift else replace(self, by_drift=by_drift)

    def for_model(self, model: Model) -> Self:
        """Return the chart of another model of the family."""
        return replace(self, model=model, by_drift=False)

    def law(self, point: Array) -> Law:
        """Return the law at a point, or the laws at each column of points."""
        model = self.model
        zeros = np.zeros(point.shape[1:])
        u = {name: value + zeros for name, value in model.fixed.items()}
        if "scale" in u:
            u["scale"] = np.log(u["scale"])
        u |= zip(self.free, point, strict=True)
        u |= {name: u[other] for name, other in model.same.items()}
        ell = []
        for side in model.sides:
            name = self.ells[side]
            sign = self.signs[side]
            if name in model.fixed:
                ell.append(sign * u[name] * np.exp(u["scale"]))
            else:
                grown = np.exp(u[name])
                ell.append(sign * (grown - _KNEE) / (1 - grown / self.far))
        alpha = np.array([u[self.alphas[side]] for side in model.sides])
        law = self._centred(u, alpha, np.array(ell))
        if "loc" in model.fixed:
            return self._at_loc(law, model.fixed["loc"])
        if self.by_drift:  # built anew, so that the drift is exact
            drift = self.edge[1] - self.edge[0] * np.exp(u["loc"]) if self.edge else u["loc"]
            return type(law)(law.alpha, law.k, law.ell, drift - law.drift, drift)
        return law.affine(loc=u["loc"] - self._bulk(law))

    def point(self, law: Law) -> Array:
        """Invert `law`. A law that is not in the model gives a point nearby."""
        place = law.drift if self.by_drift else law.mean + self._bulk(law)
        whole, u = self._coordinates(law)
        u |= zip(self.alphas, whole.alpha, strict=True)
        u |= zip(self.ells, self.stretch(np.abs(whole.ell)), strict=True)
        if self.native:
            values = dict(
                zip(self.parameters, self.arguments(whole.at_time(1 / self.time)), strict=True)
            )
            u |= {"beta": values.get("beta"), "scale": np.log(values["scale"])}
        # An edge beyond the nearest observation is mirrored in it.
        u["loc"] = np.log(abs(self.edge[1] - place)) if self.edge else place
        return np.array([u[name] for name in self.free], dtype=float).clip(*self.bounds)

    def around(self, point: Array) -> Law:
        """Return the laws at a point and a small step either way along each coordinate.

        Those lie along a new last axis, after that of any columns of points.
        """
        return self.law(point[..., None] + (self.steps if point.ndim == 1 else self.steps[:, None]))

    @cached_property
    def steps(self) -> Array:
        """The steps of `around`, as columns."""
        return steps_around(len(self.free))


def steps_around(count: int) -> Array:
    """Return no step, and then one either way along each of so many coordinates, as columns."""
    steps = _STEP * np.eye(count)
    return np.hstack([np.zeros((count, 1)), steps, -steps])


def slopes(values: Array) -> Array:
    """Differentiate values at the laws of `Chart.around`, which lie along the last axis."""
    count = values.shape[-1] // 2
    return (values[..., 1 : count + 1] - values[..., count + 1 :]) / (2 * _STEP)
