"""One descriptor for each parameter: all that fitting and inference know of it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._common import Array, checked, checked_scalar
from .terms import Term


@dataclass(frozen=True)
class Parameter:
    """A parameter of a family. It also serves as the shape information of `scipy.stats.fit`."""

    name: str
    endpoints: tuple[float, float] = (-np.inf, np.inf)  # of the values that name a law
    inclusive: tuple[bool, bool] = (False, False)
    limits: tuple[float, float] = (-np.inf, np.inf)  # no search or profile goes beyond these
    # For another package's optimiser, which moves the parameter itself. Within this range every
    # value has a density.
    box: tuple[float, float] = (-np.inf, np.inf)
    logged: bool = False  # whether its errors are taken in its log
    # A standard error of that coordinate which spans most of its useful range.
    wide_error: float = np.inf
    # What it means to end on the lower and on the upper bound.
    meanings: tuple[str, str] = ("check the fixed values and the units of the data",) * 2
    # The default prior of its unconstrained coordinate, which is flat if there is none. Those of a
    # family's shapes are in `prior.DEFAULTS`.
    prior: Term | None = None

    integrality: ClassVar[bool] = False

    @property
    def domain(self) -> list[float]:
        """The closed range."""
        low, high = self.endpoints
        if np.isfinite(low) and not self.inclusive[0]:
            low = np.nextafter(low, np.inf)
        if np.isfinite(high) and not self.inclusive[1]:
            high = np.nextafter(high, -np.inf)
        return [low, high]

    @property
    def _brackets(self) -> str:
        return ("[" if self.inclusive[0] else "(") + ("]" if self.inclusive[1] else ")")

    def holds(self, value: Any) -> Any:
        """Say where a value is within the range."""
        low, high = self.endpoints
        above = value >= low if self.inclusive[0] else value > low
        below = value <= high if self.inclusive[1] else value < high
        return above & below

    def check(self, value: ArrayLike) -> Array:
        """Return the value as floats, or raise an error that names it."""
        return checked(self.name, value, *self.endpoints, self._brackets)

    def check_scalar(self, value: ArrayLike) -> float:
        """Return one value as a float, or raise an error that names it."""
        return checked_scalar(self.name, value, *self.endpoints, self._brackets)

    def named(self, name: str) -> Parameter:
        """Return this parameter under another name."""
        return replace(self, name=name)

    def coordinate(self, value: Any) -> Any:
        """Return the coordinate in which the estimate is closest to normal."""
        return np.log(value) if self.logged else value

    def per_coordinate(self, value: Any) -> Any:
        """Return the derivative of the parameter in its coordinate."""
        return value if self.logged else 1.0

    def wald_interval(self, value: Any, error: Any, z: float) -> tuple[Any, Any]:
        """Return the ends that are z standard errors away in the coordinate, within the range."""
        reach = np.multiply.outer([-z, z], error / self.per_coordinate(value))
        ends = value * np.exp(reach) if self.logged else value + reach
        ends = ends.clip(*self.endpoints)
        low, high = ends if np.ndim(value) else ends.tolist()
        return low, high

    def nearer_end(self, value: float) -> int:
        """Return -1 in the lower half of a finite range, 1 in the upper, and 0 between them."""
        return int(np.sign(2 * value - sum(self.endpoints)))


def by_name(*parameters: Parameter) -> dict[str, Parameter]:
    """Index parameters by their names, in order."""
    return {parameter.name: parameter for parameter in parameters}


def require_mapping(fixed: Any, example: str = "loc") -> None:
    """Raise unless the user's `fixed` is a dict or None."""
    if not isinstance(fixed, Mapping | None):
        raise ValueError(f'fixed must map names to values, like {{"{example}": 0}}; got {fixed!r}')


def checked_fixed(parameters: Iterable[Parameter], fixed: Mapping[str, Any]) -> dict[str, float]:
    """Check the values at which a user holds some of these parameters."""
    known = by_name(*parameters)
    for name in fixed:
        if name not in known:
            # scipy's fit puts an f before the name.
            hint = f" (here it is {name[1:]!r})" if str(name)[1:] in known else ""
            raise ValueError(f"fixed may name {', '.join(known)}; got {name!r}{hint}")
    return {name: known[name].check_scalar(value) for name, value in fixed.items()}


MOST_LOG = 560.0  # of a scale, which has the data's unit, whatever that is
# The paper's ell is about the data's spread over its scale. Within this, a double holds the squares
# of both and of the standard law's values, which scipy's tools take, in units up to 1e20.
MOST_LOG_ELL = 300.0
_MOST_ALPHA = 2 - 1e-6  # the end of the supported range

ALPHA = Parameter(
    "alpha",
    endpoints=(0, 2),
    inclusive=(True, False),
    limits=(0.0, _MOST_ALPHA),
    box=(0.0, 1.99),
    wide_error=0.3,
    meanings=(
        "the jumps look like those of a gamma law",
        "the middle of the data looks normal; compare with scipy.stats.norm",
    ),
)
BETA = Parameter(
    "beta",
    endpoints=(-1, 1),
    inclusive=(True, True),
    limits=(-1.0, 1.0),
    box=(-0.99, 0.99),
    wide_error=0.3,
    meanings=(
        "the data show no upward jumps; fit ts_minus, or fix beta there",
        "the data show no downward jumps; fit ts_plus, or fix beta there",
    ),
)
LOC = Parameter(
    "loc",
    meanings=(
        "the law's edge lies on the most extreme observation; fix loc if the edge is known",
        "check the fixed values and the units of the data",
    ),
)
SCALE = Parameter(
    "scale",
    endpoints=(0, np.inf),
    limits=(np.exp(-MOST_LOG), np.exp(MOST_LOG)),
    logged=True,
    wide_error=1.0,
)
# A tempering length in standard deviations. Beyond its limits, no sample tells it from 0 or inf.
ELL = replace(
    SCALE,
    name="ell",
    limits=(1e-4, 1e4),
    box=(0.01, 50.0),
    meanings=(
        "that tail looks normal; compare with a simpler family, or fix alpha",
        "that tail looks untempered; do not use the law beyond the data's range",
    ),
)

# The stable scale is a power 1 / alpha of the intensity. It leaves the doubles below alpha = 0.01,
# and an ell that is measured in it can be as extreme as it is.
STABLE_ALPHA = replace(ALPHA, inclusive=(False, False), limits=(0.01, _MOST_ALPHA))
BOUNDED_ALPHA = replace(
    STABLE_ALPHA,
    endpoints=(0, 1),
    limits=(0.01, _MOST_ALPHA - 1),
    meanings=(ALPHA.meanings[0], "a larger one would give a law that passes the fixed loc"),
)
STABLE_ELL = replace(ELL, limits=SCALE.limits)

POWER = Parameter(
    "p",
    endpoints=(1, np.inf),
    limits=(1.01, 20.0),  # the supported range begins at the first; the second is alpha = 0.95
    meanings=(
        "the data are less skewed than any Tweedie law with their spread, or lie near the "
        "multiples of one amount as counts do; compare with other families",
        "the data are more skewed than a Tweedie law with their spread; compare with ts_plus",
    ),
)
TWEEDIE_MEAN = replace(
    SCALE,
    name="mu",
    meanings=("the data do not say how much of the law was hidden; fix mu",) * 2,
)
PHI_POWER = Parameter("phi_power", meanings=("check the means, or fix phi_power",) * 2)
TWEEDIE = by_name(POWER, TWEEDIE_MEAN, SCALE.named("phi"), LOC, SCALE, PHI_POWER)
