"""The text of a fit's summary."""

from __future__ import annotations

import textwrap
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One parameter. A `word` such as "fixed" stands in place of its error and its interval."""

    name: str
    value: float
    error: float
    interval: tuple[float, float]
    word: str = ""


class Table(NamedTuple):
    """The name of a model, a few words on each way in which its data are special, and its rows."""

    title: str
    kinds: list[str]
    rows: list[Row]


def bullets(heading: str, notes: tuple[str, ...]) -> list[str]:
    """Return the lines of a list of notes, or none."""
    lines = [
        textwrap.fill(note, 80, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
        for note in notes
    ]
    return ["", heading, *lines] if notes else []


def convention(name: str, values: Any) -> str:
    """Return a law in one convention, which is a named tuple."""
    pairs = ", ".join(f"{key}={value:.6g}" for key, value in values._asdict().items())
    return textwrap.fill(pairs, 80, initial_indent=f"{name:12}", subsequent_indent=" " * 12)


def text(result: Any, table: Table, data_notes: int, law_notes: int) -> str:
    """Return the summary of a result, whose first notes are about the data, and next the law."""
    width = max(10, *(len(row.name) + 1 for row in table.rows))
    criteria = f"AIC {result.aic:.2f}   BIC {result.bic:.2f}"
    status = "converged" if result.converged else "NOT CONVERGED"
    title = f"symmetric {table.title}" if result.symmetric else table.title
    lines = [f"{title} fitted to {result.nobs:.10g} observations by {result.method}"]
    if table.kinds:
        lines.append(f"({', '.join(table.kinds)})")
    lines += [
        f"log-likelihood {result.loglik:.3f}   {criteria}   {status}",
        "",
        f"{'':{width}}{'estimate':>13}{'std. error':>13}{'95% interval':>24}",
    ]
    for name, value, error, (low, high), word in table.rows:
        rest = f"{word:>13}" if word else f"{error:13.3g}{low:12.4g}{high:12.4g}"
        lines.append(f"{name:{width}}{value:13.6g}{rest}")
    lines += bullets("About the data:", result.notes[:data_notes])
    others = result.notes[data_notes:]
    lines += bullets("About the fitted law:", others[:law_notes])
    lines += bullets("The standard errors cannot be trusted:", others[law_notes:])
    return "\n".join(lines)
