"""Another processor's rounding: `pytest --nudge 2` moves numpy's functions by up to 2 ulps.

numpy has a version of each function for each instruction set, and they differ in the last place. A
test that fails under a nudge would fail on some machine.
"""

from __future__ import annotations

import numpy as np

FUNCTIONS = "exp", "expm1", "log", "log1p", "tan", "arctan", "arctan2", "sinh", "arcsinh", "tanh"
# These pickle numpy's functions, or compare with a process that has not been nudged.
UNSUITED = (
    "test_a_figure_with_an_outlier_pickles",
    "test_pickling_into_a_process_pool",
    "test_workers_do_not_change_the_result",
)
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, as in Knuth's hashing
_ROUND = np.uint64(2**32 - 1)  # a result with none of these bits, such as 0 or 1, is exact anywhere


class Nudged:
    """A ufunc whose real results are moved. Equal results move alike, as on a real processor."""

    def __init__(self, function, ulps: int) -> None:
        self.function = function
        self.ulps = ulps

    def __getattr__(self, name):
        return getattr(self.function, name)

    def __call__(self, *args, **kwds):
        result = self.function(*args, **kwds)
        if type(result) not in (np.ndarray, np.float64) or result.dtype != float:
            return result
        bits = np.array(result, ndmin=1).view(np.uint64)
        mixed = (bits << np.uint64(1)) * _MIXER >> np.uint64(40)  # without the sign, for symmetry
        step = mixed.astype(np.int64) % (2 * self.ulps + 1) - self.ulps
        inexact = (bits & _ROUND != 0) & (np.abs(result) > 1e-300) & kwds.get("where", True)
        moved = (bits.view(np.int64) + step * inexact).view(float).reshape(result.shape)
        if type(result) is np.float64:
            return moved[()]
        result[...] = moved
        return result


def nudge(ulps: int) -> None:
    """Replace numpy's functions for the rest of the process."""
    for name in FUNCTIONS:
        setattr(np, name, Nudged(getattr(np, name), ulps))
