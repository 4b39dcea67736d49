"""Seeded samples that are small, rounded, tied, censored or one-sided, and how their fits go."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import tempered_stable as ts
from tempered_stable.fitting import likelihood
from tempered_stable.fitting.data.contributions import Contributions
from tempered_stable.fitting.densities import AccurateDensity

KINDS = "small", "rounded", "tied", "censored", "one-sided"


FAMILIES = ts.cts_std, ts.ts_plus, ts.cts, ts.nts_std, ts.ts_minus, ts.gts_std


MARGIN = 0.01  # in the log-likelihood


class Case(NamedTuple):
    """A sample, the law that it came from, and the family to fit."""

    kind: str
    family: Any
    truth: Any
    data: Any


def case(seed: int) -> Case:
    """Draw a case. The truth is always a law of the family."""
    random = np.random.default_rng([7, seed])
    kind, family = KINDS[seed % 5], FAMILIES[seed // 5 % 6]
    alpha, other = random.uniform(0.1, 1.9, 2)
    ells, place = np.exp(random.uniform(-1, 1, 2)), (random.normal(), 10 ** random.uniform(-2, 2))
    if kind == "one-sided":
        alpha, place = random.uniform(0.15, 0.95), (0, place[1])
    if family is ts.nts_std:
        truth = family(alpha, ells[0], ells[1] / (20 if kind == "one-sided" else 1), *place)
    elif family in (ts.ts_plus, ts.ts_minus):
        truth = family(alpha, 3 * ells[0], *place)
    elif kind == "one-sided":
        truth = ts.ts_plus(alpha, 3 * ells[0], *place)
    elif family is ts.gts_std:
        truth = family(alpha, other, random.uniform(-0.6, 0.6), *ells, *place)
    else:
        truth = ts.cts_std(alpha, random.uniform(-0.6, 0.6), *ells, *place)
    size = random.integers(20, 100) if kind == "small" else random.choice([100, 250, 600])
    data = truth.rvs(size, random)
    if kind == "rounded":
        step = stats.iqr(data) * random.uniform(0.08, 0.5)
        data = np.round(data / step) * step
    elif kind == "tied":
        data[random.random(size) < random.uniform(0.01, 0.15)] = np.median(data)
    elif kind == "censored":
        limit = np.quantile(data, random.uniform(0.6, 0.95))
        data = stats.CensoredData.right_censored(data.clip(None, limit), data > limit)
    return Case(kind, family, truth, data)


def nested(family: Any, seed: int) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield restricted fits: the family, and the options of `estimate`."""
    names = [name for name in family.shapes.split(", ") if name.startswith("alpha")]
    lowest = 0 if family.name.endswith("std") else 0.05
    for alpha in (lowest, (0.1, 0.25, 0.5, 0.8, 1, 1.4, 1.8)[seed % 7]):
        yield family, {"fixed": dict.fromkeys(names, alpha)}
    if family in (ts.cts, ts.cts_std, ts.gts_std):
        yield from ((side, {}) for side in (ts.ts_plus, ts.ts_minus))
    if family is ts.gts_std:
        yield ts.cts_std, {}
    if "ell_plus" in family.shapes:
        yield family, {"symmetric": True}


def loglik_of(law: Any, result: Any) -> float:
    """Score a frozen law on the data of a fit, as the fit was scored."""
    with np.errstate(all="ignore"):
        data = Contributions.of(result._observations())
        return likelihood.loglik(data, AccurateDensity(law._law()))


def outcome(seed: int) -> dict[str, Any]:
    """Return what went wrong with one case: how much it loses to the truth and to nested fits."""
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ts.FitWarning)
    kind, family, truth, data = case(seed)
    out = {"kind": kind, "raised": "", "unconverged": False, "truth": 0.0, "nested": (0.0, "")}
    try:
        start = time.perf_counter()
        free = ts.estimate(family, data, "mle")
        out |= {"seconds": time.perf_counter() - start, "unconverged": not free.converged}
        out["truth"] = loglik_of(truth, free) - free.loglik
        out["nested"] = max(
            (
                ts.estimate(inner, data, "mle", **options).loglik - free.loglik,
                f"{inner.name} {options}",
            )
            for inner, options in nested(family, seed)
        )
    except Exception as error:
        out["raised"] = repr(error)
    return out
