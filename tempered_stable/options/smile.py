"""The implied volatilities of a law, and their derivatives, for a search.

A call is worth the forward times sf1(x) - exp(m) sf(x), as in `pricing`, where sf1 is the tail of
the law tilted by 1. The tilted density is exp(m) times the other at x, so a move of x alone changes
nothing, and the derivative of a price is the same difference of the tails' derivatives.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .._common import Array
from ..fitting.densities import FastDensity
from ..fitting.objective import natural_slopes
from ..laws import Law
from . import black


def centred(law: Law) -> Law:
    """Move one law to where the doubles resolve it best. Its location changes no price."""
    return law.affine(loc=-(law.drift if law.max_alpha < 0.5 else law.mean))


def with_slopes(laws: Law, time: float, moneyness: Array, maturity: Array) -> tuple[Array, Array]:
    """Return the implied volatilities of the first law, and a row of slopes for each coordinate.

    The laws are spaced as by `Chart.around`, and are of the log return over `time`. The
    quotes are sorted by maturity, and then by moneyness.
    """
    alike = maturity[0] == maturity[-1]
    laws = laws.at_time(maturity[0] / time) if alike else laws
    times = None if alike else maturity / time
    tilted = laws.tilted(np.ones(laws.shape))
    x = moneyness + laws[0].cgf(np.ones(())) * (1 if times is None else times)
    side = np.where(moneyness > 0, 1, -1)
    plain, forward = FastDensity(laws[0]), FastDensity(tilted[0])
    cash, asset = plain.tails(x, times), forward.tails(x, times)
    received = special.log_expit(-side * asset.logit) - moneyness / 2
    paid = special.log_expit(-side * cash.logit) + moneyness / 2
    # A price that the support rules out, or that the rounding of its tails has swallowed, is 0.
    log_price = np.maximum(received, paid) + np.log(-np.expm1(side * (paid - received)))
    log_price = np.fmax(log_price, -np.inf)
    kept = special.log_expit(asset.logit) - moneyness / 2
    log_rest = np.logaddexp(kept, special.log_expit(-cash.logit) + moneyness / 2)
    total = black.total_volatility(-np.abs(moneyness), log_price, log_rest)

    linear = np.zeros(laws.shape[0] // 2, bool)  # no step passes a bound of beta
    by_asset = natural_slopes(tilted, forward.from_drift, linear).T @ asset.slopes
    by_cash = natural_slopes(laws, plain.from_drift, linear).T @ cash.slopes
    per_vega = np.exp(asset.log_unit - moneyness / 2 - black.log_vega(moneyness, total))
    slopes = np.where(total > 0, (by_asset - by_cash) * per_vega, 0)
    return total / np.sqrt(maturity), slopes / np.sqrt(maturity)


def volatilities(law: Law, moneyness: Array, maturity: Array) -> Array:
    """Return the implied volatilities alone, for one law of a year's log return."""
    laws = centred(law.pruned()).flat((1,))
    return with_slopes(laws, 1.0, moneyness, maturity)[0]
