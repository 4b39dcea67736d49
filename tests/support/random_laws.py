"""Seeded random laws over the whole supported range, corners included."""

from __future__ import annotations

import numpy as np

from tempered_stable.laws.parameters import stable_factor

CORNER_ALPHAS = [0.01, 0.5, 1 - 2**-53, 1.0, 1 + 2**-52, 1 - 1e-6, 1 + 1e-9, 0.98, 2 - 1e-6]


def random_law(seed: int) -> tuple[str, tuple[float, ...]]:
    """Return the name of a distribution and its shapes."""
    random = np.random.default_rng(seed)
    name = ["ts_minus", "ts_plus", "cts", "cts", "cts_std", "cts_std", "gts_std", "nts_std"][
        seed % 8
    ]
    if name == "gts_std":
        return name, (_shapes("cts_std", random)[0], *_shapes("cts_std", random))
    if name == "nts_std":
        alpha, _, *ells = _shapes("cts_std", random)
        return name, (alpha, *ells)
    return name, _shapes(name, random)


def _shapes(name: str, random: np.random.Generator) -> tuple[float, ...]:
    alpha = [
        random.uniform(0.01, 2 - 1e-6),
        random.choice(CORNER_ALPHAS),
        10 ** random.uniform(-2, -0.5),
        1 + random.choice([-1, 1]) * 10 ** random.uniform(-12, -1),
        2 - 10 ** random.uniform(-6, -1),
    ][random.choice(5, p=[0.45, 0.2, 0.15, 0.1, 0.1])]
    if name == "cts_std" and random.random() < 0.15:
        alpha = random.choice([0, 10 ** random.uniform(-8, -2)])
    extreme = random.choice([-1, 1]) * (1 - random.choice([0, 10 ** random.uniform(-12, -2)]))
    beta = [random.uniform(-1, 1), 0.0, extreme][random.choice(3, p=[0.65, 0.1, 0.25])]

    def length() -> float:
        low, high = (-4, 2) if name == "cts_std" else (-6, 8)
        kind = random.random()
        if kind < 0.1 and name != "cts_std":  # beyond that range, by way of the intensity k
            exponent = (np.log10(stable_factor(alpha)) - random.uniform(-8, 10)) / alpha
            return float(10 ** np.clip(exponent, -100, 100))
        if kind < 0.25:
            return 10.0 ** random.choice([low, high])
        return float(10 ** (random.uniform(-1, 1.5) if kind < 0.5 else random.uniform(low, high)))

    if name.startswith("ts"):
        return float(alpha), length()
    up = length()
    return float(alpha), float(beta), up, up if random.random() < 0.2 else length()


def random_tweedie(seed: int) -> tuple[float, float, float]:
    """Return p, mu and phi."""
    random = np.random.default_rng([7, seed])
    p = [
        random.uniform(1.01, 2),
        1 + 10 ** random.uniform(-2, -1),
        2 + random.choice([-1, -1, 1]) * 10 ** random.uniform(-15, -1),
        random.choice([1.001, 1.01, 1.5, 2, 3, 100]),
        2 + 10 ** random.uniform(-1, 1.5),
    ][random.choice(5, p=[0.45, 0.2, 0.15, 0.1, 0.1])]
    low, high = [(-2.5, 1.5), (-8, 3), (-11, 29)][random.choice(3, p=[0.45, 0.4, 0.15])]
    mu = 10 ** (random.uniform(-6, 6) / max(1, p - 2))
    return float(p), float(mu), float(10 ** random.uniform(low, high) * mu ** (2 - p))
