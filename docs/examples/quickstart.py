"""Draw from a tempered stable law, test the draws, fit them, and save a picture."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

from tempered_stable import cts_std, estimate

law = cts_std(alpha=1.2, beta=-0.3, ell_plus=1, ell_minus=1.5)
draws = law.rvs(size=1_000_000, random_state=np.random.default_rng(1))
test = stats.kstest(draws, law.cdf)
print(f"{len(draws):,} exact draws from {law}")
print(f"Kolmogorov-Smirnov test: statistic {test.statistic:.5f}, p-value {test.pvalue:.2f}\n")

print(estimate(cts_std, draws[:100_000]).summary())

x = np.linspace(-12, 9, 600)
figure, (near, far) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained")
for axes, bins in ((near, np.linspace(-4, 4, 81)), (far, np.linspace(-12, 9, 85))):
    heights = np.histogram(draws, bins)[0] / len(draws) / np.diff(bins)
    axes.stairs(heights, bins, fill=True, color="#9dbfdd", label="a million draws")
    axes.plot(x, law.pdf(x), color="#b5332e", label="density")
    axes.plot(x, stats.norm.pdf(x), ":", color="gray", label="normal density")
near.set(xlim=(-4, 4), xlabel="x", ylabel="density")
far.set(xlim=(-12, 9), xlabel="x", yscale="log", ylim=(2e-6, 1))
near.legend(frameon=False, loc="upper left", fontsize=9)
figure.savefig("quickstart.png", dpi=100)
print("\nSaved quickstart.png")
