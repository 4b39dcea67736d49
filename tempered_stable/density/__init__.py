"""Densities, tails and quantiles, from a law's cumulant function. docs/methods.md derives them."""

from .methods import METHODS, evaluate

__all__ = ["METHODS", "evaluate"]
