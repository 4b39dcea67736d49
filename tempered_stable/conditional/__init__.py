"""A law for each observation: changing volatility, regression, and backtests of their forecasts."""

from .checks.backtests import Backtest, backtest
from .garch_estimation import estimate_garch
from .garch_result import GarchResult
from .garch_table import MultivariateGarchResult
from .regression import RegressionResult, regress
from .rolling import rolling_forecasts

__all__ = [
    "Backtest",
    "GarchResult",
    "MultivariateGarchResult",
    "RegressionResult",
    "backtest",
    "estimate_garch",
    "regress",
    "rolling_forecasts",
]
