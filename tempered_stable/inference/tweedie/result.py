"""What `estimate` returns for the Tweedie law."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._common import Array, labels
from ...distributions import independent_sum
from ...distributions.masses import WithMasses
from ...fitting.data import reading
from ...fitting.data.observations import Observations
from ...fitting.diagnostics import warn_of
from ...fitting.model.parameters import TWEEDIE, Parameter
from ...fitting.model.terms import constrained, unconstrained
from ...fitting.tweedie import notes
from ...fitting.tweedie.objective import TweedieObjective, power_of
from ...fitting.tweedie.reading import STANDARD, Values, around_zero
from ...fitting.tweedie.totals import Point, Totals
from ...sampling.rejection import Seed, as_random
from ..checks import likelihood_ratio
from ..checks.goodness import Resample
from ..intervals.smooth import SmoothProfile, Surface
from ..intervals.uncertainty import inverse
from ..results import report
from ..sample_fit import SampleFit
from . import checks, errors, laws
from .posterior import TweedieTarget

_TOO_NARROW = (
    "these dated rows depend on each other, but a total over several of them is predicted as if "
    "they did not, so its law is too narrow; fit the totals over the period that you need"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TweedieResult(SampleFit):
    """The result of ``estimate(tweedie, y)``.

    Attributes
    ----------
    params : tuple
        `p`, `mu` and `phi`, and then `loc` and `scale`, which are 0 and 1. It is also indexed by
        name. If a mean was given for each row, `mu` is an array in the order of the data, and
        `phi_power` comes last: a row has the dispersion ``phi * (mu / m)**phi_power``, where m is
        the geometric mean of the means.
    dist : frozen distribution or WithMasses
        The fitted law over one unit of time. It then has an entry for each row.
    ddof : float
        The number of coefficients behind any given means. The criteria count them.
    stderr, cov
        Large-sample standard errors and their covariance, as in `FitResult`. They take the law as
        true.
    continuous, method, fixed, nobs, point_masses, resolution, loglik, aic, bic, notes
        As in `FitResult`. The zeros are the law's own, and no point mass.
    converged, at_bounds, predicted_gain, evaluations
        How the search ended. It counts the steps of Newton's method.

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

    ddof: float = 0.0
    _length: int  # the number of the user's rows
    _index: Any  # their labels, or None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Formats 8 and 9 hold exact totals, with the weight 0 for those that were left out.
        if old := state.pop("_totals", None):
            y, weight, time = old["y"], old["weight"], old["duration"]
            time = None if (time == 1).all() else time
            data = Observations(y, y, y, weight, time, row=np.arange(len(y))).rows(weight > 0)
            state |= {"_data": around_zero(data).plain(), "_length": len(y)}
        super().__setstate__(state)

    def _observations(self) -> Observations:
        assert self._data
        return Observations(**self._data)

    def _values(self) -> tuple[Totals, dict[str, float], dict[str, float]]:
        """Return the rows, the number that a search has for each parameter, and those it held."""
        fixed = self.fixed if "phi_power" in self.params else self.fixed | {"phi_power": 0.0}
        with np.errstate(all="ignore"):
            totals, held = Totals.of(self._observations(), fixed)
        values = {name: value for name, value in self.params.items() if name not in STANDARD}
        return totals, values | held, held

    def _fitted(self) -> tuple[Totals, Point]:
        totals, values, _ = self._values()
        return totals, totals.point(values)

    def _objective(self, visits: float = 10) -> tuple[TweedieObjective, Array]:
        """Return what the search climbed, and the coordinates at which it ended."""
        totals, values, held = self._values()
        objective = TweedieObjective(totals, held, self._prior_choice(), self.ddof, visits)
        return objective, objective.coordinates(totals.point(values))

    def _parameters(self) -> Mapping[str, Parameter]:
        return {name: TWEEDIE[name] for name in self.params._fields}

    def _is_searched(self) -> bool:
        return self._unknowns > round(self.ddof)

    def _wald_intervals(self, level: float) -> dict[str, Any]:
        """Let the interval of p also span that in the prior's coordinate, as it is skewed."""
        intervals = super()._wald_intervals(level)
        if self._prior is not None and "p" not in self.fixed | self._prior:
            ends = power_of(self._observations()).endpoints
            u, log_slope = unconstrained(self.params.p, *ends)
            reach = self._quantile(level) * self.stderr.p / np.exp(log_slope)
            with np.errstate(all="ignore"):
                both = np.append(constrained(u + reach * np.array([-1, 1]), *ends), intervals["p"])
            intervals["p"] = float(both.min()), float(np.minimum(both.max(), ends[1]))
        return intervals

    def _table(self) -> report.Summary:
        data = self._observations()
        zeros = data.weight @ (data.value == 0)
        kinds = [f"{zeros:g} at 0"] * bool(zeros) + data.kinds()
        rows = []
        for name, ends in self._wald_intervals(0.95).items():
            value = self.params[name]
            word = "fixed" if name in self.fixed else "on a bound" * (name in self.at_bounds)
            if np.ndim(value):
                kinds.append(f"each with its own {name}, whose average is shown")
                exposure = data.weight * (1 if data.duration is None else data.duration)
                value = float(np.average(value[data.row], weights=exposure))
                ends = value, value
            if name not in STANDARD:
                rows.append(report.Row(name, value, self.stderr[name], ends, word))
        kinds += [f"ddof={self.ddof:g}"] * bool(self.ddof)
        return report.Summary("tweedie", kinds, rows)

    def _profile(self, level: float) -> SmoothProfile:
        objective, u = self._objective()
        # The unit ridge stands for the width of the coordinates' useful range.
        cov = inverse(objective(None, u).information + np.eye(len(u)))
        days = objective.totals.data.day
        robust = None if days is None else errors.with_dependence(objective, u, cov, days)
        surface = Surface(u, objective.bounds, objective.values, cov, objective.height, robust)
        return SmoothProfile(surface, objective.free, self._quantile(level))

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Values], Any]]:
        self._refuse_exog(exog)
        return self.dist, lambda values: self._with_masses(laws.of_rows(values, self.fixed))

    def _target(self) -> TweedieTarget:
        return TweedieTarget(*self._objective(visits=1))

    def _has_data_of(self, other: TweedieResult) -> bool:
        ours, theirs = self._observations(), other._observations()
        in_order = not np.ndim(self.params.mu) or np.array_equal(ours.high, theirs.high)
        return in_order and ours.same_as(theirs)

    def _null(self, restricted: TweedieResult) -> likelihood_ratio.Boundary:
        ours, theirs = (fit._values()[2] | fit.fixed for fit in (self, restricted))
        same = (np.array_equal(ours[n], theirs.get(n, ()), equal_nan=True) for n in ours)
        by_row = (name in ours for name in theirs if np.ndim(theirs[name]))
        likelihood_ratio.require_nested(all(same) and all(by_row) and self.ddof == restricted.ddof)
        return likelihood_ratio.Boundary(0)

    def _adjusted(self) -> float:
        objective, u = self._objective()
        return self.loglik + objective.adjustment(objective.point(u))

    def _bootstrap(self) -> tuple[Array, Resample]:
        return checks.bootstrap(self._objective()[0], self._fitted()[1])

    def _error_of_mean(self, coefficients: float) -> float:
        """Return the relative variance of a predicted mean that rests on so many coefficients."""
        if "mu" not in self.fixed:
            error = np.nan_to_num(self.stderr.mu / self.params.mu)
        elif coefficients:
            totals, point = self._fitted()
            _, mean, cv2 = totals.laws(point)
            shares = mean / (totals.data.weight * mean).sum()
            error = np.sqrt(coefficients * (totals.data.weight * cv2 * shares**2).sum())
        else:
            return 0.0
        # An estimate that came out low has too small an error, so that is taken one error higher.
        return float(error**2 * (1 + error) ** self.params.p)

    def _new_rows(self, mu: Any, durations: Any) -> tuple[Any, Array]:
        """Check the means, which may be None, and the durations. Put them in one order."""
        own = next((value for value in self.params[1:3] if np.ndim(value)), 0)
        if mu is None:
            rows = labels.labelled(own, self._index) if np.ndim(own) else None
            (durations,) = reading.in_one_order(rows, {"durations": durations})
        elif np.ndim(self.params.phi):
            raise ValueError("this fit has a phi for each of its rows, and so none for a new mean")
        else:
            mu, durations = reading.in_one_order(None, {"mu": mu, "durations": durations})
        means = own if mu is None else mu
        count = np.size(means) if np.size(means) > 1 else np.size(durations)
        shape = (count,) if np.ndim(means) or np.ndim(durations) else ()
        if mu is not None:
            mu = reading.for_each("mu", mu, None, count, 0, "[)").reshape(shape)
        return mu, reading.for_each("durations", durations, None, count, 0, "[)").reshape(shape)

    def predict(
        self, mu: ArrayLike | None = None, durations: ArrayLike = 1.0, *, total: bool = False
    ) -> Any:
        """Return the law of a new total for each of some means and durations, or of their sum.

        It allows for the error of the fitted mean, which does not average out in a large book. For
        given means, that is the error of their `ddof` coefficients.

        Parameters
        ----------
        mu : array_like, optional
            The means over one unit of time, such as a model's predictions for new rows. By default,
            that or those of the fit.
        durations : array_like, default: 1
            The exposures. Labelled ones are put in the order of any labelled means.
        total : bool, default: False
            Whether to return the law of the sum of all the rows. They share the error of the mean,
            which `independent_sum` of their laws would miss.

        Returns
        -------
        frozen distribution
            Each row is a `tweedie` with the mean ``mu * durations``. Its dispersion is
            ``phi * durations**(1 - p)``, times about 1 + t / T for an exposure t that is predicted
            from the exposure T. For another mean or duration than the fit's, any point mass counts
            only in its mean and its variance. Each argument is one number or one column, and a
            masked entry gives nan.

        Warns
        -----
        FitWarning
            For a total over several periods, if the fitted ones depend on each other.

        Examples
        --------
        >>> from tempered_stable import estimate, tweedie
        >>> result = estimate(tweedie, tweedie(1.5, 4, 2).rvs(300, random_state=1))
        >>> result.predict([1, 10], durations=0.5).mean().tolist()
        [0.5, 5.0]
        >>> round(float(result.predict([1, 10], durations=0.5, total=True).mean()), 9)
        5.5
        """
        mu, times = self._new_rows(mu, durations)
        p = self.params.p
        values, fixed = self._values()[1], self.fixed
        if self._is_dependent and (total or (times > np.max(self._fitted()[0].time)).any()):
            warn_of([_TOO_NARROW])
        is_as_fitted = mu is None and not total and (times == 1).all()
        if isinstance(self.dist, WithMasses) and not is_as_fitted:
            fixed = {"mu": self.dist.mean(), "phi": self.dist.var() / self.dist.mean() ** p}
        rates = fixed.get("mu", values["mu"]) if mu is None else mu
        means = rates * times
        with np.errstate(all="ignore"):
            phi = laws.dispersions(values, fixed, rates) * times ** (1 - p)
            if not total:
                rows = laws.frozen(
                    p, means, phi + self._error_of_mean(self.ddof) * means ** (2 - p)
                )
                return self._with_masses(rows) if is_as_fitted else rows
            # Whatever the number of coefficients, a like book has the error of the fitted total.
            own = np.nansum(phi * means**p / np.sum(means) ** 2)
            phi = phi * (1 + self._error_of_mean(min(self.ddof, 1)) / own)
        return independent_sum(laws.frozen(p, means, phi))

    def quantile_residuals(self, random_state: Seed = None) -> Any:
        """Return a residual for each row, which is standard normal if the model is right.

        It is the normal quantile of the row's cdf. For a zero, or a value that is rounded or
        censored, that level is drawn from its range (Dunn and Smyth 1996).

        Parameters
        ----------
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        ndarray or Series
            In the order of the data, and with their labels. It is nan for a row that was left out,
            or set aside as a point mass.

        Warns
        -----
        FitWarning
            If a residual is too far out for a sample of this size. It names the row.

        Examples
        --------
        >>> from tempered_stable import estimate, tweedie
        >>> result = estimate(tweedie, tweedie(1.5, 4, 2).rvs(2000, random_state=1))
        >>> bool(0.9 < result.quantile_residuals(random_state=2).std() < 1.1)
        True
        """
        totals, point = self._fitted()
        data = totals.data
        out = np.full(self._length, np.nan)
        with np.errstate(all="ignore"):
            ends = notes.logits(totals, point)
            shares = 1 - as_random(random_state).random(len(data.weight))
            out[data.row] = checks.normal_scores(*ends, shares)
            warn_of(notes.on_residuals(data, ends, data.size, self._index))
        return labels.labelled(out, self._index)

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
            return checks.panels(*self._fitted(), axes)
