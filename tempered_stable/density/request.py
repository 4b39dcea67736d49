"""What a call asks of the integrals: which rows of values, and how accurately."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._common import Array
from ..laws import Law


class Accuracy(NamedTuple):
    """The settings of the integrals and of their interpolants."""

    tolerance: float  # the relative error, over EPS, beyond which another path is tried
    step: float = 1 / 16  # in t, on a shared hyperbola. Its error exp(-2 pi LEAN / step) is 7e-18
    depth: float = 39.0  # a term below exp(-depth) of the largest is dropped
    own_step: float = 1 / 16  # on a point's own. With a larger one the loss is only a guess
    slack: float = 1.0  # the factor on an interpolant's tolerance, which is about 3e-14
    stretch: float = 1.0  # and that on the length of its first pieces
    quiet: bool = False  # a search tries absurd laws, and must not warn of them


FULL = Accuracy(200.0)
ROUGH = Accuracy(1e8, step=1 / 9, depth=24.0, slack=1e7, stretch=2.0)  # to about 1e-7


@dataclass(frozen=True)
class Derivatives:
    """Rows for the derivatives in each alpha, log k and log |ell|, and last in the location.

    They are those of the log density, or of sf over the density. A subclass has other parameters.
    """

    from_drift: bool = False  # whether the location is the drift or the mean: `Law.from_drift`
    of_tail: bool = False
    in_location = 1  # so many of the last rows have factors that do not grow with the time

    def powers(self, law: Law) -> list[int]:
        """Return the dimension of each row, as a power of 1 / length."""
        shapes, location = (-1, 0) if self.of_tail else (0, 1)
        return [shapes] * (3 * len(law.k)) + [location]

    def factors(self, law: Law, z: Array, log_base: Array) -> Array:
        """Return the g(z) of each, given a row of z for each law and the logs of its bases."""
        gradient = law.cgf_gradient(self.from_drift, z, log_base)
        return gradient / z if self.of_tail else gradient

    def unscale(self, law: Law, values: Array, scale: Array | float) -> None:
        """Turn the derivatives, which are the last rows, from those of scale X into those of X."""
        for row, power in zip(values[::-1], self.powers(law)[::-1], strict=False):
            if power:
                row *= scale**power

    def mend(self, law: Law, x: Array, values: Array, near: Array) -> None:
        """Correct the values from paths that came near the branch point on the side `near`.

        The factor for an ell is singular at its own branch point. But to scale every ell is to
        scale the law about its location, so that derivative follows from the others.
        """
        by_ell = values[-1 - len(law.k) : -1]
        singular = law.flat(x.shape).ell * near > 0
        offset = x - law.location(self.from_drift)
        total = offset if self.of_tail else offset * values[-1] - 1
        by_ell[:] = np.where(singular, total - by_ell.sum(axis=0, where=~singular), by_ell)


class Request(NamedTuple):
    """The rows are the log density, then the integral with 1 / z^order, then the derivatives.

    Order 1 is the logit log(cdf / sf), which holds both tails to full relative accuracy. Order 2 is
    the log of the smaller of E max(X - x, 0) and E max(x - X, 0).
    """

    order: int = 0
    accuracy: Accuracy = FULL
    derivatives: Derivatives | None = None
    growth: int = 0  # a path goes on until this power of z times the density's integrand has died
    last_only: bool = False  # whether the caller has no use for the other rows

    @property
    def logs(self) -> int:
        """The number of rows before the derivatives, all of which are logs."""
        return 1 + (self.order > 0)

    def count(self, law: Law) -> int:
        """Return the number of rows that the integrals give."""
        return self.logs + (len(self.derivatives.powers(law)) if self.derivatives else 0)

    def kept(self, law: Law) -> int:
        """Return the number of the last rows that the caller gets."""
        return 1 if self.last_only else self.count(law)

    def unscale(self, law: Law, values: Array, scale: Array | float) -> None:
        """Turn the rows of scale X into those of X."""
        values[0] += np.log(scale)
        if self.order == 2:
            values[1] -= np.log(scale)
        if self.derivatives:
            self.derivatives.unscale(law, values, scale)


LOGPDF = Request()
LOGIT = Request(order=1, last_only=True)
LOGPDF_AND_LOGIT = Request(order=1)
LOG_STOP_LOSS = Request(order=2, last_only=True)
