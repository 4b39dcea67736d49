"""What `estimate` returns for the Tweedie law."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._common import Array
from ...fitting.data import reading
from ...fitting.model.parameters import TWEEDIE, Parameter
from ...fitting.tweedie.totals import STANDARD, Totals, Values
from ..base import Univariate
from ..checks import likelihood_ratio
from ..checks.goodness import Resample
from ..intervals.smooth import SmoothProfile
from ..results import report
from . import checks, intervals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TweedieResult(Univariate):
    """The result of ``estimate(tweedie, y)``.

    Attributes
    ----------
    params : tuple
        `p`, `mu` and `phi`, and then `loc` and `scale`, which are 0 and 1. It is also indexed by
        name. If a mean was given for each row, `mu` is an array in the order of the data.
    dist : frozen distribution
        The fitted law over one unit of time. It then has an entry for each row.
    stderr, cov
        Large-sample standard errors and their covariance, as in `FitResult`. They take the law as
        true, and any given means as known.
    method, fixed, nobs, loglik, aic, bic, notes
        As in `FitResult`. The criteria count no parameter of the model that gave any means.
    converged, at_bounds, evaluations
        How the search ended. It counts the values of p that it tried.

    Examples
    --------
    >>> from tempered_stable import estimate, tweedie
    >>> y = tweedie(1.5, 4, 2).rvs(2000, random_state=1)
    >>> result = estimate(tweedie, y)
    >>> low, high = result.conf_int(0.9999).p
    >>> low < 1.5 < high
    True
    """

    __module__ = "tempered_stable"

    cov: Array
    _totals: dict[str, Array]  # the arguments of `Totals`
    _index: Any  # the labels of their rows, or None

    def _parameters(self) -> Mapping[str, Parameter]:
        return TWEEDIE

    def _used(self) -> tuple[Totals, Values]:
        """Return the rows that have any weight, and the parameters for those."""
        values = {name: value for name, value in self.params.items() if name not in STANDARD}
        return Totals(**self._totals).used(values)

    def _table(self) -> report.Summary:
        totals, values = self._used()
        kinds = [f"{totals.zeros:g} at 0"] * bool(totals.zeros)
        kinds += ["each with its own duration"] * bool((totals.duration != 1).any())
        ends = self._wald_intervals(0.95)
        rows = []
        for name, value in values.items():
            word = "fixed" if name in self.fixed else "on a bound" * (name in self.at_bounds)
            if np.ndim(value):
                kinds.append("each with its own mu, whose average is shown")
                value = float(np.average(value, weights=totals.weight * totals.duration))
                ends[name] = value, value
            rows.append(report.Row(name, value, self.stderr[name], ends[name], word))
        return report.Summary("tweedie", kinds, rows)

    def _free_parameters(self) -> dict[str, Parameter]:
        return {name: TWEEDIE[name] for name in self._used()[1] if name not in self.fixed}

    def _profile(self, level: float) -> SmoothProfile:
        totals, values = self._used()
        units = np.array([1, totals.mean, values["phi"]])
        robust = self.cov[:3, :3] / np.outer(units, units) if self._is_dependent else None
        surface = intervals.surface(totals, {name: values[name] for name in self.fixed}, robust)
        return SmoothProfile(surface, self._free_parameters(), self._quantile(level))

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Values], Any]]:
        self._refuse_exog(exog)
        return self.dist, lambda values: self.dist.dist(*(values | self.fixed).values())

    def _has_data_of(self, other: TweedieResult) -> bool:
        return all(map(np.array_equal, self._used()[0], other._used()[0]))

    def _null(self, restricted: TweedieResult) -> likelihood_ratio.Boundary:
        ours, theirs = self._used()[1], restricted._used()[1]
        same = (n in restricted.fixed and np.all(ours[n] == theirs[n]) for n in self.fixed)
        likelihood_ratio.require_nested(all(same) and np.ndim(theirs["mu"]) <= np.ndim(ours["mu"]))
        return likelihood_ratio.Boundary(0)

    def _bootstrap(self) -> tuple[Array, Resample]:
        totals, values = self._used()
        return checks.statistics(totals, values), checks.resampler(totals, values, list(self.fixed))

    def predict(self, mu: ArrayLike | None = None, durations: ArrayLike = 1.0) -> Any:
        """Return the law of a total for each of some means and durations, at the fitted p and phi.

        Parameters
        ----------
        mu : array_like, optional
            The means over one unit of time, such as a model's predictions for new rows. By default,
            that or those of the fit.
        durations : array_like, default: 1
            The exposures. Labelled ones are put in the order of any labelled means.

        Returns
        -------
        frozen tweedie
            It has the means ``mu * durations`` and the dispersions ``phi * durations**(1 - p)``.
            Each argument is one number or one column, and a masked entry gives nan.

        Examples
        --------
        >>> from tempered_stable import estimate, tweedie
        >>> result = estimate(tweedie, tweedie(1.5, 4, 2).rvs(300, random_state=1))
        >>> result.predict([1, 10], durations=0.5).mean().tolist()
        [0.5, 5.0]
        """
        p, means, phi, *_ = self.params
        if mu is None and np.ndim(means) and self._index is not None:
            rows = sys.modules["pandas"].Series(means, self._index)  # it made the index
            (durations,) = reading.in_one_order(rows, {"durations": durations})
        elif mu is not None:
            means, durations = reading.in_one_order(None, {"mu": mu, "durations": durations})
        count = max(np.size(means), np.size(durations))
        shape = (count,) if np.ndim(means) or np.ndim(durations) else ()
        if mu is not None:
            means = reading.for_each("mu", means, None, count, 0, "()").reshape(shape)
        times = reading.for_each("durations", durations, None, count, 0, "()").reshape(shape)
        if np.size(means) not in (1, count):
            raise ValueError(f"durations must have one value for each of the {len(means)} means")
        return self.dist.dist(p, means * times, phi * times ** (1 - p))

    def plot(self, axes: Any = None) -> Any:
        """Draw density, log-density, Q-Q and tail panels of the positive values.

        A label sets the number of zeros beside the expected one. If the rows have laws of their
        own, each value is shown at the same quantile of one typical law. This needs matplotlib.

        Parameters
        ----------
        axes : array_like of four matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        with np.errstate(all="ignore"):
            return checks.panels(*self._used(), axes)
