"""The wording that notes share. Each is a cause, and then any advice after a semicolon."""

from __future__ import annotations

from collections.abc import Iterable


def listed(words: Iterable[str]) -> str:
    """Join words as a sentence does."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def _joined(causes: Iterable[str]) -> str:
    """Join causes. Those with the same effect, after a "so", have it said once."""
    by_effect: dict[str, list[str]] = {}
    for cause in dict.fromkeys(causes):
        fact, so, effect = cause.partition(", so ")
        by_effect.setdefault(so + effect, []).append(fact)
    return ", and ".join(", and ".join(facts) + effect for effect, facts in by_effect.items())


def merged(notes: Iterable[str]) -> list[str]:
    """Make one note of those that begin their advice alike, so that it is said once."""
    groups: dict[str, tuple[list[str], list[str]]] = {}
    for note in notes:
        cause, *advice = note.split("; ")
        causes, clauses = groups.setdefault(advice[0] if advice else cause, ([], []))
        causes.append(cause)
        clauses.extend(advice)
    return [
        "; ".join([_joined(causes), *dict.fromkeys(clauses)]) for causes, clauses in groups.values()
    ]


def on_bounds(found: Iterable[tuple[str, int, str]]) -> list[str]:
    """Write a note for each meaning, given (name, -1 for the lower bound or 1, meaning)."""
    groups: dict[tuple[int, str], list[str]] = {}
    for name, end, meaning in found:
        groups.setdefault((end, meaning), []).append(name)
    notes = []
    for (end, meaning), names in groups.items():
        which = "lower" if end < 0 else "upper"
        verb = "is on its" if len(names) == 1 else "are each on their"
        notes.append(f"{listed(names)} {verb} {which} bound: {meaning}")
    return notes
