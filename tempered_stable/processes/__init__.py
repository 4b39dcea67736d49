"""Levy and Ornstein-Uhlenbeck processes, sampled exactly on any grid of times."""

from .levy import LevyProcess
from .ornstein_uhlenbeck import OrnsteinUhlenbeck

__all__ = ["LevyProcess", "OrnsteinUhlenbeck"]
