"""The two routes from a cumulant function to a density, a tail and a stop-loss mean."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import mpmath
from mpmath.calculus.quadrature import GaussLegendre

Number = Any  # a float, a decimal string or an mpmath number


def private_context(digits: int) -> Any:
    """Return an mpmath context of its own, so that the caller's precision is left alone."""
    context = mpmath.MPContext()
    context.dps = digits
    # mpmath would load a pickle at the global precision. These classes belong to this context
    # alone.
    context.mpf.__reduce__ = lambda x: (_real, (tuple(map(int, x._mpf_)), x.context.dps))
    context.mpc.__reduce__ = lambda z: (_complex, (z.real, z.imag))
    return context


_shared_context = lru_cache(maxsize=16)(private_context)


def _real(parts: tuple[int, int, int, int], digits: int) -> Number:
    sign, mantissa, *rest = parts
    return _shared_context(digits).make_mpf((sign, mpmath.libmp.MPZ(mantissa), *rest))


def _complex(real: Number, imag: Number) -> Number:
    return real.context.mpc(real, imag)


@lru_cache(maxsize=8)
def _gauss_rule(degree: int) -> list[tuple[Number, Number]]:
    context = private_context(3 * 2**degree)
    return GaussLegendre(context).calc_nodes(degree, context.prec)


