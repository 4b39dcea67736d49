"""Ornstein-Uhlenbeck processes: X(t + dt) = exp(-rate dt) X(t) + independent noise."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from .._common import Array, Size, blocks, checked_scalar, checked_shape
from ..laws import AtomSum, law_of
from ..sampling import selector
from ..sampling.rejection import Seed
from . import grid
from .innovation import noises_of


def _decay_and_sum(noise: Array, decay: Array) -> None:
    """Run x[i] = decay[i] x[i - 1] + noise[i] along each row, in place: a bidiagonal system."""
    band = np.array([np.ones(len(decay)), -np.roll(decay, -1)], order="F")
    for rows in blocks(len(noise), grid.TILE // len(decay)):
        noise[rows] = lapack.dtbtrs(band, noise[rows].T, uplo="L", diag="U")[0].T


class OrnsteinUhlenbeck:
    """The mean-reverting process ``dX = -rate X dt + dL``, where L is a Levy process.

    Give exactly one of `stationary` and `driver`.

    Parameters
    ----------
    rate : float
        The speed of mean reversion, positive. The autocorrelation is ``exp(-rate * lag)``.
    stationary : frozen distribution, optional
        The stationary law of X: a law of this package with scalar parameters, other than `nts_std`.
    driver : frozen distribution, optional
        The law of L at time 1. In the long run X has its cumulant of order n over ``n * rate``.

    Notes
    -----
    Transitions are exact for every `alpha`. The cost of a step is proportional to ``rate * dt``
    from 1 up to about 45, and grows with the logarithm of the strength of the tempering.

    Examples
    --------
    >>> import numpy as np
    >>> from tempered_stable import OrnsteinUhlenbeck, cts_std
    >>> process = OrnsteinUhlenbeck(2.0, stationary=cts_std(1.5, 0, 1, 1))
    >>> process.sample(np.linspace(0, 5, 501), size=10, random_state=1).shape
    (10, 501)
    """

    __module__ = "tempered_stable"

    def __init__(self, rate: float, stationary: Any = None, driver: Any = None) -> None:
        self._rate = checked_scalar("rate", rate, 0)
        if (stationary is None) == (driver is None):
            raise ValueError("give exactly one of stationary and driver")
        self._kind, self._frozen = (
            ("driver", driver) if stationary is None else ("stationary", stationary)
        )
        if not isinstance(law_of(self._frozen, self._kind, single=True), AtomSum):
            raise ValueError(
                f"{self._kind} must not be an nts_std law: the exact transition is known here only "
                "for sums of one-sided terms; gts_std and cts_std are such laws"
            )

    def __repr__(self) -> str:
        return f"OrnsteinUhlenbeck({self._rate}, {self._kind}={self._frozen!r})"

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
        x0 : array_like, optional
            The value at time 0, for all paths or for each. By default it is drawn from the
            `stationary` law, and is 0 for a process with a `driver`.
        random_state : int, Generator or RandomState, optional
            The source of randomness, as in `scipy.stats`. By default, that of the frozen law.

        Returns
        -------
        ndarray
            Its shape is ``(*size, len(times))``.

        Examples
        --------
        >>> from tempered_stable import OrnsteinUhlenbeck, ts_plus
        >>> variance = OrnsteinUhlenbeck(3.0, driver=ts_plus(0.5, 1))
        >>> bool(variance.sample([1, 2, 3], 100, x0=0.04, random_state=1).min() > 0)
        True
        """
        times, shape = grid.checked_times(times), checked_shape(size)
        random, paths = grid.random_of(self._frozen, random_state), math.prod(shape)
        law, driven = law_of(self._frozen).pruned(), self._kind == "driver"
        start = grid.checked_start(0 if x0 is None else x0, shape).reshape(paths)
        out = np.zeros((paths, len(times)))
        with np.errstate(all="ignore"):
            noises = noises_of(law.at_time(1 / self._rate) if driven else law, self._rate, driven)
            for columns, steps in grid.stretches(times):
                part, decay = out[:, columns], np.exp(-self._rate * steps)
                for rows in blocks(paths, grid.TILE):
                    last = out[rows, columns.start - 1] if columns.start else start[rows]
                    if x0 is None and not driven and not columns.start:
                        last = selector.draw(law, last.shape, random, paths / len(last))
                    part[rows, 0] = decay[0] * last
                for noise in noises:
                    grid.add_noise(part, steps, partial(noise, random))
                _decay_and_sum(part, decay)
        return out.reshape(*shape, len(times))
