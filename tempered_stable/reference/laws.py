"""The oracle's laws: their cumulant functions, and what is derived from them."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

from .routes import Number, Routes, private_context

GUARD_DIGITS = 50  # covers 1 / (alpha - 1) at one ulp from 1, times the largest intensity


class Values(NamedTuple):
    """The logs of the density, both tail probabilities and both stop-loss means at a point.

    Attributes
    ----------
    logpdf, logcdf, logsf : mpf
        As in `scipy.stats`.
    log_deficit, log_excess : mpf
        The logs of ``E max(x - X, 0)`` and ``E max(X - x, 0)``.

    Examples
    --------
    >>> from tempered_stable.reference import ReferenceLaw
    >>> exponential = ReferenceLaw(0, [(1, 1)])
    >>> round(float(exponential.evaluate(3).log_excess), 12)
    -3.0
    """

    logpdf: Number
    logcdf: Number
    logsf: Number
    log_deficit: Number
    log_excess: Number


class ReferenceLaw(Routes):
    """A sum of independent one-sided tempered stable terms.

    Parameters
    ----------
    alpha : number, or sequence of numbers
        The index in [0, 2), or one for each term.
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

    _least_alpha = 0.0

    def __init__(
        self,
        alpha: Number,
        terms: Sequence[tuple[Number, Number]],
        mean: Number | None = None,
        digits: int = 30,
    ) -> None:
        mp = self._mp = private_context(digits + GUARD_DIGITS)
        self.digits, each = digits, isinstance(alpha, list | tuple)
        self.alpha: Any = [mp.mpf(a) for a in alpha] if each else mp.mpf(alpha)
        pairs = zip(self.alpha if each else [self.alpha] * len(terms), terms, strict=True)
        self._atoms: Any = [(a, mp.mpf(k), mp.mpf(ell)) for a, (k, ell) in pairs if k != 0]
        valid = (self._least_alpha <= a < 2 and k > 0 and ell for a, k, ell in self._atoms)
        if not self._atoms or not all(valid):
            raise ValueError(f"need 0 <= alpha < 2, k > 0 and ell != 0; got {alpha}, {terms}")
        self.terms = [(k, ell) for _, k, ell in self._atoms]
        self._shift = mp.zero
        natural = self._slope(mp.zero)
        self._shift = mp.zero if mean is None else mp.mpf(mean) - natural
        self.mean = natural + self._shift

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_mp"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Bring every number into a new context, whose precision the routes are free to raise."""
        vars(self).update(state)
        mp = self._mp = private_context(self.digits + GUARD_DIGITS)
        self._atoms = [(mp.mpf(a), mp.mpf(k), mp.mpf(ell)) for a, k, ell in self._atoms]
        self.terms = [(k, ell) for _, k, ell in self._atoms]
        self._shift, self.mean = mp.mpf(self._shift), mp.mpf(self.mean)

    def cgf(self, z: Number) -> Number:
        """Return the log of the moment generating function at a real or complex `z`."""
        return self._cgf(z)

    def _cgf(self, z: Number) -> Number:
        mp, total = self._mp, self._shift * z
        for a, k, ell in self._atoms:
            base = 1 - ell * z
            if a == 0:
                total -= k * mp.log(base)
            elif a == 1:
                total += k * (base * mp.log(base) + ell * z * mp.log(abs(ell)))
            else:
                total += k * (base**a - 1) / (a * (a - 1))
        return total

    def _slope(self, z: Number) -> Number:
        total = self._shift
        for a, k, ell in self._atoms:
            base = 1 - ell * z
            total += (
                k
                * ell
                * (self._mp.log(abs(ell) / base) - 1 if a == 1 else base ** (a - 1) / (1 - a))
            )
        return total

    def _curvature(self, z: Number) -> Number:
        return sum(k * ell**2 * (1 - ell * z) ** (a - 2) for a, k, ell in self._atoms)

    def cumulant(self, order: int) -> Number:
        """Return the cumulant of an order >= 1."""
        if order == 1:
            return self.mean
        return sum(self._mp.rf(2 - a, order - 2) * k * ell**order for a, k, ell in self._atoms)

    def moment(self, order: int) -> Number:
        """Return the raw moment of an order >= 0, by differentiating the generating function."""
        unit = sum(abs(ell) * (1 + k) for k, ell in self.terms) + abs(self.mean)
        return self._mp.diff(lambda z: self._mp.exp(self.cgf(z / unit)), 0, order) * unit**order

    def support(self) -> tuple[Number, Number]:
        """Return the ends of the support."""
        rises = [ell > 0 for _, ell in self.terms]
        bounded = all(a < 1 for a, _, _ in self._atoms)
        low = self._shift if bounded and all(rises) else -self._mp.inf
        high = self._shift if bounded and not any(rises) else self._mp.inf
        return low, high

    def evaluate(self, x: Number, route: str = "contour") -> Values:
        """Return every quantity at a point.

        Parameters
        ----------
        x : number
            The point.
        route : {"contour", "zolotarev"}, default: "contour"
            Two independent paths for the inversion integral. Zolotarev's is that of steepest
            descent. The density, the tails and the quantiles take this argument too.

        Returns
        -------
        Values
        """
        if route not in ("contour", "zolotarev"):
            raise ValueError(f'route must be "contour" or "zolotarev"; got {route!r}')
        # A copy does the work, because the routes raise the precision as they need.
        law = copy.copy(self)
        mp = law._mp
        x = mp.mpf(x)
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


class NormalReferenceLaw(ReferenceLaw):
    """The normal tempered stable law with mean 0 and K(z) = -k [(P^a - 1) / a + d z].

    Here a = alpha / 2, P = (1 - up z) (1 + down z) and d = up - down.
    """

    def __init__(self, alpha: Number, k: Number, up: Number, down: Number, digits: int) -> None:
        super().__init__(alpha, [(k, up), (k, -down)], None, digits)
        (k, up), (_, minus_down) = self.terms
        self._shift, self.mean = -k * (up + minus_down), self._mp.zero

    def _parts(self, z: Number) -> tuple[Number, Number, Number, Number, Number]:
        """Return a, k, log P, and the two ells over their bases."""
        (alpha, k, first), (_, _, second) = self._atoms
        log_product = self._mp.log(1 - first * z) + self._mp.log(1 - second * z)
        return alpha / 2, k, log_product, first / (1 - first * z), second / (1 - second * z)

    def _cgf(self, z: Number) -> Number:
        a, k, log_product, _, _ = self._parts(z)
        return self._shift * z - k * ((self._mp.exp(a * log_product) - 1) / a if a else log_product)

    def _slope(self, z: Number) -> Number:
        a, k, log_product, first, second = self._parts(z)
        return self._shift + k * self._mp.exp(a * log_product) * (first + second)

    def _curvature(self, z: Number) -> Number:
        a, k, log_product, first, second = self._parts(z)
        return (
            k * self._mp.exp(a * log_product) * (first**2 + second**2 - a * (first + second) ** 2)
        )

    def cumulant(self, order: int) -> Number:
        """Return the cumulant of an order >= 1, by differentiating the cumulant function."""
        unit = max(abs(ell) for _, ell in self.terms)
        return (
            self._mp.diff(lambda z: self._cgf(z / unit), 0, order) * unit**order
            if order > 1
            else self.mean
        )
