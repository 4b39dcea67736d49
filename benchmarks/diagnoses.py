"""How often each of a calibration's diagnoses fires: python -m benchmarks.diagnoses.

The chains are of Merton's jump diffusion, which none of our families holds. Each has 1 to 3
maturities from 2 days to 2 years, noise of up to 2% of each volatility, and is quoted as the mid of
a bid and an ask on ticks. Each is also spoilt in several ways.
"""

from __future__ import annotations

import argparse
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from scipy import stats

import tempered_stable as ts
from tempered_stable.options import calibrate, implied_volatility

Chain = dict[str, Any]
SILENT = {"left_out", "on_bound"}  # these only describe, and give no warning

REFUSALS = {  # some words of each, and a name for it
    "look too": "units",
    "like days": "days",
    "rises away": "disorder",
    "allow arbitrage": "arbitrage",
}


def black(forward: Any, strike: Any, variance: Any, sign: Any) -> Any:
    root = np.sqrt(variance)
    d = np.log(forward / strike) / root + root / 2
    return sign * (forward * stats.norm.cdf(sign * d) - strike * stats.norm.cdf(sign * (d - root)))


def clean_chain(random: np.random.Generator, both_kinds: bool) -> Chain:
    spot, sigma, rate = 10 ** random.uniform(1.5, 4.5), 10 ** random.uniform(-1.2, -0.1), 0.04
    jumps, mean, spread = random.uniform([0.2, -0.6 * sigma, 0.1 * sigma], [3, 0, 0.5 * sigma])
    years = np.exp(random.uniform(np.log(2 / 365), np.log(2)))
    maturity = years * np.array([1, 0.7, 0.5])[: random.integers(1, 4), None, None]
    steps = np.linspace(-random.uniform(2, 6), random.uniform(2, 4), random.integers(10, 60))
    forward = spot * np.exp(rate * maturity)
    strike = forward * np.exp(steps * sigma * np.sqrt(maturity))
    sign = np.array([[1], [-1]]) if both_kinds else np.where(strike > forward, 1, -1)
    strike, maturity, forward, sign = map(
        np.ravel, np.broadcast_arrays(strike, maturity, forward, sign)
    )

    count = np.arange(60)[:, None]
    growth = mean + spread**2 / 2
    given = forward * np.exp(count * growth - jumps * maturity * np.expm1(growth))
    outside = np.where(strike > forward, 1, -1)
    prices = black(given, strike, sigma**2 * maturity + count * spread**2, outside)
    fair = (stats.poisson.pmf(count, jumps * maturity) * prices).sum(axis=0)
    volatility = implied_volatility(
        fair, forward, strike, maturity, kind=np.where(outside > 0, "C", "P")
    )
    volatility *= 1 + random.uniform(0, 0.02) * random.standard_normal(len(fair))
    price = np.exp(-rate * maturity) * black(forward, strike, volatility**2 * maturity, sign)
    tick = spot * sigma * np.sqrt(years) * 10 ** random.uniform(-4, -2)
    terms = {"spot": spot, "strike": strike, "maturity": maturity, "rate": rate}
    return {"price": (price // tick + 0.5) * tick, **terms, "kind": np.where(sign > 0, "C", "P")}


def with_stale_quote(chain: Chain) -> Chain:
    price = chain["price"].copy()
    price[np.abs(chain["strike"] - chain["spot"]).argmin()] *= 3
    return {"price": price}


# Whether the chain has both kinds at each strike, the change, and the code that it should get.
CASES = {
    "clean, out of the money": (False, lambda chain: {}, ""),
    "clean, calls and puts": (True, lambda chain: {}, ""),
    "premiums in coin": (False, lambda chain: {"price": chain["price"] / chain["spot"]}, "units"),
    "premiums in cents": (False, lambda chain: {"price": 100 * chain["price"]}, "units"),
    "a spot 1% off": (True, lambda chain: {"spot": 1.01 * chain["spot"]}, "forward"),
    "days for years": (False, lambda chain: {"maturity": np.ceil(365 * chain["maturity"])}, "days"),
    "volatilities for prices": (False, lambda c: {"price": implied_volatility(**c)}, "disorder"),
    "one quote tripled": (False, with_stale_quote, "outlier"),
}


def codes_of(case: str, seed: int) -> set[str]:
    warnings.simplefilter("ignore", ts.FitWarning)
    both_kinds, spoil, _ = CASES[case]
    chain = clean_chain(np.random.default_rng(seed), both_kinds)
    try:
        return {note.code for note in calibrate(ts.cts_std, **chain | spoil(chain)).notes} - SILENT
    except ValueError as error:
        return {next((name for words, name in REFUSALS.items() if words in str(error)), "refused")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chains", type=int, default=300, help="clean ones; a fifth are spoilt")
    parser.add_argument("--first", type=int, default=10_000, help="the first seed")
    parser.add_argument("--workers", type=int, default=None)
    options = parser.parse_args()
    print("| chains | count | rightly named | no warning | other notes |\n|---|--:|--:|--:|---|")
    with ProcessPoolExecutor(options.workers) as pool:
        for case, (*_, right) in CASES.items():
            count = -(-options.chains // 5) if right else options.chains
            seeds = range(options.first, options.first + count)
            found = list(pool.map(codes_of, [case] * count, seeds))
            counts = Counter(code for codes in found for code in codes)
            named = counts.pop(right, 0) if right else ""
            silent = sum(codes <= {"moments"} for codes in found)
            others = ", ".join(f"`{code}` {number}" for code, number in counts.most_common())
            print(f"| {case} | {count} | {named} | {silent} | {others} |", flush=True)


if __name__ == "__main__":
    main()
