"""Tempered stable innovations for the volatility models of the `arch` package."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from ._common import Array, checked, checked_count, labels, optional
from ._common.alignment import matched
from .distributions import cts_std, gts_std, nts_std
from .fitting import residuals
from .fitting.data.ties import Ties
from .fitting.diagnostics import warn_of
from .fitting.model import peaks
from .fitting.model.parameters import Parameter, checked_fixed
from .laws import Law

if TYPE_CHECKING:
    Distribution = Any
else:
    Distribution = optional("arch.univariate", "garch").Distribution

__all__ = ["TemperedStable"]

_FIRST_ALPHA = 0.5
# With more excess kurtosis than Laplace's law, that alpha would start the optimiser among cusps.
_PEAKED = 3.0
_SMOOTH_ALPHA = 1.0
_OUTLIER = 60.0  # median sizes of a residual: twenty years of a stock index reach 20
_OVERSTEP = 0.01  # far more than arch's numerical derivatives step past a bound
_STEP = 3e-5  # in standard deviations: about that of arch's second differences
_MOST_RATIO = 2.0  # of two estimates of one information, and so of an error to the right one
_OF_ONE_RUN = "_watch", "_was_evaluated"  # the attributes that are not pickled

_TOO_SHARP = (
    "the residuals have so sharp a peak that their likelihood has many local maxima, and arch's "
    "optimiser may stop well below the highest, even if it reports success; zero returns or price "
    'ticks can cause that; for a smooth law, pass fixed={"alpha": 1} or a larger alpha'
)
_DOMINATED = (
    "one residual is so far beyond the rest that it sets arch's starting values, from which its "
    "optimiser may stop at a low local maximum; check that value, and try the starting_values of a "
    "fit without it"
)
_CROWDED = (
    "the residuals crowd against an extreme, as at a price limit, so that tail and the value at "
    "risk come out too small; with a constant mean, and those returns set to one value, they are "
    "censored there"
)
_LIMIT_UNSEEN = (
    "unless the mean is constant, most days at a price limit go unseen, and that tail comes out "
    "too light"
)
_NO_ERRORS = (
    "the fitted law has a cusp, so arch's standard errors of the mean's parameters mean nothing, "
    'and may be many times too small; for a smooth law, pass fixed={"alpha": 1}'
)
_NORMAL_INSTEAD = (
    "with a constant variance and every shape fixed, arch fits the normal law by its closed form, "
    "and only reports it under this name; free a shape, or use tempered_stable.estimate"
)


def _first_notes(resids: Array, ties: Ties) -> list[str]:
    notes = [_CROWDED] if ties.miss_a_limit(resids) else []
    sizes = np.abs(resids[ties.share == 0])
    if len(sizes) and sizes.max() > _OUTLIER * np.median(sizes):
        notes.append(_DOMINATED)
    return notes


def _has_false_curvature(law: Law, resids: Array, sd: Array, ties: Ties) -> bool:
    """Say whether a cusp sets the second differences of the likelihood in the location.

    At a smooth maximum they are about the sum of the squared scores. A residual on a cusp makes
    them far larger, and the standard errors that rest on them as much too small.
    """
    if law.max_alpha > peaks.SMOOTH_ALPHA:
        return False
    behind, here, ahead = (
        residuals.terms(law, resids + side * _STEP * sd, sd, ties) for side in (-1, 0, 1)
    )
    ratio = (2 * here - ahead - behind).sum() / ((ahead - behind) ** 2 / 4).sum()
    return not 1 / _MOST_RATIO < ratio < _MOST_RATIO


class _Watch:
    """Follows one run of arch's optimiser, and gives each warning about it once."""

    def __init__(self, count: int) -> None:
        self.count = count  # of the residuals; a call with another number is no part of the run
        self.best = -np.inf
        self.said: set[str] = set()
        self.top: tuple[Law, Array, Array, Ties] | None = None

    def ties_of(self, resids: Array) -> Ties:
        """Read the repeats, unless these are the best point's residuals with another mean."""
        if self.top and len(resids) == self.count:
            _, known, _, ties = self.top
            if np.ptp(resids - known) <= 1e-9 * np.ptp(known):
                return ties
        return Ties.of(resids)

    def see(self, law: Law, resids: Array, sd: Array, ties: Ties, loglik: float) -> None:
        """Look at a trial point, if it is the best so far."""
        if len(resids) != self.count or not loglik > self.best:
            return
        notes: list[str] = [*ties.notes("residuals")]
        if ties.limit.any():
            notes.append(_LIMIT_UNSEEN)
        if self.best == -np.inf:  # the shape of the raw residuals hardly changes after that
            notes += _first_notes(resids, ties)
        self.best = loglik
        self.top = law, resids.copy(), sd, ties
        if peaks.is_too_sharp(law, len(resids)):
            notes.append(_TOO_SHARP)
        warn_of(note for note in notes if note not in self.said)
        self.said.update(notes)

    def finish(self) -> None:
        """Look at the best point, once the run is over."""
        with np.errstate(all="ignore"):
            if self.top and _has_false_curvature(*self.top):
                warn_of([_NO_ERRORS])


