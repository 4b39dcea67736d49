"""Tempered stable laws as scipy.stats distributions."""

from ._common import AccuracyWarning, TemperedStableWarning
from .distributions import cts, cts_std, ts_minus, ts_plus

__all__ = ["AccuracyWarning", "TemperedStableWarning", "cts", "cts_std", "ts_minus", "ts_plus"]
