"""Calibrate CGMY to a chain of option quotes, then price a barrier option by exact paths.

The quotes are not from a market. They are made here, from CGMY(4, 50, 60, 0.7), with some noise.
"""

import argparse

import numpy as np

from tempered_stable import LevyProcess, cts
from tempered_stable.options import calibrate, european

SPOT, RATE, DIVIDEND = 100, 0.05, 0.02

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--paths", type=int, default=1_000_000)
paths = parser.parse_args().paths
random = np.random.default_rng(1)

maturity = np.array([[7], [30], [91], [365]]) / 365
strike = SPOT * np.exp(np.linspace(-0.4, 0.4, 21) * np.sqrt(maturity))
kind = np.where(strike < SPOT, "put", "call")
fair = european(cts.from_cgmy(4, 50, 60, 0.7), SPOT, strike, maturity, RATE, DIVIDEND, kind).price
price = np.round(fair * random.normal(1, 0.002, fair.shape), 3)

result = calibrate(cts, price, SPOT, strike, maturity, RATE, DIVIDEND, kind, fixed={"beta": 0})
print(result.summary())
result.plot().savefig("option_smile.png", dpi=100)

law, dates = result.dist, np.arange(1, 13) / 12
jumps = LevyProcess(law).sample(dates, paths, random_state=random)
prices = SPOT * np.exp(jumps + (RATE - DIVIDEND - law.cgf(1)) * dates)
# The European call is known, so only the part that the barrier takes away is simulated.
lost = np.exp(-RATE) * np.maximum(prices[:, -1] - 100, 0) * (prices.min(axis=1) <= 80)
value = european(law, SPOT, 100, 1, RATE, DIVIDEND).price - lost.mean()
print(f"\nDown-and-out call at 80, 12 dates: {value:.4f} +- {lost.std() / np.sqrt(paths):.4f}")
