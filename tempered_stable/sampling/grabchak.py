"""The sampler of M. Grabchak, "Exact Simulation from Tempered Stable Distributions with Infinite
Variation" (arXiv:2604.17732). Valid for 1 <= alpha < 2.

The names are the paper's, and everything is in logs. It differs from the printed text in three
places: Algorithm 2 divides by sqrt(xi), not xi; Algorithm 5 runs Algorithm 4 at ell / sigma; and
summands add their sigma^alpha (Proposition 1, part 2).
"""  # noqa: D205

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import optimize, special

from .._common import Array, Size, blocks, checked_count, checked_scalar, checked_shape
from . import rejection
from .rejection import Random, Seed

_MOST_PER_DRAW = 1e7  # proposals: a few seconds for one draw
_FREE_PER_DRAW, _MOST_BEYOND = 500, 2e8  # a call may use this many a draw, and this many more
_LOG_RANGE = 36.0  # of m, and of epsilon's odds: beyond 2^52 neither can be told from the next
_ADVICE = "use DirectSampler, which needs under 2 proposals a draw here"


def _log_cos(alpha: float) -> float:
    """Return log|cos(pi alpha / 2)|, which is accurate next to alpha = 1 in this form."""
    return math.log(math.sin(math.pi * (alpha - 1) / 2))


def log_c(alpha: float, ell: Any) -> Array:
    """Return the log of the normalising constant C."""
    return (
        2 / np.pi * np.log(ell) / ell
        if alpha == 1
        else -np.exp(-alpha * np.log(ell) - _log_cos(alpha))
    )


def log_c1_c2(alpha: float, ell: Any, epsilon: Any) -> tuple[Array, Array]:
    """Return log C1 and log C2, from Theorem 1 (alpha > 1) or Theorem 2 (alpha = 1)."""
    log_ell, log_epsilon, log_rest = np.log(ell), np.log(epsilon), np.log1p(-epsilon)
    if alpha == 1:
        power = 2 / (np.pi * ell)
        return power * (1 - log_epsilon), np.log(
            np.pi / 2
        ) + log_ell / 2 - 1 - log_rest - power * log_epsilon
    c, tilt = alpha - 1, log_c(alpha, ell)
    m_sharp = np.maximum(alpha * np.exp(-c * (log_ell + log_epsilon) - _log_cos(alpha)), 1)
    log_c2 = (
        -tilt * np.expm1(-c * log_epsilon)
        + np.log(np.pi) / 2
        - c / 2 * (log_epsilon + np.log(alpha))
        + (1 - alpha / 2) * (log_ell - np.log(c))
        + (3 - alpha) / 2 * (np.log(3 - alpha) - 1 - log_rest)
        - (4 - alpha) / 2 * np.log(2)
    )
    return tilt + m_sharp / ell, log_c2


def _log_k(alpha: float, ell: Any, epsilon: Any, p1: float | None) -> Array:
    """Return log K. The best p1 is C1 / (C1 + C2), which gives K = C1 + C2."""
    first, second = log_c1_c2(alpha, ell, epsilon)
    if p1 is None:
        return np.logaddexp(first, second)
    return np.maximum(first - np.log(p1), second - np.log1p(-p1))


def _minimise(cost: Any, low: float, high: float, tolerance: float) -> float:
    """Minimise a unimodal cost by Brent's method. asinh tames its doubly exponential ends."""

    def tamed(x: float) -> float:
        return float(np.arcsinh(np.fmin(cost(x), np.finfo(float).max)))

    options = {"bounds": (low, high), "method": "bounded", "options": {"xatol": tolerance}}
    return float(optimize.minimize_scalar(tamed, **options).x)


def _tune(
    alpha: float, ell: float, epsilon: float | None, p1: float | None, m: int | None
) -> tuple[float, int]:
    """Choose whichever of epsilon and m is not given, to minimise m K."""

    def best_epsilon(count: float) -> float:
        def cost(logit: float) -> Array:
            return _log_k(alpha, ell * count ** (1 / alpha), special.expit(logit), p1)

        return epsilon or float(special.expit(_minimise(cost, -_LOG_RANGE, _LOG_RANGE, 1e-7)))

    def log_cost(count: float) -> float:
        return float(
            np.log(count) + _log_k(alpha, ell * count ** (1 / alpha), best_epsilon(count), p1)
        )

    if m is None:
        below = int(np.exp(_minimise(lambda v: log_cost(np.exp(v)), 0, _LOG_RANGE, 1e-4)))
        m = min(below, below + 1, key=log_cost)
    return best_epsilon(m), m


