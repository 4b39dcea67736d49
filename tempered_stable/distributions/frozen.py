"""A distribution with its parameters fixed."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from .._common import Array, checked
from ..laws import Law

if TYPE_CHECKING:
    FrozenBase = Any
else:
    FrozenBase = type(stats.uniform())  # scipy's frozen class, which it exports under no name


class tempered_stable_frozen(FrozenBase):
    """A distribution of this package with its parameters fixed."""

    def __init__(self, dist: Any, *args: Any, **kwds: Any) -> None:
        # scipy builds a new instance, docstring and all. A copy with its own seed is 5 times
        # quicker.
        self.args, self.kwds, self.dist = args, kwds, object.__new__(type(dist))
        vars(self.dist).update(vars(dist))
        self.dist.random_state = dist._ctor_param.get("seed")
        self.a, self.b = self.dist._get_support(*self.dist._parse_args(*args, **kwds)[0])

    def _law(self) -> Law:
        law: Law = self.dist._checked_law(self.args, self.kwds)
        return law

    def logpdf_and_grad(self, x: ArrayLike) -> tuple[Any, Any]:
        """Return the log density, and its derivatives in the shapes, `loc` and `scale`."""
        return self.dist.logpdf_and_grad(x, *self.args, **self.kwds)

    def cf(self, t: ArrayLike) -> Any:
        """Return the characteristic function."""
        return self.dist.cf(t, *self.args, **self.kwds)

    def mgf(self, z: ArrayLike) -> Any:
        """Return the moment generating function."""
        return self.dist.mgf(z, *self.args, **self.kwds)

    def cgf(self, z: ArrayLike) -> Any:
        """Return the cumulant generating function."""
        return self.dist.cgf(z, *self.args, **self.kwds)

    def cumulant(self, order: ArrayLike) -> Any:
        """Return the cumulant of an order >= 1."""
        return self.dist.cumulant(order, *self.args, **self.kwds)

    def expected_shortfall(self, q: ArrayLike, tail: str = "lower") -> Any:
        """Return the mean of the "lower" or "upper" tail that has probability `q`."""
        return self.dist.expected_shortfall(q, *self.args, tail=tail, **self.kwds)

    def _shortfall(self, sign: int, q: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.dist._shortfall(sign, q, self.args, self.kwds)

    def tilted(self, h: ArrayLike) -> tempered_stable_frozen:
        """Return the Esscher transform: the law with the density times ``exp(h x - cgf(h))``.

        Parameters
        ----------
        h : array_like
            The tilt, strictly inside the strip in which `cgf` is finite.

        Returns
        -------
        frozen distribution
            It is of the same family, or a `cts_std` where that holds it better.

        Examples
        --------
        >>> from tempered_stable import cts
        >>> tilted = cts.to_cgmy(cts.from_cgmy(C=1, G=5, M=5, Y=0.5).tilted(1))
        >>> round(tilted.G, 9), round(tilted.M, 9)
        (6.0, 4.0)
        """
        law, h = self._law(), checked("h", h)
        law = law.broadcast(np.broadcast_shapes(law.shape, h.shape))
        with np.errstate(all="ignore"):
            h, low, high = np.broadcast_arrays(h, -1 / law.tail_length(-1), 1 / law.tail_length(1))
            if (
                outside := (law.ell * h * (law.k > 0) >= 1).any(axis=0) | (h <= low) | (h >= high)
            ).any():
                strip = f"({low[outside][0]:.6g}, {high[outside][0]:.6g})"
                raise ValueError(f"h must lie inside the strip {strip}; got {h[outside][0]}")
            frozen: tempered_stable_frozen = self.dist._from_law(law.tilted(h))
        if np.isnan(frozen.a).any():  # only a law with invalid shapes has no support
            raise ValueError("the tilted law's parameters are beyond the range of a double")
        return frozen

    def __repr__(self) -> str:
        if hasattr(self.dist, "_describe"):
            return str(self.dist._describe(self))
        keywords = (f"{name}={value}" for name, value in self.kwds.items())
        return f"{self.dist.name}({', '.join([*map(str, self.args), *keywords])})"
