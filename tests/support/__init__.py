"""The reference table, and the statistical checks that the tests share.

Each statistical check rejects a correct sampler with probability about ALARM = 1e-6. The suite
makes under 10,000 of them, so new seeds would fail it less than once in 100 runs.
"""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import special, stats

import tempered_stable as ts
from tempered_stable.density.contours import shared

ALARM = 1e-6
Z = stats.norm.isf(ALARM / 2)
ROOT = Path(__file__).parents[2]

# The promises of docs/accuracy.md, from which the tests of values take their tolerances.
LOG_ERROR = 1e-11  # of the log of a density or a tail, over max(1, |value|)
DEEP_ERROR = 1e-10  # the same for a log below -1e100
QUANTILE_ERROR = 1e-10  # of a quantile's probability, relative to it
GRADIENT_ERROR = 1e-8  # of a derivative, over max(1, |value|)
SEARCH_ERROR = 1e-6  # of the logs that a search and a posterior use

internal = pytest.mark.usefixtures("silent_numpy")  # for tests that call below the entry points
quietly = pytest.mark.filterwarnings("ignore::tempered_stable.FitWarning")


class Case(NamedTuple):
    name: str
    shapes: list
    cumulants: list
    rows: list  # x, logpdf, logcdf, logsf, and |x| times the slope of logpdf

    @property
    def law(self):
        return getattr(ts, self.name)(*self.shapes)


CASES = [Case(**row) for row in json.loads((ROOT / "tests/data/reference.json").read_text())]


def slow(*values):
    """Return a case that is not among the default tests."""
    return pytest.param(*values, marks=pytest.mark.slow)


def seeds(count, quick):
    """Return so many seeds, of which only the `quick` ones are among the default tests."""
    return [s if s in quick else slow(s) for s in range(count)]


def each_case(keep=lambda case: True):
    chosen = [case for case in CASES if keep(case)]
    return pytest.mark.parametrize("case", chosen, ids=[f"{c.name}{c.shapes}" for c in chosen])


def chi_square_pvalue(draws, case):
    """Test against the oracle's cdf, in bins out to 1e-5 in each tail if the sample is large."""
    rows = np.array(case.rows)
    x, _, logcdf, *_ = rows[rows[:, 2:4].min(axis=1) > np.log(9 / len(draws))].T
    counts = np.bincount(x.searchsorted(draws), minlength=len(x) + 1)
    return stats.chisquare(counts, len(draws) * np.diff(np.exp(logcdf), prepend=0, append=1)).pvalue


def moment_scores(draws, cumulants):
    """Return z-scores of the first four moments about the true mean, given eight cumulants.

    They hold exactly when the first four cumulants do. An order whose sample mean is still far from
    normal has no valid score and is left out, so every caller also checks a bounded statistic.
    """
    sd = np.sqrt(cumulants[1])
    kappa, moments = [0, 0, *(c / sd**n for n, c in enumerate(cumulants[1:], 2))], [1]
    for n in range(1, 9):
        moments.append(
            sum(special.comb(n - 1, j - 1) * kappa[j] * moments[n - j] for j in range(1, n + 1))
        )
    standard, scores = (draws - cumulants[0]) / sd, []
    for n in range(1, 5):
        variance = (moments[2 * n] - moments[n] ** 2) / len(draws)
        score = ((standard**n).mean() - moments[n]) / np.sqrt(variance)
        # The share of the variance that single draws carry measures the distance from normality.
        normal = moments[2 * n] / moments[2 * n - 2] < (len(draws) / 30) ** 0.35
        scores += [score] * bool(normal)
    return np.array(scores)


def cf_scores(draws, cf, frequencies):
    """Return z-scores of the empirical characteristic function against the function `cf`."""
    t = np.asarray(frequencies, dtype=float)
    true, double = (np.array([complex(cf(v)) for v in values]) for values in (t, 2 * t))
    gap = np.array([np.exp(1j * v * draws).mean() for v in t]) - true
    # The floor keeps the normal bound valid when only a few draws move the sum.
    floor = 100 / len(draws)
    real, imag = (1 + double.real) / 2 - true.real**2, (1 - double.real) / 2 - true.imag**2
    scores = [gap.real / np.sqrt(real + floor), gap.imag / np.sqrt(imag + floor)]
    return np.concatenate(scores) * np.sqrt(len(draws))


def within(scores):
    return np.abs(scores).max(initial=0) < Z


def stored_sample(name):
    """Return simulated data that a test depends on. A seed would not keep them across releases."""
    with np.load(ROOT / "tests/data/samples.npz") as samples:
        return samples[name]


def loglik(family, params, data):
    return family.logpdf(data, *params).sum()


def ideal_sample(law, size):
    """Return evenly spaced quantiles: a sample with no noise, whose fit is next to the law."""
    return law.ppf((np.arange(size) + 0.5) / size)


def hessian_covariance(loglik, point, steps):
    """Invert minus the Hessian of a log-likelihood, by central differences."""
    moves = np.diag(steps)
    hessian = np.empty(moves.shape)
    for i, j in zip(*np.triu_indices(len(moves)), strict=True):
        along = loglik(point + moves[i] + moves[j]) + loglik(point - moves[i] - moves[j])
        across = loglik(point + moves[i] - moves[j]) + loglik(point - moves[i] + moves[j])
        hessian[i, j] = hessian[j, i] = (along - across) / (4 * steps[i] * steps[j])
    return np.linalg.inv(-hessian)


CLAIMS = stored_sample("claims_400")  # of ts_plus(0.5, 4)
INVERSE_GAUSSIAN = {"alpha": 0.5, "loc": 0}  # what makes ts_plus that law, which has closed forms
SKEWED_TRUTH = (0.8, -0.2, 1.0, 1.5, 0.1, 2.0)
SKEWED = stored_sample("skewed")  # of cts_std(*SKEWED_TRUTH)


def on_shared(request, law, x):
    """Return what the shared hyperbolas of one law give, and where they accept it."""
    values, good = shared.invert(request, law, x)
    return values[:, 0], good[0]
