"""What the results of the conditional fits share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._common import Array, labels
from ..fitting.diagnostics import Diagnostics
from ..inference.base import Estimate, reported, stored
from ..inference.results import report
from ..inference.results.named import Named
from .model.arguments import Choices
from .model.space import Values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Conditional(Estimate):
    """A fit in which each observation has its own law."""

    method: str = "map"
    _rows: dict[str, Any]  # the arguments of `Rows`, for the data
    _cut: float = np.inf  # of any recursion. Up to format 9 it had none

    def _wald_intervals(self, level: float) -> dict[str, Any]:
        """Take the intervals of bounded parameters in their logits, as the search does."""
        intervals = super()._wald_intervals(level)
        z = self._quantile(level)
        for name, parameter in self._parameters().items():
            low, high = parameter.endpoints
            if np.isinf(high) or name in self.fixed or name in (self._prior or ()):
                continue
            share = (self.params[name] - low) / (high - low)
            with np.errstate(all="ignore"):
                reach = z * self.stderr[name] / ((high - low) * share * (1 - share))
                ends = special.expit(special.logit(share) + np.multiply.outer([-1, 1], reach))
            ends = low + (high - low) * ends
            intervals[name] = tuple(ends if np.ndim(share) else ends.tolist())
        return intervals

    def _choices(self) -> Choices:
        return Choices.of(self._parameters().values(), self.fixed, self._prior, self._default_prior)

    def _has_data_of(self, other: Any) -> bool:
        return np.array_equal(self._rows["values"], other._rows["values"], equal_nan=True)

    def _row(self, name: str, label: str, value: float, error: float, ends: Any) -> report.Row:
        word = "fixed" if name in self.fixed else "on a bound" if np.isnan(error) else ""
        return report.Row(labels.printable(label), value, error, ends, word)

    def _scalar_rows(self) -> list[report.Row]:
        return [
            self._row(name, name, self.params[name], self.stderr[name], ends)
            for name, ends in self._wald_intervals(0.95).items()
            if not np.ndim(self.params[name])
        ]

    def _kinds(self) -> list[str]:
        count = len(self._rows["values"]) - self.nobs
        return [
            f"{count} rows {'with no trade' if self._cut < np.inf else 'of a point mass'} set aside"
        ] * bool(count)


def fields_of(
    values: Mapping[str, float],
    stderr: Array,
    cov: Array,
    diagnostics: Diagnostics,
    choices: Choices,
) -> Values:
    """Return the fields that a search gives the result of one column."""
    return {
        **reported(diagnostics),
        **stored(choices.prior),
        "params": Named(values, map(float, values.values())),
        "stderr": Named(values, stderr.tolist()),
        "cov": cov,
        "fixed": choices.fixed,
        "_unknowns": len(values) - len(choices.fixed),
    }
