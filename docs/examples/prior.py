"""Draw the default prior of estimate, and what it does to a fit of 100 days."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
from arch.data import sp500
from scipy import stats

from tempered_stable import FitWarning, cts_std, estimate

figure, axes = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
alpha = np.linspace(0, 2, 300)
axes[0, 0].plot(alpha, stats.beta.pdf(alpha, 1.2, 1.1, scale=2))
axes[0, 0].set(xlabel="alpha", ylabel="prior density")
beta = np.linspace(-0.95, 0.95, 300)
axes[0, 1].plot(beta, stats.t.pdf(2 * np.arctanh(beta), 1, 0, 1.5) * 2 / (1 - beta**2))
axes[0, 1].set(xlabel="beta")
ell = np.geomspace(0.005, 500, 300)
axes[0, 2].semilogx(ell, stats.t.pdf(np.log(ell), 4, 0.5, 1.5))
axes[0, 2].set(xlabel="geometric mean of the ells", ylabel="density of its log")
ratio = np.geomspace(0.01, 100, 300)
axes[1, 0].semilogx(ratio, stats.t.pdf(np.log(ratio), 1, 0, 1))
axes[1, 0].set(xlabel="ell_plus / ell_minus", ylabel="density of its log")
for panel in axes.flat[:4]:
    panel.set_ylim(bottom=0)

grid = axes[1, 1].get_gridspec()
axes[1, 1].remove()
axes[1, 2].remove()
fits = figure.add_subplot(grid[1, 1:])
returns = 100 * np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
window = returns[1900:2000]
x = np.linspace(-3, 3, 600)
fits.hist(window, 15, density=True, color="0.8", label="100 days")
with warnings.catch_warnings():
    warnings.simplefilter("ignore", FitWarning)  # maximum likelihood ends in a corner
    for method in ("mle", "map"):
        law = estimate(cts_std, window, method).dist
        fits.plot(x, law.pdf(x), label=f'"{method}"')
        print(f"{method}: alpha {law.args[0]:.2f}, 1% quantile {law.ppf(0.01):.2f}")
fits.set(yscale="log", ylim=(1e-3, 5), xlabel="S&P 500 return, %", ylabel="density")
fits.legend(frameon=False, loc="upper left")
figure.savefig("prior.png", dpi=90)
