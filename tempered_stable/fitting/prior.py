"""The prior of method="map". docs/priors.md states it in full, with its reasons.

Each free parameter has an unconstrained coordinate, and the prior is a density in those. By
default they describe the law itself, as the ``_std`` families do: the logit of alpha / 2, the log
of the ratio of the two sides' variances, the log of each ell in standard deviations, the mean, and
the log of the standard deviation. So it is the same for `cts` and `cts_std`, and has no units.
For positive data, alpha has a term of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from .._common import Array
from ..laws import Law
from .data.sample import Sample
from .model.chart import Chart, slopes
from .model.constraints import Model
from .model.family import Parametrisation
from .model.parameters import Parameter
from .model.terms import LogitOfBeta, Term, unconstrained
from .objective import LogPrior

# The term of alpha for positive data. A larger alpha empties the region next to 0, so one law that
# errs that way forecasts badly, while intervals need those laws for their long tails. So the mode
# leans to a smaller alpha than the draws do.
_POSITIVE_ALPHA = LogitOfBeta(1, 2)
_POSITIVE_ALPHA_OF_MODE = LogitOfBeta(1, 6)


class Factor(NamedTuple):
    """One term of a log prior, at each of some laws."""

    coordinate: Array
    value: Array
    curvature: float  # in that coordinate


def _is_continuous_variable(law: Any) -> bool:
    """Recognise the newer laws of scipy, such as `stats.Normal`, whose base is not public."""
    if isinstance(law, type) or not hasattr(law, "icdf"):
        return False
    return "DiscreteDistribution" not in [base.__name__ for base in type(law).__mro__]


class UserPrior(NamedTuple):
    """A frozen law of scipy for one parameter, within the range that both allow."""

    law: Any
    low: float
    high: float
    median: float
    curvature: float

    @classmethod
    def of(cls, parameter: Parameter, law: Any) -> UserPrior:
        """Check a user's prior."""
        name = parameter.name
        frozen = isinstance(getattr(law, "dist", None), stats.rv_continuous)
        if not (frozen or _is_continuous_variable(law)) or np.ndim(law.median()):
            raise ValueError(
                f"the prior of {name} must be one frozen continuous law of scipy.stats, such as "
                f"stats.beta(3, 2, scale=2); got {law!r}"
            )
        low = max(law.support()[0], parameter.endpoints[0])
        high = min(law.support()[1], parameter.endpoints[1])
        levels = law.cdf(low) + (law.cdf(high) - law.cdf(low)) * np.array([0.16, 0.5, 0.84])
        quantiles = law.ppf(levels) if frozen else law.icdf(levels)
        with np.errstate(all="ignore"):
            spread = np.ptp(unconstrained(quantiles, low, high)[0]) / 2
        if not (low < high and 0 < spread < np.inf):
            raise ValueError(
                f"the prior of {name} must be a valid law with some mass in {parameter.endpoints}, "
                "and not so vague that its quantiles leave the doubles"
            )
        return cls(law, float(low), float(high), float(quantiles[1]), float(spread**-2))

    def factor(self, value: Array) -> Factor:
        """Evaluate it in the parameter's unconstrained coordinate."""
        coordinate, log_slope = unconstrained(value, self.low, self.high)
        return Factor(coordinate, self.law.logpdf(value) + log_slope, self.curvature)


def checked_priors(free: Iterable[Parameter], given: Any) -> dict[str, UserPrior]:
    """Check the user's `prior`, which may name the parameters that are free."""
    if not isinstance(given, Mapping):
        raise ValueError(
            'prior must map names to frozen laws, like {"alpha": stats.beta(3, 2, scale=2)}; '
            f"got {given!r}"
        )
    known = {parameter.name: parameter for parameter in free}
    for name in given:
        if name not in known:
            raise ValueError(f"prior may name the free parameters {', '.join(known)}; got {name!r}")
    return {name: UserPrior.of(known[name], law) for name, law in given.items()}


class Prior:
    """The prior of a model, as a function of standardised laws."""

    def __init__(self, model: Model, sample: Sample, given: Mapping[str, Any]) -> None:
        self.model = model
        self.sample = sample
        # The family's own ranges: a narrower one would give the prior another coordinate and mode.
        free = (model.family.parameters[name] for name in model.free)
        self.users = checked_priors(free, given)

    def _default_coordinates(self, laws: Law) -> dict[str, Array]:
        family = self.model.family
        sd = laws.sd()
        found = {"loc": laws.mean, "scale": np.log(sd)}
        for atom, side in enumerate(self.model.sides):
            found[family.alphas[side]] = unconstrained(laws.alpha[atom], 0, 2)[0]
            found[family.ells[side]] = np.log(np.abs(laws.ell[atom]) / sd)
        if len(laws.k) == 2:
            up, down = np.log(laws.k * laws.ell**2)
            found["beta"] = up - down
        return found

    def factors(self, laws: Law, of_mode: bool = False) -> Iterator[Factor]:
        """Yield a factor for each free parameter. Their coordinates are those of the density."""
        model = self.model
        if self.users:
            values = model.values(self.sample.restore(laws))
            yield from (prior.factor(values[name]) for name, prior in self.users.items())
        u = self._default_coordinates(laws)
        names = [name for name in model.free if name not in self.users]
        if model.positive_prior:
            names.remove("alpha")
            term = _POSITIVE_ALPHA_OF_MODE if of_mode else _POSITIVE_ALPHA
            yield default_factor(term, unconstrained(laws.alpha[0], 0, 1)[0])
        terms = default_terms(model.family, model.parameters, {name: u[name] for name in names})
        yield from starmap(default_factor, terms)

    def __call__(self, chart: Chart, point: Array, laws: Law) -> LogPrior:
        """Evaluate at a point, given the laws `Chart.around` it."""
        if len(laws.k) != len(self.model.sides):  # a side is gone, which the prior rules out
            return LogPrior(-np.inf, 0 * point, np.eye(len(point)))
        return log_prior(self.factors(laws, of_mode=True))


def log_prior(factors: Iterable[Factor]) -> LogPrior:
    """Add up and differentiate factors that were evaluated as by `Chart.around`."""
    coordinates, values, curvatures = map(np.array, zip(*factors, strict=True))
    total = values.sum(axis=0)
    jacobian = slopes(coordinates)
    return LogPrior(total[0], slopes(total), (jacobian.T * curvatures) @ jacobian)


def default_terms(
    family: type[Parametrisation], parameters: Mapping[str, Parameter], given: dict[str, Array]
) -> Iterator[tuple[Term | None, Array]]:
    """Yield each default term with its argument, given the coordinates of some parameters."""
    u = dict(given)
    for pair in (family.alphas, family.ells):
        # The two sides are drawn toward each other.
        if len(u.keys() & pair) == 2:
            first, second = map(u.pop, pair)
            yield parameters[pair[0]].prior, (first + second) / 2
            yield parameters[pair[0]].prior_of_gap, first - second
    yield from ((parameters[name].prior, u[name]) for name in u)


def default_factor(term: Any, coordinate: Array) -> Factor:
    """Evaluate a default term. With none, the prior is flat in the coordinate."""
    if term is None:
        return Factor(coordinate, np.zeros(np.shape(coordinate)), 0.0)
    return Factor(coordinate, term(coordinate), term.curvature)
