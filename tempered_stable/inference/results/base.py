"""What every result has. It holds plain data only, so that its pickles outlive the internals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ..._common import checked_scalar
from ...distributions.masses import continuous_part
from ...fitting.diagnostics import Diagnostics, warn_of
from ...fitting.model.parameters import Parameter
from ...fitting.notes import Note
from ...fitting.prior import PriorChoice
from . import report
from .named import Named


def normal_quantile(level: float) -> float:
    """Return the number of standard errors on each side of an interval of this level."""
    return float(special.ndtri((1 + checked_scalar("level", level, 0, 1)) / 2))


def checked_function(function: Any, dist: Any) -> Callable[[Any], float]:
    """Try a user's function on a law, and wrap it to give floats under the user's errstate."""
    if not callable(function):
        raise ValueError(f"function must map a frozen distribution to a number; got {function!r}")
    value = function(dist)
    settings = np.geterr()
    if np.size(value) != 1 or np.asarray(value).dtype.kind not in "iuf":
        raise ValueError(f"function must return one real number; got {value!r}")

    def wrapped(frozen: Any) -> float:
        with np.errstate(**settings):
            return float(np.reshape(function(frozen), ()))

    return wrapped


def criteria(loglik: float, unknowns: int, size: float) -> tuple[float, float]:
    """Return the information criteria of Akaike and of Schwarz."""
    return 2 * unknowns - 2 * loglik, float(unknowns * np.log(size) - 2 * loglik)


def reported(diagnostics: Diagnostics) -> dict[str, Any]:
    """Return the fields of a result that tell how its search ended."""
    return {
        "converged": diagnostics.converged,
        "at_bounds": tuple(diagnostics.on_bound),
        "predicted_gain": diagnostics.predicted_gain,
        "evaluations": diagnostics.evaluations,
        "capped": diagnostics.capped,
    }


def stored(prior: PriorChoice | None) -> dict[str, Any]:
    """Return the fields of a result that tell which prior it had."""
    return {} if prior is None else {"_prior": dict(prior.given), "_default_prior": prior.default}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    """The base of the results. Each subclass documents the fields for its users.

    A field with a default is one that the pickles of an earlier format lack.
    """

    params: Named
    dist: Any
    fixed: dict[str, float]
    nobs: float
    converged: bool
    at_bounds: tuple[str, ...]
    notes: tuple[Note, ...]
    evaluations: int = 0

    # The heading of each section of the notes, in the order of a summary.
    _headings: ClassVar[Mapping[str, str]] = {
        "data": "About the data:",
        "law": "About the fitted law:",
        "errors": "The standard errors cannot be trusted:",
    }

    def __post_init__(self) -> None:
        """Make records of notes that are plain text, as formats 1 to 5 stored them.

        Those counted the notes on the data and on the law, and the rest were in the last section.
        """
        state = vars(self)
        sections = ["data"] * state.pop("_data_notes", 0) + ["law"] * state.pop("_law_notes", 0)
        sections += [list(self._headings)[-1]] * len(self.notes)
        state["notes"] = tuple(
            note if isinstance(note, Note) else Note("unknown", note, section)
            for note, section in zip(state["notes"], sections, strict=False)
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def _warn(self) -> None:
        """Give one warning of the notes on the data and on the law."""
        warn_of(note for note in self.notes if note.section != "errors")

    @property
    def continuous(self) -> Any:
        """The member of the family. It is `dist` itself, unless that has a point mass."""
        return continuous_part(self.dist)

    def _sections(self) -> report.Sections:
        return {
            heading: tuple(note for note in self.notes if note.section == section)
            for section, heading in self._headings.items()
        }

    @abstractmethod
    def summary(self) -> str:
        """Return the result as text."""

    @abstractmethod
    def to_frame(self) -> Any:
        """Return its main table as a DataFrame."""

    @abstractmethod
    def _repr_html_(self) -> str:
        """Return the summary for Jupyter."""

    def __str__(self) -> str:
        return self.summary()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Result):
    """The result of a fit to a sample, which has a likelihood and standard errors."""

    method: str
    loglik: float
    aic: float = field(init=False)
    bic: float = field(init=False)
    stderr: Named
    symmetric: bool = False
    predicted_gain: float = np.nan
    capped: float = np.nan
    _unknowns: int
    _prior: dict[str, Any] | None = None  # the user's own priors, or None if there was no prior
    _default_prior: str = "returns"  # its name in `prior.DEFAULTS`

    def __post_init__(self) -> None:
        super().__post_init__()
        aic, bic = criteria(self.loglik, self._unknowns, self.nobs)
        vars(self).update(aic=aic, bic=bic)

    @abstractmethod
    def _parameters(self) -> Mapping[str, Parameter]:
        """Return the descriptor of each of `params`."""

    @abstractmethod
    def _table(self) -> report.Table:
        """Return what the summary shows besides the fields."""

    def _prior_choice(self) -> PriorChoice | None:
        return None if self._prior is None else PriorChoice(self._prior, self._default_prior)

    def _wald_intervals(self, level: float) -> dict[str, Any]:
        z = normal_quantile(level)
        intervals = {}
        for name, parameter in self._parameters().items():
            if self._prior and name in self._prior:  # it allows nothing beyond its own support
                ends = np.clip(self._prior[name].support(), *parameter.endpoints)
                parameter = replace(parameter, endpoints=tuple(ends))
            with np.errstate(all="ignore"):
                intervals[name] = parameter.wald_interval(self.params[name], self.stderr[name], z)
        return intervals

    def summary(self) -> str:
        """Return a table of the fit, what was done to the data, and anything that casts doubt.

        Returns
        -------
        str

        Examples
        --------
        >>> from tempered_stable import estimate, nts_std
        >>> data = nts_std(1, 1, 1.5).rvs(5000, random_state=1)
        >>> estimate(nts_std, data).summary().splitlines()[0]
        'nts_std fitted to 5000 observations by map'
        """
        return report.text(self, self._table(), self._sections())

    def _repr_html_(self) -> str:
        return report.html(self, self._table(), self._sections())

    def to_frame(self) -> Any:
        """Return the summary's table as a DataFrame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with its ``estimate`` and ``stderr``, the ends ``low`` and
            ``high`` of its 95% Wald interval, and a ``status`` such as "fixed" or "on a bound".

        Examples
        --------
        >>> from tempered_stable import estimate, nts_std
        >>> data = nts_std(1, 1, 1.5).rvs(2000, random_state=1)
        >>> estimate(nts_std, data, fixed={"alpha": 1}).to_frame().loc["alpha", "status"]
        'fixed'
        """
        return report.frame(self._table())

    def __repr__(self) -> str:
        kind = type(self).__name__
        return f"<{kind} {self.dist!r}, loglik={self.loglik:.3f}, converged={self.converged}>"
