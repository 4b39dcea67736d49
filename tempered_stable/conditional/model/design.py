"""A linear mean times a volatility: y_t = loc + x_t' slopes + s_t Z_t.

`regress` has a constant s_t, and `estimate_garch` the recursion of `volatility`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._common import EPS, Array
from ...fitting.data.ties import Ties
from ...fitting.model.family import Parametrisation
from ...fitting.model.parameters import LOC, SCALE, Parameter, by_name
from ...laws import Law
from . import volatility
from .arguments import Choices, shapes_of
from .gaps import Gaps
from .space import Coordinate, Space, Values

SPARE_ROWS = 10  # beyond one for each coefficient: with fewer, the fit can pass through most
_FURTHEST = 20.0  # expected sizes. The crash of 1987 was about 15
_HUBER_STEPS = 12  # each shrinks the pull of an outlier by about the number of rows
_HUBER_LEVEL = 0.9  # this quantile of the residuals' sizes is about 1.6 standard deviations
_EXACT = 1000 * EPS  # of the values' size: smaller residuals are the rounding of a perfect fit
_UNITS = ("check that y is not a function of exog, and the fixed values",) * 2
_CONSTANT = by_name(replace(LOC, meanings=_UNITS), replace(SCALE, meanings=_UNITS))


def parameters_of(
    family: type[Parametrisation], slopes: tuple[str, ...], changing: bool
) -> dict[str, Parameter]:
    """Describe the shapes, `loc`, the coefficients of the volatility and the slopes, in order."""
    own = volatility.PARAMETERS if changing else _CONSTANT
    if slopes:  # the intercept then depends on the columns' origins, so no prior can know it
        own = own | {"loc": _CONSTANT["loc"]}
    return by_name(*shapes_of(family), *own.values(), *map(Parameter, slopes))


class Placement(NamedTuple):
    """Each observation's y_t - m_t and s_t, and derivatives with a row for each coefficient."""

    residuals: Array
    scale: Array
    location_slopes: Array  # of m_t, in the coefficients' coordinates
    scale_slopes: Array  # of log s_t


class Start(NamedTuple):
    """A robust fit of the mean's free coefficients."""

    values: Values
    units: dict[str, float]  # a long way for each
    scale: float  # about the standard deviation of the residuals
    leverage: Array  # of each row


