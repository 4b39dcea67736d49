"""What `estimate` returns for one column of data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array
from ..fitting import moments, solver
from ..fitting.data.observations import Observations
from ..fitting.model.constraints import Model
from ..fitting.model.parameters import Parameter
from ..fitting.problem import Problem
from ..laws import Law, law_of
from .bayes.target import ChartTarget
from .checks import likelihood_ratio, plots
from .checks.goodness import Batches, Estimator, Resample, bootstrap
from .intervals.profile import ThoroughProfile
from .results import report
from .sample_fit import SampleFit


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult(SampleFit):
    """The result of `estimate`.

    Attributes
    ----------
    params : tuple
        The shapes, `loc` and `scale`. It is also indexed by name: ``params["alpha"]``,
        ``params.alpha``.
    dist : frozen distribution or WithMasses
        The fitted law of all the data, with any point masses.
    continuous : frozen distribution
        The member of the family at `params`. It is `dist` itself, unless there is a point mass.
    method : str
        The method of estimation.
    fixed : dict
        The parameters that were held fixed.
    symmetric : bool
        Whether the law was held symmetric.
    nobs : int or float
        The number of observations, or the sum of their weights. Like `loglik`, it leaves out any
        point masses.
    point_masses : dict
        Each value whose repeats were set aside, with their share of all the data.
    resolution : float
        The step to which the values were taken as rounded, or 0.
    loglik, aic, bic : float
        The log-likelihood, which leaves out any prior, and the information criteria.
    stderr : tuple
        Large-sample standard errors, which include any prior and allow for dated rows that depend
        on each other. They are indexed like `params`: 0 for a fixed parameter, and nan for one on
        a bound.
    cov : ndarray
        The covariance matrix, in the order of `params`. It is conditional on any parameter that is
        on a bound, whose row and column are 0.
    converged : bool
        Whether the search ended at a confirmed optimum.
    at_bounds : tuple of str
        The parameters that ended on a bound of the search.
    predicted_gain : float
        The log-likelihood that the search expected to gain by going on. It is nan for the methods
        of moments.
    evaluations : int
        The number of laws that the search tried.
    capped : float
        The number of observations whose density a cap lowers by over 0.05 in `loglik`.
    notes : tuple of str
        What was done to the data, what was unusual, and why the standard errors may not hold.
        Each string also has a ``code``, such as "on_bound", and a ``section``: "data", "law" or
        "errors".
    conventions : dict
        `continuous` as named tuples, under names such as "cts_std", "levy", "cgmy" and
        "tweedie". A convention that cannot express the law is left out.

    Examples
    --------
    >>> from tempered_stable import cts_std, estimate
    >>> data = cts_std(0.8, 0, 1, 1).rvs(2000, random_state=1)
    >>> result = estimate(cts_std, data, fixed={"alpha": 0.8})
    >>> result.params.alpha, result.stderr.alpha
    (0.8, 0.0)
    >>> low, high = result.conf_int(0.999)["scale"]
    >>> low < 1 < high
    True
    >>> sorted(result.conventions)
    ['cts', 'cts_std', 'levy', 'sigma']
    """

    __module__ = "tempered_stable"

    # A pickle of format 1 has neither this nor `_data`, but the exact values as `_values`.
    _readable: dict[str, tuple[float, float]] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Up to format 8, a flag said whether alpha had the term of positive data.
        default = "returns" if state.pop("_positive_prior", False) else "first"
        super().__setstate__({"_default_prior": default} | state)

    @property
    def conventions(self) -> dict[str, Any]:
        """The member of the family in each convention that can express it."""
        with np.errstate(all="ignore"):
            return dict(self.continuous.dist._conventions(law_of(self.continuous)))

    def _parameters(self) -> Mapping[str, Parameter]:
        return self._model().parameters

    def _model(self) -> Model:
        return Model.of(self.continuous.dist, self.fixed, self.symmetric)

    def _model_around_fit(self) -> Model:
        """Return the model for intervals and resamples: the laws that the fit's neighbours are."""
        model = self._model()
        if model.breaks_at_one and self.params.alpha == 1:
            return model.fixing({"alpha": 1.0})  # the laws on either side are infinitely far off
        bounded = model.within_edge()
        return bounded if bounded and self.params.alpha < 1 else model

    def _observations(self) -> Observations:
        if self._data:
            return Observations(**self._data)
        if len(values := vars(self)["_values"]) < self.nobs:
            raise ValueError("this result was stored without its censored data; fit them again")
        return Observations.of(values)

    def _profile(self, level: float) -> ThoroughProfile:
        if self.method in moments.METHODS:
            raise ValueError(
                f'a likelihood interval needs method="mle" or "map"; this fit is by {self.method}'
            )
        return ThoroughProfile(self._problem(), dict(self.params), self._quantile(level))

    def _problem(self) -> Problem:
        return Problem(self._observations(), self._model_around_fit(), self._prior_choice())

    def _is_searched(self) -> bool:
        return bool(self._model_around_fit().free)

    def _laws(self, exog: Any) -> tuple[Any, Callable[[Law], Any]]:
        self._refuse_exog(exog)
        return self.dist, lambda law: self._with_masses(self.continuous.dist._from_law(law))

    def _target(self) -> ChartTarget:
        return ChartTarget(self._problem(), dict(self.params))

    def _has_data_of(self, other: FitResult) -> bool:
        return self._observations().same_as(other._observations())

    def _null(self, restricted: FitResult) -> likelihood_ratio.Boundary:
        model = self._model()
        null = likelihood_ratio.boundary(model, restricted._model(), dict(restricted.params))
        law = law_of(restricted.continuous)
        likelihood_ratio.warn_of_cusps(self._observations(), model, dict(self.params), law)
        return null

    def _climbed_from(self, restricted: FitResult) -> float:
        start = law_of(restricted.continuous)
        return solver.solve(self._observations(), self._model(), "mle", start).loglik

    def _design_effect(self, restricted: FitResult) -> float:
        return self._profile(0.95).effect_against(law_of(restricted.continuous))

    def _table(self) -> report.Summary:
        fixed = self._model().fixed
        rows = []
        for name, ends in self._wald_intervals(0.95).items():
            word = "fixed" if name in fixed else ""
            if np.isnan(self.stderr[name]):
                word = "on a bound" if name in self.at_bounds else "unidentified"
            rows.append(report.Row(name, self.params[name], self.stderr[name], ends, word))
        for name, (value, error) in (self._readable or {}).items():
            ends = Parameter(name).wald_interval(value, error, self._quantile(0.95))
            rows.append(report.Row(name, value, error, ends, "" if error else "held"))
        kinds = self._observations().kinds() if self._data else []
        return report.Summary(self.continuous.dist.name, kinds, rows)

    def plot(self, axes: Any = None) -> Any:
        """Draw density, log-density, Q-Q and tail panels. This needs matplotlib.

        Parameters
        ----------
        axes : array_like of four matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plots.fit_panels(law_of(self.continuous), self._observations(), axes)

    def _bootstrap(self) -> tuple[Array, Resample | Batches]:
        estimator = Estimator(self._model_around_fit(), self.method, self._prior_choice())
        return bootstrap(estimator, dict(self.params), self._observations())
