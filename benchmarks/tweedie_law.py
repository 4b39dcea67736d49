"""The Tweedie figures of docs/: python -m benchmarks.tweedie_law [--quick] [section ...]."""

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

from tempered_stable import FitWarning, estimate, independent_sum, tweedie
from tests.support.caches import forget

from .timing import machine, peak_megabytes, seconds

# The first is the usual case, and the others have many jumps or are next to an end of p.
LAWS = (1.5, 1), (1.5, 100), (1.5, 0.1), (1.5, 0.03), (1.5, 1e-6), (1.01, 1), (1.99, 1), (2.5, 1)
# The prior was chosen on other laws, and other seeds.
SHORT_SAMPLES = [
    *((p, phi, 30) for p, phi in [(1.2, 0.25), (1.2, 1), (1.35, 0.4), (1.5, 1.5), (1.65, 4)]),
    *((1.8, phi, 30) for phi in (0.5, 2.5, 8)),
    *[(3, 1, 30), (1.5, 1, 300), (1.7, 30, 1000)],
]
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
    print("| columns, correlated | zeros | phi_power | seconds | over statsmodels | scikit-learn |")
    for columns, correlated, phi in (5, True, 1), (5, True, 20), (30, True, 20), (5, False, 1):
        exog = random.normal(size=(10**6 // share, columns))
        if correlated:  # as real columns are. Otherwise a GLM needs only a few steps
            exog[:, 1:] += exog[:, :-1]
        mu = np.exp(exog @ random.normal(0, 0.4 / columns**0.5, columns))
        y = tweedie.rvs(1.5, mu, phi, random_state=random)
        glm = sm.GLM(y, sm.add_constant(exog), sm.families.Tweedie(var_power=1.5))
        fixed = {"mu": glm.fit().fittedvalues}
        works = [partial(estimate, tweedie, y, fixed=fixed | own) for own in ({}, {"phi_power": 0})]
        works.append(glm.fit)
        if importlib.util.find_spec("sklearn"):
            from sklearn.linear_model import TweedieRegressor

            works.append(partial(TweedieRegressor(power=1.5, alpha=0).fit, exog, y))
        free, held, *others = seconds(*works, budget=1 / share)
        for label, ours in ("free", free), ("0", held):
            ratios = " | ".join(f"{ours / other:.2g}" for other in others)
            job = f"{columns}, {correlated} | {np.mean(y == 0):.0%} | {label}"
            print(f"| {job} | {ours:.2f} | {ratios} |", flush=True)


def _error(values: Any) -> str:
    return f"{np.mean(values):+.3f} ± {np.std(values) / np.sqrt(len(values)):.3f}"


def coverage(share: int) -> None:
    random = np.random.default_rng(1)
    print("| p, phi | size | zeros | covered by map | by mle | log score of map less mle |")
    for p, phi, size in SHORT_SAMPLES:
        law = tweedie(p, 1, phi)
        later = law.ppf((np.arange(1000) + 0.5) / 1000)
        held, gains = [], []
        for _ in range(400 // share + 2):
            y = law.rvs(size, random)
            results = [estimate(tweedie, y, method) for method in ("map", "mle")]
            held.append([low <= p <= high for low, high in (r.conf_int().p for r in results)])
            # A law with p >= 2 calls a zero impossible, so each score has a floor.
            scores = [np.maximum(r.dist.logpdf(later), -20).mean() for r in results]
            gains.append(scores[0] - scores[1])
        shares = " | ".join(f"{share:.0%}" for share in np.mean(held, axis=0))
        print(
            f"| {p}, {phi} | {size} | {law.cdf(0):.0%} | {shares} | {_error(gains)} |", flush=True
        )


def dispersion(share: int) -> None:
    random = np.random.default_rng(1)
    print("| true phi_power | size | log score, less that of the classical model |")
    for power, size in (0, 100), (0, 2000), (-0.5, 100), (-0.5, 2000):
        gains = []
        for _ in range(200 // share + 2):
            mu, later = random.lognormal(0, 0.8, size), random.lognormal(0, 0.8, 5000)
            y, outcomes = (
                tweedie.rvs(1.5, m, 2 * m**power, random_state=random) for m in (mu, later)
            )
            fits = (estimate(tweedie, y, fixed={"mu": mu} | own) for own in ({}, {"phi_power": 0}))
            free, held = (fit.predict(later).logpdf(outcomes).mean() for fit in fits)
            gains.append(free - held)
        print(f"| {power} | {size} | {np.mean(gains):+.4f} |", flush=True)


def books(share: int) -> None:
    random = np.random.default_rng(1)
    print("| policies | chance beyond the 99.5% quantile, of a book of 1 and of 10 times as many |")
    for size in 500, 5000:
        chances = []
        times = np.array([size, 10 * size])
        truth = tweedie(1.6, 300 * times, 90 * times**-0.6)
        for _ in range(4000 // share):
            result = estimate(tweedie, tweedie.rvs(1.6, 300, 90, size=size, random_state=random))
            chances.append(truth.sf(result.predict(durations=times).isf(0.005)))
        errors = np.std(chances, axis=0) / np.sqrt(len(chances))
        cells = (
            f"{a:.2%} ± {b:.2%}" for a, b in zip(np.mean(chances, axis=0), errors, strict=True)
        )
        print(f"| {size} | {' | '.join(cells)} |", flush=True)

    def quantile() -> None:
        forget()
        independent_sum(policies).isf(0.005)

    policies = tweedie(1.6, random.lognormal(5, 1, 50_000 // share), 90)
    years = partial(policies.rvs, (200, 50_000 // share), random)
    ours, simulated = seconds(quantile, years, budget=2 / share)
    print(f"a quantile of a new book: {ours:.3f} s, {ours / simulated:.2f} of 200 simulated years")


SECTIONS = {
    section.__name__: section for section in (methods, memory, fits, coverage, dispersion, books)
}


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
