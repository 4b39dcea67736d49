"""A fit's summary: as text, as HTML and as a DataFrame."""

from __future__ import annotations

import textwrap
from typing import Any, NamedTuple

from . import notebook


class Row(NamedTuple):
    """One parameter. A `word` such as "fixed" stands in place of its error and its interval."""

    name: str
    value: float
    error: float
    interval: tuple[float, float]
    word: str = ""


class Summary(NamedTuple):
    """The name of a model, a few words on each way in which its data are special, and its rows."""

    title: str
    kinds: list[str]
    rows: list[Row]


Sections = dict[str, tuple[str, ...]]  # notes under their headings


def bullets(heading: str, notes: tuple[str, ...]) -> list[str]:
    """Return the lines of a list of notes, or none."""
    lines = [
        textwrap.fill(note, 80, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
        for note in notes
    ]
    return ["", heading, *lines] if notes else []


def _heading(result: Any, table: Summary) -> list[str]:
    criteria = f"AIC {result.aic:.2f}   BIC {result.bic:.2f}"
    status = "converged" if result.converged else "NOT CONVERGED"
    title = f"symmetric {table.title}" if result.symmetric else table.title
    lines = [f"{title} fitted to {result.nobs:.10g} observations by {result.method}"]
    if table.kinds:
        lines.append(f"({', '.join(table.kinds)})")
    return [*lines, f"log-likelihood {result.loglik:.3f}   {criteria}   {status}"]


def _cells(row: Row) -> list[str]:
    low, high = row.interval
    rest = [row.word] if row.word else [f"{row.error:.3g}", f"{low:.4g}", f"{high:.4g}"]
    return [row.name, f"{row.value:.6g}", *rest]


def text(result: Any, table: Summary, sections: Sections) -> str:
    """Return the summary of a result."""
    width = max(10, *(len(row.name) + 1 for row in table.rows))
    lines = [
        *_heading(result, table),
        "",
        f"{'':{width}}{'estimate':>13}{'std. error':>13}{'95% interval':>24}",
    ]
    for name, *figures in map(_cells, table.rows):
        lines.append(name.ljust(width) + "".join(map(str.rjust, figures, (13, 13, 12, 12))))
    for heading, notes in sections.items():
        lines += bullets(heading, notes)
    return "\n".join(lines)


def html(result: Any, table: Summary, sections: Sections) -> str:
    """Return the summary of a result as HTML, for Jupyter."""
    header = "", "estimate", "std. error", "2.5%", "97.5%"
    return notebook.page(
        notebook.paragraph(_heading(result, table)),
        notebook.table(header, map(_cells, table.rows)),
        *(notebook.bullets(heading, notes) for heading, notes in sections.items()),
    )


def frame(table: Summary) -> Any:
    """Return the rows as a DataFrame."""
    names, values, errors, intervals, words = zip(*table.rows, strict=True)
    low, high = zip(*intervals, strict=True)
    columns = {"estimate": values, "stderr": errors, "low": low, "high": high, "status": words}
    return notebook.frame({"parameter": names, **columns}, "parameter")
