"""Levy processes. An increment over any time is again a law of this package."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, Size, blocks, checked, checked_scalar, checked_shape, labels
from ..distributions.sums import Sum
from ..laws import law_of
from ..multivariate import MULTIVARIATE
from ..sampling import selector
from ..sampling.rejection import Random, Seed
from . import grid


def _at_times(frozen: Any, times: Array) -> Any:
    """Return the frozen laws at positive times."""
    law = law_of(frozen, with_mass=True)
    with np.errstate(all="ignore"):
        if times.ndim and isinstance(frozen.dist, Sum):
            return frozen.dist._from_law(law).dist(times, loc=0, scale=1)
        return frozen.dist._from_law(law.at_time(times))


def _noise(frozen: Any, random: Random) -> grid.Noise:
    """Return the increments of one law. Those with a mass have their family's own sampler."""
    law = law_of(frozen, with_mass=True).pruned()
    if (law.alpha < 0).any():
        return lambda steps, count, _: _at_times(frozen, steps).rvs(count, random)
    return lambda steps, count, repeats: selector.draw(
        law.at_time(steps), (count,), random, repeats
    )


class LevyProcess:
    """The process with independent, stationary increments that has a given law at time 1.

    Parameters
    ----------
    frozen : frozen distribution
        A law of this package with scalar parameters, a `multivariate_cts` or a
        `multivariate_nts`.

    Examples
    --------
    >>> import numpy as np
    >>> from tempered_stable import LevyProcess, cts_std
    >>> process = LevyProcess(cts_std(1.2, 0, 1, 1))
    >>> process.sample(np.linspace(0, 1, 253), size=100, random_state=1).shape
    (100, 253)
    >>> round(float(process.marginal(4).std()), 9)
    2.0
    """

    __module__ = "tempered_stable"

    def __init__(self, frozen: Any) -> None:
        if not isinstance(frozen, MULTIVARIATE):
            law_of(frozen, single=True, with_mass=True)
        self._frozen = frozen

    def __repr__(self) -> str:
        return f"LevyProcess({self._frozen!r})"

    def marginal(self, t: ArrayLike) -> Any:
        """Return the law at a time, of the process that starts from 0.

        Parameters
        ----------
        t : float or array_like
            The time, positive. For a univariate law it may be an array, which gives an array of
            laws. That may hold zeros, where `rvs` gives 0 and the other methods give nan.

        Returns
        -------
        frozen distribution
            It is of the family of the law at time 1, or a `cts_std` where that family's parameters
            cannot hold it in double precision.

        Examples
        --------
        >>> from tempered_stable import LevyProcess, ts_plus
        >>> round(float(LevyProcess(ts_plus(0.5, 8)).marginal(3).mean()), 9)
        6.0
        """
        frozen = self._frozen
        if isinstance(frozen, MULTIVARIATE):
            return frozen._at_time(checked_scalar("t", t, 0))
        times = checked("t", t, 0, ends="[)" if np.ndim(t) else "()")
        later = _at_times(frozen, times + (times == 0))
        if times.all():
            return later
        return later.dist(*later.args, **{key: v * (times > 0) for key, v in later.kwds.items()})

    def sample(
        self,
        times: ArrayLike,
        size: Size = None,
        *,
        x0: ArrayLike | None = None,
        random_state: Seed = None,
    ) -> Array:
        """Draw paths, exactly.

        Parameters
        ----------
        times : array_like
            The times to observe, sorted and not negative. With more than one axis, each row is the
            grid of its own path, as a time change needs.
        size : int or tuple of int, optional
            The number of paths. By default there is one for each row of `times`.
        x0 : array_like, default: 0
            The value at time 0, for all paths or for each.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`. By default, that of the frozen law.

        Returns
        -------
        ndarray
            Its shape is ``(*size, times.shape[-1])``, with one more axis for a multivariate law.

        Examples
        --------
        >>> from tempered_stable import LevyProcess, ts_plus
        >>> path = LevyProcess(ts_plus(0.5, 8)).sample([0, 0.1, 5], x0=2, random_state=1)
        >>> bool(2 == path[0] < path[1] < path[2])
        True
        """
        times, frozen = grid.checked_times(times, each_path=True), self._frozen
        shape, length = times.shape[:-1] if size is None else checked_shape(size), times.shape[-1]
        random, paths = grid.random_of(frozen, random_state), math.prod(shape)
        noises: list[grid.Noise]
        if isinstance(frozen, MULTIVARIATE):
            state: tuple[int, ...] = (frozen.dim,)
            noises = frozen._noises(random)
            x0 = labels.in_order("x0", x0, frozen.columns)
        else:
            state, noises = (), [_noise(frozen, random)]
        start = grid.checked_start(0 if x0 is None else x0, shape + state).reshape(paths, *state)
        out = np.zeros((paths, length, *state))
        with np.errstate(all="ignore"):
            if times.ndim > 1:
                _add_by_path(out, times, shape, noises)
            else:
                for columns, steps in grid.stretches(times):
                    for noise in noises:
                        grid.add_noise(out[:, columns], steps, noise)
            out[:, :1] += start[:, None]
            for rows in blocks(paths, max(1, grid.TILE // max(1, math.prod(out.shape[1:])))):
                np.cumsum(out[rows], axis=1, out=out[rows])
        return out.reshape(*shape, length, *state)


def _add_by_path(
    out: Array, times: Array, shape: tuple[int, ...], noises: list[grid.Noise]
) -> None:
    if shape[1 - times.ndim :] != times.shape[:-1]:
        raise ValueError(
            f"times must be one-dimensional, or have a row for each of the {shape} paths; got the "
            f"shape {times.shape}"
        )
    steps = np.broadcast_to(np.diff(times, prepend=0.0), (*shape, times.shape[-1])).ravel()
    for noise in noises:
        grid.add_noise_by_path(out.reshape(len(steps), *out.shape[2:]), steps, noise)
