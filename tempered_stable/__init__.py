"""Tempered stable laws as scipy.stats distributions."""

from ._common import AccuracyWarning, FitWarning, TemperedStableWarning
from .distributions import cts, cts_std, ts_minus, ts_plus
from .fitting import FitResult, estimate
from .multivariate import multivariate_cts
from .processes import LevyProcess, OrnsteinUhlenbeck

__all__ = [
    "AccuracyWarning",
    "FitResult",
    "FitWarning",
    "LevyProcess",
    "OrnsteinUhlenbeck",
    "TemperedStableWarning",
    "cts",
    "cts_std",
    "estimate",
    "multivariate_cts",
    "ts_minus",
    "ts_plus",
]
