"""Learn alpha from simulated samples alone, by approximate Bayesian computation."""

import matplotlib.pyplot as plt
import numpy as np

from tempered_stable import cts_std, estimate

LAWS, SIZE, KEPT = 10_000, 1000, 200
LEVELS = np.array([0.002, 0.01, 0.03, 0.1, 0.2, 0.3, 0.4])
random = np.random.default_rng(1)


def summaries(samples: np.ndarray) -> np.ndarray:
    """Return the logs of the widths between pairs of quantiles, for each row."""
    ordered = np.sort(samples)
    ranks = (LEVELS * SIZE).astype(int)
    return np.log(ordered[..., -1 - ranks] - ordered[..., ranks])


data = cts_std(0.7, 0, 1.5, 1.5).rvs(SIZE, random)

# The prior. With a column for each parameter, one call draws a row from each law.
alpha = random.uniform(0.1, 1.9, (LAWS, 1))
ell = np.exp(random.uniform(-1, 2, (LAWS, 1)))
simulated = summaries(cts_std.rvs(alpha, 0, ell, ell, size=(LAWS, SIZE), random_state=random))

# A regression turns the summaries into a guess of each parameter: Fearnhead and Prangle (2012).
features = np.column_stack([np.ones(LAWS), simulated])
slopes = np.linalg.lstsq(features, np.hstack([alpha, np.log(ell)]), rcond=None)[0]
guesses = features @ slopes
misses = (guesses - np.append(1, summaries(data)) @ slopes) / guesses.std(axis=0)
nearest = np.linalg.norm(misses, axis=1).argsort()[:KEPT]

low, high = np.quantile(alpha[nearest], [0.025, 0.975])
print(f"alpha is 0.7. From {LAWS:,} simulated samples: {low:.2f} to {high:.2f}")
fit = estimate(cts_std, data, fixed={"loc": 0, "scale": 1}, symmetric=True)
print("From the likelihood: {:.2f} to {:.2f}".format(*fit.conf_int(method="profile").alpha))

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.plot(alpha, ell, ".", color="#dddddd", markersize=2, label="the prior")
axes.plot(alpha[nearest], ell[nearest], ".", color="#3a76af", label="samples like the data")
axes.plot(0.7, 1.5, "*", color="#b5332e", markersize=12, label="the true law")
axes.set(xlabel="alpha", ylabel="ell", yscale="log")
axes.legend(loc="lower right")
figure.savefig("simulation_based_inference.png", dpi=100)
