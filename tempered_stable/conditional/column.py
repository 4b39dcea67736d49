"""What the results of `regress` and of `estimate_garch` for one series share: their inference."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from .._common import Array
from ..fitting.model.constraints import Model
from ..fitting.model.parameters import Parameter
from ..inference.base import Univariate
from ..inference.checks import likelihood_ratio
from ..inference.checks.goodness import Resample
from ..inference.intervals.smooth import SmoothProfile, Surface
from . import resampling
from .data import exog as columns_of
from .data.rows import in_order_of
from .model.design import Design, parameters_of
from .model.objective import LogPosterior
from .model.space import Space, Values
from .result import Conditional


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OneColumn(Conditional, Univariate):
    """A linear mean, a volatility and a law."""

    cov: Array
    columns: tuple[str, ...] = ()
    _exog: Array | None = None  # formats 7 and 8 lack a regression's

    _changing: ClassVar[bool]  # whether the volatility does

    @abstractmethod
    def _refitter(self) -> Callable[[Design], Values]:
        """Return a function that fits other data in the same way, and can be pickled."""

    @property
    def _family(self) -> Any:
        return self.continuous.dist

    @property
    def _slopes(self) -> tuple[str, ...]:
        return self.params._fields[len(self.params) - len(self.columns) :]

    def _parameters(self) -> Mapping[str, Parameter]:
        return parameters_of(self._family._chart, self._slopes, self._changing)

    def _shapes(self, values: Values) -> list[float]:
        return [values[shape.name] for shape in self._family._shapes]

    def _means(self, values: Values, exog: Any) -> Any:
        return values["loc"] + (exog @ [values[n] for n in self._slopes] if self.columns else 0.0)

    def _new_rows(self, exog: Any, index: Any = None) -> tuple[Any, Any]:
        """Read the columns for new rows, in the order of any `index`. Also return their labels."""
        if not self.columns:
            self._refuse_exog(exog)
            return None, None
        if exog is None:
            raise ValueError("the mean of this fit depends on exog, so pass that for the new rows")
        return columns_of.for_prediction(in_order_of(index, "later", "exog", exog), self.columns)

    def _design(self) -> Design:
        if self.columns and self._exog is None:
            raise ValueError("this result was stored without its exog; fit the data again")
        return Design.of(self._rows["values"], self._changing, self._exog, self._slopes, self._cut)

    def _surface(self, design: Design, space: Space) -> Surface:
        units = space.slopes(dict(self.params))[space.is_free]
        robust = self.cov[np.ix_(space.is_free, space.is_free)] / np.outer(units, units)
        return LogPosterior(design).surface(space, dict(self.params))._replace(robust=robust)

    def _profile(self, level: float) -> SmoothProfile:
        design = self._design()
        surface = self._surface(design, design.space(self._family._chart, self._choices()))
        return SmoothProfile(surface, self._free_parameters(), self._quantile(level))

    def _has_data_of(self, other: Any) -> bool:
        ours, theirs = (
            {} if fit._exog is None else dict(zip(fit._slopes, fit._exog.T, strict=True))
            for fit in (self, other)
        )
        shared = all(np.array_equal(ours[name], theirs[name]) for name in ours.keys() & theirs)
        return shared and super()._has_data_of(other)

    def _held_by(self, restricted: Any) -> dict[str, Any]:
        """Count a column that the restricted fit lacks as one whose slope it holds at 0."""
        lacking = (name for name in self._slopes if name not in restricted._slopes)
        return restricted.fixed | dict.fromkeys(lacking, 0.0)

    def _law_model(self) -> Model:
        shapes = {s.name: self.fixed[s.name] for s in self._family._shapes if s.name in self.fixed}
        return Model(self._family._chart, shapes)

    def _null(self, restricted: Any) -> likelihood_ratio.Boundary:
        outer, held = self._law_model(), self._held_by(restricted)
        ours = {name: value for name, value in self.fixed.items() if name not in outer.fixed}
        likelihood_ratio.require_nested(
            ours.items() <= held.items() and set(restricted._slopes) <= set(self._slopes)
        )
        inner = restricted._law_model()
        values = {name: restricted.params[name] for name in inner.names[:-2]}
        return likelihood_ratio.boundary(outer, inner, values | {"loc": 0.0, "scale": 1.0})

    def _bootstrap(self) -> tuple[Array, Resample]:
        design, values = self._design(), dict(self.params)
        resample = partial(resampling.resample, self._family, design, values, self._refitter())
        return resampling.statistics(self._family, design, values), resample
