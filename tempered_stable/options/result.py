"""What `calibrate` returns."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from .._common import Array, optional
from ..distributions.conventions import without_drift
from ..inference.results import notebook, report
from ..inference.results.base import Result
from ..laws import law_of
from . import plots
from .quotes import Quotes

_MOST_ROWS = 30  # of maturities in a summary
_LOCATIONS = "loc", "mean", "mu", "b"  # in the conventions; they change no price
_HEADER = "maturity", "quotes", "rmse", "worst"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Result):
    """The result of `calibrate`.

    Attributes
    ----------
    params : tuple
        The shapes, `loc` and `scale`. It is also indexed by name: ``params["alpha"]``,
        ``params.alpha``.
    dist : frozen distribution
        The risk-neutral law of the log of the price over its forward, after a year: ``cgf(1)`` is 0
        unless `loc` was fixed. For another maturity, take ``LevyProcess(dist).marginal(years)``.
    conventions : dict
        That law as named tuples, under names such as "cgmy", "levy" and "cts_std". A convention
        that cannot express it is left out.
    rmse : float
        The root of the weighted mean square of the residuals. 0.01 is one point of volatility.
    residuals : ndarray, Series or DataFrame
        The law's implied volatility less the quote's, with the shape and the labels of the
        arguments. It is nan for a quote that was left out.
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
        Which quotes were left out, and what was unusual. Each string also has a ``code`` and a
        ``section``.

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
    residuals: Any
    _quotes: dict[str, Array]  # the fields of `Quotes`
    _labels: Sequence[tuple[Any, list[Any]]] = ()  # of those quotes, as from `Contracts.labels`

    _headings = MappingProxyType({"data": "About the quotes:", "law": "About the fitted law:"})

    @property
    def conventions(self) -> dict[str, Any]:
        """The law in each convention that can express it."""
        law = law_of(self.dist)
        with np.errstate(all="ignore"):
            return without_drift(law) | self.dist.dist._conventions(law)

    def _used(self) -> tuple[Quotes, Array]:
        """Return the quotes that were used, and their residuals."""
        quotes = Quotes(**self._quotes)
        return quotes, np.ravel(self.residuals)[quotes.place]

    def _heading(self) -> list[str]:
        status = "converged" if self.converged else "NOT CONVERGED"
        return [
            f"{self.dist.dist.name} calibrated to {self.nobs} quotes",
            f"root mean square error {100 * self.rmse:.4f} volatility points   {status}",
        ]

    def _parameter_rows(self) -> list[tuple[str, str, str]]:
        words = {"loc": "by the forward" if self.params.loc else "no effect"}
        words |= dict.fromkeys(self.at_bounds, "on a bound")
        words |= dict.fromkeys(self.fixed, "fixed")
        return [(name, f"{value:.6g}", words.get(name, "")) for name, value in self.params.items()]

    def _convention_rows(self) -> list[tuple[str, str]]:
        rows = []
        for name, law in self.conventions.items():
            pairs = (f"{k}={v:.6g}" for k, v in law._asdict().items() if k not in _LOCATIONS)
            rows.append((name, ", ".join(pairs)))
        return [row for row in rows if row[0] != self.dist.dist.name]

    def _maturity_rows(self) -> list[list[str]]:
        """Return the errors of each maturity, in points."""
        quotes, errors = self._used()
        slices = quotes.by_maturity()
        rows = []
        for part in slices[:_MOST_ROWS]:
            points = 100 * errors[part]
            rmse = np.sqrt(np.average(points**2, weights=quotes.weight[part]))
            worst = points[np.abs(points).argmax()]
            maturity = quotes.maturity[part.start]
            rows.append([f"{maturity:.4g}", str(len(points)), f"{rmse:.4f}", f"{worst:+.4f}"])
        if len(slices) > _MOST_ROWS:
            rows.append([f"and {len(slices) - _MOST_ROWS} longer maturities"])
        return rows

    def summary(self) -> str:
        """Return the law in its conventions, the errors of each maturity in points, and the notes.

        Returns
        -------
        str
        """
        lines = [*self._heading(), ""]
        lines += ["{:12}{:>13}   {}".format(*row).rstrip() for row in self._parameter_rows()]
        lines.append("")
        for name, pairs in self._convention_rows():
            lines += textwrap.wrap(
                pairs, 80, initial_indent=f"{name:12}", subsequent_indent=" " * 12
            )
        lines.append("")
        for row in [_HEADER, *self._maturity_rows()]:
            lines.append("".join(map(str.rjust, row, (10, 9, 10, 10))))
        for heading, notes in self._sections().items():
            lines += report.bullets(heading, notes)
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return notebook.page(
            notebook.paragraph(self._heading()),
            notebook.table(("", "estimate", ""), self._parameter_rows()),
            notebook.table(("convention", ""), self._convention_rows()),
            notebook.table(_HEADER, self._maturity_rows()),
            *(notebook.bullets(heading, notes) for heading, notes in self._sections().items()),
        )

    def to_frame(self) -> Any:
        """Return the quotes that were used as a DataFrame. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            Its index has each quote's label, or those of its row and its column in a wide table.
            With no labels, it is its position among the flattened arguments. It has the
            ``maturity``, the ``strike``, the ``quoted`` and the ``fitted`` volatility, the
            ``residual``, and the quote's share of the ``weight``.
        """
        quotes, errors = self._used()
        columns = {
            "quote": quotes.place,
            "maturity": quotes.maturity,
            "strike": quotes.strike,
            "quoted": quotes.volatility,
            "fitted": quotes.volatility + errors,
            "residual": errors,
            "weight": quotes.weight,
        }
        frame = notebook.frame(columns, "quote")
        if self._labels:
            names, levels = zip(*self._labels, strict=True)
            index = optional("pandas", "frames").MultiIndex.from_arrays(levels, names=names)
            frame.index = index if len(names) > 1 else index.get_level_values(0)
        return frame.iloc[quotes.place.argsort()]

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
        return plots.smile_panels(law_of(self.dist), *self._used(), axes)

    def __repr__(self) -> str:
        return f"<Calibration {self.dist!r}, rmse={self.rmse:.3g}, converged={self.converged}>"
