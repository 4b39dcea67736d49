"""Tempered stable laws as scipy.stats distributions."""

from ._common import AccuracyWarning, FitWarning, TemperedStableWarning
from .distributions import cts, cts_std, ts_minus, ts_plus
from .fitting import FitResult, estimate

__all__ = [
    "AccuracyWarning",
    "FitResult",
    "FitWarning",
    "TemperedStableWarning",
    "cts",
    "cts_std",
    "estimate",
    "ts_minus",
    "ts_plus",
]
