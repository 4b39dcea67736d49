"""The squared errors in implied volatility, in the coordinates of the fitting engine's charts.

A law has a forward if its upper tail is shorter than 1. In every chart that is a bound on one
coordinate, so a search never leaves those laws. The location changes no price, and is held at 0.

The coordinate "beta" is the inverse hyperbolic tangent of the chart's. A side of almost no weight
can still set the price of far options, which then depends on the log of that weight. Likewise
they depend on the log of what the upper tail lacks of 1, so its coordinate turns into that there.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..fitting.model.chart import Chart
from ..fitting.model.constraints import Model, Values
from ..fitting.objective import is_computable
from ..laws import Law
from . import smile
from .quotes import Quotes

LONGEST_UP = 0.9999  # the law that is tilted by 1 then has a tail of 1e4, and keeps 12 digits
_MOST_SKEW = 8.5  # a side then has 4e-8 of the weight, and a step of it is still resolved
_NEAREST = 5  # quotes, whose median volatility is the unit
_FAR = 3.0  # ranges of the strikes, or a log return of 1: a longer tail looks untempered
# The first tails, in units: a stock's smile is steeper on the left, and any smile has some of both.
_FIRST_LENGTHS = {1: 0.7, -1: 2.0}


class Misfit(NamedTuple):
    """The errors at a point of the chart."""

    point: Array
    cost: float  # their weighted mean square, or inf if the law has no prices
    residuals: Array  # times the roots of the weights
    jacobian: Array  # with a row for each coordinate


class Pricer:
    """Quotes and a model. The chart's laws are at a typical maturity, in its total volatility."""

    def __init__(self, quotes: Quotes, model: Model) -> None:
        self.quotes = quotes
        self.model = model
        self.evaluations = 0
        self.time = float(np.quantile(quotes.maturity, 0.5, method="lower"))
        nearest = np.argsort(np.abs(quotes.moneyness) / np.sqrt(quotes.maturity))[:_NEAREST]
        self.unit = float(np.median(quotes.volatility[nearest]) * np.sqrt(self.time))
        shapes = {name: value for name, value in model.fixed.items() if name != "loc"}
        self.chart = Chart.of(
            replace(model, fixed=shapes).moved(0.0, self.unit),
            far=max(1.0, _FAR * np.ptp(quotes.moneyness)) / self.unit,
            extremes=(-np.inf, np.inf),
            nearest=0.0,
            time=self.time,
        )

    @property
    def upper_length(self) -> str:
        """The name of the upper tail's length, which is empty if the laws have none."""
        chart = self.chart
        return next((chart.ells[side] for side in self.model.sides if chart.signs[side] > 0), "")

    def _wall(self, length: float) -> Array:
        """Return the chart's coordinate at which the upper tail has a length; inf for others."""
        chart = self.chart
        name = self.upper_length
        if name in self.model.fixed:
            place = np.log(length / self.unit / self.model.fixed[name])
            return np.where(chart.marks("scale"), place, np.inf)
        return np.where(chart.marks(name), chart.stretch(length / self.unit), np.inf)

    def _from_chart(self, point: Array) -> Array:
        """Invert `_law`'s change of coordinates."""
        point = np.minimum(point, self._wall(LONGEST_UP))
        opened = point - np.log1p(-np.exp(point - self._wall(1.0)))
        return np.where(self.chart.marks("beta"), np.arctanh(point), opened)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The box of the laws that have a forward."""
        chart = self.chart
        low, high = (np.where(chart.marks("loc"), 0, end) for end in chart.bounds)
        low, high = map(self._from_chart, (low, high))
        low[chart.marks("beta")] = -_MOST_SKEW
        high[chart.marks("beta")] = _MOST_SKEW
        return low, high

    def _law(self, point: Array) -> Law:
        """Return the chart's law at a point, or its laws at columns of points."""
        closed = point.T - np.log1p(np.exp(point.T - self._wall(1.0)))
        return self.chart.law(np.where(self.chart.marks("beta"), np.tanh(point.T), closed).T)

    def _point(self, law: Law) -> Array:
        return self._from_chart(np.nan_to_num(self.chart.point(law))).clip(*self.bounds)

    def point(self, law: Law) -> Array:
        """Return a point of the box near the law of a year's log return."""
        return self._point(law.at_time(self.time).affine(1 / self.unit))

    def values(self, point: Array) -> Values:
        """Return the family's arguments at a point."""
        law = self.chart.representable(self._law(point))
        values = self.model.values(law.affine(self.unit).at_time(1 / self.time))
        return values | {"loc": self.model.fixed.get("loc", 0.0)}

    def start(self, alpha: float) -> Array:
        """Return a law with this alpha and about the volatility of the quotes at the money."""
        chart = self.chart
        shapes = {n: v for n, v in chart.model.fixed.items() if n in (*chart.alphas, "beta")}
        plain = chart.for_model(replace(chart.model, fixed=shapes))
        u = dict.fromkeys(chart.alphas, alpha) | {"beta": 0.0, "loc": 0.0, "scale": 0.0}
        for sign, name in zip(chart.signs, chart.ells, strict=True):
            u[name] = chart.stretch(min(_FIRST_LENGTHS[sign], 0.5 / self.unit))
        return self._point(plain.law(np.array([u[name] for name in plain.free])))

    def __call__(self, point: Array) -> Misfit:
        """Evaluate at a point."""
        self.evaluations += 1
        quotes = self.quotes
        laws = self._law(point[:, None] + self.chart.steps).affine(self.unit)
        root = np.sqrt(quotes.weight)
        if is_computable(laws[0]):
            model, slopes = smile.with_slopes(laws, self.time, quotes.moneyness, quotes.maturity)
            residuals = root * (model - quotes.volatility)
            jacobian = np.where(self.chart.marks("loc")[:, None], 0, root * slopes)
            if np.isfinite(residuals.sum() + np.square(jacobian).sum()):
                return Misfit(point, float(residuals @ residuals), residuals, jacobian)
        return Misfit(point, np.inf, root, np.zeros((len(point), len(root))))
