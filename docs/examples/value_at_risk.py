"""From S&P 500 returns to value at risk and expected shortfall. The data come with `arch`."""

import numpy as np
from arch.data import sp500

from tempered_stable import LevyProcess, cts_std, estimate

returns = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
result = estimate(cts_std, returns)
print(result.summary())

law = result.dist
ten_days = LevyProcess(law).marginal(10)  # if the days are independent
print("\nLosses, in percent of log price")
print(f"{'level':>7}{'VaR':>8}{'in data':>9}{'ES':>8}{'in data':>9}{'10-day VaR':>12}")
for q in (0.05, 0.01, 0.001):
    seen = returns.quantile(q)
    print(
        f"{1 - q:7.1%}{-law.ppf(q):8.2f}{-seen:9.2f}{-law.expected_shortfall(q):8.2f}"
        f"{-returns[returns <= seen].mean():9.2f}{-ten_days.ppf(q):12.2f}"
    )

low, high = result.interval(lambda law: -law.ppf(0.01))
print(f"\nA 95% interval for the 99% VaR is [{low:.2f}, {high:.2f}]")
result.plot().savefig("value_at_risk.png", dpi=100)
