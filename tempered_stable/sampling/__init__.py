"""Exact samplers. The `rvs` method of a distribution chooses among them by itself."""

from .direct import DirectSampler
from .grabchak import GrabchakSampler
from .table import TableSampler

__all__ = ["DirectSampler", "GrabchakSampler", "TableSampler"]
