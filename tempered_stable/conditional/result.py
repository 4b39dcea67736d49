"""What the results of the conditional fits share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..fitting.diagnostics import Diagnostics
from ..inference.results import report
from ..inference.results.base import Estimate, normal_quantile, reported, stored
from ..inference.results.named import Named
from .model.arguments import Choices
from .model.errors import Errors
from .model.space import Values


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Conditional(Estimate):
    """A fit in which each observation has its own law."""

    method: str = "map"
    _rows: dict[str, Any]  # the arguments of `Rows`, for the data

    def _wald_intervals(self, level: float) -> dict[str, Any]:
        """Take the intervals of bounded parameters in their logits, as the search does."""
        intervals = super()._wald_intervals(level)
        z = normal_quantile(level)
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

    def conf_int(self, level: float = 0.95) -> Named:
        """Return a Wald interval for each parameter.

        Parameters
        ----------
        level : float, default: 0.95
            The confidence level, in (0, 1).

        Returns
        -------
        tuple
            A pair (low, high) for each parameter, indexed like `params`. It is symmetric in the log
            for a positive parameter, and in the logit for one with two bounds.

        Examples
        --------
        >>> from tempered_stable import estimate_garch, nts_std
        >>> fit = estimate_garch(nts_std, nts_std(1, 1, 1).rvs(300, random_state=1))
        >>> low, high = fit.conf_int().persistence
        >>> 0 < low < high < 1
        True
        """
        intervals = self._wald_intervals(level)
        return Named(intervals.keys(), intervals.values())

    def _row(self, name: str, label: str, value: float, error: float, ends: Any) -> report.Row:
        word = "fixed" if name in self.fixed else "on a bound" if np.isnan(error) else ""
        return report.Row(label, value, error, ends, word)

    def _scalar_rows(self) -> list[report.Row]:
        return [
            self._row(name, name, self.params[name], self.stderr[name], ends)
            for name, ends in self._wald_intervals(0.95).items()
            if not np.ndim(self.params[name])
        ]


def fields_of(
    values: Values, errors: Errors, diagnostics: Diagnostics, choices: Choices
) -> dict[str, Any]:
    """Return the fields that a search gives the result of one column."""
    return {
        **reported(diagnostics),
        **stored(choices.prior),
        "params": Named(values, map(float, values.values())),
        "stderr": Named(values, errors.stderr.tolist()),
        "cov": errors.cov,
        "fixed": choices.fixed,
        "_unknowns": len(values) - len(choices.fixed),
    }
