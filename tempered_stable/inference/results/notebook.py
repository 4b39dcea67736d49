"""Results as HTML for Jupyter, and as DataFrames. All text is escaped here."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Any

from ..._common import optional

# MathJax would otherwise take the text between two dollar signs, as in names, for a formula.
_OPEN = '<div class="tex2jax_ignore mathjax_ignore">'


def paragraph(lines: Sequence[str]) -> str:
    """Return lines of text, the first in bold."""
    first, *others = map(html.escape, lines)
    return f"<p>{'<br>'.join([f'<strong>{first}</strong>', *others])}</p>"


def _row(cells: Sequence[str], tag: str) -> str:
    name, *others = map(html.escape, cells)
    rest = "".join(f'<{tag} style="text-align: right">{cell}</{tag}>' for cell in others)
    return f'<tr><th style="text-align: left">{name}</th>{rest}</tr>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return a table whose first column names its rows. Short rows are filled with blanks."""
    body = "\n".join(_row([*row, *[""] * (len(header) - len(row))], "td") for row in rows)
    return f"<table>\n<thead>{_row(header, 'th')}</thead>\n<tbody>\n{body}\n</tbody>\n</table>"


def bullets(heading: str, notes: Sequence[str]) -> str:
    """Return a list of notes, or nothing."""
    items = "".join(f"<li>{html.escape(note)}</li>" for note in notes)
    return f"{paragraph([heading])}<ul>{items}</ul>" if notes else ""


def page(*parts: str) -> str:
    """Join parts that the functions above have made."""
    return "\n".join([_OPEN, *filter(None, parts), "</div>"])


def frame(columns: dict[str, Any], index: str) -> Any:
    """Return a DataFrame that is indexed by one of the columns."""
    return optional("pandas", "frames").DataFrame(columns).set_index(index)
