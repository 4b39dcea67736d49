"""Which statements of some modules a piece of work reaches."""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _statements(node: ast.AST, function: str = "") -> Iterator[tuple[str, ast.stmt]]:
    """Yield the simple statements within functions, each with the name of the outermost one."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.FunctionDef):
            if "cache" not in map(ast.unparse, child.decorator_list):
                yield from _statements(child, function or child.name)
        elif hasattr(child, "body"):
            yield from _statements(child, function)
        elif function and isinstance(child, ast.stmt):
            is_docstring = isinstance(child, ast.Expr) and isinstance(child.value, ast.Constant)
            if not (is_docstring or isinstance(child, ast.Nonlocal)):
                yield function, child


class Reach:
    """A record of the lines that have run. It leaves out `@cache`, whose functions run once."""

    def __init__(self, paths: list[Path]) -> None:
        self.lines = {str(path): set() for path in paths}

    @contextmanager
    def recording(self) -> Iterator[None]:
        def on_line(frame, event, _):
            self.lines[frame.f_code.co_filename].add(frame.f_lineno)
            return on_line

        before = sys.gettrace()
        sys.settrace(lambda frame, *_: on_line if frame.f_code.co_filename in self.lines else None)
        try:
            yield
        finally:
            sys.settrace(before)

    def missed(self) -> Iterator[tuple[str, str]]:
        """Yield "module.function" and the text of each statement that has not run."""
        for name, lines in self.lines.items():
            path = Path(name)
            for function, node in _statements(ast.parse(path.read_text())):
                if lines.isdisjoint(range(node.lineno, node.end_lineno + 1)):
                    yield f"{path.stem}.{function}", ast.unparse(node)
