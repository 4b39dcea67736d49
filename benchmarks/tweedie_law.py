"""The figures of docs/tweedie.md: python -m benchmarks.tweedie_law [--quick] [section ...]."""

from __future__ import annotations

import argparse
import importlib.util
import warnings
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
import tweedie as package
from scipy import stats

from tempered_stable import FitWarning, estimate, tweedie

from .timing import machine, peak_megabytes, seconds

# The first is the usual case, and the others have many jumps or are next to an end of p.
LAWS = (1.5, 1), (1.5, 100), (1.5, 0.1), (1.5, 0.03), (1.5, 1e-6), (1.01, 1), (1.99, 1), (2.5, 1)
METHODS = "logpdf", "cdf", "ppf", "rvs"
PEER_QUANTILES = 20  # the package searches for each on its own, so its time is scaled up


def _works(family: Any, shapes: dict, y: np.ndarray, random: np.random.Generator) -> list[partial]:
    arguments = {"logpdf": y, "cdf": y, "ppf": random.random(len(y))}
    works = [partial(getattr(family, name), x, **shapes) for name, x in arguments.items()]
    return [*works, partial(family.rvs, **shapes, size=len(y), random_state=random)]


def methods(share: int) -> None:
    random = np.random.default_rng(1)
    mu = random.lognormal(0, 0.5, 100_000 // share)
    baselines = _works(stats.gamma, {"a": 2, "scale": mu / 2}, random.gamma(2, mu / 2), random)

    def row(label: str, works: list[partial], factors: tuple = (1, 1, 1, 1)) -> None:
        times = (seconds(*pair, budget=2 / share) for pair in zip(works, baselines, strict=True))
        ratios = (f * ours / theirs for f, (ours, theirs) in zip(factors, times, strict=True))
        print(f"| {label} | " + " | ".join(f"{ratio:.3g}" for ratio in ratios) + " |", flush=True)

    print("| p, phi | " + " | ".join(METHODS) + " |")
    for p, phi in LAWS:
        shapes = {"p": p, "mu": mu, "phi": phi}
        y = tweedie.rvs(**shapes, random_state=random)
        row(f"{p}, {phi}", _works(tweedie, shapes, y, random))
        if (p, phi) == LAWS[0]:
            works = _works(package.tweedie, shapes, y, random)
            few = shapes | {"mu": mu[:PEER_QUANTILES]}
            works[2] = _works(package.tweedie, few, y[:PEER_QUANTILES], random)[2]
            with warnings.catch_warnings(action="ignore"):
                row("the same by the package", works, (1, 1, len(mu) / PEER_QUANTILES, 1))


def memory(share: int) -> None:
    random = np.random.default_rng(1)
    shapes = {"p": 1.5, "mu": random.lognormal(0, 0.5, 10**6 // share), "phi": 1}
    y = tweedie.rvs(**shapes, random_state=random)
    for name, work in zip(METHODS, _works(tweedie, shapes, y, random), strict=True):
        print(f"{name} of {len(y)} values: {peak_megabytes(work) - y.nbytes / 1e6:.0f} MB more")


def fits(share: int) -> None:
    random = np.random.default_rng(1)
    print("| columns | correlated | zeros | our seconds | over statsmodels | over scikit-learn |")
    for columns, correlated, phi in (5, True, 1), (5, True, 20), (30, True, 20), (5, False, 1):
        exog = random.normal(size=(10**6 // share, columns))
        if correlated:  # as real columns are. Otherwise a GLM needs only a few steps
            exog[:, 1:] += exog[:, :-1]
        mu = np.exp(exog @ random.normal(0, 0.4 / columns**0.5, columns))
        y = tweedie.rvs(1.5, mu, phi, random_state=random)
        glm = sm.GLM(y, sm.add_constant(exog), sm.families.Tweedie(var_power=1.5))
        works = [partial(estimate, tweedie, y, fixed={"mu": glm.fit().fittedvalues}), glm.fit]
        if importlib.util.find_spec("sklearn"):
            from sklearn.linear_model import TweedieRegressor

            works.append(partial(TweedieRegressor(power=1.5, alpha=0).fit, exog, y))
        ours, *others = seconds(*works, budget=1 / share)
        ratios = " | ".join(f"{ours / other:.2g}" for other in others)
        job = f"{columns} | {correlated} | {np.mean(y == 0):.0%}"
        print(f"| {job} | {ours:.2f} | {ratios} |", flush=True)


def coverage(share: int) -> None:
    random = np.random.default_rng(1)
    print("| p, phi | size | zeros | Wald interval of p | profile interval of p |")
    for p, phi, size in (1.5, 1, 30), (1.5, 1, 300), (1.7, 30, 1000), (1.1, 1, 300), (3, 1, 100):
        law = tweedie(p, 1, phi)
        held = []
        for _ in range(1000 // share):
            y = law.rvs(size, random)
            result = estimate(tweedie, y)
            low, high = result.conf_int().p
            # The profile interval holds the values that this test does not reject.
            test = result.lr_test(estimate(tweedie, y, fixed={"p": p}))
            held.append([low <= p <= high, test.pvalue >= 0.05])
        wald, profile = np.mean(held, axis=0)
        print(
            f"| {p}, {phi} | {size} | {law.cdf(0):.0%} | {wald:.1%} | {profile:.1%} |", flush=True
        )


SECTIONS = {section.__name__: section for section in (methods, memory, fits, coverage)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=SECTIONS, help=", ".join(SECTIONS))
    parser.add_argument("--quick", action="store_true", help="smaller jobs")
    options = parser.parse_args()
    warnings.simplefilter("ignore", FitWarning)
    print(machine())
    for name in options.sections:
        SECTIONS[name](500 if options.quick else 1)


if __name__ == "__main__":
    main()