class TemperedStable(Distribution):
    """A distribution of standardised residuals for `arch`, with mean 0 and variance 1.

    Parameters
    ----------
    family : {cts_std, gts_std, nts_std}, default: cts_std
        The family. Its shapes are the parameters, in their order.
    fixed : dict, optional
        Shapes to hold fixed, by name, such as ``{"alpha": 0}``. They are then not parameters.
    seed : int, Generator or RandomState, optional
        The source of randomness for simulation, as in arch's own distributions.

    Notes
    -----
    Daily returns often give ``alpha = 0``, which is a bound. The other standard errors are then
    conditional on it, and arch's error for alpha itself means nothing. Fix it to leave it out.

    Equal residuals, as zero returns give, count as rounded, or as censored at a limit. None is left
    out, so that the likelihood compares with arch's others. A `FitWarning` says if they are too
    many, or if the peak is too sharp for arch's optimiser.
    Give returns in percent, or pass ``rescale=True`` to ``arch_model``.

    Examples
    --------
    >>> import arch
    >>> from arch.data import sp500
    >>> from tempered_stable import nts_std
    >>> from tempered_stable.garch import TemperedStable
    >>> returns = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    >>> model = arch.arch_model(returns[-1500:])
    >>> model.distribution = TemperedStable(nts_std, fixed={"alpha": 1})
    >>> list(model.fit(disp="off").params.index[-2:])
    ['ell_plus', 'ell_minus']
    """

    _watch: _Watch | None = None
    _was_evaluated = False

    def __init__(
        self, family: Any = cts_std, fixed: Mapping[str, float] | None = None, *, seed: Any = None
    ) -> None:
        super().__init__(seed=seed)
        if type(family) not in map(type, (cts_std, gts_std, nts_std)):
            raise ValueError(
                "family must be cts_std, gts_std or nts_std, whose laws have mean 0 and variance "
                f"1, and not frozen; got {family!r}"
            )
        # These attributes are pickled.
        self._family = family
        self._fixed = checked_fixed(family._shapes, fixed or {})
        self._free = [shape.name for shape in family._shapes if shape.name not in self._fixed]
        self._name = f"Tempered Stable ({family.name})"
        self.num_params = len(self._free)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _OF_ONE_RUN}

    def _parameter(self, name: str) -> Parameter:
        return self._family._chart.parameters[name]

    def _values(self, parameters: Any) -> Array:
        """Return the parameters as a new array. A Series or a dict is read by its names."""
        names = labels.of_components(parameters)
        if isinstance(parameters, Mapping):
            parameters = list(parameters.values())
        values = np.ravel(checked("parameters", [] if parameters is None else parameters))
        if names is None or len(names) != len(values):
            return values
        places = matched("parameters", names, tuple(self._free), "the shapes")
        return values if places is None else values[places]

    def _shapes(self, parameters: ArrayLike | None) -> list[float]:
        values = self._values(parameters)
        if len(values) != self.num_params:
            raise ValueError(
                f"parameters must have {self.num_params} elements, {self._free}; got {len(values)}"
            )
        given = self._fixed | dict(zip(self._free, values.tolist(), strict=True))
        return [shape.check_scalar(given[shape.name]) for shape in self._family._shapes]

    def frozen(self, parameters: ArrayLike | None = None) -> Any:
        """Return the law of the standardised residuals, given the last parameters of a fit.

        Parameters
        ----------
        parameters : array_like
            The shapes that are not fixed. They come last in the ``params`` of arch's result. A
            Series is read by its names, so it may be the whole of those.

        Returns
        -------
        frozen distribution
            It has mean 0 and variance 1.

        Examples
        --------
        >>> from tempered_stable.garch import TemperedStable
        >>> TemperedStable(fixed={"alpha": 0}).frozen([0.1, 0.5, 0.6])
        cts_std(0.0, 0.1, 0.5, 0.6)
        """
        return self._family(*self._shapes(parameters))

    def parameter_names(self) -> list[str]:
        """Return the names of the shapes that are not fixed."""
        # arch calls this as each fit ends.
        watch, self._watch = self._watch, None
        if watch:
            watch.finish()
        elif not (self._free or self._was_evaluated):  # only the closed form ends so
            warn_of([_NORMAL_INSTEAD])
        self._was_evaluated = False
        return list(self._free)

    def bounds(self, resids: ArrayLike) -> list[tuple[float, float]]:
        """Return the range of each parameter in the search."""
        self._watch = _Watch(np.size(resids))  # arch calls this once, as each fit begins
        return [self._parameter(name).box for name in self._free]

    def constraints(self) -> tuple[Array, Array]:
        """Return the bounds as (A, b), with ``A @ parameters >= b``."""
        low, high = np.reshape([self._parameter(name).box for name in self._free], (-1, 2)).T
        return np.vstack([np.eye(len(low)), -np.eye(len(low))]), np.append(low, -high)

    def starting_values(self, std_resid: ArrayLike) -> Array:
        """Return a symmetric law with the kurtosis of the residuals."""
        residuals = np.asarray(std_resid, dtype=float).ravel()
        residuals = residuals[np.isfinite(residuals)]
        excess = stats.kurtosis(residuals) if len(residuals) > 3 and np.ptp(residuals) else 1.0
        chart = self._family._chart
        free_alpha = _SMOOTH_ALPHA if excess > _PEAKED else _FIRST_ALPHA
        alpha = np.mean([self._fixed.get(name, free_alpha) for name in chart.alphas])
        # Near enough for every family, the excess kurtosis is (2 - alpha) (3 - alpha) ell^2.
        ell = np.clip(np.sqrt(np.clip(excess, 0.3, 10) / ((2 - alpha) * (3 - alpha))), 0.1, 10)
        first = dict.fromkeys(chart.alphas, free_alpha) | dict.fromkeys(chart.ells, ell)
        return np.array([first.get(name, 0.0) for name in self._free])

    def loglikelihood(
        self, parameters: ArrayLike, resids: ArrayLike, sigma2: ArrayLike, individual: bool = False
    ) -> Any:
        """Return the log-likelihood of residuals with these variances, or each one's term.

        arch's derivatives step to just below ``alpha = 0``. The likelihood is mirrored there, which
        holds alpha on its bound in the covariance.
        """
        self._was_evaluated = True
        values = self._values(parameters)
        for index, name in enumerate(self._free[: len(values)]):
            if name in self._family._chart.alphas and values[index] > -_OVERSTEP:
                values[index] = abs(values[index])
        resids, sigma2 = np.broadcast_arrays(np.asarray(resids, float), np.asarray(sigma2, float))
        with np.errstate(all="ignore"):
            law = self._family._law(*self._shapes(values))
            ties = (self._watch.ties_of if self._watch else Ties.of)(resids.ravel())
            sd = np.sqrt(sigma2).ravel()
            terms = residuals.terms(law, resids.ravel(), sd, ties)
            if self._watch and not individual:
                self._watch.see(law, resids.ravel(), sd, ties, terms.sum())
        return terms.reshape(resids.shape) if individual else float(terms.sum())

    def _simulator(self, size: int | tuple[int, ...]) -> Any:
        return self._family.rvs(
            *self._shapes(self._parameters), size=size, random_state=self._generator
        )

    def simulate(self, parameters: ArrayLike) -> Callable[[int | tuple[int, ...]], Array]:
        """Return a function that maps a size to exact draws of standardised residuals."""
        self._shapes(parameters)
        self._parameters = self._values(parameters)
        return self._simulator

    def cdf(self, resids: ArrayLike, parameters: ArrayLike | None = None) -> Any:
        """Return the distribution function of standardised residuals."""
        return self._family.cdf(resids, *self._shapes(parameters))

    def ppf(self, pits: ArrayLike, parameters: ArrayLike | None = None) -> Any:
        """Return their quantiles."""
        return self._family.ppf(pits, *self._shapes(parameters))

    def moment(self, n: int, parameters: ArrayLike | None = None) -> float:
        """Return the moment of order `n`, or nan if that is negative."""
        return np.nan if n < 0 else float(self._family.moment(n, *self._shapes(parameters)))

    def partial_moment(self, n: int, z: float = 0.0, parameters: ArrayLike | None = None) -> float:
        """Return the integral of ``x**n`` times the density up to `z`, or nan if ``n < 0``."""
        if n < 0:
            return np.nan
        order = checked_count("n", n, 0)
        return float(self.frozen(parameters).expect(lambda x: x**order, ub=z))
