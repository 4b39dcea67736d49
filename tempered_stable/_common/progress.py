"""A progress bar that shows itself only if a job turns out to be slow."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Any, Self

from .alerts import optional

_PATIENCE = 5.0  # seconds


class Progress:
    """Count the steps of a job. Within `_PATIENCE`, or with no tqdm, nothing is shown.

    A user may also ask for it to be `shown` at once, or never.
    """

    def __init__(self, title: str, shown: bool | None = None, total: int | None = None) -> None:
        if shown:
            optional("tqdm.auto", "progress")
        self.title = title
        self.total = total
        self.steps = 0
        self.due = time.monotonic() + (_PATIENCE if shown is None else 0 if shown else float("inf"))
        self.bar: Any = None

    def step(self, count: int = 1) -> None:
        """Count more steps."""
        self.steps += count
        if self.bar is not None:
            self.bar.update(count)
        elif time.monotonic() >= self.due:
            self.due = float("inf")
            with suppress(ImportError):
                from tqdm.auto import tqdm

                self.bar = tqdm(
                    desc=self.title,
                    total=self.total,
                    initial=self.steps,
                    unit=" steps",
                    mininterval=1,
                )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.bar is not None:
            self.bar.close()
