"""Tempered stable laws as scipy.stats distributions."""

from . import _pickles
from ._common import AccuracyWarning, FitWarning, TemperedStableWarning
from .conditional import (
    Backtest,
    GarchResult,
    MultivariateGarchResult,
    RegressionResult,
    backtest,
    estimate_garch,
    regress,
    rolling_forecasts,
)
from .distributions import (
    WithMasses,
    cts,
    cts_std,
    gts_std,
    independent_sum,
    nts_std,
    ts_minus,
    ts_plus,
    tweedie,
)
from .estimation import estimate
from .inference import FitResult, Posterior, Predictive, TweedieResult, compare
from .multivariate import (
    MultivariateFitResult,
    MultivariateWithMasses,
    multivariate_cts,
    multivariate_nts,
)
from .processes import LevyProcess, OrnsteinUhlenbeck

__version__ = "0.10.0"

__all__ = [
    "AccuracyWarning",
    "Backtest",
    "FitResult",
    "FitWarning",
    "GarchResult",
    "LevyProcess",
    "MultivariateFitResult",
    "MultivariateGarchResult",
    "MultivariateWithMasses",
    "OrnsteinUhlenbeck",
    "Posterior",
    "Predictive",
    "RegressionResult",
    "TemperedStableWarning",
    "TweedieResult",
    "WithMasses",
    "backtest",
    "compare",
    "cts",
    "cts_std",
    "estimate",
    "estimate_garch",
    "gts_std",
    "independent_sum",
    "multivariate_cts",
    "multivariate_nts",
    "nts_std",
    "regress",
    "rolling_forecasts",
    "ts_minus",
    "ts_plus",
    "tweedie",
]

_pickles.register()
