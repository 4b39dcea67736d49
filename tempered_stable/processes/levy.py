"""Levy processes. An increment over any time is again a law of this package."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import Array, Size, blocks, checked_scalar, checked_shape
from ..law import Law
from ..multivariate import multivariate_cts
from ..parameters import law_of
from ..sampling import selector
from ..sampling.rejection import Random, Seed, as_random
from . import grid


def _increments(law: Law, random: Random, steps: Array, count: int, planned: int) -> Array:
    laws = law.flat(steps.shape) if steps.ndim else law
    return selector.draw(laws.at_time(steps), (count,), random, planned)


class LevyProcess:
    """The process with independent, stationary increments that has a given law at time 1.

    Parameters
    ----------
    frozen : frozen distribution
        A law of this package with scalar parameters, or a `multivariate_cts`.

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
        if not isinstance(frozen, multivariate_cts):
            law_of(frozen, single=True)
        self._frozen = frozen

    def __repr__(self) -> str:
        return f"LevyProcess({self._frozen!r})"

    def marginal(self, t: float) -> Any:
        """Return the law at a time, of the process that starts from 0.

        Parameters
        ----------
        t : float
            The time, positive.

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
        t = checked_scalar("t", t, 0)
        if isinstance(self._frozen, multivariate_cts):
            return self._frozen._at_time(t)
        return self._frozen.dist._from_law(law_of(self._frozen).at_time(t))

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
            The times to observe, sorted and not negative.
        size : int or tuple of int, optional
            The number of paths. By default there is one, with no axis of its own.
        x0 : array_like, default: 0
            The value at time 0, for all paths or for each.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`.

        Returns
        -------
        ndarray
            Its shape is ``(*size, len(times))``, with one more axis for a multivariate law.

        Examples
        --------
        >>> from tempered_stable import LevyProcess, ts_plus
        >>> path = LevyProcess(ts_plus(0.5, 8)).sample([0, 0.1, 5], x0=2, random_state=1)
        >>> bool(2 == path[0] < path[1] < path[2])
        True
        """
        times, shape, random = (
            grid.checked_times(times),
            checked_shape(size),
            as_random(random_state),
        )
        noises: list[grid.Noise]
        if isinstance(self._frozen, multivariate_cts):
            state: tuple[int, ...] = (self._frozen.dim,)
            noises = self._frozen._noises(random)
        else:
            state, noises = (), [partial(_increments, law_of(self._frozen).pruned(), random)]
        paths = math.prod(shape)
        last = grid.checked_start(0 if x0 is None else x0, shape + state).reshape(paths, *state)
        out = np.zeros((paths, len(times), *state))
        for columns, steps in grid.stretches(times):
            part = out[:, columns]
            for noise in noises:
                grid.add_noise(part, steps, noise)
            part[:, 0] += last
            for rows in blocks(paths, max(1, grid.TILE // math.prod(part.shape[1:]))):
                np.cumsum(part[rows], axis=1, out=part[rows])
            last = part[:, -1]
        return out.reshape(*shape, len(times), *state)
