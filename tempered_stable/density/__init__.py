"""Densities, tails and quantiles, from a law's cumulant function. docs/methods.md derives them."""

from .methods import OF_POINTS, evaluate

__all__ = ["OF_POINTS", "evaluate"]
