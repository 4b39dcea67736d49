"""A rolling backtest of the 1% value at risk and shortfall, beside the models of arch.

The S&P 500 returns come with arch.
"""

import argparse

import arch
import matplotlib.pyplot as plt
import numpy as np
from arch.data import sp500
from scipy import stats
from tqdm import tqdm

from tempered_stable import cts_std, rolling_forecasts
from tempered_stable.garch import TemperedStable

LEVEL, WINDOW = 0.01, 1500

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--days", type=int, default=3500, help="to forecast")
parser.add_argument("--every", type=int, default=175, help="days between refits")
options = parser.parse_args()

returns = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
tested = returns.iloc[-options.days :]
distributions = {
    "arch, tempered stable": TemperedStable(cts_std),
    "arch, Student's t": arch.univariate.StudentsT(),
    "arch, skewed t": arch.univariate.SkewStudent(),
}
forecasts = {name: [] for name in distributions}
for first in tqdm(range(len(returns) - options.days, len(returns), options.every), desc="refits"):
    for name, distribution in distributions.items():
        model = arch.arch_model(returns.iloc[first - WINDOW : first + options.every], o=1)
        model.distribution = distribution
        fit = model.fit(last_obs=WINDOW, disp="off")
        # Each day's volatility is forecast on the day before.
        sd = np.sqrt(fit.forecast(start=WINDOW - 1).variance.to_numpy()[:-1, 0])
        shapes = fit.params.to_numpy()[-distribution.num_params :]
        quantile = float(distribution.ppf(LEVEL, shapes))
        shortfall = distribution.partial_moment(1, quantile, shapes) / LEVEL
        forecasts[name].append(fit.params["mu"] + np.outer([quantile, shortfall], sd))
laws = rolling_forecasts(cts_std, returns.iloc[-options.days - WINDOW :], WINDOW, options.every)
forecasts["estimate_garch"] = [np.array([laws.ppf(LEVEL), laws.expected_shortfall(LEVEL)])]

figure, axes = plt.subplots(figsize=(9, 3.5), layout="constrained")
axes.plot(tested.index, LEVEL * np.arange(len(tested)), "--", color="gray", label="expected")
print(f"{'':22}{'breaches':>9}{'expected':>9}{'p-value':>9}{'mean loss':>11}{'shortfall':>11}")
for name, parts in forecasts.items():
    quantile, shortfall = np.hstack(parts)
    breached = tested.to_numpy() < quantile
    count, weights = int(breached.sum()), breached / max(breached.sum(), 1)
    print(
        f"{name:22}{count:9}{LEVEL * len(tested):9.1f}"
        f"{stats.binomtest(count, len(tested), LEVEL).pvalue:9.3f}"
        f"{-weights @ tested.to_numpy():11.2f}{-weights @ shortfall:11.2f}"
    )
    axes.plot(tested.index, breached.cumsum(), label=f"{name}: {count}")
axes.set(ylabel="breaches so far", title="Days below the forecast 1% quantile")
axes.legend(frameon=False)
figure.savefig("garch_backtest.png", dpi=100)
