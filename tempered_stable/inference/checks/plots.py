"""Pictures of a fit. matplotlib is imported on use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from ... import density
from ..._common import Array, optional
from ...fitting.data.observations import Observations
from ...fitting.data.weighted import median, quantiles, spread, tally
from ...fitting.likelihood import log_between
from ...laws import Law
from .empirical import Empirical, empirical
from .goodness import transformed

Methods = Callable[[str, Array], Array]  # "logit", "ppf" or "isf" of one law

DATA = "#5b8db8"
LAW = "#b5332e"
_MOST_MARKS = 2000
_CURVE = 600  # points on a curve
_FAR = 15.0  # spreads; with data beyond this an axis turns logarithmic, so the bulk stays visible


def panels(axes: Any, rows: int, columns: int) -> Any:
    """Return the user's axes as a flat array, or those of a new figure."""
    pyplot = optional("matplotlib.pyplot", "plot")
    if axes is None:
        size = 4.5 * columns, 3.5 * rows
        axes = pyplot.subplots(rows, columns, figsize=size, layout="constrained")[1]
    axes = np.ravel(np.asarray(axes, dtype=object))
    if len(axes) != rows * columns or not all(isinstance(one, pyplot.Axes) for one in axes):
        raise ValueError(
            f"axes must hold {rows * columns} matplotlib axes; got {len(axes)} objects"
        )
    return axes