class Design(NamedTuple):
    """The rows that a fit has, which leave out any gaps and point masses."""

    y: Array
    rows: Array  # a row of ones, and then one for each column of exog
    names: tuple[str, ...]  # of their coefficients: "loc" and the slopes
    changing: bool  # whether the volatility follows the recursion
    ties: Ties
    kept: Array  # which of the user's rows they are
    masses: dict[float, float]  # each value of the others, with its share of all the rows
    gaps: Gaps = Gaps()
    cut: float = np.inf  # of the recursion

    @classmethod
    def of(
        cls,
        y: Array,
        changing: bool,
        exog: Array | None = None,
        slopes: tuple[str, ...] = (),
        cut: float = volatility.CUT,
    ) -> Design:
        """Read the repeats and any gaps of y. `exog` has a column for each of the named slopes."""
        if changing:
            gaps, kept, ties = Gaps.of(y)
        else:
            ties = Ties.of(y)
            gaps, kept, ties = Gaps(), ~ties.aside, ties.rows(~ties.aside)
        seen = ~np.isnan(y)
        values, counts = np.unique(y[seen & ~kept], return_counts=True)
        masses = dict(zip(values.tolist(), (counts / seen.sum()).tolist(), strict=True))
        if not kept.all() and kept.sum() <= len(slopes) + SPARE_ROWS:
            raise ValueError(f"too few rows: only {kept.sum()} are not gaps or in a point mass")
        rows = np.vstack([np.ones(len(y)), *(() if exog is None else exog.T)])[:, kept]
        self = cls(y[kept], rows, ("loc", *slopes), changing, ties, kept, masses, gaps, cut)
        return self._within_reach() if changing and cut < np.inf else self

    def _within_reach(self) -> Design:
        """Pull each return in to `_FURTHEST` expected sizes, so that none alone sets the tails."""
        mean = np.median(self.y)
        if len(self.names) > 1:
            mean = self.y - self.residuals(self.start({}).values)
        shocks = self.y - mean
        reach = _FURTHEST * volatility.usual_recursion(shocks).sizes(shocks)[:-1]
        return self._replace(y=self.y.clip(mean - reach, mean + reach))

    def recursion(self, values: Values) -> volatility.Recursion:
        """Return the recursion at some parameters."""
        return volatility.recursion_at(values, self.cut)

    def residuals(self, values: Values) -> Array:
        """Return y less its mean."""
        return self.y - np.array([values[name] for name in self.names]) @ self.rows

    def scales(self, values: Values, law: Law) -> Array:
        """Return each standard deviation, given the law of the Z_t."""
        if not self.changing:
            return np.full(len(self.y), values["scale"])
        sizes = self.recursion(values).sizes(self.residuals(values))
        return sizes[:-1] / volatility.mean_size(law)

    def place(self, values: Values, slopes: Array) -> Placement:
        """Place the data, given the derivative of each coefficient in its coordinate."""
        residuals = self.residuals(values)
        of_mean = np.zeros((len(slopes), len(residuals)))
        of_mean[[0, *range(1 - len(self.names), 0)]] = self.rows
        if self.changing:
            recursion = self.recursion(values)
            scale, of_scale = recursion.sizes_and_slopes(residuals, self.rows)
        else:
            scale = np.full(len(residuals), values["scale"])
            of_scale = np.zeros(of_mean.shape)
            of_scale[1] = 1
        slopes = slopes[:, None]
        return Placement(residuals, scale, slopes * of_mean, slopes * of_scale / scale)

    def log_unit(self, laws: Law) -> Array:
        """Return the log of the factor of every s_t that depends on the law alone."""
        return -np.log(volatility.quick_mean_size(laws)) if self.changing else np.zeros(laws.shape)

    def simulated(self, values: Values, law: Law, noise: Array) -> Array:
        """Return another y, given a draw of each Z_t."""
        mean = self.y - self.residuals(values)
        scales = self.scales(values, law)
        if not self.changing:
            return mean + scales * noise
        size = volatility.mean_size(law)
        ceiling = volatility.ceiling_of(scales * size)
        return mean + self.recursion(values).simulated(scales[0] * size, noise / size, ceiling)

    def linear(self, fixed: Mapping[str, float]) -> tuple[list[str], Array, Array]:
        """Return the mean's free coefficients, their columns, and y less the fixed effects."""
        free = [name for name in self.names if name not in fixed]
        target = self.residuals(dict.fromkeys(self.names, 0.0) | dict(fixed))
        return free, self.rows[[name in free for name in self.names]].T, target

    def start(self, fixed: Mapping[str, float]) -> Start:
        """Fit the mean by the weights of Huber (1964)."""
        free, columns, target = self.linear(fixed)
        sizes = np.abs(columns).max(axis=0, initial=0)
        basis, triangle = np.linalg.qr(columns / sizes)
        weights = np.ones(len(target))
        for _ in range(_HUBER_STEPS):
            weighted = basis.T * weights
            coefficients = np.linalg.solve(weighted @ basis, weighted @ target)
            misses = np.abs(target - basis @ coefficients)
            reach = np.quantile(misses, _HUBER_LEVEL)
            if not reach > _EXACT * np.quantile(np.abs(self.y), _HUBER_LEVEL):
                raise ValueError("y is an exact linear function of exog, so the errors have no law")
            weights = reach / np.maximum(misses, reach)
        scale = reach / 1.6
        back = np.linalg.inv(triangle)
        # sqrt(n) times the error of least squares, so that 1 is a long way for every coefficient.
        units = scale * np.sqrt(len(target)) * np.linalg.norm(back, axis=1) / sizes
        values = dict(zip(free, back @ coefficients / sizes, strict=True))
        return Start(values, dict(zip(free, units, strict=True)), scale, (basis**2).sum(axis=1))

    def space(
        self, family: type[Parametrisation], choices: Choices, start: Start | None = None
    ) -> Space:
        """Return the coordinates of a search. With slopes, they are measured from the `start`."""
        parameters = parameters_of(family, self.names[1:], self.changing)
        axes = {name: Coordinate(parameter) for name, parameter in parameters.items()}
        if len(self.names) == 1:
            units = dict.fromkeys(["loc", "level"], volatility.usual_size(self.y))
            origins = {}
        else:
            start = start or self.start(choices.fixed)
            origins = start.values
            units = start.units | {"scale": start.scale}
            if self.changing:
                units["level"] = volatility.usual_size(self.residuals(origins | choices.fixed))
        for name in units.keys() & axes.keys():
            axes[name] = Coordinate(parameters[name], units[name], origins.get(name, 0.0))
        return Space(family, axes, *choices)
