"""The expectation of a user's function, by quadrature that follows the law's mass."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import integrate, special

from .._common import EPS, AccuracyWarning, Array, chebyshev, checked, warn
from ..laws import Law
from . import plan, roots
from .arrangements.interpolant import Span, interpolant
from .axis import Axis, axis_of
from .integrals import unresolved_masses
from .request import LOGIT, LOGPDF

Function = Callable[[float], Any]

_LEVELS = np.array([2.0, 5, 10, 20, 40, 60, 90, 130, 200, 300, 450, 700])  # in the logit
LEAST_LOG_PAD = -1000.0  # an offset below 2 to this power counts as 0: the doubles thin out there
_TAIL = 20.0  # from this logit on, a stretch that adds nothing ends its side
_DEGREE = 20
_INSET = 1 - 2.0**-40  # the rule stops this short of its ends, where a function may be singular
_SHORTEST = 2.0**-44  # a few roundings of a position
_FINEST = 1e-13  # the least relative tolerance: the density is no better
_NARROW = 1e-3  # a smaller difference of two logits has lost too many digits to be a probability
_LOGS = {"alg": (0, 0), "alg-loga": (1, 0), "alg-logb": (0, 1), "alg-log": (1, 1)}  # at each end


class Measure(Protocol):
    """What the quadrature needs of one law. Points are x, and offsets are from the axis' anchor."""

    @property
    def axis(self) -> Axis:
        """The coordinate in which to integrate."""

    @property
    def jumps(self) -> float:
        """Minus the log of any mass at the `edge`. The other members are of the rest of the law."""

    @property
    def edge(self) -> float:
        """Where that mass is."""

    def logits(self, low: float, high: float) -> Array:
        """Return the logits of P(X < low) and of P(X <= high)."""

    def quantiles(self, logits: Array) -> Array:
        """Return the points at finite logits."""

    def logpdf(self, x: Array) -> Array:
        """Return the log density at a few points."""

    def table(self, span: Span) -> Callable[[Array], Array]:
        """Return the log density as a function of the offsets within a span."""

    def mass_at_anchor(self, low: float, high: float) -> float:
        """Return the part of P(low <= X <= high) within a pad of an unresolved anchor."""


class OfLaw(NamedTuple):
    """A law with no absent branch point, as a `Measure`."""

    law: Law
    jumps: float = np.inf
    edge: float = np.nan

    @property
    def axis(self) -> Axis:
        """The coordinate in which to integrate."""
        axis = axis_of(self.law)
        return axis._replace(log_pad=np.maximum(axis.log_pad, LEAST_LOG_PAD))

    def logits(self, low: float, high: float) -> Array:
        """Return the logits of P(X < low) and of P(X <= high)."""
        return plan.values(LOGIT, self.law, np.array([low, high]))[0]

    def quantiles(self, logits: Array) -> Array:
        """Return the points at finite logits."""
        return roots.solve(self.law, logits)

    def logpdf(self, x: Array) -> Array:
        """Return the log density at a few points."""
        return plan.values(LOGPDF, self.law, x)[0]

    def table(self, span: Span) -> Callable[[Array], Array]:
        """Return the log density as a function of the offsets within a span."""
        more = int(self.axis.log_pad - axis_of(self.law).log_pad)  # the interpolant's is finer
        low = span.low - more * (span.low < 0)
        high = span.high + more * (span.high > 0)
        return interpolant(self.law, LOGPDF, span._replace(low=low, high=high))

    def mass_at_anchor(self, low: float, high: float) -> float:
        """Return the part of P(low <= X <= high) that is too near the anchor to integrate."""
        anchor = self.axis.anchor
        sides = [low < anchor <= high, low <= anchor < high]
        mass = float(unresolved_masses(self.law, self.axis) @ sides)
        return mass if mass > EPS else 0.0


def _weighted(function: Function, weight: str | None, wvar: Any, low: float, high: float) -> Any:
    """Multiply a function by one of the weights of `scipy.integrate.quad`, which act on x."""
    if weight is None:
        return function
    if weight in ("cos", "sin"):
        wave, frequency = getattr(np, weight), checked("wvar", wvar)
        return lambda x: function(x) * wave(frequency * x)
    if weight == "cauchy":
        return lambda x: function(x) / (x - wvar)
    if weight not in _LOGS or not np.isfinite(high - low):
        raise ValueError(f"weight must be one of quad's, and 'alg' needs lb and ub; got {weight!r}")
    return _algebraic(function, checked("wvar", wvar, -1), np.array(_LOGS[weight]), low, high)


