"""scipy's own families, fitted by our likelihood so that they can be compared with ours."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._common import Array
from ..._common.alerts import ignored_in_this_thread
from ..._common.progress import Progress
from ...distributions.masses import with_masses
from ...fitting import likelihood
from ...fitting.data.contributions import Contributions
from ...fitting.data.observations import Observations
from ...fitting.data.repeats import Edge
from ...fitting.data.weighted import median, quantiles, spread, tally
from ..results import masses
from .scipy_density import ScipyDensity

_START_POINTS = 20_000  # scipy's own fit only gives the start, and sees at most this many values
_SEARCHES = 3  # a simplex can collapse, so it is built again until that gains nothing
_EVALUATIONS = 400  # for each parameter, in each search
_SETTLED = 1e-4  # in the log-likelihood
_FIRST_STEP = 0.05  # the simplex's size, as a share of each parameter's own
_LOC, _SCALE = -2, -1  # their places among a family's parameters


class Fit(NamedTuple):
    """A frozen law, its log-likelihood, and a few words on each thing that was unusual."""

    dist: Any
    loglik: float
    remarks: list[str]


def names_of(family: Any) -> list[str]:
    """Return the names of the parameters of any continuous family."""
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def _counted_fmin(progress: Progress, function: Any, *arguments: Any, **options: Any) -> Any:
    """Run scipy's usual optimiser, and count its steps."""

    def counted(*values: Any) -> float:
        progress.step()
        return function(*values)

    return optimize.fmin(counted, *arguments, **options)


def _starts(
    family: Any, data: Observations, fixed: Mapping[str, float], progress: Progress
) -> list[Array]:
    """Return scipy's own fits to values that stand for the observations."""
    points, weights = tally(data.typical, data.weight)
    unit = spread(points, weights)
    count = min(max(round(data.size), len(points)), _START_POINTS)
    values = quantiles(points, weights, (np.arange(count) + 0.5) / count)
    if "loc" in fixed and data.resolution:  # a cell about the edge has its mass beyond it
        values = np.where(values == fixed["loc"], values + data.resolution / 4, values)
    options: dict[str, Any] = {f"f{name}": value for name, value in fixed.items()}
    options["optimizer"] = partial(_counted_fmin, progress)
    starts = [np.array(family.fit(values, **options), dtype=float)]
    if "loc" in fixed:
        return starts
    # That search starts from shapes of 1 and can stall in small or large units, so it also runs on
    # standardised values.
    if "scale" not in fixed:
        centre = median(points, weights)
        with suppress(ValueError, RuntimeError, ArithmeticError):
            *shapes, loc, scale = family.fit((values - centre) / unit, **options)
            starts.append(np.array([*shapes, centre + unit * loc, unit * scale]))
    # It can also put an edge on an observation, so the edge is set back either way.
    shift = np.zeros(len(starts[0]))
    shift[_LOC] = unit / data.size
    return starts + [start + sign * shift for start in starts for sign in (1, -1)]


def _simplex_search(
    loglik: Callable[[Array], float], start: Array, free: Array, unit: float
) -> tuple[Array, float]:
    steps = np.maximum(abs(start), 0.1)
    steps[_LOC] = unit
    steps[_SCALE] = start[_SCALE]

    def moved(u: Array) -> Array:
        values = start.copy()
        values[free] += _FIRST_STEP * steps[free] * u
        return values

    simplex = np.vstack([np.zeros(free.sum()), np.eye(free.sum())])
    options = {
        "initial_simplex": simplex,
        "xatol": 0.05,
        "fatol": _SETTLED / 10,
        "maxfev": _EVALUATIONS * free.sum(),
    }
    found = optimize.minimize(
        lambda u: -loglik(moved(u)), simplex[0], method="Nelder-Mead", options=options
    )
    return moved(found.x), -found.fun


def fit(family: Any, data: Observations, fixed: Mapping[str, float], shown: bool | None) -> Fit:
    """Maximise our likelihood over one of scipy's families, from scipy's own fit.

    Any durations act on the point masses alone.
    """
    free = np.array([name not in fixed for name in names_of(family)])
    data.check(free.sum())

    def loglik(values: Array) -> float:
        progress.step()
        value = likelihood.loglik(contributions, ScipyDensity(family, values))
        return value if value < np.inf else -np.inf

    # Searches through scipy's densities stray where these warn; the row has the outcome.
    with (
        np.errstate(all="ignore"),
        ignored_in_this_thread(),
        Progress(family.name, shown) as progress,
    ):
        contributions = Contributions.of(replace(data, duration=None))
        best = max(_starts(family, data, fixed, progress), key=loglik)
        value = loglik(best)
        if not np.isfinite(value):
            raise ValueError("some of the data lie outside the support of its fit")
        unit = spread(*tally(data.typical, data.weight))
        gain = 0.0
        for _ in range(_SEARCHES if free.any() else 0):
            before = value
            best, value = _simplex_search(loglik, best, free, unit)
            gain = value - before
            if gain < _SETTLED:
                break
        shares = masses.fitted(data, ScipyDensity(family, best))
    *shapes, loc, scale = best.tolist()
    remarks = [] if gain < 100 * _SETTLED else ["did not converge"]
    remarks += ["its amounts do not grow with the duration"] * (data.duration is not None)
    law = with_masses(family(*shapes, loc=loc, scale=scale), shares)
    return Fit(law, float(value), remarks)


def edge_of(family: Any, fixed: Mapping[str, float]) -> Edge | None:
    """Return a fixed `loc` as an edge, if the family's support ends there."""
    if "loc" not in fixed or 0 not in (family.a, family.b):
        return None
    return Edge(1 if family.a == 0 else -1, fixed["loc"], certain=True)
