"""Calibrate CGMY to a volatility smile, then price a barrier option by exact paths.

The quotes are not from a market. They are made here, from CGMY(4, 50, 60, 0.7).
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize, stats

from tempered_stable import LevyProcess, cts
from tempered_stable.options import european

SPOT, RATE, DIVIDEND = 100, 0.05, 0.02
TIMES = np.array([[1 / 52], [1 / 12], [1 / 4], [1]])
STRIKES = SPOT * np.exp(np.linspace(-0.4, 0.4, 13) * np.sqrt(TIMES))

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--paths", type=int, default=1_000_000)
paths = parser.parse_args().paths


def smile(parameters: np.ndarray) -> np.ndarray:
    """Return the Black-Scholes volatilities of the calls under CGMY."""
    prices = european(cts.from_cgmy(*parameters), SPOT, STRIKES, TIMES, RATE, DIVIDEND).price
    asset, cash = SPOT * np.exp(-DIVIDEND * TIMES), STRIKES * np.exp(-RATE * TIMES)

    def miss(sd: np.ndarray) -> np.ndarray:
        d = np.log(asset / cash) / sd + sd / 2
        return asset * stats.norm.cdf(d) - cash * stats.norm.cdf(d - sd) - prices

    # From this inflection point of the price, Newton's method cannot overshoot.
    return optimize.newton(
        miss, np.sqrt(2 * abs(np.log(asset / cash)) + 1e-4), tol=1e-12
    ) / np.sqrt(TIMES)


quotes = smile(np.array([4, 50, 60, 0.7]))
found = optimize.least_squares(
    lambda logs: (smile(np.exp(logs)) - quotes).ravel(),
    np.log([1, 20, 20, 0.8]),
    bounds=np.log([[1e-3, 2, 2, 0.05], [1e3, 300, 300, 1.9]]),
    gtol=1e-12,
)
C, G, M, Y = np.exp(found.x)
print(f"C = {C:.3f}, G = {G:.2f}, M = {M:.2f}, Y = {Y:.4f}")

law, dates = cts.from_cgmy(C, G, M, Y), np.arange(1, 13) / 12
jumps = LevyProcess(law).sample(dates, paths, random_state=np.random.default_rng(1))
prices = SPOT * np.exp(jumps + (RATE - DIVIDEND - law.cgf(1)) * dates)
# The European call is known, so only the part that the barrier takes away is simulated.
lost = np.exp(-RATE) * np.maximum(prices[:, -1] - 100, 0) * (prices.min(axis=1) <= 80)
price = european(law, SPOT, 100, 1, RATE, DIVIDEND).price - lost.mean()
print(f"Down-and-out call at 80, 12 dates: {price:.4f} +- {lost.std() / np.sqrt(paths):.4f}")

figure, axes = plt.subplots(figsize=(6, 3.5), layout="constrained")
labels = "a week", "a month", "a quarter", "a year"
for strikes, quoted, fitted, label in zip(
    STRIKES, quotes, smile(np.exp(found.x)), labels, strict=True
):
    (line,) = axes.plot(strikes, 100 * fitted, label=label)
    axes.plot(strikes, 100 * quoted, "o", ms=3, color=line.get_color())
axes.set(xlabel="strike", ylabel="implied volatility, %", title="Made-up quotes, and the fit")
axes.legend(frameon=False)
figure.savefig("option_smile.png", dpi=100)
