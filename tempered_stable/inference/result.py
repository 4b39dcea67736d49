"""What `estimate` returns for one column of data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common import Array
from ..distributions.masses import WithMasses, with_masses
from ..fitting import moments, solver
from ..fitting.data.observations import Observations
from ..fitting.model.constraints import Model
from ..fitting.model.parameters import Parameter
from ..fitting.problem import Problem
from ..laws import Law, law_of
from ..sampling.rejection import Seed
from .bayes import posterior
from .bayes.posterior import Posterior
from .checks import likelihood_ratio, plots
from .checks.goodness import Estimator, GoodnessOfFit, bootstrap
from .checks.parallel import Workers
from .intervals.profile import Profile
from .results import masses, report
from .results.base import Estimate, checked_function, normal_quantile
from .results.named import Named


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FitResult(Estimate):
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
        Large-sample standard errors, which include any prior, indexed like `params`:
        0 for a fixed parameter, and nan for one on a bound.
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

    cov: Array
    # A pickle of format 1 has none of what follows, but the exact values as `_values`.
    _data: dict[str, Any] | None = None  # the arguments of `Observations`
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

    @property
    def point_masses(self) -> dict[float, float]:
        """Each value whose repeats were set aside, with their share of all the data."""
        return self._observations().point_masses if self._data else {}

    @property
    def resolution(self) -> float:
        """The step to which the values were taken as rounded, or 0."""
        return float(self._data["resolution"] if self._data else 0)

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

    def _profile(self, level: float) -> Profile:
        z = normal_quantile(level)
        if self.method in moments.METHODS:
            raise ValueError(
                f'a likelihood interval needs method="mle" or "map"; this fit is by {self.method}'
            )
        return Profile(self._problem(), dict(self.params), z)

    def _problem(self) -> Problem:
        return Problem(self._observations(), self._model_around_fit(), self._prior_choice())

    def conf_int(self, level: float = 0.95, *, method: str = "wald") -> Named:
        """Return a confidence interval for each parameter.

        Parameters
        ----------
        level : float, default: 0.95
            The confidence level, in (0, 1).
        method : {"wald", "profile"}, default: "wald"
            "wald" uses the standard errors, and is nan for a parameter on a bound. "profile" gives
            the values that a likelihood-ratio test would not reject. It refits many times, and
            holds for short samples and on a bound too. If the fitted peak is a sharp cusp, the test
            has two degrees of freedom, as the fit could also pick the observation to put it on.

        Returns
        -------
        tuple
            A pair (low, high) for each parameter, indexed like `params`, within its range. Wald
            intervals of the ells and the scale are symmetric in the log.

        Examples
        --------
        >>> from tempered_stable import estimate, ts_plus
        >>> claims = ts_plus(0.5, 4).rvs(500, random_state=1)
        >>> low, high = estimate(ts_plus, claims, fixed={"loc": 0}).conf_int(method="profile").alpha
        >>> 0.3 < low < high < 0.7
        True
        """
        if method not in ("wald", "profile"):
            raise ValueError(f'method must be "wald" or "profile"; got {method!r}')
        model = self._model_around_fit()
        pairs = self._wald_intervals(level)
        if method == "profile" and model.free:
            with np.errstate(all="ignore"):
                pairs |= self._profile(level).of_parameters()
            pairs |= {name: pairs[other] for name, other in model.same.items()}
        return Named(pairs.keys(), pairs.values())

    def interval(
        self, function: Callable[[Any], float], level: float = 0.95
    ) -> tuple[float, float]:
        """Return a confidence interval for any function of the law, such as a value at risk.

        It is the function's range over the laws that a likelihood-ratio test would not reject, so
        it holds with a parameter on a bound too.

        Parameters
        ----------
        function : callable
            Maps a law like `dist` to one number, smoothly. It is called a few hundred times.
        level : float, default: 0.95
            The confidence level, in (0, 1).

        Returns
        -------
        low, high : float

        Examples
        --------
        >>> from tempered_stable import cts_std, estimate
        >>> result = estimate(cts_std, cts_std(0.8, 0, 1, 1).rvs(3000, random_state=1))
        >>> low, high = result.interval(lambda law: law.ppf(0.01))
        >>> bool(low < result.dist.ppf(0.01) < high)
        True
        """
        of_frozen = checked_function(function, self.dist)

        shares = self.dist.masses if isinstance(self.dist, WithMasses) else {}

        def of_law(law: Law) -> float:
            return of_frozen(with_masses(self.continuous.dist._from_law(law), shares))

        ends = of_frozen(self.dist), of_frozen(self.dist)
        with np.errstate(all="ignore"):
            if self._model_around_fit().free:
                ends = self._profile(level).of_function(of_law)
            if shares:
                z = normal_quantile(level)
                ends = masses.widened(ends, of_frozen, self.dist, self._observations(), z)
        return ends

    def posterior(
        self, size: int = 1000, random_state: Seed = None, *, progress: bool | None = None
    ) -> Posterior:
        """Draw the parameters from their posterior, for a fit that has a prior.

        Parameters
        ----------
        size : int, default: 1000
            The number of draws, up to 100,000. The sampler goes on until they are worth at least
            about half as many independent ones, in the tails too.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.
        progress : bool, optional
            Whether to show a progress bar, which needs tqdm. By default, one appears after five
            seconds if that is installed.

        Returns
        -------
        Posterior
            The draws, intervals for any function of the law, and the predictive law.

        Warns
        -----
        FitWarning
            If the sampler falls well short of that effective size, its weights keep a heavy tail,
            or the draws mostly extrapolate.

        Examples
        --------
        >>> from tempered_stable import cts_std, estimate
        >>> result = estimate(cts_std, cts_std(1, 0, 1, 1).rvs(100, random_state=1), "map")
        >>> draws = result.posterior(200, random_state=1)
        >>> bool(draws.predictive.ppf(1e-4) < result.dist.ppf(1e-4))
        True
        """
        if self._prior is None:
            raise ValueError(f'a posterior needs method="map"; this fit is by {self.method}')
        if not self._model_around_fit().free:
            raise ValueError("a posterior needs a free parameter; this fit has none")
        with np.errstate(all="ignore"):
            problem = self._problem()
        values = dict(self.params)
        return posterior.draw(self.dist, problem, values, size, random_state, progress)

    def lr_test(self, restricted: FitResult) -> likelihood_ratio.LikelihoodRatio:
        """Test a restricted fit of the same data against this one, by their likelihood ratio.

        Parameters
        ----------
        restricted : FitResult
            A fit by the same method whose laws are all in this model: with more parameters fixed,
            with ``symmetric=True``, or of a smaller family.

        Returns
        -------
        named tuple
            ``statistic``, which is twice the gain in `loglik`, ``df`` and ``pvalue``. For a null
            with alpha at 0, the p-value is that of the even mixture of chi-square laws with ``df``
            and ``df - 1`` degrees of freedom.

        Raises
        ------
        ValueError
            If the fits are not nested, are not of the same data, or are not both by "map" or
            both by "mle".

        Warns
        -----
        FitWarning
            If the p-value is only a guide, as for a one-sided null, or a fit with a sharp cusp.

        Examples
        --------
        >>> from tempered_stable import cts_std, estimate
        >>> data = cts_std(0.8, -0.5, 1, 1.5).rvs(3000, random_state=1)
        >>> test = estimate(cts_std, data).lr_test(estimate(cts_std, data, symmetric=True))
        >>> test.df, test.pvalue < 0.001
        (2, True)
        """
        if not isinstance(restricted, FitResult):
            raise ValueError(f"restricted must be a FitResult, as this is; got {restricted!r}")
        likelihood_ratio.check_methods(self, restricted)
        if not self._observations().same_as(restricted._observations()):
            raise ValueError(
                "the fits are not of the same data: their values, weights, truncation or durations "
                "differ, or different repeats were set aside"
            )
        model = self._model()
        boundary = likelihood_ratio.boundary(model, restricted._model(), dict(restricted.params))
        df = self._unknowns - restricted._unknowns
        loglik = self.loglik
        if likelihood_ratio.missed_its_maximum(self, restricted):
            loglik = solver.solve(
                self._observations(), model, "mle", law_of(restricted.continuous)
            ).loglik
        test = likelihood_ratio.test(loglik - restricted.loglik, df, boundary)
        likelihood_ratio.warn_of_cusps(
            self._observations(), model, dict(self.params), law_of(restricted.continuous)
        )
        return test

    def _table(self) -> report.Table:
        fixed = self._model().fixed
        rows = []
        for name, ends in self._wald_intervals(0.95).items():
            word = "fixed" if name in fixed else ""
            if np.isnan(self.stderr[name]):
                word = "on a bound" if name in self.at_bounds else "unidentified"
            rows.append(report.Row(name, self.params[name], self.stderr[name], ends, word))
        for name, (value, error) in (self._readable or {}).items():
            ends = Parameter(name).wald_interval(value, error, normal_quantile(0.95))
            rows.append(report.Row(name, value, error, ends, "" if error else "held"))
        kinds = self._observations().kinds() if self._data else []
        return report.Table(self.continuous.dist.name, kinds, rows)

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

    def goodness_of_fit(
        self,
        n_mc_samples: int = 199,
        *,
        workers: Workers = 1,
        progress: bool = False,
        random_state: Seed = None,
    ) -> GoodnessOfFit:
        """Test the fit by a parametric bootstrap, which refits each resample by the same method.

        The resamples are truncated, rounded and censored as the data were.

        Parameters
        ----------
        n_mc_samples : int, default: 199
            The number of resamples, up to 100,000. The smallest possible p-value is
            ``1 / (n_mc_samples + 1)``.
        workers : int or map-like callable, default: 1
            The number of processes (-1 for all cores), or a function like `map`, such as the
            ``map`` of a pool or of a Dask client. The result does not depend on it.
        progress : bool, default: False
            Whether to show a progress bar. This needs tqdm.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        named tuple
            The tests ``ad`` (Anderson-Darling), ``cvm`` (Cramer-von Mises) and ``ks``
            (Kolmogorov-Smirnov). Each has a ``statistic``, a ``pvalue`` and a
            ``null_distribution``. A resample that cannot be refitted has the statistic inf.

        Raises
        ------
        ValueError
            For fractional weights, or intervals that overlap: such data cannot be drawn again.

        Examples
        --------
        >>> from tempered_stable import estimate, ts_plus
        >>> data = ts_plus(0.5, 4).rvs(200, random_state=1)
        >>> result = estimate(ts_plus, data, fixed={"alpha": 0.5, "loc": 0})
        >>> result.goodness_of_fit(9, random_state=2).ad.null_distribution.shape
        (9,)
        """
        fit = (
            Estimator(self._model_around_fit(), self.method, self._prior_choice()),
            dict(self.params),
            self._observations(),
        )
        return bootstrap(*fit, n_mc_samples, workers, progress, random_state)