def marked(count: int) -> Array:
    """Choose the order statistics to draw: the extremes, and a thinned middle."""
    outer = np.geomspace(1, count, _MOST_MARKS // 2).round().astype(int) - 1
    return np.union1d(outer, count - 1 - outer) if count > _MOST_MARKS else np.arange(count)


def band(level: Array, count: float) -> Array:
    """Return the levels between which 95% of the order statistics at these levels would lie."""
    rank = np.clip(level * count + 0.5, 1, count)
    return np.array(stats.beta.interval(0.95, rank, count + 1 - rank))


class Seen:
    """A law, given that it falls in the range that could be seen."""

    def __init__(self, evaluate: Methods, window: tuple[float, float]) -> None:
        self.evaluate = evaluate
        self.window = window
        self.ends = evaluate("logit", np.array(window))
        self.log_mass = log_between(*self.ends)

    @classmethod
    def of(cls, law: Law, window: tuple[float, float]) -> Seen:
        """Return a law of the density engine, as it is seen within a window."""
        return cls(lambda name, x: density.evaluate(name, law, x), window)

    def mass(self, low: Any, high: Any) -> Array:
        """Return the probability of intervals."""
        logits = (self.evaluate("logit", np.clip(x, *self.window)) for x in (low, high))
        return np.exp(log_between(*logits) - self.log_mass)

    def curve(self, edges: Array) -> tuple[Array, Array]:
        """Return the mean density between close points, which is finite at any peak."""
        return (edges[1:] + edges[:-1]) / 2, self.mass(edges[:-1], edges[1:]) / np.diff(edges)

    def quantile(self, logit: Array) -> Array:
        """Return the points whose cdf has these logits."""
        share = np.array([special.expit(-logit), special.expit(logit)]).T
        below, above = (share @ special.expit(sign * self.ends) for sign in (1, -1))
        out = np.empty(len(logit))
        lower = below < above
        out[lower] = self.evaluate("ppf", below[lower])
        out[~lower] = self.evaluate("isf", above[~lower])
        return out


def _as_one_sample(law: Law, data: Observations) -> tuple[Law, Observations, list[str]]:
    """Give all observations the median duration and the widest window, keeping their cdf values."""
    if data.duration is None and not data.has_own_windows:
        return law, data, []
    logits = transformed(data, law)
    remarks = []
    if data.duration is not None:
        time = median(*tally(data.duration, data.weight))
        law = law.at_time(time)
        remarks.append(f"shown at the duration {time:.3g}")
    if data.has_own_windows:
        remarks.append("shown as if all were truncated to [{:.3g}, {:.3g}]".format(*data.hull))
    return law, at_levels(Seen.of(law, data.hull), data, logits), remarks


def at_levels(seen: Seen, data: Observations, logits: Any) -> Observations:
    """Move observations to where one law has the same logits, within the widest window."""
    low, high = (seen.quantile(logit) for logit in logits)
    low = np.where(np.isinf(data.low), data.low, low.clip(*data.hull))
    high = np.where(np.isinf(data.high), data.high, high.clip(*data.hull))
    # A value on the end of its window can map to the end of an unbounded one.
    value = np.where(data.censored, np.nan, low / 2 + high / 2)
    data = Observations(value, low, high, data.weight, truncation=data.hull)
    return data.rows(np.isfinite(data.typical))


def _histogram(points: Empirical, edges: Array, step: float) -> tuple[Array, Array]:
    """Return edges moved off the cells of rounded or grouped data, and the heights."""
    wide = points.low < points.high
    if points.mass[wide].sum() > points.mass.sum() / 2:
        cuts = np.union1d(points.low, points.high)
        edges = cuts[cuts.searchsorted(edges).clip(0, len(cuts) - 1)]
    elif step:
        first = points.place[points.mass.argmax()] + step / 2
        cells = np.diff(edges).min() / step
        width = step * max(np.round(cells), 1) if np.ptp(np.diff(edges)) < step / 100 else step
        index = (edges - first) / width
        edges = first + width * np.concatenate(
            [np.floor(index[:1]), index.round(), np.ceil(index[-1:])]
        )
    edges = np.unique(edges)
    return edges, np.histogram(points.place, edges, weights=points.mass)[0] / np.diff(edges)


# An axis keeps these two, so they are at the top level, where a pickle of the figure finds them.
def _squeezed(middle: float, width: float, x: Array) -> Array:
    return np.arcsinh((x - middle) / width)


def _stretched(middle: float, width: float, u: Array) -> Array:
    return middle + width * np.sinh(u)


def _rescale(axes: Any, which: str, x: Array, middle: float, unit: float) -> None:
    """Make an axis logarithmic far from the bulk, if the data reach far."""
    if np.abs(x - middle).max() <= _FAR * unit:
        axes.locator_params(which, nbins=5)
    elif x.min() > 0 and middle < 10 * unit:
        axes.set(**{f"{which}scale": "log"})
    else:
        pair = partial(_squeezed, middle, 3 * unit), partial(_stretched, middle, 3 * unit)
        getattr(axes, f"set_{which}scale")("function", functions=pair)
        # Evenly spaced ticks, each at a distance of one digit from a round number in the bulk.
        centre = round(middle, -int(np.ceil(np.log10(unit))))
        ends = pair[0](x)
        step = max(np.ptp(ends) / 5, 0.5)
        steps = np.arange(np.ceil(ends.min() / step), ends.max() / step)
        ticks = [centre + float(f"{3 * unit * np.sinh(step * n):.0e}") for n in steps]
        getattr(axes, f"set_{which}ticks")(ticks, [f"{tick:.8g}" for tick in ticks])


def _densities(near: Any, far: Any, law: Seen, points: Empirical, data: Observations) -> None:
    x = points.place
    ends = np.array([points.low[0], points.high[-1]])
    low, middle, high = quantiles(x, points.mass, [0.005, 0.5, 0.995])
    unit = spread(x, points.mass)
    low = max(low, middle - 7 * unit)
    high = min(high, middle + 7 * unit)
    if not low < high:
        low, high = ends
    bins = int(np.clip(3 * data.size ** (1 / 3), 10, 100))
    edges, heights = _histogram(points, np.linspace(low, high, bins + 1), data.resolution)
    grid, curve = law.curve(np.linspace(edges[0], edges[-1], _CURVE))
    near.stairs(heights, edges, fill=True, color=DATA, alpha=0.6, label="data")
    near.plot(grid, curve, color=LAW, label="fitted law")
    near.set(
        title="Density",
        xlabel="x",
        ylabel="density",
        ylim=(0, 1.1 * max(heights.max(), curve.max())),
    )

    # Bins that widen outward still hold some of the sparse tails.
    positions = np.arcsinh((ends - middle) / unit) + np.array([-1e-9, 1e-9])
    edges, fine = (
        middle + unit * np.sinh(np.linspace(positions[0], positions[1], n))
        for n in (bins + 1, _CURVE)
    )
    edges, heights = _histogram(points, edges, data.resolution)
    grid, curve = law.curve(fine)
    seen = heights > 0
    far.semilogy(((edges[1:] + edges[:-1]) / 2)[seen], heights[seen], "o", ms=3, color=DATA)
    far.semilogy(grid, curve, color=LAW)
    _rescale(far, "x", x, middle, unit)
    limits = heights[seen].min() / 10, 3 * max(heights.max(), curve.max())
    far.set(title="Log density", xlabel="x", ylabel="density", ylim=limits)


def _tails(qq: Any, tails: Any, law: Seen, points: Empirical, data: Observations) -> None:
    rows = marked(len(points.mass))
    x = points.place[rows]
    level = points.level[rows].clip(1e-15, 1 - 1e-15)
    middle = median(points.place, points.mass)
    unit = spread(points.place, points.mass)
    # As many exact values as would have left this many uncensored, over the range that they cover.
    count = min(data.size, data.weight[np.isfinite(data.high - data.low)].sum() / points.mass.sum())
    levels = special.expit(np.linspace(special.logit(level[0]), special.logit(level[-1]), 100))
    fitted, line, *ends = (
        law.quantile(special.logit(v)) for v in (level, levels, *band(levels, count))
    )
    qq.fill_between(line, *ends, color=LAW, alpha=0.15, lw=0, label="95% pointwise band")
    qq.plot(fitted, x, "o", ms=3, color=DATA)
    qq.plot(line, line, color=LAW)
    for which in "xy":
        _rescale(qq, which, np.concatenate([x, fitted, ends[0][:1]]), middle, unit)
    qq.set(title="Q-Q", xlabel="fitted quantile", ylabel="observed quantile")
    qq.legend(frameon=False, loc="upper left")

    positive = x[0] > 0 and middle < 10 * unit
    grid = np.union1d((np.geomspace if positive else np.linspace)(x[0], x[-1], _CURVE), x)
    below = law.mass(np.full(1, -np.inf), grid)
    above = law.mass(grid, np.full(1, np.inf))
    tails.semilogy(
        x, 1 - level if positive else np.minimum(level, 1 - level), "o", ms=3, color=DATA
    )
    tails.semilogy(grid, above if positive else np.minimum(below, above), color=LAW)
    if positive:
        tails.set_xscale("log")
    else:
        _rescale(tails, "x", x, middle, unit)
    least = (1 - level[-1] if positive else min(level[0], 1 - level[-1])) / 10
    label = "probability above x" if positive else "probability beyond x"
    tails.set(title="Tails", xlabel="x", ylabel=label, ylim=(least, 1.2))


def tail_panels(qq: Any, tails: Any, law: Law, values: Array) -> None:
    """Draw the Q-Q and the tail panel of exact values."""
    data = Observations.of(values)
    with np.errstate(all="ignore"):
        _tails(qq, tails, Seen.of(law, data.truncation), empirical(data), data)


def fit_panels(law: Law, data: Observations, axes: Any) -> Any:
    """Compare observations with a law in four panels, and return their figure."""
    with np.errstate(all="ignore"):
        law, shown, remarks = _as_one_sample(law, data)
        return sample_panels(Seen.of(law, shown.truncation), shown, data.kinds() + remarks, axes)


def sample_panels(seen: Seen, data: Observations, remarks: list[str], axes: Any) -> Any:
    """Draw the four panels for observations that share one law and one window."""
    near, far, qq, tails = panels(axes, 2, 2)
    points = empirical(data)
    if len(points.mass) < 2:
        raise ValueError(
            "plot needs at least two values or bounded intervals; these data have only limits"
        )
    _densities(near, far, seen, points, data)
    _tails(qq, tails, seen, points, data)
    near.legend(frameon=False, loc="upper right")
    near.locator_params("x", nbins=5)
    if remarks:
        near.set_xlabel("x\n" + "\n".join(f"({remark})" for remark in remarks))
    return near.figure
