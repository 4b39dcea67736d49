"""The distributions: one base class, its frozen form, and a file for each family."""

from .classical import cts, cts_std
from .generalised import gts_std
from .masses import WithMasses
from .normal import nts_std
from .one_sided import ts_minus, ts_plus
from .sums import independent_sum
from .tweedie_family import tweedie

__all__ = [
    "WithMasses",
    "cts",
    "cts_std",
    "gts_std",
    "independent_sum",
    "nts_std",
    "ts_minus",
    "ts_plus",
    "tweedie",
]
