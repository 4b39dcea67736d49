"""The search for one end of a profile-likelihood interval.

An end is where the signed root sqrt(2 (maximum - profile)) reaches the normal quantile. That root
is nearly linear in the quantity, so a secant search needs two or three constrained fits. See Venzon
and Moolgavkar, "A Method for Computing Profile-Likelihood-Based Confidence Intervals" (1988).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from ..._common import FitWarning, warn
from ...fitting.objective import Iterate

_CLOSE = 0.03  # in the signed root; a last secant step then leaves about its square
_MOST_FITS = 40
_GROWTH = 3.0  # the most that one step multiplies the distance from the estimate
_JUMP = 0.003  # a bracket of this share of the way that has not met the cut holds a jump
_STUCK = 1e-3  # a fit that makes less than this share of its step can go no farther


class Point(NamedTuple):
    """A point of a profile."""

    quantity: float
    root: float
    fit: Iterate | None  # None if no law has that quantity


# Maps a target, the point to start from, and whether to be thorough, to a point near the target.
Refit = Callable[[float, Point, bool], Point]


@dataclass(frozen=True)
class Endpoint:
    """The end that lies from the `estimate` in the direction of `step`, a standard error."""

    refit: Refit
    estimate: float
    step: float
    limit: float  # of the quantity's range
    z: float

    def _distance(self, quantity: float) -> float:
        return (quantity - self.estimate) / self.step

    def _between(self, inside: Point, outside: Point, secant: float, root: float) -> float:
        """Return the secant's target if it is well within the bracket, and else the middle."""
        width = outside.quantity - inside.quantity
        share = (secant - inside.quantity) / width
        margin = 0.0 if abs(root - self.z) < 0.2 else 0.03  # a far secant can creep along an end
        return inside.quantity + (share if margin < share < 1 - margin else 0.5) * width

    def _beyond(self, inside: Point, secant: float) -> float:
        """Return the secant's target, if that is outward and not too far."""
        distance = self._distance(inside.quantity)
        growth = self._distance(secant) / distance
        growth = min(growth, _GROWTH) if growth > 1 else _GROWTH
        return self.estimate + self.step * distance * growth

    def _is_stuck(self, point: Point, inside: Point, target: float) -> bool:
        made = self._distance(point.quantity) - self._distance(inside.quantity)
        wanted = self._distance(target) - self._distance(inside.quantity)
        return point.quantity == self.limit or made < _STUCK * wanted

    def _holds_jump(self, inside: Point, outside: Point, first: float, stride: float) -> bool:
        """Say whether a bracket has closed on a jump between two local maxima."""
        far = self._distance(outside.quantity)
        return far - self._distance(inside.quantity) < _JUMP * max(far - first, min(stride, far))

    def search(self, inside: Point, verify: bool) -> float:
        """Go outward from a point of the interval. Return the limit if it is not ruled out.

        To `verify` an end is to check it by a thorough fit, which may find another maximum there.
        """
        distance = self._distance
        outside = None
        previous = inside
        # A point that is near the cut may still be near the estimate, if it lies on a ridge.
        first = distance(inside.quantity)
        stride = max(self.z - first, self.z - inside.root, 0.1 * first)
        target = inside.quantity + self.step * stride
        for _ in range(_MOST_FITS):
            if distance(target) > distance(self.limit):
                target = self.limit
            point = self.refit(target, inside, False)
            if not point.root < self.z:
                outside = point
            elif self._is_stuck(point, inside, target):
                return point.quantity
            else:
                inside = point
                if outside and not distance(outside.quantity) > distance(point.quantity):
                    outside = None
            slope = (point.root - previous.root) / (point.quantity - previous.quantity)
            secant = point.quantity + (self.z - point.root) / slope
            previous = point if point.fit else inside

            jump = outside and self._holds_jump(inside, outside, first, stride)
            if not (abs(point.root - self.z) < _CLOSE or jump):
                if outside:
                    target = self._between(inside, outside, secant, point.root)
                else:
                    target = self._beyond(inside, secant)
                continue
            trusted = not jump and abs(distance(secant) / distance(point.quantity) - 1) < 0.05
            end = secant if trusted else point.quantity
            if not verify:
                return end
            point = self.refit(end, inside, True)
            if point.root > self.z - 2 * _CLOSE:
                return end
            # Another maximum is higher here, and the interval goes on along it.
            inside = previous = point
            outside = None
            target = self.estimate + self.step * distance(end) * min(self.z / point.root, 1.5)
        if outside is None:  # it has gone 3^40 steps
            return self.limit
        message = "the search for an end of the interval did not converge; it is an outer bound"
        warn(message, FitWarning)
        return outside.quantity
