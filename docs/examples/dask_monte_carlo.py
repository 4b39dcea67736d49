"""Price an Asian call under CGMY on Dask, from more paths than memory could hold.

The default job has 2e7 paths of 252 steps, or 40 GB. Each task reduces its paths to two sums.
"""

import argparse

import numpy as np
from dask.distributed import Client, LocalCluster

from tempered_stable import LevyProcess, cts

SPOT, STRIKE, RATE = 100, 100, 0.1
LAW = cts.from_cgmy(C=1, G=5, M=5, Y=0.5)


def payoff_sums(seed: np.random.SeedSequence, paths: int, steps: int) -> tuple[float, float]:
    """Return the sum of the discounted payoffs of some paths, and the sum of their squares."""
    times = np.arange(1, steps + 1) / steps
    jumps = LevyProcess(LAW).sample(times, paths, random_state=np.random.default_rng(seed))
    prices = SPOT * np.exp(jumps + (RATE - LAW.cgf(1)) * times)
    payoffs = np.exp(-RATE) * np.maximum(prices.mean(axis=1) - STRIKE, 0)
    return payoffs.sum(), (payoffs**2).sum()


def price(client: Client, tasks: int, paths: int, steps: int = 252) -> tuple[float, float]:
    """Return the price and its standard error. They do not depend on the number of workers."""
    seeds = np.random.SeedSequence(1).spawn(tasks)  # an independent stream for each task
    sums = client.gather(client.map(payoff_sums, seeds, paths=paths, steps=steps))
    mean, square = np.mean(sums, axis=0) / paths
    return mean, np.sqrt((square - mean**2) / (tasks * paths))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=1000, help="of 20,000 paths each")
    tasks = parser.parse_args().tasks
    with (
        LocalCluster(host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        print("price {:.4f}, standard error {:.4f}".format(*price(client, tasks, 20_000)))
