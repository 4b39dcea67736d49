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
from .._common.checks import is_continuous_variable
from ..laws import Law
from .data.sample import Sample
from .model.chart import Chart, slopes
from .model.constraints import Model
from .model.family import Parametrisation
from .model.parameters import Parameter
from .model.terms import LogitOfBeta, Student, Term, unconstrained
from .objective import LogPrior

_FAR_FROM_BARRIER = 40.0  # a logit beyond which a barrier is 1 to rounding
_SPIKE_POWER = 2  # with 1, a spike still wins 4% of sharply peaked samples of 60
_STEEPNESS = 4  # of the barrier at the least alpha, which then fades by three times that alpha


class Defaults(NamedTuple):
    """The terms of a family's shapes. Where each side has one, they are of the mean and the gap."""

    alpha: Term
    alpha_gap: Term
    beta: Term
    ell: Term
    ell_gap: Term
    # Of alpha on (0, 1), for positive data: at the mode, and in draws from the posterior.
    positive_alpha: tuple[Term, Term] | None
    theta_df: float  # the degrees of freedom of the t law of `multivariate_nts`'s theta
    has_barriers: bool = False  # whether the mode has the terms of `Prior._barriers`


_RETURNS = Defaults(
    alpha=LogitOfBeta(3, 2),
    alpha_gap=Student(0, 1, 4),
    beta=Student(0, 0.5, 4),
    ell=Student(1.6, 1, 4),
    ell_gap=Student(0, 0.4, 4),
    positive_alpha=(LogitOfBeta(1, 6), LogitOfBeta(1, 2)),
    theta_df=1e12,  # as good as normal
)
# A result stores the name of its default, so a change to one of these needs a new name.
DEFAULTS = {
    "general": Defaults(
        alpha=LogitOfBeta(1.2, 1.1),
        alpha_gap=Student(0, 1, 4),
        beta=Student(0, 1.5, 1),
        ell=Student(0.5, 1.5, 4),
        ell_gap=Student(0, 1, 1),
        positive_alpha=(LogitOfBeta(0.5, 1.2),) * 2,
        theta_df=1,
        has_barriers=True,
    ),
    "returns": _RETURNS,  # of a volatility model, and of every fit in formats 6 to 8
    "first": _RETURNS._replace(positive_alpha=None),  # of formats 3 to 5
}


class PriorChoice(NamedTuple):
    """A user's own laws for some parameters, and the name of the default for the others."""

    given: Any
    default: str = "general"

    @classmethod
    def of(cls, method: str, given: Any) -> PriorChoice | None:
        """Return the prior of a method, given the user's `prior`."""
        if method == "map":
            return cls({} if given is None else given)
        if given is not None:
            raise ValueError('a prior needs method="map"')
        return None


