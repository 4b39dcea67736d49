"""European options: prices under any univariate law, implied volatilities and calibration."""

from .calibration import calibrate
from .implied import implied_volatility
from .pricing import Option, european
from .result import Calibration

__all__ = ["Calibration", "Option", "calibrate", "european", "implied_volatility"]
