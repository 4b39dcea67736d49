"""A rolling GARCH backtest of the 1% value at risk and shortfall, beside Student's t.

It needs the packages arch and tqdm. The S&P 500 returns come with arch.
"""

import argparse

import arch
import matplotlib.pyplot as plt
import numpy as np
from arch.data import sp500
from scipy import stats
from tqdm import tqdm

from tempered_stable import cts_std
from tempered_stable.garch import TemperedStable

LEVEL, WINDOW = 0.01, 1500

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--days", type=int, default=3500, help="to forecast")
parser.add_argument("--every", type=int, default=175, help="days between refits")
options = parser.parse_args()

returns = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
tested = returns.iloc[-options.days :]
distributions = {
    "tempered stable": TemperedStable(cts_std),
    "Student's t": arch.univariate.StudentsT(),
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

figure, axes = plt.subplots(figsize=(9, 3.5), layout="constrained")
axes.plot(tested, ".", ms=2, color="gray")
print(f"{'':16}{'breaches':>9}{'expected':>9}{'p-value':>9}{'mean loss':>11}{'shortfall':>11}")
for name, color in zip(forecasts, ("#b5332e", "#5b8db8"), strict=True):
    quantile, shortfall = np.hstack(forecasts[name])
    breached = tested.to_numpy() < quantile
    count, weights = int(breached.sum()), breached / max(breached.sum(), 1)
    print(
        f"{name:16}{count:9}{LEVEL * len(tested):9.1f}"
        f"{stats.binomtest(count, len(tested), LEVEL).pvalue:9.3f}"
        f"{-weights @ tested.to_numpy():11.2f}{-weights @ shortfall:11.2f}"
    )
    axes.plot(tested.index, quantile, lw=0.7, color=color, label=f"{name}: {count} breaches")
axes.set(ylabel="daily return, %", title="The 1% quantile, forecast one day ahead")
axes.legend(frameon=False)
figure.savefig("garch_backtest.png", dpi=100)
