"""Tests of forecasts by their breaches. Each has an exact p-value, and a large-sample one.

If the forecasts are right, their cdf values at the outcomes are independent and uniform. So the law
of each statistic depends on the number of days and the level alone.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from ..._common import Array

# The exact sums grow like the square of the expected breaches. Beyond this many they take a second,
# and the large-sample laws hold.
MOST_EXACT = 2000
_NEGLIGIBLE = 1e-16  # the probability of the counts that the sums leave out, on each side
_TIE = 1e-7  # statistics that are this close are equal, but for their rounding


class BreachTest(NamedTuple):
    """A test of a backtest. A small p-value rejects the forecasts."""

    statistic: float
    pvalue: float  # from the law of the statistic for this many days, up to `MOST_EXACT`
    asymptotic_pvalue: float  # from its large-sample law, as it is usually published

    @property
    def exact_pvalue(self) -> float:
        """The exact p-value, which is `pvalue`."""
        return self.pvalue


def _counts(days: int, level: float) -> Array:
    """Return the numbers of breaches that are not negligible."""
    counts = np.arange(days + 1)
    return counts[stats.binom.pmf(counts, days, level) > _NEGLIGIBLE]


def _test(statistic: Any, pvalue: Any, exact: Any) -> BreachTest:
    """Add what the exact sum has left out, so that a tiny p-value errs upward."""
    exact = pvalue if exact is None else min(exact + 100 * _NEGLIGIBLE, 1)
    return BreachTest(float(statistic), float(exact), float(pvalue))


def _best_loglik(hits: Any, misses: Any) -> Any:
    """Return the greatest log-likelihood of so many independent hits and misses."""
    total = hits + misses
    return special.xlogy(hits, hits) + special.xlogy(misses, misses) - special.xlogy(total, total)


def _share_ratio(count: Any, days: int, level: float) -> Any:
    null = count * np.log(level) + (days - count) * np.log1p(-level)
    return np.maximum(2 * (_best_loglik(count, days - count) - null), 0)


def kupiec(breached: Array, level: float) -> BreachTest:
    """Test the share of breaches, by its likelihood ratio.

    P. Kupiec, "Techniques for Verifying the Accuracy of Risk Measurement Models" (1995).
    """
    days = len(breached)
    statistic = _share_ratio(breached.sum(), days, level)
    counts = _counts(days, level)
    beyond = counts[_share_ratio(counts, days, level) >= statistic - _TIE]
    exact = stats.binom.pmf(beyond, days, level).sum()
    return _test(statistic, stats.chi2.sf(statistic, 1), exact)


def _chain_ratio(count: Any, runs: Any, first: Any, last: Any, days: int) -> Any:
    """Return the ratio of a Markov chain against independence, given the runs of breaches.

    `first` and `last` are 1 if that day is a breach.
    """
    repeats = count - runs
    entries = runs - first
    exits = runs - last
    calm = days - 1 - repeats - entries - exits
    chain = _best_loglik(entries, calm) + _best_loglik(repeats, exits)
    return np.maximum(2 * (chain - _best_loglik(entries + repeats, calm + exits)), 0)


def _log_splits(total: Any, parts: Array) -> Array:
    """Return the log of the number of ways to cut so many days into runs, where there is any."""
    ways = special.gammaln(total) - special.gammaln(parts) - special.gammaln(total - parts + 1)
    return np.where(total == 0, 0, ways)


def _chains_beyond(statistic: float, count: int, days: int, level: float) -> float:
    """Return the probability of so many breaches, in an order that reaches a statistic."""
    runs, first, last = np.indices((count + 1, 2, 2)).reshape(3, -1)
    gaps = runs + 1 - first - last  # the runs of days with no breach
    calm = days - count
    possible = ((runs > 0) == (count > 0)) & (np.maximum(first, last) <= runs)
    possible &= ((gaps > 0) == (calm > 0)) & (gaps <= calm)
    ratio = _share_ratio(count, days, level) + _chain_ratio(count, runs, first, last, days)
    beyond = possible & (ratio >= statistic - _TIE)
    ways = _log_splits(count, runs[beyond]) + _log_splits(calm, gaps[beyond])
    return np.exp(ways + count * np.log(level) + calm * np.log1p(-level)).sum()


def christoffersen(breached: Array, level: float) -> BreachTest:
    """Test the share of breaches and, at once, that one does not make the next more likely.

    P. Christoffersen, "Evaluating Interval Forecasts" (1998).
    """
    days = len(breached)
    hits = breached.astype(int)
    count = hits.sum()
    runs = count - hits[1:] @ hits[:-1]
    chain = _chain_ratio(count, runs, hits[0], hits[-1], days)
    statistic = _share_ratio(count, days, level) + chain
    exact = None
    if days * level <= MOST_EXACT:
        exact = sum(_chains_beyond(statistic, k, days, level) for k in _counts(days, level))
    return _test(statistic, stats.chi2.sf(statistic, 2), exact)


def _sum_of_uniforms_below(total: float, most: int) -> Array:
    """Return P(U_1 + ... + U_k <= total), for each k from 0 to `most`.

    Its recursion in k has only positive terms, where the closed form cancels.
    """
    points = total - np.arange(max(int(total), 0) + 2)
    cdf = (points >= 0) * 1.0
    found = [cdf[0]]
    for k in range(1, most + 1):
        inner = points[:-1].clip(0, k)
        cdf[:-1] = (inner * cdf[:-1] + (k - inner) * cdf[1:]) / k
        found.append(cdf[0])
    return np.array(found)


def shortfall(cdf: Array, level: float) -> BreachTest:
    """Test how deep the breaches go. The statistic is positive if the risk was understated.

    Z. Du and J. C. Escanciano, "Backtesting Expected Shortfall: Accounting for Tail Risk" (2017).
    """
    days = len(cdf)
    mean = days * level / 2
    gap = np.maximum(1 - cdf / level, 0).sum() - mean
    statistic = gap / np.sqrt(days * level * (1 / 3 - level / 4))
    exact = None
    if days * level <= MOST_EXACT:  # each breach adds a uniform depth
        counts = _counts(days, level)
        reach = abs(gap) - _TIE
        low, high = (_sum_of_uniforms_below(mean + s * reach, counts[-1])[counts] for s in (-1, 1))
        exact = stats.binom.pmf(counts, days, level) @ (low + (1 - high))
    return _test(statistic, 2 * stats.norm.sf(abs(statistic)), exact)
