"""The Tweedie law by the method of moments. Its skewness is p times its relative spread."""

from __future__ import annotations

import numpy as np

from ..diagnostics import Diagnostics
from ..model.parameters import POWER
from .objective import power_of
from .totals import Totals


def solve(totals: Totals, held: dict[str, float]) -> tuple[dict[str, float], Diagnostics]:
    """Match the mean, the variance and the skewness of a plain sample, as far as they are free."""
    y = totals.data.value
    if not totals.is_exact:
        raise ValueError('the method of moments takes no censored or rounded data; use "MLE"')
    totals.check(held, 0)
    mu = held.get("mu", y.mean())
    cv2, third = (np.mean((y / mu - 1) ** order) for order in (2, 3))
    wanted = 2 + np.log(cv2 / held["phi"]) / np.log(mu) if "phi" in held else third / cv2**2
    p = wanted = held.get("p", wanted)
    if "p" not in held:
        if wanted >= 2 and totals.zero.any():  # the share of the zeros then takes the last place
            p = 2 + 1 / (cv2 * np.log(totals.zero.mean()))
        p = np.fmin(np.fmax(p, POWER.limits[0]), power_of(totals.data).limits[1])
    values = {"p": p, "mu": mu, "phi": held.get("phi", cv2 * mu ** (2 - p))}
    return {name: float(v) for name, v in values.items()}, Diagnostics(unmatched=p != wanted)
