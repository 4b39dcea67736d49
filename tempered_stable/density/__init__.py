"""Densities, tails and quantiles, from a law's cumulant function. docs/methods.md derives them."""

from .methods import OF_POINTS, evaluate
from .plan import values

__all__ = ["OF_POINTS", "evaluate", "values"]
