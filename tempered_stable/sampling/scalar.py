"""A few draws by the direct sampler, in plain floats: a numpy call costs 30 of theirs."""

from __future__ import annotations

import math
from types import SimpleNamespace

from ..laws import AtomSum
from ..laws.interface import SEPARABLE
from .envelope import SERIES_K, Envelope, complete, envelope, in_units, propose_angle, propose_t
from .rejection import COARSE, HOPELESS, PATIENCE, Random

LEAST_K = 1e-30  # from here to SERIES_K, no step of the set-up overflows, which `math` would raise

MATH = SimpleNamespace(
    exp=math.exp,
    expm1=math.expm1,
    log=math.log,
    log1p=math.log1p,
    sqrt=math.sqrt,
    tan=math.tan,
    arctan=math.atan,
    any=bool,
    minimum=lambda first, second: first if first < second else second,
    maximum=lambda first, second: first if first > second else second,
    where=lambda condition, first, second: first if condition else second,
)


def _fine_uniform(random: Random) -> float:
    """Act as `rejection.fine_uniform`."""
    value = 1 - random.random()
    return value if value > COARSE else COARSE * _fine_uniform(random)


def _draw_atom(hat: Envelope, centred: bool, random: Random) -> float:
    for _ in range(PATIENCE):
        level = math.log(_fine_uniform(random))
        try:
            proposal = propose_t(hat, random.random(), math.log(_fine_uniform(random)), MATH)
            log_v, kappa, log_ratio = proposal
            if level > log_ratio:  # the angle can only lower the ratio
                continue
            while True:  # two in three angles are accepted, whatever kappa is
                tangent, log_angle = propose_angle(kappa, _fine_uniform(random), MATH)
                if math.log(1 - random.random()) <= log_angle:
                    break
            value, log_angle = complete(hat, centred, log_v, kappa, tangent, MATH)
        except (ArithmeticError, ValueError):  # where numpy gives a ratio of 0 or nan
            continue
        if level <= log_ratio + log_angle:
            return value
    raise ValueError(HOPELESS)


def draw(law: AtomSum, count: int, random: Random) -> list[float] | None:
    """Draw from one law. Return None, with no random number used, if it needs the array path."""
    atoms = []
    for alpha, k, ell in zip(law.alpha.tolist(), law.k.tolist(), law.ell.tolist(), strict=True):
        if k and not LEAST_K < k < SERIES_K:
            return None
        if k:
            centred = alpha >= SEPARABLE or k > 100 * (1 - alpha) ** 2  # `Law.needs_centring`
            atoms.append((envelope(alpha, k, MATH), centred, ell))
    kinds = {centred for _, centred, _ in atoms}
    if len(kinds) == 1:
        start = float(law.mean if kinds.pop() else law.drift)
    else:
        start = float(law.pruned().linear_term([centred for _, centred, _ in atoms]))
    out = []
    for _ in range(count):
        total = 0.0
        for hat, centred, ell in atoms:
            total += in_units(hat, centred, _draw_atom(hat, centred, random), ell, MATH)
        out.append(start + total)
    return out
