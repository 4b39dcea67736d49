"""scipy's `fit` contract: its many spellings in, a flat tuple out."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._common import checked_scalar
from .._common.alerts import ignored_in_this_thread
from ..fitting import solver
from ..fitting.data.observations import Observations
from ..fitting.data.preparation import prepare
from ..fitting.data.repeats import require_small
from ..fitting.diagnostics import warn_of
from ..fitting.model.constraints import Model
from ..fitting.model.parameters import LOC, SCALE
from ..fitting.prior import PriorChoice
from ..fitting.problem import Problem
from ..fitting.tweedie import moments, reading, search
from ..fitting.tweedie import notes as tweedie_notes
from ..fitting.tweedie.likelihood import terms
from ..fitting.tweedie.objective import TweedieObjective
from ..fitting.tweedie.totals import Totals

_METHODS = {"mle": "mle", "map": "map", "mm": "cumulants"}  # scipy's name for each of ours


def _names(family: Any) -> list[str]:
    return [*(shape.name for shape in family._shapes), "loc", "scale"]


def spellings(family: Any) -> dict[str, list[str]]:
    """Return the keywords by which scipy lets a user fix each parameter."""
    keywords = {name: [f"f{name}"] for name in _names(family)}
    for index, shape in enumerate(family._shapes):
        keywords[shape.name] += [f"f{index}", f"fix_{shape.name}"]
    return keywords


def _pop_fixed(family: Any, kwds: dict[str, Any]) -> dict[str, Any]:
    fixed = {}
    for name, keys in spellings(family).items():
        given = {key: value for key in keys if (value := kwds.pop(key, None)) is not None}
        if len(given) > 1:
            raise ValueError(
                "fit method got multiple keyword arguments to specify the same fixed "
                f"parameter: {', '.join(given)}"
            )
        if given:
            fixed[name] = given.popitem()[1]
    return fixed


def _pop_guess(family: Any, args: Any, kwds: dict[str, Any]) -> dict[str, float]:
    if len(args) > len(family._shapes):
        raise TypeError("Too many input arguments.")
    guess = dict(zip(_names(family), args, strict=False))
    guess["loc"] = kwds.pop("loc", None)
    guess["scale"] = kwds.pop("scale", None)
    return {name: float(value) for name, value in guess.items() if value is not None}


def fitstart(family: Any, data: Any, shapes: Any) -> tuple[float, ...]:
    """Return rough parameters to start another optimiser from, given some leading shapes."""
    model = Model.of(family, dict(zip(family._chart.parameters, shapes, strict=False)))
    with np.errstate(all="ignore"):
        return tuple(Problem(Observations.of(data), model).rough_values().values())


class _Options(NamedTuple):
    method: str  # as scipy names it
    optimizer: Any
    resolution: Any
    ties: Any
    prior: PriorChoice | None


def _last_options(kwds: dict[str, Any]) -> _Options:
    """Read what is left of the keywords, after the guesses and the fixed values."""
    method = str(kwds.pop("method", "mle")).lower()
    if method not in _METHODS:
        raise ValueError(f"Method '{method}' not available; must be one of 'MLE', 'MM' and 'MAP'")
    optimizer = kwds.pop("optimizer", None)
    prior = PriorChoice.of(method, kwds.pop("prior", None))
    if prior is not None and optimizer is not None:
        raise ValueError('method="MAP" has its own search, and takes no optimizer')
    options = _Options(
        method, optimizer, kwds.pop("resolution", None), kwds.pop("ties", "auto"), prior
    )
    if kwds:
        raise TypeError(f"Unknown arguments: {kwds}.")
    return options


def fit(family: Any, data: Any, args: Any, kwds: dict[str, Any]) -> tuple[float, ...]:
    """Fit a family, given the arguments of scipy's `fit`, and return its tuple."""
    guess = _pop_guess(family, args, kwds)
    fixed = _pop_fixed(family, kwds)
    method, optimizer, resolution, ties, prior = _last_options(kwds)
    model = Model.of(family, fixed)
    observations, notes = prepare(Observations.of(data), model.edge, resolution, ties)
    if model.edge and model.edge.place in observations.point_masses:
        raise ValueError(
            "some values are exactly at the fixed loc, and these parameters cannot hold such a "
            "point mass; use estimate, whose dist has the mass too, or fit tweedie"
        )
    require_small(observations.point_masses, observations.size)
    if optimizer is None:
        solution = solver.solve(observations, model, _METHODS[method], guess=guess, prior=prior)
        warn_of(notes + solution.notes)
        return tuple(solution.values.values())

    start = guess | fixed
    if len(start) < len(model.names):
        start = solver.solve(observations, model, _METHODS[method], guess=guess).values
    warn_of(notes)
    options = {f"f{name}": value for name, value in fixed.items()}
    options |= {"loc": start["loc"], "scale": start["scale"], "method": method}
    shapes = [start[shape.name] for shape in family._shapes]
    data = observations.for_scipy(intervals=method == "mle")
    with np.errstate(all="ignore"):
        found = stats.rv_continuous.fit(family, data, *shapes, optimizer=optimizer, **options)
    return tuple(map(float, found))


def fit_tweedie(family: Any, data: Any, args: Any, kwds: dict[str, Any]) -> tuple[float, ...]:
    """Fit the Tweedie law as scipy asks. Any optimiser of the user's goes on from our estimate."""
    guess = _pop_guess(family, args, kwds)
    fixed = _pop_fixed(family, kwds)
    method, optimizer, resolution, ties, prior = _last_options(kwds)
    loc = LOC.check_scalar(fixed.pop("loc", 0.0))
    scale = SCALE.check_scalar(fixed.pop("scale", 1.0))
    if len(fixed) == len(family._shapes):
        raise ValueError("All parameters fixed. There is nothing to optimize.")
    if any(map(np.ndim, fixed.values())):
        raise ValueError('for a value for each row, use estimate(tweedie, y, fixed={"mu": means})')
    rows, fixed, *_ = reading.read(data, fixed)
    with np.errstate(all="ignore"):
        standard = {name: (getattr(rows, name) - loc) / scale for name in ("value", "low", "high")}
        step = None if resolution is None else checked_scalar("resolution", resolution, 0) / scale
        # Moments and scipy's own likelihood take every value as it is.
        ties = ties if method != "mm" and optimizer is None else "keep"
        rows, notes = reading.prepared(replace(rows, **standard), step, ties)
        require_small(rows.point_masses, rows.size)
        totals, held = Totals.of(rows, fixed)
        if method == "mm":
            values, diagnostics = moments.solve(totals, held)
            notes += diagnostics.notes({}, ())
        else:
            found = search.solve(TweedieObjective(totals, held, prior, 0))
            values = found.values
            notes += tweedie_notes.of_fit(found, terms(totals, found.point), step is not None)
        shapes = [values[shape.name] for shape in family._shapes]
        if optimizer is None:
            warn_of(notes)
            return (*shapes, loc, scale)
        start = [(values | guess | fixed)[shape.name] for shape in family._shapes]
        options = {f"f{name}": v for name, v in (fixed | {"loc": loc, "scale": scale}).items()}
        options |= {"method": method, "optimizer": optimizer}
        data = Observations.of(data).for_scipy(intervals=False)
        with ignored_in_this_thread():  # the optimiser strays out of the supported range
            return tuple(map(float, stats.rv_continuous.fit(family, data, *start, **options)))
