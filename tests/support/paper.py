"""Table 1 of Grabchak's paper (arXiv:2604.17732), and the count that it reports."""

from __future__ import annotations

import numpy as np

from tempered_stable._common import blocks
from tempered_stable.sampling import GrabchakSampler, rejection

# From the paper: alpha, ell, epsilon, K, and the draws kept from 1e7 proposals, with p1 = 1/2.
TABLE_1 = [
    (1, 1, 0.6, 5.23, 1_912_882),
    (1, 2, 0.5, 4.08, 2_455_458),
    (1, 5, 0.1, 3.85, 2_600_418),
    (1.1, 1, 0.4, 8.13, 1_230_945),
    (1.1, 2, 0.4, 8.01, 1_248_302),
    (1.1, 5, 0.2, 8.66, 1_155_766),
    (1.5, 1, 0.8, 5.21, 1_918_387),
    (1.5, 2, 0.6, 3.19, 3_130_498),
    (1.5, 5, 0.3, 3.00, 3_326_781),
    (1.9, 1, 0.9, 6.02, 1_659_758),
    (1.9, 2, 0.8, 2.86, 3_492_037),
    (1.9, 5, 0.8, 2.33, 4_294_523),
]


def kept(sampler: GrabchakSampler, proposals: int, random: np.random.Generator) -> np.ndarray:
    """Return what the rejection step keeps of a fixed number of proposals."""
    parts = []
    for block in blocks(proposals):
        with np.errstate(all="ignore"):  # as `rvs` does
            x, log_ratio = sampler._propose(np.zeros(block.stop - block.start, int), random)
        parts.append(x[rejection.accept(log_ratio, random)])
    return np.concatenate(parts)
