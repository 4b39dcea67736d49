"""The picture of a calibration. matplotlib is imported on use."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._common import Array, optional
from ..inference.checks.plots import DATA, LAW, panels
from ..laws import Law
from . import smile
from .quotes import Quotes

_CURVE = 200  # points on a smile
_MOST_LABELS = 8  # of maturities in the legend


def _label(maturity: float) -> str:
    if maturity >= 1:
        return f"{maturity:.3g} year{'' if maturity == 1 else 's'}"
    return f"{365 * maturity:.3g} day{'' if round(365 * maturity, 2) == 1 else 's'}"


def smile_panels(law: Law, quotes: Quotes, errors: Array, axes: Any) -> Any:
    """Draw the smiles and the residuals against the strike over the forward."""
    smiles, residuals = panels(axes, 1, 2)
    slices = quotes.by_maturity()
    colours = optional("matplotlib", "plot").colormaps["viridis"](np.linspace(0, 0.85, len(slices)))
    labelled = np.linspace(0, len(slices) - 1, _MOST_LABELS).round()
    for number, rows in enumerate(slices):
        dots, line = (DATA, LAW) if len(slices) == 1 else (colours[number],) * 2
        maturity = quotes.maturity[rows.start]
        moneyness = quotes.moneyness[rows]
        grid = np.linspace(moneyness[0], moneyness[-1], _CURVE)
        with np.errstate(all="ignore"):
            fitted = smile.volatilities(law, grid, np.full(_CURVE, maturity))
        label = _label(maturity) if number in labelled else None
        style: dict[str, Any] = {"s": 7, "lw": 0.6, "edgecolors": [dots]}
        style["facecolors"] = ["none" if inside else dots for inside in quotes.in_money[rows]]
        smiles.scatter(np.exp(moneyness), 100 * quotes.volatility[rows], **style)
        smiles.plot(np.exp(grid), 100 * fitted, color=line, lw=1.2, label=label)
        residuals.scatter(np.exp(moneyness), 100 * errors[rows], **style)
    residuals.axhline(0, color="0.4", lw=0.8)
    smiles.set(title="Quotes, and the law's smile", ylabel="implied volatility, %")
    residuals.set(title="The law less the quotes", ylabel="volatility points")
    hollow = "; hollow marks are in the money" if quotes.in_money.any() else ""
    for panel in (smiles, residuals):
        panel.set_xlabel(f"strike / forward{hollow}")
    smiles.legend(frameon=False, fontsize="small")
    return smiles.figure
