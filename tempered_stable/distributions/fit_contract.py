"""scipy's `fit` contract: its many spellings in, a flat tuple out."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from ..fitting import solver
from ..fitting.data.observations import Observations
from ..fitting.model.constraints import Model


def _names(family: Any) -> list[str]:
    return [*(info.name for info in family._shapes), "loc", "scale"]


def _pop_fixed(family: Any, kwds: dict[str, Any]) -> dict[str, Any]:
    fixed = {}
    for index, name in enumerate(_names(family)):
        spellings = [f"f{name}", *([f"f{index}", f"fix_{name}"] * (index < len(family._shapes)))]
        given = {key: value for key in spellings if (value := kwds.pop(key, None)) is not None}
        if len(given) > 1:
            raise ValueError(
                "fit method got multiple keyword arguments to specify the same fixed "
                f"parameter: {', '.join(given)}"
            )
        fixed.update(dict.fromkeys([name] * len(given), *given.values()))
    return fixed


def first_guess(family: Any, data: Any, shapes: Any) -> tuple[float, ...]:
    """Return rough parameters to start another optimiser from, given some leading shapes."""
    model = Model.of(family, dict(zip(_names(family), shapes, strict=False)))
    return tuple(solver.first_guess(Observations.of(data), model).values())


def fit(family: Any, data: Any, args: Any, kwds: dict[str, Any]) -> tuple[float, ...]:
    """Do the work of `Family.fit`."""
    names = _names(family)
    if len(args) > len(family._shapes):
        raise TypeError("Too many input arguments.")
    method, optimizer = str(kwds.pop("method", "mle")).lower(), kwds.pop("optimizer", None)
    if method not in ("mle", "mm"):
        raise ValueError(f"Method '{method}' not available; must be one of 'MLE' and 'MM'")
    guess = dict(zip(names, args, strict=False)) | {n: kwds.pop(n, None) for n in names[-2:]}
    guess = {name: float(value) for name, value in guess.items() if value is not None}
    fixed = _pop_fixed(family, kwds)
    repeats = kwds.pop("resolution", None), kwds.pop("ties", "auto")
    if kwds:
        raise TypeError(f"Unknown arguments: {kwds}.")
    model, ours = Model.of(family, fixed), "mle" if method == "mle" else "cumulants"
    observations, notes = solver.prepare(Observations.of(data), model, *repeats)
    start = guess | fixed
    if optimizer is None or len(start) < len(names):
        solution = solver.solve(observations, model, ours, guess)
        start = solution.values
        notes += solution.notes if optimizer is None else []
    solver.warn_of(notes)
    if optimizer is None:
        return tuple(start.values())

    options = {f"f{name}": value for name, value in fixed.items()}
    options |= {"loc": start["loc"], "scale": start["scale"], "method": method}
    data, shapes = observations.for_scipy(method == "mle"), [start[name] for name in names[:-2]]
    with np.errstate(all="ignore"):
        found = stats.rv_continuous.fit(family, data, *shapes, optimizer=optimizer, **options)
    return tuple(map(float, found))
