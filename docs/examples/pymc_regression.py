"""Regress the NASDAQ on the S&P 500 with tempered stable errors, by NUTS. It needs PyMC."""

import argparse
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from arch.data import nasdaq, sp500
from pytensor.graph import Apply, Op

from tempered_stable import AccuracyWarning, cts_std


class LogDensity(Op):
    """The log density of a family as a PyTensor operation, for arguments of one shape."""

    __props__ = ("name",)

    def __init__(self, family: Any) -> None:
        self.family = family
        self.name = family.name

    def make_node(self, *inputs: Any) -> Apply:
        """Declare two outputs, so that one call serves both the value and its gradient."""
        shape = inputs[0].type.shape
        outputs = [pt.tensor(dtype="float64", shape=s) for s in (shape, (None, *shape))]
        return Apply(self, inputs, outputs)

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        """Evaluate. NUTS takes a value of -inf, as outside the support, for a divergence."""
        value, gradient = self.family.logpdf_and_grad(*inputs)
        outputs[0][0] = np.where(np.isnan(value), -np.inf, value)
        outputs[1][0] = gradient

    def pullback(self, inputs: Any, outputs: Any, pulls: Any) -> list[Any]:
        """Apply the chain rule. The derivative in x is minus that in loc."""
        slopes = [pulls[0] * outputs[1][index] for index in range(len(inputs) - 1)]
        return [-slopes[-2], *slopes]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op = pullback


def logp(x: Any, *parameters: Any) -> Any:
    """Return the log density of `cts_std`, given its shapes, loc and scale."""
    arguments = (pt.cast(value, "float64") for value in (x, *parameters))
    return LogDensity(cts_std)(*pt.broadcast_arrays(*arguments))[0]


def shapes() -> tuple[Any, ...]:
    """Give the shapes the default prior of method="map", within a model."""
    alpha = pm.Deterministic("alpha", 2 * pm.Beta("half_alpha", 3, 2))
    beta = pm.Deterministic("beta", pt.tanh(pm.StudentT("log_ratio", nu=4, mu=0, sigma=0.5) / 2))
    log_ell = pm.StudentT("log_ell", nu=4, mu=1.6, sigma=1)
    gap = pm.StudentT("gap", nu=4, mu=0, sigma=0.4)
    ell_plus = pm.Deterministic("ell_plus", pt.exp(log_ell + gap / 2))
    ell_minus = pm.Deterministic("ell_minus", pt.exp(log_ell - gap / 2))
    return alpha, beta, ell_plus, ell_minus


def main() -> None:
    """Sample, print the intervals, and draw the errors under some of the drawn laws."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500, help="in each of two chains")
    count = parser.parse_args().draws
    market, tech = (
        100 * np.diff(np.log(index.load()["Adj Close"].to_numpy()))[2263:2513]  # 2008
        for index in (sp500, nasdaq)
    )
    warnings.simplefilter("ignore", AccuracyWarning)  # the first steps of tuning try absurd laws
    warnings.filterwarnings("ignore", "Numba will use object mode")  # our density is Python
    with pm.Model():
        mean = pm.Normal("intercept", 0, 1) + pm.Normal("slope", 1, 1) * market
        scale = pm.LogNormal("scale", 0, 2)
        pm.CustomDist("returns", *shapes(), mean, scale, logp=logp, observed=tech)
        trace = pm.sample(count, tune=count, chains=2, target_accept=0.9, random_seed=1)

    names = "intercept", "slope", "alpha", "beta", "ell_plus", "ell_minus", "scale"
    draws = {name: trace.posterior[name].to_numpy().ravel() for name in names}
    print(f"{'':10}{'2.5%':>8}{'median':>8}{'97.5%':>8}")
    for name, values in draws.items():
        low, middle, high = np.quantile(values, [0.025, 0.5, 0.975])
        print(f"{name:10}{low:8.3f}{middle:8.3f}{high:8.3f}")
    print(f"divergences: {int(trace.sample_stats.diverging.sum())}")

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    left.hist(draws["slope"], 30, density=True, color="0.6")
    left.set(xlabel="slope of the NASDAQ on the S&P 500", ylabel="posterior density")
    errors = tech - np.median(draws["intercept"]) - np.median(draws["slope"]) * market
    right.hist(errors, 30, density=True, color="0.8")
    x = np.linspace(-4, 4, 300)
    laws = cts_std(*(draws[name][::10] for name in names[2:6]), scale=draws["scale"][::10])
    right.plot(x, laws.pdf(x[:, None]), color="#b5332e", lw=0.4, alpha=0.3)
    right.set(yscale="log", ylim=(1e-4, 3), xlabel="error, %", ylabel="density under each draw")
    figure.savefig("pymc_regression.png", dpi=90)


if __name__ == "__main__":
    main()
