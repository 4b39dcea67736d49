"""Notes: records of what was unusual in a fit, which read as strings."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

# The codes of each section. They are public: docs/notes.md explains each, and a test holds that.
_CODES = {
    "data": """
        point_mass rounded limit heaps crowd many_ties prices outlier beyond_loc
        left_out forward poor_fit
        stale gap cash counts
    """,
    "law": """
        on_bound capped edge extrapolates nearly_singular theta_held
        short_table unmatched impossible not_converged moments unequal_spread zeros_missed
        means_missed
    """,
    "errors": "doubtful_errors few_rows_for_errors alpha_near_one",
}
SECTIONS = {code: section for section, codes in _CODES.items() for code in codes.split()}


class Note(str):
    """The text of a note, with a `code` for its kind, and the `section` that says what it is on."""

    code: str
    section: str

    def __new__(cls, code: str, text: str, section: str | None = None) -> Note:
        """Make a note. Its section is that of its code, unless one was stored with it."""
        self = super().__new__(cls, text)
        self.code = code
        self.section = section or SECTIONS[code]
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.code, str(self), self.section)


class Finding(NamedTuple):
    """The parts of a note, of which a fit may have several that `merged` words as one."""

    code: str
    fact: str
    effect: str = ""
    advice: tuple[str, ...] = ()


def listed(words: Iterable[str]) -> str:
    """Join words as a sentence does."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def merged(findings: Iterable[Finding]) -> list[Note]:
    """Make one note of the findings that have the same code and effect, with any advice once."""
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.code, finding.effect), []).append(finding)
    notes = []
    for (code, effect), group in groups.items():
        facts = ", and ".join(finding.fact for finding in group)
        advice = dict.fromkeys(clause for finding in group for clause in finding.advice)
        cause = f"{facts}, so {effect}" if effect else facts
        notes.append(Note(code, "; ".join([cause, *advice])))
    return notes


def on_bounds(found: Iterable[tuple[str, int, str]]) -> list[Note]:
    """Write a note for each meaning, given (name, -1 for the lower bound or 1, meaning)."""
    groups: dict[tuple[int, str], list[str]] = {}
    for name, end, meaning in found:
        groups.setdefault((end, meaning), []).append(name)
    notes = []
    for (end, meaning), names in groups.items():
        which = "lower" if end < 0 else "upper"
        verb = "is on its" if len(names) == 1 else "are each on their"
        notes.append(Note("on_bound", f"{listed(names)} {verb} {which} bound: {meaning}"))
    return notes
