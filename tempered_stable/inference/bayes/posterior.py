"""Draws from the posterior of a fit with a prior."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

import numpy as np

from ..._common import Array, checked_count, checked_scalar
from ..._common.progress import Progress
from ...distributions.masses import WithMasses, continuous_part, with_masses
from ...fitting import caveats
from ...fitting.data.observations import Observations
from ...fitting.diagnostics import warn_of
from ...fitting.notes import merged
from ...sampling.rejection import Seed, as_random
from ..results import masses, notebook
from ..results.named import Named, frozen_at
from . import importance, quality

_MOST_DRAWS = 100_000
_WANTED = 0.5  # the effective size to reach, as a share of the draws
_LEAST_WANTED = 100  # with less, the sampler cannot tell whether it has found the tails
_ENOUGH = 0.5  # of what was wanted: less gets a warning
_UNSOUND = 0.7  # the Pareto k beyond which no feasible number of draws gives a reliable mean
_UNSTEADY = 0.15  # the error of an interval's end, over its width; a normal law's is 0.03
_CHECKED_SIZE = 1000  # the default: with fewer draws a user has chosen speed over steady ends


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior:
    """Equally likely draws of the parameters, from the `posterior` of a result.

    Attributes
    ----------
    params : tuple
        An array of draws for each parameter, by position or by name. Some draws are repeated.
    dist : frozen distribution
        One frozen law with those arrays as its parameters, so its methods give a value for each.
        If a Tweedie fit had a mean for each row, it is the law at their geometric mean.
    predictive : Predictive
        The mixture of those laws. Both are a `WithMasses` if the fit's law is.
    effective_size : float
        The number of independent draws that these are worth.

    Examples
    --------
    >>> from tempered_stable import estimate, nts_std
    >>> result = estimate(nts_std, nts_std(1, 1, 1).rvs(100, random_state=1), "map")
    >>> draws = result.posterior(200, random_state=1)
    >>> draws.params.alpha.shape, draws.dist.ppf(0.01).shape
    ((200,), (200,))
    """

    __module__ = "tempered_stable"

    params: Named
    dist: Any
    predictive: Any
    effective_size: float

    def interval(self, function: Callable[[Any], Any], level: float = 0.95) -> tuple[Any, Any]:
        """Return the central posterior interval of any function of the law.

        Parameters
        ----------
        function : callable
            Maps `dist` to a value for each draw, along the last axis. It is called once.
        level : float, default: 0.95
            The probability of the interval, in (0, 1).

        Returns
        -------
        low, high : float or ndarray

        Warns
        -----
        FitWarning
            If there are 1,000 draws or more, and yet another seed could move an end by over 15%
            of the interval's width.

        Examples
        --------
        >>> from tempered_stable import estimate, nts_std
        >>> result = estimate(nts_std, nts_std(1, 1, 1).rvs(100, random_state=1), "map")
        >>> low, high = result.posterior(200, random_state=1).interval(lambda law: law.ppf(0.01))
        >>> bool(low < result.dist.ppf(0.01) < high)
        True
        """
        tail = (1 - checked_scalar("level", level, 0, 1)) / 2
        if not callable(function):
            raise ValueError(f"function must map a frozen distribution to values; got {function!r}")
        count = len(self.params[0])
        try:
            values = np.asarray(function(self.dist))
        except ValueError as error:
            if "broadcast" not in str(error):  # numpy has no class of its own for this
                raise
            raise ValueError(
                f"function gets a law with {count} draws along its last axis, so give several "
                "levels or points as a column, as in law.ppf([[0.01], [0.05]])"
            ) from error
        if values.dtype.kind not in "iuf" or values.shape[-1:] != (count,):
            raise ValueError(
                f"function must return a real number for each of the {count} draws, along its "
                f"last axis; got the shape {values.shape} and the dtype {values.dtype}"
            )
        if np.isnan(values).any():
            raise ValueError("function must not return nan, as it does for some of the draws")
        # The ends are draws themselves, so they may be infinite.
        low = np.quantile(values, tail, axis=-1, method="lower")
        high = np.quantile(values, 1 - tail, axis=-1, method="higher")
        if count >= _CHECKED_SIZE:
            _warn_if_unsteady(values, tail, self.effective_size)
        return (low, high) if low.ndim else (float(low), float(high))

    def to_frame(self) -> Any:
        """Return the draws as a DataFrame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for each draw, and a column for each parameter.

        Examples
        --------
        >>> from tempered_stable import estimate, nts_std
        >>> result = estimate(nts_std, nts_std(1, 1, 1).rvs(100, random_state=1), "map")
        >>> result.posterior(200, random_state=1).to_frame().shape
        (200, 5)
        """
        return notebook.frame({"draw": range(len(self.params[0])), **self.params._asdict()}, "draw")

    def _title(self) -> str:
        draws = f"{len(self.params[0])} draws of {continuous_part(self.dist).dist.name}"
        return f"Posterior: {draws}, effective size {self.effective_size:.0f}"

    def _repr_html_(self) -> str:
        rows = [
            [name, *(f"{value:.4g}" for value in np.quantile(draws, [0.5, 0.025, 0.975]))]
            for name, draws in self.params._asdict().items()
        ]
        table = notebook.table(["", "median", "2.5%", "97.5%"], rows)
        return notebook.page(notebook.paragraph([self._title()]), table)

    def __repr__(self) -> str:
        return f"<{self._title()}>"


def _warn_if_unsteady(values: Array, tail: float, size: float) -> None:
    with np.errstate(all="ignore"):
        error = np.nan_to_num(quality.error_of_ends(values.astype(float), tail, size), posinf=0)
    if (worst := error.max(initial=0)) > _UNSTEADY:
        needed = min(round(values.shape[-1] * (2 * worst / _UNSTEADY) ** 2, -3), _MOST_DRAWS)
        text = (
            "an end of this interval rests on a few draws, so another seed could move it by "
            f"{worst:.0%} of the width; use posterior({needed:.0f}), or a lower level"
        )
        warn_of([text])


def _doubts(draws: importance.Draws, wanted: float) -> list[str]:
    """Say how the sampler has fallen short, if it has."""
    faults = []
    if draws.effective_size < _ENOUGH * wanted:
        faults.append(f"its draws are worth only {draws.effective_size:.0f} independent ones")
    if not draws.pareto_k <= _UNSOUND:
        faults.append(f"the weights of its draws have a heavy tail (Pareto k {draws.pareto_k:.2f})")
    text = (
        f"the posterior is far from normal, and {' and '.join(faults)}, so its intervals may be "
        'too short; fix a parameter, or use conf_int(method="profile")'
    )
    return [text] if faults else []


class Target(Protocol):
    """A posterior, in coordinates in which it is roughly standard normal. Points are rows."""

    data: Observations
    dim: int
    other_modes: list[tuple[Array, Array]]  # each with its covariance

    def log_density(self, rows: Array, progress: Progress) -> Array:
        """Return the log density, up to a constant."""

    def risk(self, rows: Array) -> Array:
        """Return a quick measure of each law, with which figures of risk move."""

    def parameters(self, rows: Array) -> dict[str, Array]:
        """Return the parameters in the data's units."""

    def extrapolation(self, rows: Array) -> caveats.Caveat | None:
        """Point out that the laws lie mostly where nothing was seen."""

    def predictive(self, components: Any, shares: Array) -> Any:
        """Return the mixture of a frozen array of laws."""


