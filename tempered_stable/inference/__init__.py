"""What follows from a fit: results and their text, intervals, tests, comparisons and plots."""

from .bayes.posterior import Posterior
from .bayes.predictive import Predictive
from .ranking.comparison import compare
from .result import FitResult
from .tweedie.result import TweedieResult

__all__ = ["FitResult", "Posterior", "Predictive", "TweedieResult", "compare"]
