"""Pictures of a fit. matplotlib is imported on use."""

from __future__ import annotations

from typing import Any

import numpy as np

from ._common import Array, optional

_DATA, _LAW = "#5b8db8", "#b5332e"
_MOST_MARKS = 2000


def _ranks(count: int) -> Array:
    """Choose the order statistics to draw: the extremes, and a thinned middle."""
    outer = np.geomspace(1, count, _MOST_MARKS // 2).round().astype(int) - 1
    return np.union1d(outer, count - 1 - outer) if count > _MOST_MARKS else np.arange(count)


def _densities(near: Any, far: Any, law: Any, x: Array) -> None:
    low, first, last, high = np.quantile(x, [0.005, 0.25, 0.75, 0.995])
    spread = last - first or x.std()
    low, high = max(low, first - 5 * spread), min(high, last + 5 * spread)
    low, high = (low, high) if low < high else (x[0], x[-1])
    bins = int(np.clip(3 * len(x) ** (1 / 3), 10, 100))
    counts, edges = np.histogram(x, bins, (low, high))
    heights, grid = counts / len(x) / np.diff(edges), np.linspace(low, high, 600)
    near.stairs(heights, edges, fill=True, color=_DATA, alpha=0.6, label="data")
    near.plot(grid, law.pdf(grid), color=_LAW, label="fitted law")
    near.set(title="Density", xlabel="x", ylabel="density", ylim=(0, 1.3 * heights.max()))
    near.legend(frameon=False)

    # Bins that widen outward still hold some of the sparse tails.
    middle = np.median(x)
    ends = np.arcsinh((x[[0, -1]] - middle) / spread)
    edges, grid = (
        middle + spread * np.sinh(np.linspace(ends[0], ends[1], n)) for n in (bins + 1, 600)
    )
    heights = np.histogram(x.clip(edges[0], edges[-1]), edges)[0] / len(x) / np.diff(edges)
    seen = heights > 0
    far.semilogy(((edges[1:] + edges[:-1]) / 2)[seen], heights[seen], "o", ms=3, color=_DATA)
    far.semilogy(grid, law.pdf(grid), color=_LAW)
    limits = heights[seen].min() / 10, 3 * heights.max()
    far.set(title="Log density", xlabel="x", ylabel="density", ylim=limits)


def fit_panels(law: Any, values: Array) -> Any:
    """Return a figure that compares data with a frozen distribution."""
    pyplot = optional("matplotlib.pyplot", "plot")
    figure, ((near, far), (qq, tails)) = pyplot.subplots(2, 2, figsize=(9, 7), layout="constrained")
    x = np.sort(values)
    _densities(near, far, law, x)

    ranks = _ranks(len(x))
    level, marks = (ranks + 0.5) / len(x), x[ranks]
    quantiles = law.ppf(level)
    qq.plot(quantiles, marks, "o", ms=3, color=_DATA)
    qq.plot(quantiles[[0, -1]], quantiles[[0, -1]], color=_LAW)
    qq.set(title="Q-Q", xlabel="fitted quantile", ylabel="observed quantile")

    grid = np.union1d(np.linspace(x[0], x[-1], 400), marks)
    tails.semilogy(marks, np.minimum(level, 1 - level), "o", ms=3, color=_DATA)
    tails.semilogy(grid, np.minimum(law.cdf(grid), law.sf(grid)), color=_LAW)
    tails.set(title="Tails", xlabel="x", ylabel="probability beyond x", ylim=(0.05 / len(x), 1))
    return figure
