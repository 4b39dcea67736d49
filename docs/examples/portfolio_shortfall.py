"""A portfolio's expected shortfall, and each holding's part in it, from a multivariate fit.

The monthly returns of the three Fama-French factors come with the arch package.
"""

import matplotlib.pyplot as plt
import numpy as np
from arch.data import frenchdata

from tempered_stable import estimate, multivariate_nts

factors, weights, level = frenchdata.load().iloc[:, :3], np.array([0.5, 0.25, 0.25]), 0.025
result = estimate(multivariate_nts, factors)
print(result.summary())

book, parts = result.dist.portfolio(weights), result.dist.shortfall_contributions(weights, level)
holdings = factors * weights
seen = holdings[holdings.sum(axis=1) <= holdings.sum(axis=1).quantile(level)].mean()
print(
    f"\nThe {level:.1%} shortfall is {book.expected_shortfall(level):.2f}%, "
    f"and {seen.sum():.2f}% in the data"
)

figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
result.plot(axes[:2])
axes[2].bar(factors.columns, -parts, color="#9dbfdd", label="fitted")
axes[2].plot(factors.columns, -seen, "o", color="#b5332e", label="in the data")
axes[2].set(title="Contributions to the shortfall", ylabel="monthly loss, %")
axes[2].legend(frameon=False)
figure.savefig("portfolio_shortfall.png", dpi=100)