def _algebraic(function: Function, powers: Array, logs: Array, low: float, high: float) -> Function:
    """Multiply a function by powers of the gaps to `low` and to `high`, and of their logs."""
    used = (powers != 0) | (logs != 0)

    def product(x: float) -> Any:
        gaps = np.array([x - low, high - x])[used]
        return function(x) * (gaps ** powers[used] * np.log(gaps) ** logs[used]).prod()

    return product


def _windows(
    axis: Axis, function: Function, weight: str | None, wvar: Any, low: float, high: float
) -> Iterator[tuple[Function, float, float, dict[str, Any]]]:
    """Yield a window about each singularity of the weight, for the rule that `quad` has for it.

    Each is (the smooth factor, start, stop, the rule's options). The density is smooth within it.
    """

    def radius(x: float, room: float) -> float:
        return min(room, float(np.abs(x - axis.anchor) + np.exp2(axis.log_pad))) / 2

    if weight == "cauchy" and low < wvar < high:
        half = radius(wvar, min(wvar - low, high - wvar))
        yield function, wvar - half, wvar + half, {"weight": weight, "wvar": wvar}
    elif weight in _LOGS:
        powers, logs, room = np.asarray(wvar, float), np.array(_LOGS[weight]), (high - low) / 2
        spans = (low, low + radius(low, room)), (high - radius(high, room), high)
        for own, (start, stop), name in zip(np.eye(2), spans, "ab", strict=True):
            if start < stop:
                smooth = _algebraic(function, powers * (1 - own), logs * (1 - own), low, high)
                rule = f"alg-log{name}" if logs @ own else "alg"
                yield smooth, start, stop, {"weight": rule, "wvar": tuple(powers * own)}


class _Integrand(NamedTuple):
    """function(x) f(x) dx / dp over the probability of [low, high], at positions p."""

    function: Function
    axis: Axis
    table: Callable[[Array], Array]
    log_mass: float
    low: float
    high: float

    def __call__(self, position: Array) -> Array:
        axis = self.axis
        with np.errstate(all="ignore"):
            y = axis.offset(position)
            size = np.abs(y) + np.exp2(axis.log_pad)
            weight = np.exp(self.table(y) + np.log(size) - self.log_mass) * np.log(2)
            x = (axis.anchor + y).clip(*np.nextafter([self.low, self.high], [np.inf, -np.inf]))
        pairs = zip(x.tolist(), weight.tolist(), strict=True)
        return np.array([self.function(v) * w if w > 0 else 0.0 for v, w in pairs]).ravel()

    def over(self, start: float, stop: float, size: float, options: dict[str, Any]) -> Any:
        """Integrate between two positions, where the rest of the integral has this size.

        Clenshaw-Curtis nodes include the ends of each piece, so no jump or kink can hide there, as
        one can from `quad`. But only `quad` extrapolates to a singularity, so it takes what fails.
        """
        rule, tolerance = chebyshev.rule(_DEGREE), max(options["epsabs"], _FINEST * size)

        def fit(first: Array, length: Array) -> tuple[Array, Array]:
            nonlocal tolerance
            half = length[:, None] / 2
            values = self((first[:, None] + half * (1 + _INSET * rule.nodes)).ravel())
            with np.errstate(all="ignore"):
                values = values.reshape(len(first), -1) * half
                if length[0] == stop - start:  # a tenth, as several pieces share it
                    tolerance = max(tolerance, options["epsrel"] * np.abs(values).mean() / 10)
                series = values @ rule.to_series
                return series @ rule.integrals, np.abs(series[:, -3:]).max(axis=1) <= tolerance

        ends = np.array([start]), np.array([stop - start])
        pieces = chebyshev.refine(fit, *ends, _SHORTEST, 5 * options["limit"])
        if pieces.accurate.all():
            return pieces.coefficients.sum()
        options = options | {"epsabs": max(options["epsabs"], _FINEST * size)}
        return integrate.quad(lambda p: self(np.array([p]))[0], start, stop, **options)[0]


def _within_narrow(
    measure: Measure, function: Function, low: float, high: float, options: dict[str, Any]
) -> tuple[Any, float]:
    """Return the mean of a function over a range with little mass, and the log of that mass."""
    with np.errstate(all="ignore"):
        top = measure.logpdf(np.array([low, high])).max()

    def density(x: float) -> float:
        with np.errstate(all="ignore"):
            return np.exp(measure.logpdf(np.array([x]))[0] - top)

    mass = integrate.quad(density, low, high, epsabs=0, epsrel=options["epsrel"])[0]
    total = integrate.quad(lambda x: function(x) * density(x), low, high, **options)[0]
    return total / mass, top + np.log(mass)


