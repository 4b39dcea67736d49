"""scipy's `fit` contract: its many spellings in, a flat tuple out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from . import fitting
from ._common import Array, checked_scalar
from ._family import Family
from .fitting.chart import BETA, ELL_MINUS, ELL_PLUS, LOC, NAMES, Model
from .fitting.data import as_values


class Fittable(Family):
    """A family that can be fitted. Every one is a model within `cts` or `cts_std`."""

    _standard: ClassVar[bool] = False
    _side: ClassVar[int] = 0  # the direction of the jumps, if there is only one

    @property
    def _columns(self) -> dict[str, int]:
        """The place of each argument among the six parameters of `cts`."""
        places = {name: index for index, name in enumerate(NAMES)}
        places["ell"] = ELL_PLUS if self._side > 0 else ELL_MINUS
        return {name: places[name] for name in (*(s.name for s in self._shapes), "loc", "scale")}

    def _six(self, values: Mapping[str, float]) -> Array:
        """Return the six parameters, with nan for those not given."""
        six = np.full(6, np.nan)
        six[[self._columns[name] for name in values]] = list(values.values())
        if self._side:
            six[BETA], six[ELL_PLUS:LOC] = self._side, values.get("ell", np.nan)
        return six

    def _model(self, fixed: Mapping[str, Any]) -> Model:
        """Check the fixed parameters, and return the model that they leave."""
        checks = {info.name: info.check for info in self._shapes}
        values = {}
        for name, value in fixed.items():
            if name not in self._columns:
                raise ValueError(f"fixed may name {', '.join(self._columns)}; got {name!r}")
            value = checks[name](value) if name in checks else value
            values[name] = checked_scalar(name, value, 0 if name == "scale" else -np.inf)
        if len(values) == len(self._columns):
            raise ValueError("All parameters fixed. There is nothing to optimize.")
        return Model(self._standard, self._six(values))

    def _pop_fixed(self, kwds: dict[str, Any]) -> dict[str, Any]:
        fixed = {}
        for index, name in enumerate(self._columns):
            spellings = [f"f{name}", *([f"f{index}", f"fix_{name}"] * (index < len(self._shapes)))]
            given = {key: value for key in spellings if (value := kwds.pop(key, None)) is not None}
            if len(given) > 1:
                raise ValueError(
                    "fit method got multiple keyword arguments to specify the same fixed "
                    f"parameter: {', '.join(given)}"
                )
            fixed.update(dict.fromkeys([name] * len(given), *given.values()))
        return fixed

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        names = list(self._columns)
        model = self._model(dict(zip(names, args or (), strict=False)))
        return tuple(
            fitting.solver.first_shapes(data, model)[list(self._columns.values())].tolist()
        )

    def fit(self, data: Any, *args: Any, **kwds: Any) -> tuple[float, ...]:
        """Return estimates of the shapes, `loc` and `scale`. No starting values are needed.

        Parameters
        ----------
        data : array_like or scipy.stats.CensoredData
            One column of finite numbers. Masked entries are left out.
        *args : float
            Guesses of the shapes. A guess adds a start to the search.
        **kwds
            - ``loc``, ``scale``: guesses.
            - ``f0``, ``f1``, ..., ``f<name>``, ``fix_<name>``, ``floc``, ``fscale``: values to hold
              fixed.
            - ``method``: "MLE" (the default) or "MM", which matches the leading moments.
            - ``optimizer``: a function like `scipy.optimize.fmin`. It starts from the guess if
              that is complete, and otherwise from this method's own estimate.

        Returns
        -------
        tuple of float

        Warns
        -----
        FitWarning
            If the fit is on a bound, is driven by ties, or did not converge. It is still usable.

        See Also
        --------
        tempered_stable.estimate : The same fit, with standard errors and diagnostics.

        Examples
        --------
        >>> from tempered_stable import ts_plus
        >>> claims = ts_plus(0.5, 4).rvs(2000, random_state=1)
        >>> alpha, ell, loc, scale = ts_plus.fit(claims, floc=0)
        >>> abs(alpha - 0.5) < 0.1, loc
        (True, 0.0)
        """
        names, columns = list(self._columns), list(self._columns.values())
        if len(args) > len(self._shapes):
            raise TypeError("Too many input arguments.")
        method, optimizer = str(kwds.pop("method", "mle")).lower(), kwds.pop("optimizer", None)
        if method not in ("mle", "mm"):
            raise ValueError(f"Method '{method}' not available; must be one of 'MLE' and 'MM'")
        guess = dict(zip(names, args, strict=False)) | {n: kwds.pop(n, None) for n in names[-2:]}
        guess = {name: float(value) for name, value in guess.items() if value is not None}
        fixed = self._pop_fixed(kwds)
        if kwds:
            raise TypeError(f"Unknown arguments: {kwds}.")
        model, ours = self._model(fixed), "mle" if method == "mle" else "cumulants"
        if optimizer is None:
            solution = fitting.solve_and_warn(data, model, ours, self._six(guess))
            return tuple(solution.shapes[columns].tolist())

        start = self._six(guess | fixed)[columns]
        if np.isnan(start).any():
            start = fitting.solver.solve(data, model, ours, self._six(guess)).shapes[columns]
        options = {f"f{name}": value for name, value in fixed.items()}
        options |= {"loc": start[-2], "scale": start[-1], "method": method, "optimizer": optimizer}
        data = data if isinstance(data, stats.CensoredData) else as_values(data)
        with np.errstate(all="ignore"):
            return tuple(map(float, super().fit(data, *start[:-2], **options)))
