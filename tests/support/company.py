"""Seeded calls on arrays, in every layout that has a path of its own. `agreement` checks them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import tempered_stable as ts
from tempered_stable._common import BLOCK
from tempered_stable.density import plan, quantile
from tempered_stable.density.arrangements import grid, tilts
from tempered_stable.density.contours import own
from tests.support.random_laws import random_law, random_tweedie

FAMILIES = "ts_plus", "ts_minus", "cts", "cts_std", "gts_std", "nts_std"
OF_POINTS = "logpdf", "pdf", "logcdf", "logsf", "cdf", "sf", "logpdf_and_grad"
OF_LEVELS = "ppf", "isf", "expected_shortfall"
# What a fit asks for: as it reports, as its posterior weighs many laws, and as it searches.
OF_FITS = "accurate", "accurate tails", "ensemble", "ensemble tails", "fast", "fast tails"
LAYOUTS = "one law", "grid", "regression", "a law each", "a few laws", "one alpha"
FIT_LAYOUTS = "one law", "durations", "a few durations"
# The first size at which a quantity in a layout takes another method, or a second block.
THRESHOLDS = (
    ("logpdf", "grid", plan.LEAST_GRID),
    ("logpdf_and_grad", "grid", plan.LEAST_GRID),
    ("logsf", "grid", grid.SIDE + 1),
    ("logcdf", "grid", int(plan.MANY_POINTS * 2**0.5) + 1),  # for two laws
    ("logpdf", "grid", plan.MOST_GRID + 1),
    ("logpdf", "a few laws", plan.FREQUENT),
    ("logsf", "a law each", own._VALUES_PER_BLOCK // 2 + 1),
    ("logpdf", "one alpha", tilts.LEAST_POINTS),
    ("logpdf", "one alpha", BLOCK + 1),
    ("logpdf", "one law", plan.MANY_POINTS),
    ("logcdf", "one law", plan.MANY_POINTS),
    ("logpdf_and_grad", "one law", plan.MANY_POINTS),
    ("logsf", "regression", plan.FREQUENT),
    ("sf", "one law", BLOCK + 1),
    ("logpdf_and_grad", "one law", BLOCK + 1),
    ("ppf", "one law", plan.MANY_POINTS // quantile.VISITS),
    ("isf", "one law", BLOCK + 1),
    ("expected_shortfall", "one law", plan.MANY_POINTS // quantile.VISITS),
    ("fast", "one law", plan.MANY_POINTS),
    ("fast tails", "one law", plan.MANY_POINTS),
    ("accurate tails", "durations", BLOCK + 1),
)
CALLS_PER_LAW = 8  # they share the cost of finding its quantiles


class Call(NamedTuple):
    """A quantity of a family. All the arguments broadcast."""

    family: Any
    quantity: str
    x: Any
    shapes: tuple
    loc: Any = 0.0
    scale: Any = 1.0
    time: Any = None

    @property
    def arguments(self) -> tuple:
        time = 1.0 if self.time is None else self.time
        return self.x, *self.shapes, self.loc, self.scale, time

    def with_arguments(self, x, *others) -> Call:
        *shapes, loc, scale, time = others
        time = None if self.time is None else time
        return self._replace(x=x, shapes=tuple(shapes), loc=loc, scale=scale, time=time)


class Subject(NamedTuple):
    """A standard law, and its quantiles at 1%, 50% and 99%."""

    family: Any
    shapes: tuple
    low: float
    middle: float
    high: float
    drift: float  # its peak or its edge, or the median of a law that has neither

    @classmethod
    def of(cls, law) -> Subject:
        """Describe a frozen law that has no `loc` and no `scale`."""
        low, middle, high = law.ppf([0.01, 0.5, 0.99])
        drift = law._law().drift if law._law().max_alpha < 1 else middle
        return cls(law.dist, tuple(map(float, law.args)), low, middle, high, float(drift))


def _frozen(name: str, alphas, beta: float, ells):
    if name.startswith("ts"):
        return getattr(ts, name)(alphas[0], ells[0])
    skew = [] if name == "nts_std" else [beta]
    return getattr(ts, name)(*alphas[: 1 + (name == "gts_std")], *skew, *ells)


def ordinary_law(random):
    """Return a law such as users have."""
    name = random.choice(FAMILIES)
    alphas = random.uniform(0.02, 1.98, 2)
    beta = random.choice([random.uniform(-1, 1), 0, 1, -1], p=[0.6, 0.1, 0.15, 0.15])
    powers = random.uniform(-1.3, 1.5, 2) if name.endswith("std") else random.uniform(-2.5, 3, 2)
    return _frozen(name, alphas, beta, 10**powers)


def steep_law(random):
    """Return a law with few jumps, all or nearly all on one side, so that the other is steep."""
    name = random.choice(FAMILIES[:-1])
    beta = random.choice([-1, 1]) * random.choice([1, 1, 0.999])
    powers = random.uniform(0.4, 1.5, 2) if name.endswith("std") else random.uniform(1, 3, 2)
    return _frozen(name, random.uniform(0.55, 0.97, 2), beta, 10**powers)


def peaked_law(random):
    """Return a law with a cusp or a pole. A third are symmetric."""
    name = random.choice(["cts_std", "gts_std", "nts_std"])
    alphas = random.choice([0, random.uniform(0, 0.05), random.uniform(0.05, 0.4)], 2)
    ells = 10 ** random.uniform(-0.5, 1, 2)
    if random.random() < 1 / 3:
        return _frozen(name, alphas[[0, 0]], 0, ells[[0, 0]])
    return _frozen(name, alphas, random.uniform(-1, 1), ells)


def sum_of_laws(random):
    """Return a sum with several branch points on each side."""
    alphas = random.uniform(0.1, random.choice([0.9, 1.9]), random.integers(2, 4))
    return ts.independent_sum([ts.cts_std(a, 0.3, *10 ** random.uniform(-1, 1, 2)) for a in alphas])


def law_of_the_whole_range(random):
    name, shapes = random_law(random.integers(2**31))
    return getattr(ts, name)(*shapes)


def _untidy(x, oddities, random):
    """Put some odd values and some repeats among the points, in any order."""
    if random.random() < 0.25:
        x[random.integers(len(x), size=2)] = random.choice(oddities, 2)
    if random.random() < 0.2:
        x = random.choice(x, len(x))
    return x[:: random.choice([1, -1])] if random.random() < 0.7 else random.permutation(x)


def points(law: Subject, size: int, random, kind: str | None = None):
    """Return a plotting grid, a sample, or points in the far tails or beside a peak or an edge."""
    width = law.high - law.low
    signs = random.choice([-1, 1], size)
    match kind or random.choice(["plot", "sample", "tails", "edge", "peak"]):
        case "plot":
            left, right = 10 ** random.uniform(-0.5, 1.5, 2)
            ends = left * (law.low - law.middle), right * (law.high - law.middle)
            x = law.middle + np.linspace(*ends, size)
        case "sample":
            x = np.resize(
                law.family.rvs(*law.shapes, size=min(size, 300), random_state=random), size
            )
            x = law.middle + (x - law.middle) * random.uniform(0.5, 1.5, size)
        case "tails":
            x = law.middle + signs * width * 10 ** random.uniform(-1, random.uniform(0, 5), size)
        case "edge":
            ends = 10 ** random.uniform([-4, -0.7], [-1, 0.7])
            x = law.drift + (law.middle - law.drift or width) * np.linspace(*ends, size)
        case _:
            x = law.drift + signs * width * 10 ** random.uniform(-random.uniform(2, 30), 0, size)
    return _untidy(x, [law.drift, law.drift, 0, np.inf, -np.inf, np.nan], random)


def levels(size: int, random, closed: bool):
    """Return probabilities, even or out to a far tail. Some are invalid, unless `closed`."""
    if random.random() < 0.4:
        q = (np.arange(size) + 0.5) / size
    else:
        q = 10 ** -random.uniform(0, random.choice([3, 15, 300]), size)
        q = np.where(random.random(size) < 0.2, 1 - q, q)
    return _untidy(q, [0, 1, 0.5] if closed else [0, 1, 0.5, -1, np.nan], random)


def _neighbours(law: Subject, count: int, random) -> np.ndarray:
    """Return a column of shapes for each of some laws, of which the first is the subject."""
    shapes = np.array(law.shapes)[:, None]
    factors = 1 - random.choice([1e-3, 0.1, 0.5]) * random.random((len(shapes), count))
    factors[:, 0] = 1
    for row, name in enumerate(law.family.shapes.split(", ")):
        if name == "beta" and abs(shapes[row]) == 1 and random.random() < 0.7:
            factors[row] = 1
        if name.startswith("alpha") and shapes[row] < 0.02:  # they stay in the supported range
            factors[row] = 1
    return shapes * factors


def _placed(call: Call, law: Subject, random) -> Call:
    """Give a call a `loc` and a `scale`, which in a grid vary with the law."""
    shape = np.shape(call.shapes[-1])
    scale = 10 ** random.uniform(-3, 3)
    loc = scale * random.choice([random.normal(), 100 * random.normal(), -law.drift])
    x = call.x if call.quantity in OF_LEVELS else loc + scale * call.x
    if random.random() < 0.5:
        loc = loc + scale * (law.high - law.low) * random.normal(0, 0.02, shape)
        scale = scale * random.uniform(0.8, 1.2, shape)
    return call._replace(x=x, loc=loc, scale=scale)


def _of_family(call: Call, law: Subject, layout: str, random) -> Call:
    size = len(call.x)
    if layout in ("grid", "regression"):
        most = 3 if call.quantity in OF_LEVELS or size > 300 else random.choice([4, 12, 120])
        count = random.integers(2, max(3, min(most, 6000 // size)))
        call = call._replace(shapes=tuple(_neighbours(law, count, random)[..., None]))
    elif layout == "a few laws":
        shapes = _neighbours(law, 3, random)
        call = call._replace(shapes=tuple(shapes[:, random.choice(3, size, p=[0.7, 0.25, 0.05])]))
    elif layout != "one law":
        shapes = _neighbours(law, size, random)
        if layout == "one alpha":
            shapes[0] = law.shapes[0]
        call = call._replace(shapes=tuple(shapes))
    if layout == "regression":
        loc = (law.high - law.low) * random.normal(0, 1, size)
        return call._replace(x=call.x if call.quantity in OF_LEVELS else call.x + loc, loc=loc)
    return _placed(call, law, random) if random.random() < 0.4 else call


def _of_fit(call: Call, law: Subject, layout: str, random) -> Call:
    """Return a call as a likelihood makes it: on numbers, which need no order."""
    x = np.where(np.isnan(call.x), law.middle, call.x)
    if not call.quantity.endswith("tails"):
        low, high = law.family.support(*law.shapes)
        x = np.where((low < x) & (x < high), x, law.middle)
    if call.quantity.startswith("ensemble"):
        count = random.integers(2, 12 if layout == "one law" else 4)
        call = call._replace(shapes=tuple(_neighbours(law, count, random)[..., None]))
    if layout == "one law":
        return call._replace(x=x)
    time = random.lognormal(random.uniform(-2, 1), random.choice([0.3, 1.5]), len(x))
    if layout == "a few durations":
        time = time[random.choice(min(3, len(x)), len(x))]
    x = law.drift * time + (x - law.drift) * time ** random.choice([0.5, 1])
    return call._replace(x=x, time=time)


def call_of(law: Subject, quantity: str, layout: str, size: int, random, kind=None) -> Call:
    """Return a call at so many levels, or `points` of a kind."""
    if quantity in OF_LEVELS:
        x = levels(size, random, closed=quantity == "expected_shortfall")
    else:
        x = points(law, size, random, kind)
    call = Call(law.family, quantity, x, law.shapes)
    if quantity in OF_FITS:
        return _of_fit(call, law, layout, random)
    call = _of_family(call, law, layout, random)
    if random.random() < 0.05:
        with np.errstate(over="ignore"):
            return call._replace(x=call.x.astype(np.float32))
    return call


def calls(seed: int) -> Iterator[Call]:
    """Yield `CALLS_PER_LAW` calls of one law and its neighbours. The cheaper kinds are likelier."""
    random = np.random.default_rng([3, seed])
    kinds = ordinary_law, steep_law, law_of_the_whole_range, peaked_law, sum_of_laws
    law = Subject.of(random.choice(kinds, p=[0.39, 0.25, 0.25, 0.08, 0.03])(random))
    for _ in range(CALLS_PER_LAW):
        group = [OF_POINTS[:1], OF_POINTS, OF_FITS, OF_LEVELS][
            random.choice(4, p=[0.25, 0.5, 0.19, 0.06])
        ]
        quantity = str(random.choice(group))
        layouts = FIT_LAYOUTS if group is OF_FITS else (*LAYOUTS, *["one law"] * 4, "grid")
        layout = str(random.choice(layouts))
        sizes = [2, 3, 8, 20, 49, 50, 200, 200]
        if layout == "one alpha" and law.family.name.startswith("ts") and "pdf" in quantity:
            sizes = [300, 1000]
        elif layout in ("one law", "a few durations") or random.random() < 0.1:
            sizes += [400, 600, 1200 + random.integers(800)]
        yield call_of(law, quantity, layout, random.choice(sizes), random)


def tweedie_calls(seed: int) -> Iterator[Call]:
    """Do the same for a Tweedie law, with means and powers that vary as users' do."""
    random = np.random.default_rng([8, seed])
    p, mu, phi = random_tweedie(seed)
    for _ in range(CALLS_PER_LAW):
        quantity = str(random.choice([*OF_POINTS[:-1], "logpdf", "logsf", *OF_LEVELS]))
        size = random.choice([3, 60, 300] if quantity in OF_LEVELS else [3, 60, 300, 2000])
        means = mu * np.exp(random.normal(0, random.choice([0, 0.3]) / max(1, p - 2), size))
        powers = p + (p < 50) * random.choice([0, 0.02], size, p=[[1, 0], [0.9, 0.1]][seed % 2])
        shapes = powers, means, phi * mu ** (p - powers)
        if quantity in OF_LEVELS:
            x = levels(size, random, closed=quantity == "expected_shortfall")
        else:
            stretch = random.choice([0, 0.1, 3]) * min(1, np.sqrt(phi * mu ** (p - 2)))
            x = ts.tweedie.rvs(*shapes, random_state=random) * random.lognormal(0, stretch, size)
            x = _untidy(x + (x == 0) * mu * random.random(size), [0, -1, np.inf, np.nan], random)
        yield Call(ts.tweedie, quantity, x, shapes)
