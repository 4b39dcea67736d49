"""Choose and fit a law of losses that are seen only above a deductible and up to a policy limit.

The losses are simulated here, from a Tweedie law.
"""

import argparse

import numpy as np
from scipy import stats

from tempered_stable import compare, estimate, ts_plus

DEDUCTIBLE, LIMIT = 250, 20_000

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--claims", type=int, default=6000, help="losses, seen or not")
truth = ts_plus.from_tweedie(p=2.7, mu=3000, phi=0.008)
losses = truth.rvs(parser.parse_args().claims, random_state=np.random.default_rng(1))
seen = losses[losses > DEDUCTIBLE]
claims = seen.clip(None, LIMIT)
upper = np.where(seen > LIMIT, np.inf, seen)

options = {"fixed": {"loc": 0}, "upper": upper, "truncation": (DEDUCTIBLE, np.inf)}
print(
    compare(
        claims, [ts_plus, stats.lognorm, stats.gamma, stats.weibull_min, stats.lomax], **options
    )
)
result = estimate(ts_plus, claims, **options)
print(f"\n{result.summary()}\n")

low, high = result.interval(lambda law: law.sf(50_000))
print(f"P(loss > 50,000) = {result.dist.sf(50_000):.4f}, within [{low:.4f}, {high:.4f}]")
print(f"The truth is {truth.sf(50_000):.4f}")
result.plot().savefig("insurance_claims.png", dpi=100)