def _within(
    measure: Measure, function: Function, low: float, high: float, options: dict[str, Any]
) -> tuple[Any, float]:
    """Return the mean of a function over a range, and the log of the range's probability.

    The stretches between quantiles are integrated in the position on the law's axis, from the bulk
    outward, until they add nothing. So `function` is not called where the density has vanished.
    """
    with np.errstate(all="ignore"):
        axis = measure.axis
        first, last = measure.logits(low, high)
        is_narrow = last - first < _NARROW and 2 * (high - low) < abs(low - axis.anchor)
    if is_narrow and low < high:
        return _within_narrow(measure, function, low, high, options)
    if not first < last:
        return 0.0, -np.inf
    options = dict(options)
    points, weight, wvar = (options.pop(name, None) for name in ("points", "weight", "wvar"))
    weighted = _weighted(function, weight, wvar, low, high)
    with np.errstate(all="ignore"):
        tails = special.log_expit((-1 if first > 0 else 1) * np.array([first, last]))
        log_mass = tails.max() + np.log(-np.expm1(tails.min() - tails.max()))
        core = np.clip(0, first, last)
        levels = np.unique(np.clip(core + np.concatenate([-_LEVELS, [0], _LEVELS]), first, last))
        x, inner = np.where(levels == first, low, high), (first < levels) & (levels < last)
        x[inner] = measure.quantiles(levels[inner]).clip(low, high)
        edges = axis.position(x - axis.anchor)
        span = Span(int(np.floor(edges[0])), int(np.floor(edges[-1])) + 1, int(axis.unresolved))
        table = measure.table(span)
        at_anchor = measure.mass_at_anchor(low, high)
        windows = list(_windows(axis, function, weight, wvar, low, high))
        ends = np.ravel([window[1:3] for window in windows])
        points = np.append(checked("points", [] if points is None else points), ends)
        breaks = np.append([-1, 0, 1], axis.position(points - axis.anchor))
    integrand, total, size = _Integrand(weighted, axis, table, log_mass, low, high), 0.0, 0.0
    skipped = [(-1.0, 1.0)] if axis.unresolved else []
    if at_anchor:
        total = weighted(float(axis.anchor)) * at_anchor / np.exp(log_mass)
    for smooth, start, stop, rule in windows:
        with np.errstate(all="ignore"):
            skipped.append(tuple(axis.position(np.array([start, stop]) - axis.anchor)))

        def numerator(v: float, smooth: Function = smooth) -> Any:
            with np.errstate(all="ignore"):
                density = np.exp(measure.logpdf(np.array([v]))[0] - log_mass)
            return smooth(v) * density if density > 0 else 0.0

        total += integrate.quad(numerator, start, stop, epsabs=_FINEST, **rule)[0]

    depths, finished = np.minimum(np.abs(levels[:-1] - core), np.abs(levels[1:] - core)), set()
    for index in np.argsort(depths, kind="stable"):
        if (lower := bool(levels[index] < core)) in finished:
            continue
        start, stop = edges[index], edges[index + 1]
        cuts = np.unique([start, stop, *breaks[(start < breaks) & (breaks < stop)]])
        part = sum(
            integrand.over(a, b, size, options)
            for a, b in pairwise(cuts)
            if not any(left <= a and b <= right for left, right in skipped)
        )
        total, size = total + part, size + abs(part)
        if depths[index] >= _TAIL and abs(part) < _FINEST / 10 * size:
            finished.add(lower)
        elif depths[index] >= _LEVELS[-2] and abs(part) > options["epsrel"] * size:
            warn("the integrand has not decayed: the expectation may not exist", AccuracyWarning)
    return total, log_mass


def expectation(
    measure: Measure, function: Function, low: float, high: float, conditional: bool, options: Any
) -> Any:
    """Integrate function(x) f(x) over [low, high], with the options of `scipy.integrate.quad`."""
    inspect.signature(integrate.quad).bind(function, low, high, **options)
    options = {"epsabs": 0.0, "epsrel": 1e-10, "limit": 200} | options
    options["epsrel"] = max(options["epsrel"], _FINEST)
    weighted = _weighted(function, options.get("weight"), options.get("wvar"), low, high)
    mean, log_mass = _within(measure, function, low, high, options)
    log_mass += np.log(-np.expm1(-measure.jumps))
    if low <= measure.edge <= high and measure.jumps < np.inf:
        shares = special.softmax([log_mass, -measure.jumps])
        mean = shares[0] * mean + (shares[1] and shares[1] * weighted(measure.edge))
        log_mass = np.logaddexp(log_mass, -measure.jumps)
    if conditional:
        return mean if log_mass > -np.inf else np.nan
    return mean * np.exp(log_mass)
