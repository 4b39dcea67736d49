"""A continuous law together with point masses: the law of data in which some value recurs."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from .._common import Array, Size, checked, checked_count
from ..sampling.rejection import Seed, as_random
from .transforms import checked_level, sign_of_tail


def with_masses(continuous: Any, masses: Mapping[float, Any]) -> Any:
    """Add point masses to a law, if there are any."""
    return WithMasses(continuous, masses) if masses else continuous


def continuous_part(law: Any) -> Any:
    """Invert `with_masses`."""
    return law.continuous if isinstance(law, Mixed) else law


def tail_mean(law: Any, sign: int, q: Array) -> Array:
    """Return the mean of the lower (1) or the upper (-1) tail of any continuous law."""
    if hasattr(law, "_shortfall"):
        return law._shortfall(sign, q)
    quantile = law.ppf if sign > 0 else law.isf  # scipy's `expect` fails in large units

    def mean(level: float) -> float:
        return integrate.quad(lambda u: quantile(level * u), 0, 1)[0] if level else np.nan

    return np.vectorize(mean, "d")(q)


class Mixed:
    """What the laws with masses of one column and of several share."""

    def __init__(self, continuous: Any, masses: Mapping[Any, Any]) -> None:
        self.continuous = continuous
        self.masses = dict(sorted(masses.items()))

    @property
    def _rest(self) -> Any:
        """The probability of the continuous part."""
        return 1 - sum(self.masses.values())

    def _mixed(self, of_continuous: Any, function: Callable[[Any], Any]) -> Any:
        """Return the mean of a function, given that under the continuous part."""
        at_masses = sum(share * function(place) for place, share in self.masses.items())
        return self._rest * of_continuous + at_masses

    def _placed(self, draws: Any, shape: tuple[int, ...], random: Any) -> Array:
        """Move each of an array of continuous draws to a mass, with the probability of that."""
        draws = np.array(draws)
        u = random.random(shape)
        for place, share in self.masses.items():
            draws[(u >= 0) & (u < share)] = place
            u = u - share
        return draws

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"a law with point masses has no {name!r}; the member of the family, which is the law "
            "of the other values, is its `continuous`"
        )

    def __repr__(self) -> str:
        shares = (f"{np.mean(share):.1%} at {place}" for place, share in self.masses.items())
        return f"<{self.continuous!r}, with a mass of {' and '.join(shares)}>"


class WithMasses(Mixed):
    """The law of data in which some values recur, such as claims of 0 or the returns of holidays.

    It is the ``dist`` of such a fit, and has the usual methods of a frozen distribution. As for
    `tweedie`, `pdf` at a mass is its probability.

    Attributes
    ----------
    continuous : frozen distribution
        The law of the other values.
    masses : dict
        Each value that recurs, with its probability.

    Examples
    --------
    >>> from tempered_stable import WithMasses, ts_plus
    >>> law = WithMasses(ts_plus(0.5, 8), {0: 0.75})
    >>> print(f"{law.cdf(0):.2f} {law.mean():.2f} {law.ppf(0.5):.2f}")
    0.75 0.50 0.00
    """

    __module__ = "tempered_stable"

    def logpdf(self, x: ArrayLike) -> Any:
        """Return the log of the density, and at a mass that of its probability."""
        logs = np.log(self._rest) + self.continuous.logpdf(x)
        for place, share in self.masses.items():
            logs = np.where(np.asarray(x) == place, np.log(share), logs)
        return logs[()]

    def pdf(self, x: ArrayLike) -> Any:
        """Return the density, and at a mass its probability."""
        with np.errstate(all="ignore"):
            return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """Return the probability of `x` or less."""
        return np.minimum(self._mixed(self.continuous.cdf(x), np.asarray(x).__ge__), 1)

    def sf(self, x: ArrayLike) -> Any:
        """Return the probability of more than `x`."""
        return np.minimum(self._mixed(self.continuous.sf(x), np.asarray(x).__lt__), 1)

    def _log_tail(self, of_continuous: Any, holds: Callable[[float], Any]) -> Any:
        with np.errstate(all="ignore"):
            at_masses = np.log(self._mixed(0, holds))
            return np.minimum(np.logaddexp(np.log(self._rest) + of_continuous, at_masses), 0)

    def logcdf(self, x: ArrayLike) -> Any:
        """Return the log of `cdf`."""
        return self._log_tail(self.continuous.logcdf(x), np.asarray(x).__ge__)

    def logsf(self, x: ArrayLike) -> Any:
        """Return the log of `sf`."""
        return self._log_tail(self.continuous.logsf(x), np.asarray(x).__lt__)

    def _split(self, sign: int, q: ArrayLike) -> tuple[Array, dict[float, Array]]:
        """Share out a lower (1) or an upper (-1) tail of the probability q.

        Return the level that it reaches in the continuous part, and what it takes of each mass.
        """
        q = np.asarray(q, dtype=float)
        tail = self.continuous.cdf if sign > 0 else self.continuous.sf
        taken = {}
        passed = 0.0
        for place, share in list(self.masses.items())[::sign]:
            taken[place] = np.clip(q - passed - self._rest * tail(place), 0, share)
            passed = passed + share
        level = np.clip((q - sum(taken.values())) / self._rest, 0, 1)
        return np.where((q > 0) & (q < 1), level, q), taken

    def _quantile(self, sign: int, q: ArrayLike) -> Any:
        level, taken = self._split(sign, q)
        # Measured inward, it is the innermost of all that the tail takes.
        x = sign * (self.continuous.ppf if sign > 0 else self.continuous.isf)(level)
        x = np.where(level == 0, -np.inf, x)
        for place, part in taken.items():
            x = np.maximum(x, np.where(part > 0, sign * place, -np.inf))
        return np.where(x == -np.inf, self.support()[sign < 0], sign * x + 0.0)[()]

    def ppf(self, q: ArrayLike) -> Any:
        """Return the least value that has the probability `q` at it or below it."""
        return self._quantile(1, q)

    def isf(self, q: ArrayLike) -> Any:
        """Return the greatest value that has the probability `q` at it or above it."""
        return self._quantile(-1, q)

    def median(self) -> Any:
        """Return the median."""
        return self.ppf(0.5)

    def interval(self, confidence: ArrayLike) -> tuple[Any, Any]:
        """Return the ends of the central interval that has at least the probability given."""
        tail = (1 - checked("confidence", confidence, 0, 1, "[]")) / 2
        return self.ppf(tail), self.isf(tail)

    def support(self) -> tuple[Any, Any]:
        """Return the least and the greatest possible value."""
        low, high = self.continuous.ppf(0), self.continuous.isf(0)
        return np.minimum(low, min(self.masses)), np.maximum(high, max(self.masses))

    def expected_shortfall(self, q: ArrayLike, tail: str = "lower") -> Any:
        """Return the mean of the "lower" or "upper" tail, with enough of a mass to make up `q`."""
        sign, q = sign_of_tail(tail), checked_level(q)
        level, taken = self._split(sign, q)
        with np.errstate(all="ignore"):
            total = self._rest * level * tail_mean(self.continuous, sign, level)
            total = np.where(level > 0, total, 0) + sum(x * part for x, part in taken.items())
            return np.where(q > 0, total / q, self.support()[sign < 0])[()]

    def mean(self) -> Any:
        """Return the mean."""
        return self._mixed(self.continuous.mean(), float)

    def moment(self, order: int) -> Any:
        """Return a raw moment."""
        order = checked_count("order", order, 0)
        with np.errstate(all="ignore"):
            return self._mixed(self.continuous.moment(order), lambda x: np.float64(x) ** order)

    def _central_moment(self, order: int) -> Any:
        mean, variance, skewness, excess = self.continuous.stats("mvsk")
        centre = self.mean()
        own = 1, 0, variance, skewness * variance**1.5, (excess + 3) * variance**2
        shift = mean - centre
        terms = (math.comb(order, n) * own[n] * shift ** (order - n) for n in range(order + 1))
        return self._mixed(sum(terms), lambda x: (x - centre) ** order)

    def stats(self, moments: str = "mv") -> Any:
        """Return any of the mean "m", variance "v", skewness "s" and excess kurtosis "k"."""
        with np.errstate(all="ignore"):
            second, third, fourth = map(self._central_moment, (2, 3, 4))
            values = self.mean(), second, third / second**1.5, fourth / second**2 - 3
        out = [value for key, value in zip("mvsk", values, strict=True) if key in moments]
        return out[0] if len(out) == 1 else tuple(out)

    def var(self) -> Any:
        """Return the variance."""
        return self.stats("v")

    def std(self) -> Any:
        """Return the standard deviation."""
        return np.sqrt(self.var())

    def entropy(self) -> Any:
        """Return minus the mean of `logpdf`."""
        of_parts = sum(map(special.entr, (self._rest, *self.masses.values())))
        return self._rest * self.continuous.entropy() + of_parts

    def expect(
        self,
        func: Callable[[float], Any] | None = None,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **kwds: Any,
    ) -> Any:
        """Return the expectation of ``func(X)``, which counts a mass that lies on a limit too."""
        function = float if func is None else func
        low = -np.inf if lb is None else lb
        high = np.inf if ub is None else ub
        of_continuous = self.continuous.expect(function, lb=lb, ub=ub, **kwds)
        total = self._mixed(of_continuous, lambda x: function(x) if low <= x <= high else 0)
        return total / self.expect(lambda _: 1.0, lb, ub) if conditional else total

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function."""
        return self._mixed(self.continuous.cf(t), lambda x: np.exp(1j * x * np.asarray(t)))

    def mgf(self, z: ArrayLike) -> Any:
        """Return the moment generating function."""
        with np.errstate(all="ignore"):
            return self._mixed(self.continuous.mgf(z), lambda x: np.exp(x * np.asarray(z)))

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Draw from the law, as a frozen distribution of `scipy.stats` does."""
        random = as_random(random_state)
        draws = self.continuous.rvs(size=size, random_state=random)
        return self._placed(draws, np.shape(draws), random)[()]
