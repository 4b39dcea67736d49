"""Slow, arbitrary-precision values in mpmath, to check the rest of the package against.

Nothing here is shared with the double-precision code. The formulas are the literal ones, and
cancellation is met with more digits. With ``H(z) = cgf(z) - z x`` there are two routes:

``"contour"``
    Bromwich inversion of ``exp(H)`` along a polygon, by Gauss-Legendre panels.
``"zolotarev"``
    A real integral of a positive function along the curve on which ``H`` is real. For a one-sided
    law this curve gives Zolotarev's integral. It is the slower route, and it raises
    ``ArithmeticError`` where the curve has a sharp corner (far out, with alpha close to 2).

Examples
--------
>>> from tempered_stable import reference
>>> law = reference.ts_minus(1.8, 50, digits=20)
>>> print(f"{float(law.logpdf(15)):.12f}")
-89.220692363748
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import mpmath
from mpmath.calculus.quadrature import GaussLegendre

__all__ = ["ReferenceLaw", "Values", "cts", "cts_std", "ts_minus", "ts_plus"]

Number = Any  # a float, a decimal string or an mpmath number
_GUARD_DIGITS = 50  # covers 1 / (alpha - 1) at one ulp from 1, times the largest intensity


class Values(NamedTuple):
    """The logs of the density, both tail probabilities and both stop-loss means at a point."""

    logpdf: Number
    logcdf: Number
    logsf: Number
    log_deficit: Number  # log E max(x - X, 0)
    log_excess: Number  # log E max(X - x, 0)


def _context(digits: int) -> Any:
    """Return a private mpmath context, so that the caller's precision is left alone."""
    context = mpmath.MPContext()
    context.dps = digits
    return context


@lru_cache(maxsize=8)
def _gauss_rule(degree: int) -> list[tuple[Number, Number]]:
    context = _context(3 * 2**degree)
    return GaussLegendre(context).calc_nodes(degree, context.prec)


