"""What follows from a fit: results and their text, intervals, tests, comparisons and plots."""

from .comparison import compare
from .estimation import estimate
from .posterior import Posterior
from .predictive import Predictive
from .result import FitResult

__all__ = ["FitResult", "Posterior", "Predictive", "compare", "estimate"]
