"""The oracle for a Poisson number of gamma jumps: one upward term with a negative alpha."""

from __future__ import annotations

import math

from .laws import ReferenceLaw, Values
from .routes import Number

# With so many jumps for each digit, and for each unit of 1 - alpha, the characteristic function of
# the law that is tilted to a point falls below the wanted digits and never rises above them again.
_JUMPS_PER_DIGIT = 10


class CompoundReferenceLaw(ReferenceLaw):
    """Its ``logpdf(0)`` is the log of the mass there."""

    _least_alpha = -math.inf

    def _jumps(self) -> tuple[Number, Number, Number]:
        """Return their expected number, and the shape and the scale of each."""
        ((alpha, k, ell),) = self._atoms
        return k / (alpha * (alpha - 1)), -alpha, ell

    def evaluate(self, x: Number, route: str = "contour") -> Values:
        """Return the density and both tails at a point, by one route."""
        mp = self._mp
        x = mp.mpf(x)
        rate, shape, _ = self._jumps()
        if x == 0:
            return Values(-rate, -rate, mp.log(-mp.expm1(-rate)), -mp.inf, mp.log(self.mean))
        if not 0 < x < mp.inf:
            return super().evaluate(x, route)
        peak = rate * (x / self.mean) ** (shape / (1 + shape))
        if peak > _JUMPS_PER_DIGIT * (self.digits + 10) * (1 + shape):
            return super().evaluate(x, route)
        return self._by_series(x, peak)

    def _by_series(self, x: Number, peak: Number) -> Values:
        """Sum the tail and the stop-loss mean on the side of x that is away from the mean."""
        mp = self._mp
        rate, shape, scale = self._jumps()
        z = x / scale
        side = 1 if x > self.mean else -1
        sums = [mp.zero, (side < 0) * mp.exp(-rate), (side < 0) * mp.exp(-rate) * x]
        tolerance = mp.mpf(10) ** -(self.digits + 10)
        for step in (1, -1):
            n = int(peak) + (step > 0)
            while n > 0:
                weight = mp.exp(n * mp.log(rate) - rate - mp.loggamma(n + 1))
                density = mp.exp(n * shape * mp.log(z) - z - mp.loggamma(n * shape))
                tail = self._gamma_tail(n * shape, z, side)
                sized = n * shape * self._gamma_tail(n * shape + 1, z, side)
                loss = side * scale * (sized - z * tail)
                terms = [weight * density / x, weight * tail, weight * loss]
                sums = [total + term for total, term in zip(sums, terms, strict=True)]
                if all(term < tolerance * total for total, term in zip(sums, terms, strict=True)):
                    break
                n += step
        density, tail, loss = sums
        near = mp.log(tail), mp.log(loss)
        far = mp.log1p(-tail), mp.log(loss + side * (x - self.mean))
        below, above = (near, far)[::-side]
        return Values(mp.log(density), below[0], above[0], below[1], above[1])

    def _gamma_tail(self, shape: Number, z: Number, side: int) -> Number:
        """Return a regularised incomplete gamma function. mpmath's gives up on large arguments."""
        mp = self._mp
        front = mp.exp(shape * mp.log(z) - z - mp.loggamma(shape + 1))
        if z < shape + 10 * mp.sqrt(shape) + 30:  # the guard digits cover the complement
            lower = front * mp.hyp1f1(1, shape + 1, z, maxterms=10**7)
            return lower if side < 0 else 1 - lower
        # Legendre's continued fraction, from the bottom.
        fraction = mp.zero
        for depth in range(4 * self.digits + 100, 0, -1):
            fraction = depth * (shape - depth) / (z - shape + 2 * depth + 1 + fraction)
        upper = front * shape / (z - shape + 1 + fraction)
        return upper if side > 0 else 1 - upper

    def _quantile(self, q: Number, side: int, route: str) -> Number:
        mass = self._mp.exp(-self._jumps()[0])
        within = 0 < q <= mass if side < 0 else 1 - mass <= q < 1
        return self._mp.zero if within else super()._quantile(q, side, route)
