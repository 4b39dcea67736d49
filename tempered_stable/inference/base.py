"""The inference that every fit has, written once against what its model supplies.

A result supplies `_profile`, `_laws`, `_has_data_of` and, if it is `Univariate`, `_bootstrap`. For
a smooth objective the first is a `SmoothProfile` of its `Surface`.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, Self

import numpy as np
from scipy import special

from .._common import Array, checked_scalar, labels
from .._common.checks import doubt
from ..fitting.diagnostics import Diagnostics
from ..fitting.model.parameters import Parameter
from ..fitting.prior import PriorChoice
from ..sampling.rejection import Seed
from .checks import likelihood_ratio
from .checks.goodness import Batches, GoodnessOfFit, Resample, against_resamples
from .checks.parallel import Workers
from .intervals.dependence import COSINES
from .results import report
from .results.base import Result
from .results.named import Named

_MOST_OUTPUTS = 100  # of a function: each has two searches of its own
_SHORTFALL = 0.01  # the log-likelihood by which a search may end below its maximum


class Profile(Protocol):
    """The likelihood of a fit, cut at one level."""

    def of_parameters(self) -> dict[str, tuple[Any, Any]]:
        """Return the intervals of the free parameters."""

    def of_function(self, function: Callable[[Any], float]) -> tuple[float, float]:
        """Return the interval of a function of whatever the second of `_laws` takes."""


def criteria(loglik: float, unknowns: int, size: float) -> tuple[float, float]:
    """Return the information criteria of Akaike and of Schwarz."""
    return 2 * unknowns - 2 * loglik, float(unknowns * np.log(size) - 2 * loglik)


def reported(diagnostics: Diagnostics) -> dict[str, Any]:
    """Return the fields of a result that tell how its search ended."""
    return {
        "converged": diagnostics.converged,
        "at_bounds": tuple(diagnostics.on_bound),
        "predicted_gain": diagnostics.predicted_gain,
        "evaluations": diagnostics.evaluations,
        "capped": diagnostics.capped,
    }


def stored(prior: PriorChoice | None) -> dict[str, Any]:
    """Return the fields of a result that tell which prior it had."""
    return {} if prior is None else {"_prior": dict(prior.given), "_default_prior": prior.default}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(Result):
    """The result of a fit to a sample, which has a likelihood and standard errors."""

    method: str
    loglik: float
    aic: float = field(init=False)
    bic: float = field(init=False)
    stderr: Named
    symmetric: bool = False
    predicted_gain: float = np.nan
    capped: float = np.nan
    _unknowns: int
    _prior: dict[str, Any] | None = None  # the user's own priors, or None if there was no prior
    _default_prior: str = "returns"  # its name in `prior.DEFAULTS`
    _freedom: float = np.inf  # the degrees of freedom of the errors

    def __post_init__(self) -> None:
        super().__post_init__()
        aic, bic = criteria(self.loglik, self._unknowns, self.nobs)
        vars(self).update(aic=aic, bic=bic)

    @abstractmethod
    def _parameters(self) -> Mapping[str, Parameter]:
        """Return the descriptor of each of `params`."""

    @abstractmethod
    def _table(self) -> report.Summary:
        """Return what the summary shows besides the fields."""

    @abstractmethod
    def _profile(self, level: float) -> Profile:
        """Return the likelihood around the fit, with any prior."""

    @abstractmethod
    def _laws(self, exog: Any) -> tuple[Any, Callable[[Any], Any]]:
        """Return the law that `interval` is of, and how to get it at a point of the profile."""

    @abstractmethod
    def _has_data_of(self, other: Self) -> bool:
        """Say whether another fit has the same observations."""

    @property
    def _is_dependent(self) -> bool:
        return self._freedom == COSINES

    def _is_searched(self) -> bool:
        """Say whether any parameter is free to move."""
        return self._unknowns > 0

    def _prior_choice(self) -> PriorChoice | None:
        return None if self._prior is None else PriorChoice(self._prior, self._default_prior)

    def _free_parameters(self) -> dict[str, Parameter]:
        return {name: own for name, own in self._parameters().items() if name not in self.fixed}

    def _refuse_exog(self, exog: Any) -> None:
        if exog is not None:
            raise ValueError("exog is for a fit that was made with exog, and this one was not")

    def _quantile(self, level: float) -> float:
        """Return the number of standard errors on each side of an interval of this level."""
        below = (1 + checked_scalar("level", level, 0, 1)) / 2
        is_normal = self._freedom == np.inf
        return float(special.ndtri(below) if is_normal else special.stdtrit(self._freedom, below))

    def _wald_intervals(self, level: float) -> dict[str, Any]:
        z = self._quantile(level)
        intervals = {}
        for name, parameter in self._parameters().items():
            if self._prior and name in self._prior:  # it allows nothing beyond its own support
                ends = np.clip(self._prior[name].support(), *parameter.endpoints)
                parameter = replace(parameter, endpoints=tuple(ends))
            with np.errstate(all="ignore"):
                intervals[name] = parameter.wald_interval(self.params[name], self.stderr[name], z)
        return intervals

    def conf_int(self, level: float = 0.95, *, method: str = "wald") -> Named:
        """Return a confidence interval for each parameter.

        Parameters
        ----------
        level : float, default: 0.95
            The confidence level, in (0, 1).
        method : {"wald", "profile"}, default: "wald"
            "wald" uses the standard errors, and is nan for a parameter on a bound. "profile" gives
            the values that a likelihood-ratio test would not reject. It refits many times, and
            holds for short samples and on a bound too. A joint law of over seven columns has it
            for `alpha` and `nu` alone.

        Returns
        -------
        tuple
            A pair (low, high) for each parameter, indexed like `params`, within its range. The
            ends have the parameter's shape. The Wald interval of a positive parameter is
            symmetric in its log.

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
        pairs = self._wald_intervals(level)
        if method == "profile" and self._is_searched():
            with np.errstate(all="ignore"):
                pairs |= self._profile(level).of_parameters()
        return Named(pairs.keys(), pairs.values())

    def _completed(
        self, ends: tuple[float, float], function: Callable[[Any], float], level: float
    ) -> tuple[float, float]:
        """Add to the interval of a function any error that the likelihood does not hold."""
        return ends

    def interval(
        self, function: Callable[[Any], Any], level: float = 0.95, *, exog: Any = None
    ) -> tuple[Any, Any]:
        """Return a confidence interval for any function of the law, such as a value at risk.

        It is the function's range over the laws that a likelihood-ratio test would not reject, so
        it holds with a parameter on a bound too.

        Parameters
        ----------
        function : callable
            Maps a law to a number, or to an array of up to 100, smoothly. The law is like `dist`.
            For a volatility model it is like ``forecast()``, and for a regression like
            ``predict(exog)``. It is called a few hundred times for each number.
        level : float, default: 0.95
            The confidence level of each interval, in (0, 1).
        exog : array_like, Series or DataFrame, optional
            For a fit that was made with `exog`, the columns of the rows to predict.

        Returns
        -------
        low, high : float or ndarray
            Of the function's shape, and with any labels that it gives.

        Examples
        --------
        >>> from tempered_stable import cts_std, estimate
        >>> result = estimate(cts_std, cts_std(0.8, 0, 1, 1).rvs(3000, random_state=1))
        >>> low, high = result.interval(lambda law: law.ppf(0.01))
        >>> bool(low < result.dist.ppf(0.01) < high)
        True
        """
        self._quantile(level)
        if not callable(function):
            raise ValueError(
                f"function must map a frozen distribution to a number; got {function!r}"
            )
        law, law_at = self._laws(exog)
        value = function(law)
        if np.asarray(value).dtype.kind not in "iuf" or not 0 < np.size(value) <= _MOST_OUTPUTS:
            raise ValueError(
                f"function must return a real number, or up to {_MOST_OUTPUTS} of them; got "
                f"{type(value).__name__} of the shape {np.shape(value)}"
            )
        settings = np.geterr()

        def entry(place: int, law: Any) -> float:
            with np.errstate(**settings):
                return float(np.ravel(function(law))[place])

        def ends_of(own: Callable[[Any], float]) -> tuple[float, float]:
            ends = profile.of_function(lambda at: own(law_at(at))) if profile else (own(law),) * 2
            return self._completed(ends, own, level)

        with np.errstate(all="ignore"):
            profile = self._profile(level) if self._is_searched() else None
            ends = [ends_of(partial(entry, place)) for place in range(np.size(value))]
        low, high = np.transpose(ends).reshape(2, *np.shape(value))
        if not np.ndim(value):
            return float(low), float(high)
        axes = getattr(value, "axes", [None])
        return labels.labelled(low, *axes), labels.labelled(high, *axes)

    def _held_by(self, restricted: Self) -> dict[str, Any]:
        """Return the parameters that a restricted fit holds, with their values."""
        return restricted.fixed

    def _null(self, restricted: Self) -> likelihood_ratio.Boundary:
        """Place a restricted fit within this model, or raise if it is not nested."""
        held = self._held_by(restricted)
        same = (name in held and np.all(held[name] == value) for name, value in self.fixed.items())
        likelihood_ratio.require_nested(all(same))
        return likelihood_ratio.Boundary(int("alpha" not in self.fixed and held.get("alpha") == 0))

    def _adjusted(self) -> float:
        """Return the log-likelihood, with any allowance for coefficients from another fit."""
        return self.loglik

    def _climbed_from(self, restricted: Self) -> float:
        """Return the log-likelihood that a search reaches from a restricted fit that is higher."""
        return restricted._adjusted()

    def _design_effect(self, restricted: Self) -> float:
        """Return the factor by which dependence inflates the statistic against a restricted fit."""
        profile: Any = self._profile(0.95)
        tested = [name for name in profile.free if name in self._held_by(restricted)]
        # A smaller family holds no parameter by name, and its test is one of the shapes.
        return profile.effect_on(
            tested or ["alpha_plus" if "alpha_plus" in profile.free else "alpha"]
        )

    def _referred(self, statistic: float, restricted: Self) -> tuple[float, float]:
        """Return what the p-value is taken of, and the degrees of freedom of its denominator."""
        if not self._is_dependent:
            return statistic, np.inf
        return statistic / self._design_effect(restricted), self._freedom

    def lr_test(self, restricted: Self) -> likelihood_ratio.LikelihoodRatio:
        """Test a restricted fit of the same data against this one, by their likelihood ratio.

        Parameters
        ----------
        restricted : result of the same kind
            A fit by the same method whose laws are all in this model: with more parameters fixed,
            with ``symmetric=True``, of a smaller family, or with fewer columns of `exog`.

        Returns
        -------
        named tuple
            ``statistic``, which is twice the gain in `loglik` or else 0, ``df`` and ``pvalue``. The
            p-value allows for a null with alpha at 0, for dated rows that depend on each other,
            and for whatever the errors of a regression's slopes do. Both allow for any `ddof`.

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
        if not isinstance(restricted, type(self)):
            kind = type(self).__name__
            raise ValueError(f"restricted must be a {kind}, as this is; got {restricted!r}")
        likelihood_ratio.check_methods(
            self.method, restricted.method, self._prior, restricted._prior
        )
        if not self._has_data_of(restricted):
            raise ValueError(
                "the fits are not of the same data: their values, weights, truncation, durations "
                "or columns differ, or different repeats were set aside"
            )
        df = self._unknowns - restricted._unknowns
        null = self._null(restricted)
        likelihood_ratio.require_nested(df > 0)
        with np.errstate(all="ignore"):
            loglik, of_null = self._adjusted(), restricted._adjusted()
            if self.method == "mle" and of_null > loglik + _SHORTFALL:
                loglik = self._climbed_from(restricted)
            statistic = max(2 * (loglik - of_null), 0.0)
            pvalue = likelihood_ratio.pvalue(*self._referred(statistic, restricted), df, null)
        return likelihood_ratio.LikelihoodRatio(float(statistic), df, pvalue)

    def _full_table(self) -> report.Summary:
        table = self._table()
        remark = "the rows depend on each other in time, and the errors allow for that"
        return table._replace(kinds=table.kinds + [remark] * self._is_dependent)

    def summary(self) -> str:
        """Return a table of the fit, what was done to the data, and anything that casts doubt.

        Returns
        -------
        str

        Examples
        --------
        >>> from tempered_stable import estimate, nts_std
        >>> data = nts_std(1, 1, 1.5).rvs(5000, random_state=1)
        >>> estimate(nts_std, data).summary().splitlines()[0]
        'nts_std fitted to 5000 observations by map'
        """
        return report.text(self, self._full_table(), self._sections())

    def _repr_html_(self) -> str:
        return report.html(self, self._full_table(), self._sections())

    def to_frame(self) -> Any:
        """Return the summary's table as a DataFrame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter, with its ``estimate`` and ``stderr``, the ends ``low`` and
            ``high`` of its 95% Wald interval, and a ``status`` such as "fixed" or "on a bound".

        Examples
        --------
        >>> from tempered_stable import estimate, nts_std
        >>> data = nts_std(1, 1, 1.5).rvs(2000, random_state=1)
        >>> estimate(nts_std, data, fixed={"alpha": 1}).to_frame().loc["alpha", "status"]
        'fixed'
        """
        return report.frame(self._table())

    def __repr__(self) -> str:
        kind = type(self).__name__
        return f"<{kind} {self.dist!r}, loglik={self.loglik:.3f}, converged={self.converged}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Univariate(Estimate):
    """The result of a fit to one column, which has a test of fit."""

    @abstractmethod
    def _bootstrap(self) -> tuple[Array, Resample | Batches]:
        """Return the statistics of the data, and how to get those of a resample."""

    def goodness_of_fit(
        self,
        n_mc_samples: int = 999,
        *,
        workers: Workers = 1,
        progress: bool | None = None,
        random_state: Seed = None,
        check_input: bool = True,
    ) -> GoodnessOfFit:
        """Test the fit by a parametric bootstrap, which refits each resample by the same method.

        The resamples are truncated, rounded and censored as the data were, and have their
        durations, their `exog` and any means that were given. For a regression or a volatility
        model, it is the standardised residuals that are tested.

        Parameters
        ----------
        n_mc_samples : int, default: 999
            The number of resamples, up to 100,000. The smallest possible p-value is
            ``1 / (n_mc_samples + 1)``.
        workers : int or map-like callable, default: 1
            The number of processes (-1 for all cores), or a function like `map`, such as the
            ``map`` of a pool or of a Dask client. The result does not depend on it.
        progress : bool, optional
            Whether to show a progress bar, which needs tqdm. By default, after five seconds.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.
        check_input : bool, default: True
            Whether to refuse dated rows that depend on each other, as daily returns do.

        Returns
        -------
        named tuple
            The tests ``ad`` (Anderson-Darling), ``cvm`` (Cramer-von Mises) and ``ks``
            (Kolmogorov-Smirnov). Each has a ``statistic``, a ``pvalue`` and a
            ``null_distribution``. A resample that cannot be refitted has the statistic inf.

        Raises
        ------
        ValueError
            For rows that depend on each other. Also for fractional weights, or intervals that
            overlap: such data cannot be drawn again.

        Examples
        --------
        >>> from tempered_stable import estimate, ts_plus
        >>> data = ts_plus(0.5, 4).rvs(200, random_state=1)
        >>> result = estimate(ts_plus, data, fixed={"alpha": 0.5, "loc": 0})
        >>> result.goodness_of_fit(9, random_state=2).ad.null_distribution.shape
        (9,)
        """
        if check_input and self._is_dependent:
            doubt(
                "the test of fit does not apply, as these dated rows depend on each other and it "
                "would reject even the right law; for returns, use the goodness_of_fit of "
                "estimate_garch, which models their volatility"
            )
        with np.errstate(all="ignore"):
            observed, resample = self._bootstrap()
        return against_resamples(observed, resample, n_mc_samples, workers, progress, random_state)
