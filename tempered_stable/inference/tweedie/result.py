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
from ...sampling.rejection import Seed
from ..checks import likelihood_ratio
from ..checks.goodness import GoodnessOfFit, against_resamples
from ..checks.parallel import Workers
from ..results import report
from ..results.base import Estimate, checked_function, normal_quantile
from ..results.named import Named
from . import checks, intervals


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TweedieResult(Estimate):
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

    def _table(self) -> report.Table:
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
        return report.Table("tweedie", kinds, rows)

    def conf_int(self, level: float = 0.95, *, method: str = "wald") -> Named:
        """Return a confidence interval for each parameter.

        Parameters
        ----------
        level : float, default: 0.95
            The confidence level, in (0, 1).
        method : {"wald", "profile"}, default: "wald"
            "wald" uses the standard errors, and is symmetric in the logs of `mu` and `phi`.
            "profile" gives the values that a likelihood-ratio test would not reject. It holds for
            short samples and on a bound too, and costs about twenty fits.

        Returns
        -------
        tuple
            A pair (low, high) for each parameter, indexed like `params`.

        Examples
        --------
        >>> from tempered_stable import estimate, tweedie
        >>> y = tweedie(1.5, 4, 2).rvs(300, random_state=1)
        >>> low, high = estimate(tweedie, y, fixed={"mu": 4}).conf_int(method="profile").p
        >>> 1.3 < low < high < 1.7
        True
        """
        if method not in ("wald", "profile"):
            raise ValueError(f'method must be "wald" or "profile"; got {method!r}')
        pairs = self._wald_intervals(level)
        if method == "profile":
            totals, values = self._used()
            fixed = {name: values[name] for name in self.fixed}
            with np.errstate(all="ignore"):
                pairs |= intervals.profile(totals, fixed, dict(self.stderr), normal_quantile(level))
        return Named(pairs.keys(), pairs.values())

    def interval(
        self, function: Callable[[Any], float], level: float = 0.95
    ) -> tuple[float, float]:
        """Return a confidence interval for any function of the law, as `FitResult.interval` does.

        Parameters
        ----------
        function : callable
            Maps a frozen distribution like `dist` to one number, smoothly.
        level : float, default: 0.95
            The confidence level, in (0, 1).

        Returns
        -------
        low, high : float

        Examples
        --------
        >>> from tempered_stable import estimate, tweedie
        >>> result = estimate(tweedie, tweedie(1.5, 4, 2).rvs(300, random_state=1))
        >>> low, high = result.interval(lambda law: law.ppf(0.99))
        >>> bool(low < result.dist.ppf(0.99) < high)
        True
        """
        of_law = checked_function(function, self.dist)
        totals, values = self._used()
        fixed = {name: values[name] for name in self.fixed}

        def of_values(moved: Values) -> float:
            return of_law(self.dist.dist(*(moved | self.fixed).values()))

        with np.errstate(all="ignore"):
            return intervals.of_function(totals, fixed, of_values, normal_quantile(level))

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

    def lr_test(self, restricted: TweedieResult) -> likelihood_ratio.LikelihoodRatio:
        """Test a fit of the same data with more parameters fixed, by the likelihood ratio.

        Parameters
        ----------
        restricted : TweedieResult
            It fixes all that this fit does, at the same values, and more.

        Returns
        -------
        named tuple
            ``statistic``, ``df`` and ``pvalue``.

        Examples
        --------
        >>> from tempered_stable import estimate, tweedie
        >>> y = tweedie(3, 4, 0.5).rvs(500, random_state=1)
        >>> estimate(tweedie, y).lr_test(estimate(tweedie, y, fixed={"p": 2})).pvalue < 0.001
        True
        """
        if not isinstance(restricted, TweedieResult):
            raise ValueError(f"restricted must be a TweedieResult, as this is; got {restricted!r}")
        if not all(map(np.array_equal, self._used()[0], restricted._used()[0])):
            raise ValueError(
                "the fits are not of the same data: their values, weights or durations differ, or "
                "are in another order"
            )
        ours, theirs = self._used()[1], restricted._used()[1]
        same = (
            name in restricted.fixed and np.all(ours[name] == theirs[name]) for name in self.fixed
        )
        if not all(same) or np.ndim(theirs["mu"]) > np.ndim(ours["mu"]):
            raise ValueError(
                "the fits are not nested: the restricted one must fix all that this one does, at "
                "the same values, and have a mean for each row only if this one has"
            )
        df = self._unknowns - restricted._unknowns
        return likelihood_ratio.test(
            self.loglik - restricted.loglik, df, likelihood_ratio.Boundary(0)
        )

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

    def goodness_of_fit(
        self,
        n_mc_samples: int = 199,
        *,
        workers: Workers = 1,
        progress: bool = False,
        random_state: Seed = None,
    ) -> GoodnessOfFit:
        """Test the fit by a parametric bootstrap, in which the zeros count too.

        Each resample has the data's durations and any given means, which are not refitted.

        Parameters
        ----------
        n_mc_samples, workers, progress, random_state
            As in `FitResult.goodness_of_fit`.

        Returns
        -------
        named tuple
            The tests ``ad``, ``cvm`` and ``ks``, as there.

        Examples
        --------
        >>> from tempered_stable import estimate, tweedie
        >>> result = estimate(tweedie, tweedie(1.5, 4, 2).rvs(200, random_state=1))
        >>> result.goodness_of_fit(9, random_state=2).ad.null_distribution.shape
        (9,)
        """
        totals, values = self._used()
        resample = checks.resampler(totals, values, list(self.fixed))
        with np.errstate(all="ignore"):
            observed = checks.statistics(totals, values)
        return against_resamples(observed, resample, n_mc_samples, workers, progress, random_state)