class ReferenceLaw:
    """A sum of independent one-sided tempered stable terms with one index.

    Parameters
    ----------
    alpha : number
        The index, in [0, 2).
    terms : sequence of (k, ell)
        Each term has variance ``k ell**2``. It jumps upward if ``ell > 0``, else downward.
    mean : number, optional
        The mean. By default each term has the location that it has in `ts_plus` or `ts_minus`.
    digits : int
        The significant digits wanted.

    Examples
    --------
    >>> from tempered_stable.reference import ReferenceLaw
    >>> exponential = ReferenceLaw(0, [(1, 1)])
    >>> round(float(exponential.logsf(3)), 12)
    -3.0
    """

    def __init__(
        self,
        alpha: Number,
        terms: Sequence[tuple[Number, Number]],
        mean: Number | None = None,
        digits: int = 30,
    ) -> None:
        mp = self._mp = _context(digits + _GUARD_DIGITS)
        self.digits = digits
        self.alpha = a = mp.mpf(alpha)
        self.terms = [(mp.mpf(k), mp.mpf(ell)) for k, ell in terms if k != 0]
        if not 0 <= a < 2 or not self.terms or any(k < 0 or not ell for k, ell in self.terms):
            raise ValueError(f"need 0 <= alpha < 2, k > 0 and ell != 0; got {alpha}, {terms}")
        natural = sum(
            k * ell * (mp.log(abs(ell)) - 1 if a == 1 else 1 / (1 - a)) for k, ell in self.terms
        )
        self._shift = mp.zero if mean is None else mp.mpf(mean) - natural
        self.mean = natural + self._shift

    def cgf(self, z: Number) -> Number:
        """Return the log of the moment generating function at a real or complex `z`."""
        mp, a = self._mp, self.alpha
        total = self._shift * z
        for k, ell in self.terms:
            base = 1 - ell * z
            if a == 0:
                total -= k * mp.log(base)
            elif a == 1:
                total += k * (base * mp.log(base) + ell * z * mp.log(abs(ell)))
            else:
                total += k * (base**a - 1) / (a * (a - 1))
        return total

    def _slope(self, z: Number) -> Number:
        mp, a = self._mp, self.alpha
        if a == 1:
            parts = (k * ell * (mp.log(abs(ell) / (1 - ell * z)) - 1) for k, ell in self.terms)
        else:
            parts = (k * ell * (1 - ell * z) ** (a - 1) / (1 - a) for k, ell in self.terms)
        return self._shift + sum(parts)

    def _curvature(self, z: Number) -> Number:
        return sum(k * ell**2 * (1 - ell * z) ** (self.alpha - 2) for k, ell in self.terms)

    def cumulant(self, order: int) -> Number:
        """Return the cumulant of an order >= 1."""
        if order == 1:
            return self.mean
        return self._mp.rf(2 - self.alpha, order - 2) * sum(k * e**order for k, e in self.terms)

    def moment(self, order: int) -> Number:
        """Return the raw moment of an order >= 0, by differentiating the generating function."""
        unit = sum(abs(ell) * (1 + k) for k, ell in self.terms) + abs(self.mean)
        return self._mp.diff(lambda z: self._mp.exp(self.cgf(z / unit)), 0, order) * unit**order

    def support(self) -> tuple[Number, Number]:
        """Return the ends of the support."""
        rises = [ell > 0 for _, ell in self.terms]
        low = self._shift if self.alpha < 1 and all(rises) else -self._mp.inf
        high = self._shift if self.alpha < 1 and not any(rises) else self._mp.inf
        return low, high

    def evaluate(self, x: Number, route: str = "contour") -> Values:
        """Return every quantity at `x`, by the route ``"contour"`` or ``"zolotarev"``."""
        if route not in ("contour", "zolotarev"):
            raise ValueError(f'route must be "contour" or "zolotarev"; got {route!r}')
        # A copy does the work, because the routes raise the precision as they need.
        law = ReferenceLaw(self.alpha, self.terms, None, self.digits)
        mp = law._mp
        law._shift, law.mean, x = mp.mpf(self._shift), mp.mpf(self.mean), mp.mpf(x)
        low, high = self.support()
        if low < x < high:
            integrate = law._by_contour if route == "contour" else law._by_zolotarev
            side, log_scale, (density, tail, loss) = integrate(x)
        else:
            side, log_scale, density, tail, loss = (1 if x >= high else -1), 0, 0, 0, 0
        near = [mp.log(value) + log_scale for value in (density, tail, loss)]
        tail, loss = (mp.exp(value) if value > -1e6 else mp.zero for value in near[1:])
        far = mp.log1p(-tail), mp.log(loss + side * (x - law.mean))
        if side > 0:
            return Values(near[0], far[0], near[1], far[1], near[2])
        return Values(near[0], near[1], far[0], near[2], far[1])

    def logpdf(self, x: Number, route: str = "contour") -> Number:
        """Return the log of the density."""
        return self.evaluate(x, route).logpdf

    def logcdf(self, x: Number, route: str = "contour") -> Number:
        """Return the log of ``P(X <= x)``."""
        return self.evaluate(x, route).logcdf

    def logsf(self, x: Number, route: str = "contour") -> Number:
        """Return the log of ``P(X > x)``."""
        return self.evaluate(x, route).logsf

    def pdf(self, x: Number, route: str = "contour") -> Number:
        """Return the density."""
        return self._mp.exp(self.logpdf(x, route))

    def cdf(self, x: Number, route: str = "contour") -> Number:
        """Return ``P(X <= x)``."""
        return self._mp.exp(self.logcdf(x, route))

    def sf(self, x: Number, route: str = "contour") -> Number:
        """Return ``P(X > x)``."""
        return self._mp.exp(self.logsf(x, route))

    def ppf(self, q: Number, route: str = "contour") -> Number:
        """Return the point with probability `q` below it."""
        return self._quantile(q, -1, route)

    def isf(self, q: Number, route: str = "contour") -> Number:
        """Return the point with probability `q` above it."""
        return self._quantile(q, 1, route)

    def _quantile(self, q: Number, side: int, route: str) -> Number:
        mp = self._mp
        q, spread = mp.mpf(q), mp.sqrt(self.cumulant(2))
        if not 0 < q < 1:
            raise ValueError(f"q must lie in (0, 1); got {q}")
        low, high = self.support()
        x, outer = self.mean, spread
        for _ in range(2000):
            values = self.evaluate(x, route)
            log_tail = values.logsf if side > 0 else values.logcdf
            miss = side * (log_tail - mp.log(q))
            if abs(miss) < mp.mpf(10) ** -self.digits:
                return x
            low, high = (x, high) if miss > 0 else (low, x)
            step = miss * mp.exp(log_tail - values.logpdf)
            x += max(-outer, min(outer, step))
            outer *= 2
            if not low < x < high:
                x = (low + high) / 2
        raise ArithmeticError(f"no quantile found for q = {q}")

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
        mp.dps += int(mp.log10(1 + abs(start * x) + abs(self.cgf(start))))
        start = self._real_root(side, repelled_slope, 60 + 2 * (mp.dps - self.digits - 50))
        top = self.cgf(start) - start * x
        wanted = self.digits + 4
        while True:
            rule = _gauss_rule(max(3, int(mp.ceil(mp.log(wanted / 2.4, 2)))))
            sums, sizes = [mp.zero] * 3, [mp.zero] * 3
            for z, step in self._polygon(x, start, poles, wanted):
                parts = [mp.zero] * 3
                for node, weight in rule:
                    point = z + step * (1 + node) / 2
                    term = mp.exp(self.cgf(point) - point * x - top) * weight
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
        z, top, peak = mp.mpc(start), self.cgf(start) - start * x, -mp.inf
        for _ in range(20_000):
            slope = self._slope(z) - x
            length = min(min(abs(z - pole) for pole in poles), 3 / abs(self._curvature(z)) ** 0.5)
            length = min(length, 10 / abs(slope)) if slope else length
            lean = max(-1, min(1, -slope.real / slope.imag)) if slope.imag > 0 else 0
            step = length * mp.mpc(lean, 1) / mp.hypot(lean, 1)
            yield z, step
            z += step
            size = (self.cgf(z) - z * x - top).real + mp.log(abs(z - start))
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
        top = self.cgf(start) - start * x
        tolerance = mp.mpf(10) ** -self.digits
        first, last = -mp.log(2.31 * self.digits + 25), mp.log(2.31 * self.digits + 40)
        previous, count = [mp.inf] * 3, 32
        while count <= 4096:
            spacing, sums = (last - first) / count, [mp.zero] * 3
            z = start + 1j / mp.sqrt(self.cumulant(2))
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
            miss = self.cgf(z) - z * x - level
            step = -miss / (self._slope(z) - x)
            if abs(miss) < tolerance:
                return z
            z = mp.mpc(z.real + step.real, max(z.imag + step.imag, z.imag / 16))
        raise ArithmeticError(f"the Zolotarev route lost its curve at x = {x}")


