"""What every layer uses: array helpers, checks of arguments, and warnings."""

from .alerts import AccuracyWarning, FitWarning, TemperedStableWarning, optional, warn
from .arrays import BLOCK, EPS, Array, as_complex, blocks
from .checks import SCALAR, Size, checked, checked_count, checked_scalar, checked_shape

__all__ = [
    "BLOCK",
    "EPS",
    "SCALAR",
    "AccuracyWarning",
    "Array",
    "FitWarning",
    "Size",
    "TemperedStableWarning",
    "as_complex",
    "blocks",
    "checked",
    "checked_count",
    "checked_scalar",
    "checked_shape",
    "optional",
    "warn",
]
