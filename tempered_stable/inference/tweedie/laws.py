"""The frozen laws that a Tweedie fit gives its rows, and new ones."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...distributions import tweedie
from ...fitting.tweedie.reading import Values

# A mean of 0 is outside the family. This stands in for it, and is 0 but for a chance of 1e-29.
_NOTHING = {"mu": 1.0, "phi": 1e29, "scale": 1e-300}


def frozen(p: float, mu: Any, phi: Any) -> Any:
    """Freeze laws whose means may be 0."""
    if np.all(mu != 0):
        return tweedie(p, mu, phi)
    given = {"mu": mu, "phi": phi, "scale": 1.0}
    mu, phi, scale = (np.where(mu == 0, _NOTHING[name], given[name])[()] for name in given)
    return tweedie(p, mu, phi, scale=scale)


def dispersions(values: Values, fixed: Values, means: Any) -> Any:
    """Return phi at some means, given the parameters of a search and the user's fixed ones."""
    phi = fixed.get("phi", values["phi"])
    if not values["phi_power"]:
        return phi
    with np.errstate(all="ignore"):
        return phi * (means / values["mu"]) ** values["phi_power"]


def of_rows(values: Values, fixed: Values) -> Any:
    """Return the law of each of the user's rows over one unit of time, or the one that all have."""
    means = fixed.get("mu", values["mu"])
    return frozen(values["p"], means, dispersions(values, fixed, means))
