"""Reproduce Section 5 of Grabchak's paper (arXiv:2604.17732).

python -m benchmarks.paper [--proposals N] [--out DIRECTORY]
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from tempered_stable import ts_minus
from tempered_stable.sampling import DirectSampler, GrabchakSampler
from tests.support.paper import TABLE_1, kept

AGGREGATION = [(1, 206.8, 48_551), (2, 40.67, 245_740)]  # m, m K and draws, for TS-(1.5, 0.3, 1)


def compare(axes: Any, draws: np.ndarray, alpha: float, ell: float, title: str) -> None:
    """Draw a Gaussian kernel estimate, with Silverman's bandwidth, and the true density."""
    law = ts_minus(alpha, ell)
    counts, edges = np.histogram(draws, 1000, law.interval(1 - 1e-4))
    x, step = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    spread = min(draws.std(), np.ptp(np.quantile(draws, [0.25, 0.75])) / 1.34)
    bandwidth = 0.9 * spread * len(draws) ** -0.2
    estimate = ndimage.gaussian_filter1d(counts / len(draws) / step, bandwidth / step)
    axes.plot(x, estimate, color="#9dbfdd", lw=4, label="kernel estimate")
    axes.plot(x, law.pdf(x), color="#b5332e", lw=1, label="true density")
    axes.set(title=title, xlim=(law.ppf(2e-3), law.isf(1e-4)))


def cost(alpha: float, ell: float, m: int | None) -> float:
    """Return the paper's proposals a draw, tuned; nan where the sampler refuses."""
    try:
        return GrabchakSampler(alpha, ell, m=m).rejection_constant
    except ValueError:
        return np.nan


def main() -> None:
    import matplotlib.pyplot as plt

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--proposals", type=float, default=1e7)
    parser.add_argument("--out", type=Path, default=Path("docs/images"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    proposals, random = int(options.proposals), np.random.default_rng(1)
    header = f"{'K':>8}{'paper':>8}{'kept per 1e7':>14}{'paper':>12}"

    def report(label: str, sampler: GrabchakSampler, k: float, count: int, n: int) -> None:
        ours = count * 1e7 / proposals
        print(f"{label:22}{sampler.rejection_constant:8.2f}{k:8.2f}{ours:14,.0f}{n:12,}")

    print(f"{'alpha, ell, epsilon':22}{header}")
    figure, panels = plt.subplots(4, 3, figsize=(10, 9), layout="constrained")
    for axes, (alpha, ell, epsilon, k, n) in zip(panels.flat, TABLE_1, strict=True):
        sampler = GrabchakSampler(alpha, ell, epsilon=epsilon, p1=0.5, m=1)
        draws = kept(sampler, proposals, random)
        report(f"{alpha}, {ell}, {epsilon}", sampler, k, len(draws), n)
        compare(axes, draws, alpha, ell, rf"$\alpha$ = {alpha}, $\ell$ = {ell}")
    panels[0, 0].legend(frameon=False, fontsize=8)
    figure.savefig(options.out / "paper-figure-1.png", dpi=80)

    print(f"\n{'TS-(1.5, 0.3, 1)':22}{header}")
    figure, panels = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
    for axes, (m, k, n) in zip(panels, AGGREGATION, strict=True):
        sampler = GrabchakSampler(1.5, 0.3, epsilon=0.95, p1=0.5, m=m)
        summands = kept(sampler, proposals, random)
        draws = summands[: len(summands) // m * m].reshape(-1, m).sum(axis=1) / m ** (1 / 1.5)
        report(f"m = {m}", sampler, k, len(draws), n)
        compare(axes, draws, 1.5, 0.3, rf"$\alpha$ = 1.5, $\ell$ = 0.3, m = {m}")
    panels[0].legend(frameon=False, fontsize=8)
    figure.savefig(options.out / "paper-figure-2.png", dpi=80)

    figure, panels = plt.subplots(1, 4, figsize=(11, 3.2), sharey=True, layout="constrained")
    ells = np.geomspace(1e-3, 1e6, 55)
    for axes, alpha in zip(panels, (1, 1.1, 1.5, 1.9), strict=True):
        axes.loglog(ells, [cost(alpha, ell, 1) for ell in ells], ":", label="paper, m = 1")
        axes.loglog(ells, [cost(alpha, ell, None) for ell in ells], label="paper, best m")
        axes.loglog(ells, DirectSampler(alpha, ells).rejection_constant, label="DirectSampler")
        axes.set(title=rf"$\alpha$ = {alpha}", xlabel=r"$\ell$", ylim=(1, 1e6))
    panels[0].set(ylabel="proposals a draw")
    panels[-1].legend(frameon=False)
    figure.savefig(options.out / "proposals.png", dpi=80)
    print(f"\nThe figures are in {options.out}.")


if __name__ == "__main__":
    main()
