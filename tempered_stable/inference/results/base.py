"""What every result has. It holds plain data only, so that its pickles outlive the internals."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ...distributions.masses import continuous_part
from ...fitting.diagnostics import warn_of
from ...fitting.notes import Note
from . import report
from .named import Named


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
