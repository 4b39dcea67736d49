"""A few draws by the direct sampler, in plain floats: a numpy call costs 30 of theirs."""

from __future__ import annotations

import math
from types import SimpleNamespace

from ..laws import AtomSum
from ..laws.interface import SEPARABLE
from .envelope import SERIES_K, Envelope, complete, envelope, in_units, propose
from .rejection import COARSE, HOPELESS, PATIENCE, Random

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


def is_plain(k: float) -> bool:
    """Say whether no step of the set-up overflows at this k, which `math` would raise."""
    return 1e-30 < k < 1e5


def _fine_uniform(random: Random) -> float:
    """Act as `rejection.fine_uniform`."""
    value = 1 - random.random()
    return value if value > COARSE else COARSE * _fine_uniform(random)


def _draw_atom(hat: Envelope, centred: bool, random: Random) -> float:
    fine = hat.k > SERIES_K
    for _ in range(PATIENCE):
        level = math.log(_fine_uniform(random))
        uniforms = random.random(), math.log(_fine_uniform(random)), _fine_uniform(random)
        try:
            log_v, cotangent, log_ratio = propose(hat, uniforms, fine, MATH)
            if not level <= log_ratio:  # the rest can only lower the ratio
                continue
            value, log_angle = complete(hat.alpha, hat.k, centred, log_v, cotangent, fine, MATH)
        except (ArithmeticError, ValueError):  # where numpy gives a ratio of 0 or nan
            continue
        if level <= log_ratio + log_angle:
            return value
    raise ValueError(HOPELESS)


def draw(law: AtomSum, count: int, random: Random) -> list[float] | None:
    """Draw from one law. Return None, with no random number used, if it needs the array path."""
    atoms = []
    for alpha, k, ell in zip(law.alpha.tolist(), law.k.tolist(), law.ell.tolist(), strict=True):
        if k and not is_plain(k):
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
            total += in_units(hat.c, hat.k, centred, _draw_atom(hat, centred, random), ell, MATH)
        out.append(start + total)
    return out
