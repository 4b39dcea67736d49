"""What the results of `estimate` for one column share: their observations, and a posterior."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._common import Array
from ..distributions.masses import WithMasses, with_masses
from ..fitting.data.observations import Observations
from ..fitting.diagnostics import warn_of
from ..sampling.rejection import Seed
from .base import Univariate
from .bayes import posterior
from .bayes.posterior import Posterior
from .results import masses

_TOO_NARROW = (
    "these dated rows depend on each other, but a posterior takes them as independent, so its "
    "intervals are too narrow; use interval, which allows for that, or estimate_garch"
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampleFit(Univariate):
    """A fit to independent observations, which may be rounded, censored, truncated or tied."""

    cov: Array
    _data: dict[str, Any] | None = None  # the arguments of `Observations`

    @abstractmethod
    def _observations(self) -> Observations:
        """Return the data that were fitted."""

    @abstractmethod
    def _target(self) -> posterior.Target:
        """Return the posterior, for the sampler."""

    def _with_masses(self, member: Any) -> Any:
        """Give another member of the family the fitted point masses."""
        return with_masses(member, self.dist.masses if isinstance(self.dist, WithMasses) else {})

    @property
    def point_masses(self) -> dict[float, float]:
        """Each value whose repeats were set aside, with their share of all the data."""
        return self._observations().point_masses if self._data else {}

    @property
    def resolution(self) -> float:
        """The step to which the values were taken as rounded, or 0."""
        return float(self._data["resolution"] if self._data else 0)

    def _completed(
        self, ends: tuple[float, float], function: Callable[[Any], float], level: float
    ) -> tuple[float, float]:
        if not isinstance(self.dist, WithMasses):
            return ends
        return masses.widened(
            ends, function, self.dist, self._observations(), self._quantile(level)
        )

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
        if not self._is_searched():
            raise ValueError("a posterior needs a free parameter; this fit has none")
        if self._is_dependent:
            warn_of([_TOO_NARROW])
        return posterior.draw(self.dist, self._target, size, random_state, progress)
