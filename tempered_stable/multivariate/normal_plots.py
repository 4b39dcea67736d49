"""The picture of a multivariate fit."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from .. import density
from .._common import Array
from ..inference.checks import plots
from .radial import Radial


def _distance_cdf(radial: Radial, distances: Array) -> Array:
    """Return the distribution function of the Mahalanobis distance, well enough for a picture."""
    # Given T, the squared distance over T is noncentral chi-square. T runs over its logits.
    logit = np.linspace(-20, 20, 401)
    weight = special.expit(logit) * special.expit(-logit)
    clock = density.evaluate("ppf", radial.clock, special.expit(logit)).clip(1e-200)
    given = special.chndtr(distances[:, None] ** 2 / clock, radial.dim, radial.r * clock)
    return (np.nan_to_num(given, nan=1.0) @ weight / weight.sum()).clip(1e-15, 1 - 1e-15)


def distance_panels(law: Any, rows: Array, kinds: list[str], axes: Any) -> Any:
    """Compare the rows' Mahalanobis distances with their law, and return the figure."""
    qq, tail = plots.panels(axes, 1, 2)
    count = len(rows)
    with np.errstate(all="ignore"):
        ranks = plots.marked(count)
        seen = np.sqrt(np.sort(law._distances(rows)[0]))[ranks]
        level = (ranks + 0.5) / count
        grid = np.geomspace(max(seen[0], 1e-6 * seen[-1]) / 10, 5 * seen[-1], 200)
        cdf = _distance_cdf(law._radial(), grid)
        levels = np.vstack([level, plots.band(level, count)])
        fitted, *band = np.exp(np.interp(special.logit(levels), special.logit(cdf), np.log(grid)))
    qq.fill_between(fitted, *band, color=plots.LAW, alpha=0.15, lw=0, label="95% pointwise band")
    qq.plot(fitted, seen, "o", ms=3, color=plots.DATA)
    qq.plot(fitted, fitted, color=plots.LAW)
    qq.set(title="Mahalanobis distances", xlabel="fitted quantile", ylabel="observed quantile")
    qq.legend(frameon=False, loc="upper left", title="\n".join(kinds) or None)
    tail.semilogy(seen, 1 - level, "o", ms=3, color=plots.DATA)
    tail.semilogy(grid, 1 - cdf, color=plots.LAW)
    tail.set(title="Tail", xlabel="distance", ylabel="probability beyond it")
    tail.set(xlim=(0, 1.05 * seen[-1]), ylim=(0.05 / count, 1.2))
    return qq.figure
