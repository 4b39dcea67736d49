"""The portfolio with the least expected shortfall for next month, by scipy.optimize.

The monthly returns of the three Fama-French factors come with the arch package.
"""

import matplotlib.pyplot as plt
import numpy as np
from arch.data import frenchdata
from scipy import optimize

from tempered_stable import estimate_garch, multivariate_nts

LEVEL = 0.025

factors = frenchdata.load().iloc[-480:, :3]
law = estimate_garch(multivariate_nts, factors).forecast()
equal = np.full(law.dim, 1 / law.dim)


def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the shortfall as a positive number, and its gradient."""
    gradient = -law.shortfall_gradient(weights, LEVEL)
    return weights @ gradient, gradient  # the contributions add up to the whole


def least_shortfall(least_mean: float) -> np.ndarray:
    """Return the best weights that add up to 1, with no short sales."""
    constraints = [
        optimize.LinearConstraint(np.ones(law.dim), 1, 1),
        optimize.LinearConstraint(law.mean(), least_mean),
    ]
    bounds = optimize.Bounds(0, 1)
    return optimize.minimize(loss, equal, jac=True, bounds=bounds, constraints=constraints).x


best = least_shortfall(law.mean().min())
for name, weights in (("equal weights", equal), ("least shortfall", best)):
    shares = ", ".join(map("{} {:.0%}".format, law.columns, weights))
    print(f"{name}: {shares}; the {LEVEL:.1%} shortfall is {loss(weights)[0]:.2f}%")

means = np.linspace(best @ law.mean(), law.mean().max(), 12)
frontier = np.array([least_shortfall(mean) for mean in means])
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.plot([loss(weights)[0] for weights in frontier], means, color="#b5332e")
for name, weights in zip([*law.columns, "equal weights"], [*np.eye(law.dim), equal], strict=True):
    left.plot(loss(weights)[0], weights @ law.mean(), "o", label=name)
left.set(title="The frontier", xlabel="shortfall, %", ylabel="mean return, %")
left.legend(frameon=False)
right.stackplot(means, frontier.T, labels=law.columns)
right.set(title="Its weights", xlabel="mean return, %")
right.legend(loc="lower right")
figure.savefig("least_shortfall.png", dpi=100)