def draw(
    fitted: Any, make_target: Callable[[], Target], size: int, seed: Seed, shown: bool | None
) -> Posterior:
    """Draw from the posterior of a fit, given the result's law."""
    size = checked_count("size", size, 1, _MOST_DRAWS)
    random = as_random(seed)
    wanted = max(_WANTED * size, _LEAST_WANTED)
    with np.errstate(all="ignore"), Progress("posterior", shown) as progress:
        target = make_target()
        log_density = partial(target.log_density, progress=progress)
        draws = importance.sample(
            log_density, target.dim, wanted, random, target.other_modes, target.risk
        )
        index = importance.resampled(draws.weights, size, random)
        distinct, order, counts = np.unique(index, return_inverse=True, return_counts=True)
        found = target.parameters(draws.points[distinct])
        columns = [value + np.zeros(len(distinct)) for value in found.values()]
        hidden = target.extrapolation(draws.points[index])
    notes = [f"over the posterior, {note}" for note in merged([hidden.finding] if hidden else [])]
    notes += _doubts(draws, wanted)
    warn_of(notes)
    params = Named(found, [column[order] for column in columns])
    family = continuous_part(fitted).dist
    of_law = slice(family.numargs + 2)
    shares = {}
    if isinstance(fitted, WithMasses):
        shares = masses.drawn(fitted, target.data, size, random)
    predictive = target.predictive(frozen_at(family, columns[of_law]), counts / size)
    return Posterior(
        params=params,
        dist=with_masses(frozen_at(family, params[of_law]), shares),
        predictive=with_masses(predictive, {value: own.mean() for value, own in shares.items()}),
        effective_size=min(draws.effective_size, float(size**2 / (counts @ counts))),
    )
