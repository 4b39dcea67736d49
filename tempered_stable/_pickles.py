"""The one place that maps what older pickles name to the present.

Formats 1 to 4 name modules that have since moved. Format 1 holds laws with one alpha for all their
atoms, and format 2 a multivariate result that lacks some of the fields of its base. Formats 7 and 8
hold the p-values of a backtest in another order.
Results make records of their own plain notes, as their classes have not moved.
docs/architecture.md lists the formats. tests/data has a file of each, which must always open.
"""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

from . import distributions
from .conditional.checks.coverage import BreachTest
from .distributions import classical, conventions, frozen, one_sided, sums
from .inference import FitResult
from .inference.checks import goodness, likelihood_ratio
from .inference.ranking import comparison
from .inference.results import named
from .laws import AtomSum, parameters
from .multivariate import MultivariateFitResult
from .multivariate.normal_likelihood import Arguments


class _Law(AtomSum):
    """Becomes an `AtomSum` as it is loaded."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(vars(AtomSum.of_one_alpha(**state)))
        object.__setattr__(self, "__class__", AtomSum)


class _Portfolio(sums.portfolio_gen):
    """Becomes a `portfolio_gen` as it is loaded."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__class__ = sums.portfolio_gen
        terms = vars(AtomSum.of_one_alpha(**state["_terms"]))
        self.__setstate__(state | {"_terms": dict(terms)})


class _MultivariateResult(MultivariateFitResult):
    """Becomes a `MultivariateFitResult` as it is loaded."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        object.__setattr__(self, "__class__", MultivariateFitResult)
        state["dist"]._labelled(state["columns"])
        unknowns = len(Arguments(*state["params"]).flat()) - len(state["fixed"])
        self.__setstate__(
            state | {"_unknowns": unknowns, "_data_notes": len(state["point_masses"])}
        )


class _CoverageTest(tuple[float, ...]):
    """Becomes a `BreachTest` as it is loaded. Its large-sample p-value came first."""

    def __new__(cls, statistic: float, asymptotic: float, exact: float) -> Any:
        return BreachTest(statistic, exact, asymptotic)


_TUPLES = "OneSidedSigma", "Sigma", "OneSidedLevy", "Levy", "CGMY", "Tweedie"
_COMPARISON = {"Candidate": comparison.Candidate, "Comparison": comparison.Comparison}
_GOODNESS = {"GoodnessOfFit": goodness.GoodnessOfFit, "Statistic": goodness.Statistic}
_MOVED: dict[str, dict[str, Any]] = {
    "inference.comparison": _COMPARISON,
    "inference.goodness": _GOODNESS,
    "inference.named": {"Named": named.Named},
    "inference.likelihood_ratio": {"LikelihoodRatio": likelihood_ratio.LikelihoodRatio},
    "fitting.comparison": _COMPARISON,
    "fitting.goodness": _GOODNESS,
    "fitting.named": {"Named": named.Named},
    "fitting.nesting": {"LikelihoodRatio": likelihood_ratio.LikelihoodRatio},
    "fitting.result": {"FitResult": FitResult, "Named": named.Named},
    "multivariate.normal_result": {"MultivariateFitResult": _MultivariateResult},
    "conditional.coverage": {"CoverageTest": _CoverageTest},
    "law": {"Law": _Law},
    "portfolio": {"portfolio_gen": _Portfolio},
    "parameters": {"Shapes": parameters.Shapes, **{n: getattr(conventions, n) for n in _TUPLES}},
    "distributions": {
        "tempered_stable_frozen": frozen.tempered_stable_frozen,
        "ts_minus_gen": one_sided.ts_minus_gen,
        "ts_plus_gen": one_sided.ts_plus_gen,
        "cts_gen": classical.cts_gen,
        "cts_std_gen": classical.cts_std_gen,
    },
}


def register() -> None:
    """Make the old names importable."""
    for name, members in _MOVED.items():
        path = f"{distributions.__name__.rpartition('.')[0]}.{name}"
        vars(sys.modules.setdefault(path, ModuleType(path))).update(members)
