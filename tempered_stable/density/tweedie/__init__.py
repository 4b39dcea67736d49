"""The Tweedie law's densities, tails and quantiles. See "The Tweedie law" in docs/methods.md."""

from .methods import evaluate

__all__ = ["evaluate"]
