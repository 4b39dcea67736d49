"""What `calibrate` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from ..distributions.conventions import without_drift
from ..inference import report
from ..inference.base import Result
from ..laws import law_of
from . import plots
from .quotes import Quotes

_MOST_ROWS = 30  # of maturities in a summary


class Slice(NamedTuple):
    """The errors of one maturity, in volatility."""

    maturity: float
    quotes: int
    rmse: float
    worst: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Result):
    """The result of `calibrate`.

    Attributes
    ----------
    params : tuple
        The shapes, `loc` and `scale`. It is also indexed by name: ``params["alpha"]``,
        ``params.alpha``.
    dist : frozen distribution
        The law of a year's log return, but for its drift, which `european` supplies.
    conventions : dict
        That law as named tuples, under names such as "cgmy", "levy" and "cts_std". A convention
        that cannot express it is left out.
    rmse : float
        The root of the weighted mean square of the residuals. 0.01 is one point of volatility.
    residuals : ndarray
        The law's implied volatility less the quote's, in the shape and the order of the arguments.
        It is nan for a quote that was left out.
    nobs : int
        The number of quotes that were used.
    fixed : dict
        The parameters that were held fixed.
    converged : bool
        Whether the search ended at a minimum.
    at_bounds : tuple of str
        The parameters that ended on a bound of the search.
    evaluations : int
        The number of laws that the search tried.
    notes : tuple of str
        Which quotes were left out, and what was unusual.

    Examples
    --------
    >>> from tempered_stable import nts_std
    >>> from tempered_stable.options import calibrate
    >>> prices, strikes = [0.9, 2.1, 5.5, 1.9, 0.55], [80, 90, 100, 110, 120]
    >>> result = calibrate(nts_std, prices, 100, strikes, 0.5, kind=list("PPCCC"))
    >>> result.converged, result.residuals.shape, result.rmse < 0.005
    (True, (5,), True)
    """

    __module__ = "tempered_stable.options"

    rmse: float
    residuals: Array
    _quotes: dict[str, Array]  # the fields of `Quotes`

    @property
    def conventions(self) -> dict[str, Any]:
        """The law in each convention that can express it. Its drift is no part of the fit."""
        law = law_of(self.dist)
        with np.errstate(all="ignore"):
            return without_drift(law) | self.dist.dist._conventions(law)

    def _slices(self) -> list[Slice]:
        quotes = Quotes(**self._quotes)
        errors = self.residuals.ravel()[quotes.place]
        slices = []
        for rows in quotes.by_maturity():
            rmse = np.sqrt(np.average(errors[rows] ** 2, weights=quotes.weight[rows]))
            worst = errors[rows][np.abs(errors[rows]).argmax()]
            slices.append(Slice(quotes.maturity[rows.start], len(errors[rows]), rmse, worst))
        return slices

    def _word(self, name: str) -> str:
        if name in self.fixed:
            return "fixed"
        if name in self.at_bounds:
            return "on a bound"
        return "no effect" if name == "loc" else ""

    def summary(self) -> str:
        """Return the law, the error of each maturity, and the notes.

        Returns
        -------
        str
        """
        status = "converged" if self.converged else "NOT CONVERGED"
        lines = [
            f"{self.dist.dist.name} calibrated to {self.nobs} quotes",
            f"root mean square error {100 * self.rmse:.4f} volatility points   {status}",
            "",
        ]
        for name, value in self.params.items():
            lines.append(f"{name:12}{value:13.6g}   {self._word(name)}".rstrip())
        lines.append("")
        for name, values in self.conventions.items():
            if name != self.dist.dist.name:
                lines.append(report.convention(name, values))
        lines += ["", f"{'maturity':>10}{'quotes':>9}{'rmse':>10}{'worst':>10}"]
        slices = self._slices()
        for maturity, count, rmse, worst in slices[:_MOST_ROWS]:
            lines.append(f"{maturity:10.4g}{count:9}{100 * rmse:10.4f}{100 * worst:+10.4f}")
        if len(slices) > _MOST_ROWS:
            lines.append(f"and {len(slices) - _MOST_ROWS} longer maturities")
        lines += report.bullets("About the quotes:", self.notes[: self._data_notes])
        lines += report.bullets("About the fitted law:", self.notes[self._data_notes :])
        return "\n".join(lines)

    def plot(self, axes: Any = None) -> Any:
        """Draw the quoted and the fitted smiles, and the residuals. This needs matplotlib.

        Parameters
        ----------
        axes : array_like of two matplotlib axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        quotes = Quotes(**self._quotes)
        errors = self.residuals.ravel()[quotes.place]
        return plots.smile_panels(law_of(self.dist), quotes, errors, axes)

    def __repr__(self) -> str:
        return f"<Calibration {self.dist!r}, rmse={self.rmse:.3g}, converged={self.converged}>"
