"""What `estimate` returns. It holds plain data only, so that its pickles outlive the internals."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .. import parameters, plotting
from .._common import Array, checked_scalar
from ..sampling.rejection import Seed
from .goodness import GoodnessOfFit, Workers, bootstrap


class Named(tuple[Any, ...]):
    """A tuple in the order of a distribution's arguments, which is also indexed by their names.

    ``values.alpha``, ``values["alpha"]``, ``values[0]``, ``dict(values)`` and ``cts(*values)`` all
    work.
    """

    _fields: tuple[str, ...]

    def __new__(cls, names: Iterable[str], values: Iterable[Any]) -> Named:
        """Pair the names with the values."""
        self = super().__new__(cls, values)
        self._fields = tuple(names)
        return self

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self._fields, tuple(self)

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        return key in self._fields if isinstance(key, str) else super().__contains__(key)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._fields:
            raise AttributeError(f"there is no parameter {name!r}")
        return self[name]

    def __repr__(self) -> str:
        return f"({', '.join(f'{name}={value!r}' for name, value in self.items())})"

    def _asdict(self) -> dict[str, Any]:
        return dict(zip(self._fields, self, strict=True))

    def keys(self) -> Any:
        """Return the names."""
        return self._asdict().keys()

    def values(self) -> Any:
        """Return the values."""
        return self._asdict().values()

    def items(self) -> Any:
        """Return the pairs of name and value."""
        return self._asdict().items()


def _is_size(name: str) -> bool:
    return name.startswith(("ell", "scale"))


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """The result of `estimate`.

    Attributes
    ----------
    params : tuple
        The shapes, `loc` and `scale`. It is also indexed by name: ``params["alpha"]``,
        ``params.alpha``.
    dist : frozen distribution
        The fitted law.
    method : str
        The method of estimation.
    fixed : dict
        The parameters that were held fixed.
    nobs : int
        The number of observations.
    loglik, aic, bic : float
        The log-likelihood of `dist`, and the information criteria.
    stderr : tuple
        Large-sample standard errors, indexed like `params`: 0 for a fixed parameter, and nan for
        one on a bound.
    cov : ndarray
        The covariance matrix, in the order of `params`.
    converged : bool
        Whether the search ended at a confirmed optimum.
    at_bounds : tuple of str
        The parameters that ended on a bound of the search.
    notes : tuple of str
        What was unusual about the fit, and why the standard errors may not hold.
    conventions : dict
        The fitted law as named tuples, under "cts", "cts_std", "sigma", "levy", "cgmy" and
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

    params: Named
    dist: Any
    method: str
    fixed: dict[str, float]
    nobs: int
    loglik: float
    stderr: Named
    cov: Array
    converged: bool
    at_bounds: tuple[str, ...]
    notes: tuple[str, ...]
    _unknowns: int
    _values: Array  # the observations that are not censored

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return 2 * self._unknowns - 2 * self.loglik

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return float(self._unknowns * np.log(self.nobs) - 2 * self.loglik)

    @property
    def conventions(self) -> dict[str, Any]:
        """The fitted law in each convention that can express it."""
        law = parameters.law_of(self.dist)
        out: dict[str, Any] = {"cts_std": parameters.to_std(law)}
        if self.params.alpha > 0 and (parameters.fits_cts(law) or self.dist.dist.name == "cts"):
            out["cts"] = parameters.to_cts(law)
        for name in ("sigma", "levy", "cgmy", "tweedie"):
            with suppress(ValueError):
                out[name] = getattr(parameters, f"to_{name}")(law)
        return out

    @np.errstate(all="ignore")
    def conf_int(self, level: float = 0.95) -> Named:
        """Return large-sample (Wald) confidence intervals.

        Parameters
        ----------
        level : float, default: 0.95
            The confidence level, in (0, 1).

        Returns
        -------
        tuple
            A pair (low, high) for each parameter, indexed like `params`. The intervals of the ells
            and the scale are symmetric in the log, and those of alpha and beta stop at their range.
        """
        reach = special.ndtri((1 + checked_scalar("level", level, 0, 1)) / 2) * np.array([-1, 1])
        pairs = []
        for (name, value), error in zip(self.params.items(), self.stderr, strict=True):
            ends = (
                value * np.exp(reach * (error / value)) if _is_size(name) else value + reach * error
            )
            limits = {"alpha": (0, 2), "beta": (-1, 1)}.get(name, (-np.inf, np.inf))
            pairs.append(tuple(ends.clip(*limits).tolist()))
        return Named(self.params.keys(), pairs)

    def summary(self) -> str:
        """Return a table of the fit, followed by anything that puts it in doubt."""
        lines = [
            f"{self.dist.dist.name} fitted to {self.nobs} observations by {self.method}",
            f"log-likelihood {self.loglik:.3f}   AIC {self.aic:.2f}   BIC {self.bic:.2f}   "
            + ("converged" if self.converged else "NOT CONVERGED"),
            "",
            f"{'':10}{'estimate':>13}{'std. error':>13}{'95% interval':>24}",
        ]
        rows = zip(self.params.items(), self.stderr, self.conf_int(), strict=True)
        for (name, value), error, (low, high) in rows:
            rest = f"{error:13.3g}{low:12.4g}{high:12.4g}"
            if name in self.fixed or np.isnan(error):
                word = "on a bound" if name in self.at_bounds else "unidentified"
                rest = f"{'fixed' if name in self.fixed else word:>13}"
            lines.append(f"{name:10}{value:13.6g}{rest}")
        if self.notes:
            lines += ["", "The standard errors cannot be trusted:"]
        lines += [
            textwrap.fill(note, 80, initial_indent="- ", subsequent_indent="  ")
            for note in self.notes
        ]
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<FitResult {self.dist!r}, loglik={self.loglik:.3f}, converged={self.converged}>"

    def _complete_data(self, purpose: str) -> Array:
        if len(self._values) < self.nobs:
            raise ValueError(f"{purpose} needs data that are not censored")
        return self._values

    def plot(self) -> Any:
        """Draw density, log-density, Q-Q and tail panels. This needs matplotlib.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plotting.fit_panels(self.dist, self._complete_data("plot"))

    def goodness_of_fit(
        self,
        n_mc_samples: int = 199,
        *,
        workers: Workers = 1,
        progress: bool = False,
        random_state: Seed = None,
    ) -> GoodnessOfFit:
        """Test the fit by a parametric bootstrap, which refits each resample by the same method.

        Parameters
        ----------
        n_mc_samples : int, default: 199
            The number of resamples. The smallest possible p-value is ``1 / (n_mc_samples + 1)``.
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

        Examples
        --------
        >>> from tempered_stable import estimate, ts_plus
        >>> data = ts_plus(0.5, 4).rvs(200, random_state=1)
        >>> result = estimate(ts_plus, data, fixed={"alpha": 0.5, "loc": 0})
        >>> result.goodness_of_fit(9, random_state=2).ad.null_distribution.shape
        (9,)
        """
        family, values = self.dist.dist, self._complete_data("goodness_of_fit")
        model, shapes = family._model(self.fixed), family._six(dict(self.params))
        options = n_mc_samples, workers, progress, random_state
        return bootstrap(model, self.method, shapes, values, *options)
