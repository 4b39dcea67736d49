"""The labels of pandas and polars objects, read without importing either."""

from __future__ import annotations

from typing import Any


def row_index(value: Any) -> Any:
    """Return the index of a pandas Series or DataFrame, or None."""
    return value.index if hasattr(value, "iloc") else None


def are_positions(labels: Any) -> bool:
    """Say whether labels are those that pandas gives where the user gave none."""
    return all(str(label) == str(place) for place, label in enumerate(labels))