def cts(
    alpha: Number, beta: Number, ell_plus: Number, ell_minus: Number, digits: int = 30
) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.cts`` with ``loc=0`` and ``scale=1``.

    Examples
    --------
    >>> from tempered_stable import reference
    >>> round(float(reference.cts(1.5, 0, 1, 1, digits=15).cdf(0)), 12)
    0.5
    """
    mp = _context(digits + _GUARD_DIGITS)
    a, b, up, down = map(mp.mpf, (alpha, beta, ell_plus, ell_minus))
    factor = 2 / mp.pi if a == 1 else a * (1 - a) / mp.cospi(a / 2)
    terms = [(factor * (1 + b) / 2 / up**a, up), (factor * (1 - b) / 2 / down**a, -down)]
    return ReferenceLaw(a, terms, digits=digits)


def cts_std(
    alpha: Number, beta: Number, ell_plus: Number, ell_minus: Number, digits: int = 30
) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.cts_std`` with ``loc=0`` and ``scale=1``.

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.cts_std(0.5, 0.25, 1, 2).cumulant(2))
    1.0
    """
    b, up, down = map(_context(digits + _GUARD_DIGITS).mpf, (beta, ell_plus, ell_minus))
    terms = [((1 + b) / 2 / up**2, up), ((1 - b) / 2 / down**2, -down)]
    return ReferenceLaw(alpha, terms, mean=0, digits=digits)


def ts_plus(alpha: Number, ell: Number, digits: int = 30) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.ts_plus`` with ``loc=0`` and ``scale=1``.

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.ts_plus(0.5, 8).mean)
    2.0
    """
    return cts(alpha, 1, ell, ell, digits)


def ts_minus(alpha: Number, ell: Number, digits: int = 30) -> ReferenceLaw:
    """Return the oracle for ``tempered_stable.ts_minus`` with ``loc=0`` and ``scale=1``.

    Examples
    --------
    >>> from tempered_stable import reference
    >>> float(reference.ts_minus(0.5, 8).mean)
    -2.0
    """
    return cts(alpha, -1, ell, ell, digits)