class Factor(NamedTuple):
    """One term of a log prior, at each of some laws."""

    coordinate: Array
    value: Array
    curvature: float  # in that coordinate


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
        if not (frozen or is_continuous_variable(law)) or np.ndim(law.median()):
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
        """Return the log density in the parameter's unconstrained coordinate."""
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

    def __init__(self, model: Model, sample: Sample, choice: PriorChoice) -> None:
        self.model = model
        self.sample = sample
        self.choice = choice
        self.defaults = DEFAULTS[choice.default]
        # The family's own ranges: a narrower one would give the prior another coordinate and mode.
        free = (model.family.parameters[name] for name in model.free)
        self.users = checked_priors(free, choice.given)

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
        if model.bounded and "alpha" in names and self.defaults.positive_alpha:
            names.remove("alpha")
            term = self.defaults.positive_alpha[0 if of_mode else 1]
            yield default_factor(term, unconstrained(laws.alpha[0], 0, 1)[0])
        others = {name: u[name] for name in names}
        terms = default_terms(self.defaults, model.family, model.parameters, others)
        yield from starmap(default_factor, terms)

    def _barriers(self, chart: Chart, laws: Law) -> Iterator[Factor]:
        """Yield terms that vanish in the corners of a search, and are 1 far from them.

        They are where a mode would be high but have next to no mass around it.
        """
        sample = self.sample
        if chart.least_alpha and self.model.free_alphas:  # it stops short of the prior's own 0
            yield _barrier(np.log((laws.max_alpha / chart.least_alpha) ** _STEEPNESS - 1), 1)
        if "loc" not in self.model.free:
            return
        if len(laws.k) == 2:
            # A peak that is narrower than the gaps of n values, 1 / n, can be put on one of them.
            # It adds about n |cf(n)| to the density there.
            depth = -laws.cgf(np.array(1j * sample.size)).real
            yield _barrier(depth - np.log(sample.size), _SPIKE_POWER)
            return
        # The likelihood can be infinite where an edge meets the nearest value. Each observation of
        # that has the term gap / (gap + spacing), as in Hall and Wang, "Bayesian Likelihood Methods
        # for Estimating the End Point of a Distribution" (2005).
        side = self.model.family.signs[self.model.sides[0]]
        spacing = abs(np.diff(sample.points[::side][:2]))
        gap = np.where(laws.max_alpha < 1, side * (chart.extremes[side < 0] - laws.drift), np.inf)
        counts = sample.contributions.exact.weight[::side]
        yield _barrier(np.log(gap / spacing), max(counts[:1].sum(), 1))

    def __call__(self, chart: Chart, point: Array, laws: Law) -> LogPrior:
        """Evaluate at a point, given the laws `Chart.around` it."""
        if len(laws.k) != len(self.model.sides):  # a side is gone, which the prior rules out
            return LogPrior(-np.inf, 0 * point, np.eye(len(point)))
        factors = list(self.factors(laws, of_mode=True))
        if self.defaults.has_barriers:
            factors += self._barriers(chart, laws)
        return log_prior(factors)


def _barrier(logit: Array, power: float) -> Factor:
    """Return the term expit(logit)^power."""
    term = LogitOfBeta(power, 0)
    u = np.minimum(logit, _FAR_FROM_BARRIER)
    return Factor(u, term(u), term.curvature_at(u[..., 0]))


def log_prior(factors: Iterable[Factor]) -> LogPrior:
    """Add up and differentiate factors that were evaluated as by `Chart.around`."""
    coordinates, values, curvatures = zip(*factors, strict=True)
    total = np.sum(values, axis=0)
    jacobian = slopes(np.array(coordinates))
    weighted = np.array([own * row.T for own, row in zip(curvatures, jacobian, strict=True)]).T
    return LogPrior(total.T[0], slopes(total), weighted @ jacobian.swapaxes(0, -2))


def default_terms(
    defaults: Defaults,
    family: type[Parametrisation],
    parameters: Mapping[str, Parameter],
    given: dict[str, Array],
) -> Iterator[tuple[Term | None, Array]]:
    """Yield each default term with its argument, given the coordinates of some parameters."""
    u = dict(given)
    for names, of_mean, of_gap in (
        (family.alphas, defaults.alpha, defaults.alpha_gap),
        (family.ells, defaults.ell, defaults.ell_gap),
    ):
        sides = [u.pop(name) for name in dict.fromkeys(names) if name in u]
        if sides:
            yield of_mean, (sides[0] + sides[-1]) / 2
        if len(sides) == 2:  # the two are drawn toward each other
            yield of_gap, sides[0] - sides[1]
    if "beta" in u and "beta" in family.parameters:
        yield defaults.beta, u.pop("beta")
    yield from ((parameters[name].prior, u[name]) for name in u)


def default_factor(term: Any, coordinate: Array) -> Factor:
    """Evaluate a default term. With none, the prior is flat in the coordinate."""
    if term is None:
        return Factor(coordinate, np.zeros(np.shape(coordinate)), 0.0)
    return Factor(coordinate, term(coordinate), term.curvature)
