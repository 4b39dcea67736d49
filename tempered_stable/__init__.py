"""Tempered stable laws as scipy.stats distributions."""

from . import _pickles
from ._common import AccuracyWarning, FitWarning, TemperedStableWarning
from .distributions import cts, cts_std, gts_std, independent_sum, nts_std, ts_minus, ts_plus
from .inference import FitResult, Posterior, Predictive, compare, estimate
from .multivariate import MultivariateFitResult, multivariate_cts, multivariate_nts
from .processes import LevyProcess, OrnsteinUhlenbeck

__version__ = "0.6.0"

__all__ = [
    "AccuracyWarning",
    "FitResult",
    "FitWarning",
    "LevyProcess",
    "MultivariateFitResult",
    "OrnsteinUhlenbeck",
    "Posterior",
    "Predictive",
    "TemperedStableWarning",
    "compare",
    "cts",
    "cts_std",
    "estimate",
    "gts_std",
    "independent_sum",
    "multivariate_cts",
    "multivariate_nts",
    "nts_std",
    "ts_minus",
    "ts_plus",
]

_pickles.register()
