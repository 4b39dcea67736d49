"""Multivariate laws: sums of one-sided terms along fixed directions, and normal mixtures."""

from .classical import multivariate_cts
from .masses import MultivariateWithMasses
from .normal import multivariate_nts
from .result import MultivariateFitResult

MULTIVARIATE = multivariate_cts, multivariate_nts

__all__ = [
    "MULTIVARIATE",
    "MultivariateFitResult",
    "MultivariateWithMasses",
    "multivariate_cts",
    "multivariate_nts",
]
