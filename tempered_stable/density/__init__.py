"""Densities, tails and quantiles, from a law's cumulant function. docs/methods.md derives them."""

from .methods import METHODS, at_times, evaluate, roughly

__all__ = ["METHODS", "at_times", "evaluate", "roughly"]
