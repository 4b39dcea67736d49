"""Multivariate laws: sums of one-sided terms along fixed directions, and normal mixtures."""

from .classical import multivariate_cts
from .normal import multivariate_nts

MULTIVARIATE = multivariate_cts, multivariate_nts

__all__ = ["MULTIVARIATE", "multivariate_cts", "multivariate_nts"]
