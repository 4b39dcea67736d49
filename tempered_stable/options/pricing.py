"""European options under any univariate law of the package.

With Y the log return less its risk-neutral drift and x = log(strike / forward), a call is worth
exp(-r t) [F P1(Y > x) - K P(Y > x)], where P1 is the law tilted by 1. The option that is out of the
money is computed from the two small tails, and the other by parity.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._common import Array
from ..density import plan
from ..density.request import LOG_STOP_LOSS, LOGIT, LOGPDF_AND_LOGIT
from ..laws import Law, law_of
from . import slips
from .contracts import Contracts
from .smile import centred

_MOST_LOSS = 5e3  # roundings that the difference of the two tails may lose: about 1e-11 is left
_OWN_LAW = 8  # from here on, the strikes of one maturity are cheaper apart from the others


class Option(NamedTuple):
    """The price of an option, and its first two derivatives in the spot.

    Attributes
    ----------
    price : float, ndarray, Series or DataFrame
        The value today, in the units of the spot.
    delta, gamma : float, ndarray, Series or DataFrame
        Its first and second derivatives in the spot.

    Examples
    --------
    >>> from tempered_stable import cts_std
    >>> from tempered_stable.options import european
    >>> european(cts_std(1, 0, 1, 1, scale=0.2), spot=100, strike=90, maturity=0).price
    10.0
    """

    price: Any
    delta: Any
    gamma: Any


Option.__module__ = "tempered_stable.options"  # the name under which it is pickled


def _by_stop_loss(law: Law, x: Array, side: Array) -> Array:
    """Return E max(side (exp(X - x) - 1), 0) with no cancellation.

    As exp(y) - 1 is the integral of y exp(h y) over 0 < h < 1, it is a mean over h of the stop-loss
    of the law tilted by h. Gauss's rule converges at a rate set by the nearest branch point.
    """
    up, down = (law.tail_length(sign).max() for sign in (1, -1))
    rate = np.arccosh(np.minimum(2 / up - 1, 2 / down + 1))
    nodes, weights = special.roots_legendre(int(np.clip(16 / rate + 2, 4, 200)))
    total = np.zeros(len(x))
    for h, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        tilted, log_factor = law.tilted(np.full(law.shape, h)), law.cgf(np.array(h)) - h * x
        log_gap = np.log(np.maximum(side * (tilted.mean - x), 0))
        total += weight * np.exp(
            log_factor + np.logaddexp(plan.values(LOG_STOP_LOSS, tilted, x)[0], log_gap)
        )
    return total


def _out_of_the_money(law: Law, log_growth: Array, moneyness: Array) -> Array:
    """Return the cheaper option's price over the forward, and the tilted logit and log density."""
    x, side = moneyness + log_growth, np.where(moneyness > 0, 1, -1)
    logpdf, tilted = plan.values(LOGPDF_AND_LOGIT, law.tilted(np.ones(law.shape)), x)
    asset = special.log_expit(-side * tilted)
    cash = special.log_expit(-side * plan.values(LOGIT, law, x)[0]) + moneyness
    larger, share = np.maximum(asset, cash), -np.expm1(-np.abs(asset - cash))
    price = np.where(larger > -np.inf, np.exp(larger) * share, 0)
    if len(rows := np.flatnonzero((share * _MOST_LOSS < 1 - larger) & (np.exp(larger) > 0))):
        price[rows] = np.exp(moneyness[rows]) * _by_stop_loss(law[rows], x[rows], side[rows])
    return np.array([price, tilted, logpdf])


def european(
    frozen: Any,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike = 0,
    dividend: ArrayLike = 0,
    kind: ArrayLike = "call",
    *,
    check_input: bool = True,
) -> Option:
    """Return the price, delta and gamma of European options on an exponential Levy process.

    Parameters
    ----------
    frozen : frozen distribution
        The law of the log return over one unit of time, with scalar parameters. Its drift is
        replaced by the risk-neutral one. Its upper tail must be shorter than 1.
    spot : array_like
        The price of the asset, positive.
    strike, maturity : array_like
        The strike and the time to run, not negative. Maturity 0 gives the payoff.
    rate, dividend : array_like, default: 0
        The interest rate and the dividend yield, compounded continuously.
    kind : str or array_like of str, default: "call"
        "call" or "put", or "C" or "P", in either case.
    check_input : bool, default: True
        Whether to refuse a maturity that looks like days, a rate that looks like a percentage, or
        a law that looks like that of returns in percent.

    Returns
    -------
    Option
        A named tuple of ``price``, ``delta`` and ``gamma``. The arguments but `frozen` broadcast,
        and labelled ones are put in the order of the first, whose labels each output has.

    Examples
    --------
    >>> from tempered_stable import cts
    >>> from tempered_stable.options import european
    >>> law = cts.from_cgmy(C=1, G=5, M=5, Y=0.5)
    >>> round(european(law, spot=100, strike=100, maturity=1, rate=0.1).price, 9)
    19.812948843
    """
    law = law_of(frozen, single=True).pruned()
    if (length := law.tail_length(1)) >= 1:
        # No asset's log return has such a spread, but a year's return in percent does.
        hint = ". Is it that of returns in percent, and not of log returns?" if law.sd() > 5 else ""
        raise ValueError(
            f"the law has no forward: E exp(X) is infinite, as its upward tail decays at the rate "
            f"{1 / length:.4g} (M, for CGMY), and needs one above 1{hint}"
        )
    contracts = Contracts.of((spot, strike, maturity, rate, dividend, kind))[0]
    time, sign = contracts.maturity, contracts.sign
    with np.errstate(all="ignore"):
        law = centred(law)
        if check_input:
            slips.check_pricing(contracts, law)
        growth = law.cgf(np.ones(()))
        moneyness = contracts.moneyness
        # With no time or no strike, the option is exercised or not for certain.
        logit = np.where(moneyness == 0, 0, np.sign(moneyness) * np.inf)
        out = np.array([np.zeros(len(time)), logit, np.full(len(time), -np.inf)])
        live = (time > 0) & np.isfinite(moneyness)
        times, counts = np.unique(time[live], return_counts=True)
        for t in times[(counts >= _OWN_LAW) | (len(times) == 1)]:
            rows = live & (time == t)
            out[:, rows] = _out_of_the_money(law.at_time(t), growth * t, moneyness[rows])
            live &= ~rows
        if live.any():
            out[:, live] = _out_of_the_money(
                law.at_time(time[live]), growth * time[live], moneyness[live]
            )
        carry = np.exp(-contracts.dividend * time)
        price = contracts.asset * out[0] + contracts.intrinsic
        delta = sign * carry * special.expit(-sign * out[1])
        gamma = carry * np.exp(out[2]) / contracts.spot
    return Option(*map(contracts.shaped, (price, delta, gamma)))
