"""`implied_volatility`: from prices to the volatilities of Black and Scholes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import slips
from .contracts import Contracts


def implied_volatility(
    price: ArrayLike,
    spot: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    rate: ArrayLike = 0,
    dividend: ArrayLike = 0,
    kind: ArrayLike = "call",
    *,
    check_input: bool = True,
) -> Any:
    """Return the Black-Scholes volatility at which European options have these prices.

    Parameters
    ----------
    price : array_like
        The prices today.
    spot, strike, maturity, rate, dividend, kind : array_like
        As in `european`. They broadcast with `price`. Labelled ones are matched, and the result
        has their labels.
    check_input : bool, default: True
        Whether to refuse a maturity that looks like days, or a rate like a percentage.

    Returns
    -------
    float, ndarray, Series or DataFrame
        The volatility for a unit of time: 0.2 is 20% a year if `maturity` is in years. It is 0 and
        inf on the two bounds of no arbitrage, the first to within rounding. It is nan outside them,
        where an argument is missing, at a strike of 0, and for an option that has expired.

    Notes
    -----
    It is as accurate as the price allows, down to prices of 1e-300. Deep in the money, that is not
    much: nearly all of such a price is its intrinsic value.

    Examples
    --------
    >>> from tempered_stable.options import implied_volatility
    >>> implied_volatility([10.45058357, 5.57352602, 101], 100, 100, 1, 0.05, kind=["C", "P", "C"])
    array([0.2, 0.2, nan])
    """
    terms = spot, strike, maturity, rate, dividend, kind
    contracts, (prices,) = Contracts.of(terms, price=price)
    with np.errstate(all="ignore"):
        volatility = contracts.volatility(prices)
        if check_input:
            slips.check_volatilities(contracts, prices, volatility)
    return contracts.shaped(volatility)
