"""Turn the means of a GLM into laws, by fitting the GLM and then the rest of the law in turn.

The policies are simulated here, with p = 1.6 and phi_power = -0.3.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm

from tempered_stable import estimate, tweedie

random = np.random.default_rng(1)
size = 40_000
exog = pd.DataFrame({"const": 1.0, "age": random.normal(size=size), "city": random.random(size)})
years = random.uniform(0.2, 1, size)
truth = np.exp(exog @ [5, -0.5, 1])
paid = tweedie.rvs(
    1.6, truth * years, 90 * (truth / 250) ** -0.3 * years ** (1 - 1.6), random_state=random
)
old, new = slice(None, size // 2), slice(size // 2, None)

# The GLM takes the cost of a year, weighted by the exposure. `estimate` takes the totals.
power = 1.5
for _ in range(20):
    family = sm.families.Tweedie(var_power=power)
    glm = sm.GLM(paid[old] / years[old], exog[old], family, var_weights=years[old]).fit()
    means = {"mu": glm.fittedvalues}
    result = estimate(tweedie, paid[old], fixed=means, durations=years[old], ddof=len(glm.params))
    before, power = power, result.params.p + result.params.phi_power
    print(f"the variance goes with mu^{power:.5f}, log-likelihood {result.loglik:.4f}")
    if abs(power - before) < 1e-4:
        break
print(f"\n{result}\n")

laws = result.predict(glm.predict(exog[new]), years[new])
beyond = paid[new] > laws.ppf(0.99)
print(f"On other policies, {beyond.mean():.2%} pay more than their 99% quantile")
book = result.predict(glm.predict(exog[new]), years[new], total=True)
print(f"Together they pay {paid[new].sum():,.0f}; the 99.5% quantile is {book.isf(0.005):,.0f}")

chances = pd.DataFrame({"predicted": laws.sf(0), "observed": paid[new] > 0})
tenths = chances.groupby(pd.qcut(chances["predicted"], 10), observed=True).mean()
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
left.plot(tenths["predicted"], tenths["predicted"], color="firebrick")
left.plot(tenths["predicted"], tenths["observed"], "o")
left.set(title="Chance of a claim, by tenths", xlabel="predicted", ylabel="observed")
left.locator_params(nbins=5)
levels = np.geomspace(5e-4, 0.02, 10)
right.loglog(levels, levels, color="firebrick")
right.loglog(levels, (paid[new] > laws.isf(levels[:, None])).mean(axis=1), "o")
right.set(title="Chance of passing a quantile", xlabel="predicted", ylabel="observed")
figure.savefig("tweedie_glm.png", dpi=100)
