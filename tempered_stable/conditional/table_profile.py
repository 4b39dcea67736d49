"""The intervals of a table's volatility model, which is fitted in two steps.

A parameter has the profile of its own step. A function of the forecast depends on every step, and
the errors of the columns are correlated as their returns are. It gets the delta method,
with the covariance that the scores of each day give across the steps.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import linalg

from .._common import Array
from ..fitting.model.parameters import Parameter
from ..inference.intervals import smooth
from ..inference.intervals.smooth import SmoothProfile, Surface, require_few
from ..multivariate import normal_errors
from ..multivariate.normal_likelihood import Arguments
from .model import volatility
from .model.market import Market
from .model.objective import LogPosterior
from .table_fit import Steps, correlation_of, law_with_cash, widened, with_cash


class TableProfile:
    """The intervals of one fit. Its functions get the residuals' law, and the `Market`."""

    def __init__(
        self, steps: Steps, market: Market, risky: Array, free: Mapping[str, Parameter], z: float
    ) -> None:
        self.steps = steps
        self.market = market
        self.risky = risky
        self.free = free
        self.z = z
        joint = steps.joint
        self.joint, scores = normal_errors.surface(
            joint.table.rows, joint.arguments, joint.constraints
        )
        self.columns = [
            LogPosterior(design).surface(end.chart, end.values) for design, end, _ in steps.columns
        ]
        self.scores = [(end.scores, design.kept) for design, end, _ in steps.columns]
        self.scores.append((scores, steps.traded))

    def of_parameters(self) -> dict[str, tuple[Any, Any]]:
        """Return the interval of each free parameter."""
        own = {name: self.free[name] for name in volatility.PARAMETERS if name in self.free}
        clock = {name: self.free[name] for name in self.free if name not in own}
        found = [SmoothProfile(column, own, self.z).of_parameters() for column in self.columns[:-1]]
        of_cash = dict(
            zip(
                volatility.PARAMETERS,
                [self.market.loc, *self.market.coefficients[:, :-1]],
                strict=True,
            )
        )
        ends = {
            name: tuple(
                widened(
                    np.transpose([one[name] for one in found]),
                    self.risky,
                    of_cash[name][~self.risky],
                )
            )
            for name in own
        }
        return ends | SmoothProfile(self.joint, clock, self.z).of_parameters()

    def _covariance(self, surfaces: list[Surface]) -> Array:
        """Join the covariances of the steps by the products of their influences."""
        blocks = []
        for surface, (scores, rows) in zip(surfaces, self.scores, strict=True):
            blocks.append(np.zeros((len(scores), len(rows))))
            blocks[-1][:, rows] = surface.cov @ scores
        influence = np.vstack(blocks)
        rest = [surface.cov - own @ own.T for surface, own in zip(surfaces, blocks, strict=True)]
        return influence @ influence.T + linalg.block_diag(*rest)

    def _joint_at(self, arguments: Arguments) -> tuple[Any, Market]:
        """Return the law and the market at other arguments, which move all correlations alike."""
        steps, risky = self.steps, self.risky
        change = correlation_of(arguments) - correlation_of(steps.joint.arguments)
        usual = correlation_of(arguments) if steps.lead is None else steps.dependence.usual + change
        law, mean_sizes = steps.law(arguments, usual)
        state = self.market.state + with_cash(change, risky) - np.diag(~risky)
        market = self.market._replace(mean_sizes=widened(mean_sizes, risky, 1), state=state)
        return law_with_cash(law, risky), market

    def of_function(self, function: Callable[[Any], float]) -> tuple[float, float]:
        """Return the interval of a function of the next day's forecast."""
        surfaces = [*self.columns, self.joint]
        starts = np.cumsum([len(surface.point) for surface in surfaces])
        require_few(starts[-1])
        latest: dict[int, tuple[bytes, Any]] = {}

        def of_step(step: int, point: Array) -> Any:
            """Evaluate one step, unless only another has moved."""
            if latest.get(step, (b"",))[0] != point.tobytes():
                values = dict(surfaces[step].values(point))
                if step == len(self.columns):
                    found: Any = self._joint_at(Arguments(**values))
                else:
                    found = values["loc"], self.steps.columns[step].sizes(values)[-1]
                latest[step] = point.tobytes(), found
            return latest[step][1]

        def of_point(point: Array) -> float:
            *columns, (law, market) = (
                of_step(*pair) for pair in enumerate(np.split(point, starts[:-1]))
            )
            loc, sizes = np.transpose(columns)
            cash = ~self.risky
            loc = widened(loc[:-1], self.risky, market.loc[cash])
            sizes = widened(sizes, self.risky, market.sizes[:-1][cash])
            return function((law, market._replace(loc=loc, sizes=sizes)))

        point = np.concatenate([surface.point for surface in surfaces])
        low, high = np.hstack([surface.bounds for surface in surfaces])
        cov = self._covariance(surfaces)
        slope = smooth.slopes_at(of_point, point, (low, high), cov)
        if smooth.is_constant(value := of_point(point), slope, cov):
            return value, value
        return smooth.by_delta_method(of_point, point, (low, high), slope, cov, self.z)
