"""Slow, arbitrary-precision values in mpmath, to check the rest of the package against.

Nothing here is shared with the double-precision code. The formulas are the literal ones, and
cancellation is met with more digits. With ``H(z) = cgf(z) - z x`` there are two routes:

``"contour"``
    Bromwich inversion of ``exp(H)`` along a polygon, by Gauss-Legendre panels.
``"zolotarev"``
    A real integral of a positive function along the curve on which ``H`` is real. For a one-sided
    law this curve gives Zolotarev's integral. It is the slower route, and it raises
    ``ArithmeticError`` where the curve has a sharp corner (far out, with alpha close to 2).

Examples
--------
>>> from tempered_stable import reference
>>> law = reference.ts_minus(1.8, 50, digits=20)
>>> print(f"{float(law.logpdf(15)):.12f}")
-89.220692363748
"""

from .families import cts, cts_std, gts_std, nts_std, ts_minus, ts_plus, tweedie
from .laws import ReferenceLaw, Values

__all__ = [
    "ReferenceLaw",
    "Values",
    "cts",
    "cts_std",
    "gts_std",
    "nts_std",
    "ts_minus",
    "ts_plus",
    "tweedie",
]