class GrabchakSampler:
    """Exact draws from TS-(alpha, ell, sigma) for ``1 <= alpha < 2``, by Grabchak's algorithms.

    Its cost grows without bound as `ell` tends to 0 or infinity, and as `alpha` falls to 1.
    `DirectSampler` draws from the same laws at a bounded cost.

    Parameters
    ----------
    alpha : float
        The index of stability, in [1, 2).
    ell : float
        The tempering length, positive.
    sigma : float, default: 1
        The scale of the stable law that is tempered, positive.
    epsilon, p1 : float, optional
        The envelope's tuning parameters, in (0, 1). By default they minimise the cost.
    m : int, optional
        The number of summands in a draw. By default it minimises the cost.

    Attributes
    ----------
    epsilon, p1, m
        The values in use.
    rejection_constant : float
        The expected number of proposals a draw, ``m K``.

    Raises
    ------
    ValueError
        If an argument is out of range, or if one draw would take over 1e7 proposals.

    References
    ----------
    Grabchak, M., "Exact Simulation from Tempered Stable Distributions with Infinite Variation",
    arXiv:2604.17732.

    Examples
    --------
    >>> from tempered_stable.sampling import GrabchakSampler
    >>> round(GrabchakSampler(1.5, 1, epsilon=0.8, p1=0.5, m=1).rejection_constant, 2)
    5.21
    >>> GrabchakSampler(1.5, 1).rvs(5, random_state=1).shape
    (5,)
    """

    def __init__(
        self,
        alpha: float,
        ell: float,
        sigma: float = 1,
        *,
        epsilon: float | None = None,
        p1: float | None = None,
        m: int | None = None,
    ) -> None:
        if 0 < (alpha := checked_scalar("alpha", alpha)) < 1:
            raise ValueError(
                f"alpha must lie in [1, 2); got {alpha}. DirectSampler takes alpha < 1"
            )
        self._alpha = checked_scalar("alpha", alpha, 1, 2, "[)")
        self._sigma = checked_scalar("sigma", sigma, 0)
        ell = checked_scalar("ell", ell, 0) / self._sigma
        epsilon = None if epsilon is None else checked_scalar("epsilon", epsilon, 0, 1)
        p1 = None if p1 is None else checked_scalar("p1", p1, 0, 1)
        m = None if m is None else checked_count("m", m, 1)
        with np.errstate(all="ignore"):
            self.epsilon, self.m = _tune(alpha, ell, epsilon, p1, m)
            self._ell = ell * self.m ** (1 / alpha)  # of each summand (Section 5)
            self._log_k = float(_log_k(alpha, self._ell, self.epsilon, p1))
            self.rejection_constant = float(self.m * np.exp(self._log_k))
            best_p1 = np.exp(log_c1_c2(alpha, self._ell, self.epsilon)[0] - self._log_k)
        if not self.rejection_constant <= _MOST_PER_DRAW:
            raise ValueError(
                f"one draw would take about {self.rejection_constant:.2g} proposals; {_ADVICE}"
            )
        self.p1 = float(best_p1) if p1 is None else p1
        self._theta0 = np.pi / alpha - np.pi / 2

    def _log_v(self, theta: Array) -> Array:
        alpha, c = self._alpha, self._alpha - 1
        if alpha == 1:
            return np.log((1 - 2 / np.pi * theta) / np.cos(theta)) + (theta - np.pi / 2) * np.tan(
                theta
            )
        # With u = pi / 2 - theta, the paper's cosine is sin(c u) and its sine is sin(alpha u).
        u = np.pi / 2 - theta
        powers = _log_cos(alpha) + np.log(np.sin(u)) - alpha * np.log(np.abs(np.sin(alpha * u)))
        return powers / c + np.log(np.sin(c * u))

    def _m_and_xi(self, log_v: Array) -> tuple[Array, Any]:
        alpha, c, ell, epsilon = self._alpha, self._alpha - 1, self._ell, self.epsilon
        if alpha == 1:
            return 2 / np.pi * (np.log(2 / (epsilon * ell * np.pi)) - log_v), np.pi / (2 * ell)
        m = np.exp(c * (np.log(c / (ell * epsilon * alpha)) - log_v))
        return m, np.exp(c * log_v) * (epsilon * alpha) ** c / c**alpha * ell ** (alpha - 2)

    def _algorithm_1(self, count: int, random: Random) -> tuple[Array, Array, Array]:
        """Draw (X, Theta) from h1, the stable law's joint density. Also return log V(Theta)."""
        theta = np.pi * (random.random(count) - 0.5)
        log_w, log_v = np.log(random.standard_exponential(count)), self._log_v(theta)
        if self._alpha == 1:
            return 2 / np.pi * (log_w - log_v), theta, log_v
        size = np.exp((log_w - log_v) * (self._alpha - 1) / self._alpha)
        return np.sign(self._theta0 + theta) * size, theta, log_v

    def _algorithm_2(self, count: int, random: Random) -> tuple[Array, Array, Array]:
        """Draw (X, Theta) from h2, a mixture of half-normal laws. Also return log V(Theta)."""
        theta = random.uniform(-self._theta0, np.pi / 2, count)
        log_v = self._log_v(theta)
        m, xi = self._m_and_xi(log_v)
        return m + np.abs(random.standard_normal(count)) / np.sqrt(xi), theta, log_v

    def _algorithm_3(self, count: int, random: Random) -> Array:
        """Draw from the mixture h = p1 h1 + p2 h2. The rows are X, Theta and log V(Theta)."""
        first, out = random.random(count) < self.p1, np.empty((3, count))
        for chosen, algorithm in ((first, self._algorithm_1), (~first, self._algorithm_2)):
            rows = np.flatnonzero(chosen)
            out[:, rows] = algorithm(len(rows), random)
        return out

    def _propose(self, rows: Array, random: Random) -> tuple[Array, Array]:
        """Take steps 2 and 3 of Algorithm 4: return X and log(g* / (K h))."""
        alpha, c = self._alpha, self._alpha - 1
        x, theta, log_v = self._algorithm_3(len(rows), random)
        if alpha == 1:
            log_w, log_factor = log_v + np.pi / 2 * x, np.log(0.5)
        else:
            log_x = np.log(np.abs(x))
            log_w, log_factor = log_v + alpha / c * log_x, np.log(alpha / (np.pi * c)) - log_x
        log_h1 = log_factor + log_w - np.exp(log_w)
        m, xi = self._m_and_xi(log_v)
        log_h2 = np.log(alpha / np.pi * np.sqrt(2 * xi / np.pi)) - xi * (x - m) ** 2 / 2
        h2_over_h1 = np.where((theta > -self._theta0) & (x >= m), np.exp(log_h2 - log_h1), 0)
        mixture = np.log(self.p1 + (1 - self.p1) * h2_over_h1)
        return x, log_c(alpha, self._ell) + x / self._ell - self._log_k - mixture

    def rvs(self, size: Size = None, random_state: Seed = None) -> Any:
        """Draw from the law, by Algorithm 5 with the aggregation of Section 5.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the result. By default, one number.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        float or ndarray

        Raises
        ------
        ValueError
            If the call would take more than 500 proposals a draw plus 2e8.
        """
        shape, random = checked_shape(size), rejection.as_random(random_state)
        count, m = math.prod(shape), self.m
        if count * (self.rejection_constant - _FREE_PER_DRAW) > _MOST_BEYOND:
            work = count * self.rejection_constant
            raise ValueError(f"{count} draws would take about {work:.2g} proposals; {_ADVICE}")
        out = np.empty(count)
        for block in blocks(count, max(1, (1 << 18) // m)):
            summands = (block.stop - block.start) * m
            with np.errstate(all="ignore"):
                attempt = rejection.tested(self._propose)
                (draws,) = rejection.sample(attempt, np.exp([self._log_k]), summands, random)
            out[block] = draws.reshape(-1, m).sum(axis=1)
        out *= self._sigma * m ** (-1 / self._alpha)
        if self._alpha == 1:
            out += 2 / np.pi * self._sigma * np.log(m / self._sigma)
        return out.reshape(shape)[()]
