"""The check that a value is the same alone and in any company.

The entries of a call are computed again in two ways: some dozens *apart*, each with a law of its
own and so on a path of its own, and a few *alone*, with every argument a number.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from tempered_stable import AccuracyWarning, density
from tempered_stable._common import EPS
from tempered_stable.density.plan import FREQUENT
from tempered_stable.fitting.densities import AccurateDensity, EnsembleDensity, FastDensity
from tests.support import DEEP_ERROR, GRADIENT_ERROR, LOG_ERROR, QUANTILE_ERROR, SEARCH_ERROR
from tests.support.company import OF_FITS, OF_LEVELS, Call

_ROUNDINGS = 16  # of x, which docs/accuracy.md allows for
_LEAST_LOG = -690.0  # below it, a probability is subnormal or nearly so
_DEEP = 1e4  # beyond this |log density|, the error of a derivative may grow with it
_NO_DIGITS = -1e10  # and below this log density, the derivative in an ell may have none
_COARSE = 0.01  # of a log: if rounding x moves it more, a peak may lie between the neighbours
_APART = FREQUENT - 2  # with the stranger, still too few to share a path
_QUANTILES_APART = 8  # each is a search


def _logit(log_tail):
    """Return a scale on which a log probability shows the relative error of either tail."""
    return log_tail - np.maximum(np.log(-np.expm1(log_tail)), _LEAST_LOG)


def _public(call: Call):
    arguments = call.x, *call.shapes, call.loc, call.scale
    values = getattr(call.family, call.quantity)(*arguments)
    with np.errstate(all="ignore"):
        match call.quantity:
            case "logpdf_and_grad":
                return np.array([values[0], *values[1]])
            case "pdf" | "cdf" | "sf":
                return np.maximum(np.log([values]), _LEAST_LOG)
            case "logcdf" | "logsf":
                return _logit(np.array([values]))
    return np.array([values])


def _as_a_fit_asks(call: Call):
    law = call.family._law(*map(np.squeeze, call.shapes))
    match call.quantity.split()[0]:
        case "accurate":
            source = AccurateDensity(law)
        case "ensemble":
            source = EnsembleDensity(law)
        case _:
            source = FastDensity(law.pruned())
    if call.quantity.endswith("tails"):
        return source.tails(call.x, call.time).logit[None]
    return source.logpdf(call.x, call.time)[:1]


def _as_a_fit_should_get(call: Call):
    law = call.family._law(*call.shapes).at_time(1.0 if call.time is None else call.time)
    name = "logit" if call.quantity.endswith("tails") else "logpdf"
    return density.evaluate(name, law, np.asarray(call.x))[None]


def together(call: Call):
    """Make a call. The first axis has the value, on the scale of its error, and any derivatives."""
    if call.quantity not in OF_FITS:
        return _public(call)
    with np.errstate(all="ignore"):
        return _as_a_fit_asks(call)


def _again(call: Call):
    if call.quantity not in OF_FITS:
        return _public(call)
    with np.errstate(all="ignore"):
        return _as_a_fit_should_get(call)


def _alone(call: Call, entries):
    """Return the values at rows of arguments, by a call for each."""
    return np.transpose([_again(call.with_arguments(*entry)) for entry in entries.tolist()])


def _apart(call: Call, entries):
    """Do the same in one call, to which a stranger is added so that the laws differ."""
    stranger = call.with_arguments(*entries[0])
    stranger = stranger._replace(shapes=(*stranger.shapes[:-1], 1.01 * stranger.shapes[-1]))
    return _again(call.with_arguments(*np.vstack([entries, stranger.arguments]).T))[:, :-1]


def _allowance(call: Call, values, entries):
    """Return the promised error, which either of two values may have."""
    if call.quantity in OF_LEVELS:
        loc = np.abs(entries[:, -3])
        of_logs = call.family.name == "tweedie" and call.quantity == "expected_shortfall"
        return (LOG_ERROR if of_logs else _ROUNDINGS * EPS) * (np.abs(values) + loc)
    share = np.full((len(values), 1), GRADIENT_ERROR)
    share[0] = SEARCH_ERROR if call.quantity.startswith(("ensemble", "fast")) else LOG_ERROR
    share = np.maximum(share, DEEP_ERROR * (np.abs(values) > 1e100))
    unit = np.ones(values.shape)
    if call.quantity == "logpdf_and_grad":
        for row, name in enumerate(call.family.shapes.split(", "), 1):
            if name.startswith("ell"):
                unit[row] = np.maximum(1, 1 / entries[:, row])
                unit[row, values[0] < _NO_DIGITS] = np.inf
        unit[-2:] = 1 / entries[:, -2]  # the scale
        unit[1:] *= np.maximum(1, np.abs(values[0]) / _DEEP)
    return share * np.maximum(unit, np.abs(values))


def _blurred(call: Call, entry):
    """Return an entry, and its neighbours that the promised accuracy cannot tell from it."""
    x, *_, loc, _, _ = entry
    if call.quantity in OF_LEVELS:
        step = max(QUANTILE_ERROR * min(x, 1 - x), np.spacing(x)) * (0 < x < 1)
    else:
        step = _ROUNDINGS * EPS * (abs(x) + abs(loc))
    entries = np.tile(entry, (3, 1))
    entries[:, 0] += np.nan_to_num(step, posinf=0) * np.array([0, -1, 1])
    return entries


def _excess(found, low, high, allowance):
    """Return the gap from each value to a range, in allowances. A nan matches only a nan."""
    with np.errstate(all="ignore"):
        gap = np.nan_to_num(np.maximum(low - found, found - high) / allowance, nan=np.inf)
    within = (low <= found) & (found <= high) | np.isnan(found) & np.isnan(low)
    return np.where(within, 0, gap)


def _is_too_coarse(near) -> bool:
    """Say whether the doubles around a point are too far apart to hold a value there."""
    finite = near[np.isfinite(near)]
    return len(finite) > 1 and np.ptp(finite) > _COARSE * max(1, np.abs(finite).min())


def _mismatch(call: Call, found, entry, way: Callable) -> str | None:
    if 0 < abs(entry[0]) < _ROUNDINGS * np.spacing(0.0):  # its allowed neighbours pass 0
        return None
    blurred = _blurred(call, entry)
    in_logs = call._replace(quantity="logpdf") if call.quantity == "pdf" else call
    if call.quantity not in OF_LEVELS and _is_too_coarse(way(in_logs, blurred)[0]):
        return None
    near = way(call, blurred)
    allowance = _allowance(call, near[:, :1], entry[None])[:, 0]
    low, high = np.fmin.reduce(near, 1), np.fmax.reduce(near, 1)
    with np.errstate(all="ignore"):  # a summit between the neighbours is a little above them
        allowance += np.nan_to_num((high - low) / 4, posinf=0)
    excess = _excess(found, low, high, allowance)
    excess[np.isnan(found) & np.isnan(near).any(axis=1)] = 0
    row = excess.argmax()
    if excess[row] <= 1:
        return None
    return (
        f"{call.family.name}.{call.quantity}{tuple(entry.tolist())}[{row}] is {near[row, 0]} "
        f"{way.__name__[1:]}, and {found[row]} in the array: {excess[row]:.2g} times the tolerance"
    )


def _suspects(values, entries, count: int, random):
    """Choose entries: the extremes of the value and of the point, and others at random."""
    ends = [np.argsort(key)[[0, 1, -2, -1]] for key in (values[0], entries[:, 0])]
    order = np.concatenate([random.permutation(np.ravel(ends)), random.permutation(len(entries))])
    return np.array(list(dict.fromkeys(order[: 2 * count].tolist()))[:count])


def _compare(call: Call, values, random) -> str | None:
    columns = np.broadcast_arrays(*(np.asarray(a, float) for a in call.arguments))
    if values.shape[1:] != columns[0].shape:
        return f"{call.family.name}.{call.quantity} has the shape {values.shape[1:]}"
    entries = np.column_stack([column.ravel() for column in columns])
    values = values.reshape(len(values), -1)
    count = _QUANTILES_APART if call.quantity in OF_LEVELS else _APART
    chosen = _suspects(values, entries, count, random)
    values, entries = values[:, chosen], entries[chosen]
    for way in (_apart, _alone):
        again = way(call, entries)
        excess = _excess(values, again, again, _allowance(call, again, entries)).max(axis=0)
        order = np.argsort(-excess, kind="stable")
        for index in order[excess[order] > 1][:4]:  # most of these are the rounding of x
            if message := _mismatch(call, values[:, index], entries[index], way):
                return message
        keep = [order[0], random.integers(len(order))]
        values, entries = values[:, keep], entries[keep]
    return None


def disagreement(call: Call, random, make: Callable = together) -> str | None:
    """Describe an entry of a call that differs beyond the promised accuracy, or a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "q is the probability of the tail")  # a lone q near 1
        if call.quantity == "logpdf_and_grad":  # a slope beyond the doubles is nan, and warns
            warnings.filterwarnings("ignore", "the inversion integral lost", AccuracyWarning)
        try:
            return _compare(call, make(call), random)
        except (AccuracyWarning, RuntimeWarning) as warning:
            return f"{call.family.name}.{call.quantity} warns: {warning}"
