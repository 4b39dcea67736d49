"""The large-sample covariance of a fit, and the reasons not to trust it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._common import Array
from ..fitting.data.sample import Sample
from ..fitting.model.chart import Chart, slopes
from ..fitting.model.constraints import Model, is_size
from ..fitting.objective import Likelihood
from ..fitting.search.restarts import Found, is_rough
from ..fitting.solver import Solution

_STEP = 0.004  # standard errors, for the Hessian: the bias and the noise are both about 0.1%
_LEAST_CURVATURE = 0.01  # of the observed information, against the outer product of the scores
_Z = 1.96
# An end of a 95% interval is honest if the likelihood puts it at least this many standard errors
# out: it is then passed up to 7% of the time, while the other end, which is too far out, hardly
# ever is.
_HONEST_Z = 1.45
_WIDE, _WIDE_LOG = 0.3, 1.0  # an error of alpha or beta, and of a log, that spans most of its range
_PROFILE = 'use conf_int(method="profile")'


class Errors(NamedTuple):
    """Standard errors, which are nan for a parameter on a bound, and a finite covariance."""

    stderr: Array
    cov: Array
    readable: dict[str, tuple[float, float]]  # further parameters, each with its error
    doubts: list[str]


def _inverse_information(sample: Sample, found: Found, moving: Array) -> tuple[Array, bool]:
    """Invert the observed information. Say whether it was positive and smooth enough to use.

    Otherwise the outer product of the scores stands in for it. The gradient is differenced along
    that product's axes, where a flat ridge does not drown in the rounding of the steep directions.
    """
    here, (low, high) = found.here, found.chart.bounds
    outer = here.information[np.ix_(moving, moving)]
    unit = np.sqrt(np.diag(outer) + 1e-300)
    values, vectors = np.linalg.eigh(outer / np.outer(unit, unit))
    axes = vectors / np.sqrt(np.maximum(values, 1e-14)) / unit[:, None]
    if is_rough(sample, found):
        return axes @ axes.T, False
    room = np.minimum(np.minimum(here.point - low, high - here.point), _STEP)[moving]
    hessian = []
    for axis in axes.T:
        length, step = min(_STEP, (room / np.abs(axis)).min()), np.zeros(len(moving))
        step[moving] = length * axis
        ahead = Likelihood(sample)(found.chart, here.point + step)
        fall = (here.gradient - ahead.gradient)[moving] @ axes / length
        hessian.append(fall if np.isfinite(ahead.value) else fall * np.nan)
    observed = (np.array(hessian) + np.array(hessian).T) / 2
    if not np.isfinite(observed).all() or np.linalg.eigvalsh(observed)[0] < _LEAST_CURVATURE:
        return axes @ axes.T, False
    return axes @ np.linalg.solve(observed, axes.T), True


def _working(sample: Sample, model: Model, laws: Any) -> Array:
    """Return the parameters of standardised laws, with sizes as logs and `loc` less a shift."""
    values = model.values(laws.affine(sample.unit).at_time(1 / sample.time))
    zeros = np.zeros(laws.shape)
    return np.array([(np.log(v) if is_size(name) else v) + zeros for name, v in values.items()])


def _skewed(sample: Sample, model: Model, end: Any, inner: Array, jacobian: Array) -> list[str]:
    """Name the parameters whose Wald interval stops short of where the likelihood would put it.

    Each end is visited along the line on which the quadratic model has its profile.
    """
    chart: Chart = end.chart
    errors, names = np.sqrt(np.einsum("ij,jk,ik->i", jacobian, inner, jacobian)), []
    centre = _working(sample, model, end.law)
    for row, name in enumerate(model.names):
        if name not in chart.free or not errors[row] > 0:
            continue
        direction = inner @ jacobian[row] / errors[row]
        for sign in (1, -1):
            point = (end.point + sign * _Z * direction).clip(*chart.bounds)
            if chart.on_bound(point)[chart.free.index(name)] and not is_size(name):
                continue  # the interval stops at the parameter's range
            gone = sign * (_working(sample, model, chart.law(point)) - centre)[row] / errors[row]
            z = _Z
            if isinstance(end, Found):
                there = Likelihood(sample)(chart, point)
                # The other parameters would climb back by this much.
                slope = there.gradient @ direction
                regained = (there.gradient @ inner @ there.gradient - slope * slope) / 2
                z = np.sqrt(
                    2
                    * max(
                        end.value - there.value - min(regained, 0.8 * (end.value - there.value)), 0
                    )
                )
            if not z * _Z / gone >= _HONEST_Z:
                names.append(name)
                break
    return names


def of_fit(model: Model, solution: Solution) -> Errors:
    """Return the errors of the parameters, given any that are on a bound."""
    sample, end, names = solution.sample, solution.end, model.names
    if end is None:
        return Errors(
            np.array([np.nan if n in model.idle else 0 for n in names]),
            np.zeros((len(names),) * 2),
            {},
            [],
        )
    chart, on_bound = end.chart, solution.on_bound
    # A side with no jumps has no parameters of its own.
    idle = (model.fixing({"beta": on_bound["beta"]}) if "beta" in on_bound else model).idle
    moving = (chart.on_bound(end.point) == 0) & ~chart.marks(*idle)
    inner, regular = np.zeros((len(moving),) * 2), True
    if moving.any() and isinstance(end, Found):
        inner[np.ix_(moving, moving)], regular = _inverse_information(sample, end, moving)
    elif moving.any() and not isinstance(end, Found):
        inner[np.ix_(moving, moving)] = end.covariance(moving)
    laws = chart.around(end.point)
    held = {*on_bound, *idle, *(set(chart.model.fixed) - set(model.fixed))}
    unknown = np.array([model.same.get(name, name) in held for name in names])
    jacobian = np.where(unknown[:, None] | ~moving, 0, slopes(_working(sample, model, laws)))
    working = jacobian @ inner @ jacobian.T
    errors = dict(zip(names, np.sqrt(working.diagonal()), strict=True))
    units = np.array([solution.values[name] if is_size(name) else 1.0 for name in names])
    readable = {}
    for name, values in chart.readable(sample.restore(laws), model).items():
        slope = slopes(values)
        readable[name] = float(values[0]), float(np.sqrt(slope @ inner @ slope))

    doubts = []
    if on_bound:
        doubts.append(
            f"the other errors are conditional on {' and '.join(on_bound)} being on the bound; "
            f"for intervals that are not, {_PROFILE}"
        )
    if not regular:
        doubts.append(f"the log-likelihood is not smooth and concave at the estimate; {_PROFILE}")
    wide = [
        n for n in names if n != "loc" and not errors[n] <= (_WIDE_LOG if is_size(n) else _WIDE)
    ]
    if not (wide or doubts):
        wide = _skewed(sample, model, end, inner, jacobian)
    if wide:
        remedy = (
            _PROFILE if isinstance(end, Found) else 'use method="mle" and its profile intervals'
        )
        doubts.append(
            f"the data determine {', '.join(wide)} too poorly for a normal error; "
            f"{remedy}{chart.advice}"
        )
    alpha = chart.alphas[0]
    if (
        chart.loc_is_drift
        and "loc" in chart.free
        and abs(solution.values[alpha] - 1) < 3 * errors[alpha]
    ):
        doubts.append(
            "alpha may be 1, where loc jumps in these parameters; fit cts_std, which has no jump"
        )
    stderr = np.where(unknown, np.nan, np.array(list(errors.values())) * units)
    return Errors(stderr, units[:, None] * working * units, readable, doubts)