class Routes(ABC):
    """Each route returns the side of x that its tail is on, a log factor, and three integrals."""

    _mp: Any
    digits: int
    mean: Number
    terms: list[tuple[Number, Number]]  # (k, ell) of each branch point

    @abstractmethod
    def _cgf(self, z: Number) -> Number: ...

    @abstractmethod
    def _slope(self, z: Number) -> Number: ...

    @abstractmethod
    def _curvature(self, z: Number) -> Number: ...

    def _real_root(self, side: int, function: Callable[[Number], Number], bits: int) -> Number:
        """Bisect for the zero of a rising function between 0 and the branch point on a side."""
        mp = self._mp
        reach = max(side * ell for _, ell in self.terms)
        unit = max(abs(ell) for _, ell in self.terms)

        def point(s: Number) -> Number:
            return side / (max(reach, 0) + unit * mp.exp(-s))

        low = mp.mpf(-800)
        high = mp.log(unit / reach) + 0.6 * mp.prec if reach > 0 else mp.mpf(4000)
        for _ in range(bits):
            middle = (low + high) / 2
            low, high = (low, middle) if side * function(point(middle)) > 0 else (middle, high)
        return point(low)

    def _by_contour(self, x: Number) -> tuple[int, Number, list[Number]]:
        mp = self._mp
        side = 1 if x >= self.mean else -1
        poles = [mp.zero] + [1 / ell for _, ell in self.terms]
        nearest = max(side * ell for _, ell in self.terms)

        def repelled_slope(z: Number) -> Number:
            return self._slope(z) - x - 1 / z + (1 / (side / nearest - z) if nearest > 0 else 0)

        mp.dps += int(mp.log10(1 + abs(x - self.mean) * max(map(abs, poles))))
        start = self._real_root(side, repelled_slope, 60)
        mp.dps += int(mp.log10(1 + abs(start * x) + abs(self._cgf(start))))
        start = self._real_root(side, repelled_slope, 60 + 2 * (mp.dps - self.digits - 50))
        top = self._cgf(start) - start * x
        wanted = self.digits + 4
        while True:
            rule = _gauss_rule(max(3, int(mp.ceil(mp.log(wanted / 2.4, 2)))))
            sums, sizes = [mp.zero] * 3, [mp.zero] * 3
            for z, step in self._polygon(x, start, poles, wanted):
                parts = [mp.zero] * 3
                for node, weight in rule:
                    point = z + step * (1 + node) / 2
                    term = mp.exp(self._cgf(point) - point * x - top) * weight
                    parts = [parts[0] + term, parts[1] + term / point, parts[2] + term / point**2]
                for power, part in enumerate(parts):
                    sums[power] += side**power * (part * step).imag / (2 * mp.pi)
                    sizes[power] += abs(part * step)
            scale = mp.exp(top) if top > -1e6 else mp.zero
            complements = 1 - sums[1] * scale, sums[2] * scale + side * (x - self.mean)
            lost = max(mp.log10(size / abs(total)) for size, total in zip(sizes, sums, strict=True))
            lost += max(0, -mp.log10(abs(complements[0])))
            if min(*sums, *complements) > 0 and wanted - lost >= self.digits:
                return side, top, sums
            extra = int(lost) + 3 if lost < wanted - 6 else wanted
            wanted, mp.dps = max(wanted + 3, self.digits + extra + 2), mp.dps + extra

    def _polygon(
        self, x: Number, start: Number, poles: list[Number], digits: int
    ) -> Iterator[tuple[Number, Number]]:
        """Step downhill, within 45 degrees of vertical, until the integrand is negligible."""
        mp = self._mp
        z, top, peak = mp.mpc(start), self._cgf(start) - start * x, -mp.inf
        for _ in range(20_000):
            slope = self._slope(z) - x
            length = min(min(abs(z - pole) for pole in poles), 3 / abs(self._curvature(z)) ** 0.5)
            length = min(length, 10 / abs(slope)) if slope else length
            lean = max(-1, min(1, -slope.real / slope.imag)) if slope.imag > 0 else 0
            step = length * mp.mpc(lean, 1) / mp.hypot(lean, 1)
            yield z, step
            z += step
            size = (self._cgf(z) - z * x - top).real + mp.log(abs(z - start))
            peak = max(peak, size)
            if size < peak - 2.31 * digits - 3:
                return
        raise ArithmeticError(f"the integrand decays too slowly at x = {x}")

    def _by_zolotarev(self, x: Number) -> tuple[int, Number, list[Number]]:
        # On the curve H(z(t)) = H(z(0)) - t, integration by parts turns the integral of
        # exp(H) g'(z) dz into that of exp(-t) Im g(z(t)) dt, for g = z, log z and -1 / z.
        mp = self._mp
        side = 1 if x >= self.mean else -1
        start = self._real_root(side, lambda z: self._slope(z) - x, mp.prec + 20)
        top = self._cgf(start) - start * x
        tolerance = mp.mpf(10) ** -self.digits
        first, last = -mp.log(2.31 * self.digits + 25), mp.log(2.31 * self.digits + 40)
        previous, count = [mp.inf] * 3, 32
        while count <= 4096:
            spacing, sums = (last - first) / count, [mp.zero] * 3
            z = start + 1j / mp.sqrt(self._curvature(0))
            for index in range(count, -1, -1):
                s = first + spacing * index
                t = mp.exp(s - mp.exp(-s))
                z = self._solve_level(z, x, top - t, t * tolerance / 1e6)
                weight = spacing * t * (1 + mp.exp(-s)) * mp.exp(-t) / mp.pi
                shapes = z.imag, abs(mp.arg(side * z)), z.imag / abs(z) ** 2
                sums = [total + weight * shape for total, shape in zip(sums, shapes, strict=True)]
            if all(abs(a / b - 1) < tolerance for a, b in zip(previous, sums, strict=True)):
                return side, top, sums
            previous, count = sums, 2 * count
        raise ArithmeticError(f"the Zolotarev route does not converge at x = {x}")

    def _solve_level(self, z: Number, x: Number, level: Number, tolerance: Number) -> Number:
        """Solve ``H(z) = level``. H is one-to-one in the upper half-plane, as Im H' > 0 there."""
        mp = self._mp
        tolerance = max(tolerance, 1e6 * mp.eps * (1 + abs(level)))
        for _ in range(2000):
            miss = self._cgf(z) - z * x - level
            step = -miss / (self._slope(z) - x)
            if abs(miss) < tolerance:
                return z
            z = mp.mpc(z.real + step.real, max(z.imag + step.imag, z.imag / 16))
        raise ArithmeticError(f"the Zolotarev route lost its curve at x = {x}")
