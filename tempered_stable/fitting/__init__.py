"""Estimation: the data, the likelihood and its search, inference, and the result."""

from .comparison import compare
from .estimation import estimate
from .result import FitResult

__all__ = ["FitResult", "compare", "estimate"]
