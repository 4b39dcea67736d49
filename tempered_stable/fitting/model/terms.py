"""The laws of one unconstrained coordinate from which a prior is built. Constants are left out."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special


class Term(Protocol):
    """A log density on the real line."""

    @property
    def curvature(self) -> float:
        """Roughly minus its second derivative at the mode."""

    def curvature_at(self, u: Any) -> Any:
        """Return a positive stand-in for minus its second derivative at a point."""

    def __call__(self, u: Any) -> Any:
        """Return the log density, up to a constant."""


class Student(NamedTuple):
    """Student's law. Its tails let the data overrule it at little cost."""

    centre: float
    scale: float
    df: float

    @property
    def curvature(self) -> float:
        """Roughly minus the second derivative at the mode."""
        return (self.df + 1) / self.df / self.scale**2

    def curvature_at(self, u: Any) -> Any:
        """Return the curvature of the normal law with the same centre and slope."""
        return (self.df + 1) / (self.df * self.scale**2 + (u - self.centre) ** 2)

    def __call__(self, u: Any) -> Any:
        """Return the log density, up to a constant."""
        return -(self.df + 1) / 2 * np.log1p(((u - self.centre) / self.scale) ** 2 / self.df)


class LogitOfBeta(NamedTuple):
    """The law of the logit of a beta variable."""

    a: float
    b: float

    @property
    def curvature(self) -> float:
        """Roughly minus the second derivative at the mode."""
        return self.a * self.b / (self.a + self.b)

    def curvature_at(self, u: Any) -> Any:
        """Return minus the second derivative at a point."""
        return (self.a + self.b) * special.expit(u) * special.expit(-u)

    def __call__(self, u: Any) -> Any:
        """Return the log density, up to a constant."""
        return self.a * special.log_expit(u) + self.b * special.log_expit(-u)


def unconstrained(value: Any, low: float, high: float) -> tuple[Any, Any]:
    """Map a range onto the real line, by a logit or a log. Also return log |d value / d result|."""
    if np.isinf(low) and np.isinf(high):
        return value, 0 * value
    if np.isinf(low) or np.isinf(high):
        log_gap = np.log(value - low if np.isinf(high) else high - value)
        return log_gap, log_gap
    above = np.log(value - low)
    below = np.log(high - value)
    return above - below, above + below - np.log(high - low)


def constrained(u: Any, low: float, high: float) -> Any:
    """Invert `unconstrained`."""
    if np.isinf(low):
        return u if np.isinf(high) else high - np.exp(u)
    return low + (np.exp(u) if np.isinf(high) else (high - low) * special.expit(u))
